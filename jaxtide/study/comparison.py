"""Predictions beside the data, as text."""

import math
from collections.abc import Mapping

from jaxtide.study.observations import Observation, meaning_of
from jaxtide.study.quantities import OBSERVABLES, Meaning
from jaxtide.tables import Resolved, shown_limits, shown_unit, table


def comparison(observed: Mapping[str, Observation], predicted: Mapping[str, float], near: float = 0) -> str:
    """A table. A prediction within the relative distance `near` of its limit is at the limit."""
    rows = [_row(name, datum, predicted[name], near) for name, datum in observed.items()]
    headers = ["observable", "predicted", "observed", "sigma", "misfit/sigma", "unit"]
    if any(tides := [shown_tide(name, datum) for name, datum in observed.items()]):
        return table([(*row, tide) for row, tide in zip(rows, tides, strict=True)], [*headers, "tide"])
    return table(rows, headers)


def shown_tide(name: str, datum: Observation) -> str:
    """Empty unless the datum is of a tide and has a name of the user's own, which may promise another."""
    if (name in OBSERVABLES and datum.order is None) or not Meaning(datum.quantity or name).is_tidal:
        return ""
    frequency = meaning_of(name, datum).frequency
    period = f"{2 * math.pi / frequency / 86400:.5g} days" if frequency else "the orbit's period"
    order = "" if datum.order is None else f", order {datum.order}"
    response = f", read in {datum.response}" if datum.response else ""
    return f"degree {datum.degree}{order}, {period}{response}"


def shown_datum(name: str, datum: Observation) -> str:
    text = shown_limits(datum.limits) or f"{datum.value:.10g} +/- {datum.sigma:g}"
    return f"{text} ({tide})" if (tide := shown_tide(name, datum)) else text


def _row(name: str, datum: Observation, predicted: float, near: float) -> tuple[object, ...]:
    unit = shown_unit(meaning_of(name, datum).unit)
    if datum.value is not None and datum.sigma is not None:
        misfit = round(float((predicted - datum.value) / datum.sigma), 2)
        values = (Resolved(float(x), datum.sigma) for x in (predicted, datum.value))
        return name, *values, float(datum.sigma), misfit, unit
    touches = any(math.isclose(predicted, x, rel_tol=near) for x in datum.limits.values())
    verdict = "BROKEN" if not datum.allows(predicted) else "at the limit" if touches else "holds"
    return name, predicted, shown_limits(datum.limits), "", verdict, unit
