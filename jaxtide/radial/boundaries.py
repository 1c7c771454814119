"""Conditions at the centre, between layers and at the surface: the paper's equations S5.15 to S5.20.

A basis of shape (2m, m, batch) spans the solutions that meet every condition below it. Each step begins
by crossing whatever boundary it starts on, and then recombines the columns so that they stay independent.
The same recombination imposes the boundary's conditions, so one loop crosses layers of every kind.
"""

import enum
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxtide.numerics.arrays import Indices, MaybeNone, Values
from jaxtide.numerics.linalg import identity, inverse, product
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.equations import PORE, POTENTIAL, RADIAL, TANGENTIAL, Pairs, rows_of_flow
from jaxtide.radial.medium import SURFACE_GRAVITY, Kind, Medium


class Boundaries(NamedTuple):
    """The kinds on either side of the bottom of each cell but the first, as arrays."""

    below: Kind
    above: Kind
    between_layers: np.ndarray
    open_top: np.ndarray
    dynamic: bool


class Jump(NamedTuple):
    """The coefficients of H for crossing a boundary, where the hydrostatic parts of the stresses change.

    Each is named for the two variables that it multiplies, and is None if the body has no use for it.
    """

    y1_y1: Values
    y1_y5: Values
    y5_y5: Values | MaybeNone = None
    y1_w: Values | MaybeNone = None
    y5_w: Values | MaybeNone = None
    w_w: Values | MaybeNone = None


def jumps(sides: Boundaries, below: Medium, above: Medium, wall_coupling: Values) -> Jump:
    """From the media on both sides of each boundary, and the scaled `wall_coupling` of the one below."""
    radius, weight = above.radius, above.weight
    drop = jnp.where(sides.between_layers, below.density - above.density, 0)
    # Above a static liquid, any surface but rock follows the equipotential, y1 = y5 / g.
    level = sides.between_layers & sides.below.liquid & ~sides.above.rock & (not sides.dynamic)
    moved, wall = (
        jnp.where(level, 0, drop),
        jnp.where(sides.below.liquid & sides.above.rock, wall_coupling, 0),
    )
    jump = Jump(-moved * weight, (moved - wall) * radius)
    if level.any():
        jump = jump._replace(y5_y5=jnp.where(level, drop, 0) * radius**2 / weight)
    permeable = sides.between_layers & sides.below.porous & (sides.above.porous | sides.open_top)
    if not permeable.any():
        return jump
    fluid_drop = jnp.where(permeable, below.fluid_density - above.fluid_density, 0)
    lower_weight = jnp.where(sides.open_top & sides.below.skeleton, below.fluid_density, below.fluid_weight)
    weight_drop = jnp.where(permeable, lower_weight - above.fluid_weight, 0)
    return jump._replace(y1_w=-fluid_drop * weight, y5_w=fluid_drop * radius, w_w=-weight_drop * weight)


def jump_hamiltonian(jump: Jump, first: Values, second: Values) -> Values:
    """H(a, b) for crossing a boundary, for two states just below it."""
    a, b = Pairs.of(first), Pairs.of(second)
    (a1, _, a5, *_), (b1, _, b5, *_) = a.q, b.q
    total = jump.y1_y1 * (a1 * b1) + jump.y1_y5 * (a1 * b5 + a5 * b1)
    if jump.y5_y5 is not None:
        total += jump.y5_y5 * (a5 * b5)
    if jump.w_w is None:
        return total
    aw, bw = a.p[PORE], b.p[PORE]
    return total + jump.y1_w * (a1 * bw + aw * b1) + jump.y5_w * (a5 * bw + aw * b5) + jump.w_w * (aw * bw)


def cross(jump: Jump, entering: Values, outflow: Values, columns: Values) -> Values:
    """The states above a boundary, where `entering` is 1, given the `columns` of those below it.

    `outflow` is None, or 1 where pores open into a liquid with inertia, which moves with rock and fluid
    together, and whose pressure the pores share.
    """
    size = len(columns)
    columns = columns + entering * jump_hamiltonian(jump, rows_of_flow(size), columns)
    if outflow is None:
        return fusion_barrier(columns)
    rows, (_, p) = np.arange(size)[:, None, None], Pairs.of(columns)
    return fusion_barrier(
        columns + entering * outflow * ((rows == RADIAL) * p[PORE] + (rows == PORE) * p[RADIAL])
    )


class Role(enum.IntEnum):
    """Which mixture of a pair's q and p the recombination makes a row of the identity."""

    BY_Q = 0
    BY_BOTH = 1
    """q + p/z. With z the layer's own impedance, it is well conditioned however stiff the rock below."""
    BY_P = 2
    ENDS_WITH_NO_P = 3
    """The pair falls idle here, and only the solutions whose p is zero go on."""
    ENDS_WITH_NO_Q = 4


def goes_on(role: Indices) -> Values:
    return role < Role.ENDS_WITH_NO_P


def pair_roles(kinds: Kind, sides: Boundaries, degree: int, pairs: int) -> np.ndarray:
    """The `Role` of each pair, shape (cells, 2, m): within a cell, and on entering it."""
    moving = kinds.rock | (kinds.liquid & sides.dynamic)
    active = np.stack([moving, kinds.rock, np.ones_like(moving), kinds.porous], axis=1)
    within = np.where(active & np.array([True, True, False, False]), Role.BY_BOTH, Role.BY_Q)
    # The last cell is the vacuum, where the forcing sets the stresses.
    active[-1, [RADIAL, TANGENTIAL]] = active[-2, [RADIAL, TANGENTIAL]]
    active[-1, RADIAL] |= kinds.ocean[-2]
    within[-1] = np.where(active[-1], Role.BY_P, Role.BY_Q)
    if degree == 1:  # the frame sets y5
        within[-1, POTENTIAL] = Role.BY_Q
    entering = within.copy()
    entering[1:][active[:-1] & ~active[1:]] = Role.ENDS_WITH_NO_P
    entering[1:, PORE][sides.open_top] = Role.ENDS_WITH_NO_Q
    return np.stack([within, entering], axis=1)[..., :pairs]


class Gauge(NamedTuple):
    """How to recombine the columns at one step. Both fields have shape (m, 1, batch or 1)."""

    role: Indices
    impedance: Values

    @classmethod
    def of(cls, role: Indices, medium: Medium) -> "Gauge":
        rigidity = abs(medium.rigidity.real) + abs(medium.rigidity.imag)
        is_tangential = np.arange(len(role))[:, None, None] == TANGENTIAL
        impedance = 2 * medium.degree * rigidity * (1 + is_tangential * (medium.L - 1))
        if medium.sloshing is not None:
            impedance = jnp.where(medium.rock == 1, impedance, _liquid_impedance(medium))
        return cls(*fusion_barrier((role, jnp.where(role == Role.BY_BOTH, impedance, 1))))

    def measure(self, columns: Values) -> Values:
        """The mixtures of q and p, shape (m, columns, batch)."""
        q, p = jnp.split(columns, 2)
        by_p = (self.role == Role.BY_P) | (self.role == Role.ENDS_WITH_NO_P)
        return jnp.where(by_p, p, q + p * ((self.role == Role.BY_BOTH) / self.impedance))

    def normalise(self, basis: Values) -> tuple[Values, Values, Values]:
        """The recombined basis; the matrix from its coefficients to the old ones; and 1 / `measure`.

        Any columns before the last m are particular solutions, which shed their share of the others.
        """
        q, p = jnp.split(basis, 2)
        measured, (pairs, columns) = self.measure(basis), q.shape[:2]
        inverted = fusion_barrier(inverse(measured[:, -pairs:]))
        lower = jnp.where(goes_on(self.role).swapaxes(0, 1), inverted, 0)
        if particular := columns - pairs:
            lower = jnp.concatenate([-product(inverted, measured[:, :particular]), lower], axis=1)
            kept = jnp.broadcast_to(identity(particular, columns), (particular, *lower.shape[1:]))
            lower = fusion_barrier(jnp.concatenate([kept, lower]))
        by_q, both, by_p = (self.role == role for role in (Role.BY_Q, Role.BY_BOTH, Role.BY_P))
        # One of each pair is multiplied out, and the other follows from the mixture.
        free = product(jnp.where(by_q, p, q), lower)
        is_q, sets_q = np.array([True, False])[:, None, None, None], both | by_p
        factor = jnp.where(is_q, sets_q, jnp.where(both, -self.impedance, by_q))
        offset = jnp.where(is_q, ~sets_q, jnp.where(sets_q, self.impedance, 0)) * identity(columns)[-pairs:]
        return fusion_barrier((factor * free + offset).reshape(basis.shape)), lower, inverted


def _liquid_impedance(medium: Medium) -> Values:
    return -medium.inertia * medium.radius**2 / medium.degree


def centre(medium: Medium, pairs: int) -> Values:
    """The regular solutions: exact in a uniform liquid, and elsewhere near enough that the rest decays."""
    shear = 2 * (medium.degree - 1) * medium.rigidity
    radial = shear
    if medium.sloshing is not None:
        radial = jnp.where(medium.rock == 1, shear, _liquid_impedance(medium))
    impedances = [radial, medium.L * shear, 2 * medium.degree + jnp.ones_like(shear), 0 * shear]
    p = identity(pairs) * jnp.stack(impedances[:pairs])
    return jnp.concatenate([jnp.broadcast_to(identity(pairs), p.shape), p])


def surface_forcing(surface_roles: np.ndarray, degree: int, load: bool) -> np.ndarray:
    """The coefficients of the top basis for a unit tidal or load potential, shape (m, 1, 1)."""
    potential = 2 * degree + 1.0
    if surface_roles[RADIAL] == Role.BY_P:
        forcing = [-potential * SURFACE_GRAVITY * load, 0, potential, 0]
    else:  # on a static liquid a load floats: it displaces its own mass, and leaves no potential
        forcing = [0, 0, 0 if load else potential, 0]
    if degree == 1:  # the frame of the body's own centre of mass
        forcing[POTENTIAL] = 1
    return np.array(forcing, float)[: len(surface_roles), None, None]
