"""From parameters to predictions: the one path that the command, fits, samples and sweeps all take.

values → interior (ties and closures) → forcing → response → quantities
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.closures.balance import Balance
from jaxtide.errors import InputError
from jaxtide.model.body import Body, find_layers, resolved, unless_collapsed
from jaxtide.model.node import Node, is_real, static
from jaxtide.model.orbit import AnyOrbit, is_possible
from jaxtide.model.status import Status, blank_unless_ok, worst_of
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.options import Solver
from jaxtide.study.interior import Interior
from jaxtide.study.observations import Component, Meaning, is_own
from jaxtide.study.quantities import (
    OF_EACH_LAYER,
    OF_GRAVITY,
    OF_ROTATION,
    QUANTITIES,
    STANDARD,
    Reading,
    of_ocean,
    of_state,
    offered,
)
from jaxtide.tides.entry import respond
from jaxtide.tides.rates import Rates, rates_from
from jaxtide.tides.response import Needs, Solved
from jaxtide.tides.rotation import with_rotation

MOST_LAYERS_HELD = 50
"""Results hold each layer's numbers only for so many, since a profile may have thousands."""
_MAY_BE_UNDEFINED = ("l_real", "l_imag")


class Predictable(Protocol):
    """A model as a pytree, such as a `Builder`."""

    @property
    def solver(self) -> Solver: ...

    def interior(self, values: Mapping[str, Scalar]) -> Interior: ...


@dataclass(frozen=True, eq=False)
class _OwnFunction:
    """A user's function. It may close over anything, so no two are equal, and each is compiled anew."""

    function: Callable[..., Any]
    size: int | None
    """Of the vector that it returns."""


@dataclass(frozen=True)
class Wanted(Node):
    """What to predict. The frequencies are leaves, so new ones compile nothing."""

    frequencies: tuple[float, ...]
    meanings: tuple[tuple[str, Meaning], ...] = static()
    """By name, with the place of its frequency in that of each, and 0 for the orbit's."""
    needs: Needs = static()

    @classmethod
    def of(cls, meanings: Mapping[str, Meaning], also: Needs = Needs()) -> "Wanted":  # noqa: B008
        """`also` asks for more to be solved than the `meanings` need."""
        parts = [part for meaning in meanings.values() for part in meaning.parts()]
        frequencies = list(dict.fromkeys([None, *(x.frequency for x in parts)]))
        functions: dict[tuple[int, int | None], _OwnFunction] = {}

        def placed(x: Meaning) -> Meaning:
            quantity = x.quantity
            if is_own(quantity):  # the components of a vector share one call
                function, index, size = (
                    vars(quantity).values() if isinstance(quantity, Component) else (quantity, (), None)
                )
                quantity = functions.setdefault((id(function), size), _OwnFunction(function, size)), index
            terms = tuple((placed(term), weight) for term, weight in x.terms)
            return x._replace(quantity=quantity, frequency=frequencies.index(x.frequency), terms=terms)

        tides = [placed(x).observed_tide for x in parts if x.is_tidal]
        kinds = {x.needs for x in parts}
        heat = also.heat or "heat" in kinds
        modes = also.modes or "rates" in kinds or ("modes" in kinds and not heat)
        figure, libration = also.figure or "figure" in kinds, also.libration or "libration" in kinds
        needs = Needs(
            tuple(dict.fromkeys([*also.tides, *tides])),
            modes,
            heat,
            figure,
            libration,
            also.ocean or "ocean" in kinds,
        )
        entries = tuple((name, placed(x)) for name, x in meanings.items())
        return cls(tuple(x for x in frequencies if x is not None), entries, needs)


class Prediction(NamedTuple):
    values: dict[str, Float[Array, ""]]
    """By name, in SI. All are NaN unless `status` is 0. `beyond_limits` finds the cautions among them."""
    status: StatusCode
    """Of the body, its orbit, its closures and every solve."""
    interior: Interior
    solved: Solved
    rates: Rates | None


def predict(model: Predictable, values: Mapping[str, Scalar], wanted: Wanted) -> Prediction:
    """Solve for what is wanted, and no more. The `values` are by path, and may be traced."""
    interior = model.interior(values)
    body, orbit, state = resolved(interior.body), interior.orbit, interior.state
    response = respond(body, orbit, model.solver)
    solved = with_rotation(response, wanted.needs, response.solve(wanted.needs, wanted.frequencies))
    rates = rates_from(response.body, response.orbit, solved.modes) if solved.modes else None
    results: dict[_OwnFunction, Values] = {}

    def read(name: str, x: Meaning) -> Scalar:
        if x.terms:
            return sum(weight * read(name, term) for term, weight in x.terms)
        if x.path:
            return interior.value_at(x.path)
        if not x.row:
            own, index = x.quantity
            if own not in results:
                results[own] = _call(name, own, interior.body, orbit)
            return results[own][index]
        layers = [*range(len(body.layers))] if x.layer is None else find_layers(body.names, x.layer)
        parts: dict[str, Any] = {"modes": solved.modes, "rates": rates, "heat": solved.heat, "state": state}
        parts |= {"love": solved.loves.get(x.observed_tide), "figure": solved.figure}
        parts |= {
            "given": interior.body,
            "libration": solved.libration,
            "ocean": solved.ocean,
            "reference_radius": x.reference_radius,
        }
        return x.row.read(Reading(body, orbit, layers=layers, mechanism=x.mechanism, **parts))

    found = {name: jnp.asarray(read(name, x), float) for name, x in wanted.meanings}
    statuses = [x.status for x in (*solved.loves.values(), *solved[1:]) if x]
    statuses = statuses or [
        jnp.where(body.is_valid() & is_possible(body, orbit), 0, Status.INVALID_INPUT.value)
    ]
    status = worst_of(jnp.stack(statuses))
    if defined := [found[name] for name, x in wanted.meanings if x.quantity not in _MAY_BE_UNDEFINED]:
        status = jnp.where(status, status, jnp.isnan(jnp.stack(defined)).any() * Status.NOT_FINITE.value)
    status = unless_collapsed(interior.body, body, status)
    if state:  # a layer that has not settled is NaN, which the solves take for invalid input
        status = jnp.where(state.status, state.status, status)
    status = fusion_barrier(status.astype(jnp.int32))
    return Prediction(blank_unless_ok(status, found), status, interior, solved, rates)


def _call(name: str, own: _OwnFunction, body: Body, orbit: AnyOrbit) -> Values:
    parameters = list(inspect.signature(own.function).parameters.values())
    # Other arguments with defaults may only bind a loop's variables.
    required = [x for i, x in enumerate(parameters) if x.default is x.empty or (i, x.name) == (1, "orbit")]
    takes_orbit = sum(x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD) for x in required) > 1
    try:
        value = own.function(body, orbit) if takes_orbit else own.function(body)
    except jax.errors.JAXTypeError as error:
        raise InputError(
            f"observed: {name}: JAX cannot trace the function; use jax.numpy in place of numpy and math,"
            " and jnp.where in place of if"
        ) from error
    shape = () if own.size is None else (own.size,)
    value = jnp.array(value) if shape and isinstance(value, list | tuple) else value
    if not (is_real(value) and np.shape(value) == shape):
        found = f"{value.dtype} of shape {value.shape}" if hasattr(value, "dtype") else type(value).__name__
        wanted = f"{own.size} real numbers, one for each value" if shape else "one real number"
        raise InputError(f"observed: {name}: the function must return {wanted}, not {found}")
    return jnp.asarray(value, float)


def with_standard(
    data: Mapping[str, Meaning], example: Interior, balance: Balance | None
) -> dict[str, Meaning]:
    """Add what every fit and posterior holds. A datum of another tide may take one of those names."""
    standard = {
        name: Meaning.named(name) for name in (*STANDARD, *of_state(balance), *of_ocean(example.body))
    }
    displaced = {name_for_orbit(name): x for name, x in standard.items() if data.get(name, x) != x}
    return standard | of_rotation(example.orbit, data.values()) | dict(data) | displaced


def of_rotation(orbit: AnyOrbit, data: Iterable[Meaning]) -> dict[str, Meaning]:
    """List those quantities of the figure and the libration that a model has asked to be solved for.

    J2 and C22 take the reference radius of the first datum that has one, so that they can be set beside it.
    """
    parts = [part for meaning in data for part in meaning.parts()]
    kinds = {part.needs for part in parts}
    kinds |= {"figure", "libration"} if orbit.librating or "libration" in kinds else set()
    radii = dict.fromkeys(OF_GRAVITY, next(filter(None, (x.reference_radius for x in parts)), None))
    names = [name for name in OF_ROTATION if QUANTITIES[name].needs in kinds]
    return {name: Meaning(name, reference_radius=radii.get(name)) for name in names}


def name_for_orbit(name: str) -> str:
    """Say where the orbit's own value goes, if a datum of another tide has taken its name."""
    return f"orbit_{name}"


def checks_of(interior: Interior) -> dict[str, Meaning]:
    """List the quantities that have a limit."""
    return {x.name: Meaning(x.name) for x in offered(interior) if x.limit is not None}


def of_each_layer(body: Body) -> dict[str, Meaning]:
    names = body.names if len(body.layers) <= MOST_LAYERS_HELD else ()
    return {f"{name}.{x}": Meaning(x, layer=index) for index, name in enumerate(names) for x in OF_EACH_LAYER}
