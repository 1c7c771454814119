"""A posterior's predictions beside the data: each datum by its period, and the complex k2 plane."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from jaxtide.errors import InputError, suggest, warn
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.model.body import Body, with_inertia
from jaxtide.plots.bands import band_handles
from jaxtide.plots.contours import draw_pair, pair_handles
from jaxtide.plots.labels import (
    EXCLUDED,
    curve_of,
    draw_datum,
    excluded_ranges,
    meaning_words,
    quantity_words,
    shifted,
    shown_numbers,
    shown_sign,
    statement,
)
from jaxtide.plots.sources import Source, builder, check_posterior, chosen_draws, first_draw, stored_model
from jaxtide.plots.style import (
    COLOURS,
    LEVELS,
    OBSERVED,
    POSTERIOR,
    SHARES,
    finite,
    given_axes,
    grid_shape,
    is_constant,
    legend_above,
    legend_over_panels,
    new_axes,
    new_figure,
    note,
    range_about,
    spans_decades,
    thinned,
)
from jaxtide.plots.units import label_axis, period_text, unit_for
from jaxtide.radial.entry import check_spherical
from jaxtide.radial.love import LoveNumbers, love_numbers
from jaxtide.radial.outcome import needs_inertia
from jaxtide.storage.netcdf import variable_name
from jaxtide.study.observations import Meaning, Observation, harmonics_of
from jaxtide.study.prediction import name_for_orbit
from jaxtide.study.quantities import QUANTITIES, Reading
from jaxtide.study.setup import fixed_frequency

_BOX_POINTS = 13
_CURVE_DRAWS, _CURVE_PERIODS = 500, 33
_PERIOD_MARGIN = 2.5
_PANEL_SIZE = (3.1, 2.7)
"""In inches."""
PLANE_SIZE = (5.6, 4.8)
"""In inches."""
_MOST_POINTS = 4000
_FAR = 100
"""How far bands reach, in sizes of the first view."""
_DATA_COLOURS = (OBSERVED, "#E69F00", COLOURS["compaction"], "#AA4499", "#555555")
_DIRECTIONS = {
    "k_real": "real",
    **dict.fromkeys(("k_imag", "k_over_Q", "power"), "loss"),
    **dict.fromkeys(("Q", "inverse_Q"), "lag"),
}


class _Constraint(NamedTuple):
    words: str
    direction: str
    """What it bounds: Re k, −Im k, or the sine of the phase lag."""
    low: float
    high: float
    is_limit: bool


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
    check_spherical(build(first_draw(posterior)), "so curves would take hours, and are not offered")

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


def plot_predictions(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """Draw the prior and posterior of k2 for the orbit's tide, with that tide's data: ±σ bands and limits.

    `plot_data` shows the data of other periods, degrees and quantities.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes, with Re k2 as x and −Im k2 as y, both dimensionless.
    """
    check_posterior(posterior)
    ax = new_axes(ax, *PLANE_SIZE)
    real, loss = _of_orbit(posterior, "k2_real"), -_of_orbit(posterior, "k2_imag")
    constraints, notes = _constraints(posterior, real, loss)
    ax.set(xlim=_view(real, _ends(constraints, "real")))
    lags = [s * np.median(np.hypot(real, loss)) for s in _ends(constraints, "lag")]
    ax.set(ylim=_view(loss, [*_ends(constraints, "loss"), *lags]))
    prior = [_of_orbit(posterior, name, "prior_predictions") for name in ("k2_real", "k2_imag")]
    every, dots = thinned(len(prior[0]), _MOST_POINTS), dict[str, Any](color="0.7", marker=".", ls="none")
    ax.plot(prior[0][every], -prior[1][every], ms=3, mew=0, rasterized=True, zorder=1, **dots)
    # One parameter traces a curve, which has no area to enclose.
    has_regions = draw_pair(ax, real, loss, contours=len(posterior.draws) > 1)
    handles = [*pair_handles(has_regions), Line2D([], [], label="prior draws", **dots)]
    if beyond := np.sum((real != real.clip(*ax.get_xlim())) | (loss != loss.clip(*ax.get_ylim()))):
        notes.append(note(f"beyond the axes: {beyond:,} of {len(real):,} draws"))
    notes += _period_note(posterior)
    far = _FAR * float(np.abs([ax.get_xlim(), ax.get_ylim()]).max())
    for constraint, colour in zip(constraints, cycle(_DATA_COLOURS)):
        style: dict[str, Any] = {"facecolor": (colour, 0.17), "edgecolor": colour, "linewidth": 0.8}
        ranges = [(constraint.low, constraint.high)]
        if constraint.is_limit:
            style, ranges = {**EXCLUDED, "edgecolor": (colour, 0.6)}, excluded_ranges(*ranges[0], -far, far)
        for corners in (x for ends in ranges for x in _outlines(constraint.direction, *ends, far)):
            shape = Polygon(corners, zorder=0.5, gid=constraint.words, **style)
            ax.add_artist(shape)
            ax.add_artist(
                Line2D(*shape.get_xy().T, color=colour, linewidth=0.8, zorder=2.5)
            )  # over the regions
        handles.append(Patch(label=constraint.words, **style))
    label_axis(ax.xaxis, quantity_words("k_real"), "1", ax.get_xlim())
    label_axis(ax.yaxis, quantity_words("k_imag"), "1", ax.get_ylim())
    legend_above(ax, [*handles, *notes])
    return ax


def _period_note(posterior: Posterior) -> list[Any]:
    model = stored_model(posterior.data.attrs)
    frequency = model and fixed_frequency(model, model.free)
    return [note(f"the tide of {period_text(2 * math.pi / frequency)}")] if frequency else []


def _of_orbit(posterior: Posterior, name: str, group: str = "predictions") -> np.ndarray:
    predictions = posterior.data[group]
    is_displaced = name in posterior.observed and name_for_orbit(name) in predictions
    return np.ravel(predictions[name_for_orbit(name) if is_displaced else name].to_numpy())


def _constraints(
    posterior: Posterior, real: np.ndarray, loss: np.ndarray
) -> tuple[list[_Constraint], list[Any]]:
    """What the data of this tide say, and a note for each that has no fixed place in the plane."""
    constraints, notes = [], []
    for name, datum in posterior.observed.items():
        quantity = str(datum.quantity)
        if quantity not in _DIRECTIONS or not _is_of_orbit(posterior, name, datum, real, loss):
            continue
        (value, low, high), unit = shown_numbers(datum, shown_sign(quantity)), ""
        if quantity == "Q":
            low, high = 1 / max(high, 1), 1 / low if low > 1 else math.inf
            low = -math.inf if low == 0 else low
        elif quantity == "power":
            watts, unit = _of_orbit(posterior, "power")[loss > 0] / loss[loss > 0], "W"
            if not (watts.size and np.ptp(watts) < 1e-6 * watts.max()):
                notes.append(note("power: not set by k₂, not drawn"))
                continue
            low, high = low / watts[0], high / watts[0]
        words = statement(quantity_words(quantity), datum, shown_sign(quantity), unit)
        words += " (hatched: excluded)" * (value is None)
        constraints.append(_Constraint(words, _DIRECTIONS[quantity], low, high, value is None))
    return constraints, notes


def _is_of_orbit(
    posterior: Posterior, name: str, datum: Observation, real: np.ndarray, loss: np.ndarray
) -> bool:
    """A posterior does not hold the orbit's frequency, which may be free, but the predictions tell."""
    if datum.order is not None or datum.layer is not None or datum.mechanism:
        return False
    if datum.frequency is None or datum.degree != 2:
        return datum.degree == 2
    if not loss.any() and (model := stored_model(posterior.data.attrs)):  # elastic: all tides are alike
        return math.isclose(datum.frequency, model.orbit.frequency, rel_tol=1e-9)
    with np.errstate(divide="ignore", invalid="ignore"):
        lag = loss / np.hypot(real, loss)
        expected = {"k_real": real, "k_imag": -loss, "k_over_Q": loss, "Q": 1 / lag, "inverse_Q": lag}
    predicted = np.ravel(posterior.data["predictions"][variable_name(name)].to_numpy())
    return np.allclose(predicted, expected[str(datum.quantity)], rtol=1e-9, atol=0, equal_nan=True)


def _ends(constraints: list[_Constraint], direction: str) -> list[float]:
    ends = finite([(x.low, x.high) for x in constraints if x.direction == direction])
    return (ends.clip(0, 1) if direction == "lag" else ends).tolist()


def _view(draws: np.ndarray, data: list[float]) -> tuple[float, float]:
    """The data and the posterior, less a long tail that would squeeze the rest; with zero if it is near."""
    values = np.r_[np.quantile(draws, [0.01, 0.99]), data]
    low, high = values.min(), values.max()
    margin = (0.05 * abs(high) or 0.01) if is_constant(values) else 0.25 * (high - low)
    return (0 if 0 < low < 2 * margin else low - margin), high + margin


def _outlines(direction: str, low: float, high: float, far: float) -> Iterator[Any]:
    if direction == "lag":  # two wedges, since the sine of the lag does not tell the sign of Re k
        angles = np.arcsin(np.linspace(np.clip(low, -1, 1), np.clip(high, -1, 1), 8))
        for side in (1, -1):
            yield [(0, 0), *zip(side * far * np.cos(angles), far * np.sin(angles), strict=True)]
    else:
        corners = np.array([(low, -far), (high, -far), (high, far), (low, far)])
        yield corners if direction == "real" else corners[:, ::-1]
