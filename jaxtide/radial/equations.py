"""The radial equations dy/dt = A y, with t = ln r. `system_matrix` builds A.

They are the paper's equations S4.6, S4.7 and S5.1, for the y of S4.4, in other variables.

A state y = (q, p) has shape (2m, ...), where m is 4 in a body with pores and otherwise 3:

    q = √r (y1, y2, y5, r P)        p = r^(3/2) (T, L y4, D, w / r)

Here w = φ y8 and U = ρ y1 + ρl w. T = y3 − g U + ρ y5, D = y6 + U and P = y7 + ρl (g (y1 + y8) − y5) are
the paper's stresses without their hydrostatic parts. Where pressure follows the skeleton, P lacks y8.
In these variables gravity acts only through compression and through changes of density, so a soft layer
loses no digits to cancellation. A pair that a layer has no use for is idle: its p is zero, and its q
affects nothing.

The equations are Hamilton's, q' = ∂H/∂p and p' = −∂H/∂q, for a quadratic H. So the physics is written
once, as the symmetric form H(a, b) with H(y) = H(y, y) / 2, and A and the derivatives both follow from it.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.derivatives import one_over_real
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.medium import Medium

RADIAL, TANGENTIAL, POTENTIAL, PORE = range(4)


class Pairs(NamedTuple):
    """A state's rows, each sliced once."""

    q: list[Values]
    p: list[Values]

    @classmethod
    def of(cls, state: PyTree) -> "Pairs":
        rows = list(state)
        return cls(rows[: len(rows) // 2], rows[len(rows) // 2 :])


class Stresses(NamedTuple):
    """Local quantities, each r^(3/2) times the physical one."""

    radial: Values
    """The radial stress in the constitutive law: y3, less ρl g w where it follows the skeleton."""
    pore_pressure: Values
    """y7, which has a meaning only in pores."""
    compressing: Values
    """The radial stress + α̃ y7 + 2μ̃X. In rock, this times the axial compliance is the dilatation."""


def areal_strain(medium: Medium, y: Pairs) -> Values:
    """X = (2 y1 − L y2) / r, times r^(3/2)."""
    return 2 * y.q[RADIAL] - medium.L * y.q[TANGENTIAL]


def head(medium: Medium, y: Pairs) -> Values:
    """g y1 − y5, times r^(3/2)."""
    return medium.weight * y.q[RADIAL] - medium.radius * y.q[POTENTIAL]


def stresses(medium: Medium, y: Pairs) -> Stresses:
    raised = head(medium, y)
    radial, shearing = y.p[RADIAL] + medium.density * raised, 2 * medium.rigidity * areal_strain(medium, y)
    if medium.biot is None:
        return Stresses(radial, 0.0, fusion_barrier(radial + shearing))
    carried = medium.fluid_density if medium.carried_density is None else medium.carried_density
    lifted = medium.weight * y.p[PORE]
    radial = radial + carried * lifted
    pressure = fusion_barrier(y.q[PORE] - medium.fluid_density * raised - medium.fluid_weight * lifted)
    return Stresses(radial, pressure, fusion_barrier(radial + medium.biot * pressure + shearing))


def driving_pressure(medium: Medium, y: Pairs) -> Values:
    """What drives pore fluid sideways, times r^(3/2): φ y9 = −this / (D r^(5/2))."""
    if medium.fluid_inertia is None:
        return y.q[PORE]
    return y.q[PORE] - medium.fluid_inertia * medium.radius**2 * y.q[TANGENTIAL]


def hamiltonian(medium: Medium, first: Values, second: Values) -> Values:
    """H(a, b) inside a layer, for two states."""
    L, a = medium.L, Pairs.of(first)
    b = a if second is first else Pairs.of(second)
    of_a = stresses(medium, a)
    of_b = of_a if b is a else stresses(medium, b)
    distortion = 3 * areal_strain(medium, a) * areal_strain(medium, b)
    distortion = distortion + L * (L - 2) * a.q[TANGENTIAL] * b.q[TANGENTIAL]
    total = (
        _kinematics(medium, a, b)
        + fusion_barrier(medium.axial_compliance * of_a.compressing) * of_b.compressing
    )
    terms = [
        (medium.shear_compliance, a.p[TANGENTIAL] * b.p[TANGENTIAL] * (1 / L)),
        (medium.rigidity, -distortion),
    ]
    if medium.biot is not None:
        total += _storage(medium, a, b, of_a.pore_pressure, of_b.pore_pressure)
        drag, mobility = fusion_barrier(
            (medium.drag * medium.radius**2, medium.mobility * one_over_real(medium.radius**2))
        )
        driving = L * driving_pressure(medium, a) * driving_pressure(medium, b)
        terms += [(drag, -(a.p[PORE] * b.p[PORE])), (mobility, driving)]
    total += _sum_of_products(terms)
    if medium.inertia is not None:
        total += _inertia(medium, L, a, b)
    if medium.rock_slope is not None or medium.liquid_slope is not None:
        total += _stratification(medium, a, b)
    return total


def _kinematics(medium: Medium, a: Pairs, b: Pairs) -> Values:
    def stretching(y: Pairs, z: Pairs) -> Values:
        rates = (-1.5, 1.5, -medium.degree - 0.5, 1.5)
        return sum(rate * q * p for rate, q, p in zip(rates, y.q, z.p, strict=False))

    def turning(y: Pairs, z: Pairs) -> Values:
        return medium.L * y.q[TANGENTIAL] * z.p[RADIAL] - y.q[RADIAL] * z.p[TANGENTIAL]

    own = stretching(a, b) + stretching(b, a) + a.p[POTENTIAL] * b.p[POTENTIAL]
    coupled = turning(a, b) + turning(b, a)
    # In a liquid with inertia the radial pair is at work beside an idle tangential one.
    return own + (coupled if medium.rock is None else medium.rock * coupled)


def _sum_of_products(terms: list[tuple[Values, Values]]) -> Values:
    """Σ coefficient × form. In A the forms are constants on separate rows, and one product does for all."""
    if not all(isinstance(form, np.ndarray) for _, form in terms):
        return reduce(operator.add, (coefficient * form for coefficient, form in terms))
    by_row = terms[0][0]
    for coefficient, form in terms[1:]:
        by_row = jnp.where(form.any(axis=1, keepdims=True), coefficient, by_row)
    return fusion_barrier(by_row) * sum(form for _, form in terms)


def _storage(medium: Medium, a: Pairs, b: Pairs, pressure_a: Values, pressure_b: Values) -> Values:
    total = fusion_barrier(medium.storativity * pressure_a) * pressure_b
    if medium.fluid_lift is None:
        return total
    lifting = medium.fluid_lift * medium.weight * (pressure_a * b.p[PORE] + a.p[PORE] * pressure_b)
    return total - lifting + medium.fluid_spring * medium.weight**2 * (a.p[PORE] * b.p[PORE])


def _inertia(medium: Medium, L: Values, a: Pairs, b: Pairs) -> Values:
    sideways = L * a.q[TANGENTIAL] * b.q[TANGENTIAL]
    motion = a.q[RADIAL] * b.q[RADIAL] + (sideways if medium.rock is None else medium.rock * sideways)
    total = medium.inertia * medium.radius**2 * motion
    if medium.fluid_inertia is not None:
        total += medium.fluid_inertia * medium.radius**2 * (a.q[RADIAL] * b.p[PORE] + a.p[PORE] * b.q[RADIAL])
    if medium.sloshing is not None:  # a liquid's y2 is −T / (ω² ρ r)
        total -= medium.sloshing * one_over_real(medium.radius**2) * (L * a.p[RADIAL] * b.p[RADIAL])
    return total


def _stratification(medium: Medium, a: Pairs, b: Pairs) -> Values:
    """A smooth change of density does by degrees what a jump in it does at once."""
    total: Values = 0.0
    if medium.rock_slope is not None:
        crossed = a.q[RADIAL] * b.q[POTENTIAL] + a.q[POTENTIAL] * b.q[RADIAL]
        total += medium.rock_slope * (medium.weight * (a.q[RADIAL] * b.q[RADIAL]) - medium.radius * crossed)
    if medium.fluid_weight_slope is not None:
        total += medium.fluid_weight_slope * medium.weight * (a.p[PORE] * b.p[PORE])
    if medium.liquid_slope is not None:
        isobars = isobar_height(medium, a) * isobar_height(medium, b)
        total -= medium.liquid_slope * medium.weight * isobars
        if medium.liquid_volume is not None:
            crossed = a.q[RADIAL] * b.p[RADIAL] + a.p[RADIAL] * b.q[RADIAL]
            total -= medium.liquid_slope * medium.liquid_volume * crossed
    return total


def isobar_height(medium: Medium, y: Pairs) -> Values:
    """How far a liquid's surfaces of equal pressure and density rise, times √r."""
    potential = medium.radius * y.q[POTENTIAL]
    if medium.liquid_volume is not None:
        potential = potential - medium.liquid_volume * y.p[RADIAL]
    return potential * one_over_real(medium.weight)


def derivatives(form: Callable[[Values, Values], Values], state: Values, factor: Values) -> Values:
    """`factor` times the derivative of form(y, y) / 2 by y, in the shape of the `state` y."""
    pull_back = jax.linear_transpose(partial(form, state), list(state))
    return jnp.stack(pull_back(jnp.broadcast_to(factor + 0j, state.shape[1:]))[0])


def rows_of_flow(size: int) -> np.ndarray:
    """The `a` for which H(a, y) is (∂H/∂p, −∂H/∂q) at y, with that vector along a new first axis."""
    return np.kron([[0.0, -1.0], [1.0, 0.0]], np.eye(size // 2))[..., None, None]


def system_matrix(medium: Medium, size: int) -> Values:
    """A, with shape (..., 2m, 2m, batch), for `size` = 2m and a medium of shape (..., 1, 1, batch)."""
    return hamiltonian(medium, rows_of_flow(size), np.eye(size)[:, None, :, None])


def flow(medium: Medium, states: Values) -> list[Values]:
    """The rows of A times `states`, of shape (2m, ..., batch). Following H skips A's zeros."""
    pull_back = jax.linear_transpose(partial(hamiltonian, medium, states), list(states))
    by_q, by_p = Pairs.of(pull_back(jnp.ones(states.shape[1:], complex))[0])
    return [*by_p, *(-x for x in by_q)]


class Motion(NamedTuple):
    stresses: Stresses
    tangential: Values
    """√r y2, which is also r^(3/2) times the distortion y2 / r."""
    areal_strain: Values
    dilatation: Values
    shear_strain: Values
    """y2' + (y1 − y2) / r."""
    radial_flow: Values
    """w = φ y8."""
    tangential_flow: Values
    """φ y9."""


def motion_of_rock(medium: Medium, y: Pairs) -> Motion:
    """In a liquid the values are finite, and have no meaning."""
    local = stresses(medium, y)
    shear_strain = medium.shear_compliance * y.p[TANGENTIAL] * (1 / medium.L)
    strains = (areal_strain(medium, y), medium.axial_compliance * local.compressing, shear_strain)
    if medium.biot is None:
        return Motion(local, y.q[TANGENTIAL], *strains, *[jnp.zeros_like(shear_strain)] * 2)
    sideways = -driving_pressure(medium, y) * medium.mobility * (1 / medium.radius)
    return Motion(local, y.q[TANGENTIAL], *strains, medium.radius * y.p[PORE], sideways)


def motion(medium: Medium, y: Pairs) -> Motion:
    """In rock, or in a liquid with inertia, whose flow has no curl."""
    if medium.sloshing is None:
        return motion_of_rock(medium, y)
    in_rock, q = medium.rock == 1, list(y.q)
    q[TANGENTIAL] = jnp.where(in_rock, q[TANGENTIAL], -medium.sloshing / medium.radius**2 * y.p[RADIAL])
    result = motion_of_rock(medium, Pairs(q, y.p))
    result = result._replace(
        shear_strain=jnp.where(in_rock, result.shear_strain, 2 * (q[RADIAL] - q[TANGENTIAL]))
    )
    if medium.liquid_volume is None:
        return result
    expansion = medium.liquid_slope * medium.liquid_volume * (isobar_height(medium, y) - q[RADIAL])
    return result._replace(dilatation=result.dilatation + expansion)
