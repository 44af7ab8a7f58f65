"""A looping animation, stored as its first picture and then only the pixels that change."""

import json
from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from noisynet_core._publishing.chapter import markup, pictures

MOST_FRAMES = 1000
DPI = 130
_LEVELS = [15 * round(level / 15) for level in range(256)] * 3  # 18 a channel: half the bytes


def player(frames: Iterable[Figure], fps: float, alt: str) -> tuple[str, Figure]:
    """HTML that plays the frames, with a button to pause, and the last frame."""
    patches: list[tuple[int, int, str] | None] = []
    previous = None
    for figure in frames:
        if len(patches) == MOST_FRAMES:
            raise ValueError(f"an animation has at most {MOST_FRAMES} frames; yield fewer")
        picture = pictures.pixels(figure, DPI).point(_LEVELS)
        figure.set_layout_engine("none")  # a figure that returns keeps its axes still
        pictures.close(figure)
        current = np.asarray(picture)
        if previous is None:
            patches.append((0, 0, pictures.webp(picture)))
        elif current.shape != previous.shape:
            raise ValueError(f"frame {len(patches)} differs in size; give all the same figsize")
        else:
            patches.append(_patch(previous, current))
        previous = current
    if len(patches) < 2:
        raise ValueError(f"an animation needs two or more frames, got {len(patches)}")
    still = markup.image(pictures.uri(picture), alt, pictures.page_size(picture, DPI))
    body = (
        f'<nc-animation style="display:block" data-fps="{fps:g}" '
        f"data-patches='{json.dumps(patches)}'>{still}"
        '<div class="nc-controls"><button type="button">Play</button></div>'
        f"</nc-animation>{markup.script('animation.js')}"
    )
    return body, figure


def _patch(before: NDArray[np.uint8], after: NDArray[np.uint8]) -> tuple[int, int, str] | None:
    """The corner and picture of a rectangle that is transparent wherever nothing changed."""
    differs = before != after
    changed = differs[..., 0] | differs[..., 1] | differs[..., 2]
    patch = Image.fromarray(after * changed[..., None])
    patch.putalpha(Image.fromarray(changed))
    box = patch.getbbox()
    return None if box is None else (box[0], box[1], pictures.webp(patch.crop(box)))
