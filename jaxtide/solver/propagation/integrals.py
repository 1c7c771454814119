"""Integrals over each layer of a quadratic form in the solution, by the steps' own Gauss rule."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model.body import Body
from jaxtide.numerics.batching import Blocks, for_one_member, over_batch
from jaxtide.numerics.deferred import deferred
from jaxtide.numerics.tables import add_to_row, look_up
from jaxtide.solver.entry import blank_unless_ok, status_of
from jaxtide.solver.grid.stack import Stack
from jaxtide.solver.physics.medium import Medium, Units
from jaxtide.solver.propagation import sources
from jaxtide.solver.propagation.propagator import (
    Course,
    Keep,
    blank_tape,
    bulk_of,
    prepare_batch,
    round_trip,
    surface_values,
)
from jaxtide.solver.propagation.stride import AT_GAUSS_POINTS, Step

Integrand: TypeAlias = Callable[[Medium, jax.Array], list[jax.Array]]
"""From a medium and a state to r³ times several energies per volume."""


class Integrals(NamedTuple):
    surface: jax.Array
    """As from `surface_values`."""
    energies: list[jax.Array]
    """∫ energy per volume × r² dr in J, for a surface potential of R² × 1 s⁻².

    Each has an entry for every layer, or while a layer is `settling`, for every cell but the vacuum.
    """
    status: jax.Array


def integrate(stack: Stack, integrand: Integrand, terms: int, body: Body, frequency: jax.Array) -> Integrals:
    """The surface values, and the integrals of an integrand's `terms`. All are NaN on failure."""
    owner = stack.layer if stack.problem.settling is None else np.arange(len(stack))
    parts = int(owner[-1])

    def in_block(course: Course, spare: Any) -> tuple[Any, Any]:
        def add_step(total: jax.Array, _: Any, step: Step, stages: jax.Array, __: None) -> jax.Array:
            place = course.layout.pick(step.cell)
            values = jnp.stack(integrand(place.medium(step.shares(AT_GAUSS_POINTS)), stages[:, :, 0]))
            weighted = (values[:, 0] + values[:, 1]) * (step.size * place.row.depth / 2)
            return add_to_row(total, look_up(owner, step.cell), weighted)

        total = jnp.zeros((parts, terms, len(course.status)))
        ascent, total = round_trip(course, Keep.STAGES, spare, stack.forcing, add_step, total)
        outputs = (surface_values(stack, ascent), total, course.layout.units, course.status, ascent.finished)
        return outputs, ascent.tape.records

    def in_group(inputs: Any, blocks: Blocks) -> tuple[Any, Blocks]:
        outputs, blocks = prepare_batch(stack, True, inputs).in_blocks(in_block, blocks)
        return over_batch(lambda x: checked(*x), outputs), blocks

    def checked(surface: jax.Array, total: jax.Array, units: Units, known: Any, finished: Any) -> Integrals:
        return _in_si(surface, total.T, units, status_of(known, finished, (surface, total)))

    def derivable(*inputs: Any) -> Integrals:
        solution = sources.solve(stack, True, *inputs)
        part, course = look_up(owner, solution.steps.cell), solution.course
        totals = [
            jax.ops.segment_sum((x[0] + x[1]) * solution.weights, part, parts)
            for x in integrand(solution.medium, solution.states[:, 1:])
        ]
        status = status_of(course.status, solution.finished, solution.surface)
        # Displacements are reported in the body's own units, which derivatives do move.
        units, (radial, tangential, potential) = course.layout.units, solution.surface
        ratio = Units.of(inputs[0]).density / units.density
        return _in_si(jnp.stack([ratio * radial, ratio * tangential, potential]), totals, units, status)

    shape: Any = jax.ShapeDtypeStruct
    shapes = Integrals(shape((3,), complex), [shape((parts,), float)] * terms, shape((), jnp.int32))
    if stack.problem.factorised:
        return derivable(body, frequency)
    run = for_one_member(in_group, partial(blank_tape, stack, Keep.STAGES), bulk_of(stack), shapes)
    return deferred(run, derivable, shapes, body, frequency)


def _in_si(surface: jax.Array, totals: Any, units: Units, status: jax.Array) -> Integrals:
    unit = blank_unless_ok(status, units.stress * units.length**3 / units.squared_frequency**2)
    return Integrals(blank_unless_ok(status, surface), [x * unit for x in totals], status)
