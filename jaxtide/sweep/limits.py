"""How large a sweep may be."""

from jaxtide.errors import InputError

MAX_POINTS = 1_000_000_000
MAX_POINTS_IN_MEMORY = 10_000_000
MAX_AXIS = 10_000_000
MAX_CHUNK = 1_048_576
DEFAULT_CHUNK = 16_384
BYTES_PER_POINT = 112
"""Without derivatives."""


def size_text(count: float) -> str:
    """A number of bytes."""
    unit = min(max((len(str(int(count))) - 1) // 3, 0), 5)
    return f"{count / 1000**unit:,.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[unit]}"


def check_size(points: int, bytes_per_point: int, in_memory: bool) -> None:
    needs = f"{points:,} points would need {size_text(min(points, 10**300) * bytes_per_point)}"
    if points > MAX_POINTS:
        raise InputError(f"{needs}; the limit is {MAX_POINTS:,} points")
    if in_memory and points > MAX_POINTS_IN_MEMORY:
        raise InputError(f"{needs}; above {MAX_POINTS_IN_MEMORY:,} points, give an output file")
