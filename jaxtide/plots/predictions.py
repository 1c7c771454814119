"""A posterior's predictions beside the data, each datum at its own period."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from jaxtide.errors import InputError, suggest, warn
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.model.body import Body, with_inertia
from jaxtide.plots.bands import band_handles
from jaxtide.plots.labels import (
    EXCLUDED,
    curve_of,
    draw_datum,
    meaning_words,
    shifted,
    shown_numbers,
    shown_sign,
    statement,
)
from jaxtide.plots.sources import Source, builder, check_posterior, chosen_draws, first_draw, stored_model
from jaxtide.plots.style import (
    LEVELS,
    OBSERVED,
    POSTERIOR,
    SHARES,
    finite,
    given_axes,
    grid_shape,
    is_constant,
    legend_over_panels,
    make_room,
    new_axes,
    new_figure,
    note,
    range_about,
    small_font,
    spans_decades,
    text_width,
)
from jaxtide.plots.units import label_axis, period_text, unit_for
from jaxtide.radial.entry import check_spherical
from jaxtide.radial.love import LoveNumbers
from jaxtide.radial.outcome import needs_inertia
from jaxtide.storage.netcdf import variable_name
from jaxtide.study.observations import Meaning, Observation, harmonics_of
from jaxtide.study.quantities import QUANTITIES, Reading
from jaxtide.tables import shown_unit
from jaxtide.tides.love import love_numbers

_BOX_POINTS = 13
_MOST_ROWS = 30
_CURVE_DRAWS, _CURVE_PERIODS = 500, 33
_PERIOD_MARGIN = 2.5
_PANEL_SIZE = (3.1, 2.7)
"""In inches."""


class _Misfit(NamedTuple):
    words: str
    quantiles: np.ndarray
    """At `LEVELS`, in units of sigma."""
    excluded_side: int
    """It is −1 for a lower limit, 1 for an upper one, and 0 for a measurement."""


class Panel(NamedTuple):
    meaning: Meaning
    words: str
    periods: dict[str, float]
    """In s, by the datum's name; NaN if it has none, or none is known."""

    @property
    def has_periods(self) -> bool:
        return bool(np.isfinite(list(self.periods.values())).all())


def plot_data(
    posterior: Posterior,
    names: Sequence[str] | None = None,
    axes: Any = None,
    curves: bool = False,
    model: Source | None = None,
) -> Any:
    """Draw each datum with the median and the 68% and 95% intervals of its prediction.

    Tidal data are drawn by period, in a panel for each quantity and degree. Any other has its own panel.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        names: The data to draw; by default all.
        axes: The axes to draw on, one for each panel; by default, those of a new figure.
        curves: Whether to add the prediction between the periods, which takes some seconds to solve.
        model: For `curves`, the `Inversion`, `Model` or build function, if no model file could hold it.

    Returns:
        A flat array of axes, one for each panel, with any period in s and y in SI.
    """
    panels = panels_of(posterior, names)
    periods = finite([x for panel in panels for x in panel.periods.values()])
    span = (periods.min() / _PERIOD_MARGIN, periods.max() * _PERIOD_MARGIN) if periods.size else (1, 1)
    grid = np.geomspace(span[0], span[1], _CURVE_PERIODS)
    solved = (
        _solve(posterior, model, {x.meaning.degree for x in panels if x.has_periods}, grid) if curves else {}
    )
    if axes is None:
        axes = data_axes(new_figure(*data_size(len(panels))), len(panels))
    axes = given_axes(axes, len(panels), "one for each of " + ", ".join(x.words for x in panels))
    handles = band_handles()
    for ax, panel in zip(axes, panels, strict=True):
        curve = None
        if curves and panel.has_periods:
            quantity, love = QUANTITIES[panel.meaning.quantity], solved[panel.meaning.degree]
            values = shown_sign(quantity.name) * np.asarray(quantity.read(Reading(love=love)))
            curve = (grid, np.stack([_quantiles(column) for column in values.T], axis=1))
        handles += _draw_panel(ax, posterior, panel, span, curve)
        if panel.has_periods and not curves:
            _tick_periods(ax, periods, span)
    legend_over_panels(list(axes), handles)
    return axes


def data_size(count: int, most_columns: int = 3) -> tuple[float, float]:
    rows, columns = grid_shape(count, most_columns)
    return max(_PANEL_SIZE[0] * columns, 4.4), _PANEL_SIZE[1] * rows + 0.6


def data_axes(figure: Any, count: int, most_columns: int = 3) -> list[Axes]:
    grid = figure.add_gridspec(*grid_shape(count, most_columns))
    return [figure.add_subplot(grid[place]) for place in range(count)]


def panels_of(posterior: Posterior, names: Sequence[str] | None = None) -> list[Panel]:
    """The tidal ones first."""
    check_posterior(posterior)
    observed, panels = posterior.observed, dict[Any, Panel]()
    for name in [names] if isinstance(names, str) else names or observed:
        if name not in observed:
            raise InputError(f"no datum {name!r}; {suggest(name, observed)}")
        datum = observed[name]
        meaning = Meaning(
            datum.quantity, datum.degree, None, harmonics_of(datum), datum.layer, datum.mechanism
        )
        frequency = (datum.frequency or _orbit_frequency(posterior)) if meaning.is_tidal else math.nan
        key = curve_of(meaning) if meaning.row or meaning.path else name
        panel = panels.setdefault(key, Panel(meaning, meaning_words(name, meaning), {}))
        panel.periods[name] = 2 * math.pi / frequency
    return sorted(panels.values(), key=lambda panel: (not panel.meaning.is_tidal, panel.meaning.degree))


def _orbit_frequency(posterior: Posterior) -> float:
    """For a file of version 1, whose data do not hold it."""
    if "orbit.frequency" in posterior.draws:
        return float(np.median(posterior.draws["orbit.frequency"]))
    model = stored_model(posterior.data.attrs)
    return float(model.orbit.frequency) if model else math.nan


def _quantiles(draws: np.ndarray) -> np.ndarray:
    """At `LEVELS`. They are draws themselves, since an elastic body's Q is infinite."""
    draws = draws[~np.isnan(draws)]
    return np.quantile(draws, LEVELS, method="nearest") if draws.size else np.full(len(LEVELS), np.nan)


def _solve(
    posterior: Posterior, model: Source | None, degrees: set[int], periods: np.ndarray
) -> Mapping[int, LoveNumbers]:
    build, solver = builder(posterior, model)
    check_spherical(first := build(first_draw(posterior)), "so curves would take hours, and are not offered")
    if first._ocean is not None:
        raise InputError("curves are not offered with an ocean, since each order would have its own")

    def solve_all(prepare: Callable[[Body], Body]) -> dict[int, LoveNumbers]:
        def of_draw(draw: Mapping[str, jax.Array]) -> dict[int, LoveNumbers]:
            body = prepare(build(draw))
            return {n: love_numbers(body, 2 * np.pi / periods, n, solver=solver) for n in degrees}

        return jax.jit(jax.vmap(of_draw))(chosen_draws(posterior, _CURVE_DRAWS)) if degrees else {}

    solved = solve_all(with_inertia if posterior.data.attrs.get("dynamic") else lambda body: body)
    if any(needs_inertia(love.status) for love in solved.values()):  # the curves reach beyond the data
        solved = solve_all(with_inertia)
    if failed := sum(int(np.count_nonzero(love.status)) for love in solved.values()):
        warn(f"{failed:,} solves between the data's periods failed, and the curves leave them out")
    return solved


def _draw_panel(
    ax: Axes,
    posterior: Posterior,
    panel: Panel,
    span: tuple[float, float],
    curve: tuple[np.ndarray, np.ndarray] | None,
) -> list[Any]:
    """It returns the data's handles for a legend."""
    observed, predictions = posterior.observed, posterior.data["predictions"]
    signs = {name: shown_sign(observed[name].quantity) for name in panel.periods}
    predicted = {x: _quantiles(signs[x] * predictions[variable_name(x)].to_numpy().ravel()) for x in signs}
    data = [end for name in signs for end in shown_numbers(observed[name], signs[name])[1:]]
    values = finite(np.r_[data, np.ravel(list(predicted.values())), np.ravel(curve[1] if curve else [])])
    ax.set_yscale("log" if spans_decades(values) else "linear")
    if panel.has_periods:
        ax.set(xscale="log", xlim=span)
        label_axis(ax.xaxis, "period", "s", span)
    else:
        ax.set(xlim=(0, 2), xticks=[], xlabel="the orbit's tide" if panel.meaning.is_tidal else "")
    if curve:
        grid, quantiles = curve
        for colour, low, high in zip(SHARES.values(), quantiles[1::2], quantiles[2::2], strict=True):
            ax.fill_between(grid, low, high, color=colour, linewidth=0)
        ax.plot(grid, quantiles[0], color=POSTERIOR, linewidth=1.4, gid="curve")
    places, handles = {name: x if panel.has_periods else 1.0 for name, x in panel.periods.items()}, []
    for name, x in places.items():
        together = [other for other in places if math.isclose(places[other], x, rel_tol=1e-9)]
        shift = (_BOX_POINTS + 2) * (together.index(name) - (len(together) - 1) / 2)
        if curve:
            shift /= 2
        else:
            _draw_prediction(ax, x, predicted[name], shift)
        handles.append(draw_datum(ax, x, observed[name], signs[name], shift))
    ax.margins(y=0.15)
    if is_constant(values):
        ax.set_ylim(range_about(values[0]))
    label_axis(ax.yaxis, panel.words, predictions[variable_name(next(iter(signs)))].attrs["units"], values)
    return handles


def _tick_periods(ax: Axes, periods: np.ndarray, span: tuple[float, float]) -> None:
    """At the data's own periods, if they are far enough apart to be read."""
    ticks, size = np.unique([float(f"{x:.9g}") for x in periods]), unit_for("s", span, log=True).size
    if (np.diff(np.log(ticks)) > 0.2 * np.log(span[1] / span[0])).all():
        ax.set_xticks(ticks, [f"{float(f'{x / size:.4g}'):g}" for x in ticks])
        ax.set_xticks([], minor=True)


def _draw_prediction(ax: Axes, x: float, quantiles: np.ndarray, shift: float) -> None:
    style: dict[str, Any] = {"transform": shifted(ax, shift), "solid_capstyle": "butt"}
    ax.update_datalim([(x, y) for y in finite(quantiles)])
    for (share, colour), ends in zip(SHARES.items(), quantiles[1:].reshape(-1, 2), strict=True):
        ax.plot([x, x], ends, color=colour, linewidth=_BOX_POINTS, gid=f"{share:.0%}", **style)
    ax.plot(x, quantiles[0], "_", color=POSTERIOR, markersize=_BOX_POINTS + 3, mew=1.4, gid="median", **style)
    if not np.isfinite(quantiles).all():
        ax.annotate(
            "∞",
            (x, 0.97),
            xycoords=("data", "axes fraction"),
            ha="center",
            va="top",
            color=POSTERIOR,
            size="x-large",
        )


def plot_misfits(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """Draw how far each datum's prediction lies from it, in one row for each datum.

    A measurement's row is in units of its sigma. A limit has no sigma, so its row is in units of the
    prediction's own spread, with the excluded side hatched. Of over 30 data, the worst fitted are drawn.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes, with the misfit as x and the row's number, from 0 at the top, as y.
    """
    panels, observed = panels_of(posterior), posterior.observed
    dated = len({period for panel in panels for period in panel.periods.values() if period > 0}) > 1
    rows = [
        _misfit_row(posterior.data["predictions"][variable_name(name)], observed[name], words)
        for panel in panels
        for name, period in panel.periods.items()
        for words in [panel.words + (f" at {period_text(period)}" if dated and period > 0 else "")]
    ]
    worst = np.argsort([-abs(row.quantiles[0]) * (not row.excluded_side) for row in rows], kind="stable")
    shown = [rows[index] for index in sorted(worst[:_MOST_ROWS])]
    ax, handles = new_axes(ax, 7.0, misfits_height(posterior)), band_handles()
    reach = max(3.0, 1.05 * abs(finite([row.quantiles for row in shown])).max(initial=0))
    for y, row in enumerate(shown):
        quantiles = row.quantiles.clip(-reach, reach)  # an elastic body's Q is infinite
        for (share, colour), (low, high) in zip(SHARES.items(), quantiles[1:].reshape(-1, 2), strict=True):
            ax.barh(y, high - low, 0.55, low, color=colour, gid=f"{share:.0%}")
        ax.vlines(quantiles[0], y - 0.35, y + 0.35, color=POSTERIOR, linewidth=1.4, gid="median")
        if row.excluded_side:
            style = {**EXCLUDED, "edgecolor": (OBSERVED, 0.6)}
            ax.barh(y, row.excluded_side * reach, 0.7, 0, gid="limit", **style)
            handles.append(Patch(label="excluded by a limit", **style))
        else:
            bar = ax.errorbar(0, y, xerr=1, fmt="o", ms=5, capsize=3, color=OBSERVED, zorder=4)
            bar.set_label("observed ± σ")
            handles.append(bar)
    ax.set_yticks(range(len(shown)), [row.words for row in shown], fontsize="small")
    ax.set(xlim=(-reach, reach), ylim=(len(shown) - 0.4, -0.6), xlabel="(predicted − observed) / σ")
    make_room(ax, left=max(text_width(row.words, small_font()) for row in shown))
    left_out = [note(f"{len(rows) - len(shown):,} data that fit better are not drawn")]
    legend_over_panels([ax], [*handles, *(left_out if len(shown) < len(rows) else [])])
    return ax


def misfits_height(posterior: Posterior) -> float:
    """In inches."""
    return 1.1 + 0.3 * min(len(posterior.observed), _MOST_ROWS)


def _misfit_row(predicted: Any, datum: Observation, words: str) -> _Misfit:
    sign = shown_sign(datum.quantity)
    quantiles, (value, low, high) = _quantiles(sign * predicted.values.ravel()), shown_numbers(datum, sign)
    words = statement(words, datum, sign, shown_unit(predicted.attrs["units"]))
    if value is not None:
        return _Misfit(words, (quantiles - value) / datum.sigma, 0)
    limit = low if math.isinf(high) or quantiles[0] - low < high - quantiles[0] else high
    distances = finite(quantiles - limit)
    spread = (np.ptp(distances) / 4 if distances.size else 0) or abs(distances).max(initial=0) or 1.0
    return _Misfit(words, (quantiles - limit) / spread, -1 if limit == low else 1)
