"""The best-fitting interiors, from many starts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import chdtrc
from threadpoolctl import threadpool_limits

from jaxtide.equilibrium.state import WIDEST_GAP, too_coarse
from jaxtide.errors import check_count, warn
from jaxtide.inversion.failures import NoValidDraw, commonest_failure, with_more_steps
from jaxtide.inversion.fit import descent
from jaxtide.inversion.fit.landscape import CLEARANCE, Landscape
from jaxtide.inversion.fit.report import Fit, Optimum
from jaxtide.inversion.problem import (
    Inversion,
    as_inversion,
    body_of,
    predictions_of,
    unit_of,
    warn_of_cautions,
    with_inertia_taken,
)
from jaxtide.solver.options import Status, has_failed, is_impossible
from jaxtide.study.model import Model

_CANDIDATES_PER_START = 32
_COSTLY_CANDIDATES = 4
_SIGNIFICANCE = 0.01
_SOFT, _FIRM = 3e-2, 1e-3
_STIFFENING = (_FIRM, 3e-5, CLEARANCE)
"""A descent slides along a soft wall, and stalls on a hard one. So the limits harden by stages."""


def fit(problem: Model | Inversion, *, starts: int = 64, seed: int = 0) -> Fit:
    """Minimise χ² within the data's limits, from `starts` points. The priors only bound the search.

    Each reason not to rely on the result gives a `JaxtideWarning`, and is listed in its `problems`.
    """
    check_count("starts", starts, 1, 512)
    check_count("seed", seed, 0, 2**32 - 1)
    inversion = as_inversion(problem)
    landscape, optima = _search_with_enough_steps(inversion, starts, seed)
    if Status.NEEDS_INERTIA in np.concatenate(landscape.statuses):
        inversion = with_inertia_taken(inversion)
        landscape, optima = _search_with_enough_steps(inversion, starts, seed)
    best = optima[0]
    poor_fit = list(_poor_fit(inversion, best, len(landscape.data.names)))
    problems = (*poor_fit, *_failures(np.concatenate(landscape.statuses)))
    if best.melt_error > WIDEST_GAP:
        problems += (too_coarse("of the best fit", best.melt_error),)
    for message in problems:
        warn(message)
    warn_of_cautions(inversion, best.parameters, "at the best fit, ")
    return Fit(
        **vars(best),
        optima=optima,
        acceptable=not poor_fit,
        observed=dict(inversion.observed),
        units={name: unit_of(inversion, name) for name in (*best.parameters, *best.solved)},
        problems=problems,
        impossible_share=float(is_impossible(landscape.statuses[0]).mean()),
        no_state_share=float(np.mean(landscape.statuses[0] == Status.NO_MELT_STATE)),
        dynamic=bool(body_of(inversion).dynamic),
    )


def _search_with_enough_steps(
    inversion: Inversion, starts: int, seed: int
) -> tuple[Landscape, tuple[Optimum, ...]]:
    landscape = Landscape(inversion, inversion.solver)

    def ran_out() -> bool:
        return Status.TOO_STIFF in np.concatenate(landscape.statuses)

    try:
        optima = _search(inversion, landscape, starts, seed)
    except NoValidDraw:
        if not ran_out():
            raise
    if ran_out():
        landscape = Landscape(inversion, with_more_steps(inversion))
        optima = _search(inversion, landscape, starts, seed)
    return landscape, optima


def _search(inversion: Inversion, landscape: Landscape, starts: int, seed: int) -> tuple[Optimum, ...]:
    soft, firm = landscape.linearised(_SOFT), landscape.linearised(_FIRM)
    with threadpool_limits(1):  # idle BLAS threads would spin on the solver's cores
        points = _starts(landscape, starts, seed)
        polish = partial(descent.polish, sparing=landscape.is_costly)
        points = polish(soft, points if landscape.is_costly else descent.adam(soft, points), 60)
        for softness in _STIFFENING if landscape.data.sides else ():
            points = polish(landscape.linearised(softness), points, 30)
        result = landscape.evaluate(points)
        chi2 = descent.chi2_of(landscape.with_walls(result, CLEARANCE)[0])
        allowed = (result["margins"] >= 0).all(1)
        kept = allowed if allowed.any() else np.arange(len(chi2)) == chi2.argmin()
        points, chi2 = points[kept], descent.chi2_of(result["residuals"][kept])
        floors, counts = np.unique(descent.group_optima(firm, points, chi2), return_counts=True)
    order = np.argsort(chi2[floors], kind="stable")
    return tuple(_optimum(inversion, landscape, points[floors[i]], int(counts[i])) for i in order)


def _starts(landscape: Landscape, count: int, seed: int) -> np.ndarray:
    """Half are the best of a larger draw, and half are taken as they come, to reach the poorer optima."""
    from scipy.stats import qmc  # slow, so it loads while the program compiles

    design = qmc.LatinHypercube(landscape.size, seed=seed)
    size = (
        max(count, 4) * _COSTLY_CANDIDATES if landscape.is_costly else max(count, 16) * _CANDIDATES_PER_START
    )
    candidates = design.random(size).clip(descent.EDGE, 1 - descent.EDGE)
    result = landscape.evaluate(candidates)
    landscape.scale_limits(result)
    chi2 = descent.chi2_of(landscape.with_walls(result, _SOFT)[0])
    valid = np.flatnonzero(np.isfinite(chi2))
    if not len(valid):
        raise NoValidDraw(result["status"])
    best = valid[np.argsort(chi2[valid])[: (count + 1) // 2]]
    return candidates[[*best, *np.setdiff1d(valid, best)[: count // 2]]]


def _optimum(inversion: Inversion, landscape: Landscape, point: np.ndarray, starts: int) -> Optimum:
    names, shifts = list(inversion.free), np.where(point < 0.5, 1e-6, -1e-6)
    result = landscape.evaluate(np.vstack([point, point + np.diag(shifts)]))
    predicted = landscape.predictions(point, result)
    residuals, jacobian, spread = result["residuals"], result["jacobian"], result["spread"][0]
    # Differences of the exact Jacobian give the Hessian without compiling one. Only the part that a
    # misfit multiplies is differenced, so that a precise datum does not swamp the others with its error.
    bending = np.einsum("d,qdp->qp", residuals[0], jacobian[1:] - jacobian[0]) / shifts[:, None]
    hessian = np.nan_to_num(jacobian[0].T @ jacobian[0], posinf=0, neginf=0)
    hessian += np.nan_to_num(bending + bending.T, posinf=0, neginf=0) / 2
    # In units of each prior's spread, any direction with a curvature under 1 is limited by the priors.
    curvature, directions = np.linalg.eigh(hessian * np.outer(spread, spread))
    variance = (directions**2 / np.maximum(curvature, 1)).sum(1)
    constrained = variance < 0.25
    bounded = (np.minimum(point, 1 - point) < 1e-6) | ((result["room"][0] < 1e-6) & ~constrained)
    sigma = np.sqrt(variance) * spread * abs(result["slopes"][0])
    return Optimum(
        parameters=dict(zip(names, result["value"][0].tolist(), strict=True)),
        sigma={name: float(sigma[i]) for i, name in enumerate(names) if constrained[i] and not bounded[i]},
        unconstrained=tuple(name for i, name in enumerate(names) if not constrained[i]),
        at_bound=tuple(name for i, name in enumerate(names) if bounded[i]),
        solved={name: float(x[0]) for name, x in result["solved"].items()},
        predicted={x: float(predicted[x]) for x in predictions_of(inversion)},
        chi2=float(descent.chi2_of(residuals[0])),
        starts=starts,
        melt_error=float(result["melt_error"][0]),
    )


def _poor_fit(inversion: Inversion, best: Optimum, measurements: int) -> Iterator[str]:
    advice = "widen the priors or free more parameters"
    if broken := [name for name, x in inversion.observed.items() if not x.allows(best.predicted[name])]:
        yield f"no model within the priors meets the limit on {', '.join(broken)}; {advice}"
    elif chdtrc(max(measurements - len(best.sigma), 1), best.chi2) < _SIGNIFICANCE:
        yield f"no model within the priors fits the data: the least chi2 is {best.chi2:.3g}; {advice}"


def _failures(status: np.ndarray) -> Iterator[str]:
    if failure := commonest_failure(status):
        yield (
            f"{has_failed(status).sum():,} of {len(status):,} solves failed, so a better fit may lie where"
            f" they did: {failure.message}"
        )
