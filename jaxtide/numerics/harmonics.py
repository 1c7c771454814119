"""Real spherical harmonics of mean square one, without the Condon-Shortley sign.

Coefficients have shape (..., degree + 1, 2 degree + 1), and are indexed [n, m]. A negative m is the sine,
and counts from the end as in any Python sequence. Wigner's functions turn and differentiate them.
"""

import math
from functools import lru_cache
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxtide.numerics.arrays import Reals, Values


def orders(degree: int) -> np.ndarray:
    return np.concatenate([np.arange(degree + 1), np.arange(-degree, 0)])


def legendre(degree: int, colatitude: np.ndarray, derivatives: int = 0) -> np.ndarray:
    """The factors in colatitude (radians) and their derivatives, shape (derivatives + 1, n, m, places)."""
    from scipy.special import sph_legendre_p_all  # slow to import, and of no use to a spherical body

    m = abs(orders(degree))
    table = sph_legendre_p_all(degree, degree, colatitude, diff_n=derivatives)[:, :, m]
    return table * (np.sqrt(4 * np.pi * (1 + (m > 0))) * (-1.0) ** m)[:, None]


def waves(degree: int, longitude: Reals) -> Values:
    """The factors in longitude (radians), along a new last axis of orders."""
    library, m = _library(longitude), orders(degree)
    return library.cos(library.asarray(longitude)[..., None] * abs(m) - np.pi / 2 * (m < 0))


def sum_at(coefficients: Values, latitude: Reals, longitude: Reals) -> Values:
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


def _library(*arrays: PyTree) -> ModuleType:
    return jnp if any(isinstance(x, jax.Array) for x in arrays) else np


def wigner_d(
    degree: np.ndarray, first: np.ndarray, second: Values, angle: Reals
) -> Float[Array, "... indices"]:
    """Return Wigner's d^n_{first, second}(angle in radians), with the broadcast indices along a last axis.

    As a polynomial in the cosine and the sine of half the angle, it keeps its digits at the poles.
    """
    indices = np.stack(np.broadcast_arrays(degree, first, second), axis=-1).tolist()
    half, powers = jnp.asarray(angle, float) / 2, sorted({n for n, *_ in indices})
    terms = [(2 * n - k, k) for n in powers for k in range(2 * n + 1)]
    table = np.zeros((len(terms), len(indices)))
    for column, (n, m, k) in enumerate(indices):
        start = terms.index((2 * n, 0))
        table[start : start + 2 * n + 1, column] = wigner_polynomial(n, m, k)
    cosine, sine = jnp.cos(half), jnp.sin(half)
    return jnp.stack([cosine**a * sine**b for a, b in terms], axis=-1) @ table


def spin_harmonics(highest: int, spin: int, colatitude: Reals) -> Float[Array, "... 5 highest"]:
    """Return √(2n + 1) d^n_{m, spin} for the orders m from −2 to 2, and degrees n from 1 to the `highest`.

    The polynomials of `wigner_d` lose their digits at high degree, so a recurrence takes over from degree 2.
    """
    m, n, colatitude = np.arange(-2, 3), np.arange(2.0, highest)[:, None], jnp.asarray(colatitude, float)
    second, cosine = wigner_d(np.array(2), m, spin, colatitude), jnp.cos(colatitude)[..., None]
    first = wigner_d(np.array(1), m.clip(-1, 1), np.clip(spin, -1, 1), colatitude)
    first *= np.maximum(abs(m), abs(spin)) < 2

    def root(n: np.ndarray) -> np.ndarray:
        return np.sqrt((n**2 - m**2) * (n**2 - spin**2)) / n

    def step(pair: tuple[Values, Values], row: Values) -> tuple[tuple[Values, Values], Values]:
        following = (row[0] * cosine - row[1]) * pair[1] - row[2] * pair[0]
        return (pair[1], following), following

    rows = np.stack(np.broadcast_arrays(2 * n + 1, (2 * n + 1) * m * spin / (n * (n + 1)), root(n)), axis=1)
    _, rest = jax.lax.scan(step, (first, second), rows / root(n + 1)[:, None])
    values = jnp.moveaxis(jnp.concatenate([first[None], second[None], rest]), 0, -1)
    return values * np.sqrt(2 * np.arange(1, highest + 1) + 1)


@lru_cache(4096)
def wigner_polynomial(n: int, m: int, k: int) -> np.ndarray:
    """Return the coefficient in d^n_{m, k} of each power of the half angle's sine, from 0 to 2n."""
    scale = math.sqrt(math.comb(2 * n, n + k) / math.comb(2 * n, n + m))
    coefficients = np.zeros(2 * n + 1)
    for s in range(max(0, k - m), min(n + k, n - m) + 1):
        sign = (-1) ** (m - k + s)
        coefficients[m - k + 2 * s] = sign * scale * math.comb(n + k, s) * math.comb(n - k, m - k + s)
    return coefficients


def local_axes(latitude: Reals, longitude: Reals) -> Float[Array, "... 3 3"]:
    """Return the unit vectors up, north and east as rows, at angles in degrees."""
    lat, lon = jnp.broadcast_arrays(*(jnp.deg2rad(jnp.asarray(x, float)) for x in (latitude, longitude)))
    up = [jnp.cos(lat) * jnp.cos(lon), jnp.cos(lat) * jnp.sin(lon), jnp.sin(lat)]
    north = [-jnp.sin(lat) * jnp.cos(lon), -jnp.sin(lat) * jnp.sin(lon), jnp.cos(lat)]
    east = [-jnp.sin(lon), jnp.cos(lon), jnp.zeros_like(lon)]
    return jnp.stack([jnp.stack(axis, -1) for axis in (up, north, east)], -2)
