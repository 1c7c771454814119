"""The numbers that a body's layers have, or imply, at each depth."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import jax
import numpy as np

from jaxtide.errors import InputError, suggest
from jaxtide.model.body import Body
from jaxtide.model.graded import Graded, probe_fractions
from jaxtide.model.layers import Layer, PartialMelt
from jaxtide.model.melt import ROCK_OVER_REFERENCE
from jaxtide.study.parameters import numbers_of

_MODULI = ("shear", "bulk", "drained_bulk")


def local_numbers(layer: Layer, fractions: Any) -> dict[str, tuple[Any, str]]:
    """Every number that a layer has or implies, at these fractions, with its unit. It may be traced."""
    local = layer.at(fractions)
    with_laws = jax.tree.map(
        lambda x: x.value_at(fractions) if isinstance(x, Graded) else x,
        layer,
        is_leaf=lambda x: isinstance(x, Graded),
    )
    views = [with_laws, local, *([local.as_porous()] if isinstance(local, PartialMelt) else [])]
    numbers = {".".join(x.keys): (x.value, x.unit) for view in views for x in numbers_of(view)}
    # A modulus has two names, by whether its layer is elastic, and neither may leave out the other's layers.
    for name in _MODULI:
        if found := numbers.get(name) or numbers.get(f"{name}.modulus"):
            numbers[name] = numbers[f"{name}.modulus"] = found
    if "shear" in numbers:
        numbers["shear_modulus"] = numbers["shear"]
    if isinstance(local, PartialMelt):
        numbers["reference_viscosity"] = local._reference(), "Pa s"
        numbers["rock_viscosity"] = local._reference() * ROCK_OVER_REFERENCE, "Pa s"
    del numbers["radius"]
    return {**numbers, "density": (local.density, "kg/m^3")}


def unit_of_field(body: Body, field: str) -> str:
    """It refuses a field that no layer has."""
    units: dict[str, str] = {}
    for layer in body.layers:
        units |= {name: unit for name, (_, unit) in local_numbers(layer, np.zeros(1)).items()}
        if isinstance(field, str) and field in units:
            return units[field]
    raise InputError(f"no layer has a number {field!r}; {suggest(field, units)}")


def graded_spans(body: Body) -> dict[str, tuple[float, float]]:
    """Each number that varies within some layer, with the radii in km between which those layers lie."""
    spans: dict[str, tuple[float, float]] = {}
    for radius, layer in profiles(body):
        for name in (".".join(x.keys) for x in numbers_of(layer) if np.ndim(x.value)):
            spans[name] = (spans.get(name, radius)[0], radius[-1])
    spans.pop("reference_viscosity", None)  # it only restates the rock's
    return spans


def profiles(body: Body) -> Iterator[tuple[np.ndarray, Any]]:
    """Radii in km across each layer, and the layer with its graded numbers as arrays over them."""
    for layer, (bottom, top) in zip(body.layers, pairwise(np.r_[0, body.radii] / 1e3), strict=True):
        fractions = probe_fractions(layer)
        yield bottom + (top - bottom) * fractions, layer.at(fractions)
