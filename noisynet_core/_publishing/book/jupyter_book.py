"""The ``jupyter-book`` command, with the private paths that version 0.1.0 left in users' books.

Those books' ``_config.yml`` names the extension, and their ``api.md`` the result types, by where
they then lived. The old paths exist only in this process.
"""

import importlib
import importlib.util
import sys
from types import ModuleType

OLD_EXTENSION = "noisynet_core._book.extension"
_MOVED = {
    "_design.result": "Achieved",
    "_itinerary": "Estimate",
    "_memory": "Memory",
    "_order": "FirstEscape",
    "_prediction": "Prediction",
    "_race": "RaceSolution",
    "_simulation": "Exits",
    "_trajectory": "Trajectory",
}

if __name__ == "__main__":
    from jupyter_book.cli.main import main

    library, extension = map(importlib.import_module, ("noisynet_core", f"{__package__}.extension"))
    sys.modules[OLD_EXTENSION] = extension
    for path, name in _MOVED.items():
        old, kind = f"noisynet_core.{path}", getattr(library, name)
        module = importlib.import_module(old) if importlib.util.find_spec(old) else ModuleType(old)
        setattr(sys.modules.setdefault(old, module), name, kind)
    main()
