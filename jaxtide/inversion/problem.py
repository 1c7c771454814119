"""An inverse problem: a function from parameters to a body, priors, and data."""

import copy
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError, located, quietly, warn
from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.misfit import Data, Misfit, OwnFunctions
from jaxtide.model.body import Body, with_inertia
from jaxtide.model.cautions import warn_of
from jaxtide.model.node import Number, is_traced
from jaxtide.model.orbit import AnyOrbit, orbit_cautions
from jaxtide.solver.options import DEFAULT_SOLVER, Solver, Status, has_failed
from jaxtide.solver.own_laws import forget_edited_laws
from jaxtide.storage.programs import Program
from jaxtide.study.cautions import cautions_at, data_slips, new_cautions, said_already
from jaxtide.study.description import describe
from jaxtide.study.doubts import doubts
from jaxtide.study.inertia import (
    CHANGES_K,
    Probe,
    announce_inertia,
    dynamic_model,
    effects,
    reason_for_inertia,
)
from jaxtide.study.model import Model, builder_of, fixed_frequency, priors_of, solver_of, unsettled_at
from jaxtide.study.observations import (
    Observation,
    check_data,
    check_melt,
    check_orbit,
    check_surface,
    data_of_l,
    meanings_of,
)
from jaxtide.study.predictions import Readings, predicted_units
from jaxtide.study.priors import as_distribution, check_prior
from jaxtide.study.quantities import Meaning
from jaxtide.study.spans import spread_of_priors, values_of_priors

Parameters: TypeAlias = Mapping[str, Number] | Any

MAX_FREE = 50
_MOST_KEPT = 8
_PROBES, _OWN_PROBES = 2048, 512
"""How many draws decide on inertia. A user's own function may make costly solves."""
_FURTHEST_SCORE = 4


@dataclass(frozen=True, eq=False)
class _BodyOf:
    """A model as an inversion's `build`."""

    model: Model

    def __call__(self, parameters: Mapping[str, Number]) -> Body:
        return self.model.build(parameters)[0]


@dataclass(frozen=True, eq=False)
class _WithInertia:
    """A user's `build`, whose bodies need inertia."""

    build: Callable[[Mapping[str, Number]], Body]

    def __call__(self, parameters: Mapping[str, Number]) -> Body:
        return with_inertia(self.build(parameters))


@dataclass(frozen=True, eq=False)
class Inversion:
    """What `fit` and `sample` solve. Its methods take the parameters, and JAX can transform them.

    The parameters are a dict, or a vector in the order of `free`. It pickles if its functions do, as
    those of a model always do. If its bodies do not state `dynamic`, and any within the priors needs
    inertia, all take it, with a warning that says why.

    Attributes:
        build: Takes the dict of parameters, which are traced, and returns a `Body`.
        orbit: An `Orbit` or a `KeplerOrbit`, or a function from the same dict to one.
        free: A prior for each parameter: one of jaxtide's, or any scalar numpyro distribution.
        observed: The data, by name.
        correlations: Correlation coefficients, by pair of names.
        solver: The integration method and its resolution.
    """

    build: Callable[[Mapping[str, Number]], Body]
    orbit: AnyOrbit | Callable[[Mapping[str, Number]], AnyOrbit]
    free: Mapping[str, Any]
    observed: Mapping[str, Observation]
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    solver: Solver = DEFAULT_SOLVER

    def __post_init__(self) -> None:
        if not callable(self.build):
            raise InputError("build must be a function from a dict of parameters to a jaxtide.Body")
        if not 1 <= len(self.free) <= MAX_FREE:
            raise InputError(f"free: give a prior to from 1 to {MAX_FREE} parameters, not {len(self.free)}")
        if not self.observed:
            raise InputError("observed: give at least one datum, such as k2_real")
        for name, prior in self.free.items():
            with located(f"free: {name}"):
                check_prior(prior)
        check_data(self.observed, self.correlations)
        if isinstance(self.orbit, AnyOrbit):
            check_orbit(self.observed, self.orbit)
        check_melt(self.observed, settles(self))
        if data_of_l(self.observed):
            jax.eval_shape(
                lambda x: check_surface(self.observed, self.build(x)), dict.fromkeys(self.free, 1.0)
            )
        for doubt in doubts(self.observed, self.correlations, _fixed_frequency(self)):
            warn(doubt)
        if not self.model:  # which has warned of them
            warn_of(data_slips(self.observed))
        if self.model and self.model.solve_for:
            for name in (name for name, x in meanings_of(self.observed).items() if x.quantity == "mass"):
                warn(f"the datum {name} constrains nothing, since [mass] fixes the mass; keep one of the two")
        vars(self)["_token"] = uuid.uuid4()
        if reason := _reason_for_inertia(self):
            announce_inertia(f"{reason} within the priors")
            _take_inertia(self)

    def __getstate__(self) -> dict[str, Any]:
        """Compiled functions do not pickle. The token lets each process compile them once for all copies."""
        return {name: vars(self)[name] for name in (*(x.name for x in fields(self)), "_token")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_token": uuid.uuid4(), **state})  # release 1.0.0 pickled no token

    @classmethod
    def from_model(cls, model: Model) -> "Inversion":
        """The problem that a model's `free` and `observed` pose."""
        solver = solver_of(model, spread_of_priors(model.free))
        return cls(
            _BodyOf(model), model.orbit_at, priors_of(model), model.observed, model.correlations, solver
        )

    @property
    def model(self) -> Model | None:
        """The model that builds the body, if the problem came from one."""
        return self.build.model if isinstance(self.build, _BodyOf) else None

    def predict(self, parameters: Parameters) -> dict[str, jax.Array]:
        """Every datum and standard observable, by name; NaN where the parameters make an impossible body."""
        misfit = _with_own_functions(self)
        return misfit.predict(misfit.interior(self._by_name(parameters))).observables

    def residuals(self, predicted: Mapping[str, Number]) -> jax.Array:
        """The measurements' misfits, decorrelated and in units of sigma. Their squares sum to χ²."""
        return self._data.residuals(predicted)

    def log_likelihood(self, parameters: Parameters) -> jax.Array:
        """The normalised log likelihood.

        It is −inf for an impossible body or orbit, for melt that has no state, and beyond a limit. So it is
        where a solve fails, which gives a warning unless the call is traced; `status` tells them apart.
        """
        value, status = self._functions.likelihood_and_status(self._by_name(parameters))
        if not is_traced(status) and has_failed(np.asarray(status)):
            own = [name for name, datum in self.observed.items() if callable(datum.quantity)]
            other = f"; or the function of {', '.join(own)} gave NaN" * (
                int(status) == Status.NOT_FINITE and any(own)
            )
            warn(f"a solve failed, and counts as impossible: {Status(int(status)).message}{other}")
        return value

    def status(self, parameters: Parameters) -> jax.Array:
        """The `Status` code of the solves behind `log_likelihood`."""
        return self._functions.likelihood_and_status(self._by_name(parameters))[1]

    def log_density(self, parameters: Parameters) -> jax.Array:
        """Log prior plus log likelihood, as a density in the SI parameters; −inf outside the priors."""
        parameters = self._by_name(parameters)
        if missing := [name for name in self.free if name not in parameters]:
            raise InputError(f"the density needs a value for {', '.join(missing)}")
        return self._functions.log_prior(parameters) + self.log_likelihood(parameters)

    def numpyro_model(self) -> None:
        """A numpyro model with a site for each parameter: `NUTS(inversion.numpyro_model)`."""
        import numpyro

        parameters = {name: numpyro.sample(name, as_distribution(prior)) for name, prior in self.free.items()}
        numpyro.factor("log_likelihood", self.log_likelihood(parameters))

    def _by_name(self, parameters: Parameters) -> dict[str, Number]:
        if hasattr(parameters, "keys"):
            return dict(parameters)
        if not hasattr(parameters, "__len__") or len(parameters) != len(self.free):
            raise InputError(f"give a dict of parameters, or a vector of {', '.join(self.free)}")
        return dict(zip(self.free, parameters, strict=True))

    @cached_property
    def _functions(self) -> "_Functions":
        return _compiled(_Copy(vars(self)["_token"], self))

    @cached_property
    def _data(self) -> Data:
        return Data.of(self.observed, self.correlations)


@dataclass(frozen=True)
class _Copy:
    """Equal for the pickled copies of one inversion, of which a process pool makes one for each task."""

    token: uuid.UUID
    inversion: Inversion = field(compare=False)


class _Functions(NamedTuple):
    log_prior: Callable[[Mapping[str, Number]], jax.Array]
    likelihood_and_status: Callable[[Mapping[str, Number]], tuple[jax.Array, jax.Array]]


@lru_cache(_MOST_KEPT)
def _compiled(copy: _Copy) -> _Functions:
    """Traced, an impossible body is NaN and not an error."""
    misfit = _with_own_functions(copy.inversion)

    def likelihood_and_status(parameters: Mapping[str, Number]) -> tuple[jax.Array, jax.Array]:
        predicted, status = misfit.predict_data(misfit.interior(parameters))
        return misfit.data.log_likelihood(predicted), status

    return _Functions(jax.jit(partial(_log_prior, copy.inversion.free)), jax.jit(likelihood_and_status))


def _log_prior(free: Mapping[str, Any], parameters: Mapping[str, Number]) -> jax.Array:
    total = jnp.zeros(())
    for name, prior in free.items():
        distribution, value = as_distribution(prior), jnp.asarray(parameters[name], float)
        total = jnp.where(distribution.support(value), total + distribution.log_prob(value), -jnp.inf)
    return total


def as_inversion(problem: Model | Inversion) -> Inversion:
    if not isinstance(problem, Model | Inversion):
        raise InputError(
            f"expected a jaxtide.Model or Inversion, not {type(problem).__name__}; see load_model"
        )
    if isinstance(problem, Model):
        return Inversion.from_model(problem)
    forget_edited_laws(body_of(problem))
    return problem


@quietly()
def body_of(inversion: Inversion) -> Body:
    """One with the structure of all its bodies. That of a user's own function holds only shapes."""
    if inversion.model:
        return inversion.model.body
    try:
        # JAX keeps the trace of a function that it has seen, which may be from before an edit.
        body = jax.eval_shape(lambda values: inversion.build(values), dict.fromkeys(inversion.free, 1.0))
    except jax.errors.JAXTypeError as error:
        raise InputError(
            "build: JAX cannot trace the function; use jax.numpy in place of numpy and math, and jnp.where in"
            " place of if"
        ) from error
    if not isinstance(body, Body):
        raise InputError(f"build must return a jaxtide.Body, not {type(body).__name__}")
    return body


def with_inertia_taken(inversion: Inversion) -> Inversion:
    """A copy whose bodies have inertia, for a search that has gone past the draws that decided on it."""
    announce_inertia(f"{CHANGES_K} where the search went")
    taken = copy.copy(inversion)
    _take_inertia(taken)
    return taken


def _take_inertia(inversion: Inversion) -> None:
    state, model = vars(inversion), inversion.model
    state.update(build=_WithInertia(inversion.build), _token=uuid.uuid4())
    if model:
        dynamic = dynamic_model(model)
        orbit = dynamic.orbit_at if inversion.orbit == model.orbit_at else inversion.orbit
        state.update(build=_BodyOf(dynamic), orbit=orbit)


def _reason_for_inertia(inversion: Inversion) -> str | None:
    body, model = body_of(inversion), inversion.model
    forget_edited_laws(body)
    if body.dynamic is not None:
        return None
    # Half of the draws crowd toward the ends of the priors, where inertia is greatest.
    scores = np.random.default_rng(0).standard_normal(
        (_PROBES if model else _OWN_PROBES, len(inversion.free))
    )
    scores[::2] = np.clip(3 * scores[::2], -_FURTHEST_SCORE, _FURTHEST_SCORE)
    probe = Probe.of(misfit_of(inversion).build, Coordinates.of(inversion.free), inversion.observed)
    found = Program(effects, probe, scores, brief=True)(scores)
    return reason_for_inertia(found, inversion.observed)


def misfit_of(inversion: Inversion) -> Misfit:
    """The problem in its free parameters. Those of model files with one structure share their programs."""
    model, build = inversion.model, _own_functions(inversion)
    readings = Readings.of(meanings_in(inversion))
    if model is None or inversion.orbit != model.orbit_at:
        return Misfit(build, inversion._data, inversion.solver, readings)
    model.check_settable(inversion.free)
    builder = builder_of(model, inversion.free, values_of_priors(inversion.free))
    return Misfit(builder, inversion._data, inversion.solver, readings)


def _with_own_functions(inversion: Inversion) -> Misfit:
    """The problem in any paths, which may include the orbit's frequency."""
    readings = Readings.of(meanings_of(inversion.observed))
    return Misfit(_own_functions(inversion), inversion._data, inversion.solver, readings)


def _own_functions(inversion: Inversion) -> OwnFunctions:
    return OwnFunctions(inversion.build, inversion.orbit, inversion.model)


def settles(inversion: Inversion) -> bool:
    """Whether it is that of a model with an equilibrium."""
    return bool(inversion.model and inversion.model.equilibrium)


def varies_laterally(inversion: Inversion) -> bool:
    """Whether its bodies do, which makes each solve far more costly."""
    return body_of(inversion)._varies


def predictions_of(inversion: Inversion) -> dict[str, str]:
    """Their names, in order, with their units."""
    return predicted_units(meanings_in(inversion), settles(inversion))


def meanings_in(inversion: Inversion) -> dict[str, Meaning]:
    return meanings_of(inversion.observed, _fixed_frequency(inversion))


def _fixed_frequency(inversion: Inversion) -> float | None:
    model, orbit = inversion.model, inversion.orbit
    if model and orbit == model.orbit_at:
        return fixed_frequency(model, inversion.free)
    return float(orbit.frequency) if isinstance(orbit, AnyOrbit) else None


def warn_of_cautions(inversion: Inversion, parameters: Mapping[str, float], where: str) -> None:
    """Say where the body at these `parameters` strains the theory, unless the user has heard."""
    model, orbit = inversion.model, inversion.orbit

    def build(values: Mapping[str, Number]) -> tuple[Body, AnyOrbit]:
        body = unsettled_at(model, values)[0] if model else inversion.build(values)
        return body, orbit if isinstance(orbit, AnyOrbit) else orbit(values)

    # A user's own function has only ever been given arrays.
    point = parameters if model else {name: jnp.asarray(x) for name, x in parameters.items()}
    said = said_already(model) if model else []
    if isinstance(orbit, AnyOrbit):
        said += orbit_cautions(orbit)
    warn_of(new_cautions(cautions_at(build, [point]), said), where)


def unit_of(inversion: Inversion, name: str) -> str:
    return inversion.model.unit(name) if inversion.model else ""


def text_of(inversion: Inversion) -> str:
    return describe(inversion.model) if inversion.model else repr(inversion)
