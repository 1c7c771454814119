"""How rock properties follow from the melt fraction φ, for 0 < φ < 0.3 (the paper's equations 43 to 49)."""

import math

import jax.numpy as jnp
from jax import lax

from jaxtide.model.node import Range, library_of
from jaxtide.numerics.arrays import Scalar, Values

MELT_FRACTION = Range(0, 0.3, "above 0 and below 0.3, where the melt laws hold")

_CRITICAL_FRACTION = 0.431
_COSTA_FLOOR = 1.17e-9
_COSTA_EXPONENT = 2.5 * (1 - _CRITICAL_FRACTION)
SOFTENING_ONSET = 1e-3
ROCK_OVER_REFERENCE = (1 + (1 - _CRITICAL_FRACTION) ** -25.7) / _COSTA_FLOOR**_COSTA_EXPONENT
"""Costa's viscosity without melt, over the reference viscosity. It is 9.98e18."""
STIFFEST_REFERENCE = 1e9
"""In Pa s. A greater reference viscosity would make rock of 1e28 Pa s, and is plainly the rock's own."""
NOT_A_ROCKS = (
    f"below {STIFFEST_REFERENCE:g} Pa s, since the rock is {ROCK_OVER_REFERENCE:.0e} times as viscous (give"
    " the rock's own viscosity as rock_viscosity)"
)


def permeability(melt_fraction: Scalar, grain_size: Scalar) -> Scalar:
    """Kozeny-Carman permeability in m², for a grain size in m."""
    return grain_size**2 * melt_fraction**3 / (50 * (1 - melt_fraction) ** 2)


def shear_viscosity(melt_fraction: Scalar, reference_viscosity: Scalar = 1.0) -> Values:
    """Costa's shear viscosity in Pa s, which is proportional to `reference_viscosity` in Pa s."""
    packing = (1 - jnp.asarray(melt_fraction)) / (1 - _CRITICAL_FRACTION)
    argument = math.sqrt(math.pi) / (2 * (1 - _COSTA_FLOOR)) * packing * (1 + packing**5)
    # This is 1 - F. With erfc it keeps its digits where F is within 1e-9 of one.
    remainder = _COSTA_FLOOR + (1 - _COSTA_FLOOR) * lax.erfc(argument)
    relative = (1 + packing**25.7) / remainder**_COSTA_EXPONENT
    return times(reference_viscosity, relative)


def compaction_viscosity(melt_fraction: Scalar, reference_viscosity: Scalar = 1.0) -> Values:
    """ζ = η/φ in Pa s."""
    return times(reference_viscosity, shear_viscosity(melt_fraction) / melt_fraction)


def drained_modulus(melt_fraction: Scalar, grain_bulk: Scalar, biot_exponent: Scalar) -> Values:
    """The skeleton's bulk modulus κd = κs min(1, (φ0/φ)^b) in Pa, with φ0 = 0.001."""
    return times(grain_bulk, softening(melt_fraction, biot_exponent))


def softening(melt_fraction: Scalar, biot_exponent: Scalar) -> Scalar:
    """κd/κs. Plain numbers stay on the host."""
    return library_of(melt_fraction).minimum(1, SOFTENING_ONSET / melt_fraction) ** biot_exponent


def times(value: Scalar, factor: Scalar) -> Values:
    """A product whose gradient stays finite when `value` is infinite."""
    infinite = jnp.isinf(value)
    return jnp.where(infinite, jnp.inf, jnp.where(infinite, 1.0, value) * factor)
