"""Solutions that are forced at the walls of a block, and what is read there.

A wall is a row of numbers at the bottom of a cell. Its product with the state just below is a reading, and
the forcing that does work on the first reading is a jump in the state. `radial.turning` has the walls of
blocks that librate. Those of an ocean are here: its flow acts on the rest of the body only by its pressure.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.numerics.arrays import Indices, Values
from jaxtide.numerics.columns import look_up
from jaxtide.radial.cells import CellProperties
from jaxtide.radial.equations import PORE, POTENTIAL, RADIAL, TANGENTIAL
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.turning import JUMP


def pressed_walls(structure: CellStructure, cells: CellProperties) -> Float[Array, "cells 4 2m"]:
    """Return the rows of an ocean's floor and ceiling, and of the body's surface.

    The first reads ρ r² times how far the wall moves into the ocean, with any flow from open pores. Its jump
    is that of a unit Π, the excess pressure over ρ. The others read 1 + k, h and l.
    """
    ocean, pairs = int(structure.kind.ocean.argmax()), structure.pairs
    floor, ceiling, potential, uplift = np.zeros((4, len(structure), structure.readings, 2 * pairs))
    floor[ocean, 0, RADIAL], ceiling[ocean + 1, 0, RADIAL] = 1, -1
    if structure.open_top[ocean - 1]:
        floor[ocean, 0, pairs + PORE] = 1
    potential[-1, 1, POTENTIAL] = uplift[-1, 2, RADIAL] = uplift[-1, 3, TANGENTIAL] = 1
    below, above = cells.row.medium.density[ocean] * cells.row.inner_radius[ocean : ocean + 2] ** 1.5
    return below * floor + above * ceiling + potential + cells.ends.weight[1, -2] * uplift


def jump_size(structure: CellStructure) -> float:
    """Return the factor from a wall's first row to the jump of a unit forcing."""
    return JUMP if structure.problem.turning else 1.0


def jumps_at(
    structure: CellStructure, wall: Float[Array, "readings 2m steps"], cell: Indices, entering: Values
) -> Float[Array, "2m particulars steps"]:
    """Return what a unit forcing of each block adds to the state, where a step is `entering` a `cell`.

    With `turning` at 2, the adjoints of the blocks' shares of k follow.
    """
    rows, size = structure.particulars // structure.blocks, jump_size(structure)
    of_q, of_p = jnp.split(wall[:rows].swapaxes(0, 1) * (size * entering), 2)
    is_own = look_up(np.eye(structure.blocks)[structure.block], cell)
    jumps = jnp.concatenate([-of_p, of_q])[:, :, None] * is_own
    return jumps.reshape(len(jumps), structure.particulars, -1)


def read_walls(
    wall: Float[Array, "readings 2m steps"], entering: Values, edge: Complex[Array, "2m solutions steps"]
) -> Complex[Array, "readings*solutions steps"]:
    """Return the first reading of each solution at the bottom of some steps, then the second, and so on."""
    terms = [wall[:, row, None] * edge[row] for row in range(len(edge))]
    return (entering * sum(terms[1:], terms[0])).reshape(len(wall) * edge.shape[1], -1)
