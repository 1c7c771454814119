"""Pytrees of which only some leaves move, as a derivative rule meets them. Leaves go by their index."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
from jax.custom_derivatives import SymbolicZero


def moving_leaves(tangents: Any) -> dict[int, jax.Array]:
    """Those that are not symbolic zeros."""
    return {i: x for i, x in enumerate(jax.tree.leaves(tangents)) if not isinstance(x, SymbolicZero)}


def leaves_at(tree: Any, indices: Iterable[int]) -> dict[int, Any]:
    leaves = jax.tree.leaves(tree)
    return {i: leaves[i] for i in indices}


def with_leaves(tree: Any, new: Mapping[int, Any]) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, [new.get(i, leaf) for i, leaf in enumerate(leaves)])
