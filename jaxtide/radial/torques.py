"""The torques on turned blocks, with their first derivatives from `radial.readings`."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import zero_from_primal
from jaxtyping import Array, Complex, PyTree

from jaxtide.numerics.arrays import StatusCode, Values
from jaxtide.numerics.derivatives import moving_leaves
from jaxtide.radial.adjoint import Inputs
from jaxtide.radial.integrals import Integrals, integrate
from jaxtide.radial.options import Problem
from jaxtide.radial.readings import Readings, read_with_slopes
from jaxtide.radial.structure import structure_of
from jaxtide.radial.turning import SHARE_OF_K, TORQUE


class Torques(NamedTuple):
    """On each block, in the units of `radial.turning`. All are NaN on failure."""

    of_tide: Complex[Array, " blocks"]
    of_blocks: Complex[Array, "blocks blocks"]
    """For a radian's lead of each."""
    share_of_k: Complex[Array, " blocks"]
    status: StatusCode

    @classmethod
    def of(cls, integrals: Integrals) -> "Torques":
        walls = integrals.walls
        return cls(walls[:, TORQUE, 0], walls[:, TORQUE, 1:], walls[:, SHARE_OF_K, 0], integrals.status)


def _integrated(problem: Problem, inputs: Inputs) -> Torques:
    return Torques.of(integrate(structure_of(problem, inputs[0]), lambda *_: [], 0, *inputs))


solve_torques = jax.custom_jvp(_integrated, nondiff_argnums=(0,))
"""Solve a `Problem` that is `turning` for the `Torques` of a body under a tide."""


@partial(solve_torques.defjvp, symbolic_zeros=True)
def _by_reciprocity(problem: Problem, primals: tuple[Inputs], tangents: PyTree) -> tuple[Torques, Torques]:
    structure = structure_of(problem._replace(turning=2), primals[0][0])

    def read(inputs: Inputs) -> tuple[Values, StatusCode]:
        torques = _integrated(problem, inputs)
        upper = torques.of_blocks[np.triu_indices(structure.blocks)]
        return jnp.concatenate([torques.of_tide, torques.share_of_k, upper]), torques.status

    readings, changes = _readings(structure.blocks), moving_leaves(tangents)
    values, status, slopes = read_with_slopes(structure, readings, read, primals[0], changes)
    return (
        _unpacked(structure.blocks, values, status),
        _unpacked(structure.blocks, slopes, zero_from_primal(status, symbolic_zeros=True)),
    )


def _readings(blocks: int) -> Readings:
    rows, columns = np.triu_indices(blocks)
    return Readings(
        1 + np.append(np.arange(2 * blocks), rows), np.append(np.zeros(2 * blocks, int), 1 + columns)
    )


def _unpacked(blocks: int, values: Values, status: StatusCode) -> Torques:
    index = np.zeros((blocks, blocks), int)
    index[np.triu_indices(blocks)] = np.arange(2 * blocks, len(values))
    return Torques(values[:blocks], values[np.maximum(index, index.T)], values[blocks : 2 * blocks], status)
