"""The edges of a graph as they are read, each with the noise that the user gave it."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from noisynet_core._reading.cells import numerals

LEAST_NOISE, MOST_NOISE = 1e-6, 0.1
MOST_VARIABLES = 5000  # nodes plus edges
NOISE_NAME = re.compile(r"(?i)\W*(edge[\W_]?)?(noise|eta|η|amplitude)([\W_]?(amplitude|level))?\W*")


@dataclass
class EdgeList:
    """Nodes and edges in order of first mention. An edge's noise is None if it was given none."""

    nodes: dict[str, None] = field(default_factory=dict)
    noise: dict[tuple[str, str], float | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_node(self, label: str) -> str:
        """Add a node, and return its label in the form under which it is kept."""
        label = unicodedata.normalize("NFC", label).strip()
        if not label:
            raise ValueError("a node's label is missing; give each edge a source and a target")
        self.nodes[label] = None
        return label

    def add(self, source: str, target: str, noise: Any = None) -> None:
        """Add an edge. It may be named again, as where two chains overlap, with the same noise."""
        edge = self.add_node(source), self.add_node(target)
        if edge[0] == edge[1]:
            raise ValueError(
                f"{edge[0]!r} has an edge to itself, which the construction cannot have; remove "
                "it, and lower the noise on the node's other edges for a longer residence time"
            )
        amplitude, earlier = _amplitude(noise), self.noise.get(edge)
        if amplitude and earlier and amplitude != earlier:
            raise ValueError(
                f"the edge from {edge[0]!r} to {edge[1]!r} has the noise {earlier:g} and also "
                f"{amplitude:g}; give it once"
            )
        self.noise[edge] = amplitude or earlier
        if len(self.nodes) + len(self.noise) > MOST_VARIABLES:
            raise ValueError(
                f"this passes the chapter's limit of {MOST_VARIABLES:,} nodes and edges in all; "
                "for a larger graph, call noisynet_core.Network from Python"
            )


def _amplitude(noise: Any) -> float | None:
    if noise is None:
        return None
    amplitude = numerals.value(str(noise).strip(), ".")
    if amplitude is None or not LEAST_NOISE <= amplitude <= MOST_NOISE:
        raise ValueError(
            f"an edge's noise must be a number from {LEAST_NOISE:g} to {MOST_NOISE:g}, written "
            f"like 0.02, got {noise!r}; leave it out to use eta. To find the noise that gives "
            "a set of probabilities, use Chapter 9"
        )
    return amplitude


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place of a fault, such as a line or the offending text, before its message."""
    try:
        yield
    except ValueError as error:
        shortened = place if len(place) <= 200 else f"{place[:200]}..."
        raise ValueError(f"{shortened}: {error}") from None
