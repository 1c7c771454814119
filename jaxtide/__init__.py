"""Differentiable tidal Love numbers and heating of layered, partially molten bodies.

Importing jaxtide turns on JAX's float64. Each name loads its module on first use, so that the import
is quick and creates no arrays.
"""

import sys

import lazy_loader

from jaxtide import _source  # noqa: F401  (it notes the state of the source before any other module loads)
from jaxtide._float64 import use_float64
from jaxtide._moved import MovedModules

__version__ = "1.1.0.dev0"

use_float64()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.append(MovedModules())
