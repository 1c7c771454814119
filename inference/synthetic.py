"""Recover a known Io from noisy data with Juno's errors."""

from dataclasses import replace

import numpy as np
from study import JUNO, posterior

import jaxtide as jt

TRUTH = {name: JUNO.values[name] for name in JUNO.free}

exact, random = jt.Inversion.from_model(JUNO).predict(TRUTH), np.random.default_rng(0)
data = {
    name: jt.Observation(random.normal(exact[name], x.sigma), x.sigma) for name, x in JUNO.observed.items()
}
draws = posterior("synthetic", replace(JUNO, observed=data)).draws
for name, value in TRUTH.items():
    print(f"{name}: the truth, {value:.4g}, lies above {np.mean(draws[name] < value):.0%} of the draws")
