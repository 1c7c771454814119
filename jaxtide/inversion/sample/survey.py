"""Find every mode with a sweep of the prior and tempering, and weigh them by importance sampling.

Each round raises the power of the likelihood as far as the points so far allow, fits a mixture to
them, and draws new points from it. Points from all rounds count, so a mode once seen is not lost.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import PyTree
from scipy.special import expit, logsumexp, softmax

from jaxtide.errors import SolveError
from jaxtide.inversion.basins import merge_basins
from jaxtide.inversion.failures import NoValidDraw, commonest_failure
from jaxtide.inversion.sample.offers import Offered, Offers
from jaxtide.inversion.sample.proposal import Proposal, fit_proposal, in_parts, of_prior
from jaxtide.inversion.sample.target import Target
from jaxtide.model.status import has_failed, has_no_state, is_impossible

MOST_UNSOLVED = 1e-3
"""The share of the posterior that failed solves may hide."""
_FEWEST_EFFECTIVE = 1500
_MOST_FITTED = 8000
_MOST_ROUNDS = 40
_CLOSE = 0.4
"""A round whose own weights have this effective share has met the whole posterior, and is the last."""
_LIMIT_SOFTNESS = 1e-7
"""Tempering softens the limits along with the data, so that it finds those that little of the prior meets."""
_MODE_PROMINENCE = 3.0
"""Modes are distinct if the density between them falls to exp(−this) of the lower peak."""


class Survey(NamedTuple):
    proposal: Proposal
    mode_of_component: np.ndarray
    """Modes are numbered from the heaviest."""
    starts: np.ndarray
    """A point for each chain."""
    prior_draws: np.ndarray
    """Among possible bodies."""
    log_evidence: float
    log_evidence_error: float
    effective_points: float
    """Of the importance sample behind the evidence; zero if tempering never reached the posterior."""
    unsolved_fraction: float
    """The share of the possible prior in which a valid body could not be solved."""
    impossible_share: float
    """Of the prior."""
    unsolved_weight: float
    """The share of the posterior that the failed solves would hold, if they all fitted the data exactly."""
    failure: int
    """The commonest `Status` among them."""
    no_state_share: float = 0.0
    """Of the prior. It is part of the `impossible_share`."""


class _Pool(NamedTuple):
    """Draws from several proposals. `log_weights` turn sums over them into integrals over the prior."""

    log_weights: np.ndarray
    status: np.ndarray

    @property
    def log_unsolved(self) -> float:
        return float(logsumexp(np.where(has_failed(self.status), self.log_weights, -np.inf)))


def effective_size(log_weights: np.ndarray) -> float:
    return float(1 / (softmax(log_weights) ** 2).sum())


def survey(target: Target, chains: int, seed: int, report: Callable[[float], Any]) -> tuple[Survey, Offers]:
    """`report` is told the likelihood's power after each round. The offers hold the evidence's draws."""
    random = np.random.default_rng([seed, 0])
    sweep, effort = of_prior(target.size), target.effort
    points = _draw(sweep, random, effort.sweep)
    result = target.evaluate(points)
    softened = partial(_softened_likelihood, target.data.margin_scales(result["margins"]))
    if np.isfinite(softened(result) + result["log_prior"]).sum() < 10 * (target.size + 1):
        raise NoValidDraw(result["status"])
    prior_weights = softmax(result["log_prior"] - sweep.log_density(points))
    possible = ~is_impossible(result["status"])
    share = prior_weights @ possible
    share_error = np.linalg.norm(prior_weights * (possible - share)) / share
    prior_draws = points[_resample(prior_weights * possible, effort.prior_draws, random)]
    kinds = has_failed(result["status"]), ~possible, has_no_state(result["status"])
    unsolved, impossible, stateless = (prior_weights @ x for x in kinds)

    proposal, reached, pool = _temper(target, points, result, softened, random, report)
    # Fresh points, since those that shaped the mixture would bias the evidence.
    offers = Offers(target, proposal, seed)
    offered = offers.take(0, effort.sweep)
    offered = Offered(*(x[offered.exists] for x in offered))
    points, log_density = offered.u, offered.log_density
    log_weights = offered.log_weights - np.log(effort.sweep)
    if not np.isfinite(log_density).any():
        raise SolveError(_unmet_limits(target, offered.margins))
    fresh = _Pool(offered.log_prior - offered.log_proposal - np.log(effort.sweep), offered.status)
    log_lost = max(pool.log_unsolved, fresh.log_unsolved) + target.data.peak()
    weights, effective = softmax(log_weights), effective_size(log_weights)
    found = Survey(
        proposal=proposal,
        mode_of_component=_find_modes(proposal, points, log_density, weights),
        starts=points[_resample(weights, chains, random)],
        prior_draws=prior_draws,
        log_evidence=float(logsumexp(log_weights) - np.log(share)),
        log_evidence_error=float(np.sqrt(max(1 / effective - 1 / effort.sweep, 0) + share_error**2)),
        effective_points=effective * reached,
        unsolved_fraction=float(unsolved / share),
        impossible_share=float(impossible),
        unsolved_weight=float(expit(log_lost - logsumexp(log_weights))),
        failure=int(commonest_failure(np.concatenate([pool.status, fresh.status]))),
        no_state_share=float(stateless),
    )
    return found, offers


def _draw(proposal: Proposal, random: np.random.Generator, count: int) -> np.ndarray:
    """Those of `count` draws that exist. The others have no weight, so they only count."""
    points, exists = proposal.propose(random, count)
    return points[exists]


def _softened_likelihood(scales: np.ndarray, result: dict[str, PyTree]) -> np.ndarray:
    """Up to a constant. Within the limits it is the log likelihood."""
    beyond = np.minimum(result["margins"] / scales, 0) / _LIMIT_SOFTNESS
    chi2 = result["predicted"]["chi2"] + (beyond.clip(-1e100) ** 2).sum(1)
    return np.where(np.isnan(chi2), -np.inf, -chi2 / 2)


def _unmet_limits(target: Target, margins: np.ndarray) -> str:
    met = (margins >= 0).mean(0)
    names = [name for (name, _), share in zip(target.data.sides, met, strict=True) if share < 0.5]
    return (
        f"no body within the priors meets the limits on {', '.join(names or ['the data'])} at once;"
        " check them, widen the priors, or free more parameters"
    )


def _resample(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Systematic resampling, which repeats a point only if its weight calls for it."""
    cumulative = np.cumsum(weights)
    return random.permutation(
        np.searchsorted(cumulative, (np.arange(count) + random.random()) / count * cumulative[-1])
    )


def _temper(
    target: Target,
    points: np.ndarray,
    result: dict[str, PyTree],
    softened: Callable[[Any], np.ndarray],
    random: np.random.Generator,
    report: Callable[[float], Any],
) -> tuple[Proposal, bool, _Pool]:
    proposals = [(of_prior(target.size), len(points))]
    log_prior, log_likelihood, status = result["log_prior"], softened(result), result["status"]
    log_proposed = np.log(len(points)) + proposals[0][0].log_density(points)
    power, rounds_at_one, is_close = 1e-30, 0, False
    for _ in range(_MOST_ROUNDS):
        power = _next_power(power, log_prior - log_proposed, log_likelihood)
        log_weights = log_prior - log_proposed + power * log_likelihood
        # Drawing without replacement caps the weight of any one point.
        count = int(np.clip(effective_size(log_weights), _FEWEST_EFFECTIVE // 2, _MOST_FITTED))
        chosen = np.argsort(-log_weights - random.gumbel(size=len(points)))[
            : min(count, np.isfinite(log_weights).sum())
        ]
        proposal = fit_proposal(points[chosen], target.flat, random)
        report(power)
        rounds_at_one += power == 1
        if rounds_at_one > target.effort.final_rounds or is_close:
            break
        proposals.append((proposal, target.effort.round))
        new = _draw(proposal, random, target.effort.round)
        result = target.evaluate(new)
        own = result["log_prior"] + softened(result) - proposal.log_density(new)
        if power == 1 and np.isfinite(own).any():
            is_close = effective_size(own) > _CLOSE * target.effort.round
        old = np.logaddexp(log_proposed, np.log(target.effort.round) + proposal.log_density(points))
        log_proposed = np.concatenate(
            [old, logsumexp([np.log(n) + q.log_density(new) for q, n in proposals], axis=0)]
        )
        points = np.concatenate([points, new])
        log_prior = np.concatenate([log_prior, result["log_prior"]])
        log_likelihood = np.concatenate([log_likelihood, softened(result)])
        status = np.concatenate([status, result["status"]])
    return proposal, power == 1, _Pool(log_prior - log_proposed, status)


def _next_power(power: float, log_weights: np.ndarray, log_likelihood: np.ndarray) -> float:
    """The highest power, up to one, that leaves enough effective points; never lower than before."""
    low, high = power, 1.0
    if effective_size(log_weights + log_likelihood) >= _FEWEST_EFFECTIVE:
        return high
    for _ in range(14):
        middle = np.sqrt(low * high)
        enough = effective_size(log_weights + middle * log_likelihood) >= _FEWEST_EFFECTIVE
        low, high = (middle, high) if enough else (low, middle)
    return low


def _find_modes(
    proposal: Proposal, points: np.ndarray, log_density: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Join the components between which the posterior has no deep valley."""
    components = in_parts(proposal.log_components, points)
    owner, count = components.argmax(1), components.shape[1]
    peaks = np.full(count, -np.inf)
    np.maximum.at(peaks, owner, log_density)
    # The pass between two components is the best point that either could well have drawn.
    shared = components > components.max(1, keepdims=True) - 2
    passes = {
        (first, second): -log_density[both].max()
        for first in range(count)
        for second in range(first)
        if (both := shared[:, first] & shared[:, second]).any()
    }
    _, mode = np.unique(merge_basins(-peaks, passes, _MODE_PROMINENCE), return_inverse=True)
    mass = np.bincount(mode[owner], weights, mode.max() + 1)
    return np.argsort(np.argsort(-mass))[mode]
