"""From parameters to predictions: the one path that fits, samples and sweeps all take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxtide.errors import InputError, located
from jaxtide.heat.entry import lateral_heat, pose_tide, tidal_inputs
from jaxtide.heat.kepler.rates import NEEDS_KEPLER, Rates, rates_from, solve_spectrum
from jaxtide.heat.power import Heat, at_mean_motion, love_and_heat, spectrum_and_heat, with_surface_flow
from jaxtide.model.body import Body, where_it_varies
from jaxtide.model.node import Node, static
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.solver.entry import blank_unless_ok, worst_of
from jaxtide.solver.love import LoveNumbers, love_numbers
from jaxtide.solver.options import Problem, Solver, Status
from jaxtide.study.builder import Interior
from jaxtide.study.observations import check_harmonics
from jaxtide.study.quantities import (
    OBSERVABLES,
    OF_A_TIDE,
    OF_DEGREE_TWO,
    OF_THE_MELT,
    OF_THE_ORBIT,
    ON_REQUEST,
    Meaning,
    Tide,
    observables,
    standard_meaning,
)

_OF_ORBIT = Tide(2, 0)


@dataclass(frozen=True, eq=False)
class _OwnQuantity:
    """A user's function. It may close over anything, so no two are equal."""

    function: Callable[[Body], Any]


@dataclass(frozen=True)
class Readings(Node):
    """What to predict beside the `OBSERVABLES`. The frequencies are leaves, so new ones compile nothing."""

    frequencies: tuple[float, ...] = ()
    entries: tuple[tuple[str, str | _OwnQuantity, Tide], ...] = static(default=())
    standard: tuple[str, ...] = static(default=())
    """The data that are `OBSERVABLES` as they stand, and so have no entry."""

    @classmethod
    def of(cls, meanings: Mapping[str, Meaning]) -> "Readings":
        frequencies = list(dict.fromkeys([None, *(x.frequency for x in meanings.values())]))
        entries = [
            (
                name,
                _OwnQuantity(x) if callable(x) else x,
                Tide(degree, frequencies.index(frequency), harmonics),
            )
            for name, (x, degree, frequency, harmonics) in meanings.items()
            if meanings[name] != standard_meaning(name)
        ]
        standard = tuple(name for name, x in meanings.items() if x == standard_meaning(name))
        return cls(tuple(x for x in frequencies if x is not None), tuple(entries), standard)

    @property
    def tides(self) -> list[Tide]:
        """Each that must be solved, once."""
        return list(dict.fromkeys([_OF_ORBIT, *(tide for *_, tide in self.entries)]))


NO_READINGS = Readings()


class Prediction(NamedTuple):
    love: LoveNumbers
    """Of the orbit's degree-2 tide."""
    observables: dict[str, jax.Array]
    """Under `predicted_units`' names. All are NaN unless `status` is 0."""
    heat: Heat | None
    status: jax.Array
    """Of the body, its orbit, its melt and every solve."""
    rates: Rates | None
    """On a Kepler orbit."""


def predicted_units(meanings: Mapping[str, Meaning], settles: bool) -> dict[str, str]:
    """All that is predicted for these data, and for a melt that `settles`, in order, with its unit."""
    displaced = [name for name, *_ in Readings.of(meanings).entries if name in OBSERVABLES]
    of_data = {name: meaning.unit for name, meaning in meanings.items()}
    always = OBSERVABLES | OF_THE_MELT if settles else OBSERVABLES
    return always | of_data | {name_for_orbit(name): OBSERVABLES[name] for name in displaced}


def name_for_orbit(name: str) -> str:
    """Where the orbit's own value goes, if a datum of another tide has taken its name."""
    return f"orbit_{name}"


def predict(
    interior: Interior, solver: Solver, with_heat: bool = False, readings: Readings = NO_READINGS
) -> Prediction:
    """One solve for each tide. The `interior` may be traced. The heat is slower to differentiate."""
    body, orbit = interior[:2]
    problem = pose_tide(body, orbit, solver, lateral=True)
    _check_readings(body, orbit, readings)
    love, heat, rates = _of_orbit(problem, body, orbit, with_heat)
    loves = {} if love is None else {_OF_ORBIT: love}
    frequencies = [tidal_inputs(body, orbit)[1], *readings.frequencies]
    loves |= _solve(body, orbit, [tide for tide in readings.tides if tide not in loves], frequencies, solver)
    if heat and body._varies:  # it has a solve and an error of its own
        own = loves[_OF_ORBIT]
        status = worst_of(jnp.stack([heat.status, own.status]))
        loves[_OF_ORBIT] = LoveNumbers(*[*blank_unless_ok(status, (own.k, own.h, own.l)), status])
    standard = observables(body, orbit, loves[_OF_ORBIT], rates) | of_melt(interior)
    if not readings.entries:
        status = _explained(loves[_OF_ORBIT].status, interior)
        return Prediction(loves[_OF_ORBIT], standard, heat, status, rates)
    values = {name: _read(name, x, body, loves[tide], standard, rates) for name, x, tide in readings.entries}
    status = _explained(_status_of(loves, values), interior)
    displaced = {name_for_orbit(name): standard[name] for name in OBSERVABLES if name in values}
    predicted = blank_unless_ok(status, standard | displaced | values)
    return Prediction(loves[_OF_ORBIT], predicted, heat, status, rates)


def predict_data(
    interior: Interior, solver: Solver, readings: Readings
) -> tuple[dict[str, jax.Array], jax.Array]:
    """At least the data and the mass, and the status. A costly tide is solved only if a datum reads it."""
    body, orbit = interior[:2]
    entries = [*readings.entries, *((x, OF_DEGREE_TWO.get(x, x), _OF_ORBIT) for x in readings.standard)]
    is_costly = isinstance(orbit, KeplerOrbit) or body._varies
    if not is_costly or any(x in ("power", *OF_THE_ORBIT) for _, x, _ in entries):
        found = predict(interior, solver, readings=readings)
        return found.observables, found.status
    _check_readings(body, orbit, readings)
    tides = list(dict.fromkeys(tide for _, x, tide in entries if x in OF_A_TIDE)) or [_OF_ORBIT]
    own = tidal_inputs(body, orbit)[1]
    others = [jnp.where(jnp.isnan(own), jnp.nan, x) for x in readings.frequencies]
    loves = _solve(body, orbit, tides, [own, *others], solver)
    of_body = {"mass": body.mass, "moment_of_inertia": body.moment_of_inertia} | of_melt(interior)
    values = of_body | {name: _read(name, x, body, loves.get(tide), of_body) for name, x, tide in entries}
    status = _explained(_status_of(loves, values), interior)
    return blank_unless_ok(status, values), status


def _check_readings(body: Body, orbit: AnyOrbit, readings: Readings) -> None:
    """A model has done so already, but a user's own function may build any body."""
    if body._varies and isinstance(orbit, KeplerOrbit):
        raise InputError(
            f"{where_it_varies(body)} varies laterally, so fits, samples, sweeps and data need a"
            " synchronous orbit; a Kepler orbit's rates are not offered for such a body"
        )
    for name, quantity, tide in readings.entries:
        with located(f"observed: {name}"):
            # The frequency may be traced, so its place stands for it: only the orbit's needs no order.
            check_harmonics(Meaning(quantity, tide.degree, tide.frequency or None, tide.harmonics), body)


def of_melt(interior: Interior) -> dict[str, jax.Array]:
    return {} if interior.melt is None else {name: getattr(interior.melt, name) for name in OF_THE_MELT}


def _explained(status: jax.Array, interior: Interior) -> jax.Array:
    """Melt that has not settled is NaN, which the solves take for invalid input."""
    return status if interior.melt is None else jnp.where(interior.melt.status, interior.melt.status, status)


def _status_of(loves: Mapping[Tide, LoveNumbers], values: Mapping[str, jax.Array]) -> jax.Array:
    codes = jnp.stack([love.status for love in loves.values()])
    unread = jnp.isnan(jnp.stack(list(values.values()))).any()
    return jnp.where(codes.any(), worst_of(codes), unread * Status.NOT_FINITE.value).astype(jnp.int32)


def _of_orbit(
    problem: Problem, body: Body, orbit: AnyOrbit, with_heat: bool
) -> tuple[LoveNumbers | None, Heat | None, Rates | None]:
    """The heat, a Kepler orbit's rates, and the Love numbers at the mean motion if those solves give them."""
    if lateral := lateral_heat(body):
        return None, lateral.heating(body, orbit, problem.solver) if with_heat else None, None
    if not isinstance(orbit, KeplerOrbit):
        return (*love_and_heat(problem, body, orbit), None) if with_heat else (None, None, None)
    if with_heat:
        spectrum, loves, heat = spectrum_and_heat(problem, body, orbit)
        love = with_surface_flow(problem, body, orbit, at_mean_motion(loves, heat.status))
        return love, heat, rates_from(body, orbit, spectrum, loves)
    spectrum, loves = solve_spectrum(problem, body, orbit)
    rates = rates_from(body, orbit, spectrum, loves)
    return at_mean_motion(loves, rates.status), None, rates


def _solve(
    body: Body, orbit: Any, tides: list[Tide], frequencies: list[Any], solver: Solver
) -> dict[Tide, LoveNumbers]:
    """Each degree is compiled once, and loops over its frequencies: so small a batch would be slower."""
    if body._varies:
        from jaxtide.study.spectra import varying_loves  # of no use to a spherical body

        return varying_loves(body, orbit, tides, frequencies, solver)
    loves = {}
    for degree in dict.fromkeys(tide.degree for tide in tides):
        chosen = [tide for tide in tides if tide.degree == degree]
        rates = [frequencies[tide.frequency] for tide in chosen]
        if len(chosen) == 1:
            loves[chosen[0]] = love_numbers(body, rates[0], degree, solver=solver)
        else:
            batch = jax.lax.map(partial(love_numbers, body, degree=degree, solver=solver), jnp.stack(rates))
            loves |= {tide: jax.tree.map(itemgetter(index), batch) for index, tide in enumerate(chosen)}
    return loves


def _read(
    name: str,
    quantity: str | _OwnQuantity,
    body: Body,
    love: Any,
    standard: Mapping[str, jax.Array],
    rates: Rates | None = None,
) -> jax.Array:
    if isinstance(quantity, str):
        if quantity in OF_THE_ORBIT:
            if rates is None:
                raise InputError(f"observed: {name}: {quantity} {NEEDS_KEPLER}")
            return getattr(rates, OF_THE_ORBIT[quantity])
        if quantity in ON_REQUEST:
            return jnp.asarray(ON_REQUEST[quantity](body))
        return OF_A_TIDE[quantity](love) if quantity in OF_A_TIDE else standard[quantity]
    try:
        value = quantity.function(body)
    except jax.errors.JAXTypeError as error:
        raise InputError(
            f"observed: {name}: JAX cannot trace the function; use jax.numpy in place of numpy and math,"
            " and jnp.where in place of if"
        ) from error
    if not (jnp.isscalar(value) and jnp.isrealobj(value)):
        found = f"{value.dtype} of shape {value.shape}" if hasattr(value, "dtype") else type(value).__name__
        raise InputError(f"observed: {name}: the function must return one real number, not {found}")
    return jnp.asarray(value, float)
