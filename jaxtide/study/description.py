"""A model as the text of a model file. Results carry this text, so that they can be reproduced."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from jaxtide.closures.balance import SECTION, Balance
from jaxtide.closures.melt import MeltBalance
from jaxtide.errors import InputError
from jaxtide.model.graded import Formula, Graded
from jaxtide.model.layers import LAYER_KINDS
from jaxtide.model.node import Unstated, given_fields
from jaxtide.model.orbit import AnyOrbit, has_rates, rotation_period
from jaxtide.model.rheology import RHEOLOGIES, Rheology
from jaxtide.model.unit_mistakes import likely_mistake, unclear_unit
from jaxtide.model.varying import FORMULAS, Varying
from jaxtide.radial.options import DEFAULT_SOLVER, LATERAL_OPTIONS, OCEAN_OPTIONS, Solver
from jaxtide.study.cautions import mistake_in_datum
from jaxtide.study.model import Model
from jaxtide.study.observations import Meaning, Observation, is_own, meanings_of
from jaxtide.study.priors import PRIORS
from jaxtide.tables import dump

MODEL_FORMAT_VERSION = 12
"""The version that is written. docs/reference/results.md lists what each adds."""
_LIST_WIDTH = 100


def model_text(model: Model) -> str:
    """TOML that loads as `model`: the file that it came from, or else a new one."""
    if model._source is not None:
        return model._source
    orbit = _fields(model.orbit)
    if has_rates(model.orbit):
        orbit = {"kind": "kepler", **orbit, **_day(model.orbit), "locked": model.orbit.locked}
    sections = [_preamble(model), _section("[orbit]", orbit)]
    for layer in model.body.layers:
        heading = {"name": layer.name, "kind": _name_in(LAYER_KINDS, type(layer))}
        sections.append(_section("[[layer]]", {**heading, **_fields(layer)}))
    free = {path: _prior(path, model.unit(path), prior) for path, prior in model.free.items()}
    meanings = meanings_of(model.observed)
    sections += [
        _section(f"[{SECTION}]", _equilibrium(model.equilibrium) if model.equilibrium else {}),
        _section(_mass_heading(model), {"value": model.mass, "solve_for": model.solve_for}),
        _section("[tied]", model.tied),
        _section("[free]", free),
        _section("[observed]", {name: _datum(name, x, meanings[name]) for name, x in model.observed.items()}),
        *(
            _section("[[correlation]]", {"between": list(pair), "value": x})
            for pair, x in model.correlations.items()
        ),
        _section("[solver]", _solver(model.solver)),
    ]
    return "\n".join(filter(None, sections))


def describe(model: Model) -> str:
    """`model_text`, or Python's own description of a model that no file can hold."""
    meanings = meanings_of(model.observed)
    own = [name for name, meaning in meanings.items() if any(is_own(x.quantity) for x in meaning.parts())]
    try:
        if not own:
            return model_text(model)
        observed = {name: datum for name, datum in model.observed.items() if name not in own}
        correlations = {pair: x for pair, x in model.correlations.items() if not {*pair} & {*own}}
        rest = model_text(dataclasses.replace(model, observed=observed, correlations=correlations))
        return f"# Left out, since they are functions in Python: the data {', '.join(own)}\n{rest}"
    except InputError:
        return dump(model)


def _name_in(registry: Mapping[str, type], kind: type) -> str:
    for name, candidate in registry.items():
        if candidate is kind:
            return name
    raise InputError(
        f"a model file cannot hold {kind.__module__}.{kind.__name__}; it knows {', '.join(registry)}"
    )


def _preamble(model: Model) -> str:
    stated = "" if model.body.dynamic is None else f"{_entry('dynamic', bool(model.body.dynamic))}\n"
    return f"format_version = {MODEL_FORMAT_VERSION}\n{stated}"


def _day(orbit: AnyOrbit) -> dict[str, Any]:
    """The rotation period in place of the spin, if the orbit keeps that and it reads back exactly."""
    if not (orbit.keeps_day and orbit.spin > 0):
        return {}
    day = float(rotation_period(orbit))
    for near in (float(f"{day:.15g}"), day, math.nextafter(day, 0), math.nextafter(day, math.inf)):
        if 2 * math.pi / near / orbit.frequency == orbit.spin:
            return {
                "spin": None,
                "keeps_day": None,
                "rotation_period": _quantity("rotation_period", "s", near),
            }
    return {}


def _solver(solver: Solver) -> dict[str, Any]:
    entries, usual = dataclasses.asdict(solver), dataclasses.asdict(DEFAULT_SOLVER)
    changed = {name for name, value in entries.items() if value != usual[name]}
    return {
        name: x
        for name, x in entries.items()
        if name in changed or (changed and name not in LATERAL_OPTIONS + OCEAN_OPTIONS)
    }


def _fields(node: Any, within: str = "") -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for field in given_fields(node):
        value = getattr(node, field.name)
        if isinstance(value, Unstated):
            continue
        if isinstance(value, Rheology):
            entries[field.name] = {"rheology": _name_in(RHEOLOGIES, type(value)), **_fields(value)}
        elif isinstance(value, type):
            entries[field.name] = _name_in(RHEOLOGIES, value)
        elif isinstance(value, dict):
            entries[field.name] = {key: _fields(node.shear_law(1e21))[key] for key in value} or None
        elif field.name == "pressure_range" and value:
            entries[field.name] = [_quantity(field.name, "Pa", float(x)) for x in value]
        elif "unit" in field.metadata:
            entries[field.name] = _number(within + field.name, field.metadata["unit"], value)
        elif field.init and value != field.default:
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            entries[field.name] = value if is_number or field.default is None else value or None
    return entries


def _number(path: str, unit: str, value: Any) -> Any:
    if not isinstance(value, Formula):
        return _quantity(path, unit, float(value))
    table: dict[str, Any] = {"kind": _name_in(FORMULAS, type(value))}
    if isinstance(value, Varying):
        harmonics = [[n, m, float(c)] for (n, m), c in value.harmonics.items()]
        table |= {"value": _number(path, unit, value.value), "harmonics": harmonics}
        return table | {"log": True} if value.log else table
    if not isinstance(value, Graded):
        return table | _fields(value, f"{path}.")
    if value.scale is not None:
        table["scale"] = float(value.scale)
    table["values"] = [_quantity(path, unit, x) for x in value.values.tolist()]
    if value.at is not None:
        table["at"] = value.at.tolist()
    return table | {"log": True} if value.log else table


def _mass_heading(model: Model) -> str:
    if not isinstance(model.equilibrium, MeltBalance):
        return "[mass]"
    return "# The body above meets it before the melt settles; jaxtide solve gives the settled one.\n[mass]"


def _equilibrium(settings: Balance) -> dict[str, Any]:
    layer = settings.layer if isinstance(settings.layer, str) else int(settings.layer)
    return (
        {"kind": settings.kind} | _fields(settings) | {"layer": layer, "knots": int(vars(settings)["knots"])}
    )


def _datum(name: str, datum: Observation, meaning: Meaning) -> dict[str, Any]:
    if is_own(datum.quantity):
        raise InputError(f"observed: {name}: a model file cannot hold a function; leave this datum out")
    entries: dict[str, Any] = {"quantity": datum.quantity} if datum.quantity else {}
    if datum.sum:
        entries["sum"] = {term: float(weight) for term, weight in datum.sum.items()}
    if datum.layer is not None:
        entries["layer"] = datum.layer if isinstance(datum.layer, str) else int(datum.layer)
    if datum.mechanism:
        entries["mechanism"] = datum.mechanism
    if datum.degree != 2:
        entries["degree"] = int(datum.degree)
    if datum.order is not None:
        entries["order"] = int(datum.order)
    if datum.response:
        entries["response"] = list(datum.response)
    units = {"period": "s", "frequency": "rad/s", "reference_radius": "m"}
    units |= dict.fromkeys(("value", "sigma", "above", "below"), "rad" if meaning.unit == "rad" else "1")
    given = {key: float(x) for key in units if (x := getattr(datum, key)) is not None}
    entries |= {key: _quantity(key, units[key], x) for key, x in given.items()}
    unclear = [key for key, x in given.items() if units[key] == "1" and mistake_in_datum(meaning, key, x)]
    return entries | {key: f"{given[key]!r} {meaning.unit}" for key in unclear}


def _prior(path: str, unit: str, prior: Any) -> dict[str, list[Any]]:
    name = _name_in(PRIORS, type(prior))
    return {name: [_quantity(path, unit, float(x)) for x in dataclasses.astuple(prior)]}


def _quantity(path: str, unit: str, value: float) -> float | str:
    """A bare number, or one with its unit where a reader needs that. An SI unit reads back exactly."""
    needs_unit = unit != "1" and (unclear_unit(unit, value) or likely_mistake(path, unit, value))
    padding = "0" * (repr(value)[-4:-3] == ".")  # or its point might separate thousands
    return f"{value!r}{padding} {unit}" if needs_unit else value


def _section(heading: str, entries: Mapping[str, Any]) -> str:
    lines = [_entry(key, value) for key, value in entries.items() if value is not None]
    return "\n".join([heading, *lines, ""]) if lines else ""


def _entry(key: str, value: Any) -> str:
    return tomli_w.dumps({key: 0}).rpartition("=")[0] + "= " + _inline(value)


def _list(entries: list[str]) -> str:
    if len(line := ", ".join(entries)) <= _LIST_WIDTH:
        return f"[{line}]"
    count = max(1, _LIST_WIDTH // (max(map(len, entries)) + 2))
    rows = (", ".join(entries[start : start + count]) for start in range(0, len(entries), count))
    return "[\n" + "".join(f"    {row},\n" for row in rows) + "]"


def _inline(value: Any) -> str:
    """tomli-w spreads tables and lists over many lines, and writes 6e10 with all its zeros."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(*pair) for pair in value.items()) + " }"
    if isinstance(value, list):
        return _list([_inline(x) for x in value])
    if isinstance(value, float):
        spellings = (f"{value:g}", repr(float(value)), np.format_float_scientific(value))
        return spellings[0] if float(spellings[0]) == value else min(spellings[1:], key=len)
    return tomli_w.dumps({"x": value}).partition("= ")[2].strip()
