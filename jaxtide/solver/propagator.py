"""Carry a basis of solutions from the centre to the surface, then one solution back down.

The way down only multiplies by the recorded changes of basis. Shooting downward would be unstable.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.solver import interfaces, loops, mesh
from jaxtide.solver.batching import pick
from jaxtide.solver.equations import jump, slopes
from jaxtide.solver.linalg import product
from jaxtide.solver.medium import SURFACE_GRAVITY, Medium, Problem, Run
from jaxtide.solver.steps import GAUSS_POINTS, STEPS


class Step(NamedTuple):
    """One step of every body in the batch. Bodies that have finished take steps of zero size."""

    row: Any
    """The layer, counted within its run."""
    height: Any
    """Where the step starts, in ln r above the layer's bottom."""
    size: Any
    entering: Any
    """Whether the step began by crossing the density jump at the layer's bottom."""
    states: Any
    """The state at the start and at the two Gauss points, each (2m, columns, batch)."""

    def radius(self, layer: Medium, fraction: Any) -> jax.Array:
        return jnp.exp(layer.bottom + self.height + fraction * self.size)

    def gauss_points(self, layer: Medium) -> list[tuple[jax.Array, jax.Array]]:
        """The radius and the state at each quadrature point. Each has a weight of size / 2."""
        return [(self.radius(layer, x), y) for x, y in zip(GAUSS_POINTS, self.states[1:], strict=True)]


class Passage(NamedTuple):
    """The way up through one run."""

    run: Run
    layers: Medium
    lower: Any
    """From the coefficients at the run's bottom to those at the top of the run below."""
    bottom: jax.Array
    top: jax.Array
    tape: loops.Tape | None


class Ascent(NamedTuple):
    passages: list[Passage]
    responses: jax.Array
    """The coefficients of the top basis for a unit value of each p at the surface."""
    finished: jax.Array
    """False for the bodies that ran out of steps."""


def surface_forcing(problem: Problem, pairs: int) -> np.ndarray:
    """The surface values of p for a unit tidal or load potential, shape (m, 1, 1)."""
    potential = 2 * problem.degree + 1.0
    if problem.liquid_surface:
        # A load floats: it displaces its own mass, and leaves no potential.
        return np.full((1, 1, 1), 0.0 if problem.load else potential)
    return np.array([-potential * SURFACE_GRAVITY * problem.load, 0, potential, 0])[:pairs, None, None]


def ascend(problem: Problem, medium: Medium, differentiable: bool) -> Ascent:
    passages: list[Passage] = []
    finished = jnp.ones(medium.bottom.shape[1:], bool)
    for run in problem.runs:
        first = medium.rows(run.start)
        if passages:
            bottom, lower = interfaces.cross(passages[-1].top, passages[-1].run, run.phase, first)
        else:
            bottom, lower = interfaces.centre(run.phase, first, problem.degree), None
        layers, top, tape = medium.rows(run.layers), bottom, None
        if (run.phase, run.stop) != ("liquid", 1):  # in a lone liquid core the regular solution is exact
            layers, grading = mesh.plan(problem, run, layers)
            top, tape, crossed = _climb(problem, run, layers, grading, bottom, differentiable)
            finished &= crossed
        passages.append(Passage(run, layers, lower, bottom, top, tape))
    return Ascent(passages, interfaces.surface(passages[-1].top, medium.rows(-1)), finished)


def _climb(
    problem: Problem, run: Run, layers: Medium, grading: mesh.Mesh, basis: jax.Array, differentiable: bool
) -> tuple[jax.Array, loops.Tape, jax.Array]:
    count, degree = run.stop - run.start, problem.degree

    def take_step(state: tuple[Any, Any, Any]) -> tuple[Any, Any]:
        basis, row, fraction = state
        layer, layer_mesh = pick((layers, grading), row)
        active = row < count
        # The mesh is fixed as fractions of each layer, so that it moves with the layer's boundaries.
        depth = jax.lax.stop_gradient(layer.depth)
        length = mesh.next_step(layer_mesh, fraction * depth, depth)
        leaving = ~(length < depth - fraction * depth)
        end = jnp.where(active, jnp.where(leaving, 1.0, fraction + length / depth), fraction)
        entering = active & (fraction == 0)
        if run.phase == "liquid":
            entering &= row > 0
        step = Step(jnp.minimum(row, count - 1), fraction * layer.depth, (end - fraction) * layer.depth, entering, ())

        def slope(position: float, y: jax.Array) -> jax.Array:
            return step.size * slopes(layer, degree, step.radius(layer, position), y)

        start, lower = interfaces.normalise(basis + entering * jump(layer, basis), layer, degree)
        basis, *inside = STEPS[problem.solver.method](slope, start)
        state = (basis, row + (active & leaving), jnp.where(leaving | ~active, 0.0, end))
        return state, (step._replace(states=(start, *inside)), lower)

    batch = basis.shape[-1:]
    state = (basis, jnp.zeros(batch, int), jnp.zeros(batch))
    limit = problem.solver.step_limit(count, degree)
    (basis, row, _), tape = loops.record(take_step, lambda s: s[1] < count, state, limit, differentiable)
    return basis, tape, row == count


def descend(ascent: Ascent, forcing: Any, visit: Callable[[Passage, jax.Array], tuple[jax.Array, Any]]) -> list[Any]:
    """Visit the runs from the surface down, and return what each visit gave, from the centre up.

    `visit` takes the coefficients of the solutions at a run's top, and returns those at its bottom.
    """
    coefficients, results = product(ascent.responses, forcing), []
    for passage in reversed(ascent.passages):
        coefficients, result = visit(passage, coefficients)
        results.append(result)
        if passage.lower is not None:
            coefficients = product(passage.lower, coefficients)
    return results[::-1]


def fold_steps(
    passage: Passage,
    coefficients: jax.Array,
    accumulate: Callable[[Any, Any, Step, Medium], Any],
    total: Any,
    differentiable: bool,
) -> tuple[jax.Array, Any]:
    """Apply `total = accumulate(total, index, step, layer)` down a run, with the solutions as states."""
    if passage.tape is None:
        return coefficients, total

    def step_down(state: tuple[Any, Any], index: Any, entry: tuple[Step, Any]) -> tuple[Any, Any]:
        (coefficients, total), (step, lower) = state, entry
        step = step._replace(states=tuple(product(basis, coefficients) for basis in step.states))
        return product(lower, coefficients), accumulate(total, index, step, pick(passage.layers, step.row))

    return loops.replay(step_down, (coefficients, total), passage.tape, differentiable)
