"""Solve a model at every point of a grid or a list: the chunks, who solves each, and where they go."""

import errno
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import jax
import numpy as np
import xarray as xr
from tqdm import tqdm

from jaxtide.errors import InputError, check_count, is_quiet, warn
from jaxtide.model.cautions import warn_of
from jaxtide.model.closure import SOLVES_TO_SETTLE
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Reals
from jaxtide.numerics.devices import on_accelerator
from jaxtide.radial.outcome import forget_edited_laws
from jaxtide.storage.atomic import PathLike, check_output, writing
from jaxtide.storage.netcdf import provenance, with_swept_coordinates
from jaxtide.study.cautions import varied_start, warn_of_mistakes
from jaxtide.study.description import describe
from jaxtide.study.model import Model, unsettled_at
from jaxtide.study.quantities import Quantity, beyond_limits
from jaxtide.study.setup import modes_of
from jaxtide.sweep import kernel, output
from jaxtide.sweep.parts import Parts
from jaxtide.sweep.points import DEFAULT_CHUNK, MAX_CHUNK, Points, check_size, make_points, size_text
from jaxtide.sweep.probes import warn_of_extremes, with_inertia_decided
from jaxtide.tides.entry import response_kind

_WRITERS = {".nc": (output.write_netcdf, 8), ".csv": (output.write_csv, 24)}
"""By suffix, with the most bytes that a number takes."""
_POLL_SECONDS = 0.1
_MOST_SOLVES, _MOST_ON_ACCELERATOR = 2**17, 2**21
"""In a chunk, where each point takes many solves. It takes thousands of points to fill an accelerator."""
NO_OVERWRITING = "a distributed sweep does not overwrite: delete any old file, and leave out --force"


class Job:
    """After a run, `counts` holds the number of points with each `Status`."""

    def __init__(
        self, model: Model, points: Points, derivatives: bool | Sequence[str], chunk_size: int, progress: bool
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"expected a jaxtide.Model, not {type(model).__name__}; try Model(body, orbit)")
        check_count("chunk_size", chunk_size, 1, MAX_CHUNK)
        if isinstance(derivatives, bool | str):
            derivatives = [derivatives] if isinstance(derivatives, str) else list(points.values) * derivatives
        self.model, self.points, self.derivatives = model, points, list(dict.fromkeys(derivatives))
        model.check_settable({*points.values, *self.derivatives})
        if not is_quiet():  # the command knows which values had units
            warn_of_mistakes(model, points.values)
        warn_of_extremes(model, points)
        warn_of(varied_start(model, [*points.values, *self.derivatives]))
        model = self.model = with_inertia_decided(model, points)
        units = {path: model.unit(path) for path in points.values}
        variables = kernel.variables(model, list(points.values), self.derivatives)
        attributes = provenance("sweep", describe(model)) | {"swept": "\n".join(points.values)}
        attributes["dynamic"] = int(bool(model.body.dynamic))
        self.layout = output.ResultLayout(points, units, variables, attributes)
        solves = response_kind(model.body, model.orbit.librating).cost(modes_of(model, points.values))
        solves *= SOLVES_TO_SETTLE if model.equilibrium else 1
        if solves > 1:
            most = _MOST_ON_ACCELERATOR if on_accelerator() else _MOST_SOLVES
            chunk_size = min(chunk_size, max(1, most // solves))
        self.chunk_size, self.progress = min(chunk_size, points.size), progress
        self.chunks = range(-(-points.size // self.chunk_size))
        self.counts = np.zeros(len(Status), int)
        self._first_invalid: int | None = None
        self._beyond_limits: dict[Quantity, tuple[int, float]] = {}

    def in_memory(self) -> xr.Dataset:
        check_size(self.points.size, 8 * len(self.layout.variables), in_memory=True)
        chunks = (chunk for _, chunk in self._solved(self.chunks, 0))
        result = output.as_dataset(self.layout, self._counted(chunks))
        self._warn_of_results()
        return result

    def to_file(self, path: Path, overwrite: bool, distributed: bool) -> None:
        """Process 0 writes the file. The others add their chunks to its folder, and wait for it."""
        check_size(self.points.size, 8 * len(self.layout.variables), in_memory=False)
        if path.suffix.lower() not in _WRITERS:
            raise InputError(f"{path}: a sweep's output must end in .nc or .csv")
        if distributed and overwrite:
            raise InputError(f"{path}: {NO_OVERWRITING}")
        rank, ranks = (jax.process_index(), jax.process_count()) if distributed else (0, 1)
        parts = Parts(path, self.model, self.points, self.derivatives, self.chunk_size)
        if distributed:
            _take_back_sigterm()
        if rank:
            self._assist(path, parts, self.chunks[rank::ranks])
            return
        write, width = _WRITERS[path.suffix.lower()]
        check_output(path, overwrite)
        self._check_disk(path, parts, width)
        parts.open()
        if not distributed:
            parts.discard_leftovers()
        self._solve_into(parts, self.chunks[::ranks])
        for index in self.chunks:
            _wait_until(lambda index=index: parts.has(index))  # type: ignore[misc]
        versions = parts.versions(self.chunks)
        self.layout.attributes["computed_by"] = "\n".join(sorted(versions))
        for chunk in map(parts.load, versions.values()):  # an earlier jaxtide may have had fewer variables
            self.layout = self.layout._replace(
                variables={x: v for x, v in self.layout.variables.items() if x in chunk}
            )
        with writing(path, overwrite, parts.folder) as temporary:
            write(temporary, self.layout, self._counted(map(parts.load, self.chunks)))
        parts.remove()
        self._warn_of_results()

    def summary(self) -> str:
        lines = [f"{self.counts[Status.OK]:,} of {self.points.size:,} points solved"]
        for status in list(Status)[1:]:
            if self.counts[status]:
                reason = self._why_invalid() if status == Status.INVALID_INPUT else status.message
                code = f"status {status.value} ({status.name.lower()})"
                lines.append(f"{self.counts[status]:,} are NaN with {code}: {reason}")
        return "\n".join(lines)

    def _assist(self, path: Path, parts: Parts, own: range) -> None:
        _wait_until(lambda: parts.manifest.exists() or path.exists())
        try:
            parts.check()
            self._solve_into(parts, own)
        except (InputError, OSError):
            # With nothing left to do here, process 0 may already have finished and removed the folder.
            if not path.exists():
                raise
        _wait_until(path.exists)

    def _solve_into(self, parts: Parts, own: range) -> None:
        # Each process checks the chunks of all, so that all refuse alike, and before any writes.
        if finished := [index for index in self.chunks if parts.has(index)]:
            parts.check_results(finished, self._solve)
        missing = [index for index in own if not parts.has(index)]
        done = sum(len(self._span(index)) for index in set(own) - set(missing))
        for index, chunk in self._solved(missing, done):
            parts.save(index, chunk)

    def _span(self, index: int) -> range:
        return range(self.points.size)[index * self.chunk_size : (index + 1) * self.chunk_size]

    @cached_property
    def _solve(self) -> Callable[[np.ndarray], kernel.Chunk]:
        forget_edited_laws(self.model.body)
        return kernel.chunk_solver(self.model, self.points, self.derivatives, self.chunk_size)

    def _solved(self, indices: Sequence[int], done: int) -> Iterator[tuple[int, kernel.Chunk]]:
        total = done + sum(len(self._span(i)) for i in indices)
        label = "resuming" if done else "solving"
        with tqdm(
            desc=label, total=total, initial=done, unit=" points", unit_scale=True, disable=not self.progress
        ) as bar:
            for index in indices:
                span = self._span(index)
                yield index, self._solve(self.points.between(span.start, span.stop))
                bar.update(len(span))

    def _counted(self, chunks: Iterable[kernel.Chunk]) -> Iterator[kernel.Chunk]:
        for chunk in chunks:
            invalid = np.flatnonzero(chunk["status"] == Status.INVALID_INPUT)
            if self._first_invalid is None and len(invalid):
                self._first_invalid = int(self.counts.sum() + invalid[0])
            self.counts += np.bincount(chunk["status"], minlength=len(Status))
            for check, values in beyond_limits(chunk):
                count, greatest = self._beyond_limits.get(check, (0, -np.inf))
                self._beyond_limits[check] = count + values.size, values.max(initial=greatest)
            yield chunk

    def _warn_of_results(self) -> None:
        for check, (count, greatest) in self._beyond_limits.items():
            where = f"at {count:,} of {self.points.size:,} points"
            warn(f"{check.caution(where, greatest)}; {check.name} shows which points")

    def _why_invalid(self) -> str:
        assert self._first_invalid is not None
        [point] = self.points.between(self._first_invalid, self._first_invalid + 1).tolist()
        try:
            unsettled_at(self.model, dict(zip(self.points.values, point, strict=True)))
        except InputError as error:
            return f"at the first, {error}"
        return Status.INVALID_INPUT.message

    def _check_disk(self, path: Path, parts: Parts, width: int) -> None:
        needed = self.points.size * len(self.layout.variables) * (8 + width) - parts.bytes_used()
        if needed > (free := shutil.disk_usage(path.parent).free):
            message = f"the sweep needs {size_text(needed)} more disk, and {size_text(free)} is free"
            raise OSError(errno.ENOSPC, message, str(path))


def _take_back_sigterm() -> None:
    """By default `jax.distributed` catches it behind Python's back, and a scheduler could not end the job."""
    handler = signal.getsignal(signal.SIGTERM)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


def _wait_until(ready: Callable[[], bool]) -> None:
    """There is no time limit: if another process dies, jax.distributed ends this one."""
    while not ready():
        time.sleep(_POLL_SECONDS)


def sweep_grid(
    model: Model,
    axes: Mapping[str, Reals],
    *,
    output: PathLike | None = None,
    derivatives: bool | Sequence[str] = False,
    chunk_size: int = DEFAULT_CHUNK,
    overwrite: bool = False,
    distributed: bool = False,
    progress: bool = True,
) -> xr.Dataset | None:
    """Degree-2 Love numbers, Q and power at every combination of the values in `axes`.

    A point that cannot be solved is NaN with a `status`, and one `JaxtideWarning` counts them.

    Args:
        model: The body and its orbit. Its ties and its mass hold at every point.
        axes: Values in SI, by path. Each path is a dimension of the result.
        output: A .nc or .csv file to stream the results to. If a run is cut short, the same call resumes it,
            unless the model or one of its laws has changed.
        derivatives: The paths by which to differentiate k, Q and the power; True for those that vary.
        chunk_size: How many points are solved, and saved, at a time.
        overwrite: Whether `output` may replace a file.
        distributed: Whether to share the chunks among the processes that `jax.distributed.initialize`
            has joined. Each makes the same call, and they must see the same `output`.
        progress: Whether to show progress on standard error.

    Returns:
        The results; read on demand from a NetCDF `output`, and None after writing CSV.
    """
    job = Job(model, make_points(axes, is_grid=True), derivatives, chunk_size, progress)
    return _run(job, output, overwrite, distributed)


def sweep_samples(
    model: Model,
    samples: Mapping[str, Reals],
    *,
    output: PathLike | None = None,
    derivatives: bool | Sequence[str] = False,
    chunk_size: int = DEFAULT_CHUNK,
    overwrite: bool = False,
    distributed: bool = False,
    progress: bool = True,
) -> xr.Dataset | None:
    """Solve as `sweep_grid` does, but for a list of points.

    Args:
        model: The body and its orbit. Its ties and its mass hold at every point.
        samples: Equally long lists of values in SI, by path.
        output: A .nc or .csv file to stream the results to, as for `sweep_grid`.
        derivatives: The paths by which to differentiate k, Q and the power; True for those that vary.
        chunk_size: How many points are solved, and saved, at a time.
        overwrite: Whether `output` may replace a file.
        distributed: Whether to share the chunks among several processes.
        progress: Whether to show progress on standard error.

    Returns:
        The results in SI, along one dimension named `sample`; None after writing CSV.
    """
    job = Job(model, make_points(samples, is_grid=False), derivatives, chunk_size, progress)
    return _run(job, output, overwrite, distributed)


def _run(job: Job, output: PathLike | None, overwrite: bool, distributed: bool) -> xr.Dataset | None:
    if output is not None:
        job.to_file(Path(output), overwrite, distributed)
        is_netcdf = Path(output).suffix.lower() == ".nc"
        result = with_swept_coordinates(xr.open_dataset(output, engine="h5netcdf")) if is_netcdf else None
    elif distributed:
        raise InputError("a distributed sweep needs an output that every process can reach")
    else:
        result = job.in_memory()
    if job.counts[1:].any():
        warn(job.summary())
    return result
