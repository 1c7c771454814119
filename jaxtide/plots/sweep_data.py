"""What a sweep's variable measures, and where in the sweep its data belong."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxtide.heat.terms import MECHANISMS
from jaxtide.plots.drawing.labels import curve_of, literal, path_words, quantity_words, shown_sign, tide_words
from jaxtide.plots.drawing.units import period_text
from jaxtide.plots.sources import stored_model
from jaxtide.solver.options import Status
from jaxtide.storage.netcdf import path_of
from jaxtide.study.cautions import is_start
from jaxtide.study.model import RATE_PATHS
from jaxtide.study.observations import Observation, meanings_of
from jaxtide.study.quantities import OF_THE_ORBIT, QUANTITIES, Meaning

PREDICTED = "predicted_"
MEAN_MELT = "mean_melt_fraction"
SAME_RATE = 1e-3
"""The relative difference within which a point of a sweep is at a datum's frequency."""


class Mark(NamedTuple):
    datum: Observation
    sign: int
    """From the datum's numbers to those that are drawn."""
    at: float | None
    """Its place on the axis of frequency or period; None if it holds all over the plot."""


def meaning_of_variable(sweep: xr.Dataset, variable: str) -> Meaning | None:
    if variable in QUANTITIES:
        return Meaning(variable)
    model = stored_model(sweep.attrs) if variable.startswith(PREDICTED) else None
    return meanings_of(model.observed).get(path_of(variable.removeprefix(PREDICTED))) if model else None


def variable_words(sweep: xr.Dataset, variable: str) -> tuple[str, int]:
    """A variable's name in words, and the sign with which it is drawn."""
    if meaning := meaning_of_variable(sweep, variable):
        period = meaning.frequency and 2 * math.pi / meaning.frequency
        return tide_words(meaning.quantity, meaning.degree, period, meaning.harmonics), shown_sign(
            meaning.quantity
        )
    if variable.startswith("d_") and "_d_" in variable:
        quantity, _, path = variable.removeprefix("d_").partition("_d_")
        return f"∂({quantity_words(quantity).removeprefix('−')}) / ∂({path_words(path)})", 1
    if variable.removeprefix("power_") in MECHANISMS:
        return quantity_words(variable), 1
    is_path = "." in variable or variable.startswith(PREDICTED)
    return path_words(variable) if is_path else literal(variable.replace("_", " ")), 1


def axis_words(sweep: xr.Dataset, path: str) -> str:
    model = stored_model(sweep.attrs) if has_settled(sweep) else None
    return path_words(path) + (" at the start" if model and is_start(model, path_of(path)) else "")


def has_settled(sweep: xr.Dataset) -> bool:
    """Whether it is that of a model with an equilibrium."""
    return MEAN_MELT in sweep


def melt_notes(sweep: xr.Dataset) -> list[str]:
    """Why some points have no value, if it is that their melt has no state."""
    count = int(np.sum(sweep.get("status", 0) == Status.NO_MELT_STATE))
    return [f"points with no state of the melt: {count:,}"] if count else []


def repeats(sweep: xr.Dataset, variable: str, others: Sequence[str]) -> bool:
    """Whether the plots of `others` already show a variable's curve and its datum."""
    meaning = meaning_of_variable(sweep, variable)
    has_periods = any(path in sweep.coords and sweep[path].size > 1 for path in RATE_PATHS)
    if meaning is None or (meaning.frequency and not has_periods):
        return False
    return curve_of(meaning) in [(other, 2, None) for other in others]


def marks_of(sweep: xr.Dataset, variable: str) -> tuple[list[Mark], list[str]]:
    """The data to draw with a variable, and words about each that has no place in this plot."""
    meaning, own = meaning_of_variable(sweep, variable), _own_datum(sweep, variable)
    sign = variable_words(sweep, variable)[1]
    rate = next((path for path in RATE_PATHS if path in sweep.coords), None)
    was_swept = rate or set(RATE_PATHS) & set(sweep.attrs.get("swept", "").splitlines())
    everywhere = [Mark(own, sign, None)] if own else []
    if meaning and not meaning.is_tidal and meaning.quantity not in ("power", *OF_THE_ORBIT):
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
        mark = Mark(model.observed[name], shown_sign(other.quantity), None)
        place = 2 * math.pi / frequency if rate == "orbit.period" else frequency
        swept = sweep[rate].values if rate else np.array(orbit)
        if swept.ndim and swept.min() * (1 - SAME_RATE) <= place <= swept.max() * (1 + SAME_RATE):
            marks.append(mark._replace(at=place))
        elif not swept.ndim and _agree(float(swept), place):
            marks.append(mark)
        elif rate:
            notes.append(period_text(2 * math.pi / frequency))
    periods = ", ".join(dict.fromkeys(notes))
    return marks, [f"not drawn: data at {periods}"] if notes else []


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=SAME_RATE)


def _own_datum(sweep: xr.Dataset, variable: str) -> Observation | None:
    """xarray hands attributes on to whatever is computed from a variable, so only the sweep's own count."""
    notes = sweep[variable].attrs if variable in QUANTITIES or variable.startswith(PREDICTED) else {}
    if "observed" in notes:
        return Observation(float(notes["observed"]), float(notes["observed_sigma"]))
    above, below = notes.get("observed_above"), notes.get("observed_below")
    return None if above is None and below is None else Observation(above=above, below=below)
