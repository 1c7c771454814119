"""Fourth-order Runge-Kutta steps for a linear system.

A step takes `slope(fraction, Y)`, which is h A Y at that fraction of the way across it, and columns Y
of shape (2m, m, batch). It returns Y at the end of the step and at the two Gauss points, where heat
and gradients are integrated.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp

from jaxtide.solver.linalg import identity, solve

Slope: TypeAlias = Callable[[float, jax.Array], jax.Array]
Stepped: TypeAlias = tuple[jax.Array, jax.Array, jax.Array]

_ROOT3 = math.sqrt(3)
GAUSS_POINTS = (0.5 - _ROOT3 / 6, 0.5 + _ROOT3 / 6)


def gauss_legendre(slope: Slope, start: jax.Array) -> Stepped:
    """Two-stage collocation: A-stable, and symplectic, so the heat budget closes to round-off.

    With a and b for h A at the Gauss points, eliminating the second stage leaves one linear system,
    ((b − 3)(a − 3) + 3) Y1 = (12 − 2√3 b) Y.
    """
    early, late = GAUSS_POINTS
    size = len(start)
    unit = jnp.asarray(identity(size), complex)
    shifted = slope(early, unit) - 3 * unit
    matrix = slope(late, shifted) - 3 * shifted + 3 * unit
    first = solve(jnp.concatenate([matrix, 12 * start - 2 * _ROOT3 * slope(late, start)], axis=1))
    second = (2 * _ROOT3 * start + slope(early, first) - 3 * first) * (1 / (2 * _ROOT3 - 3))
    return start + _ROOT3 * (second - first), first, second


def classical(slope: Slope, start: jax.Array) -> Stepped:
    """Explicit RK4, with cubic Hermite interpolation to the Gauss points."""
    k1 = slope(0.0, start)
    k2 = slope(0.5, start + k1 / 2)
    k3 = slope(0.5, start + k2 / 2)
    k4 = slope(1.0, start + k3)
    change = (k1 + 2 * k2 + 2 * k3 + k4) / 6
    last = slope(1.0, start + change)
    first, second = (
        start + x * x * (3 - 2 * x) * change + x * (1 - x) * ((1 - x) * k1 - x * last) for x in GAUSS_POINTS
    )
    return start + change, first, second


STEPS = {"gauss-legendre": gauss_legendre, "rk4": classical}
