"""What a model, as it stands, predicts for its data."""

from dataclasses import dataclass
from typing import Any

import jax

from jaxtide.errors import warn
from jaxtide.model.node import Node, static
from jaxtide.model.orbit import KeplerOrbit, narrowed
from jaxtide.solver.options import Solver, Status
from jaxtide.storage.programs import Program
from jaxtide.study.builder import Interior
from jaxtide.study.model import Model, solver_of
from jaxtide.study.observations import is_plain, meanings_of
from jaxtide.study.predictions import Readings, predict_data


@dataclass(frozen=True)
class _Question(Node):
    interior: Interior
    readings: Readings
    solver: Solver = static()


def predicted_data(model: Model, interior: Interior) -> dict[str, float]:
    """Every datum; or none, if all are of the orbit's tide, which `solve` reports anyway."""
    if all(is_plain(name, datum) for name, datum in model.observed.items()):
        return {}
    if model.body._varies and isinstance(model.orbit, KeplerOrbit):
        warn("the data are not predicted, since the body varies laterally and its orbit is a Kepler one")
        return {}
    readings = Readings.of(meanings_of(model.observed, float(model.orbit.frequency)))
    question = _Question(
        interior._replace(orbit=narrowed(model.orbit), solved={}), readings, solver_of(model, {})
    )
    values, status = Program(_answer, question, brief=not model.body._varies)()
    if status:
        warn(f"the data are not predicted: {Status(int(status)).message}")
        return {}
    return {name: float(values[name]) for name in model.observed}


def _answer(question: _Question) -> tuple[dict[str, Any], jax.Array]:
    return predict_data(question.interior, question.solver, question.readings)
