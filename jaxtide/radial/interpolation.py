"""The solution at any radius, from the collocation polynomial of the step that holds it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxtide.model.body import Body
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.numerics.arrays import Indices, StatusCode, Values
from jaxtide.numerics.batching import Blocks, batch_size, for_one_member, over_batch
from jaxtide.numerics.runge_kutta import weights_in_step
from jaxtide.numerics.xla import deferred
from jaxtide.radial import sources
from jaxtide.radial.cells import CellProperties, cell_properties, tabulate_cells
from jaxtide.radial.entry import status_of
from jaxtide.radial.medium import Kind, Medium, Units
from jaxtide.radial.mesh import step_limit
from jaxtide.radial.options import Problem, Tide
from jaxtide.radial.propagator import (
    Keep,
    PreparedBody,
    blank_tape,
    hints_for,
    prepare_batch,
    round_trip,
    side_by_side,
)
from jaxtide.radial.step import Step
from jaxtide.radial.structure import CellStructure, structure_of

_REFINEMENT = 4
"""Values inside a step are one order less accurate than those at its ends, so steps are shorter."""
_POWERS_AT_CENTRE = np.array([[-0.5, -0.5, 0.5, 1.5], [-0.5, -0.5, 0.5, -0.5]])
"""Near the centre, each q and p of a regular state in rock goes as r to the degree plus this."""
_NEAREST_CENTRE = 1e-20


class Bracket(NamedTuple):
    """The steps that hold some points, which run along the last axis."""

    start: Values
    size: Values
    states: Values
    """Shape (2m, 4, points): just below the step, at its two Gauss points, and at its top."""
    reach: Values
    status: StatusCode


class Samples(NamedTuple):
    """The solution at a flat list of radii, which run along the last axis of every field."""

    medium: Medium
    kind: Kind
    state: Values
    """Those of any forced blocks follow the tide's, along the first axis."""
    units: Units
    status: StatusCode


def _bracket(structure: CellStructure, body: Body, tide: Tide, cell: Indices, share: Values) -> Bracket:
    """For points at a `share` of a `cell`'s depth, with the central cell one unit of ln r deep."""
    limit, size = step_limit(structure), 2 * structure.pairs * (1 + structure.blocks)

    def workspace(batch: int) -> PyTree:
        return blank_tape(structure, Keep.EDGES, batch, whole=True), jnp.empty(
            (limit, size, 3, batch), complex
        )

    def store(states: Values, index: Indices, _: Step, stages: Values, edge: Values) -> Values:
        nodes = side_by_side(jnp.concatenate([edge[:, None], stages], 1))
        return lax.dynamic_update_index_in_dim(states, nodes, index, 0)

    def in_block(prepared: PreparedBody, spare: PyTree, *points: Values) -> tuple[PyTree, PyTree]:
        ascent, states = round_trip(prepared, Keep.EDGES, spare[0], structure.solutions, store, spare[1])
        records, length = ascent.tape
        steps = jnp.where(np.arange(limit)[:, None, None] < length, records.step, 0)
        found = over_batch(lambda x: _find(*x), (steps, states, prepared.reach, *points))
        return (found, prepared.reach, prepared.status, ascent.finished, ascent.top), (records, states)

    def in_group(inputs: PyTree, blocks: Blocks) -> tuple[PyTree, Blocks]:
        # Each member needs its own tables, even where only the points differ.
        tides = jax.tree.map(lambda x: jnp.broadcast_to(x, batch_size(inputs)), inputs[1])
        prepared = prepare_batch(structure, False, (inputs[0], tides))
        ((start, size, states), reach, *checks), blocks = prepared.in_blocks(in_block, blocks, *inputs[2:])
        status = over_batch(lambda x: status_of(*x), checks)
        return Bracket(start, size, states, reach, status), blocks

    def derivable(*inputs: PyTree) -> Bracket:
        solution = sources.solve(structure, False, *inputs[:2])
        prepared, states = solution.prepared, jnp.moveaxis(solution.states, -1, 0)
        found = _find(jnp.stack(solution.steps, axis=1), states, prepared.reach, *inputs[2:])
        return Bracket(
            *found, prepared.reach, status_of(prepared.status, solution.finished, solution.surface)
        )

    shape: Any = jax.ShapeDtypeStruct
    along, states = shape(cell.shape, float), shape((size, 4, *cell.shape), complex)
    shapes = Bracket(along, along, states, shape((), float), shape((), jnp.int32))
    run = for_one_member(in_group, workspace, hints_for(structure, len(cell)), shapes)
    bracket = deferred(run, derivable, shapes, body, tide, cell, lax.stop_gradient(share))
    return lax.stop_gradient(bracket)._replace(states=tide.strength(structure.problem) * bracket.states)


def _find(
    records: Values, states: Values, reach: Values, cell: Indices, share: Values
) -> tuple[Values, Values, Values]:
    """The first fields of a `Bracket`, from every step's record and states along a first axis."""
    steps, share = Step.unpack(records.T), jnp.where(cell == 0, 1 + (share - 1) / reach, share)
    order = jnp.where(steps.size > 0, 2 * steps.cell + steps.start, jnp.inf)
    index = jnp.maximum(jnp.searchsorted(order, 2 * cell + jnp.maximum(share, 0), side="right") - 1, 0)
    nodes = jnp.concatenate([states[index], states[index + 1, :, :1]], axis=-1)
    return steps.start[index], steps.size[index], jnp.moveaxis(nodes, 0, -1)


def below_surface(structure: CellStructure, body: Body, tide: Tide) -> tuple[Values, Values]:
    """The state just below the surface, shape (2m,), which is NaN on failure; and the status."""
    bracket = _bracket(structure, body, tide, jnp.array([len(structure) - 2]), jnp.ones(1))
    return blank_unless_ok(bracket.status, bracket.states[:, -1, 0]), bracket.status


def sample_solution(problem: Problem, body: Body, tide: Tide, radius: Float[Array, " points"]) -> Samples:
    """Solve at radii in m. One on a boundary belongs to the layer below, and one outside is invalid input."""
    finer = problem._replace(solver=problem.solver.refined(_REFINEMENT), pointwise=True)
    structure = structure_of(finer, body)
    cells = cell_properties(structure, body, tide)
    points = locate(structure, cells, body, radius)
    cell = points.cell
    bracket = _bracket(
        structure, body, tide, cell, points.share_of(cells.row.inner_radius[cell], cells.row.depth[cell])
    )
    tables = tabulate_cells(structure, cells, bracket.reach, inside=True)
    place = tables.pick(cell)
    row = place.row
    share = points.share_of(row.inner_radius, row.depth)
    state = (bracket.states[:, 1:] * weights_in_step((share - bracket.start) / bracket.size)).sum(1)

    # Below the first step, the solution is a power of r.
    height = (share - structure.first_cell) * row.depth
    is_below = (cell == 0) & (height <= 0)
    powers = _POWERS_AT_CENTRE[:, : structure.pairs].copy()
    powers[1, 0] += 2 * structure.kind.liquid[0]
    powers = np.tile(powers.ravel(), 1 + structure.blocks)[:, None]
    decayed = jnp.exp((row.medium.degree + powers) * jnp.where(is_below, height, 0))
    state = jnp.where(is_below, bracket.states[:, 0] * decayed, state)

    status = jnp.where(points.are_inside, bracket.status, Status.INVALID_INPUT.value)
    return Samples(place.medium(share), points.kind, state, tables.units, status)


class Located(NamedTuple):
    """Where some radii lie among the cells of a body."""

    radius: Float[Array, " points"]
    """In surface radii."""
    cell: Int[Array, " points"]
    kind: Kind
    are_inside: Bool[Array, ""]

    def share_of(self, inner_radius: Values, depth: Values) -> Float[Array, " points"]:
        """Return how far up its cell each lies, as a share of the cell's depth in ln r."""
        return jnp.log(self.radius / inner_radius) / jnp.where(depth == 0, 1, depth)


def locate(
    structure: CellStructure, cells: CellProperties, body: Body, radius: Float[Array, " points"]
) -> Located:
    radii = jnp.asarray(body.radii)
    scaled = jnp.maximum(radius / radii[-1], _NEAREST_CENTRE)
    # Layers are found in metres, where the user's boundaries are exact.
    layer = jnp.minimum(jnp.searchsorted(radii, radius), structure.layers - 1)
    first, last = (
        jnp.asarray(np.searchsorted(structure.layer, np.arange(structure.layers), x))[layer]
        for x in ("left", "right")
    )
    cell = jnp.clip(jnp.searchsorted(cells.row.inner_radius[1:], scaled), first, last - 1)
    kind = Kind(*(jnp.asarray(flags)[cell] for flags in structure.kind))
    return Located(scaled, cell, kind, ((radius >= 0) & (radius <= radii[-1])).all())
