"""Helpers for derivative rules: complex derivatives by real numbers, and pytrees of which some leaves move.

A pull-back to a real number gives only the real part of a complex quantity's derivative. If the quantity
is holomorphic in that number, typing the number as complex gives the whole in one pass, and otherwise
it takes two.
"""

from collections.abc import Callable, Iterable, Mapping

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.xla import fusion_barrier


def _for_real_values(
    function: Callable[[PyTree], PyTree], slope: Callable[[PyTree], PyTree]
) -> Callable[[PyTree], PyTree]:
    """`function`, in real arithmetic even if its value is typed as complex. `slope` takes its result."""

    @jax.custom_jvp
    def typed_complex(x: Values) -> Values:
        return function(x.real) + 0j

    typed_complex.defjvps(lambda change, result, _: slope(result.real) * change)
    return lambda x: typed_complex(x) if jnp.iscomplexobj(x) else function(x)


exp_of_real = _for_real_values(jnp.exp, lambda result: result)
one_over_real = _for_real_values(lambda x: 1 / x, lambda result: -(result**2))


def complex_pull_back(pull_back: Callable[[PyTree], PyTree], outputs: PyTree, derivatives: PyTree) -> PyTree:
    """The chain rule from the complex `derivatives` of a quantity by `outputs` to those by real inputs."""

    def both_parts(output: Values, derivative: Values) -> Values:
        parts = jnp.stack([derivative, -1j * derivative])
        return parts if jnp.iscomplexobj(output) else parts.real

    parts = jax.vmap(pull_back)(fusion_barrier(jax.tree.map(both_parts, outputs, derivatives)))[0]
    return jax.tree.map(lambda x: jax.lax.complex(x[0], x[1]), fusion_barrier(parts))


def moving_leaves(tangents: PyTree) -> dict[int, Values]:
    """Those that are not symbolic zeros."""
    return {i: x for i, x in enumerate(jax.tree.leaves(tangents)) if not isinstance(x, SymbolicZero)}


def leaves_at(tree: PyTree, indices: Iterable[int]) -> dict[int, PyTree]:
    leaves = jax.tree.leaves(tree)
    return {i: leaves[i] for i in indices}


def with_leaves(tree: PyTree, new: Mapping[int, PyTree]) -> PyTree:
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, [new.get(i, leaf) for i, leaf in enumerate(leaves)])
