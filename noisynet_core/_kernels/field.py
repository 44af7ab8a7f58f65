"""One Euler-Maruyama step of the network's equations, with the test for a visit fused into it.

The edges are sorted by source, so that a step is one pass over the edges and one over the nodes.
"""

from typing import Any, NamedTuple

from noisynet_core._checks import Floats, Ints
from noisynet_core._kernels import normals, simd
from noisynet_core._kernels.compiling import helper
from noisynet_core._kernels.simd import load, store


class Field(NamedTuple):
    """The graph and the constants. Each capital letter is the paper's constant times dt."""

    first_edge: Ints  # node j's edges are first_edge[j] to first_edge[j + 1]
    target: Ints
    B: Floats
    kick: Floats  # η √dt
    kick_p: float
    dt: float
    A: float
    C: float
    D: float
    E: float
    F: float


@helper
def sums(x: Floats, nodes: int) -> Any:
    """Σp², Σp⁴ and Σy², added in the same order as in ``step``."""
    p2 = p4 = y2 = simd.spread(0.0)
    for j in range(nodes):
        square = load(x, j) * load(x, j)
        p2, p4 = p2 + square, p4 + square * square
    for k in range(nodes, len(x)):
        y2 = y2 + load(x, k) * load(x, k)
    return p2, p4, y2


@helper
def step(
    f: Field, x: Floats, flow: Floats, noise: normals.Singles, row: int, totals: Any, node: Any
) -> Any:
    """Advance ``x``. Return the new ``sums``, and the largest p outside each lane's ``node``.

    ``flow`` is scratch space, one row a node, and is zero before and after.
    """
    nodes = len(flow)
    p2, p4, y2 = totals
    zero = simd.spread(0.0)
    linear, cubic = (1.0 - f.dt - f.A) - y2 * f.C, 2.0 * f.dt + f.C
    y2 = zero
    for j in range(nodes):
        p = load(x, j)
        square, out = p * p, zero
        for k in range(f.first_edge[j], f.first_edge[j + 1]):
            y, to = load(x, nodes + k), f.target[k]
            q = y * y
            out = out + q * load(x, to)
            store(flow, to, load(flow, to) + q * square)
            factor = q * (cubic - q * f.dt) + (linear + square * f.B[k])
            y = y * factor + simd.to_double(load(noise, row + nodes + k)) * f.kick[k]
            store(x, nodes + k, y)
            y2 = y2 + y * y
        store(flow, j, load(flow, j) - out * p)
    linear, gain = (1.0 + f.F) - p2 * f.F - p4 * f.D, p2 * f.D
    p2 = p4 = rival = zero
    for j in range(nodes):
        p = load(x, j)
        push = load(flow, j) * f.E + simd.to_double(load(noise, row + j)) * f.kick_p
        p = p * (linear + p * p * gain) + push
        store(x, j, p)
        store(flow, j, 0.0)
        square = p * p
        p2, p4 = p2 + square, p4 + square * square
        rival = simd.where(node != float(j), simd.maximum(p, rival), rival)
    return (p2, p4, y2), rival
