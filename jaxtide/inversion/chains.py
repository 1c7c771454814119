"""Markov chains that alternate a jump between modes with a NUTS trajectory.

The jump resamples among the current point and some draws from the mixture. The trajectory picks a
component in proportion to its density at the point, and runs NUTS on the posterior times that
component's share, in coordinates that whiten the component. So it sees a near-spherical target
anywhere on a curved ridge. Both moves leave the posterior exactly invariant, whatever the mixture.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS

from jaxtide.inversion.batches import core_count
from jaxtide.inversion.mixture import Mixture
from jaxtide.inversion.target import Target

BLOCK = 100
"""Iterations between checkpoints."""
FIRST_STEP_SIZE = 0.3
_JUMP_CANDIDATES = 16
_TARGET_ACCEPTANCE = 0.93
_MOST_DOUBLINGS = 6

Record = dict[str, np.ndarray]
"""Arrays that start with (chain, iteration). `u` and `step_size` are the state after each iteration."""


def block_runner(target: Target, mixture: Mixture, seed: int, warmup: int) -> Callable[[int, Record], Record]:
    """A function from a block's number, and the record before it, to that block's record."""
    proposal = mixture.with_prior()
    compiled: list[Any] = []

    def inputs(
        block: int, chain: int, before: Record, u: np.ndarray, log_weights: np.ndarray
    ) -> tuple[Any, ...]:
        keys = jax.random.split(
            jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), chain), block), BLOCK
        )
        iteration = block * BLOCK + np.arange(BLOCK)
        learning_rate = (iteration < warmup) * 2 / (iteration + 10) ** 0.6
        state = (before["u"][chain, -1], before["lp"][chain, -1], before["step_size"][chain, -1])
        return mixture, proposal, state, (keys, learning_rate, u[chain], log_weights[chain])

    def run_block(block: int, before: Record) -> Record:
        shape = (len(before["u"]), BLOCK, _JUMP_CANDIDATES)
        u = proposal.draw(np.random.default_rng([seed, 1, block]), int(np.prod(shape)))
        result = target.evaluate(u)
        log_weights = (result["log_prior"] + result["log_likelihood"] - proposal.log_density(u)).reshape(
            shape
        )
        arguments = [
            inputs(block, chain, before, u.reshape(*shape, -1), log_weights) for chain in range(shape[0])
        ]
        if not compiled:
            compiled.append(jax.jit(lambda *args: _iterate(target, *args)).lower(*arguments[0]).compile())
        with ThreadPoolExecutor(core_count()) as pool:
            records = list(pool.map(lambda args: jax.device_get(compiled[0](*args)), arguments))
        return {name: np.stack([record[name] for record in records]) for name in records[0]}

    return run_block


def _iterate(
    target: Target, mixture: Mixture, proposal: Mixture, state: Any, inputs: Any
) -> dict[str, jax.Array]:
    def iteration(state: Any, inputs: Any) -> tuple[Any, dict[str, jax.Array]]:
        (u, log_density, step_size), (key, learning_rate, candidates, log_weights) = state, inputs
        jump_key, component_key, nuts_key = jax.random.split(key, 3)
        own_weight = log_density - jax.nn.logsumexp(proposal.log_components(u))
        choice = jax.random.categorical(jump_key, jnp.append(own_weight, log_weights))
        u = jnp.vstack([u, candidates])[choice]

        component = jax.random.categorical(component_key, mixture.log_components(u))

        def position(z: jax.Array) -> jax.Array:
            return mixture.means[component] + mixture.factors[component] @ z

        def log_share(u: jax.Array) -> jax.Array:
            return jax.nn.log_softmax(mixture.log_components(u))[component]

        nuts = NUTS(
            potential_fn=lambda z: -target.log_density(position(z)) - log_share(position(z)),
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
