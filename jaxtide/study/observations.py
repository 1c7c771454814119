"""Data: what each datum measures, whether a set of them is possible, and their covariance."""

import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxtide.errors import InputError, check_count, located, suggest
from jaxtide.model.body import find_layers, where_it_varies, where_its_ocean_is
from jaxtide.model.compression import EquationOfState
from jaxtide.model.graded import Arrhenius
from jaxtide.model.layers import LAYER_KINDS, describe_layer
from jaxtide.model.node import is_real, known
from jaxtide.model.orbit import DAY, PERIOD, KeplerOrbit
from jaxtide.model.paths import THICKNESS
from jaxtide.model.rheology import RHEOLOGIES
from jaxtide.model.synchrony import lack_of_figure, lack_of_libration, refuse
from jaxtide.radial.entry import MAX_DEGREE
from jaxtide.radial.heat import MECHANISMS, OF_ROCK
from jaxtide.radial.options import MAX_LATERAL_FORCING
from jaxtide.study.interior import BALANCES, MASS, Interior
from jaxtide.study.quantities import (
    AFTER_A_LAYER,
    OF_DEGREE_TWO,
    OF_GRAVITY,
    OF_OCEAN,
    OF_ROTATION,
    QUANTITIES,
    STANDARD,
    Need,
    Quantity,
    lacking,
    of_ocean,
    of_state,
    offered,
)
from jaxtide.tides.response import Harmonics, ObservedTide

SUM = "sum"
SHORTEST_PERIOD = 3600.0
"""Of a datum, in s. No tide is so quick, and any period of up to nine years is if it is written in days."""
MOST_COMPONENTS = 1000
_TAKEN_IN_RESULTS = ("chi2", "chain", "draw", "datum", "melt_error")
_ALWAYS_PREDICTED = (*STANDARD, *(f"power_{name}" for name in OF_ROCK))
_OF_CROSS_TERMS = ("k_real", "k_imag", "h_real", "h_imag")
_FREE_NAMES = (
    *OF_ROTATION,
    *OF_OCEAN,
    "mass_fraction",
    "pressure",
    "central_pressure",
    "basal_power",
    "conducted_power",
    "extrapolation",
)
"""People name a datum after how it was measured, so `libration` may be that of a solid moment."""
_NUMBERS = ("value", "sigma", "above", "below")
_LARGEST_SIGMA = 1e150
"""The covariance holds its square."""


@dataclass(frozen=True)
class Observation:
    """A datum in SI: a `value` with a normal error of standard deviation `sigma`, or a sharp limit.

    A datum with a `quantity` and neither of those is only predicted, to be a term of a `sum`.

    Attributes:
        quantity: `k_real`, `k_imag`, the same of `h` and `l`, `Q`, `inverse_Q`, `k_over_Q`, `power`,
            `moment_of_inertia`, `solid_moment_of_inertia`, `mass`, `radius`, `thickness`,
            `mass_fraction`, `pressure` (at a layer's top) or `central_pressure`; of a synchronous body,
            `J2`, `C22`, `polar_moment_of_inertia`, `libration` (rad) or
            `libration_displacement` (m); on a `KeplerOrbit`, `torque`, `semi_major_axis_rate`,
            `eccentricity_rate` or `mean_motion_rate`; with a melt equilibrium, `mean_melt_fraction` or
            `greatest_melt_fraction`; with a conducting shell, `basal_power` or `conducted_power`;
            with an `Ocean`, `linear_drag` or `flow_speed`; or any path, such as `ocean.thickness`. A datum
            that is named after one of these, or `k2_real`, `k2_imag`, `k2_over_Q` or `h2`, needs none. It may
            also be a function of a traced `Body`, or of that and the orbit. If that returns a vector, give a
            vector of values or limits; they become the data `name[0]`, `name[1]`, and so on.
        period: The period of the tide, in s. By default it is the orbital period.
        frequency: The tide's frequency in rad/s, in place of the period.
        degree: The degree of the tide.
        above: The quantity is at least this.
        below: The quantity is at most this.
        order: The order of the tide. In a body that varies laterally, a negative one is the sine. In a body
            with an `Ocean`, a negative one travels east, and a positive one west.
        response: The degree and order in which k or h is read, for a cross term. By default, the tide's own.
        layer: The name or index of the layer that is meant, for a quantity that each layer has.
        mechanism: "shear", "compaction", "darcy" or "drag", if a power is of only that.
        sum: In place of a quantity, a weight for each of some paths, quantities and other data, by name.
        reference_radius: The radius in m to which the source refers its J2 or C22. Those two need it.
    """

    value: float | None = None
    sigma: float | None = None
    quantity: str | Callable[..., Any] | None = None
    period: float | None = None
    frequency: float | None = None
    degree: int = 2
    above: float | None = None
    below: float | None = None
    order: int | None = None
    response: tuple[int, int] | None = None
    layer: str | int | None = None
    mechanism: str | None = None
    sum: Mapping[str, float] | None = field(default=None, hash=False)
    reference_radius: float | None = None

    def __post_init__(self) -> None:
        if callable(self.quantity) and any(np.ndim(getattr(self, name)) for name in _NUMBERS):
            vars(self).update(_as_vectors({name: getattr(self, name) for name in _NUMBERS}))
            _components(self)  # which check themselves
            return
        for name in ("value", "above", "below"):
            _check_number(name, getattr(self, name), -math.inf, "finite")
        for name in ("sigma", "period", "frequency", "reference_radius"):
            _check_number(name, getattr(self, name), 0, "positive and finite")
        if self.sigma is not None and not 1 / _LARGEST_SIGMA < self.sigma < _LARGEST_SIGMA:
            raise InputError(f"sigma must be from {1 / _LARGEST_SIGMA:g} to {_LARGEST_SIGMA:g}")
        check_count("degree", self.degree, 2, MAX_DEGREE)
        if self.order is not None:
            check_count("order", self.order, -self.degree, self.degree)
        if self.response is not None:
            object.__setattr__(self, "response", _checked_response(self.response, self.order))
        if self.period is not None and self.frequency is not None:
            raise InputError("give either frequency or period")
        if self.limits and self.value is not None:
            raise InputError("has both a value and a limit; give value and sigma, or else above or below")
        if self.limits and self.sigma is not None:
            raise InputError("a limit is sharp, and takes no sigma")
        missing = [name for name in ("value", "sigma") if getattr(self, name) is None]
        if missing and not self.limits and not (len(missing) == 2 and (self.quantity or self.sum)):
            raise InputError(f"{', '.join(missing)} must be given, or else a limit above or below")
        if self.above is not None and self.below is not None and not self.above < self.below:
            raise InputError(f"nothing is both above {self.above:g} and below {self.below:g}")
        if isinstance(self.layer, bool) or not isinstance(self.layer, str | numbers.Integral | None):
            raise InputError(f"layer must be a layer's name or index, not {self.layer!r:.60}")
        if self.mechanism not in (None, *MECHANISMS):
            raise InputError(f"no mechanism {self.mechanism!r:.60}; {suggest(self.mechanism, MECHANISMS)}")
        if self.sum is not None:
            _check_sum(self.sum, self.quantity)

    @property
    def limits(self) -> dict[str, float]:
        """Those of `above` and `below` that are given."""
        return {side: float(x) for side in ("above", "below") if (x := getattr(self, side)) is not None}

    def allows(self, value: float) -> bool:
        """Return whether `value`, in SI, is within the limits, if there are any."""
        return self.limits.get("above", -math.inf) <= value <= self.limits.get("below", math.inf)


def _checked_response(response: Any, order: int | None) -> tuple[int, int]:
    if order is None:
        raise InputError("a response needs the order of the tide that causes it")
    if not (isinstance(response, list | tuple) and len(response) == 2):
        raise InputError(f"response must be a degree and an order, such as [3, 1], not {response!r:.60}")
    check_count("the response's degree", response[0], 0, MAX_LATERAL_FORCING)
    check_count("the response's order", response[1], -response[0], response[0])
    return int(response[0]), int(response[1])


def _check_number(name: str, value: Any, low: float, wanted: str) -> None:
    if value is not None and not (is_real(value) and np.ndim(value) == 0):
        raise InputError(f"{name} must be a real number in SI, not {value!r:.60}")
    if value is not None and not low < value < math.inf:
        raise InputError(f"{name} must be {wanted}, not {value:g}")


def _check_sum(weights: object, quantity: object) -> None:
    if quantity is not None:
        raise InputError("give either a quantity or a sum")
    if not (isinstance(weights, Mapping) and weights and all(isinstance(name, str) for name in weights)):
        raise InputError(
            'sum must give a weight for each of some names, as in { "ocean.thickness" = 1, ... }'
        )
    for name, weight in weights.items():
        _check_number(
            f"sum: the weight of {name:.200}", math.nan if weight is None else weight, -math.inf, "finite"
        )


def _as_vectors(given: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    given = {name: x for name, x in given.items() if x is not None}
    shapes = {np.shape(x) for x in given.values()} - {()}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1 or not 1 <= shape[0] <= MOST_COMPONENTS:
        raise InputError(
            f"{' and '.join(given)} must be numbers, or flat lists of one length up to {MOST_COMPONENTS:,}"
        )
    return {name: tuple(np.broadcast_to(x, shape).tolist()) for name, x in given.items()}


@dataclass(frozen=True)
class Component:
    """One of the `size` numbers that a user's function returns."""

    function: Callable[..., Any]
    index: int
    size: int


def _components(datum: Observation) -> list[Observation]:
    given = {name: x for name in _NUMBERS if (x := getattr(datum, name)) is not None}
    rows = list(zip(*given.values(), strict=True))
    function: Any = datum.quantity
    return [
        replace(datum, quantity=Component(function, index, len(rows)), **dict(zip(given, row, strict=True)))  # type: ignore[arg-type]
        for index, row in enumerate(rows)
    ]


def is_own(quantity: object) -> bool:
    """Whether it is a user's function, or one of its components."""
    return callable(quantity) or isinstance(quantity, Component)


def scalar_data(observed: Mapping[str, Observation]) -> Mapping[str, Observation]:
    """Return the same data, with each vector as `name[0]`, `name[1]`, and so on."""
    scalars: dict[str, Observation] = {}
    for name, datum in observed.items():
        is_vector = any(isinstance(getattr(datum, key, None), tuple) for key in _NUMBERS)
        parts = {f"{name}[{i}]": x for i, x in enumerate(_components(datum))} if is_vector else {name: datum}
        for taken in parts.keys() & scalars.keys():
            raise InputError(f"observed: {taken} is given twice")
        scalars |= parts
    return scalars


def constraints(observed: Mapping[str, Observation]) -> dict[str, Observation]:
    """Return the data that have a value or a limit, and so are not only terms of a sum."""
    return {name: x for name, x in observed.items() if x.value is not None or x.limits}


def measurements(observed: Mapping[str, Observation]) -> dict[str, tuple[float, float]]:
    """The value and sigma of each datum that is no limit."""
    return {
        name: (float(x.value), float(x.sigma))
        for name, x in observed.items()
        if x.value is not None and x.sigma is not None
    }


class Meaning(NamedTuple):
    """What a datum measures."""

    quantity: Any
    """One of `QUANTITIES`, a path, `SUM`, or a user's function."""
    degree: int = 2
    frequency: float | None = None
    """In rad/s; None for the orbit's."""
    harmonics: Harmonics | None = None
    layer: str | int | None = None
    mechanism: str | None = None
    terms: tuple[tuple[Any, float], ...] = ()
    """Of a sum: each term's `Meaning`, and its weight."""
    reference_radius: float | None = None

    @classmethod
    def named(cls, name: str) -> "Meaning":
        """Return that of a quantity or a path, or of a name such as `k2_real` or `mantle.power`."""
        layer, _, quantity = name.rpartition(".")
        if layer and quantity in AFTER_A_LAYER:
            return cls(quantity, layer=layer)
        return cls(OF_DEGREE_TWO.get(name, name))

    @property
    def row(self) -> Quantity | None:
        return QUANTITIES.get(self.quantity) if isinstance(self.quantity, str) else None

    @property
    def path(self) -> str | None:
        return self.quantity if isinstance(self.quantity, str) and "." in self.quantity else None

    @property
    def unit(self) -> str:
        """It is empty if it is not known, or if the terms of a sum have several."""
        if self.terms:
            return units.pop() if len(units := {term.unit for term, _ in self.terms}) == 1 else ""
        return self.row.unit if self.row else unit_of_path(self.path) if self.path else ""

    @property
    def needs(self) -> Need:
        is_narrowed = self.layer is not None or self.mechanism is not None
        return (
            "body"
            if not self.row
            else "heat"
            if self.row.needs == "modes" and is_narrowed
            else self.row.needs
        )

    @property
    def is_crossed(self) -> bool:
        """Whether it is of the response in another harmonic than the tide's."""
        return self.harmonics is not None and not self.harmonics.is_own(self.degree)

    @property
    def is_tidal(self) -> bool:
        return self.needs == "love"

    @property
    def observed_tide(self) -> ObservedTide:
        """For one that `Wanted` holds, whose frequency is a place among several."""
        return ObservedTide(self.degree, int(self.frequency or 0), self.harmonics)

    def parts(self) -> Iterator["Meaning"]:
        """Yield itself, or else all that its sum is made of."""
        yield from (part for term, _ in self.terms for part in term.parts()) if self.terms else [self]


def unit_of_path(path: str) -> str:
    """Return the SI unit that the end of a path implies, or nothing for a field of a user's own class."""
    if re.search(r"\.(scale|at\.\d+|harmonics\.\d+\.-?\d+)$", path):
        return "1"
    if path == MASS:
        return "kg"
    kinds = (
        *LAYER_KINDS.values(),
        *RHEOLOGIES.values(),
        Arrhenius,
        EquationOfState,
        KeplerOrbit,
        *BALANCES.values(),
    )
    units = {
        x.name: x.metadata["unit"] for kind in kinds for x in dataclasses.fields(kind) if "unit" in x.metadata
    }
    units |= {THICKNESS: "m", PERIOD: "s", DAY: "s"}
    return units.get(re.sub(r"(\.value)?(\.values\.\d+)?$", "", path).rpartition(".")[2], "")


def harmonics_of(datum: Observation) -> Harmonics | None:
    if datum.order is None:
        return None
    return Harmonics(int(datum.order), *(datum.response or (int(datum.degree), int(datum.order))))


def meaning_of(name: str, datum: Observation) -> Meaning:
    """Return what a datum measures, from its name and its fields. `meanings_of` adds the terms of a sum."""
    implied = OF_DEGREE_TWO.get(name, name if name in QUANTITIES else None)
    quantity = SUM if datum.sum else datum.quantity
    if quantity is None and (quantity := implied or (name if "." in name else None)) is None:
        raise InputError(
            f"has no quantity; give one of {', '.join(QUANTITIES)}, a path"
            " or a sum, or a name that needs none:"
            f" {suggest(name, STANDARD)}"
        )
    frequency = datum.frequency if datum.period is None else 2 * math.pi / datum.period
    tide = int(datum.degree), None if frequency is None else float(frequency), harmonics_of(datum)
    layer = datum.layer
    if layer is None and isinstance(quantity, str) and (named := Meaning.named(quantity)).layer:
        quantity, layer = named.quantity, named.layer
    meaning = Meaning(quantity, *tide, layer, datum.mechanism, reference_radius=datum.reference_radius)
    if not (meaning.row or meaning.path or is_own(quantity) or datum.sum):
        raise InputError(f"no quantity {quantity!r:.60}; {suggest(quantity, QUANTITIES)}")
    is_misnamed = implied not in (None, quantity, *_FREE_NAMES) and (meaning.row or name in _ALWAYS_PREDICTED)
    is_narrowed = name in _ALWAYS_PREDICTED and (layer is not None or datum.mechanism)
    if is_misnamed or (name in OF_DEGREE_TWO and datum.degree != 2) or (is_narrowed and "power" in name):
        whole = " of degree 2" if name in OF_DEGREE_TWO else " of the whole body" if is_narrowed else ""
        raise InputError(f"this name means {implied}{whole}; give the datum another name")
    what = "a function of the body" if is_own(quantity) else "a sum" if datum.sum else quantity
    if not meaning.is_tidal and tide != (2, None, None):
        raise InputError(
            f"{what} takes no period, frequency{', degree or order' if tide[2] else ' or degree'}"
        )
    if datum.layer is not None and not (meaning.row and meaning.row.by_layer):
        raise InputError(
            f"{what} takes no layer; a power, a radius, a thickness, a libration, a mass_fraction or a"
            " pressure does"
        )
    if datum.reference_radius and quantity not in OF_GRAVITY:
        raise InputError(f"{what} takes no reference_radius; J2 and C22 do")
    if datum.mechanism and quantity != "power":
        raise InputError(f"{what} takes no mechanism; power does")
    if meaning.is_crossed and quantity not in _OF_CROSS_TERMS:
        raise InputError(f"a cross term has no {quantity}; give one of {', '.join(_OF_CROSS_TERMS)}")
    return meaning


def meanings_of(observed: Mapping[str, Observation], orbit_frequency: Any = None) -> dict[str, Meaning]:
    """A datum at `orbit_frequency`, if that is fixed and given, counts as one of the orbit's own tide."""
    meanings = {name: meaning_of(name, datum) for name, datum in observed.items()}
    known: list[Any] = [] if orbit_frequency is None else [float(orbit_frequency)]
    for name, meaning in meanings.items():
        if meaning.frequency is not None:
            # A period and its frequency differ by rounding.
            known.append(meaning.frequency)
            same = next(x for x in known if math.isclose(x, meaning.frequency, rel_tol=1e-12))
            meanings[name] = meaning._replace(frequency=None if same == orbit_frequency else same)

    def whole(name: str, within: tuple[str, ...]) -> Meaning:
        if name in within:
            raise InputError(f"observed: {within[0]}: sum: {name} is a term of itself")
        if name not in observed:
            if not (name in QUANTITIES or name in OF_DEGREE_TWO or "." in name):
                choices = [*observed, *STANDARD, *QUANTITIES]
                raise InputError(
                    f"observed: {within[-1]}: sum: no term {name!r:.60}; {suggest(name, choices)}"
                )
            if name in OF_GRAVITY:
                raise InputError(
                    f"observed: {within[-1]}: sum: {name} needs its reference_radius, so give it a datum of"
                    " its own, with that and its quantity but no value"
                )
            return Meaning.named(name)
        weights = observed[name].sum or {}
        return meanings[name]._replace(
            terms=tuple((whole(x, (*within, name)), float(w)) for x, w in weights.items())
        )

    return {name: whole(name, ()) for name in observed}


def check_data(observed: Mapping[str, Observation], correlations: Mapping[tuple[str, str], float]) -> None:
    """Raise an `InputError` that names the first datum or correlation that cannot be meant."""
    for name, datum in observed.items():
        if not isinstance(name, str) or not re.fullmatch(r"(?=\S)[^\0-\x1f\x7f-\x9f]{1,200}(?<=\S)", name):
            raise InputError(f"observed: a name must be up to 200 printable characters, not {name!r:.60}")
        if not isinstance(datum, Observation):
            raise InputError(f"observed: {name} must be a jaxtide.Observation(value, sigma), not {datum!r}")
        with located(f"observed: {name}"):
            _check_datum(name, datum)
    meanings_of(observed)
    used = {*constraints(observed), *(term for datum in observed.values() for term in datum.sum or ())}
    for name in (name for name in observed if name not in used):
        raise InputError(
            f"observed: {name}: value, sigma must be given, or else a limit above or below, since no sum has"
            " it as a term"
        )
    covariance(observed, correlations)


def _check_datum(name: str, datum: Observation) -> None:
    if name in _TAKEN_IN_RESULTS:
        raise InputError("results use this name for something else; give the datum another")
    meaning = meaning_of(name, datum)
    if datum.period is not None and datum.period < SHORTEST_PERIOD:
        raise InputError(
            f"a period of {datum.period:g} looks like a value in days or years, but it is in s;"
            " convert it, or give the frequency if you mean it"
        )
    if meaning.quantity in OF_GRAVITY and datum.reference_radius is None:
        raise InputError(
            f"{meaning.quantity} needs the reference_radius that its source states, which is often not the"
            " mean radius; give the coefficient unnormalised"
        )
    most = datum.below if datum.value is None else datum.value + 3 * (datum.sigma or 0)
    if meaning.quantity in OF_ROTATION and most is not None and most < 0:
        advice = "J2 is -C20" if meaning.quantity == "J2" else "give its size, without the sign"
        raise InputError(f"{meaning.quantity} is never negative; {advice}")
    least = datum.above if datum.value is None else datum.value - 3 * (datum.sigma or 0)
    if meaning.quantity == "k_imag" and not meaning.is_crossed and least is not None and least > 0:
        raise InputError("Im k is negative for a body that dissipates, since time goes as exp(+iωt)")


def check_offered(observed: Mapping[str, Observation], interior: Interior) -> None:
    """Refuse a datum that this interior cannot predict. Only its structure is read, so it may be traced."""
    taken = [
        *of_state(interior.settings),
        *of_ocean(interior.body),
        *(x.name for x in offered(interior) if x.limit is not None),
    ]
    for name, meaning in meanings_of(observed).items():
        with located(f"observed: {name}"):
            if name in taken and meaning.quantity != name:
                raise InputError("results use this name for something else; give the datum another")
            for part in meaning.parts():
                _check_part(part, interior)


def _check_part(meaning: Meaning, interior: Interior) -> None:
    body, orbit, quantity = interior.body, interior.orbit, meaning.quantity
    if meaning.row and (lack := lacking(meaning.row, interior)):
        raise InputError(f"{quantity} {lack}")
    if meaning.mechanism and (lack := lacking(QUANTITIES[f"power_{meaning.mechanism}"], interior)):
        raise InputError(f"the mechanism {meaning.mechanism} {lack}")
    if quantity == "torque" and orbit.locked:
        raise InputError("the net torque on a locked body is zero, whatever its interior")
    if meaning.layer is not None:
        find_layers(body.names, meaning.layer)
    elif quantity in ("pressure", "mass_fraction"):
        raise InputError(f"{quantity} needs a layer{', at whose top it is' * (quantity == 'pressure')}")
    if quantity in OF_ROTATION:
        _check_rotation(meaning, interior)
    if meaning.path:
        interior.value_at(meaning.path)
        if (balance := interior.settings) and balance._replaces(body, meaning.path):
            raise InputError(
                f"{quantity} is only where the {balance.subject} starts to settle; observe its"
                f" {of_state(balance)[0]}"
            )
    if body._ocean is not None:
        _check_with_ocean(meaning, where_its_ocean_is(body))
        return
    is_of_l = quantity in ("l_real", "l_imag")
    if is_of_l and body.layers[-1].phase == "liquid" and not body.dynamic:
        raise InputError(
            "l is undefined at a static liquid surface, such as"
            f" {describe_layer(body.layers[-1].name, len(body.layers) - 1)};"
            " set dynamic to true, or drop the datum"
        )
    if not body._varies:
        if meaning.is_crossed:
            raise InputError("a cross term is zero for a spherical body; make one of its numbers a Varying")
        return
    if is_of_l:
        raise InputError(f"{where_it_varies(body)} varies laterally, and l is not offered for such a body")
    if meaning.harmonics is None and (meaning.degree != 2 or meaning.frequency):
        raise InputError(
            f"{where_it_varies(body)} varies laterally, so each order has"
            " its own Love numbers; give the order"
        )
    check_count("degree", meaning.degree, 2, MAX_LATERAL_FORCING)
    if meaning.harmonics and meaning.harmonics.response_degree < 2 and quantity in _OF_CROSS_TERMS[:2]:
        raise InputError("k is zero in degrees 0 and 1, since the body keeps its mass and its centre of mass")


def _check_with_ocean(meaning: Meaning, where: str) -> None:
    if meaning.degree != 2 or meaning.is_crossed:
        raise InputError(f"{where} is an ocean, so only a tide of degree 2 is offered, and no cross term")
    if meaning.frequency and meaning.harmonics is None:
        raise InputError(
            f"{where} is an ocean, so each order has its own Love numbers; give the order, which is negative"
            " for a tide that travels east"
        )


def _check_rotation(meaning: Meaning, interior: Interior) -> None:
    body, orbit, quantity = interior.body, interior.orbit, meaning.quantity
    if meaning.needs == "libration":
        refuse(quantity, lack_of_libration(body, orbit))
        named = [] if meaning.layer is None else find_layers(body.names, meaning.layer)
        if named and all(body.layers[index].phase == "liquid" for index in named):
            where = describe_layer(body.layers[named[0]].name, named[0])
            raise InputError(f"{where} is a liquid, and does not librate; give the datum a solid layer")
    elif lack := lack_of_figure(body, orbit):
        raise InputError(f"{quantity} {lack}; observe the moment_of_inertia, which is C/MR² less 2/3 of J2")
    given, radius = meaning.reference_radius, known(body.layers[-1].radius)
    if given and radius is not None and not 0.7 < given / radius < 1.4:
        raise InputError(
            f"reference_radius is {given:g} m, but the body's radius is {radius:g} m; check its unit,"
            " and that it is not a diameter"
        )


def covariance(
    observed: Mapping[str, Observation], correlations: Mapping[tuple[str, str], float]
) -> np.ndarray:
    """The covariance matrix of the `measurements`, in their order. It refuses impossible correlations."""
    sigmas = {name: sigma for name, (_, sigma) in measurements(observed).items()}
    names = list(sigmas)
    matrix, seen = np.eye(len(names)), set()
    for pair, coefficient in correlations.items():
        if not (isinstance(pair, tuple) and len(pair) == len(set(pair) & set(observed)) == 2):
            raise InputError(
                f"correlation: {pair!r} must be two different names among the observed, {list(observed)}"
            )
        for name in set(pair) - set(names):
            raise InputError(
                f"correlation: {name} is a limit or only a term, which has no error to correlate"
            )
        if frozenset(pair) in seen:
            raise InputError(f"correlation: {pair[0]} with {pair[1]} is given twice")
        if not -1 < coefficient < 1:
            raise InputError(f"correlation: {pair[0]} with {pair[1]} must be above -1 and below 1")
        seen.add(frozenset(pair))
        first, second = map(names.index, pair)
        matrix[first, second] = matrix[second, first] = coefficient
    if names and np.linalg.eigvalsh(matrix)[0] <= 1e-12:
        raise InputError(
            "correlation: the coefficients contradict each other (the matrix is not positive definite)"
        )
    return matrix * np.outer(list(sigmas.values()), list(sigmas.values()))
