"""An ocean at the surface, which some users mean and others inherit from a seismic model."""

from collections.abc import Sequence

from jaxtide.errors import InputError
from jaxtide.files.profiles.profile import INVISCID
from jaxtide.model.layers import Layer, Solid
from jaxtide.model.summary import typical

_OPTION = "drop_ocean (--drop-ocean)"
_TOKEN_RIGIDITY = 1e4
"""In Pa. Files for programs that have no liquids give water a shear speed of a few m/s or less."""


def settle_ocean(layers: Sequence[Layer], drop: bool) -> tuple[int, list[str]]:
    """How many of the layers to keep, from the centre, and a note if the profile ends in an ocean."""
    floor = len(layers)
    while floor and _flows(layers[floor - 1]):
        floor -= 1
    if floor in (0, len(layers)):
        if drop:
            cause = "has a solid surface" if floor else "is liquid throughout"
            raise InputError(f"{cause}, so {_OPTION} finds no ocean on top of a solid")
        return len(layers), []
    seabed = layers[floor - 1].radius
    ocean = f"an ocean {(layers[-1].radius - seabed) / 1e3:g} km deep"
    if drop:
        return floor, [f"{ocean} is dropped from the surface, so the radius becomes {seabed / 1e3:g} km"]
    return len(layers), [
        f"THE PROFILE ENDS IN AN OCEAN: the Love numbers include the tide of {ocean}, with no Coriolis"
        " force, and may be far from the true ones. For those of the solid body, as usually published,"
        f" pass {_OPTION}"
    ]


def _flows(layer: Layer) -> bool:
    if not isinstance(layer, Solid):
        return True
    rigidity = typical(getattr(layer.shear, "modulus", layer.shear))
    is_runny = hasattr(layer.shear, "viscosity") and typical(layer.shear.viscosity) <= INVISCID
    return is_runny or rigidity < _TOKEN_RIGIDITY
