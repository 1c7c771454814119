"""The profile between its nodes: where it is cut, and what it is there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxtide.files.profiles.materials import GEOMETRIC, is_liquid, materials_of
from jaxtide.files.profiles.profile import Columns, rows_of

_MOST_PARTS, _MOST_ROUNDS = 4, 12
"""An interval is cut a few times in each round, so that its parts can shrink toward a soft end."""
_MOST_LISTED = 4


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
