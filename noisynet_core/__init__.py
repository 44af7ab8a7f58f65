"""Noisy heteroclinic and excitable networks: exact laws, simulation and design.

The public names are listed in ``__init__.pyi`` and load on first use.
"""

import lazy_loader

from noisynet_core._base import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
