"""From "700 km" to 700000.0."""

import math
import re

from jaxtide.errors import InputError
from jaxtide.files.models.bare_numbers import doubt
from jaxtide.files.models.units import PERCENT, VOLUME_PERCENT, factor_to_si, with_carets
from jaxtide.files.text import NUMBER, parse_number
from jaxtide.model.slips import Slip, likely_slip, unclear_unit

_QUANTITY = re.compile(rf"\s*({NUMBER})\s*(.*?)\s*", re.IGNORECASE | re.ASCII | re.DOTALL)
_POWER_OF_TEN = re.compile(
    r"^\s*(?:([-+]?[0-9.]+)\s*[x×*·⋅]\s*)?10(?:\^|\*\*)[({]?([-+]?[0-9]+)(?![.0-9])[)}]?"
)
_LONGEST = 80


def to_si(value: object, unit: str, path: str = "") -> float:
    """A number, or text with a unit, in the SI `unit`. A bare number must be plausible for `path`.

    With no path, as for a lower bound or a sigma, a bare number is taken whatever its size.
    """
    number, written = _split(value)
    if written:
        return number if written == unit else float(f"{number * factor_to_si(written, unit):.15g}")
    if path and (slip := likely_slip(path, unit, number)) and slip.is_sure:
        raise InputError(str(slip))
    if path and (slip := unclear_unit(unit, number)):
        doubt(slip)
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
        doubt(Slip(cause, f'write "{number:g} %", or "{100 * number:g} %" if you mean it'))
    return number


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
        raise InputError(f"{value!r} has a decimal comma or a thousands separator; write a decimal point")
    if re.match(r"['’_.\s]?\d{3}", match[2]):
        raise InputError(f"{value!r} seems to have a thousands separator; leave that out")
    return number, match[2]


def _plain(text: str) -> str:
    """With carets for superscripts, and 3e9 for 3 × 10^9."""
    return _POWER_OF_TEN.sub(lambda match: f"{match[1] or 1}e{match[2]}", with_carets(text))
