"""The Gaussian generator, against plain Python arithmetic and the normal law."""

import math

import numpy as np
import pytest
from scipy import stats

from noisynet_core._engine import normals, simd

MASK = 2**64 - 1


def draw(seed, rows, first_path=0):
    noise = simd.rows(rows, np.float32)
    key = normals.new_key(np.random.default_rng(seed))
    normals.draw(simd.rows(4, np.uint64), key, first_path, noise, 1)
    return noise


def reference_stream(key, path):
    def rotate(x, k):
        return (x << k | x >> 64 - k) & MASK

    s = []
    for word in key:
        z = (int(word) + path * 0x9E3779B97F4A7C15) & MASK
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
        z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
        s.append(z ^ z >> 31)
    while True:
        yield (s[0] + s[3]) & MASK
        t = s[1] << 17 & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 45)


@pytest.fixture(scope="module")
def sample():
    return draw(1, 2**24 // simd.LANES).astype(float)


def test_it_is_box_muller_on_xoshiro():
    noise, key = draw(3, 4000, first_path=40), normals.new_key(np.random.default_rng(3))
    for lane in (0, simd.LANES - 1):
        words = reference_stream(key, 40 + lane)
        for pair in noise[:, lane].reshape(-1, 2):
            word = next(words)
            uniform = np.float32(((word >> 32 & 0x7FFFFFFF) + 0.5) / 2**31)
            radius = math.sqrt(-2 * math.log(uniform)) * (-1) ** (word >> 63)
            angle = ((word & 0xFFFFFFFF ^ 2**31) - 2**31) * math.pi / 2**32
            exact = radius * math.cos(angle), radius * math.sin(angle)
            assert pair == pytest.approx(exact, abs=2e-6 + 1e-7 / abs(radius))


def test_moments(sample):
    for order, (mean, variance) in enumerate([(0, 1), (1, 2), (0, 15), (3, 96), (0, 945)], 1):
        assert abs(np.mean(sample**order) - mean) < 4 * math.sqrt(variance / sample.size)


def test_distribution(sample):
    edges = stats.norm.ppf(np.linspace(0, 1, 1001))
    assert stats.chisquare(np.histogram(sample, edges)[0]).pvalue > 1e-4


def test_tails():
    levels, counts, total = np.array([3, 4, 4.5, 5]), np.zeros((2, 4)), 0
    for seed in range(24):
        z = draw(seed, 2**23 // simd.LANES)
        far, total = z[np.abs(z) > 3][:, None], total + z.size
        counts += [(far > levels).sum(0), (far < -levels).sum(0)]
    expected = total * stats.norm.sf(levels)
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_the_smallest_word_reaches_past_six_sigma():
    # With every state word zero the generator's output is zero: the largest radius, at angle 0.
    noise = simd.rows(2, np.float32)
    normals.draw(simd.rows(4, np.uint64), np.zeros(4, np.uint64), 0, noise, 1)
    assert noise[0, 0] == pytest.approx(math.sqrt(64 * math.log(2)), rel=1e-6)


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_are_independent(sample, power):
    correlations = np.corrcoef(sample.T**power)[np.triu_indices(simd.LANES, 1)]
    assert abs(correlations).max() < 4.5 / math.sqrt(len(sample))  # the worst of over 100 pairs


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("lag", [1, 2, 3, 8, 9, 18, 32])
def test_components_and_steps_are_independent(sample, power, lag):
    """A path's components are neighbouring rows, and its steps are a dimension apart."""
    z = sample**power - (power - 1)
    assert abs(np.mean(z[lag:] * z[:-lag])) / power < 4 / math.sqrt(z.size)


def test_the_two_halves_of_a_pair_fill_the_square(sample):
    u, v = stats.norm.cdf(sample[:200_000:2]).ravel(), stats.norm.cdf(sample[1:200_000:2]).ravel()
    assert stats.chisquare(np.histogram2d(u, v, 40, [[0, 1], [0, 1]])[0].ravel()).pvalue > 1e-4
