"""Which code computed a part of a run."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import jaxtide
from jaxtide import _source

UNRECORDED = "an early version that left no record"
_NUMERICAL_PARTS = (
    "numerics",
    "model",
    "solver",
    "heat",
    "equilibrium",
    "lateral",
    "study",
    "inversion",
    "sweep",
)


def running_version() -> str:
    """jaxtide's version, and a digest of its numerical code, which can change between releases.

    If the source has changed since the import, no digest describes what runs, and "edited" takes its place.
    """
    with suppress(OSError):  # a file has been removed
        digest = _digest()
        if _source.is_unchanged():
            return f"{jaxtide.__version__}+{digest}"
    return f"{jaxtide.__version__}+edited"


@cache
def _digest() -> str:
    paths = sorted(map(Path, _source.modification_times()))
    numerical = [path for path in paths if path.relative_to(_source.ROOT).parts[0] in _NUMERICAL_PARTS]
    text = "".join(path.read_text("utf-8", "replace") for path in numerical)
    return hashlib.sha256(text.encode()).hexdigest()[:8]
