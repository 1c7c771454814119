"""From amplitudes by order and degree to motion and heat at places. They add before they are squared."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.numerics.arrays import Reals, Values
from jaxtide.numerics.harmonics import spin_harmonics
from jaxtide.ocean.flow import ORDERS, Basin, Flow

_GAPS = np.arange(-4, 5)
_HAS_GAP = ((ORDERS[:, None] - ORDERS)[..., None] == _GAPS).astype(complex)


class Component(NamedTuple):
    """One component of a strain or a flow. Its loss is `weight` × |Σ amplitude × harmonic|²."""

    weight: Float[Array, " points"]
    amplitude: Complex[Array, "orders degrees points"]


def harmonics(highest: int, spin: int, latitude: Reals) -> Float[Array, "... orders all_degrees"]:
    """Return those of mean square one at longitude 0, for every degree from 1."""
    return spin_harmonics(highest, spin, jnp.deg2rad(90 - jnp.asarray(latitude)))


def waves(longitude: Reals) -> Complex[Array, "... orders"]:
    return jnp.exp(1j * jnp.deg2rad(longitude)[..., None] * ORDERS)


def at_longitude(products: Complex[Array, "... orders orders"], longitude: Reals) -> Float[Array, "..."]:
    """Evaluate a Hermitian form in the orders. A map then holds only nine numbers for each place."""
    by_gap = jnp.tensordot(products, _HAS_GAP, 2)
    return (by_gap * jnp.exp(1j * jnp.deg2rad(longitude)[..., None] * _GAPS)).real.sum(-1)


def by_order(amplitude: Values, shape: tuple[int, ...], patterns: Values) -> Complex[Array, "... orders"]:
    """Sum a `Component`'s amplitude over its degrees. Its points have a `shape`, which broadcasts."""
    return jnp.einsum("mn...,...mn->...m", amplitude.reshape(amplitude.shape[:2] + shape), patterns)


def displacement_by_order(
    basin: Basin, flow: Flow, radius: Float[Array, "..."], latitude: Reals
) -> Complex[Array, "... orders 3"]:
    """Return ξ along (up, north, east) at longitude 0, at radii in the ocean and latitudes that broadcast."""
    U = {
        spin: by_order(x, radius.shape, harmonics(x.shape[1], spin, latitude))
        for spin, x in flow.displacement(basin, radius.ravel()).items()
    }
    return jnp.stack([U[0], (U[1] - U[-1]) / 2, -0.5j * (U[1] + U[-1])], -1)
