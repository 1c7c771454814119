"""Where a valid model strains the theory, or was likely not meant. Traced numbers are passed over."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxtide.errors import warn
from jaxtide.model.graded import Graded, is_graded, is_plain, probe_fractions
from jaxtide.model.layers import Layer, PartialMelt, Porous, describe_layer
from jaxtide.model.melt import softening
from jaxtide.model.node import Node, given_fields, is_real, is_traced, on_host
from jaxtide.model.rheology import Rheology
from jaxtide.model.slips import SMALLEST_RADIUS, likely_slip
from jaxtide.model.varying import all_around, unvaried

_WIDEST_SHELL = 50
"""A central shell may be tiny. In km it would be hundreds of times smaller than the next."""


class Caution(NamedTuple):
    text: str
    topic: str
    """The same for the same trouble at other values."""
    size: float = 1.0


def warn_of(cautions: Iterable[Caution], where: str = "") -> None:
    for caution in cautions:
        warn(where + caution.text)


def layer_slips(layers: Sequence[Layer]) -> Iterator[Caution]:
    """One for each field, at the first layer where a model file would refuse it."""
    said = set()
    for index, layer in enumerate(layers):
        for caution in slips_in(layer, describe_layer(layer.name, index)):
            if caution.topic not in said and not (caution.topic == "radius" and _is_shell(layers, index)):
                said.add(caution.topic)
                yield caution


def _is_shell(layers: Sequence[Layer], index: int) -> bool:
    if index + 1 == len(layers):
        return False
    radii = [layers[i].radius for i in (index, index + 1, -1)]
    if not is_plain(radii):
        return False
    own, above, surface = map(float, radii)
    return above < _WIDEST_SHELL * own and surface >= SMALLEST_RADIUS


def slips_in(node: Any, where: str, prefix: str = "") -> Iterator[Caution]:
    for field in given_fields(node):
        path, value = prefix + field.name, unvaried(getattr(node, field.name))
        if isinstance(value, Node) and not isinstance(value, Graded):
            yield from slips_in(value, where, f"{path}.")
        elif unit := field.metadata.get("unit"):
            for extreme in _extremes(value):
                if slip := likely_slip(path, unit, extreme):
                    yield Caution(f"{where}: {path}: {slip.cause}", path)
                    break


def _extremes(value: Any) -> Iterable[float]:
    if isinstance(value, float):
        return [value]
    if is_traced(value):
        return []
    numbers = on_host(value).scaled if isinstance(value, Graded) else np.asarray(value)
    return [numbers.min(), numbers.max()] if is_real(numbers) and numbers.size else []


def layer_cautions(layers: Sequence[Layer], dynamic: bool) -> Iterator[Caution]:
    for index, layer in enumerate(layers):
        if isinstance(layer, Porous | PartialMelt) and is_plain(layer):
            biot, porosity = _weakest_biot_and_porosity(on_host(layer))
            if biot < porosity:
                yield Caution(
                    f"{describe_layer(layer.name, index)}: Biot's coefficient, {biot:.3g}, is below the"
                    f" porosity, {porosity:.3g}, which no real two-phase solid can have; soften the drained"
                    " modulus",
                    f"biot {index}",
                    porosity - biot,
                )
    yield from _overturn_cautions(layers)
    yield from wave_cautions(layers) if dynamic else ()


def _liquid_densities(layers: Sequence[Layer], only_graded: bool) -> dict[int, np.ndarray]:
    return {
        index: np.atleast_1d((plain := on_host(layer)).at(probe_fractions(plain)).density)
        for index, layer in enumerate(layers)
        if layer.phase == "liquid" and (is_graded(layer) or not only_graded) and is_plain(layer)
    }


def _overturn_cautions(layers: Sequence[Layer]) -> Iterator[Caution]:
    """At most one, since a profile may have hundreds of liquid shells."""
    liquids = _liquid_densities(layers, only_graded=True)
    inverted = [index for index, density in liquids.items() if (np.diff(density) > 1e-9 * density[1:]).any()]
    for index in inverted[:1]:
        yield Caution(
            f"{describe_layer(layers[index].name, index)}: density rises upward, so this liquid would"
            " overturn; values run from a layer's bottom to its top",
            "overturn",
        )


def wave_cautions(layers: Sequence[Layer]) -> Iterator[Caution]:
    """At most one, for a body with inertia."""
    liquids = _liquid_densities(layers, only_graded=False)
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
    weakest = np.argmin(biot - porosity)
    return biot[weakest], porosity[weakest]
