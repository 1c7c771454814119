"""Nodes as uniform shells, thin enough to stand for the profile that is linear between them."""

from functools import partial

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.profiles.intervals import Intervals, change
from jaxtide.files.profiles.materials import GEOMETRIC, uniform_layers
from jaxtide.files.profiles.profile import Choices, Columns
from jaxtide.model.body import MAX_LAYERS
from jaxtide.model.layers import Layer

_WEIGHTS = {"density": 2.0, "shear": 1.0, "bulk": 0.5, "viscosity": 0.6, "q_shear": 0.2, "q_bulk": 0.1}
"""How much a relative change in each matters to k."""
_LARGEST_CHANGE = 0.05
_LARGEST_TILT = 4e-3
TOO_MANY = f"more than the limit of {MAX_LAYERS:,} layers"


def as_shells(nodes: Columns, choices: Choices) -> tuple[list[Layer], list[str]]:
    intervals, room = Intervals.between(nodes), MAX_LAYERS - (choices.core_density is not None)
    if len(intervals.below) > room:
        raise InputError(f"would make {TOO_MANY}; ask for graded ones (--graded)")
    coarseness = 1
    while (shells := intervals.refined(partial(_parts_needed, coarseness), room)) is None:
        coarseness *= 2
    geometric = ", geometric for viscosity and Q" if nodes.keys() & GEOMETRIC else ""
    notes = [f"the profile is linear between nodes{geometric}, and each shell has its values at mid-depth"]
    if coarseness > 1:
        notes.append(f"k may be off by over 1e-3, since finer shells would be {TOO_MANY}; use graded ones")
    elif len(shells.below) > len(intervals.below):
        notes.append(f"{len(intervals.below)} intervals are split into {len(shells.below)} shells")
    middle = shells.at(0.5)
    del middle["radius"]
    return uniform_layers(shells.at(1)["radius"], middle, choices), notes


def _parts_needed(coarseness: float, shells: Intervals) -> np.ndarray:
    """A shell errs by a twelfth of its change squared, and of its change times that of k's sensitivity.

    The sensitivity changes over a sixth of the radius at degree 2. At higher degrees it lies nearer the
    surface, and changes over about its own depth.
    """
    bottom, top, surface = shells.at(0), shells.at(1), shells.nodes["radius"][-1]
    changes = np.max([x * change(bottom[name], top[name]) for name, x in _WEIGHTS.items() if name in top], 0)
    reach = np.minimum(surface / 6, surface - top["radius"] + surface / 50)
    tilt = changes * (top["radius"] - bottom["radius"]) / reach
    return np.minimum(np.maximum(changes / _LARGEST_CHANGE, np.sqrt(tilt / _LARGEST_TILT)), 1e3) / coarseness
