"""jaxtide sweep."""

import math
import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from jaxtide.cli.cluster import set_up_devices
from jaxtide.cli.models import open_model, split_setting
from jaxtide.cli.report import report
from jaxtide.errors import InputError, SolveError, check_count, located
from jaxtide.files.models.model_file import find_path
from jaxtide.files.models.quantities import check_mixed, to_si, warn_of_bare, written_unit
from jaxtide.files.samples import read_samples
from jaxtide.files.text import parse_number
from jaxtide.model.status import Status
from jaxtide.model.unit_mistakes import needs_thousands
from jaxtide.study.model import Model
from jaxtide.sweep.points import BYTES_PER_POINT, MAX_AXIS, Points, check_size, make_points
from jaxtide.sweep.run import NO_OVERWRITING, Job

_SPACINGS: dict[str, Callable[..., np.ndarray]] = {"lin": np.linspace, "log": np.geomspace}
_FORM = "PATH=log:LO:HI:N, PATH=lin:LO:HI:N or PATH=A,B,C"


def run(arguments: Namespace) -> None:
    if arguments.distributed and (arguments.force or Path(arguments.output).exists()):
        # Before they join, no process can have written it, so all refuse alike.
        raise InputError(f"{arguments.output}: {NO_OVERWRITING}")
    set_up_devices(arguments)
    model = open_model(arguments)
    with located(arguments.model):
        points = _grid(model, arguments.vary) if arguments.vary else _samples(model, arguments.samples)
        derivatives = [
            find_path(model, path) for path in arguments.derivatives or ()
        ] or arguments.derivatives == []
        job = Job(model, points, derivatives, arguments.chunk_size, not arguments.quiet)
    job.to_file(Path(arguments.output), arguments.force, arguments.distributed)
    if job.counts.any():  # only the process that wrote the file has counted
        counts = {status.name.lower(): job.counts[status] for status in Status}
        result = {"points": points.size, "status": counts, "written": [arguments.output]}
        lines = [job.summary(), model.equilibrium.caveat if model.equilibrium else ""]
        report(arguments, "\n".join([*filter(None, lines), f"Wrote {arguments.output}"]), result)
        if not job.counts[Status.OK]:
            raise SolveError(f"{arguments.model}: no point of the sweep could be solved")


def _samples(model: Model, path: str) -> Points:
    return make_points(read_samples(path, model), is_grid=False)


def _grid(model: Model, settings: list[str]) -> Points:
    axes: dict[str, tuple[int, Callable[[], np.ndarray]]] = {}
    for setting in settings:
        with located("--vary"):
            path, text = split_setting(model, setting, _FORM)
            if path in axes:
                raise InputError(f"{path} is given twice")
            with located(path):
                axes[path] = _axis(model, path, text)
    check_size(math.prod(count for count, _ in axes.values()), BYTES_PER_POINT, in_memory=False)
    for path, (count, _) in axes.items():
        check_count(f"--vary: {path}: N", count, 1, MAX_AXIS)
    return make_points({path: make() for path, (_, make) in axes.items()}, is_grid=True)


def _axis(model: Model, path: str, text: str) -> tuple[int, Callable[[], np.ndarray]]:
    """An axis's length, and a way to make it once the grid is known not to be too large."""
    spacing, *parts = text.split(":")
    if parts and not (spacing.lower() in _SPACINGS and len(parts) == 3):
        raise InputError(f"{text!r} must have the form {_FORM}")
    written, unit = parts[:2] or text.split(","), model.unit(path)
    values = [to_si(x, unit) for x in written]
    bare = [value for value, x in zip(values, written, strict=True) if not written_unit(x)]
    before_groups = [
        x for x, after in zip(values, written[1:], strict=False) if re.fullmatch(r"\d{3}", after)
    ]
    is_grouped = any(needs_thousands(path, unit, x) for x in before_groups)
    if not parts and (is_grouped or re.search(r"\d,0\d", text)):
        raise InputError(
            f"commas separate the values, but {text!r} seems to have a decimal comma or a thousands separator"
        )
    check_mixed(written, bare, unit, path)
    warn_of_bare(bare, unit, path, "--vary")
    if not parts:
        return len(values), partial(np.array, values)
    count = parse_number(parts[2]) or 0.0
    if not (count.is_integer() and count >= 1):
        raise InputError(f"N must be a whole number from 1, not {parts[2]!r}")
    if not np.isfinite(values).all() or (spacing.lower() == "log" and min(values) <= 0):
        raise InputError("LO and HI must be finite, and positive for log")
    return int(count), partial(_SPACINGS[spacing.lower()], *values, int(count))
