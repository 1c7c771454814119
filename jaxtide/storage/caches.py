"""Keep compiled programs and their traces between runs, in a folder that only this user can write."""

import contextlib
import hashlib
import math
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from jaxtide import _source
from jaxtide.errors import warn
from jaxtide.numerics.devices import on_accelerator
from jaxtide.numerics.xla import SWITCH
from jaxtide.storage.atomic import writing

_MAX_BYTES = 512 * 2**20
_BRIEFEST_SECONDS = 0.05
"""Each write reads the whole index, so the thousands of tiny programs of a notebook are left out."""
_LOCK = ".lockfile"
"""JAX's name for it."""
_ABANDONED_SECONDS = 3

_MAX_TRACES = 64
_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "optax")


def use_compilation_cache() -> Path | None:
    """Keep compiled programs on disk, in the command's cache, so that a later process need not compile them.

    It takes the place of any other cache, for all that JAX compiles from then on. `JAXTIDE_CACHE_DIR` moves
    it, or turns it off.

    Returns:
        The cache's folder, or None if it is turned off or there is no folder that only you can write to.
    """
    setting = os.environ.get("JAXTIDE_CACHE_DIR")
    if setting == "":
        return None
    folder = Path(setting) if setting else platformdirs.user_cache_path("jaxtide")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:  # a read-only home costs only time
        return None
    # Whoever can write to the cache can run code as this user.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        warn(f"{folder}: others can write to this folder, so it is not used as a compilation cache")
        return None
    if not (os.access(folder, os.W_OK) and _can_lock(folder / _LOCK)):
        return None
    if jax.config.jax_compilation_cache_dir != str(folder):  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(folder))
        compilation_cache.reset_cache()  # JAX looks for a cache only once, at its first compilation
    jax.config.update("jax_compilation_cache_max_size", _MAX_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", _BRIEFEST_SECONDS)
    return folder


def _can_lock(path: Path) -> bool:
    """Whether JAX will get its lock, which it waits 10 s for at each read and each write.

    Without `flock` the lock is a file's existence, so it outlives a process that is killed. JAX holds it only
    for a moment, so one that stays untouched for seconds has no owner, and is removed.
    """
    try:
        before = _written_at(path)
        try:
            filelock.FileLock(path).acquire(timeout=_ABANDONED_SECONDS).lock.release()
        except filelock.Timeout:
            if _written_at(path) == before:
                path.unlink(missing_ok=True)
    except (OSError, NotImplementedError):  # the file system has no locks of any kind
        return False
    return True


def _written_at(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def stop_writing() -> None:
    """Let JAX finish any entry that it is writing, and begin no other."""
    jax.config.update("jax_persistent_cache_min_compile_time_secs", math.inf)
    if folder := jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        # It is given back at once: without `flock`, the end of the process would not release it.
        filelock.FileLock(Path(folder, _LOCK)).acquire(timeout=0.5).lock.release()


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
        platforms = None if on_accelerator() else ["cpu"]  # by default, JAX exports for any GPU that it has
        trace = bytes(jax.export.export(jax.jit(function), platforms=platforms)(*example).serialize())
        if _source.is_unchanged():  # tracing loads more modules
            _write_trace(path, trace)
    return jax.export.deserialize(bytearray(trace)).call


@cache
def _installation() -> bytes:
    """All else that a trace depends on."""
    # A library that is loaded may since have been upgraded on disk.
    versions = [getattr(sys.modules.get(name), "__version__", None) or version(name) for name in _LIBRARIES]
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", SWITCH)))
    # Python picks its bytecode by the time of writing, and misses an edit of equal length in the same second.
    times = _source.modification_times()
    sources = b"".join(Path(path).read_bytes() for path in times)
    return repr((versions, settings, list(times.values()))).encode() + sources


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
