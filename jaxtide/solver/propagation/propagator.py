"""Carry a basis of solutions from the centre to the surface, then solutions back down.

The way down only multiplies by the recorded changes of basis. Shooting downward would be unstable.
"""

import enum
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxtide.model.body import MOST_UNPACKED, Body
from jaxtide.numerics import loops
from jaxtide.numerics.batching import Blocks, Bulk, over_batch
from jaxtide.numerics.fusing import as_one_kernel
from jaxtide.numerics.linalg import once, product
from jaxtide.numerics.tables import pick
from jaxtide.solver.grid import mesh
from jaxtide.solver.grid.layout import Layout
from jaxtide.solver.grid.stack import Stack
from jaxtide.solver.grid.survey import lay_out, survey
from jaxtide.solver.inertia import effect_in, inertia_status
from jaxtide.solver.options import Status
from jaxtide.solver.physics import interfaces
from jaxtide.solver.propagation.stride import Factors, Step, Stride

_SLIVER = 1e-14
_RECOMBINE_EVERY = 3
"""Inside a layer. A step makes one column outgrow another by a factor of tens at most."""
_MOST_LAPS = 8
"""A tape with room for the most steps would take longer to clear than a usual body takes to solve."""


class Course(NamedTuple):
    """A body made ready for the propagator."""

    layout: Layout
    grading: mesh.Grading
    reach: jax.Array
    status: jax.Array
    """As far as it is known before the solve."""

    def packed(self) -> "Course":
        return self._replace(layout=self.layout.packed())

    def in_blocks(self, work: Callable[..., Any], blocks: Blocks, *more: Any) -> tuple[Any, Blocks]:
        """Apply `outputs, spare = work(course, spare, *more)` to each block of a packed batch."""
        rows = replace(self.layout.rows, data=self.layout.rows.data.swapaxes(0, 1))
        return blocks.run(
            lambda inputs, spare: work(inputs[0], spare, *inputs[1:]),
            (self, *more),
            lambda: mesh.expected_steps(self.grading, rows.unpack().depth),
        )


def bulk_of(stack: Stack, points: int = 0) -> Bulk:
    # Preparing graded layers and packed shells takes sorts and scatters, which one kernel cannot hold.
    fuses = not stack.families and stack.layers <= MOST_UNPACKED
    return Bulk(32 if stack.terms.pores else 80, len(stack) + points, fuses, stack.problem.span is not None)


def prepare_batch(stack: Stack, inside: bool, inputs: tuple[Body, jax.Array]) -> Course:
    """`prepare` along the last axis of the inputs, packed."""
    return over_batch(lambda member: prepare(stack, inside, member).packed(), inputs)


def prepare(stack: Stack, inside: bool, inputs: tuple[Body, jax.Array]) -> Course:
    """For one body and a positive frequency.

    With `inside`, the layout serves for a tide's heat, and derivatives hold its unit of density.
    """
    body, frequency = inputs
    cells = survey(stack, body, frequency, hold_density_unit=inside)
    grading, reach = mesh.plan(stack, cells)
    valid = body.is_valid() & cells.dissipates & (frequency > 0) & (frequency < jnp.inf)
    status: Any = Status.OK.value
    # An orbit's modes are judged together, and a melt once it has settled.
    if body.dynamic is None and stack.problem.span is None and stack.problem.settling is None:
        status = inertia_status(effect_in(stack, cells, frequency))
    status = jnp.where(valid, status, Status.INVALID_INPUT.value).astype(jnp.int32)
    return Course(lay_out(stack, cells, reach, inside), grading, reach, status)


class Keep(enum.IntEnum):
    """How much each step records. Each level adds to the one before."""

    NOTHING = 0
    STAGES = 1
    EDGES = 2
    FACTORS = 3


class Entry(NamedTuple):
    """What a step records."""

    step: jax.Array
    lower: jax.Array
    """From the coefficients of the step's basis to those of the step before."""
    stages: jax.Array
    """The basis at the two Gauss points."""
    edge: jax.Array | None = None
    """The basis at the top of the step before."""
    factors: Factors | None = None


class Ascent(NamedTuple):
    top: jax.Array
    """The basis in the vacuum, whose coefficients are the forcing."""
    tape: loops.Tape
    finished: jax.Array
    """False for the bodies that ran out of steps."""


def blank_tape(stack: Stack, keep: Keep, batch: int, whole: bool = False) -> Entry:
    """Room for the entries of a usual solve, or of the `whole` limit of steps, short of their factors."""
    limit, basis = mesh.step_limit(stack), (2 * stack.pairs, stack.pairs, batch)
    if not whole:
        limit = min(limit, 2 * len(stack) + max(limit // _MOST_LAPS, 64))
    return Entry(
        jnp.empty((limit, len(Step._fields), batch)),
        jnp.empty((limit, stack.pairs, stack.pairs, batch), complex),
        jnp.empty((limit, 2, *basis), complex),
        jnp.empty((limit, *basis), complex) if keep >= Keep.EDGES else None,
    )


class _Progress(NamedTuple):
    basis: jax.Array
    cell: jax.Array
    start: jax.Array
    patience: jax.Array
    """The steps that the basis can still take before its columns are recombined."""


def ascend(course: Course, keep: Keep, spare: Entry | None = None, stop: Any = None) -> Ascent:
    """Cross every cell of a batch of bodies, or `stop` after so many steps.

    Short of factors, entries overwrite a `spare` tape.
    """
    layout, stack = course.layout, course.layout.stack
    count, batch = len(stack), course.status.shape

    def take_step(progress: _Progress) -> tuple[_Progress, Entry | None]:
        edge, cell, start, patience = progress
        place, active = layout.pick(cell), cell < count
        # The mesh is fixed as shares of each cell, so that it moves with the cell's boundaries.
        depth, grading = place.row.depth, jax.tree.map(lambda limits: pick(limits, cell), course.grading)
        size = mesh.next_step(grading, start * depth, depth) / depth
        leaving = ~(size < 1 - start - _SLIVER)
        size = jnp.where(active, jnp.where(leaving, 1 - start, size), 0)
        record = once(jnp.stack([jnp.minimum(cell, count - 1), start, size, active & (start == 0)]))
        stride = Stride(place, Step.unpack(record))
        due = stride.enters_a_layer().any() | (patience == 0)
        if keep == Keep.FACTORS:
            top, lower, stages, factors = stride.factorise(edge)
        else:
            (top, lower, stages), factors = stride.advance(edge, due, keep > Keep.NOTHING), None
        entry = Entry(record, lower, stages, edge if keep >= Keep.EDGES else None, factors)
        start = jnp.where(leaving | ~active, 0.0, start + size)
        patience = jnp.where(due, _RECOMBINE_EVERY, patience) - 1
        return _Progress(top, cell + (active & leaving), start, patience), entry if keep else None

    centre = layout.pick(jnp.zeros(batch, int)).medium(jnp.zeros(batch))
    basis = interfaces.centre(centre, stack.problem.degree, stack.pairs)
    first = _Progress(basis, jnp.full(batch, stack.first_cell), jnp.zeros(batch), jnp.zeros((), int))
    loop = (
        take_step,
        lambda progress: progress.cell < count,
        first,
        mesh.step_limit(stack) if stop is None else stop,
    )
    if keep == Keep.FACTORS:
        last, tape = loops.scan_while(*loop)
    else:
        last, tape = _run(course, lambda: loops.record(*loop, spare))
    return Ascent(last.basis, tape, last.cell == count)


def surface_values(stack: Stack, ascent: Ascent) -> jax.Array:
    """(y1, y2, y5) at the surface, shape (3, batch). Those of idle pairs have no meaning."""
    return product(ascent.top[:3], stack.forcing)[:, 0]


def round_trip(
    course: Course, keep: Keep, spare: Entry, forcing: Any, visit: Callable[..., Any], total: Any
) -> tuple[Ascent, Any]:
    """Ascend, and apply `total = visit(total, index, step, stages, edge)` to every step on the way down.

    `forcing` has a column for each solution. `stages` holds them at the two Gauss points, with shape
    (2m, 2, solutions, batch), and `edge` just below the step, if that was kept. If there are more steps than
    the `spare` tape holds, it ascends again as far as those that were overwritten.
    """
    stack, batch = course.layout.stack, course.status.shape
    limit = mesh.step_limit(stack)

    def step_down(state: tuple[Any, Any], index: Any, entry: Entry) -> tuple[Any, Any]:
        coefficients, total = state
        stages, below = product(entry.stages, coefficients).swapaxes(0, 1), product(entry.lower, coefficients)
        edge = None if entry.edge is None else product(entry.edge, below)
        return below, visit(total, index, Step.unpack(entry.step), stages, edge)

    def lap(carry: tuple[Any, Ascent, Any]) -> tuple[Any, Ascent, Any]:
        stop, whole, state = carry
        top, tape, finished = ascend(course, keep, whole.tape.records, stop)
        state = _run(course, lambda: loops.replay(step_down, state, tape))
        top, length, finished = jax.tree.map(
            partial(jnp.where, stop == limit),
            (top, tape.length, finished),
            (whole.top, whole.tape.length, whole.finished),
        )
        return tape.length - tape.room, Ascent(top, tape._replace(length=length), finished), state

    top = jnp.zeros((2 * stack.pairs, stack.pairs, *batch), complex)
    ascent = Ascent(top, loops.Tape(spare, jnp.zeros((), int)), jnp.zeros(batch, bool))
    state = jnp.broadcast_to(forcing + 0j, (*forcing.shape[:2], *batch)), total
    _, ascent, (_, total) = lax.while_loop(
        lambda carry: carry[0] > 0, lap, (jnp.asarray(limit), ascent, state)
    )
    return ascent, total


def _run(course: Course, loop: Callable[[], Any]) -> Any:
    """Where the whole solve of a lone body, or of an orbit's modes, is not one kernel, each loop is."""
    bulk = bulk_of(course.layout.stack)
    by_itself = (course.status.shape == (1,) or bulk.alike) and not bulk.fuses
    return as_one_kernel(loop) if by_itself else loop()
