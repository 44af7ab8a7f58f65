"""Very low noise on one edge: the browser's steps, and the figure in which a reader lowers it."""

import numpy as np
import pytest
from playwright.sync_api import expect

import noisynet_core as nc
from noisynet_core._publishing.live.networks import describe

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("faults")]

STAGE = "document.querySelector('nc-figure').stage"
FIGURE = f"{STAGE}.figure"
PATH = "const path = new NetworkPath(graph, nu, eta, new Random([1, 2, 3, 4]));"
LAST_TIME = """
const time = new RunningMean();
path.onVisit = (from, to, duration) => from === path.nodes - 1 && time.add(duration);
while (time.count < count) path.step();
return [time.value, time.error];
"""
STEP_BIAS = 0.01
# The ring's third mean residence time and its standard error, by the third edge's noise. They come
# from 4,000 loops of Heun's method with a step of 0.025, in code that shares none with the library.
THIRD_TIME = {1e-10: (424.0, 0.4), 1e-40: (1549, 5), 1e-100: (1739, 9)}


def ring(third):
    return nc.Network([(1, 2), (2, 3), (3, 1)], nu=-0.05, eta=[0.03, 0.03, third])


def arguments(network):
    graph = describe(network, network.nodes)
    return {"graph": graph, "nu": network.nu.tolist(), "eta": network.eta.tolist()}


def assert_near(mean, error, reference):
    true, true_error = reference
    assert abs(mean - true) < 4 * np.hypot(error, true_error) + STEP_BIAS * true


@pytest.mark.parametrize("eta", [0, 1e-300])
def test_an_idle_edge_decays_at_its_true_rate_through_long_steps(script, eta):
    body = """
    path.x[3] = 1e-3;
    let steps = 0;
    for (; path.time < 100; steps++) path.step();
    return [Math.log(path.x[3] / 1e-3) / path.time, steps];
    """
    for A in (0.5, 3):
        network = nc.Network([(0, 1), (1, 0)], nu=[0.01, -0.01], eta=eta, A=A)
        rate, steps = script(PATH + body, **arguments(network))
        assert rate == pytest.approx(-(1 + A), rel=1e-6)
        assert steps < 50


@pytest.mark.parametrize(
    ("network", "reference"),
    [
        (ring(1e-300), THIRD_TIME[1e-100]),
        (nc.Network([(1, 0), (0, 1)], nu=[0, -0.01], eta=[1e-3, 1e-15]), (3053, 3)),
    ],
    ids=["at the ceiling", "after a long visit"],
)
def test_the_last_nodes_residence_time_agrees_with_short_steps(script, network, reference):
    assert_near(*script(PATH + LAST_TIME, **arguments(network), count=500), reference)


def test_high_noise_on_the_idle_edges_slows_an_escape_by_the_true_amount(script):
    # They take two thirds of the growth rate. The reference is 40,000 loops of Heun's method.
    network = nc.Network([(1, 2), (2, 3), (3, 1)], nu=-0.02, eta=[0.1, 0.1, 1e-3])
    assert_near(*script(PATH + LAST_TIME, **arguments(network), count=5000), (386.1, 0.8))


def test_the_first_visit_which_has_no_remainder_is_not_counted(script):
    body = """
    const times = [];
    path.onVisit = (from, to, duration) => from === 2 && times.push(duration);
    while (!times.length) path.step();
    return times[0];
    """
    assert script(PATH + body, **arguments(ring(1e-300))) < 7000  # the noise alone takes 14,000


def test_the_residence_time_leaves_the_line_as_the_reader_lowers_the_noise(tab, show):
    show(ring(1e-10))
    lead, remark = tab.get_by_role("slider").first, tab.get_by_role("status")
    expect(lead).to_have_accessible_name("Noise on 3 → 1")
    for keys, third, case in [
        ([], 1e-10, "so the noise starts"),
        (["ArrowRight"] * 6, 1e-40, "only some loops"),
        (["End"], 1e-100, "so the remainder starts"),
    ]:
        for key in keys:
            lead.press(key)
        assert tab.evaluate(f"{STAGE}.values.eta") == [0.03, 0.03, third]
        tab.wait_for_function(f"{FIGURE}.measured().stays[2] > 150")
        found = tab.evaluate(f"{FIGURE}.measured()")
        assert_near(found["mean_stay"][2], found["mean_stay_se"][2], THIRD_TIME[third])
        expect(remark).to_contain_text(case)
    tab.wait_for_function(f"{FIGURE}.points().length == 8")  # with those that the keys passed
    line = tab.evaluate(f"{FIGURE}.noiseAlone().map(end => [end.decades, end.mean])")
    assert np.interp(10, *np.transpose(line)) == pytest.approx(THIRD_TIME[1e-10][0], rel=0.01)
    tab.get_by_role("slider", name="ν", exact=True).press("ArrowLeft")
    assert tab.evaluate(f"{FIGURE}.levels.size") == 1


def test_with_reduced_motion_a_point_is_measured_while_the_figure_is_paused(tab, show):
    tab.emulate_media(reduced_motion="reduce")
    show(ring(1e-10))
    tab.wait_for_function(f"{FIGURE}.points().length == 1")
    tab.get_by_role("slider").first.press("ArrowRight")
    tab.wait_for_function(f"{FIGURE}.points().length == 2")
    assert not tab.evaluate(f"{STAGE}.values.playing")
    tab.get_by_role("combobox").select_option("1 → 2")
    expect(tab.get_by_role("slider").first).to_have_accessible_name("Noise on 1 → 2")
    tab.get_by_role("slider", name="Noise η").press("Home")
    expect(tab.get_by_role("status")).to_contain_text("No noise")


def test_an_ordinary_network_keeps_its_own_view(tab, show):
    show(ring(1e-3))
    expect(tab.locator("canvas.trace")).to_be_visible()
    expect(tab.get_by_role("slider").first).to_have_accessible_name("Noise η")
    expect(tab.get_by_role("status")).to_have_text("Click an edge to change or kick it.")
