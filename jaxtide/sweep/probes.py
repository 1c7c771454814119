"""What a sweep's points show before it is solved: their cautions, and whether it takes inertia."""

from functools import partial
from itertools import islice, product

import numpy as np

from jaxtide.radial.outcome import forget_edited_laws
from jaxtide.storage.programs import Program
from jaxtide.study.builder import builder_of
from jaxtide.study.cautions import interior_cautions, warn_of_reach
from jaxtide.study.inertia import Columns, Probe, announce_inertia, dynamic_model, effects, reason_for_inertia
from jaxtide.study.model import Model, unsettled_at
from jaxtide.study.setup import allowed_range
from jaxtide.sweep.points import Points

_MOST_PROBES = 64
_MOST_LAYERS_BUILT = 2000

_MOST_ROWS = 2**20
_MOST_CORNERS = 2**12
_MOST_NUMBERS = 2**18
"""Of the bodies that are judged at once."""


def warn_of_extremes(model: Model, points: Points) -> None:
    """Every caution grows toward an end of each number's range, so the ends stand for the whole sweep."""
    most = max(2, min(_MOST_PROBES, _MOST_LAYERS_BUILT // len(model.body.layers)))
    probes = (dict(zip(points.values, map(float, x), strict=True)) for x in _extremes(model, points))
    said = interior_cautions(model.body, model.orbit)
    warn_of_reach(partial(unsettled_at, model), islice(probes, most), said, "within the sweep, ")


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


def with_inertia_decided(model: Model, points: Points | None = None) -> Model:
    """The model, made `dynamic` if it does not state that and any of the `points` needs inertia."""
    if model.body.dynamic is not None:
        return model
    forget_edited_laws(model.body)
    paths, rows = (tuple(points.values), _rows(points)) if points else ((), np.zeros((1, 0)))
    size = min(len(rows), max(1, _MOST_NUMBERS // len(model._parameters)))
    probe = Probe.of(builder_of(model, paths), Columns(paths), model.observed)
    judge = Program(effects, probe, rows[:size], brief=len(rows) == size)
    starts = np.minimum(np.arange(0, len(rows), size), len(rows) - size)
    found = np.max([judge(rows[start : start + size]) for start in starts], axis=0)
    if (reason := reason_for_inertia(found, model.observed)) is None:
        return model
    announce_inertia(reason + " within the sweep" * bool(points))
    return dynamic_model(model)


def _rows(points: Points) -> np.ndarray:
    """All the points; or of a vast grid, its corners and a random choice."""
    if not points.is_grid or points.size <= _MOST_ROWS:
        return points.between(0, points.size)
    axes, random = points.values.values(), np.random.default_rng(0)
    corners = islice(product(*((x.min(), x.max()) for x in axes)), _MOST_CORNERS)
    return np.vstack([*corners, np.column_stack([random.choice(x, _MOST_ROWS) for x in axes])])
