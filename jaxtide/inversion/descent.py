"""χ² over the unit box of the priors' bounds, with the limits as walls, and its descent from many points."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.inversion.basins import merge_basins
from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.misfit import Misfit
from jaxtide.inversion.problem import Inversion, balance_of, cost_of, has_many_solves, is_costly, misfit_of
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.devices import on_accelerator
from jaxtide.radial.options import Solver
from jaxtide.storage.bulk import in_bulk
from jaxtide.storage.programs import Program
from jaxtide.study.prediction import predict

Linearise: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points, (n, parameters), to residuals, (n, data), and their Jacobians, (n, data, parameters)."""

EDGE = 1e-9
"""How near to a bound a point may go. A bound itself, such as a melt fraction of 0.3, may be invalid."""
_LEAST_STEP, _LEAST_COSTLY_STEP = 1e-13, 1e-6
_PATH_POINTS = 15
_PATHS_PER_ROUND = 32
_NEAR_LEVEL = 0.1

CLEARANCE = 1e-6
"""A wall starts this far inside its limit, in the margin's own scale, so that a fit ends within it."""
_BATCH = 16
_ROWS_PER_START = 100
"""That come in large batches: the candidates for the starts, and the paths between their ends."""
_SOLVES_IN_GRADIENT = 3


def chi2_of(residuals: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.nan_to_num((residuals**2).sum(-1), nan=np.inf, posinf=np.inf)


def gradient_of(residuals: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """The gradient of χ²/2."""
    return np.einsum("nd,ndp->np", residuals, jacobian)


def polish(
    linearise: Linearise,
    points: np.ndarray,
    steps: int,
    across: np.ndarray | None = None,
    sparing: bool = False,
    enough: Values = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The points and their χ² after Levenberg-Marquardt, which follows the thin valleys that stall Adam.

    With unit vectors `across`, each point moves only at right angles to its own. A point is solved no more
    once its χ² is below `enough`, or its step has shrunk to nothing, which comes sooner if `sparing`.
    """
    points, (count, size) = points.copy(), points.shape
    across = np.zeros((count, size)) if across is None else across
    planes = np.eye(size) - across[:, :, None] * across[:, None, :]
    (residuals, jacobian), damping = linearise(points), np.ones(count)
    going = np.arange(count)
    for _ in range(steps):
        going = going[(chi2_of(residuals) >= enough)[going]]
        trial = _damped_step(*(x[going] for x in (points, residuals, jacobian, planes, damping)))
        moves = abs(trial - points[going]).max(1) > (_LEAST_COSTLY_STEP if sparing else _LEAST_STEP)
        going, trial = going[moves], trial[moves]
        if not len(going):
            break
        found = linearise(trial)
        better = chi2_of(found[0]) < chi2_of(residuals[going])
        for kept, new in zip((points, residuals, jacobian), (trial, *found), strict=True):
            kept[going[better]] = new[better]
        damping[going] = np.clip(damping[going] * np.where(better, 0.2, 8), 1e-9, 1e20)
    return points, chi2_of(residuals)


def _damped_step(
    points: np.ndarray, residuals: np.ndarray, jacobian: np.ndarray, planes: np.ndarray, damping: np.ndarray
) -> np.ndarray:
    """Where each point goes, within its plane and the box."""
    residuals, jacobian = (
        np.nan_to_num(x, posinf=0, neginf=0).clip(-1e50, 1e50) for x in (residuals, jacobian)
    )
    gradient = gradient_of(residuals, jacobian)
    pinned = ((points <= EDGE) & (gradient > 0)) | ((points >= 1 - EDGE) & (gradient < 0))
    left, values, right = np.linalg.svd((jacobian * ~pinned[:, None]) @ planes, full_matrices=False)
    along = gradient_of(residuals, left) * values / (values**2 + damping[:, None])
    return np.clip(points - gradient_of(along, right), EDGE, 1 - EDGE)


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
        heights = _pass_heights(linearise, points[ends[:, 0]], points[ends[:, 1]], chi2[ends].max(1))
        passes.update(zip(map(tuple, ends), heights, strict=True))
    return merge_basins(chi2, passes, 1.0)


def _pass_heights(linearise: Linearise, start: np.ndarray, end: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The highest χ² on each straight path, after it has slid sideways to near its ends' `level`."""
    count, size = start.shape
    path = np.linspace(start, end, _PATH_POINTS + 2, axis=1)
    direction = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
    across, enough = (np.repeat(x, _PATH_POINTS, axis=0) for x in (direction, level + _NEAR_LEVEL))
    nodes, at_nodes = polish(linearise, path[:, 1:-1].reshape(-1, size), 6, across, enough=enough)
    path[:, 1:-1] = nodes.reshape(count, -1, size)
    # Points between the nodes catch a path that slid into two different valleys.
    between = np.linspace(path[:, :-1], path[:, 1:], 4, axis=2)[:, :, 1:-1]
    at_between = chi2_of(linearise(between.reshape(-1, size))[0])
    return np.c_[level, at_nodes.reshape(count, -1), at_between.reshape(count, -1)].max(1)


class Objective:
    """`statuses` holds the status of every solve so far. Call `scale_limits` before `linearised`."""

    def __init__(self, inversion: Inversion, solver: Solver, starts: int) -> None:
        misfit, self.size = misfit_of(inversion, solver), len(inversion.free)
        self.is_costly, is_split = is_costly(inversion), has_many_solves(inversion)
        misfit = misfit if is_split else replace(misfit, searched=misfit.reported)
        # The batch only saves the cost of a call, which such bodies hardly feel.
        batch = 1 if balance_of(inversion) or self.is_costly else _BATCH
        fixed, shape = (misfit, Coordinates.of(inversion.free)), (batch, self.size)
        solves = _SOLVES_IN_GRADIENT * cost_of(inversion, misfit.searched)
        self._evaluate = in_bulk(_with_derivatives, fixed, shape, solves, _ROWS_PER_START * starts)
        self._predict = (
            Program(_predictions, fixed, np.zeros(self.size), brief=not self.is_costly) if is_split else None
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

    # On a CPU, a lone gradient is one kernel, which is quicker than a small batch to compile and to run.
    each = jax.vmap if on_accelerator() else lambda function: partial(jax.lax.map, function)
    (jacobian, margin_slopes, slopes), result = each(jax.jacfwd(at, has_aux=True))(points)
    return result | {
        "jacobian": jacobian,
        "margin_slopes": margin_slopes,
        "slopes": jnp.linalg.diagonal(slopes),
    }
