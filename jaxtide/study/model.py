"""A body and its orbit with priors and data: what a model file holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxtide.closures.balance import SECTION, Balance, settled
from jaxtide.closures.melt import MeltBalance
from jaxtide.closures.states import MeltStates, all_states
from jaxtide.errors import InputError, is_quiet, located, quietly, warn
from jaxtide.model.body import Body, marked
from jaxtide.model.cautions import new_cautions, warn_of
from jaxtide.model.graded import has_plain_numbers
from jaxtide.model.melt import NOT_A_ROCKS, ROCK_OVER_REFERENCE, STIFFEST_REFERENCE
from jaxtide.model.node import POSITIVE, as_float, check_real, is_traced, library_of
from jaxtide.model.orbit import AnyOrbit, check_solvable
from jaxtide.model.paths import SCALE, THICKNESS, Parameter
from jaxtide.model.rheology import Rheology
from jaxtide.model.rules import Rule, enforce
from jaxtide.model.truncation import highest
from jaxtide.numerics.arrays import Scalar
from jaxtide.radial.options import Solver
from jaxtide.study.builder import builder_of
from jaxtide.study.cautions import interior_cautions, model_cautions, warn_of_mistakes
from jaxtide.study.interior import RATE_PATHS, SPIN_PATHS, Interior, needs_balance, synonyms
from jaxtide.study.observations import check_data, check_offered, scalar_data
from jaxtide.study.priors import Normal, Prior, check_prior, share_outside, values_of_priors
from jaxtide.study.setup import Setup, allowed_range, is_scale
from jaxtide.study.summary import study_report
from jaxtide.tables import Report, Tabulated, shown_share

_NOTABLE_SHARE = 1e-3


@dataclass(frozen=True, repr=False)
class Model(Setup, Tabulated):
    """A body whose numbers are addressed by dotted paths, such as `mantle.shear.viscosity`.

    Attributes:
        body: The interior, with the ties and the mass applied. With an `equilibrium` it is only the
            start, and `settle` and `build` give the settled body.
        orbit: The orbit. Its paths are `orbit.frequency` or `orbit.period`, `orbit.eccentricity` and
            `orbit.obliquity`, and for a `KeplerOrbit` also `orbit.perturber_mass`, and `orbit.spin` or
            `orbit.rotation_period`.
        free: A prior for each path that `fit` and `sample` vary.
        observed: The data, by name.
        correlations: Correlation coefficients, by pair of names.
        tied: Paths that take the value of another path.
        mass: A mass in kg that the body meets exactly, whatever else changes. Its path is `mass.value`.
        solve_for: The path of the density, radius or thickness that gives way to `mass`.
        solver: The integration method and its resolution.
        equilibrium: A `MeltBalance` or a `ConductionBalance`, for a layer whose melt or temperature follows
            from the heat. Its numbers have paths such as `equilibrium.latent_heat`.
    """

    def __post_init__(self) -> None:
        if not (
            isinstance(self.body, Body)
            and isinstance(self.orbit, AnyOrbit)
            and isinstance(self.solver, Solver)
        ):
            raise InputError(
                "a Model takes a jaxtide.Body, an Orbit or a KeplerOrbit and, as its solver, a Solver"
            )
        if not isinstance(self.equilibrium, Balance | None):
            raise InputError("a Model's equilibrium must be a jaxtide.MeltBalance or ConductionBalance")
        if self.equilibrium:
            with located(SECTION):
                self.equilibrium._index_in(self.body)
        self._check_constraints()
        with located("free"):
            self.check_settable(self.free)
            for path, prior in self.free.items():
                with located(path):
                    _check_prior_range(prior, self._parameters[path])
        vars(self)["observed"] = scalar_data(self.observed)
        check_data(self.observed, self.correlations)
        check_offered(self.observed, self._start)
        if not is_quiet():
            warn_of(model_cautions(self))
        if self.tied or self.solve_for:
            with located("mass" if self.solve_for else "tied"):
                vars(self).update(_fields_at(self, {}))
            del vars(self)["_parameters"]
        vars(self)["body"] = marked(self.body, self.equilibrium is not None)
        self._fit_orbit_to_priors()

    def _fit_orbit_to_priors(self) -> None:
        """So that `build` has the modes that `fit` and `sample` have, when it traces a free eccentricity."""
        orbit = self.orbit
        check_solvable(self.body, orbit)
        for path in (x for x in SPIN_PATHS if orbit.locked and self.tied.get(x, x) in self.free):
            raise InputError(
                f"free: {path}: a locked body's spin is a multiple of 1/2, so it cannot be free; give the"
                " orbit locked=False, or locked = false in a file"
            )
        path = self.tied.get("orbit.eccentricity", "orbit.eccentricity")
        if (values := values_of_priors(self.free).get(path)) is None or orbit.leading_order:
            return
        with quietly():
            fitted = replace(orbit, max_eccentricity=highest(values))
        if fitted._modes.width > orbit._modes.width or (
            fitted._modes.leading_order and not orbit.max_eccentricity
        ):
            vars(self)["orbit"] = fitted

    def build(self, values: Mapping[str, Scalar]) -> tuple[Body, AnyOrbit]:
        """Build the body and the orbit, with the ties and the mass applied, and any layer settled.

        Args:
            values: New numbers in SI, by path. They may be traced.

        Returns:
            The body and the orbit.
        """
        values = settable(self, values)
        return builder_of(self, values).interior(values)[:2]

    def settle(self, values: Mapping[str, Scalar] | None = None) -> Any:
        """Return its `Equilibrium` or `Conduction`, with new `values` in SI by path. It keeps the `mass`."""
        return settled(*self._posed(values or {}))

    def melt_states(self, values: Mapping[str, float] | None = None) -> MeltStates:
        """Return `melt_states` of the model, with any new `values` in SI by path. It keeps the `mass`."""
        if not isinstance(self.equilibrium, MeltBalance):
            raise InputError(f"melt settles only with {needs_balance(MeltBalance.kind)}")
        return all_states(*self._posed(values or {}))

    def _posed(self, values: Mapping[str, Scalar]) -> tuple[Any, Body]:
        if self.equilibrium is None:
            raise InputError(
                f"a layer settles only with {needs_balance(MeltBalance.kind)} or a ConductionBalance"
            )
        values = settable(self, values)
        if not is_quiet():
            warn_of_mistakes(self, {path: [x] for path, x in values.items() if not is_traced(x)})
        build = builder_of(self, values)
        return build.posed(build.unsettled(values))

    def orbit_at(self, values: Mapping[str, Scalar]) -> AnyOrbit:
        """Return the orbit alone of `build(values)`."""
        values = _one_of_each(self, values)
        return builder_of(self, values).orbit_at(values)

    def solved(self, values: Mapping[str, Scalar]) -> dict[str, Scalar]:
        """Return the number in SI that meets `mass` at these `values`, by path; empty with no mass."""
        return builder_of(self, values).interior(values).solved if self.solve_for else {}

    def at(self, values: Mapping[str, float]) -> "Model":
        """Return the same model with new `values` in SI by path, such as a fit's `parameters`."""
        for path, value in values.items():
            check_real(path, value)
            if isinstance(value, Rheology):
                raise InputError(f"{path}: a path takes a number; for another law, see Body.with_rheology")
        changed = _fields_at(self, {path: float(value) for path, value in values.items()})
        if not is_quiet():
            warn_of_mistakes(
                self, {path: [x] for path, x in values.items() if x != self._parameters[path].value}
            )
            found = interior_cautions(changed["body"], changed["orbit"])
            warn_of(new_cautions(found, interior_cautions(self.body, self.orbit)))
        with quietly():
            return replace(self, **changed)

    def _report(self) -> Report | None:
        if not (has_plain_numbers(self.orbit) and (of_body := self.body._report())):
            return None
        return [*of_body, *study_report(self)]

    def _check_constraints(self) -> None:
        self.unit("orbit.frequency")  # listing the paths checks the layers' names
        with located("tied"):
            for path, leader in self.tied.items():
                # A field of a user's own class may have no unit.
                if len({self.unit(path), self.unit(leader)} - {""}) > 1:
                    raise InputError(f"{path} and {leader} have different units")
                if leader in self.tied or path == self.solve_for:
                    raise InputError(
                        f"{path} cannot follow {leader}: one of them is already tied or solved for"
                    )
        with located("mass"):
            if (self.mass is None) != (self.solve_for is None):
                raise InputError("give both a mass and the path to solve_for, or neither")
            if self.solve_for is not None and not _can_give_way(self, self.solve_for):
                raise InputError(
                    "solve_for must be the path of a density or of its scale, or of a radius or a thickness,"
                    f" not {self.solve_for!r}"
                )
            if self.mass is not None and not POSITIVE.holds(self.mass):
                raise InputError(f"the mass must be {POSITIVE.words}, not {self.mass:g}")


def unsettled_at(model: Model, values: Mapping[str, Scalar]) -> Interior:
    """As `Model.build`, but before any layer settles, which takes no solve."""
    values = settable(model, values)
    return builder_of(model, values).unsettled(values)


def _fields_at(model: Model, values: Mapping[str, Scalar]) -> dict[str, Any]:
    interior = unsettled_at(model, values)
    return {
        "body": interior.body,
        "orbit": interior.orbit,
        "equilibrium": interior.settings,
        "mass": interior.mass,
    }


def settable(model: Model, values: Mapping[str, Scalar]) -> Mapping[str, Scalar]:
    values = _one_of_each(model, values)
    model.check_settable(values)
    return values


def _can_give_way(model: Model, path: str) -> bool:
    unit = model.unit(f"{path.removesuffix(SCALE)}values.0" if is_scale(model, path) else path)
    return unit == "kg/m^3" or model._parameters[path].keys in (("radius",), (THICKNESS,))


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


def _one_of_each(model: Model, values: Mapping[str, Scalar]) -> Mapping[str, Scalar]:
    """A copy of `Model.values` has both of two paths that are one number. Whichever was changed counts."""
    values, parameters = dict(values), model._parameters
    for pair in (pair for pair in synonyms(parameters) if all(path in values for path in pair)):
        kept, other = (
            pair[::-1] if pair == SPIN_PATHS and model.orbit.keeps_day and not model.orbit.locked else pair
        )
        library, first, second = library_of(values), values[kept], values.pop(other)
        with np.errstate(all="ignore"):
            implied = _implied(model, other, as_float(second), values)
            old_first, old_second = first == parameters[kept].value, second == parameters[other].value
            agree = old_first | old_second | (first == implied) | (abs(first / implied - 1) < 1e-12)
        enforce([Rule(other, second, agree, f"the one that {kept} implies, if both are set")], "values")
        first = library.where(old_first & library.logical_not(old_second), implied, first)
        values[kept] = library.where(agree, first, math.nan)[()]
    return values


def _implied(model: Model, path: str, value: Scalar, others: Mapping[str, Scalar]) -> Scalar:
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
