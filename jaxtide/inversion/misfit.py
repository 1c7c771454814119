"""An inverse problem as a pytree, so that programs take its numbers as arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model.body import Body
from jaxtide.model.node import Node, Number, static
from jaxtide.model.orbit import Orbit
from jaxtide.solver.options import Solver
from jaxtide.study.builder import Builder
from jaxtide.study.observations import Observation, covariance
from jaxtide.study.predictions import Prediction, predict


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class OwnFunctions:
    """A user's functions, in place of a `Builder`. They may close over anything, so no two are equal."""

    build: Callable[[Mapping[str, Number]], Body]
    orbit: Orbit | Callable[[Mapping[str, Number]], Orbit]
    solved: Callable[[Mapping[str, Number]], dict[str, Number]]

    def __call__(self, values: Mapping[str, Number]) -> tuple[Body, Orbit]:
        return self.build(values), self.orbit(values) if callable(self.orbit) else self.orbit


@dataclass(frozen=True)
class Data(Node):
    values: Any
    whitening: Any
    """The lower triangular matrix that decorrelates misfits, and puts them in units of sigma."""
    names: tuple[str, ...] = static()

    @classmethod
    def of(cls, observed: Mapping[str, Observation], correlations: Mapping[tuple[str, str], float]) -> "Data":
        values, sigmas = np.array([(datum.value, datum.sigma) for datum in observed.values()], float).T
        correlation = covariance(observed, correlations) / np.outer(sigmas, sigmas)
        return cls(values, np.linalg.inv(np.linalg.cholesky(correlation)) / sigmas, tuple(observed))

    def residuals(self, predicted: Mapping[str, Number]) -> jax.Array:
        misfits = [predicted[name] - value for name, value in zip(self.names, self.values, strict=True)]
        return self.whitening @ jnp.stack(misfits)

    def chi2(self, predicted: Mapping[str, Number]) -> jax.Array:
        return (self.residuals(predicted) ** 2).sum()

    def log_likelihood(self, chi2: jax.Array) -> jax.Array:
        normalisation = jnp.log(jnp.diag(self.whitening) / np.sqrt(2 * np.pi)).sum()
        return jnp.where(jnp.isnan(chi2), -jnp.inf, normalisation - chi2 / 2)


@dataclass(frozen=True)
class Misfit(Node):
    build: Builder | OwnFunctions
    data: Data
    solver: Solver

    def predict(self, parameters: Mapping[str, Number], with_heat: bool = False) -> Prediction:
        return predict(self.build, parameters, self.solver, with_heat)

    def log_likelihood(self, parameters: Mapping[str, Number]) -> jax.Array:
        return self.data.log_likelihood(self.data.chi2(self.predict(parameters).observables))
