"""A sweep over two parameters in colour, and where it meets a datum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from jaxtide.errors import InputError
from jaxtide.plots.drawing.labels import shown_numbers
from jaxtide.plots.drawing.layout import note
from jaxtide.plots.drawing.marks import EXCLUDED, excluded_ranges
from jaxtide.plots.drawing.style import (
    OBSERVED,
    SIGNED_MAP,
    finite,
    is_constant,
    range_about,
    say_instead,
    spans_decades,
)
from jaxtide.plots.drawing.ticks import label_axis
from jaxtide.plots.drawing.units import period_text
from jaxtide.plots.sweep_data import SAME_RATE, Mark
from jaxtide.study.model import RATE_PATHS

_NO_VALUE = "0.8"
_FINE_AXIS = 100
_OUTLINED = [withStroke(linewidth=2.6, foreground="white")]
_WITHIN_SIGMA = "within observed ± σ"
BEYOND_LIMIT = "excluded by a limit"


def draw_map(ax: Axes, x: np.ndarray, y: np.ndarray, z: Any, words: str, unit: str) -> list[Any]:
    values, norm, colours = z.compressed(), Normalize(), "viridis"
    if values.size == z.size and not values.any():
        ax.set(xlim=finite(np.sort(x))[[0, -1]], ylim=finite(np.sort(y))[[0, -1]])
        say_instead(ax, "zero everywhere")
        return []
    if spans_decades(values):
        norm = LogNorm()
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
        label_axis(ax.figure.colorbar(drawn, ax=ax).ax.yaxis, words, unit, values)
    return [Patch(color=_NO_VALUE, label="no finite value")] if 0 < values.size < z.size else []


def mark_map(ax: Axes, x: np.ndarray, y: np.ndarray, z: Any, mark: Mark, paths: list[str]) -> Any:
    """Show where the map meets a datum, and return a handle for the legend."""
    value, low, high = shown_numbers(mark.datum, mark.sign)
    words = BEYOND_LIMIT if value is None else _WITHIN_SIGMA
    reach = 2 * float(abs(z).max()) + 1
    ranges = excluded_ranges(low, high, -reach, reach) if value is None else [(low, high)]
    rate_is_x = paths[0] in RATE_PATHS
    if z.ndim == 1:
        chosen = np.any(
            [np.zeros(len(z), bool), *(((z >= a) & (z <= b)).filled(False) for a, b in ranges)], 0
        )
        chosen &= mark.at is None or np.isclose(x if rate_is_x else y, mark.at, rtol=SAME_RATE, atol=0)
        style: dict[str, Any] = {"marker": "x" if value is None else "o", "ms": 5, "mew": 0.7, "ls": ""}
        return ax.plot(x[chosen], y[chosen], color=OBSERVED, fillstyle="none", label=words, **style)[0]
    if mark.at is not None:
        period = period_text(mark.at if "orbit.period" in paths else 2 * np.pi / mark.at)
        is_met = _mark_line(ax, x, y, z, mark.at, rate_is_x, ranges, value is None)
        label = f"{'' if is_met else 'nowhere '}{words} at {period}"
        return Line2D([], [], color=OBSERVED, **_line_style(value is None, is_met), label=label)
    ranges = [(start, end) for start, end in ranges if start <= z.max() and end >= z.min()]
    hatch = EXCLUDED["hatch"] if value is None else "..."
    if "log" in (ax.get_xscale(), ax.get_yscale()):
        x, z = _refined(x, z, ax.get_xscale())
        y, z = _refined(y, z.T, ax.get_yscale())
        z = z.T
    for ends in ranges:
        hatched = ax.contourf(x, y, z, ends, colors="none", hatches=[hatch])
        hatched.set(edgecolor=OBSERVED, linewidth=0, gid="datum")
    if crossed := [end for end in (low, high) if z.min() < end < z.max()]:
        ax.contour(x, y, z, crossed, colors=OBSERVED, linewidths=1.2, linestyles="-").set(
            path_effects=_OUTLINED
        )
    return (
        Patch(fill=False, edgecolor=OBSERVED, hatch=hatch, label=words)
        if ranges
        else note(f"nowhere {words}")
    )


def _refined(places: np.ndarray, z: Any, scale: str) -> tuple[np.ndarray, Any]:
    """With more columns on a coarse logarithmic axis, on which contours would interpolate linearly."""
    if scale != "log" or len(places) >= _FINE_AXIS:
        return places, z
    steps = np.linspace(0, len(places) - 1, (len(places) - 1) * -(-_FINE_AXIS // len(places)) + 1)
    along, back = (np.log, np.exp) if spans_decades(z.filled(np.nan)) else (np.asarray, np.asarray)
    rows = [np.interp(steps, range(len(places)), row) for row in along(z.filled(np.nan))]
    return np.exp(np.interp(steps, range(len(places)), np.log(places))), np.ma.masked_invalid(back(rows))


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
