"""Keep traced programs between runs. JAX's own cache saves only the compiling."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

from jaxtide import _source
from jaxtide.storage.atomic import writing

_MAX_TRACES = 64
_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "optax")


def stored_trace(
    function: Callable[..., Any], example: Any, description: str, folder: Path
) -> Callable[..., Any]:
    """The `function`, for arguments like `example`, as traced by the first run with this `description`.

    The key describes the source on disk. If that has changed since jaxtide was imported, it may not be what
    runs, so no trace is read or written.
    """
    try:
        path = folder / f"{hashlib.sha256(_installation() + description.encode()).hexdigest()}.trace"
    except OSError:  # a source file has been removed
        return function
    if not _source.is_unchanged():
        return function
    trace = _read_trace(path)
    if trace is None:
        trace = bytes(jax.export.export(jax.jit(function))(*example).serialize())
        if _source.is_unchanged():  # tracing loads more modules
            _write_trace(path, trace)
    return jax.export.deserialize(bytearray(trace)).call


@cache
def _installation() -> bytes:
    """All else that a trace depends on."""
    # A library that is loaded may since have been upgraded on disk.
    versions = [getattr(sys.modules.get(name), "__version__", None) or version(name) for name in _LIBRARIES]
    settings = sorted(item for item in os.environ.items() if item[0].startswith("JAX_"))
    # Python picks its bytecode by the time of writing, and misses an edit of equal length in the same second.
    times = _source.modification_times()
    sources = b"".join(Path(path).read_bytes() for path in times)
    return repr((versions, settings, jax.default_backend(), list(times.values()))).encode() + sources


def _read_trace(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data[32:] if hashlib.sha256(data[32:]).digest() == data[:32] else None


def _write_trace(path: Path, trace: bytes) -> None:
    with contextlib.suppress(OSError):  # a full disk costs only time
        with writing(path, overwrite=True) as temporary:
            temporary.write_bytes(hashlib.sha256(trace).digest() + trace)
        for old in sorted(path.parent.glob("*.trace"), key=os.path.getmtime)[:-_MAX_TRACES]:
            old.unlink()
