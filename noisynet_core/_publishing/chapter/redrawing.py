"""A figure under sliders in a live notebook, where the kernel draws each picture."""

import html
import itertools
import traceback
from collections.abc import Mapping

import ipywidgets
import traitlets
from PIL import Image

from noisynet_core._publishing.chapter import explorer, markup
from noisynet_core._publishing.chapter.bridge import EXPORT, Bridge

# A readout looks like a box to type in, but would take only the text of another position.
_STYLE = "<style>.nc-live .widget-readout {pointer-events: none; max-width: none}</style>"


class _Parts(Bridge):
    """Tells the page which widgets make up the figure: the box, the picture, and each slider."""

    _esm = "const draw = () => {};" + EXPORT
    parts = traitlets.List(traitlets.Unicode()).tag(sync=True)


def sliding_figure(
    draw: explorer.Draw, sliders: Mapping[str, explorer.Slider], first: Image.Image, alt: str
) -> tuple[ipywidgets.Widget, str]:
    """A widget whose sliders redraw an image, and HTML that shows it for as long as it lasts.

    An error takes the image's place.
    """
    controls = [
        ipywidgets.SelectionSlider(
            options=list(zip(slider._readouts(True), itertools.count())),
            value=slider._start_index(True),
            description=slider.label,
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": f"{22 + len(slider.label) / 2}em", "max_width": "95%"},
        )
        for slider in sliders.values()
    ]
    image = explorer.image(first, alt)
    picture = ipywidgets.HTML(image)  # an Image widget cannot carry alt text
    answers = itertools.count()  # so that the page hears of a picture even if it is as before

    def redraw(_: object) -> None:
        values = explorer.values_at(sliders, [control.value for control in controls], live=True)
        try:
            body = explorer.image(explorer.frame(draw, values), alt)
        except (Exception, KeyboardInterrupt) as error:
            report = html.escape("".join(traceback.format_exception_only(error)))
            style = "white-space:pre-wrap;color:var(--jp-error-color1)"
            body = f'<pre role="alert" style="{style}">{report}</pre>'
        picture.value = f"{body}<!-- {next(answers)} -->"

    for control in controls:
        control.observe(redraw, names="value")
    row = ipywidgets.Box(controls, layout={"flex_flow": "row wrap"})
    box = ipywidgets.VBox([row, picture]).add_class("nc-live")
    key = _Parts(parts=[part.model_id for part in (box, picture, *controls)])._key
    starts = [
        f"{slider.label} = {c.label}" for slider, c in zip(sliders.values(), controls, strict=True)
    ]
    note = f"Drawn at {', '.join(starts)}. The sliders need a kernel: run the notebook to get them."
    return box, (
        f'<nc-redrawn style="display:block" data-model="{key}">'
        '<div role="status" style="color:var(--jp-warn-color0)"></div>'
        f'<div class="nc-still">{image}<p><em>{html.escape(note)}</em></p></div>'
        f"</nc-redrawn>{_STYLE}{markup.script('redrawing.js')}"
    )
