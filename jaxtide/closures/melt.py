"""The melt that a layer's own heat sustains, as a closure, and the public function that finds it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.closures.balance import Balance, HeatClosure, pose_given, settled
from jaxtide.closures.drainage import (
    DEFAULT_KNOTS,
    LEAST_MELT,
    Column,
    all_knots,
    outflow,
    standard_knots,
)
from jaxtide.closures.equilibrium import Equilibrium
from jaxtide.closures.tables import tabulate, with_middles
from jaxtide.model.body import Body, resolved, with_layer
from jaxtide.model.closure import Update
from jaxtide.model.graded import Graded
from jaxtide.model.melt import MELT_FRACTION
from jaxtide.model.node import (
    NOT_NEGATIVE,
    library_of,
    number,
    static,
)
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.rules import Rule, all_hold
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.model.validation import field_rules
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.radial.options import DEFAULT_SOLVER, Solver

_HIGH_MELT = 0.25
"""Few states have more. Each is judged for inertia again once it has settled."""
_FOOT = 0.02
"""No table of lines can follow a cube root through this lowest share of the layer."""
ONE_STATE = (
    "The melt is in the state that its start leads to. There may be others; jaxtide states lists them."
)


@dataclass(frozen=True)
class MeltBalance(Balance):
    """The settings with which a `Model` finds the equilibrium of its melt.

    Attributes:
        layer: The name or index of a `PartialMelt` whose melt is lighter than its rock.
        latent_heat: The latent heat of melting, in J/kg.
        basal_power: The heat in W that enters the layer from below, besides the tide's.
        knots: The number of knots in the table of the settled melt.
    """

    latent_heat: Scalar = number("J/kg", uniform=True)
    basal_power: Scalar = number("W", NOT_NEGATIVE, uniform=True, default=0.0)
    knots: int = static(default=DEFAULT_KNOTS)

    kind, subject, layer_kind, caveat = "melt", "melt", "partial-melt", ONE_STATE
    lack = "the melt has no state below 0.3"

    def _rules(self, layer: Any, index: int) -> Iterator[Rule]:
        grains = layer.grain_density
        lightest = grains.scaled.min() if isinstance(grains, Graded) else grains
        shown = f" ({lightest:g} kg/m^3)" if isinstance(lightest, float) else ""
        wanted = f"below the grain_density{shown}, or the melt does not rise"
        yield Rule("fluid_density", layer.fluid_density, layer.fluid_density < lightest, wanted)
        if index == 0:
            wanted = "0 in a central layer, which has no base"
            yield Rule("basal_power", self.basal_power, self.basal_power == 0, wanted)

    def _started(self, body: Body, index: int) -> Body:
        layer: Any = body.layers[index]
        at, start = all_knots(layer, self.knots), layer.melt_fraction
        values = start.value_at(at) if isinstance(start, Graded) else start * library_of(at).ones_like(at)
        return with_layer(body, index, replace(layer, melt_fraction=Graded(values, at)))

    def _closure(self, *fields: Any) -> HeatClosure:
        return MeltClosure(*fields)

    def _replaces(self, body: Body, path: str) -> bool:
        return f"{path}.".startswith(f"{body.names[self._index_in(body)]}.melt_fraction.")

    def _softest(self, body: Body) -> list[Body]:
        index = self._index_in(body)
        layer: Any = body.layers[index]
        melt: Any = _HIGH_MELT
        if isinstance(start := layer.melt_fraction, Graded):
            melt = replace(start, values=np.full(len(start.values), _HIGH_MELT / (start.scale or 1)))
        return [with_layer(body, index, replace(layer, melt_fraction=melt))]


@dataclass(frozen=True)
class MeltClosure(HeatClosure):
    """Its unknowns are a table of melt, and its by-products the powers that `Column.melt` takes."""

    floor, ceiling, scant, no_state = LEAST_MELT / 2, MELT_FRACTION.high - 1e-12, 1e-3, Status.NO_MELT_STATE
    stride = 0.05  # the viscosity falls fivefold over it, and a heating peak is wider

    @property
    def by_product_count(self) -> int:
        return self.settings.knots

    def table(self, body: Body) -> Graded:
        return body.layers[self.index].melt_fraction  # type: ignore[attr-defined]

    def start(self, body: Body) -> Values:
        return self.table(body).values

    def apply(self, body: Body, x: Values) -> Body:
        layer: Any = body.layers[self.index]
        body = with_layer(body, self.index, replace(layer, melt_fraction=Graded(x, self.table(body).at)))
        return body if self.mass is None else self.mass.apply(body)

    def column(self, body: Body) -> Column:
        return Column(resolved(body), self.settings.latent_heat, self.index)

    def update(self, body: Body, x: Values, linearised: bool = False) -> Update:
        column, knots = self.column(self.apply(body, x)), self.table(body).knots
        beneath, within, status = self.heat_below(
            column.body, standard_knots(self.settings.knots), linearised
        )
        powers = jnp.append(self.settings.basal_power + beneath, within)
        samples = column.melt(powers, with_middles(knots))
        needed = tabulate(knots, samples)
        rules = [*field_rules(self.settings), *self.settings._rules(column.layer, self.index)]
        status = jnp.where(all_hold(rules), status, Status.INVALID_INPUT.value)
        return Update(needed, powers, jnp.maximum(samples.max(), needed.max()), status)

    def state(self, body: Body, x: Values, powers: Values, status: StatusCode) -> Equilibrium:
        places, body = with_middles(jnp.asarray(self.table(body).knots)), self.apply(body, x)
        column = self.column(body)
        smooth = column.melt(powers, places)
        gaps = abs(with_middles(x) / smooth - 1) * (places >= _FOOT)
        mean = column.integral(lambda x: x.melt_fraction, 1.0) / column.volume(1.0)
        # In a large batch, XLA's maximum passes over NaN.
        greatest, error = blank_unless_ok(status, (smooth.max(), jax.lax.stop_gradient(gaps.max())))
        numbers = mean, greatest, outflow(powers), error
        return Equilibrium(body, status, *numbers, powers, column.latent_heat, column.index)


def melt_equilibrium(
    body: Body,
    orbit: AnyOrbit,
    layer: str | int,
    latent_heat: Scalar,
    basal_power: Scalar = 0.0,
    *,
    knots: int = DEFAULT_KNOTS,
    solver: Solver = DEFAULT_SOLVER,
) -> Equilibrium:
    """Find the stable state in which rising melt carries away the heat that is made below it.

    Of several, it is the one that the layer's own `melt_fraction` leads to. Derivatives are implicit.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        layer: The name or index of a `PartialMelt` whose melt is lighter than its rock. Static under `jit`.
        latent_heat: The latent heat of melting, in J/kg.
        basal_power: Heat in W that enters the layer from below, besides the tide's.
        knots: The number of knots in the melt's table, besides those of a graded grain size, grain density or
            melt viscosity. Static under `jit`.
        solver: The integration method and its resolution.

    Returns:
        The body with its melt settled, its melt fractions, and the heat in W that the melt carries away.
    """
    return settled(*pose_given(body, orbit, MeltBalance(layer, latent_heat, basal_power, knots), solver))
