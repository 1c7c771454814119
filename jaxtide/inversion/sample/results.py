"""Gather a finished run into a `Posterior`, with its diagnostics and the reasons not to trust it."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from jaxtyping import PyTree
from scipy.special import chdtrc

from jaxtide.inversion.problem import balance_of, example_of, predictions_of, text_of, unit_of
from jaxtide.inversion.sample.checkpoint import Run
from jaxtide.inversion.sample.posterior import Posterior, data_groups, log_likelihood, replicas
from jaxtide.inversion.sample.survey import MOST_UNSOLVED
from jaxtide.inversion.sample.target import Target, also_predicted
from jaxtide.model.status import Status
from jaxtide.storage.netcdf import provenance, variable_name
from jaxtide.study.prediction import checks_of
from jaxtide.study.priors import is_logarithmic
from jaxtide.study.quantities import beyond_limits
from jaxtide.tables import shown_share

_LARGEST_R_HAT = 1.01
_SMALLEST_ESS = 400
_MOST_DIVERGING = 0.01
_MOST_BEYOND_LIMIT = 0.01

_BINS = 20


def problems(
    run: Run, diagnostics: xr.Dataset, predicted: Mapping[str, np.ndarray], measurements: int
) -> Iterator[str]:
    def failing(passed: xr.DataArray) -> str:
        return ", ".join(diagnostics["parameter"].values[~passed.values])

    survey, chi2 = run.survey, predicted["chi2"]
    if survey.unsolved_weight > MOST_UNSOLVED:
        yield (
            f"solves failed where the posterior may lie. They are {shown_share(survey.unsolved_fraction)} of"
            f" the prior, could hold up to {shown_share(survey.unsolved_weight)} of the posterior, and were"
            f" left out of the draws and the evidence: {Status(survey.failure).message}."
        )
    if names := failing(diagnostics["r_hat"] <= _LARGEST_R_HAT):
        yield f"the chains disagree on {names} (R-hat above {_LARGEST_R_HAT}). Take more draws."
    if names := failing(diagnostics["ess_bulk"] >= _SMALLEST_ESS):
        yield f"the effective sample size is below {_SMALLEST_ESS} for {names}. Take more draws."
    if (diverging := run.record["diverging"].mean()) >= _MOST_DIVERGING:
        yield f"{diverging:.1%} of the trajectories diverged. Lengthen the warmup or narrow the priors."
    if survey.effective_points < _SMALLEST_ESS:
        yield (
            "the survey could not imitate this posterior, so the evidence and the modes' weights are"
            " unreliable. Free fewer parameters or narrow the priors, and compare seeds."
        )
    if measurements and chdtrc(measurements, chi2.min()) < 0.01:
        yield f"no draw fits the data (least chi2 {chi2.min():.3g}). Widen the priors or free more."
    for check, values in beyond_limits(predicted):
        if (share := values.size / chi2.size) >= _MOST_BEYOND_LIMIT:
            yield check.caution(f"in {shown_share(share)} of the draws", values.max()) + "."


def r_hat(draws: np.ndarray) -> float:
    """ArviZ has none for a lone chain, so the halves of one stand for two."""
    chains = draws if len(draws) > 1 else draws[:, draws.size % 2 :].reshape(2, -1)
    with np.errstate(all="ignore"):  # chains that never move give NaN, which fails the check
        return float(array_stats.rhat(chains))


def bulk_ess(draws: np.ndarray) -> float:
    return float(array_stats.ess(draws.astype(float)))


def information_gain(draws: np.ndarray, prior_draws: np.ndarray) -> float:
    """The divergence in bits of a marginal posterior from its prior, over bins of equal posterior mass."""
    edges = np.quantile(draws, np.linspace(0, 1, _BINS + 1))
    counts = np.histogram(prior_draws, edges)[0] if edges[-1] > edges[0] else np.zeros(_BINS)
    return max(float(np.mean(np.log2(prior_draws.size / _BINS / np.maximum(counts, 0.5)))), 0.0)


def gather(target: Target, run: Run, settings: Mapping[str, int]) -> Posterior:
    inversion, survey, record = target.inversion, run.survey, run.record
    chains, u = len(record["u"]), record["u"].reshape(-1, target.size)
    meanings, result = predictions_of(inversion), _described(target, u)
    also = {name: x for name, x in also_predicted(inversion).items() if name not in meanings}
    notes = {name: {"units": x.unit} for name, x in (meanings | also).items()} | {"chi2": {"units": "1"}}
    for name in (name for name, x in also.items() if x.layer is not None):
        notes[name]["layer"] = name.rpartition(".")[0]
    example = example_of(inversion)

    def groups(result: dict[str, PyTree], chains: int) -> tuple[xr.Dataset, xr.Dataset]:
        parameters = {
            name: (
                result["parameters"][name],
                {"units": unit_of(inversion, name), "scale": "log" if is_logarithmic(prior) else "linear"},
            )
            for name, prior in inversion.free.items()
        }
        predicted = {name: (result["predicted"][name], x) for name, x in notes.items()}
        solved = {name: (x, {"units": unit_of(inversion, name)}) for name, x in result["solved"].items()}
        return _by_draw(parameters, chains), _by_draw(predicted | solved, chains)

    posterior, predictions = groups(result, chains)
    prior, prior_predictions = groups(target.describe(survey.prior_draws), 1)
    mode = _by_weight(survey.mode_of_component[survey.proposal.owners(u)]).reshape(chains, -1)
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
    found = problems(run, diagnostics, result["predicted"], len(target.data.names))
    attributes = {
        **provenance("posterior", text_of(inversion), "numpyro", "numpy", "scipy"),
        **settings,
        "computed_by": "\n".join(sorted({*run.versions})),
        "log_evidence": survey.log_evidence,
        "log_evidence_error": survey.log_evidence_error,
        "impossible_share": survey.impossible_share,
        "dynamic": int(bool(example.body.dynamic)),
        "problems": "\n".join(found),
    }
    if balance_of(inversion):
        attributes["no_state_share"] = survey.no_state_share
    for name, meaning in checks_of(example).items():
        sampler[name] = result["predicted"][name], {"units": meaning.unit}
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


def _described(target: Target, u: np.ndarray) -> dict[str, PyTree]:
    """A chain that stays where it is needs no second solve."""
    distinct, index = np.unique(u, axis=0, return_inverse=True)
    return jax.tree.map(lambda x: x[index.ravel()], target.describe(distinct))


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
