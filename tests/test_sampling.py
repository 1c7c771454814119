"""Against posteriors and evidence by quadrature."""

import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import arviz
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtide as jt
from inference.calibration import ranks
from tests.bodies import sphere_k2
from tests.paths import LIQUID, SPHERE


def test_two_modes_with_their_weights_and_evidence(command):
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


def test_a_curved_ridge_under_a_numpyro_prior_that_lets_radii_cross():
    free = {"core.radius": dist.Normal(1300e3, 400e3), "core.density": jt.LogUniform(3500, 12000)}
    posterior = jt.sample(replace(jt.load_model(LIQUID), free=free), draws=500, progress=False)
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
def test_a_killed_run_resumes_to_the_same_draws(command):
    arguments = ["sample", str(LIQUID), "--chains", "2", "--draws", "2000", "--output"]
    checkpoint, sizes = Path("cut.nc.checkpoint"), set()
    with subprocess.Popen([sys.executable, "-m", "jaxtide", *arguments, "cut.nc", "-q"]) as process:
        while len(sizes) < 3 and process.poll() is None:
            sizes |= {checkpoint.stat().st_size} if checkpoint.exists() else set()
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not Path("cut.nc").exists()
    assert "other settings" in command(*arguments, "cut.nc", "--seed", 1, code=2).err
    assert "resuming" in command(*arguments, "cut.nc").err and not checkpoint.exists()
    command(*arguments, "whole.nc")
    assert jt.Posterior.load("cut.nc").data.identical(jt.Posterior.load("whole.nc").data)


def test_a_short_run_warns_with_advice():
    with pytest.warns(jt.JaxtideWarning, match="Take more draws|take more draws"):
        posterior = jt.sample(jt.load_model(LIQUID), chains=2, draws=20, progress=False)
    assert "WARNING" in str(posterior)


@pytest.mark.slow
def test_simulation_based_calibration():
    assert stats.kstest(ranks(4, seed=0)[:, 0], "uniform").pvalue > 0.01
