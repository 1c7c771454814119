"""Whether the files on disk are still the code that is running.

Modules load on first use, so after an edit or an upgrade a process may hold some of each version. This
module loads before all others, and notes the state of every file.
"""

import os

ROOT = os.path.dirname(__file__)


def _stamps() -> dict[str, tuple[int, int, int]]:
    """The time of the last change of status shows even an edit that was undone."""
    stamps = {}
    for folder, inner, names in os.walk(ROOT):
        inner[:] = [name for name in inner if name != "__pycache__"]
        for path in (os.path.join(folder, name) for name in names if name.endswith(".py")):
            try:
                status = os.stat(path)
            except OSError:  # an editor's lock is a link to nothing
                continue
            stamps[path] = status.st_mtime_ns, status.st_ctime_ns, status.st_size
    return stamps


_AT_IMPORT = _stamps()


def is_unchanged() -> bool:
    """Whether no source file has been written, added or removed since jaxtide was imported."""
    return _stamps() == _AT_IMPORT


def modification_times() -> dict[str, int]:
    """Each source file's path, in order, with the time at which it was last written before the import."""
    return {path: _AT_IMPORT[path][0] for path in sorted(_AT_IMPORT)}
