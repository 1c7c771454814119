"""A body as a short table, and its mean gravity, from plain numbers and without compiling."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import jax
import numpy as np

from jaxtide.model.compression import EquationOfState
from jaxtide.model.graded import Formula, Graded, has_plain_numbers, probe_fractions
from jaxtide.model.layers import LAYER_KINDS, Layer, Ocean, PartialMelt
from jaxtide.model.node import G, is_real, is_traced, on_host
from jaxtide.model.rheology import Rheology
from jaxtide.model.rules import all_hold
from jaxtide.model.shells import Shells
from jaxtide.model.varying import Varying, factor_range
from jaxtide.numerics.arrays import Values
from jaxtide.tables import LEFT_OUT, Table, ends_of, filled_table, table

_KINDS = {kind: name for name, kind in LAYER_KINDS.items()}


def is_printable(layers: Sequence[Layer]) -> bool:
    """A body that JAX has made may be traced, a batch, a gradient or a tree of axes."""
    leaves = jax.tree.leaves(layers)
    if not leaves or is_traced(leaves) or not all(map(is_real, leaves)):
        return False
    if isinstance(layers, Shells) and any(np.ndim(group.radius) != 1 for group in layers.groups):
        return False
    plain = on_host(layers)
    shown = [plain[index] for index in ends_of(len(plain)) if index is not None]
    return all(has_plain_numbers(layer) and all_hold(layer.rules()) for layer in shown) and all(
        lower.radius < upper.radius for lower, upper in pairwise(shown)
    )


def layer_table(layers: Sequence[Layer], names: Sequence[str]) -> Table:
    headers = ["layer", "kind", "radius (km)", "density (kg/m^3)", "shear (GPa)", "rheology"]
    headers += ["viscosity (Pa s)", "porosity"]
    rows = [
        [LEFT_OUT] + [""] * (len(headers) - 1) if i is None else [names[i], *_row(layers[i])]
        for i in ends_of(len(layers))
    ]
    return filled_table(rows, headers, 6)


def varying_table(paths: Mapping[str, tuple[int, str, Varying]]) -> list[Table]:
    """Of the numbers that vary laterally, by path; none if there are none."""
    found = [(path, varying) for path, (*_, varying) in paths.items()]
    rows = [
        [LEFT_OUT, "", ""]
        if i is None
        else [found[i][0], found[i][1].degree, _span(factor_range(found[i][1]))]
        for i in ends_of(len(found))
    ]
    return [table(rows, ["varies laterally", "to degree", "by a factor of"])] if rows else []


def _row(layer: Layer) -> list[object]:
    local = on_host(layer.at(probe_fractions(layer)))
    if isinstance(local, PartialMelt):
        modulus, law, viscosity = local.shear_modulus, local.shear_rheology.__name__, local.rock_viscosity
    elif isinstance(local, Ocean):
        modulus, law, viscosity = None, _drag_words(local), local.fluid_viscosity
    elif isinstance(shear := getattr(local, "shear", None), Rheology):
        modulus, viscosity = (getattr(shear, name, None) for name in ("modulus", "viscosity"))
        law = type(shear).__name__ + (f", Q {_span(shear.quality)}" if hasattr(shear, "quality") else "")
    else:
        modulus, law, viscosity = shear, "" if shear is None else "elastic", None
    return [
        _KINDS.get(type(layer), type(layer).__name__),
        float(layer.radius) / 1e3,
        _span(local.density),
        _span(modulus, 1e9),
        law,
        _span(viscosity) + " without melt" * isinstance(local, PartialMelt),
        _span(getattr(local, "porosity", getattr(local, "melt_fraction", None)))
        + " of melt, unused" * (layer.phase == "solid" and vars(layer).get("melt_fraction") is not None),
    ]


def _drag_words(ocean: Ocean) -> str:
    if ocean.drag is not None:
        return f"drag {ocean.drag:.3g} 1/s"
    return "laminar" if ocean.drag_coefficient is None else f"drag coefficient {ocean.drag_coefficient:.3g}"


def _span(values: Values, unit: float = 1.0) -> str:
    """A graded number's least and greatest values, with the deeper of the two first."""
    if values is None:
        return ""
    values = np.atleast_1d(values) / unit
    extremes = values[sorted([values.argmin(), values.argmax()])]
    return " to ".join(dict.fromkeys(f"{x:.0f}" if 1e3 <= x < 1e6 else f"{x:.3g}" for x in extremes))


def gravity_over_radius(layers: Sequence[Layer]) -> float:
    """At the surface in 1/s², roughly if a density is graded. NaN if a radius or a density is traced."""
    if all(map(is_traced, jax.tree.leaves(layers))):
        return math.nan
    plain = jax.tree.map(lambda x: np.full(x.shape, np.nan) if is_traced(x) else np.asarray(x), layers)
    uniform = [jax.tree.map(typical, x, is_leaf=lambda x: isinstance(x, Formula)) for x in plain]
    densities, radii = [x.density for x in uniform], np.array([x.radius for x in uniform], float)
    if is_traced(densities):
        return math.nan
    return float(
        4 * np.pi / 3 * G * np.diff((radii / radii[-1]) ** 3, prepend=0) @ np.array(densities, float)
    )


def typical(number: Values) -> Any:
    """The number, a table's mean over its thickness, or a law's least density; NaN for any other formula."""
    if isinstance(number, EquationOfState):
        return number.density
    if isinstance(number, Graded):
        return np.trapezoid(number.scaled, number.knots)
    return math.nan if isinstance(number, Formula) else number
