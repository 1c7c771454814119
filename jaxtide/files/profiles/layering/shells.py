"""Nodes as uniform shells, thin enough to stand for the profile that is linear between them.

The errors are estimated and not solved for, so that reading a file compiles nothing.
"""

from functools import partial

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.profiles.layering.intervals import Intervals, change
from jaxtide.files.profiles.materials import GEOMETRIC, uniform_layers
from jaxtide.files.profiles.profile import Choices, Columns
from jaxtide.model.body import MAX_LAYERS
from jaxtide.model.layers import Layer
from jaxtide.model.node import G

_WEIGHTS = {"density": 2.0, "shear": 1.0, "bulk": 0.5, "viscosity": 0.6, "q_shear": 0.2, "q_bulk": 0.1}
"""How much a relative change in each matters to k."""
_LARGEST_CHANGE = 0.05
_LARGEST_TILT = 3e-3
_LIQUID_ERROR = 1e-4
TOO_MANY = f"more than the limit of {MAX_LAYERS:,} layers"


def as_shells(nodes: Columns, choices: Choices) -> tuple[list[Layer], list[str]]:
    intervals, room = Intervals.between(nodes), MAX_LAYERS - (choices.core_density is not None)
    if len(intervals.below) > room:
        raise InputError(f"would make {TOO_MANY}; ask for graded ones (--graded)")
    shells, coarseness = intervals if _is_fine_enough(intervals) else None, 1
    while shells is None and (shells := intervals.refined(partial(_parts_needed, coarseness), room)) is None:
        coarseness *= 2
    geometric = ", or geometric for viscosity and Q" if nodes.keys() & GEOMETRIC else ""
    notes = [f"the profile is linear between nodes{geometric}, and each shell has its values at mid-depth"]
    if coarseness > 1:
        notes.append(f"k may be off by over 1e-3, since finer shells would be {TOO_MANY}; use graded ones")
    elif len(shells.below) > len(intervals.below):
        notes.append(f"{len(intervals.below)} intervals are split into {len(shells.below)} shells")
    middle = shells.at(0.5)
    del middle["radius"]
    return uniform_layers(shells.at(1)["radius"], middle, choices), notes


def _is_fine_enough(intervals: Intervals) -> bool:
    """A few slightly coarse intervals do no harm, unless they are viscous, and so may hold all the loss."""
    bottom, top = intervals.at(0), intervals.at(1)
    parts, thickness = _parts_for_gradients(bottom, top), top["radius"] - bottom["radius"]
    is_viscous = top.get("viscosity", np.inf) < np.inf
    if (parts > np.where(is_viscous, 1, 3)).any() or _parts_for_liquids(bottom, top).max() > 2:
        return False
    return thickness[parts > 1].sum() < 0.02 * thickness.sum()


def _parts_needed(coarseness: float, shells: Intervals) -> np.ndarray:
    ends = shells.at(0), shells.at(1)
    return np.minimum(np.maximum(_parts_for_gradients(*ends), _parts_for_liquids(*ends)), 1e3) / coarseness


def _parts_for_gradients(bottom: Columns, top: Columns) -> np.ndarray:
    """A shell errs by a twelfth of its change squared, and of its change times that of k's sensitivity.

    The sensitivity changes over a sixth of the radius at degree 2. At higher degrees it lies nearer the
    surface, and changes over about its own depth.
    """
    surface = top["radius"][-1]
    changes = np.max([x * change(bottom[name], top[name]) for name, x in _WEIGHTS.items() if name in top], 0)
    reach = np.minimum(surface / 6, surface - top["radius"] + surface / 50)
    tilt = changes * (top["radius"] - bottom["radius"]) / reach
    return np.maximum(changes / _LARGEST_CHANGE, np.sqrt(tilt / _LARGEST_TILT))


def _parts_for_liquids(bottom: Columns, top: Columns) -> np.ndarray:
    """The tide lifts a liquid's layering, which in a stiff body may be much of k2.

    A shell that touches a solid puts half of its change in density at that wall, which holds it still. This
    error is of first order, so the shells must shrink toward the wall.
    """
    surface, liquid = top["radius"][-1], top["shear"] == 0
    inner, outer = bottom["radius"] / surface, top["radius"] / surface
    density, shear = (np.average(top[name], weights=outer**3 - inner**3) for name in ("density", "shear"))
    # In Love's k2 = 1.5 / (1 + stiffness), for a uniform body.
    stiffness = 57 * shear / (8 * np.pi * G * (density * surface) ** 2)
    share_of_k = liquid * 0.4 * abs(top["density"] - bottom["density"]) / density * outer**5 * (1 + stiffness)
    is_on_floor, is_under_lid = np.r_[False, ~liquid[:-1]], np.r_[~liquid[1:], False]
    held = is_on_floor + is_under_lid * (stiffness / (stiffness + 10)) ** 2
    at_walls = np.minimum(share_of_k / 2 * held / _LIQUID_ERROR, 3)
    return np.maximum(at_walls, np.sqrt(share_of_k * (1 - inner / outer) / 5 / _LIQUID_ERROR))
