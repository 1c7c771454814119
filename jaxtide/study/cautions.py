"""The cautions of a whole model, as it stands and at other values."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from jaxtide.equilibrium.settings import settling_layer
from jaxtide.errors import InputError, is_quiet, quietly, warn
from jaxtide.model.body import Body
from jaxtide.model.cautions import Caution, layer_cautions
from jaxtide.model.graded import is_plain
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit, orbit_cautions
from jaxtide.model.proximity import distance_cautions
from jaxtide.model.slips import Slip, slip_in_range
from jaxtide.study.observations import Observation, meanings_of
from jaxtide.study.quantities import Meaning

if TYPE_CHECKING:
    from jaxtide.study.model import Model

_MEAN_DENSITIES = (50, 5e4)
"""In kg/m³. A mass in grams puts even ice twenty times above this."""
_LEAST_POWER = 1e4
"""In W. Any moon's power in GW or TW is under it."""
_FASTEST_RATES = {"semi_major_axis_rate": 1e-2, "eccentricity_rate": 1e-10, "mean_motion_rate": 1e-13}
"""In SI. No tide comes near them."""


def interior_cautions(body: Body, orbit: AnyOrbit) -> list[Caution]:
    """Those that building a body and an orbit give, apart from slips."""
    return [*layer_cautions(list(body.layers), bool(body.dynamic)), *orbit_cautions(orbit)]


def _lacking_periods(observed: Mapping[str, Observation], orbit: AnyOrbit) -> Iterator[Caution]:
    """A datum with no period is at the mean motion, where only a few spins have their main tide."""
    if not (isinstance(orbit, KeplerOrbit) and is_plain(orbit)):
        return
    names = [name for name, x in meanings_of(observed).items() if x.is_tidal and x.frequency is None]
    if names and min(abs(orbit.spin - x) for x in (0.5, 1, 1.5)) > 0.01:
        days = 2 * math.pi / float(orbit.frequency) / 86400
        yield Caution(
            f"observed: {', '.join(names)}: with no period, a datum is at the orbital period, {days:.5g}"
            f" days, but at this spin the semidiurnal tide has {days / abs(2 - 2 * orbit.spin):.5g} days;"
            " give the period that was observed",
            "period",
        )


def _lacking_orders(model: "Model") -> Iterator[Caution]:
    names = [name for name, x in meanings_of(model.observed).items() if x.is_tidal and x.harmonics is None]
    if names and model.body._varies:
        yield Caution(
            f"observed: {', '.join(names)}: the body varies laterally, so a datum with no order is taken"
            " to be of the orbit's own tide, which mixes the orders; for k22, give order = 2",
            "order",
        )


def slip_in_datum(meaning: Meaning, value: float | None) -> Slip | None:
    """The likely cause, if a bare value, sigma or limit of a power or of an orbital rate is implausible."""
    if value and meaning.quantity == "power" and 0 < value < _LEAST_POWER:
        cause = f"{value:g} looks like a value in TW or GW, but a bare number is in W"
        return Slip(cause, f'in a file, write "{value:g} TW"')
    if value and abs(value) > _FASTEST_RATES.get(str(meaning.quantity), math.inf):
        cause = f"{value:g} looks like a rate in a year, but a bare number is in {meaning.unit}"
        return Slip(cause, "in a file, give its unit")
    return None


def data_slips(
    observed: Mapping[str, Observation], radius: float | None = None, mass: float | None = None
) -> Iterator[Caution]:
    """Powers, rates, and given the body's `radius` in m also masses, that are likely in other units."""
    masses = {} if mass is None else {"mass": mass}
    for name, meaning in meanings_of(observed).items():
        datum = observed[name]
        given = {"value": datum.value, "sigma": datum.sigma, **datum.limits}
        if meaning.quantity == "mass" and datum.value:
            masses[f"observed: {name}"] = datum.value
        slips = {key: slip for key, x in given.items() if (slip := slip_in_datum(meaning, x))}
        for key, slip in list(slips.items())[:1]:
            yield Caution(f"observed: {name}: {key}: {slip}", f"slip in {name}")
    if radius is None:
        return
    for where, value in masses.items():
        density = value / (4 / 3 * math.pi) / radius / radius / radius
        if value > 0 and not _MEAN_DENSITIES[0] < density < _MEAN_DENSITIES[1]:
            cause = "is it in grams" if density > _MEAN_DENSITIES[1] else "is it in another unit"
            text = f"{where}: {value:g} kg would make the mean density {density:.2g} kg/m^3; {cause}?"
            yield Caution(text, f"slip in {where}")


def slips_of(model: "Model") -> list[Caution]:
    """Of its data, its mass and its priors."""
    surface = model.body.layers[-1].radius
    slips = list(data_slips(model.observed, float(surface) if is_plain(surface) else None, model.mass))
    slips += _lacking_periods(model.observed, model.orbit)
    slips += _lacking_orders(model)
    slips += varied_start(model, model.free, "free: ")
    slips += _tied_start(model)
    for path, prior in model.free.items():
        least = getattr(prior, "low", 0)
        if (
            re.search(r"(shear|bulk|modulus|density)\.scale$", path)
            and least > 100 * model._parameters[path].value
        ):
            text = (
                f"free: {path}: a scale is a factor on the table's values, but its prior starts at {least:g}"
            )
            slips.append(Caution(text, f"slip in {path}"))
    return slips


def is_start(model: "Model", path: str) -> bool:
    """Whether it is the melt from which an equilibrium starts, or a part of its table."""
    if model.equilibrium is None:
        return False
    layer = model.body.names[settling_layer(model.body, model.equilibrium)]
    return f"{path}.".startswith(f"{layer}.melt_fraction.")


def varied_start(model: "Model", paths: Iterable[str], where: str = "") -> Iterator[Caution]:
    for path in [path for path in paths if is_start(model, path)][:1]:
        text = f"{where}{path} is only where the melt starts to settle, so it can only choose among states"
        yield Caution(text, "start")


def _tied_start(model: "Model") -> Iterator[Caution]:
    for path in [path for path, leader in model.tied.items() if is_start(model, leader)][:1]:
        text = f"tied: {path} follows the melt that {model.tied[path]} starts from, and not the settled one"
        yield Caution(text, "tied to the start")


def cautions_of(model: "Model") -> list[Caution]:
    """All that the command says of a model."""
    of_tides = distance_cautions(model.body, model.orbit)
    return [*interior_cautions(model.body, model.orbit), *of_tides, *slips_of(model)]


def warn_of_slips(model: "Model", values: Mapping[str, Any]) -> None:
    """Of lists of bare numbers in Python, by path."""
    for path, numbers in values.items():
        if slip := slip_in_range(path, model.unit(path), numbers):
            warn(f"{path}: {slip.cause}")


def said_already(model: "Model") -> list[Caution]:
    """What the user has heard of a model as it stands. Only the command speaks of its tides unasked."""
    return cautions_of(model) if is_quiet() else interior_cautions(model.body, model.orbit)


def new_cautions(found: Iterable[Caution], said: Iterable[Caution]) -> list[Caution]:
    """The worst on each topic, unless the user has heard of one at least half as bad."""
    heard = {caution.topic: caution.size for caution in said}
    worst = {x.topic: x for x in sorted(found, key=lambda x: x.size)}
    return [x for x in worst.values() if x.size > 2 * heard.get(x.topic, 0)]


def cautions_at(build: Callable[[Any], tuple[Body, AnyOrbit]], points: Iterable[Any]) -> list[Caution]:
    """Those of every point that gives a valid body and orbit."""
    found = []
    for point in points:
        with quietly(), suppress(InputError):
            body, orbit = build(point)
            found += [*interior_cautions(body, orbit), *distance_cautions(body, orbit)]
    return found
