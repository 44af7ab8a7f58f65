"""Figures as pixels, and pixels as compact data."""

import base64
import io
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.text import Text
from PIL import Image

from noisynet_core._publishing.chapter.markup import with_powers_of_ten

PAGE_DPI = 110  # CSS pixels per inch of figure
FIGURE_DPI = 220
FRAME_DPI = 150


class Still(NamedTuple):
    """A figure's picture, and its size on the page."""

    picture: Image.Image
    size: tuple[int, int]


def still(figure: Figure, dpi: int) -> Still:
    """The figure drawn at this resolution."""
    picture = pixels(figure, dpi)
    return Still(picture, page_size(picture, dpi))


def pixels(figure: Figure, dpi: int) -> Image.Image:
    """The figure drawn on white."""
    if not isinstance(figure, Figure):
        raise TypeError(f"expected a matplotlib Figure, got {figure!r}; for axes, use ax.figure")
    _mend_formulas(figure)
    if figure.get_layout_engine() is None:  # saving would give it the default layout from then on
        figure.set_layout_engine(PlaceHolderLayoutEngine(True, True))
    buffer = io.BytesIO()
    options = {"compress_level": 0}
    figure.savefig(buffer, format="png", dpi=dpi, facecolor="white", pil_kwargs=options)
    return Image.open(buffer).convert("RGB")


def _mend_formulas(figure: Figure) -> None:
    """Write the small numbers in the figure's titles, legends and notes with powers of ten."""
    for text in figure.findobj(Text):
        if text.get_parse_math() and "$" in text.get_text():
            text.set_text(with_powers_of_ten(text.get_text()))


def page_size(picture: Image.Image, dpi: int) -> tuple[int, int]:
    """The size on the page of a picture drawn at this resolution."""
    return round(picture.width * PAGE_DPI / dpi), round(picture.height * PAGE_DPI / dpi)


def with_palette(picture: Image.Image) -> Image.Image:
    """The picture in 255 colours, which compresses far better. White stays white."""
    reduced = picture.quantize(255, Image.Quantize.FASTOCTREE)
    reduced.putpalette([255 if level > 250 else level for level in reduced.getpalette() or []])
    return reduced


def png(picture: Image.Image) -> bytes:
    """The picture as a PNG file's bytes."""
    buffer = io.BytesIO()
    picture.save(buffer, format="png", compress_level=3)
    return buffer.getvalue()


def webp(picture: Image.Image) -> str:
    """The picture as lossless WebP, in base 64."""
    buffer = io.BytesIO()
    picture.save(buffer, format="webp", lossless=True, method=2, quality=30)
    return base64.b64encode(buffer.getvalue()).decode()


def uri(picture: Image.Image) -> str:
    """The picture as a data URI, for the ``src`` of an image."""
    return f"data:image/webp;base64,{webp(picture)}"


def close(figure: Figure) -> None:
    """Take a figure from pyplot, so that Jupyter does not show it a second time."""
    from matplotlib import pyplot

    pyplot.close(figure)
