"""How fast solutions vary with radius, from the dispersion relation of plane waves at a point."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.linalg import reciprocal
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.medium import Kind, Medium


class GrowthRates(NamedTuple):
    """Of the solutions exp(λ ln r) that are no plain powers of r. Their kinds lie along a first axis."""

    size: Values
    """|λ|."""
    decay: Values
    """|Re λ|."""
    exists: np.ndarray
    diffuses: np.ndarray
    """Whether the solution is the diffusion of pore pressure."""


def local_rates(medium: Medium, kind: Kind) -> GrowthRates:
    """For a medium of shape (2, cells), and the `kind` of each cell."""
    L, never = medium.L, np.zeros_like(kind.rock)
    wavenumbers = _of_compression(medium, L)
    exists = [kind.rock, kind.rock, kind.porous][: len(wavenumbers)]
    diffuses = [kind.porous, never, never][: len(wavenumbers)]
    if medium.inertia is not None or medium.rock_slope is not None:
        wavenumbers += _of_inertia_and_layering(medium, L)
        exists, diffuses = [*exists, kind.rock | kind.liquid, kind.rock], [*diffuses, never, never]
    if medium.fluid_weight_slope is not None:
        wavenumbers.append(_of_layered_pores(medium, L))
        exists, diffuses = [*exists, kind.porous], [*diffuses, kind.porous]
    squares = fusion_barrier(L + 0.25 - jnp.stack(wavenumbers) * medium.radius**2)
    size = _magnitude(squares)
    size, decay = fusion_barrier((jnp.sqrt(size), jnp.sqrt(jnp.maximum(size + squares.real, 0) / 2)))
    return GrowthRates(size, decay, np.array(exists)[:, None], np.array(diffuses)[:, None])


def _of_compression(medium: Medium, L: Values) -> list[Values]:
    """Squared wavenumbers, largest first: two in a body without pores, and three in one with."""
    buoyancy = L * (medium.weight / medium.radius**2) ** 2
    c, rho, shearing = medium.axial_compliance, medium.density, buoyancy * medium.shear_compliance
    if medium.biot is None:
        return _quadratic_roots(-c * rho**2 + 0 * buoyancy, -c * rho**2 * shearing)

    rho_f, determinant = medium.fluid_density, c * medium.storativity
    carried = rho_f if medium.carried_density is None else medium.carried_density
    of_rock, of_fluid = _compliance(medium, rho, rho_f), _compliance(medium, carried, medium.fluid_weight)
    of_both = determinant * (rho * medium.fluid_weight - rho_f * carried) ** 2
    if medium.fluid_spring is not None:
        of_fluid, of_both = of_fluid + medium.fluid_spring, of_both + medium.fluid_spring * of_rock
    seepage = buoyancy * medium.mobility
    crossed = seepage * of_both - determinant * medium.drag * rho**2
    return _cubic_roots(
        medium.drag * _compliance(medium, 0, 1) - seepage * of_fluid - of_rock,
        crossed - determinant * buoyancy * rho_f**2 - shearing * of_rock,
        shearing * crossed,
    )


def _compliance(medium: Medium, stress: Values, suction: Values) -> Values:
    """Twice the energy that a stress on the whole and a suction on the fluid store."""
    return medium.axial_compliance * (stress - medium.biot * suction) ** 2 + medium.storativity * suction**2


def _of_inertia_and_layering(medium: Medium, L: Values) -> list[Values]:
    """Squared wavenumbers of sound and shear waves, and of the overturning of layered rock."""
    shear, axial = medium.shear_compliance, medium.axial_compliance
    if medium.liquid_volume is not None:  # a neutral liquid is as compressible as its density says
        axial = axial - medium.liquid_slope * medium.liquid_volume**2 / medium.weight
    inertia = 0.0 if medium.inertia is None else medium.inertia
    layering = 0.0 if medium.rock_slope is None else L * medium.rock_slope * medium.weight / medium.radius**4
    return _quadratic_roots(-inertia * (shear + axial), shear * (inertia**2 * axial - layering))


def _of_layered_pores(medium: Medium, L: Values) -> Values:
    """A gradient of porosity acts on rising fluid as a spring does, beside the drag."""
    spring = medium.fluid_weight_slope * medium.weight / medium.radius**2
    return (spring - medium.drag) * _compliance(
        medium, 0, 1
    ) + spring * L * medium.mobility / medium.radius**2


def _magnitude(z: Values) -> Values:
    return jnp.sqrt(z.real**2 + z.imag**2)


def _quadratic_roots(b: Values, c: Values) -> list[Values]:
    """Of x² + b x + c, the larger first. XLA's complex root would take seconds to compile."""
    b, c = fusion_barrier((b, c))
    discriminant = b * b - 4 * c
    major = jnp.sqrt((_magnitude(discriminant) + abs(discriminant.real)) / 2) + 1e-30
    minor = discriminant.imag / (2 * major)
    root = fusion_barrier(
        jnp.where(discriminant.real >= 0, lax.complex(major, minor), lax.complex(minor, major))
    )
    large = fusion_barrier(-0.5 * (b + jnp.where(b.real * root.real + b.imag * root.imag >= 0, root, -root)))
    return [large, c * reciprocal(large)]


def _cubic_roots(a: Values, b: Values, c: Values) -> list[Values]:
    """Of x³ + a x² + b x + c, roughly: the largest without c, which is never dominant, then the rest."""
    largest, _ = _quadratic_roots(a, b)
    scale = reciprocal(largest)
    return [largest, *_quadratic_roots(-(c * scale + b) * scale, -c * scale)]
