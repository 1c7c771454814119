"""Loops whose length depends on the data, up to a static limit, and that record each step on a tape."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Flag, Indices, Values

Step: TypeAlias = Callable[[PyTree], tuple[PyTree, PyTree]]


class Tape(NamedTuple):
    """What each step recorded, along a first axis of which only `length` entries are filled."""

    records: PyTree
    length: Indices

    @property
    def room(self) -> int:
        return len(jax.tree.leaves(self.records)[0])


@jax.custom_batching.custom_vmap
def _any(flags: Flag) -> Values:
    """Whether any flag is set, across enclosing `vmap`s too, so that a branch or a loop stays one for all."""
    return jnp.any(flags)


@_any.def_vmap
def _any_over_batch(size: int, batched: PyTree, flags: Flag) -> tuple[Values, bool]:
    return _any(flags), False


def scan_while(
    step: Step, unfinished: Callable[[PyTree], Values], state: PyTree, limit: int
) -> tuple[PyTree, Tape]:
    """Apply `state, record = step(state)` while any member is `unfinished`, at most `limit` times.

    The steps that nobody needs are skipped, and their records are zero.
    """
    step = jax.jit(step)  # so that asking for its shapes does not trace it twice
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(step, state)[1])

    def step_or_skip(state: PyTree, _: None) -> tuple[PyTree, PyTree]:
        needed = _any(unfinished(state))
        state, entry = lax.cond(needed, step, lambda state: (state, blank), state)
        return state, (entry, needed)

    state, (records, taken) = lax.scan(step_or_skip, state, length=limit)
    return state, Tape(records, taken.sum())


def scan_tape(
    step: Callable[..., PyTree], state: PyTree, tape: Tape, rows: PyTree, reverse: bool = False
) -> PyTree:
    """Scan `state, output = step(state, record, row)` over the steps of a whole tape, and over `rows`.

    There is a row and an output for each step that the tape has room for. The unused outputs are zero.
    """

    def load_and_step(carry: PyTree) -> PyTree:
        count, state, outputs = carry
        index = tape.length - 1 - count if reverse else count
        state, output = step(state, *_load((tape.records, rows), index))
        return count + 1, state, _store(outputs, output, index)

    step = jax.jit(step)  # so that asking for its shapes does not trace it twice
    shapes = jax.eval_shape(lambda: step(state, *_load((tape.records, rows), 0))[1])
    blank = jax.tree.map(lambda x: jnp.zeros((tape.room, *x.shape), x.dtype), shapes)
    return lax.while_loop(lambda carry: carry[0] < tape.length, load_and_step, (0, state, blank))[1:]


def record(
    step: Step, unfinished: Callable[[PyTree], Values], state: PyTree, limit: Indices, spare: PyTree
) -> tuple[PyTree, Tape]:
    """`scan_while` for speed: it stops with the last member, and overwrites the records in `spare`.

    When those run out it starts again at the first, so the tape holds the latest steps.
    """

    def step_and_store(carry: tuple[PyTree, PyTree, PyTree]) -> tuple[PyTree, PyTree, PyTree]:
        state, records, length = carry
        state, entry = step(state)
        return state, _store(records, entry, length), length + 1

    state, records, length = lax.while_loop(
        lambda carry: (carry[2] < limit) & _any(unfinished(carry[0])),
        step_and_store,
        (state, spare, jnp.zeros((), int)),
    )
    return state, Tape(records, length)


def replay(step: Callable[[PyTree, PyTree, PyTree], PyTree], state: PyTree, tape: Tape) -> PyTree:
    """Apply `state = step(state, index, record)` to the steps that a tape holds, from the last."""

    def load_and_step(count: Indices, state: PyTree) -> PyTree:
        index = tape.length - 1 - count
        return step(state, index, _load(tape.records, lax.rem(index, tape.room)))

    return lax.fori_loop(0, jnp.minimum(tape.length, tape.room), load_and_step, state)


def _store(arrays: PyTree, entry: PyTree, index: Indices) -> PyTree:
    return jax.tree.map(
        lambda a, x: lax.dynamic_update_index_in_dim(a, x, lax.rem(index, len(a)), 0), arrays, entry
    )


def _load(arrays: PyTree, index: Indices) -> PyTree:
    return jax.tree.map(
        lambda a: lax.dynamic_index_in_dim(a, index, keepdims=False, allow_negative_indices=False), arrays
    )
