"""Bare numbers that may be in another unit. Format 8 refuses them, and older input notes how it read them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike

from jaxtide.errors import InputError, located, warn
from jaxtide.model.slips import Slip, slip_in_range, unclear_unit

FIRST_STRICT_VERSION = 8
_MOST_NOTES = 8
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def is_strict() -> bool:
    return _notes.get() is None


def doubt(slip: Slip) -> None:
    """Refuse a number, unless the caller is `noting_doubts`."""
    if (notes := _notes.get()) is None:
        raise InputError(str(slip))
    notes.append(str(slip))


@contextmanager
def noting_doubts(notes: list[str] | None) -> Iterator[None]:
    """Within the block a doubtful number is read as SI and added to `notes`, or refused if that is None."""
    token = _notes.set(notes)
    try:
        yield
    finally:
        _notes.reset(token)


@contextmanager
def reading(where: object) -> Iterator[None]:
    """Put `where` in front of the block's notes, as `located` does for its errors."""
    notes = _notes.get()
    start = len(notes or ())
    with located(where):
        yield
    if notes:
        notes[start:] = [f"{where}: {note}" for note in notes[start:]]


def warn_of_doubts(notes: list[str], where: object) -> None:
    """Warn of the first few, since a converted profile may have hundreds of soft layers."""
    for note in notes[:_MOST_NOTES]:
        warn(f"{where}: {note}")
    if len(notes) > _MOST_NOTES:
        warn(f"{where}: {len(notes) - _MOST_NOTES} more bare numbers were read as SI, in Pa or rad")


def warn_of_bare(values: ArrayLike, unit: str, path: str, where: object) -> None:
    """Say how the bare numbers of a sweep's axis or column were read, if they may be in another unit."""
    sizes = np.abs(np.asarray(values, float))
    if not (sizes := sizes[sizes > 0]).size:
        return
    # Any angle is unclear, but only the least modulus may be.
    telling = sizes.max() if unit == "rad" else sizes.min()
    if slip := slip_in_range(path, unit, values) or unclear_unit(unit, telling):
        warn(f"{where}: {path}: {slip}")
