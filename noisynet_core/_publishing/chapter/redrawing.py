"""The kernel's half of a figure under sliders."""

import traceback
from collections.abc import Mapping
from typing import Any

import traitlets

from noisynet_core._publishing.chapter import explorer, pictures
from noisynet_core._publishing.chapter.bridge import EXPORT, Bridge


class Redrawer(Bridge):
    """Answers each set of positions with a picture, or with the error that drawing it raised."""

    _esm = (
        "const draw = ({model, el}) => "
        'el.append(document.createRange().createContextualFragment(model.get("html")));' + EXPORT
    )
    html = traitlets.Unicode().tag(sync=True)  # for a front end that displays the widget

    def __init__(self, draw: explorer.Draw, sliders: Mapping[str, explorer.Slider]) -> None:
        super().__init__()
        self._draw, self._sliders = draw, sliders
        self.on_msg(self._answer)

    def _answer(self, _widget: object, request: dict[str, Any], _buffers: object) -> None:
        try:
            values = explorer.values_at(self._sliders, request["indices"], live=True)
            answer = {"picture": pictures.uri(explorer.frame(self._draw, values))}
        except (Exception, KeyboardInterrupt) as error:
            answer = {"error": "".join(traceback.format_exception_only(error))}
        self.send({**request, **answer})
