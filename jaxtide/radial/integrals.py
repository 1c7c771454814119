"""Integrals over each layer of a quadratic form in the solution, by the steps' own Gauss rule."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.model.body import Body
from jaxtide.model.status import blank_unless_ok
from jaxtide.numerics.arrays import Flag, Indices, MaybeNone, StatusCode, Values
from jaxtide.numerics.batching import Blocks, for_one_member, over_batch
from jaxtide.numerics.columns import add_to_row, look_up, pick
from jaxtide.numerics.xla import deferred
from jaxtide.radial import sources
from jaxtide.radial.entry import status_of
from jaxtide.radial.medium import Medium, Units
from jaxtide.radial.options import Tide
from jaxtide.radial.propagator import (
    Keep,
    PreparedBody,
    blank_tape,
    hints_for,
    prepare_batch,
    round_trip,
    side_by_side,
    surface_values,
)
from jaxtide.radial.step import AT_GAUSS_POINTS, Step
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.walls import read_walls

Integrand: TypeAlias = Callable[[Medium, Values], list[Values]]
"""From a medium and a state to r³ times several energies per volume.

Where blocks are forced, the state is that of `side_by_side`, and each energy has a first axis, with an entry
for each pair of solutions.
"""


class Integrals(NamedTuple):
    surface: Values
    """As from `surface_values`."""
    energies: list[Values]
    """∫ energy per volume × r² dr in J, for a surface potential of R² × 1 s⁻².

    Each has an entry for every layer, or with a `coarse_layer`, for every cell but the vacuum. Any axis
    of the integrand's own comes after that.
    """
    status: StatusCode
    walls: Values | MaybeNone = None
    """What is read across each forced block, shape (blocks, readings, solutions); see `radial.walls`."""


def integrate(
    structure: CellStructure, integrand: Integrand, terms: int, body: Body, tide: Tide
) -> Integrals:
    """The surface values, and the integrals of an integrand's `terms`. All are NaN on failure."""
    owner = structure.layer if structure.problem.coarse_layer is None else np.arange(len(structure))
    parts, blocks, solutions = int(owner[-1]), structure.blocks, structure.blocks + 1
    keep, of_pairs = (Keep.EDGES, (solutions**2,)) if blocks else (Keep.STAGES, ())

    def in_block(prepared: PreparedBody, spare: PyTree) -> tuple[PyTree, PyTree]:
        def add_step(sums: PyTree, _: Indices, step: Step, stages: Values, edge: Values) -> PyTree:
            total, walls = sums
            if terms:
                place = prepared.tables.pick(step.cell)
                values = integrand(place.medium(step.shares(AT_GAUSS_POINTS)), side_by_side(stages))
                both = jnp.stack(values).reshape(-1, 2, batch)
                weighted = (both[:, 0] + both[:, 1]) * (step.size * place.row.depth / 2)
                total = add_to_row(total, look_up(owner, step.cell), weighted)
            if blocks:
                readings = read_walls(pick(prepared.walls, step.cell), step.entering, edge)
                walls = add_to_row(walls, look_up(structure.block, step.cell), readings)
            return total, walls

        batch = len(prepared.status)
        total = jnp.zeros((parts, terms * solutions**2, batch)) if terms else None
        walls = jnp.zeros((blocks, structure.readings * solutions, batch), complex) if blocks else None
        ascent, sums = round_trip(prepared, keep, spare, structure.solutions, add_step, (total, walls))
        outputs = (
            surface_values(structure, ascent),
            sums,
            prepared.tables.units,
            prepared.status,
            ascent.finished,
        )
        return outputs, ascent.tape.records

    def in_group(inputs: PyTree, space: Blocks) -> tuple[PyTree, Blocks]:
        outputs, space = prepare_batch(structure, True, inputs).in_blocks(in_block, space)
        return over_batch(lambda x: checked(*x), outputs), space

    def checked(surface: Values, sums: PyTree, units: Units, known: StatusCode, finished: Flag) -> Integrals:
        totals = sums[0].reshape(parts, terms, *of_pairs).swapaxes(0, 1) if terms else []
        return _in_si(surface, totals, sums[1], units, status_of(known, finished, (surface, sums)))

    def derivable(*inputs: PyTree) -> Integrals:
        solution = sources.solve(structure, True, *inputs)
        part, prepared = look_up(owner, solution.steps.cell), solution.prepared
        totals = [
            jax.ops.segment_sum(((x[..., 0, :] + x[..., 1, :]) * solution.weights).T, part, parts)
            for x in integrand(solution.medium, solution.states[:, 1:])
        ]
        walls, (cell, *_, entering) = None, solution.steps
        if blocks:
            edges = solution.states[:, 0].reshape(solutions, 2 * structure.pairs, -1).swapaxes(0, 1)
            readings = read_walls(pick(prepared.walls[..., None], cell), entering, edges)
            walls = jax.ops.segment_sum(readings.T, jnp.asarray(structure.block)[cell], blocks)
        status = status_of(prepared.status, solution.finished, solution.surface)
        # Displacements are reported in the body's own units, which derivatives do move.
        units, (radial, tangential, potential) = prepared.tables.units, solution.surface
        ratio = Units.of(inputs[0]).density / units.density
        return _in_si(
            jnp.stack([ratio * radial, ratio * tangential, potential]), totals, walls, units, status
        )

    shape: Any = jax.ShapeDtypeStruct
    shapes = Integrals(shape((3,), complex), [shape((parts, *of_pairs), float)] * terms, shape((), jnp.int32))
    shapes = shapes._replace(
        walls=shape((blocks, structure.readings * solutions), complex) if blocks else None
    )
    if structure.problem.factorised:
        surface, energies, status, walls = derivable(body, tide)
    else:
        run = for_one_member(in_group, partial(blank_tape, structure, keep), hints_for(structure), shapes)
        surface, energies, status, walls = deferred(run, derivable, shapes, body, tide)
    strength = tide.strength(structure.problem)
    walls = strength * walls.reshape(blocks, -1, solutions) if blocks else None
    return Integrals(strength * surface, [strength**2 * x for x in energies], status, walls)


def _in_si(surface: Values, totals: Values, walls: Values, units: Units, status: StatusCode) -> Integrals:
    unit = blank_unless_ok(status, units.stress * units.length**3 / units.squared_frequency**2)
    surface, walls = blank_unless_ok(status, (surface, walls))
    return Integrals(surface, [x * unit for x in totals], status, walls)
