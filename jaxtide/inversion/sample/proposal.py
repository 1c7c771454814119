"""The proposal that imitates a posterior: a mixture, in coordinates w that straighten its ridges in u.

A precise datum, such as a mass, ties one parameter to the others. Such a pivot's w is its distance from a
polynomial in those others, and every other coordinate stays. No pivot depends on an earlier one, so the
map can be undone, and its Jacobian is triangular.

Parameters with flat priors enter by their quantiles: physics is smooth in those, where u bends every ridge
that meets a bound. So a w may stand for a point beyond a bound, which has NaN for its u.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax.scipy.special
import numpy as np
import scipy.special

from jaxtide.inversion.sample.mixture import Mixture, fit_mixture, standard_normal
from jaxtide.numerics.arrays import Flag, Values

_MOST_PIVOTS = 5
_MOST_TERMS = 24
_DEGREE = 4
_MOST_TRIED = 8
"""Coordinates, for each pivot."""
_MOST_POINTS = 2000
_REACH = 30
"""In standard deviations. Beyond it a polynomial is level, or it would grow until it swamped its pivot."""
_LEAST_GAIN = np.log(1.5)
"""A pivot must make its ridge this much thinner, in the logarithm, than a straight line would."""
_LEAST_STEP = 0.015
"""The share of the squared residual that one more term must remove."""

_PRIOR_SHARE = 0.05
"""The share of proposals from the standard normal in u, which keeps every weight bounded."""
_MOST_AT_ONCE = 512


class Ridges(NamedTuple):
    """Methods take NumPy or JAX arrays of shape (..., size). The polynomials' variables are x."""

    flat: Values
    """Where x follows the quantile, and not u; (size,)."""
    centre: Values
    scale: Values
    pivots: Values
    """A row for each pivot, true at its coordinate; (pivots, size)."""
    selectors: Values
    """Picks each factor of each term from (1, *x); (pivots, terms, degree, size + 1)."""
    coefficients: Values

    def straighten(self, u: Values) -> Values:
        xp, x, w = u.__array_namespace__(), self._variables(u), u
        for index, pivot in enumerate(self.pivots):
            w = xp.where(pivot, x - self._polynomial(index, x), w)
        return w

    def log_jacobian(self, u: Values) -> Values:
        """Of |dw/du|."""
        return u.__array_namespace__().where(self.pivots.any(0), self._log_slopes(u), 0).sum(-1)

    def bend(self, w: Values) -> Values:
        """u, which holds NaN if there is none."""
        xp, is_pivot = w.__array_namespace__(), self.pivots.any(0)
        x = self._variables(xp.where(is_pivot, 0, w))
        for index in reversed(range(len(self.pivots))):
            x = xp.where(self.pivots[index], w + self._polynomial(index, x), x)
        natural, by_quantile = self.centre + self.scale * x, is_pivot & self.flat
        score = _special(w).ndtri(xp.where(by_quantile, natural, 0.5))
        return xp.where(by_quantile, score, xp.where(is_pivot, natural, w))

    def padded(self) -> "Ridges":
        """The same with pivots of no effect added, so that every fit has one shape."""
        spare = _most_pivots(len(self.flat)) - len(self.pivots)
        return Ridges(*self[:3], *(np.pad(x, [(0, spare)] + [(0, 0)] * (x.ndim - 1)) for x in self[3:]))

    def _variables(self, u: Values) -> Values:
        natural = u.__array_namespace__().where(self.flat, _special(u).ndtr(u), u)
        return (natural - self.centre) / self.scale

    def _log_slopes(self, u: Values) -> Values:
        xp = u.__array_namespace__()
        return xp.where(self.flat, -(u**2 + np.log(2 * np.pi)) / 2, 0) - xp.log(self.scale)

    def _polynomial(self, index: int, x: Values) -> Values:
        xp, selectors = x.__array_namespace__(), self.selectors[index]
        factors = selectors[..., 0] + xp.tensordot(
            xp.clip(x, -_REACH, _REACH), selectors[..., 1:], axes=(-1, -1)
        )
        terms = factors[..., 0]
        for place in range(1, _DEGREE):
            terms = terms * factors[..., place]
        return (terms @ self.coefficients[index])[..., None]


def _special(array: Values) -> ModuleType:
    return scipy.special if isinstance(array, np.ndarray) else jax.scipy.special


def _most_pivots(size: int) -> int:
    return min(_MOST_PIVOTS, size - 1)


def no_ridges(size: int) -> Ridges:
    selectors, coefficients = np.zeros((0, _MOST_TERMS, _DEGREE, size + 1)), np.zeros((0, _MOST_TERMS))
    return Ridges(
        np.zeros(size, bool),
        np.zeros(size),
        np.ones(size),
        np.zeros((0, size), bool),
        selectors,
        coefficients,
    )


def fit_ridges(points: np.ndarray, flat: np.ndarray) -> Ridges:
    """The ridges of equally weighted points in u, taken in the order of what they gain."""
    points, size = points[:_MOST_POINTS], points.shape[1]
    flat = flat & (abs(points).max(0) < 6)  # further out, a quantile has too few digits left
    natural = np.where(flat, scipy.special.ndtr(points), points)
    ridges = no_ridges(size)._replace(flat=flat, centre=natural.mean(0), scale=natural.std(0))
    x, log_slopes = ridges._variables(points), ridges._log_slopes(points).mean(0)
    left = list(range(size))
    while len(ridges.pivots) < _most_pivots(size) and len(points) > 20 * _MOST_TERMS:
        precision = np.linalg.pinv(np.corrcoef(points[:, left].T), rcond=0, hermitian=True).diagonal()
        straight_widths, trials = points[:, left].std(0) / np.sqrt(abs(precision)), []
        for place in np.argsort(straight_widths)[:_MOST_TRIED]:
            pivot = left[place]
            terms, coefficients, width = _sparse_polynomial(x, pivot, [i for i in left if i != pivot])
            gain = np.log(straight_widths[place] / width) + log_slopes[pivot]
            trials.append((gain, pivot, terms, coefficients))
        gain, pivot, terms, coefficients = max(trials, key=lambda trial: trial[0])
        if not gain > _LEAST_GAIN:
            break
        left.remove(pivot)
        spare = _MOST_TERMS - len(terms)
        ridges = ridges._replace(
            pivots=np.r_[ridges.pivots, [np.arange(size) == pivot]],
            selectors=np.r_[ridges.selectors, [np.eye(size + 1)[np.pad(terms, [(0, spare), (0, 0)])]]],
            coefficients=np.r_[ridges.coefficients, [np.pad(coefficients, (0, spare))]],
        )
    return ridges


def _sparse_polynomial(x: Values, pivot: int, others: list[int]) -> tuple[np.ndarray, np.ndarray, float]:
    """Terms, as indices into (1, *x), their coefficients, and the standard deviation that they leave.

    Each step takes the best among the terms so far, and the plain variables, times one more variable.
    """
    columns, count = np.c_[np.ones(len(x)), x].T, len(x)
    residual, basis, chosen = x[:, pivot].copy(), np.zeros((0, count)), []

    def multiples(term: tuple[int, ...]) -> list[tuple[int, ...]]:
        return [tuple(sorted((*term[1:], i + 1))) for i in others] if term[0] == 0 else []

    best = (0,) * _DEGREE
    new = list(dict.fromkeys(y for term in [best, *multiples(best)] for y in multiples(term)))
    candidates: list[tuple[int, ...]] = []
    values, whole, unexplained = np.zeros((0, count)), np.zeros(0), np.zeros(0)
    while True:
        direction = columns[list(best)].prod(0)
        direction -= (basis @ direction) @ basis
        direction /= np.linalg.norm(direction)
        chosen.append(best)
        residual -= (direction @ residual) * direction
        basis = np.r_[basis, [direction]]
        added = columns[np.array(new, int).reshape(-1, _DEGREE)].prod(1)
        norms = (added**2).sum(1)
        unexplained = np.r_[unexplained - (values @ direction) ** 2, norms - ((added @ basis.T) ** 2).sum(1)]
        candidates, values, whole = candidates + new, np.r_[values, added], np.r_[whole, norms]
        gains = (values @ residual) ** 2 / np.where(unexplained > 1e-11 * whole, unexplained, np.inf)
        if len(chosen) == _MOST_TERMS or gains.max() <= _LEAST_STEP * (residual @ residual):
            break
        best = candidates[gains.argmax()]
        new = [term for term in multiples(best) if term not in candidates]
    terms = np.array(chosen)
    coefficients = np.linalg.lstsq(columns[terms].prod(1).T, x[:, pivot])[0]
    return terms, coefficients, float(residual.std())


class Proposal(NamedTuple):
    """Points are in u, with shape (..., size)."""

    mixture: Mixture
    ridges: Ridges

    def log_components(self, u: Values) -> Values:
        """Each component's weighted log density, along a new last axis. It takes NumPy or JAX arrays."""
        return self.mixture.log_components(self.ridges.straighten(u)) + self.ridges.log_jacobian(u)[..., None]

    def log_proposals(self, u: Values) -> Values:
        """The same for the proposal, which has the standard normal as its last component."""
        prior = np.log(_PRIOR_SHARE) - (u**2 + np.log(2 * np.pi)).sum(-1, keepdims=True) / 2
        own = self.log_components(u) + np.log1p(-_PRIOR_SHARE)
        return u.__array_namespace__().concatenate([own, prior], axis=-1)

    def log_density(self, u: np.ndarray) -> np.ndarray:
        """Of the proposal."""
        return in_parts(lambda part: _log_sum(self.log_proposals(part)), u)

    def owners(self, u: np.ndarray) -> np.ndarray:
        """The component that is densest at each point."""
        return in_parts(lambda part: self.log_components(part).argmax(1), u)

    def propose(self, random: np.random.Generator, count: int) -> tuple[np.ndarray, Flag]:
        """`count` draws, and which of them exist. The others fell beyond a prior's bound, and hold zeros."""
        u = self.ridges.bend(self.mixture.draw(random, count))
        u = np.where(random.random((count, 1)) < _PRIOR_SHARE, random.standard_normal(u.shape), u)
        exists: Flag = np.isfinite(u).all(1)
        return np.where(exists[:, None], u, 0), exists

    def padded(self) -> "Proposal":
        """The same in the one shape that is compiled."""
        return Proposal(self.mixture.padded(), self.ridges.padded())


def _log_sum(terms: Values) -> np.ndarray:
    """Along the last axis, of which one term is finite. It skips SciPy's checks, and slow underflow."""
    greatest = terms.max(-1, keepdims=True)
    return greatest[..., 0] + np.log(np.exp(np.maximum(terms - greatest, -100)).sum(-1))


def in_parts(function: Callable[[np.ndarray], Values], u: np.ndarray) -> np.ndarray:
    return np.concatenate([function(part) for part in np.array_split(u, len(u) // _MOST_AT_ONCE + 1)])


def of_prior(size: int) -> Proposal:
    return Proposal(standard_normal(size), no_ridges(size))


def fit_proposal(points: np.ndarray, flat: np.ndarray, random: np.random.Generator) -> Proposal:
    """Fit equally weighted, distinct points. `flat` marks the coordinates whose priors are flat."""
    ridges = fit_ridges(random.permutation(points), flat)
    return Proposal(fit_mixture(ridges.straighten(points), random), ridges)
