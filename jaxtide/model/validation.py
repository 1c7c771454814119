"""The rules that follow from the declarations of a dataclass's fields."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from jaxtide.model.compression import Compressed, EquationOfState
from jaxtide.model.graded import Arrhenius, Formula, Graded, table_rules
from jaxtide.model.node import ANY, given_fields, is_real
from jaxtide.model.rheology import ExtendedBurgers, Rheology
from jaxtide.model.rules import Rule
from jaxtide.model.varying import Varying, pattern_rules, varies

_OTHER_FORMULAS = {"kg/m^3": ", or a law such as jaxtide.material(name)", "Pa": ", or jaxtide.Compressed()"}


def field_rules(node: Any, prefix: str = "") -> Iterator[Rule]:
    """The type and range of every numeric field of a dataclass, and of the laws and tables in it."""
    for field in given_fields(node):
        yield from _number_rules(prefix + field.name, getattr(node, field.name), field.metadata)
    if isinstance(node, Rheology):
        yield from _attribute_rules(node, prefix)
    if isinstance(node, EquationOfState | ExtendedBurgers):
        yield from (rule._replace(field=prefix + rule.field) for rule in node._rules())


def _attribute_rules(law: Rheology, prefix: str) -> Iterator[Rule]:
    """JAX rebuilds a dataclass from its fields alone, so any other attribute would be lost in a solve."""
    fields = getattr(law, "__dataclass_fields__", vars(law))
    for name in vars(law).keys() - fields.keys():
        is_kept = isinstance(getattr(type(law), name, None), cached_property)
        wanted = f"a field or a property (declare {type(law).__name__} with @dataclass(frozen=True))"
        yield Rule(prefix + name, vars(law)[name], is_kept, wanted)


def _number_rules(name: str, value: Any, about: Mapping[str, Any]) -> Iterator[Rule]:
    if isinstance(value, Varying):
        yield from _varying_rules(name, value, about)
    elif isinstance(value, EquationOfState):
        is_density = name == "density" and not about["uniform"]
        yield Rule(
            name, value, is_density, "a number or a Graded (a law is for a Solid's or a Liquid's density)"
        )
        yield from field_rules(value, f"{name}.")
    elif "allowed" not in about:  # a field of a user's own class
        if isinstance(value, Graded):
            yield from table_rules(value, ANY, f"{name}.")
        elif isinstance(value, Rheology | Arrhenius):
            yield from field_rules(value, f"{name}.")
    elif isinstance(value, Formula) and about["uniform"]:
        yield Rule(name, value, False, "a single number, since it cannot vary with depth")
    elif isinstance(value, Graded):
        yield from table_rules(value, about["allowed"], f"{name}.")
    elif isinstance(value, Compressed):
        yield Rule(name, value, about["unit"] == "Pa", _in_unit(about["unit"]))
    elif isinstance(value, Arrhenius) and about["unit"] != "Pa s":
        yield Rule(name, value, False, _in_unit(about["unit"]))
    elif isinstance(value, Arrhenius) or (about["rheology"] and isinstance(value, Rheology)):
        yield from field_rules(value, f"{name}.")
    elif is_real(value):
        yield Rule(name, value, about["allowed"].holds(value), about["allowed"].words)
    else:
        law = " or an instance of a jaxtide.Rheology subclass" if about["rheology"] else ""
        other = _OTHER_FORMULAS.get(about["unit"], "")
        table = "" if about["uniform"] else f" (or a jaxtide.Graded{other})"
        value = f"the class {value.__name__}" if isinstance(value, type) else value
        yield Rule(name, value, False, f"a real number{table}{law}")


def _in_unit(unit: str) -> str:
    return "a pure number" if unit == "1" else f"in {unit}"


def _varying_rules(name: str, varying: Varying, about: Mapping[str, Any]) -> Iterator[Rule]:
    # A positive factor keeps a number in its range only if that has no top.
    if "allowed" in about and (
        about["uniform"] or about["unit"] == "kg/m^3" or about["allowed"].high < math.inf
    ):
        wanted = (
            "the same all around the body (moduli, viscosities and permeability may vary there, but not"
            " radii, densities, porosity, melt fraction or a creep law's exponent)"
        )
        yield Rule(name, varying, False, wanted)
    elif isinstance(varying.value, Rheology) or varies(varying.value):
        wanted = (
            "a number, a Graded or an Arrhenius, with no Varying in it (for a law, vary one of its numbers)"
        )
        yield Rule(f"{name}.value", varying.value, False, wanted)
    else:
        yield from _number_rules(f"{name}.value", varying.value, {**about, "rheology": False})
        yield from pattern_rules(varying, f"{name}.")
