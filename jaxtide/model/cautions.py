"""Where a valid model strains the theory."""

from collections.abc import Iterator

import numpy as np

from jaxtide.model.body import Body, describe_layer
from jaxtide.model.layers import Layer, PartialMelt, Porous
from jaxtide.model.melt import softening
from jaxtide.model.node import G
from jaxtide.model.orbit import Orbit
from jaxtide.model.rheology import Rheology

_LARGEST_SMALL_PARAMETER = 0.1
_LARGEST_INERTIA = 0.01


def cautions(body: Body, orbit: Orbit) -> Iterator[str]:
    """Sentences for the user, about concrete values."""
    for index, layer in enumerate(body.layers):
        biot, porosity = _biot_and_porosity(layer)
        if biot < porosity:
            yield (
                f"{describe_layer(layer.name, index)}: Biot's coefficient, {biot:.3g}, is below the porosity,"
                f" {porosity:.3g}, which no real two-phase solid can have; soften the drained modulus"
            )
    for name in ("eccentricity", "obliquity"):
        if (value := getattr(orbit, name)) > _LARGEST_SMALL_PARAMETER:
            yield f"orbit: the power is of leading order in the {name}, and {value:.3g} is not small"
    if (inertia := orbit.frequency**2 * body.radius**3 / (G * body.mass)) > _LARGEST_INERTIA:
        yield f"orbit: inertia is left out, but frequency² × radius / gravity is as much as {inertia:.2g}"


def _biot_and_porosity(layer: Layer) -> tuple[float, float]:
    """The elastic coefficient α = 1 − κd/κs, and φ."""
    if not (isinstance(layer, Porous | PartialMelt) and np.isfinite(layer.grain_bulk)):
        return 1.0, 0.0
    if isinstance(layer, PartialMelt):
        return 1 - float(softening(layer.melt_fraction, layer.biot_exponent)), float(layer.melt_fraction)
    law = layer.drained_bulk
    modulus = getattr(law, "modulus", 0.0) if isinstance(law, Rheology) else law
    return 1 - float(modulus) / float(layer.grain_bulk), float(layer.porosity)
