"""From a solid that records a melt fraction, as a converted profile's does, to a two-phase layer."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxtide.errors import InputError, suggest
from jaxtide.model.compression import EquationOfState
from jaxtide.model.graded import Graded, at_fraction, has_plain_numbers, nodes_in
from jaxtide.model.layers import Layer, PartialMelt, Solid
from jaxtide.model.node import required_fields

_TRACE = 1e-7
"""What stands in for no melt, which a partial melt cannot have."""


def with_melt(layer: Layer, numbers: Mapping[str, Any]) -> PartialMelt:
    """The partial melt that has these `numbers`, and otherwise the solid's melt, moduli and bulk density."""
    if not isinstance(layer, Solid) or layer.melt_fraction is None:
        raise InputError("only a solid that has a melt_fraction can be made a partial melt")
    if isinstance(layer.density, EquationOfState) or not has_plain_numbers(
        (layer.density, layer.melt_fraction)
    ):
        raise InputError("the density and the melt_fraction must be plain numbers or tables of them")
    fields = {field.name: field for field in dataclasses.fields(PartialMelt)}
    for name in numbers.keys() - fields.keys():
        raise InputError(f"a partial melt has no {name}; {suggest(name, fields)}")
    shear, bulk = (getattr(x, "modulus", x) for x in (layer.shear, layer.bulk))
    given: dict[str, Any] = {"radius": layer.radius, "name": layer.name, "temperature": layer.temperature}
    given |= {"shear_modulus": shear, "grain_bulk": bulk, **numbers}
    # The paper's viscosity would otherwise replace the file's without a word.
    needed = [*required_fields(fields.values()), *["rock_viscosity"] * ("reference_viscosity" not in given)]
    if missing := [x for x in needed if x not in (*given, "melt_fraction", "grain_density")]:
        raise InputError(f"{', '.join(missing)} must be given")
    tables = nodes_in([layer.density, layer.melt_fraction], Graded)
    at = np.unique(np.concatenate([x.knots for x in tables]).round(12)) if tables else np.zeros(())
    density, melt, _ = np.broadcast_arrays(*at_fraction([layer.density, layer.melt_fraction], at), at)
    melt = np.maximum(melt, _TRACE)
    local = {"melt_fraction": melt, "grain_density": (density - melt * given["fluid_density"]) / (1 - melt)}
    derived: dict[str, Any] = {name: Graded(x, at) if tables else float(x) for name, x in local.items()}
    return PartialMelt(**derived | given)
