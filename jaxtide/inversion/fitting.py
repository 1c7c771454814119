"""The best-fitting interiors, from many starts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import chdtrc
from threadpoolctl import threadpool_limits

from jaxtide.closures.balance import Balance
from jaxtide.errors import check_count, warn
from jaxtide.inversion import descent
from jaxtide.inversion.descent import CLEARANCE, Objective
from jaxtide.inversion.failures import NoValidDraw, commonest_failure, with_more_steps
from jaxtide.inversion.problem import (
    Inversion,
    as_inversion,
    example_of,
    predictions_of,
    unit_of,
    warn_of_cautions,
    with_inertia_taken,
)
from jaxtide.model.status import Status, has_failed, has_no_state, is_impossible
from jaxtide.study.inertia import inertia_words
from jaxtide.study.model import Model
from jaxtide.study.observations import Observation
from jaxtide.study.quantities import OF_OCEAN, OF_STATE, QUANTITIES, balance_in, beyond_limits
from jaxtide.study.summary import comparison
from jaxtide.tables import Report, Resolved, Tabulated, filled_table, shown_share, shown_unit, table


@dataclass(frozen=True, repr=False)
class Optimum(Tabulated):
    """A minimum of χ² within the priors' bounds. Values are in SI.

    Attributes:
        parameters: The free parameters, by name.
        sigma: Standard errors from the curvature of χ², for those that the data constrain.
        unconstrained: The parameters whose spread the data do not halve; other values fit as well.
        at_bound: The parameters that lie at a bound of their prior.
        solved: The density that was solved for to meet the mass, if any, by path.
        predicted: Every datum and standard observable, by name.
        chi2: The sum of squared, decorrelated misfits.
        starts: How many starts ended here.
        melt_error: The `error` of its `Equilibrium`; 0 if no melt settles.
    """

    parameters: dict[str, float]
    sigma: dict[str, float]
    unconstrained: tuple[str, ...]
    at_bound: tuple[str, ...]
    solved: dict[str, float]
    predicted: dict[str, float]
    chi2: float
    starts: int
    melt_error: float = field(default=0.0, kw_only=True)

    def _report(self) -> Report:
        return [f"Optimum of {self.starts} starts: chi2 = {self.chi2:.3g}", self._interior({})]

    def _interior(self, units: Mapping[str, str]) -> str:
        remarks = {
            "unconstrained": self.unconstrained,
            "at a bound": self.at_bound,
            "meets the mass": self.solved,
        }
        rows = [
            (
                name,
                Resolved(x, self.sigma.get(name, 0)),
                self.sigma.get(name, ""),
                shown_unit(units.get(name, "")),
                ", ".join(word for word, names in remarks.items() if name in names),
            )
            for name, x in {**self.parameters, **self.solved}.items()
        ]
        return filled_table(rows, ["parameter", "value", "sigma", "unit", "remark"])


@dataclass(frozen=True, repr=False)
class Fit(Optimum):
    """The best `Optimum`. Printing it gives a report.

    Attributes:
        optima: Every distinct optimum, the best first.
        acceptable: False if a limit is broken, or chance would give so large a χ² less than once in 100.
        observed: The data.
        units: The unit of each parameter.
        problems: Each reason not to rely on the fit, with advice.
        impossible_share: The share of the starting candidates that gave no valid body or orbit.
        no_state_share: The share, counted in that, whose layer has no state of equilibrium.
        dynamic: Whether the tides had inertia.
    """

    optima: tuple[Optimum, ...]
    acceptable: bool
    observed: dict[str, Observation] = field(repr=False)
    units: dict[str, str] = field(repr=False)
    problems: tuple[str, ...] = ()
    impossible_share: float = 0.0
    no_state_share: float = 0.0
    dynamic: bool = False

    def _report(self) -> Report:
        parts = [
            f"Best fit: chi2 = {self.chi2:.3g}"
            + ("" if self.acceptable else ". NO MODEL within the priors fits the data."),
            self._interior(self.units),
            comparison(self.observed, self.predicted, 10 * CLEARANCE),
        ]
        if balance := balance_in(self.predicted):
            parts.append(table((_with_unit(name), self.predicted[name]) for name in OF_STATE[balance.kind]))
            parts += filter(None, [balance.caveat])
        if all(name in self.predicted for name in OF_OCEAN):
            parts.append(table((_with_unit(name), self.predicted[name]) for name in OF_OCEAN))
        if self.dynamic:
            parts.append(inertia_words(self.predicted))
        if len(self.optima) > 1:
            shown = self.optima[:5]
            rows = [["chi2", *(round(x.chi2, 3) for x in shown)], ["starts", *(x.starts for x in shown)]]
            rows += [[name, *(x.parameters[name] for x in shown)] for name in self.parameters]
            parts.append(
                table(rows, [f"{len(self.optima)} distinct optima", *map(str, range(1, len(shown) + 1))], 4)
            )
        if self.unconstrained:
            parts.append(
                "The data do not fix the unconstrained parameters: other values fit as well."
                " Sample to see the range."
            )
        if self.impossible_share:
            cause = f", counting the {shown_share(self.no_state_share)} where {(balance or Balance).lack}"
            parts.append(
                f"{shown_share(self.impossible_share)} of the range searched is impossible"
                f"{cause if self.no_state_share else ''}."
            )
        return [*parts, *(f"WARNING: {problem}" for problem in self.problems)]


def _with_unit(name: str) -> str:
    return f"{name.replace('_', ' ')} ({QUANTITIES[name].unit})".removesuffix(" (1)")


_CANDIDATES_PER_START = 32
_COSTLY_CANDIDATES = 4
_SIGNIFICANCE = 0.01
_SOFT, _FIRM = 3e-2, 1e-3
_STIFFENING = (_FIRM, 3e-5, CLEARANCE)
"""A descent slides along a soft wall, and stalls on a hard one. So the limits harden by stages."""

_Found: TypeAlias = tuple[Optimum, dict[str, Any]]
"""An optimum, and all that is predicted there."""


def fit(problem: Model | Inversion, *, starts: int = 64, seed: int = 0) -> Fit:
    """Minimise χ² within the data's limits, from `starts` points. The priors only bound the search.

    Args:
        problem: The priors and the data.
        starts: How many points to descend from, up to 512.
        seed: The same seed gives the same starts.

    Returns:
        The best optimum in SI, with the others. Each reason not to rely on it gives a `JaxtideWarning`, and
        is listed in its `problems`.
    """
    check_count("starts", starts, 1, 512)
    check_count("seed", seed, 0, 2**32 - 1)
    inversion = as_inversion(problem)
    objective, found = _search_with_enough_steps(inversion, starts, seed)
    if Status.NEEDS_INERTIA in np.concatenate(objective.statuses):
        inversion = with_inertia_taken(inversion)
        objective, found = _search_with_enough_steps(inversion, starts, seed)
    optima = tuple(optimum for optimum, _ in found)
    best, predicted = found[0]
    poor_fit = list(_poor_fit(inversion, best, len(objective.data.names)))
    problems = (*poor_fit, *_failures(np.concatenate(objective.statuses)))
    problems += tuple(check.caution("of the best fit", x.max()) for check, x in beyond_limits(predicted))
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
        impossible_share=float(is_impossible(objective.statuses[0]).mean()),
        no_state_share=float(np.mean(has_no_state(objective.statuses[0]))),
        dynamic=bool(example_of(inversion).body.dynamic),
    )


def _search_with_enough_steps(inversion: Inversion, starts: int, seed: int) -> tuple[Objective, list[_Found]]:
    objective = Objective(inversion, inversion.solver, starts)

    def ran_out() -> bool:
        return Status.TOO_STIFF in np.concatenate(objective.statuses)

    try:
        optima = _search(inversion, objective, starts, seed)
    except NoValidDraw:
        if not ran_out():
            raise
    if ran_out():
        objective = Objective(inversion, with_more_steps(inversion), starts)
        optima = _search(inversion, objective, starts, seed)
    return objective, optima


def _search(inversion: Inversion, objective: Objective, starts: int, seed: int) -> list[_Found]:
    from jaxtide.inversion.adam import adam  # optax loads while the program compiles

    soft, firm = objective.linearised(_SOFT), objective.linearised(_FIRM)
    with threadpool_limits(1):  # idle BLAS threads would spin on the solver's cores
        points = _starts(objective, starts, seed)
        polish = partial(descent.polish, sparing=objective.is_costly)
        points, _ = polish(soft, points if objective.is_costly else adam(soft, points), 60)
        for softness in _STIFFENING if objective.data.sides else ():
            points, _ = polish(objective.linearised(softness), points, 30)
        result = objective.evaluate(points)
        chi2 = descent.chi2_of(objective.with_walls(result, CLEARANCE)[0])
        allowed = (result["margins"] >= 0).all(1)
        kept = allowed if allowed.any() else np.arange(len(chi2)) == chi2.argmin()
        points, chi2 = points[kept], descent.chi2_of(result["residuals"][kept])
        floors, counts = np.unique(descent.group_optima(firm, points, chi2), return_counts=True)
    order = np.argsort(chi2[floors], kind="stable")
    return [_optimum(inversion, objective, points[floors[i]], int(counts[i])) for i in order]


def _starts(objective: Objective, count: int, seed: int) -> np.ndarray:
    """Half are the best of a larger draw, and half are taken as they come, to reach the poorer optima."""
    size = (
        max(count, 4) * _COSTLY_CANDIDATES if objective.is_costly else max(count, 16) * _CANDIDATES_PER_START
    )
    # A Latin hypercube. SciPy's takes longer to load than a fit takes to run.
    random = np.random.default_rng(seed)
    strata = random.permuted(np.tile(np.arange(size), (objective.size, 1)), axis=1).T
    candidates = ((strata + random.random(strata.shape)) / size).clip(descent.EDGE, 1 - descent.EDGE)
    result = objective.evaluate(candidates)
    objective.scale_limits(result)
    chi2 = descent.chi2_of(objective.with_walls(result, _SOFT)[0])
    valid = np.flatnonzero(np.isfinite(chi2))
    if not len(valid):
        raise NoValidDraw(result["status"])
    best = valid[np.argsort(chi2[valid])[: (count + 1) // 2]]
    return candidates[[*best, *np.setdiff1d(valid, best)[: count // 2]]]


def _optimum(inversion: Inversion, objective: Objective, point: np.ndarray, starts: int) -> _Found:
    names, shifts = list(inversion.free), np.where(point < 0.5, 1e-6, -1e-6)
    result = objective.evaluate(np.vstack([point, point + np.diag(shifts)]))
    predicted = objective.predictions(point, result)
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
    optimum = Optimum(
        parameters=dict(zip(names, result["value"][0].tolist(), strict=True)),
        sigma={name: float(sigma[i]) for i, name in enumerate(names) if constrained[i] and not bounded[i]},
        unconstrained=tuple(name for i, name in enumerate(names) if not constrained[i]),
        at_bound=tuple(name for i, name in enumerate(names) if bounded[i]),
        solved={name: float(x[0]) for name, x in result["solved"].items()},
        predicted={x: float(predicted[x]) for x in predictions_of(inversion)},
        chi2=float(descent.chi2_of(residuals[0])),
        starts=starts,
        melt_error=float(predicted.get("melt_error", 0)),
    )
    return optimum, predicted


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
