"""A graded layer, cut at its kinks into cells within which every property is smooth.

Everything here runs on the host for plain numbers, and under JAX for traced ones.
"""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jaxtide.model.graded import (
    CURVE_KNOTS,
    Arc,
    Curve,
    Graded,
    Segment,
    is_graded,
    nodes_in,
    replacing,
    segments_of,
)
from jaxtide.model.layers import Layer
from jaxtide.model.node import library_of
from jaxtide.numerics.arrays import Scalar, Values

_FEWEST_CELLS = 8
"""The mesh is planned from the ends of each cell, so no cell may span much of a layer."""
_WIDEST_MARGIN = 2.0
"""Wide enough that one step may cross a cell."""
_nodes, _weights = np.polynomial.legendre.leggauss(3)
MASS_NODES, MASS_WEIGHTS = (_nodes + 1) / 2, _weights / 2
"""A rule on [0, 1] that is exact for the mass of a cell whose density is linear or quadratic."""


class Cells(NamedTuple):
    edges: Values
    """Fractions of the layer's thickness, shape (cells + 1,). Coinciding knots make an empty cell."""
    bends: Values
    """At each edge, the change in the slope by fraction of a property's logarithm."""
    pieces: Layer
    """The layer, nameless, with a `Segment` of shape (cells,) for each `Graded`."""


def count_cells(layer: Layer) -> int:
    """From shapes alone."""
    tables = nodes_in(layer, Graded)
    if not tables:
        return 1
    given = sum(len(table.values) - 2 for table in tables if table.at is not None)
    return len(_fixed_edges(tables)) + given + layer.kink_count() + 1


def cut(layer: Layer) -> Cells:
    tables, library = nodes_in(layer, Graded), library_of(layer)
    fixed, kinks = _fixed_edges(tables), layer.kinks()
    inner = library.concatenate([fixed, *(x.at[1:-1] for x in tables if x.at is not None), kinks.fractions])

    # Where each table's knots stand in `inner`. Counting them, unlike searching, is exact at ties.
    places, taken = [], len(fixed)
    for table in tables:
        count = len(table.values) - 2
        if table.at is None:
            places.append(np.searchsorted(fixed, table.knots[1:-1] - 1e-13))
        else:
            places.append(np.arange(taken, taken + count))
            taken += count
    order = np.arange(len(fixed)) if len(inner) == len(fixed) else library.argsort(inner, stable=True)

    segments, bends = [], library.concatenate([np.zeros(taken), kinks.bends])
    for table, place in zip(tables, places, strict=True):
        is_own = np.isin(np.arange(len(inner)), place)
        passed = library_of(order).cumsum(library_of(order).asarray(is_own)[order])
        segments.append(segments_of(table, library_of(order).pad(passed, (1, 0))))
        if len(place) and not isinstance(table, Curve):
            bends = library.maximum(bends, _bends(table)[np.maximum(np.cumsum(is_own) - 1, 0)] * is_own)
    remaining = iter(segments)
    pieces = replacing(dataclasses.replace(layer, name=None), Graded, lambda _: next(remaining))
    edges = library.concatenate([np.zeros(1), inner[order], np.ones(1)])
    return Cells(edges, library.pad(bends[order], 1), pieces)


def margins(pieces: Layer, fraction: Values) -> Values:
    """The least distance, as a fraction, over which a linear property would change by its own size."""
    library = library_of((pieces, fraction))
    least = _WIDEST_MARGIN * library.ones_like(fraction)
    for segment in nodes_in(pieces, Segment):
        if not (segment.log or isinstance(segment, Arc)):
            value = segment.value_at(fraction)
            least = library.minimum(
                least, library.where(value > 0, value / (abs(segment.slope) + 1e-300), least)
            )
    return least


def density_moments(layer: Layer) -> tuple[Scalar, ...]:
    """A density ρ0 in kg/m³, and then ∫ (ρ − ρ0) x^k dx over the fraction x, for k from 0 to 4."""
    if not is_graded(layer):
        return (layer.at(0.0).density, *[0.0] * 5)
    if np.ndim(layer.radius):
        return jax.vmap(density_moments)(layer)
    edges, _, pieces = cut(layer)
    widths = edges[1:] - edges[:-1]
    fraction = edges[:-1] + widths * MASS_NODES[:, None]
    density = library_of(layer).broadcast_to(pieces.at(fraction).density, fraction.shape)
    excess = (density - density[0, 0]) * widths * MASS_WEIGHTS[:, None]
    return (density[0, 0], *((excess * fraction**power).sum() for power in range(5)))


def _fixed_edges(tables: list[Graded]) -> np.ndarray:
    """The edges inside the layer that no number moves: those of evenly spaced tables, and enough more."""
    counts = {len(table.values) - 1 for table in tables if table.at is None and not isinstance(table, Curve)}
    if max(counts, default=0) < _FEWEST_CELLS:
        counts.add(_FEWEST_CELLS)
    of_curves = [CURVE_KNOTS[1:-1]] if any(isinstance(table, Curve) for table in tables) else []
    return np.unique(np.concatenate([*(np.arange(1, count) / count for count in counts), *of_curves]))


def _bends(table: Graded) -> Values:
    segments = segments_of(table, np.arange(len(table.values) - 1))
    change = abs(segments.slope[1:] - segments.slope[:-1])
    return change if table.log else change / (segments.low[1:] + 1e-300)
