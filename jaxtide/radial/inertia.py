"""Whether a tide needs inertia, judged before it is solved.

Each way in which a body can move has a ratio of inertia to restoring force, which is about the relative
change that inertia makes in k. The stiffnesses here are those of membranes, channels and a uniform sphere,
taken on the low side, and the factors were set by trials against the full solve.
Lengths, densities and stresses are in the units of `radial.medium`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.model.body import Body, for_solver, with_unchecked_layers
from jaxtide.model.node import as_float
from jaxtide.model.status import Status
from jaxtide.model.varying import at_weakest
from jaxtide.numerics.arrays import Flag, Scalar, Values
from jaxtide.radial.cells import CellProperties, cell_properties
from jaxtide.radial.options import DEFAULT_SOLVER, Problem, Tide
from jaxtide.radial.structure import CellStructure, structure_of

NEGLIGIBLE_INERTIA = 0.01
"""The relative change in Re k or Im k up to which a body that does not state `dynamic` stays static."""
_L = 6
"""n(n + 1) at degree 2, where inertia matters most."""
_LEAST_CONTRAST = 1e-3
_TINY = 1e-30
_STIFFEST = 1e6
"""A rigid layer would leave no digits for its neighbours in a running sum."""


@jax.jit
def inertia_effect(body: Body, frequency: Scalar) -> Values:
    """An upper estimate of the relative change that inertia makes in Re k2 or Im k2, for a tide in rad/s.

    It is zero for an impossible body.
    """
    body, frequency = lax.stop_gradient((jax.tree.map(as_float, body), abs(as_float(frequency))))
    body = for_solver(body)
    valid = body.is_valid()
    body = with_unchecked_layers(body, at_weakest(body.layers))
    structure = structure_of(Problem(2, False, DEFAULT_SOLVER), body)
    cells = cell_properties(structure, body, Tide(frequency))
    return jnp.where(
        valid & cells.dissipates & (frequency < jnp.inf), effect_in(structure, cells, frequency), 0
    )


def status_without_inertia(body: Body, frequency: Scalar) -> Values:
    """The `inertia_status` of a body that does not state `dynamic`, and 0 for one that does."""
    return inertia_status(inertia_effect(body, frequency)) if body.dynamic is None else Status.OK.value


def inertia_status(effect: Values) -> Values:
    """The status of a static solve, as far as inertia decides it."""
    return jnp.where(effect > NEGLIGIBLE_INERTIA, Status.NEEDS_INERTIA.value, Status.OK.value)


class _Cells(NamedTuple):
    """Each field has an entry for every cell but the vacuum. A run is of adjoining rock, or liquid."""

    top: Values
    thickness: Values
    inertia: Values
    """ω² ρ."""
    rigidity: Values
    """|μ̃|."""
    elasticity: Values
    """Re μ̃."""
    layer_thickness: Values
    run_thickness: Values
    ceiling: Values
    """How far a unit of pressure lifts what lies over the cell, or over its whole run if it is liquid."""
    floor: Values
    """Likewise, how far it sinks what lies under."""
    contrast: Values
    """The share of the tide's force that is left on a floor that dissipates, since it floats in a liquid."""


def effect_in(structure: CellStructure, cells: CellProperties, frequency: Values) -> Values:
    """`inertia_effect`, from the properties of a body's cells, for their own degree and forcing."""
    cells, frequency = lax.stop_gradient((cells, frequency))
    squared = frequency**2 / cells.units.squared_frequency
    c, run, rock = _describe(structure, cells, squared), _runs(structure), structure.kind.rock[:-1]
    is_ocean = ~rock & (run > 0)

    # Like reductions are stacked here, since each one adds to the time of every call.
    densities = [c.elasticity * c.top**2, c.inertia * c.top**4 * _compressibility(cells)]
    stiffness, sound = (jnp.stack(densities) * c.thickness).sum(1)
    densities = [c.inertia * c.top**2, c.rigidity, rock / c.rigidity]
    mass, strength, softness = _within(run, _running([x * c.thickness for x in densities]))

    # To fill the bulge, a layer of thickness H flows sideways r/(LH) times as far as the bulge is high.
    sloshing = c.top**2 / (_L * c.run_thickness)
    # Across a layer, shear waves matter at first order in an elastic one, and at second in a viscous one.
    waves = c.inertia * c.layer_thickness**2 / c.rigidity
    oceans, flow, channels, shells, elastic_waves, viscous_waves = _largest(
        (is_ocean, 2 * c.inertia * sloshing * (c.ceiling / c.contrast + c.floor)),
        (is_ocean, sloshing),
        (rock & (structure.layer[:-1] > 0), _of_channels(c, softness)),
        # Nothing but its own strength keeps a floating shell from following the liquid's flow.
        (rock & (run > 0), 0.1 * mass / (strength + _TINY)),
        (rock, 0.3 * waves * c.elasticity / c.rigidity),
        (rock, 0.005 * waves**2),
    )

    # Im k goes as the square of the motion, so most ratios count twice. The body oscillates as a whole at
    # ω² = 0.8 g/R if it is fluid, and rock stiffens it at least as a membrane does. Then there is sound.
    whole = 2 * squared / (0.8 / 3 + 2.5 * stiffness) + sound
    # A thick channel's flow is partly that of the whole body, and must not count twice.
    total = (jnp.sqrt(whole**2 + channels**2) + oceans) * (2 / cells.row.medium.degree)
    total += shells * (1 + flow)
    if structure.problem.load:  # its k is the small remainder of two potentials
        total *= 2
    total = jnp.sqrt((total + elastic_waves) ** 2 + viscous_waves**2)
    return total + _of_liquid_interfaces(structure, cells, c) + _of_pores(structure, cells, squared)


def _describe(structure: CellStructure, cells: CellProperties, squared_frequency: Values) -> _Cells:
    ends, liquid, run = cells.ends, structure.kind.liquid[:-1], _runs(structure)
    top, weight, density = ends.radius[1, :-1], ends.weight[1, :-1], cells.row.medium.density[:-1]
    edges, gravity = jnp.pad(top, (1, 0)), weight / top
    thickness = jnp.diff(edges)
    elasticity = jnp.clip(jnp.minimum(*ends.rigidity.real)[:-1], 0, _STIFFEST)

    # A liquid moves as one run, between the runs of rock on either side. A cell of rock has its own run.
    index = np.arange(len(run))
    low = np.where(liquid, np.searchsorted(run, run), index)
    high = np.where(liquid, np.searchsorted(run, run, "right"), index + 1)
    lowest, highest = np.searchsorted(run, run - liquid), np.searchsorted(run, run + liquid, "right")
    loss = jnp.maximum(*ends.rigidity.imag)[:-1] + structure.kind.porous[:-1]
    membranes, losses = _running([2 * elasticity * thickness / top**2, loss])
    over, under = membranes[highest] - membranes[high], membranes[low] - membranes[lowest]

    at_bottom, at_top = ends.density
    beneath, deeper = at_top[np.maximum(low - 1, 0)], at_top[np.maximum(lowest - 1, 0)]
    # What is dense below a whole run of rock holds up rock in full, and a liquid over that run in part.
    drop = jnp.maximum(beneath - at_bottom[low], np.where(liquid, 0.3, 1) * (deeper - at_bottom[low]))
    drop = jnp.maximum(drop, 0)
    # A bulge attracts itself, which takes 3ρ/5ρ̄ from its weight; the mean density below is 3g/r.
    relief = jnp.maximum(1 - 0.2 * density * top / gravity, 0.2)
    ceiling = 1 / (jnp.maximum(at_top[high - 1] - at_bottom[highest], 0) * gravity * relief + over + _TINY)
    floor = jnp.where(low > 0, 1 / (0.6 * drop * gravity + under + _TINY), 0)

    # The pull of what lies deeper can cancel the floor's own, so only the jump at the floor counts here.
    jump = jnp.maximum(1 - at_bottom[low] / beneath, 0)
    contrast = jnp.maximum(jump * (0.4 + 0.6 * jump), _LEAST_CONTRAST)
    # The liquid's own pressure drives flow in the pores of its floor.
    contrast *= np.where(structure.kind.porous[np.maximum(low - 1, 0)], 0.2, 1)
    if structure.problem.load:  # what the ceiling does not hold of a load floats, and never reaches the floor
        contrast *= jnp.maximum(over * ceiling, _LEAST_CONTRAST)
    return _Cells(
        top=top,
        thickness=thickness,
        inertia=squared_frequency * density,
        rigidity=jnp.clip(jnp.minimum(*_size(ends.rigidity))[:-1], _TINY, _STIFFEST),
        elasticity=elasticity,
        layer_thickness=_within(structure.layer[:-1], edges),
        run_thickness=_within(run, edges),
        ceiling=ceiling,
        floor=floor,
        contrast=jnp.where(losses[low] > 0, contrast, 1),
    )


def _of_channels(c: _Cells, softness: Values) -> Values:
    """Soft rock sloshes as an ocean does, but against drag. Neighbours as soft widen its channel.

    The `softness` is the sum over the run of thickness over rigidity.
    """
    width = jnp.clip(c.rigidity * softness, c.thickness, c.run_thickness)
    weight, drag = _L * width / ((c.ceiling + c.floor) * c.top**2), c.rigidity / width**2
    # Viscous drag adds nothing to Re k, until it is so strong that the floor gives way instead.
    elastic = 3 * c.elasticity / width**2 + 3 * drag**2 * c.floor * c.top**2 / (_L * width)
    thinness = jnp.maximum(1 - (width / c.top) ** 2, 0.25)
    return c.inertia * thinness * jnp.maximum(2 / (weight + 3 * drag), 1 / (weight + elastic))


def _compressibility(cells: CellProperties) -> Values:
    """The size of the axial compliance, with any pore fluid held in place."""
    ends, compliance = cells.ends, _size(cells.ends.axial_compliance)
    if ends.biot is not None:
        storage = _size(ends.biot**2 * ends.axial_compliance + ends.storativity)
        compliance *= jnp.where(ends.biot == 0, 1, _size(ends.storativity) / (storage + _TINY))
    return jnp.maximum(*compliance)[:-1]


def _of_liquid_interfaces(structure: CellStructure, cells: CellProperties, c: _Cells) -> Values:
    """Waves on a jump in density between two liquids are the slower, the smaller it is."""
    sides = structure.boundaries
    below = np.flatnonzero(sides.between_layers & sides.below.liquid & sides.above.liquid)
    if not len(below):
        return 0.0
    jump = abs(cells.ends.density[1, below] - cells.ends.density[0, below + 1])
    flow = c.inertia / c.layer_thickness
    stiffness = 0.6 * _L * jump * cells.ends.weight[1, below] / c.top[below] ** 3
    return jnp.where(jump > 1e-9, 2 * (flow[below] + flow[below + 1]) / stiffness, 0).max()


def _of_pores(structure: CellStructure, cells: CellProperties, squared_frequency: Values) -> Values:
    """The inertia of the pore fluid, over its drag."""
    if not structure.terms.pores:
        return 0.0
    ends = cells.ends
    return (squared_frequency * ends.fluid_density / ends.porosity * _size(ends.mobility)).max()


def _runs(structure: CellStructure) -> np.ndarray:
    """Each cell's run, counted from 0 at the centre."""
    return np.cumsum(np.diff(structure.kind.liquid[:-1], prepend=structure.kind.liquid[0]))


def _running(rows: list[Values]) -> Values:
    """For each row, the sum over the cells below each boundary."""
    return jnp.cumsum(jnp.pad(jnp.stack(rows), [(0, 0), (1, 0)]), axis=1)


def _within(group: np.ndarray, running: Values) -> Values:
    """For each cell, the sum over its group, from `running` sums."""
    ends = np.searchsorted(group, group, "right")
    return running[..., ends] - running[..., np.searchsorted(group, group)]


def _largest(*rows: tuple[Flag, Values]) -> Values:
    """For each row of values, the largest among the cells that are flagged, or 0."""
    return jnp.stack([jnp.where(flags, values, 0) for flags, values in rows]).max(1)


def _size(z: Values) -> Values:
    return jnp.sqrt(z.real**2 + z.imag**2)
