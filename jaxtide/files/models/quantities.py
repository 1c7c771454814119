"""From "700 km" to 700000.0, and what to do with a bare number that may be in another unit."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike

from jaxtide.errors import InputError, located, warn
from jaxtide.files.delimited import EITHER_WAY
from jaxtide.files.models.units import PERCENT, VOLUME_PERCENT, factor_to_si, with_carets
from jaxtide.files.text import NUMBER, parse_number
from jaxtide.model.unit_mistakes import (
    UnitMistake,
    likely_mistake,
    mistake_in_range,
    needs_thousands,
    unclear_unit,
)

FIRST_STRICT_VERSION = 8
_MOST_NOTES = 8
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)

_QUANTITY = re.compile(rf"\s*({NUMBER})\s*(.*?)\s*", re.IGNORECASE | re.ASCII | re.DOTALL)
_POWER_OF_TEN = re.compile(
    r"^\s*(?:([-+]?[0-9.]+)\s*[x×*·⋅]\s*)?10(?:\^|\*\*)[({]?([-+]?[0-9]+)(?![.0-9])[)}]?"
)
_LONGEST = 80


def is_strict() -> bool:
    return _notes.get() is None


def doubt(mistake: UnitMistake) -> None:
    """Refuse a number, unless the caller is `noting_doubts`."""
    if (notes := _notes.get()) is None:
        raise InputError(str(mistake))
    notes.append(str(mistake))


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
    if mistake := mistake_in_range(path, unit, values) or unclear_unit(unit, telling):
        warn(f"{where}: {path}: {mistake}")


def to_si(value: object, unit: str, path: str = "") -> float:
    """A number, or text with a unit, in the SI `unit`. A bare number must be plausible for `path`.

    With no path, as for a lower bound or a sigma, a bare number is taken whatever its size.
    """
    number, written = _split(value)
    if written:
        number = number if written == unit else float(f"{number * factor_to_si(written, unit):.15g}")
        digits = str(value).removesuffix(written).strip()
        if path and EITHER_WAY.fullmatch(digits) and needs_thousands(path, unit, number):
            cause = f"{value!r} is read as {number:g} {unit}, but its point may separate thousands"
            doubt(UnitMistake(cause, f"leave that out, or write {digits}0 if it is a decimal"))
        return number
    if path and (mistake := likely_mistake(path, unit, number)) and mistake.is_sure:
        raise InputError(str(mistake))
    if path and (mistake := unclear_unit(unit, number)):
        doubt(mistake)
    return number


def sigma_to_si(sigma: object, centre: object, unit: str) -> float:
    """A standard deviation in the SI `unit`. A percentage is a share of `centre`, unless that is one too."""
    is_of_percentage = written_unit(centre).lower() in (*PERCENT, *VOLUME_PERCENT)
    if written_unit(sigma).lower() in PERCENT and not is_of_percentage:
        if (size := abs(to_si(centre, unit))) == 0:
            raise InputError(f"{sigma!r} is a share of the value, which is 0; give the sigma itself")
        return to_si(sigma, "1") * size
    number = to_si(sigma, unit)
    if is_of_percentage and not written_unit(sigma) and number >= 1:
        cause = f"a bare {number:g} is {100 * number:g} %, though the value is a percentage"
        doubt(UnitMistake(cause, f'write "{number:g} %", or "{100 * number:g} %" if you mean it'))
    is_bare_mass = unit == "kg" and is_converted(centre, unit) and not written_unit(sigma)
    if is_bare_mass and 0 < number < 1e-9 * to_si(centre, unit):
        doubt(beside(number, unit, centre))
    return number


def is_converted(written: object, unit: str) -> bool:
    """Whether a number is written in another unit than the SI `unit`."""
    return unit != "1" and written_unit(written) not in ("", unit)


def beside(bare: float, unit: str, neighbour: object) -> UnitMistake:
    """A bare number may be meant in its neighbour's unit, as in [650, "1000 km"]."""
    return UnitMistake(
        f"a bare {bare:g} is in {unit}, though it stands beside {neighbour!r}", "give it a unit too"
    )


def check_mixed(written: Iterable[str], bare: ArrayLike, unit: str, path: str) -> None:
    """Refuse the `bare` numbers of an axis or column if one looks like a mistake, and others have a unit."""
    sizes = np.asarray(bare, float)
    if (sizes := sizes[sizes > 0]).size and likely_mistake(path, unit, sizes.min()):
        for neighbour in (x for x in written if is_converted(x, unit)):
            raise InputError(str(beside(sizes.min(), unit, neighbour)))


def written_unit(value: object) -> str:
    """The unit of a number as it is written; empty if it is bare."""
    return _split(value)[1]


def _split(value: object) -> tuple[float, str]:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return (float(value) if not abs(value) > 1e308 else math.inf * (1 if value > 0 else -1)), ""
    match = _QUANTITY.fullmatch(_plain(value)) if isinstance(value, str) and len(value) <= _LONGEST else None
    if match is None or (number := parse_number(match[1])) is None:
        raise InputError(f'must be a number, or one with a unit such as "700 km", not {value!r:.60}')
    if match[2].startswith(","):
        raise InputError(
            f"{value!r} has a decimal comma or a thousands separator; write a decimal point, or no separator"
        )
    if re.match(r"['’_.\s]?\d{3}", match[2]):
        raise InputError(f"{value!r} seems to have a thousands separator; leave that out")
    return number, match[2]


def _plain(text: str) -> str:
    """With carets for superscripts, and 3e9 for 3 × 10^9."""
    return _POWER_OF_TEN.sub(lambda match: f"{match[1] or 1}e{match[2]}", with_carets(text))
