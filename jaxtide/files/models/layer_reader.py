"""From the [[layer]] and [orbit] tables of a model file to a body and an orbit."""

import dataclasses
import math
import re
from typing import Any

from jaxtide.errors import InputError, check_count
from jaxtide.files.models.quantities import doubt, reading, to_si, written_unit
from jaxtide.files.toml_tables import as_table, choose, entries, lookup, spelt_as
from jaxtide.model.body import MAX_LAYERS, Body
from jaxtide.model.cautions import warn_of
from jaxtide.model.compression import EquationOfState
from jaxtide.model.graded import Graded
from jaxtide.model.layers import (
    ADVECTIONS,
    DRAG_LAWS,
    LAYER_KINDS,
    Layer,
    Liquid,
    Ocean,
    PartialMelt,
    Solid,
    describe_layer,
    with_shear_law,
)
from jaxtide.model.materials import material
from jaxtide.model.melting import with_melt
from jaxtide.model.node import POSITIVE, required_fields
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit, Orbit, unstated_lock
from jaxtide.model.rheology import RHEOLOGIES, Rheology
from jaxtide.model.unit_mistakes import unclear_unit
from jaxtide.model.varying import FORMULAS, Varying
from jaxtide.numerics.arrays import Scalar

_ORBITS = {"kepler": KeplerOrbit, "kepler-orbit": KeplerOrbit, "synchronous": Orbit}


def read_body(tables: list[Any], dynamic: Any = None) -> Body:
    check_count("the number of layers", len(tables), 1, MAX_LAYERS)
    layers = []
    for index, table in enumerate(tables):
        with reading(describe_layer(lookup(table, "name") if isinstance(table, dict) else None, index)):
            layers.append(_layer(table))
    radii = [layer.radius for layer in layers]
    if len(set(radii)) > 1 and radii == sorted(radii, reverse=True):
        raise InputError(
            f"{describe_layer(layers[1].name, 1)}: radius is below that of the layer before it;"
            " the layers seem to be listed from the surface, but must go from the centre outward"
        )
    return Body(layers, dynamic)


def read_orbit(table: object, spin_varies: bool = False) -> AnyOrbit:
    """A prior or a tie, by which the `spin_varies`, counts as stating the spin."""
    with reading("orbit"):
        given = entries(table, ["kind", *_fields(KeplerOrbit), "leading_order", "period", "rotation_period"])
        kind = _kind_of_orbit(given)
        if ("period" in given) == ("frequency" in given):
            raise InputError("give either frequency or period")
        if "period" in given:
            given["frequency"] = f"{_rate(given, 'period')!r} rad/s"
        if {"spin", "rotation_period"} <= given.keys():
            raise InputError("give either spin or rotation_period")
        rotation = _rate(given, "rotation_period") if "rotation_period" in given else None
        arguments = _arguments(_fields(kind), given, "kind")
        if rotation and arguments["frequency"]:
            arguments = {"keeps_day": True, **arguments, "spin": rotation / arguments["frequency"]}
    if spin_varies and kind is KeplerOrbit:
        arguments.setdefault("locked", False)
    orbit = kind(**arguments)
    if "locked" not in arguments:
        warn_of(unstated_lock(orbit))
    return orbit


def _kind_of_orbit(given: dict[str, Any]) -> type[AnyOrbit]:
    beyond = [key for key in given if key not in ("kind", "period", *_fields(Orbit))]
    if "kind" not in given:
        return KeplerOrbit if beyond else Orbit
    kind = _kind_in(_ORBITS, given, "kind")
    if kind is Orbit and beyond:
        raise InputError(f'{beyond[0]} is not for a synchronous orbit; write kind = "kepler"')
    return kind


def _rate(given: dict[str, Any], key: str) -> float:
    """In rad/s, of the period that it takes out of `given`."""
    with reading(key):
        period = to_si(given.pop(key), "s", key)
        if not POSITIVE.holds(period):
            advice = "; a retrograde spin has an obliquity above 90 deg" * (key == "rotation_period")
            raise InputError(f"must be {POSITIVE.words}, not {period:g}{advice}")
    return 2 * math.pi / period


def _fields(kind: type) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(kind) if field.init}


def _kind_in(registry: dict[str, Any], table: object, key: str) -> Any:
    if lookup(table, key) is None:
        raise InputError(f"{key} must be given, as one of {', '.join(registry)}")
    return registry[choose(lookup(table, key), registry, key)]


def _layer(table: object) -> Layer:
    kind = _kind_in(LAYER_KINDS, table, "kind")
    if "shear" in _fields(kind) and lookup(table, "viscosity"):
        raise InputError('a viscosity needs its law: rheology = { kind = "maxwell", viscosity = 1e21 }')
    for key in ("viscosity", "rheology", "shear") if kind is Liquid else ():
        if lookup(table, key) is not None:
            raise InputError(
                f"a liquid is inviscid and has no shear modulus, so it takes no {key}; leave that out, or"
                ' make the layer kind = "solid", or kind = "ocean" with a fluid_viscosity'
            )
    if kind is Liquid and any(lookup(table, key) is not None for key in DRAG_LAWS):
        raise InputError('a liquid is inviscid, and has no drag; make the layer kind = "ocean"')
    if kind is Ocean and lookup(table, "viscosity") is not None:
        raise InputError("an ocean's viscosity is its fluid_viscosity, as in a porous layer")
    # The message for an unknown key offers the others, so only a kind that takes a rheology lists it.
    others: tuple[str, ...] = ("kind", "rheology") if "shear" in _fields(kind) else ("kind",)
    others += ("melt",) if kind is Solid else ()
    own = {
        key: x
        for key, x in as_table(table).items()
        if "rheology" in others or not spelt_as(key, ["rheology"])
    }
    arguments = _arguments(_fields(kind), own, *others)
    if "shear_rheology" in arguments:
        law = _fields(arguments["shear_rheology"])
        extra = {name: field for name, field in law.items() if name not in ("modulus", "viscosity")}
        with reading("shear_parameters"):
            arguments["shear_parameters"] = _arguments(extra, arguments.get("shear_parameters", {}))
    elif "shear_parameters" in arguments:
        raise InputError('shear_parameters needs a shear_rheology, such as "andrade"')
    layer = kind(**arguments)
    if (melt := lookup(table, "melt")) is not None:
        with reading("melt"):
            layer = with_melt(layer, _arguments(_fields(PartialMelt), melt, all_optional=True))
    if (rheology := lookup(table, "rheology")) is None:
        return layer
    with reading("rheology"):
        return with_shear_law(layer, *read_rheology(rheology))


def _law_in(table: object, key: str) -> Any:
    law = _kind_in(RHEOLOGIES, table, key)
    if law is RHEOLOGIES["andrade"] and lookup(table, "beta") is not None:
        raise InputError(f'Andrade\'s law by its beta is {key} = "andrade-beta"')
    return law


def read_rheology(written: object) -> tuple[type[Rheology], dict[str, Any]]:
    """A law, and those of its numbers that are given."""
    table = {"kind": written} if isinstance(written, str) else written
    law = _law_in(table, "kind" if lookup(table, "rheology") is None else "rheology")
    return law, _arguments(_fields(law), table, "kind", "rheology", all_optional=True)


def _arguments(
    fields: dict[str, dataclasses.Field[Any]],
    table: object,
    *others: str,
    within: str = "",
    all_optional: bool = False,
) -> dict[str, Any]:
    required = [] if all_optional else required_fields(fields.values())
    arguments = {}
    for name, value in entries(table, [*fields, *others], required).items():
        if name in fields:
            with reading(name):
                arguments[name] = _value(fields[name], value, within + name)
    return arguments


def _value(field: dataclasses.Field[Any], value: Any, path: str) -> Any:
    if field.metadata.get("rheology") and isinstance(value, dict) and not _is_formula(value):
        law = _law_in(value, "rheology")
        return law(**_arguments(_fields(law), value, "rheology"))
    if "unit" in field.metadata:
        return _number(field, value, path)
    if field.name == "pressure_range":
        return tuple(to_si(x, "Pa", "pressure") for x in value) if isinstance(value, list) else value
    if isinstance(field.default, type):
        return RHEOLOGIES[choose(value, RHEOLOGIES, "rheology")]
    if field.name == "advection":
        return choose(value, ADVECTIONS, "advection")
    if (isinstance(field.default, bool) or field.name == "locked") and not isinstance(value, bool):
        raise InputError(f"must be true or false, without quotes, not {value!r:.60}")
    return value


def _is_formula(table: dict[str, Any]) -> bool:
    return lookup(table, "rheology") is None and any(
        lookup(table, x) is not None for x in ("kind", "values", "harmonics")
    )


def _number(field: dataclasses.Field[Any], value: Any, path: str) -> Any:
    unit = field.metadata["unit"]
    if isinstance(value, str) and value.strip().lower().startswith("comp"):
        return FORMULAS[choose(value, ["compressed"], "modulus")]()
    if path == "density" and _names_material(value):
        return _material(value)
    if not isinstance(value, dict | list):
        return to_si(value, unit, path)
    if field.metadata["uniform"]:
        raise InputError("must be a single number, since it cannot vary with depth or around the body")
    if isinstance(value, list):
        raise InputError('a list needs a table around it: { kind = "graded", values = [bottom, ..., top] }')
    kind = _kind_in(FORMULAS, value, "kind")
    if kind is Varying:
        given = entries(value, ["kind", *_fields(Varying)], ["value", "harmonics"])
        with reading("value"):
            central = _number(field, given["value"], path)
        with reading("harmonics"):
            return Varying(central, _harmonics(given["harmonics"]), given.get("log", False))
    if kind is not Graded:
        return kind(**_arguments(_fields(kind), value, "kind", within=f"{path}."))
    given = entries(value, ["kind", *_fields(Graded)], ["values"])
    with reading("scale"):
        scale = to_si(given["scale"], "1") if "scale" in given else None
    # Beside a large scale, the values may be a shape alone.
    is_shape = scale is not None and scale > 100
    values = _numbers(given["values"], "values", unit, "" if is_shape else path)
    for index, (number, written) in enumerate(zip(values, given["values"], strict=True)):
        if (
            scale
            and is_shape
            and not written_unit(written)
            and (mistake := unclear_unit(unit, scale * number))
        ):
            with reading(f"scale times values.{index}"):
                doubt(mistake)
    at = _numbers(given["at"], "at", "1") if "at" in given else None
    return Graded(values, at, given.get("log", False), scale)


def _names_material(value: object) -> bool:
    if isinstance(value, str):
        return bool(re.match(r"(?i)\s*(?!inf|nan)[a-z]", value))
    return isinstance(value, dict) and lookup(value, "material") is not None


def _material(written: Any) -> EquationOfState:
    """A name, or a table with a name and the numbers that replace that material's."""
    table = {"material": written} if isinstance(written, str) else written
    law = material(lookup(table, "material"))
    changes = _arguments(_fields(type(law)), table, "material", within="density.", all_optional=True)
    return dataclasses.replace(law, **changes)


def _harmonics(rows: object) -> dict[tuple[int, int], Scalar]:
    harmonics: dict[tuple[int, int], Scalar] = {}
    for row in rows if isinstance(rows, list) else [rows]:
        if not (isinstance(row, list) and len(row) == 3 and all(type(x) is int for x in row[:2])):
            raise InputError(
                f"must be a list of [degree, order, coefficient], as in [[2, 0, 0.1], [2, -2, 0.3]], but has"
                f" {row!r:.60}"
            )
        n, m, coefficient = row
        if (n, m) in harmonics:
            raise InputError(f"degree {n} and order {m} are given twice")
        with reading(f"{n}.{m}"):
            harmonics[n, m] = to_si(coefficient, "1")
    return harmonics


def _numbers(written: object, key: str, unit: str, path: str = "") -> list[float]:
    if not isinstance(written, list):
        raise InputError(f"{key} must be a list in square brackets, not {written!r:.60}")
    numbers = []
    for index, entry in enumerate(written):
        with reading(f"{key}.{index}"):
            numbers.append(to_si(entry, unit, path))
    return numbers
