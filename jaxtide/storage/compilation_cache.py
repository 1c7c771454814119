"""Keep compiled programs between runs, in a folder that only this user can write."""

import math
import os
from pathlib import Path

import filelock
import jax
import platformdirs

from jaxtide.errors import warn

_MAX_BYTES = 512 * 2**20
_LOCK = ".lockfile"
"""JAX's name for it."""
_ABANDONED_SECONDS = 3


def use_compilation_cache() -> Path | None:
    """Turn JAX's cache on, and return its folder; None if there is no safe one, or none is wanted."""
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
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", _MAX_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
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
