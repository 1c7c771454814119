"""An inverse problem: a function from parameters to a body, priors, and data."""

import copy
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.closures.balance import Balance
from jaxtide.errors import InputError, located, quietly, warn
from jaxtide.inversion.coordinates import Coordinates
from jaxtide.inversion.misfit import Data, Misfit, OwnFunctions
from jaxtide.model.body import Body, with_inertia
from jaxtide.model.cautions import orbit_cautions, warn_of
from jaxtide.model.closure import SOLVES_TO_SETTLE
from jaxtide.model.node import is_traced
from jaxtide.model.orbit import AnyOrbit, narrowed, with_modes
from jaxtide.model.status import Status, has_failed
from jaxtide.numerics.arrays import Scalar, Values
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.radial.outcome import forget_edited_laws
from jaxtide.storage.programs import Program
from jaxtide.study.builder import Builder, builder_of, solver_of
from jaxtide.study.cautions import checks_of_data, data_mistakes, interior_cautions, warn_of_reach
from jaxtide.study.description import describe
from jaxtide.study.inertia import (
    CHANGES_K,
    Probe,
    announce_inertia,
    dynamic_model,
    effects,
    reason_for_inertia,
)
from jaxtide.study.interior import MASS, Interior
from jaxtide.study.model import Model, priors_of
from jaxtide.study.observations import (
    Component,
    Meaning,
    Observation,
    check_data,
    check_offered,
    is_own,
    meanings_of,
    scalar_data,
)
from jaxtide.study.prediction import Wanted, checks_of, predict, with_standard
from jaxtide.study.priors import as_distribution, check_prior, values_of_priors
from jaxtide.study.setup import fixed_frequency, modes_of
from jaxtide.tides.entry import response_kind
from jaxtide.tides.response import OWN_TIDE, Needs

Parameters: TypeAlias = Mapping[str, Scalar] | Any

MAX_FREE = 50
_MOST_KEPT = 8
_PROBES, _OWN_PROBES = 2048, 512
"""How many draws decide on inertia. A user's own function may make costly solves."""
_FURTHEST_SCORE = 4


@dataclass(frozen=True, eq=False)
class _BodyOf:
    """A model as an inversion's `build`."""

    model: Model

    def __call__(self, parameters: Mapping[str, Scalar]) -> Body:
        return self.model.build(parameters)[0]


@dataclass(frozen=True, eq=False)
class _WithInertia:
    """A user's `build`, whose bodies need inertia."""

    build: Callable[[Mapping[str, Scalar]], Body]

    def __call__(self, parameters: Mapping[str, Scalar]) -> Body:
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

    build: Callable[[Mapping[str, Scalar]], Body]
    orbit: AnyOrbit | Callable[[Mapping[str, Scalar]], AnyOrbit]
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
        vars(self)["observed"] = scalar_data(self.observed)
        check_data(self.observed, self.correlations)
        example = example_of(self, check=True)
        for warning in checks_of_data(self.observed, self.correlations, _fixed_frequency(self)):
            warn(warning)
        if not self.model:  # which has warned of them
            warn_of(data_mistakes(self.observed))
        if self.model and self.model.solve_for and MASS not in self.free:
            for name in (name for name, x in meanings_of(self.observed).items() if x.quantity == "mass"):
                warn(f"the datum {name} constrains nothing, since [mass] fixes the mass; keep one of the two")
        vars(self)["_token"] = uuid.uuid4()
        if reason := _reason_for_inertia(self, example.body):
            announce_inertia(f"{reason} within the priors")
            _take_inertia(self)

    def __getstate__(self) -> dict[str, Any]:
        """Compiled functions do not pickle. The token lets each process compile them once for all copies."""
        return {name: vars(self)[name] for name in (*(x.name for x in fields(self)), "_token")}

    @classmethod
    def from_model(cls, model: Model) -> "Inversion":
        """The problem that a model's `free` and `observed` pose."""
        if not isinstance(model, Model):
            raise InputError(f"expected a jaxtide.Model, not {type(model).__name__}; see load_model")
        solver = solver_of(model, values_of_priors(model.free, 3, 9))
        return cls(
            _BodyOf(model), model.orbit_at, priors_of(model), model.observed, model.correlations, solver
        )

    @property
    def model(self) -> Model | None:
        """The model that builds the body, if the problem came from one."""
        return self.build.model if isinstance(self.build, _BodyOf) else None

    def predict(self, parameters: Parameters) -> dict[str, Float[Array, "..."]]:
        """Predict every datum and standard observable.

        Args:
            parameters: The parameters in SI, as a dict, or as a vector in the order of `free`.

        Returns:
            Each in SI, by name, with `k2_real`, `k2_imag`, `Q`, `h2`, `power` and `mass` among them. They are
            NaN where the body is impossible. A vector of your own is there whole too.
        """
        wanted = Wanted.of(with_standard(meanings_of(self.observed), self._example, balance_of(self)))
        values = predict(_own_functions(self), self._by_name(parameters), wanted).values
        vectors: dict[str, list[Values]] = {}
        for name in (name for name, x in self.observed.items() if isinstance(x.quantity, Component)):
            vectors.setdefault(name.rpartition("[")[0], []).append(values[name])
        return {name: jnp.stack(x) for name, x in vectors.items()} | values

    def residuals(self, predicted: Mapping[str, Scalar]) -> Values:
        """The measurements' misfits, decorrelated and in units of sigma. Their squares sum to χ²."""
        return self._data.residuals(predicted)

    def log_likelihood(self, parameters: Parameters) -> Values:
        """The normalised log likelihood.

        It is −inf for an impossible body or orbit, for a layer with no state, and beyond a limit. So it is
        where a solve fails, which gives a warning unless the call is traced; `status` tells them apart.
        """
        value, status = self._functions.likelihood_and_status(self._by_name(parameters))
        if not is_traced(status) and has_failed(np.asarray(status)):
            own = [name for name, datum in self.observed.items() if is_own(datum.quantity)]
            other = f"; or the function of {', '.join(own)} gave NaN" * (
                int(status) == Status.NOT_FINITE and any(own)
            )
            warn(f"a solve failed, and counts as impossible: {Status(int(status)).message}{other}")
        return value

    def status(self, parameters: Parameters) -> Values:
        """The `Status` code of the solves behind `log_likelihood`."""
        return self._functions.likelihood_and_status(self._by_name(parameters))[1]

    def log_density(self, parameters: Parameters) -> Values:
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

    def _by_name(self, parameters: Parameters) -> dict[str, Scalar]:
        if hasattr(parameters, "keys"):
            return dict(parameters)
        if not hasattr(parameters, "__len__") or len(parameters) != len(self.free):
            raise InputError(f"give a dict of parameters, or a vector of {', '.join(self.free)}")
        return dict(zip(self.free, parameters, strict=True))

    @cached_property
    def _functions(self) -> "_Functions":
        return _compiled(_Copy(vars(self)["_token"], self))

    @cached_property
    def _example(self) -> Interior:
        return example_of(self)

    @cached_property
    def _data(self) -> Data:
        return Data.of(self.observed, self.correlations)


@dataclass(frozen=True)
class _Copy:
    """Equal for the pickled copies of one inversion, of which a process pool makes one for each task."""

    token: uuid.UUID
    inversion: Inversion = field(compare=False)


class _Functions(NamedTuple):
    log_prior: Callable[[Mapping[str, Scalar]], Values]
    likelihood_and_status: Callable[[Mapping[str, Scalar]], tuple[Values, Values]]


@lru_cache(_MOST_KEPT)
def _compiled(copy: _Copy) -> _Functions:
    """Traced, an impossible body is NaN and not an error."""
    inversion = copy.inversion
    # Its parameters may be any paths, and so may include the orbit's frequency.
    model, wanted = _own_functions(inversion), _searched(inversion, meanings_of(inversion.observed))

    def likelihood_and_status(parameters: Mapping[str, Scalar]) -> tuple[Values, Values]:
        found = predict(model, parameters, wanted)
        return inversion._data.log_likelihood(found.values), found.status

    return _Functions(jax.jit(partial(_log_prior, copy.inversion.free)), jax.jit(likelihood_and_status))


def _log_prior(free: Mapping[str, Any], parameters: Mapping[str, Scalar]) -> Values:
    total = jnp.zeros(())
    for name, prior in free.items():
        distribution, value = as_distribution(prior), jnp.asarray(parameters[name], float)
        total = jnp.where(distribution.support(value), total + distribution.log_prob(value), -jnp.inf)
    return total


def as_inversion(problem: Model | Inversion) -> Inversion:
    if not isinstance(problem, Model | Inversion):
        raise InputError(
            f"expected a jaxtide.Model or Inversion, not {type(problem).__name__}; see load_model, or wrap"
            " a function that builds a body in an Inversion"
        )
    if isinstance(problem, Model):
        return Inversion.from_model(problem)
    forget_edited_laws(example_of(problem).body)
    return problem


@quietly()
def example_of(inversion: Inversion, check: bool = False) -> Interior:
    """Return an interior with the structure and the modes of all its own, and `check` the data against it.

    That of a user's own functions holds only shapes.
    """
    functions = _own_functions(inversion)

    def example(interior: Interior) -> Interior:
        if check:
            check_offered(inversion.observed, interior)
        return interior

    def traced(values: Mapping[str, Scalar]) -> Interior:
        interior = functions.unsettled(values)
        return example(interior._replace(orbit=narrowed(interior.body, interior.orbit)))

    if model := _whole_model(inversion):
        orbit = with_modes(model.orbit, modes_of(model, values_of_priors(inversion.free)))
        return example(model._start._replace(orbit=orbit))
    try:
        # JAX would keep the trace of a function that it has seen, which may be from before an edit.
        return jax.eval_shape(traced, dict.fromkeys(inversion.free, 1.0))
    except jax.errors.JAXTypeError as error:
        raise InputError(
            "build: JAX cannot trace the function; use jax.numpy in place of numpy and math, and jnp.where in"
            " place of if"
        ) from error


def _whole_model(inversion: Inversion) -> Model | None:
    """Return its model, if that gives the orbit too."""
    return inversion.model if inversion.model and inversion.orbit == inversion.model.orbit_at else None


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


def _reason_for_inertia(inversion: Inversion, body: Body) -> str | None:
    forget_edited_laws(body)
    if body.dynamic is not None:
        return None
    # Half of the draws crowd toward the ends of the priors, where inertia is greatest.
    scores = np.random.default_rng(0).standard_normal(
        (_PROBES if inversion.model else _OWN_PROBES, len(inversion.free))
    )
    scores[::2] = np.clip(3 * scores[::2], -_FURTHEST_SCORE, _FURTHEST_SCORE)
    probe = Probe.of(_traceable(inversion), Coordinates.of(inversion.free), inversion.observed)
    found = Program(effects, probe, scores, brief=True)(scores)
    return reason_for_inertia(found, inversion.observed)


def misfit_of(inversion: Inversion, solver: Solver, also: Mapping[str, Meaning] | None = None) -> Misfit:
    """Pose the problem in its free parameters. It reports `predictions_of` it, its checks and `also`."""
    checks = checks_of(example_of(inversion))
    reported = Wanted.of({**(also or {}), **predictions_of(inversion), **checks})
    model = replace(_traceable(inversion), solver=solver)
    return Misfit(model, inversion._data, _searched(inversion, meanings_in(inversion)), reported)


def _traceable(inversion: Inversion) -> Builder | OwnFunctions:
    """The problems of model files with one structure share their programs."""
    if not (model := _whole_model(inversion)):
        return _own_functions(inversion)
    model.check_settable(inversion.free)
    return builder_of(model, inversion.free, values_of_priors(inversion.free))


def _searched(inversion: Inversion, data: Mapping[str, Meaning]) -> Wanted:
    """A search must see a report's failures, so it solves any libration, and the orbit's tide if cheap."""
    tides = () if has_many_solves(inversion) else (OWN_TIDE,)
    also = Needs(tides, libration=inversion._example.orbit.librating)
    return Wanted.of({"mass": Meaning("mass"), **data}, also)


def _own_functions(inversion: Inversion) -> OwnFunctions:
    return OwnFunctions(inversion.build, inversion.orbit, inversion.model, inversion.solver)


def balance_of(inversion: Inversion) -> Balance | None:
    """Return the settings of its model's equilibrium, if it has one."""
    return inversion.model.equilibrium if inversion.model else None


def has_many_solves(inversion: Inversion) -> bool:
    """Whether the orbit's whole tide takes more than one radial solve, which a search then does without."""
    body, orbit, *_ = example_of(inversion)
    return response_kind(body).cost(orbit._modes) > 1


def cost_of(inversion: Inversion, wanted: Wanted) -> int:
    """Return about how many batched solves of a sphere it takes to predict this for one draw."""
    (body, orbit, *_), needs = example_of(inversion), wanted.needs
    kind = response_kind(body, orbit.librating)
    of_orbit = kind.cost(orbit._modes)
    own = of_orbit if needs.modes or needs.heat else kind.cost_of_a_tide * max(len(needs.tides), 1)
    return own + 2 * needs.libration + bool(balance_of(inversion)) * SOLVES_TO_SETTLE * of_orbit


def is_costly(inversion: Inversion) -> bool:
    """Whether each solve takes so long that a search must be sparing."""
    return response_kind(example_of(inversion).body).cost_of_a_tide > 100


def predictions_of(inversion: Inversion) -> dict[str, Meaning]:
    """List the data and the standard observables, in order."""
    return with_standard(meanings_in(inversion), inversion._example, balance_of(inversion))


def meanings_in(inversion: Inversion) -> dict[str, Meaning]:
    return meanings_of(inversion.observed, _fixed_frequency(inversion))


def _fixed_frequency(inversion: Inversion) -> float | None:
    if model := _whole_model(inversion):
        return fixed_frequency(model, inversion.free)
    return float(inversion.orbit.frequency) if isinstance(inversion.orbit, AnyOrbit) else None


def warn_of_cautions(inversion: Inversion, parameters: Mapping[str, float], where: str) -> None:
    """Say where the body at these `parameters` is beyond the theory, unless the user has heard."""
    model, orbit = inversion.model, inversion.orbit
    # A user's own function has only ever been given arrays.
    point = parameters if model else {name: jnp.asarray(x) for name, x in parameters.items()}
    said = interior_cautions(model.body, model.orbit) if model else []
    said += orbit_cautions(orbit) if isinstance(orbit, AnyOrbit) else []
    warn_of_reach(_own_functions(inversion).unsettled, [point], said, where)


def unit_of(inversion: Inversion, name: str) -> str:
    return inversion.model.unit(name) if inversion.model else ""


def text_of(inversion: Inversion) -> str:
    return describe(inversion.model) if inversion.model else repr(inversion)
