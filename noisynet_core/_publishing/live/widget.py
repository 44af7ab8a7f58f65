"""A live figure as a Jupyter widget."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import traitlets

from noisynet_core._base import checks
from noisynet_core._base.running import someone_is_watching
from noisynet_core._publishing.chapter import outputs, pictures
from noisynet_core._publishing.chapter.bridge import EXPORT, Bridge
from noisynet_core._publishing.live.scene import Scene, as_html, module

_SETTINGS = ("nu", "eta", "parameters")  # the values that change the equations


def _plain(value: Any, _widget: object = None) -> Any:
    """A value as JSON gives it back."""
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, tuple) else value


class LiveFigure(Bridge):
    """What `explore` returns. Its values follow the reader's hand, and Python may set them."""

    _esm = module() + "\nconst draw = view => render(view, STYLE);" + EXPORT
    _scene = traitlets.Dict().tag(sync=True)
    nu = traitlets.Any().tag(sync=True)
    eta = traitlets.Any().tag(sync=True)
    parameters = traitlets.Any().tag(sync=True, to_json=_plain)
    playing = traitlets.Bool(True).tag(sync=True)
    speed = traitlets.Float(1.0, min=0.1, max=1000).tag(sync=True)
    alt = traitlets.Unicode().tag(sync=True)
    _report = traitlets.Dict().tag(sync=True)

    def __init__(self, scene: Scene, rng: checks.Seed) -> None:
        self._source, data = scene, scene.complete(rng)
        super().__init__(_scene=data, alt=scene.alt, **data["values"])

    @traitlets.validate(*_SETTINGS)
    def _checked(self, proposal: Any) -> Any:
        name, value, known = proposal["trait"].name, proposal["value"], self._source.data["values"]
        if name not in known:
            raise ValueError(f"this figure has no {name}; set its {' or '.join(known)}")
        if name != "parameters":
            return self._source.check(name, value)
        if isinstance(value, Mapping):  # those left out keep their values
            value = {**(self.parameters or {}), **value}
        # Read-only, because a change made in place would never reach the browser.
        return MappingProxyType(self._source.check(name, value))

    @traitlets.validate("speed")
    def _finite(self, proposal: Any) -> float:
        return checks.number("speed", proposal["value"])

    @property
    def measured(self) -> dict[str, Any]:
        """The browser's estimates at the present values; empty until it has reported on them."""
        fresh = all(self._report.get(name) == _plain(getattr(self, name)) for name in _SETTINGS)
        return dict(self._report["measured"]) if fresh else {}

    def __repr__(self) -> str:
        return f"<Live figure: {self.alt}>"

    def _repr_html_(self, key: str = "") -> str:
        """The figure at its present values, in a form that needs no kernel."""
        values = {name: _plain(getattr(self, name)) for name in self._scene["values"]}
        return as_html(self._source, {**self._scene, "values": values, "alt": self.alt}, key)

    def _on_the_page(self) -> str:
        """The same, tied to this object for as long as a live notebook's kernel runs."""
        return self._repr_html_(self._key if someone_is_watching() else "")

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if outputs.needs_a_view():
            bundle, metadata = self._repr_mimebundle_()
            display({**bundle, "text/html": self._repr_html_()}, raw=True, metadata=metadata)
        else:
            still = pictures.still(self._source.still(), pictures.FRAME_DPI)
            outputs.show_figure("live", self._on_the_page(), still, alt=self.alt)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """The widget's view, if a notebook is live."""
        return super()._repr_mimebundle_(**options) if someone_is_watching() else None
