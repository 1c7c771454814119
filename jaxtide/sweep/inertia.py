"""Whether a sweep, or a model as it stands, takes inertia."""

from itertools import islice, product

import numpy as np

from jaxtide.solver.own_laws import forget_edited_laws
from jaxtide.storage.programs import Program
from jaxtide.study.inertia import Columns, Probe, announce_inertia, dynamic_model, effects, reason_for_inertia
from jaxtide.study.model import Model, builder_of
from jaxtide.sweep.points import Points

_MOST_ROWS = 2**20
_MOST_CORNERS = 2**12
_MOST_NUMBERS = 2**18
"""Of the bodies that are judged at once."""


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
