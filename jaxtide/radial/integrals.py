"""Integrals over each layer of a quadratic form in the solution, by the steps' own Gauss rule."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.model.body import Body
from jaxtide.numerics.arrays import Flag, Indices, StatusCode, Values
from jaxtide.numerics.batching import Blocks, for_one_member, over_batch
from jaxtide.numerics.columns import add_to_row, look_up
from jaxtide.numerics.xla import deferred
from jaxtide.radial import sources
from jaxtide.radial.entry import blank_unless_ok, status_of
from jaxtide.radial.medium import Medium, Units
from jaxtide.radial.options import Tide
from jaxtide.radial.propagator import (
    Keep,
    PreparedBody,
    blank_tape,
    hints_for,
    prepare_batch,
    round_trip,
    surface_values,
)
from jaxtide.radial.step import AT_GAUSS_POINTS, Step
from jaxtide.radial.structure import CellStructure

Integrand: TypeAlias = Callable[[Medium, Values], list[Values]]
"""From a medium and a state to r³ times several energies per volume."""


class Integrals(NamedTuple):
    surface: Values
    """As from `surface_values`."""
    energies: list[Values]
    """∫ energy per volume × r² dr in J, for a surface potential of R² × 1 s⁻².

    Each has an entry for every layer, or with a `coarse_layer`, for every cell but the vacuum.
    """
    status: StatusCode


def integrate(
    structure: CellStructure, integrand: Integrand, terms: int, body: Body, tide: Tide
) -> Integrals:
    """The surface values, and the integrals of an integrand's `terms`. All are NaN on failure."""
    owner = structure.layer if structure.problem.coarse_layer is None else np.arange(len(structure))
    parts = int(owner[-1])

    def in_block(prepared: PreparedBody, spare: PyTree) -> tuple[PyTree, PyTree]:
        def add_step(total: Values, _: Indices, step: Step, stages: Values, __: None) -> Values:
            place = prepared.tables.pick(step.cell)
            values = jnp.stack(integrand(place.medium(step.shares(AT_GAUSS_POINTS)), stages[:, :, 0]))
            weighted = (values[:, 0] + values[:, 1]) * (step.size * place.row.depth / 2)
            return add_to_row(total, look_up(owner, step.cell), weighted)

        total = jnp.zeros((parts, terms, len(prepared.status)))
        ascent, total = round_trip(prepared, Keep.STAGES, spare, structure.forcing, add_step, total)
        outputs = (
            surface_values(structure, ascent),
            total,
            prepared.tables.units,
            prepared.status,
            ascent.finished,
        )
        return outputs, ascent.tape.records

    def in_group(inputs: PyTree, blocks: Blocks) -> tuple[PyTree, Blocks]:
        outputs, blocks = prepare_batch(structure, True, inputs).in_blocks(in_block, blocks)
        return over_batch(lambda x: checked(*x), outputs), blocks

    def checked(surface: Values, total: Values, units: Units, known: StatusCode, finished: Flag) -> Integrals:
        return _in_si(surface, total.T, units, status_of(known, finished, (surface, total)))

    def derivable(*inputs: PyTree) -> Integrals:
        solution = sources.solve(structure, True, *inputs)
        part, prepared = look_up(owner, solution.steps.cell), solution.prepared
        totals = [
            jax.ops.segment_sum((x[0] + x[1]) * solution.weights, part, parts)
            for x in integrand(solution.medium, solution.states[:, 1:])
        ]
        status = status_of(prepared.status, solution.finished, solution.surface)
        # Displacements are reported in the body's own units, which derivatives do move.
        units, (radial, tangential, potential) = prepared.tables.units, solution.surface
        ratio = Units.of(inputs[0]).density / units.density
        return _in_si(jnp.stack([ratio * radial, ratio * tangential, potential]), totals, units, status)

    shape: Any = jax.ShapeDtypeStruct
    shapes = Integrals(shape((3,), complex), [shape((parts,), float)] * terms, shape((), jnp.int32))
    if structure.problem.factorised:
        surface, energies, status = derivable(body, tide)
    else:
        run = for_one_member(
            in_group, partial(blank_tape, structure, Keep.STAGES), hints_for(structure), shapes
        )
        surface, energies, status = deferred(run, derivable, shapes, body, tide)
    strength = tide.strength(structure.problem)
    return Integrals(strength * surface, [strength**2 * x for x in energies], status)


def _in_si(surface: Values, totals: Values, units: Units, status: StatusCode) -> Integrals:
    unit = blank_unless_ok(status, units.stress * units.length**3 / units.squared_frequency**2)
    return Integrals(blank_unless_ok(status, surface), [x * unit for x in totals], status)
