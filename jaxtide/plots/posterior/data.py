"""Every datum beside its prediction: the tidal ones by period, and the others on their own."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from matplotlib.axes import Axes

from jaxtide.errors import InputError, suggest, warn
from jaxtide.inversion.sample.data_groups import OWN_QUANTITY
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.model.body import Body, with_inertia
from jaxtide.plots.drawing.labels import curve_of, path_words, quantity_words, shown_numbers, shown_sign
from jaxtide.plots.drawing.layout import legend_over_panels
from jaxtide.plots.drawing.marks import draw_datum, shifted
from jaxtide.plots.drawing.style import (
    LEVELS,
    POSTERIOR,
    SHARES,
    finite,
    given_axes,
    grid_shape,
    is_constant,
    new_figure,
    range_about,
    spans_decades,
)
from jaxtide.plots.drawing.ticks import label_axis
from jaxtide.plots.drawing.units import unit_for
from jaxtide.plots.posterior.bands import band_handles
from jaxtide.plots.sources import Source, builder, check_posterior, chosen_draws, first_draw, stored_model
from jaxtide.solver.love import LoveNumbers, love_numbers
from jaxtide.solver.outcome import needs_inertia
from jaxtide.storage.netcdf import variable_name
from jaxtide.study.observations import harmonics_of
from jaxtide.study.quantities import OF_A_TIDE, QUANTITIES, Harmonics, Meaning

_BOX_POINTS = 13
_CURVE_DRAWS, _CURVE_PERIODS = 500, 33
_PERIOD_MARGIN = 2.5
PANEL_SIZE = (3.1, 2.7)
"""In inches."""


class Panel(NamedTuple):
    quantity: str
    degree: int
    periods: dict[str, float]
    """In s, by the datum's name; NaN if it has none, or none is known."""
    harmonics: Harmonics | None = None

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
    """Each datum with the median and the 68% and 95% intervals of its prediction. It returns flat axes.

    Tidal data are drawn by period, in a panel for each quantity and degree. Any other has its own panel.

    Args:
        posterior: From `sample` or `Posterior.load`.
        names: The data to draw; by default all.
        axes: One for each panel.
        curves: Whether to add the prediction between the periods, which takes some seconds to solve.
        model: For `curves`: the `Inversion`, `Model` or build function, if no model file could hold it.
    """
    panels = panels_of(posterior, names)
    periods = finite([x for panel in panels for x in panel.periods.values()])
    span = (periods.min() / _PERIOD_MARGIN, periods.max() * _PERIOD_MARGIN) if periods.size else (1, 1)
    grid = np.geomspace(span[0], span[1], _CURVE_PERIODS)
    solved = _solve(posterior, model, {x.degree for x in panels if x.has_periods}, grid) if curves else {}
    if axes is None:
        axes = data_axes(new_figure(*data_size(len(panels))), len(panels))
    axes = given_axes(axes, len(panels), "one for each of " + ", ".join(map(_words, panels)))
    handles = band_handles()
    for ax, panel in zip(axes, panels, strict=True):
        curve = None
        if curves and panel.has_periods:
            values = shown_sign(panel.quantity) * np.asarray(OF_A_TIDE[panel.quantity](solved[panel.degree]))
            curve = (grid, np.stack([_quantiles(column) for column in values.T], axis=1))
        handles += _draw_panel(ax, posterior, panel, span, curve)
        if panel.has_periods and not curves:
            _tick_periods(ax, periods, span)
    legend_over_panels(list(axes), handles)
    return axes


def data_size(count: int, most_columns: int = 3) -> tuple[float, float]:
    rows, columns = grid_shape(count, most_columns)
    return max(PANEL_SIZE[0] * columns, 4.4), PANEL_SIZE[1] * rows + 0.6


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
        datum, quantity = observed[name], str(observed[name].quantity)
        frequency = (datum.frequency or _orbit_frequency(posterior)) if quantity in OF_A_TIDE else math.nan
        harmonics = harmonics_of(datum)
        key = name if quantity == OWN_QUANTITY else curve_of(Meaning(quantity, datum.degree, None, harmonics))
        panels.setdefault(key, Panel(quantity, datum.degree, {}, harmonics)).periods[name] = (
            2 * math.pi / frequency
        )
    return sorted(panels.values(), key=lambda panel: (panel.quantity not in OF_A_TIDE, panel.degree))


def _orbit_frequency(posterior: Posterior) -> float:
    """For a file of version 1, whose data do not hold it."""
    if "orbit.frequency" in posterior.draws:
        return float(np.median(posterior.draws["orbit.frequency"]))
    model = stored_model(posterior.data.attrs)
    return float(model.orbit.frequency) if model else math.nan


def _words(panel: Panel) -> str:
    is_own = panel.quantity == OWN_QUANTITY
    return (
        path_words(next(iter(panel.periods)))
        if is_own
        else quantity_words(panel.quantity, panel.degree, panel.harmonics)
    )


def _quantiles(draws: np.ndarray) -> np.ndarray:
    """At `LEVELS`. They are draws themselves, since an elastic body's Q is infinite."""
    draws = draws[~np.isnan(draws)]
    return np.quantile(draws, LEVELS, method="nearest") if draws.size else np.full(len(LEVELS), np.nan)


def _solve(
    posterior: Posterior, model: Source | None, degrees: set[int], periods: np.ndarray
) -> Mapping[int, LoveNumbers]:
    build, solver = builder(posterior, model)
    if build(first_draw(posterior))._varies:
        raise InputError("curves would take hours for a body that varies laterally, so they are not offered")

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
        ax.set(xlim=(0, 2), xticks=[], xlabel="the orbit's tide" if panel.quantity in OF_A_TIDE else "")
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
    label_axis(ax.yaxis, _words(panel), QUANTITIES.get(panel.quantity, ""), values)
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
