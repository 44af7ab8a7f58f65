"""What Python hands to a live figure, and what it refuses."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from bs4 import BeautifulSoup
from traitlets import TraitError

import noisynet_core as nc

DESIGN = Path(__file__).parents[2] / "design" / "format_1.json"
RING = nc.ring(nu=0, eta_cw=0.03)


def scene_of(figure):
    return json.loads(
        BeautifulSoup(figure._repr_html_(), "html.parser").find("nc-figure")["data-scene"]
    )


def made_up_sweep(points=20):
    """T falls with the size of the noise, and π is the clockwise share of it."""
    x, y = (
        xr.DataArray(e, {name: e})
        for name, e in [
            ("eta_cw", np.linspace(0.002, 0.03, points)),
            ("eta_acw", np.linspace(0.04, 0.004, points)),
        ]
    )
    T = 1 / np.hypot(y, x)
    return xr.Dataset({"T": T, "T_se": T / 100, "pi_cw": x / (x + y), "pi_cw_se": 0 * T}, {"nu": 0})


def test_values_set_in_python_reach_the_page():
    figure = nc.explore(RING, rng=1)
    figure.eta, figure.nu, figure.speed = {(3, 1): 0.03, (1, 2): 0.01, (2, 3): 0.02}, -0.01, 5
    assert scene_of(figure)["values"] == {
        "eta": [0.01, 0.02, 0.03],
        "nu": [-0.01] * 3,
        "speed": 5,
        "playing": True,
    }


def test_a_seed_fixes_the_page():
    first, again, other = (nc.explore(RING, rng=seed)._repr_html_() for seed in (1, 1, 2))
    assert first == again != other
    assert "\n\n" not in first, "a blank line ends a block of HTML in Markdown"


@pytest.mark.parametrize(
    ("subject", "name", "value", "message"),
    [
        (RING, "eta", -0.1, "eta must be"),
        (RING, "eta", [0.1, 0.1], "2 values"),
        (RING, "nu", 0.7, "up to 0.5, got 0.7"),
        (RING, "nu", np.nan, "nu must be"),
        (RING, "speed", np.nan, "speed must be"),
        (RING, "speed", 0, "speed"),
        (RING, "parameters", {"gain": 1}, "has no parameters"),
        (nc.Escape(0, 0.01), "eta", 0, "eta must be"),
        (made_up_sweep(), "nu", 0.01, "that of a map"),
        (made_up_sweep(), "eta", (0.035, 0.01), "on the map"),
    ],
)
def test_a_bad_value_is_refused_and_the_old_one_kept(subject, name, value, message):
    figure = nc.explore(subject)
    before = getattr(figure, name)
    with pytest.raises((ValueError, TraitError), match=message):
        setattr(figure, name, value)
    assert getattr(figure, name) == before


@pytest.mark.parametrize(
    ("subject", "message"),
    [
        ([(1, 2)], "explore takes a Network"),
        (nc.ring(101, nu=0, eta_cw=0.01), "at most 100 nodes"),
        (nc.ring(nu=0, eta_cw=0.4), "up to 0.3"),
        (nc.Escape(0, 0.01, x0=0.1), "x0 = 0"),
        (made_up_sweep().drop_vars("nu"), "has no nu"),
        (made_up_sweep().isel(eta_cw=0), "two or more"),
        (made_up_sweep().where(made_up_sweep()["T"] < 100), "the sweep's T"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_shown_is_refused(subject, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nc.explore(subject)


@pytest.mark.parametrize(
    ("nu", "eta", "edge"),
    [
        (-0.05, [0.03, 0.03, 1e-10], 2),
        (-0.05, [0.03, 1e-300, 1e-10], 1),
        ([-0.05, 0.05, -0.05], [0.03, 1e-20, 1e-10], 2),
        (0.05, [0.03, 0.03, 1e-10], None),
        (-0.05, [0.03, 0.03, 1e-5], None),
        (-0.05, [0.03, 0.03, 0], None),
        (-0.05, 1e-10, None),
    ],
)
def test_a_heteroclinic_edge_with_very_low_noise_gets_the_view_of_its_ceiling(nu, eta, edge):
    network = nc.Network([("a", "$x^$"), ("$x^$", "c"), ("c", "a")], nu=nu, eta=eta)
    scene = scene_of(nc.explore(network))
    assert (scene["kind"], scene.get("edge")) == ("network" if edge is None else "ceiling", edge)
    assert nc.explore(network, buttons={"a": PRESS})._scene["kind"] == "machine"


PRESS = ([0, 3, 40], np.outer([0.1, 0, 0], np.ones(3)))


def test_a_button_leads_along_the_exit_that_it_pushes_hardest():
    network = nc.Network([(0, 1), (0, 2), (1, 2), (2, 0)], nu=0.05, eta=0)
    buttons = {"go": ([0, 1, 5], [[0.3, 0, 0, 0], [0, -0.1, 0.1, 0], [0] * 4]), 1: ([1], [[0] * 4])}
    scene = scene_of(nc.explore(network, buttons=buttons))
    assert [symbol["next"] for symbol in scene["symbols"]] == [[2, 2, 2], [0, 1, 2]]
    assert [symbol["key"] for symbol in scene["symbols"]] == ["2", "1"]
    assert scene["network"]["edgeLabels"] == ["go", "go", "go", ""]


@pytest.mark.parametrize(
    ("subject", "buttons", "message"),
    [
        (RING, {"a": ([0], np.ones((1, 3)))}, "button 'a' must end"),
        (RING, {"a": ([0, 1], np.zeros((2, 2)))}, "for the button 'a'.*a column for each edge"),
        (RING, PRESS, "must map each label"),
        (RING, {}, "1 to 36 entries, got 0"),
        (nc.Escape(0, 0.01), {"a": PRESS}, "only a Network takes buttons"),
    ],
)
def test_bad_buttons_are_refused(subject, buttons, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nc.explore(subject, buttons=buttons)


def test_only_a_parameter_that_can_vary_gets_a_slider():
    def drift(x, a, terms, bend, weights, name):
        pull = sum(x ** (2 * k + 3) for k in range(terms)) * weights[0]
        return a * x - (2 * pull if bend > 1 else pull)

    parameters = {"a": 1, "terms": 1, "bend": 0.5, "weights": np.ones(2), "name": "wells"}
    figure = nc.explore(nc.System(drift, [[-1], [1]], eta=0.4, parameters=parameters))
    assert scene_of(figure)["remark"].endswith("terms, weights, name.")
    figure.parameters = {"a": 3}
    assert scene_of(figure)["values"]["parameters"] == figure.parameters == {"a": 3, "bend": 0.5}
    with pytest.raises(ValueError, match="'terms' has no slider"):
        figure.parameters = {"terms": 2}
    with pytest.raises(ValueError, match="a must be finite"):
        figure.parameters = {"a": np.nan}
    with pytest.raises(TypeError, match="item assignment"):
        figure.parameters["a"] = 2
    with pytest.raises(ValueError, match="has no nu"):
        figure.nu = 0


def test_a_drift_that_cannot_be_traced_is_refused_with_the_remedy():
    system = nc.System(lambda x: x - float(x[0]) ** 3, [[-1], [1]], eta=0.4)
    with pytest.raises(ValueError, match=r"cannot run in a browser.*Python float.*NumPy's"):
        nc.explore(system)


def test_a_drift_whose_closure_has_changed_is_shown_as_it_was():
    depth = 1.0
    system = nc.System(lambda x: depth * x - x**3, [[-1], [1]], eta=0.4)
    before, depth = scene_of(nc.explore(system))["system"], 2.0
    assert scene_of(nc.explore(system))["system"] == before


def test_a_large_map_is_thinned_and_its_contours_lie_at_their_levels():
    scene = scene_of(nc.explore(made_up_sweep(201)))
    assert (len(scene["eta_acw"]), scene["eta_acw"][0], scene["eta_acw"][-1]) == (61, 0.004, 0.04)
    (chart,) = scene["maps"]
    assert sum(not contour["dashed"] for contour in chart["contours"]) >= 4
    for contour in chart["contours"]:
        x, y = np.vstack(contour["lines"]).T
        true = x / (x + y) if contour["dashed"] else 1 / np.hypot(x, y)
        np.testing.assert_allclose(true, contour["level"], rtol=0.01)


def test_hidden_nodes_are_grouped_and_their_targets_pooled():
    design = nc.load_design(DESIGN)
    assert scene_of(nc.explore(design))["wanted"] == {
        "stays": [2, 1, 0],
        "jumps": [pytest.approx(row) for row in design.chain.jumps],
    }
    # A stay in "a" is a visit to node 1 (mean 2) and, half of the time, to node 2 (mean 6).
    chain = nc.MarkovChain([1, 2, 3], [[0, 0.5, 0.5], [0, 0, 1], [1, 0, 0]], [2, 6, 3])
    network = nc.Network([(1, 2), (1, 3), (2, 3), (3, 1)], nu=0, eta=0.01)
    hidden = dataclasses.replace(design, chain=chain, network=network, node_states=tuple("aab"))
    scene = scene_of(nc.explore(hidden))
    assert (scene["network"]["states"], scene["network"]["shows"]) == (["a", "b"], [0, 0, 1])
    assert scene["wanted"] == {"stays": pytest.approx([5, 3]), "jumps": [[0, 1], [1, 0]]}


def test_without_the_book_extra_a_page_is_written_and_explore_names_the_extra(tmp_path):
    program = f"""
import sys
for name in "anywidget ipywidgets traitlets IPython markdown_it nbformat sphinx papermill".split():
    sys.modules[name] = None
import noisynet_core as nc
from noisynet_core._publishing.live.standalone import save_page
design = nc.load_design({str(DESIGN)!r})
save_page(design, "design.html")
nc.explore(design)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert "anywidget is not installed" in done.stderr
    assert "noisynet-core[book]" in done.stderr
    assert "<nc-figure" in (tmp_path / "design.html").read_text(encoding="utf-8")


def test_the_still_of_a_fitted_design_shows_a_path_and_the_states_that_are_seen():
    chain = nc.MarkovChain([1, 2, 3], np.roll(np.eye(3), 1, axis=1), [1, 1, 1])
    network = nc.Network([(1, 2), (2, 3), (3, 1)], nu=-0.1, eta=1e-4)
    hidden = dataclasses.replace(
        nc.load_design(DESIGN), chain=chain, network=network, node_states=tuple("aab"), fit=True
    )
    graph, strip = nc.explore(hidden)._source.still().axes[0].child_axes
    upper, lower = (
        "".join(text.get_text() for text in strip.texts if text.get_position()[1] == row)
        for row in (1, 0)
    )
    assert len(upper) == 9
    assert upper in "123" * 4
    assert lower == upper.replace("12", "a").translate(str.maketrans("123", "aab"))
    (ring,) = [patch for patch in graph.patches if patch.get_linewidth() == 3]
    (here,) = [text for text in graph.texts if text.get_text() == upper[-1]]
    assert here.get_position() == pytest.approx(ring.get_center())


def test_the_still_of_an_escape_has_its_density_unless_the_well_is_too_deep():
    def right_panel(escape):
        return nc.explore(escape)._source.still().axes[0].child_axes[1]

    (density,) = right_panel(nc.Escape(0.05, 0.03)).lines
    t, height = density.get_data()
    assert np.trapezoid(height, t) == pytest.approx(0.99, abs=1e-3)
    assert "too rare" in right_panel(nc.Escape(0.5, 1e-4, a=1)).texts[0].get_text()
