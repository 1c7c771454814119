"""Markov chains that jump among independent draws from the proposal.

A jump resamples among the current point and some of those draws, by their importance weights. It leaves the
posterior exactly invariant, whatever the proposal. With N candidates, and weights whose effective sample is
a share e of their number, a chain forgets its place in about 1 + 2/(N e) jumps. So a good proposal needs
nothing more, and no gradient is compiled. With a poor one, each jump is followed by a NUTS trajectory.
"""

import math

import numpy as np
from scipy.special import softmax

from jaxtide.inversion.sample.offers import Offered, Offers
from jaxtide.inversion.sample.target import Target

BLOCK = 100
"""Iterations between checkpoints."""
FIRST_STEP_SIZE = 0.3
_LEAST_EFFICIENCY = 0.25
"""The share e at which jumps alone will do."""
_EFFECTIVE_CANDIDATES = 4
"""N e, when they do."""

Record = dict[str, np.ndarray]
"""Arrays that start with (chain, iteration). `u` and `step_size` are the state after each iteration."""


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
    chains, steps = np.arange(len(log_weight)), []
    state = before["u"][:, -1], before["lp"][:, -1], log_weight
    for own in zip(
        *(x.swapaxes(0, 1) for x in (offered.u, offered.log_density, offered.log_weights)), strict=True
    ):
        options = [np.concatenate([x[:, None], y], axis=1) for x, y in zip(state, own, strict=True)]
        choice = np.argmax(options[2] + random.gumbel(size=options[2].shape), axis=1)
        state = tuple(x[chains, choice] for x in options)
        steps.append((*state[:2], 1 - softmax(options[2], axis=1)[:, 0], choice > 0))
    u, log_density, acceptance, jumped = (np.stack(x, axis=1) for x in zip(*steps, strict=True))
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
