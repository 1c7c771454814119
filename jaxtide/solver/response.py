"""The surface response, with its derivatives from reciprocity.

The system is Hamiltonian, so the adjoint of a solution is another solution: that for a unit force on
the displacement in question. The gradient with respect to every coefficient of every layer is then
one pass down the recorded steps. Second derivatives differentiate that pass.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.solver import interfaces
from jaxtide.solver.batching import add_to_row, transformable
from jaxtide.solver.equations import jump, slopes, symplectic_product
from jaxtide.solver.linalg import product
from jaxtide.solver.medium import Medium, Problem
from jaxtide.solver.propagator import Ascent, Passage, Step, ascend, descend, fold_steps, surface_forcing
from jaxtide.solver.steps import GAUSS_POINTS


@cache
def surface_response(problem: Problem) -> Callable[[Medium], tuple[Any, Any]]:
    """A function from a medium to (y1, y2, y5) at the surface, and whether the ascent finished.

    A liquid surface gives (y5,) alone.
    """
    count = 1 if problem.liquid_surface else 3

    def values(medium: Medium, differentiable: bool) -> tuple[Any, Any]:
        return _surface_values(problem, ascend(problem, medium, differentiable))

    response = jax.custom_jvp(transformable(values))
    gradients = [transformable(partial(_with_gradient, problem, index)) for index in range(count)]

    @response.defjvp
    def by_reciprocity(primals: Any, tangents: Any) -> tuple[Any, Any]:
        # Each value has a pass of its own, so that the compiler drops those that go unused.
        results = [gradient(*primals) for gradient in gradients]
        changes = tuple(
            sum(jnp.sum(slope * change) for slope, change in zip(gradient, tangents[0], strict=True))
            for _, gradient in results
        )
        return results[-1][0], (changes, np.zeros((), jax.dtypes.float0))

    return response


def _surface_values(problem: Problem, ascent: Ascent) -> tuple[Any, Any]:
    pairs = len(ascent.responses)
    coefficients = product(ascent.responses, surface_forcing(problem, pairs))
    return tuple(product(ascent.passages[-1].top[: min(pairs, 3)], coefficients)[:, 0]), ascent.finished


def _with_gradient(problem: Problem, component: int, medium: Medium, differentiable: bool) -> tuple[Any, Medium]:
    """The surface values, and the derivative of one of them by every entry of the medium."""
    ascent = ascend(problem, medium, differentiable)
    pairs = len(ascent.responses)
    forcing, probe = surface_forcing(problem, pairs), np.eye(pairs)[:, component, None, None]
    scale = forcing[component].item()
    if scale and np.array_equal(forcing, scale * probe):  # the tidal solution is its own adjoint for k
        columns = forcing
    else:
        columns, scale = np.concatenate([forcing, probe], axis=1), 1.0

    def work(change: jax.Array, y: jax.Array) -> jax.Array:
        """How much the surface value falls when the solution, y's first column, is kicked by `change`."""
        return symplectic_product(y[:, -1], change[:, 0]) * (-1 / scale)

    def add_step(total: jax.Array, _: Any, step: Step, layer: Medium) -> jax.Array:
        depth = jnp.where(layer.depth > 0, layer.depth, 1.0)
        height, size = step.height / depth, step.size / depth

        def action(layer: Medium) -> jax.Array:
            start = step.states[0]
            total = step.entering * work(jump(layer, start[:, :1]), start)
            for position, y in zip(GAUSS_POINTS, step.states[1:], strict=True):
                radius = jnp.exp(layer.bottom + layer.depth * (height + position * size))
                total += work(slopes(layer, problem.degree, radius, y[:, :1]), y) * (layer.depth * size / 2)
            return total

        return add_to_row(total, step.row, _gradient(action, layer))

    def visit(passage: Passage, coefficients: jax.Array) -> tuple[jax.Array, jax.Array]:
        run = passage.run
        top = product(passage.top, coefficients)
        total = jnp.zeros((run.stop - run.start, len(medium), top.shape[-1]), complex)
        coefficients, total = fold_steps(passage, coefficients, add_step, total, differentiable)
        phases = {other.start: other.phase for other in problem.runs}
        if run.start in [other.stop for other in problem.runs if other.phase == "liquid"]:
            y = product(passage.bottom, coefficients)
            wall = _gradient(lambda row: work(interfaces.wall_stress(row, y[:, :1]), y), medium.rows(run.start))
            total = total.at[0].add(wall)
        total = jnp.pad(total, [(run.start, len(medium.bottom) - run.stop), (0, 0), (0, 0)])
        if phases.get(run.stop, "liquid") == "liquid":  # this jump is not part of any step
            closing = _gradient(lambda row: work(jump(row, top[:, :1]), top), medium.rows(run.stop))
            total = total.at[run.stop].add(closing)
        return coefficients, total

    gradient = sum(descend(ascent, columns, visit))
    return _surface_values(problem, ascent), Medium(*jnp.moveaxis(gradient, 1, 0))


def _gradient(function: Callable[[Medium], jax.Array], layer: Medium) -> jax.Array:
    """The derivatives of a holomorphic function by each field, body by body; shape (fields, batch)."""
    value, pull_back = jax.vjp(function, Medium(*(field.astype(complex) for field in layer)))
    return jnp.stack(pull_back(jnp.ones_like(value))[0])
