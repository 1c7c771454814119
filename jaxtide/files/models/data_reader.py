"""From the [observed] and [[correlation]] tables of a model file to data."""

import math
from collections.abc import Collection
from typing import Any

from jaxtide.errors import InputError, located
from jaxtide.files.models.bare_numbers import is_strict, reading
from jaxtide.files.models.quantities import sigma_to_si, to_si, written_unit
from jaxtide.files.toml_tables import as_table, as_tables, choose, entries, lookup, spelt_as
from jaxtide.study.cautions import slip_in_datum
from jaxtide.study.observations import SHORTEST_PERIOD, Observation, meaning_of
from jaxtide.study.quantities import OBSERVABLES, QUANTITIES

_UNITS_OF_TIDE = {"period": "s", "frequency": "rad/s"}


def read_observed(table: object) -> dict[str, Observation]:
    observed: dict[str, Observation] = {}
    for written, datum in as_table(table).items():
        with reading(f"{written:.200}"):
            # Beside a quantity a name is free, and keeps its spelling.
            is_free = lookup(datum, "quantity") is not None
            name = written if is_free else spelt_as(written, {**OBSERVABLES, **QUANTITIES}) or written
            if name in observed:
                raise InputError(f"{name} is given twice")
            observed[name] = _datum(name, entries(datum, Observation.__match_args__))
    return observed


def _datum(name: str, given: dict[str, Any]) -> Observation:
    if "quantity" in given:
        given["quantity"] = choose(given["quantity"], QUANTITIES, "quantity")
    meaning = meaning_of(name, Observation(0, 1, given.get("quantity")))
    unit, written = meaning.unit, dict(given)
    for key in [key for key in given if key not in ("quantity", "degree", "order", "response", "sigma")]:
        with reading(key):
            given[key] = to_si(written[key], _UNITS_OF_TIDE.get(key, unit), key)
    if "sigma" in given:
        with reading("sigma"):
            # With no value, `Observation` says what is wrong with a sigma.
            given["sigma"] = sigma_to_si(written["sigma"], written.get("value", 1), unit)
    for key in [x for x in ("value", "sigma", "above", "below") if x in given and is_strict()]:
        # The model itself warns of an older file's.
        if not written_unit(written[key]) and (slip := slip_in_datum(meaning, given[key])):
            raise InputError(f"{key}: {slip}")
    is_short = "period" in given and 0 < given["period"] < SHORTEST_PERIOD
    if is_short and written_unit(written["period"]) and "frequency" not in given:
        given["frequency"] = 2 * math.pi / given.pop("period")  # with its unit, it is meant
    return Observation(**given)


def read_correlations(tables: object, names: Collection[str]) -> dict[tuple[str, str], float]:
    correlations: dict[tuple[str, str], float] = {}
    for table in as_tables(tables, "correlation"):
        with located("correlation"):
            given = entries(table, ["between", "value"], ["between", "value"])
            if not (isinstance(given["between"], list) and len(given["between"]) == 2):
                raise InputError('between must name two of the data, such as ["k2_real", "Q"]')
            first, second = (choose(name, names, "datum") for name in given["between"])
            if (first, second) in correlations:
                raise InputError(f"{first} with {second} is given twice")
            correlations[first, second] = to_si(given["value"], "1")
    return correlations
