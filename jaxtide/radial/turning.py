"""Blocks of rock that are turned about the spin axis, as a forcing of the tide of degree 2.

A block is a run of adjoining rock. Turning it turns its figure, which is the fluid tide f, and strains
nothing. So the propagator carries the deformation within a block, and the whole motion outside, and the two
differ by a multiple of f at the block's walls. That jump forces one more solution for each block. The torque
on a block, from gravity and pressure together, is the change across it of the symplectic product with f.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxtide.numerics.arrays import Scalar
from jaxtide.radial.cells import CellProperties
from jaxtide.radial.figure import fluid_tide
from jaxtide.radial.step import AT_GAUSS_POINTS
from jaxtide.radial.structure import CellStructure

TORQUE, SHARE_OF_K = range(2)
"""What is read at the walls. A torque is in Ω²R⁵/G times the potential's amplitude over Ω²R²."""
JUMP = 5 / 3
"""Takes the row that reads a torque to the jump of a radian's turn."""
MOST_TWIST = 0.01
"""About the share of its libration by which one part of a block may lag another."""


def turned_walls(structure: CellStructure, cells: CellProperties) -> Float[Array, "cells 2 2m"]:
    """Return the rows that read `TORQUE` and `SHARE_OF_K` from a state just below each cell.

    They are signed so that their sum over a block's two walls is the block's own, and are zero elsewhere.
    """
    r, potential, gradient, height, _ = fluid_tide(structure, cells)
    ends, nothing, root = cells.ends, jnp.zeros_like(r), jnp.sqrt(r)
    fluid_density = nothing if ends.fluid_density is None else ends.fluid_density[1, :-1]
    # Each is a row for q and then one for p. The share of k below a radius is r³ (y5 − r y6 / 5).
    torque = [[nothing, nothing, -r * gradient, nothing], [height, nothing, potential, nothing]]
    share = [
        [r * ends.density[1, :-1], nothing, 5 + nothing, nothing],
        [nothing, nothing, nothing - 1, r * fluid_density],
    ]
    rows = jnp.stack([3 * jnp.array(torque), r**2 * jnp.array(share)])[:, :, : structure.pairs]
    signs = -np.diff(structure.kind.rock.astype(float))
    rows = (rows * (signs * root / 5)).reshape(2, 2 * structure.pairs, -1)
    return jnp.pad(jnp.moveaxis(rows, -1, 0), [(1, 0), (0, 0), (0, 0)])


def is_too_runny(structure: CellStructure, cells: CellProperties, frequency: Scalar) -> Bool[Array, ""]:
    """Whether any block twists too much to turn as one, at a frequency in rad/s.

    The twist is ω² Σ 1/ω_k² over the block's torsional modes, which is ρ ω² H² / 6|μ̃| in a uniform shell.
    """
    cells, frequency = lax.stop_gradient((cells, frequency))
    top, rock, block = cells.ends.radius[1, :-1], structure.kind.rock[:-1], structure.block[:-1]
    edges = jnp.pad(top, (1, 0))
    inertia = rock * cells.row.medium.density[:-1] * jnp.diff(edges**5) / 5
    running = jnp.cumsum(jnp.pad(inertia, (1, 0)))
    first, last = np.searchsorted(block, block), np.searchsorted(block, block, "right")
    whole = running[last] - running[first]
    # Two Gauss points in each cell, which is exact for a thin one.
    radius = edges[:-1] + jnp.diff(edges) * AT_GAUSS_POINTS
    below = (
        running[:-1]
        - running[first]
        + inertia * (radius**5 - edges[:-1] ** 5) / (jnp.diff(edges**5) + 1e-300)
    )
    compliance = cells.ends.shear_compliance[:, :-1]
    softness = jnp.sqrt(compliance.real**2 + compliance.imag**2) * jnp.diff(edges) / (2 * radius**4)
    twists = jnp.cumsum(jnp.pad((below * (1 - below / whole) * softness).sum(0), (1, 0)))
    return (twists[last] - twists[first]).max() * frequency**2 / cells.units.squared_frequency > MOST_TWIST
