"""A step of any length, each lane its own: the implicit midpoint rule, raised to weak order two.

Write a variable's drift as J x + b. Over a step h with noise increment ξ, the rule is

    m = (x + ξ/2 + b h/2) / (1 - J h/2),        x → 2m - x,

with J and b taken at the midpoints m. The previous step's J and b give m closely enough to take
them afresh, so a step costs one evaluation of the field. For a variable that decays, the rule is
stable at any h, and m is the variable's mean over the step.

That mean hides the variable's jitter within the step, whose variance is v = η² h / (4 (1 - J h/2)).
So every power in the field is replaced by its Gaussian mean: m² + v for a square, m³ + 3mv for a
cube. This supplies the term that the plain rule lacks for weak order two. It also gives a fast
variable's square its exact time average, whatever the steps, so that idle edges shift ν by the
right amount. The hidden jitter would also make that shift fluctuate, which matters over a long
visit. A random term of the same variance stands in for that.

The rule multiplies a decaying variable by (1 + J h/2)/(1 - J h/2), which tends to -1 for a long
step, where the truth is exp(J h). Ordinary noise hides the difference. But an edge with very low
noise may still hold a remainder of its last use when the path returns, and that starts its next
escape. So such a *faint* edge takes the exact step for its J, which costs about half as much again.
"""

from typing import Any, NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine import field, linear_step, normals, simd
from noisynet_core._engine.compiling import helper
from noisynet_core._engine.simd import load, store


class StepRates(NamedTuple):
    """How many steps a unit of time needs, and what the idle edges do meanwhile.

    The first three arrays give a value for each node, which holds while the path is there.
    """

    resting: Floats
    idle: Floats  # the mean of Σy² over the other nodes' edges
    idle_noise_std: Floats  # the standard deviation of its integral over a unit of time
    is_faint: Ints  # for each edge, 1 if it takes the exact step
    edges: float  # the steps that each unit of Σy² beyond ``idle`` adds
    nodes: float  # the same for (Σp²)² - Σp⁴, which is 0 unless two nodes are active
    shortest: float  # no step is shorter


class Cells(NamedTuple):
    """What a step keeps beside the state: a row for each variable, or for each node."""

    kicked: Floats  # x + ξ/2
    slope: Floats  # J
    square: Floats  # m² + v
    middle: Floats  # a node's m
    source: Floats  # a node's b


def cells(size: int, nodes: int) -> Cells:
    return Cells(*(simd.rows(count) for count in (size, size, size, nodes, nodes)))


@helper
def next_step(h: Any, rate: Any, shortest: float) -> Any:
    """A step at most doubles, so it passes through the lengths at which fast variables die out."""
    return simd.maximum(simd.minimum(1.0 / rate, h * 2.0), simd.spread(shortest))


@helper
def predict(c: Cells, row: int, x: Any, normal: Any, eta: float, h: Any, root: Any) -> Any:
    """A variable's x + ξ/2, the factor 1/(1 - J h/2), and its v; ``root`` is √h/2."""
    kicked = x + simd.to_double(normal) * root * eta
    store(c.kicked, row, kicked)
    damping = 1.0 / (1.0 - load(c.slope, row) * (h * 0.5))
    return kicked, damping, damping * (h * 0.25) * (eta * eta)


@helper
def predict_edge(c: Cells, row: int, guess: Any, h: Any, cubic: float, quintic: float) -> Any:
    """Return an edge's mean square, and begin its new J with the edge's own terms."""
    kicked, damping, v = guess
    m = kicked * damping
    q = m * m + v
    # The old J lags a step behind the edge's own square, which one Newton step makes good.
    lag = (q - load(c.square, row)) * (1.0 - q * quintic)
    q = q + lag * (damping * h) * (m * m * 2.0)
    store(c.square, row, q)
    store(c.slope, row, field.own_growth(q, cubic, quintic) + v * (4.0 - q * (8.0 * quintic)))
    return q


@helper
def finish_edge(c: Cells, row: int, y: Any, growth: Any, h: Any) -> Any:
    """Add the other variables' part of an edge's J, and return the edge's next value."""
    slope = load(c.slope, row) + growth
    store(c.slope, row, slope)
    return load(c.kicked, row) / (0.5 - slope * (h * 0.25)) - y


@helper
def finish_faint_edge(
    c: Cells, row: int, y: Any, growth: Any, h: Any, normal: Any, kick: Any
) -> Any:
    """As `finish_edge`, but with the exact step for this J; ``kick`` is η √h."""
    slope = load(c.slope, row) + growth
    store(c.slope, row, slope)
    return linear_step.advance(y, slope * h, normal, kick)


@helper
def step(
    f: field.Field, rates: StepRates, x: Floats, c: Cells, noise: normals.Singles, row: int, h: Any
) -> Any:
    """Advance ``x``. Return the next step, and |x|² and the largest p at this one's middle."""
    nodes, root = len(c.middle), simd.sqrt(h) * 0.5
    p2 = p4 = y2 = largest = resting = idle = idle_noise = zero = simd.spread(0.0)
    for j in range(nodes):
        kicked, damping, v = predict(c, j, load(x, j), load(noise, row + j), f.kick_p, h, root)
        m = (kicked + load(c.source, j) * (h * 0.5)) * damping
        square = m * m + v
        store(c.middle, j, m)
        store(c.square, j, square)
        store(c.source, j, 0.0)
        p2, p4 = p2 + square, p4 + m * m * (square + v * 5.0)
        largest, idle_noise = (
            simd.maximum(m, largest),
            idle_noise + square * rates.idle_noise_std[j],
        )
    for edge in range(len(f.target)):
        k = nodes + edge
        guess = predict(c, k, load(x, k), load(noise, row + k), f.kick[np.uint64(edge)], h, root)
        y2 = y2 + predict_edge(c, k, guess, h, 2.0 + f.C, 1.0)
    # A product of two normals has their mean and variance, and is uncorrelated with both.
    idle_noise = idle_noise * simd.to_double(load(noise, row) * load(noise, row + 1))
    linear_y = field.common_growth(f, 0.0, y2 + idle_noise * root / (h * 0.5 + 1.0 / (1.0 + f.A)))
    for j in range(nodes):
        square, out = load(c.square, j), zero
        for edge in range(f.first_edge[j], f.first_edge[j + 1]):
            k, to, B = nodes + edge, f.target[np.uint64(edge)], f.B[np.uint64(edge)]
            y, growth = load(x, k), linear_y + square * B
            if rates.is_faint[np.uint64(edge)]:
                kick = root * (2.0 * f.kick[np.uint64(edge)])
                store(x, k, finish_faint_edge(c, k, y, growth, h, load(noise, row + k), kick))
            else:
                store(x, k, finish_edge(c, k, y, growth, h))
            out = out + load(c.square, k) * load(c.middle, to)
            store(c.source, to, load(c.source, to) + load(c.square, k) * square)
        store(c.slope, j, out)
    for j in range(nodes):
        m, square = load(c.middle, j), load(c.square, j)
        v, restoring = square - m * m, m * m * (2.0 * f.F)  # Newton's term for the node at 1
        rivals = (square + v * 2.0) * (p2 - square) - (p4 - m * m * (square + v * 5.0))
        slope = (1.0 - p2 - v * 2.0) * f.F + rivals * f.D - load(c.slope, j) * f.E - restoring
        source = load(c.source, j) * f.E + restoring * m
        store(c.slope, j, slope)
        store(c.source, j, source)
        moved = (load(c.kicked, j) + source * (h * 0.5)) / (0.5 - slope * (h * 0.25))
        store(x, j, moved - load(x, j))
        resting, idle = resting + square * rates.resting[j], idle + square * rates.idle[j]
    needed = resting + simd.absolute(y2 - idle) * rates.edges
    needed = needed + simd.absolute(p2 * p2 - p4) * rates.nodes
    return next_step(h, needed, rates.shortest), p2 + y2, largest
