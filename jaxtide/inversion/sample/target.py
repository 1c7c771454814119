"""The posterior in the coordinates u, in which the priors are close to standard normal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxtide.heat.terms import MECHANISMS
from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.misfit import Misfit
from jaxtide.inversion.problem import Inversion, misfit_of, settles, varies_laterally
from jaxtide.inversion.sample.effort import FRUGAL, USUAL
from jaxtide.model.node import Node
from jaxtide.numerics.threads import in_batches
from jaxtide.solver.options import Solver
from jaxtide.storage.programs import Program
from jaxtide.study.priors import is_flat


@dataclass(frozen=True)
class Density(Node):
    misfit: Misfit
    coordinates: Coordinates

    def __call__(self, u: jax.Array) -> jax.Array:
        """The logarithm of prior times likelihood."""
        return self.coordinates.log_prior(u) + self.misfit.log_likelihood(self.coordinates.parameters(u))


class Target:
    """`density` serves NUTS, one point at a time. `evaluate` serves everything that comes in bulk.

    `describe` gives every prediction too. One program does for both, unless the rest cost far more.
    """

    def __init__(self, inversion: Inversion, solver: Solver | None = None) -> None:
        self.inversion, self.size, self.solver = inversion, len(inversion.free), solver or inversion.solver
        misfit = replace(misfit_of(inversion), solver=self.solver)
        self.data, self.density = misfit.data, Density(misfit, Coordinates.of(inversion.free))
        self.flat = np.array([is_flat(prior) for prior in inversion.free.values()])
        is_costly = varies_laterally(inversion)
        self.effort = FRUGAL if settles(inversion) or is_costly else USUAL
        is_split = is_costly or misfit.has_modes(inversion.free)
        self.evaluate = self._in_bulk(_for_search if is_split else _everything)
        self.describe = self._in_bulk(_everything) if is_split else self.evaluate

    def _in_bulk(self, function: Callable[..., Any]) -> Callable[[np.ndarray], dict[str, Any]]:
        batch = self.effort.batch
        return in_batches(Program(function, self.density, np.zeros((batch, self.size))), batch)


def _everything(density: Density, points: jax.Array) -> dict[str, Any]:
    return jax.vmap(partial(_at, density, True))(points)


def _for_search(density: Density, points: jax.Array) -> dict[str, Any]:
    return jax.vmap(partial(_at, density, False))(points)


def _at(density: Density, in_full: bool, u: jax.Array) -> dict[str, Any]:
    misfit, parameters = density.misfit, density.coordinates.parameters(u)
    interior = misfit.interior(parameters)
    if in_full:
        _, predicted, heat, status, _ = misfit.predict(interior, with_heat=True)
        predicted.update({f"power_{name}": getattr(heat, name).sum() for name in MECHANISMS})
    else:
        predicted, status = misfit.predict_data(interior)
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
        "melt_error": interior.melt_error,
    }
