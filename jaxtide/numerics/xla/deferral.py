"""Costly functions that JAX traces only if their results are used, at every order of derivative.

JAX normally traces a function, and every derivative rule in it, before it drops what nobody reads.
A solve has many outputs, of which a caller differentiates few, and tracing the rest would take
seconds. So a deferred call is a single primitive, and its derivatives and batches are further ones.
Each is traced when it is compiled. A batch of derivatives runs a block at a time, in bounded memory.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax.interpreters import ad, batching, mlir
from jaxtyping import PyTree

from jaxtide.numerics.devices import even_share, members_that_fit, on_accelerator
from jaxtide.numerics.xla import sharding

Flat: TypeAlias = Callable[..., Sequence[Any]]


@dataclass(frozen=True, eq=False, repr=False)
class _Work:
    run: Flat
    derivable: Flat
    """Gives what `run` gives, in a form that JAX can differentiate."""
    shapes: tuple[sharding.Shape, ...]
    inputs: int
    """How many of the arguments are the first function's own. Tangents and cotangents follow them."""
    tangent_of: "tuple[_Work, list[int]] | None" = None
    """For a forward derivative: the work, and the arguments that move."""


def deferred(
    run: Callable[..., PyTree],
    derivable: Callable[..., PyTree],
    shapes: PyTree,
    *arguments: PyTree,
    in_turn: bool = False,
) -> PyTree:
    """`run(*arguments)`, with the derivatives of `derivable`, which computes the same.

    Both return a pytree like `shapes`, and neither may close over a traced value. With `in_turn`, a batch
    of the results is computed as one of derivatives is, which suits members that take very unlike effort.
    """
    leaves, structure = jax.tree.flatten(arguments)
    results, result_structure = jax.tree.flatten(shapes)

    def flat(function: Callable[..., PyTree]) -> Flat:
        return lambda *values: jax.tree.leaves(function(*jax.tree.unflatten(structure, values)))

    slow = flat(derivable)
    work = _Work(slow if in_turn else flat(run), slow, tuple(map(sharding.Shape.of, results)), len(leaves))
    return jax.tree.unflatten(result_structure, _call.bind(*sharding.vary_alike(leaves), work=work))


def _partly(function: Flat, arguments: Sequence[Any], moving: list[int], kept: list[int]) -> Flat:
    """The `kept` results as a function of the `moving` arguments."""

    def restricted(*values: PyTree) -> list[PyTree]:
        moved = dict(zip(moving, values, strict=True))
        results = function(*(moved.get(index, x) for index, x in enumerate(arguments)))
        return [results[index] for index in kept]

    return restricted


def _inexact(work: _Work) -> list[int]:
    return [index for index, x in enumerate(work.shapes) if jnp.issubdtype(x.dtype, jnp.inexact)]


def _forward(primals: Sequence[Any], tangents: Sequence[Any], *, work: _Work) -> tuple[Any, Any]:
    count, kept = len(primals), _inexact(work)
    moving = [index for index, x in enumerate(tangents) if not isinstance(x, ad.Zero)]

    def push(*values: PyTree) -> Sequence[Any]:
        function = _partly(work.derivable, values[:count], moving, kept)
        return jax.jvp(function, tuple(values[index] for index in moving), values[count:])[1]

    linear = _Work(push, push, tuple(work.shapes[index] for index in kept), work.inputs, (work, moving))
    results = _call.bind(*primals, work=work)
    changes = dict(zip(kept, _call.bind(*primals, *(tangents[i] for i in moving), work=linear), strict=True))
    return results, [changes.get(i, ad.Zero(jax.typeof(x).to_tangent_aval())) for i, x in enumerate(results)]


def _transpose(cotangents: Sequence[Any], *arguments: PyTree, work: _Work) -> list[Any]:
    unknown = [index for index, x in enumerate(arguments) if ad.is_undefined_primal(x)]
    known = [index for index in range(len(arguments)) if index not in unknown]
    live = [index for index, x in enumerate(cotangents) if not isinstance(x, ad.Zero)]
    shapes = tuple(sharding.Shape.of(arguments[i].aval) for i in unknown)
    count = len(arguments)

    def pull(*values: PyTree) -> Sequence[Any]:
        given = dict(zip(known, values, strict=False))
        given |= {index: x.zeros() for index, x in zip(unknown, shapes, strict=True)}
        point, source, moving, kept = [given[index] for index in range(count)], work, unknown, live
        if work.tangent_of:  # pulling back through the function itself saves tracing its forward derivative
            source, moved = work.tangent_of
            point = point[: count - len(moved)]
            moving, kept = [moved[i - len(point)] for i in unknown], [_inexact(source)[i] for i in live]
        function = _partly(source.derivable, point, moving, kept)
        return jax.vjp(function, *(point[index] for index in moving))[1](list(values[len(known) :]))

    operands = [*(arguments[index] for index in known), *(cotangents[index] for index in live)]
    pulled = _call.bind(*operands, work=_Work(pull, pull, shapes, work.inputs)) if live else []
    results = dict(zip(unknown, pulled, strict=False))
    return [results.get(index) for index in range(count)]


def _batch(
    about: Any, arguments: Sequence[Any], axes: Sequence[int | None], *, work: _Work
) -> tuple[PyTree, PyTree]:
    mapped = [index for index, axis in enumerate(axes) if axis is not None]
    if not mapped:
        return _call.bind(*arguments, work=work), [None] * len(work.shapes)
    arguments = [
        x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(arguments, axes, strict=True)
    ]
    in_axes, size = tuple(None if axis is None else 0 for axis in axes), len(arguments[mapped[0]])

    def in_blocks(*values: PyTree) -> Sequence[Any]:
        function = jax.checkpoint(_partly(work.derivable, values, mapped, list(range(len(work.shapes)))))
        rows = [values[i] for i in mapped]
        if not on_accelerator() or not len(rows[0]):
            return jax.lax.map(lambda row: function(*row), rows)
        return _in_full_blocks(function, rows)

    # Where only the directions differ, they share one solve.
    derivable = in_blocks if mapped[0] < work.inputs else jax.vmap(work.derivable, in_axes)
    run = derivable if work.run is work.derivable else jax.vmap(work.run, in_axes)
    if split := sharding.leading_split(arguments[index] for index in mapped):
        each = {x: sharding.on_each_device(x, split, mapped, arguments) for x in {run, derivable}}
        run, derivable = each[run], each[derivable]
    shapes = tuple(x.batched(size, split) for x in work.shapes)
    return _call.bind(*arguments, work=_Work(run, derivable, shapes, work.inputs)), [0] * len(shapes)


def _in_full_blocks(function: Flat, rows: list[jax.Array]) -> Sequence[Any]:
    """Map a function in as few blocks as fit. They are equal, since a remainder would be compiled anew."""
    count = len(rows[0])
    size = even_share(count, members_that_fit(function, *(x[0] for x in rows)))
    if size == count:
        return jax.vmap(function)(*rows)
    padded = [jnp.pad(x, [(0, -count % size)] + [(0, 0)] * (x.ndim - 1), "edge") for x in rows]
    return [x[:count] for x in jax.lax.map(lambda row: function(*row), padded, batch_size=size)]


def _run(*arguments: PyTree, work: _Work) -> Sequence[Any]:
    return work.run(*arguments)


# This type is `jax.extend.core.Primitive`. Importing that package changes JAX's cache keys, so a user's
# function that first loads this module while it is traced would be compiled twice.
_call = type(jax.lax.add_p)("jaxtide_deferred")
_call.multiple_results = True
_call.def_impl(_run)
_call.def_abstract_eval(lambda *arguments, work: [x.beside(arguments) for x in work.shapes])
mlir.register_lowering(_call, sharding.lower_as_unvarying(mlir.lower_fun(_run, multiple_results=True)))
ad.primitive_jvps[_call] = _forward
ad.primitive_transposes[_call] = _transpose
batching.fancy_primitive_batchers[_call] = _batch
