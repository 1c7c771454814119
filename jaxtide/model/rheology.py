"""Linear viscoelastic laws, written as compliances so that infinite moduli and viscosities are exact.

Time goes as exp(+iωt), so a law that dissipates has a compliance with a negative imaginary part.
`Maxwell` gives the complex moduli of the paper's equation 29.
"""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.errors import InputError, suggest
from jaxtide.model.node import (
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE_OR_INFINITE,
    Node,
    Property,
    Range,
    is_real,
    number,
    required_fields,
    static,
)
from jaxtide.model.rules import Rule
from jaxtide.numerics.arrays import Flag, Scalar, Values

_UNITS = {"modulus": "Pa", "viscosity": "Pa s"}
BAND_EXPONENT = Range(0, 1, "at least 0 and below 1", includes_low=True)
_LORENTZIAN = (
    np.polynomial.Chebyshev.interpolate(lambda x: 1 / (1 + x), 15, [0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef
)
"""1 / (1 + t²) as a polynomial in t², to 2e-12 for t from 0 to 1."""


class Rheology(Node):
    """Subclass this as a frozen dataclass, and define `compliance`, to add a law of your own.

    Fields of the type `float` that are named `modulus` or `viscosity` are checked as those of `Maxwell` are.
    Fields of the type `str` or `bool` are options, which are never traced.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # This runs before the dataclass decorator, which then finds these declarations.
        for name, kind in inspect.get_annotations(cls).items():
            default, kind = vars(cls).get(name, dataclasses.MISSING), getattr(kind, "__name__", kind)
            if isinstance(default, dataclasses.Field):
                continue
            if kind == "float" and name in _UNITS:
                setattr(cls, name, number(_UNITS[name], POSITIVE_OR_INFINITE, default=default))
            elif kind in ("str", "bool"):
                setattr(cls, name, static(default=default))

    def compliance(self, frequency: Scalar) -> Scalar:
        """The complex compliance 1/μ̃ in 1/Pa, a scalar, at a positive `frequency` in rad/s."""
        raise NotImplementedError(f"{type(self).__name__} must define compliance(self, frequency)")


def compliance_of(law: Rheology | Scalar, frequency: Scalar) -> Values:
    """The complex compliance in 1/Pa of a law, or of an elastic modulus in Pa."""
    compliance = jnp.asarray(law.compliance(frequency) if isinstance(law, Rheology) else 1 / law, complex)
    if compliance.ndim > max(map(jnp.ndim, jax.tree.leaves((law, frequency)))):
        raise InputError(
            f"{type(law).__name__}.compliance must return one complex number, not shape {compliance.shape}"
        )
    return compliance


@dataclass(frozen=True)
class Maxwell(Rheology):
    """A spring in series with a dashpot.

    Attributes:
        modulus: The unrelaxed modulus in Pa.
        viscosity: The viscosity of steady creep in Pa s. An infinite one is elastic.
    """

    modulus: Property = number("Pa", POSITIVE_OR_INFINITE)
    viscosity: Property = number("Pa s", POSITIVE_OR_INFINITE)

    def compliance(self, frequency: Scalar) -> Scalar:
        return 1 / self.modulus - 1j * (1 / self.viscosity / frequency)


@dataclass(frozen=True)
class Andrade(Maxwell):
    """Maxwell's law with Andrade's transient creep.

    Attributes:
        modulus: The unrelaxed modulus in Pa.
        viscosity: The viscosity of steady creep in Pa s. An infinite one is elastic.
        exponent: The Andrade exponent, between 0 and 1.
        time_ratio: The Andrade time over the Maxwell time, which is often called ζ.
    """

    exponent: Property = number("1", FRACTION, default=0.3)
    time_ratio: Property = number("1", default=1.0)

    def compliance(self, frequency: Scalar) -> Scalar:
        return super().compliance(frequency) + _transient_creep(self, frequency)


@dataclass(frozen=True)
class AndradeBeta(Maxwell):
    """Andrade's law as laboratories fit it, with a creep function that gains β t^exponent.

    Attributes:
        modulus: The unrelaxed modulus in Pa.
        viscosity: The viscosity of steady creep in Pa s. The transient creep does not depend on it.
        beta: β in 1/Pa, for a time t in s.
        exponent: The Andrade exponent, between 0 and 1.
    """

    beta: Property = number("1/Pa", NOT_NEGATIVE)
    exponent: Property = number("1", FRACTION, default=0.3)

    def compliance(self, frequency: Scalar) -> Scalar:
        log_rate = jnp.log(frequency) + 0.5j * jnp.pi
        creep = self.beta * jnp.exp(lax.lgamma(1.0 + self.exponent) - self.exponent * log_rate)
        return super().compliance(frequency) + creep


@dataclass(frozen=True)
class ExtendedBurgers(Maxwell):
    """Maxwell's law with a band of relaxation times τ, whose weights go as τ^(exponent − 1).

    Attributes:
        modulus: The unrelaxed modulus in Pa.
        viscosity: The viscosity of steady creep in Pa s.
        strength: Δ, the compliance that the whole band adds once it has relaxed, times the modulus.
        exponent: The exponent of the band, between 0 and 1.
        shortest_time: The band's shortest time in s, which is often called τ_L.
        longest_time: The band's longest time in s, τ_H.
        maxwell_time: If it is given, the two times hold where viscosity / modulus is this many seconds, and
            are in proportion to that elsewhere. They then follow the temperature as the viscosity does.
    """

    strength: Property = number("1", NOT_NEGATIVE)
    exponent: Property = number("1", FRACTION)
    shortest_time: Property = number("s")
    longest_time: Property = number("s")
    maxwell_time: Property = number("s", default=None)

    def compliance(self, frequency: Scalar) -> Scalar:
        locked: Flag = False
        log_rate = jnp.log(frequency)
        if self.maxwell_time is not None:
            locked, (modulus, viscosity) = _without_infinities(self.modulus, self.viscosity)
            log_rate += jnp.log(viscosity / (modulus * self.maxwell_time))
        band = _mean_relaxation(
            self.exponent, *(log_rate + jnp.log(x) for x in (self.shortest_time, self.longest_time))
        )
        return super().compliance(frequency) + jnp.where(locked, 0, band * self.strength * (1 / self.modulus))

    def _rules(self) -> Iterator[Rule]:
        if is_real(self.shortest_time) and is_real(self.longest_time):
            yield Rule(
                "longest_time",
                self.longest_time,
                self.longest_time > self.shortest_time,
                "above shortest_time",
            )


@dataclass(frozen=True)
class Burgers(Maxwell):
    """Maxwell's law in series with a Kelvin element.

    Attributes:
        modulus: The unrelaxed modulus in Pa.
        viscosity: The viscosity of steady creep in Pa s. An infinite one is elastic.
        kelvin_modulus: The modulus of the Kelvin element in Pa.
        kelvin_viscosity: The viscosity of the Kelvin element in Pa s.
    """

    kelvin_modulus: Property = number("Pa", POSITIVE_OR_INFINITE)
    kelvin_viscosity: Property = number("Pa s", POSITIVE_OR_INFINITE)

    def compliance(self, frequency: Scalar) -> Scalar:
        locked, (modulus, viscosity) = _without_infinities(self.kelvin_modulus, self.kelvin_viscosity)
        kelvin = jnp.where(locked, 0, 1 / lax.complex(modulus, frequency * viscosity))
        return super().compliance(frequency) + kelvin


@dataclass(frozen=True)
class SundbergCooper(Burgers):
    """Burgers's law with Andrade's transient creep.

    Attributes:
        modulus: The unrelaxed modulus in Pa.
        viscosity: The viscosity of steady creep in Pa s. An infinite one is elastic.
        kelvin_modulus: The modulus of the Kelvin element in Pa.
        kelvin_viscosity: The viscosity of the Kelvin element in Pa s.
        exponent: The Andrade exponent, between 0 and 1.
        time_ratio: The Andrade time over the Maxwell time, which is often called ζ.
    """

    exponent: Property = number("1", FRACTION, default=0.3)
    time_ratio: Property = number("1", default=1.0)

    def compliance(self, frequency: Scalar) -> Scalar:
        return super().compliance(frequency) + _transient_creep(self, frequency)


@dataclass(frozen=True)
class AbsorptionBand(Rheology):
    """Seismic attenuation, carried to tidal periods: Q ∝ frequency^q_exponent, with its causal softening.

    `modulus` (Pa) and the quality factor `quality` hold at `reference_period` (s). With x the period over
    that, and a that exponent, μJ = 1 + (cot(πa/2) (x^a − 1) − i x^a) / Q. At a = 0 the first term is
    (2/π) ln x. It has no viscous limit, so it is not for periods at which the rock flows.
    """

    modulus: Property = number("Pa")
    quality: Property = number("1", POSITIVE_OR_INFINITE)
    q_exponent: Property = number("1", BAND_EXPONENT, default=0.0)
    reference_period: Property = number("s", default=1.0)

    def compliance(self, frequency: Scalar) -> Scalar:
        span = jnp.log(2 * jnp.pi / (frequency * self.reference_period))
        growth = self.q_exponent * span
        small = abs(growth) < 1e-4
        safe = jnp.where(small, 1.0, growth)
        mean_growth = jnp.where(small, 1 + growth / 2 + growth**2 / 6, jnp.expm1(safe) / safe)
        softening = 2 / jnp.pi * span * mean_growth * jnp.cos(jnp.pi / 2 * self.q_exponent)
        loss = softening / jnp.sinc(self.q_exponent / 2) - 1j * jnp.exp(growth)
        return (1 + loss * (1 / self.quality)) * (1 / self.modulus)


def _without_infinities(first: Scalar, second: Scalar) -> tuple[Values, list[Values]]:
    """Whether either value is infinite, and stand-ins that keep the unused branch's gradient finite."""
    infinite = jnp.isinf(first) | jnp.isinf(second)
    return infinite, [jnp.where(infinite, 1.0, value) for value in (first, second)]


def _transient_creep(law: Andrade | SundbergCooper, frequency: Scalar) -> Values:
    locked, (modulus, viscosity) = _without_infinities(law.modulus, law.viscosity)
    log_time = jnp.log(frequency * law.time_ratio * viscosity / modulus) + 0.5j * jnp.pi
    creep = jnp.exp(lax.lgamma(1.0 + law.exponent) - law.exponent * log_time) / modulus
    return jnp.where(locked, 0, creep)


def _mean_relaxation(exponent: Scalar, low: Scalar, high: Scalar) -> Values:
    """The mean of 1 / (1 + it), with the weight t^(exponent − 1), between two logarithms of t = ωτ.

    Each part is integrated in t below 1 and in 1/t above it, where a polynomial stands for 1 / (1 + t²). So
    the loss keeps its digits however far the band lies from the tide.
    """

    def primitive(power: Scalar, log_t: Scalar) -> Values:
        """∫ t^(power − 1) / (1 + t²) dt from 0, as far as t or 1."""
        log_t = jnp.minimum(log_t, 0)
        square, series = jnp.exp(2 * log_t), 0.0
        for k in reversed(range(len(_LORENTZIAN))):
            series = series * square + _LORENTZIAN[k] / (power + 2 * k)
        return jnp.exp(power * log_t) * series

    def part(below: Scalar, above: Scalar) -> Values:
        return (primitive(below, high) - primitive(below, low)) + (
            primitive(above, -low) - primitive(above, -high)
        )

    weight = exponent * jnp.exp(-exponent * high) / -jnp.expm1(exponent * (low - high))
    return weight * (part(exponent, 2 - exponent) - 1j * part(exponent + 1, 1 - exponent))


RHEOLOGIES: dict[str, type[Rheology]] = {
    "maxwell": Maxwell,
    "andrade": Andrade,
    "andrade-beta": AndradeBeta,
    "burgers": Burgers,
    "extended-burgers": ExtendedBurgers,
    "sundberg-cooper": SundbergCooper,
    "absorption-band": AbsorptionBand,
}


def with_law(old: Rheology | Scalar, law: type[Rheology], numbers: Mapping[str, Scalar]) -> Rheology:
    """A `law` with these `numbers`, and otherwise with the modulus and viscosity that `old` has."""
    if not (isinstance(law, type) and issubclass(law, Rheology) and dataclasses.is_dataclass(law)):
        raise InputError(f"the rheology must be a class, such as jaxtide.Andrade, not {law!r:.60}")
    fields = {field.name: field for field in dataclasses.fields(law)}
    for name in numbers.keys() - fields.keys():
        raise InputError(f"{law.__name__} has no {name}; {suggest(name, fields)}")
    present = vars(old) if isinstance(old, Rheology) else {"modulus": old}
    given = {x: present[x] for x in ("modulus", "viscosity") if x in present and x in fields} | dict(numbers)
    if missing := [x for x in required_fields(fields.values()) if x not in given]:
        raise InputError(f"{', '.join(missing)} must be given")
    return law(**given)
