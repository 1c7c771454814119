"""Turn a kernel over a trailing batch axis into a function of one body that JAX can transform."""

import os
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

_CPU_BLOCK = int(os.environ.get("BLK", 128))
"""Bodies solved together on a CPU: enough to vectorise, and few enough to stay in cache."""
_ACCELERATOR_BLOCK = 16_384
_BLOCK_ROWS = 4096
"""A block's bodies times their layers, at most, on a CPU; it bounds the memory of the tape."""
_MOST_SELECTED = 4
"""Up to this many layers, selecting among them all is faster than indexing."""


def transformable(kernel: Callable[[Any, bool], Any]) -> Callable[[Any], Any]:
    """Wrap `kernel(inputs, differentiable)`, whose inputs and outputs all end in a batch axis.

    `vmap` fills that axis, a block at a time. Differentiation runs the kernel's differentiable form.
    """

    @jax.custom_batching.custom_vmap
    def batched(inputs: Any) -> Any:
        return _in_blocks(lambda block: kernel(block, False), inputs)

    @batched.def_vmap
    def merge_axes(size: int, mapped: Any, inputs: Any) -> tuple[Any, Any]:
        def merge(x: jax.Array, is_mapped: bool) -> jax.Array:
            x = jnp.moveaxis(x if is_mapped else jnp.broadcast_to(x, (size, *x.shape)), 0, -2)
            return x.reshape(*x.shape[:-2], size * x.shape[-1])

        def split(x: jax.Array) -> jax.Array:
            return jnp.moveaxis(x.reshape(*x.shape[:-1], size, width), -2, 0)

        width = jax.tree.leaves(inputs)[0].shape[-1]
        outputs = jax.tree.map(split, batched(jax.tree.map(merge, inputs, mapped[0])))
        return outputs, jax.tree.map(lambda _: True, outputs)

    def for_one_body(function: Callable[[Any], Any], inputs: Any) -> Any:
        return jax.tree.map(lambda x: x[..., 0], function(jax.tree.map(lambda x: x[..., None], inputs)))

    @jax.custom_jvp
    def wrapped(inputs: Any) -> Any:
        return for_one_body(batched, inputs)

    @wrapped.defjvp
    def through_scan(primals: Any, tangents: Any) -> Any:
        return jax.jvp(lambda inputs: for_one_body(lambda x: kernel(x, True), inputs), primals, tangents)

    return wrapped


def _in_blocks(kernel: Callable[[Any], Any], inputs: Any) -> Any:
    rows, count = jax.tree.leaves(inputs)[0].shape
    block = _CPU_BLOCK if jax.default_backend() == "cpu" else _ACCELERATOR_BLOCK
    block = max(1, block * min(_BLOCK_ROWS // _CPU_BLOCK, rows) // rows)
    if count <= block:
        return kernel(inputs)

    def solve_block(outputs: Any, start: jax.Array) -> tuple[Any, None]:
        results = kernel(jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, start, block, -1), inputs))
        return jax.tree.map(lambda a, x: lax.dynamic_update_slice_in_dim(a, x, start, -1), outputs, results), None

    kernel = jax.jit(kernel)
    shapes = jax.eval_shape(kernel, jax.tree.map(lambda x: x[..., :block], inputs))
    outputs = jax.tree.map(lambda x: jnp.zeros((*x.shape[:-1], count), x.dtype), shapes)
    # The last block overlaps the one before it, so that nothing is padded.
    return lax.scan(solve_block, outputs, np.minimum(np.arange(0, count, block), count - block))[0]


def pick(table: Any, row: jax.Array) -> Any:
    """Each body's own row of every leaf of `table`, (rows, ..., batch); `row` has shape (batch,)."""

    def pick_leaf(leaf: jax.Array) -> jax.Array:
        if len(leaf) > _MOST_SELECTED:
            index = row.reshape((1,) * (leaf.ndim - 1) + row.shape)
            return jnp.take_along_axis(leaf, index, axis=0, mode="clip")[0]
        chosen = leaf[0]
        for candidate in range(1, len(leaf)):
            chosen = jnp.where(row >= candidate, leaf[candidate], chosen)
        return chosen

    return jax.tree.map(pick_leaf, table)


def add_to_row(table: jax.Array, row: jax.Array, values: jax.Array) -> jax.Array:
    """Add `values`, (fields, batch), to each body's own row of `table`, (rows, fields, batch)."""
    if len(table) > _MOST_SELECTED:
        return table.at[row, :, np.arange(len(row))].add(values.T)
    return table + jnp.where(np.arange(len(table))[:, None, None] == row, values, 0)
