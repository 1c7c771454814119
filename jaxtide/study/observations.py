"""Data: what each datum measures, whether a set of them is possible, and their covariance."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtide.equilibrium.settings import NEEDS_EQUILIBRIUM
from jaxtide.errors import InputError, check_count, located, suggest
from jaxtide.heat.kepler.rates import NEEDS_KEPLER
from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.body import Body, where_it_varies
from jaxtide.model.layers import describe_layer
from jaxtide.model.node import is_real
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.solver.entry import MAX_DEGREE
from jaxtide.solver.options import MAX_LATERAL_FORCING
from jaxtide.study.quantities import (
    OBSERVABLES,
    OF_DEGREE_TWO,
    OF_THE_MELT,
    OF_THE_ORBIT,
    QUANTITIES,
    Harmonics,
    Meaning,
)
from jaxtide.study.quantities import observables as observables

_TAKEN_IN_RESULTS = ("chi2", "chain", "draw", "datum", *(f"power_{name}" for name in MECHANISMS))
_OF_CROSS_TERMS = ("k_real", "k_imag", "h_real", "h_imag")
SHORTEST_PERIOD = 3600.0
"""Of a datum, in s. No tide is so quick, and any period of up to nine years is if it is written in days."""


@dataclass(frozen=True)
class Observation:
    """A datum in SI: a `value` with a normal error of standard deviation `sigma`, or a sharp limit.

    Attributes:
        quantity: `k_real`, `k_imag`, the same of `h` and `l`, `Q`, `inverse_Q`, `k_over_Q`, `power`,
            `moment_of_inertia`, `solid_moment_of_inertia` or `mass`; on a `KeplerOrbit`, `torque`,
            `semi_major_axis_rate`, `eccentricity_rate` or `mean_motion_rate`; with an equilibrium,
            `mean_melt_fraction` or `greatest_melt_fraction`; or a function from a traced `Body` to a real
            scalar. A datum that is named after a quantity, or `k2_real`, `k2_imag`, `k2_over_Q` or `h2`,
            needs none.
        period: Of the tide, in s. By default it is the orbital period.
        frequency: In rad/s, in place of the period.
        degree: Of the tide.
        above: The quantity is at least this.
        below: The quantity is at most this.
        order: Of the tide, for a body that varies laterally; a negative one is the sine.
        response: The degree and order in which k or h is read, for a cross term. By default, the tide's own.
    """

    value: float | None = None
    sigma: float | None = None
    quantity: str | Callable[[Body], Any] | None = None
    period: float | None = None
    frequency: float | None = None
    degree: int = 2
    above: float | None = None
    below: float | None = None
    order: int | None = None
    response: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        for name in ("value", "above", "below"):
            _check_number(name, getattr(self, name), -math.inf, "finite")
        for name in ("sigma", "period", "frequency"):
            _check_number(name, getattr(self, name), 0, "positive and finite")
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
        if not self.limits and (missing := [x for x in ("value", "sigma") if getattr(self, x) is None]):
            raise InputError(f"{', '.join(missing)} must be given, or else a limit above or below")
        if self.above is not None and self.below is not None and not self.above < self.below:
            raise InputError(f"nothing is both above {self.above:g} and below {self.below:g}")

    @property
    def limits(self) -> dict[str, float]:
        """Those of `above` and `below` that are given."""
        return {side: float(x) for side in ("above", "below") if (x := getattr(self, side)) is not None}

    def allows(self, value: float) -> bool:
        """Whether `value` is within the limits, if there are any."""
        return self.limits.get("above", -math.inf) <= value <= self.limits.get("below", math.inf)


def _checked_response(response: Any, order: int | None) -> tuple[int, int]:
    if order is None:
        raise InputError("a response needs the order of the tide that causes it")
    if not (isinstance(response, list | tuple) and len(response) == 2):
        raise InputError(f"response must be a degree and an order, such as [3, 1], not {response!r:.60}")
    check_count("the response's degree", response[0], 0, MAX_LATERAL_FORCING)
    check_count("the response's order", response[1], -response[0], response[0])
    return int(response[0]), int(response[1])


def harmonics_of(datum: Observation) -> Harmonics | None:
    if datum.order is None:
        return None
    return Harmonics(int(datum.order), *(datum.response or (int(datum.degree), int(datum.order))))


def _check_number(name: str, value: Any, low: float, wanted: str) -> None:
    if value is not None and not (is_real(value) and np.ndim(value) == 0):
        raise InputError(f"{name} must be a real number in SI, not {value!r:.60}")
    if value is not None and not low < value < math.inf:
        raise InputError(f"{name} must be {wanted}, not {value:g}")


def measurements(observed: Mapping[str, Observation]) -> dict[str, tuple[float, float]]:
    """The value and sigma of each datum that is no limit."""
    return {
        name: (float(x.value), float(x.sigma))
        for name, x in observed.items()
        if x.value is not None and x.sigma is not None
    }


def is_plain(name: str, datum: Observation) -> bool:
    """Whether release 1.0.0 could hold it. Files, and digests of runs, keep their form for such data."""
    return name in OBSERVABLES and name != "mass" and datum == Observation(datum.value or 0, datum.sigma or 1)


def meaning_of(name: str, datum: Observation) -> Meaning:
    """What a datum measures, from its name and its fields."""
    implied = OF_DEGREE_TWO.get(name, name if name in QUANTITIES else None)
    quantity = implied if datum.quantity is None else datum.quantity
    if name in OF_THE_MELT:  # without an equilibrium, a user's own function may have this name
        implied = None
    if quantity is None:
        raise InputError(
            f"has no quantity; give one of {', '.join(QUANTITIES)}, or a name that needs none:"
            f" {suggest(name, OBSERVABLES)}"
        )
    if not callable(quantity) and not (isinstance(quantity, str) and quantity in QUANTITIES):
        raise InputError(f"no quantity {quantity!r:.60}; {suggest(quantity, QUANTITIES)}")
    if implied not in (None, quantity) or (name in OF_DEGREE_TWO and datum.degree != 2):
        degree = " of degree 2" if name in OF_DEGREE_TWO else ""
        raise InputError(f"this name means {implied}{degree}; give the datum another name")
    frequency = datum.frequency if datum.period is None else 2 * math.pi / datum.period
    harmonics = harmonics_of(datum)
    meaning = Meaning(quantity, int(datum.degree), None if frequency is None else float(frequency), harmonics)
    if not meaning.is_tidal and meaning != Meaning(quantity):
        what = "a function of the body" if callable(quantity) else quantity
        raise InputError(
            f"{what} takes no period, frequency{', degree or order' if harmonics else ' or degree'}"
        )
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
    return meanings


def check_data(observed: Mapping[str, Observation], correlations: Mapping[tuple[str, str], float]) -> None:
    """Raise an `InputError` that names the first datum or correlation that cannot be meant."""
    for name, datum in observed.items():
        if not isinstance(name, str) or not re.fullmatch(r"(?=\S)[^\0-\x1f\x7f-\x9f]{1,200}(?<=\S)", name):
            raise InputError(f"observed: a name must be up to 200 printable characters, not {name!r:.60}")
        if not isinstance(datum, Observation):
            raise InputError(f"observed: {name} must be a jaxtide.Observation(value, sigma), not {datum!r}")
        with located(f"observed: {name}"):
            _check_datum(name, datum)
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
    least = datum.above if datum.value is None else datum.value - 3 * (datum.sigma or 0)
    if meaning.quantity == "k_imag" and not meaning.is_crossed and least is not None and least > 0:
        raise InputError("Im k is negative for a body that dissipates, since time goes as exp(+iωt)")


def check_surface(observed: Mapping[str, Observation], body: Body) -> None:
    """Refuse a datum of l where the body has none. Only its structure is read, so it may be traced."""
    surface = body.layers[-1]
    if surface.phase == "liquid" and not body.dynamic:
        for name in data_of_l(observed):
            raise InputError(
                f"observed: {name}: l is undefined at a static liquid surface, such as"
                f" {describe_layer(surface.name, len(body.layers) - 1)};"
                " set dynamic to true, or drop the datum"
            )


def check_harmonics(meaning: Meaning, body: Body) -> None:
    """Refuse a datum that does not suit the body's symmetry. Only its structure is read."""
    if not body._varies:
        if meaning.is_crossed:
            raise InputError("a cross term is zero for a spherical body; make one of its numbers a Varying")
        return
    if meaning.quantity in ("l_real", "l_imag"):
        raise InputError(f"{where_it_varies(body)} varies laterally, and l is not offered for such a body")
    if meaning.harmonics is None and (meaning.degree != 2 or meaning.frequency):
        raise InputError(
            f"{where_it_varies(body)} varies laterally, so each order has its own Love numbers; give the"
            " order"
        )
    check_count("degree", meaning.degree, 2, MAX_LATERAL_FORCING)
    if (
        meaning.harmonics
        and meaning.harmonics.response_degree < 2
        and meaning.quantity in _OF_CROSS_TERMS[:2]
    ):
        raise InputError("k is zero in degrees 0 and 1, since the body keeps its mass and its centre of mass")


def check_orbit(observed: Mapping[str, Observation], orbit: AnyOrbit) -> None:
    """Refuse a datum of a rate that the orbit does not give."""
    for name, meaning in meanings_of(observed).items():
        if meaning.quantity in OF_THE_ORBIT and not isinstance(orbit, KeplerOrbit):
            raise InputError(f"observed: {name}: {meaning.quantity} {NEEDS_KEPLER}")
        if meaning.quantity == "torque" and getattr(orbit, "locked", False):
            raise InputError(
                f"observed: {name}: the net torque on a locked body is zero, whatever its interior"
            )


def check_melt(observed: Mapping[str, Observation], settles: bool) -> None:
    """Refuse a datum of a melt that does not settle, and one that takes the name of a melt that does."""
    for name, meaning in meanings_of(observed).items():
        if meaning.quantity in OF_THE_MELT and not settles:
            raise InputError(f"observed: {name}: {meaning.quantity} needs {NEEDS_EQUILIBRIUM}")
        if name in OF_THE_MELT and settles and meaning.quantity != name:
            raise InputError(f"observed: {name}: results use this name for the melt; give the datum another")


def data_of_l(observed: Mapping[str, Observation]) -> list[str]:
    return [name for name, x in meanings_of(observed).items() if x.quantity in ("l_real", "l_imag")]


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
            raise InputError(f"correlation: {name} is a limit, which has no error to correlate")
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
