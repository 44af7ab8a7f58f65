"""Each remedy that asks for a change to the file gives the right stays when it is followed.

The remedies that quote an option are followed in the other tests, through the fixture `advised`.
"""

import re

import pytest

RIGHT = [("a", 90), ("b", 120), ("a", 3630), ("b", 60)]
DURATIONS = "state,duration a,90 b,120 a,3630 b,60"

# The file, with _ for a space and a space for a new line; its options; the remedy that is offered;
# and the remedy followed, as a replacement in the file or as other options.
CASES = [
    (
        "state_mean_level_duration_rms a_1_90_3 b_2_120_4 a_1_3630_3 b_2_60_4",
        {},
        "put quotation marks around each name",
        ("mean level", '"mean level"'),
    ),
    (
        "state_mean_level_duration_rms a_1_90_3 b_2_120_4 a_1_3630_3 b_2_60_4",
        {},
        "give state and the other columns by their numbers",
        {"state": 1, "duration": 3},
    ),
    (
        "state,duration a,90,x b,120,x a,3630,x b,60,x",
        {},
        "add its name",
        ("duration", "duration,note"),
    ),
    (
        "state,duration a,40 a,50 b,120,see_notes a,3630 b,60",
        {},
        "name the extra column in the header",
        ("duration", "duration,note"),
    ),
    (
        "state,duration a,90 lights_went_off b,120 a,3630 b,60",
        {},
        "put a # before it",
        ("lights", "# lights"),
    ),
    (
        "state,duration a,1:30 b,2:00 a,1:00:30 b,1:00",
        {},
        "end the column's name with (h:mm) or (mm:ss)",
        ("duration", "duration (mm:ss)"),
    ),
    (
        "state,duration_(h:mm:ss) a,0:01:30 b,0:02 a,1:00:30 b,0:01",
        {},
        "end the column's name with (h:mm) or (mm:ss)",
        (r"ss\)", "ss) (h:mm)"),
    ),
    (
        "state,duration a,90_s b,2:00 a,3630_s b,1:00",
        {},
        "end the column's name with (h:mm) or (mm:ss)",
        ("duration", "duration (mm:ss)"),
    ),
    (
        "state,duration_(mm:ss) a,0:01:30 b,0:02:00 a,1:00:30 b,0:01:00",
        {},
        "end the name with (h:mm:ss)",
        (r"ss\)", "ss) (h:mm:ss)"),
    ),
    (
        "state,duration_(mm:ss) a,01:30:00 b,02:00:00 a,60:30:00 b,01:00:00",
        {},
        "write text such as 01:30.5",
        (":00\n", ".0\n"),
    ),
    (
        "state,start a,8:00:00-8:01:30 b,8:01:30-8:03:30 a,8:03:30-9:04:00 b,9:04:00-9:05:00",
        {},
        "split it into two columns called start and end",
        ("(?<=start)|-", lambda match: "," if match[0] else ",end"),
    ),
    (
        "state,duration a,ninety b,two a,many b,one",
        {"duration": "duration"},
        "write it as a plain number",
        ("(?s).+", DURATIONS.replace(" ", "\n")),
    ),
    (
        "state,duration a,90 b,120 a,3630 b,60",
        {"step": 7.5},
        "put their unit in their column's name, as in 'duration (s)'",
        ("duration", "duration (s)"),
    ),
    (
        "state,time a,0 b,90 a,210 b,3840 a,3900",
        {"time": "time"},
        "name it in the option start, and not in time",
        {"start": "time"},
    ),
    (
        "state,duration,dose a,90,1 b,120,1 a,3630,2 b,60,2",
        {},
        "name it in the option ignore",
        {"ignore": "dose"},
    ),
    (
        "state,duration a,90 b,120 state,duration a,3630 b,60",
        {},
        "its name in a column called 'record'",
        ("(?s).+", "state,duration,record\na,90,p\nb,120,p\na,3630,q\nb,60,q"),
    ),
    (
        "start,end,state 0,3900,night 0,90,a 90,210,b 210,3840,a 3840,3900,b",
        {},
        "delete any rows that span other bouts",
        ("0,3900,night\n", ""),
    ),
    (
        "start,end,state 01:50:00,01:51:30,a 01:51:30,01:53:30,b 01:53:30,01:54:00,a "
        "01:54:00,01:50:00,b",
        {},
        "give each time its offset from UTC",
        (
            "(?s).+",
            "start,end,state\n00:55:00-04,00:56:30-04,a\n00:56:30-04,00:58:30-04,b\n"
            "00:58:30-04,01:59:00-04,a\n01:59:00-04,01:00:00-05,b",
        ),
    ),
    (
        "state,duration a,90 a,3630 a,5 b,120 b,60",
        {},
        "or add their starts",
        ("(?s).+", "state,duration,start\na,90,0\na,3630,210\nb,120,90\nb,60,3840"),
    ),
    ('state,duration a,90 "b,120 a,3630 b,60 ', {}, "check its quotation marks", ('"', "")),
]


@pytest.mark.parametrize(
    ("rows", "options", "remedy", "mend"), CASES, ids=[case[2] for case in CASES]
)
def test_a_remedy_works(written, outcome, rows, options, remedy, mend):
    text = rows.replace(" ", "\n").replace("_", " ") + "\n"
    assert remedy in " ".join(outcome(written(text), **options)[1])
    if isinstance(mend, dict):
        found, said = outcome(written(text), **mend)
    else:
        found, said = outcome(written(re.sub(*mend, text)), **options)
    assert not said
    stays = [(found.states[i], time) for i, time in zip(found.state, found.duration, strict=True)]
    assert stays[:4] == RIGHT
