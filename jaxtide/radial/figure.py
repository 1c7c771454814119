"""The tide of degree 2 in a body that has no strength: Clairaut's equation, which shapes the figure.

Where the density is uniform, y5 = a r² + b / r³ exactly. A drop in density puts a sheet of mass on the
equipotential, and so changes a and b. A smooth drop does that by degrees. Units are those of `radial.medium`.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxtide.numerics.linalg import identity, multiply
from jaxtide.numerics.runge_kutta import GAUSS_POINTS
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.cells import CellProperties
from jaxtide.radial.structure import CellStructure, Family
from jaxtide.radial.tables import GradedCell, evaluate

_STEPS_IN_CELL = 16
"""A power of two. Most cells need few, but the one above a tiny core is deep in ln r."""


class FluidTide(NamedTuple):
    """Just under the top of each cell but the vacuum, for a forcing potential of one at the surface."""

    radius: Float[Array, " cells"]
    potential: Float[Array, " cells"]
    """y5."""
    gradient: Float[Array, " cells"]
    """D = y5′ + 3 y5 / r."""
    height: Float[Array, " cells"]
    """y1 = y5 / g, since surfaces of equal density follow the equipotentials."""
    enclosed_k: Float[Array, " cells"]
    """The share of k that comes from the matter below."""


def fluid_tide(structure: CellStructure, cells: CellProperties) -> FluidTide:
    ends = cells.ends
    radius, weight, density = (x[1, :-1] for x in (ends.radius, ends.weight, ends.density))
    sheets = _sheet(radius, weight, density - ends.density[0, 1:])
    # Each cell's matrix takes (a, b) from under the top of the cell below to under its own.
    across = identity(2) + jnp.pad(sheets[..., :-1], [(0, 0), (0, 0), (1, 0)])
    for family, formula in zip(structure.families, cells.formulas, strict=True):
        if family.stratified:
            within = _across_graded(structure, family, formula, cells.row.excess_mass[family.cells])
            across = across.at[..., family.cells].set(multiply(within, across[..., family.cells]))
    products = lax.associative_scan(lambda x, y: multiply(y, x), fusion_barrier(across), axis=2)
    a, b = fusion_barrier(products[:, 0])
    forcing = a[-1] + sheets[0, 0, -1] * a[-1] + sheets[0, 1, -1] * b[-1]
    a, b = a / forcing, b / forcing
    potential = a * radius**2 + b / radius**3
    height = potential * radius / weight
    return FluidTide(radius, potential, 5 * a * radius, height, b + density * radius**4 * height / 5)


def _sheet(
    radius: Float[Array, "*points"], weight: Float[Array, "*points"], drop: Float[Array, "*points"]
) -> Float[Array, "2 2 *points"]:
    """Return the matrix of the change in (a, b) across a `drop` in density. `weight` is r g."""
    ones, fifth = jnp.ones_like(radius), radius**5
    return drop * radius**2 / (5 * weight) * jnp.array([[-ones, -1 / fifth], [fifth, ones]])


def _across_graded(
    structure: CellStructure, family: Family, formula: GradedCell, excess_mass: Float[Array, " cells"]
) -> Float[Array, "2 2 cells"]:
    """Take fourth-order Magnus steps from the bottom of each of a family's cells to its top."""
    points = (np.arange(_STEPS_IN_CELL)[:, None] + GAUSS_POINTS).reshape(-1, 1) / _STEPS_IN_CELL
    shares = jnp.broadcast_to(points, (len(points), len(family.cells)))
    medium, extra_mass = evaluate(formula, family, structure.terms, shares)
    slope = medium.liquid_slope if family.kind.liquid else medium.rock_slope
    radius = formula.inner_radius * jnp.exp(formula.depth * shares)
    weight = formula.mean_density * radius**2 / 3 + (excess_mass + extra_mass) / radius
    sheets = fusion_barrier(_sheet(radius, weight, -slope * formula.depth / _STEPS_IN_CELL))
    early, late = (sheets[:, :, x::2].reshape(2, 2, -1) for x in (0, 1))
    exponent = (early + late) / 2 + math.sqrt(3) / 12 * (multiply(late, early) - multiply(early, late))
    # It has no trace, so its square is this multiple of the identity.
    square = exponent[0, 0] ** 2 + exponent[0, 1] * exponent[1, 0]
    steps = (1 + square / 2) * identity(2) + (1 + square / 6) * exponent
    while steps.shape[-1] > len(family.cells):  # neighbours join in pairs
        pairs = fusion_barrier(steps).reshape(2, 2, -1, 2, len(family.cells))
        steps = multiply(*(pairs[:, :, :, x].reshape(2, 2, -1) for x in (1, 0)))
    return fusion_barrier(steps)
