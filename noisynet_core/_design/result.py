"""A design, with the evidence for it."""

from __future__ import annotations

import functools
import numbers
import os
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Seed
from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.recording import Recording
from noisynet_core._design import storage
from noisynet_core._design.cone import Cone
from noisynet_core._design.evidence import Achieved, Fit
from noisynet_core._design.surrogates import Recorder, openings
from noisynet_core._escapes.effort import MOST_RESULTS
from noisynet_core._networks.network import Network


def _node_states_optional(cls: Any) -> Any:
    """Let the constructor be called without its third argument, as version 0.1.0 was.

    Each node then shows itself, and the design is for the fixed step that verified it.
    """
    full = cls.__init__

    @functools.wraps(full)
    def __init__(self: Any, *args: Any, **named: Any) -> None:
        if "node_states" in named or (len(args) > 2 and not isinstance(args[2], numbers.Real)):
            full(self, *args, **named)
            return
        names = [name for name in cls.__dataclass_fields__ if name != "node_states"]
        full(
            self, *args[:2], node_states=(), **dict(zip(names[2:], args[2:], strict=False)), **named
        )
        vars(self)["node_states"] = self.chain.states
        vars(self)["fixed_step"] = named.get("fixed_step", self.achieved.dt)

    cls.__init__ = __init__
    return cls


@_node_states_optional
@dataclass(frozen=True, eq=False, repr=False)
class Design(Shown):
    """A network that follows a Markov chain or a recording, as `realise` returns it.

    Attributes
    ----------
    network : Network
        Its nodes are the chain's states, and its ``eta`` are the amplitudes found.
    chain : MarkovChain
        The target. For a recording it is the fitted chain of hidden phases.
    node_states : tuple
        The state that each node shows.
    time_scale : float
        Model time per unit of the chain's time.
    achieved : Achieved
        The verification, node by node.
    converged : bool
        Whether the verification passed.
    shortfalls, notes : tuple of str
        What failed and what to change; and what else the user should know.
    probability_tolerance, residence_tolerance : float
        The errors that were allowed.
    tolerance : float
        The radius of the ball around a node that a path must enter to visit it.
    seed : int or None
        The seed that repeats the design, if it was a number.
    fit : Fit or None
        For a recording, the verification against it: ``fit.states`` has an entry for each state,
        and ``fit.contexts`` for each context with 500 visits or more.
    fixed_step : float or None
        The ``dt`` for which the design was tuned, if one was given.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> chain = nc.MarkovChain(["rest", "walk"], jumps=[[0, 1], [1, 0]], residence=[3, 1])
    >>> design = nc.realise(chain, probability_tolerance=0.1, residence_tolerance=0.1, rng=1)
    >>> design.network.edges
    (('rest', 'walk'), ('walk', 'rest'))
    >>> bool(design.network.eta[0] < design.network.eta[1])  # less noise, so a longer wait
    True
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
    fit: Fit | None = None
    fixed_step: float | None = None

    def simulate(self, stays: int, *, rng: Seed = None, threads: int | None = None) -> Recording:
        """Surrogate data: visits of the full network, in the data's states and unit of time.

        The visits are shared among independent records of about 1,000 or more. The last visit of a
        record counts as cut. Records are shorter if a state can be reached from which there is no
        way back; those, and a run of under 100 visits, end as their last visit begins, so it has
        length 0. Lengths are not rounded to the data's grid.

        Parameters
        ----------
        stays : int
            The number of visits, up to 20 million.
        rng, threads
            As for `Network.itinerary`.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import noisynet_core as nc
        >>> chain = nc.MarkovChain(["rest", "walk"], jumps=[[0, 1], [1, 0]], residence=[3, 1])
        >>> design = nc.realise(chain, probability_tolerance=0.1, residence_tolerance=0.1, rng=1)
        >>> design.simulate(2000, rng=2).chain().residence.round()
        array([3., 1.])
        """
        stays = checks.count("stays", stays, at_most=MOST_RESULTS // 10)
        settings = (
            self.time_scale,
            self.tolerance,
            self.fixed_step,
            checks.generator(rng),
            threads,
        )
        recorder = Recorder(self.network, self.node_states, *settings)
        opening, longest = (
            (self.fit.opening, self.fit.longest) if self.fit else openings(self.chain)
        )
        recorder.check_room(stays, self.chain.jumps, opening, longest)
        return recorder.record(stays, opening, longest, self.fit.unit if self.fit else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design as JSON, atomically. `load_design` reads it back.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.

        Returns
        -------
        None

        Examples
        --------
        >>> import noisynet_core as nc
        >>> chain = nc.MarkovChain(["rest", "walk"], jumps=[[0, 1], [1, 0]], residence=[3, 1])
        >>> design = nc.realise(chain, probability_tolerance=0.1, residence_tolerance=0.1, rng=1)
        >>> design.save("design.json")
        """
        storage.write(path, **vars(self))

    def _checks(self) -> list[str]:
        got, half = self.achieved, self.achieved.half_step
        active, memory = np.isfinite(self.chain.residence), got.memory
        ratio = half.mean_residence[active] / got.mean_residence[active]
        relative_se = np.hypot(half.mean_residence_se, got.mean_residence_se) / got.mean_residence
        change = with_error(
            100 * (ratio.mean() - 1), 100 * np.linalg.norm(relative_se) / active.sum()
        )
        gaps = abs(half.transition_matrix - got.transition_matrix)
        gap_se = np.hypot(half.transition_se, got.transition_se).flat[gaps.argmax()]
        step = f"dt = {self.fixed_step:g}" if self.fixed_step else "adaptive time steps"
        return [
            f"Verified on {got.visits.sum():,} visits with {step}, "
            f"with {got.off_graph} jumps off the graph.",
            f"Memory test: ε = {memory.epsilon:.2g} at order {memory.order}, "
            f"p = {memory.p_value:.2g}."
            if memory
            else "Memory test: none is needed, as no path makes two jumps.",
            f"Halving the step changes the mean residence times by {change} % on average; the "
            f"largest change in a probability is {with_error(gaps.max(), gap_se)}.",
        ]

    def _table(self) -> Table:
        outcome = "converged" if self.converged else "NOT converged"
        scale = f"is {self.time_scale:.4g} of model time."
        if self.fit:
            table, network = self.fit._table(), self.network
            size = f"{len(network.nodes)} nodes and {len(network.edges)} edges"
            title = f"Design with {size}: {outcome}. One unit of the data's time {scale}"
            return replace(table, title=title, notes=[*table.notes, *self.notes, *self.shortfalls])
        got, chain, rows = self.achieved, self.chain, []
        source, target = self.network._ends
        for i, state in enumerate(chain.states):
            stay = (got.mean_residence[i], got.mean_residence_se[i])
            if np.isfinite(chain.residence[i]):
                measured = with_error(*(value / self.time_scale for value in stay))
                rows.append((state, "mean time", f"{chain.residence[i]:.4g}", measured, ""))
            else:
                rows.append((state, "absorbs", "", "", ""))
            for j, eta in zip(target[source == i], self.network.eta[source == i], strict=True):
                measured = with_error(got.transition_matrix[i, j], got.transition_se[i, j])
                wanted = f"{chain.jumps[i, j]:.4g}"
                rows.append(("", f"→ {chain.states[j]}", wanted, measured, f"{eta:.4g}"))
        title = f"Design at ν = {self.network.nu[0]:g}: {outcome}. "
        title += f"One unit of the chain's time {scale}"
        notes = [*self._checks(), *self.notes, *self.shortfalls]
        return Table(title, ("state", "", "target", "achieved", "η"), rows, notes)


def load_design(path: str | os.PathLike[str]) -> Design:
    """Read a design that `Design.save` or ``noisynet design`` wrote.

    Parameters
    ----------
    path : str or path
        A JSON file of format 1 or 2, of up to 500 MB.

    Returns
    -------
    Design
        With the same seed, it simulates exactly as the saved one did. For ν < 0 there is a warning
        if its times lie outside the cone of those that can be had, or if remainders clearly
        spoil its times or give its jumps memory.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> chain = nc.MarkovChain(["rest", "walk"], jumps=[[0, 1], [1, 0]], residence=[3, 1])
    >>> design = nc.realise(chain, probability_tolerance=0.1, residence_tolerance=0.1, rng=1)
    >>> design.save("design.json")
    >>> nc.load_design("design.json").simulate(200, rng=2) == design.simulate(200, rng=2)
    True
    """
    design = Design(**storage.read(path))
    scale, tolerance = design.time_scale, design.residence_tolerance
    verified = design.achieved.mean_residence
    cone = Cone(design.chain, design.chain.residence * scale, design.network)
    is_means_only = design.converged and not design.fit
    if outside := cone.above_ceilings(scale) or (is_means_only and cone.memories()):
        remedy = "use a larger time_scale" if design.fit else cone.remedy()
        message = f"in {path}, {outside[0]}. Make the design again, and {remedy}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    elif design.converged and (short := cone.shortened(verified, scale, tolerance)):
        message = f"in {path}, {short[0]}. Make the design again, which will allow for that"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return design
