"""A model's orbit, priors and data as short tables, and predictions beside the data."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from jaxtide.model.orbit import orbit_words
from jaxtide.model.paths import numbers_of
from jaxtide.study.observations import Meaning, Observation, meaning_of, meanings_of
from jaxtide.study.priors import PRIORS
from jaxtide.study.quantities import STANDARD
from jaxtide.study.setup import Setup
from jaxtide.tables import Report, Resolved, shown_limits, shown_unit, table

_TERM = "only in a sum"
_PRIOR_NAMES = {kind: name for name, kind in PRIORS.items()}


def study_report(model: Setup) -> Report:
    parts, values = [orbit_words(model.orbit)], model.values
    if balance := model.equilibrium:
        numbers = (
            f"{x.keys[0].replace('_', ' ')} {float(x.value):g} {shown_unit(x.unit)}".strip()
            for x in numbers_of(balance)
        )
        layer = model.body.names[balance._index_in(model.body)]
        parts.append(f"Equilibrium: the {balance.subject} in {layer} settles; {', '.join(numbers)}")
    roles = {path: _shown_prior(prior) for path, prior in model.free.items()}
    roles |= {path: f"follows {leader}" for path, leader in model.tied.items()}
    if model.solve_for:
        roles[model.solve_for] = f"meets the mass, {model.mass:g} kg"
    if roles:
        rows = [(path, values[path], shown_unit(model.unit(path)), role) for path, role in roles.items()]
        parts.append(table(rows, ["parameter", "value", "unit", "prior or rule"]))
    if model.observed:
        data = [(name, shown_datum(name, datum)) for name, datum in model.observed.items()]
        parts.append(table(data, ["datum", "observed"]))
    return parts


def _shown_prior(prior: Any) -> str:
    if type(prior) not in _PRIOR_NAMES:
        return type(prior).__name__
    return f"{_PRIOR_NAMES[type(prior)]} [{', '.join(f'{x:g}' for x in dataclasses.astuple(prior))}]"


def comparison(observed: Mapping[str, Observation], predicted: Mapping[str, float], near: float = 0) -> str:
    """Make the table. A prediction within the relative distance `near` of its limit is at the limit."""
    meanings = meanings_of(observed)
    rows = [
        (name, *_row(x, predicted[name], near), shown_unit(meanings[name].unit))
        for name, x in observed.items()
    ]
    headers = ["observable", "predicted", "observed", "sigma", "misfit/sigma", "unit"]
    if any(tides := [shown_tide(name, datum) for name, datum in observed.items()]):
        return table([(*row, tide) for row, tide in zip(rows, tides, strict=True)], [*headers, "tide"])
    return table(rows, headers)


def shown_tide(name: str, datum: Observation) -> str:
    """Empty unless the datum is of a tide and has a name of the user's own, which may promise another."""
    if (name in STANDARD and datum.order is None) or not Meaning(datum.quantity or name).is_tidal:
        return ""
    frequency = meaning_of(name, datum).frequency
    period = f"{2 * math.pi / frequency / 86400:.5g} days" if frequency else "the orbit's period"
    order = "" if datum.order is None else f", order {datum.order}"
    response = f", read in {datum.response}" if datum.response else ""
    return f"degree {datum.degree}{order}, {period}{response}"


def shown_datum(name: str, datum: Observation) -> str:
    text = (
        shown_limits(datum.limits) or _TERM
        if datum.value is None
        else f"{datum.value:.10g} +/- {datum.sigma:g}"
    )
    return f"{text} ({tide})" if (tide := shown_tide(name, datum)) else text


def _row(datum: Observation, predicted: float, near: float) -> tuple[object, ...]:
    if datum.value is not None and datum.sigma is not None:
        misfit = round(float((predicted - datum.value) / datum.sigma), 2)
        return (
            *(Resolved(float(x), datum.sigma) for x in (predicted, datum.value)),
            float(datum.sigma),
            misfit,
        )
    if not datum.limits:
        return predicted, _TERM, "", ""
    touches = any(math.isclose(predicted, x, rel_tol=near) for x in datum.limits.values())
    verdict = "BROKEN" if not datum.allows(predicted) else "at the limit" if touches else "holds"
    return predicted, shown_limits(datum.limits), "", verdict
