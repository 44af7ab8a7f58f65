"""Every name, argument, flag and notebook parameter of version 0.1.0 is still there."""

import json
import re
import runpy
from contextlib import chdir
from pathlib import Path

import pytest
from papermill import inspect_notebook

from noisynet_core._cli import main

STORED = Path(__file__).with_name("0.1.0")
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
MADE_BY_THE_LIBRARY = ("noisynet_core.Design", "noisynet_core.Itinerary")  # no public constructor


def released(what):
    return json.loads((STORED / f"{what}.json").read_text())


def faults(old, new):
    """Why a call that suited the signature ``old`` may fail, or mean something else, now."""
    places = [[name for name, kind, _ in side if kind in BY_PLACE] for side in (old, new)]
    if places[1][: len(places[0])] != places[0]:
        yield f"takes {places[1]}, not {places[0]}"
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        if name not in now:
            yield f"lost {name}"
            continue
        kind_now, default_now = now.pop(name)
        if kind_now not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"takes {name} as {kind_now}"
        if default not in (None, default_now) and default_now != "None":  # None: it is now chosen
            yield f"has {name}={default_now}, not {default}"
    for name, (kind, default) in now.items():
        if default is None and not kind.startswith("VAR"):
            yield f"needs {name}"


def test_every_call_still_binds():
    with chdir(STORED):
        now = runpy.run_path(STORED.with_name("write_fixtures.py"))["signatures"]()
    names = released("names")
    assert sorted(names.keys() - now.keys()) == []
    assert [name for name in names if (names[name] is None) != (now[name] is None)] == []
    called = [name for name in names if names[name] is not None and name not in MADE_BY_THE_LIBRARY]
    assert [f"{name} {fault}" for name in called for fault in faults(names[name], now[name])] == []


@pytest.mark.parametrize(("command", "flags"), released("flags").items())
def test_every_flag_is_kept(command, flags, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


@pytest.mark.parametrize(("name", "parameters"), released("notebooks").items())
def test_every_notebook_keeps_its_name_and_parameters(name, parameters):
    assert set(parameters) <= set(inspect_notebook(STORED.parents[2] / "notebooks" / name))
