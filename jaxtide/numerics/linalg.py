"""Small complex matrices of shape (..., rows, columns, batch), in operations that XLA vectorises.

LAPACK calls are several times slower at these sizes. There is no pivoting: the diagonal of every
matrix that the solver inverts is an impedance, and the result does not depend on how rows are scaled.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.xla import fusion_barrier


def identity(rows: int, columns: int | None = None) -> np.ndarray:
    return np.eye(rows, columns)[..., None]


@jax.custom_jvp
def reciprocal(value: Any) -> Values:
    """1 / value, without the branches of a general complex division."""
    scale = 1 / (value.real**2 + value.imag**2)
    return lax.complex(value.real * scale, -value.imag * scale)


reciprocal.defjvps(lambda change, result, _: -(result * result) * change)


def scaled(real: Values, value: Values) -> Values:
    """A product of two multiplications, where JAX would make the `real` complex and take four."""
    return lax.complex(real * value.real, real * value.imag)


def product(left: Values, right: Values) -> Values:
    return fusion_barrier(multiply(left, right))


def multiply(left: Values, right: Values) -> Values:
    """The matrix product, for XLA to fuse into its one reader."""
    terms = [left[..., k : k + 1, :] * right[k] for k in range(len(right))]
    return sum(terms[1:], terms[0])


def solve(augmented: Values) -> Values:
    """X such that M X = B, given the columns of M followed by those of B, by Gauss-Jordan elimination.

    Each pass drops the columns that it has finished with, and moves its pivots' rows to the bottom.
    """
    size = len(augmented)
    for count in [2] * (size // 2) + [1] * (size % 2):
        rows, rest = _pivot_rows(augmented[:count]), augmented[count:, count:]
        for k in range(count):
            rest = rest - augmented[count:, k : k + 1] * rows[k]
        augmented = fusion_barrier(jnp.concatenate([rest, rows]))
    return augmented


def _pivot_rows(rows: Values) -> Values:
    """`solve` for one row or two."""
    first = reciprocal(rows[0, 0])
    if len(rows) == 1:
        return fusion_barrier(rows[:, 1:] * first)
    ratio = rows[1, 0] * first
    first, ratio, second = fusion_barrier(
        jnp.stack([first, ratio, reciprocal(rows[1, 1] - ratio * rows[0, 1])])
    )
    lower = (rows[1, 2:] - ratio * rows[0, 2:]) * second
    return fusion_barrier(jnp.stack([(rows[0, 2:] - rows[0, 1] * lower) * first, lower]))


def inverse(matrix: Values) -> Values:
    size = len(matrix)
    unit = np.eye(size, 2 * size, size)[..., None]
    return solve(lax.pad(matrix, 0j, [(0, 0, 0), (0, size, 0), (0, 0, 0)]) + unit)
