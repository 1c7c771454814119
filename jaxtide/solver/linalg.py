"""Small complex matrices of shape (rows, columns, batch), in operations that XLA fuses.

LAPACK calls are several times slower at these sizes. There is no pivoting: the diagonal of every
matrix that the solver inverts is an impedance, and the result does not depend on how rows are scaled.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def identity(size: int) -> np.ndarray:
    return np.eye(size)[..., None]


def reciprocal(value: Any) -> jax.Array:
    """1 / value, without the branches of a general complex division."""
    scale = 1 / (value.real**2 + value.imag**2)
    return jax.lax.complex(value.real * scale, -value.imag * scale)


def product(left: Any, right: Any) -> jax.Array:
    terms = [left[:, k, None] * right[k] for k in range(left.shape[1])]
    return sum(terms[1:], terms[0])


def solve(augmented: jax.Array) -> jax.Array:
    """X such that M X = B, given the columns of M followed by those of B, by Gauss-Jordan elimination."""
    size = len(augmented)
    for k in range(size):
        row = augmented[k, 1:] * reciprocal(augmented[k, 0])
        is_pivot = (np.arange(size) == k)[:, None, None]
        augmented = jnp.where(is_pivot, row, augmented[:, 1:] - augmented[:, :1] * row)
    return augmented


def inverse(matrix: jax.Array) -> jax.Array:
    return solve(jnp.concatenate([matrix, jnp.broadcast_to(identity(len(matrix)), matrix.shape)], axis=1))
