"""Which layer's melt settles, and with what numbers."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtide.equilibrium.knots import DEFAULT_KNOTS, FEWEST_KNOTS, MOST_KNOTS
from jaxtide.errors import InputError, check_count
from jaxtide.model.body import Body, find_layers, where_it_varies
from jaxtide.model.graded import Graded
from jaxtide.model.layers import LAYER_KINDS, PartialMelt, describe_layer
from jaxtide.model.node import NOT_NEGATIVE, Node, Number, is_real, number, static
from jaxtide.model.rules import Rule, enforce
from jaxtide.model.validation import field_rules

SECTION = "equilibrium"
"""Of a model file, and the start of its paths."""
NEEDS_EQUILIBRIUM = (
    "an [equilibrium] section in the model file, or a Model whose equilibrium is a MeltBalance"
)
ONE_STATE = (
    "The melt is in the state that its start leads to. There may be others; jaxtide states lists them."
)


@dataclass(frozen=True)
class MeltBalance(Node):
    """The arguments of `melt_equilibrium`, as a `Model` holds them."""

    layer: str | int = static()
    latent_heat: Number = number("J/kg", uniform=True)
    basal_power: Number = number("W", NOT_NEGATIVE, uniform=True, default=0.0)
    knots: int = static(default=DEFAULT_KNOTS)

    def __post_init__(self) -> None:
        if isinstance(self.layer, bool) or not isinstance(self.layer, str | numbers.Integral):
            raise InputError(f"{SECTION}: layer must be a layer's name or index, not {self.layer!r:.60}")
        check_count(f"{SECTION}: knots", self.knots, FEWEST_KNOTS, MOST_KNOTS)
        for name in ("latent_heat", "basal_power"):
            if is_real(value := getattr(self, name)) and np.ndim(value):
                raise InputError(f"{SECTION}: {name} must be a scalar; use jax.vmap for many")
        enforce(field_rules(self), SECTION)


def settling_layer(body: Body, settings: MeltBalance) -> int:
    """Its index. It raises unless melt can rise through it."""
    if body._varies:
        raise InputError(
            f"{where_it_varies(body)} varies laterally, but melt settles only in a spherical body"
        )
    index, *others = find_layers(body.names, settings.layer)
    if others:
        raise InputError(
            f"{settings.layer!r} stands for {len(others) + 1} layers, and melt settles in only one; make them"
            " one graded layer"
        )
    layer, where = body.layers[index], describe_layer(body.layers[index].name, index)
    if not isinstance(layer, PartialMelt):
        kind = next((name for name, x in LAYER_KINDS.items() if isinstance(layer, x)), type(layer).__name__)
        raise InputError(f"{where}: is {kind}, but melt settles only in a layer of kind partial-melt")
    enforce(drainage_rules(layer, index, settings), where)
    return index


def drainage_rules(layer: Any, index: int, settings: MeltBalance) -> Iterator[Rule]:
    grains = layer.grain_density
    lightest = grains.scaled.min() if isinstance(grains, Graded) else grains
    shown = f" ({lightest:g} kg/m^3)" if isinstance(lightest, float) else ""
    wanted = f"below the grain_density{shown}, or the melt does not rise"
    yield Rule("fluid_density", layer.fluid_density, layer.fluid_density < lightest, wanted)
    if index == 0:
        wanted = "0 in a central layer, which has no base"
        yield Rule("basal_power", settings.basal_power, settings.basal_power == 0, wanted)
