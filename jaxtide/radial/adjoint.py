"""The surface response, with its first derivatives from reciprocity.

The system is Hamiltonian, so the adjoint of a solution is another solution: that for a unit force on
the displacement in question. The gradient with respect to every number of the body is then one pass down
the recorded steps, with no sources to carry. Higher derivatives go through `sources`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import zero_from_primal
from jaxtyping import PyTree

from jaxtide.model.body import Body
from jaxtide.model.status import blank_unless_ok
from jaxtide.numerics.arrays import Flag, Indices, StatusCode, Values
from jaxtide.numerics.batching import Blocks, batch_size, for_one_member, over_batch
from jaxtide.numerics.columns import add_to_row
from jaxtide.numerics.derivatives import complex_pull_back, leaves_at, moving_leaves, with_leaves
from jaxtide.numerics.xla import deferred, fusion_barrier
from jaxtide.radial import sources
from jaxtide.radial.boundaries import jump_hamiltonian
from jaxtide.radial.entry import status_of
from jaxtide.radial.equations import POTENTIAL, hamiltonian
from jaxtide.radial.options import Tide
from jaxtide.radial.propagator import (
    Keep,
    PreparedBody,
    ascend,
    blank_tape,
    hints_for,
    prepare_batch,
    round_trip,
    surface_values,
)
from jaxtide.radial.step import AT_GAUSS_POINTS, Step
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.tables import Override, Place, Row, medium_at

Inputs: TypeAlias = tuple[Body, Tide]
SurfaceResponse: TypeAlias = tuple[tuple[Values, ...], Values]
_RESPONSE = (jax.ShapeDtypeStruct((), np.complex128),) * 3, jax.ShapeDtypeStruct((), np.int32)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def surface_response(structure: CellStructure, inputs: Inputs) -> SurfaceResponse:
    """The three `surface_values` of a body under a tide, NaN on failure, and the status."""

    def in_block(prepared: PreparedBody, _: None) -> tuple[PyTree, None]:
        ascent = ascend(prepared, Keep.NOTHING)
        return (surface_values(structure, ascent), prepared.status, ascent.finished), None

    def in_group(inputs: Inputs, blocks: Blocks) -> tuple[PyTree, Blocks]:
        outputs, blocks = prepare_batch(structure, False, inputs).in_blocks(in_block, blocks)
        return over_batch(lambda x: _checked(*x), outputs), blocks

    run = for_one_member(in_group, lambda _: None, hints_for(structure), _RESPONSE)
    return deferred(run, lambda *inputs: _derivable(structure, inputs), _RESPONSE, *inputs)


@partial(surface_response.defjvp, symbolic_zeros=True)
def _by_reciprocity(
    structure: CellStructure, primals: tuple[Inputs], tangents: PyTree
) -> tuple[SurfaceResponse, PyTree]:
    changes = moving_leaves(tangents)
    # Each value has a pass of its own, so that those that go unused are never compiled.
    free = np.flatnonzero(structure.surface_sets_p[: POTENTIAL + 1]).tolist()
    passes = {component: _with_gradient(structure, component, list(changes), *primals) for component in free}
    response = passes[free[-1]][0] if free else surface_response(structure, *primals)
    slopes = [jnp.zeros_like(value) for value in response[0]]
    for component, (_, gradient) in passes.items():
        slopes[component] = jnp.sum(gradient * in_one_array(changes))
    return response, (tuple(slopes), zero_from_primal(response[1], symbolic_zeros=True))


def _checked(values: Values, known: StatusCode, finished: Flag) -> SurfaceResponse:
    status = status_of(known, finished, values)
    return tuple(blank_unless_ok(status, values)), status


def _derivable(structure: CellStructure, inputs: Inputs) -> SurfaceResponse:
    solution = sources.solve(structure, False, *inputs)
    return _checked(solution.surface, solution.prepared.status, solution.finished)


def _with_gradient(
    structure: CellStructure, component: int, moving: list[int], inputs: Inputs
) -> tuple[SurfaceResponse, PyTree]:
    """The response, and the complex derivatives of one of its values by the `moving` leaves, in one array."""

    def derivable(*inputs: PyTree) -> tuple[SurfaceResponse, PyTree]:
        def value(moved: dict[int, Values]) -> tuple[Values, SurfaceResponse]:
            response = _derivable(structure, with_leaves(inputs, moved))
            return response[0][component], response

        result, pull_back, response = jax.vjp(value, leaves_at(inputs, moving), has_aux=True)
        return response, in_one_array(complex_pull_back(pull_back, result, jnp.ones_like(result)))

    size = sum(map(jnp.size, leaves_at(inputs, moving).values()))
    shapes = _RESPONSE, jax.ShapeDtypeStruct((size,), np.complex128)
    kernel, tape = (
        partial(_gradient_in_group, structure, component, moving),
        partial(blank_tape, structure, Keep.EDGES),
    )
    return deferred(for_one_member(kernel, tape, hints_for(structure), shapes), derivable, shapes, *inputs)


def tables_of(prepared: PreparedBody) -> list[Values]:
    """Return all that a step reads of a packed batch, each as (rows, columns, batch). Any walls come last."""
    tables, walls = [x.data for x in (prepared.tables.rows, *prepared.tables.formulas)], prepared.walls
    return tables if walls is None else [*tables, walls.reshape(len(walls), -1, walls.shape[-1])]


def prepare_with_pull_back(
    structure: CellStructure, moving: list[int], inputs: Inputs
) -> tuple[PreparedBody, Callable[[list[Values]], Values]]:
    """Prepare a batch, with the chain rule from derivatives by its `tables_of` to the `moving` leaves."""

    def tables(moved: dict[int, Values]) -> tuple[list[Values], PyTree]:
        prepared = prepare_batch(structure, False, with_leaves(inputs, moved))
        return tables_of(prepared), prepared

    batch = batch_size(inputs)
    moved = {i: jnp.broadcast_to(x, (*x.shape[:-1], batch)) for i, x in leaves_at(inputs, moving).items()}
    data, pull_back, prepared = jax.vjp(tables, moved, has_aux=True)
    return prepared, lambda totals: in_one_array(complex_pull_back(pull_back, data, totals), batch)


def _gradient_in_group(
    structure: CellStructure, component: int, moving: list[int], inputs: Inputs, blocks: Blocks
) -> PyTree:
    """The derivative is that of ∫ H(solution, adjoint) dt, with the two held fixed."""
    prepared, pull_back = prepare_with_pull_back(structure, moving, inputs)
    (*outputs, totals), blocks = prepared.in_blocks(partial(_by_tables, component), blocks)
    response = over_batch(lambda x: _checked(*x), outputs)
    return (response, blank_unless_ok(response[1], pull_back(totals))), blocks


def in_one_array(leaves: dict[int, Values], *batch: int) -> Values:
    """A lone solve pays for each array that leaves its kernel."""
    sizes = {i: math.prod(jnp.shape(x)[: jnp.ndim(x) - len(batch)]) for i, x in leaves.items()}
    return jnp.concatenate([jnp.reshape(leaves[i], (sizes[i], *batch)) for i in sorted(leaves)])


def _by_tables(component: int, prepared: PreparedBody, spare: PyTree) -> PyTree:
    """For one block: the response, and its derivatives by every entry of each table."""
    tables, structure = prepared.tables, prepared.tables.structure
    forcing, probe = structure.forcing, np.eye(structure.pairs)[:, component, None, None]
    scale = forcing[component].item()
    if not (scale and np.array_equal(forcing, scale * probe)):  # the tidal solution is its own adjoint for k
        forcing, scale = np.concatenate([forcing, probe], axis=1), 1.0

    def add_step(totals: list[Values], _: Indices, step: Step, stages: Values, edge: Values) -> PyTree:
        place = tables.pick(step.cell)
        derivatives = action_slopes(place, step, stages, edge)
        rows = [step.cell, *(jnp.maximum(index, 0) for index in place.indices)]
        return [add_to_row(*parts) for parts in zip(totals, rows, derivatives, strict=True)]

    totals = [jnp.zeros(table.shape, complex) for table in tables_of(prepared)]
    ascent, totals = round_trip(prepared, Keep.EDGES, spare, forcing, add_step, totals)
    totals = [total / scale for total in totals]
    return (surface_values(structure, ascent), prepared.status, ascent.finished, totals), ascent.tape.records


def action_slopes(place: Place, step: Step, stages: Values, edge: Values) -> list[Values]:
    """The derivatives of the step's share of ∫ H dt by every column of each table, body by body."""
    shares = step.shares(AT_GAUSS_POINTS)
    formulas = [table.unpack() for table in place.tables.formulas]
    overrides, pull_back_formulas = jax.vjp(lambda cells: place.overrides(cells, shares), formulas)

    def action(row: Row, overrides: list[Override]) -> Values:
        medium = medium_at(row, overrides, place.within, shares)
        within = hamiltonian(medium, *_solution_and_adjoint(stages))
        crossing = jump_hamiltonian(row.jump, *_solution_and_adjoint(edge))
        return (within[0] + within[1]) * (row.depth * step.size / 2) + step.entering * crossing

    # With every coefficient taken as complex the action is holomorphic, so one pull-back does.
    row = place.tables.rows.as_holomorphic().unpack()
    value, pull_back = jax.vjp(action, row, jax.tree.map(lambda x: x + 0j, overrides))
    by_row, by_overrides = pull_back(jnp.ones_like(value))
    by_formulas = complex_pull_back(pull_back_formulas, overrides, by_overrides) if formulas else []
    return [jnp.stack(fusion_barrier(jax.tree.leaves(columns))) for columns in (by_row, *by_formulas)]


def _solution_and_adjoint(y: Values) -> tuple[Values, Values]:
    solution = y[..., 0, :]
    return solution, solution if y.shape[-2] == 1 else y[..., 1, :]
