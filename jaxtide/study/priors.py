"""The priors that a model file can hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri

from jaxtide.errors import InputError
from jaxtide.numerics.arrays import Values

_REACH = 100
"""How many sigma from its mean a fit may take a parameter with a normal prior."""


class Prior:
    """A prior that a model file can hold. Its numbers are in the parameter's SI unit."""

    low: float
    high: float

    def quantile(self, probability: Values) -> Values:
        """The value below which `probability` of the prior lies."""
        raise NotImplementedError

    def distribution(self) -> Any:
        """The same prior as a numpyro distribution."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(
                f"a prior needs finite bounds with low < high, not {self.low:g} and {self.high:g}"
            )


def _distributions() -> Any:
    import numpyro.distributions  # slow, and a plain solve does not need it

    return numpyro.distributions


@dataclass(frozen=True)
class Uniform(Prior):
    """Every value from `low` to `high` is equally likely."""

    low: float
    high: float

    def quantile(self, probability: Values) -> Values:
        return self.low + (self.high - self.low) * probability

    def distribution(self) -> Any:
        return _distributions().Uniform(float(self.low), float(self.high))


@dataclass(frozen=True)
class LogUniform(Prior):
    """Every decade from `low` to `high` is equally likely."""

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low <= 0:
            raise InputError(f"a log-uniform prior needs positive bounds, not {self.low:g}")

    def quantile(self, probability: Values) -> Values:
        return self.low * jnp.exp(jnp.log(self.high / self.low) * probability)

    def distribution(self) -> Any:
        return _distributions().LogUniform(float(self.low), float(self.high))


@dataclass(frozen=True)
class TruncatedNormal(Prior):
    """A normal distribution of `mean` and `sigma`, cut off below `low` and above `high`."""

    mean: float
    sigma: float
    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.sigma < math.inf:
            raise InputError(f"a truncated normal prior needs a positive, finite sigma, not {self.sigma:g}")
        if not self.low - 5 * self.sigma <= self.mean <= self.high + 5 * self.sigma:
            raise InputError("a truncated normal prior needs its mean within 5 sigma of its bounds")

    def quantile(self, probability: Values) -> Values:
        return self._between(probability, 1 - probability)

    def _between(self, below: Values, above: Values) -> Values:
        """The value with these shares of the prior on each side. The smaller keeps its digits in a tail."""
        low, high = (self.low - self.mean) / self.sigma, (self.high - self.mean) / self.sigma
        kept = ndtr(high) - ndtr(low)
        left, right = ndtr(low) + kept * below, ndtr(-high) + kept * above
        score = ndtri(jnp.maximum(jnp.where(left < right, left, right), 1e-300))
        return self.mean + self.sigma * jnp.where(left < right, score, -score)

    def distribution(self) -> Any:
        mean, sigma, low, high = map(float, (self.mean, self.sigma, self.low, self.high))
        return _distributions().TruncatedNormal(mean, sigma, low=low, high=high)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal distribution of `mean` and `sigma`. A model cuts it to the values that its path allows."""

    mean: float
    sigma: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 < self.sigma < math.inf):
            raise InputError(
                "a normal prior takes a finite mean and then a positive sigma,"
                f" not {self.mean:g} and {self.sigma:g}"
            )
        vars(self).update(low=self.mean - _REACH * self.sigma, high=self.mean + _REACH * self.sigma)
        super().__post_init__()

    def within(self, low: float = -math.inf, high: float = math.inf) -> TruncatedNormal:
        """The same prior, cut off below `low` and above `high`."""
        return TruncatedNormal(self.mean, self.sigma, max(low, self.low), min(high, self.high))

    def quantile(self, probability: Values) -> Values:
        return self.within().quantile(probability)

    def distribution(self) -> Any:
        return _distributions().Normal(float(self.mean), float(self.sigma))


def share_outside(prior: Normal, low: float, high: float) -> float:
    tails = ((prior.mean - low) / prior.sigma, (high - prior.mean) / prior.sigma)
    return sum(math.erfc(x / math.sqrt(2)) / 2 for x in tails)


PRIORS: dict[str, type[Prior]] = {
    "uniform": Uniform,
    "log_uniform": LogUniform,
    "normal": Normal,
    "truncated_normal": TruncatedNormal,
}


def at_normal_score(prior: Prior, score: Values) -> Values:
    """The quantile at the standard normal's probability below `score`, which rounds to 1 beyond 8."""
    if isinstance(prior, TruncatedNormal):
        return prior._between(ndtr(score), ndtr(-score))
    return prior.quantile(ndtr(score))


def as_distribution(prior: Any) -> Any:
    return prior.distribution() if isinstance(prior, Prior) else prior


def check_prior(prior: Any) -> None:
    if isinstance(prior, Prior):
        return
    if (
        not isinstance(prior, _distributions().Distribution)
        or prior.shape() != ()
        or prior.support.is_discrete
    ):
        wanted = "one of jaxtide's, such as jaxtide.Uniform, or a continuous, scalar numpyro distribution"
        raise InputError(f"a prior must be {wanted}, not {prior!r}")


def is_logarithmic(prior: Any) -> bool:
    """Whether the parameter is best shown on a logarithmic axis."""
    return type(prior).__name__ in ("LogUniform", "LogNormal")


def is_flat(prior: Any) -> bool:
    """Whether its quantile is linear in the parameter, or in its logarithm."""
    return type(prior).__name__ in ("Uniform", "LogUniform")


def values_of_priors(
    free: Mapping[str, Any], sigmas: float = 7, count: int = 1001
) -> dict[str, np.ndarray | None]:
    """Spread values evenly over each prior, or give None for one of numpyro's that states no top.

    A normal prior reaches so many `sigmas` from its mean. No draw lies beyond seven.
    """
    values: dict[str, np.ndarray | None] = {}
    for path, prior in free.items():
        low, high = float(getattr(prior, "low", -np.inf)), float(getattr(prior, "high", np.inf))
        if isinstance(prior, Normal | TruncatedNormal):
            centre, reach = min(max(prior.mean, low), high), sigmas * prior.sigma
            low, high = max(low, centre - reach), min(high, centre + reach)
        values[path] = (
            np.linspace(low if low > -np.inf else min(high, 0), high, count) if high < np.inf else None
        )
    return values
