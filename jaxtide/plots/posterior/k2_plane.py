"""The predictions for the orbit's own tide, in the complex k2 plane."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.plots.drawing.labels import quantity_words, shown_numbers, shown_sign, statement
from jaxtide.plots.drawing.layout import legend_above, note
from jaxtide.plots.drawing.marks import EXCLUDED, excluded_ranges
from jaxtide.plots.drawing.style import COLOURS, OBSERVED, finite, is_constant, new_axes, thinned
from jaxtide.plots.drawing.ticks import label_axis
from jaxtide.plots.drawing.units import period_text
from jaxtide.plots.posterior.pairs import draw_pair, pair_handles
from jaxtide.plots.sources import check_posterior, stored_model
from jaxtide.storage.netcdf import variable_name
from jaxtide.study.model import fixed_frequency
from jaxtide.study.observations import Observation
from jaxtide.study.predictions import name_for_orbit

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


def plot_predictions(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The prior and posterior of k2 for the orbit's tide, with that tide's data: ±σ bands and limits.

    `plot_data` shows the data of other periods, degrees and quantities.
    """
    check_posterior(posterior)
    ax = new_axes(ax, 5.6, 4.8)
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
    if datum.order is not None:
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
