"""Linear viscoelastic laws, written as compliances so that infinite moduli and viscosities are exact.

Time goes as exp(+iωt), so a law that dissipates has a compliance with a negative imaginary part.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax

from jaxtide.model.node import FRACTION, POSITIVE_OR_INFINITE, Node, Number, number


class Rheology(Node):
    """Subclass this as a frozen dataclass, and define `compliance`, to add a law of your own."""

    def compliance(self, frequency: Number) -> Number:
        """The complex compliance 1/μ̃ in 1/Pa, a scalar, at a positive `frequency` in rad/s."""
        raise NotImplementedError(f"{type(self).__name__} must define compliance(self, frequency)")


def compliance_of(law: Rheology | Number, frequency: Number) -> jax.Array:
    """The complex compliance in 1/Pa of a law, or of an elastic modulus in Pa."""
    return jnp.asarray(law.compliance(frequency) if isinstance(law, Rheology) else 1 / law, complex)


@dataclass(frozen=True)
class Maxwell(Rheology):
    """A spring of `modulus` (Pa) in series with a dashpot of `viscosity` (Pa s)."""

    modulus: Number = number("Pa", POSITIVE_OR_INFINITE)
    viscosity: Number = number("Pa s", POSITIVE_OR_INFINITE)

    def compliance(self, frequency: Number) -> Number:
        return 1 / self.modulus - 1j * (1 / self.viscosity / frequency)


@dataclass(frozen=True)
class Andrade(Maxwell):
    """Maxwell plus transient creep. `time_ratio` is the Andrade time over the Maxwell time."""

    exponent: Number = number("1", FRACTION, default=0.3)
    time_ratio: Number = number("1", default=1.0)

    def compliance(self, frequency: Number) -> Number:
        return super().compliance(frequency) + _transient_creep(self, frequency)


@dataclass(frozen=True)
class Burgers(Maxwell):
    """Maxwell in series with a Kelvin element of `kelvin_modulus` (Pa) and `kelvin_viscosity` (Pa s)."""

    kelvin_modulus: Number = number("Pa", POSITIVE_OR_INFINITE)
    kelvin_viscosity: Number = number("Pa s", POSITIVE_OR_INFINITE)

    def compliance(self, frequency: Number) -> Number:
        locked, (modulus, viscosity) = _without_infinities(self.kelvin_modulus, self.kelvin_viscosity)
        kelvin = jnp.where(locked, 0, 1 / lax.complex(modulus, frequency * viscosity))
        return super().compliance(frequency) + kelvin


@dataclass(frozen=True)
class SundbergCooper(Burgers):
    """Burgers plus Andrade's transient creep."""

    exponent: Number = number("1", FRACTION, default=0.3)
    time_ratio: Number = number("1", default=1.0)

    def compliance(self, frequency: Number) -> Number:
        return super().compliance(frequency) + _transient_creep(self, frequency)


def _without_infinities(first: Number, second: Number) -> tuple[jax.Array, list[jax.Array]]:
    """Whether either value is infinite, and stand-ins that keep the unused branch's gradient finite."""
    infinite = jnp.isinf(first) | jnp.isinf(second)
    return infinite, [jnp.where(infinite, 1.0, value) for value in (first, second)]


def _transient_creep(law: Andrade | SundbergCooper, frequency: Number) -> jax.Array:
    locked, (modulus, viscosity) = _without_infinities(law.modulus, law.viscosity)
    log_time = jnp.log(frequency * law.time_ratio * viscosity / modulus) + 0.5j * jnp.pi
    creep = jnp.exp(lax.lgamma(1.0 + law.exponent) - law.exponent * log_time) / modulus
    return jnp.where(locked, 0, creep)


RHEOLOGIES: dict[str, type[Rheology]] = {
    "maxwell": Maxwell,
    "andrade": Andrade,
    "burgers": Burgers,
    "sundberg-cooper": SundbergCooper,
}
