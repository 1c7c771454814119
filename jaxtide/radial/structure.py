"""What is known of a body's cells from its structure alone, before any number is.

A uniform layer is one cell, a graded layer is several, and a last cell of no depth is the vacuum.
"""

import dataclasses
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jaxtide.model.body import Body
from jaxtide.model.cells import count_cells
from jaxtide.model.graded import Graded, is_graded
from jaxtide.model.layers import Layer, Ocean
from jaxtide.model.shells import Shells, groups_of
from jaxtide.radial.boundaries import Boundaries, Role, pair_roles, surface_forcing
from jaxtide.radial.medium import Kind, Terms
from jaxtide.radial.options import Problem


class Family(NamedTuple):
    """Graded layers whose properties follow from the same formulas, which are therefore compiled once."""

    groups: tuple[int, ...]
    """Their places in `groups_of` the body's layers."""
    cells: np.ndarray
    kind: Kind
    stratified: bool
    """Whether their density varies."""


@dataclass(frozen=True, eq=False)
class CellStructure:
    """Every array has an entry for each cell."""

    problem: Problem
    dynamic: bool
    layer: np.ndarray
    kind: Kind
    open_top: np.ndarray
    families: tuple[Family, ...]

    def __len__(self) -> int:
        return len(self.layer)

    @property
    def layers(self) -> int:
        return int(self.layer[-1])

    @property
    def pairs(self) -> int:
        return 4 if self.terms.pores else 3

    @cached_property
    def terms(self) -> Terms:
        pores, skeleton, liquids = (
            bool(x.any()) for x in (self.kind.porous, self.kind.skeleton, self.kind.liquid)
        )
        return Terms(pores, skeleton, self.dynamic, self.dynamic and liquids)

    @cached_property
    def graded(self) -> np.ndarray:
        return np.isin(np.arange(len(self)), [cell for family in self.families for cell in family.cells])

    @property
    def first_cell(self) -> int:
        """The first that needs steps. In a uniform, static liquid core the regular solution is exact."""
        return int(self.kind.liquid[0] and not self.graded[0] and not self.dynamic)

    @property
    def liquid_surface(self) -> bool:
        return bool(self.kind.liquid[-2])

    @property
    def runs(self) -> int:
        """How many stretches of neighbouring layers of one phase there are."""
        return len(list(itertools.groupby(zip(self.kind.rock[:-1], self.kind.porous[:-1], strict=True))))

    @cached_property
    def block(self) -> np.ndarray:
        """Each cell's run of adjoining rock, counted from 0. A liquid has that of the rock below it.

        An ocean parts a body into just two: all up to the ocean's top, and all above.
        """
        rock, ocean = self.kind.rock, self.kind.ocean
        if self.has_ocean:
            return np.cumsum(ocean) - ocean
        return np.maximum(np.cumsum(np.diff(rock, prepend=False) & rock) - 1, 0)

    @cached_property
    def has_ocean(self) -> bool:
        return bool(self.kind.ocean.any())

    @property
    def blocks(self) -> int:
        """How many blocks are turned or pressed; see `radial.walls`."""
        return int(self.block[-1]) + 1 if self.problem.turning or self.has_ocean else 0

    @property
    def readings(self) -> int:
        """How many rows each block's walls have."""
        return 4 if self.has_ocean else 2

    @property
    def particulars(self) -> int:
        """How many solutions those force. Each has a column of the basis, before those of the pairs."""
        return max(self.problem.turning, 1) * self.blocks

    @cached_property
    def boundaries(self) -> Boundaries:
        below, above = (Kind(*(flags[side] for flags in self.kind)) for side in (slice(-1), slice(1, None)))
        between = np.diff(self.layer) > 0
        return Boundaries(below, above, between, between & self.open_top[:-1], self.dynamic)

    @cached_property
    def roles(self) -> np.ndarray:
        return pair_roles(self.kind, self.boundaries, self.problem.degree, self.pairs)

    @property
    def surface_sets_p(self) -> np.ndarray:
        """For each pair, whether the surface fixes its p and leaves its q free."""
        return self.roles[-1, 0] == Role.BY_P

    @property
    def forcing(self) -> np.ndarray:
        return surface_forcing(self.roles[-1, 0], self.problem.degree, self.problem.load)

    @property
    def solutions(self) -> np.ndarray:
        """The coefficients of the top basis for the tide, and then for each of the `particulars` alone."""
        unit = np.eye(1 + self.particulars)[..., None]
        return np.concatenate([unit[1:], self.forcing * unit[0]])


def structure_of(problem: Problem, body: Body) -> CellStructure:
    groups = groups_of(body.layers)
    owner = np.zeros(len(body.layers), int)
    for index, (_, members) in enumerate(groups):
        owner[members] = index
    counts = np.array([count_cells(layer) for layer, _ in groups])[owner]
    layer_of_cell = np.repeat(np.arange(len(owner)), counts)

    def per_cell(flags: list[PyTree]) -> np.ndarray:
        return np.append(np.array(flags, bool)[owner][layer_of_cell], False)

    alike: dict[Any, list[int]] = {}
    for index, (layer, _) in enumerate(groups):
        if is_graded(layer):
            alike.setdefault(_formulas(layer), []).append(index)
    families = []
    for indices in alike.values():
        layer = groups[indices[0]][0]
        cells = np.concatenate([np.flatnonzero(owner[layer_of_cell] == index) for index in indices])
        stratified = _density_varies(layer, packed=isinstance(body.layers, Shells))
        families.append(Family(tuple(indices), cells, _kind_of(layer), stratified))
    kind = Kind(*map(per_cell, map(list, zip(*(_kind_of(layer) for layer, _ in groups), strict=True))))
    open_top = per_cell([getattr(layer, "open_top", False) for layer, _ in groups])
    return CellStructure(
        problem, bool(body.dynamic), np.append(layer_of_cell, len(owner)), kind, open_top, tuple(families)
    )


def _kind_of(layer: Layer) -> Kind:
    skeleton = getattr(layer, "advection", None) == "skeleton"
    rock, ocean = layer.phase != "liquid", isinstance(layer, Ocean)
    return Kind(not (rock or ocean), rock, layer.phase == "porous", skeleton, ocean)


def _formulas(layer: Layer) -> PyTree:
    """The layer's structure, whatever its name and its knots."""
    leaves, structure = jax.tree.flatten(
        dataclasses.replace(layer, name=None), is_leaf=lambda x: isinstance(x, Graded)
    )
    return structure, tuple((type(x), x.log) if isinstance(x, Graded) else None for x in leaves)


def _density_varies(layer: Layer, packed: bool) -> bool:
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(np.shape(x)[: np.ndim(x) - packed], float), layer)
    return jax.eval_shape(lambda member: member.at(np.zeros(2)).density, shapes).ndim > 0
