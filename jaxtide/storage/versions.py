"""Which code computed a part of a run, so that a resumed run can tell if it has changed."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import jaxtide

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
    """jaxtide's version, and a digest of its numerical code, which can change between releases."""
    return f"{jaxtide.__version__}+{_digest()}"


@cache
def _digest() -> str:
    root = Path(jaxtide.__file__).parent
    paths = sorted(path for part in _NUMERICAL_PARTS for path in (root / part).rglob("*.py"))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()[:8]


def mixture_of_versions(versions: Iterable[str]) -> str | None:
    """A warning, if any of `versions` is not the one that is running."""
    if others := sorted({*versions} - {running_version()}):
        return (
            f"this run was resumed, and mixes versions of jaxtide: {', '.join(others)}, and now"
            f" {running_version()}. Their numerics may differ; start it afresh before you rely on it."
        )
    return None
