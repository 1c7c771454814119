"""The torques on turned blocks, with their first derivatives from reciprocity.

A reading τ·y at a block's walls has for its adjoint z the solution that jumps there by the same row τ. If y
jumps by the row σ, the reading changes by δτ·y + δσ·z − (3/5) ∫ δH(z, y) dt. So, as in `radial.adjoint`, one
pass down the steps gives every gradient. Higher derivatives go through `radial.sources`.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import zero_from_primal
from jaxtyping import Array, Complex, PyTree

from jaxtide.model.status import blank_unless_ok
from jaxtide.numerics.arrays import Indices, StatusCode, Values
from jaxtide.numerics.batching import Blocks, for_one_member, over_batch
from jaxtide.numerics.columns import add_to_row, pick
from jaxtide.numerics.derivatives import leaves_at, moving_leaves, with_leaves
from jaxtide.numerics.xla import deferred, fusion_barrier
from jaxtide.radial.adjoint import Inputs, action_slopes, in_one_array, prepare_with_pull_back, tables_of
from jaxtide.radial.entry import status_of
from jaxtide.radial.integrals import Integrals, integrate
from jaxtide.radial.options import Problem
from jaxtide.radial.propagator import Keep, PreparedBody, blank_tape, hints_for, round_trip
from jaxtide.radial.step import Step
from jaxtide.radial.structure import CellStructure, structure_of
from jaxtide.radial.turning import JUMP, SHARE_OF_K, TORQUE
from jaxtide.radial.walls import jumps_at


class Torques(NamedTuple):
    """On each block, in the units of `radial.turning`. All are NaN on failure."""

    of_tide: Complex[Array, " blocks"]
    of_blocks: Complex[Array, "blocks blocks"]
    """For a radian's lead of each."""
    share_of_k: Complex[Array, " blocks"]
    status: StatusCode

    @classmethod
    def of(cls, integrals: Integrals) -> "Torques":
        walls = integrals.walls
        return cls(walls[:, TORQUE, 0], walls[:, TORQUE, 1:], walls[:, SHARE_OF_K, 0], integrals.status)


def _integrated(problem: Problem, inputs: Inputs) -> Torques:
    return Torques.of(integrate(structure_of(problem, inputs[0]), lambda *_: [], 0, *inputs))


solve_torques = jax.custom_jvp(_integrated, nondiff_argnums=(0,))
"""Solve a `Problem` that is `turning` for the `Torques` of a body under a tide."""


@partial(solve_torques.defjvp, symbolic_zeros=True)
def _by_reciprocity(problem: Problem, primals: tuple[Inputs], tangents: PyTree) -> tuple[Torques, Torques]:
    changes, structure = moving_leaves(tangents), structure_of(problem._replace(turning=2), primals[0][0])
    moving, count = list(changes), len(_pairs(structure.blocks)[0])

    def derivable(*inputs: PyTree) -> PyTree:
        def readings(moved: dict[int, Values]) -> tuple[Values, PyTree]:
            torques = _integrated(problem, with_leaves(inputs, moved))
            upper = torques.of_blocks[np.triu_indices(structure.blocks)]
            values = jnp.concatenate([torques.of_tide, torques.share_of_k, upper])
            return values, (values, torques.status)

        slopes, (values, status) = jax.jacfwd(readings, has_aux=True)(leaves_at(inputs, moving))
        return values, status, jax.vmap(in_one_array)(slopes)

    shape: PyTree = jax.ShapeDtypeStruct
    size = sum(map(jnp.size, leaves_at(primals, moving).values()))
    shapes = shape((count,), complex), shape((), jnp.int32), shape((count, size), complex)
    kernel, tape = partial(_gradient_in_group, structure, moving), partial(blank_tape, structure, Keep.EDGES)
    run = for_one_member(kernel, tape, hints_for(structure), shapes)
    values, status, gradient = deferred(run, derivable, shapes, *primals[0])
    slopes = (gradient * in_one_array(changes)).sum(1)
    return (
        _unpacked(structure.blocks, values, status),
        _unpacked(structure.blocks, slopes, zero_from_primal(status, symbolic_zeros=True)),
    )


def _pairs(blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """For each reading, return its adjoint and its solution. The tide is 0, and each row's jump follows."""
    rows, columns = np.triu_indices(blocks)
    return 1 + np.append(np.arange(2 * blocks), rows), np.append(np.zeros(2 * blocks, int), 1 + columns)


def _unpacked(blocks: int, values: Values, status: StatusCode) -> Torques:
    index = np.zeros((blocks, blocks), int)
    index[np.triu_indices(blocks)] = np.arange(2 * blocks, len(values))
    return Torques(values[:blocks], values[np.maximum(index, index.T)], values[blocks : 2 * blocks], status)


def _gradient_in_group(structure: CellStructure, moving: list[int], inputs: Inputs, blocks: Blocks) -> PyTree:
    prepared, pull_back = prepare_with_pull_back(structure, moving, inputs)
    (values, known, finished, totals), blocks = prepared.in_blocks(_by_tables, blocks)
    status = over_batch(lambda x: status_of(*x), (known, finished, values))
    gradient = jax.vmap(pull_back, 1)([x.reshape(len(x), len(values), -1, x.shape[-1]) for x in totals])
    return (blank_unless_ok(status, values), status, blank_unless_ok(status, gradient)), blocks


def _by_tables(prepared: PreparedBody, spare: PyTree) -> PyTree:
    """For one block of the batch: the readings, and their derivatives by every entry of each table."""
    structure, batch = prepared.tables.structure, len(prepared.status)
    adjoints, solutions = _pairs(structure.blocks)
    # For each cell and solution, the row of the walls by which that solution jumps there, if any.
    rows = np.einsum("ij,cb->cibj", np.eye(2), np.eye(structure.blocks)[structure.block])
    rows = np.pad(rows.reshape(len(structure), -1, 2), [(0, 0), (1, 0), (0, 0)])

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
        slopes = [x.reshape(-1, batch) for x in (*(x * (-1 / JUMP) for x in by_action), by_walls)]
        cells = [step.cell, *(jnp.maximum(index, 0) for index in place.indices), step.cell]
        totals = [add_to_row(*parts) for parts in zip(sums[1], cells, slopes, strict=True)]
        return sums[0] + (read * wall).sum((1, 2)), totals

    totals = [jnp.zeros((len(x), len(adjoints) * x.shape[1], batch), complex) for x in tables_of(prepared)]
    sums = jnp.zeros((len(adjoints), batch), complex), totals
    ascent, (values, totals) = round_trip(prepared, Keep.EDGES, spare, structure.solutions, add_step, sums)
    return (values, prepared.status, ascent.finished, totals), ascent.tape.records
