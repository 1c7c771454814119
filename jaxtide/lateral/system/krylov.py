"""Conjugate gradients for a complex symmetric system (van der Vorst and Melissen's COCG).

JAX's own are for Hermitian systems, and its other solvers make no use of the symmetry.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

MOST_STEPS = 1000

Operator = Callable[[jax.Array], jax.Array]


class _State(NamedTuple):
    solution: jax.Array
    residual: jax.Array
    force: jax.Array
    """The direction of search, and next the `response` to it."""
    motion: jax.Array
    product: jax.Array
    size: jax.Array
    first_size: jax.Array
    steps: jax.Array


def balance(
    response: Operator, coupling: Operator, force: jax.Array, tolerance: Any
) -> tuple[jax.Array, jax.Array]:
    """The f for which f + coupling(response(f)) = force, and whether it was found.

    Both operators are symmetric, and `response` is the preconditioner. The residual falls by the factor
    `tolerance`, in a norm of work that does not depend on how the unknowns are scaled.
    """

    def step(old: _State) -> _State:
        moved = response(old.residual)
        product, size = (old.residual * moved).sum(), jnp.sqrt(_squared(old.residual) * _squared(moved)).sum()
        memory = _ratio(product, old.product)
        direction, motion = old.residual + memory * old.force, moved + memory * old.motion
        effect = direction + coupling(motion)
        length = _ratio(product, (motion * effect).sum())
        first_size = jnp.where(old.steps == 0, size, old.first_size)
        solution, residual = old.solution + length * direction, old.residual - length * effect
        return _State(solution, residual, direction, motion, product, size, first_size, old.steps + 1)

    def is_unfinished(state: _State) -> jax.Array:
        return state.size > tolerance**2 * state.first_size

    zero, one = jnp.zeros_like(force), jnp.ones(())
    start = _State(zero, force, zero, zero, 0j * one, one, 0 * one, jnp.zeros((), int))
    end = jax.lax.while_loop(lambda state: is_unfinished(state) & (state.steps < MOST_STEPS), step, start)
    return end.solution, ~is_unfinished(end)


def _squared(z: jax.Array) -> jax.Array:
    return z.real**2 + z.imag**2


def _ratio(above: jax.Array, below: jax.Array) -> jax.Array:
    return jnp.where(below == 0, 0, above / jnp.where(below == 0, 1, below))
