"""Implicit derivatives of a fixed point x = g(inputs, x), forward and in reverse, to any order."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxtide.numerics.trees import leaves_at, moving_leaves, with_leaves

_TOLERANCE = 1e-7
_MOST_DIRECTIONS = 48


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_fixed_point(
    function: Callable[[Any, jax.Array], jax.Array], inputs: Any, point: jax.Array
) -> jax.Array:
    """`point`, a vector known to equal `function(inputs, point)`, with its derivatives by `inputs`."""
    return point


@partial(as_fixed_point.defjvp, symbolic_zeros=True)
def _implicitly(function: Any, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    inputs, point, moving = primals[0], as_fixed_point(function, *primals), moving_leaves(tangents[0])

    def image(moved: dict[int, jax.Array], point: jax.Array) -> jax.Array:
        return function(with_leaves(inputs, moved), point)

    # One linearisation serves the inputs and the point, which `lax.custom_root` would do apart.
    at, still = leaves_at(inputs, moving), jnp.zeros_like(point)
    _, linear = jax.linearize(image, at, point)
    unmoved = jax.tree.map(jnp.zeros_like, at)
    push = jax.jvp(lambda x: linear(x, still), (unmoved,), (moving,))[1]

    def less_feedback(change: jax.Array) -> jax.Array:
        return change - jax.jvp(partial(linear, unmoved), (still,), (change,))[1]

    return point, lax.custom_linear_solve(less_feedback, push, _least_residual, _least_residual)


def _least_residual(operator: Callable[[jax.Array], jax.Array], target: jax.Array) -> jax.Array:
    """Generalised conjugate residuals, or NaN if they do not converge.

    JAX's GMRES would compile the operator three times, and takes a small `target` for zero.
    """
    size = abs(target).max() + 1e-300

    def extend(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, solution, residual, directions, images = state
        direction, image = residual, operator(residual)
        for _ in range(2):
            overlaps = images @ image
            direction, image = direction - overlaps @ directions, image - overlaps @ images
        direction, image = direction / jnp.linalg.norm(image), image / jnp.linalg.norm(image)
        gain = image @ residual
        kept = directions.at[count].set(direction), images.at[count].set(image)
        return count + 1, solution + gain * direction, residual - gain * image, *kept

    def is_unfinished(state: tuple[Any, ...]) -> jax.Array:
        return (state[0] < _MOST_DIRECTIONS) & (abs(state[2]).max() > _TOLERANCE)

    room = jnp.zeros((_MOST_DIRECTIONS, len(target)))
    first = 0, jnp.zeros_like(target), target / size, room, room
    _, solution, residual, *_ = lax.while_loop(is_unfinished, extend, first)
    return solution * size * jnp.where(abs(residual).max() <= _TOLERANCE, 1, jnp.nan)
