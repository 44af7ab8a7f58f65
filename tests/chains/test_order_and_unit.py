"""Reordering the states, or changing the unit of time, changes a result only as it should."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import noisynet_core as nc
from noisynet_core._design import search
from noisynet_core._design.first_guess import NodeModel
from noisynet_core._design.phases.data import Data
from noisynet_core._design.phases.grid import find_step
from noisynet_core._design.phases.likelihood import Likelihood
from noisynet_core._design.phases.observed import Tolerances
from noisynet_core._design.phases.targets import GroupTargets

GENERATORS = st.integers(0, 2**32).map(np.random.default_rng)
UNITS = st.floats(-15, 15).map(lambda power: 10**power)


def random_chain(rng, most=6):
    """The jumps and mean times of a ring with some more edges, and another order of its states."""
    n = rng.integers(3, most + 1)
    weights = rng.random((n, n)) ** 3 * (rng.random((n, n)) < 0.5) + 0.2 * np.roll(np.eye(n), 1, 1)
    np.fill_diagonal(weights, 0)
    return weights / weights.sum(1, keepdims=True), 20 ** rng.random(n), rng.permutation(n)


def two_recordings(rng, unit):
    """The same visits on a grid, the second with its states reordered and its times scaled."""
    jumps, times, order = random_chain(rng)
    state = [0]
    for draw in rng.random(rng.choice([200, 1000])):
        state.append(jumps[state[-1]].cumsum().searchsorted(draw))
    steps, record = np.ceil(rng.exponential(times[state])), np.arange(len(state)) // 37
    return (
        nc.Recording(range(len(order)), state, steps, record=record),
        nc.Recording(order, np.argsort(order)[state], unit * steps, record=record),
        order,
    )


def assert_same_chain(found, jumps, times, order, unit):
    assert_allclose(found.jumps, jumps[np.ix_(order, order)], rtol=1e-12)
    assert_allclose(found.residence, unit * times[order], rtol=1e-9)


@given(GENERATORS, UNITS)
def test_a_chain_from_any_matrix(rng, unit):
    jumps, times, order = random_chain(rng)
    rates = ((jumps - np.eye(len(order))) / times[:, None])[np.ix_(order, order)]
    for chain in (
        nc.MarkovChain(order, pd.DataFrame(jumps), dict(enumerate(unit * times))),
        nc.MarkovChain.from_rates(rates / unit),
        nc.MarkovChain.from_steps(np.eye(len(order)) + rates, step=unit),
    ):
        assert_same_chain(chain, jumps, times, order, unit)


@pytest.mark.parametrize("power", range(-15, 16, 3))
def test_rates_that_do_not_add_up_are_refused_in_any_unit(power):
    with pytest.raises(ValueError, match="rates must sum to 0"):
        nc.MarkovChain.from_rates(np.array([[-1.2345, 1.2745], [2, -2]]) * 10.0**power)


@pytest.mark.filterwarnings("ignore:.*(never seen to end|too few to test)")
@settings(max_examples=15)
@given(GENERATORS, UNITS)
def test_a_recordings_chain_and_memory(rng, unit):
    plain, other, order = two_recordings(rng, unit)
    chain = plain.chain()
    assert_same_chain(other.chain(), chain.jumps, chain.residence, order, unit)
    assert_allclose(other.chain().residence_se, unit * chain.residence_se[order], rtol=1e-9)
    for back in 1, 2:
        assert vars(other.memory(back)) == pytest.approx(vars(plain.memory(back)), abs=1e-12)


@settings(max_examples=15)
@given(GENERATORS, UNITS)
def test_what_phases_are_fitted_to_on_a_grid(rng, unit):
    plain, other, order = two_recordings(rng, unit)
    assert find_step(other) == pytest.approx(unit, rel=1e-5, abs=0)
    asked = Tolerances(0.03, 0.05, 0.01, 0.05)
    plain, other = Data(plain, 1.0, asked, False), Data(other, unit, asked, False)
    left = np.isin(order, list(plain.states))
    assert_allclose(GroupTargets(other).times[left], unit * GroupTargets(plain).times[order][left])
    assert (Likelihood(other).sequence[1] == Likelihood(plain).sequence[1]).all()


@settings(max_examples=3)
@given(GENERATORS, UNITS, st.sampled_from([0, -0.05, 0.01]))
def test_the_first_guess_of_a_design(rng, unit, nu):
    """Its calibration by simulated races is left out, since that draws node after node."""
    jumps, times, order = random_chain(rng, most=3)
    if rng.random() < 0.5:
        jumps[0], times[0] = 0, np.inf

    def guess(order, unit):
        chain = nc.MarkovChain(order, jumps[np.ix_(order, order)], unit * times[order])
        problem = search._problem(chain, nu, None, 1e-3, None, 1)
        network = problem.network(np.exp(NodeModel(problem).quickest().log_eta))
        return dict(zip(network.edges, network.eta, strict=True))

    assert guess(order, unit) == pytest.approx(guess(np.sort(order), 1), rel=1e-8, abs=0)


@settings(max_examples=4)
@given(GENERATORS, st.sampled_from([0, -0.05, 0.01]))
def test_a_networks_prediction(rng, nu):
    """Nodes with three exits are simulated, and so agree within their errors."""
    jumps, _, order = random_chain(rng, most=4)
    edges = np.argwhere(jumps)
    eta, shuffled = rng.uniform(0.015, 0.03, len(edges)), rng.permutation(len(edges))
    plain, other = (
        nc.Network(edges[rows], nu=nu, eta=eta[rows], nodes=nodes).predict(samples=4000, rng=1)
        for rows, nodes in [(slice(None), range(len(order))), (shuffled, order.tolist())]
    )
    for name, error, place in [
        ("mean_residence", "mean_residence_se", order),
        ("transition_matrix", "transition_se", np.ix_(order, order)),
    ]:
        value, se = (
            getattr(other, name),
            np.hypot(getattr(other, error), getattr(plain, error)[place]),
        )
        assert (abs(value - getattr(plain, name)[place]) <= 4 * se + 1e-9 * value).all()
