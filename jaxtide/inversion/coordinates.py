"""The coordinates u, in which each prior is close to a standard normal distribution.

Samplers move in them, since every direction has unit scale and no walls. Fits move in the quantiles Φ(u).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri

from jaxtide.model.node import Node, static
from jaxtide.study.priors import PRIORS, Prior


@dataclass(frozen=True)
class _ByQuantile(Node):
    """One of jaxtide's priors, whose numbers are leaves."""

    numbers: dict[str, Any]
    kind: type[Prior] = static()

    def value(self, u: jax.Array, quantile: jax.Array) -> jax.Array:
        prior = object.__new__(self.kind)  # its checks need plain numbers
        vars(prior).update(self.numbers)
        return prior.quantile(quantile)

    def log_prior(self, u: jax.Array) -> jax.Array:
        return -(u**2 + math.log(2 * math.pi)) / 2


@jax.tree_util.register_static
class _OwnPrior:
    """A user's subclass of `Prior`. It may hold anything, so it is compiled in."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior

    def value(self, u: jax.Array, quantile: jax.Array) -> jax.Array:
        return self._prior.quantile(quantile)

    log_prior = _ByQuantile.log_prior


@jax.tree_util.register_static
class _BySupport:
    """A numpyro distribution. Many have no differentiable quantile, so only the central 95% is matched."""

    def __init__(self, prior: Any) -> None:
        from numpyro.distributions import biject_to

        self._prior, self._to_support = prior, biject_to(prior.support)
        draws = self._to_support.inv(prior.sample(jax.random.key(0), (4096,)))
        low, high = jnp.quantile(draws, jnp.array([0.023, 0.977]))
        self._centre, self._scale = float(high + low) / 2, float(high - low) / 4

    def value(self, u: jax.Array, quantile: jax.Array | None = None) -> jax.Array:
        return self._to_support(self._centre + self._scale * u)

    def log_prior(self, u: jax.Array) -> jax.Array:
        stretch = self._to_support.log_abs_det_jacobian(self._centre + self._scale * u, self.value(u))
        return self._prior.log_prob(self.value(u)) + stretch + math.log(self._scale)


@dataclass(frozen=True)
class Coordinates(Node):
    """Methods take a point of shape (parameters,)."""

    each: tuple[Any, ...]
    names: tuple[str, ...] = static()

    @classmethod
    def of(cls, free: Mapping[str, Any]) -> "Coordinates":
        def coordinate(prior: Any) -> Any:
            if type(prior) in PRIORS.values():
                return _ByQuantile(dict(vars(prior)), type(prior))
            return _OwnPrior(prior) if isinstance(prior, Prior) else _BySupport(prior)

        return cls(tuple(map(coordinate, free.values())), tuple(free))

    def parameters(self, u: jax.Array) -> dict[str, jax.Array]:
        return self._values(u, ndtr(u))

    def at_quantiles(self, quantiles: jax.Array) -> dict[str, jax.Array]:
        return self._values(ndtri(quantiles), quantiles)

    def log_prior(self, u: jax.Array) -> jax.Array:
        """The priors' normalised density in u."""
        total = sum(c.log_prior(x) for c, x in zip(self.each, u, strict=True))
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)

    def _values(self, u: jax.Array, quantiles: jax.Array) -> dict[str, jax.Array]:
        return {name: c.value(*x) for name, c, *x in zip(self.names, self.each, u, quantiles, strict=True)}
