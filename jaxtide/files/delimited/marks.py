"""Whether the points and commas in a column of numbers are decimal marks or thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 1.050, which is a thousand times larger if its mark separates thousands."""
_WHOLE = re.compile(r"[+-]?0*[1-9]\d*")


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The marks that one of these numbers shows to be decimal, as 0.5 and 3300,5 do."""
    return {mark for x in numbers if not EITHER_WAY.fullmatch(x) for mark in ".," if mark in x}


def whole_numbers(numbers: Iterable[str]) -> set[float]:
    """The sizes of those that are written with digits alone, other than 0."""
    return {abs(float(x)) for x in numbers if _WHOLE.fullmatch(x)}


def seems_grouped(numbers: Sequence[str]) -> bool:
    """Whether a column's marked numbers lie nearer to its whole ones as thousands, as in 950 and 1.050."""
    marked = [abs(float(x.replace(",", "."))) for x in numbers if EITHER_WAY.fullmatch(x)]
    if not marked or decimal_marks(numbers) or not (wholes := whole_numbers(numbers)):
        return False

    def distance(number: float) -> float:
        return min(abs(math.log(whole / number)) for whole in wholes)

    return distance(1000 * min(marked)) < distance(min(marked))
