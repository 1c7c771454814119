"""Transforms between harmonics and a Gauss grid, for scalars, tangent vectors and traceless tensors.

Fields come in pairs. A pair of spin 0 is two scalars. One of spin 1 or 2 is the spheroidal and the toroidal
part of a vector or a tensor among the harmonics, and its two components on the grid. All the harmonics have
mean square one. A toroidal part keeps its order m at index −m, which leaves each index to itself.

At these degrees dense products are quicker than any fast transform.
"""

from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.harmonics import legendre, orders, waves


class Sphere(NamedTuple):
    latitude: np.ndarray
    """In degrees, shape (rows, 1)."""
    longitude: np.ndarray
    """In degrees, shape (columns,)."""
    weights: np.ndarray
    """Shape (rows, 1). Over the whole grid they add up to one."""


def rows_for(degree: int) -> int:
    """Enough for the product of two fields of this degree and a material of the same."""
    return 3 * degree // 2 + 1


@lru_cache(16)
def sphere_of(degree: int) -> Sphere:
    rows = rows_for(degree)
    heights, weights = np.polynomial.legendre.leggauss(rows)
    longitude = np.arange(2 * rows) * 180 / rows
    return Sphere(np.rad2deg(np.arcsin(heights))[:, None], longitude, weights[:, None] / (4 * rows))


def times_real(subscripts: str, real: Values, values: Values) -> Values:
    """An `einsum` of a real and a complex array, at half the cost of a complex one."""
    return jax.lax.complex(*(jnp.einsum(subscripts, real, part) for part in (values.real, values.imag)))


def to_grid(degree: int, spins: tuple[int, ...], harmonics: Values) -> Values:
    """From shape (pairs, 2, m, n, points) to (pairs, 2, points, rows, columns)."""
    along, around = _tables(degree, spins)
    by_order = _mixed(times_real("psmjn,psmnq->psmjq", along, _mixed(harmonics)))
    return times_real("psmk,psmjq->psqjk", around, by_order)


def from_grid(degree: int, spins: tuple[int, ...], values: Values) -> Values:
    """The transpose of `to_grid`. For values that have the grid's weights in them, it is the inverse."""
    along, around = _tables(degree, spins)
    by_order = _mixed(times_real("psmk,psqjk->psmjq", around, values))
    return _mixed(times_real("psmjn,psmjq->psmnq", along, by_order))


def harmonics_of(degree: int, values: Values) -> Values:
    """All that the grid for `degree` holds of a real scalar, from (..., rows, columns) to (..., n, m)."""
    sphere, highest = sphere_of(degree), rows_for(degree) - 1
    along = legendre(highest, np.deg2rad(90 - sphere.latitude[:, 0]))[0] * sphere.weights[:, 0]
    return jnp.einsum("nmj,...jm->...nm", along, values @ waves(highest, np.deg2rad(sphere.longitude)))


def finest_part(degree: int, count: int, values: Values) -> Values:
    """The largest size of the last `count` degrees that the grid holds of a real scalar."""
    sphere, harmonics = sphere_of(degree), harmonics_of(degree, values)
    highest = harmonics.shape[-2] - 1
    along = legendre(highest, np.deg2rad(90 - sphere.latitude[:, 0]))[0, -count:]
    by_order = jnp.einsum("...nm,nmj->...jm", harmonics[..., -count:, :], along)
    return abs(by_order @ waves(highest, np.deg2rad(sphere.longitude)).T).max((-2, -1))


def _mixed(pairs: Values) -> Values:
    """The sum and the difference of a pair's members, which transform apart."""
    return pairs[:, :1] + pairs[:, 1:] * np.array([1.0, -1.0])[:, None, None, None]


@lru_cache(8)
def _tables(degree: int, spins: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    sphere, m = sphere_of(degree), orders(degree)
    colatitude = np.deg2rad(90 - sphere.latitude[:, 0])
    value, slope, curvature = legendre(degree, colatitude, 2)
    n = np.arange(degree + 1)[:, None, None]
    L, turning = n * (n + 1), -m[:, None] / np.sin(colatitude)
    to_vector, to_tensor = (
        (n > 0) / np.sqrt(np.maximum(L, 1)),
        2 * (n > 1) / np.sqrt(np.maximum(L * (L - 2), 1)),
    )
    by_spin = [
        (value, 0.0),
        (slope * to_vector, turning * value * to_vector),
        ((curvature + L * value / 2) * to_tensor, turning * (slope - value / np.tan(colatitude)) * to_tensor),
    ]
    along = np.array([[(own + other) / 2, (own - other) / 2] for own, other in (by_spin[x] for x in spins)])
    around = waves(degree, np.deg2rad(sphere.longitude)).T
    by_member = np.array([[around, around[-m] if spin else around] for spin in spins])
    return np.ascontiguousarray(along.transpose(0, 1, 3, 4, 2)), by_member
