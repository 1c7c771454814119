"""Every warning about a body or an orbit that is valid, but is beyond the theory or was likely not meant.

A check yields `Caution`s, and passes over traced numbers. One that is listed in `BODY_CHECKS` or
`ORBIT_CHECKS` is heard wherever a body or an orbit is built, loaded, swept, fitted or sampled.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxtide.errors import warn
from jaxtide.model.compression import is_resolved
from jaxtide.model.graded import Arrhenius, Graded, has_plain_numbers, is_graded, nodes_in, probe_fractions
from jaxtide.model.layers import Layer, PartialMelt, Porous, describe_layer
from jaxtide.model.melt import softening
from jaxtide.model.node import Node, given_fields, is_real, is_traced, on_host
from jaxtide.model.rheology import RHEOLOGIES, Rheology, compliance_of
from jaxtide.model.unit_mistakes import SMALLEST_RADIUS, likely_mistake
from jaxtide.model.varying import all_around, unvaried

_WIDEST_SHELL = 50
"""A central shell may be tiny. In km it would be hundreds of times smaller than the next."""
_LARGEST_SMALL_PARAMETER = 0.1
_USUAL_FREQUENCY = 1e-5
_SOFTEST_COMPLIANCE = 1e-2
"""In 1/Pa. No solid is so soft, and a modulus or a dimensionless compliance is always greater."""
_SLOWEST_LIKELY_SPIN = 1e-3
HIGH_TIDE = 0.1
"""Of an ocean's depth. From here a result has a warning, and from 1, where the ocean runs dry, a status."""
_TRACE = 1e-6
"""A porosity up to this only stands in for none."""


class Caution(NamedTuple):
    text: str
    topic: str
    """The same for the same trouble at other values."""
    size: float = 1.0


def warn_of(cautions: Iterable[Caution], where: str = "") -> None:
    for caution in cautions:
        warn(where + caution.text)


def layer_mistakes(layers: Sequence[Layer]) -> Iterator[Caution]:
    """One for each field, at the first layer where a model file would refuse it."""
    said = set()
    for index, layer in enumerate(layers):
        for caution in mistakes_in(layer, describe_layer(layer.name, index)):
            if caution.topic not in said and not (caution.topic == "radius" and _is_shell(layers, index)):
                said.add(caution.topic)
                yield caution


def _is_shell(layers: Sequence[Layer], index: int) -> bool:
    if index + 1 == len(layers):
        return False
    radii = [layers[i].radius for i in (index, index + 1, -1)]
    if not has_plain_numbers(radii):
        return False
    own, above, surface = map(float, radii)
    return above < _WIDEST_SHELL * own and surface >= SMALLEST_RADIUS


def mistakes_in(node: Any, where: str, prefix: str = "") -> Iterator[Caution]:
    for field in given_fields(node):
        path, value = prefix + field.name, unvaried(getattr(node, field.name))
        if isinstance(value, Node) and not isinstance(value, Graded):
            yield from mistakes_in(value, where, f"{path}.")
        elif (unit := field.metadata.get("unit")) and value is not None:
            for extreme in _extremes(value):
                if mistake := likely_mistake(path, unit, extreme):
                    yield Caution(f"{where}: {path}: {mistake.cause}", path)
                    break


def _extremes(value: Any) -> Iterable[float]:
    if isinstance(value, float):
        return [value]
    if is_traced(value):
        return []
    numbers = on_host(value).scaled if isinstance(value, Graded) else np.asarray(value)
    return [numbers.min(), numbers.max()] if is_real(numbers) and numbers.size else []


def _is_known(layer: Layer) -> bool:
    return has_plain_numbers(layer) and is_resolved(layer)


def _weak_biot(layers: Sequence[Layer], dynamic: bool) -> Iterator[Caution]:
    for index, layer in enumerate(layers):
        if isinstance(layer, Porous | PartialMelt) and _is_known(layer):
            biot, porosity = _weakest_biot_and_porosity(on_host(layer))
            if biot < porosity:
                yield Caution(
                    f"{describe_layer(layer.name, index)}: Biot's coefficient, {biot:.3g}, is below the"
                    f" porosity, {porosity:.3g}, which no real two-phase solid can have; soften the drained"
                    " modulus",
                    f"biot {index}",
                    porosity - biot,
                )


def _liquid_densities(layers: Sequence[Layer], only_graded: bool) -> dict[int, np.ndarray]:
    return {
        index: np.atleast_1d((plain := on_host(layer)).at(probe_fractions(plain)).density)
        for index, layer in enumerate(layers)
        if layer.phase == "liquid" and (is_graded(layer) or not only_graded) and _is_known(layer)
    }


def _overturning_liquid(layers: Sequence[Layer], dynamic: bool) -> Iterator[Caution]:
    """At most one, since a profile may have hundreds of liquid shells."""
    liquids = _liquid_densities(layers, only_graded=True)
    inverted = [index for index, density in liquids.items() if (np.diff(density) > 1e-9 * density[1:]).any()]
    for index in inverted[:1]:
        yield Caution(
            f"{describe_layer(layers[index].name, index)}: density rises upward, so this liquid would"
            " overturn; values run from a layer's bottom to its top",
            "overturn",
        )


def wave_cautions(layers: Sequence[Layer], dynamic: bool = True) -> Iterator[Caution]:
    """At most one, for a body with inertia."""
    liquids = _liquid_densities(layers, only_graded=False) if dynamic else {}
    jumps = [
        upper
        for lower, upper in pairwise(liquids)
        if upper == lower + 1 and not np.isclose(liquids[lower][-1], liquids[upper][0], rtol=1e-9)
    ]
    for index in jumps[:1]:
        yield Caution(
            f"{describe_layer(layers[index].name, index)}: with inertia, waves on a jump in density"
            " between two liquids can resonate with the tide; if the jumps only stand for a smooth profile,"
            " make those liquids one layer with a graded density",
            "waves",
        )


@np.errstate(all="ignore")
def _weakest_biot_and_porosity(layer: Porous | PartialMelt) -> tuple[float, float]:
    """The elastic coefficient α = 1 − κd/κs, and φ, at the place where α − φ is least."""
    local = all_around(layer).at(probe_fractions(layer))
    if not np.isfinite(local.grain_bulk).all():
        return 1.0, 0.0
    if isinstance(local, PartialMelt):
        softness, porosity = softening(local.melt_fraction, local.biot_exponent), local.melt_fraction
    else:
        law = local.drained_bulk
        modulus = getattr(law, "modulus", 0.0) if isinstance(law, Rheology) else law
        softness, porosity = modulus / local.grain_bulk, local.porosity
    biot, porosity = (x.ravel() for x in np.broadcast_arrays(1 - softness, porosity))
    biot = np.where(porosity > _TRACE, biot, 1.0)
    weakest = np.argmin(biot - porosity)
    return biot[weakest], porosity[weakest]


def _unlikely_spin(orbit: Any) -> Iterator[Caution]:
    if not has_plain_numbers(orbit):
        return
    spin, is_flipped = float(orbit.spin), float(orbit.obliquity) > math.pi / 2
    if 0 < abs(spin) < _SLOWEST_LIKELY_SPIN:
        text = f"orbit: spin: {spin:g} looks like a value in rad/s, but it is in units of the mean motion"
        yield Caution(text, "spin")
    if spin < 0 and is_flipped:
        yield Caution(
            "orbit: a negative spin and an obliquity above 90 degrees each make a body retrograde, so"
            " together they make it prograde; for a retrograde one, give only one of the two",
            "retrograde",
        )
    if orbit.locked and float(orbit.eccentricity) == 0 and round(2 * spin) != (-2 if is_flipped else 2):
        yield Caution(
            "orbit: on a circular orbit no figure can lock a body that is not synchronous, so the rate of the"
            " eccentricity is infinite",
            "lock",
        )


def _beyond_leading_order(orbit: Any) -> Iterator[Caution]:
    for name in ("eccentricity", "obliquity") if orbit.leading_order else ():
        value = getattr(orbit, name)
        largest = 0 if is_traced(value) else np.max(np.asarray(value), initial=0)
        if largest > _LARGEST_SMALL_PARAMETER:
            text = f"orbit: the power is of leading order in the {name}, and {largest:.3g} is not small"
            yield Caution(f"{text}; leave out leading_order for the whole tide", name, largest)


def _unlikely_compliance(layers: Sequence[Layer], dynamic: bool) -> Iterator[Caution]:
    """At most one, for the first law of the user's own that seems not to be in 1/Pa."""
    seen = set(RHEOLOGIES.values())
    for index, layer in enumerate(layers):
        given = [x for x in vars(layer).values() if isinstance(x, Rheology | type)]
        kinds = {x if isinstance(x, type) else type(x) for x in given}
        if kinds <= seen or not _is_known(layer):
            continue
        seen, local = seen | kinds, layer.at(0.5)
        laws = [local.as_porous().shear] if isinstance(local, PartialMelt) else vars(local).values()
        for law in (x for x in laws if isinstance(x, Rheology)):
            compliance = compliance_of(jax.tree.map(np.float64, law), np.float64(_USUAL_FREQUENCY))
            if not is_traced(compliance) and (size := float(np.real(compliance))) > _SOFTEST_COMPLIANCE:
                yield Caution(
                    f"{describe_layer(layer.name, index)}: {type(law).__name__}'s compliance is {size:.3g}"
                    " 1/Pa, where rock's is near 1e-11; return one over the complex modulus, in 1/Pa",
                    "compliance",
                )
                return


def _two_temperatures(layers: Sequence[Layer], dynamic: bool) -> Iterator[Caution]:
    for index, layer in enumerate(layers):
        own = layer.temperature
        if own is None or layer._lends_temperature or not has_plain_numbers(layer):
            continue
        if any(x.temperature != own for x in nodes_in(layer, Arrhenius)):
            text = "its temperature is not used, since its Arrhenius viscosity has another; keep one"
            yield Caution(f"{describe_layer(layer.name, index)}: {text}", "two temperatures")
            return


def high_tide(where: str, share: float) -> str:
    """Word the warning for an ocean's tide that is this `share` of its depth, which only a solve can find."""
    return f"the ocean's tide {where} is up to {share:.0%} of its depth, which strains the linear theory"


BODY_CHECKS = (_two_temperatures, _unlikely_compliance, _weak_biot, _overturning_liquid, wave_cautions)
ORBIT_CHECKS = (_unlikely_spin, _beyond_leading_order)


def body_cautions(layers: Sequence[Layer], dynamic: bool) -> list[Caution]:
    return [caution for check in BODY_CHECKS for caution in check(layers, dynamic)]


def orbit_cautions(orbit: Node) -> list[Caution]:
    return [caution for check in ORBIT_CHECKS for caution in check(orbit)]


def new_cautions(found: Iterable[Caution], said: Iterable[Caution]) -> list[Caution]:
    """Return the worst on each topic, unless the user has heard of one at least half as bad."""
    heard = {caution.topic: caution.size for caution in said}
    worst = {x.topic: x for x in sorted(found, key=lambda x: x.size)}
    return [x for x in worst.values() if x.size > 2 * heard.get(x.topic, 0)]
