"""What a column's name says: its role, and its unit of time."""

import functools
import re

SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0, "weeks": 604800.0}
COUNTED = ("frames", "samples", "epochs")
_UNITS = {
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "days": "d|days",
    **{f"{unit}s": f"{unit}s" for unit in ("week", "month", "year", "frame", "sample", "epoch")},
}
_OF = "((bout|stay|state|stage|sleep|event|episode|epoch|segment|run|dwell|time|date|frame|t) ?)?"
_AT = "( ?(time|date|date ?time|time ?stamp|frame|sample|epoch|index|idx|at|utc|local))*"
_NUMBER = "( ?(id|no|nr|num|number|name|code|label|index|idx))?"
_HOW_MANY = re.compile("(n|num|no|number of) ?(epochs|frames|samples)")
_PATTERNS = {
    "source": "(from|source|src|origin|prev|previous|current)( ?(state|stage|node))?|state from"
    "|istate",
    "target": "(to|target|dst|dest|destination|next)( ?(state|stage|node))?|state to",
    "duration": f"{_OF}(durations?|dur|lengths?|len|dwell|sojourn|residence|lifetime|stay)"
    f"( ?time)?|time (spent|(spent )?in (state|stage))|{_HOW_MANY.pattern}",
    "start": f"{_OF}(start|started|onset|begin){_AT}|t0|from time|entry",
    "end": f"{_OF}(end|ended|stop|offset|finish|until){_AT}|to time|exit",
    "time": "(clock|elapsed|local|epoch)? ?(time|time ?stamp|date|date ?time)s?|t|clock|elapsed"
    "|ms|secs?|seconds|minutes|hours|days|years",
    "counter": f"(epoch|frame|sample|step|day|week|visit|wave|bout|row|index|order){_NUMBER}",
    "state": "(.* )?((micro|sleep)?(state|stage)|behaviou?r|syllable|motif|hypno(gram)?"
    f"|sleep wake)s?{_NUMBER}",
    "label": "(.* )?(status|label|class|cluster|activity|annotation|description|event|score|value"
    "|level|sequence|trial type)s?|(state|stage) [a-z]+",
    "record": "(subject|subj|sub|record|recording|participant|patient|person|individual|animal"
    "|mouse|rat|fly|bird|session|trial|night|observation|file|run|track|trajectory|sweep"
    "|entity)"
    f"{_NUMBER}|id|pid|ptnum|usubjid",
    "cut": "cut|censored",
    "counts": "n|counts?|freq|frequency|transitions",
    "steps": "p|prob|probability|percent|percentage|prop|proportion|transition probability",
    "rates": "rates?|rate constant|intensity|q|k",
    "weight": "weight",
}
_HINTS = {"duration": "durations?|dur|dwell", "start": "start|onset", "end": "end|stop|offset"}
_BRACKETED = re.compile(r"[(\[](?!,?\d+,?\]).*[)\]]")  # but not [,1], as R heads a column
_LONGEST_SYMBOL = 2  # letters in a unit such as ps
RECORDING = {"state", "label", "duration", "start", "end", "time", "counter", "record"}


@functools.lru_cache(maxsize=4096)
def _parts(name: str) -> tuple[str, str | None]:
    """The words of a name in lower case, without remarks in brackets; and the unit it ends in."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", name[:100]).casefold()
    words = re.findall(r"[^\W_]+", name)
    last = words[-1] if words else ""
    unit = next((unit for unit, form in _UNITS.items() if re.fullmatch(form, last)), None)
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name))
    if unit and len(words) > 1 and words[-1] == last and not _HOW_MANY.fullmatch(" ".join(words)):
        words = words[: -2 if words[-2] == "in" else -1]
    return " ".join(words), unit


@functools.lru_cache(maxsize=4096)
def role_of(name: str) -> str:
    """The usual role of a column of this name, or "".

    A "counter" orders the rows, and a "label" holds the states, if no better column does.
    """
    words = _parts(name)[0]
    return next((role for role, form in _PATTERNS.items() if re.fullmatch(form, words)), "")


def hinted_role(name: str) -> str:
    """The role that one word of a longer name suggests, as in "corrected duration"; or ""."""
    words = _parts(name)[0]
    hints = (role for role, word in _HINTS.items() if re.search(rf"\b({word})\d*\b", words))
    return next(hints, "")


def unit_of(name: str) -> str | None:
    return _parts(name)[1]


def is_one_name(first: str, second: str) -> bool:
    """Whether two words name one role together, as "dwell time" does and "time state" does not."""
    role = "" if first.endswith((")", "]")) else role_of(f"{first} {second}")
    if role in ("state", "label"):  # any word may stand before these
        return first.casefold() == "sleep" or (
            role_of(first) in ("state", "label")
            and role_of(second) in ("", "state", "label", "record")
        )
    return bool(role)


def with_units(words: list[str]) -> list[str]:
    """The words of a header, with a unit such as "(ms)", "/ ms" or "in ms" joined to its name."""
    names: list[str] = []
    for word in words:
        ends_name = len(word) <= _LONGEST_SYMBOL or unit_of(word) or role_of(word) == "state"
        if len(names) > 1 and (names[-1] == "/" or (names[-1] == "in" and ends_name)):
            names[-2:] = [" ".join([*names[-2:], word])]
        elif names and names[-1] and _BRACKETED.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
