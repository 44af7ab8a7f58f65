"""The measurements that the chapters share."""

import numpy as np
import pytest
from scipy import signal, stats

import noisynet_core as nc
from noisynet_core import paper


def test_the_error_allows_for_correlation():
    # An AR(1) series with coefficient r has a mean whose error is 1 / ((1 - r) √n).
    noise = np.random.default_rng(1).standard_normal((200, 20_000))
    errors = [paper.estimate(series).se for series in signal.lfilter([1], [1, -0.9], noise)]
    assert np.mean(np.square(errors)) == pytest.approx(100 / 20_000, rel=0.11)


def test_another_statistic():
    value, se = paper.estimate(np.random.default_rng(1).exponential(3, 40_000), stats.variation)
    assert value == pytest.approx(1, abs=0.02)  # the true error is 1 / √n
    assert 0.002 < se < 0.009
    with pytest.raises(ValueError, match="40 or more"):
        paper.estimate([1, 2, 3])


def test_distances():
    path = nc.ring(3, nu=0, eta_cw=0.03, eta_acw=0.03).trajectory(200, rng=1)
    offsets = np.hstack([path.p, path.y])[:, None] - np.eye(9)[:3]
    np.testing.assert_allclose(
        paper.node_distances(path), np.linalg.norm(offsets, axis=2), atol=1e-7
    )


def test_a_kick_fires_only_above_the_threshold():
    network = nc.Network([("a", "b"), ("b", "c")], nu=0.01, eta=0)
    barrier = (1 - 0.99**0.5) ** 0.5
    for share, end in ((0.9, [0, 1, 0]), (1.1, [0, 0, 1])):
        orbit = paper.kick(network, ("b", "c"), share * barrier, [0, 3000])
        np.testing.assert_allclose(orbit[:, 0], [0, 1, 0, 0, share * barrier], atol=1e-9)
        np.testing.assert_allclose(orbit[:3, 1], end, atol=1e-6)
    with pytest.raises(ValueError, match="not an edge"):
        paper.kick(network, ("a", "c"), 1, [1])


def test_each_law_is_right_in_its_own_regime_and_silent_in_the_opposite_one():
    nu, eta = [-0.01, 0, 0.01], [1e-6, 1e-6, 5e-4]
    laws = paper.log_laws(nu, eta)
    own = [laws["heteroclinic"][0], laws["bifurcation"][1], laws["kramers"][2]]
    np.testing.assert_allclose(
        own, nc.log_mean_escape_time(nu, eta, potential="truncated"), atol=0.005
    )
    assert np.isneginf([*laws["heteroclinic"][1:], *laws["kramers"][:2]]).all()
