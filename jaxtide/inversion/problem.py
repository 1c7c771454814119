"""An inverse problem: a function from parameters to a body, priors, and data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp

from jaxtide.errors import InputError, located, warn
from jaxtide.inversion.misfit import Data, Misfit, OwnFunctions
from jaxtide.model.body import Body
from jaxtide.model.node import Number
from jaxtide.model.orbit import Orbit
from jaxtide.solver.options import DEFAULT_SOLVER, Solver
from jaxtide.study.description import describe
from jaxtide.study.model import Model, builder_of
from jaxtide.study.observations import Observation, covariance, restatement
from jaxtide.study.predictions import predict
from jaxtide.study.priors import as_distribution, check_prior

MAX_FREE = 50
NO_VALID_DRAW = (
    "almost no draw from the priors gives a body with a finite misfit; check that the priors keep the"
    " radii in order and the solved density positive, and that the body dissipates if Q is observed"
)


@dataclass(frozen=True, eq=False)
class _BodyOf:
    """A model as an inversion's `build`."""

    model: Model

    def __call__(self, parameters: Mapping[str, Number]) -> Body:
        return self.model.build(parameters)[0]


@dataclass(frozen=True, eq=False)
class Inversion:
    """What `fit` and `sample` solve. Its methods take a dict of parameters, and JAX can transform them.

    Attributes:
        build: Takes the dict of parameters, which are traced, and returns a `Body`.
        orbit: An `Orbit`, or a function from the same dict to one.
        free: A prior for each parameter: one of jaxtide's, or any scalar numpyro distribution.
        observed: The data, by observable.
        correlations: Correlation coefficients, by pair of observables.
        solver: The integration method and its resolution.
    """

    build: Callable[[Mapping[str, Number]], Body]
    orbit: Orbit | Callable[[Mapping[str, Number]], Orbit]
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
        covariance(self.observed, self.correlations)
        if repeated := restatement(self.observed):
            warn(repeated)

    @classmethod
    def from_model(cls, model: Model) -> "Inversion":
        """The problem that a model's `free` and `observed` pose."""
        return cls(
            _BodyOf(model), model.orbit_at, model.free, model.observed, model.correlations, model.solver
        )

    @property
    def model(self) -> Model | None:
        """The model that builds the body, if the problem came from one."""
        return self.build.model if isinstance(self.build, _BodyOf) else None

    def predict(self, parameters: Mapping[str, Number]) -> dict[str, jax.Array]:
        """Every observable, by name; NaN where the parameters make an impossible body."""
        return predict(_functions_of(self), parameters, self.solver).observables

    def residuals(self, predicted: Mapping[str, Number]) -> jax.Array:
        """The misfits of a prediction, decorrelated and in units of sigma. Their squares sum to χ²."""
        return self._data.residuals(predicted)

    def log_likelihood(self, parameters: Mapping[str, Number]) -> jax.Array:
        """The normalised log likelihood; −inf for an impossible body, such as one with radii out of order."""
        return self._log_likelihood(dict(parameters))

    def log_density(self, parameters: Mapping[str, Number]) -> jax.Array:
        """Log prior plus log likelihood, as a density in the SI parameters; −inf outside the priors."""
        total = self.log_likelihood(parameters)
        for name, prior in self.free.items():
            distribution, value = as_distribution(prior), jnp.asarray(parameters[name], float)
            total = jnp.where(distribution.support(value), total + distribution.log_prob(value), -jnp.inf)
        return total

    def numpyro_model(self) -> None:
        """A numpyro model with a site for each parameter: `NUTS(inversion.numpyro_model)`."""
        import numpyro

        parameters = {name: numpyro.sample(name, as_distribution(prior)) for name, prior in self.free.items()}
        numpyro.factor("log_likelihood", self.log_likelihood(parameters))

    @cached_property
    def _log_likelihood(self) -> Callable[[Mapping[str, Number]], jax.Array]:
        # Traced, an impossible body is NaN and not an error.
        return jax.jit(Misfit(_functions_of(self), self._data, self.solver).log_likelihood)

    @cached_property
    def _data(self) -> Data:
        return Data.of(self.observed, self.correlations)


def as_inversion(problem: Model | Inversion) -> Inversion:
    if not isinstance(problem, Model | Inversion):
        raise InputError(
            f"expected a jaxtide.Model or Inversion, not {type(problem).__name__}; see load_model"
        )
    return Inversion.from_model(problem) if isinstance(problem, Model) else problem


def misfit_of(inversion: Inversion) -> Misfit:
    """The problem in its free parameters. Those of model files with one structure share their programs."""
    model, build = inversion.model, _functions_of(inversion)
    if model is None or inversion.orbit != model.orbit_at:
        return Misfit(build, inversion._data, inversion.solver)
    model.check_settable(inversion.free)
    return Misfit(builder_of(model, inversion.free), inversion._data, inversion.solver)


def _functions_of(inversion: Inversion) -> OwnFunctions:
    model = inversion.model
    return OwnFunctions(inversion.build, inversion.orbit, model.solved if model else lambda _: {})


def unit_of(inversion: Inversion, name: str) -> str:
    return inversion.model.unit(name) if inversion.model else ""


def text_of(inversion: Inversion) -> str:
    return describe(inversion.model) if inversion.model else repr(inversion)
