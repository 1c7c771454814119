"""χ² and its derivatives over the box that a fit searches, with the limits as walls."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.fit.descent import Linearise
from jaxtide.inversion.misfit import Misfit
from jaxtide.inversion.problem import Inversion, misfit_of, settles, varies_laterally
from jaxtide.numerics.threads import in_batches
from jaxtide.solver.options import Solver
from jaxtide.storage.programs import Program

CLEARANCE = 1e-6
"""A wall starts this far inside its limit, in the margin's own scale, so that a fit ends within it."""
_BATCH = 32


class Landscape:
    """`statuses` holds the status of every solve so far. Call `scale_limits` before `linearised`."""

    def __init__(self, inversion: Inversion, solver: Solver) -> None:
        misfit, self.size = replace(misfit_of(inversion), solver=solver), len(inversion.free)
        self.is_costly = varies_laterally(inversion)
        # Such bodies are solved one at a time, so a batch would only add padding.
        batch = 1 if settles(inversion) or self.is_costly else _BATCH
        fixed, example = (misfit, Coordinates.of(inversion.free)), np.zeros((batch, self.size))
        self._evaluate = in_batches(Program(_with_derivatives, fixed, example), batch)
        self._predict: Program | None = None
        if misfit.has_modes(inversion.free) or self.is_costly:
            self._predict = Program(_predictions, fixed, example[0], brief=not self.is_costly)
        self.data, self._scales = misfit.data, np.ones(len(misfit.data.sides))
        self.statuses: list[np.ndarray] = []

    def evaluate(self, points: np.ndarray) -> dict[str, Any]:
        result = self._evaluate(points)
        self.statuses.append(result["status"])
        return result

    def predictions(self, point: np.ndarray, result: dict[str, Any]) -> dict[str, Any]:
        """All of them at a point, which is the first of those that gave `result`."""
        return (
            self._predict(point) if self._predict else {name: x[0] for name, x in result["predicted"].items()}
        )

    def scale_limits(self, result: dict[str, Any]) -> None:
        self._scales = self.data.margin_scales(result["margins"])

    def with_walls(self, result: dict[str, Any], softness: float) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and their Jacobian, with a row for each limit that is 1 at `softness` beyond it."""
        beyond = np.minimum(result["margins"] / self._scales - CLEARANCE, 0)
        slopes = np.where(beyond[..., None] < 0, result["margin_slopes"] / self._scales[:, None], 0)
        return (
            np.concatenate([result["residuals"], beyond / softness], axis=1),
            np.concatenate([result["jacobian"], slopes / softness], axis=1),
        )

    def linearised(self, softness: float) -> Linearise:
        return lambda points: self.with_walls(self.evaluate(points), softness)


def _predictions(problem: tuple[Misfit, Coordinates], place: jax.Array) -> dict[str, Any]:
    misfit, coordinates = problem
    parameters = dict(zip(coordinates.names, coordinates.in_box(place).value, strict=True))
    return misfit.predict(misfit.interior(parameters)).observables


def _with_derivatives(problem: tuple[Misfit, Coordinates], points: jax.Array) -> dict[str, Any]:
    misfit, coordinates = problem

    def at(place: jax.Array) -> tuple[Any, dict[str, Any]]:
        placed = coordinates.in_box(place)
        interior = misfit.interior(dict(zip(coordinates.names, placed.value, strict=True)))
        predicted, status = misfit.predict_data(interior)
        residuals, margins = (f(predicted) for f in (misfit.data.residuals, misfit.data.margins))
        return (residuals, margins, placed.value), {
            **placed._asdict(),
            "residuals": residuals,
            "margins": margins,
            "status": status,
            "predicted": predicted,
            "solved": interior.solved,
            "melt_error": interior.melt_error,
        }

    (jacobian, margin_slopes, slopes), result = jax.vmap(jax.jacfwd(at, has_aux=True))(points)
    return result | {
        "jacobian": jacobian,
        "margin_slopes": margin_slopes,
        "slopes": jnp.linalg.diagonal(slopes),
    }
