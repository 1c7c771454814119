"""Tell XLA what to join into one kernel, and what to keep apart.

On a CPU, XLA launches each operation by itself. For one small body the launches cost more than the
arithmetic, and compiling each apart costs seconds. XLA joins small loops unasked, and this asks for more.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Values
from jaxtide.numerics.devices import on_accelerator
from jaxtide.numerics.xla.deferral import deferred

_PLAIN = frozenset(
    """
    abs add add_any and atan atan2 broadcast_in_dim clamp complex concatenate cond conj convert_element_type
    copy cos cummin cumsum custom_jvp_call custom_vmap_call digamma div dynamic_slice dynamic_update_slice
    empty eq erf erfc exp expm1 gather ge gt imag integer_pow iota is_finite jit le lgamma log log1p lt max
    min mul ne neg not optimization_barrier or pad pow real reduce_and reduce_max reduce_min reduce_or
    reduce_sum rem reshape rev select_n sign sin slice split sqrt square squeeze stack stop_gradient sub tan
    tanh transpose unstack while
    """.split()  # noqa: SIM905
)
"""What such a kernel can hold. A sort, a scatter or a library call would make XLA fail."""
_LARGEST_REDUCTION = 1024
"""Larger ones may become library calls."""


_unchanged = jax.jit(lambda values: values)


def fusion_barrier(values: PyTree) -> PyTree:
    """Mark values that are read many times. XLA would otherwise recompute them inside every reader."""
    if jax.__version_info__ >= (0, 12):
        return lax.optimization_barrier(values)
    # Older compilers drop a barrier before they fuse, but respect a call that they may not inline.
    with set_xla_metadata(inlineable="false"):
        return _unchanged(values)


def as_one_kernel(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """`function(*arguments)`, as one kernel if it can be."""
    if on_accelerator():
        return function(*arguments)
    leaves, structure = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *values: function(*jax.tree.unflatten(structure, values)))
    program, shapes = jax.make_jaxpr(flat, return_shape=True)(*leaves)

    def run(constants: PyTree, values: PyTree) -> PyTree:
        return jax.core.eval_jaxpr(program.jaxpr, constants, *values)

    @jax.jit
    def joined(*inputs: PyTree) -> PyTree:
        with set_xla_metadata(inlineable=None, xla_cpu_small_call=None):
            return run(*inputs), _witness(jax.tree.leaves(inputs))

    inputs = program.consts, leaves
    if all(map(_is_plain, _operations(program))) and all(map(np.size, jax.tree.leaves(inputs))):
        inputs = lax.optimization_barrier(inputs)  # or constants are folded in, and so go unread
        with set_xla_metadata(inlineable="false", xla_cpu_small_call="true"):
            outputs = joined(*inputs)
        results, _ = lax.optimization_barrier(outputs)
    else:
        results = run(*inputs)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def as_kernels_in_turn(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """`as_one_kernel` for a function that `vmap` may meet, which on a CPU then takes its members in turn."""
    if on_accelerator():
        return function(*arguments)
    function = jax.jit(function)  # so that asking for its shapes does not trace it twice
    fused = partial(as_one_kernel, function)
    return deferred(fused, fused, jax.eval_shape(function, *arguments), *arguments, in_turn=True)


def _witness(inputs: list[Values]) -> list[Values]:
    """An element of each input. In JAX 0.10, XLA aborts if such a kernel leaves one of its inputs unread."""
    firsts: dict[Any, list[Values]] = {}
    for x in inputs:
        firsts.setdefault(x.dtype, []).append(lax.reshape(lax.slice(x, [0] * x.ndim, [1] * x.ndim), [1]))
    return [lax.concatenate(parts, 0) for parts in firsts.values()]


def _operations(program: Any) -> Iterator[PyTree]:
    for operation in program.eqns:
        yield operation
        for value in jax.tree.leaves(dict(operation.params)):
            if hasattr(value, "eqns"):
                yield from _operations(value)


def _is_plain(operation: Any) -> bool:
    name = operation.primitive.name
    return name in _PLAIN and not (
        name.startswith("reduce") and operation.invars[0].aval.size > _LARGEST_REDUCTION
    )


def compiler_options(brief: bool) -> dict[str, Any]:
    """XLA's flags for a program. A `brief` one runs too seldom to be worth optimising."""
    if on_accelerator():
        return {}
    # The first moves a reshape past one operation at a time, and each move repeats the second. Neither makes
    # these programs faster.
    options: dict[str, Any] = {"xla_disable_hlo_passes": "reshape-mover,while-loop-invariant-code-motion"}
    if brief:
        options["xla_backend_optimization_level"] = 0
    if jax.__version_info__ < (0, 11):  # its older code generator is as good here, and quicker
        options["xla_cpu_use_fusion_emitters"] = False
    return options
