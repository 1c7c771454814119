"""Fourth-order Runge-Kutta steps for a linear system.

A step takes a `System`, which knows h A at the method's `points` from 0 to 1 across it, and columns Y of
shape (2m, m, batch). It returns Y at the end of the step and at the two Gauss points, where heat and
gradients are integrated. `rk4` is the paper's equations S5.4 to S5.6. The default is `gauss_legendre`, which
is implicit, and so can cross stiff layers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import jax.numpy as jnp
import numpy as np

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.linalg import identity, inverse, product, scaled, solve
from jaxtide.numerics.xla import fusion_barrier

Stepped: TypeAlias = tuple[Values, Values, Values]

_ROOT3 = math.sqrt(3)
_SPACING = 2 * _ROOT3 - 3
GAUSS_POINTS = (0.5 - _ROOT3 / 6, 0.5 + _ROOT3 / 6)


class System(Protocol):
    def matrix(self, point: int) -> Values:
        """h A, shape (2m, 2m, batch)."""

    def times(self, point: int, finish: Callable[..., Values], columns: Values, other: Values) -> Values:
        """`finish(h A columns, columns, other)` in one pass. It may be called for one row at a time."""


def gauss_legendre(system: System, start: Values) -> Stepped:
    """Two-stage collocation: A-stable, and symplectic, so the heat budget closes to round-off.

    With a and b for h A − 3 at the Gauss points, eliminating the second stage leaves one linear
    system, (b a + 3) Y1 = −2√3 (b + 3 − 2√3) Y.
    """
    size, width = len(start), len(start) + start.shape[1]
    early = system.matrix(0) - 3 * identity(size)
    columns = fusion_barrier(jnp.concatenate([early, scaled(-2 * _ROOT3, start)], axis=1))
    shift = np.where(np.arange(width) < size, 3, 2 * _ROOT3)[:, None]

    def late(moved: Values, own: Values, unit: Values) -> Values:
        return moved - scaled(shift, own) + unit

    def second_stage(moved: Values, own: Values, below: Values) -> Values:
        return scaled(1 / _SPACING, moved - scaled(3, own) + scaled(2 * _ROOT3, below))

    first = solve(fusion_barrier(system.times(1, late, columns, 3 * identity(size, width))))
    second = fusion_barrier(system.times(0, second_stage, first, start))
    return start + scaled(_ROOT3, second - first), first, second


def rk4(system: System, start: Values) -> Stepped:
    """Explicit RK4, with cubic Hermite interpolation to the Gauss points."""
    bottom, middle, top = fusion_barrier([system.matrix(point) for point in range(3)])
    k1 = product(bottom, start)
    k2 = product(middle, start + k1 / 2)
    k3 = product(middle, start + k2 / 2)
    k4 = product(top, start + k3)
    change = (k1 + 2 * k2 + 2 * k3 + k4) / 6
    last = product(top, start + change)
    first, second = (
        start + x * x * (3 - 2 * x) * change + x * (1 - x) * ((1 - x) * k1 - x * last) for x in GAUSS_POINTS
    )
    return start + change, first, second


class Method(NamedTuple):
    points: tuple[float, ...]
    advance: Callable[[System, Values], Stepped]


METHODS = {"gauss-legendre": Method(GAUSS_POINTS, gauss_legendre), "rk4": Method((0.0, 0.5, 1.0), rk4)}


class Collocation(NamedTuple):
    """The step of `gauss_legendre`, factorised once for use on many columns, and on forced equations."""

    early: Values
    late: Values
    inverted: Values

    @classmethod
    def of(cls, system: System) -> "Collocation":
        matrices = system.matrix(0), system.matrix(1)
        unit = identity(len(matrices[0]))
        early, late = fusion_barrier([x - 3 * unit for x in matrices])
        return cls(early, late, fusion_barrier(inverse(product(late, early) + 3 * unit)))

    def advance(self, start: Values, early_forcing: Values = 0.0, late_forcing: Values = 0.0) -> Stepped:
        """For Y' = A Y + f, given h f at the two Gauss points."""
        pushed = 2 * _ROOT3 * start + early_forcing
        first = product(
            self.inverted, _SPACING * (2 * _ROOT3 * start - late_forcing) - product(self.late, pushed)
        )
        second = (pushed + product(self.early, first)) * (1 / _SPACING)
        return start + _ROOT3 * (second - first), first, second


def weights_in_step(across: Values) -> Values:
    """The weights, shape (3, ...), that interpolate from a step's Gauss points and its end to `across`."""
    nodes = (*GAUSS_POINTS, 1.0)
    return jnp.stack([math.prod((across - x) / (node - x) for x in nodes if x != node) for node in nodes])
