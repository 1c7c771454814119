"""Gather a finished run into a `Posterior`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxtide.heat.terms import MECHANISMS
from jaxtide.inversion.problem import body_of, predictions_of, settles, text_of, unit_of
from jaxtide.inversion.sample.checkpoint import Run
from jaxtide.inversion.sample.checks import problems
from jaxtide.inversion.sample.data_groups import data_groups, log_likelihood, replicas
from jaxtide.inversion.sample.diagnostics import bulk_ess, information_gain, r_hat
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.inversion.sample.target import Target
from jaxtide.storage.netcdf import provenance, variable_name
from jaxtide.study.priors import is_logarithmic

_ALSO_PREDICTED = {**{f"power_{name}": "W" for name in MECHANISMS}, "chi2": "1"}


def gather(target: Target, run: Run, settings: Mapping[str, int]) -> Posterior:
    inversion, survey, record = target.inversion, run.survey, run.record
    chains, u = len(record["u"]), record["u"].reshape(-1, target.size)
    units, result = predictions_of(inversion) | _ALSO_PREDICTED, target.describe(u)

    def groups(result: Any, chains: int) -> tuple[xr.Dataset, xr.Dataset]:
        parameters = {
            name: (
                result["parameters"][name],
                {"units": unit_of(inversion, name), "scale": "log" if is_logarithmic(prior) else "linear"},
            )
            for name, prior in inversion.free.items()
        }
        predicted = {name: (result["predicted"][name], {"units": unit}) for name, unit in units.items()}
        solved = {name: (x, {"units": unit_of(inversion, name)}) for name, x in result["solved"].items()}
        return _by_draw(parameters, chains), _by_draw(predicted | solved, chains)

    posterior, predictions = groups(result, chains)
    prior, prior_predictions = groups(target.describe(survey.prior_draws), 1)
    mode = _by_weight(survey.mode_of_component[survey.imitation.owners(u)]).reshape(chains, -1)
    sampler: dict[str, Any] = {
        name: (values, {}) for name, values in (record | {"mode": mode}).items() if name != "u"
    }
    checks = {
        "r_hat": [r_hat(x.values) for x in posterior.values()],
        "ess_bulk": [bulk_ess(x.values) for x in posterior.values()],
        "information_gain": [information_gain(x.values, prior[name].values) for name, x in posterior.items()],
    }
    diagnostics = xr.Dataset(
        {name: ("parameter", x) for name, x in checks.items()}, {"parameter": list(posterior)}
    )
    diagnostics["information_gain"].attrs["units"] = "bit"
    observed = data_groups(inversion, float(np.median(result["frequency"])))
    found = problems(
        run, diagnostics, predictions["chi2"].values, len(target.data.names), result["melt_error"]
    )
    attributes = {
        **provenance("posterior", text_of(inversion), "numpyro", "numpy", "scikit-learn"),
        **settings,
        "computed_by": "\n".join(sorted({*run.versions})),
        "log_evidence": survey.log_evidence,
        "log_evidence_error": survey.log_evidence_error,
        "impossible_share": survey.impossible_share,
        "dynamic": int(bool(body_of(inversion).dynamic)),
        "problems": "\n".join(found),
    }
    if settles(inversion):
        attributes["no_state_share"] = survey.no_state_share
        sampler["melt_error"] = result["melt_error"], {"units": "1"}
    if run.more_steps:
        attributes["max_steps"] = run.more_steps
    random = np.random.default_rng([settings["seed"], 3])
    if target.data.names:
        observed["log_likelihood"] = log_likelihood(inversion, predictions)
        observed["posterior_predictive"] = replicas(inversion, predictions, random)
        observed["prior_predictive"] = replicas(inversion, prior_predictions, random)
    tree = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": posterior,
        "prior": prior,
        "sample_stats": _by_draw(sampler, chains),
        **observed,
        "predictions": predictions,
        "prior_predictions": prior_predictions,
        "diagnostics": diagnostics,
        "modes": _modes(mode, posterior),
    }
    return Posterior(xr.DataTree.from_dict(tree))


def _by_draw(variables: Mapping[str, tuple[np.ndarray, Any]], chains: int) -> xr.Dataset:
    arrays = {
        variable_name(name): (("chain", "draw"), x.reshape(chains, -1), notes)
        for name, (x, notes) in variables.items()
    }
    dataset = xr.Dataset(arrays)
    return dataset.assign_coords({name: np.arange(size) for name, size in dataset.sizes.items()})


def _by_weight(labels: np.ndarray) -> np.ndarray:
    """Number the labels that occur from the most common."""
    _, index, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-counts, kind="stable"))[index]


def _modes(mode: np.ndarray, posterior: xr.Dataset) -> xr.Dataset:
    members = [mode == index for index in range(mode.max() + 1)]
    weights = np.mean(members, axis=(1, 2))
    errors = [
        np.sqrt(p * (1 - p) / bulk_ess(x)) if p < 1 else 0.0 for p, x in zip(weights, members, strict=True)
    ]
    medians = {
        f"median:{name}": [np.median(x.values[member]) for member in members] for name, x in posterior.items()
    }
    columns = {"weight": weights, "weight_error": errors, **medians}
    return xr.Dataset({name: ("mode", x) for name, x in columns.items()}, {"mode": np.arange(len(members))})
