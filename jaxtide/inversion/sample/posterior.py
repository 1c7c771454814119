"""The result of sampling, in ArviZ's layout."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from jaxtide.equilibrium.settings import ONE_STATE
from jaxtide.errors import InputError
from jaxtide.inversion.sample.data_groups import pooled, read_data
from jaxtide.storage import netcdf
from jaxtide.storage.atomic import PathLike
from jaxtide.study.comparison import shown_datum
from jaxtide.study.inertia import WITH_INERTIA
from jaxtide.study.observations import Observation
from jaxtide.tables import Report, Resolved, Tabulated, shown_share, shown_unit, table

QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True, repr=False)
class Posterior(Tabulated):
    """Draws from a posterior, with their diagnostics. Printing it gives a report.

    Attributes:
        data: The groups of a posterior file: `posterior`, `prior`, `sample_stats`, `observed_data`,
            `limits`, `log_likelihood`, `posterior_predictive`, `prior_predictive`, `predictions`,
            `prior_predictions`, `diagnostics` and `modes`.
    """

    data: xr.DataTree

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Each parameter's draws in SI, with shape (chain, draw)."""
        return {str(name): values.to_numpy() for name, values in self.data["posterior"].data_vars.items()}

    @property
    def mode_weights(self) -> np.ndarray:
        """The posterior probability of each mode, from the heaviest."""
        return self.data["modes"]["weight"].to_numpy()

    @property
    def log_evidence(self) -> float:
        """The natural logarithm of the probability density of the data, given the model and its priors."""
        return float(self.data.attrs["log_evidence"])

    @property
    def log_evidence_error(self) -> float:
        """The standard error of `log_evidence`."""
        return float(self.data.attrs["log_evidence_error"])

    @property
    def impossible_share(self) -> float:
        """The share of the prior that gave no valid body or orbit; NaN if the run did not record it."""
        return float(self.data.attrs.get("impossible_share", np.nan))

    @property
    def no_state_share(self) -> float:
        """The share of the prior, counted in `impossible_share`, whose melt has no state of equilibrium."""
        return float(self.data.attrs.get("no_state_share", 0.0))

    @property
    def observed(self) -> dict[str, Observation]:
        """The data, each with its `quantity`, which is "function" for one of your own.

        A tidal datum has its `frequency` too, unless the file is of version 1, where all have the orbit's.
        """
        return read_data(self.data)

    @property
    def problems(self) -> tuple[str, ...]:
        """Each check that failed, with advice. It is empty for a run that can be trusted."""
        return tuple(filter(None, self.data.attrs["problems"].split("\n")))

    def pooled(self) -> xr.DataTree:
        """For those of ArviZ's predictive plots that need many observations of one variable.

        The measurements and their replicas become one vector, `data`, along `datum`. Each is less its mean
        prediction, and over its sigma.
        """
        if "posterior_predictive" not in self.data.children:
            raise InputError("this posterior has no replicas: it has only limits, or is of version 1")
        return pooled(self.data)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NetCDF file that ArviZ and xarray open."""
        netcdf.save(self.data, path, overwrite)

    @classmethod
    def load(cls, path: PathLike) -> "Posterior":
        """Read a file that `save` or `jaxtide sample` wrote."""
        if (kind := netcdf.kind_of(path)) != "posterior":
            raise InputError(f"{path}: holds a {kind}, not a posterior")
        with xr.open_datatree(path, engine="h5netcdf") as data:
            return cls(data.load())

    def _report(self) -> Report:
        data, stats = self.data, self.data["sample_stats"]
        checks = zip(
            *(data["diagnostics"][x].values for x in ("r_hat", "ess_bulk", "information_gain")), strict=True
        )
        parameters = [
            (name, *_spread(values), f"{r_hat:.3f}", f"{ess:.0f}", f"{gain:.2f}")
            for (name, values), (r_hat, ess, gain) in zip(
                data["posterior"].data_vars.items(), checks, strict=True
            )
        ]
        observed = {netcdf.variable_name(name): shown_datum(name, x) for name, x in self.observed.items()}
        predictions = [
            (name, *_spread(x), observed.get(str(name), ""))
            for name, x in data["predictions"].data_vars.items()
        ]
        parts = [
            f"{stats.sizes['chain']} chains of {stats.sizes['draw']} draws;"
            f" {int(stats['diverging'].sum())} divergences",
            table(
                parameters,
                ["parameter", "5%", "median", "95%", "unit", "R-hat", "bulk ESS", "bits learnt"],
                4,
            ),
            table(predictions, ["prediction", "5%", "median", "95%", "unit", "observed"], 4),
        ]
        if (count := len(self.mode_weights)) > 1:
            modes = [(name, *x.values.tolist()) for name, x in data["modes"].data_vars.items()]
            parts.append(table(modes, [f"{count} modes, with medians", *map(str, range(count))], 3))
        else:
            parts.append("One mode, of weight 1.")
        if self.no_state_share > 0:
            parts.append(
                f"{shown_share(self.impossible_share)} of the prior is impossible, counting the"
                f" {shown_share(self.no_state_share)} where the melt has no state below 0.3, and the rest is"
                " renormalised."
            )
        elif self.impossible_share > 0:
            parts.append(
                f"{shown_share(self.impossible_share)} of the prior gives no valid body or orbit, and the"
                " rest is renormalised."
            )
        if "no_state_share" in data.attrs:
            parts.append(ONE_STATE)
        if data.attrs.get("dynamic"):
            parts.append(WITH_INERTIA)
        parts.append(f"Log evidence: {self.log_evidence:.3f} +/- {self.log_evidence_error:.3f}")
        return [*parts, *(f"WARNING: {problem}" for problem in self.problems)]


def _spread(values: xr.DataArray) -> tuple[object, ...]:
    low, middle, high = np.quantile(values, QUANTILES, method="nearest").tolist()
    return (*(Resolved(x, high - low) for x in (low, middle, high)), shown_unit(values.attrs["units"]))
