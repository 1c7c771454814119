"""Mixtures of normal distributions, and their fit to points."""

from typing import NamedTuple

import numpy as np

from jaxtide.numerics.arrays import Values

_MOST_COMPONENTS = 40
_INFLATION = 1.25, 1.4
"""Of each variance, since a proposal that is too narrow does more harm than one that is too wide.

Within this range it is 1 + 1/√size, which costs a like share of the draws in any number of dimensions.
"""
_LEAST_VARIANCE = 1e-11
_MOST_PASSES = 60
_LEAST_GAIN = 2e-3
"""A fit ends when a pass adds less than this to the mean log density. Any fit is a valid proposal."""


class Mixture(NamedTuple):
    """Component j is `means[j] + factors[j] @ z` for standard normal z. Methods take NumPy or JAX arrays."""

    log_weights: Values
    means: Values
    factors: Values
    inverse_factors: Values

    def log_components(self, u: Values) -> Values:
        """Each component's weighted log density at `u`, (..., size), along a new last axis."""
        xp = self.means.__array_namespace__()
        z = xp.tensordot(u, self.inverse_factors, axes=(-1, -1)) - (
            self.inverse_factors * self.means[:, None]
        ).sum(-1)
        volumes = xp.log(xp.linalg.diagonal(self.factors) * np.sqrt(2 * np.pi)).sum(-1)
        return self.log_weights - volumes - xp.einsum("...i,...i->...", z, z) / 2

    def padded(self) -> "Mixture":
        """The same with components of no weight added, so that every fit has one shape."""
        spare = _most_components(self.means.shape[1]) - len(self.means)
        arrays = (np.concatenate([x, np.repeat(x[:1], spare, axis=0)]) for x in self[1:])
        return Mixture(np.r_[self.log_weights, np.full(spare, -np.inf)], *arrays)

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        weights = np.exp(self.log_weights)
        chosen = random.choice(len(weights), count, p=weights / weights.sum())
        z = random.standard_normal((count, self.means.shape[1]))
        return self.means[chosen] + np.einsum("nij,nj->ni", self.factors[chosen], z)


def _most_components(size: int) -> int:
    return min(_MOST_COMPONENTS, 10 * size)


def standard_normal(size: int) -> Mixture:
    return Mixture(np.zeros(1), np.zeros((1, size)), np.eye(size)[None], np.eye(size)[None])


def fit_mixture(points: Values, random: np.random.Generator) -> Mixture:
    """Fit equally weighted, distinct points, with as many components as they can support."""
    count, size = points.shape
    components = int(np.clip(count // (60 + size * (size + 3)), 1, _most_components(size)))
    centre, scale = points.mean(0), points.std(0)
    x = np.asarray((points - centre) / scale)
    weights, means, covariances = _maximise_likelihood(x, _nearest_seed(x, components, random))
    typical = np.einsum("k,kij->ij", weights, covariances)
    starved = weights * count < 3 * (size + 1)
    inflation = np.clip(1 + size**-0.5, *_INFLATION)
    factors = scale[:, None] * np.linalg.cholesky(
        inflation * (covariances + starved[:, None, None] * typical)
    )
    return Mixture(np.log(weights), centre + scale * means, factors, np.linalg.inv(factors))


def _nearest_seed(x: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Whether each of `count` seeds is the nearest to each point. They are spread out as by k-means++."""
    distances = np.full((count, len(x)), np.inf)
    nearest = np.ones(len(x))
    for index in range(count):
        distances[index] = ((x - random.choice(x, p=nearest / nearest.sum())) ** 2).sum(1)
        nearest = np.minimum(distances[index], nearest if index else np.inf)
    return np.arange(count)[:, None] == distances.argmin(0)


def _maximise_likelihood(x: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights, means and covariances by expectation-maximisation, from each component's share of each point.

    A log density is linear in the products of (1, *x), so half a pass is one product of matrices. That is
    several times faster than scikit-learn's loop over the components.
    """
    size, before = x.shape[1], -np.inf
    rows, columns = np.triu_indices(size + 1)
    extended = np.c_[np.ones(len(x)), x]
    products = extended[:, rows] * extended[:, columns]
    for _ in range(_MOST_PASSES):
        moments = np.zeros((len(shares), size + 1, size + 1))
        moments[:, rows, columns] = moments[:, columns, rows] = shares @ products
        counts = moments[:, 0, 0] + 1e-15
        moments /= counts[:, None, None]
        weights, means = counts / counts.sum(), moments[:, 0, 1:]
        covariances = moments[:, 1:, 1:] - means[:, :, None] * means[:, None] + _LEAST_VARIANCE * np.eye(size)
        factors = np.linalg.cholesky(covariances)
        whitening = np.linalg.inv(factors)
        whitening = np.concatenate([-whitening @ means[..., None], whitening], axis=2)
        forms = -(whitening.mT @ whitening)[:, rows, columns] / np.where(rows == columns, 2, 1)
        forms[:, 0] += np.log(weights) - np.log(np.linalg.diagonal(factors)).sum(1)
        shares = forms @ products.T
        greatest = shares.max(0)
        shares = np.exp(np.maximum(shares - greatest, -100))  # underflow is slow
        totals = shares.sum(0)
        shares /= totals
        if (reached := np.mean(greatest + np.log(totals))) < before + _LEAST_GAIN:
            break
        before = reached
    return weights, means, covariances
