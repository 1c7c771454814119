"""The best-fitting interiors, from many starts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import chdtrc
from threadpoolctl import threadpool_limits

from jaxtide.errors import SolveError, check_count, warn
from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.fit import descent
from jaxtide.inversion.misfit import Misfit
from jaxtide.inversion.problem import NO_VALID_DRAW, Inversion, as_inversion, misfit_of, unit_of
from jaxtide.numerics.threads import in_batches
from jaxtide.storage.programs import Program
from jaxtide.study.model import Model
from jaxtide.study.observations import OBSERVABLES, Observation
from jaxtide.study.tables import shown_unit, table

_BATCH = 32
_CANDIDATES_PER_START = 32
_PRIOR_CURVATURE = 12.0
"""One over the variance of a quantile. Any direction with less curvature is limited by the priors."""
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Optimum:
    """A minimum of χ² within the priors' bounds. Values are in SI.

    Attributes:
        parameters: The free parameters, by name.
        sigma: Standard errors from the curvature of χ², for those that the data constrain.
        unconstrained: The parameters whose spread the data do not halve; other values fit as well.
        at_bound: The parameters that lie at a bound of their prior.
        solved: The density that was solved for to meet the mass, if any, by path.
        predicted: Every observable.
        chi2: The sum of squared, decorrelated misfits.
        starts: How many starts ended here.
    """

    parameters: dict[str, float]
    sigma: dict[str, float]
    unconstrained: tuple[str, ...]
    at_bound: tuple[str, ...]
    solved: dict[str, float]
    predicted: dict[str, float]
    chi2: float
    starts: int


@dataclass(frozen=True)
class Fit(Optimum):
    """The best `Optimum`. Printing it gives a report.

    Attributes:
        optima: Every distinct optimum, the best first.
        acceptable: False if chance would give so large a χ² less than once in a hundred.
        observed: The data.
        units: The unit of each parameter.
    """

    optima: tuple[Optimum, ...]
    acceptable: bool
    observed: dict[str, Observation] = field(repr=False)
    units: dict[str, str] = field(repr=False)

    def __str__(self) -> str:
        def remark(name: str) -> str:
            groups = {
                "unconstrained": self.unconstrained,
                "at a bound": self.at_bound,
                "meets the mass": self.solved,
            }
            return ", ".join(word for word, names in groups.items() if name in names)

        values = {**self.parameters, **self.solved}
        interior = [
            (n, x, self.sigma.get(n, ""), shown_unit(self.units[n]), remark(n)) for n, x in values.items()
        ]
        data = [
            (
                name,
                self.predicted[name],
                float(d.value),
                float(d.sigma),
                round((self.predicted[name] - d.value) / d.sigma, 2),
                shown_unit(OBSERVABLES[name]),
            )
            for name, d in self.observed.items()
        ]
        parts = [
            f"Best fit: chi2 = {self.chi2:.3g}"
            + ("" if self.acceptable else ". NO MODEL within the priors fits the data."),
            table(interior, ["parameter", "value", "sigma", "unit", ""]),
            table(data, ["observable", "predicted", "observed", "sigma", "misfit/sigma", "unit"]),
        ]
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
        return "\n\n".join(parts)


def fit(problem: Model | Inversion, *, starts: int = 64, seed: int = 0) -> Fit:
    """Minimise χ² from `starts` points drawn from the priors. The priors only bound the search."""
    check_count("starts", starts, 1, 512)
    check_count("seed", seed, 0, 2**32 - 1)
    inversion = as_inversion(problem)
    fixed, example = (
        (misfit_of(inversion), Coordinates.of(inversion.free)),
        np.zeros((_BATCH, len(inversion.free))),
    )
    evaluate = in_batches(Program(_with_derivatives, fixed, example), _BATCH)

    def linearise(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        result = evaluate(points)
        return result["residuals"], result["jacobian"]

    with threadpool_limits(1):  # idle BLAS threads would spin on the solver's cores
        points = descent.adam(linearise, _starts(linearise, inversion, starts, seed))
        points = descent.polish(linearise, points, 60)
        chi2 = descent.chi2_of(linearise(points)[0])
        floors, counts = np.unique(descent.group_optima(linearise, points, chi2), return_counts=True)
    order = np.argsort(chi2[floors], kind="stable")
    optima = tuple(_optimum(inversion, evaluate, points[floors[i]], int(counts[i])) for i in order)

    best = optima[0]
    freedom = max(len(inversion.observed) - len(best.sigma), 1)
    acceptable = bool(chdtrc(freedom, best.chi2) >= _SIGNIFICANCE)
    if not acceptable:
        warn(
            f"no model within the priors fits the data: the least chi2 is {best.chi2:.3g};"
            " widen the priors or free more parameters"
        )
    units = {name: unit_of(inversion, name) for name in (*best.parameters, *best.solved)}
    return Fit(
        **vars(best), optima=optima, acceptable=acceptable, observed=dict(inversion.observed), units=units
    )


def _with_derivatives(problem: tuple[Misfit, Coordinates], points: jax.Array) -> dict[str, Any]:
    misfit, coordinates = problem

    def at(quantiles: jax.Array) -> tuple[Any, dict[str, Any]]:
        parameters = coordinates.at_quantiles(quantiles)
        predicted = misfit.predict(parameters).observables
        residuals, values = misfit.data.residuals(predicted), jnp.stack(list(parameters.values()))
        return (residuals, values), {
            "residuals": residuals,
            "values": values,
            "predicted": predicted,
            "solved": misfit.build.solved(parameters),
        }

    (jacobian, slopes), result = jax.vmap(jax.jacfwd(at, has_aux=True))(points)
    return {**result, "jacobian": jacobian, "slopes": jnp.linalg.diagonal(slopes)}


def _starts(linearise: descent.Linearise, inversion: Inversion, count: int, seed: int) -> np.ndarray:
    """Half are the best of a larger draw, and half are taken as they come, to reach the poorer optima."""
    from scipy.stats import qmc  # slow, so it loads while the program compiles

    design = qmc.LatinHypercube(len(inversion.free), seed=seed)
    candidates = design.random(max(count, 16) * _CANDIDATES_PER_START).clip(descent.EDGE, 1 - descent.EDGE)
    chi2 = descent.chi2_of(linearise(candidates)[0])
    valid = np.flatnonzero(np.isfinite(chi2))
    if not len(valid):
        raise SolveError(NO_VALID_DRAW)
    best = valid[np.argsort(chi2[valid])[: (count + 1) // 2]]
    return candidates[[*best, *np.setdiff1d(valid, best)[: count // 2]]]


def _optimum(
    inversion: Inversion, evaluate: Callable[[np.ndarray], Any], point: np.ndarray, starts: int
) -> Optimum:
    names, shifts = list(inversion.free), np.where(point < 0.5, 1e-6, -1e-6)
    result = evaluate(np.vstack([point, point + np.diag(shifts)]))
    # Differences of the exact gradient give the Hessian without compiling one.
    gradients = descent.gradient_of(result["residuals"], result["jacobian"])
    hessian = np.nan_to_num((gradients[1:] - gradients[0]) / shifts[:, None], posinf=0, neginf=0)
    curvature, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # On a ridge of exact fits, the differences' own error must not pass for curvature.
    curvature[: max(len(names) - len(inversion.observed), 0)] *= (
        descent.chi2_of(result["residuals"][0]) > 1e-6
    )
    variance = (directions**2 / np.maximum(curvature, _PRIOR_CURVATURE)).sum(1)
    constrained, bounded = variance * _PRIOR_CURVATURE < 0.25, np.minimum(point, 1 - point) < 1e-6
    sigma = np.sqrt(variance) * result["slopes"][0]
    return Optimum(
        parameters=dict(zip(names, result["values"][0].tolist(), strict=True)),
        sigma={name: float(sigma[i]) for i, name in enumerate(names) if constrained[i] and not bounded[i]},
        unconstrained=tuple(name for i, name in enumerate(names) if not constrained[i]),
        at_bound=tuple(name for i, name in enumerate(names) if bounded[i]),
        solved={name: float(x[0]) for name, x in result["solved"].items()},
        predicted={name: float(result["predicted"][name][0]) for name in OBSERVABLES},
        chi2=float(descent.chi2_of(result["residuals"][0])),
        starts=starts,
    )
