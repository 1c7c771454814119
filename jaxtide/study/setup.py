"""What a `Model` holds, and what follows from that without building a body."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jaxtide.closures.balance import Balance
from jaxtide.errors import InputError, suggest
from jaxtide.model.body import Body
from jaxtide.model.node import Range
from jaxtide.model.orbit import AnyOrbit, known_numbers, modes_for, size_of
from jaxtide.model.paths import SCALE, Parameter, check_apart
from jaxtide.model.truncation import USUAL_HALF_TURNS, ModeTruncation
from jaxtide.numerics.arrays import Plain
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.study.interior import MASS, RATE_PATHS, SPIN_PATHS, Interior, check_absent_path, synonyms
from jaxtide.study.observations import Observation


@dataclass(frozen=True, repr=False)
class Setup:
    """The fields of `Model`, which describes them."""

    body: Body
    orbit: AnyOrbit
    free: Mapping[str, Any] = field(default_factory=dict)
    observed: Mapping[str, Observation] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    tied: Mapping[str, str] = field(default_factory=dict)
    mass: float | None = None
    solve_for: str | None = None
    solver: Solver = DEFAULT_SOLVER
    equilibrium: Balance | None = None
    _source: str | None = field(default=None, init=False, compare=False, repr=False)
    """The text of the file that this was read from. Any change drops it."""

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return self._start.parameters()

    @property
    def _start(self) -> Interior:
        """As it stands, before it settles."""
        return Interior(self.body, self.orbit, {}, self.equilibrium, mass=self.mass)

    @property
    def values(self) -> dict[str, float]:
        """Every path, with its value in SI."""
        return {path: float(parameter.value) for path, parameter in self._parameters.items()}

    def unit(self, path: str) -> str:
        """Return the SI unit of a path, which is "1" for a pure number."""
        if path not in self._parameters:
            check_absent_path(path)
            raise InputError(f"no parameter {str(path)[:200]!r}; {suggest(path, self._parameters)}")
        return self._parameters[path].unit

    def check_settable(self, paths: Iterable[str]) -> None:
        """Raise an `InputError` unless these paths exist and can all be set at once."""
        paths = list(paths)
        for path in paths:
            self.unit(path)
            if path in self.tied:
                raise InputError(f"{path} is tied to {self.tied[path]}; set that one")
            if path == self.solve_for:
                raise InputError(f"{path} is solved for, to meet the mass, so it cannot be set as well")
        for pair in synonyms(self._parameters):
            if {*pair} <= {*paths, *self.tied}:
                tie = "".join(f", and {x} is tied to {self.tied[x]}" for x in pair if x in self.tied)
                raise InputError(f"{' and '.join(pair)} are one number{tie}; keep one")
        check_apart(
            {
                self._parameters[path].address: path
                for path in (*paths, *self.tied, *filter(None, [self.solve_for]))
            }
        )


def allowed_range(model: Setup, path: str) -> Range:
    """The values that a path may take, whatever the others are."""
    return model._parameters[path].allowed


def is_scale(model: Setup, path: str) -> bool:
    """Whether it is that of a `Graded`."""
    return path.endswith(f".{SCALE}") and f"{path.removesuffix(SCALE)}values.0" in model._parameters


def fixed_frequency(model: Setup, paths: Iterable[str]) -> float | None:
    """The orbit's frequency, unless it may change with `paths`."""
    return None if {*RATE_PATHS} & {*paths, *model.tied} else float(model.orbit.frequency)


def modes_of(model: Setup, varied: Mapping[str, Any]) -> ModeTruncation:
    """Return the fewest modes that serve a whole study, in whose programs every number is traced.

    `varied` has the values, or their extremes, of all the paths that will leave their own; None if unknown.
    """
    orbit = model.orbit
    varied = {
        path: varied[x] for path in (*varied, *model.tied) if (x := model.tied.get(path, path)) in varied
    }
    numbers: dict[str, Plain] = known_numbers(orbit)
    unbounded = {"eccentricity": orbit.max_eccentricity or orbit._usual_eccentricity, "obliquity": 1.0}
    for name in [name for name in numbers if f"orbit.{name}" in varied]:
        values = varied[f"orbit.{name}"]
        numbers[name] = unbounded.get(name, numbers[name]) if values is None else values
    if (periods := varied.get(RATE_PATHS[1])) is not None:
        numbers["frequency"] = 2 * np.pi / periods[periods > 0]
    if SPIN_PATHS[1] in {*varied, *model.tied}:
        numbers["spin"] = np.divide(USUAL_HALF_TURNS, 2)
    radius, gravity = size_of(model.body)
    if (radii := varied.get(f"{model.body.names[-1]}.radius")) is not None:
        radius = np.max(radii, where=np.isfinite(radii), initial=radius)
    if MASS in varied or (
        model.mass is None and any(re.search(r"density|radius|thickness", x) for x in varied)
    ):
        # A lighter body is nearer to its perturber, and degrees that it does not need are masked.
        gravity /= 2
    return modes_for(orbit, (radius, gravity), numbers)
