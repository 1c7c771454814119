"""From one body under one tide to the properties of its cells, and from those to its `CellTables`."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.model.body import Body
from jaxtide.model.graded import is_graded
from jaxtide.model.layers import Layer, Material
from jaxtide.model.shells import per_layer
from jaxtide.numerics.arrays import Scalar, Values
from jaxtide.numerics.columns import Columns
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.boundaries import jumps
from jaxtide.radial.medium import FixedDegree, Medium, Units, scale
from jaxtide.radial.options import Tide
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.tables import (
    CellTables,
    GradedCell,
    Pieces,
    Row,
    evaluate,
    index_in,
    mean_densities,
    medium_at,
    pieces_of,
)

_ENDS = np.array([[0.0], [1.0]])


class CellProperties(NamedTuple):
    """Arrays have the cells along their last axis. The central cell reaches one unit of ln r inward."""

    row: Row
    formulas: list[GradedCell]
    ends: Medium
    """At the bottom and the top of each cell, shape (2, cells)."""
    units: Units
    layer_depth: Values
    """Of the layer that holds the cell, in ln r. It is zero for the central layer."""
    bend: Values
    """At the cell's bottom, per unit of ln r. This and the next are None in a body of uniform layers."""
    margin: Values
    """At both ends, the distance in ln r over which a linear property would change by its own size."""

    @property
    def dissipates(self) -> Values:
        return ((self.ends.shear_compliance.imag <= 0) & (self.ends.bulk_compliance.imag <= 0)).all()


def cell_properties(
    structure: CellStructure, body: Body, tide: Tide, hold_density_unit: bool = False
) -> CellProperties:
    """With `hold_density_unit`, derivatives leave that unit as it is, and so move far fewer coefficients."""
    frequency, degree = (
        tide.frequency,
        FixedDegree(structure.problem.degree) if tide.degree is None else tide.degree,
    )
    radii, surface = jnp.asarray(body.radii), jnp.asarray(body.layers[-1].radius)
    floors, thicknesses = jnp.pad(radii, (1, 0)), jnp.pad(jnp.diff(radii, prepend=0.0), (0, 1))
    floor, thickness = _per_cell(structure, floors), _per_cell(structure, thicknesses)
    materials = per_layer(lambda layer: _stand_in(layer, frequency), body.layers)
    material = Material(
        *(_per_cell(structure, jnp.append(x, y)) for x, y in zip(materials, Material(0.0), strict=True))
    )

    pieces = [pieces_of(body, family) for family in structure.families]
    inner, width, density = floor, thickness, material.density
    if pieces:
        inner = floor + thickness * _spread(structure, [x.bottom for x in pieces], 0.0)
        width = thickness * _spread(structure, [x.top - x.bottom for x in pieces], 1.0)
        means = [
            mean_densities(x, floor[f.cells], thickness[f.cells])
            for x, f in zip(pieces, structure.families, strict=True)
        ]
        density = _spread(structure, means, density)
    cubes = (inner / surface) ** 3
    drop = jnp.pad(-jnp.diff(density), (1, 0))
    mean_density = fusion_barrier((density[:-1] * jnp.diff(cubes)).sum())
    units = Units(surface, lax.stop_gradient(mean_density) if hold_density_unit else mean_density)

    is_centre = np.arange(len(structure)) == 0
    medium = scale(material._replace(density=density), structure.kind, structure.terms, units, frequency)
    row = Row(
        inner_radius=jnp.where(is_centre, width / np.e, inner) / units.length,
        depth=jnp.where(is_centre, 1, jnp.log1p(width / jnp.where(is_centre, 1, inner))),
        excess_mass=jnp.cumsum(drop * cubes) / (3 * units.density),
        medium=medium._replace(degree=degree),
    )
    row, thickness = jax.tree.map(fusion_barrier, row), thickness / units.length
    formulas = [
        _formula(x, f.cells, row, thickness, units, frequency)
        for x, f in zip(pieces, structure.families, strict=True)
    ]
    ends = _ends(structure, row, formulas)
    below, above = (jax.tree.map(lambda x, i=i: x[i], ends) for i in ((1, slice(-1)), (0, slice(1, None))))
    jump = jumps(structure.boundaries, below, above, material.wall_coupling[:-1] / units.density)
    row = row._replace(jump=jax.tree.map(lambda x: jnp.pad(x, (1, 0)), jump))
    if not pieces:
        return CellProperties(row, formulas, ends, units, row.depth * ~is_centre, None, None)

    central = structure.layer == 0
    layer_depth = jnp.where(central, 0, jnp.log1p(thickness * units.length / jnp.where(central, 1, floor)))
    bend = _spread(structure, [x.bend for x in pieces], 0.0) * row.inner_radius / thickness
    margin = _spread(structure, [x.margins for x in pieces], 1.0) * thickness / ends.radius
    return CellProperties(row, formulas, ends, units, layer_depth, bend, margin)


Tabulated = TypeVar("Tabulated", Row, GradedCell)


def tabulate_cells(
    structure: CellStructure, cells: CellProperties, reach: Values, inside: bool
) -> CellTables:
    """Tables whose central cell is `reach` deep. With `inside` they serve heat and profiles too."""

    def deepened(row: Tabulated, is_centre: np.ndarray) -> Tabulated:
        inner = row.inner_radius * jnp.where(is_centre, jnp.exp(1 - reach), 1)
        return row._replace(inner_radius=inner, depth=jnp.where(is_centre, reach, row.depth))

    row, formulas = deepened(cells.row, np.arange(len(structure)) == 0), []
    for formula, family in zip(cells.formulas, structure.families, strict=True):
        formula = deepened(formula, family.cells == 0)
        formulas.append(Columns(formula._replace(gap=formula.inner_radius * (family.cells == 0))))
    unused = ["bulk_compliance"] + ([] if inside else ["bulk_loss", "grain_compliance", "porosity"])
    row = row._replace(medium=row.medium._replace(**dict.fromkeys(unused)))
    return CellTables(Columns(row), tuple(formulas), cells.units, structure)


def _stand_in(layer: Layer, frequency: Values) -> Material:
    """A uniform layer's material. Of a graded one, only a liquid's `wall_coupling` is read from here."""
    return (
        Material(1.0) if is_graded(layer) and layer.phase != "liquid" else layer.at(1.0).material(frequency)
    )


def _per_cell(structure: CellStructure, of_layers: Values) -> Values:
    return of_layers[structure.layer] if structure.families else of_layers


def _spread(structure: CellStructure, of_families: list[Values], elsewhere: Values) -> Values:
    """One array over all cells, from one over the cells of each family."""
    index = index_in(np.concatenate([family.cells for family in structure.families]), len(structure))
    return jnp.where(index >= 0, jnp.concatenate(of_families, axis=-1)[..., index], elsewhere)


def _formula(
    pieces: Pieces, cells: np.ndarray, row: Row, thickness: Values, units: Units, frequency: Scalar
) -> GradedCell:
    inner = row.inner_radius[cells]
    shared = jax.tree.map(lambda x: jnp.broadcast_to(x, cells.shape), (units, frequency))
    place = (thickness[cells], inner, row.depth[cells], inner * (cells == 0))
    return GradedCell(pieces.layer, pieces.bottom, *place, row.medium.density[cells], *shared)


def _ends(structure: CellStructure, row: Row, formulas: list[GradedCell]) -> Medium:
    overrides, within = [], []
    for formula, family in zip(formulas, structure.families, strict=True):
        index = index_in(family.cells, len(structure))
        override = evaluate(formula, family, structure.terms, jnp.broadcast_to(_ENDS, (2, len(family.cells))))
        overrides.append(jax.tree.map(lambda x, index=index: x[:, index], fusion_barrier(override)))
        within.append(index >= 0)
    ends = medium_at(row, overrides, within, _ENDS)
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (2, len(structure))), ends)
