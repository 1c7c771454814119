"""Matter as the solver sees it: dimensionless coefficients at a point.

Lengths are in surface radii R, densities in the mean density ρ̄, and 4πG = 1. So the unit of stress
is 4πG ρ̄² R², and the surface gravity is 1/3.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model.body import Body, unchecked_mass
from jaxtide.model.layers import Material
from jaxtide.model.node import G
from jaxtide.numerics.arrays import Flag, MaybeNone, Scalar, Values
from jaxtide.numerics.linalg import reciprocal
from jaxtide.numerics.xla import fusion_barrier

SURFACE_GRAVITY = 1 / 3
_RIGID_COMPLIANCE = 1e-30


class Units(NamedTuple):
    """The SI values of the solver's units of length and density."""

    length: Values
    density: Values

    @classmethod
    def of(cls, body: Body) -> "Units":
        return cls(body.radius, unchecked_mass(body) / (4 / 3 * jnp.pi * body.radius**3))

    @property
    def squared_frequency(self) -> Values:
        return 4 * jnp.pi * G * self.density

    @property
    def acceleration(self) -> Values:
        return self.squared_frequency * self.length

    @property
    def stress(self) -> Values:
        return self.acceleration * self.density * self.length


class Kind(NamedTuple):
    """What a place is made of, as booleans or arrays of them. In the vacuum all are false."""

    liquid: Values
    rock: Values
    porous: Values
    skeleton: Values
    """Porous, with advection="skeleton"."""
    ocean: Values
    """It is not `liquid` too. It stands still here, and its flow acts by pressing on its walls."""


class Terms(NamedTuple):
    """Which parts of the equations a body needs anywhere. The others are never compiled."""

    pores: bool
    skeleton: bool
    inertia: bool
    sloshing: bool
    """Inertia in a liquid."""


@jax.tree_util.register_static
class FixedDegree(int):
    """A degree that is known at compile time, which JAX therefore takes for no leaf."""


class Medium(NamedTuple):
    """A coefficient is zero where it does not apply, and None if the body has no use for it."""

    density: Values
    rigidity: Values
    shear_compliance: Values
    axial_compliance: Values
    """c = 1 / (κ̃d + 4μ̃/3)."""
    radius: Values | MaybeNone = None
    weight: Values | MaybeNone = None
    """Radius times gravity."""
    degree: Values | MaybeNone = None
    """The tide's: a `FixedDegree`, or an array."""

    biot: Values | MaybeNone = None
    storativity: Values | MaybeNone = None
    drag: Values | MaybeNone = None
    """D = iω/M, less ω² ρl/φ with inertia."""
    mobility: Values | MaybeNone = None
    """1/D."""
    fluid_density: Values | MaybeNone = None
    fluid_weight: Values | MaybeNone = None
    """ρl/φ, or zero where the pore pressure follows the skeleton."""

    carried_density: Values | MaybeNone = None
    """ρl, or zero where the stress follows the skeleton."""
    fluid_lift: Values | MaybeNone = None
    """ρl/κl where they follow the skeleton."""
    fluid_spring: Values | MaybeNone = None
    """ρl²/(κl φ) there."""

    inertia: Values | MaybeNone = None
    """ω² ρ."""
    fluid_inertia: Values | MaybeNone = None
    """ω² ρl, in pores."""
    sloshing: Values | MaybeNone = None
    """1/(ω² ρ), in a liquid."""
    rock: Values | MaybeNone = None
    """One in rock, in a body whose liquids have inertia."""

    rock_slope: Values | MaybeNone = None
    """dρ/d ln r in rock. The next two are likewise slopes, of a liquid's density and of `fluid_weight`."""
    liquid_slope: Values | MaybeNone = None
    fluid_weight_slope: Values | MaybeNone = None
    liquid_volume: Values | MaybeNone = None
    """1/ρ in a liquid that has a slope and inertia."""

    bulk_compliance: Values | MaybeNone = None
    """This and the rest serve only the mesh, heat and profiles."""
    bulk_loss: Values | MaybeNone = None
    """Im κ̃d."""
    grain_compliance: Values | MaybeNone = None
    porosity: Values | MaybeNone = None

    @property
    def L(self) -> Values:
        """n (n + 1), for the degree n."""
        return self.degree * (self.degree + 1)

    def without_pores(self) -> "Medium":
        """For a place that has none, in a body that has."""
        return self._replace(biot=None, fluid_inertia=None, fluid_weight_slope=None)


def scale(material: Material, kind: Kind, terms: Terms, units: Units, frequency: Scalar) -> Medium:
    """The coefficients of a `material` at a `frequency` in rad/s, without its place or its slopes."""
    density = material.density / units.density
    shear = material.shear_compliance * units.stress + 0j
    shear = fusion_barrier(jnp.where(shear == 0, _RIGID_COMPLIANCE, shear))
    bulk = material.bulk_compliance * units.stress + 0j
    medium = Medium(
        density=density,
        rigidity=_only(kind.rock, reciprocal(shear)),
        shear_compliance=_only(kind.rock, shear),
        axial_compliance=bulk * shear * reciprocal(shear + 4 / 3 * bulk),
        bulk_compliance=bulk,
        bulk_loss=jnp.imag(material.bulk_modulus) / units.stress,
    )
    squared_frequency = frequency**2 / units.squared_frequency
    if terms.inertia:
        moving = jnp.where(kind.ocean, 0, density) if np.any(kind.ocean) else density
        medium = medium._replace(inertia=squared_frequency * moving)
    if terms.sloshing:
        sloshing = _only(kind.liquid, 1 / jnp.where(kind.liquid, medium.inertia, 1))
        medium = medium._replace(sloshing=sloshing, rock=_only(kind.rock, jnp.ones_like(density)))
    if not terms.pores:
        return medium

    fluid_density = material.fluid_density / units.density
    fluid_weight = fluid_density / material.porosity
    drag = 1j * (frequency * units.length**2 / (material.mobility * units.stress))
    if terms.inertia:
        drag -= squared_frequency * fluid_weight
        medium = medium._replace(fluid_inertia=_only(kind.porous, squared_frequency * fluid_density))
    if terms.skeleton:
        lift = _only(kind.skeleton, fluid_density * material.fluid_compliance * units.stress)
        carried = jnp.where(kind.skeleton, 0, fluid_density)
        medium = medium._replace(carried_density=carried, fluid_lift=lift, fluid_spring=lift * fluid_weight)
    return medium._replace(
        biot=_only(kind.porous, material.biot_coefficient + 0j),
        storativity=material.storativity * units.stress + 0j,
        drag=_only(kind.porous, drag),
        mobility=_only(kind.porous, reciprocal(drag)),
        fluid_density=fluid_density,
        fluid_weight=jnp.where(kind.skeleton, 0, fluid_weight),
        grain_compliance=material.grain_compliance * units.stress,
        porosity=material.porosity,
    )


def _only(where: Flag, value: Values) -> Values:
    return value if where is True else jnp.where(where, value, 0)
