"""Turn a kernel over a trailing batch axis into a function of one member, which `vmap` runs in groups.

A kernel prepares a whole group at once, and then takes it through its loops a block at a time. A block
loops until its slowest member is done, so members of like effort are put together.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.devices import even_share, members_that_fit, on_accelerator
from jaxtide.numerics.xla import as_one_kernel, deferred, in_planes

_MOST_BYTES = 2**26
"""On a CPU, blocks shrink until their workspace is within this."""
_ALIKE_BLOCKS = (32, 24, 16, 8)
"""Loops over a multiple of eight have no remainder, and compile much sooner. The least waste wins."""
_MOST_IN_TURN = 256
"""So few alike members are solved one by one, which costs a millisecond a call and saves seconds at first."""
_MOST_BLOCKS = 16
_MOST_ROWS = 2**14
"""A group has up to `_MOST_BLOCKS`, while its members' tables have no more rows than this in all."""
FEWEST_VECTORISED = 4096
"""Vectorised blocks run up to 1.8 times as fast, but take many seconds longer to compile."""

Kernel: TypeAlias = Callable[[PyTree, PyTree], tuple[PyTree, PyTree]]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Blocks:
    """The space that each block hands to the next, since clearing it would cost more than a solve."""

    space: PyTree
    size: int = field(metadata={"static": True})
    fresh: Callable[[int], PyTree] | None = field(default=None, metadata={"static": True})
    """If given, each block is one vectorised kernel, inside which this makes its space."""

    def run(self, work: Kernel, inputs: PyTree, effort: Callable[[], Values]) -> tuple[PyTree, "Blocks"]:
        """Apply `outputs, space = work(inputs, space)` to a group. `effort` ranks its members."""
        work = partial(self._vectorised, work) if self.fresh else work
        if batch_size(inputs) == self.size:
            outputs, space = work(inputs, self.space)
        else:
            order = jnp.argsort(lax.stop_gradient(effort()))
            outputs, space = _in_parts(work, inputs, self.space, self.size, order)
            outputs = _take(outputs, jnp.argsort(order))
        return outputs, replace(self, space=space)

    def _vectorised(self, work: Kernel, inputs: PyTree, _: None) -> tuple[PyTree, None]:
        fresh: Any = self.fresh
        return as_one_kernel(partial(in_planes, lambda x: work(x, fresh(self.size))[0]), inputs), None


class BatchHints(NamedTuple):
    """How much a member weighs."""

    cpu_block: int
    """Members to solve together on a CPU: enough to vectorise, and few enough to stay in cache."""
    rows: int
    """Of its tables."""
    fuses: bool
    """Whether to try a lone member's whole solve as one kernel."""
    alike: bool = False
    """Whether members take like effort. Then none are sorted, and a block is solved as a lone member is."""
    vectorises: bool = False
    """Whether a large batch on a CPU gains by that, although each block then clears its own space."""


def for_one_member(
    kernel: Kernel, workspace: Callable[[int], PyTree], hints: BatchHints, shapes: PyTree
) -> Callable[..., PyTree]:
    """Wrap `outputs, blocks = kernel(inputs, blocks)`, whose inputs and outputs all end in a batch axis.

    In an input that the whole batch shares, that axis has length one. `workspace(size)` makes the space of
    the `Blocks`, and `shapes` are those of one member's outputs. The result takes the inputs as its
    arguments, and cannot be differentiated.
    """

    def whole(inputs: PyTree) -> PyTree:
        size = batch_size(inputs)
        return kernel(inputs, Blocks(workspace(size), size))[0]

    def alone(inputs: PyTree) -> PyTree:
        return as_one_kernel(whole, inputs) if hints.fuses else whole(inputs)

    def run(inputs: PyTree) -> PyTree:
        count = batch_size(inputs)
        if count == 0:
            return jax.tree.map(lambda x: jnp.zeros((*x.shape, 0), x.dtype), shapes)
        if count == 1:
            return alone(inputs)
        if on_accelerator():
            block = even_share(count, members_that_fit(whole, _first(inputs, 1)))
        else:
            block = _cpu_block(count, workspace, hints)
        if hints.alike and block == count:
            return alone(inputs)
        if hints.alike and hints.fuses:  # space that is handed on would be copied in and out of the kernel
            return _in_parts(lambda part, _: (alone(part), None), inputs, None, block)[0]
        vectorises = hints.vectorises and count >= FEWEST_VECTORISED and not on_accelerator()
        blocks = Blocks(None, block, workspace) if vectorises else Blocks(workspace(block), block)
        group = _group(count, block, hints)
        return (kernel(inputs, blocks) if group == count else _in_parts(kernel, inputs, blocks, group))[0]

    @jax.custom_batching.custom_vmap
    def batched(inputs: PyTree) -> PyTree:
        # Deferred, or the kernel would be traced for one member before `vmap` asks for many.
        wide = jax.tree.map(lambda x: jax.ShapeDtypeStruct((*x.shape, batch_size(inputs)), x.dtype), shapes)
        return deferred(run, run, wide, inputs)

    @batched.def_vmap
    def merge_axes(size: int, mapped: PyTree, inputs: PyTree) -> tuple[PyTree, PyTree]:
        def merge(x: Values, is_mapped: bool) -> Values:
            if not is_mapped and x.shape[-1] == 1:
                return x
            x = jnp.broadcast_to(x, (size, *x.shape[is_mapped:-1], width))
            return jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], size * width)

        def split(x: Values) -> Values:
            return jnp.moveaxis(x.reshape(*x.shape[:-1], size, width), -2, 0)

        width = batch_size(inputs)
        outputs = jax.tree.map(split, batched(jax.tree.map(merge, inputs, mapped[0])))
        return outputs, jax.tree.map(lambda _: True, outputs)

    return lambda *inputs: only_member(batched(as_batch(inputs)))


def as_batch(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda x: x[..., None], tree)


def only_member(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda x: x[..., 0], tree)


def batch_size(tree: PyTree) -> int:
    sizes = {x.shape[-1] for x in jax.tree.leaves(tree)} - {1}
    return sizes.pop() if sizes else 1


def over_batch(function: Callable[[PyTree], PyTree], inputs: PyTree) -> PyTree:
    """Apply a function of one member along the trailing axis. What the batch shares is computed once."""
    if batch_size(inputs) == 1:
        return as_batch(function(only_member(inputs)))
    leaves, structure = jax.tree.flatten(inputs)
    axes = [None if x.shape[-1] == 1 else -1 for x in leaves]
    mapped = jax.vmap(lambda *values: function(jax.tree.unflatten(structure, values)), tuple(axes), -1)
    return mapped(*(x[..., 0] if axis is None else x for x, axis in zip(leaves, axes, strict=True)))


def _cpu_block(count: int, workspace: Callable[[int], PyTree], hints: BatchHints) -> int:
    if hints.alike and hints.fuses and count <= _MOST_IN_TURN:
        return 1
    needed = sum(x.size * x.dtype.itemsize for x in jax.tree.leaves(jax.eval_shape(lambda: workspace(1))))
    affordable = _MOST_BYTES // max(needed, 1)
    if hints.alike and min(count - 1, affordable) >= max(_ALIKE_BLOCKS):
        return min(_ALIKE_BLOCKS, key=lambda size: -(-count // size) * (size + 1))
    return even_share(count, max(1, min(hints.cpu_block, affordable)))


def _group(count: int, block: int, hints: BatchHints) -> int:
    """How many members are prepared at once. More than a block are wanted only to be sorted."""
    if hints.alike or on_accelerator():
        return block
    most = max(1, min(_MOST_BLOCKS, _MOST_ROWS // (hints.rows * block)))
    return min(count, block * even_share(-(-count // block), most))


def _first(tree: PyTree, count: int) -> PyTree:
    return jax.tree.map(lambda x: x[..., :count], tree)


def _take(tree: PyTree, order: Values) -> PyTree:
    return jax.tree.map(lambda x: x if x.shape[-1] == 1 else jnp.take(x, order, axis=-1, mode="clip"), tree)


def _in_parts(
    kernel: Kernel, inputs: PyTree, space: PyTree, size: int, order: Values = None
) -> tuple[PyTree, PyTree]:
    """The members are taken, and their outputs given, in any `order`."""
    # With the members first, each is gathered from one stretch of memory.
    rows = inputs if order is None else jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), inputs)

    def solve_part(carry: tuple[PyTree, PyTree], start: PyTree) -> tuple[PyTree, None]:
        def cut(x: Values, row: Values) -> Values:
            if x.shape[-1] == 1:
                return x
            if order is None:
                return lax.dynamic_slice_in_dim(x, start, size, -1)
            members = lax.dynamic_slice_in_dim(order, start, size)
            return jnp.moveaxis(jnp.take(row, members, axis=0, mode="clip"), 0, -1)

        results, space = kernel(lax.optimization_barrier(jax.tree.map(cut, inputs, rows)), carry[1])
        outputs = jax.tree.map(
            lambda a, x: lax.dynamic_update_slice_in_dim(a, x, start, -1), carry[0], results
        )
        return (outputs, space), None

    kernel, count = jax.jit(kernel), batch_size(inputs)
    shapes = jax.eval_shape(kernel, _first(inputs, size), space)[0]
    outputs = jax.tree.map(lambda x: jnp.zeros((*x.shape[:-1], count), x.dtype), shapes)
    # The last part overlaps the one before it, so that nothing is padded.
    starts = np.minimum(np.arange(0, count, size), count - size)
    return lax.scan(solve_part, (outputs, space), starts)[0]
