"""Keep traced programs between runs. JAX's own cache saves only the compiling."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

from jaxtide.storage.atomic import writing

_MAX_TRACES = 64


def stored_trace(
    function: Callable[..., Any], example: Any, description: str, folder: Path
) -> Callable[..., Any]:
    """The `function`, for arguments like `example`, as traced by the first run with this `description`."""
    path = folder / f"{hashlib.sha256(_installation() + description.encode()).hexdigest()}.trace"
    trace = _read_trace(path)
    if trace is None:
        trace = bytes(jax.export.export(jax.jit(function))(*example).serialize())
        _write_trace(path, trace)
    return jax.export.deserialize(bytearray(trace)).call


@cache
def _installation() -> bytes:
    """All else that a trace depends on."""
    versions = [version(name) for name in ("jax", "jaxlib", "numpy", "numpyro")]
    settings = sorted(item for item in os.environ.items() if item[0].startswith("JAX_"))
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return repr((versions, settings, jax.default_backend())).encode() + b"".join(sources)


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
