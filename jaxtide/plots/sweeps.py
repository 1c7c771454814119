"""A sweep over one or two parameters, as curves or in colour, and where it meets its data."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from jaxtide.errors import InputError, suggest
from jaxtide.model.status import has_no_state
from jaxtide.plots.labels import (
    EXCLUDED,
    curve_of,
    draw_datum,
    excluded_ranges,
    literal,
    meaning_words,
    mechanism_words,
    path_words,
    quantity_words,
    shown_numbers,
    shown_sign,
)
from jaxtide.plots.outlines import outline_ranges
from jaxtide.plots.sources import stored_model
from jaxtide.plots.style import (
    COLOURS,
    OBSERVED,
    SIGNED_MAP,
    finite,
    is_constant,
    legend_above,
    new_axes,
    note,
    range_about,
    say_instead,
    spans_decades,
    thinned,
)
from jaxtide.plots.units import label_axis, period_text
from jaxtide.radial.heat import MECHANISMS
from jaxtide.storage.netcdf import path_of, with_swept_coordinates
from jaxtide.study.interior import RATE_PATHS
from jaxtide.study.observations import Meaning, Observation, meanings_of
from jaxtide.study.quantities import OF_DEGREE_TWO, QUANTITIES, balance_in

_MOST_POINTS = 360_000
_NO_VALUE = "0.8"
_OUTLIER = 4
"""A few values that lie this many times further out than the rest would take all the colours."""
_WITHIN_SIGMA = "within observed ± σ"
_BEYOND_LIMIT = "excluded by a limit"
_PREDICTED = "predicted_"
_SAME_RATE = 1e-3
"""The relative difference within which a point of a sweep is at a datum's frequency."""


class _Mark(NamedTuple):
    datum: Observation
    sign: int
    """From the datum's numbers to those that are drawn."""
    at: float | None
    """Its place on the axis of frequency or period; None if it holds all over the plot."""


def plot_sweep(sweep: xr.Dataset, variable: str = "power", ax: Axes | None = None) -> Axes:
    """Draw a curve or a colour map of one variable, with the model's data for it.

    Where the orbit's frequency or period is swept, a datum is drawn only at its own.
    Axes of length one do not count, so select from a larger sweep with `sweep.isel` or `sweep.sel`.

    Args:
        sweep: A sweep over one or two parameters.
        variable: The name of the variable to draw.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes, whose coordinates are in SI, whatever the unit of their ticks.
    """
    if not isinstance(sweep, xr.Dataset):
        raise InputError(f"expected a sweep, which is an xarray.Dataset, not {type(sweep).__name__}")
    sweep = with_swept_coordinates(sweep)
    if variable not in sweep and OF_DEGREE_TWO.get(variable) in sweep:  # as posteriors and data name it
        variable = OF_DEGREE_TWO[variable]
    if variable not in sweep.data_vars:
        raise InputError(f"no variable {variable!r}; {suggest(variable, map(str, sweep.data_vars))}")
    sweep = sweep.squeeze() if sweep[variable].size > 1 else sweep
    paths = [str(name) for name, values in sweep[variable].coords.items() if values.ndim]
    if not 1 <= len(paths) <= 2:
        can_slice = paths and paths[-1] in sweep.dims
        raise InputError(
            f"a plot needs a sweep over one or two parameters, not {len(paths)}; "
            + (f"slice it in Python, as with sweep.isel({{{paths[-1]!r}: 0}}), or " if can_slice else "")
            + "draw it on the k2 plane (--kind k2, or plot_k2_plane)"
        )
    (words, sign), (marks, notes) = _variable_words(sweep, variable), _marks_of(sweep, variable)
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
        handles = _draw_map(ax, x, y, z, words, unit)
        handles += [_mark_map(ax, x, y, z, mark, paths) for mark in marks if z.count()]
    if not finite(sweep[variable]).size:
        say_instead(ax, "no finite value")
    legend_above(ax, [*handles, *map(note, [*_state_notes(sweep), *notes])])
    return ax


def _is_geometric(values: np.ndarray) -> bool:
    """Whether the values spread more evenly on a logarithmic axis."""
    if not spans_decades(values, 3):
        return False
    low, middle, high = np.quantile(finite(values), [0, 0.5, 1])
    return bool(abs(middle - np.sqrt(low * high)) < abs(middle - (low + high) / 2))


def _curves(
    ax: Axes, sweep: xr.Dataset, path: str, variable: str, sign: int, marks: list[_Mark]
) -> list[Any]:
    x, y = sweep[path].values, sign * sweep[variable].values
    parts = [
        name for name in MECHANISMS if variable == "power" and finite(sweep.get(f"power_{name}", 0)).any()
    ]
    # Neighbouring points may be in different states of the melt, between which no line runs.
    style = "." if path not in sweep.dims or has_settled(sweep) else ".-" if len(x) < 30 else "-"
    total = ax.plot(x, y, style, color="black", label="total" if parts else None)
    handles: list[Any] = [*total] if parts else []
    for name in parts:
        part, words = sweep[f"power_{name}"].values, mechanism_words(name, sweep.get("drag_error"))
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
                handles.append(ax.axhspan(*span, edgecolor=(OBSERVED, 0.6), label=_BEYOND_LIMIT, **EXCLUDED))
        if mark.at is None:
            ax.set_ylim(view)
    if np.isnan(y).any():
        handles.append(note(f"{np.isnan(y).sum():,} of {len(y):,} points have no value"))
    return handles


def _draw_map(ax: Axes, x: np.ndarray, y: np.ndarray, z: Any, words: str, unit: str) -> list[Any]:
    values, norm, colours = z.compressed(), Normalize(), "viridis"
    if values.size == z.size and not values.any():
        ax.set(xlim=finite(np.sort(x))[[0, -1]], ylim=finite(np.sort(y))[[0, -1]])
        say_instead(ax, "zero everywhere")
        return []
    extend = "neither"
    usual = np.quantile(values, [0.03, 0.97]) if values.size else np.zeros(2)
    if spans_decades(values):
        norm = LogNorm()
    elif values.size and np.ptp(values) > _OUTLIER * np.ptp(usual) > 0 and not is_constant(values):
        norm, extend = Normalize(*usual), "both"  # such as a resonance
    elif is_constant(values):
        norm = Normalize(*range_about(values[0]))
    elif values.size and min(-values.min(), values.max()) > 1e-6 * np.ptp(values):
        norm, colours = CenteredNorm(), SIGNED_MAP
    style: dict[str, Any] = {"cmap": colours, "norm": norm, "rasterized": True}
    if z.ndim == 1:
        drawn: Any = ax.scatter(x, y, c=z, s=10, linewidths=0, **style)
        ax.scatter(x[np.ma.getmaskarray(z)], y[np.ma.getmaskarray(z)], s=10, linewidths=0, color=_NO_VALUE)
    else:
        ax.set_facecolor(_NO_VALUE)
        drawn = ax.pcolormesh(_edges(x, ax.get_xscale()), _edges(y, ax.get_yscale()), z, **style)
    if values.size:
        label_axis(
            ax.figure.colorbar(drawn, ax=ax, extend=extend).ax.yaxis, words, unit, [norm.vmin, norm.vmax]
        )
    return [Patch(color=_NO_VALUE, label="no finite value")] if 0 < values.size < z.size else []


def _mark_map(ax: Axes, x: np.ndarray, y: np.ndarray, z: Any, mark: _Mark, paths: list[str]) -> Any:
    """Show where the map meets a datum, and return a handle for the legend."""
    value, low, high = shown_numbers(mark.datum, mark.sign)
    words = _BEYOND_LIMIT if value is None else _WITHIN_SIGMA
    reach = 2 * float(abs(z).max()) + 1
    ranges = excluded_ranges(low, high, -reach, reach) if value is None else [(low, high)]
    rate_is_x = paths[0] in RATE_PATHS
    if z.ndim == 1:
        chosen = np.any(
            [np.zeros(len(z), bool), *(((z >= a) & (z <= b)).filled(False) for a, b in ranges)], 0
        )
        chosen &= mark.at is None or np.isclose(x if rate_is_x else y, mark.at, rtol=_SAME_RATE, atol=0)
        style: dict[str, Any] = {"marker": "x" if value is None else "o", "ms": 5, "mew": 0.7, "ls": ""}
        return ax.plot(x[chosen], y[chosen], color=OBSERVED, fillstyle="none", label=words, **style)[0]
    if mark.at is not None:
        period = period_text(mark.at if "orbit.period" in paths else 2 * np.pi / mark.at)
        is_met = _mark_line(ax, x, y, z, mark.at, rate_is_x, ranges, value is None)
        label = f"{'' if is_met else 'nowhere '}{words} at {period}"
        return Line2D([], [], color=OBSERVED, **_line_style(value is None, is_met), label=label)
    style = {"hatch": EXCLUDED["hatch"] if value is None else "...", "edgecolor": OBSERVED}
    is_drawn, is_whole = outline_ranges(ax, x, y, z, ranges, style)
    if not is_drawn:
        return note(f"nowhere {words}" + ("" if is_whole else ", as far as the grid resolves"))
    return Patch(fill=False, label=words + ("" if is_whole else ", where resolved"), **style)


def _line_style(is_limit: bool, is_met: bool = True) -> dict[str, Any]:
    return (
        {"linewidth": 3.5, "linestyle": (0, (1, 0.6)) if is_limit else "-"} if is_met else {"linewidth": 0.8}
    )


def _mark_line(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    z: Any,
    at: float,
    rate_is_x: bool,
    ranges: list[tuple[float, float]],
    is_limit: bool,
) -> bool:
    """A line across the map at one frequency, which is thick where the map lies within `ranges`."""
    rates, others, rows = (x, y, z.filled(np.nan)) if rate_is_x else (y, x, z.filled(np.nan).T)
    is_log = (ax.get_yscale() if rate_is_x else ax.get_xscale()) == "log"
    fine = (np.geomspace if is_log else np.linspace)(others[0], others[-1], 2001)
    along, back = (np.log, np.exp) if spans_decades(rows) else (np.asarray, np.asarray)
    column = [np.interp(np.log(at), np.log(rates), row) for row in along(rows)]
    values = back(
        np.interp(np.log(fine), np.log(others), column) if is_log else np.interp(fine, others, column)
    )
    inside = np.any([np.zeros(len(fine), bool), *((values >= a) & (values <= b) for a, b in ranges)], axis=0)
    for places, is_thick in ((fine, False), (np.where(inside, fine, np.nan), True)):
        style = _line_style(is_limit, is_thick)
        outline = [withStroke(linewidth=style["linewidth"] + 1.4, foreground="white")]
        points = (np.full_like(fine, at), places)[:: 1 if rate_is_x else -1]
        style |= {"path_effects": outline, "solid_capstyle": "butt", "gid": "datum" if is_thick else None}
        ax.plot(*points, color=OBSERVED, scalex=False, scaley=False, **style)
    return bool(inside.any())


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    if not np.isfinite(centres).all():
        raise InputError("an axis with an infinite or NaN value cannot be drawn; slice it off with xarray")
    values = np.log(centres) if scale == "log" else centres
    edges = np.r_[values[0], (values[1:] + values[:-1]) / 2, values[-1]]
    return np.exp(edges) if scale == "log" else edges


def _meaning_of_variable(sweep: xr.Dataset, variable: str) -> Meaning | None:
    if variable in QUANTITIES:
        return Meaning(variable)
    model = stored_model(sweep.attrs) if variable.startswith(_PREDICTED) else None
    return meanings_of(model.observed).get(path_of(variable.removeprefix(_PREDICTED))) if model else None


def _variable_words(sweep: xr.Dataset, variable: str) -> tuple[str, int]:
    """A variable's name in words, and the sign with which it is drawn."""
    if meaning := _meaning_of_variable(sweep, variable):
        period = f" at {period_text(2 * math.pi / meaning.frequency)}" if meaning.frequency else ""
        return meaning_words(variable.removeprefix(_PREDICTED), meaning) + period, shown_sign(
            meaning.quantity
        )
    if variable.startswith("d_") and "_d_" in variable:
        quantity, _, path = variable.removeprefix("d_").partition("_d_")
        return f"∂({quantity_words(quantity).removeprefix('−')}) / ∂({path_words(path)})", 1
    is_path = "." in variable or variable.startswith(_PREDICTED)
    return path_words(variable) if is_path else literal(variable.replace("_", " ")), 1


def axis_words(sweep: xr.Dataset, path: str) -> str:
    model = stored_model(sweep.attrs) if has_settled(sweep) else None
    return path_words(path) + (
        " at the start"
        if model and model.equilibrium and model.equilibrium._is_start(model.body, path_of(path))
        else ""
    )


def has_settled(sweep: xr.Dataset) -> bool:
    """Whether it is that of a model with an equilibrium."""
    return balance_in(sweep) is not None


def _state_notes(sweep: xr.Dataset) -> list[str]:
    """Why some points have no value, if it is that their layer has no state."""
    balance, count = balance_in(sweep), int(np.sum(has_no_state(sweep.get("status", 0))))
    return [f"points with no state of the {balance.subject}: {count:,}"] if balance and count else []


def repeats(sweep: xr.Dataset, variable: str, others: Sequence[str]) -> bool:
    """Whether the plots of `others` already show a variable's curve and its datum."""
    meaning = _meaning_of_variable(sweep, variable)
    has_periods = any(path in sweep.coords and sweep[path].size > 1 for path in RATE_PATHS)
    if meaning is None or (meaning.frequency and not has_periods):
        return False
    return curve_of(meaning) in map(Meaning, others)


def _marks_of(sweep: xr.Dataset, variable: str) -> tuple[list[_Mark], list[str]]:
    """The data to draw with a variable, and words about each that has no place in this plot."""
    meaning, own = _meaning_of_variable(sweep, variable), _own_datum(sweep, variable)
    sign = _variable_words(sweep, variable)[1]
    rate = next((path for path in RATE_PATHS if path in sweep.coords), None)
    was_swept = rate or set(RATE_PATHS) & set(sweep.attrs.get("swept", "").splitlines())
    everywhere = [_Mark(own, sign, None)] if own else []
    if meaning and meaning.needs in ("body", "melt"):
        return everywhere, []
    if meaning and meaning.frequency and not (rate and sweep[rate].ndim):
        return everywhere, []  # it is predicted at its own frequency, whatever the orbit's
    model = stored_model(sweep.attrs)
    if not (model and meaning) or (was_swept and not rate):
        is_lost = own and was_swept
        return (
            ([], ["the datum is not drawn: its place in period is not known"])
            if is_lost
            else (everywhere, [])
        )
    marks, notes, orbit = [], [], float(model.orbit.frequency)
    for name, other in meanings_of(model.observed).items():
        frequency = other.frequency or orbit
        if curve_of(other) != curve_of(meaning) or not _agree(meaning.frequency or frequency, frequency):
            continue
        mark = _Mark(model.observed[name], shown_sign(other.quantity), None)
        place = 2 * math.pi / frequency if rate == "orbit.period" else frequency
        swept = sweep[rate].values if rate else np.array(orbit)
        if swept.ndim and swept.min() * (1 - _SAME_RATE) <= place <= swept.max() * (1 + _SAME_RATE):
            marks.append(mark._replace(at=place))
        elif not swept.ndim and _agree(float(swept), place):
            marks.append(mark)
        elif rate:
            notes.append(period_text(2 * math.pi / frequency))
    periods = ", ".join(dict.fromkeys(notes))
    return marks, [f"not drawn: data at {periods}"] if notes else []


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_RATE)


def _own_datum(sweep: xr.Dataset, variable: str) -> Observation | None:
    """xarray hands attributes on to whatever is computed from a variable, so only the sweep's own count."""
    notes = sweep[variable].attrs if variable in QUANTITIES or variable.startswith(_PREDICTED) else {}
    if "observed" in notes:
        return Observation(float(notes["observed"]), float(notes["observed_sigma"]))
    above, below = notes.get("observed_above"), notes.get("observed_below")
    return None if above is None and below is None else Observation(above=above, below=below)
