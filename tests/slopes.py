"""Finite differences by every number of a body."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from tests.comparisons import assert_allclose


def scaled(function, body):
    """The function of the logarithms of factors on every number of the body, and a start for them."""
    values, rebuild = ravel_pytree(body)

    def moving(path, leaf):
        return leaf != 1 if getattr(path[-1], "name", None) == "at" else np.ones_like(leaf)

    moves = ravel_pytree(jax.tree.map_with_path(moving, body))[0]  # a table must end at 1
    return (lambda x: function(rebuild(values * jnp.exp(x * moves)))), np.zeros(len(values))


def differences(function, x, step=1e-5):
    function = jax.jit(function)
    return np.transpose(
        [(function(x + shift) - function(x - shift)) / (2 * step) for shift in step * np.eye(len(x))]
    )


def assert_slopes_agree(got, expected, floor=1e-6):
    for row, wanted in zip(got, expected, strict=True):
        assert_allclose(row, wanted, rtol=1e-3, atol=floor * abs(wanted).max())
