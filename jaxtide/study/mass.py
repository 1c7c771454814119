"""The density at which a body has a given mass."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.model.node import Number, holds_jax

_LEAST, _MOST = 1e-3, 1e8
"""The densities searched, in kg/m³."""
_NEWTON_STEPS = 40
_TOLERANCE = 1e-12


def density_for(mass: Number, mass_at: Callable[[Number], Number], linear: bool) -> Number:
    """The density in kg/m³ at which `mass_at` gives `mass` in kg. It is not positive if there is none.

    Mass is `linear` in a density, unless that is a knot of a logarithmic table.
    """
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


def _by_newton(excess: Callable[[jax.Array], jax.Array]) -> jax.Array:
    """The `excess` is convex in the density's logarithm, so the steps converge wherever there is a root."""

    def solve(function: Callable[[jax.Array], jax.Array], start: jax.Array) -> jax.Array:
        def step(state: tuple[jax.Array, jax.Array, int]) -> tuple[jax.Array, jax.Array, int]:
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
