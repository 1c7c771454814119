"""From rows to a few graded layers: one for each stretch of a profile between its jumps."""

import dataclasses
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxtide.files.profiles.materials import GEOMETRIC, is_liquid, layer_of, materials_of
from jaxtide.files.profiles.profile import Choices, Columns, rows_of
from jaxtide.model.graded import Graded, is_graded
from jaxtide.model.layers import Layer
from jaxtide.model.rheology import Rheology
from jaxtide.numerics.arrays import Scalar

_MOST_PARTS, _MOST_ROUNDS = 4, 12
"""An interval is cut a few times in each round, so that its parts can shrink toward a soft end."""
_MOST_LISTED = 4

TOLERANCE = 1e-4
"""Of a number, both in following the profile and in leaving out knots."""
_FEW_LAYERS = 20
_LONGEST_STAIRCASE = 1000
"""More uniform stretches than this are samples of a smooth profile, each written as two nodes."""
_SMALLEST_STEP = {"density": 0.02, "viscosity": 2.0}
"""Of the logarithm from row to row, to count as a jump; for any other number it is 0.05."""
_THIN = 0.01
"""Of the radius. A step across a thicker interval is a gradient."""
_LOGARITHMIC = ("viscosity", "kelvin_viscosity", "quality")
_LONG_TABLE = 2000
_MOST_REFINEMENTS = 40

Stretch = tuple[Layer, int]
"""A layer, and its region."""


class Intervals(NamedTuple):
    """Stretches of radius, each within one pair of neighbouring nodes."""

    nodes: Columns
    below: np.ndarray
    """The index of the inner node."""
    start: np.ndarray
    end: np.ndarray
    """As fractions of the way to the outer node."""

    @classmethod
    def between(cls, nodes: Columns) -> "Intervals":
        below = np.flatnonzero(np.diff(nodes["radius"]) > 0)
        return cls(nodes, below, np.zeros(len(below)), np.ones(len(below)))

    def at(self, share: float) -> Columns:
        """The radius and material at a `share` of the way up each. The file's own columns are linear."""
        fraction = self.start * (1 - share) + self.end * share
        low, high, columns = rows_of(self.nodes, self.below), rows_of(self.nodes, self.below + 1), {}
        for name in low:
            if name in GEOMETRIC:
                line = low[name] ** (1 - fraction) * high[name] ** fraction
            else:
                line = low[name] * (1 - fraction) + high[name] * fraction
            infinite = np.isinf(low[name]) | np.isinf(high[name])
            columns[name] = np.where(infinite, np.inf, np.where(low[name] == high[name], low[name], line))
        return {"radius": columns["radius"], **materials_of(columns)}

    def refined(self, parts_needed: Callable[["Intervals"], np.ndarray]) -> "Intervals":
        """Cut until no interval needs more than one part."""
        result = self
        for _ in range(_MOST_ROUNDS):
            needed = np.ceil(np.nan_to_num(parts_needed(result), nan=1))
            # Parts thinner than rounding would have no thickness.
            thickness, radius = result.at(1)["radius"] - result.at(0)["radius"], self.nodes["radius"][-1]
            parts = np.where(needed > 2 * _MOST_PARTS, _MOST_PARTS, np.maximum(needed, 1))
            parts = np.where(thickness > 1e-7 * radius, parts, 1).astype(int)
            if parts.max() == 1:
                break
            owner = np.repeat(np.arange(len(parts)), parts)
            place = np.arange(len(owner)) - (np.cumsum(parts) - parts)[owner]
            start, end = (
                result.start[owner] * (1 - x) + result.end[owner] * x
                for x in (place / parts[owner], (place + 1) / parts[owner])
            )
            result = Intervals(self.nodes, result.below[owner], start, end)
        return result


def change(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """|ln(high / low)|, which is 0 between two zeros or two infinities."""
    return np.where(low == high, 0, abs(np.log(high / low)))


def with_liquid_boundaries(nodes: Columns) -> tuple[Columns, str]:
    """With a repeated radius wherever a liquid meets a solid."""
    liquid, radius = is_liquid(nodes), nodes["radius"]
    if not len(unmarked := np.flatnonzero((liquid[1:] != liquid[:-1]) & (np.diff(radius) > 0))):
        return nodes, ""
    boundaries = np.array([_boundary(radius, below) for below in unmarked.tolist()])
    places, sources = np.repeat(unmarked + 1, 2), np.column_stack([unmarked, unmarked + 1]).ravel()
    nodes = {name: np.insert(x, places, x[sources]) for name, x in nodes.items()}
    nodes["radius"] = np.insert(radius, places, np.repeat(boundaries, 2))
    placed = [
        f"between {low / 1e3:g} and {high / 1e3:g} km it is put "
        + (f"at {x / 1e3:g} km, the node that breaks an even spacing" if x in (low, high) else "halfway")
        for low, high, x in zip(radius[unmarked], radius[unmarked + 1], boundaries, strict=True)
    ]
    listed = ", and ".join(placed[:_MOST_LISTED]) + ", and so on" * (len(placed) > _MOST_LISTED)
    return nodes, f"no repeated radius marks where a liquid meets a solid, so {listed}"


def _boundary(radius: np.ndarray, below: int) -> float:
    """A node that cuts an even spacing short was added to mark the boundary. Without one it is halfway."""
    low, high = radius[below : below + 2]
    under, over = _even_step(radius[max(below - 2, 0) : below + 1]), _even_step(radius[below + 1 : below + 4])
    if high - low < 0.95 * under and not over:
        return high
    return low if high - low < 0.95 * over and not under else (low + high) / 2


def _even_step(radius: np.ndarray) -> float:
    """The spacing of three evenly spaced nodes, or else 0."""
    steps = np.diff(radius)
    return steps[0] if len(steps) == 2 and np.isclose(steps[0], steps[1], rtol=0.01) else 0.0


def from_nodes(nodes: Columns, choices: Choices) -> list[Stretch]:
    coarse = Intervals.between(nodes)
    fine = coarse.refined(_parts_needed)
    bottom, top, regions = fine.at(0), fine.at(1), nodes["region"][fine.below].astype(int)
    differs = [change(top[name][:-1], bottom[name][1:]) > TOLERANCE for name in top]
    is_cut = np.any(differs, 0) | (np.diff(regions) != 0)
    is_cut |= np.isin(fine.below[:-1], _ramps(coarse)) & (np.diff(fine.below) > 0)
    stretches = []
    for first, stop in pairwise([0, *(np.flatnonzero(is_cut) + 1), len(regions)]):
        across = {name: np.r_[bottom[name][first], x] for name, x in rows_of(top, slice(first, stop)).items()}
        radius = across.pop("radius")
        stretches.append((_graded(layer_of(float(radius[-1]), across, choices), radius), regions[first]))
    layers, of_layers = zip(*stretches, strict=True)
    if len(layers) > _LONGEST_STAIRCASE and not is_graded(layers):
        return from_layers(layers, np.array(of_layers), nodes["radius"][0])
    return stretches


def _parts_needed(intervals: Intervals) -> np.ndarray:
    """Where speeds and density are linear, moduli are not."""
    bottom, middle, top = map(intervals.at, (0, 0.5, 1))
    errors = [change(middle[x], (bottom[x] + top[x]) / 2) for x in middle if x not in GEOMETRIC]
    # Thin intervals stay whole, which also bounds the number of knots.
    counts = top["radius"] - bottom["radius"] > TOLERANCE * top["radius"][-1]
    return counts * np.sqrt(np.max(errors, 0) / TOLERANCE)


def _ramps(intervals: Intervals) -> np.ndarray:
    """The inner nodes of thin intervals that stand for a jump, in a file that repeats no radius there."""
    bottom, top = intervals.at(0), intervals.at(1)
    is_thin = top["radius"] - bottom["radius"] < _THIN * top["radius"][-1]
    steps = [_stands_out(change(bottom[name], top[name]), name) for name in ("density", "shear")]
    return intervals.below[is_thin & np.any(steps, 0)]


def _stands_out(changes: np.ndarray, name: str) -> np.ndarray:
    around = np.pad(changes, 1, constant_values=np.inf)
    usual = np.maximum(np.maximum(around[:-2], around[2:]), _noise(changes))
    return (changes > _SMALLEST_STEP.get(name, 0.05)) & (changes > 10 * usual)


def _noise(changes: np.ndarray) -> float:
    """A change that most rows have, and next to which two quiet ones by chance make no jump."""
    return float(np.quantile(changes, 0.75, method="lower")) if len(changes) > _FEW_LAYERS else 0.0


def from_layers(layers: Sequence[Layer], regions: np.ndarray, floor: Scalar) -> list[Stretch]:
    """Many uniform layers are samples at their mid-depths. A few are meant as they are."""
    if len(layers) <= _FEW_LAYERS:
        return list(zip(layers, regions, strict=True))
    kinds = [(jax.tree.structure(x), region) for x, region in zip(layers, regions, strict=True)]
    starts = [0, *(i for i in range(1, len(kinds)) if kinds[i] != kinds[i - 1]), len(kinds)]
    edges, stretches = np.r_[floor, [layer.radius for layer in layers]], []
    for start, stop in pairwise(starts):
        run = jax.tree.map(lambda *numbers: np.array(numbers), *layers[start:stop])
        for first, last in pairwise([0, *_jumps(run, np.diff(edges[start : stop + 1])), stop - start]):
            bounds = edges[start + first : start + last + 1]
            rows = np.r_[first, first:last, last - 1]
            across = dataclasses.replace(jax.tree.map(lambda x, rows=rows: x[rows], run), radius=bounds[-1])
            radius = np.r_[bounds[0], (bounds[:-1] + bounds[1:]) / 2, bounds[-1]]
            stretches.append((_graded(across, radius), regions[start]))
    return stretches


def with_smooth_liquids(layers: Sequence[Layer], floor: float) -> list[Layer]:
    """The layers, with each long run of liquid ones merged as samples of a profile.

    With inertia, every step between two liquids carries waves, which a smooth ocean does not have.
    """
    result: list[Layer] = []
    for are_liquid, group in groupby(layers, lambda layer: layer.phase == "liquid"):
        run = list(group)
        if are_liquid:
            bottom = result[-1].radius if result else floor
            run = [layer for layer, _ in from_layers(run, np.zeros(len(run), int), bottom)]
        result += run
    return result


def _jumps(run: Layer, thickness: np.ndarray) -> np.ndarray:
    """The rows that differ from the one before by far more than their neighbours do."""
    is_jump = np.zeros(len(thickness) - 1, bool)
    for path, values in jax.tree.leaves_with_path(dataclasses.replace(run, radius=None)):
        changes, smallest = change(values[:-1], values[1:]), _SMALLEST_STEP.get(path[-1].name, 0.05)
        around = np.pad(changes, 1, constant_values=np.inf)
        is_jump |= (changes > smallest) & (
            changes > 5 * np.minimum(around[:-2], around[2:]).clip(2 * _noise(changes))
        )
        is_jump |= changes > 10 * smallest
        # Nor is a thick layer a sample of its thin neighbour's profile.
        is_jump |= (changes > 0) & (change(thickness[:-1], thickness[1:]) > np.log(20))
    return np.flatnonzero(is_jump) + 1


def _graded(node: Any, radius: np.ndarray) -> Any:
    """A layer or a law, with a `Graded` or one number for each array of values at these radii."""
    numbers = {}
    for name, value in vars(node).items():
        if isinstance(value, Rheology):
            numbers[name] = _graded(value, radius)
        elif isinstance(value, np.ndarray):
            numbers[name] = table_of(value, (radius - radius[0]) / np.ptp(radius), name in _LOGARITHMIC)
    return dataclasses.replace(node, **numbers)


def table_of(values: np.ndarray, fractions: np.ndarray, log: bool) -> Graded | float:
    """A table with only the knots that it needs, or one number if the `values` are all alike."""
    if change(values.min(), values.max()) < 1e-9:
        return _rounded(values[0], 12)
    # Short numbers keep a model file readable.
    fractions, distinct = np.unique(fractions.round(9), return_index=True)
    values = values[distinct]
    kept = _needed_knots(
        fractions, np.log(values) if log else values, TOLERANCE * (1 if log else values + 1e-300)
    )
    if kept.sum() > _LONG_TABLE and _is_even(fractions):  # even tables share their knots in the solver
        kept[:] = True
    at = fractions[kept]
    return Graded([_rounded(x, 7) for x in values[kept]], None if _is_even(at) else at, log)


def _is_even(fractions: np.ndarray) -> bool:
    return np.allclose(fractions, np.linspace(0, 1, len(fractions)), rtol=0, atol=1e-6)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _needed_knots(x: np.ndarray, y: np.ndarray, tolerance: Any) -> np.ndarray:
    """Each round restores the worst knot between each pair of kept ones, as Douglas and Peucker do."""
    kept = np.zeros(len(x), bool)
    kept[[0, -1]] = True
    for _ in range(_MOST_REFINEMENTS):
        errors = abs(np.interp(x, x[kept], y[kept]) - y) / tolerance
        if not errors.max() > 1:
            return kept
        worst = np.maximum.reduceat(errors, np.flatnonzero(kept))[np.cumsum(kept) - 1]
        kept |= (errors == worst) & (errors > 1)
    return np.ones(len(x), bool)
