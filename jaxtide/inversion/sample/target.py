"""The posterior in the coordinates u, in which the priors are close to standard normal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.misfit import Misfit
from jaxtide.inversion.problem import (
    Inversion,
    balance_of,
    cost_of,
    example_of,
    has_many_solves,
    is_costly,
    misfit_of,
)
from jaxtide.model.node import Node
from jaxtide.numerics.arrays import Values
from jaxtide.radial.heat import OF_ROCK
from jaxtide.radial.options import Solver
from jaxtide.storage.bulk import OfRows, in_bulk
from jaxtide.study.observations import Meaning
from jaxtide.study.prediction import Wanted, of_each_layer, predict
from jaxtide.study.priors import is_flat


@jax.tree_util.register_static
@dataclass(frozen=True)
class Effort:
    """How many solves each stage of sampling takes. None of it changes the posterior that is sampled."""

    batch: int
    """Points in one call of the compiled program."""
    sweep: int
    """Draws from the prior at the start of the survey, and for the evidence at its end."""
    round: int
    """Draws in each round of tempering."""
    final_rounds: int
    prior_draws: int
    """That the result keeps."""
    jump_candidates: int
    most_doublings: int
    """Of a NUTS trajectory."""
    acceptance: float
    """That the warmup aims for. A short trajectory reaches a given one with a step that is less safe."""


USUAL = Effort(
    batch=512,
    sweep=32768,
    round=8192,
    final_rounds=3,
    prior_draws=4000,
    jump_candidates=16,
    most_doublings=6,
    acceptance=0.93,
)
FRUGAL = Effort(
    batch=32,
    sweep=8192,
    round=4096,
    final_rounds=2,
    prior_draws=2000,
    jump_candidates=4,
    most_doublings=2,
    acceptance=0.97,
)
"""For a model that settles, or that varies laterally, where a draw costs far more."""


@dataclass(frozen=True)
class Density(Node):
    misfit: Misfit
    coordinates: Coordinates

    def __call__(self, u: Values) -> Values:
        """The logarithm of prior times likelihood."""
        return self.coordinates.log_prior(u) + self.misfit.log_likelihood(self.coordinates.parameters(u))


class Target:
    """`density` serves NUTS, one point at a time. `evaluate` serves everything that comes in bulk.

    `describe` gives every prediction too. One program does for both, unless the rest cost far more. The
    `iterations` of all the chains together say how much work to expect.
    """

    def __init__(self, inversion: Inversion, solver: Solver | None = None, iterations: int = 0) -> None:
        self.iterations = iterations
        self.inversion, self.size, self.solver = inversion, len(inversion.free), solver or inversion.solver
        misfit = misfit_of(inversion, self.solver, also_predicted(inversion))
        self.data, self.density = misfit.data, Density(misfit, Coordinates.of(inversion.free))
        self.flat = np.array([is_flat(prior) for prior in inversion.free.values()])
        self.effort = FRUGAL if balance_of(inversion) or is_costly(inversion) else USUAL
        effort, is_split = self.effort, has_many_solves(inversion)
        rows = 2 * effort.sweep + effort.final_rounds * effort.round + effort.jump_candidates * iterations

        def in_bulk_for(function: Callable[..., Any], wanted: Wanted, rows: int) -> OfRows:
            shape = effort.batch, self.size
            return in_bulk(function, self.density, shape, cost_of(inversion, wanted), rows)

        if is_split:
            self.evaluate = in_bulk_for(_for_search, misfit.searched, rows)
            self.describe = in_bulk_for(_everything, misfit.reported, effort.prior_draws + iterations)
        else:
            self.evaluate = self.describe = in_bulk_for(_everything, misfit.reported, rows)


def also_predicted(inversion: Inversion) -> dict[str, Meaning]:
    """List what a posterior holds beyond a fit's predictions."""
    by_mechanism = {name: Meaning(name) for name in (f"power_{x}" for x in OF_ROCK)}
    of_layers = of_each_layer(example_of(inversion).body)
    return by_mechanism | {name: x for name, x in of_layers.items() if name not in inversion.free}


def _everything(density: Density, points: Values) -> dict[str, PyTree]:
    return jax.vmap(partial(_at, density, True))(points)


def _for_search(density: Density, points: Values) -> dict[str, PyTree]:
    return jax.vmap(partial(_at, density, False))(points)


def _at(density: Density, in_full: bool, u: Values) -> dict[str, PyTree]:
    misfit, parameters = density.misfit, density.coordinates.parameters(u)
    predicted, status, interior, *_ = predict(
        misfit.model, parameters, misfit.reported if in_full else misfit.searched
    )
    predicted["chi2"] = misfit.data.chi2(predicted)
    return {
        "log_prior": density.coordinates.log_prior(u),
        "log_likelihood": misfit.data.log_likelihood(predicted),
        "margins": misfit.data.margins(predicted),
        "status": status,
        "frequency": interior.orbit.frequency,
        "parameters": parameters,
        "predicted": predicted,
        "solved": interior.solved,
    }
