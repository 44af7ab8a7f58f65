"""Whether a user's chain can be designed, found out before a chapter begins."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.notes import DOUBT
from noisynet_core._design.realising import realise
from noisynet_core._networks.network import Network
from noisynet_core._publishing.chapter.graphs.parameters import takes_hours
from noisynet_core._reading.reading import read_chain

READING_OPTIONS = (
    "To use an option of the reader other than step, run noisynet chain with it and --json, and "
    "give the saved output as chain_file."
)
_VISITS = 7  # a design simulates about so many at each state, over the square of its tolerance


@contextmanager
def reported_on_the_page(chain: MarkovChain | None = None) -> Iterator[None]:
    """Silence the warnings that a chapter shows as text: a failed design, and a chain's doubts."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the design did not converge", RuntimeWarning)
        for note in chain.notes if chain else ():
            if note.startswith(DOUBT):
                warnings.filterwarnings("ignore", re.escape(note.removeprefix(DOUBT)), UserWarning)
        yield


def checked_chain(chain_file: str, step: float) -> MarkovChain:
    """The chain in the file. Its doubts are left in its notes, and are not issued as warnings."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return read_chain(chain_file, step=step or None)
    except OSError as error:
        raise ValueError(f"chain_file {chain_file!r} cannot be opened: {error.strerror}") from None
    except ValueError as error:
        advice = f" {READING_OPTIONS}" if "(--" in str(error) else ""
        raise ValueError(f"chain_file cannot be read: {str(error).rstrip('.')}.{advice}") from None


def _rough_network(chain: MarkovChain, nu: float) -> Network:
    with reported_on_the_page():
        return realise(
            chain, nu=nu, probability_tolerance=0.5, residence_tolerance=0.5, rng=0
        ).network


def refuse_if_hopeless(chain: MarkovChain, nu: float, tolerance: float, epochs: int) -> None:
    """Refuse a chain for which `realise` would raise, or would take hours, and offer a remedy.

    A design that merely fails its verification is a result, and is not refused.
    """
    try:
        network = _rough_network(chain, nu)
    except ValueError as error:
        if nu == 0:
            raise ValueError(f"chain_file cannot be designed at nu = 0: {error}") from None
        refuse_if_hopeless(chain, 0, tolerance, epochs)
        reason = re.split(r"; use |\. (?=Use |Try |Treat )", str(error))[0]
        raise ValueError(
            f"chain_file cannot be designed at nu = {nu:g}: {reason}. Use nu = 0"
        ) from None

    def is_slow(tolerance: float, epochs: int) -> bool:
        return takes_hours(network, epochs + round(_VISITS * len(chain.states) / tolerance**2))

    if is_slow(tolerance, epochs):
        remedy = "Merge some of its states, or treat the slowest as absorbing"
        for wider in (0.08, 0.04, 0.02):
            if wider >= tolerance and not is_slow(wider, min(epochs, 20_000)):
                remedy = f"Use tolerance = {wider:g} and epochs = {min(epochs, 20_000)}"
        raise ValueError(f"at nu = {nu:g}, chain_file would take hours or more. {remedy}")
