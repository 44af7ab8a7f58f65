"""The outputs of a chapter.

Each is an ordinary Jupyter output. Its metadata, under ``noisynet``, tells the book's Sphinx
extension what kind it is, and holds the caption's Markdown so that the book can resolve citations.
"""

import base64
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from noisynet_core._base.checks import number
from noisynet_core._base.display import for_stdout
from noisynet_core._base.files import user_path
from noisynet_core._base.running import someone_is_watching
from noisynet_core._publishing.chapter import animation, explorer, markup, pictures, saving
from noisynet_core._publishing.chapter.explorer import Slider


class Page:
    """What a chapter shows and saves; made by `start`.

    Prose, captions and table cells are Markdown, with maths between dollar signs. A ``name`` is
    a file name without its ending. ``alt`` describes a picture to a reader who cannot see it.

    The book numbers the figures. It shows the link ``[the map](#figure-NAME)`` as "Figure 4.2",
    and ``[Stone and Holmes](../book/references.bib#KEY)`` as a citation.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = dict(parameters)
        folder = parameters["output_dir"]
        self._folder = user_path(folder).absolute() if folder else None
        if self._folder:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ValueError(
                    f"output_dir must be a folder that you can write to, got {folder!r}: "
                    f"{error.strerror}"
                ) from None

    def say(self, markdown: str) -> None:
        """Show computed prose."""
        markdown = inspect.cleandoc(markdown)
        _show("prose", {"text/markdown": markdown, "text/plain": markdown})

    def check(self, holds: ArrayLike, markdown: str) -> None:
        """Say what was checked and by what margin, or raise AssertionError if it does not hold.

        ``holds`` is a truth value, or an array or list of them.
        """
        markdown = inspect.cleandoc(markdown)
        if not (np.size(holds) and np.all(holds)):
            raise AssertionError(f"this check fails: {markdown}")
        markdown = f"**Checked.** {markdown}"
        _show("check", {"text/markdown": markdown, "text/plain": markdown})

    def table(
        self, header: Sequence[object], rows: Iterable[Sequence[object]], *, caption: str = ""
    ) -> None:
        """Show a table under its caption. A cell that is a float gets four significant figures."""
        markdown = f"{inspect.cleandoc(caption)}\n\n{markup.table(header, rows)}".lstrip()
        _show("table", {"text/markdown": markdown, "text/plain": markdown})

    def figure(self, figure: Figure, name: str, *, caption: str, alt: str) -> None:
        """Show and close a figure. With ``output_dir``, write ``name.png`` and ``name.pdf``."""
        _check(name, caption=caption, alt=alt)
        picture = pictures.pixels(figure, pictures.FIGURE_DPI)
        if self._folder:
            saving.save_figure(figure, self._folder, name)
        pictures.close(figure)
        size = pictures.page_size(picture, pictures.FIGURE_DPI)
        body = markup.image(pictures.uri(picture), alt, size)
        png = base64.b64encode(pictures.png(picture)).decode()
        _show_figure("figure", name, body, caption, {"image/png": png, "text/plain": alt})

    def explorer(
        self,
        draw: Callable[..., Figure],
        *,
        name: str,
        sliders: Mapping[str, Slider],
        caption: str,
        alt: str,
    ) -> None:
        """Show the figure that ``draw(**values)`` returns, with a slider for each value.

        In JupyterLab each move calls ``draw``. Under papermill, and so in the book, every
        combination of the sliders' ``frames`` is drawn now (at most 300, about 20 kB each).
        """
        _check(name, caption=caption, alt=alt)
        body = ""
        if someone_is_watching():
            from IPython.display import display

            display(explorer.live(draw, sliders, alt))
        else:
            body = explorer.stored(draw, sliders, alt)
        _show_figure("explorer", name, body, caption, {"text/plain": alt})

    def live(self, figure: Any, *, name: str, caption: str, alt: str) -> None:
        """Show a figure from `noisynet_core.explore`, which runs in the reader's browser."""
        _check(name, caption=caption, alt=alt)
        figure.alt, body = alt, ""
        if someone_is_watching():
            from IPython.display import display

            display(figure)
        else:
            body = figure._repr_html_()
        _show_figure("live", name, body, caption, {"text/plain": alt})

    def animation(
        self, frames: Iterable[Figure], *, name: str, fps: float = 12, caption: str, alt: str
    ) -> None:
        """Play up to 1,000 figures in a loop; one figure may be changed and yielded again.

        A reader who has asked for reduced motion sees the last frame, and a button to play.
        """
        _check(name, caption=caption, alt=alt)
        body = animation.player(frames, number("fps", fps, above=0), alt)
        _show_figure("animation", name, body, caption, {"text/plain": alt})

    def save(self, name: str, data: Any) -> None:
        """With ``output_dir``, write a Dataset as ``name.nc`` or columns as ``name.csv``."""
        _check(name)
        if hasattr(data, "to_netcdf"):
            if self._folder:
                saving.save_dataset(data, self._folder / f"{name}.nc", self._parameters)
        elif isinstance(data, Mapping):
            rows = saving.csv_rows(data)
            if self._folder:
                saving.save_csv(rows, self._folder / f"{name}.csv")
        else:
            raise TypeError(
                f"data must be an xarray Dataset or a dict of columns, got {type(data).__name__}"
            )

    def _show_parameters(self) -> None:
        pairs = [f"{name} = {value!r}" for name, value in self._parameters.items()]
        code = ", ".join(f"<code>{markup.attribute(pair)}</code>" for pair in pairs)
        line = f'<p class="nc-parameters">Values used: {code}</p>'
        _show("parameters", {"text/html": line, "text/plain": f"Values used: {', '.join(pairs)}"})


def _check(name: str, **texts: str) -> None:
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise ValueError(f"name must be letters, digits, '_', '-', '+' and '.', got {name!r}")
    for what, text in texts.items():
        if not text.strip():
            raise ValueError(f"{what} of {name!r} is empty; describe the picture")


def _show(kind: str, bundle: dict[str, str], **details: str) -> None:
    from IPython.display import display

    try:
        display(bundle, raw=True, metadata={"noisynet": {"kind": kind, **details}})
    except UnicodeEncodeError:  # outside Jupyter it prints, and a Windows pipe lacks ν
        print(*map(for_stdout, bundle["text/plain"].splitlines()), sep="\n")


def _show_figure(kind: str, name: str, body: str, caption: str, others: dict[str, str]) -> None:
    caption = inspect.cleandoc(caption)
    bundle = {"text/html": markup.figure(name, body, caption), **others}
    _show(kind, bundle, name=name, caption=caption)
