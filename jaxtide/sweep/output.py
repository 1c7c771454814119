"""Join the chunks of a sweep in memory, or stream them into a NetCDF or CSV file."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import numpy as np
import xarray as xr

from jaxtide.model.status import Status
from jaxtide.storage.netcdf import variable_name
from jaxtide.sweep.kernel import Chunk
from jaxtide.sweep.points import Points


class ResultLayout(NamedTuple):
    """All of a result except its numbers."""

    points: Points
    path_units: dict[str, str]
    variables: dict[str, dict[str, Any]]
    attributes: dict[str, Any]

    def coordinates(self) -> dict[str, tuple[tuple[str], np.ndarray, dict[str, str]]]:
        return {
            variable_name(path): (
                (variable_name(path) if self.points.is_grid else "sample",),
                x,
                {"units": self.path_units[path]},
            )
            for path, x in self.points.values.items()
        }


def _dtype(name: str) -> type:
    return np.int32 if name == "status" else np.float64


def _fill(arrays: dict[str, Any], points: Points, chunks: Iterable[Chunk]) -> None:
    start = 0
    for chunk in chunks:
        used = 0
        for index, shape in points.boxes(start, start + len(chunk["status"])):
            count = int(np.prod(shape))
            for name, array in arrays.items():
                array[index] = chunk[name][used : used + count].reshape(shape)
            used += count
        start += used


def as_dataset(layout: ResultLayout, chunks: Iterable[Chunk]) -> xr.Dataset:
    arrays: dict[str, Any] = {name: np.empty(layout.points.shape, _dtype(name)) for name in layout.variables}
    _fill(arrays, layout.points, chunks)
    variables = {name: (layout.points.dimensions, x, layout.variables[name]) for name, x in arrays.items()}
    return xr.Dataset(variables, layout.coordinates(), layout.attributes)


class _DeferringFile(io.FileIO):
    """Holds back a failure to write, such as a full disk, since HDF5 crashes after it meets one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        remaining = whole = memoryview(data).cast("B")
        try:
            while remaining:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0

    def until_failure(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        return itertools.takewhile(lambda _: self.failure is None, chunks)


def write_netcdf(path: Path, layout: ResultLayout, chunks: Iterable[Chunk]) -> None:
    points = layout.points
    with _DeferringFile(path, "w+") as raw, h5netcdf.File(raw, "w") as file:
        file.attrs.update(layout.attributes)
        file.dimensions = dict(zip(points.dimensions, points.shape, strict=True))
        for name, (dimensions, values, attributes) in layout.coordinates().items():
            file.create_variable(name, dimensions, data=values).attrs.update(attributes)
        arrays = {
            name: file.create_variable(name, points.dimensions, _dtype(name)) for name in layout.variables
        }
        for name, array in arrays.items():
            array.attrs.update(layout.variables[name])
        # The list has no way to quote a space; `with_swept_coordinates` finds the names that hold one.
        listed = [name for name in layout.coordinates() if name.split() == [name]]
        if listed and not points.is_grid:
            file.attrs["coordinates"] = " ".join(listed)
        _fill(arrays, points, raw.until_failure(chunks))
    if raw.failure:
        raise raw.failure


def _as_text(heading: str) -> str:
    """Keep a spreadsheet from running a layer's name as a formula."""
    return "'" + heading if heading.lstrip().startswith(("=", "+", "-", "@")) else heading


def write_csv(path: Path, layout: ResultLayout, chunks: Iterable[Chunk]) -> None:
    reasons, start = np.array([status.name.lower() for status in Status]), 0
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*map(_as_text, [*layout.points.values, *layout.variables]), "reason"])
        for chunk in chunks:
            stop = start + len(chunk["status"])
            columns = [*layout.points.between(start, stop).T, *(chunk[name] for name in layout.variables)]
            writer.writerows(zip(*(x.tolist() for x in (*columns, reasons[chunk["status"]])), strict=True))
            start = stop
