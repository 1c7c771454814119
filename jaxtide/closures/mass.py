"""The mass that a body must have, and the density or the boundary that gives way to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import numpy as np
from jax import lax

from jaxtide.errors import quietly
from jaxtide.model.body import Body, assign_body, increments, unchecked_mass, with_layer
from jaxtide.model.node import Node, holds_jax, library_of, static
from jaxtide.model.paths import THICKNESS, Address, changed_layers
from jaxtide.model.shells import stack
from jaxtide.numerics.arrays import Scalar
from jaxtide.numerics.fixed_points import while_loop

_LOG_DENSITIES = math.log(1e-3), math.log(1e8)
"""Those searched, in kg/m³."""
_FURTHEST = 1e9
"""In m. No surface is sought beyond it."""
_MOST_STEPS = 60
_TOLERANCE = 1e-10
"""Of the mass. A compressed body's is only a little smoother, and the last step gains several more digits."""


@dataclass(frozen=True)
class MassClosure(Node):
    """It takes no tidal solve, so it needs no driver. Other closures apply it to each body that they try."""

    mass: Scalar
    """In kg."""
    addresses: tuple[Address, ...] = static()
    """Of the number that gives way, and of those that follow it."""
    unknown: Literal["linear", "density", "boundary"] = static()
    """The mass is "linear" in a density, unless that is compressed or a knot of a logarithmic table."""
    kept: tuple[int, ...] = static(default=())
    """The layers whose thickness has been set, and so must stay as a boundary moves."""

    def value(self, body: Body) -> Scalar:
        """Return the number in SI that meets the mass. It is not positive if there is none."""
        if self.unknown == "linear":
            low, high = (self._mass_at(body, x) for x in (1e3, 11e3))
            if not holds_jax((low, high)) and np.all(high == low):  # the layer is too thin to weigh anything
                return math.nan
            return 1e3 + 1e4 * (self.mass - low) / (high - low)
        library = library_of((self, body))
        if self.unknown == "density":
            start = library.asarray(math.log(3e3))
            return library.exp(_root(lambda x: self._excess(body, library.exp(x)), start, *_LOG_DENSITIES))
        return _root(lambda x: self._excess(body, x), *self._room(body))

    def reach(self, body: Body) -> list[Scalar]:
        """Return the masses in kg with a boundary at both ends of its room. One that has no end is NaN."""
        _, low, high = self._room(body)
        ends = np.array([1e-6, 1 - 1e-6]) * (high - low) + low
        return [self._mass_at(body, x) if x < _FURTHEST / 2 else math.nan for x in ends]

    def with_value(self, body: Body, value: Scalar) -> Body:
        with quietly():
            return assign_body(body, self._changes(body, value))

    def apply(self, body: Body) -> Body:
        return self.with_value(body, self.value(body))

    def _changes(self, body: Body, value: Scalar) -> dict[Address, Scalar]:
        kept = {(i, (THICKNESS,)): body.layers[i].radius - body.layers[i - 1].radius for i in self.kept}
        return {**kept, **dict.fromkeys(self.addresses, value)}  # type: ignore[dict-item]

    def _mass_at(self, body: Body, value: Scalar) -> Scalar:
        """It is NaN where the body collapses, which is no error in a trial."""
        for index, layer in changed_layers(body.layers, self._changes(body, value)).items():
            body = with_layer(body, index, layer)
        return unchecked_mass(body)

    def _excess(self, body: Body, value: Scalar) -> Scalar:
        return self._mass_at(body, value) / self.mass - 1

    def _room(self, body: Body) -> tuple[Scalar, Scalar, Scalar]:
        """Return a value in m to start from, and the least and the greatest that keep the radii in order."""
        library = library_of((self, body))
        # Every radius is linear in the unknown, with a slope of 0 or ±1.
        changed = changed_layers(body.layers, self._changes(body, np.array([0.0, 1.0])))
        moved = stack([changed.get(index, layer).radius for index, layer in enumerate(body.layers)])
        gaps, next_gaps = increments(library.asarray(moved))
        slopes = library.round(next_gaps - gaps)
        closing = -gaps / library.where(slopes == 0, 1, slopes)
        low = library.where(slopes > 0, closing, 0).max()
        high = library.where(slopes < 0, closing, _FURTHEST).min()
        start = library.where(high < _FURTHEST, (low + high) / 2, library.maximum(1.01 * low, body.radius))
        return (start, low, high) if library is np else lax.stop_gradient((start, low, high))


class _Search(NamedTuple):
    tries: int
    x: Scalar
    """The next to try."""
    last: Scalar
    excess: Scalar
    """At the `last`."""
    low: Scalar
    high: Scalar
    direction: Scalar
    """The sign of the slope, from the first two tries."""


def _root(excess: Callable[[Scalar], Scalar], start: Scalar, low: Scalar, high: Scalar) -> Scalar:
    """By secants within a shrinking bracket, or NaN if there is none. An `excess` of NaN is too much."""
    library, narrowest = library_of(start), 1e-12 * (high - low)

    def step(function: Callable[[Scalar], Scalar], old: _Search) -> _Search:
        found = function(old.x)
        slope = (found - old.excess) / (old.x - old.last)
        direction = library.where((old.tries == 1) & (slope < 0), -1.0, old.direction)
        is_over, is_under = (
            (old.tries > 0) & ~(direction * found < 0),
            (old.tries > 0) & (direction * found < 0),
        )
        below, above = library.where(is_under, old.x, old.low), library.where(is_over, old.x, old.high)
        x = library.where(old.tries == 0, old.x - 1e-3 * (old.x - low), old.x - found / slope)
        # A try just inside an untried end soon shows if there is no root.
        near = 1e-3 * (above - below)
        x = library.where((x <= below) & (below == low), below + near, x)
        x = library.where((x >= above) & (above == high), above - near, x)
        instead = library.where(abs(found) <= _TOLERANCE, old.x, (below + above) / 2)
        x = library.where((x > below) & (x < above), x, instead)
        return _Search(old.tries + 1, x, old.x, found, below, above, direction)

    def is_unfinished(search: _Search) -> Scalar:
        is_open = (search.tries < _MOST_STEPS) & (search.high - search.low > narrowest)
        return is_open & ((search.tries < 2) | ~(abs(search.excess) <= _TOLERANCE))

    def solve(function: Callable[[Scalar], Scalar], start: Scalar) -> Scalar:
        first = _Search(0, *(x + 0 * start for x in (start, low, 1.0, low, high, 1.0)))
        with np.errstate(all="ignore"):
            last = while_loop(is_unfinished, lambda search: step(function, search), first)
        return library.where(abs(last.excess) <= _TOLERANCE, last.x, np.nan)[()]

    if not isinstance(start, jax.Array):
        return solve(excess, start)
    return lax.custom_root(excess, start, solve, lambda slope, change: change / slope(1.0))
