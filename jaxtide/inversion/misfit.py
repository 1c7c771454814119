"""An inverse problem as a pytree, so that programs take its numbers as arguments."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model.body import Body
from jaxtide.model.node import Node, Number, static
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.solver.options import Solver
from jaxtide.study.builder import Builder, Interior
from jaxtide.study.model import Model, interior_at, unsettled_at
from jaxtide.study.observations import Observation, covariance, measurements
from jaxtide.study.predictions import Prediction, Readings, predict, predict_data


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class OwnFunctions:
    """A user's functions, in place of a `Builder`. They may close over anything, so no two are equal."""

    build: Callable[[Mapping[str, Number]], Body]
    orbit: AnyOrbit | Callable[[Mapping[str, Number]], AnyOrbit]
    model: Model | None
    """The model behind `build`, if there is one."""

    def __call__(self, values: Mapping[str, Number], solver: Solver) -> Interior:
        if self.model is None:
            return Interior(self.build(values), self.orbit_at(values), {})
        return interior_at(self.model, values, solver, self.orbit_at(values))

    def unsettled(self, values: Mapping[str, Number]) -> Interior:
        """With the melt that a model gives, which takes no solve."""
        body = self.build(values) if self.model is None else unsettled_at(self.model, values)[0]
        return Interior(body, self.orbit_at(values), {})

    def orbit_at(self, values: Mapping[str, Number]) -> AnyOrbit:
        return self.orbit(values) if callable(self.orbit) else self.orbit


@dataclass(frozen=True)
class Data(Node):
    """The measurements, which have `names`, and the limits, whose `sides` are (name, "above" or "below")."""

    values: Any
    whitening: Any
    """The lower triangular matrix that decorrelates misfits, and puts them in units of sigma."""
    limits: Any
    names: tuple[str, ...] = static()
    sides: tuple[tuple[str, str], ...] = static()

    @classmethod
    def of(cls, observed: Mapping[str, Observation], correlations: Mapping[tuple[str, str], float]) -> "Data":
        measured = measurements(observed)
        values, sigmas = np.reshape(list(measured.values()), (-1, 2)).T
        correlation = covariance(observed, correlations) / np.outer(sigmas, sigmas)
        whitening = np.linalg.inv(np.linalg.cholesky(correlation)) / sigmas
        limits = {(name, side): x for name, datum in observed.items() for side, x in datum.limits.items()}
        return cls(values, whitening, np.array(list(limits.values()), float), tuple(measured), tuple(limits))

    def residuals(self, predicted: Mapping[str, Number]) -> jax.Array:
        return self.whitening @ (jnp.array([predicted[name] for name in self.names], float) - self.values)

    def chi2(self, predicted: Mapping[str, Number]) -> jax.Array:
        """It is NaN without a solve, even if there are only limits."""
        return (self.residuals(predicted) ** 2).sum() + jnp.where(jnp.isnan(predicted["mass"]), jnp.nan, 0)

    def margins(self, predicted: Mapping[str, Number]) -> jax.Array:
        """How far inside each limit the prediction lies, in SI; negative where it is broken."""
        signs = np.array([1.0 if side == "above" else -1.0 for _, side in self.sides])
        return signs * (jnp.array([predicted[name] for name, _ in self.sides], float) - self.limits)

    def margin_scales(self, margins: np.ndarray) -> np.ndarray:
        """A unit for each margin, given a sample of them: the limit's size, or theirs if that is zero."""
        sizes = np.ma.median(abs(np.ma.masked_invalid(margins)), axis=0) if self.sides else np.zeros(0)
        sizes = np.where(self.limits == 0, np.ma.filled(sizes, 0), abs(self.limits))
        return np.where(sizes > 0, sizes, 1)

    def peak(self) -> Any:
        """The log likelihood of a perfect fit. Plain numbers stay on the host."""
        library = jnp if isinstance(self.whitening, jax.Array) else np
        return library.log(library.diag(self.whitening) / np.sqrt(2 * np.pi)).sum()

    def log_likelihood(self, predicted: Mapping[str, Number]) -> jax.Array:
        """The one likelihood, which every sampler uses: −inf without a solve, or beyond a limit."""
        chi2 = self.chi2(predicted)
        possible = ~jnp.isnan(chi2) & (self.margins(predicted) >= 0).all()
        return jnp.where(possible, self.peak() - chi2 / 2, -jnp.inf)


@dataclass(frozen=True)
class Misfit(Node):
    build: Builder | OwnFunctions
    data: Data
    solver: Solver
    readings: Readings

    def interior(self, parameters: Mapping[str, Number]) -> Interior:
        return self.build(parameters, self.solver)

    def predict(self, interior: Interior, with_heat: bool = False) -> Prediction:
        return predict(interior, self.solver, with_heat, self.readings)

    def predict_data(self, interior: Interior) -> tuple[dict[str, jax.Array], jax.Array]:
        return predict_data(interior, self.solver, self.readings)

    def log_likelihood(self, parameters: Mapping[str, Number]) -> jax.Array:
        return self.data.log_likelihood(self.predict_data(self.interior(parameters))[0])

    def has_modes(self, names: Iterable[str]) -> bool:
        """Whether the orbit is a Kepler one, for which `predict` may cost far more than `predict_data`."""
        return isinstance(jax.eval_shape(self.build.orbit_at, dict.fromkeys(names, 1.0)), KeplerOrbit)
