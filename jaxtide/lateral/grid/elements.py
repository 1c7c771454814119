"""The polynomials of one radial element, and the order of their coefficients.

The unknowns are r² times each radial displacement and r times each tangential one, of one order lower. Then
r² times a divergence lies in the space of the pressures, so an incompressible layer is exactly that, and
gravity finds nothing to pull on inside a soft one.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import leggauss, legvander

ORDER = 8
POINTS = ORDER + 2
_nodes, _weights = leggauss(POINTS)
PLACES = np.concatenate([(_nodes + 1) / 2, [0.0, 1.0]])
"""The Gauss points as fractions of an element, and then its two ends."""
WEIGHTS = np.concatenate([_weights / 2, [0.0, 0.0]])
ENDS = np.concatenate([np.zeros(POINTS), [-1.0, 1.0]])
"""What turns values at `PLACES` into the difference between the top and the bottom."""
_TO_SERIES = np.linalg.inv(legvander(_nodes, POINTS - 1))
"""From values at the Gauss points to Legendre coefficients."""

_CONTINUOUS = {"radial": ORDER, "spheroidal": ORDER - 1, "toroidal": ORDER - 1, "potential": ORDER}
_CONTINUOUS_IN_PORES = {"radial_flow": ORDER}
_BROKEN = ("pressure",)
_BROKEN_IN_PORES = ("pore_pressure", "spheroidal_flow", "toroidal_flow")


class Element(NamedTuple):
    """Its coefficients run: the values at its bottom, those at its top, the mean pressures, and the rest."""

    fields: np.ndarray
    """The name of each coefficient's field."""
    is_finest: np.ndarray
    """Whether it is of one of its field's two highest orders."""
    nodal: int
    """How many there are at each end."""
    kept: int
    """How many come before the rest. A mean pressure constrains the ends, so it is eliminated with them."""
    channels: tuple[str, ...]
    """Each field, and those of their slopes by fraction that are needed, named with a prime."""
    table: np.ndarray
    """From coefficients to channels, shape (places, channels, coefficients)."""


@cache
def element_of(pores: bool) -> Element:
    continuous = _CONTINUOUS | (_CONTINUOUS_IN_PORES if pores else {})
    broken = _BROKEN + (_BROKEN_IN_PORES if pores else ())
    pressures = [name for name in broken if name.endswith("pressure")]

    def mode(order: int) -> Legendre:
        return Legendre.basis(order, domain=[0, 1]) * np.sqrt(2 * order + 1)

    ends = [Legendre([0.5, sign / 2], domain=[0, 1]) for sign in (-1, 1)]
    shapes = [(name, end, False) for end in ends for name in continuous]
    shapes += [(name, mode(0), False) for name in pressures]
    kept = len(shapes)
    for name, top in continuous.items():
        shapes += [(name, mode(k - 1).integ(lbnd=0), k > top - 2) for k in range(2, top + 1)]
    for name in broken:
        shapes += [(name, mode(k), k > ORDER - 3) for k in range(name in pressures, ORDER)]

    channels = (*continuous, *broken, *(f"{name}'" for name in (*continuous, "pressure")))
    table = np.zeros((len(PLACES), len(channels), len(shapes)))
    for index, (name, shape, _) in enumerate(shapes):
        table[:, channels.index(name), index] = shape(PLACES)
        if f"{name}'" in channels:
            table[:, channels.index(f"{name}'"), index] = shape.deriv()(PLACES)
    names, _, is_finest = zip(*shapes, strict=True)
    return Element(np.array(names), np.array(is_finest), len(continuous), kept, channels, table)


def interpolation(fraction: jax.Array) -> jax.Array:
    """The share of each Gauss point, along a new last axis, in the value at a fraction of an element."""
    place = 2 * fraction - 1
    polynomials = [jnp.ones_like(place), place]
    for k in range(2, POINTS):
        polynomials.append(((2 * k - 1) * place * polynomials[-1] - (k - 1) * polynomials[-2]) / k)
    return jnp.stack(polynomials, -1) @ _TO_SERIES


@cache
def running_integral() -> np.ndarray:
    """From values at the Gauss points to the integral by fraction up to each of `PLACES`."""
    integrals = [Legendre.basis(k, domain=[0, 1]).integ(lbnd=0)(PLACES) for k in range(POINTS)]
    return np.transpose(integrals) @ _TO_SERIES
