"""The first derivatives of what is read at the walls of forced blocks, from reciprocity.

A reading τ·y at a block's walls has for its adjoint z the solution that jumps there by the same row τ. If y
jumps by the row σ, the reading changes by δτ·y + δσ·z − ∫ δH(z, y) dt, for jumps of unit size. So, as in
`radial.adjoint`, one pass down the steps gives every gradient.
Higher derivatives go through `radial.sources`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Int, PyTree

from jaxtide.model.status import blank_unless_ok
from jaxtide.numerics.arrays import Indices, StatusCode, Values
from jaxtide.numerics.batching import Blocks, for_one_member, over_batch
from jaxtide.numerics.columns import add_to_row, pick
from jaxtide.numerics.derivatives import leaves_at, with_leaves
from jaxtide.numerics.xla import deferred, fusion_barrier
from jaxtide.radial.adjoint import Inputs, action_slopes, in_one_array, prepare_with_pull_back, tables_of
from jaxtide.radial.entry import status_of
from jaxtide.radial.equations import POTENTIAL
from jaxtide.radial.propagator import Keep, PreparedBody, blank_tape, hints_for, round_trip, surface_values
from jaxtide.radial.step import Step
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.walls import jump_size, jumps_at


class Readings(NamedTuple):
    """Which rows are read in which solutions. The tide is 0, and the jump of each block's each row follows.

    The tide is the adjoint of the potential at the surface, so a first pair of two tides reads 1 + k.
    """

    adjoints: Int[np.ndarray, " readings"]
    solutions: Int[np.ndarray, " readings"]


def read_with_slopes(
    structure: CellStructure,
    readings: Readings,
    read: Callable[[Inputs], tuple[Values, StatusCode]],
    inputs: Inputs,
    changes: dict[int, Values],
) -> tuple[Complex[Array, " readings"], StatusCode, Complex[Array, " readings"]]:
    """Return the readings, the status, and how the readings move with the `changes` of the inputs' leaves.

    `read` gives the first two in a form that JAX can differentiate.
    """
    moving, count = list(changes), len(readings.adjoints)

    def derivable(*inputs: PyTree) -> PyTree:
        def of_moved(moved: dict[int, Values]) -> tuple[Values, PyTree]:
            values, status = read(with_leaves(inputs, moved))
            return values, (values, status)

        slopes, (values, status) = jax.jacfwd(of_moved, has_aux=True)(leaves_at(inputs, moving))
        return values, status, jax.vmap(in_one_array)(slopes)

    shape: PyTree = jax.ShapeDtypeStruct
    size = sum(map(jnp.size, leaves_at(inputs, moving).values()))
    shapes = shape((count,), complex), shape((), jnp.int32), shape((count, size), complex)
    kernel = partial(_gradient_in_group, structure, readings, moving)
    run = for_one_member(kernel, partial(blank_tape, structure, Keep.EDGES), hints_for(structure), shapes)
    values, status, gradient = deferred(run, derivable, shapes, *inputs)
    return values, status, (gradient * in_one_array(changes)).sum(1)


def _gradient_in_group(
    structure: CellStructure, readings: Readings, moving: list[int], inputs: Inputs, blocks: Blocks
) -> PyTree:
    prepared, pull_back = prepare_with_pull_back(structure, moving, inputs)
    (values, known, finished, totals), blocks = prepared.in_blocks(partial(_by_tables, readings), blocks)
    status = over_batch(lambda x: status_of(*x), (known, finished, values))
    gradient = jax.vmap(pull_back, 1)([x.reshape(len(x), len(values), -1, x.shape[-1]) for x in totals])
    return (blank_unless_ok(status, values), status, blank_unless_ok(status, gradient)), blocks


def _by_tables(readings: Readings, prepared: PreparedBody, spare: PyTree) -> PyTree:
    """For one block of the batch: the readings, and their derivatives by every entry of each table."""
    structure, batch = prepared.tables.structure, len(prepared.status)
    adjoints, solutions = readings
    # For each cell and solution, the row of the walls by which that solution jumps there, if any.
    forced = np.eye(structure.particulars // structure.blocks, structure.readings)
    rows = np.einsum("ij,cb->cibj", forced, np.eye(structure.blocks)[structure.block])
    rows = np.pad(rows.reshape(len(structure), -1, structure.readings), [(0, 0), (1, 0), (0, 0)])
    sizes = np.where(adjoints == 0, structure.forcing[POTENTIAL].item(), -jump_size(structure))[:, None, None]

    def in_pairs(states: Values) -> Values:
        pairs = zip(adjoints, solutions, strict=True)
        return jnp.stack([jnp.stack([states[..., i, :], states[..., j, :]], -2) for i, j in pairs])

    def add_step(sums: PyTree, _: Indices, step: Step, stages: Values, edge: Values) -> PyTree:
        place, wall = prepared.tables.pick(step.cell), pick(prepared.walls, step.cell)
        jumped = edge + jnp.pad(jumps_at(structure, wall, step.cell, step.entering), [(0, 0), (1, 0), (0, 0)])
        before, after, stages = fusion_barrier([in_pairs(x) for x in (edge, jumped, stages)])
        own = in_pairs(step.entering * pick(jnp.asarray(rows.swapaxes(1, 2)[..., None]), step.cell))
        read = own[:, :, None, 0] * before[:, None, :, 1]
        by_walls = read + own[:, :, None, 1] * after[:, None, :, 0]
        by_action = jax.vmap(partial(action_slopes, place, step))(stages, after)
        slopes = [x.reshape(-1, batch) for x in (*(x * (1 / sizes) for x in by_action), by_walls)]
        cells = [step.cell, *(jnp.maximum(index, 0) for index in place.indices), step.cell]
        totals = [add_to_row(*parts) for parts in zip(sums[1], cells, slopes, strict=True)]
        return sums[0] + (read * wall).sum((1, 2)), totals

    totals = [jnp.zeros((len(x), len(adjoints) * x.shape[1], batch), complex) for x in tables_of(prepared)]
    sums = jnp.zeros((len(adjoints), batch), complex), totals
    ascent, (values, totals) = round_trip(prepared, Keep.EDGES, spare, structure.solutions, add_step, sums)
    if adjoints[0] == 0:
        values = values.at[0].set(surface_values(structure, ascent)[POTENTIAL])
    return (values, prepared.status, ascent.finished, totals), ascent.tape.records
