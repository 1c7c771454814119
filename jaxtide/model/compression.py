"""Equations of state: the density and the moduli of matter under pressure.

Each is written in the `squeeze` s = (ρ/ρ0)^(1/3), in which Birch and Murnaghan's is a polynomial.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from jaxtyping import PyTree

from jaxtide.errors import InputError
from jaxtide.model.graded import NEEDS_ITS_BODY, Arrhenius, Formula, nodes_in
from jaxtide.model.node import FINITE, is_real, library_of, number, static
from jaxtide.model.rules import Rule
from jaxtide.numerics.arrays import Scalar, Values


@dataclass(frozen=True)
class EquationOfState(Formula):
    """The base of the laws for a density. A subclass defines `_pressure_and_bulk`."""

    in_words = "an equation of state"
    density: Scalar = number("kg/m^3", uniform=True)
    bulk: Scalar = number("Pa", uniform=True)
    bulk_derivative: Scalar = number("1", uniform=True)
    shear: Scalar = number("Pa", uniform=True, default=None)
    shear_derivative: Scalar = number("1", FINITE, uniform=True, default=None)
    pressure_range: tuple[float, float] | None = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.pressure_range, list):  # JAX must hash it
            object.__setattr__(self, "pressure_range", tuple(self.pressure_range))

    def value_at(self, fraction: Scalar) -> NoReturn:
        """Raise, since only the body knows the pressure; see `Body.layer_at`."""
        raise InputError(f"a {type(self).__name__} density {NEEDS_ITS_BODY}")

    def _pressure_and_bulk(self, squeeze: Values) -> tuple[Values, Values]:
        raise NotImplementedError

    def _shear(self, squeeze: Values) -> Values:
        """To third order in the Eulerian strain, whichever law gives the pressure."""
        strain, stiffening = (squeeze**2 - 1) / 2, self.bulk * self.shear_derivative
        first = 3 * stiffening - 5 * self.shear
        second = 6 * stiffening - 14 * self.shear + self.bulk * (4.5 * self.bulk_derivative - 24)
        return squeeze**5 * (self.shear + strain * (first + strain * second))

    def _rules(self) -> Iterator[Rule]:
        for name, other in (("shear", "shear_derivative"), ("shear_derivative", "shear")):
            is_paired = getattr(self, name) is not None or getattr(self, other) is None
            yield Rule(name, None, is_paired, f"given beside {other}")
        if (ends := self.pressure_range) is not None:
            are_two = (
                isinstance(ends, tuple)
                and len(ends) == 2
                and all(is_real(x) and not np.ndim(x) for x in ends)
            )
            yield Rule(
                "pressure_range", ends, are_two and 0 <= ends[0] < ends[1], "two pressures, the lower first"
            )


@dataclass(frozen=True)
class BirchMurnaghan(EquationOfState):
    """A density that follows the body's own pressure, by the third-order Birch-Murnaghan law.

    Its numbers hold at zero pressure and at the layer's own temperature, so give hot values for a hot layer.

    Attributes:
        density: The density in kg/m³.
        bulk: The bulk modulus in Pa.
        bulk_derivative: Its derivative by the pressure.
        shear: The shear modulus in Pa, if the layer's is `Compressed`.
        shear_derivative: Its derivative by the pressure.
        pressure_range: The least and the greatest pressure in Pa at which the law holds. Beyond them a body
            gives a warning.
    """

    def _pressure_and_bulk(self, squeeze: Values) -> tuple[Values, Values]:
        strain, excess = (squeeze**2 - 1) / 2, self.bulk_derivative - 4
        stiffness = self.bulk * squeeze**5
        pressure = 3 * stiffness * strain * (1 + 1.5 * excess * strain)
        return pressure, stiffness * (1 + strain * (3 * excess + 7 + 13.5 * excess * strain))


@dataclass(frozen=True)
class Vinet(EquationOfState):
    """A density that follows the body's own pressure, by Vinet's law, which suits metals and high pressures.

    Its fields are those of `BirchMurnaghan`.
    """

    def _pressure_and_bulk(self, squeeze: Values) -> tuple[Values, Values]:
        length, slope = 1 / squeeze, 1.5 * (self.bulk_derivative - 1)
        stiffness = self.bulk * library_of((self, squeeze)).exp(slope * (1 - length)) * squeeze**2
        return 3 * stiffness * (1 - length), stiffness * (1 + (1 + slope * length) * (1 - length))


@dataclass(frozen=True)
class Compressed(Formula):
    """A solid's `shear` or `bulk` modulus, or a modulus in its rheology, that follows its density's law."""

    in_words = "Compressed()"

    def value_at(self, fraction: Scalar) -> NoReturn:
        """Raise, since only the body knows the pressure; see `Body.layer_at`."""
        raise InputError(f"a Compressed modulus {NEEDS_ITS_BODY}")


def needs_pressure(tree: PyTree) -> bool:
    """Whether a layer, or any of several, has a law that has yet to be given the pressure."""
    return bool(nodes_in(tree, EquationOfState)) or any(x._lacks_pressure for x in nodes_in(tree, Arrhenius))


def is_resolved(tree: PyTree) -> bool:
    """Whether every number of a layer, or of several, follows from the depth alone."""
    return not needs_pressure(tree) and all(x.temperature is not None for x in nodes_in(tree, Arrhenius))
