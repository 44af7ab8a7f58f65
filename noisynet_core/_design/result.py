"""A design, with the evidence for it."""

import os
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._design import storage
from noisynet_core._design.evidence import Achieved
from noisynet_core._networks.network import Network


@dataclass(frozen=True, eq=False, repr=False)
class Design(Shown):
    """A network that follows a Markov chain, as ``realise`` returns it.

    Attributes
    ----------
    network : Network
        Its nodes are the chain's states, and its ``eta`` are the amplitudes found.
    chain : MarkovChain
        The target.
    node_states : tuple
        The state that each node shows.
    time_scale : float
        Model time per unit of the chain's time.
    achieved : Achieved
        The verification.
    converged : bool
        Whether the verification passed.
    shortfalls, notes : tuple of str
        What failed and what to change; and what the sample could not confirm.
    """

    network: Network
    chain: MarkovChain
    node_states: tuple[Hashable, ...]
    time_scale: float
    achieved: Achieved
    converged: bool
    shortfalls: tuple[str, ...]
    notes: tuple[str, ...]
    probability_tolerance: float
    residence_tolerance: float
    tolerance: float
    seed: int | None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design as JSON, atomically. ``load_design`` reads it back."""
        storage.write(path, **vars(self))

    def _checks(self) -> list[str]:
        got, half = self.achieved, self.achieved.half_step
        active, memory = np.isfinite(self.chain.residence), got.memory
        ratio = half.mean_residence[active] / got.mean_residence[active]
        spread = np.hypot(half.mean_residence_se, got.mean_residence_se) / got.mean_residence
        change = with_error(100 * (ratio.mean() - 1), 100 * np.linalg.norm(spread) / active.sum())
        gaps = abs(half.transition_matrix - got.transition_matrix)
        gap_se = np.hypot(half.transition_se, got.transition_se).flat[gaps.argmax()]
        return [
            f"Verified on {got.visits.sum():,} epochs at dt = {got.dt:g}, "
            f"with {got.off_graph} jumps off the graph.",
            f"Memory test: ε = {memory.epsilon:.2g}, p = {memory.p_value:.2g}."
            if memory
            else "Memory test: none is needed, as no path makes two jumps.",
            f"Halving the step changes the stays by {change} % on average; the largest change "
            f"in a probability is {with_error(gaps.max(), gap_se)}.",
        ]

    def _table(self) -> Table:
        got, chain, rows = self.achieved, self.chain, []
        source, target = self.network._ends
        for i, state in enumerate(chain.states):
            stay = (got.mean_residence[i], got.mean_residence_se[i])
            if np.isfinite(chain.residence[i]):
                measured = with_error(*(value / self.time_scale for value in stay))
                rows.append((state, "stays", f"{chain.residence[i]:.4g}", measured, ""))
            else:
                rows.append((state, "absorbs", "", "", ""))
            for j, eta in zip(target[source == i], self.network.eta[source == i], strict=True):
                measured = with_error(got.transition_matrix[i, j], got.transition_se[i, j])
                wanted = f"{chain.jumps[i, j]:.4g}"
                rows.append(("", f"→ {chain.states[j]}", wanted, measured, f"{eta:.4g}"))
        outcome = "converged" if self.converged else "NOT converged"
        title = (
            f"Design at ν = {self.network.nu[0]:g}: {outcome}. "
            f"One unit of the chain's time is {self.time_scale:.4g} of model time."
        )
        notes = [*self._checks(), *self.notes, *self.shortfalls]
        return Table(title, ("state", "", "target", "achieved", "η"), rows, notes)


def load_design(path: str | os.PathLike[str]) -> Design:
    """Read a design that ``Design.save`` or ``noisynet design`` wrote (up to 500 MB)."""
    return Design(**storage.read(path))
