"""The solve as one symmetric linear system, so that every derivative is a further substitution.

The steps make the discrete action stationary. That is a linear system K z = s for the states z at every
step's edge and Gauss points, where s are sources that force the equations. Only the terms of H in K
depend on the body. So `lax.custom_linear_solve` differentiates those, at all steps at once, and the
loops that factorise K and substitute are never differentiated.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree

from jaxtide.model.body import Body
from jaxtide.numerics import loops
from jaxtide.numerics.arrays import Flag, Values
from jaxtide.numerics.batching import as_batch
from jaxtide.numerics.columns import pick
from jaxtide.numerics.linalg import multiply, product
from jaxtide.numerics.xla import as_kernels_in_turn
from jaxtide.radial.boundaries import jump_hamiltonian
from jaxtide.radial.equations import PORE, POTENTIAL, derivatives, hamiltonian
from jaxtide.radial.medium import Medium
from jaxtide.radial.options import Tide
from jaxtide.radial.propagator import Ascent, Entry, PreparedBody, factorise, prepare
from jaxtide.radial.step import AT_GAUSS_POINTS, BasisStep, Step
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.tables import CellTables
from jaxtide.radial.walls import jumps_at


class Unknowns(NamedTuple):
    """States, or the sources that do work on them."""

    steps: Values
    """Shape (2m, 3, steps): just below each step, and at its two Gauss points."""
    surface: Values
    """Shape (m,): the member of each pair that the surface leaves free."""

    def flatten(self) -> Values:
        """One array, since JAX transposes a solve only if every part of its right-hand side varies."""
        return jnp.concatenate([self.steps.ravel(), self.surface])

    @classmethod
    def unflatten(cls, flat: Values, pairs: int) -> "Unknowns":
        return cls(flat[:-pairs].reshape(2 * pairs, 3, -1), flat[-pairs:])


class Solution(NamedTuple):
    """Of one body. Its steps run along the last axis, and unused ones have zero size."""

    prepared: PreparedBody
    steps: Step
    medium: Medium
    """At the Gauss points, which have the `weights` in ln r."""
    weights: Values
    states: Values
    """As `Unknowns.steps`, with those of any forced blocks after the tide's along the first axis."""
    surface: Values
    """As from `surface_values`."""
    finished: Flag


def solve(structure: CellStructure, inside: bool, body: Body, tide: Tide) -> Solution:
    """The solution, in a form that JAX can differentiate to any order, forward or in reverse."""
    prepared = prepare(structure, inside, (body, tide))
    fixed = as_batch(lax.stop_gradient(prepared).packed())
    ascent = factorise(fixed)
    steps = Step.unpack(ascent.tape.records.step[..., 0].T)
    place = prepared.tables.pick(steps.cell)
    row, medium = place.row, place.medium(steps.shares(AT_GAUSS_POINTS))
    weights = row.depth * steps.size / 2

    def terms_of_the_body(flat: Values) -> Values:
        z = Unknowns.unflatten(flat, structure.pairs)
        crossing = derivatives(partial(jump_hamiltonian, row.jump), z.steps[:, :1], steps.entering)
        within = derivatives(partial(hamiltonian, medium), z.steps[:, 1:], weights)
        return Unknowns(-jnp.concatenate([crossing, within], axis=1), jnp.zeros_like(z.surface)).flatten()

    by_p = structure.surface_sets_p
    forcing = np.where(by_p, 1, -1) * structure.forcing[:, 0, 0] + 0j
    sources = Unknowns(jnp.zeros((2 * structure.pairs, 3, len(weights)), complex), jnp.asarray(forcing))

    def substitute(_: object, flat: Values) -> Values:
        return as_kernels_in_turn(_substitute, fixed.tables, ascent, flat)

    def solution_of(sources: Unknowns) -> Unknowns:
        flat = lax.custom_linear_solve(terms_of_the_body, sources.flatten(), substitute, symmetric=True)
        return Unknowns.unflatten(flat, structure.pairs)

    if structure.blocks:
        jumps = jumps_at(structure, pick(prepared.walls[..., None], steps.cell), steps.cell, steps.entering)
        z = _with_jumps(solution_of, sources, jumps)
    else:
        z = solution_of(sources)
    surface = jnp.where(by_p, z.surface, structure.forcing[:, 0, 0])[: POTENTIAL + 1]
    return Solution(prepared, steps, medium, weights, z.steps, surface, ascent.finished[0])


def _with_jumps(solution_of: Callable[[Unknowns], Unknowns], tide: Unknowns, jumps: Values) -> Unknowns:
    """Solve for the tide, and for each column of `jumps` at the steps' edges, shape (2m, columns, steps)."""
    at_edges = jnp.pad(jumps.swapaxes(0, 1)[:, :, None], [(1, 0), (0, 0), (0, 2), (0, 0)]) + 0j
    of_q, of_p = jnp.split(at_edges, 2, axis=1)
    forcing = np.eye(len(at_edges), 1) * tide.surface
    z = jax.vmap(solution_of)(Unknowns(jnp.concatenate([-of_p, of_q], axis=1), forcing))
    # An edge has seen a part of its jump, but the state below it is wanted.
    below = z.steps - at_edges * _is_seen(len(jumps) // 2)
    return Unknowns(below.reshape(-1, *below.shape[2:]), z.surface[0])


def _is_seen(pairs: int) -> np.ndarray:
    """Flag the variables in which an edge sees the jump that a source on it makes.

    To keep K symmetric, they are those that `jump_hamiltonian` reads, and not their partners.
    """
    return np.isin(np.arange(2 * pairs), [0, 1, 2, pairs + PORE])[:, None, None]


def _substitute(tables: CellTables, ascent: Ascent, flat: Values) -> Values:
    """Carry a particular solution up, and the coefficients that complete it down."""
    pairs, by_p = tables.structure.pairs, tables.structure.surface_sets_p
    sources = Unknowns.unflatten(flat, pairs)
    kicks = jnp.concatenate([sources.steps[pairs:], -sources.steps[:pairs]]).T[..., None, None]

    def up(state: Values, entry: Entry, kick: Values) -> tuple[Values, PyTree]:
        assert entry.factors is not None
        below, step = state + kick[0], Step.unpack(entry.step)
        shed = product(entry.factors.absorbed, below)
        left = BasisStep(tables.pick(step.cell), step).admit(below - multiply(entry.edge, shed))
        top, *stages = entry.factors.collocation.advance(left, 2 * kick[1], 2 * kick[2])
        return top, (jnp.stack([jnp.where(_is_seen(pairs), below, state), *stages]), shed)

    def down(coefficients: Values, entry: Entry, particular: Values) -> tuple[Values, Values]:
        states, shed = particular
        below = product(entry.lower, coefficients) - shed
        homogeneous = [product(entry.edge, below)[None], product(entry.stages, coefficients)]
        return below, states + jnp.concatenate(homogeneous)

    top, particulars = loops.scan_tape(up, jnp.zeros_like(kicks[0, 0]), ascent.tape, kicks)
    coefficients = (np.where(by_p, 1, -1) * sources.surface)[:, None, None]
    _, states = loops.scan_tape(down, coefficients, ascent.tape, particulars, reverse=True)
    q, p = jnp.split((top + product(ascent.top, coefficients))[:, 0, 0], 2)
    return Unknowns(states[..., 0, 0].T, jnp.where(by_p, q, p)).flatten()
