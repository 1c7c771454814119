"""How often a body that is left static is more than 1% from the one with inertia."""

import warnings

import jax
import numpy as np

import jaxtide as jt
from tests.random_moons import FAMILIES, differences

COUNT = 4000


def inertia():
    rows = []
    for name, family in FAMILIES.items():
        with warnings.catch_warnings(action="ignore", category=jt.JaxtideWarning):
            difference, is_static = differences(family, COUNT, seed=1)
        kept = difference[is_static]
        rows.append(
            [
                name,
                f"{np.mean(difference > 0.01):.0%}",
                f"{np.mean(~is_static):.0%}",
                f"{np.sum(kept > 0.01)} of {len(kept):,}",
                f"{kept.max():.1%}",
            ]
        )
        jax.clear_caches()
    yield ["Bodies", "need inertia", "take it", "static, but over 1% off", "largest"], rows
