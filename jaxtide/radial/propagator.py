"""The propagator: carry a basis of solutions from the centre to the surface, then solutions back down.

`ascend` is the `lax.scan` of Runge-Kutta steps, which forms the product of the paper's equation S5.9. It
recombines the basis as it goes, and meets the conditions of S5.12 to S5.20 where it comes to them.
With the compiler tricks on, the same steps run in a loop that stops early.
The way down only multiplies by the recorded changes of basis. Shooting downward would be unstable.
"""

import enum
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, PyTree

from jaxtide.model.body import MOST_UNPACKED, Body
from jaxtide.model.status import Status
from jaxtide.numerics import loops
from jaxtide.numerics.arrays import Flag, Indices, MaybeNone, StatusCode, Values
from jaxtide.numerics.batching import BatchHints, Blocks, over_batch
from jaxtide.numerics.columns import pick
from jaxtide.numerics.linalg import product
from jaxtide.numerics.runge_kutta import Collocation
from jaxtide.numerics.xla import TRICKS_ARE_ON, as_kernels_in_turn, as_one_kernel, fusion_barrier
from jaxtide.radial import boundaries, mesh, turning
from jaxtide.radial.cells import cell_properties, tabulate_cells
from jaxtide.radial.inertia import effect_in, inertia_status
from jaxtide.radial.options import Tide
from jaxtide.radial.step import BasisStep, Factors, Step
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.tables import CellTables
from jaxtide.radial.walls import jumps_at, pressed_walls

_SLIVER = 1e-14
_RECOMBINE_EVERY = 3
"""Inside a layer. A step makes one column outgrow another by a factor of tens at most."""
_MOST_LAPS = 8
"""A tape with room for the most steps would take longer to clear than a usual body takes to solve."""


class PreparedBody(NamedTuple):
    """A body made ready for the propagator."""

    tables: CellTables
    grading: mesh.Grading
    reach: Values
    status: StatusCode
    """As far as it is known before the solve."""
    walls: Values | MaybeNone = None
    """Those of the blocks, if they are turned or pressed."""

    def packed(self) -> "PreparedBody":
        return self._replace(tables=self.tables.packed())

    def in_blocks(self, work: Callable[..., PyTree], blocks: Blocks, *more: PyTree) -> tuple[PyTree, Blocks]:
        """Apply `outputs, spare = work(prepared, spare, *more)` to each block of a packed batch."""
        rows = replace(self.tables.rows, data=self.tables.rows.data.swapaxes(0, 1))
        return blocks.run(
            lambda inputs, spare: work(inputs[0], spare, *inputs[1:]),
            (self, *more),
            lambda: mesh.expected_steps(self.grading, rows.unpack().depth),
        )


def hints_for(structure: CellStructure, points: int = 0) -> BatchHints:
    # Preparing graded layers and packed shells takes sorts and scatters, which one kernel cannot hold.
    fuses = not structure.families and structure.layers <= MOST_UNPACKED
    return BatchHints(
        32 if structure.terms.pores else 80,
        len(structure) + points,
        fuses,
        structure.problem.one_body,
        not (points or structure.problem.one_body),
    )


def prepare_batch(structure: CellStructure, inside: bool, inputs: tuple[Body, Tide]) -> PreparedBody:
    """`prepare` along the last axis of the inputs, packed."""
    return over_batch(lambda member: prepare(structure, inside, member).packed(), inputs)


def prepare(structure: CellStructure, inside: bool, inputs: tuple[Body, Tide]) -> PreparedBody:
    """Make one body ready for one tide.

    With `inside`, the tables serve for a tide's heat, and derivatives hold their unit of density.
    """
    body, tide = inputs
    frequency, cells = tide.frequency, cell_properties(structure, body, tide, hold_density_unit=inside)
    grading, reach = mesh.plan(structure, cells)
    valid = body.is_valid() & cells.dissipates & (frequency > 0) & (frequency < jnp.inf)
    status: StatusCode = Status.OK.value
    if body.dynamic is None:
        status = inertia_status(effect_in(structure, cells, frequency))
    walls = None
    if structure.has_ocean:
        walls = pressed_walls(structure, cells)
    elif structure.blocks:
        walls = turning.turned_walls(structure, cells)
        status = jnp.where(turning.is_too_runny(structure, cells, frequency), Status.TOO_RUNNY.value, status)
    status = jnp.where(valid, status, Status.INVALID_INPUT.value).astype(jnp.int32)
    return PreparedBody(tabulate_cells(structure, cells, reach, inside), grading, reach, status, walls)


class Keep(enum.IntEnum):
    """How much each step records. Each level adds to the one before."""

    NOTHING = 0
    STAGES = 1
    EDGES = 2
    FACTORS = 3


class Entry(NamedTuple):
    """What a step records."""

    step: Values
    lower: Values
    """From the coefficients of the step's basis to those of the step before."""
    stages: Values
    """The basis at the two Gauss points."""
    edge: Values | None = None
    """The basis at the top of the step before."""
    factors: Factors | None = None


class Ascent(NamedTuple):
    top: Values
    """The basis in the vacuum, whose coefficients are the forcing."""
    tape: loops.Tape
    finished: Flag
    """False for the bodies that ran out of steps."""


def blank_tape(structure: CellStructure, keep: Keep, batch: int, whole: bool = False) -> Entry:
    """Room for the entries of a usual solve, or of the `whole` limit of steps."""
    limit, pairs, size = mesh.step_limit(structure), structure.pairs, 2 * structure.pairs
    columns = pairs + _particulars(structure, keep)
    if TRICKS_ARE_ON and not whole:
        limit = min(limit, 2 * len(structure) + max(limit // _MOST_LAPS, 64))

    def room(*shape: int) -> Values:
        return jnp.zeros((limit, *shape, batch), complex)

    entry = Entry(
        jnp.zeros((limit, len(Step._fields), batch)), room(columns, columns), room(2, size, columns)
    )
    if keep >= Keep.EDGES:
        entry = entry._replace(edge=room(size, columns))
    if keep >= Keep.FACTORS:
        entry = entry._replace(factors=Factors(room(pairs, size), Collocation(*[room(size, size)] * 3)))
    return entry


def _particulars(structure: CellStructure, keep: Keep) -> int:
    """How many particular solutions go up beside the basis. With factors, they follow it later."""
    return structure.particulars if keep < Keep.FACTORS else 0


class _Progress(NamedTuple):
    basis: Values
    cell: Indices
    start: Values
    patience: Values
    """The steps that the basis can still take before its columns are recombined."""


def ascend(prepared: PreparedBody, keep: Keep, spare: Entry | None = None, stop: Flag = None) -> Ascent:
    """Cross every cell of a batch of bodies, or `stop` after so many steps.

    The entries overwrite a `spare` tape.
    """
    tables, structure = prepared.tables, prepared.tables.structure
    count, batch, particulars = len(structure), prepared.status.shape, _particulars(structure, keep)

    def take_step(progress: _Progress) -> tuple[_Progress, Entry | None]:
        edge, cell, start, patience = progress
        place, active = tables.pick(cell), cell < count
        # The mesh is fixed as shares of each cell, so that it moves with the cell's boundaries.
        depth, grading = place.row.depth, jax.tree.map(lambda limits: pick(limits, cell), prepared.grading)
        size = mesh.next_step(grading, start * depth, depth) / depth
        leaving = ~(size < 1 - start - _SLIVER)
        size = jnp.where(active, jnp.where(leaving, 1 - start, size), 0)
        record = fusion_barrier(jnp.stack([jnp.minimum(cell, count - 1), start, size, active & (start == 0)]))
        basis_step = BasisStep(place, Step.unpack(record))
        due, below = basis_step.enters_a_layer().any() | (patience == 0), edge
        if particulars:
            jumps = jumps_at(structure, pick(prepared.walls, cell), cell, basis_step.step.entering)
            below = fusion_barrier(edge + jnp.pad(jumps, [(0, 0), (0, structure.pairs), (0, 0)]))
        if keep == Keep.FACTORS:
            top, lower, stages, factors = basis_step.factorise(below)
        else:
            (top, lower, stages), factors = basis_step.advance(below, due, keep > Keep.NOTHING), None
        entry = Entry(record, lower, stages, edge if keep >= Keep.EDGES else None, factors)
        start = jnp.where(leaving | ~active, 0.0, start + size)
        patience = jnp.where(due, _RECOMBINE_EVERY, patience) - 1
        return _Progress(top, cell + (active & leaving), start, patience), entry if keep else None

    def is_unfinished(progress: _Progress) -> Bool[Array, " batch"]:
        return progress.cell < count

    centre = tables.pick(jnp.zeros(batch, int)).medium(jnp.zeros(batch))
    basis = jnp.pad(boundaries.centre(centre, structure.pairs), [(0, 0), (particulars, 0), (0, 0)])
    first = _Progress(basis, jnp.full(batch, structure.first_cell), jnp.zeros(batch), jnp.zeros((), int))
    limit = mesh.step_limit(structure)
    if not TRICKS_ARE_ON:
        last, tape = loops.scan_while(take_step, is_unfinished, first, limit)
    else:  # the same loop, but it ends with its last step
        most = limit if stop is None else stop
        loop = partial(loops.record, take_step, is_unfinished, first, most, spare)
        # `factorise` has made one kernel of more than this loop.
        last, tape = loop() if keep == Keep.FACTORS else _run(prepared, loop)
    return Ascent(last.basis, tape, last.cell == count)


def factorise(prepared: PreparedBody) -> Ascent:
    """`ascend` through a batch of one body, with the factors of every step."""

    def whole(prepared: PreparedBody) -> Ascent:
        return ascend(prepared, Keep.FACTORS, blank_tape(prepared.tables.structure, Keep.FACTORS, 1, True))

    return as_kernels_in_turn(whole, prepared)


def surface_values(structure: CellStructure, ascent: Ascent) -> Values:
    """(y1, y2, y5) at the surface, shape (3, batch). Those of idle pairs have no meaning."""
    return product(ascent.top[:3, -structure.pairs :], structure.forcing)[:, 0]


def round_trip(
    prepared: PreparedBody,
    keep: Keep,
    spare: Entry,
    forcing: Values,
    visit: Callable[..., PyTree],
    total: Values,
) -> tuple[Ascent, PyTree]:
    """Ascend, and apply `total = visit(total, index, step, stages, edge)` to every step on the way down.

    `forcing` has a column for each solution. `stages` holds them at the two Gauss points, with shape
    (2m, 2, solutions, batch), and `edge` just below the step, if that was kept. If there are more steps than
    the `spare` tape holds, it ascends again as far as those that were overwritten.
    """
    structure, batch = prepared.tables.structure, prepared.status.shape
    limit = mesh.step_limit(structure)

    def step_down(state: tuple[PyTree, PyTree], index: Indices, entry: Entry) -> tuple[PyTree, PyTree]:
        coefficients, total = state
        stages, below = product(entry.stages, coefficients).swapaxes(0, 1), product(entry.lower, coefficients)
        edge = None if entry.edge is None else product(entry.edge, below)
        return below, visit(total, index, Step.unpack(entry.step), stages, edge)

    def lap(carry: tuple[PyTree, Ascent, PyTree]) -> tuple[PyTree, Ascent, PyTree]:
        stop, whole, state = carry
        top, tape, finished = ascend(prepared, keep, whole.tape.records, stop)
        state = _run(prepared, lambda: loops.replay(step_down, state, tape))
        top, length, finished = jax.tree.map(
            partial(jnp.where, stop == limit),
            (top, tape.length, finished),
            (whole.top, whole.tape.length, whole.finished),
        )
        return tape.length - tape.room, Ascent(top, tape._replace(length=length), finished), state

    top = jnp.zeros((2 * structure.pairs, len(forcing), *batch), complex)
    ascent = Ascent(top, loops.Tape(spare, jnp.zeros((), int)), jnp.zeros(batch, bool))
    state = jnp.broadcast_to(forcing + 0j, (*forcing.shape[:2], *batch)), total
    _, ascent, (_, total) = lax.while_loop(
        lambda carry: carry[0] > 0, lap, (jnp.asarray(limit), ascent, state)
    )
    return ascent, total


def side_by_side(states: Values) -> Values:
    """Put the solutions, which are the last axis but the batch, one after another along the first axis."""
    return jnp.moveaxis(states, -2, 0).reshape(-1, *states.shape[1:-2], states.shape[-1])


def _run(prepared: PreparedBody, loop: Callable[[], PyTree]) -> PyTree:
    """Where the whole solve of one body is not one kernel, each loop is."""
    hints = hints_for(prepared.tables.structure)
    by_itself = (prepared.status.shape == (1,) or hints.alike) and not hints.fuses
    return as_one_kernel(loop) if by_itself else loop()
