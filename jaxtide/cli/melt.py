"""The settled body of a model, and what the commands say of its melt."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import jax

from jaxtide.cli.models import require_solved
from jaxtide.equilibrium.state import Equilibrium, warn_if_coarse
from jaxtide.model.cautions import layer_cautions, warn_of
from jaxtide.model.melt import SOFTENING_ONSET
from jaxtide.model.node import Node, on_host
from jaxtide.solver.options import Solver
from jaxtide.storage.programs import Program
from jaxtide.study.builder import Builder, Interior
from jaxtide.study.cautions import new_cautions, said_already
from jaxtide.study.model import Model, builder_of
from jaxtide.study.quantities import OF_THE_MELT


@dataclass(frozen=True)
class _Question(Node):
    build: Builder
    solver: Solver


def interior_of(model: Model, arguments: Namespace) -> Interior:
    """The model as it stands, with its melt settled. It raises if there is no state."""
    if model.equilibrium is None:
        return Interior(model.body, model.orbit, model.solved({}))
    question = _Question(builder_of(model, [], {}), model.solver)
    leaves, solved = Program(_settle, question, brief=True)()
    state = on_host(jax.tree.unflatten(jax.tree.structure(jax.eval_shape(_interior, question).melt), leaves))
    require_solved(state.status, arguments)
    return Interior(state.body, model.orbit, solved, state)


def warn_of_melt(model: Model, interior: Interior, arguments: Namespace) -> None:
    if interior.melt is None:
        return
    warn_if_coarse(interior.melt)
    found = new_cautions(
        layer_cautions(list(interior.body.layers), bool(interior.body.dynamic)), said_already(model)
    )
    # Near the base there is always some melt too scant to soften the rock, which does no harm.
    warn_of([x for x in found if x.size > 2 * SOFTENING_ONSET], f"{arguments.model}: once the melt settles, ")


def melt_result(state: Equilibrium) -> dict[str, Any]:
    numbers = {name: float(getattr(state, name)) for name in (*OF_THE_MELT, "power")}
    return {"layer": state.layer, **numbers}


def melt_error(state: Equilibrium, finer: Equilibrium) -> float:
    """The larger relative change in the mean and the greatest melt fraction."""
    return max(abs(float(getattr(state, name) / getattr(finer, name)) - 1) for name in OF_THE_MELT)


def melt_words(result: dict[str, Any]) -> str:
    return (
        f"{result['mean_melt_fraction']:.4g} on average and {result['greatest_melt_fraction']:.4g} at most,"
        f" in equilibrium in {result['layer']}"
    )


def _interior(question: _Question) -> Interior:
    return question.build({}, question.solver)


def _settle(question: _Question) -> tuple[list[jax.Array], dict[str, Any]]:
    """A stored program can return only lists and dicts."""
    interior = _interior(question)
    return jax.tree.leaves(interior.melt), interior.solved
