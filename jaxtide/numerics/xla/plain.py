"""What the tricks mean, in JAX's public and stable functions. These serve when the tricks are off."""

from collections.abc import Callable
from typing import Any

import jax
from jaxtyping import PyTree


def fusion_barrier(values: PyTree) -> PyTree:
    return values


def as_one_kernel(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    return function(*arguments)


as_kernels_in_turn = in_planes = as_one_kernel


def compiler_options(brief: bool) -> dict[str, Any]:
    return {}


def deferred(
    run: Callable[..., PyTree],
    derivable: Callable[..., PyTree],
    shapes: PyTree,
    *arguments: PyTree,
    in_turn: bool = False,
) -> PyTree:
    """`run(*arguments)`, with the derivatives of `derivable`. Both are traced at once."""
    function = jax.custom_jvp(jax.custom_batching.sequential_vmap(run) if in_turn else run)
    function.defjvp(lambda primals, tangents: jax.jvp(derivable, primals, tangents))
    return function(*arguments)
