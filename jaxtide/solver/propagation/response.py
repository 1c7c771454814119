"""The surface response, with its first derivatives from reciprocity.

The system is Hamiltonian, so the adjoint of a solution is another solution: that for a unit force on
the displacement in question. The gradient with respect to every number of the body is then one pass down
the recorded steps, with no sources to carry. Higher derivatives go through `sources`.
"""

from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import zero_from_primal

from jaxtide.model.body import Body
from jaxtide.numerics.batching import Blocks, batch_size, for_one_member, over_batch
from jaxtide.numerics.deferred import deferred
from jaxtide.numerics.holomorphic import complex_pull_back
from jaxtide.numerics.linalg import once
from jaxtide.numerics.tables import add_to_row
from jaxtide.numerics.trees import leaves_at, moving_leaves, with_leaves
from jaxtide.solver.entry import blank_unless_ok, status_of
from jaxtide.solver.grid.layout import Layout, Place, medium_at
from jaxtide.solver.grid.stack import Stack
from jaxtide.solver.physics.equations import POTENTIAL, hamiltonian
from jaxtide.solver.physics.interfaces import Role, jump_hamiltonian
from jaxtide.solver.propagation import sources
from jaxtide.solver.propagation.propagator import (
    Course,
    Keep,
    ascend,
    blank_tape,
    bulk_of,
    prepare_batch,
    round_trip,
    surface_values,
)
from jaxtide.solver.propagation.stride import AT_GAUSS_POINTS, Step

Inputs: TypeAlias = tuple[Body, jax.Array]
Response: TypeAlias = tuple[tuple[jax.Array, ...], jax.Array]
_RESPONSE = (jax.ShapeDtypeStruct((), np.complex128),) * 3, jax.ShapeDtypeStruct((), np.int32)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def surface_response(stack: Stack, inputs: Inputs) -> Response:
    """The three `surface_values` of a body at a positive frequency, NaN on failure, and the status."""

    def in_block(course: Course, _: None) -> tuple[Any, None]:
        ascent = ascend(course, Keep.NOTHING)
        return (surface_values(stack, ascent), course.status, ascent.finished), None

    def in_group(inputs: Inputs, blocks: Blocks) -> tuple[Any, Blocks]:
        outputs, blocks = prepare_batch(stack, False, inputs).in_blocks(in_block, blocks)
        return over_batch(lambda x: _checked(*x), outputs), blocks

    run = for_one_member(in_group, lambda _: None, bulk_of(stack), _RESPONSE)
    return deferred(run, lambda *inputs: _derivable(stack, inputs), _RESPONSE, *inputs)


@partial(surface_response.defjvp, symbolic_zeros=True)
def _by_reciprocity(stack: Stack, primals: tuple[Inputs], tangents: Any) -> tuple[Response, Any]:
    changes = moving_leaves(tangents)
    # Each value has a pass of its own, so that those that go unused are never compiled.
    free = np.flatnonzero(stack.roles[-1, 0, : POTENTIAL + 1] == Role.BY_P).tolist()
    passes = {component: _with_gradient(stack, component, list(changes), *primals) for component in free}
    response = passes[free[-1]][0] if free else surface_response(stack, *primals)
    slopes = [jnp.zeros_like(value) for value in response[0]]
    for component, (_, gradient) in passes.items():
        terms = [jnp.sum(gradient[index] * change) for index, change in changes.items()]
        slopes[component] = sum(terms, slopes[component])
    return response, (tuple(slopes), zero_from_primal(response[1], symbolic_zeros=True))


def _checked(values: jax.Array, known: jax.Array, finished: jax.Array) -> Response:
    status = status_of(known, finished, values)
    return tuple(blank_unless_ok(status, values)), status


def _derivable(stack: Stack, inputs: Inputs) -> Response:
    solution = sources.solve(stack, False, *inputs)
    return _checked(solution.surface, solution.course.status, solution.finished)


def _with_gradient(stack: Stack, component: int, moving: list[int], inputs: Inputs) -> tuple[Response, Any]:
    """The response, and the complex derivative of one of its values by each `moving` leaf."""

    def derivable(*inputs: Any) -> tuple[Response, Any]:
        def value(moved: dict[int, jax.Array]) -> tuple[jax.Array, Response]:
            response = _derivable(stack, with_leaves(inputs, moved))
            return response[0][component], response

        result, pull_back, response = jax.vjp(value, leaves_at(inputs, moving), has_aux=True)
        return response, complex_pull_back(pull_back, result, jnp.ones_like(result))

    moved = leaves_at(inputs, moving)
    shapes = _RESPONSE, {i: jax.ShapeDtypeStruct(jnp.shape(x), np.complex128) for i, x in moved.items()}
    kernel, tape = (
        partial(_gradient_in_group, stack, component, moving),
        partial(blank_tape, stack, Keep.EDGES),
    )
    return deferred(for_one_member(kernel, tape, bulk_of(stack), shapes), derivable, shapes, *inputs)


def _gradient_in_group(
    stack: Stack, component: int, moving: list[int], inputs: Inputs, blocks: Blocks
) -> Any:
    """The derivative is that of ∫ H(solution, adjoint) dt, with the two held fixed."""

    def tables(moved: dict[int, jax.Array]) -> tuple[list[jax.Array], Any]:
        course = prepare_batch(stack, False, with_leaves(inputs, moved))
        return [table.data for table in (course.layout.rows, *course.layout.formulas)], course

    batch = batch_size(inputs)
    moved = {i: jnp.broadcast_to(x, (*x.shape[:-1], batch)) for i, x in leaves_at(inputs, moving).items()}
    data, pull_back, course = jax.vjp(tables, moved, has_aux=True)
    (*outputs, totals), blocks = course.in_blocks(partial(_by_tables, component), blocks)
    response = over_batch(lambda x: _checked(*x), outputs)
    return (response, blank_unless_ok(response[1], complex_pull_back(pull_back, data, totals))), blocks


def _by_tables(component: int, course: Course, spare: Any) -> Any:
    """For one block: the response, and its derivatives by every entry of each table."""
    layout, stack = course.layout, course.layout.stack
    forcing, probe = stack.forcing, np.eye(stack.pairs)[:, component, None, None]
    scale = forcing[component].item()
    if not (scale and np.array_equal(forcing, scale * probe)):  # the tidal solution is its own adjoint for k
        forcing, scale = np.concatenate([forcing, probe], axis=1), 1.0

    def add_step(totals: list[jax.Array], _: Any, step: Step, stages: jax.Array, edge: jax.Array) -> Any:
        place = layout.pick(step.cell)
        derivatives = _of_one_step(layout, place, step, stages, edge)
        rows = [step.cell, *(jnp.maximum(index, 0) for index in place.indices)]
        return [add_to_row(*parts) for parts in zip(totals, rows, derivatives, strict=True)]

    totals = [jnp.zeros(table.data.shape, complex) for table in (layout.rows, *layout.formulas)]
    ascent, totals = round_trip(course, Keep.EDGES, spare, forcing, add_step, totals)
    totals = [total / scale for total in totals]
    return (surface_values(stack, ascent), course.status, ascent.finished, totals), ascent.tape.records


def _of_one_step(
    layout: Layout, place: Place, step: Step, stages: jax.Array, edge: jax.Array
) -> list[jax.Array]:
    """The derivatives of the step's share of ∫ H dt by every column of each table, body by body."""
    shares, degree = step.shares(AT_GAUSS_POINTS), layout.stack.problem.degree
    formulas = [table.unpack() for table in place.layout.formulas]
    overrides, pull_back_formulas = jax.vjp(lambda cells: place.overrides(cells, shares), formulas)

    def action(row: Any, overrides: Any) -> jax.Array:
        medium = medium_at(row, overrides, place.within, shares)
        within = hamiltonian(medium, degree, *_solution_and_adjoint(stages))
        crossing = jump_hamiltonian(row.jump, *_solution_and_adjoint(edge))
        return (within[0] + within[1]) * (row.depth * step.size / 2) + step.entering * crossing

    # With every coefficient taken as complex the action is holomorphic, so one pull-back does.
    row = place.layout.rows.as_holomorphic().unpack()
    value, pull_back = jax.vjp(action, row, jax.tree.map(lambda x: x + 0j, overrides))
    by_row, by_overrides = pull_back(jnp.ones_like(value))
    by_formulas = complex_pull_back(pull_back_formulas, overrides, by_overrides) if formulas else []
    return [jnp.stack(once(jax.tree.leaves(columns))) for columns in (by_row, *by_formulas)]


def _solution_and_adjoint(y: jax.Array) -> tuple[jax.Array, jax.Array]:
    solution = y[..., 0, :]
    return solution, solution if y.shape[-2] == 1 else y[..., 1, :]
