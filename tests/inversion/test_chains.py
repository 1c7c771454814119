"""The sampler's parts, each alone, on densities that are known exactly."""

from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import ndtr, ndtri

import jaxtide as jt
from jaxtide.inversion.sample.chains import jump
from jaxtide.inversion.sample.checkpoint import Run
from jaxtide.inversion.sample.mixture import Mixture, fit_mixture
from jaxtide.inversion.sample.offers import Offered, Offers
from jaxtide.inversion.sample.proposal import Proposal, fit_proposal, fit_ridges, of_prior
from jaxtide.inversion.sample.results import problems
from jaxtide.inversion.sample.survey import Survey
from jaxtide.inversion.sample.trajectories import _iterate
from tests.comparisons import assert_allclose

FLAT = np.array([True, True, False])


def on_a_ridge(random, count, width):
    """Quantile 1 is a parabola in quantile 0, which runs into a bound; coordinate 2 is idle."""
    first = random.random(count)
    second = 0.2 + 4 * (first - 0.5) ** 2 + width * random.standard_normal(count)
    points = np.c_[ndtri(first), ndtri(second), random.standard_normal(count)]
    return points[np.isfinite(points).all(1)]


def test_a_thin_curved_ridge_is_straightened_and_a_round_cloud_is_left():
    random = np.random.default_rng(0)
    points = on_a_ridge(random, 2000, 1e-4)
    ridges = fit_ridges(points, FLAT)
    assert ridges.pivots.tolist() == [[False, True, False]]
    straight = ridges.straighten(points)
    assert_allclose(straight[:, 1].std() * ridges.scale[1], 1e-4, rtol=0.1)
    assert_allclose(ridges.bend(straight), points, atol=1e-9)
    assert_allclose(ridges.padded().straighten(points), straight)
    jacobian = jax.jacfwd(jax.tree.map(jnp.asarray, ridges).straighten)(jnp.asarray(points[0]))
    assert_allclose(np.linalg.slogdet(jacobian)[1], ridges.log_jacobian(points[0]))
    assert not len(fit_ridges(random.standard_normal((2000, 3)), FLAT).pivots)


def test_proposals_have_the_density_that_is_claimed():
    random, count = np.random.default_rng(1), 100_000
    proposal = fit_proposal(on_a_ridge(random, 2000, 1e-3), FLAT, random)
    u, exists = proposal.propose(random, count)
    first, second = ndtr(u[:, :2]).T
    target = stats.norm.pdf(u).prod(1) * stats.norm(0.2 + 4 * (first - 0.5) ** 2, 1e-3).pdf(second)
    weights = exists * target / np.exp(proposal.log_density(u))
    assert not exists.all() and weights.sum() ** 2 / (weights**2).sum() > count / 2
    assert_allclose(weights.mean(), np.sqrt(0.8), rtol=0.01)  # the share of the parabola within bounds


def test_a_mixture_finds_a_thin_cloud_beside_a_broad_one():
    random = np.random.default_rng(0)
    clouds = [([-5, 0], [1, 1e-4], 90), ([5, 3], [0.5, 2], 50)]
    points = [random.normal(mean, sigma, (count, 2)) for mean, sigma, count in clouds]
    mixture = fit_mixture(np.vstack(points), random)
    for index, own in zip(np.argsort(mixture.means[:, 0]), points, strict=True):
        assert_allclose(np.exp(mixture.log_weights[index]), len(own) / 140)
        assert_allclose(mixture.means[index], own.mean(0))
        factor = mixture.factors[index]
        assert_allclose(factor @ factor.T, 1.4 * np.cov(own.T, bias=True), rtol=0.01)


def poor_proposal(random):
    ridges = fit_ridges(on_a_ridge(random, 2000, 0.05), FLAT)
    factors = np.array([0.5 * np.eye(3), np.diag([1.5, 2, 1.5])])
    means = np.array([[0.8, 0, 1], [-0.5, 0, -0.5]])
    return Proposal(Mixture(np.log([0.5, 0.5]), means, factors, np.linalg.inv(factors)), ridges)


def offers_of(proposal, solved):
    """For a standard normal posterior. The number of rows in each solve is added to a list."""

    def evaluate(u):
        solved.append(len(u))
        zeros = np.zeros(len(u))
        return {
            "log_prior": -(u**2).sum(1) / 2,
            "log_likelihood": zeros,
            "status": zeros,
            "margins": u[:, :0],
        }

    return Offers(SimpleNamespace(evaluate=evaluate), proposal, 0)


def test_offers_are_solved_once_and_are_the_same_after_a_restart():
    offers = offers_of(of_prior(3), solved := [])
    first, again, later = offers.take(0, 3000), offers.take(1500, 1000), offers.take(2500, 1000)
    assert solved == [3072, 1024] and len(np.unique(first.u, axis=0)) == 3000
    assert_allclose(again.u, first.u[1500:2500], rtol=0)
    assert_allclose(later.log_weights, np.full(1000, 1.5 * np.log(2 * np.pi)))
    assert_allclose(offers_of(of_prior(3), []).take(2500, 1000).u, later.u, rtol=0)


@pytest.mark.parametrize("candidates", [1, 4])
def test_jumps_alone_mix_and_keep_the_density_under_a_poor_proposal(candidates):
    random, shape = np.random.default_rng(3), (4000, 40 // candidates, candidates)
    proposal, start = poor_proposal(random), random.standard_normal((shape[0], 3))
    offered = Offered(
        *(x.reshape(shape + x.shape[1:]) for x in offers_of(proposal, []).take(0, np.prod(shape)))
    )
    before = {
        "u": start[:, None],
        "lp": -(start[:, None] ** 2).sum(2) / 2,
        "step_size": np.ones((shape[0], 1)),
    }
    record = jump(random, before, before["lp"][:, 0] - proposal.log_density(start), offered)
    assert not offered.exists.all()
    assert_allclose(record["lp"], -(record["u"] ** 2).sum(-1) / 2)
    assert (record["jumped"] == np.diff(record["u"], axis=1, prepend=before["u"]).any(2)).all()
    for first, last in zip(start.T, record["u"][:, -1].T, strict=True):
        assert np.corrcoef(first, last)[0, 1] < 0.6
        assert stats.kstest(last, "norm").pvalue > 1e-3


@pytest.fixture(scope="module")
def iterated():
    """Exact draws of a standard normal, and where iterations take them, under a poor proposal."""
    random, count, iterations, candidates = np.random.default_rng(2), 2000, 10, 4
    proposal = poor_proposal(random)
    start = random.standard_normal((count, 3))
    keys = random.integers(2**32, size=(count, iterations, 2), dtype=np.uint32)
    offered, exists = proposal.propose(random, count * iterations * candidates)
    log_weights = np.where(exists, -(offered**2).sum(1) / 2 - proposal.log_density(offered), -np.inf)
    chain = jax.jit(partial(_iterate, lambda u: -(u**2).sum() / 2))

    def run(jumps, step_size):
        shape = count, iterations, candidates
        weights = np.where(jumps, log_weights, -np.inf).reshape(shape)
        inputs = zip(start, keys, offered.reshape(*shape, 3), weights, strict=True)
        records = [
            chain(proposal, (u, -(u**2).sum() / 2, step_size), (key, np.zeros(iterations), *offers))
            for u, key, *offers in inputs
        ]
        return start, {name: np.array([x[name] for x in records]) for name in records[0]}

    return run


@pytest.mark.slow
@pytest.mark.parametrize(("jumps", "step_size"), [(False, 0.03), (True, 1e3)], ids=["NUTS", "jumps"])
def test_each_move_alone_mixes_and_keeps_the_density(iterated, jumps, step_size):
    """Short steps make the narrow component slow, so chains pile up in it unless its share is counted."""
    start, record = iterated(jumps, step_size)
    end = record["u"][:, -1]
    assert record["jumped"].any() == jumps
    assert_allclose(record["lp"], -(record["u"] ** 2).sum(-1) / 2, atol=1e-6)
    for before, after in zip(start.T, end.T, strict=True):
        assert np.corrcoef(before, after)[0, 1] < 0.6
        assert stats.kstest(after, "norm").pvalue > 1e-3


def problems_of(r_hat=1.0, ess=1000, diverging=0.0, chi2=1.0, coarse=0.0, **survey):
    sound = {"unsolved_weight": 0, "unsolved_fraction": 0, "effective_points": 1e4, "failure": 0}
    run = Run(
        Survey(**dict.fromkeys(Survey._fields) | sound | survey),
        {"diverging": np.arange(1000) < 1000 * diverging},
        0,
        (),
    )
    checks = {"r_hat": ("parameter", [1.0, r_hat]), "ess_bulk": ("parameter", [1000, ess])}
    diagnostics = xr.Dataset(checks, {"parameter": ["sound", "x"]})
    melt_error = np.where(np.arange(1000) < 1000 * coarse, 3.1e-3, 2.9e-3)
    return list(
        problems(run, diagnostics, {"chi2": np.linspace(chi2, 50, 1000), "melt_error": melt_error}, 2)
    )


@pytest.mark.parametrize(
    ("just_sound", "just_unsound", "words"),
    [
        ({"r_hat": 1.009}, {"r_hat": 1.011}, "disagree on x "),
        ({}, {"r_hat": np.nan}, "disagree on x "),
        ({"ess": 401}, {"ess": 399}, "below 400 for x."),
        ({"diverging": 0.009}, {"diverging": 0.011}, "1.1% of the trajectories diverged"),
        ({"effective_points": 401}, {"effective_points": 399}, "could not imitate"),
        ({"chi2": 9.1}, {"chi2": 9.3}, "no draw fits"),
        ({"coarse": 0.009}, {"coarse": 0.011}, "the melt in 1.1% of the draws bends too sharply"),
        ({}, {"unsolved_weight": 0.002, "failure": jt.Status.NOT_FINITE}, "solves failed"),
    ],
)
def test_each_check_speaks_just_past_its_threshold(just_sound, just_unsound, words):
    assert not problems_of(**just_sound)
    (problem,) = problems_of(**just_unsound)
    assert words in problem
