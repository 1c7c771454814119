"""Markov chains that alternate a jump between modes with a NUTS trajectory.

The jump resamples among the current point and some draws from the mixture. The trajectory picks a
component in proportion to its density at the point, and runs NUTS on the posterior times that
component's share, in coordinates that whiten the component. So it sees a near-spherical target
anywhere on a curved ridge. Both moves leave the posterior exactly invariant, whatever the mixture.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS

from jaxtide.inversion.sample.mixture import Mixture, standard_normal
from jaxtide.inversion.sample.target import Density, Target
from jaxtide.numerics.threads import core_count
from jaxtide.storage.programs import Program

BLOCK = 100
"""Iterations between checkpoints."""
FIRST_STEP_SIZE = 0.3
_JUMP_CANDIDATES = 16
_TARGET_ACCEPTANCE = 0.93
_MOST_DOUBLINGS = 6

Record = dict[str, np.ndarray]
"""Arrays that start with (chain, iteration). `u` and `step_size` are the state after each iteration."""


class Chains:
    """Making one starts to compile NUTS in another thread, so that the survey can run meanwhile."""

    def __init__(self, target: Target, seed: int, warmup: int) -> None:
        self._target, self._seed, self._warmup = target, seed, warmup
        state, candidates = (
            (np.zeros(target.size), *np.zeros(2)),
            np.zeros((BLOCK, _JUMP_CANDIDATES, target.size)),
        )
        example = self._arguments(standard_normal(target.size), 0, 0, state, candidates, candidates[..., 0])
        self._iterate = Program(_iterate, target.density, *example)

    def run_block(self, mixture: Mixture, block: int, before: Record) -> Record:
        """The record of one block, which follows on from the record `before`."""
        proposal, shape = mixture.with_prior(), (len(before["u"]), BLOCK, _JUMP_CANDIDATES)
        u = proposal.draw(np.random.default_rng([self._seed, 1, block]), int(np.prod(shape)))
        result = self._target.evaluate(u)
        log_weights = result["log_prior"] + result["log_likelihood"] - proposal.log_density(u)
        states = zip(*(before[name][:, -1] for name in ("u", "lp", "step_size")), strict=True)
        per_chain = zip(states, u.reshape(*shape, -1), log_weights.reshape(shape), strict=True)
        arguments = [self._arguments(mixture, block, chain, *own) for chain, own in enumerate(per_chain)]
        with ThreadPoolExecutor(core_count()) as pool:
            records = list(pool.map(lambda args: self._iterate(*args), arguments))
        return {name: np.stack([record[name] for record in records]) for name in records[0]}

    def _arguments(
        self, mixture: Mixture, block: int, chain: int, state: Any, candidates: Any, log_weights: Any
    ) -> tuple[Any, ...]:
        keys = np.random.default_rng([self._seed, 2, block, chain]).integers(
            2**32, size=(BLOCK, 2), dtype=np.uint32
        )
        iteration = block * BLOCK + np.arange(BLOCK)
        learning_rate = (iteration < self._warmup) * 2 / (iteration + 10) ** 0.6
        mixture = mixture.padded()
        return mixture, mixture.with_prior(), state, (keys, learning_rate, candidates, log_weights)


def _iterate(
    density: Density, mixture: Mixture, proposal: Mixture, state: Any, inputs: Any
) -> dict[str, jax.Array]:
    log_posterior = jax.jit(density.__call__)  # NUTS asks for it in two places, and one trace serves both

    def iteration(state: Any, inputs: Any) -> tuple[Any, dict[str, jax.Array]]:
        (u, log_density, step_size), (key, learning_rate, candidates, log_weights) = state, inputs
        jump_key, component_key, nuts_key = jax.random.split(
            jax.random.wrap_key_data(key, impl="threefry2x32"), 3
        )
        own_weight = log_density - jax.nn.logsumexp(proposal.log_components(u))
        choice = jax.random.categorical(jump_key, jnp.append(own_weight, log_weights))
        u = jnp.vstack([u, candidates])[choice]

        component = jax.random.categorical(component_key, mixture.log_components(u))

        def position(z: jax.Array) -> jax.Array:
            return mixture.means[component] + mixture.factors[component] @ z

        def log_share(u: jax.Array) -> jax.Array:
            return jax.nn.log_softmax(mixture.log_components(u))[component]

        nuts = NUTS(
            potential_fn=lambda z: -log_posterior(position(z)) - log_share(position(z)),
            step_size=step_size,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=_MOST_DOUBLINGS,
        )
        z = mixture.inverse_factors[component] @ (u - mixture.means[component])
        moved = nuts.sample(nuts.init(nuts_key, 0, z), (), {})
        u = position(moved.z)
        log_density = -moved.potential_energy - log_share(u)
        step_size *= jnp.exp(learning_rate * (moved.accept_prob - _TARGET_ACCEPTANCE))
        return (u, log_density, step_size), {
            "u": u,
            "lp": log_density,
            "step_size": step_size,
            "diverging": moved.diverging,
            "acceptance_rate": moved.accept_prob,
            "n_steps": moved.num_steps,
            "energy": moved.energy,
            "jumped": choice > 0,
        }

    return jax.lax.scan(iteration, state, inputs)[1]
