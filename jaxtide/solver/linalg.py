"""Small complex matrices of shape (..., rows, columns, batch), in operations that XLA vectorises.

LAPACK calls are several times slower at these sizes. There is no pivoting: the diagonal of every
matrix that the solver inverts is an impedance, and the result does not depend on how rows are scaled.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

once = lax.optimization_barrier
"""Marks a value that is read many times. XLA would otherwise recompute it inside every reader."""


def identity(rows: int, columns: int | None = None) -> np.ndarray:
    return np.eye(rows, columns)[..., None]


def reciprocal(value: Any) -> jax.Array:
    """1 / value, without the branches of a general complex division."""
    scale = 1 / (value.real**2 + value.imag**2)
    return lax.complex(value.real * scale, -value.imag * scale)


def product(left: Any, right: Any) -> jax.Array:
    terms = [left[..., k : k + 1, :] * right[k] for k in range(len(right))]
    return once(sum(terms[1:], terms[0]))


def solve(augmented: jax.Array) -> jax.Array:
    """X such that M X = B, given the columns of M followed by those of B, by Gauss-Jordan elimination."""
    size = len(augmented)

    def eliminate(k: Any, matrix: jax.Array) -> jax.Array:
        column = lax.dynamic_index_in_dim(matrix, k, 1, allow_negative_indices=False)
        row = lax.dynamic_index_in_dim(matrix, k, 0, allow_negative_indices=False)
        pivot = lax.dynamic_index_in_dim(row, k, 1, allow_negative_indices=False)
        row, column = once((row * reciprocal(pivot), column))
        return jnp.where(np.arange(size)[:, None, None] == k, row, matrix - column * row)

    # Unrolled, this loop runs a fifth faster and compiles three times slower.
    return lax.fori_loop(0, size, eliminate, augmented)[:, size:]


def inverse(matrix: jax.Array) -> jax.Array:
    size = len(matrix)
    unit = np.eye(size, 2 * size, size)[..., None]
    return solve(lax.pad(matrix, 0j, [(0, 0, 0), (0, size, 0), (0, 0, 0)]) + unit)
