"""The solution at any radius, from the collocation polynomial of the step that holds it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.model.body import Body
from jaxtide.numerics.batching import Blocks, batch_size, for_one_member, over_batch
from jaxtide.numerics.deferred import deferred
from jaxtide.numerics.steps import weights_in_step
from jaxtide.solver.entry import blank_unless_ok, status_of
from jaxtide.solver.grid.mesh import step_limit
from jaxtide.solver.grid.stack import Stack, stack_of
from jaxtide.solver.grid.survey import lay_out, survey
from jaxtide.solver.options import Problem, Status
from jaxtide.solver.physics.medium import Kind, Medium, Units
from jaxtide.solver.propagation import sources
from jaxtide.solver.propagation.propagator import Course, Keep, blank_tape, bulk_of, prepare_batch, round_trip
from jaxtide.solver.propagation.stride import Step

_REFINEMENT = 4
"""Values inside a step are one order less accurate than those at its ends, so steps are shorter."""
_POWERS_AT_CENTRE = np.array([[-0.5, -0.5, 0.5, 1.5], [-0.5, -0.5, 0.5, -0.5]])
"""Near the centre, each q and p of a regular state in rock goes as r to the degree plus this."""
_NEAREST_CENTRE = 1e-20


class Bracket(NamedTuple):
    """The steps that hold some points, which run along the last axis."""

    start: jax.Array
    size: jax.Array
    states: jax.Array
    """Shape (2m, 4, points): just below the step, at its two Gauss points, and at its top."""
    reach: jax.Array
    status: jax.Array


class Samples(NamedTuple):
    """The solution at a flat list of radii, which run along the last axis of every field."""

    medium: Medium
    kind: Kind
    state: jax.Array
    units: Units
    status: jax.Array


def _bracket(stack: Stack, body: Body, frequency: jax.Array, cell: jax.Array, share: jax.Array) -> Bracket:
    """For points at a `share` of a `cell`'s depth, with the central cell one unit of ln r deep."""
    limit, size = step_limit(stack), 2 * stack.pairs

    def workspace(batch: int) -> Any:
        return blank_tape(stack, Keep.EDGES, batch, whole=True), jnp.empty((limit, size, 3, batch), complex)

    def store(states: jax.Array, index: Any, _: Step, stages: jax.Array, edge: jax.Array) -> jax.Array:
        return lax.dynamic_update_index_in_dim(states, jnp.concatenate([edge, stages[:, :, 0]], 1), index, 0)

    def in_block(course: Course, spare: Any, *points: jax.Array) -> tuple[Any, Any]:
        ascent, states = round_trip(course, Keep.EDGES, spare[0], stack.forcing, store, spare[1])
        records, length = ascent.tape
        steps = jnp.where(np.arange(limit)[:, None, None] < length, records.step, 0)
        found = over_batch(lambda x: _find(*x), (steps, states, course.reach, *points))
        return (found, course.reach, course.status, ascent.finished, ascent.top), (records, states)

    def in_group(inputs: Any, blocks: Blocks) -> tuple[Any, Blocks]:
        # Each member needs its own course, even where only the points differ.
        course = prepare_batch(stack, False, (inputs[0], jnp.broadcast_to(inputs[1], batch_size(inputs))))
        ((start, size, states), reach, *checks), blocks = course.in_blocks(in_block, blocks, *inputs[2:])
        status = over_batch(lambda x: status_of(*x), checks)
        return Bracket(start, size, states, reach, status), blocks

    def derivable(*inputs: Any) -> Bracket:
        solution = sources.solve(stack, False, *inputs[:2])
        course, states = solution.course, jnp.moveaxis(solution.states, -1, 0)
        found = _find(jnp.stack(solution.steps, axis=1), states, course.reach, *inputs[2:])
        return Bracket(*found, course.reach, status_of(course.status, solution.finished, solution.surface))

    shape: Any = jax.ShapeDtypeStruct
    along, states = shape(cell.shape, float), shape((size, 4, *cell.shape), complex)
    shapes = Bracket(along, along, states, shape((), float), shape((), jnp.int32))
    run = for_one_member(in_group, workspace, bulk_of(stack, len(cell)), shapes)
    bracket = deferred(run, derivable, shapes, body, frequency, cell, lax.stop_gradient(share))
    return lax.stop_gradient(bracket)._replace(states=bracket.states)


def _find(
    records: jax.Array, states: jax.Array, reach: jax.Array, cell: jax.Array, share: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The first fields of a `Bracket`, from every step's record and states along a first axis."""
    steps, share = Step.unpack(records.T), jnp.where(cell == 0, 1 + (share - 1) / reach, share)
    order = jnp.where(steps.size > 0, 2 * steps.cell + steps.start, jnp.inf)
    index = jnp.maximum(jnp.searchsorted(order, 2 * cell + jnp.maximum(share, 0), side="right") - 1, 0)
    nodes = jnp.concatenate([states[index], states[index + 1, :, :1]], axis=-1)
    return steps.start[index], steps.size[index], jnp.moveaxis(nodes, 0, -1)


def below_surface(stack: Stack, body: Body, frequency: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The state just below the surface, shape (2m,), which is NaN on failure; and the status."""
    bracket = _bracket(stack, body, frequency, jnp.array([len(stack) - 2]), jnp.ones(1))
    return blank_unless_ok(bracket.status, bracket.states[:, -1, 0]), bracket.status


def sample_solution(problem: Problem, body: Body, frequency: jax.Array, radius: jax.Array) -> Samples:
    """At radii in m. One on a boundary belongs to the layer below, and one outside is invalid input."""
    stack = stack_of(problem._replace(solver=problem.solver.refined(_REFINEMENT), pointwise=True), body)
    cells, radii = survey(stack, body, frequency), jnp.asarray(body.radii)
    scaled = jnp.maximum(radius / radii[-1], _NEAREST_CENTRE)
    # Layers are found in metres, where the user's boundaries are exact.
    layer = jnp.minimum(jnp.searchsorted(radii, radius), stack.layers - 1)
    first, last = (
        jnp.asarray(np.searchsorted(stack.layer, np.arange(stack.layers), x))[layer]
        for x in ("left", "right")
    )
    cell = jnp.clip(jnp.searchsorted(cells.row.inner_radius[1:], scaled), first, last - 1)

    def share_of(inner_radius: jax.Array, depth: jax.Array) -> jax.Array:
        return jnp.log(scaled / inner_radius) / jnp.where(depth == 0, 1, depth)

    bracket = _bracket(
        stack, body, frequency, cell, share_of(cells.row.inner_radius[cell], cells.row.depth[cell])
    )
    layout = lay_out(stack, cells, bracket.reach, inside=True)
    place = layout.pick(cell)
    row = place.row
    share = share_of(row.inner_radius, row.depth)
    state = (bracket.states[:, 1:] * weights_in_step((share - bracket.start) / bracket.size)).sum(1)

    # Below the first step, the solution is a power of r.
    height = (share - stack.first_cell) * row.depth
    is_below = (cell == 0) & (height <= 0)
    powers = _POWERS_AT_CENTRE[:, : stack.pairs].copy()
    powers[1, 0] += 2 * stack.kind.liquid[0]
    decayed = jnp.exp((problem.degree + powers.reshape(-1, 1)) * jnp.where(is_below, height, 0))
    state = jnp.where(is_below, bracket.states[:, 0] * decayed, state)

    inside = ((radius >= 0) & (radius <= radii[-1])).all()
    status = jnp.where(inside, bracket.status, Status.INVALID_INPUT.value)
    kind = Kind(*(jnp.asarray(flags)[cell] for flags in stack.kind))
    return Samples(place.medium(share), kind, state, layout.units, status)
