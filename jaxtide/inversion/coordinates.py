"""The coordinates in which inversions move.

Samplers move in u, in which each prior is close to a standard normal distribution, so that every direction
has unit scale and no walls. Fits move in a unit box that reaches each prior's bounds, however improbable.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri

from jaxtide.model.node import Node, static
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.study.priors import PRIORS, Normal, Prior, TruncatedNormal, at_normal_score

_UNIFORM_SPREAD = 12**-0.5
_EDGE_SCORE = 6.0
"""The normal score of the quantile at which a fit stops."""
_STRETCH_POWER = 7


class InBox(NamedTuple):
    """A parameter at a place in the box."""

    value: Values
    spread: Values
    """The prior's standard deviation there, in units of the box."""
    room: Values
    """The share of the way from the prior's bulk to its nearest bound that is left."""


def _by_quantile(prior: Prior, place: Values) -> InBox:
    return InBox(prior.quantile(place), _UNIFORM_SPREAD, jnp.minimum(place, 1 - place))


@dataclass(frozen=True)
class _ByQuantile(Node):
    """One of jaxtide's priors, whose numbers are leaves."""

    numbers: dict[str, Any]
    kind: type[Prior] = static()

    @property
    def _prior(self) -> Prior:
        prior = object.__new__(self.kind)  # its checks need plain numbers
        vars(prior).update(self.numbers)
        return prior

    def value(self, u: Values) -> Values:
        return at_normal_score(self._prior, u)

    def log_prior(self, u: Values) -> Values:
        return -(u**2 + math.log(2 * math.pi)) / 2

    def in_box(self, place: Values) -> InBox:
        prior = self._prior
        if not isinstance(prior, TruncatedNormal):
            return _by_quantile(prior, place)
        # Linear near the mean, and logarithmic in the distance from it.
        low, high = (jnp.arcsinh((x - prior.mean) / prior.sigma) for x in (prior.low, prior.high))
        angle = low + (high - low) * place
        spread = jnp.minimum(1 / ((high - low) * jnp.cosh(angle)), _UNIFORM_SPREAD)
        return InBox(prior.mean + prior.sigma * jnp.sinh(angle), spread, jnp.minimum(place, 1 - place))


@jax.tree_util.register_static
class _OwnPrior:
    """A user's subclass of `Prior`. It may hold anything, so it is compiled in."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior

    def value(self, u: Values) -> Values:
        return self._prior.quantile(ndtr(u))

    log_prior = _ByQuantile.log_prior

    def in_box(self, place: Values) -> InBox:
        return _by_quantile(self._prior, place)


@jax.tree_util.register_static
class _BySupport:
    """A numpyro distribution. Many have no differentiable quantile, so only the central 95% is matched."""

    def __init__(self, prior: Any) -> None:
        from numpyro.distributions import biject_to

        self._prior, self._to_support = prior, biject_to(prior.support)
        draws = self._to_support.inv(prior.sample(jax.random.key(0), (4096,)))
        low, high = jnp.quantile(draws, jnp.array([0.023, 0.977]))
        self._centre, self._scale = float(high + low) / 2, float(high - low) / 4
        self._bounds = [x for x in map(self._bound, ("lower_bound", "upper_bound")) if math.isfinite(x)]
        # The u at each wall of a fit's box: 10,000 sigma, 30 decades from one bound, or within 1e-9 of two.
        if len(self._bounds) == 2:
            self._reach = (21 + self._centre) / self._scale, (21 - self._centre) / self._scale
        else:
            self._reach = (70 / self._scale if self._bounds else 1e4,) * 2

    def _bound(self, name: str) -> float:
        return float(getattr(self._prior.support, name, math.inf))

    def value(self, u: Values) -> Values:
        return self._to_support(self._centre + self._scale * u)

    def log_prior(self, u: Values) -> Values:
        stretch = self._to_support.log_abs_det_jacobian(self._centre + self._scale * u, self.value(u))
        return self._prior.log_prob(self.value(u)) + stretch + math.log(self._scale)

    def in_box(self, place: Values) -> InBox:
        def u_at(place: Values) -> Values:
            score = ndtri(place)
            beyond = jnp.maximum(jnp.where(score < 0, *self._reach) - _EDGE_SCORE, 0)
            return score + beyond * (score / _EDGE_SCORE) ** _STRETCH_POWER

        u, slope = jax.jvp(u_at, (place,), (jnp.ones_like(place),))
        value, typical = self.value(u), self.value(jnp.zeros(()))
        rooms = [place, 1 - place, *((value - bound) / (typical - bound) for bound in self._bounds)]
        return InBox(value, jnp.minimum(1 / slope, _UNIFORM_SPREAD), jnp.stack(rooms).min())


@dataclass(frozen=True)
class Coordinates(Node):
    """Methods take a point of shape (parameters,)."""

    each: tuple[Any, ...]
    names: tuple[str, ...] = static()

    @classmethod
    def of(cls, free: Mapping[str, Any]) -> "Coordinates":
        def coordinate(prior: Any) -> Any:
            prior = prior.within() if type(prior) is Normal else prior
            if type(prior) in PRIORS.values():
                return _ByQuantile(dict(vars(prior)), type(prior))
            return _OwnPrior(prior) if isinstance(prior, Prior) else _BySupport(prior)

        return cls(tuple(map(coordinate, free.values())), tuple(free))

    def parameters(self, u: Values) -> dict[str, Values]:
        values = fusion_barrier([c.value(x) for c, x in zip(self.each, u, strict=True)])
        return dict(zip(self.names, values, strict=True))

    def log_prior(self, u: Values) -> Values:
        """The priors' normalised density in u."""
        total = sum(c.log_prior(x) for c, x in zip(self.each, u, strict=True))
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)

    def in_box(self, place: Values) -> InBox:
        """Each field has shape (parameters,)."""
        each = (c.in_box(x) for c, x in zip(self.each, place, strict=True))
        return InBox(*map(jnp.stack, zip(*each, strict=True)))
