"""The groups of a posterior file that concern the data, in the forms that ArviZ checks and compares."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from jaxtide.inversion.misfit import Data
from jaxtide.inversion.problem import Inversion, meanings_in
from jaxtide.storage.netcdf import path_of, variable_name
from jaxtide.study.observations import Observation, covariance, measurements
from jaxtide.study.quantities import OF_DEGREE_TWO

OWN_QUANTITY = "function"


def data_groups(inversion: Inversion, orbit_frequency: float) -> dict[str, xr.Dataset]:
    """`observed_data` holds the measurements. A limit is no value to predict, so it stands in `limits`."""
    groups: dict[str, dict[str, Any]] = {"observed_data": {}}
    side = "side"
    while side in inversion.observed:  # a dimension cannot share a datum's name
        side += "_"
    for name, meaning in meanings_in(inversion).items():
        datum, notes = inversion.observed[name], dict[str, Any](units=meaning.unit)
        notes["quantity"] = OWN_QUANTITY if callable(meaning.quantity) else meaning.quantity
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
        variable_name(f"correlation:{first}:{second}"): float(x)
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
                for key in ("sigma", "degree", "frequency", "order", "response")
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
            quantity = x.attrs.get("quantity", OF_DEGREE_TWO.get(str(name), name))
            observed[path_of(str(name))] = Observation(quantity=quantity, **numbers)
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
