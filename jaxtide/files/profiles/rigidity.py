"""The rigidity that a user gives to a profile which has none, such as a table of density alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxtide.errors import InputError, located
from jaxtide.files.profiles.profile import Columns
from jaxtide.model.body import find_layers
from jaxtide.model.graded import Graded
from jaxtide.model.layers import Layer, Liquid
from jaxtide.model.node import is_real
from jaxtide.model.summary import typical

OPTION = "rigidity (--rigidity)"
STAND_IN = 1e9
"""In Pa. The profile is cut into layers with this, since the user's are by the layers' names."""
ROCK = ""
"""The key of a number that names no layer."""
_ROCKS = ("mantle", "crust")
_SOFTEST = 1e6


def by_layer(rigidity: float | Mapping[str, float]) -> dict[str, float]:
    given = dict(rigidity) if isinstance(rigidity, Mapping) else {ROCK: rigidity}
    for value in given.values():
        if not (is_real(value) and np.ndim(value) == 0 and (value == 0 or _SOFTEST <= value < np.inf)):
            raise InputError(
                f"a {OPTION} must be in Pa and at least 1 MPa, or 0 for a liquid, not {value!r:.60}"
            )
    return given


def bulk_per_rigidity(columns: Columns) -> float:
    """How much the bulk modulus that these columns give changes with the rigidity."""
    return 0 if "bulk" in columns else 2 / 3 if "lambda" in columns else -4 / 3


def with_rigidity(
    layers: Sequence[Any], guesses: Sequence[str], given: Mapping[str, float], bulk_share: float
) -> list[Layer]:
    """Return named layers with the user's rigidities. One that names no layer is for what seems rock."""
    names = [layer.name for layer in layers]
    chosen = {i: given[ROCK] for i, x in enumerate(guesses) if ROCK in given and x in _ROCKS}
    with located(OPTION):
        for name in (name for name in given if name != ROCK):
            found = find_layers(names, name)
            if len(found) == 1 or all(guesses[i] in _ROCKS for i in found):  # an ocean looks like ice
                chosen |= dict.fromkeys(found, given[name])
    if missing := [x for i, x in enumerate(layers) if i not in chosen and x.phase == "solid"]:
        listed = (
            f"\n  {x.name}, up to {x.radius / 1e3:g} km, of {typical(x.density):.0f} kg/m^3"
            for x in missing[:12]
        )
        raise InputError(
            f"nothing says whether these layers are solid or liquid; give each its own {OPTION}, where 0 is a"
            f" liquid, as in --rigidity {missing[0].name}=0" + "".join(listed)
        )
    return [_changed(x, chosen[i], bulk_share) if i in chosen else x for i, x in enumerate(layers)]


def _changed(layer: Any, rigidity: float, bulk_share: float) -> Layer:
    if rigidity == 0 or layer.phase == "liquid":  # the file's own word for a liquid holds
        return Liquid(layer.radius, layer.density, name=layer.name, temperature=layer.temperature)
    change, old = bulk_share * (rigidity - STAND_IN), getattr(layer.bulk, "modulus", layer.bulk)
    bulk = replace(old, values=old.values + change) if isinstance(old, Graded) else old + change
    if np.min(bulk.values if isinstance(bulk, Graded) else bulk) <= 0:
        raise InputError(f"{layer.name}: a rigidity of {rigidity / 1e9:g} GPa is more than its Vp allows")
    shear, bulk = (
        replace(law, modulus=x) if hasattr(law, "modulus") else x
        for law, x in ((layer.shear, float(rigidity)), (layer.bulk, bulk))
    )
    return replace(layer, shear=shear, bulk=bulk)
