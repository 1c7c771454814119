"""Every number of a body and its orbit, addressed by a dotted path such as `mantle.shear.viscosity`."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from jaxtide.equilibrium.settings import SECTION, MeltBalance
from jaxtide.errors import InputError, quietly
from jaxtide.model.body import Body, with_unchecked_layers
from jaxtide.model.graded import Arrhenius, Graded
from jaxtide.model.layers import VISCOSITIES, Layer, describe_layer
from jaxtide.model.node import (
    ANY,
    FRACTION,
    POSITIVE,
    POSITIVE_OR_INFINITE,
    Number,
    Range,
    is_traced,
    library_of,
)
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit, rotation_period
from jaxtide.model.rheology import Rheology
from jaxtide.model.rules import Rule, enforce
from jaxtide.model.shells import Shells
from jaxtide.model.varying import Varying

THICKNESS = "thickness"
"""Not a field: setting it moves the layer's bottom, which is the radius of the layer below."""
PERIOD = "period"
"""Not a field: setting it moves the orbit's frequency."""
DAY = "rotation_period"
"""Not a field: setting it moves the orbit's spin."""
RATE_PATHS = ("orbit.frequency", f"orbit.{PERIOD}")
SPIN_PATHS = ("orbit.spin", f"orbit.{DAY}")
SCALE = "scale"
HARMONICS = "harmonics"
_FINITE = Range(-math.inf, math.inf, "finite")

Address: TypeAlias = tuple[int | None, tuple[str, ...]]
"""A `Parameter`'s layer and keys."""


class Parameter(NamedTuple):
    layer: int | None
    """None for the orbit, and for the equilibrium, whose keys start with its section."""
    keys: tuple[str, ...]
    value: Number
    unit: str
    allowed: Range
    is_logarithmic: bool = False
    """Whether it is a value of a `Graded` with `log`."""


def list_parameters(
    body: Body, orbit: AnyOrbit, equilibrium: MeltBalance | None = None
) -> dict[str, Parameter]:
    found = {f"orbit.{x.keys[0]}": x for x in numbers_of(orbit)}
    found[f"orbit.{PERIOD}"] = Parameter(None, (PERIOD,), 2 * math.pi / orbit.frequency, "s", POSITIVE)
    if isinstance(orbit, KeplerOrbit):
        found[f"orbit.{DAY}"] = Parameter(None, (DAY,), rotation_period(orbit), "s", POSITIVE_OR_INFINITE)
    found |= {".".join(x.keys): x for x in (numbers_of(equilibrium, (SECTION,)) if equilibrium else ())}
    sections = ["orbit", SECTION] if equilibrium else ["orbit"]
    taken, below = set(sections), None
    for index, (name, layer) in enumerate(zip(body.names, body.layers, strict=True)):
        if name in taken or not name.strip() or re.search(r"[\0-\x1f\x7f-\x9f]", name) or len(name) > 200:
            others = " and ".join(map(repr, sections))
            wanted = f"up to 200 printable characters, and differ from every other layer's and from {others}"
            raise InputError(f"{describe_layer(name, index)}: name must be {wanted}")
        taken.add(name)
        found.update({".".join((name, *x.keys)): x._replace(layer=index) for x in numbers_of(layer)})
        if below is not None:
            found[f"{name}.{THICKNESS}"] = Parameter(index, (THICKNESS,), layer.radius - below, "m", POSITIVE)
        below = layer.radius
    return found


def numbers_of(node: Any, keys: tuple[str, ...] = ()) -> Iterator[Parameter]:
    """The numbers of an orbit, a layer or a law, with no `layer`, and with `keys` before their own."""
    for field in dataclasses.fields(node):
        value, inner = getattr(node, field.name), (*keys, field.name)
        if value is None and field.name in VISCOSITIES:
            continue
        coefficients = []
        if isinstance(value, Varying):
            places = {(*inner, HARMONICS, str(n), str(m)): c for (n, m), c in value.harmonics.items()}
            coefficients = [Parameter(None, place, c, "1", _FINITE) for place, c in places.items()]
            value, inner = value.value, (*inner, "value")
        if isinstance(value, Rheology | Arrhenius):
            yield from numbers_of(value, inner)
        elif field.name == "shear_parameters":
            of_law = numbers_of(node.shear_law(1.0), inner)
            yield from (x for x in of_law if x.keys[len(inner)] not in ("modulus", "viscosity"))
        elif not field.metadata.get("static"):
            whole = Parameter(
                None, inner, value, field.metadata.get("unit", ""), field.metadata.get("allowed", ANY)
            )
            yield from _knots(whole) if isinstance(value, Graded) else [whole]
        yield from coefficients


def _knots(whole: Parameter) -> Iterator[Parameter]:
    """A table's scale and values, and those of its given fractions that can move."""
    table = whole.value
    yield Parameter(None, (*whole.keys, SCALE), 1.0 if table.scale is None else table.scale, "1", POSITIVE)
    if table.scale is not None and whole.allowed.high < math.inf and not is_traced(table.scale):
        whole = whole._replace(allowed=whole.allowed._replace(high=whole.allowed.high / float(table.scale)))
    for index, value in enumerate(table.values):
        yield whole._replace(keys=(*whole.keys, "values", str(index)), value=value, is_logarithmic=table.log)
    for index, fraction in enumerate(() if table.at is None else table.at[1:-1], 1):
        yield Parameter(None, (*whole.keys, "at", str(index)), fraction, "1", FRACTION)


@quietly()
def assign_orbit(orbit: AnyOrbit, values: Mapping[Address, Number]) -> AnyOrbit:
    """A copy with those of the new `values`, which may be traced, that are the orbit's."""
    own = {keys[0]: x for (index, keys), x in values.items() if index is None and keys[0] != SECTION}
    for name, allowed in ((PERIOD, POSITIVE), (DAY, POSITIVE_OR_INFINITE)):
        enforce(
            [Rule(name, own[name], allowed.holds(own[name]), allowed.words)] if name in own else [], "orbit"
        )
    if PERIOD in own:
        own["frequency"] = 2 * math.pi / own.pop(PERIOD)
    if isinstance(orbit, KeplerOrbit):
        own |= _spin_at(orbit, own.pop(DAY, None), own)
    return dataclasses.replace(orbit, **own) if own else orbit


def _spin_at(orbit: KeplerOrbit, day: Number | None, changes: Mapping[str, Number]) -> dict[str, Any]:
    """What follows from a new `day`, or from keeping the old one. The orbit keeps whichever was last set."""
    if "spin" in changes:
        return {"keeps_day": False}
    frequency = changes.get("frequency", orbit.frequency)
    enforce([Rule("frequency", frequency, POSITIVE.holds(frequency), POSITIVE.words)], "orbit")
    if day is not None:
        # A day that is not positive must not pass for a spin the other way.
        sense = library_of((orbit, day)).where(day > 0, 1 - 2.0 * (orbit.spin < 0), math.nan)[()]
        return {"spin": sense * 2 * math.pi / day / frequency, "keeps_day": True}
    if "frequency" in changes and orbit.keeps_day and not orbit.locked:
        return {"spin": orbit.spin * (orbit.frequency / frequency)}
    return {}


def synonyms(parameters: Mapping[str, Parameter]) -> list[tuple[str, str]]:
    """The pairs of paths that are one number."""
    rock, reference = VISCOSITIES
    of_melts = [(x, x.removesuffix(rock) + reference) for x in parameters if x.endswith(f".{rock}")]
    return [pair for pair in (RATE_PATHS, SPIN_PATHS, *of_melts) if all(x in parameters for x in pair)]


def assign_equilibrium(equilibrium: MeltBalance, values: Mapping[Address, Number]) -> MeltBalance:
    """A copy with those of the new `values`, which may be traced, that are its own."""
    own = {keys[1]: x for (index, keys), x in values.items() if index is None and keys[0] == SECTION}
    return dataclasses.replace(equilibrium, **own)


@quietly()
def assign_body(body: Body, values: Mapping[Address, Number]) -> Body:
    """A copy with those of the new `values`, which may be traced, that are the body's."""
    changed: dict[int, Layer] = {}
    thicknesses: dict[int, Number] = {}

    def layer(index: int) -> Layer:
        return changed[index] if index in changed else body.layers[index]

    for (index, keys), value in values.items():
        if index is not None and keys == (THICKNESS,):
            thicknesses[index] = value
        elif index is not None:
            changed[index] = _replaced(layer(index), keys, value)
    for index in sorted(thicknesses, reverse=True):
        changed[index - 1] = _replaced(
            layer(index - 1), ("radius",), layer(index).radius - thicknesses[index]
        )
    for index, thickness in thicknesses.items():
        neighbours = [layer(i) for i in range(max(index - 2, 0), index + 1)]
        enforce(_room_for(thickness, neighbours), describe_layer(layer(index).name, index))
    if not all(map(is_traced, jax.tree.leaves(body))):
        return dataclasses.replace(body, layers=[layer(index) for index in range(len(body.layers))])
    # No rule can be enforced on such a body, and tracing thousands of shells one by one would take minutes.
    if isinstance(body.layers, Shells):
        return with_unchecked_layers(body, body.layers.with_layers(changed))
    return with_unchecked_layers(body, tuple(map(layer, range(len(body.layers)))))


def value_at(body: Body, address: Address) -> Number:
    """The number of a layer's that has this address."""
    index, keys = address
    return next(x.value for x in numbers_of(body.layers[index or 0]) if x.keys == keys)


def _room_for(thickness: Number, layers: Sequence[Layer]) -> Iterator[Rule]:
    """Of the last of up to three neighbouring `layers`."""
    room = layers[-1].radius - (layers[0].radius if len(layers) == 3 else 0)
    if not is_traced((thickness, room)) and np.ndim(room) == 0 and room > 0:
        wanted = f"positive and below {room:g} m, or nothing is left of the layer under it"
        yield Rule(THICKNESS, thickness, (thickness > 0) & (thickness < room), wanted)


def _replaced(node: Any, keys: tuple[str, ...], value: Number) -> Any:
    if not keys:
        return value
    key, rest = keys[0], keys[1:]
    if isinstance(node, Varying) and key == HARMONICS:
        return dataclasses.replace(node, harmonics=node.harmonics | {(int(rest[0]), int(rest[1])): value})
    if isinstance(node, dict):
        return {**node, key: _replaced(node.get(key), rest, value)}
    if dataclasses.is_dataclass(node) and not isinstance(node, type):
        return dataclasses.replace(node, **{key: _replaced(getattr(node, key), rest, value)})
    return library_of((node, value)).where(np.arange(len(node)) == int(key), value, node)
