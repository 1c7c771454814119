"""The direct solve for the body's spherical mean, one degree at a time.

A vector has shape (degrees, elements, coefficients, orders). An element does not own the values at its
bottom, which are those at the top of the one below, so a local vector is longer than a whole one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.lateral.mesh import Element
from jaxtide.numerics.arrays import Flag, Values
from jaxtide.numerics.devices import on_accelerator


class Factors(NamedTuple):
    inner: Values
    """The inverse of each element's matrix among the coefficients that are not kept."""
    lift: Values
    """Minus what those do for a unit of each that is."""
    pivots: Values
    """The inverse pivots of the block tridiagonal system that is left, with elements first, like the next."""
    lower: Values


def to_local(element: Element, whole: Values) -> Values:
    return jnp.concatenate([_shifted(whole[:, :, : element.nodal], 1), whole], 2)


def to_whole(element: Element, local: Values) -> Values:
    """The transpose of `to_local`, which gathers forces."""
    bottom, own = jnp.split(local, [element.nodal], 2)
    return own + _padded(_shifted(bottom, -1), own.shape[2], 2)


def with_only(element: Element, matrices: Values, active: Flag) -> Values:
    """The matrices, with each coefficient that is not `active` equal to its force."""
    idle = ~active & (np.arange(active.shape[-1]) >= element.nodal)
    return jnp.where(
        active[..., None] & active[..., None, :], matrices, idle[..., None] * np.eye(idle.shape[-1])
    )


def factorise(element: Element, matrices: Values) -> Factors:
    kept, nodal = element.kept, element.nodal
    inner = _inverse(matrices[..., kept:, kept:])
    lift = inner @ matrices[..., kept:, :kept]
    condensed = matrices[..., :kept, :kept] - matrices[..., :kept, kept:] @ lift
    size = kept - nodal
    from_above = _padded(_padded(_shifted(condensed[..., :nodal, :nodal], -1), size, 2), size, 3)
    diagonal = (condensed[..., nodal:, nodal:] + from_above).swapaxes(0, 1)
    lower = _padded(condensed[..., nodal:, :nodal], size, 3).swapaxes(0, 1)

    def eliminate(below: Values, blocks: tuple[Values, Values]) -> tuple[Values, Values]:
        own, coupling = blocks
        pivot = _inverse(own - _times(_times(coupling, below), coupling.mT))
        return pivot, pivot

    return Factors(
        inner, lift, jax.lax.scan(eliminate, jnp.zeros_like(lower[0]), (diagonal, lower))[1], lower
    )


def solve_mean(element: Element, factors: Factors, chosen: np.ndarray, forces: Values) -> Values:
    """The local motion of the `chosen` elements, under local `forces` on them alone."""
    lift, count = _of_elements(factors.lift, chosen), len(factors.lower)
    on_kept, on_rest = jnp.split(forces, [element.kept], 2)
    on_kept = on_kept - lift.mT @ on_rest
    everywhere = (
        jnp.zeros_like(on_kept, shape=(len(forces), count, *on_kept.shape[2:]))
        .at[:, chosen]
        .set(on_kept, unique_indices=True)
    )
    kept = _of_elements(to_local(element, _sweep(factors, to_whole(element, everywhere))), chosen)
    return jnp.concatenate([kept, _of_elements(factors.inner, chosen) @ on_rest - lift @ kept], 2)


def _of_elements(values: Values, chosen: np.ndarray) -> Values:
    """As slices, since XLA fails to compile a batch of products of gathered matrices for a GPU."""
    runs = np.split(chosen, np.flatnonzero(np.diff(chosen) != 1) + 1)
    return jnp.concatenate([values[:, run[0] : run[-1] + 1] for run in runs], 1)


def _sweep(factors: Factors, forces: Values) -> Values:
    def up(below: Values, row: tuple[Values, ...]) -> tuple[Values, Values]:
        pivot, lower, force = row
        motion = _times(pivot, force - _times(lower, below))
        return motion, motion

    def down(pull: Values, row: tuple[Values, ...]) -> tuple[Values, Values]:
        pivot, lower, motion = row
        motion = motion - _times(pivot, pull)
        return _times(lower.mT, motion), motion

    start = jnp.zeros_like(forces[:, 0])
    _, motions = jax.lax.scan(up, start, (factors.pivots, factors.lower, forces.swapaxes(0, 1)))
    return jax.lax.scan(down, start, (factors.pivots, factors.lower, motions), reverse=True)[1].swapaxes(0, 1)


def _inverse(matrices: Values) -> Values:
    """On a CPU, one at a time: a batch waits for JAX's own threads, and two at once can wait for ever."""
    if on_accelerator():
        return jnp.linalg.inv(matrices)
    return jax.lax.map(jnp.linalg.inv, matrices.reshape(-1, *matrices.shape[-2:])).reshape(matrices.shape)


def _times(first: Values, second: Values) -> Values:
    """A product of matrices that are too small for a call to the library."""
    return (first[..., None] * second[..., None, :, :]).sum(-2)


def _shifted(values: Values, up: int) -> Values:
    """By one element, with zeros coming in."""
    return jax.lax.pad(values, jnp.zeros((), values.dtype), [(0, 0, 0), (up, -up, 0), (0, 0, 0), (0, 0, 0)])


def _padded(values: Values, size: int, axis: int) -> Values:
    return jnp.pad(values, [(0, size - n if k == axis else 0) for k, n in enumerate(values.shape)])
