"""Every warning about a model's data, priors and ties, and those of its bodies at other values.

A check yields `Caution`s. One that is listed in `MODEL_CHECKS` is heard when a model is built or loaded.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import combinations, islice
from typing import Any

from jaxtide.errors import InputError, quietly, warn
from jaxtide.model.body import Body, cautions_of, known_layers
from jaxtide.model.cautions import Caution, body_cautions, new_cautions, orbit_cautions, warn_of
from jaxtide.model.graded import has_plain_numbers
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.unit_mistakes import UnitMistake, likely_mistake, mistake_in_range
from jaxtide.study.interior import Interior
from jaxtide.study.observations import Meaning, Observation, meanings_of
from jaxtide.study.quantities import OF_GRAVITY
from jaxtide.study.setup import Setup

_MEAN_DENSITIES = (50, 5e4)
"""In kg/m³. A mass in grams puts even ice twenty times above this."""
_LEAST_POWER = 1e4
"""In W. Any moon's power in GW or TW is under it."""
_LEAST_PRESSURE = 1e4
"""In Pa. A hundred metres of ice on a small moon make as much."""
_FASTEST_RATES = {"semi_major_axis_rate": 1e-2, "eccentricity_rate": 1e-10, "mean_motion_rate": 1e-13}
"""In SI. No tide comes near them."""

_DISSIPATION = ("k_imag", "k_over_Q", "power")
_PHASE_LAG = ("Q", "inverse_Q")
_OF_THE_ORBITS_SIZE = ("semi_major_axis_rate", "mean_motion_rate")
_OVER_MR2 = ("moment_of_inertia", "solid_moment_of_inertia", "polar_moment_of_inertia")
_OF_THE_FIGURE = ("J2", "C22", "moment_of_inertia", "polar_moment_of_inertia")
"""In a hydrostatic body each follows from any other."""
_OF_THE_SWING = ("libration", "libration_displacement")
_LARGEST_GRAVITY, _LARGEST_LIBRATION = 0.1, 0.06
"""The second is in radians, and is four times that of Mimas."""


def interior_cautions(body: Body, orbit: AnyOrbit) -> list[Caution]:
    """List those that building a body and an orbit give, apart from unit mistakes."""
    return [*cautions_of(body), *orbit_cautions(orbit)]


def _lacking_periods(model: Setup) -> Iterator[Caution]:
    """A datum with no period is at the mean motion, where only a few spins have their main tide."""
    if not has_plain_numbers(orbit := model.orbit):
        return
    names = [name for name, x in meanings_of(model.observed).items() if x.is_tidal and x.frequency is None]
    if names and min(abs(float(orbit.spin) - x) for x in (0.5, 1, 1.5)) > 0.01:
        days, spin = 2 * math.pi / float(orbit.frequency) / 86400, float(orbit.spin)
        yield Caution(
            f"observed: {', '.join(names)}: with no period, a datum is at the orbital period, {days:.5g}"
            f" days, but at this spin the semidiurnal tide has {days / abs(2 - 2 * spin):.5g} days;"
            " give the period that was observed",
            "period",
        )


def _lacking_orders(model: Setup) -> Iterator[Caution]:
    names = [name for name, x in meanings_of(model.observed).items() if x.is_tidal and x.harmonics is None]
    if names and model.body._varies:
        yield Caution(
            f"observed: {', '.join(names)}: the body varies laterally, so a datum with no order is taken"
            " to be of the orbit's own tide, which mixes the orders; for k22, give order = 2",
            "order",
        )


def _directions(model: Setup) -> Iterator[Caution]:
    """Gravity fields are published in cosines and sines, which are no orders of a rotating ocean."""
    names = [name for name, x in meanings_of(model.observed).items() if x.harmonics and x.harmonics.order]
    if names and model.body._ocean is not None:
        yield Caution(
            f"observed: {', '.join(names)}: with an ocean, a positive order travels west and a negative one"
            " east; neither is the cosine or the sine of a gravity field. A moon's eccentricity tide is"
            " mostly of order -2, and a fast planet's semidiurnal tide of order 2",
            "direction",
        )


def mistake_in_datum(meaning: Meaning, key: str, value: float | None) -> UnitMistake | None:
    """Name the likely cause, if a datum's bare value, sigma or limit, by its `key`, is implausible."""
    first = next(meaning.parts())
    is_like_first = meaning.unit == first.unit and all(weight >= 1 for _, weight in meaning.terms)
    if value and key != "sigma" and is_like_first and (first.path or first.unit == "m"):
        return likely_mistake(first.quantity, first.unit, value)
    if value and is_like_first and first.row and first.unit == "Pa" and value < _LEAST_PRESSURE:
        cause = f"{value:g} looks like a value in GPa or MPa, but a bare number is in Pa"
        return UnitMistake(cause, "in a file, give its unit")
    if value and meaning.unit == "W" and 0 < value < _LEAST_POWER:
        cause = f"{value:g} looks like a value in TW or GW, but a bare number is in W"
        return UnitMistake(cause, f'in a file, write "{value:g} TW"')
    if value and meaning.quantity == "mass_fraction" and (value > 1 or (value, key) == (1, "sigma")):
        return UnitMistake(f"{value:g} looks like a percentage", f'write {value / 100:g} or "{value:g} %"')
    if value and meaning.quantity in OF_GRAVITY and abs(value) > _LARGEST_GRAVITY:
        return UnitMistake(f"{value:g} looks like a value in millionths", f"write {value:g}e-6")
    if value and meaning.quantity == "libration" and key != "below" and value > _LARGEST_LIBRATION:
        cause = f"{value:g} rad is {math.degrees(value):.3g} degrees, which is more than any round moon's"
        return UnitMistake(cause, "check its unit, and for a length observe libration_displacement")
    if value and abs(value) > _FASTEST_RATES.get(str(meaning.quantity), math.inf):
        cause = f"{value:g} looks like a rate in a year, but a bare number is in {meaning.unit}"
        return UnitMistake(cause, "in a file, give its unit")
    return None


def data_mistakes(
    observed: Mapping[str, Observation], radius: float | None = None, mass: float | None = None
) -> Iterator[Caution]:
    """Powers, rates, and given the body's `radius` in m also masses, that are likely in other units."""
    masses = {} if mass is None else {"mass": mass}
    for name, meaning in meanings_of(observed).items():
        datum = observed[name]
        given = {"value": datum.value, "sigma": datum.sigma, **datum.limits}
        if meaning.quantity == "mass" and datum.value:
            masses[f"observed: {name}"] = datum.value
        mistakes = {
            key: mistake for key, x in given.items() if (mistake := mistake_in_datum(meaning, key, x))
        }
        for key, mistake in list(mistakes.items())[:1]:
            yield Caution(f"observed: {name}: {key}: {mistake}", f"mistake in {name}")
    if radius is None:
        return
    for where, value in masses.items():
        density = value / (4 / 3 * math.pi) / radius / radius / radius
        if value > 0 and not _MEAN_DENSITIES[0] < density < _MEAN_DENSITIES[1]:
            cause = "is it in grams" if density > _MEAN_DENSITIES[1] else "is it in another unit"
            text = f"{where}: {value:g} kg would make the mean density {density:.2g} kg/m^3; {cause}?"
            yield Caution(text, f"mistake in {where}")


def _mistakes_in_data(model: Setup) -> Iterator[Caution]:
    surface = model.body.layers[-1].radius
    return data_mistakes(model.observed, float(surface) if has_plain_numbers(surface) else None, model.mass)


def _prior_of_a_scale(model: Setup) -> Iterator[Caution]:
    for path, prior in model.free.items():
        least, is_of_size = getattr(prior, "low", 0), re.search(r"(shear|bulk|modulus|density)\.scale$", path)
        if is_of_size and least > 100 * model._parameters[path].value:
            text = (
                f"free: {path}: a scale is a factor on the table's values, but its prior starts at {least:g}"
            )
            yield Caution(text, f"mistake in {path}")


def _free_start(model: Setup) -> Iterator[Caution]:
    return varied_start(model, model.free, "free: ")


def varied_start(model: Setup, paths: Iterable[str], where: str = "") -> Iterator[Caution]:
    """Of varied paths that change no result, or only say where a layer starts to settle."""
    paths = list(paths)
    for path in [path for path in paths if _is_only_kept(model, path)][:1]:
        yield Caution(f"{where}{path} changes nothing, since no law of its layer takes it", "kept")
    if balance := model.equilibrium:
        for path in [path for path in paths if balance._is_start(model.body, path)][:1]:
            text = f"is only where the {balance.subject} starts to settle, so it can only choose among states"
            yield Caution(f"{where}{path} {text}", "start")


def _is_only_kept(model: Setup, path: str) -> bool:
    index, keys = model._parameters[path].address
    if index is None or path in model.tied.values():
        return False
    layer = model.body.layers[index]
    is_of_solid = keys[0] == "melt_fraction" and layer.phase == "solid"
    return is_of_solid or (keys[0] == "temperature" and not layer._lends_temperature)


def _tied_start(model: Setup) -> Iterator[Caution]:
    if balance := model.equilibrium:
        for path in [path for path, leader in model.tied.items() if balance._is_start(model.body, leader)][
            :1
        ]:
            text = (
                f"follows the {balance.subject} that {model.tied[path]} starts from, and not the settled one"
            )
            yield Caution(f"tied: {path} {text}", "tied to the start")


def _of_balance(model: Setup) -> Iterator[Caution]:
    yield from model.equilibrium._cautions(model.body) if model.equilibrium else ()


MODEL_CHECKS = (
    _mistakes_in_data,
    _lacking_periods,
    _lacking_orders,
    _directions,
    _free_start,
    _tied_start,
    _of_balance,
    _prior_of_a_scale,
)


def model_cautions(model: Setup) -> list[Caution]:
    return [caution for check in MODEL_CHECKS for caution in check(model)]


def warn_of_mistakes(model: Setup, values: Mapping[str, Any]) -> None:
    """Of lists of bare numbers in Python, by path."""
    for path, numbers in values.items():
        if mistake := mistake_in_range(path, model.unit(path), numbers):
            warn(f"{path}: {mistake.cause}")


def warn_of_reach(
    build: Callable[[Any], Interior], points: Iterable[Any], said: Iterable[Caution], where: str
) -> None:
    """Warn of the worst among the interiors at these points, unless the user has heard what was `said`."""
    found = []
    for point in points:
        with quietly(), suppress(InputError):
            body, orbit, *_ = build(point)
            # Every result has its own check of the laws' ranges.
            found += [*body_cautions(list(known_layers(body)), bool(body.dynamic)), *orbit_cautions(orbit)]
    warn_of(new_cautions(found, said), where)


def checks_of_data(
    observed: Mapping[str, Observation],
    correlations: Mapping[tuple[str, str], float],
    orbit_frequency: float | None,
) -> Iterator[str]:
    """Yield a warning for each datum that an inversion should not count as it stands.

    `orbit_frequency` is None unless it is fixed.
    """
    meanings = meanings_of(observed, orbit_frequency)
    measured = {name: meaning for name, meaning in meanings.items() if observed[name].value is not None}
    for names in [*islice(_restated(measured), 1), *_restated_rotation(measured)]:
        yield (
            f"{', '.join(names)} restate each other; unless they were measured independently,"
            " this counts one datum twice and makes the uncertainties too small"
        )
    correlated = set(map(frozenset, correlations))
    for first, second in combinations(measured, 2):
        if measured[first] == measured[second] and {first, second} not in correlated:
            advice = "; if one is of another tide, give its period or degree" * measured[first].is_tidal
            yield f"{first} and {second} count as independent measurements of the same thing{advice}"
            break
    for name, meaning in measured.items():
        value, reach = observed[name].value or 0, 3 * (observed[name].sigma or 0)
        if meaning.row and meaning.row.is_positive and value + reach < 0:
            yield f"observed: {name}: {meaning.quantity} is never negative, so no body can fit {value:g}"
        if meaning.quantity in _OVER_MR2 and value - reach > 1:
            yield f"observed: {name}: no body can fit {value:g}; divide it by the mass and the radius squared"


def _restated_rotation(meanings: Mapping[str, Meaning]) -> Iterator[list[str]]:
    """Groups of data of the figure, or of one layer's libration, that follow from each other."""
    groups: dict[Any, dict[str, Meaning]] = {}
    for name, x in meanings.items():
        for kind in (kind for kind in (_OF_THE_FIGURE, _OF_THE_SWING) if x.quantity in kind):
            groups.setdefault((kind, x.layer), {})[name] = x
    yield from (list(group) for group in groups.values() if len(set(group.values())) > 1)


def _restated(meanings: Mapping[str, Meaning]) -> Iterator[list[str]]:
    """Groups of data of one tide that follow from each other, since k has only two parts."""
    tides: dict[Any, dict[str, Any]] = {}
    for name, meaning in meanings.items():
        tides.setdefault(meaning[1:], {})[name] = meaning.quantity
    for quantities in tides.values():
        real, lag, loss, orbital = (
            [name for name, x in quantities.items() if x in kind]
            for kind in (("k_real",), _PHASE_LAG, _DISSIPATION, _OF_THE_ORBITS_SIZE)
        )
        if real and lag and loss:
            yield [*real, *lag, *loss]
        yield from (names for names in (loss, lag, orbital) if len({quantities[name] for name in names}) > 1)
