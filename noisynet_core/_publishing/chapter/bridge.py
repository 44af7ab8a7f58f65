"""The link between a figure on the page and the kernel: a widget that is never displayed.

Its model exists in the browser all the same, and enters itself in a list under a key. A figure that
carries the key looks for it there. In a notebook that was saved and reopened it finds none, and
does without.
"""

import uuid

import anywidget
import traitlets

# A widget's module ends with this, and must have defined `draw(view)` for other front ends.
EXPORT = """
export default {
  initialize({model}) {
    const key = model.get("_key"), models = window.noisynetModels ??= new Map();
    models.set(key, model);
    dispatchEvent(new Event("noisynet-model"));
    return () => models.delete(key);
  },
  render: view => draw(view),
};
"""


class Bridge(anywidget.AnyWidget):
    """A widget whose model a figure can find by ``_key``."""

    _key = traitlets.Unicode().tag(sync=True)

    @traitlets.default("_key")
    def _new_key(self) -> str:
        return uuid.uuid4().hex
