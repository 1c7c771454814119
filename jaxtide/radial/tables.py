"""A body as tables with a row for each cell, from which a step reads the medium at any point in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.model.body import Body
from jaxtide.model.cells import MASS_NODES, MASS_WEIGHTS, cut, margins
from jaxtide.model.layers import Layer, Material
from jaxtide.model.shells import Shells, groups_of
from jaxtide.numerics.arrays import Flag, Indices, MaybeNone, Scalar, Values
from jaxtide.numerics.columns import PackedColumns, look_up
from jaxtide.numerics.derivatives import exp_of_real, one_over_real
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.boundaries import Jump
from jaxtide.radial.medium import Kind, Medium, Terms, Units, scale
from jaxtide.radial.structure import CellStructure, Family


class Pieces(NamedTuple):
    """The cells of a family along the last axis of every leaf. Fractions are of a layer's thickness."""

    layer: Layer
    """With a `Segment` for each `Graded`."""
    bottom: Values
    top: Values
    bend: Values
    """At the bottom: the change in the slope by fraction of a property's logarithm."""

    @property
    def margins(self) -> Values:
        """At the bottom and the top, shape (2, cells); see `model.cells.margins`."""
        return margins(self.layer, jnp.stack([self.bottom, self.top]))


class GradedCell(NamedTuple):
    """All that a graded cell's medium depends on, as real numbers. Lengths are in surface radii."""

    layer: Layer
    bottom: Values
    thickness: Values
    """Of the whole layer."""
    inner_radius: Values
    depth: Values
    gap: Values
    """From the bottom to `inner_radius`, which differ in the central cell."""
    mean_density: Values
    units: Units
    frequency: Scalar


class Override(NamedTuple):
    medium: Medium
    extra_mass: Values
    """∫ (ρ − mean density) r² dr from the cell's bottom, or None where the density is uniform."""


def pieces_of(body: Body, family: Family) -> Pieces:
    def of_layer(layer: Layer) -> Pieces:
        edges, bends, segments = cut(layer)
        pieces = Pieces(segments, edges[:-1], edges[1:], bends[:-1])
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, len(edges) - 1), pieces)

    groups = groups_of(body.layers)
    of_group = jax.vmap(of_layer, -1) if isinstance(body.layers, Shells) else of_layer
    parts = [of_group(groups[index][0]) for index in family.groups]
    return jax.tree.map(lambda *leaves: jnp.concatenate([leaf.ravel() for leaf in leaves]), *parts)


def mean_densities(pieces: Pieces, floor: Values, thickness: Values) -> Values:
    """Each cell's mass over its volume in kg/m³, given its layer's inner radius and thickness."""
    fraction = pieces.bottom + (pieces.top - pieces.bottom) * MASS_NODES[:, None]
    volumes = MASS_WEIGHTS[:, None] * (floor + thickness * fraction) ** 2
    return (pieces.layer.at(fraction).density * volumes).sum(0) / volumes.sum(0)


def evaluate(formula: GradedCell, family: Family, terms: Terms, shares: Values) -> Override:
    """The medium at `shares` of the way across cells in ln r, shape (..., cells)."""
    at_one = partial(_at_one_point, family.kind, terms, family.stratified)
    # A user's rheology need only take scalars.
    flat = jax.vmap(jax.vmap(at_one), (None, 0))(formula, shares.reshape(-1, shares.shape[-1]))
    return jax.tree.map(lambda leaf: leaf.reshape(shares.shape), flat)


def _at_one_point(kind: Kind, terms: Terms, stratified: bool, cell: GradedCell, share: Values) -> Override:
    rise = cell.gap + cell.inner_radius * jnp.expm1(cell.depth * share)
    fraction, floor = cell.bottom + rise / cell.thickness, cell.inner_radius - cell.gap

    def material_at(fraction: Values) -> Material:
        return cell.layer.at(fraction).material(cell.frequency)

    if not stratified:
        return Override(scale(material_at(fraction), kind, terms, cell.units, cell.frequency), None)
    material, slope = jax.jvp(material_at, (fraction,), ((floor + rise) / cell.thickness,))
    medium = scale(material, kind, terms, cell.units, cell.frequency)
    density_slope = slope.density / cell.units.density
    if kind.liquid:
        volume = 1 / medium.density if terms.inertia else None
        medium = medium._replace(liquid_slope=density_slope, liquid_volume=volume)
    else:
        medium = medium._replace(rock_slope=density_slope)
    if kind.porous and not kind.skeleton:
        medium = medium._replace(fluid_weight_slope=-medium.fluid_weight * slope.porosity / material.porosity)

    def excess(node: np.floating) -> Values:
        density = cell.layer.at(cell.bottom + node * rise / cell.thickness).density
        return (density / cell.units.density - cell.mean_density) * (floor + node * rise) ** 2

    return Override(medium, rise * sum(w * excess(x) for x, w in zip(MASS_NODES, MASS_WEIGHTS, strict=True)))


class Row(NamedTuple):
    inner_radius: Values
    depth: Values
    """The logarithm of outer over inner radius."""
    excess_mass: Values
    """In a uniform cell, gravity is density r / 3 + excess_mass / r²."""
    medium: Medium
    """Of a uniform cell. A graded one has only its mean density here."""
    jump: Jump | MaybeNone = None
    """The `Jump` at the cell's bottom."""


def medium_at(row: Row, overrides: list[Override], within: Sequence[Flag], shares: Values) -> Medium:
    """The medium at `shares` of a cell's depth. Where a cell is `within` a family, its override holds."""
    radius = fusion_barrier(row.inner_radius * exp_of_real(row.depth * shares))
    medium, excess_mass = row.medium, row.excess_mass
    for override, applies in zip(overrides, within, strict=True):
        merged = {}
        for name, graded in override.medium._asdict().items():
            uniform = getattr(medium, name)
            if graded is not None and (uniform is not None or name in _ONLY_GRADED):
                merged[name] = jnp.where(applies, graded, 0 if uniform is None else uniform)
        medium = medium._replace(**merged)
        if override.extra_mass is not None:
            excess_mass = excess_mass + jnp.where(applies, override.extra_mass, 0)
    weight = fusion_barrier(row.medium.density * radius**2 * (1 / 3) + excess_mass * one_over_real(radius))
    return (fusion_barrier(medium) if overrides else medium)._replace(radius=radius, weight=weight)


_ONLY_GRADED = ("rock_slope", "liquid_slope", "fluid_weight_slope", "liquid_volume")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CellTables:
    """One body's `Columns`, or once `packed` its `PackedColumns`, which then have a batch axis."""

    rows: PyTree
    formulas: tuple[PyTree, ...]
    """A table of `GradedCell` for each family of graded layers."""
    units: Units
    structure: CellStructure = field(metadata={"static": True})

    def packed(self) -> "CellTables":
        rows, *formulas = (PackedColumns.pack(table.unpack()) for table in (self.rows, *self.formulas))
        return replace(self, rows=rows, formulas=tuple(formulas))

    def pick(self, cell: Indices) -> "Place":
        """The rows at `cell`, shape (batch,). From the tables of one body it may have any length."""
        indices = self.family_indices(cell)
        picked = [table.pick(jnp.maximum(x, 0)) for table, x in zip(self.formulas, indices, strict=True)]
        return Place(replace(self, rows=self.rows.pick(cell), formulas=tuple(picked)), indices)

    def family_indices(self, cell: Indices) -> list[Values]:
        """The row of `cell` in each family's table, or −1."""
        return [
            look_up(index_in(family.cells, len(self.structure)), cell) for family in self.structure.families
        ]


def index_in(cells: np.ndarray, count: int) -> np.ndarray:
    index = np.full(count, -1)
    index[cells] = np.arange(len(cells))
    return index


class Place(NamedTuple):
    """One cell for each member of a batch."""

    tables: CellTables
    """With one row picked from each table."""
    indices: list[Values]

    @property
    def row(self) -> Row:
        return self.tables.rows.unpack()

    @property
    def within(self) -> list[Values]:
        return [index >= 0 for index in self.indices]

    def overrides(self, formulas: list[GradedCell], shares: Values) -> list[Override]:
        structure = self.tables.structure
        return [
            evaluate(x, family, structure.terms, shares)
            for x, family in zip(formulas, structure.families, strict=True)
        ]

    def medium(self, shares: Values) -> Medium:
        """At `shares` of the cell's depth, shape (..., batch)."""
        overrides = self.overrides([table.unpack() for table in self.tables.formulas], shares)
        return medium_at(self.row, overrides, self.within, shares)
