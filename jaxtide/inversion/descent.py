"""χ² over the unit box of the priors' bounds, with the limits as walls, and its descent from many points."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import PyTree

from jaxtide.inversion.basins import merge_basins
from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.misfit import Misfit
from jaxtide.inversion.problem import Inversion, has_many_solves, is_costly, misfit_of, settles
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.batching import in_batches
from jaxtide.radial.options import Solver
from jaxtide.storage.programs import Program
from jaxtide.study.prediction import predict

Linearise: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points, (n, parameters), to residuals, (n, data), and their Jacobians, (n, data, parameters)."""

EDGE = 1e-9
"""How near to a bound a point may go. A bound itself, such as a melt fraction of 0.3, may be invalid."""
_ADAM_STEPS = 120
_LEAST_STEP, _LEAST_COSTLY_STEP = 1e-13, 1e-6
_PATH_POINTS = 15
_PATHS_PER_ROUND = 32
_ADAM = optax.adam(optax.cosine_decay_schedule(0.03, _ADAM_STEPS, alpha=0.03), b1=0.7, b2=0.9, eps=1e-14)

CLEARANCE = 1e-6
"""A wall starts this far inside its limit, in the margin's own scale, so that a fit ends within it."""
_BATCH = 32


def chi2_of(residuals: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.nan_to_num((residuals**2).sum(-1), nan=np.inf, posinf=np.inf)


def gradient_of(residuals: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """The gradient of χ²/2."""
    return np.einsum("nd,ndp->np", residuals, jacobian)


def adam(linearise: Linearise, points: np.ndarray) -> np.ndarray:
    """The best point that each start visits on its way down log(1 + χ²), which is steep nowhere."""
    best, least, state = points, np.full(len(points), np.inf), _ADAM.init(points)
    for _ in range(_ADAM_STEPS):
        residuals, jacobian = linearise(points)
        chi2 = chi2_of(residuals)
        best, least = np.where((chi2 < least)[:, None], points, best), np.minimum(chi2, least)
        valid = np.isfinite(chi2)[:, None]
        with np.errstate(all="ignore"):
            gradient = np.nan_to_num(
                gradient_of(residuals, jacobian) / (1 + chi2[:, None]), posinf=0, neginf=0
            )
        points, state = jax.device_get(_adam_step(np.where(valid, points, best), gradient, state))
    return best


@jax.jit
def _adam_step(points: Values, gradient: Values, state: optax.OptState) -> tuple[Values, optax.OptState]:
    updates, state = _ADAM.update(gradient, state)
    return optax.projections.projection_box(points + updates, EDGE, 1 - EDGE), state


def polish(
    linearise: Linearise,
    points: np.ndarray,
    steps: int,
    across: np.ndarray | None = None,
    sparing: bool = False,
) -> np.ndarray:
    """Levenberg-Marquardt, which follows the thin valleys that stall Adam.

    With unit vectors `across`, each point moves only at right angles to its own. A point whose step has
    shrunk to nothing is solved no more, and that comes sooner if `sparing`.
    """
    unit = np.eye(points.shape[1])
    plane = unit if across is None else unit - across[:, :, None] * across[:, None, :]
    (residuals, jacobian), damping = linearise(points), np.ones(len(points))
    for _ in range(steps):
        finite = [np.nan_to_num(x, posinf=0, neginf=0).clip(-1e50, 1e50) for x in (residuals, jacobian)]
        gradient = gradient_of(*finite)
        pinned = ((points <= EDGE) & (gradient > 0)) | ((points >= 1 - EDGE) & (gradient < 0))
        left, values, right = np.linalg.svd((finite[1] * ~pinned[:, None]) @ plane, full_matrices=False)
        along = gradient_of(finite[0], left) * values / (values**2 + damping[:, None])
        trial = np.clip(points - gradient_of(along, right), EDGE, 1 - EDGE)
        moving = abs(trial - points).max(1) > (_LEAST_COSTLY_STEP if sparing else _LEAST_STEP)
        if not moving.any():
            break
        new_residuals, new_jacobian = residuals.copy(), jacobian.copy()
        new_residuals[moving], new_jacobian[moving] = linearise(trial[moving])
        better = chi2_of(new_residuals) < chi2_of(residuals)
        points, residuals = (
            np.where(better[:, None], trial, points),
            np.where(better[:, None], new_residuals, residuals),
        )
        jacobian = np.where(better[:, None, None], new_jacobian, jacobian)
        damping = np.clip(damping * np.where(better, 0.2, 8), 1e-9, 1e20)
    return points


def group_optima(linearise: Linearise, points: np.ndarray, chi2: np.ndarray) -> np.ndarray:
    """For each point, the best point that it reaches by a path on which χ² rises by less than one."""
    distance = np.linalg.norm(points[:, None] - points[None], axis=-1)
    pairs = sorted(itertools.combinations(range(len(points)), 2), key=lambda pair: distance[pair])
    passes = {pair: max(chi2[list(pair)]) for pair in pairs if distance[pair] < 1e-4}
    for _ in range(len(points) // 4 + 4):
        floor = merge_basins(chi2, passes, 1.0)
        attempts: dict[frozenset[int], int] = {}
        for pair in passes:
            attempts[frozenset(floor[list(pair)])] = attempts.get(frozenset(floor[list(pair)]), 0) + 1
        # The shortest untried paths, one for each pair of groups that has not failed thrice.
        chosen: dict[frozenset[int], tuple[int, int]] = {}
        for pair in pairs:
            groups = frozenset(floor[list(pair)])
            if len(groups) == 2 and pair not in passes and attempts.get(groups, 0) < 3:
                chosen.setdefault(groups, pair)
        if not chosen:
            break
        ends = np.array(list(chosen.values())[:_PATHS_PER_ROUND])
        passes.update(
            zip(
                map(tuple, ends),
                _pass_heights(linearise, points[ends[:, 0]], points[ends[:, 1]]),
                strict=True,
            )
        )
    return merge_basins(chi2, passes, 1.0)


def _pass_heights(linearise: Linearise, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The highest χ² on each straight path, after it has slid sideways into the valley."""
    count, size = start.shape
    path = np.linspace(start, end, _PATH_POINTS + 2, axis=1)
    direction = np.repeat(
        (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True), _PATH_POINTS, axis=0
    )
    path[:, 1:-1] = polish(linearise, path[:, 1:-1].reshape(-1, size), 6, direction).reshape(count, -1, size)
    # Points between the nodes catch a path that slid into two different valleys.
    between = np.linspace(path[:, :-1], path[:, 1:], 3, endpoint=False, axis=2)
    return chi2_of(linearise(between.reshape(-1, size))[0]).reshape(count, -1).max(1)


class Objective:
    """`statuses` holds the status of every solve so far. Call `scale_limits` before `linearised`."""

    def __init__(self, inversion: Inversion, solver: Solver) -> None:
        misfit, self.size = misfit_of(inversion, solver), len(inversion.free)
        self.is_costly, is_split = is_costly(inversion), has_many_solves(inversion)
        misfit = misfit if is_split else replace(misfit, searched=misfit.reported)
        # Such bodies are solved one at a time, so a batch would only add padding.
        batch = 1 if settles(inversion) or self.is_costly else _BATCH
        fixed, example = (misfit, Coordinates.of(inversion.free)), np.zeros((batch, self.size))
        self._evaluate = in_batches(Program(_with_derivatives, fixed, example), batch)
        self._predict = (
            Program(_predictions, fixed, example[0], brief=not self.is_costly) if is_split else None
        )
        self.data, self._scales = misfit.data, np.ones(len(misfit.data.sides))
        self.statuses: list[np.ndarray] = []

    def evaluate(self, points: np.ndarray) -> dict[str, PyTree]:
        result = self._evaluate(points)
        self.statuses.append(result["status"])
        return result

    def predictions(self, point: np.ndarray, result: dict[str, PyTree]) -> dict[str, PyTree]:
        """All of them at a point, which is the first of those that gave `result`."""
        return (
            self._predict(point) if self._predict else {name: x[0] for name, x in result["predicted"].items()}
        )

    def scale_limits(self, result: dict[str, PyTree]) -> None:
        self._scales = self.data.margin_scales(result["margins"])

    def with_walls(self, result: dict[str, PyTree], softness: float) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and their Jacobian, with a row for each limit that is 1 at `softness` beyond it."""
        beyond = np.minimum(result["margins"] / self._scales - CLEARANCE, 0)
        slopes = np.where(beyond[..., None] < 0, result["margin_slopes"] / self._scales[:, None], 0)
        return (
            np.concatenate([result["residuals"], beyond / softness], axis=1),
            np.concatenate([result["jacobian"], slopes / softness], axis=1),
        )

    def linearised(self, softness: float) -> Linearise:
        return lambda points: self.with_walls(self.evaluate(points), softness)


def _predictions(problem: tuple[Misfit, Coordinates], place: Values) -> dict[str, PyTree]:
    misfit, coordinates = problem
    parameters = dict(zip(coordinates.names, coordinates.in_box(place).value, strict=True))
    return predict(misfit.model, parameters, misfit.reported).values


def _with_derivatives(problem: tuple[Misfit, Coordinates], points: Values) -> dict[str, PyTree]:
    misfit, coordinates = problem

    def at(place: Values) -> tuple[Values, dict[str, PyTree]]:
        placed = coordinates.in_box(place)
        parameters = dict(zip(coordinates.names, placed.value, strict=True))
        predicted, status, interior, *_ = predict(misfit.model, parameters, misfit.searched)
        residuals, margins = (f(predicted) for f in (misfit.data.residuals, misfit.data.margins))
        return (residuals, margins, placed.value), {
            **placed._asdict(),
            "residuals": residuals,
            "margins": margins,
            "status": status,
            "predicted": predicted,
            "solved": interior.solved,
        }

    (jacobian, margin_slopes, slopes), result = jax.vmap(jax.jacfwd(at, has_aux=True))(points)
    return result | {
        "jacobian": jacobian,
        "margin_slopes": margin_slopes,
        "slopes": jnp.linalg.diagonal(slopes),
    }
