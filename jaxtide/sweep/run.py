"""Solve a model at every point of a grid, or for a list of samples."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from jaxtide.errors import InputError, warn
from jaxtide.storage.atomic import PathLike
from jaxtide.storage.netcdf import with_swept_coordinates
from jaxtide.study.model import Model
from jaxtide.sweep.job import Job
from jaxtide.sweep.limits import DEFAULT_CHUNK
from jaxtide.sweep.points import make_points


def sweep_grid(
    model: Model,
    axes: Mapping[str, Any],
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
    samples: Mapping[str, Any],
    *,
    output: PathLike | None = None,
    derivatives: bool | Sequence[str] = False,
    chunk_size: int = DEFAULT_CHUNK,
    overwrite: bool = False,
    distributed: bool = False,
    progress: bool = True,
) -> xr.Dataset | None:
    """As `sweep_grid`, for equally long lists of values, along one dimension named `sample`."""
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
