"""From what a user has to the live figure of it."""

from typing import TYPE_CHECKING, Any

from noisynet_core._base.checks import Seed
from noisynet_core._design.result import Design
from noisynet_core._escapes.escape import Escape
from noisynet_core._networks.network import Network
from noisynet_core._publishing.book.sources import require_extra
from noisynet_core._publishing.live.escapes import escape_scene
from noisynet_core._publishing.live.networks import design_scene, network_scene
from noisynet_core._publishing.live.rings import ring_scene

if TYPE_CHECKING:
    from noisynet_core._publishing.live.widget import LiveFigure


def explore(subject: Any, *, rng: Seed = None) -> "LiveFigure":
    """A figure for a notebook, in which the browser integrates the equations as you watch.

    It needs anywidget, which the ``book`` extra installs.

    Parameters
    ----------
    subject : Network, Design, Escape or xarray.Dataset
        A network or a design has at most 100 nodes and 2,000 edges. A Dataset is a sweep of
        `paper.ring_point`, and gives the ring over its map. In all, ν lies within ±0.5 and η is
        at most 0.3.
    rng : int or numpy.random.Generator, optional
        The seed of the browser's random numbers.

    Returns
    -------
    widget
        Read or set its ``nu``, ``eta``, ``playing``, ``speed`` and ``alt``. Its ``measured`` is
        a dict of the estimates since ν or η last changed.
    """
    if isinstance(subject, Network):
        scene = network_scene(subject)
    elif isinstance(subject, Design):
        scene = design_scene(subject)
    elif isinstance(subject, Escape):
        scene = escape_scene(subject)
    elif hasattr(subject, "data_vars"):
        scene = ring_scene(subject)
    else:
        raise TypeError(
            "explore takes a Network, a Design, an Escape or a sweep of paper.ring_point, got "
            f"{type(subject).__name__}; for a chain, explore realise(chain)"
        )
    require_extra("anywidget")
    from noisynet_core._publishing.live.widget import LiveFigure

    return LiveFigure(scene, rng)
