"""Warnings about the values that a sweep reaches."""

from functools import partial
from itertools import islice, product

import numpy as np

from jaxtide.model.cautions import warn_of
from jaxtide.study.cautions import cautions_at, new_cautions, said_already
from jaxtide.study.model import Model, allowed_range, unsettled_at
from jaxtide.sweep.points import Points

_MOST_PROBES = 64
_MOST_LAYERS_BUILT = 2000


def warn_of_extremes(model: Model, points: Points) -> None:
    """Every caution grows toward an end of each number's range, so the ends stand for the whole sweep."""
    most = max(2, min(_MOST_PROBES, _MOST_LAYERS_BUILT // len(model.body.layers)))
    probes = (dict(zip(points.values, map(float, x), strict=True)) for x in _extremes(model, points))
    found = cautions_at(partial(unsettled_at, model), islice(probes, most))
    warn_of(new_cautions(found, said_already(model)), "within the sweep, ")


def _extremes(model: Model, points: Points) -> list[tuple[float, ...]]:
    """Corners of a grid's valid values, the two opposite ones first; or the outermost valid samples."""
    columns = list(points.values.values())
    valid = [allowed_range(model, path).holds(x) for path, x in points.values.items()]
    if not points.is_grid:
        rows = np.flatnonzero(np.all(valid, axis=0))
        outermost = [rows[end(x[rows])] for x in columns for end in (np.argmax, np.argmin) if rows.size]
        spread = rows[:: max(1, rows.size // _MOST_PROBES)]
        return [tuple(x[row] for x in columns) for row in dict.fromkeys([*outermost, *spread])]
    if not all(x.any() for x in valid):
        return []
    ends = [(x[ok].max(), x[ok].min()) for x, ok in zip(columns, valid, strict=True)]
    return list(dict.fromkeys([*zip(*ends, strict=True), *islice(product(*ends), _MOST_PROBES)]))
