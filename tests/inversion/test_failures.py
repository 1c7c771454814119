"""Ways in which an inversion could be wrong without saying so."""

import multiprocessing
import pickle
from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import jaxtide as jt
from jaxtide.inversion.sample.target import Target
from tests.bodies import ORBIT, solid_io
from tests.comparisons import assert_allclose
from tests.paths import LIQUID

pytestmark = pytest.mark.usefixtures("optimised")


@pytest.mark.slow
def test_an_invalid_orbit_has_no_density_for_any_sampler():
    model = replace(jt.load_model(LIQUID), free={"orbit.obliquity": dist.Normal(0.002, 0.01)})
    problem = jt.Inversion.from_model(model)
    target, u = Target(problem), np.array([[-1.0], [1.0]])
    surveyed = target.evaluate(u)
    obliquities = surveyed["parameters"]["orbit.obliquity"]
    assert obliquities[0] < 0 < obliquities[1]
    of_survey = surveyed["log_prior"] + surveyed["log_likelihood"]
    assert_allclose(jax.jit(jax.vmap(target.density))(u), of_survey)
    for obliquity, likelihood in zip(obliquities, surveyed["log_likelihood"], strict=True):
        at = {"orbit.obliquity": obliquity}
        expected = likelihood + stats.norm(0.002, 0.01).logpdf(obliquity)
        assert_allclose(problem.log_density(at), expected)
        assert_allclose(log_density(problem.numpyro_model, (), {}, at)[0], expected)
        assert np.isfinite(expected) == (obliquity > 0)


@pytest.mark.slow
def test_draws_keep_to_valid_orbits_and_the_impossible_share_is_reported():
    model = jt.load_model(LIQUID)
    free = {**model.free, "orbit.obliquity": dist.Normal(0.002, 0.01)}
    posterior = jt.sample(replace(model, free=free), draws=500, progress=False)
    allowed = stats.truncnorm(-0.2, np.inf, 0.002, 0.01)
    draws = posterior.draws["orbit.obliquity"].ravel()
    assert draws.min() >= 0 and stats.kstest(draws, allowed.cdf).statistic < 0.05 and not posterior.problems
    assert_allclose(posterior.impossible_share, stats.norm.cdf(-0.2), atol=0.01)
    assert "of the prior gives no valid body or orbit" in str(posterior)


def static_io(viscosity):
    return replace(solid_io(viscosity), dynamic=False)


def short_of_steps():
    """Fourteen steps serve all but 0.03% of this prior, and that sliver holds most of the posterior."""
    return jt.Inversion(
        lambda values: static_io(10 ** values["x"]),
        ORBIT,
        {"x": dist.Normal(12, 1.1)},
        {"k2_real": jt.Observation(0.98, 0.02), "k2_imag": jt.Observation(-0.001, 2e-4)},
        solver=jt.Solver(max_steps=14),
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_sampling_takes_more_steps_where_the_posterior_needs_them():
    problem, x = short_of_steps(), np.linspace(6, 10, 401)
    k = jax.vmap(lambda x: jt.love_numbers(static_io(10**x), ORBIT.frequency).k)(x)
    density = stats.norm.pdf([x, k.real, k.imag], [[12], [0.98], [-0.001]], [[1.1], [0.02], [2e-4]]).prod(0)
    with pytest.warns(jt.JaxtideWarning, match="done again with max_steps"):
        posterior = jt.sample(problem, draws=400, progress=False)
    assert_allclose(posterior.log_evidence, np.log(np.trapezoid(density, x)), atol=0.03)
    assert_allclose(posterior.draws["x"].mean(), np.average(x, weights=density), atol=0.03)
    assert not posterior.problems and posterior.data.attrs["max_steps"] > 14


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*solves failed")  # far out in the prior, the viscosity overflows
def test_a_fit_takes_more_steps_and_a_bare_likelihood_warns():
    problem = short_of_steps()
    with pytest.warns(jt.JaxtideWarning, match="done again with max_steps"):
        result = jt.fit(problem, starts=8)
    assert result.chi2 < 0.2 and problem.status(result.parameters) == jt.Status.TOO_STIFF
    with pytest.warns(jt.JaxtideWarning, match="a solve failed"):
        assert problem.log_likelihood(result.parameters) == -np.inf


@pytest.mark.slow
@pytest.mark.exhaustive
def test_failures_that_more_steps_cannot_mend_are_problems():
    """This datum has no value in a sliver of the prior, next to the best fit."""
    datum = jt.Observation(0, 10, lambda body: (body.layers[0].radius - 101e3) ** 0.5)
    model = replace(jt.load_model(LIQUID), observed={"own": datum})
    with pytest.warns(jt.JaxtideWarning):
        sampled, fitted = jt.sample(model, draws=100, progress=False), jt.fit(model)
    assert sampled.problems[0].startswith("solves failed where the posterior may lie")
    assert any("solves failed, so a better fit" in problem for problem in fitted.problems)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("prior", [jt.TruncatedNormal(400e3, 50e3, 100e3, 1000e3), dist.Normal(400e3, 50e3)])
def test_fit_reaches_far_into_any_prior(prior):
    model = jt.load_model(LIQUID)
    if isinstance(prior, dist.Normal):  # its far tail has oceans thin enough to need inertia
        model = replace(model, body=replace(model.body, dynamic=False))
    datum = jt.Observation(float(model.body.moment_of_inertia), 1e-4)
    problem = replace(model, free={"core.radius": prior}, observed={"moment_of_inertia": datum})
    result = jt.fit(problem, starts=8)
    assert not result.problems and not result.dynamic
    radii = [x.parameters["core.radius"] for x in result.optima if x.chi2 < 1e-6]
    assert_allclose(min(radii), 900e3, rtol=1e-6)


@pytest.mark.slow
def test_fit_takes_inertia_if_its_optimum_needs_it_far_beyond_the_prior():
    radius = 1797e3  # so thin an ocean needs inertia
    mass = 4 / 3 * np.pi * 3000 * (1800e3**3 + radius**3)
    problem = replace(
        jt.load_model(LIQUID),
        free={"core.radius": dist.Normal(400e3, 50e3)},
        observed={"mass": jt.Observation(mass, 1e-5 * mass)},
    )
    with pytest.warns(jt.JaxtideWarning, match="where the search went|waves on a jump"):
        result = jt.fit(problem, starts=8)
    assert result.dynamic and not result.problems
    assert_allclose(result.parameters["core.radius"], radius, rtol=1e-6)


def test_an_inversion_pickles_after_use():
    problem, at = jt.Inversion.from_model(jt.load_model(LIQUID)), {"core.radius": 700e3}
    expected = problem.log_density(at)
    assert np.isfinite(expected) and pickle.loads(pickle.dumps(problem.log_density))(at) == expected
    assert problem.log_density(np.array([700e3])) == expected  # as emcee calls it
    for wrong in ({"radius": 700e3}, [700e3, 1]):
        with pytest.raises(jt.InputError, match=r"core\.radius"):
            problem.log_density(wrong)


@pytest.mark.slow
def test_an_inversion_goes_to_a_process_pool():
    problem = jt.Inversion.from_model(jt.load_model(LIQUID))
    points = [{"core.radius": x} for x in (700e3, 800e3, 1900e3)]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_allclose(pool.map(problem.log_density, points), list(map(problem.log_density, points)))
