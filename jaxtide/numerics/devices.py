"""The kind of device that a program is traced for, and how many members of a batch fit in its memory."""

import math
import os
from collections.abc import Callable
from typing import Any

import jax
from jaxtyping import PyTree

_SHARE_OF_MEMORY = 1 / 3
"""Blocks may be nested two deep, and the caller's own arrays need room too."""
_UNTOLD_BYTES = 8e9
"""Of an accelerator whose allocator does not tell its limit."""
_ABSENT_BYTES = 64e9
"""Of one that is only compiled for: the three quarters of an 80 GiB card that JAX takes."""


def platform() -> str:
    """Return JAX's name for the kind of device that new work goes to."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return getattr(chosen, "platform", chosen) or jax.default_backend()


def on_accelerator() -> bool:
    return platform() != "cpu"


def host_device() -> Any:
    """Return the CPU, or the default device if JAX has been told to use no CPU."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


def accelerator() -> Any:
    """Return the accelerator that new work goes to, or None."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return (
        (chosen if isinstance(chosen, jax.Device) else jax.local_devices()[0]) if on_accelerator() else None
    )


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def device_bytes() -> float:
    """Return the memory that JAX may use on the smallest of this process's accelerators."""
    devices = [x for x in jax.local_devices() if x.platform != "cpu"]
    limits = ((x.memory_stats() or {}).get("bytes_limit", _UNTOLD_BYTES) for x in devices)
    return min(limits, default=_ABSENT_BYTES)


def members_that_fit(function: Callable[..., PyTree], *example: PyTree) -> int:
    """Return how many calls like `function(*example)` an accelerator can hold at once, and at least one."""
    return max(1, int(_SHARE_OF_MEMORY * device_bytes() / (1 + _peak(jax.make_jaxpr(function)(*example)))))


def even_share(count: int, most: int) -> int:
    """Return the least size at which `count` makes no more parts than at the `most`."""
    return -(-count // -(-count // most))


def _peak(program: Any) -> int:
    """The most bytes that a program's own values take at once. The compiler fuses many of them away."""
    last_use = {id(x): index for index, operation in enumerate(program.eqns) for x in operation.invars}
    last_use |= {id(x): len(program.eqns) for x in getattr(program, "jaxpr", program).outvars}
    freed, held, peak = [0] * (len(program.eqns) + 1), 0, 0
    for index, operation in enumerate(program.eqns):
        inner = [_peak(x) for x in jax.tree.leaves(dict(operation.params)) if hasattr(x, "eqns")]
        peak = max(peak, held + max(inner, default=0))
        for x in operation.outvars:
            size = math.prod(x.aval.shape) * x.aval.dtype.itemsize
            held += size
            freed[last_use.get(id(x), index)] += size
        peak, held = max(peak, held), held - freed[index]
    return peak
