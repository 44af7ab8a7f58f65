"""A saved notebook sorts the keys of a figure's data, which must then mean the same."""

import itertools
import json
import re
import shutil
import subprocess

import pytest

import noisynet_core as nc
from noisynet_core._publishing.live.scene import module


def drift(x, mu, b, c):
    return mu * x - b * x**3 + c * (x * x - mu / b)


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")
def test_the_drift_has_its_parameters_in_any_order_of_the_keys():
    parameters = {"mu": 4.0, "b": 1.0, "c": 0.25}
    scene = nc.explore(nc.System(drift, [-2, 2], eta=0.5, parameters=parameters), rng=1)._scene
    moved = parameters | {"b": 1.5}
    cases = [
        [
            scene["system"] | {"parameters": {name: parameters[name] for name in order}},
            {"eta": [0.5], "parameters": {name: values[name] for name in order[::-1]}},
        ]
        for order in itertools.permutations(parameters)
        for values in (parameters, moved)
    ]
    script = f"""{module()}
        console.log(JSON.stringify({json.dumps(cases)}.map(([system, values]) => {{
          const equations = new Equations(system);
          equations.tune(values);
          return equations.velocity([1.5], [0])[0];
        }})));"""
    done = subprocess.run(["node"], input=script.encode(), capture_output=True, check=True)
    expected = [drift(1.5, **parameters), drift(1.5, **moved)] * 6
    assert json.loads(done.stdout) == pytest.approx(expected)


def test_no_scene_takes_an_order_from_the_keys_of_an_object():
    """Those that are left only copy each entry by its name."""
    walks = re.findall(r"Object\.(?:keys|values|entries)\([\w.]+\)|for \(\w+ \w+ in ", module())
    harmless = [
        "entries(attributes)",
        "entries(values)",
        "keys(stage.scene.values)",
        "entries(news)",
    ]
    assert sorted(walks) == sorted(f"Object.{each}" for each in harmless)
