"""Real spherical harmonics of mean square one, without the Condon-Shortley sign.

Coefficients have shape (..., degree + 1, 2 degree + 1), and are indexed [n, m]. A negative m is the sine,
and counts from the end as in any Python sequence.
"""

from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def orders(degree: int) -> np.ndarray:
    return np.concatenate([np.arange(degree + 1), np.arange(-degree, 0)])


def legendre(degree: int, colatitude: np.ndarray, derivatives: int = 0) -> np.ndarray:
    """The factors in colatitude (radians) and their derivatives, shape (derivatives + 1, n, m, places)."""
    from scipy.special import sph_legendre_p_all  # slow to import, and of no use to a spherical body

    m = abs(orders(degree))
    table = sph_legendre_p_all(degree, degree, colatitude, diff_n=derivatives)[:, :, m]
    return table * (np.sqrt(4 * np.pi * (1 + (m > 0))) * (-1.0) ** m)[:, None]


def waves(degree: int, longitude: Any) -> Any:
    """The factors in longitude (radians), along a new last axis of orders."""
    library, m = _library(longitude), orders(degree)
    return library.cos(library.asarray(longitude)[..., None] * abs(m) - np.pi / 2 * (m < 0))


def sum_at(coefficients: Any, latitude: Any, longitude: Any) -> Any:
    """Σ c Y at angles in degrees, which broadcast with each other and with the coefficients' first axes."""
    library, degree = _library(coefficients, latitude, longitude), coefficients.shape[-2] - 1
    angle = library.deg2rad(90 - library.asarray(latitude, float))[..., None] * np.arange(degree + 1)
    series = library.einsum("...nm,nmk->...mk", coefficients, _series_in_colatitude(degree))
    is_odd = orders(degree) % 2 == 1
    even, odd = (library.einsum("...mk,...k->...m", series, f(angle)) for f in (library.cos, library.sin))
    around = waves(degree, library.deg2rad(library.asarray(longitude, float)))
    return library.einsum("...m,...m->...", library.where(is_odd, odd, even), around)


@lru_cache(8)
def _series_in_colatitude(degree: int) -> np.ndarray:
    """Even orders are sums of cosines and odd ones of sines, which have no singularity at the poles."""
    count = degree + 1
    colatitude = (np.arange(count) + 0.5) * np.pi / count
    angle, values = np.outer(colatitude, np.arange(count)), legendre(degree, colatitude)[0]
    cosines = values @ np.cos(angle) * (2 - (np.arange(count) == 0))
    return np.where(orders(degree)[:, None] % 2 == 1, 2 * values @ np.sin(angle), cosines) / count


def _library(*arrays: Any) -> Any:
    return jnp if any(isinstance(x, jax.Array) for x in arrays) else np
