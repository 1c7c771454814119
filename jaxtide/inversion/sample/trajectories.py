"""Chains that follow each jump with a NUTS trajectory, for a posterior that the proposal imitates poorly.

The jump resamples among the current point and the candidates. The trajectory picks a component in
proportion to its density at the point, and runs NUTS on the posterior times that component's share, in
coordinates that whiten the component. So it sees a near-spherical target anywhere on a curved ridge. Both
leave the posterior exactly invariant, whatever the proposal.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree
from numpyro.infer.hmc_util import build_tree, euclidean_kinetic_energy, velocity_verlet

from jaxtide.inversion.sample.mixture import Mixture
from jaxtide.inversion.sample.proposal import Proposal
from jaxtide.inversion.sample.record import BLOCK, Record
from jaxtide.inversion.sample.target import USUAL, Density, Effort, Target
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.devices import core_count
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.storage.programs import Program

_UNKNOWN_ENERGY = 1e300


class Trajectories:
    """Making one starts to compile NUTS in another thread."""

    def __init__(self, target: Target, proposal: Proposal, seed: int, warmup: int) -> None:
        self._effort, self._proposal, self._seed, self._warmup = (
            target.effort,
            proposal.padded(),
            seed,
            warmup,
        )
        state, candidates = (
            (np.zeros(target.size), *np.zeros(2)),
            np.zeros((BLOCK, target.effort.jump_candidates, target.size)),
        )
        example = self._arguments(0, 0, state, candidates, candidates[..., 0])
        self._iterate = Program(_iterate, target.density, *example)

    def run_block(
        self, block: int, before: Record, candidates: np.ndarray, log_weights: np.ndarray
    ) -> Record:
        """The record of one block. The last two have shape (chain, iteration, candidate, ...)."""
        states = zip(*(before[name][:, -1] for name in ("u", "lp", "step_size")), strict=True)
        per_chain = zip(states, candidates, log_weights, strict=True)
        arguments = [self._arguments(block, chain, *own) for chain, own in enumerate(per_chain)]
        self._iterate.wait()  # here, where an interrupt is heard
        with ThreadPoolExecutor(core_count()) as pool:
            records = list(pool.map(lambda args: self._iterate(*args), arguments))
        return {name: np.stack([record[name] for record in records]) for name in records[0]}

    def _arguments(
        self, block: int, chain: int, state: PyTree, candidates: Values, log_weights: Values
    ) -> tuple[Any, ...]:
        keys = np.random.default_rng([self._seed, 2, block, chain]).integers(
            2**32, size=(BLOCK, 2), dtype=np.uint32
        )
        iteration = block * BLOCK + np.arange(BLOCK)
        learning_rate = (iteration < self._warmup) * 2 / (iteration + 10) ** 0.6
        return self._proposal, state, (keys, learning_rate, candidates, log_weights), self._effort


def _iterate(
    density: Density, proposal: Proposal, state: PyTree, inputs: PyTree, effort: Effort = USUAL
) -> dict[str, Values]:
    def iteration(state: PyTree, inputs: PyTree) -> tuple[PyTree, dict[str, Values]]:
        (u, log_density, step_size), (key, learning_rate, candidates, log_weights) = state, inputs
        jump_key, component_key, nuts_key = jax.random.split(
            jax.random.wrap_key_data(key, impl="threefry2x32"), 3
        )
        own_weight = log_density - jax.nn.logsumexp(proposal.log_proposals(u))
        choice = jax.random.categorical(jump_key, jnp.append(own_weight, log_weights))
        u = jnp.vstack([u, candidates])[choice]
        u, log_density, tree = _glide(
            density, proposal, u, (step_size, effort.most_doublings), component_key, nuts_key
        )
        acceptance, at_wall = _outcome(tree, effort.acceptance)
        step_size *= jnp.exp(learning_rate * (acceptance - effort.acceptance))
        return (u, log_density, step_size), {
            "u": u,
            "lp": log_density,
            "step_size": step_size,
            "diverging": tree.diverging & ~at_wall,
            "at_wall": at_wall,
            "acceptance_rate": acceptance,
            "n_steps": tree.num_proposals,
            "energy": tree.z_proposal_energy,
            "jumped": choice > 0,
        }

    return jax.lax.scan(iteration, state, inputs)[1]


def _glide(
    density: Density,
    proposal: Proposal,
    u: Values,
    reach: tuple[Values, int],
    component_key: Values,
    nuts_key: Values,
) -> tuple[Values, Values, PyTree]:
    """One trajectory from `u`: where it ends, the log density there, and its tree.

    `reach` is the step size, and the most doublings.
    """
    mixture, ridges = proposal
    w = ridges.straighten(u)
    component = jax.random.categorical(component_key, mixture.log_components(w))

    def place(z: Values) -> tuple[Values, Values]:
        """u, and the logarithm of what turns the posterior there into the trajectory's target."""
        w = mixture.means[component] + mixture.factors[component] @ z
        u = fusion_barrier(ridges.bend(w))
        return u, _log_share(mixture, component, w) - ridges.log_jacobian(u)

    def potential(z: Values) -> Values:
        u, log_factor = place(z)
        return -density(u) - log_factor

    z = mixture.inverse_factors[component] @ (w - mixture.means[component])
    tree = _trajectory(potential, z, *reach, nuts_key)
    u, log_factor = place(tree.z_proposal)
    return u, -tree.z_proposal_pe - log_factor, tree


def _log_share(mixture: Mixture, component: Values, w: Values) -> Values:
    return jax.nn.log_softmax(mixture.log_components(w))[component]


def _outcome(tree: PyTree, aim: float) -> tuple[Values, Values]:
    """A trajectory's mean acceptance, and whether it ended at a wall: a limit, or an impossible body.

    A wall stops steps of any size, so it is no divergence and no reason to shorten them. A trajectory that
    had gone astray before it left the posterior's support did diverge.
    """
    outside = tree.diverging & jnp.isnan(tree.z_left_grad + tree.z_right_grad).any()
    steps = tree.num_proposals - outside
    acceptance = jnp.where(steps > 0, tree.sum_accept_probs / jnp.maximum(steps, 1), aim)
    return acceptance, outside & (acceptance > 0.5)


def _trajectory(
    potential: Callable[[Values], Values], z: Values, step_size: Values, doublings: int, key: Values
) -> Any:
    """numpyro's tree of one NUTS transition from `z`, with unit masses.

    A first tree, of one step of no length, finds the energy and the gradient at `z`. Asking for them
    directly would compile the whole solver a second time.
    """

    def marked(z: Values) -> Values:
        """Where there is no density, the gradient is NaN."""
        energy = potential(z)
        return energy * jnp.where(jnp.isfinite(energy), 1, jnp.nan)

    momentum_key, tree_key = jax.random.split(key)
    momentum = jax.random.normal(momentum_key, z.shape)
    _, leapfrog = velocity_verlet(marked, euclidean_kinetic_energy)

    def grow(known: PyTree, settings: PyTree) -> tuple[PyTree, PyTree]:
        state, (step, depth) = (z, momentum, *known), settings
        tree = build_tree(
            leapfrog,
            euclidean_kinetic_energy,
            state,
            jnp.ones_like(z),
            step,
            tree_key,
            max_tree_depth=(depth, doublings),
        )
        return (tree.z_proposal_pe, tree.z_proposal_grad), tree

    settings = jnp.array([0, step_size]), np.array([1, doublings])
    _, trees = jax.lax.scan(grow, (np.float64(_UNKNOWN_ENERGY), jnp.zeros_like(z)), settings)
    return jax.tree.map(lambda x: x[1], trees)
