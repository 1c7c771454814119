"""Programs that are compiled once for each structure of their arguments, whatever numbers those hold."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxtide.numerics.devices import host_device
from jaxtide.numerics.xla import compiler_options
from jaxtide.radial.outcome import on_edit
from jaxtide.storage.caches import stored_trace

trace_folder: ContextVar[Path | None] = ContextVar("trace_folder", default=None)
"""Where traces outlive the process. Only the command sets it: a user's own code may change unseen."""

_MOST_KEPT = 16


class Program:
    """`function(fixed, *arguments)`, for arguments like those in `example`, with its results on the host.

    Making one traces it, and starts to compile it in another thread. `function` must be defined at the
    top of a module, and return lists, tuples and dicts of arrays. Every leaf of `fixed` is real. A `brief`
    program runs too seldom to be worth optimising. It runs on the CPU, unless it is given a `device`.
    """

    def __init__(
        self, function: Callable[..., Any], fixed: Any, *example: Any, brief: bool = False, device: Any = None
    ) -> None:
        leaves, structure = jax.tree.flatten((fixed, example))
        self._fixed = [np.asarray(leaf, float) for leaf in jax.tree.leaves(fixed)]
        arrays = [*self._fixed, *map(np.asarray, leaves[len(self._fixed) :])]
        shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in arrays)
        device = device or host_device()
        self._compiled = _compile(function, structure, shapes, brief, trace_folder.get(), device)
        self._fixed = jax.device_put(self._fixed, device)

    def wait(self) -> None:
        """Until it is compiled."""
        self._compiled.result()

    def __call__(self, *arguments: Any) -> Any:
        return jax.device_get(self._compiled.result()(*self._fixed, *jax.tree.leaves(arguments)))


@lru_cache(_MOST_KEPT)
def _compile(
    function: Callable[..., Any],
    structure: Any,
    shapes: tuple[Any, ...],
    brief: bool,
    folder: Path | None,
    device: Any,
) -> Future[Any]:
    def flat(*leaves: Any) -> Any:
        fixed, arguments = jax.tree.unflatten(structure, leaves)
        return function(fixed, *arguments)

    description = repr((function.__module__, function.__qualname__, structure, shapes, device.device_kind))
    with jax.default_device(device):
        traced = stored_trace(flat, shapes, description, folder) if folder else flat
        lowered = jax.jit(traced, in_shardings=jax.sharding.SingleDeviceSharding(device)).lower(*shapes)
        options = compiler_options(brief)
    compiler = ThreadPoolExecutor(1, "compiler")
    compiled = compiler.submit(lowered.compile, options)
    compiler.shutdown(wait=False)
    return compiled


on_edit.append(_compile.cache_clear)
