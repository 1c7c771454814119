"""Markov chains that jump among independent draws from the proposal.

A jump picks one of a few draws by its importance weight, and accepts it by the rule of multiple-try
Metropolis (Liu, Liang and Wong 2000). That leaves the posterior exactly invariant, whatever the proposal.
With N candidates, and weights whose effective sample is a share e of their number, a chain forgets its place
in fewer than 1 + 2/(N e) jumps. So a good proposal needs nothing more, and no gradient is compiled. With a
poor one, the chains follow trajectories too.
"""

import math

import numpy as np

from jaxtide.inversion.sample.offers import Offered, Offers
from jaxtide.inversion.sample.record import BLOCK, Record
from jaxtide.inversion.sample.target import Target

_LEAST_EFFICIENCY = 0.25
"""The share e at which jumps alone will do."""
_EFFECTIVE_CANDIDATES = 3
"""N e, when they do."""


class Chains:
    def __init__(self, target: Target, offers: Offers, efficiency: float, seed: int, warmup: int) -> None:
        self._offers, self._seed, self._trajectories = offers, seed, None
        if efficiency >= _LEAST_EFFICIENCY:
            self.moves, self._candidates = "jumps", math.ceil(_EFFECTIVE_CANDIDATES / efficiency)
        else:
            from jaxtide.inversion.sample.trajectories import Trajectories  # it loads numpyro

            self.moves, self._candidates = "jumps and NUTS", target.effort.jump_candidates
            self._trajectories = Trajectories(target, offers.proposal, seed, warmup)

    def run_block(self, block: int, before: Record) -> Record:
        """The record of one block, which follows on from the record `before`."""
        shape = len(before["u"]), BLOCK, self._candidates
        taken = self._offers.take(block * math.prod(shape), math.prod(shape))
        offered = Offered(*(x.reshape(*shape, *x.shape[1:]) for x in taken))
        if self._trajectories:
            return self._trajectories.run_block(block, before, offered.u, offered.log_weights)
        log_weight = before["lp"][:, -1] - self._offers.proposal.log_density(before["u"][:, -1])
        return jump(np.random.default_rng([self._seed, 2, block]), before, log_weight, offered)


def jump(random: np.random.Generator, before: Record, log_weight: np.ndarray, offered: Offered) -> Record:
    """Jump on from the last points `before`, which have this `log_weight`.

    The offers start with the axes (chain, iteration, candidate). The record is that of trajectories of no
    steps.
    """
    weights = offered.log_weights
    is_picked = np.argmax(weights + random.gumbel(size=weights.shape), 2)[..., None] == np.arange(
        weights.shape[2]
    )
    total, others = (np.logaddexp.reduce(x, 2) for x in (weights, np.where(is_picked, -np.inf, weights)))
    u, log_density, picked = (
        x[is_picked].reshape(total.shape + x.shape[3:]) for x in (offered.u, offered.log_density, weights)
    )
    chances, acceptance = random.random(total.shape), np.zeros(total.shape)
    last_u, last_density = before["u"][:, -1], before["lp"][:, -1]
    for i in range(total.shape[1]):
        acceptance[:, i] = np.exp(np.minimum(total[:, i] - np.logaddexp(others[:, i], log_weight), 0))
        moves = chances[:, i] < acceptance[:, i]
        last_u = u[:, i] = np.where(moves[:, None], u[:, i], last_u)
        last_density = log_density[:, i] = np.where(moves, log_density[:, i], last_density)
        log_weight = np.where(moves, picked[:, i], log_weight)
    jumped = chances < acceptance
    return {
        "u": u,
        "lp": log_density,
        "step_size": np.broadcast_to(before["step_size"][:, -1:], jumped.shape),
        "diverging": np.zeros_like(jumped),
        "at_wall": np.zeros_like(jumped),
        "acceptance_rate": acceptance,
        "n_steps": np.zeros(jumped.shape, int),
        "energy": -log_density,
        "jumped": jumped,
    }
