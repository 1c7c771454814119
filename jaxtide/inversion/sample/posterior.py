"""The result of sampling, in the layout and the groups that ArviZ checks and compares."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from jaxtide.closures.balance import Balance
from jaxtide.errors import InputError
from jaxtide.inversion.misfit import Data
from jaxtide.inversion.problem import Inversion, meanings_in
from jaxtide.storage import netcdf
from jaxtide.storage.atomic import PathLike
from jaxtide.storage.netcdf import path_of, variable_name
from jaxtide.study.inertia import inertia_words
from jaxtide.study.observations import Observation, constraints, covariance, is_own, measurements
from jaxtide.study.quantities import OF_DEGREE_TWO, balance_in
from jaxtide.study.summary import shown_datum
from jaxtide.tables import Report, Resolved, Tabulated, shown_share, shown_unit, table

OWN_QUANTITY = "function"

_AS_GIVEN = ("layer", "mechanism", "reference_radius")

QUANTILES = (0.05, 0.5, 0.95)


def correlation_attribute(first: str, second: str) -> str:
    """Return the attribute of `observed_data` that holds the correlation of two data."""
    return variable_name(f"correlation:{first}:{second}")


def data_groups(inversion: Inversion, orbit_frequency: float) -> dict[str, xr.Dataset]:
    """`observed_data` holds the measurements. A limit is no value to predict, so it stands in `limits`."""
    groups: dict[str, dict[str, Any]] = {"observed_data": {}}
    side = "side"
    while side in inversion.observed:  # a dimension cannot share a datum's name
        side += "_"
    meanings = meanings_in(inversion)
    for name, datum in constraints(inversion.observed).items():
        meaning = meanings[name]
        notes: dict[str, Any] = {"units": meaning.unit}
        notes["quantity"] = OWN_QUANTITY if is_own(meaning.quantity) else meaning.quantity
        notes |= {key: x for key in _AS_GIVEN if (x := getattr(meaning, key)) is not None}
        if datum.sum:
            notes["sum"] = json.dumps({term: float(weight) for term, weight in datum.sum.items()})
        if meaning.is_tidal:
            notes |= {"degree": meaning.degree, "frequency": meaning.frequency or orbit_frequency}
        if meaning.harmonics:
            notes |= {"order": meaning.harmonics.order, "response": list(meaning.harmonics[1:])}
        if datum.limits:
            ends = [datum.limits.get("above", -np.inf), datum.limits.get("below", np.inf)]
            groups.setdefault("limits", {})[variable_name(name)] = (side, ends, notes)
        else:
            value, sigma = measurements({name: datum})[name]
            groups["observed_data"][variable_name(name)] = ((), value, {"sigma": sigma, **notes})
    correlations = {
        correlation_attribute(first, second): float(x)
        for (first, second), x in inversion.correlations.items()
    }
    result = {"observed_data": xr.Dataset(groups["observed_data"], attrs=correlations)}
    if "limits" in groups:
        result["limits"] = xr.Dataset(groups["limits"], {side: ["above", "below"]})
    return result


def read_data(tree: xr.DataTree) -> dict[str, Observation]:
    """The inverse of `data_groups`. Version 1 has no notes but sigma, since its names say what they are."""
    observed = {}
    for group in [name for name in ("observed_data", "limits") if name in tree.children]:
        for name, x in tree[group].data_vars.items():
            given = {
                key: x.attrs[key]
                for key in ("sigma", "degree", "frequency", "order", "response", *_AS_GIVEN)
                if key in x.attrs
            }
            if x.ndim:
                given |= {
                    side: end
                    for side, end in zip(x[x.dims[0]].values, x.values, strict=True)
                    if np.isfinite(end)
                }
            else:
                given["value"] = x.values
            numbers = {str(key): np.asarray(number).tolist() for key, number in given.items()}
            if "sum" in x.attrs:
                numbers["sum"] = json.loads(x.attrs["sum"])
            else:
                numbers["quantity"] = x.attrs.get("quantity", OF_DEGREE_TWO.get(str(name), name))
            observed[path_of(str(name))] = Observation(**numbers)
    return observed


def _predicted(inversion: Inversion, predictions: xr.Dataset) -> dict[str, np.ndarray]:
    return {name: predictions[variable_name(name)].values for name in measurements(inversion.observed)}


def log_likelihood(inversion: Inversion, predictions: xr.Dataset) -> xr.Dataset:
    """A term for each independent `datum`, which add up to the whole.

    Correlated data have one joint term, so that cross-validation leaves them out together.
    """
    predicted = _predicted(inversion, predictions)
    _, block_of = connected_components(covariance(inversion.observed, inversion.correlations) != 0)
    data, terms = Data.of(inversion.observed, inversion.correlations), {}
    # Whitening mixes only data that are correlated.
    residuals = (np.stack(list(predicted.values()), axis=-1) - data.values) @ data.whitening.T
    each = np.log(np.diag(data.whitening) / np.sqrt(2 * np.pi)) - residuals**2 / 2
    for block in dict.fromkeys(block_of):
        terms[" + ".join(np.array(data.names)[block_of == block])] = each[..., block_of == block].sum(-1)
    values = (("chain", "draw", "datum"), np.stack(list(terms.values()), axis=-1))
    return xr.Dataset({"data": values}, {**predictions.coords, "datum": list(terms)})


def replicas(inversion: Inversion, predictions: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
    """The measurements that each draw might have given: its predictions, with the data's errors."""
    predicted = _predicted(inversion, predictions)
    factor = np.linalg.cholesky(covariance(inversion.observed, inversion.correlations))
    errors = random.standard_normal((*predictions["chi2"].shape, len(predicted))) @ factor.T
    chosen = predictions[list(map(variable_name, predicted))]
    return chosen.copy(
        data={variable_name(x): predicted[x] + errors[..., i] for i, x in enumerate(predicted)}
    )


def pooled(tree: xr.DataTree) -> xr.DataTree:
    """The groups for ArviZ's checks, with all the measurements as one vector of standard scores."""
    observed = tree["observed_data"].to_dataset()
    mean = tree["predictions"].to_dataset()[list(observed)].mean()
    sigma = xr.Dataset({name: x.attrs["sigma"] for name, x in observed.items()})
    groups = {name: tree[name].to_dataset() for name in ("posterior", "sample_stats", "log_likelihood")}
    for name in ("observed_data", "posterior_predictive", "prior_predictive"):
        scores = ((tree[name].to_dataset() - mean) / sigma)[list(observed)].to_dataarray("datum", "data")
        groups[name] = scores.transpose(..., "datum").drop_attrs().to_dataset()
    return xr.DataTree.from_dict(groups)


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
        """The share of the prior, counted in `impossible_share`, whose layer has no state of equilibrium."""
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
            if "layer" not in x.attrs
        ]
        parts = [
            f"{stats.sizes['chain']} chains of {stats.sizes['draw']} draws;"
            f" {(diverged := int(stats['diverging'].sum()))} divergence{'s' * (diverged != 1)}",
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
        balance = balance_in(data["predictions"].data_vars) or Balance
        if self.no_state_share > 0:
            parts.append(
                f"{shown_share(self.impossible_share)} of the prior is impossible, counting the"
                f" {shown_share(self.no_state_share)} where {balance.lack}, and the rest is"
                " renormalised."
            )
        elif self.impossible_share > 0:
            parts.append(
                f"{shown_share(self.impossible_share)} of the prior gives no valid body or orbit, and the"
                " rest is renormalised."
            )
        parts += filter(None, [balance.caveat])
        if data.attrs.get("dynamic"):
            parts.append(inertia_words(data["predictions"].data_vars))
        parts.append(f"Log evidence: {self.log_evidence:.3f} +/- {self.log_evidence_error:.3f}")
        return [*parts, *(f"WARNING: {problem}" for problem in self.problems)]


def _spread(values: xr.DataArray) -> tuple[object, ...]:
    low, middle, high = np.quantile(values, QUANTILES, method="nearest").tolist()
    return (*(Resolved(x, high - low) for x in (low, middle, high)), shown_unit(values.attrs["units"]))
