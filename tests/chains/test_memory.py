"""``Recording.memory``, against counts made by hand and against chains whose memory is known."""

import itertools
import warnings
from collections import Counter

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import noisynet_core as nc
from noisynet_core._chains.memory import memory

too_few = pytest.mark.filterwarnings("ignore:.* too few to test memory")


def recording_of(paths):
    """A recording with one record for each row of state numbers."""
    state, record = np.concatenate(paths), np.repeat(range(len(paths)), list(map(len, paths)))
    return nc.Recording(range(state.max() + 1), state, np.ones(len(state)), record=record)


def markov_paths(weights, records, length, rng):
    cumulative = np.cumsum(weights, axis=1) / np.sum(weights, axis=1, keepdims=True)
    paths = np.zeros((records, length), int)
    for step in range(1, length):
        paths[:, step] = (rng.random((records, 1)) > cumulative[paths[:, step - 1]]).sum(1)
    return paths


def turning_paths(lag, repeat, records, length, rng):
    """Walks on a ring of 3, whose turn repeats the one ``lag`` jumps ago with chance ``repeat``.

    The 3 × 2^lag histories of order ``lag`` are alike, so ε = |repeat - 1/2| / (3 × 2^lag).
    """
    changes = rng.random((records, length // lag, lag)) > repeat
    changes[:, 0] = rng.random((records, lag)) < 0.5
    turns = 1 + changes.cumsum(1).reshape(records, -1) % 2
    return (rng.integers(3, size=(records, 1)) + turns.cumsum(1)) % 3


def lift_off_paths(enter, repeat, records, laps, rng):
    """Walks 0 → 1 → {2, 3} → 0, taking 3 with chance ``repeat`` after 3 and ``enter`` after 2."""
    share = enter / (enter + 1 - repeat)
    paths = np.tile([0, 1, 2], (records, laps, 1))
    took = rng.random(records) < share
    for lap in range(laps):
        took = rng.random(records) < np.where(took, repeat, enter)
        paths[:, lap, 2] += took
    return paths.reshape(records, -1)


def epsilon_by_definition(paths, order):
    words = [tuple(p[i : i + order + 2]) for p in paths for i in range(len(p) - order - 1)]
    whole, start = Counter(words), Counter(word[:-1] for word in words)
    jump, node = Counter(word[-2:] for word in words), Counter(word[-2] for word in words)
    return max(
        abs(whole[(*v, k)] - start[v] * jump[j, k] / node[j]) / len(words)
        for v, (j, k) in itertools.product(start, jump)
        if v[-1] == j
    )


def test_it_is_pearsons_test_on_the_triples():
    table = {"aba": 30, "abc": 10, "cba": 15, "cbc": 25}
    words = [word for word, n in table.items() for _ in range(n)]
    found = nc.read_recording(words, layout="letters").memory()
    expected = scipy.stats.chi2_contingency([[30, 10], [15, 25]], correction=False)
    assert (found.triples, found.epsilon) == (80, pytest.approx(7.5 / 80))
    assert found.p_value == pytest.approx(expected.pvalue)


def test_no_triple_spans_a_gap_or_two_records():
    state = [0, 1, 0, -1, 1, 0, 2, 1, 0, 1, 2]
    recording = nc.Recording("abc", state, np.ones(11), record=[*"xxxxxxx", *"yyyy"])
    assert recording.memory().triples == 1 + 1 + 2
    with pytest.raises(ValueError, match="three stays in a row"):
        nc.read_recording([["a", "b"], ["b", "a"]]).memory()


def test_p_values_are_uniform_without_memory():
    rng = np.random.default_rng(0)
    paths = np.cumsum(rng.integers(1, 3, (200, 600)), axis=1) % 3
    record = np.arange(600) // 5
    p = [nc.Recording("abc", path, np.ones(600), record=record).memory().p_value for path in paths]
    assert scipy.stats.kstest(p, "uniform").pvalue > 0.001


def test_a_simulation_is_read_as_its_recording():
    ring = nc.ring(3, nu=-0.05, eta_cw=0.02, eta_acw=0.02)
    run = ring.itinerary(300, rng=1)
    assert nc.read_recording(run).memory() == run.memory()
    np.testing.assert_allclose(nc.read_chain(run).residence, run.mean_residence)
    path = ring.trajectory(1000, rng=1)
    assert nc.read_recording(path) == path.recording()


def test_order_two_by_hand():
    table = {"cabc": 30, "cabd": 10, "dabc": 15, "dabd": 25}
    words = [word for word, n in table.items() for _ in range(n)] + ["abc"]
    found = nc.read_recording(words, layout="letters").memory(2)
    assert (found.order, found.triples, found.epsilon) == (2, 80, pytest.approx(7.5 / 80))
    expected = scipy.stats.chi2_contingency([[30, 10], [15, 25]], correction=False)
    assert found.p_value == pytest.approx(
        scipy.stats.chi2.sf(expected.statistic * 79 / 80, 1) / 0.95
    )
    assert "order 2 on 80 words of 4 visits" in repr(found)


@too_few
@given(
    st.lists(st.lists(st.integers(1, 4), min_size=5, max_size=30), min_size=1, max_size=4),
    st.permutations(range(5)),
    st.integers(1, 3),
)
def test_epsilon_is_as_defined_whatever_the_labels_and_the_order_of_records(steps, labels, order):
    paths = [np.cumsum(each) % 5 for each in steps]
    relabelled = [np.array(labels)[path] for path in reversed(paths)]
    for each in (paths, relabelled):
        found = recording_of(each).memory(order)
        assert found.epsilon == pytest.approx(epsilon_by_definition(paths, order), abs=1e-12)
        assert 0 <= found.p_value <= 1 and 0 <= found.epsilon_se < 1


@pytest.mark.parametrize(
    ("order", "error", "message"),
    [
        (0, ValueError, "from 1 to 50, got 0"),
        (-1, ValueError, "got -1"),
        (10**30, ValueError, "from 1 to 50"),
        (2.0, TypeError, "integer, got 2.0"),
        (True, TypeError, "got True"),
        ("2", TypeError, "got '2'"),
        (4, ValueError, "order=4 needs 6 visits .* has 5; use order=3 or less"),
    ],
)
def test_a_bad_order_is_refused(order, error, message):
    with pytest.raises(error, match=message):
        nc.read_recording(["abcab", "abc"], layout="letters").memory(order=order)


FORK = [[0, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0]]
ONE_WAY = [[0, 98, 2], [2, 0, 98], [98, 2, 0]]
STICKY = [[0, 97, 2, 1], [97, 0, 1, 2], [2, 1, 0, 97], [1, 2, 97, 0]]
RARE_EDGES = (1 - np.eye(4)) * [1, 0.5, 0.1, 0.01]


@too_few
@pytest.mark.parametrize(
    ("weights", "records", "length", "order"),
    [
        (FORK, 1, 300, 6),
        (FORK, 1, 2000, 8),
        (ONE_WAY, 1, 2000, 3),
        (STICKY, 100, 10, 2),
        (RARE_EDGES, 1, 100, 3),
        (1 - np.eye(3), 1, 60, 4),
        (1 - np.eye(3), 200, 6, 3),
    ],
)
def test_higher_orders_hold_their_level(weights, records, length, order):
    repeats = 150
    paths = markov_paths(weights, repeats * records, length, np.random.default_rng(0))
    p = np.array([recording_of(each).memory(order).p_value for each in np.split(paths, repeats)])
    for level in (0.05, 0.2):
        assert (p <= level).sum() <= scipy.stats.binom.isf(0.001, repeats, level)
    assert p.min() < 0.1


def test_an_exit_that_repeats_the_last_one_shows_from_order_two():
    recording = recording_of(lift_off_paths(0.3, 0.7, 1, 300, np.random.default_rng(0)))
    assert recording.memory().p_value == 1
    assert max(recording.memory(order).p_value for order in (2, 3, 8)) < 1e-6


def test_a_weak_memory_is_found_at_its_own_order_and_not_before():
    recording = recording_of(turning_paths(3, 0.55, 1, 6000, np.random.default_rng(0)))
    assert recording.memory(3).p_value < 1e-4 < 0.01 < recording.memory(2).p_value


def test_one_rare_history_that_decides_its_exit_is_found_among_many():
    path = np.cumsum(np.random.default_rng(0).integers(1, 6, 100_000)) % 6
    control = recording_of([path, *([6, 0, 1, 2, k] for k in [0, 1, 3, 4, 5] * 6)])
    decided = recording_of([path, *[[6, 0, 1, 2, 3]] * 30])
    assert decided.memory(3).p_value < 1e-10 < 0.01 < control.memory(3).p_value


def test_too_few_data_for_the_order_give_a_warning():
    recording = recording_of(turning_paths(1, 0.5, 1, 200, np.random.default_rng(0)))
    with pytest.warns(RuntimeWarning, match="too few to test memory of order 8.*order=2") as caught:
        recording.memory(8)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        recording.memory(2)


def test_thousands_of_nodes():
    path = np.cumsum(np.random.default_rng(0).integers(1, 3, 150_000)) % 3000
    assert memory(path[:-1], path[1:], np.zeros(len(path) - 1, int), 2).p_value > 0.01


def estimates(paths, repeats, order):
    found = [recording_of(each).memory(order) for each in np.split(paths, repeats)]
    return np.array([(each.epsilon, each.epsilon_se) for each in found]).T


@pytest.mark.parametrize(("enter", "repeat"), [(0.3, 0.4), (0.2, 0.8), (0.02, 0.9)])
@pytest.mark.parametrize(("records", "laps"), [(1, 2000), (40, 50)])
def test_the_error_is_the_scatter_of_repeats_when_no_words_compete(enter, repeat, records, laps):
    paths = lift_off_paths(enter, repeat, 150 * records, laps, np.random.default_rng(0))
    epsilon, error = estimates(paths, 150, 2)
    share = enter / (enter + 1 - repeat)
    exact = share * (repeat - share) / 3
    assert error.mean() == pytest.approx(epsilon.std(), rel=0.2)
    assert np.mean(abs(epsilon - exact) < 2 * error) > 0.87


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("repeat", [0.5, 0.55, 0.8, 0.98])
@pytest.mark.parametrize(("records", "length"), [(1, 4000), (40, 100)])
def test_three_errors_cover_the_exact_epsilon_when_words_tie(order, repeat, records, length):
    paths = turning_paths(order, repeat, 60 * records, length, np.random.default_rng(0))
    epsilon, error = estimates(paths, 60, order)
    assert 0.8 < error.mean() / epsilon.std() < 3
    assert np.mean(abs(epsilon - (repeat - 0.5) / (3 * 2**order)) < 3 * error) > 0.9


def estimates_on_a_sticky_ring(repeats):
    """Each path keeps to one pattern for a very long time, and by symmetry ε is close to 1/12."""
    ring = nc.ring(3, nu=-2, eta_cw=1e-5, eta_acw=1e-5)
    found = [ring.itinerary(1500, rng=seed).memory() for seed in range(repeats)]
    return np.array([(each.epsilon, each.epsilon_se) for each in found]).T


def test_the_error_allows_for_paths_that_keep_to_one_pattern():
    epsilon, error = estimates_on_a_sticky_ring(15)
    assert np.all(abs(epsilon - 1 / 12) < 3 * error)


@pytest.mark.slow
def test_the_error_is_near_the_scatter_of_repeats_on_a_sticky_ring():
    epsilon, error = estimates_on_a_sticky_ring(300)
    assert 0.8 < error.mean() / epsilon.std() < 3
