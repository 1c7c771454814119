"""Step sizes, from the local rates at which solutions grow and decay, and at which properties change.

A solution exp(λt) needs steps of a fraction of 1/|λ| at a layer's boundaries, where it is excited.
Away from them it has decayed, and the implicit step may lengthen. So even a boundary layer ten
million times thinner than its layer costs only a few tens of steps. A kink excites it more weakly.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.numerics.arrays import Flag, Scalar, Values
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.cells import CellProperties
from jaxtide.radial.growth import local_rates
from jaxtide.radial.medium import Medium
from jaxtide.radial.structure import CellStructure

# These keep Love numbers within 1e-5, and each layer's power in each mechanism within 1e-4.
_SMOOTH_STEP = 0.33
"""|λ| h for the solutions that vary as powers of r."""
_THIN_STEP = 0.16
"""Flow along a thin layer and its bending are cubic in its depth d, so |λ| h ≤ this × √(|λ| d)."""
_CHANNEL_STEPS = 10
"""The fewest steps across a layer so soft that its own weight squeezes it sideways."""
_POROUS_STEPS = 18
"""The fewest steps across a porous layer, whose Darcy flow follows small gradients of pressure."""
_THICK_POROUS = 0.22
"""Deeper layers, in ln r, take more: between boundary layers the flow is only of second order in the step."""
_POROUS_REFINEMENT = 1.5
_LOAD_REFINEMENT = 1.6
"""A load's k is the small remainder of two potentials that nearly cancel."""
_BOUNDARY_STEP = 0.25
"""|λ| h at a boundary for the other solutions. It doubles for those too thin to hold much energy."""
_WIDENING = 0.25
"""Steps lengthen as (1 + this × the e-foldings from the boundary)²."""
_CENTRE_FOLDINGS = 21.0
"""What is left out around the centre is exp(−this) of the central layer's energy."""
_CHANGE_IN_STEP = 0.17
"""The most that the logarithm of a graded property changes in a step."""
_SHARE_OF_MARGIN = 0.08
"""A step is at most this share of the distance to where a linear property would reach zero."""
_LEAST_MARGIN = 1e-12
_KINK_STRENGTH = 10.0
"""A law such as Arrhenius's or Costa's bends the medium this many times as much as its table bends."""
_COARSE_STRETCH = 4
"""A problem's `coarse_layer` has many cells, and only their whole integrals matter."""
_NO_LIMIT = 1e3


class Grading(NamedTuple):
    """Limits on the steps in each cell, with shapes (cells, limits, 2, 2).

    The last two axes are the first step and the growth of later ones, from the bottom and from the top.
    """

    of_solutions: Values
    of_properties: Values | None


def plan(structure: CellStructure, cells: CellProperties) -> tuple[Grading, Values]:
    """The grading of one body's steps, and how far in ln r its central cell must reach inward."""
    problem, cells = structure.problem, lax.stop_gradient(cells)
    rates, degree = local_rates(cells.ends, structure.kind), cells.row.medium.degree
    foldings = rates.decay * cells.layer_depth
    # A wave that travels far before it decays gathers phase error on the way.
    travel = jnp.where(structure.layer == 0, float(structure.dynamic), cells.layer_depth)
    radians = jnp.maximum(rates.size * travel / (1 + 1.5 * rates.decay * travel), 1)
    thinness = jnp.clip(foldings / np.where(rates.diffuses, 5, 100), 1, 16)
    boundary = jnp.where(
        rates.exists, _BOUNDARY_STEP * _fourth_root(thinness / radians**3) / rates.size, _NO_LIMIT
    )

    def with_powers(of_others: Values, of_powers: Scalar) -> Values:
        return jnp.pad(of_others, [(1, 0), (0, 0), (0, 0)], constant_values=of_powers)

    step = jnp.concatenate([_smooth_step(structure, cells)[None], boundary])
    decay = with_powers(jnp.where(rates.exists, rates.decay, degree), degree - 0.5)
    reach = _CENTRE_FOLDINGS / (2 * jnp.maximum(decay[:, 1, 0].min(), 1.5))
    fineness: Values = problem.solver.resolution * (_LOAD_REFINEMENT if problem.load else 1)
    widening = _WIDENING * decay
    if problem.solver.method == "rk4":
        # An explicit step has a larger error, and is stable only while it resolves every solution.
        fineness, widening = 2 * fineness, 0 * widening
    elif structure.families:
        fineness = fineness / np.where(structure.layer == problem.coarse_layer, _COARSE_STRETCH, 1)
        stretch = _stretch(structure, cells, with_powers(rates.size, degree + 1.5), widening)
        step, widening = step * stretch**2, widening / stretch
    # The centre is no boundary: nothing is excited there.
    step = jnp.where(_at_centre(structure), _NO_LIMIT, step) / fineness
    of_properties = (
        _cells_first(_following_properties(structure, cells) / fineness) if structure.families else None
    )
    return Grading(_cells_first(jnp.stack([step, widening], axis=1)), of_properties), reach


def step_limit(structure: CellStructure) -> int:
    """The most steps that a solve may take."""
    problem, layers, kind = structure.problem, structure.layers, structure.kind
    if problem.solver.max_steps:
        return problem.solver.max_steps * structure.runs + 1
    if problem.coarse_layer is not None and problem.solver.method != "rk4":
        return math.ceil(problem.solver.resolution * _coarse_allowance(structure))

    def count(flags: Flag) -> int:
        return len(np.unique(structure.layer[flags]))

    # Each term is about ten times what a usual body takes, so that stiff ones are solved too.
    for_centre, for_layers = 128, 64 * min(layers, 4) + 3 * layers
    for_boundary_layers, for_waves = 64 * (structure.runs + count(kind.porous)), 256 * structure.dynamic
    allowance = for_centre + for_layers + for_boundary_layers + for_waves
    if layers > 4:
        # Steps shorten with the degree. They cross a thin shell evenly, and lengthen inside a thick one.
        foldings = 3 * problem.degree
        allowance += math.ceil(min(48 * layers, 5 * foldings + 10 * math.sqrt(foldings * layers)))
    if structure.families:
        allowance += (
            384 * (1 + min(count(structure.graded), 4))
            + (structure.graded * np.where(kind.porous, 16, 6)).sum()
        )
    if problem.solver.method == "rk4":  # its steps are half as long, and never lengthen
        allowance *= 6
    return math.ceil(problem.solver.resolution * allowance)


def _coarse_allowance(structure: CellStructure) -> int:
    """Far tighter than usual, since the derivatives of integrals by cell pay for each step allowed."""
    others = (structure.layer != structure.problem.coarse_layer) & (structure.layer < structure.layers)
    porous, graded = (
        len(np.unique(structure.layer[others & x])) for x in (structure.kind.porous, structure.graded)
    )
    for_layers = 12 * min(structure.layers - 1, 8) + 192 * min(porous, 4) + 128 * min(graded, 4)
    for_cells = np.where(others, np.where(structure.kind.porous, 8, 3), 1.25).sum()
    return int(
        48 + for_layers + for_cells + 96 * structure.dynamic + 128 * (structure.problem.coarse_layer == 0)
    )


def next_step(grading: Grading, height: Values, depth: Values) -> Values:
    """The step in ln r from `height` above the bottom of a cell that is `depth` deep, given its grading."""
    remaining, direction = depth - height, np.array([[-1.0], [1.0]])
    distance = jnp.where(direction < 0, height, remaining)
    first_step, widening = grading.of_solutions[:, 0], grading.of_solutions[:, 1]
    stretch = 1 + widening * distance
    # Equal steps in 1 / stretch, which falls away from the bottom and rises toward the top.
    limits = first_step * stretch**2 / jnp.maximum(1 + direction * first_step * widening * stretch, 1e-30)
    if grading.of_properties is not None:
        first_step, growth = grading.of_properties[:, 0], grading.of_properties[:, 1]
        limits = jnp.concatenate([limits, (first_step + growth * distance) / (1 + growth * (direction > 0))])
    for allowed in fusion_barrier(limits).reshape(-1, *height.shape):
        remaining = jnp.minimum(remaining, allowed)
    return fusion_barrier(remaining)


def expected_steps(grading: Grading, depth: Values) -> Values:
    """Roughly, given the `depth` of each cell, shape (cells, batch)."""
    first_step, widening = grading.of_solutions[:, :, 0], grading.of_solutions[:, :, 1]
    half = depth[:, None, None] / 2
    return (half / (first_step * (1 + widening * half))).max(1).sum((0, 1))


def _cells_first(limits: Values) -> Values:
    return jnp.moveaxis(limits, -1, 0)


def _at_centre(structure: CellStructure) -> np.ndarray:
    return np.arange(2 * len(structure)).reshape(2, -1) == 0


def _smooth_step(structure: CellStructure, cells: CellProperties) -> Values:
    degree, porous, depth = cells.row.medium.degree, structure.kind.porous, cells.layer_depth
    power, is_shell = degree + 1.5, (structure.layer > 0) & structure.kind.rock
    squeezing = _size(cells.ends.shear_compliance) * (degree + 0.5) ** 2 * depth**3 / 8
    for_flow = porous * _POROUS_STEPS * jnp.clip((depth / _THICK_POROUS) ** 2, 1, 4)
    fewest = jnp.maximum(_CHANNEL_STEPS * _fourth_root(jnp.minimum(squeezing, 1)), for_flow)
    # Errors add up across a thick shell, and carry into the heat of every layer below it.
    longest = _SMOOTH_STEP / (
        power * np.where(porous, _POROUS_REFINEMENT, 1) * _fourth_root(jnp.maximum(depth / 0.75, 1))
    )
    in_shell = jnp.minimum(_THIN_STEP * jnp.sqrt(depth / power), depth / fewest)
    return fusion_barrier(
        jnp.where(is_shell, jnp.minimum(longest, in_shell), longest / np.where(porous, 5, 2.6))
    )


def _stretch(structure: CellStructure, cells: CellProperties, rate: Values, widening: Values) -> Values:
    """At both ends of each cell, the root of how much longer steps may be than at a boundary."""
    excited = _KINK_STRENGTH * cells.bend / rate[:, 0] + 1e-40
    # Integrals feel the square of what a kink excites, and values at a point the thing itself.
    at_kink = 1 / _fourth_root(jnp.sqrt(excited) if structure.problem.pointwise else excited)
    is_boundary = np.append(False, structure.boundaries.between_layers)
    at_bottom = jnp.where(is_boundary, 1, jnp.maximum(at_kink, 1))
    gained = 2 * cells.row.depth / (1 / widening[:, 0] + 1 / widening[:, 1])
    below = jnp.cumsum(gained, axis=1) - gained
    upward, downward = lax.cummin(at_bottom - below, 1), lax.cummin(at_bottom + below, 1, reverse=True)
    at_bottom = jnp.maximum(jnp.minimum(upward + below, downward - below), 1)
    return fusion_barrier(jnp.stack([at_bottom, jnp.roll(at_bottom, -1, axis=1)], axis=1))


def _following_properties(structure: CellStructure, cells: CellProperties) -> Values:
    """Two limits, for the overall change across a cell and for lines that come close to zero."""
    across = _CHANGE_IN_STEP * -jnp.expm1(-cells.row.depth) / (_change(structure, cells.ends) + 1e-30)
    overall = jnp.where(
        np.array([[False], [True]]) & structure.graded, jnp.minimum(across, _NO_LIMIT), _NO_LIMIT
    )
    near_zero = _SHARE_OF_MARGIN * jnp.maximum(cells.margin, _LEAST_MARGIN * cells.row.depth)
    near_zero = jnp.where(structure.graded & ~_at_centre(structure), near_zero, _NO_LIMIT)
    growth = jnp.full_like(near_zero, _SHARE_OF_MARGIN)
    return jnp.stack([jnp.stack([overall, jnp.minimum(overall, 1)]), jnp.stack([near_zero, growth])])


def _change(structure: CellStructure, ends: Medium) -> Values:
    """The largest change across each cell in the logarithm of a property that matters."""
    compliances = jnp.stack([ends.shear_compliance, ends.bulk_compliance])
    others = [x for x in (ends.density, ends.axial_compliance, ends.drag, ends.porosity) if x is not None]
    sizes = (
        jnp.concatenate([abs(compliances.imag), _size(compliances), jnp.stack([_size(x) for x in others])])
        + 1e-300
    )
    changes = abs(jnp.log(sizes[:, 1] / sizes[:, 0]))
    # In cold rock the loss falls by many decades, of which only the first few matter.
    loss = (sizes[:2] / sizes[2:4]).max(1).T
    largest = jax.ops.segment_max(loss, structure.layer, structure.layers + 1, indices_are_sorted=True)[
        structure.layer
    ]
    weights = (loss / largest).T ** (1 / 6)
    return jnp.maximum((changes[:2] * weights).max(0), changes[2:].max(0))


def _size(value: Values) -> Values:
    return abs(value.real) + abs(value.imag)


def _fourth_root(value: Values) -> Values:
    return jnp.sqrt(jnp.sqrt(value))
