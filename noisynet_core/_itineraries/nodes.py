"""The places at which a path counts as visiting a node: a ball about a point, or a region."""

import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Ints
from noisynet_core._base.display import as_text
from noisynet_core._tracing.lane_function import LaneFunction, composite
from noisynet_core._tracing.regions import Region, margin_of, stacked, traced_region

View = Callable[[Floats], Any]
NOWHERE = -1  # in place of a node's position, for a state that is in none


class GivenNodes(NamedTuple):
    """A user's nodes. The keys are positions in ``labels``."""

    labels: tuple[Hashable, ...]
    points: dict[int, Floats]
    regions: dict[int, Callable[..., Any]]
    variables: tuple[Hashable, ...] | None = None  # their names, if the points were labelled


@dataclass(frozen=True, eq=False)
class Nodes:
    """Checked nodes. Whatever needs to know where a node is asks this record."""

    labels: tuple[Hashable, ...]
    points: Floats  # a row for each node, which is NaN for a region
    regions: Mapping[int, Region]
    view: LaneFunction | None

    @functools.cached_property
    def balls(self) -> Ints:
        """The positions of the nodes that are points."""
        return np.setdiff1d(np.arange(len(self.labels)), list(self.regions))

    def without_regions(self) -> "Nodes":
        labels = tuple(self.labels[j] for j in self.balls)
        return Nodes(labels, self.points[self.balls], {}, self.view)

    def seen(self, x: Floats) -> Floats:
        """States in the coordinates in which the distance to a point is measured."""
        return x if self.view is None else self.view(x)

    @functools.cached_property
    def centres(self) -> Floats:
        """The view of each node that is a point."""
        return self.seen(self.points[self.balls])

    def radii(self, tolerance: float) -> Floats:
        """The radius of each ball, and 0 for each region."""
        return np.where(np.isnan(self.points[:, 0]), 0.0, tolerance)

    def checked_tolerance(self, tolerance: float) -> float:
        """A radius small enough that no state lies in two balls."""
        tolerance = checks.number("tolerance", tolerance, above=0)
        first, second, distance = closest_pair(self.centres)
        if 2 * tolerance >= distance:
            raise ValueError(
                f"with tolerance={tolerance:g} the balls around nodes "
                f"{self.labels[self.balls[first]]!r} and {self.labels[self.balls[second]]!r} "
                f"overlap, since these are {distance:.4g} apart; "
                + (
                    f"use a tolerance below {distance / 2:.4g}"
                    if distance
                    else "keep one of the two"
                )
            )
        return tolerance

    def levels(self, before: Floats, after: Floats) -> LaneFunction:
        """For each node, a function of the state that is below its radius² only inside it.

        That is the squared distance from a ball's centre, and a region's signed margin. A margin's
        unit is its usual change from the states ``before`` to the states ``after``.
        """
        parts = [self.view] if self.view else []
        margins = None
        if self.regions:
            margins = stacked([margin_of(each, before, after) for each in self.regions.values()])
            if not len(self.balls):
                return margins
            parts.append(margins)
        function = functools.partial(_levels, self, margins)
        return composite(function, self.points.shape[1], len(self.labels), parts)

    def nearest_point(self, x: Floats) -> tuple[Ints, Floats]:
        """For each state, the position of the nearest point and the distance to it."""
        seen = x if self.view is None else checks.numbers("the result of view", self.view(x))
        distance, nearest = KDTree(self.centres).query(seen)
        return self.balls[nearest], distance

    def holding(self, x: Floats, tolerance: float) -> Ints:
        """The node that holds each state, or ``NOWHERE``. A state in two nodes is an error."""
        node = np.full(len(x), NOWHERE)
        if len(self.balls):
            nearest, distance = self.nearest_point(x)
            node = np.where(distance < tolerance, nearest, NOWHERE)
        for j, region in self.regions.items():
            inside = region.contains(x)
            if (twice := inside & (node != NOWHERE)).any():
                raise self.overlap_error(node[twice.argmax()], j, x[twice.argmax()])
            node[inside] = j
        return node

    def overlap_error(self, first: int, second: int, state: Floats) -> ValueError:
        first, second = sorted([int(first), int(second)])
        remedy = "narrow the regions, so that there is a gap between them"
        if first not in self.regions or second not in self.regions:
            remedy = "narrow the region, or give a smaller tolerance"
        return ValueError(
            f"nodes {self.labels[first]!r} and {self.labels[second]!r} overlap: a path reached "
            f"{as_text(state)}, which is in both, and so has no label; {remedy}"
        )

    def nearest(self, x: Floats, tolerance: float) -> Ints:
        """The node that each state of a path is nearest to, counting in the path's own steps."""
        if not self.regions:
            return self.nearest_point(x)[0]
        some = np.arange(0, max(len(x) - 1, 1), 1 + len(x) // 10_000)
        before, after = x[some], x[np.minimum(some + 1, len(x) - 1)]
        levels, radii = self.levels(before, after), self.radii(tolerance)
        strides = np.sqrt(
            ((np.sqrt(abs(levels(after))) - np.sqrt(abs(levels(before)))) ** 2).mean(0)
        )
        units = np.where((radii > 0) & (strides > 0), strides, 1.0)
        parts = np.array_split(x, 1 + len(x) * len(radii) // 1_000_000)
        return np.concatenate(
            [(distances(levels(part), radii) / units).argmin(1) for part in parts]
        )


def visit_rule(tolerance: float, has_regions: bool) -> str:
    """When a visit begins, as words that follow "a visit begins on"."""
    if not has_regions:
        return f"coming within {tolerance:g} of a node"
    return "entering a node's region" + (
        f", or coming within {tolerance:g} of a point" if tolerance else ""
    )


def _levels(nodes: Nodes, margins: LaneFunction | None, x: Any) -> list[Any]:
    levels = dict(zip(nodes.regions, margins.at(x), strict=True)) if margins else {}
    seen = x if nodes.view is None else nodes.view.at(x)
    # Most centres lie on an axis or near one, and share the sums of squares over their zeros.
    # Taking a centre's own squares from the total would lose the digits of one far from the origin.
    squares = list(seen * seen)
    up_to, down_to = list(accumulate(squares)), list(accumulate(squares[::-1]))[::-1]
    for j, centre in zip(nodes.balls.tolist(), nodes.centres, strict=True):
        own = np.flatnonzero(centre)
        if not len(own):
            levels[j] = up_to[-1]
            continue
        first, stop = own[0], own[-1] + 1
        level = ((seen[first:stop] - centre[first:stop]) ** 2).sum()
        if first:
            level = level + up_to[first - 1]
        if stop < len(centre):
            level = level + down_to[stop]
        levels[j] = level
    return [levels[j] for j in range(len(levels))]


def distances(levels: Floats, radii: Floats) -> Floats:
    """How far outside each node some levels are. The last axis has an entry for each node."""
    return np.where(radii > 0, np.sqrt(abs(levels)) - radii, levels)


def read_nodes(nodes: Any) -> GivenNodes:
    """Points and regions from a mapping, a table or a plain list."""
    pairs = _labelled_nodes(nodes)
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label, _ in pairs)
    if not labels:
        raise ValueError("nodes is empty; give a point or a region for each node")
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"two nodes have the label {repeated!r}; give each node its own label")
    labelled = [names for _, node in pairs if (names := checks.labels_of(node))]
    variables = min(labelled, key=checks.are_positions, default=None)
    found = GivenNodes(labels, {}, {}, variables)
    for j, (_, node) in enumerate(pairs):
        if callable(node):
            found.regions[j] = node
            continue
        name = f"node {labels[j]!r}"
        point = np.atleast_1d(checks.numbers(name, checks.by_name(name, node, variables)))
        found.points[j] = point
        first = next(iter(found.points))
        if point.shape != (found.points[first].size,) or not point.size:
            raise ValueError(
                f"node {labels[j]!r} has the shape {point.shape}; each node must be a flat list "
                f"with one number for each variable, and node {labels[first]!r} has "
                f"{found.points[first].size}"
            )
    return found


def _labelled_nodes(nodes: Any) -> list[tuple[Hashable, Any]]:
    """Each node with its label. A table has a row for each node."""
    if hasattr(nodes, "iterrows"):
        return list(nodes.iterrows())
    if hasattr(nodes, "items"):
        return list(nodes.items())
    if getattr(nodes, "dims", None):
        return list(zip(nodes.get_index(nodes.dims[0]), nodes, strict=True))
    if hasattr(nodes, "iter_rows"):  # a polars frame, which would yield its columns
        return list(enumerate(nodes.iter_rows(named=True)))
    if isinstance(nodes, str) or not hasattr(nodes, "__iter__"):
        raise TypeError(
            f"nodes must be a dict of labels and points or regions, or a list, got {nodes!r}"
        )
    return list(enumerate(nodes))


def checked_nodes(given: GivenNodes, view: LaneFunction | None, probes: Floats) -> Nodes:
    """The record of some nodes, whose regions are tried and traced at the states ``probes``."""
    points = np.full((len(given.labels), probes.shape[1]), np.nan)
    for j, point in given.points.items():
        points[j] = point
    regions = {}
    for j, function in given.regions.items():
        _check_region(given.labels[j], function, probes)
        regions[j] = traced_region(function, probes)
    return Nodes(given.labels, checks.frozen(points), regions, view)


def _check_region(label: Hashable, function: Callable[[Floats], Any], probes: Floats) -> None:
    """Refuse a function that does not return one truth value."""
    for k, state in enumerate(probes):
        try:
            with np.errstate(all="ignore"):
                result = function(state.copy())
        except (IndexError, TypeError, ValueError, ArithmeticError) as error:
            if k and isinstance(error, ValueError | ArithmeticError):
                continue  # only the first state is sure to be one that the user had in mind
            raise ValueError(
                f"the region of node {label!r} fails at the state {as_text(state)}, a flat array "
                f"of {len(state)} numbers: {type(error).__name__}: {error}"
            ) from error
        value = np.asarray(result)
        if value.dtype != bool or value.size != 1:
            remedy = "write a comparison, such as x[0] > 0.5"
            if value.dtype == bool:
                remedy = "pick one variable, or join the values with .all() or .any()"
            raise TypeError(
                f"the region of node {label!r} must return one truth value, but returned "
                f"{result!r:.80}; {remedy}"
            )


def closest_pair(centres: Floats) -> tuple[int, int, float]:
    """The positions of the two nodes that lie closest together, and their distance."""
    if len(centres) < 2:
        return 0, 0, np.inf
    distances, neighbours = KDTree(centres).query(centres, k=2)
    first = int(distances[:, 1].argmin())
    # Where two nodes coincide, either may be listed as the nearer to itself.
    second = int(neighbours[first, 1] if neighbours[first, 0] == first else neighbours[first, 0])
    return min(first, second), max(first, second), float(distances[first, 1])
