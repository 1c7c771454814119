"""From the [free], [observed] and [[correlation]] tables of a model file to priors and data."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any

from jaxtide.errors import InputError, located
from jaxtide.files.models.quantities import (
    beside,
    doubt,
    is_converted,
    is_strict,
    reading,
    sigma_to_si,
    to_si,
    written_unit,
)
from jaxtide.files.models.units import factor_to_si
from jaxtide.files.toml_tables import as_table, as_tables, choose, entries, lookup, spelt_as
from jaxtide.model.unit_mistakes import UnitMistake, likely_mistake, unclear_unit
from jaxtide.radial.heat import MECHANISMS
from jaxtide.study.cautions import mistake_in_datum
from jaxtide.study.model import Model
from jaxtide.study.observations import SHORTEST_PERIOD, Meaning, Observation, meaning_of, meanings_of
from jaxtide.study.priors import PRIORS, Prior
from jaxtide.study.quantities import QUANTITIES, STANDARD

_UNITS_OF_KEYS = {"period": "s", "frequency": "rad/s", "reference_radius": "m"}
_WORDS = ("quantity", "layer", "mechanism", "sum")


def read_prior(table: object, unit: str, path: str) -> Prior:
    """The prior of the `path` whose SI unit is `unit`."""
    name, given = _name_and_numbers(table)
    # A lower bound or a sigma may rightly be tiny, so only one number's size can betray a mistake.
    telling = "mean" if name == "normal" else "high"
    numbers = {}
    for key, written in given.items():
        if key == "sigma":
            numbers[key] = sigma_to_si(written, given["mean"], unit)
        else:
            numbers[key] = to_si(written, unit, path if key == telling else "")
    if name == "normal" and is_converted(given["mean"], unit) and not written_unit(given["sigma"]):
        raise InputError(f"the mean has a unit, so give sigma one too; a bare number is in {unit}")
    for key in [key for key in given if key != telling and not written_unit(given[key])]:
        if mistake := _doubt_of(key, numbers[key], given, unit, path):
            with reading(key):
                doubt(mistake)
    return PRIORS[name](**numbers)


def _name_and_numbers(table: object) -> tuple[str, dict[str, Any]]:
    if not (isinstance(table, dict) and len(table) == 1):
        raise InputError(
            f"give one prior, such as {{ uniform = [low, high] }}; there are {', '.join(PRIORS)}"
        )
    [(written, numbers)] = table.items()
    if spelt_as(written, ("log_normal", "lognormal")):
        raise InputError("a file has no log-normal prior; use log_uniform, or numpyro's LogNormal in Python")
    name = "normal" if spelt_as(written, ("gaussian", "gauss")) else choose(written, PRIORS, "prior")
    keys = list(PRIORS[name].__match_args__)  # type: ignore[attr-defined]
    if isinstance(numbers, list):
        if len(numbers) != len(keys):
            cause = "; write decimal points, not commas" * (len(numbers) > len(keys))
            raise InputError(f"{name} takes [{', '.join(keys)}], not {len(numbers)} numbers{cause}")
        numbers = dict(zip(keys, numbers, strict=True))
    return name, entries(numbers, keys, keys)


def _doubt_of(key: str, bare: float, given: dict[str, Any], unit: str, path: str) -> UnitMistake | None:
    neighbour = given["mean" if key == "sigma" else "high"]
    if mistake := unclear_unit(unit, bare):
        return mistake
    if is_converted(neighbour, unit) and likely_mistake(path, unit, bare):
        return beside(bare, unit, neighbour)
    return None


def read_observed(table: object, model: Model) -> dict[str, Observation]:
    """The `model` has the paths and the layers that a datum may name, in any letter case."""
    given: dict[str, tuple[str, dict[str, Any]]] = {}
    for written, datum in _with_dotted_names(as_table(table)):
        with reading(f"{written:.200}"):
            # Beside a quantity or a sum a name is free, and keeps its spelling.
            is_free = any(lookup(datum, key) is not None for key in ("quantity", "sum"))
            name = written if is_free else _spelling(written, model, STANDARD)
            if name in given:
                raise InputError(f"{name} is given twice")
            given[name] = written, entries(datum, Observation.__match_args__)
    # A sum's unit follows from its terms, so what each datum measures is read before any number.
    outlines = {}
    for name, (written, fields) in given.items():
        with reading(f"{written:.200}"):
            fields.update(_what_is_measured(fields, model, given))
            if fields.get("quantity", name) == "libration" and "sum" not in fields and _is_length(fields):
                fields["quantity"] = "libration_displacement"
            outlines[name] = Observation(0, 1, **{key: fields[key] for key in _WORDS if key in fields})
            meaning_of(name, outlines[name])
    try:
        meanings = meanings_of(outlines)
    except InputError as error:
        raise InputError(str(error).removeprefix("observed: ")) from None
    observed = {}
    for name, (written, fields) in given.items():
        with reading(f"{written:.200}"):
            observed[name] = _datum(meanings[name], fields)
    return observed


def _with_dotted_names(table: dict[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    """Without its quotes, TOML reads a path as tables within tables."""
    for key, value in table.items():
        inner = value if isinstance(value, dict) else {}
        if inner and not any(spelt_as(x, Observation.__match_args__) for x in inner) and _holds_tables(inner):
            yield from _with_dotted_names(inner, f"{within}{key}.")
        else:
            yield within + key, value


def _holds_tables(table: dict[str, Any]) -> bool:
    return all(isinstance(value, dict) for value in table.values())


def _spelling(written: str, model: Model, others: Iterable[str]) -> str:
    return spelt_as(written, {*others, *QUANTITIES}) or spelt_as(written, model._parameters) or written


def _what_is_measured(given: dict[str, Any], model: Model, names: Iterable[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if "quantity" in given:
        is_path = "." in str(given["quantity"])
        found["quantity"] = (
            _spelling(str(given["quantity"]), model, ())
            if is_path
            else choose(given["quantity"], QUANTITIES, "quantity")
        )
    if "mechanism" in given:
        found["mechanism"] = choose(given["mechanism"], MECHANISMS, "mechanism")
    if isinstance(given.get("layer"), str):
        found["layer"] = spelt_as(given["layer"], model.body.names) or given["layer"]
    if "sum" in given:
        with reading("sum"):
            weights = list(_weights(as_table(given["sum"])))
            found["sum"] = {_spelling(term, model, [*names, *STANDARD]): to_si(x, "1") for term, x in weights}
            if len(found["sum"]) < len(weights):
                raise InputError("a term is given twice")
    return found


def _is_length(given: dict[str, Any]) -> bool:
    for key in ("value", "above", "below"):
        with suppress(InputError, KeyError):
            return bool((unit := written_unit(given[key])) and factor_to_si(unit, "m"))
    return False


def _weights(table: dict[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _weights(value, f"{within}{key}.") if isinstance(value, dict) else [(within + key, value)]


def _datum(meaning: Meaning, given: dict[str, Any]) -> Observation:
    unit, written = meaning.unit or "1", dict(given)
    for key in [key for key in given if key not in (*_WORDS, "degree", "order", "response", "sigma")]:
        with reading(key):
            given[key] = to_si(written[key], _UNITS_OF_KEYS.get(key, unit), key)
    if "sigma" in given:
        with reading("sigma"):
            # With no value, `Observation` says what is wrong with a sigma.
            given["sigma"] = sigma_to_si(written["sigma"], written.get("value", 1), unit)
            is_bare = not written_unit(written["sigma"]) and meaning.needs == "libration"
            if is_bare and is_converted(written.get("value", 1), unit):
                doubt(beside(given["sigma"], unit, written["value"]))
    for key in [x for x in ("value", "sigma", "above", "below") if x in given and is_strict()]:
        # The model itself warns of an older file's.
        if not written_unit(written[key]) and (mistake := mistake_in_datum(meaning, key, given[key])):
            raise InputError(f"{key}: {mistake}")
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
