"""The result of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jaxtide.equilibrium.settings import ONE_STATE
from jaxtide.inversion.fit.landscape import CLEARANCE
from jaxtide.study.comparison import comparison
from jaxtide.study.inertia import WITH_INERTIA
from jaxtide.study.observations import Observation
from jaxtide.study.quantities import OF_THE_MELT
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
        no_state_share: The share, counted in that, whose melt has no state of equilibrium.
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
        if all(name in self.predicted for name in OF_THE_MELT):
            parts.append(table((name.replace("_", " "), self.predicted[name]) for name in OF_THE_MELT))
            parts.append(ONE_STATE)
        if self.dynamic:
            parts.append(WITH_INERTIA)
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
            cause = f", counting the {shown_share(self.no_state_share)} where the melt has no state below 0.3"
            parts.append(
                f"{shown_share(self.impossible_share)} of the range searched is impossible"
                f"{cause if self.no_state_share else ''}."
            )
        return [*parts, *(f"WARNING: {problem}" for problem in self.problems)]
