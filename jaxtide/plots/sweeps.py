"""A sweep over one or two parameters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtide.errors import InputError, suggest
from jaxtide.heat.terms import MECHANISMS
from jaxtide.plots.drawing.labels import mechanism_words, shown_numbers
from jaxtide.plots.drawing.layout import legend_above, note
from jaxtide.plots.drawing.marks import EXCLUDED, draw_datum, excluded_ranges
from jaxtide.plots.drawing.style import (
    COLOURS,
    OBSERVED,
    finite,
    is_constant,
    new_axes,
    range_about,
    say_instead,
    spans_decades,
    thinned,
)
from jaxtide.plots.drawing.ticks import label_axis
from jaxtide.plots.sweep_data import Mark, axis_words, has_settled, marks_of, melt_notes, variable_words
from jaxtide.plots.sweep_maps import BEYOND_LIMIT, draw_map, mark_map
from jaxtide.storage.netcdf import with_swept_coordinates

_MOST_POINTS = 360_000


def plot_sweep(sweep: xr.Dataset, variable: str = "power", ax: Axes | None = None) -> Axes:
    """A curve or a colour map of one variable, with the model's data for it. Coordinates are in SI.

    Where the orbit's frequency or period is swept, a datum is drawn only at its own.
    Axes of length one do not count, so select from a larger sweep with `sweep.isel` or `sweep.sel`.
    """
    if not isinstance(sweep, xr.Dataset):
        raise InputError(f"expected a sweep, which is an xarray.Dataset, not {type(sweep).__name__}")
    sweep = with_swept_coordinates(sweep)
    if variable not in sweep.data_vars:
        raise InputError(f"no variable {variable!r}; {suggest(variable, map(str, sweep.data_vars))}")
    sweep = sweep.squeeze() if sweep[variable].size > 1 else sweep
    paths = [str(name) for name, values in sweep[variable].coords.items() if values.ndim]
    if not 1 <= len(paths) <= 2:
        raise InputError(
            f"a plot needs a sweep over one or two parameters, not {len(paths)}; slice it with xarray"
        )
    (words, sign), (marks, notes) = variable_words(sweep, variable), marks_of(sweep, variable)
    most = _MOST_POINTS ** (1 / sweep[variable].ndim)
    sweep = sweep.isel({name: thinned(size, most) for name, size in sweep.sizes.items()})
    ax, unit = new_axes(ax), sweep[variable].attrs.get("units", "")
    for path, name, axis in zip(paths, "xy", (ax.xaxis, ax.yaxis), strict=False):
        ax.set(**{f"{name}scale": "log" if _is_geometric(sweep[path].values) else "linear"})
        label_axis(axis, axis_words(sweep, path), sweep[path].attrs.get("units", ""), sweep[path].values)
    if len(paths) == 1:
        handles = _curves(ax, sweep.sortby(paths[0]), paths[0], variable, sign, marks)
        label_axis(ax.yaxis, words, unit, ax.get_ylim())
    else:
        values = (sign * sweep[variable]).sortby(paths)
        x, y = (values[path].values for path in paths)
        z = np.ma.masked_invalid((values.transpose(*paths[::-1]) if values.ndim == 2 else values).values)
        handles = draw_map(ax, x, y, z, words, unit)
        handles += [mark_map(ax, x, y, z, mark, paths) for mark in marks if z.count()]
    if not finite(sweep[variable]).size:
        say_instead(ax, "no finite value")
    legend_above(ax, [*handles, *map(note, [*melt_notes(sweep), *notes])])
    return ax


def _is_geometric(values: np.ndarray) -> bool:
    """Whether the values spread more evenly on a logarithmic axis."""
    if not spans_decades(values, 3):
        return False
    low, middle, high = np.quantile(finite(values), [0, 0.5, 1])
    return bool(abs(middle - np.sqrt(low * high)) < abs(middle - (low + high) / 2))


def _curves(ax: Axes, sweep: xr.Dataset, path: str, variable: str, sign: int, marks: list[Mark]) -> list[Any]:
    x, y = sweep[path].values, sign * sweep[variable].values
    parts = [
        name for name in MECHANISMS if variable == "power" and finite(sweep.get(f"power_{name}", 0)).any()
    ]
    # Neighbouring points may be in different states of the melt, between which no line runs.
    style = "." if path not in sweep.dims or has_settled(sweep) else ".-" if len(x) < 30 else "-"
    total = ax.plot(x, y, style, color="black", label="total" if parts else None)
    handles: list[Any] = [*total] if parts else []
    for name in parts:
        part, words = sweep[f"power_{name}"].values, mechanism_words(name)
        handles += ax.plot(x, part, "." if style == "." else "--", color=COLOURS[name], label=words, ms=2)
    ax.update_datalim([(end, 0) for end in finite(x)[[0, -1]]], updatey=False)  # failed points leave a gap
    numbers = [shown_numbers(mark.datum, mark.sign) for mark in marks]
    if spans_decades(y) or (spans_decades(np.r_[y, [value or np.nan for value, *_ in numbers]], 300)):
        ax.set_yscale("log")
    ends = finite([end for _, *both in numbers for end in both])
    if is_constant(np.r_[y, ends]) and len(parts) < 2:
        ends = np.array(range_about(finite(np.r_[y, ends])[0]))
    ax.update_datalim([(0, end) for end in ends if end > 0 or ax.get_yscale() != "log"], updatex=False)
    ax.margins(y=0.1)
    handles += [draw_datum(ax, mark.at, mark.datum, mark.sign) for mark in marks if mark.at is not None]
    view = ax.get_ylim()
    for mark, (value, low, high) in zip(marks, numbers, strict=True):
        if mark.at is None and value is not None:
            handles.append(ax.axhspan(low, high, color=OBSERVED, alpha=0.2, lw=0, label="observed ± σ"))
        elif mark.at is None:
            for span in excluded_ranges(low, high, *view):
                handles.append(ax.axhspan(*span, edgecolor=(OBSERVED, 0.6), label=BEYOND_LIMIT, **EXCLUDED))
        if mark.at is None:
            ax.set_ylim(view)
    if np.isnan(y).any():
        handles.append(note(f"{np.isnan(y).sum():,} of {len(y):,} points have no value"))
    return handles
