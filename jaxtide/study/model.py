"""A body and its orbit with priors and data: what a model file holds."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxtide.equilibrium.balance import Balance
from jaxtide.equilibrium.entry import settled
from jaxtide.equilibrium.settings import NEEDS_EQUILIBRIUM, SECTION, MeltBalance, settling_layer
from jaxtide.equilibrium.state import Equilibrium
from jaxtide.equilibrium.states import MeltStates, all_states
from jaxtide.errors import InputError, is_quiet, located, quietly, suggest, warn
from jaxtide.heat.kepler.rates import NEEDS_KEPLER
from jaxtide.model.body import Body, marked
from jaxtide.model.cautions import warn_of
from jaxtide.model.graded import is_plain
from jaxtide.model.melt import NOT_A_ROCKS, ROCK_OVER_REFERENCE, STIFFEST_REFERENCE
from jaxtide.model.node import POSITIVE, Number, Range, as_float, check_real, is_traced, library_of
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.model.proximity import check_solvable
from jaxtide.model.rules import Rule, enforce
from jaxtide.model.span import suffices
from jaxtide.solver.options import DEFAULT_SOLVER, Solver
from jaxtide.study.builder import Builder, Interior
from jaxtide.study.cautions import interior_cautions, new_cautions, slips_of, warn_of_slips
from jaxtide.study.observations import (
    Observation,
    check_data,
    check_harmonics,
    check_melt,
    check_orbit,
    check_surface,
    meanings_of,
)
from jaxtide.study.parameters import (
    RATE_PATHS,
    SCALE,
    SPIN_PATHS,
    THICKNESS,
    Parameter,
    assign_body,
    list_parameters,
    synonyms,
)
from jaxtide.study.priors import Normal, Prior, check_prior, share_outside
from jaxtide.study.spans import highest_eccentricity, span_for, values_of_priors
from jaxtide.study.summary import study_report
from jaxtide.tables import Report, Tabulated, shown_share

_NOTABLE_SHARE = 1e-3


@dataclass(frozen=True, repr=False)
class Model(Tabulated):
    """A body whose numbers are addressed by dotted paths, such as `mantle.shear.viscosity`.

    Attributes:
        body: The interior, with the ties and the mass applied. With an `equilibrium` its melt is only the
            start, and `settle` and `build` give the settled body.
        orbit: The orbit. Its paths are `orbit.frequency` or `orbit.period`, `orbit.eccentricity` and
            `orbit.obliquity`, and for a `KeplerOrbit` also `orbit.perturber_mass`, and `orbit.spin` or
            `orbit.rotation_period`.
        free: A prior for each path that `fit` and `sample` vary.
        observed: The data, by name.
        correlations: Correlation coefficients, by pair of names.
        tied: Paths that take the value of another path.
        mass: A mass in kg that the body meets exactly, whatever else changes.
        solve_for: The path of the density that gives way to `mass`.
        solver: The integration method and its resolution.
        equilibrium: The layer whose melt follows from the heat. Its paths are `equilibrium.latent_heat` and
            `equilibrium.basal_power`.
    """

    body: Body
    orbit: AnyOrbit
    free: Mapping[str, Any] = field(default_factory=dict)
    observed: Mapping[str, Observation] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    tied: Mapping[str, str] = field(default_factory=dict)
    mass: float | None = None
    solve_for: str | None = None
    solver: Solver = DEFAULT_SOLVER
    equilibrium: MeltBalance | None = None
    _source: str | None = field(default=None, init=False, compare=False, repr=False)
    """The text of the file that this was read from. Any change drops it."""

    def __post_init__(self) -> None:
        if not (
            isinstance(self.body, Body)
            and isinstance(self.orbit, AnyOrbit)
            and isinstance(self.solver, Solver)
        ):
            raise InputError(
                "a Model takes a jaxtide.Body, an Orbit or a KeplerOrbit and, as its solver, a Solver"
            )
        if not isinstance(self.equilibrium, MeltBalance | None):
            raise InputError("a Model's equilibrium must be a jaxtide.MeltBalance(layer, latent_heat)")
        if self.equilibrium:
            with located(SECTION):
                settling_layer(self.body, self.equilibrium)
        self._check_constraints()
        with located("free"):
            self.check_settable(self.free)
            for path, prior in self.free.items():
                with located(path):
                    _check_prior_range(prior, self._parameters[path])
        check_data(self.observed, self.correlations)
        check_surface(self.observed, self.body)
        for name, meaning in meanings_of(self.observed).items():
            with located(f"observed: {name}"):
                check_harmonics(meaning, self.body)
        check_orbit(self.observed, self.orbit)
        check_melt(self.observed, self.equilibrium is not None)
        if not is_quiet():
            warn_of(slips_of(self))
        if self.tied or self.solve_for:
            with located("mass" if self.solve_for else "tied"):
                vars(self).update(_fields_at(self, {}))
            del vars(self)["_parameters"]
        vars(self)["body"] = marked(self.body, self.equilibrium is not None)
        if isinstance(self.orbit, KeplerOrbit):
            self._settle_modes(self.orbit)

    def _settle_modes(self, orbit: KeplerOrbit) -> None:
        check_solvable(self.body, orbit)
        for path in (x for x in SPIN_PATHS if orbit.locked and self.tied.get(x, x) in self.free):
            raise InputError(
                f"free: {path}: a locked body's spin is a multiple of 1/2, so it cannot be free; give the"
                " orbit locked=False, or locked = false in a file"
            )
        highest = highest_eccentricity(self, values_of_priors(self.free))
        if highest and not suffices(orbit._span.width, highest, orbit.tolerance):
            with quietly():
                vars(self)["orbit"] = replace(orbit, max_eccentricity=highest)

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return list_parameters(self.body, self.orbit, self.equilibrium)

    @property
    def values(self) -> dict[str, float]:
        """Every path, with its value in SI."""
        return {path: float(parameter.value) for path, parameter in self._parameters.items()}

    def unit(self, path: str) -> str:
        """The SI unit of a path; "1" for a pure number."""
        if path not in self._parameters:
            check_absent_path(path)
            raise InputError(f"no parameter {str(path)[:200]!r}; {suggest(path, self._parameters)}")
        return self._parameters[path].unit

    def build(self, values: Mapping[str, Number]) -> tuple[Body, AnyOrbit]:
        """The body and orbit with new `values` by path, which may be traced, and the constraints applied.

        With an `equilibrium`, the body's melt has settled.
        """
        return interior_at(self, values, self.solver)[:2]

    def settle(self, values: Mapping[str, Number] | None = None) -> Equilibrium:
        """`melt_equilibrium` of the model, with any new `values` by path. It keeps the `mass`."""
        return settled(self._balance(values or {}))

    def melt_states(self, values: Mapping[str, float] | None = None) -> MeltStates:
        """`melt_states` of the model, with any new `values` by path. It keeps the `mass`."""
        return all_states(self._balance(values or {}))

    def _balance(self, values: Mapping[str, Number]) -> Balance:
        if self.equilibrium is None:
            raise InputError(f"melt settles only with {NEEDS_EQUILIBRIUM}")
        values = _settable(self, values)
        if not is_quiet():
            warn_of_slips(self, {path: [x] for path, x in values.items() if not is_traced(x)})
        build = builder_of(self, values)
        return build.balance(build.unsettled(values), values, self.solver)

    def orbit_at(self, values: Mapping[str, Number]) -> AnyOrbit:
        """The orbit alone of `build(values)`."""
        values = _one_of_each(self, values)
        return builder_of(self, values).orbit_at(values)

    def solved(self, values: Mapping[str, Number]) -> dict[str, Number]:
        """The density that meets `mass` at the given `values`, by its path; empty without a mass."""
        return builder_of(self, values)(values, self.solver).solved if self.solve_for else {}

    def at(self, values: Mapping[str, float]) -> "Model":
        """The same model with new `values` by path, such as a fit's `parameters`."""
        for path, value in values.items():
            check_real(path, value)
        changed = _fields_at(self, {path: float(value) for path, value in values.items()})
        if not is_quiet():
            warn_of_slips(
                self, {path: [x] for path, x in values.items() if x != self._parameters[path].value}
            )
            found = interior_cautions(changed["body"], changed["orbit"])
            warn_of(new_cautions(found, interior_cautions(self.body, self.orbit)))
        with quietly():
            return replace(self, **changed)

    def _report(self) -> Report | None:
        if not (is_plain(self.orbit) and (of_body := self.body._report())):
            return None
        return [*of_body, *study_report(self)]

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
        places = {self._parameters[path][:2]: path for path in (*paths, *self.tied)}
        for (layer, keys), path in places.items():
            if layer and keys == (THICKNESS,) and (other := places.get((layer - 1, ("radius",)))):
                raise InputError(f"{path} and {other} both move the same boundary; keep one")

    def _check_constraints(self) -> None:
        self.unit("orbit.frequency")  # listing the paths checks the layers' names
        with located("tied"):
            for path, leader in self.tied.items():
                if self.unit(path) != self.unit(leader):
                    raise InputError(f"{path} and {leader} have different units")
                if leader in self.tied or path == self.solve_for:
                    raise InputError(
                        f"{path} cannot follow {leader}: one of them is already tied or solved for"
                    )
        with located("mass"):
            if (self.mass is None) != (self.solve_for is None):
                raise InputError("give both a mass and the density to solve_for, or neither")
            if self.solve_for is not None and _scaled_unit(self, self.solve_for) != "kg/m^3":
                raise InputError(
                    f"solve_for must be the path of a density or of its scale, not {self.solve_for!r}"
                )
            if self.mass is not None and not POSITIVE.holds(self.mass):
                raise InputError(f"the mass must be {POSITIVE.words}, not {self.mass:g}")


def interior_at(
    model: Model, values: Mapping[str, Number], solver: Solver, orbit: AnyOrbit | None = None
) -> Interior:
    values = _settable(model, values)
    return builder_of(model, values)(values, solver, orbit)


def unsettled_at(model: Model, values: Mapping[str, Number]) -> tuple[Body, AnyOrbit]:
    """As `Model.build`, but with the melt that the model gives, which takes no solve."""
    values = _settable(model, values)
    return builder_of(model, values).unsettled(values)[:2]


def _fields_at(model: Model, values: Mapping[str, Number]) -> dict[str, Any]:
    body, orbit = unsettled_at(model, values)
    equilibrium = model.equilibrium and builder_of(model, values).equilibrium_at(values)
    return {"body": body, "orbit": orbit, "equilibrium": equilibrium}


def _settable(model: Model, values: Mapping[str, Number]) -> Mapping[str, Number]:
    values = _one_of_each(model, values)
    model.check_settable(values)
    return values


def check_absent_path(path: object) -> None:
    """Say what the model lacks, if that is why it has no such path."""
    if (spelt := str(path).strip().lower()) in (*SPIN_PATHS, "orbit.perturber_mass"):
        raise InputError(f"{path} {NEEDS_KEPLER}")
    if spelt in (f"{SECTION}.latent_heat", f"{SECTION}.basal_power"):
        raise InputError(f"{path} needs {NEEDS_EQUILIBRIUM}")
    if re.search(r"\.harmonics\.\d+\.-?\d+$", spelt):
        raise InputError(
            f"no parameter {str(path)[:200]!r}; a coefficient has a path only if its Varying lists it, so"
            " list it with the value 0"
        )


def allowed_range(model: Model, path: str) -> Range:
    """The values that a path may take, whatever the others are."""
    return model._parameters[path].allowed


def is_scale(model: Model, path: str) -> bool:
    """Whether it is that of a `Graded`."""
    return path.endswith(f".{SCALE}") and f"{path.removesuffix(SCALE)}values.0" in model._parameters


def _scaled_unit(model: Model, path: str) -> str:
    unit = model.unit(path)
    return model.unit(f"{path.removesuffix(SCALE)}values.0") if is_scale(model, path) else unit


def priors_of(model: Model) -> dict[str, Any]:
    """The model's priors, with each normal one cut to the values that its path allows."""
    priors = dict(model.free)
    for path, prior in model.free.items():
        if isinstance(prior, Normal):
            allowed = allowed_range(model, path)
            priors[path] = prior.within(allowed.low, allowed.high)
            if (share := share_outside(prior, allowed.low, allowed.high)) > _NOTABLE_SHARE:
                warn(
                    f"free: {path}: {shown_share(share)} of the normal prior is cut off, since values must"
                    f" be {allowed.words}; a truncated_normal would say so"
                )
    return priors


def builder_of(model: Model, paths: Iterable[str], varied: Mapping[str, Any] | None = None) -> Builder:
    """The model as a pytree, in which any of `paths` can be set.

    `varied` has the values, or their extremes, of all the paths that will leave their own.
    """
    solved = [model.solve_for] if model.solve_for else []
    moved = solved + [path for path, leader in model.tied.items() if leader in solved]
    used = {path: model._parameters[path] for path in (*paths, *solved, *model.tied, *model.tied.values())}
    # A scale or a law's parameter that is left at its default has no leaf until it is set.
    defaults = {
        x[:2]: x.value for path, x in used.items() if x.keys[0] == "shear_parameters" or is_scale(model, path)
    }
    return Builder(
        assign_body(model.body, defaults) if defaults else model.body,
        model.orbit,
        model.mass,
        {path: x.value for path, x in used.items()},
        tuple((path, x[:2]) for path, x in used.items()),
        tuple(model.tied.items()),
        model.solve_for,
        not any(used[path].is_logarithmic for path in moved),
        None if varied is None else span_for(model, varied),
        model.equilibrium,
    )


def solver_of(model: Model, varied: Mapping[str, Any]) -> Solver:
    """For programs in which every number is traced, and some paths take the `varied` values."""
    if not model.body._varies or model.solver.lateral_degree is not None:
        return model.solver
    from jaxtide.study.spectra import with_degree  # of no use to a spherical body

    return with_degree(model, varied)


def fixed_frequency(model: Model, paths: Iterable[str]) -> float | None:
    """The orbit's frequency, unless it may change with `paths`."""
    return None if {*RATE_PATHS} & {*paths, *model.tied} else float(model.orbit.frequency)


def _one_of_each(model: Model, values: Mapping[str, Number]) -> Mapping[str, Number]:
    """A copy of `Model.values` has both of two paths that are one number. Whichever was changed counts."""
    values, parameters = dict(values), model._parameters
    for pair in (pair for pair in synonyms(parameters) if all(path in values for path in pair)):
        kept, other = pair[::-1] if pair == SPIN_PATHS and _keeps_day(model.orbit) else pair
        library, first, second = library_of(values), values[kept], values.pop(other)
        with np.errstate(all="ignore"):
            implied = _implied(model, other, as_float(second), values)
            old_first, old_second = first == parameters[kept].value, second == parameters[other].value
            agree = old_first | old_second | (first == implied) | (abs(first / implied - 1) < 1e-12)
        enforce([Rule(other, second, agree, f"the one that {kept} implies, if both are set")], "values")
        first = library.where(old_first & library.logical_not(old_second), implied, first)
        values[kept] = library.where(agree, first, math.nan)[()]
    return values


def _keeps_day(orbit: AnyOrbit) -> bool:
    return isinstance(orbit, KeplerOrbit) and orbit.keeps_day and not orbit.locked


def _implied(model: Model, path: str, value: Number, others: Mapping[str, Number]) -> Number:
    """The value of a path's synonym, beside the values of some `others`."""
    if path in RATE_PATHS:
        return 2 * math.pi / value
    if path not in SPIN_PATHS:
        return value * ROCK_OVER_REFERENCE
    period = others.get("orbit.period", 2 * math.pi / others.get("orbit.frequency", model.orbit.frequency))
    return period / abs(value) * (-1 if path != "orbit.spin" and model.values["orbit.spin"] < 0 else 1)


def _check_prior_range(prior: Any, parameter: Parameter) -> None:
    check_prior(prior)
    allowed = parameter.allowed
    least = getattr(prior, "mean" if isinstance(prior, Normal) else "low", 0)
    if (
        parameter.keys[0] == "reference_viscosity"
        and parameter.unit == "Pa s"
        and least >= STIFFEST_REFERENCE
    ):
        raise InputError(f"the prior lies at {least:g} or more, but values must be {NOT_A_ROCKS}")
    if isinstance(prior, Normal):
        if not allowed.low <= prior.mean <= allowed.high:
            raise InputError(f"the prior's mean is {prior.mean:g}, but values must be {allowed.words}")
    elif isinstance(prior, Prior) and not allowed.low <= prior.low < prior.high <= allowed.high:
        raise InputError(
            f"the prior runs from {prior.low:g} to {prior.high:g}, but values must be {allowed.words}"
        )
