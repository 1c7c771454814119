"""An inverse problem as a pytree, so that programs take its numbers as arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.errors import InputError
from jaxtide.model.body import Body
from jaxtide.model.node import Node, static
from jaxtide.model.orbit import AnyOrbit
from jaxtide.numerics.arrays import Scalar, Values
from jaxtide.radial.options import Solver
from jaxtide.study.builder import Builder, builder_of
from jaxtide.study.interior import Interior
from jaxtide.study.model import Model, settable, unsettled_at
from jaxtide.study.observations import Observation, covariance, measurements
from jaxtide.study.prediction import Wanted, predict


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class OwnFunctions:
    """A user's functions, in place of a `Builder`. They may close over anything, so no two are equal."""

    build: Callable[[Mapping[str, Scalar]], Body]
    orbit: AnyOrbit | Callable[[Mapping[str, Scalar]], AnyOrbit]
    model: Model | None
    """The model behind `build`, if there is one."""
    solver: Solver

    def interior(self, values: Mapping[str, Scalar]) -> Interior:
        if self.model is None:
            return self.unsettled(values)
        own = settable(self.model, values)
        return replace(builder_of(self.model, own), solver=self.solver).interior(own, self._orbit_at(values))

    def unsettled(self, values: Mapping[str, Scalar]) -> Interior:
        """Leave any melt as the model gives it, which takes no solve."""
        if self.model:
            return unsettled_at(self.model, values)._replace(orbit=self._orbit_at(values))
        if not isinstance(body := self.build(values), Body):
            raise InputError(f"build must return a jaxtide.Body, not {type(body).__name__}")
        return Interior(body, self._orbit_at(values), {})

    def _orbit_at(self, values: Mapping[str, Scalar]) -> AnyOrbit:
        orbit = self.orbit(values) if callable(self.orbit) else self.orbit
        if not isinstance(orbit, AnyOrbit):
            raise InputError(f"orbit must be a jaxtide.Orbit or KeplerOrbit, not {type(orbit).__name__}")
        return orbit


@dataclass(frozen=True)
class Data(Node):
    """The measurements, which have `names`, and the limits, whose `sides` are (name, "above" or "below")."""

    values: Values
    whitening: Values
    """The lower triangular matrix that decorrelates misfits, and puts them in units of sigma."""
    limits: Values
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

    def residuals(self, predicted: Mapping[str, Scalar]) -> Values:
        return self.whitening @ (jnp.array([predicted[name] for name in self.names], float) - self.values)

    def chi2(self, predicted: Mapping[str, Scalar]) -> Values:
        """It is NaN without a solve, even if there are only limits."""
        return (self.residuals(predicted) ** 2).sum() + jnp.where(jnp.isnan(predicted["mass"]), jnp.nan, 0)

    def margins(self, predicted: Mapping[str, Scalar]) -> Values:
        """How far inside each limit the prediction lies, in SI; negative where it is broken."""
        signs = np.array([1.0 if side == "above" else -1.0 for _, side in self.sides])
        return signs * (jnp.array([predicted[name] for name, _ in self.sides], float) - self.limits)

    def margin_scales(self, margins: np.ndarray) -> np.ndarray:
        """A unit for each margin, given a sample of them: the limit's size, or theirs if that is zero."""
        sizes = np.ma.median(abs(np.ma.masked_invalid(margins)), axis=0) if self.sides else np.zeros(0)
        sizes = np.where(self.limits == 0, np.ma.filled(sizes, 0), abs(self.limits))
        return np.where(sizes > 0, sizes, 1)

    def peak(self) -> Scalar:
        """The log likelihood of a perfect fit. Plain numbers stay on the host."""
        library = jnp if isinstance(self.whitening, jax.Array) else np
        return library.log(library.diag(self.whitening) / np.sqrt(2 * np.pi)).sum()

    def log_likelihood(self, predicted: Mapping[str, Scalar]) -> Values:
        """The one likelihood, which every sampler uses: −inf without a solve, or beyond a limit."""
        chi2 = self.chi2(predicted)
        possible = ~jnp.isnan(chi2) & (self.margins(predicted) >= 0).all()
        return jnp.where(possible, self.peak() - chi2 / 2, -jnp.inf)


@dataclass(frozen=True)
class Misfit(Node):
    model: Builder | OwnFunctions
    data: Data
    searched: Wanted
    """The least that the likelihood needs."""
    reported: Wanted

    def log_likelihood(self, parameters: Mapping[str, Scalar]) -> Float[Array, ""]:
        return self.data.log_likelihood(predict(self.model, parameters, self.searched).values)
