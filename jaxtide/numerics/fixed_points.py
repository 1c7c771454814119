"""The stable fixed point x = g(inputs, x), and its implicit derivatives to any order.

The search follows dx/dt = g(x) − x by pseudo-transient continuation (Kelley and Keyes 1998), on a Jacobian
that is fitted to the latest secants. A step is Newton's where that Jacobian is stable, and elsewhere a step
in time, which leads away from an unstable point. A plain root finder would converge to either kind.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Flag, Indices, Values
from jaxtide.numerics.derivatives import leaves_at, moving_leaves, with_leaves

_MEMORY = 6
_DISTRUST = 0.25
"""A secant that lies a stride away is taken to be wrong by this much of the Jacobian's size."""
_LEAST_DISTRUST = 1e-6
_SQUARINGS = 20
_NEARLY_NEUTRAL = 0.8
"""With an eigenvalue above this, a whole stride could pass both a stable point and an unstable one."""

_TOLERANCE = 1e-7
_MOST_DIRECTIONS = 48


class Verdict(NamedTuple):
    image: Values
    """g(x), which is positive."""
    stop: Flag
    details: PyTree


def iterate(function: Callable[[Values, PyTree], Verdict], start: Values, most_calls: int) -> Verdict:
    """The last verdict of plain iteration, for a cheap function that contracts. NumPy stays on the host."""

    def advance(carry: tuple[Indices, Verdict]) -> tuple[Indices, Verdict]:
        return carry[0] + 1, function(carry[1].image, carry[0])

    return while_loop(lambda x: (x[0] < most_calls) & ~x[1].stop, advance, (1, function(start, 0)))[1]


def while_loop(
    condition: Callable[[PyTree], Flag], step: Callable[[PyTree], PyTree], state: PyTree
) -> PyTree:
    """That of JAX, or Python's own if the first state holds none of JAX's arrays."""
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(state)):
        return lax.while_loop(condition, step, state)
    while condition(state):
        state = step(state)
    return state


def relax(
    function: Callable[[Values, PyTree], Verdict],
    start: Values,
    ceiling: float,
    stride: float,
    most_calls: Indices,
) -> Verdict:
    """The last verdict on a vector that stays above 0 and up to `ceiling`, and moves by `stride` at most.

    The `function` also takes the number of earlier calls.
    """

    def advance(carry: tuple[PyTree, ...]) -> tuple[PyTree, ...]:
        count, point, history, _ = carry
        verdict = function(point, count)
        latest = jnp.stack([point, verdict.image])
        history = jnp.where(count == 0, latest, jnp.concatenate([history[1:], latest[None]]))
        step = _step(history[:, 0], history[:, 1], stride)
        return count + 1, jnp.clip(point + step, latest.min(0) / 2, ceiling), history, verdict

    function = jax.jit(function)  # so that asking for its shapes does not trace it twice
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, start, 0))
    first = 0, start, jnp.zeros((_MEMORY + 1, 2, len(start))), blank
    return lax.while_loop(lambda carry: (carry[0] < most_calls) & ~carry[3].stop, advance, first)[3]


def _step(points: Values, images: Values, stride: float) -> Values:
    """Solve (shift − J) step = g(x) − x at the last of the `points`."""
    moves, changes = jnp.diff(points, axis=0), jnp.diff(images, axis=0)
    lengths = jnp.linalg.norm(moves, axis=1, keepdims=True) + 1e-300
    moves, changes = moves / lengths, changes / lengths
    away = abs(points - points[-1]).max(1)
    distrust = _DISTRUST * jnp.maximum(away[:-1], away[1:]) / stride + _LEAST_DISTRUST
    residual = images[-1] - points[-1]
    fitted = jnp.linalg.solve(
        moves @ moves.T + jnp.diag(distrust**2), moves @ jnp.vstack([changes, residual]).T
    )
    jacobian, within = fitted[:, :-1], fitted[:, -1]
    growth = _fastest_growth(jacobian)
    # Along an unstable direction, this shift doubles the distance from the fixed point.
    shift = jnp.maximum(2 * growth - 1, 1)
    step = (residual + jnp.linalg.solve(shift * jnp.eye(_MEMORY) - jacobian, within) @ changes) / shift
    longest = jnp.where(growth > _NEARLY_NEUTRAL, stride / 4, stride)
    return step * longest / jnp.maximum(abs(step).max(), longest)


def _fastest_growth(matrix: Values) -> Values:
    """The largest real part of an eigenvalue, from the size of exp(t × matrix) at a late t.

    On a GPU, `eigvals` would call back to the host.
    """

    def square(_: Any, state: tuple[Values, ...]) -> tuple[Values, ...]:
        power, time, rate = state
        squared = (power[:, :, None] * power).sum(1)
        size = abs(squared).max()
        return squared / size, 2 * time, rate + jnp.log(size) / (2 * time)

    time = 0.1 / (1 + jnp.linalg.norm(matrix))
    first = jnp.eye(len(matrix)) + time * matrix + time**2 / 2 * matrix @ matrix
    return lax.fori_loop(0, _SQUARINGS, square, (first, time, jnp.zeros(())))[2]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_fixed_point(function: Callable[[PyTree, Values], Values], inputs: PyTree, point: Values) -> Values:
    """`point`, a vector known to equal `function(inputs, point)`, with its derivatives by `inputs`."""
    return point


@partial(as_fixed_point.defjvp, symbolic_zeros=True)
def _implicitly(function: Any, primals: PyTree, tangents: PyTree) -> tuple[Values, Values]:
    inputs, point, moving = primals[0], as_fixed_point(function, *primals), moving_leaves(tangents[0])

    def image(moved: dict[int, Values], point: Values) -> Values:
        return function(with_leaves(inputs, moved), point)

    # One linearisation serves the inputs and the point, which `lax.custom_root` would do apart.
    at, still = leaves_at(inputs, moving), jnp.zeros_like(point)
    _, linear = jax.linearize(image, at, point)
    unmoved = jax.tree.map(jnp.zeros_like, at)
    push = jax.jvp(lambda x: linear(x, still), (unmoved,), (moving,))[1]

    def less_feedback(change: Values) -> Values:
        return change - jax.jvp(partial(linear, unmoved), (still,), (change,))[1]

    return point, lax.custom_linear_solve(less_feedback, push, _least_residual, _least_residual)


def _least_residual(operator: Callable[[Values], Values], target: Values) -> Values:
    """Generalised conjugate residuals, or NaN if they do not converge.

    JAX's GMRES would compile the operator three times, and takes a small `target` for zero.
    """
    size = abs(target).max() + 1e-300

    def extend(state: tuple[PyTree, ...]) -> tuple[PyTree, ...]:
        count, solution, residual, directions, images = state
        direction, image = residual, operator(residual)
        for _ in range(2):
            overlaps = images @ image
            direction, image = direction - overlaps @ directions, image - overlaps @ images
        direction, image = direction / jnp.linalg.norm(image), image / jnp.linalg.norm(image)
        gain = image @ residual
        kept = directions.at[count].set(direction), images.at[count].set(image)
        return count + 1, solution + gain * direction, residual - gain * image, *kept

    def is_unfinished(state: tuple[PyTree, ...]) -> Values:
        return (state[0] < _MOST_DIRECTIONS) & (abs(state[2]).max() > _TOLERANCE)

    room = jnp.zeros((_MOST_DIRECTIONS, len(target)))
    first = 0, jnp.zeros_like(target), target / size, room, room
    _, solution, residual, *_ = lax.while_loop(is_unfinished, extend, first)
    return solution * size * jnp.where(abs(residual).max() <= _TOLERANCE, 1, jnp.nan)
