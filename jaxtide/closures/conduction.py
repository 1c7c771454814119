"""The temperature of a shell that conducts its own tidal heat, as a closure.

    4π r² c T^(−b) dT/dr = −(the power from below + the heat made in the shell below r)

This is linear in Kirchhoff's potential, ∫ T^(−b) dT. Places are fractions of the shell's thickness.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.closures.balance import SECTION, Balance, HeatClosure, Settled, pose_given, settled
from jaxtide.closures.tables import interpolate, tabulate, with_middles
from jaxtide.errors import InputError
from jaxtide.model.body import Body, for_solver, walls_of, with_layer
from jaxtide.model.cautions import Caution
from jaxtide.model.closure import Update
from jaxtide.model.graded import Arrhenius, Graded, has_plain_numbers, nodes_in, replacing
from jaxtide.model.layers import Layer, describe_layer
from jaxtide.model.node import Range, is_traced, library_of, number, static
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.rules import Rule, all_hold
from jaxtide.model.status import Status
from jaxtide.model.validation import field_rules
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.tables import Report, table

DEFAULT_KNOTS = 65
_EXPONENT = Range(-3, 3, "from -3 to 3", includes_low=True, includes_high=True)
_LIKELY_CONDUCTIVITY = (0.05, 150)
"""In W/(m K), from snow to iron. Ice's 651 without its exponent is above this, and 2.3 with it is below."""


@dataclass(frozen=True)
class ConductionBalance(Balance):
    """The settings with which a `Model` finds the temperature of a conducting shell.

    Attributes:
        layer: The name or index of a `Solid` with an `Arrhenius` viscosity and a `Graded` temperature.
        conductivity: The c in the thermal conductivity c (T / 1 K)^(−exponent), in W/(m K).
        exponent: For ice it is 1, with a conductivity of 651.
        knots: The number of knots in the table of the settled temperature.
    """

    conductivity: Scalar = number("W/m/K", uniform=True)
    exponent: Scalar = number("1", _EXPONENT, uniform=True, default=0.0)
    knots: int = static(default=DEFAULT_KNOTS)

    kind, subject, layer_kind, lack = "conduction", "temperature", "solid", "the shell would melt"

    def _rules(self, layer: Any, index: int) -> Iterator[Rule]:
        where, tables = describe_layer(layer.name, index), _temperatures(layer)
        if index == 0:
            raise InputError(f"{where}: is at the centre, but a conducting shell needs a layer under it")
        if not tables:
            raise InputError(
                f"{where}: needs an Arrhenius viscosity, or its temperature would change nothing"
            )
        wanted = "a Graded from that of the shell's bottom to another at its top, as in [273, 100]"
        for own in tables:
            yield Rule("temperature", own, isinstance(own, Graded), wanted)
            walls, first = _ends(own), _ends(tables[0])
            yield Rule("temperature", walls, walls[0] != walls[1], wanted)
            yield Rule(
                "temperature", walls, (walls == first).all(), "the same at the walls in every viscosity"
            )

    def _started(self, body: Body, index: int) -> Body:
        """With the temperature of a shell that has no heat."""
        cold = Shell.of(body, index, self).log_temperature(np.zeros(self.knots), _knots(self.knots))
        started = _with_temperature(body, index, library_of(cold).exp(cold[1:-1]))
        # The new table would hide a fault in the old ones.
        is_valid = all_hold(body.layers[index].rules()) & all_hold(self._rules(body.layers[index], index))
        radius = body.layers[index].radius * library_of(is_valid).where(is_valid, 1, np.nan)
        return with_layer(started, index, replace(started.layers[index], radius=radius))

    def _closure(self, *fields: Any) -> HeatClosure:
        return ConductionClosure(*fields)

    def _replaces(self, body: Body, path: str) -> bool:
        return bool(re.match(rf"{re.escape(body.names[self._index_in(body)])}\.(.+\.)?temperature\.", path))

    def _is_start(self, body: Body, path: str) -> bool:
        """Only the two ends of the given temperature are kept."""
        last = len(_temperatures(body.layers[self._index_in(body)])[0].values) - 1
        return self._replaces(body, path) and not path.endswith((".scale", ".values.0", f".values.{last}"))

    def _cautions(self, body: Body) -> Iterator[Caution]:
        walls = _ends(_temperatures(body.layers[self._index_in(body)])[0])
        if has_plain_numbers(self) and not is_traced(walls):
            hot = float(np.max(walls))
            if walls[1] > walls[0]:
                yield Caution(
                    f"{SECTION}: the shell is hotter at its top, {hot:g} K, than at its bottom; a table's"
                    " values run from a layer's bottom to its top",
                    "hot top",
                )
            conductivity = float(self.conductivity) * hot ** -float(self.exponent)
            if not _LIKELY_CONDUCTIVITY[0] < conductivity < _LIKELY_CONDUCTIVITY[1]:
                yield Caution(
                    f"{SECTION}: the conductivity would be {conductivity:.3g} W/(m K) at {hot:g} K, where"
                    " that of ice or rock is near 3; for 651 / T, give it as 651 with an exponent of 1",
                    "conductivity",
                )


class Shell(NamedTuple):
    """The walls and the conductivity, in SI."""

    bottom: Scalar
    top: Scalar
    temperatures: Float[Array, " 2"]
    conductivity: Scalar
    exponent: Scalar

    @classmethod
    def of(cls, body: Body, index: int, settings: ConductionBalance) -> "Shell":
        temperatures = _ends(_temperatures(body.layers[index])[0])
        return cls(*walls_of(body, index), temperatures, settings.conductivity, settings.exponent)

    def basal_power(self, made: Values) -> Scalar:
        """The power in W that enters from below, given the heat that is `made` below each knot."""
        low, high = self._potentials
        return (low - high - self._drop(made)[-1]) / self._resistance(1.0)

    def log_temperature(self, made: Values, fraction: Values) -> Values:
        """Of T over the hotter wall's. It stays at 0 where the shell would melt."""
        library = library_of((self, made, fraction))
        drop = self.basal_power(made) * self._resistance(fraction) + self._drop_at(made, fraction)
        potential = (self._potentials[0] - drop) / self._conductance
        potential = library.where(potential > 0, 0, potential)
        return _scaled(library.log1p, 1 - self.exponent, potential, -1 / 2, 1 / 3)

    @property
    def _conductance(self) -> Scalar:
        return self.conductivity * self.temperatures.max() ** (1 - self.exponent)

    @property
    def _potentials(self) -> Float[Array, " 2"]:
        """∫ conductivity dT in W/m, from the hotter wall to each."""
        library = library_of(self)
        logarithms = library.log(self.temperatures / self.temperatures.max())
        return self._conductance * _scaled(library.expm1, 1 - self.exponent, logarithms, 1 / 2, 1 / 6)

    def _resistance(self, fraction: Values) -> Values:
        """∫ dr / 4πr² from the bottom."""
        height = (self.top - self.bottom) * fraction
        return height / (4 * np.pi * self.bottom * (self.bottom + height))

    def _slope(self, made: Values, fraction: Values) -> Values:
        """That of `_drop`, by the fraction."""
        thickness = self.top - self.bottom
        return made * thickness / (4 * np.pi * (self.bottom + thickness * fraction) ** 2)

    def _drop(self, made: Values) -> Values:
        """∫ made dr / 4πr² from the bottom to each knot, by Simpson's rule."""
        library, knots = library_of((self, made)), _knots(len(made))
        places = with_middles(knots)
        ends, middles = library.split(self._slope(interpolate(knots, made, places), places), [len(knots)])
        return library.pad(library.cumsum((ends[:-1] + 4 * middles + ends[1:]) * np.diff(knots) / 6), (1, 0))

    def _drop_at(self, made: Values, fraction: Values) -> Values:
        """By Hermite's cubics, so that the flux of heat is continuous, and is right at every knot."""
        knots = _knots(len(made))
        drop, slope = self._drop(made), self._slope(made, knots)
        low = (fraction[:, None] > knots[1:-1]).sum(1)
        bottom, width = (library_of(fraction).asarray(x)[low] for x in (knots, np.diff(knots)))
        share, rise = (fraction - bottom) / width, drop[low + 1] - drop[low]
        bulge = (1 - share) * (width * slope[low] - rise) + share * (rise - width * slope[low + 1])
        return drop[low] + share * (rise + (1 - share) * bulge)


@dataclass(frozen=True, repr=False)
class Conduction(Settled):
    """A shell whose temperature is steady, with its own tidal heat.

    Attributes:
        body: An ordinary body, in which the layer's temperature is a `Graded`.
        status: A `Status` code. Every number is NaN unless it is 0, and so is the body's temperature.
        basal_power: The power in W that the shell draws from below. Its thickness is steady if that much
            heat is made beneath it.
        power: The power in W that leaves its top, which is that plus the shell's own tidal heat.
    """

    basal_power: Float[Array, "..."]
    power: Float[Array, "..."]
    _made: Values = field(repr=False)
    _shell: Shell = field(repr=False)
    _index: int = static(repr=False)

    _profile, _reported = ("temperature", "K"), ("basal_power", "power")

    def temperature(self, radius: Reals) -> Values:
        """Read the temperature, which is smooth, and finer than the body's table.

        Args:
            radius: The radii in m, within the layer. A JAX array of radii outside it gives NaN.

        Returns:
            The temperature in K, in the shape of `radius`, after any axes of a state from `vmap`.
        """
        return self._at(radius)

    def _in_layer(self, fraction: Values) -> Values:
        return self._shell.temperatures.max() * jnp.exp(self._shell.log_temperature(self._made, fraction))

    def _words(self) -> list[tuple[str, str]]:
        return [
            (f"power into {self.layer} from below", f"{self.basal_power:.5g} W"),
            ("power conducted out of its top", f"{self.power:.5g} W"),
        ]

    def _report(self) -> Report | None:
        if is_traced(self) or np.ndim(self.status):
            return None
        if self.status:
            return [f"The temperature in {self.layer} is NaN: {Status(int(self.status)).message}"]
        return [f"Temperature in equilibrium in {self.layer}", table(self._words())]


@dataclass(frozen=True)
class ConductionClosure(HeatClosure):
    """Its unknowns are T over the hotter wall's at the inner knots, and its by-products `made`."""

    floor, ceiling, scant, no_state = 1e-6, 1.0, 1e-3, Status.SHELL_MELTS
    stride = 0.1  # the viscosity of ice falls tenfold over it

    @property
    def by_product_count(self) -> int:
        return self.settings.knots - 1

    def searched(self, body: Body) -> Body:
        """The temperature moves no mass, so the pressure is found once."""
        return for_solver(body)

    def start(self, body: Body) -> Values:
        values = _temperatures(body.layers[self.index])[0].values
        return values[1:-1] / jnp.maximum(values[0], values[-1])

    def apply(self, body: Body, x: Values) -> Body:
        return _with_temperature(body, self.index, x)

    def update(self, body: Body, x: Values, linearised: bool = False) -> Update:
        shell, knots = Shell.of(body, self.index, self.settings), _knots(self.settings.knots)
        _, powers, status = self.heat_below(self.apply(body, x), knots, linearised)
        made = jnp.pad(powers, (1, 0))
        needed = jnp.exp(tabulate(knots, shell.log_temperature(made, with_middles(knots))))[1:-1]
        # The temperature is concave, so it passes the hotter wall's just when heat flows into that wall.
        basal, cold = shell.basal_power(made), shell.basal_power(0 * made)
        share = jnp.where(cold > 0, basal, basal + made[-1]) / cold
        status = jnp.where(all_hold(field_rules(self.settings)), status, Status.INVALID_INPUT.value)
        return Update(needed, powers, self.ceiling - share, status)

    def state(self, body: Body, x: Values, powers: Values, status: StatusCode) -> Conduction:
        shell, made = Shell.of(body, self.index, self.settings), jnp.pad(powers, (1, 0))
        basal = shell.basal_power(made)
        return Conduction(self.apply(body, x), status, basal, basal + made[-1], made, shell, self.index)


def conduction_equilibrium(
    body: Body,
    orbit: AnyOrbit,
    layer: str | int,
    conductivity: Scalar,
    exponent: Scalar = 0.0,
    *,
    knots: int = DEFAULT_KNOTS,
    solver: Solver = DEFAULT_SOLVER,
) -> Conduction:
    """Find the steady temperature of a shell that conducts its own tidal heat, and does not convect.

    The shell keeps the temperatures at its two walls. If it would grow hotter than both it melts, and the
    result is NaN with the status `SHELL_MELTS`. Derivatives are implicit.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        layer: The name or index of a `Solid` with an `Arrhenius` viscosity and a `Graded` temperature, of
            which only the two ends are read. Static under `jit`.
        conductivity: The c in the thermal conductivity c (T / 1 K)^(−exponent), in W/(m K).
        exponent: For ice it is 1, with a conductivity of 651.
        knots: The number of knots in the temperature's table. Static under `jit`.
        solver: The integration method and its resolution.

    Returns:
        The body with its temperature settled, and the powers in W that enter and leave the shell.
    """
    return settled(*pose_given(body, orbit, ConductionBalance(layer, conductivity, exponent, knots), solver))


def _knots(count: int) -> np.ndarray:
    """Dense at both walls, since the heat gathers at whichever is the hotter."""
    return np.sin(np.linspace(0, np.pi / 2, count)) ** 2


def _temperatures(layer: Layer) -> list[Any]:
    """That of each of its `Arrhenius` viscosities."""
    return [layer.temperature if x.temperature is None else x.temperature for x in nodes_in(layer, Arrhenius)]


def _ends(temperature: Graded) -> Float[Array, " 2"]:
    return temperature.scaled[np.array([0, -1])]


def _with_temperature(body: Body, index: int, inner: Values) -> Body:
    """With the temperature at the `inner` knots as shares of the hotter wall's, in all its tables."""
    layer = body.layers[index]
    walls = _ends(_temperatures(layer)[0])
    values = library_of((walls, inner)).concatenate([walls[:1], walls.max() * inner, walls[1:]])

    def heated(node: Any) -> Any:
        return (
            node
            if node.temperature is None
            else replace(node, temperature=Graded(values, _knots(len(values)), True))
        )

    return with_layer(body, index, heated(replacing(layer, Arrhenius, heated)))


def _scaled(function: Any, factor: Scalar, x: Values, second: float, third: float) -> Values:
    """function(factor x) / factor, which near a factor of 0 is its series, with these two coefficients."""
    library, is_small, y = library_of((factor, x)), abs(factor) < 1e-5, factor * x
    return library.where(
        is_small, x * (1 + y * (second + y * third)), function(y) / library.where(is_small, 1, factor)
    )
