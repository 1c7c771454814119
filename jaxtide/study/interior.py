"""A body, its orbit and its closures, with every number addressed by a dotted path."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import NamedTuple

from jaxtide.closures.balance import SECTION, Balance, Settled
from jaxtide.closures.conduction import ConductionBalance
from jaxtide.closures.melt import MeltBalance
from jaxtide.errors import InputError, suggest
from jaxtide.model.body import Body
from jaxtide.model.layers import VISCOSITIES, describe_layer
from jaxtide.model.node import POSITIVE
from jaxtide.model.orbit import DAY, NEEDS_KEPLER, PERIOD, AnyOrbit, orbit_parameters
from jaxtide.model.paths import (
    THICKNESS,
    Parameter,
    check_coefficient_path,
    find_parameter,
    layer_parameters,
    numbers_of,
)
from jaxtide.numerics.arrays import Scalar

RATE_PATHS = ("orbit.frequency", f"orbit.{PERIOD}")
SPIN_PATHS = ("orbit.spin", f"orbit.{DAY}")
MASS = "mass.value"
BALANCES: dict[str, type[Balance]] = {kind.kind: kind for kind in (MeltBalance, ConductionBalance)}


class Interior(NamedTuple):
    """What a set of parameters makes."""

    body: Body
    """It has settled, if there is a `state`."""
    orbit: AnyOrbit
    solved: dict[str, Scalar]
    """The number that meets the mass, by its path; empty without a mass."""
    settings: Balance | None = None
    state: Settled | None = None
    mass: Scalar | None = None
    """In kg, if the body must meet one."""

    def parameters(self) -> dict[str, Parameter]:
        """List every number by path. It refuses the layers' names if they cannot be told apart."""
        found, layers = self._of_sections(), list(self.body.layers)
        sections = ["orbit", SECTION] if self.settings else ["orbit"]
        taken = set(sections)
        for index, name in enumerate(self.body.names):
            if name in taken or not name.strip() or re.search(r"[\0-\x1f\x7f-\x9f]", name) or len(name) > 200:
                others = " and ".join(map(repr, sections))
                wanted = (
                    f"up to 200 printable characters, and differ from every other layer's and from {others}"
                )
                raise InputError(f"{describe_layer(name, index)}: name must be {wanted}")
            taken.add(name)
            found |= layer_parameters(layers, index, name)
        return found

    def value_at(self, path: str) -> Scalar:
        """Read one number, in SI."""
        if path == f"{self.body.names[0]}.{THICKNESS}":  # it cannot be set, since that layer has no bottom
            return self.body.layers[0].radius
        if path in (of_sections := self._of_sections()):
            return of_sections[path].value
        check_absent_path(path)
        if path.partition(".")[0] == "orbit":
            raise InputError(f"no parameter {path[:200]!r}; {suggest(path, of_sections)}")
        return find_parameter(self.body.layers, self.body.names, path).value

    def _of_sections(self) -> dict[str, Parameter]:
        others = list(numbers_of(self.settings, (SECTION,))) if self.settings else []
        others += [] if self.mass is None else [Parameter(None, ("mass", "value"), self.mass, "kg", POSITIVE)]
        return orbit_parameters(self.orbit) | {".".join(x.keys): x for x in others}


def needs_balance(kind: str) -> str:
    """Say how a model comes to have this kind of equilibrium."""
    stated = "" if kind == MeltBalance.kind else f' with kind = "{kind}"'
    name = BALANCES[kind].__name__
    return f"an [{SECTION}] section{stated} in the model file, or a Model whose equilibrium is a {name}"


def check_absent_path(path: object) -> None:
    """Say what the model lacks, if that is why it has no such path."""
    if (spelt := str(path).strip().lower()) in (*SPIN_PATHS, "orbit.perturber_mass"):
        raise InputError(f"{path} {NEEDS_KEPLER}")
    for name, kind in BALANCES.items():
        if spelt in (f"{SECTION}.{x.name}" for x in fields(kind) if "unit" in x.metadata):
            raise InputError(f"{path} needs {needs_balance(name)}")
    if spelt == MASS:
        raise InputError(f"{path} needs a [mass] section in the model file, or a Model with a mass")
    if spelt.endswith((".drag", ".drag_coefficient")):
        raise InputError(
            f"no parameter {str(path)[:200]!r}; only an ocean has one, and only the one of drag,"
            " fluid_viscosity and drag_coefficient that it was given, so change that in the layer itself"
        )
    check_coefficient_path(path)


def synonyms(parameters: Mapping[str, Parameter]) -> list[tuple[str, str]]:
    """List the pairs of paths that are one number."""
    rock, reference = VISCOSITIES
    of_melts = [(x, x.removesuffix(rock) + reference) for x in parameters if x.endswith(f".{rock}")]
    return [pair for pair in (RATE_PATHS, SPIN_PATHS, *of_melts) if all(x in parameters for x in pair)]
