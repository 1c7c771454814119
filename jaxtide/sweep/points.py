"""The points of a sweep, and how many there may be. They are in C order, and made only when needed."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.numerics.arrays import Reals
from jaxtide.storage.netcdf import variable_name

MAX_POINTS = 1_000_000_000
MAX_POINTS_IN_MEMORY = 10_000_000
MAX_AXIS = 10_000_000
MAX_CHUNK = 1_048_576
DEFAULT_CHUNK = 16_384
BYTES_PER_POINT = 112
"""At the least."""

MAX_AXES = 16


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


class Points(NamedTuple):
    values: dict[str, np.ndarray]
    """By path: the axes of a grid, or the columns of a list."""
    is_grid: bool

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(map(len, self.values.values()))
        return lengths if self.is_grid else lengths[:1]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(map(variable_name, self.values)) if self.is_grid else ("sample",)

    def between(self, start: int, stop: int) -> np.ndarray:
        """The points from `start` to `stop` - 1, with shape (points, paths)."""
        return self.at(np.arange(start, stop))

    def at(self, flat: np.ndarray) -> np.ndarray:
        """The points with these numbers, with shape (points, paths)."""
        places = np.unravel_index(flat, self.shape) if self.is_grid else [flat] * len(self.values)
        return np.column_stack([x[place] for x, place in zip(self.values.values(), places, strict=True)])

    def boxes(self, start: int, stop: int) -> Iterator[tuple[tuple[Any, ...], tuple[int, ...]]]:
        """The same run of points as a few boxes of the grid, in order: each one's index and shape."""
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        while start < stop:
            corner = [int(x) for x in np.unravel_index(start, self.shape)]
            axis = next(
                i for i, stride in enumerate(strides) if start % stride == 0 and start + stride <= stop
            )
            count = min((stop - start) // strides[axis], self.shape[axis] - corner[axis])
            yield (
                (*corner[:axis], slice(corner[axis], corner[axis] + count)),
                (count, *self.shape[axis + 1 :]),
            )
            start += count * strides[axis]


def axis_bytes(axis: np.ndarray) -> bytes:
    """The values for a digest, to 36 bits, since a logarithmic axis differs in its last between machines."""
    mantissa, exponent = np.frexp(axis)
    return np.ldexp(np.round(mantissa * 2.0**36), exponent - 36).astype("<f8").tobytes()


def make_points(values: Mapping[str, Reals], is_grid: bool) -> Points:
    if not (isinstance(values, Mapping) and values):
        raise InputError("a sweep needs a dict with the values of at least one path")
    if is_grid and len(values) > MAX_AXES:
        raise InputError(f"a grid may have up to {MAX_AXES} axes, not {len(values)}")
    arrays = {}
    for path, entries in values.items():
        try:
            array = np.asarray(entries)
        except ValueError:  # ragged
            array = np.empty(0)
        if array.dtype.kind not in "fiu" or array.ndim != 1 or not array.size:
            raise InputError(f"{path}: the values must be a flat list of one or more real numbers, in SI")
        arrays[path] = array.astype(float)
    if not is_grid and len(set(map(len, arrays.values()))) > 1:
        raise InputError(
            f"every path needs as many samples as the others, not {list(map(len, arrays.values()))}"
        )
    return Points(arrays, is_grid)
