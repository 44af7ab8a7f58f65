"""A figure under sliders: redrawn by the kernel when there is one, else from stored frames."""

from __future__ import annotations

import html
import itertools
import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from noisynet_core._publishing.chapter import markup, pictures

MOST_FRAMES = 300
Draw = Callable[..., Figure]


@dataclass(frozen=True, kw_only=True)
class Slider:
    """One slider of `Page.explorer`.

    Parameters
    ----------
    label : str
        Its name, as plain text.
    values : sequence
        Its positions in JupyterLab: numbers or words.
    frames : sequence, optional
        Its positions in the book, where every combination is drawn beforehand. By default these
        are all of ``values``.
    start : optional
        It starts at the position nearest to this, or by default in the middle.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> noise = nb.Slider(label="η", values=[0.01, 0.02, 0.03], frames=[0.01, 0.03])
    >>> noise.frames
    [0.01, 0.03]
    """

    label: str
    values: Sequence[Any]
    frames: Sequence[Any] | None = None
    start: Any = None

    def __post_init__(self) -> None:
        for live in (True, False):
            if len(self._positions(live)) < 2:
                raise ValueError(f"the slider {self.label} needs two or more values and frames")
            self._start_index(live)

    def _positions(self, live: bool) -> list[Any]:
        return list(self.values if live or self.frames is None else self.frames)

    def _start_index(self, live: bool) -> int:
        positions = self._positions(live)
        if self.start is None:
            return len(positions) // 2
        if isinstance(self.start, Real):
            return min(range(len(positions)), key=lambda i: abs(positions[i] - self.start))
        if self.start not in positions:
            raise ValueError(f"the slider {self.label} has no position {self.start!r}")
        return positions.index(self.start)

    def _readouts(self, live: bool) -> list[str]:
        """The positions as text, with as many figures as it takes to tell them apart."""
        positions = self._positions(live)
        if not all(isinstance(p, Real) and not isinstance(p, bool) for p in positions):
            return [str(p) for p in positions]
        rounding = 1e-14 * max(map(abs, positions))  # linspace can miss zero by this much
        for figures in range(3, 16):
            shown = [float(f"{p:.{figures}g}") if abs(p) > rounding else 0 for p in positions]
            if len(set(shown)) == len(shown):
                break
        return [f"{p:.15g}".replace("-", "−") for p in shown]


def values_at(sliders: Mapping[str, Slider], indices: Sequence[int], live: bool) -> dict[str, Any]:
    """The arguments of ``draw``, from the number of each slider's position."""
    pairs = zip(sliders.items(), indices, strict=True)
    return {name: slider._positions(live)[index] for (name, slider), index in pairs}


def start_values(sliders: Mapping[str, Slider], live: bool) -> dict[str, Any]:
    """The arguments of ``draw`` where the sliders start."""
    return values_at(sliders, [slider._start_index(live) for slider in sliders.values()], live)


def frame(draw: Draw, values: Mapping[str, Any]) -> Image.Image:
    """The picture for these arguments. It leaves no figure open."""
    from matplotlib import pyplot

    already_open = set(pyplot.get_fignums())
    try:
        return pictures.pixels(draw(**values), pictures.FRAME_DPI)
    except Exception as error:
        error.add_note("while drawing " + ", ".join(f"{k} = {v}" for k, v in values.items()))
        raise
    finally:
        for number in set(pyplot.get_fignums()) - already_open:
            pyplot.close(number)


def stored_frames(draw: Draw, sliders: Mapping[str, Slider], first: Image.Image, alt: str) -> str:
    """HTML that holds a frame for each combination of positions, and range inputs to pick one."""
    counts = [len(slider._positions(False)) for slider in sliders.values()]
    if (total := math.prod(counts)) > MOST_FRAMES:
        raise ValueError(f"{total} frames are too many; shorten frames= to at most {MOST_FRAMES}")
    start = tuple(slider._start_index(False) for slider in sliders.values())
    first = pictures.with_palette(first)
    if os.environ.get("NOISYNET_FRAMES") == "0":
        return image(first, alt)

    def stored(indices: Sequence[int]) -> Image.Image:
        if indices == start:
            return first
        return pictures.with_palette(frame(draw, values_at(sliders, indices, live=False)))

    frames = " ".join(pictures.uri(stored(at)) for at in itertools.product(*map(range, counts)))
    return (
        f'<nc-explorer style="display:block" data-frames="{frames}">{image(first, alt)}'
        f'<div class="nc-controls">{"".join(map(_range_input, sliders.values()))}</div>'
        f"</nc-explorer>{markup.script('explorer.js')}"
    )


def image(picture: Image.Image, alt: str) -> str:
    """One frame as HTML."""
    return markup.image(pictures.uri(picture), alt, pictures.page_size(picture, pictures.FRAME_DPI))


def _range_input(slider: Slider) -> str:
    readouts, first = slider._readouts(False), slider._start_index(False)
    label = markup.attribute(slider.label)
    return (
        f'<label style="margin-right:1.5em"><span>{label}</span> <input type="range" min="0" '
        f'max="{len(readouts) - 1}" value="{first}" autocomplete="off" aria-label="{label}" '
        f'data-readouts="{markup.attribute(json.dumps(readouts))}"> '
        f"<output>{html.escape(readouts[first])}</output></label>"
    )
