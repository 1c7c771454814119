"""From the [observed] and [[correlation]] tables of a model file to data."""

import math
from collections.abc import Collection
from typing import Any

from jaxtide.errors import InputError, located, warn
from jaxtide.files.models.quantities import to_si, written_unit
from jaxtide.files.toml_tables import as_table, as_tables, choose, entries, lookup, spelt_as
from jaxtide.study.observations import SHORTEST_PERIOD, Observation, meaning_of
from jaxtide.study.quantities import OBSERVABLES, QUANTITIES

_UNITS_OF_TIDE = {"period": "s", "frequency": "rad/s"}


def read_observed(table: object) -> dict[str, Observation]:
    observed: dict[str, Observation] = {}
    for written, datum in as_table(table).items():
        with located(f"{written:.200}"):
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
    unit = meaning_of(name, Observation(0, 1, given.get("quantity"))).unit
    written = {}
    for key in [key for key in given if key not in ("quantity", "degree", "order", "response")]:
        with located(key):
            written[key] = written_unit(given[key])
            if key == "sigma" and written[key] == "%" and unit != "1":
                raise InputError(f"is no share of the value; give it in {unit}")
            given[key] = to_si(given[key], _UNITS_OF_TIDE.get(key, unit), key)
    if written.get("sigma") == "%" != written.get("value", "%"):
        warn(
            f"observed: {name}: a sigma in % is a plain number, {given['sigma']:g}, and no share of the"
            f" value; for that share, write sigma = {abs(given['sigma'] * given['value']):.6g}"
        )
    if written.get("period") and 0 < given["period"] < SHORTEST_PERIOD and "frequency" not in given:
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
