"""The melt that a layer's own heat sustains, as a closure."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.closures.drainage import (
    DEFAULT_KNOTS,
    FEWEST_KNOTS,
    LEAST_MELT,
    MOST_KNOTS,
    Column,
    all_knots,
    standard_knots,
    tabulate_melt,
    with_middles,
)
from jaxtide.closures.mass import MassClosure
from jaxtide.errors import InputError, check_count
from jaxtide.model.body import Body, find_layers, with_inertia, with_layer
from jaxtide.model.cells import cut
from jaxtide.model.closure import Closure, Update
from jaxtide.model.graded import Graded
from jaxtide.model.layers import LAYER_KINDS, PartialMelt, describe_layer
from jaxtide.model.melt import MELT_FRACTION
from jaxtide.model.node import (
    NOT_NEGATIVE,
    Node,
    as_float,
    is_real,
    is_traced,
    library_of,
    number,
    static,
)
from jaxtide.model.orbit import AnyOrbit, main_frequency
from jaxtide.model.rules import Rule, all_hold, enforce
from jaxtide.model.status import Status
from jaxtide.model.validation import field_rules
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.radial.entry import check_body, check_spherical
from jaxtide.radial.heat import MECHANISMS, TERMS
from jaxtide.radial.inertia import status_without_inertia
from jaxtide.radial.options import Problem, Solver
from jaxtide.radial.outcome import forget_edited_laws
from jaxtide.radial.structure import structure_of
from jaxtide.tides.entry import respond, response_kind

SECTION = "equilibrium"
"""Of a model file, and the start of its paths."""
NEEDS_EQUILIBRIUM = (
    "an [equilibrium] section in the model file, or a Model whose equilibrium is a MeltBalance"
)
ONE_STATE = (
    "The melt is in the state that its start leads to. There may be others; jaxtide states lists them."
)


@dataclass(frozen=True)
class MeltBalance(Node):
    """The settings with which a `Model` finds the equilibrium of its melt.

    Attributes:
        layer: The name or index of a `PartialMelt` whose melt is lighter than its rock.
        latent_heat: The latent heat of melting, in J/kg.
        basal_power: The heat in W that enters the layer from below, besides the tide's.
        knots: The number of knots in the table of the settled melt.
    """

    layer: str | int = static()
    latent_heat: Scalar = number("J/kg", uniform=True)
    basal_power: Scalar = number("W", NOT_NEGATIVE, uniform=True, default=0.0)
    knots: int = static(default=DEFAULT_KNOTS)

    def __post_init__(self) -> None:
        if isinstance(self.layer, bool) or not isinstance(self.layer, str | numbers.Integral):
            raise InputError(f"{SECTION}: layer must be a layer's name or index, not {self.layer!r:.60}")
        check_count(f"{SECTION}: knots", self.knots, FEWEST_KNOTS, MOST_KNOTS)
        for name in ("latent_heat", "basal_power"):
            if is_real(value := getattr(self, name)) and np.ndim(value):
                raise InputError(f"{SECTION}: {name} must be a scalar; use jax.vmap for many")
        enforce(field_rules(self), SECTION)


def settling_layer(body: Body, settings: MeltBalance) -> int:
    """Its index. It raises unless melt can rise through it."""
    check_spherical(body, "but melt settles only in a spherical body")
    index, *others = find_layers(body.names, settings.layer)
    if others:
        raise InputError(
            f"{settings.layer!r} stands for {len(others) + 1} layers, and melt settles in only one; make them"
            " one graded layer"
        )
    layer, where = body.layers[index], describe_layer(body.layers[index].name, index)
    if not isinstance(layer, PartialMelt):
        kind = next((name for name, x in LAYER_KINDS.items() if isinstance(layer, x)), type(layer).__name__)
        raise InputError(f"{where}: is {kind}, but melt settles only in a layer of kind partial-melt")
    enforce(drainage_rules(layer, index, settings), where)
    return index


def drainage_rules(layer: Any, index: int, settings: MeltBalance) -> Iterator[Rule]:
    grains = layer.grain_density
    lightest = grains.scaled.min() if isinstance(grains, Graded) else grains
    shown = f" ({lightest:g} kg/m^3)" if isinstance(lightest, float) else ""
    wanted = f"below the grain_density{shown}, or the melt does not rise"
    yield Rule("fluid_density", layer.fluid_density, layer.fluid_density < lightest, wanted)
    if index == 0:
        wanted = "0 in a central layer, which has no base"
        yield Rule("basal_power", settings.basal_power, settings.basal_power == 0, wanted)


@dataclass(frozen=True)
class MeltClosure(Closure):
    """Its unknowns are a table of melt, and its by-products the powers that `Column.melt` takes."""

    orbit: AnyOrbit
    settings: MeltBalance
    mass: MassClosure | None
    """Melt is lighter than rock, so the density that meets a mass changes while the melt settles."""
    index: int = static()
    solver: Solver = static()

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

    def column(self, body: Body, x: Values) -> Column:
        return Column(self.apply(body, x), self.settings.latent_heat, self.index)

    def update(self, body: Body, x: Values, linearised: bool = False) -> Update:
        column, knots = self.column(body, x), self.table(body).knots
        powers, status = self._powers(column, linearised)
        samples = column.melt(powers, with_middles(knots))
        needed = tabulate_melt(knots, samples)
        rules = [*field_rules(self.settings), *drainage_rules(column.layer, self.index, self.settings)]
        status = jnp.where(all_hold(rules), status, Status.INVALID_INPUT.value)
        return Update(needed, powers, jnp.maximum(samples.max(), needed.max()), status)

    def verdict(self, body: Body) -> PyTree:
        return status_without_inertia(body, main_frequency(self.orbit))

    def _powers(self, column: Column, linearised: bool) -> tuple[Values, StatusCode]:
        body = with_inertia(column.body, bool(column.body.dynamic))
        kind: Any = response_kind(body, self.orbit.librating)
        heat = kind(body, self.orbit, self.solver, TERMS, self.index, linearised).heat_by_part()
        of_cells: Values = sum(getattr(heat, name) for name in MECHANISMS)
        cells = structure_of(Problem(2, False, self.solver), body).layer
        first, last = np.searchsorted(cells, [self.index, self.index + 1])
        edges = cut(column.layer).edges
        is_below = (edges[:-1] + edges[1:]) / 2 < standard_knots(self.settings.knots)[1:, None]
        entering = self.settings.basal_power + of_cells[:first].sum()
        return jnp.append(entering, (is_below * of_cells[first:last]).sum(1)), heat.status


def pose_melt(
    body: Body, orbit: AnyOrbit, settings: MeltBalance, solver: Solver, mass: MassClosure | None = None
) -> tuple[MeltClosure, Body]:
    """Check what can be checked on the host, and tabulate the melt to start from."""
    check_body(body)
    if not is_traced(body):
        forget_edited_laws(body)
    index = settling_layer(body, settings)
    layer: Any = body.layers[index]
    at, start = all_knots(layer, settings.knots), layer.melt_fraction
    values = start.value_at(at) if isinstance(start, Graded) else start * library_of(at).ones_like(at)
    body = with_layer(body, index, replace(layer, melt_fraction=Graded(values, at)))
    response = respond(body, orbit, solver)
    # Integers, floats and NumPy's numbers then share one compiled search.
    return jax.tree.map(as_float, (MeltClosure(response.orbit, settings, mass, index, response.solver), body))


def is_start(body: Body, settings: MeltBalance | None, path: str) -> bool:
    """Whether a path is that of the melt from which an equilibrium starts, or of a part of its table."""
    if settings is None:
        return False
    return f"{path}.".startswith(f"{body.names[settling_layer(body, settings)]}.melt_fraction.")
