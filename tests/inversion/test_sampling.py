"""Against posteriors and evidence by quadrature."""

import re
import shutil
from dataclasses import replace

import jax
import matplotlib.pyplot as plt
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxtide as jt
from inference.calibration import ranks
from inference.moon import BEST_FIT, MOON
from jaxtide.inversion.sample import chains, target
from jaxtide.inversion.sample.target import USUAL
from tests.bodies import sphere_k2
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES, LIQUID, RIDGE, SPHERE

pytestmark = pytest.mark.usefixtures("optimised")


@pytest.fixture
def arviz():
    """Its first import of a day writes a file, and fails if two workers collect the tests at once."""
    import arviz

    return arviz


@pytest.mark.slow
def test_two_modes_with_their_weights_and_evidence(command, arviz):
    printed = command("sample", SPHERE, "--output", "two.nc", "--draws", 500, "--warmup", 100).out
    assert all(word in printed for word in ("R-hat", "bulk ESS", "2 modes", "Log evidence"))
    posterior, grid = jt.Posterior.load("two.nc"), np.geomspace(1e9, 1e18, 20_001)
    likelihood = stats.norm(-0.015, 0.003).pdf(sphere_k2(grid).imag)
    cumulative = np.cumsum(likelihood) / likelihood.sum()
    draws = posterior.draws["rock.shear.viscosity"]
    assert stats.kstest(draws.ravel(), lambda x: np.interp(x, grid, cumulative)).statistic < 0.04
    assert_allclose(posterior.mode_weights, 0.5, atol=0.05)
    assert abs(posterior.log_evidence - np.log(likelihood.mean())) < 4 * posterior.log_evidence_error < 0.05
    assert not posterior.problems and posterior.data.attrs["model"] == SPHERE.read_text()
    assert_allclose(posterior.data["predictions"]["k2_imag"], sphere_k2(draws).imag, rtol=1e-4)

    theirs, ours = arviz.from_netcdf("two.nc"), posterior.data["diagnostics"]
    assert_allclose(arviz.rhat(theirs)["rock.shear.viscosity"], ours["r_hat"][0], atol=0.005)
    assert_allclose(arviz.ess(theirs)["rock.shear.viscosity"], ours["ess_bulk"][0], rtol=0.1)
    assert "already exists" in command("sample", SPHERE, "--output", "two.nc", code=2).err


@pytest.mark.slow
@pytest.mark.parametrize("with_nuts", [False, True])
def test_a_curved_ridge_under_a_numpyro_prior_that_lets_radii_cross(monkeypatch, with_nuts):
    if with_nuts:
        monkeypatch.setattr(chains, "_LEAST_EFFICIENCY", 1)
    free = {"core.radius": dist.Normal(1300e3, 400e3), "core.density": jt.LogUniform(3500, 12000)}
    model = jt.load_model(LIQUID)
    model = replace(model, body=replace(model.body, dynamic=False), free=free)
    posterior = jt.sample(model, draws=500, progress=False)
    assert bool(posterior.data["sample_stats"]["n_steps"].any()) == with_nuts
    x, ratio = np.linspace(0, 1, 1501)[1:-1, None], np.geomspace(3500, 12000, 601) / 3000 - 1
    prior = stats.norm(1300 / 1800, 400 / 1800).pdf(x) + 0 * ratio
    density = prior * stats.norm(0.38, 0.002).pdf(0.4 * (1 + ratio * x**5) / (1 + ratio * x**3))
    radius = posterior.draws["core.radius"].ravel() / 1800e3
    assert radius.max() < 1
    assert (
        stats.kstest(
            radius, lambda r: np.interp(r, x.ravel(), density.sum(1).cumsum() / density.sum())
        ).statistic
        < 0.05
    )
    assert (
        abs(posterior.log_evidence - np.log(density.sum() / prior.sum()))
        < 4 * posterior.log_evidence_error
        < 0.1
    )


@pytest.mark.slow
def test_a_posterior_holds_any_name_of_a_layer_or_a_datum(command):
    name = "=a/b [c], (é).d"
    body = jt.Body([jt.Liquid(9e5, 6000, name=name), jt.Liquid(18e5, 3000)])
    observed = {
        ".": jt.Observation(0.38, 0.002, "moment_of_inertia"),
        "..": jt.Observation(1.3, 0.3, "k_real"),
        "side": jt.Observation(quantity="mass", below=1e24),
    }
    model = jt.Model(body, jt.Orbit(1e-5), {f"{name}.radius": jt.Uniform(5e5, 12e5)}, observed)
    jt.save_model(model, "m.toml")
    command("sample", "m.toml", "--chains", 1, "--draws", 20, "--output", "odd.nc")
    stored = jt.Posterior.load("odd.nc").observed
    assert stored.keys() == observed.keys() and stored["side"] == observed["side"]
    command("plot", "odd.nc")
    command("sweep", "m.toml", "--samples", "odd.nc", "--output", "draws.nc")
    command("plot", "draws.nc")


def test_a_parameter_that_a_posterior_cannot_hold_is_refused_at_once():
    model = jt.load_model(LIQUID)
    inversion = jt.Inversion(lambda _: model.body, model.orbit, {"draw": jt.Uniform(0, 1)}, model.observed)
    with pytest.raises(jt.InputError, match="named 'draw'"):
        jt.sample(inversion)


@pytest.mark.slow
def test_a_short_run_warns_of_each_problem():
    with pytest.warns(jt.JaxtideWarning, match="Take more draws") as warned:
        posterior = jt.sample(jt.load_model(LIQUID), chains=2, draws=20, progress=False)
    assert tuple(str(x.message) for x in warned if x.category is jt.JaxtideWarning) == posterior.problems
    assert "WARNING" in str(posterior)


@pytest.mark.slow
def test_unequal_modes_have_their_own_weights():
    posterior, x = (
        jt.sample(jt.load_model(LIQUID), draws=600, progress=False),
        np.linspace(100, 1790, 20_001) / 1800,
    )
    density = stats.norm(0.38, 0.002).pdf(0.4 * (1 + x**5) / (1 + x**3))
    small = density[x < 0.7].sum() / density.sum()
    assert small > 0.7
    assert_allclose(posterior.mode_weights, [small, 1 - small], atol=0.03)
    assert_allclose(np.mean(posterior.draws["core.radius"] < 0.7 * 1800e3), small, atol=0.03)
    assert posterior.data["modes"]["median:core.radius"][0] < 1000e3


@pytest.mark.slow
def test_a_mass_ridge_with_correlations_and_a_limit_in_arviz(arviz):
    model, x = jt.load_model(RIDGE), np.linspace(600, 1400, 4001) / 1800
    observed, shell = model.observed, 4 / 3 * np.pi * 3000 * 1800e3**3
    posterior, excess = jt.sample(model, draws=500, progress=False), observed["mass"].value / shell - 1
    inertia, core = 0.4 * (1 + excess * x**2) / (1 + excess), 3000 * (1 + excess / x**3)
    along = {"core.radius": 1800e3 * x, "core.density": core}
    k = jax.vmap(jt.Inversion.from_model(model).predict)(along)["k2_real"]
    likelihood = stats.norm(0.368, 0.004).pdf(inertia) * stats.norm(1.2, 0.3).pdf(k)
    density = likelihood * (inertia < 0.37) * (core < 9000) * 3000 / (shell * x**3) / 5500
    draws, cumulative = posterior.draws["core.radius"].ravel() / 1800e3, density.cumsum() / density.sum()
    assert stats.kstest(draws, lambda r: np.interp(r, x, cumulative)).statistic < 0.05
    assert abs(posterior.log_evidence - np.log(density.mean())) < 4 * posterior.log_evidence_error < 0.04
    assert not posterior.problems and posterior.data["predictions"]["cut"].max() <= 0.37
    assert len({*re.search(r"(?m)^mass +(\S+) +(\S+) +(\S+)", str(posterior)).groups()}) == 3  # digits enough

    posterior.save("ridge.nc")
    data = arviz.from_netcdf("ridge.nc")
    terms, predicted = data["log_likelihood"]["data"], data["predictions"]
    assert list(terms["datum"].values) == ["mass + k2_real", "moment_of_inertia"]
    scores = np.stack(
        [(predicted[x] - observed[x].value) / observed[x].sigma for x in ("mass", "k2_real")], -1
    )
    joint = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).logpdf(scores) - np.log(0.3 * 1.5e18)
    assert_allclose(terms[..., 0], joint)
    errors = [np.ravel(data["posterior_predictive"][x] - predicted[x]) for x in ("mass", "k2_real")]
    assert_allclose([np.corrcoef(errors)[0, 1], errors[1].std()], [0.5, 0.3], rtol=0.12)
    assert list(arviz.compare({"a": data, "b": data}).index) in (["a", "b"], ["b", "a"])
    assert jt.Posterior.load("ridge.nc").observed["cut"] == observed["cut"]


def test_arviz_draws_predictive_checks_singly_and_pooled(arviz):
    posterior = jt.Posterior.load(FIXTURES / "posterior-2.nc")
    pooled, mean = posterior.pooled(), posterior.data["predictions"]["k2_real"].mean()
    for group in ("observed_data", "posterior_predictive"):
        scores = pooled[group]["data"].sel(datum="k2_real")
        assert_allclose(mean + 0.3 * scores, posterior.data[group]["k2_real"])
    if hasattr(arviz, "plot_ppc_dist"):
        arviz.plot_ppc_tstat(posterior.data)
        arviz.plot_ppc_dist(pooled, kind="ecdf")
    else:
        arviz.plot_bpv(arviz.from_datatree(posterior.data), kind="t_stat")
        arviz.plot_ppc(arviz.from_datatree(pooled), kind="cumulative", num_pp_samples=20)
    assert all(any(ax.lines for ax in plt.figure(number).axes) for number in plt.get_fignums()[-2:])
    plt.close("all")
    with pytest.raises(jt.InputError, match="version 1"):
        jt.Posterior.load(FIXTURES / "posterior-1.nc").pooled()


@pytest.mark.slow
def test_a_stored_checkpoint_resumes_along_its_ridge():
    shutil.copy(FIXTURES / "checkpoint-2.npz", "run")
    with pytest.warns(jt.JaxtideWarning, match="more draws"):
        resumed = jt.sample(
            jt.load_model(RIDGE), chains=2, draws=100, warmup=50, checkpoint="run", progress=False
        )
    stored = jt.Posterior.load(FIXTURES / "posterior-2.nc")
    assert_allclose(resumed.draws["core.radius"][:, :50], stored.draws["core.radius"][:, :50], rtol=1e-12)
    assert resumed.data["sample_stats"]["jumped"][:, 50:].mean() > 0.7


@pytest.mark.slow
def test_the_published_lunar_best_fit():
    problem = jt.Inversion.from_model(MOON)
    assert_allclose((problem.residuals(problem.predict(BEST_FIT)) ** 2).sum(), 2.092, atol=0.005)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_simulation_based_calibration(monkeypatch):
    """The chains must be exact however rough the survey that guides them, so a short one serves."""
    monkeypatch.setattr(target, "USUAL", replace(USUAL, sweep=8192, final_rounds=0))
    sampled, exact = ranks(16, seed=0)
    assert abs(sampled - exact).max() < 0.12 and abs((sampled - exact).mean(0)).max() < 0.015
    assert min(stats.kstest(column, "uniform").pvalue for column in sampled.T) > 0.01
