"""Every number of a layer, addressed by a dotted path such as `mantle.shear.viscosity`."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxtide.errors import InputError, suggest
from jaxtide.model.graded import Formula, Graded
from jaxtide.model.layers import VISCOSITIES, Layer, describe_layer
from jaxtide.model.melt import ROCK_OVER_REFERENCE
from jaxtide.model.node import ANY, FINITE, FRACTION, POSITIVE, Range, Unstated, is_traced, library_of
from jaxtide.model.rheology import Rheology
from jaxtide.model.rules import Rule, enforce
from jaxtide.model.varying import Varying
from jaxtide.numerics.arrays import Scalar

THICKNESS = "thickness"
"""Not a field: setting it moves the layer's bottom, which is the radius of the layer below."""
SCALE = "scale"
HARMONICS = "harmonics"

Address: TypeAlias = tuple[int | None, tuple[str, ...]]
"""A `Parameter`'s layer and keys."""


class Parameter(NamedTuple):
    layer: int | None
    """None for a number of the orbit or of a closure, whose keys start with the name of its section."""
    keys: tuple[str, ...]
    value: Scalar
    unit: str
    allowed: Range
    is_logarithmic: bool = False
    """Whether it is a value of a `Graded` with `log`."""

    @property
    def address(self) -> Address:
        return self.layer, self.keys


def layer_parameters(layers: Sequence[Layer], index: int, name: str) -> dict[str, Parameter]:
    """List one layer's numbers by path."""
    layer = layers[index]
    found = {".".join((name, *x.keys)): x._replace(layer=index) for x in numbers_of(layer)}
    if index:
        thickness = layer.radius - layers[index - 1].radius
        found[f"{name}.{THICKNESS}"] = Parameter(index, (THICKNESS,), thickness, "m", POSITIVE)
    return found


def find_parameter(layers: Sequence[Layer], names: Sequence[str], path: str) -> Parameter:
    """Look at only the layer that the path names, since a body may have thousands."""
    owners = [index for index, name in enumerate(names) if str(path).startswith(f"{name}.")]
    known = {key: x for i in owners for key, x in layer_parameters(layers, i, names[i]).items()}
    if path in known:
        return known[path]
    rock, reference = VISCOSITIES
    for name, other, power in ((rock, reference, 1), (reference, rock, -1)):
        # Under tracing, a partial melt lists only the viscosity that it was given.
        if (given := known.get(str(path).removesuffix(name) + other)) and str(path).endswith(f".{name}"):
            return given._replace(keys=(name,), value=given.value * ROCK_OVER_REFERENCE**power)
    check_coefficient_path(path)
    choices = known or [f"{name}.radius" for name in names]
    raise InputError(f"no parameter {str(path)[:200]!r}; {suggest(path, choices)}")


def check_coefficient_path(path: object) -> None:
    """Say why a path that was not found is missing, if it is that of a harmonic's coefficient."""
    if re.search(r"\.harmonics\.\d+\.-?\d+$", str(path).strip().lower()):
        raise InputError(
            f"no parameter {str(path)[:200]!r}; a coefficient has a path only if its Varying lists it, so"
            " list it with the value 0"
        )


def check_apart(paths: Mapping[Address, str]) -> None:
    """Refuse two paths that move one boundary."""
    for (layer, keys), path in paths.items():
        if layer and keys == (THICKNESS,) and (other := paths.get((layer - 1, ("radius",)))):
            raise InputError(f"{path} and {other} both move the same boundary; keep one")


def numbers_of(node: Any, keys: tuple[str, ...] = ()) -> Iterator[Parameter]:
    """The numbers of an orbit, a layer or a law, with no `layer`, and with `keys` before their own."""
    if not hasattr(node, "__dataclass_fields__"):
        raise InputError(f"{type(node).__name__} has no paths; declare it with @dataclass(frozen=True)")
    for field in dataclasses.fields(node):
        value, inner = getattr(node, field.name), (*keys, field.name)
        if value is None and "unit" in field.metadata:
            continue
        value = float(value) if isinstance(value, Unstated) else value
        coefficients = []
        if isinstance(value, Varying):
            places = {(*inner, HARMONICS, str(n), str(m)): c for (n, m), c in value.harmonics.items()}
            coefficients = [Parameter(None, place, c, "1", FINITE) for place, c in places.items()]
            value, inner = value.value, (*inner, "value")
        if isinstance(value, Rheology | Formula) and not isinstance(value, Graded):
            yield from numbers_of(value, inner)
        elif field.name == "shear_parameters":
            of_law = numbers_of(node.shear_law(1.0), inner)
            yield from (x for x in of_law if x.keys[len(inner)] not in ("modulus", "viscosity"))
        elif not (field.metadata.get("static") or isinstance(value, tuple | list)):
            whole = Parameter(
                None, inner, value, field.metadata.get("unit", ""), field.metadata.get("allowed", ANY)
            )
            yield from _knots(whole) if isinstance(value, Graded) else [whole]
        yield from coefficients


def _knots(whole: Parameter) -> Iterator[Parameter]:
    """A table's scale and values, and those of its given fractions that can move."""
    table: Any = whole.value
    yield Parameter(None, (*whole.keys, SCALE), 1.0 if table.scale is None else table.scale, "1", POSITIVE)
    if table.scale is not None and whole.allowed.high < math.inf and not is_traced(table.scale):
        whole = whole._replace(allowed=whole.allowed._replace(high=whole.allowed.high / float(table.scale)))
    for index, value in enumerate(table.values):
        yield whole._replace(keys=(*whole.keys, "values", str(index)), value=value, is_logarithmic=table.log)
    for index, fraction in enumerate(() if table.at is None else table.at[1:-1], 1):
        yield Parameter(None, (*whole.keys, "at", str(index)), fraction, "1", FRACTION)


def changed_layers(layers: Sequence[Layer], values: Mapping[Address, Scalar]) -> dict[int, Layer]:
    """Return each layer that the new `values`, which may be traced, change."""
    changed: dict[int, Layer] = {}
    thicknesses: dict[int, Scalar] = {}

    def layer(index: int) -> Layer:
        return changed[index] if index in changed else layers[index]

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
    return changed


def _room_for(thickness: Scalar, layers: Sequence[Layer]) -> Iterator[Rule]:
    """Of the last of up to three neighbouring `layers`."""
    room = layers[-1].radius - (layers[0].radius if len(layers) == 3 else 0)
    if not is_traced((thickness, room)) and np.ndim(room) == 0 and room > 0:
        wanted = f"positive and below {room:g} m, or nothing is left of the layer under it"
        yield Rule(THICKNESS, thickness, (thickness > 0) & (thickness < room), wanted)


def _replaced(node: Any, keys: tuple[str, ...], value: Scalar) -> Any:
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
