"""Why a path was lost: the step was too long, or one of the user's functions failed."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from noisynet_core._base.checks import Floats
from noisynet_core._engine.scheduling import BlowUp
from noisynet_core._tracing.lane_function import Casualties
from noisynet_core._tracing.originals import Original

_MARK = "_noisynet_ended_a_path"  # an attribute of a user's exception


class BlownUp(ValueError, BlowUp):
    """A path left the range of the numbers."""

    last_seen: Floats | None = None


def may_be_the_step(error: Exception) -> bool:
    """Whether a shorter step might avoid an error: a long one strays from where a path would go."""
    return isinstance(error, BlownUp) or hasattr(error, _MARK)


def cause_of(blow_up: BlowUp, originals: Iterable[Original]) -> Exception | None:
    """The exception that one of these functions raises near a lost path, if any does."""
    last_seen = blow_up.last_seen if isinstance(blow_up, BlownUp) else None
    for original in originals:
        if failure := original.failure_near(original.probes[0] if last_seen is None else last_seen):
            if last_seen is not None:
                failure.add_note(f"As the library saw it, {blow_up}.")
            return failure
    return None


@contextmanager
def finding_the_cause(originals: Iterable[Original]) -> Iterator[Casualties]:
    """If the user's own exception ended a path, ``BlownUp`` leaves the block as that exception.

    The engine's bare ``BlowUp`` may end a mere trial, so it stays, and has the exception as its
    ``__cause__``. Machine code gives NaN where ``math.sqrt`` raises an error, so for a traced
    function the error has to be sought.
    """
    casualties = Casualties()
    try:
        yield casualties
    except BlowUp as blow_up:
        traced = [each for each in originals if each.program is not None]
        failure = casualties.last() or cause_of(blow_up, traced)
        if failure is None:
            raise
        if not isinstance(blow_up, BlownUp):
            raise blow_up from failure
        setattr(failure, _MARK, True)
        raise failure from failure.__cause__
