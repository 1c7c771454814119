"""Keep compiled programs between runs, in a folder that only this user can write."""

import os
from pathlib import Path

import filelock
import jax
import platformdirs

from jaxtide.errors import warn

_MAX_BYTES = 512 * 2**20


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
    if not os.access(folder, os.W_OK):
        return None
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", _MAX_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return folder


def stop_writing() -> object:
    """Let JAX finish any entry that it is writing. It begins no other while the result is kept."""
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    return folder and filelock.FileLock(Path(folder, ".lockfile")).acquire(timeout=0.5)
