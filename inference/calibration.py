"""Simulation-based calibration: python inference/calibration.py [REPLICATES]

Draw a body from the priors, observe it with noise, and sample. If the sampler is right, the true
value's rank among the draws is uniform. The body is liquid, which compiles quickly; a small core and a
large one give it the same moment of inertia, so the posteriors are curved and often have two modes.
"""

import sys
import warnings

import jax
import numpy as np
from scipy import stats

import jaxtide as jt

FREE = {"radius": jt.Uniform(100e3, 1790e3), "density": jt.LogUniform(5000, 9000)}
SIGMA = 0.002


def build(values):
    return jt.Body([jt.Liquid(values["radius"], values["density"]), jt.Liquid(1800e3, 3000.0)])


def ranks(replicates, seed):
    """The share of the draws that lie below the truth, with shape (replicates, parameters)."""
    random, shares = np.random.default_rng(seed), []
    for replicate in range(replicates):
        truth = {name: float(prior.quantile(random.random())) for name, prior in FREE.items()}
        datum = jt.Observation(random.normal(build(truth).moment_of_inertia, SIGMA), SIGMA)
        problem = jt.Inversion(build, jt.Orbit(1e-5), FREE, {"moment_of_inertia": datum})
        with warnings.catch_warnings(action="ignore", category=jt.JaxtideWarning):  # short runs
            draws = jt.sample(problem, chains=1, draws=200, warmup=100, seed=replicate, progress=False).draws
        shares.append([np.mean(draws[name] < truth[name]) for name in FREE])
        if replicate % 20 == 19:
            jax.clear_caches()
    return np.array(shares)


if __name__ == "__main__":
    for name, column in zip(FREE, ranks(int(sys.argv[1]) if sys.argv[1:] else 100, seed=1).T, strict=True):
        counts, chance = np.histogram(column, 5, (0, 1))[0], stats.kstest(column, "uniform").pvalue
        print(f"{name}: ranks by fifths {counts.tolist()}; Kolmogorov-Smirnov p = {chance:.2f}")
