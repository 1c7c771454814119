"""The stream of independent draws from the last proposal, which gives the evidence and then the jumps.

Each piece of the stream has its own seed, so a run that resumes meets the same draws.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxtide.inversion.sample.proposal import Proposal
from jaxtide.inversion.sample.target import Target

_PIECE = 1024


class Offered(NamedTuple):
    """Each field has the draws along its first axis."""

    u: np.ndarray
    exists: np.ndarray
    """False for a draw that fell beyond a prior's bound. It has no weight."""
    log_proposal: np.ndarray
    log_prior: np.ndarray
    log_likelihood: np.ndarray
    status: np.ndarray
    margins: np.ndarray

    @property
    def log_density(self) -> np.ndarray:
        return np.where(self.exists, self.log_prior + self.log_likelihood, -np.inf)

    @property
    def log_weights(self) -> np.ndarray:
        return self.log_density - self.log_proposal


class Offers:
    def __init__(self, target: Target, proposal: Proposal, seed: int) -> None:
        self.proposal, self._target, self._seed = proposal, target, seed
        self._pieces: dict[int, Offered] = {}

    def take(self, start: int, count: int) -> Offered:
        """Solve any of these draws that are not held yet, and forget the earlier ones."""
        wanted = range(start // _PIECE, -(-(start + count) // _PIECE))
        self._pieces = {index: x for index, x in self._pieces.items() if index >= wanted.start}
        if new := [index for index in wanted if index not in self._pieces]:
            drawn = [self.proposal.propose(np.random.default_rng([self._seed, 1, i]), _PIECE) for i in new]
            u, exists = map(np.concatenate, zip(*drawn, strict=True))
            result = self._target.evaluate(u)
            fields = [u, exists, self.proposal.log_density(u), *map(result.get, Offered._fields[3:])]
            self._pieces |= zip(new, map(Offered, *(np.split(x, len(new)) for x in fields)), strict=True)
        first, pieces = start % _PIECE, [self._pieces[index] for index in wanted]
        return jax.tree.map(lambda *x: np.concatenate(x)[first : first + count], *pieces)
