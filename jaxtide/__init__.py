"""Differentiable tidal Love numbers and heating of layered, partially molten bodies.

Importing jaxtide turns on JAX's float64. Each name loads its module on first use, so that the import
is quick and creates no arrays.
"""

import jax
import lazy_loader

from jaxtide import _source  # noqa: F401  (it notes the state of the source before any other module loads)

__version__ = "1.1.0.dev0"

jax.config.update("jax_enable_x64", True)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
