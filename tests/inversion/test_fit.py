import json
from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import optimize, stats

import jaxtide as jt
from tests.bodies import sphere_k2
from tests.comparisons import assert_allclose
from tests.paths import LIQUID, SPHERE


def test_both_optima_with_their_curvature(command):
    result = json.loads(command("fit", SPHERE, "--json", "--output", "best.toml").out)
    roots = [
        10 ** optimize.brentq(lambda x: sphere_k2(10**x).imag + 0.015, *ends) for ends in ((9, 13), (14, 18))
    ]
    optima = sorted(result["optima"], key=lambda x: x["parameters"]["rock.shear.viscosity"])
    assert len(optima) == 2 and result["chi2"] < 1e-10
    for optimum, root in zip(optima, roots, strict=True):
        slope = (sphere_k2(1.0001 * root) - sphere_k2(root)).imag / (0.0001 * root)
        assert_allclose(optimum["parameters"]["rock.shear.viscosity"], root, rtol=1e-4)
        assert_allclose(optimum["sigma"]["rock.shear.viscosity"], 0.003 / abs(slope), rtol=1e-2)
    assert (
        jt.load_model("best.toml").values["rock.shear.viscosity"]
        == result["parameters"]["rock.shear.viscosity"]
    )


@pytest.mark.slow
def test_no_fit_and_bounds_and_free_directions_are_said_plainly():
    free = {"core.radius": jt.Uniform(100e3, 500e3), "orbit.eccentricity": jt.Uniform(0, 0.01)}
    with pytest.warns(jt.JaxtideWarning, match="no model"):
        result = jt.fit(replace(jt.load_model(LIQUID), free=free), starts=8)
    assert not result.acceptable and "NO MODEL" in str(result)
    assert "core.radius" in result.at_bound and "orbit.eccentricity" in result.unconstrained


@pytest.mark.slow
def test_log_density_of_ones_own_problem():
    def build(values):
        return jt.Body([jt.Liquid(values["radius"], 6000.0), jt.Liquid(1800e3, 3000.0)], dynamic=False)

    observed = {"moment_of_inertia": jt.Observation(0.38, 0.01), "k2_real": jt.Observation(1.3, 0.1)}
    prior = dist.Normal(1200e3, 400e3)
    problem = jt.Inversion(
        build, jt.Orbit(1e-5), {"radius": prior}, observed, {("k2_real", "moment_of_inertia"): 0.6}
    )
    at = {"radius": 900e3}
    predicted = [problem.predict(at)[name] for name in observed]
    expected = stats.multivariate_normal([0.38, 1.3], [[1e-4, 6e-4], [6e-4, 1e-2]]).logpdf(
        predicted
    ) + prior.log_prob(900e3)
    assert_allclose([problem.log_density(at), log_density(problem.numpyro_model, (), {}, at)[0]], expected)
    assert problem.log_density({"radius": 1900e3}) == -np.inf
    assert jt.fit(problem, starts=8).chi2 < 1


@pytest.mark.parametrize("prior", [jt.Uniform(1, 3), jt.LogUniform(1, 1e3), jt.TruncatedNormal(1, 2, 0, 3)])
def test_quantiles_match_the_densities(prior):
    slope = jax.grad(prior.quantile)(0.3)
    assert_allclose(np.exp(prior.distribution().log_prob(prior.quantile(0.3))) * slope, 1)
    assert_allclose(prior.quantile(np.array([0.0, 1.0])), [prior.low, prior.high], atol=1e-9)


def test_data_that_restate_each_other_draw_a_warning():
    model = jt.load_model("io-juno")
    model = replace(model, observed={**model.observed, "k2_over_Q": jt.Observation(0.011, 0.005)})
    with pytest.warns(jt.JaxtideWarning, match="k2_real, Q, k2_over_Q restate"):
        jt.Inversion.from_model(model)
