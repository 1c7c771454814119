"""Numbers that are valid in SI but were far more likely meant in another unit."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxtide.numerics.arrays import Values

SMALLEST_RADIUS = 1e4
_SOFTEST_BARE = 1e6
"""In Pa. Any rock's or ice's modulus in MPa is under it."""
_WITHIN_FIELD = re.compile(r"((?<=viscosity)(\.value)?\.reference_viscosity)?(\.value)?(\.values\.\d+)?$")
"""The end of the path of a number that stands for the field before it."""


class UnitMistake(NamedTuple):
    cause: str
    remedy: str
    """In a file or on the command line, where a number may have a unit."""
    is_sure: bool = True
    """Whether every version of the model format refuses it."""

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


def likely_mistake(path: str, unit: str, value: float) -> UnitMistake | None:
    """The likely cause, if a bare `value` is implausible for a `path`, of which the end is enough."""
    if not (abs(value) if unit == "m^3/mol" else value) > 0:
        return None
    field, if_meant = _field_of(path), f'"{value:g} {unit}" if you mean it'

    def meant_in(likely: str) -> UnitMistake:
        cause = f"{value:g} looks like a value in {likely}, but a bare number is in {unit}"
        return UnitMistake(cause, f'write "{value:g} {likely}", or {if_meant}')

    if (field == "radius" and value < SMALLEST_RADIUS) or (field == "thickness" and value < 1e3):
        return meant_in("km")
    if field == "grain_size" and value >= 1:
        return meant_in("mm")
    if unit == "Pa" and value < _SOFTEST_BARE:
        return meant_in(_unit_of_modulus(value))._replace(is_sure=value < 1e4)
    if unit == "kg/m^3" and value < 50:
        return meant_in("g/cm^3")
    if unit == "m^3/mol" and abs(value) > 1e-3:
        return meant_in("cm^3/mol")
    if unit == "1/Pa" and value > 1e-7:
        cause = f"{value:g} is far more than the 1e-14 to 1e-9 of rock and ice, in 1/Pa"
        return UnitMistake(cause, f'write "{value:g} 1/GPa" if that is its unit, or {if_meant}')
    if field == "bulk_derivative" and value > 100:
        return UnitMistake(f"{value:g} looks like a modulus", "give dK/dP, a pure number near 4")
    if unit == "J/mol" and value < 1e3:
        return meant_in("kJ/mol")
    if unit == "J/mol" and value > 1e7:
        return UnitMistake(f"{value:g} looks a thousand times too large", f"write {if_meant}")
    if field == "latent_heat" and value < 5e3:
        return meant_in("kJ/kg")
    if field == "latent_heat" and value > 1e8:
        return UnitMistake(
            f"{value:g} J/kg looks far too large, since rock's is about 4e5", f"write {if_meant}"
        )
    if field == "basal_power" and value < 1e4:
        return meant_in("TW")
    if field in ("perturber_mass", "mass") and value < 1e6:
        return UnitMistake(
            f"{value:g} looks like a mass in suns or Earths, but it is in kg",
            f'give its unit, as in "{value:g} Earths" or "{value:g} suns", or write {if_meant}',
        )
    if field in ("period", "rotation_period") and value < 1e3:
        cause = f"{value:g} looks like a value in days or hours, but a bare number is in s"
        return UnitMistake(cause, f'write "{value:g} day" or "{value:g} h", or {if_meant}')
    if field in ("melt_fraction", "porosity") and 1 <= value < 100:
        return UnitMistake(f"{value:g} looks like a percentage", f'write {value / 100:g} or "{value:g} %"')
    if field == "rock_viscosity" and value < 8:
        return UnitMistake(
            f"{value:g} Pa s is the viscosity of a melt, but this is the rock's without melt, such as 1e19",
            f"give the melt's as fluid_viscosity, or write {if_meant}",
        )
    if field == "viscosity" and value < 8:
        return UnitMistake(
            f"{value:g} Pa s is the viscosity of a liquid, but this is a solid's",
            f'make the layer kind = "liquid", which takes no viscosity, or write {if_meant}',
        )
    if field in ("viscosity", "rock_viscosity") and value < 30:
        return UnitMistake(f"{value:g} looks like a logarithm", f"write {10**value:.3g}, or {if_meant}")
    if field == "quality" and value < 1:
        return UnitMistake(f"{value:g} looks like 1/Q", f"write {1 / value:g}")
    if field == "frequency" and value > 0.1:
        return UnitMistake(f"{value:g} is too fast for a tide", f"give a period, or {if_meant}")
    return None


def needs_thousands(path: str, unit: str, value: float) -> bool:
    """Whether a value is only plausible a thousand times larger, as a density of 3.300 kg/m³ is."""
    return bool(likely_mistake(path, unit, value) and not likely_mistake(path, unit, 1000 * value))


def unclear_unit(unit: str, value: float) -> UnitMistake | None:
    """Why a bare angle, or a small bare modulus, needs its unit wherever one can be written."""
    if unit == "rad" and abs(value) > 0:
        return UnitMistake(
            f"a bare {value:g} is in rad, and so {math.degrees(value):.4g} deg",
            f'write "{value:.15g} deg" or "{value:.15g} rad"',
        )
    if unit == "Pa" and 0 < value < _SOFTEST_BARE:
        return UnitMistake(
            f"a bare {value:g} is in Pa, and so only {value / 1e6:g} MPa",
            f'give its unit, as in "{value:.15g} {_unit_of_modulus(value)}" or "{value:.15g} Pa"',
        )
    return None


def _unit_of_modulus(value: float) -> str:
    """Ice has 3300 MPa, and the Earth's inner core 1400 GPa."""
    return "GPa" if value < 1500 else "MPa"


@lru_cache(1000)
def _field_of(path: str) -> str:
    return _WITHIN_FIELD.sub("", path).rpartition(".")[2]


def mistake_in_range(path: str, unit: str, values: Values) -> UnitMistake | None:
    """A range may rightly start near zero, so its top decides; but not one of periods or of densities."""
    values = np.asarray(values, float)
    if not (finite := values[np.isfinite(values)]).size:
        return None
    by_bottom = path in ("orbit.period", "orbit.rotation_period") or unit == "kg/m^3"
    return likely_mistake(path, unit, finite.min() if by_bottom else finite.max())
