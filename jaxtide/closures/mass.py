"""The mass that a body must have, and the density that gives way to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.errors import quietly
from jaxtide.model.body import Body, assign_body, unchecked_mass
from jaxtide.model.node import Node, holds_jax, static
from jaxtide.model.paths import Address
from jaxtide.numerics.arrays import Scalar, Values

_LEAST, _MOST = 1e-3, 1e8
"""The densities searched, in kg/m³."""
_NEWTON_STEPS = 40
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class MassClosure(Node):
    """It takes no solve, so it needs no driver. Other closures apply it to each body that they try."""

    mass: Scalar
    """In kg."""
    addresses: tuple[Address, ...] = static()
    """Of the density, and of those that follow it."""
    is_linear: bool = static()
    """The mass is linear in a density, unless that is a knot of a logarithmic table."""

    def density(self, body: Body) -> Scalar:
        """Return the density in kg/m³ that meets the mass. It is not positive if there is none."""
        return _density_for(self.mass, lambda x: unchecked_mass(self.with_density(body, x)), self.is_linear)

    def with_density(self, body: Body, density: Scalar) -> Body:
        with quietly():
            return assign_body(body, dict.fromkeys(self.addresses, density))

    def apply(self, body: Body) -> Body:
        return self.with_density(body, self.density(body))


def _density_for(mass: Scalar, mass_at: Callable[[Scalar], Scalar], linear: bool) -> Scalar:
    if linear:
        low, high = mass_at(1e3), mass_at(11e3)
        if not holds_jax((low, high)) and np.all(high == low):  # the layer is too thin to weigh anything
            return math.nan
        return 1e3 + 1e4 * (mass - low) / (high - low)
    lightest = mass_at(_LEAST)
    if holds_jax(lightest):
        return _by_newton(lambda logarithm: mass_at(jnp.exp(logarithm)) / mass - 1)
    if not lightest < mass < mass_at(_MOST):
        return math.nan
    from scipy.optimize import brentq

    bounds = math.log(_LEAST), math.log(_MOST)
    return math.exp(brentq(lambda x: mass_at(math.exp(x)) / mass - 1, *bounds, xtol=1e-14))


def _by_newton(excess: Callable[[Values], Values]) -> Values:
    """The `excess` is convex in the density's logarithm, so the steps converge wherever there is a root."""

    def solve(function: Callable[[Values], Values], start: Values) -> Values:
        def step(state: tuple[Values, Values, int]) -> tuple[Values, Values, int]:
            value, slope = jax.value_and_grad(function)(state[0])
            return state[0] - jnp.clip(value / slope, -2, 2), value, state[2] + 1

        root, value, _ = lax.while_loop(
            lambda state: (abs(state[1]) > _TOLERANCE) & (state[2] < _NEWTON_STEPS),
            step,
            (start, jnp.ones_like(start), 0),
        )
        return jnp.where(abs(value) <= _TOLERANCE, root, jnp.nan)

    start = jnp.asarray(math.log(3e3), float)
    return jnp.exp(lax.custom_root(excess, start, solve, lambda slope, change: change / slope(1.0)))
