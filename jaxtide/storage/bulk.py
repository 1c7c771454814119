"""Apply a compiled program to any number of rows: on every core, or on an accelerator where that pays."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeAlias

import jax
import numpy as np
from jaxtyping import PyTree

from jaxtide.numerics.devices import accelerator, core_count
from jaxtide.storage.programs import Program

OfRows: TypeAlias = Callable[[np.ndarray], PyTree]

_SOLVES_WORTH_MOVING = 600_000
"""For each core. They take it a minute, which is allowed for compiling the accelerator's own program."""
_ACCELERATOR_SOLVES = 2**20
_ACCELERATOR_ROWS = 8192
"""A call there has no more solves and rows than these."""
_FEWEST_SHARE = 8
"""Rows that fill less than one part in so many of a call stay on the CPU."""


def in_batches(function: OfRows, size: int, threads: int | None = None) -> OfRows:
    """A function of any number of rows, from a compiled one of `size` rows that waits for its results."""

    def apply(rows: np.ndarray) -> PyTree:
        parts = np.split(np.pad(rows, [(0, -len(rows) % size), (0, 0)], mode="edge"), -(-len(rows) // size))
        pool = ThreadPoolExecutor(threads or core_count())
        try:
            results = list((pool.map if len(parts) > 1 and threads != 1 else map)(function, parts))
        finally:
            pool.shutdown(wait=False)  # an interrupt need not wait for the compiler
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(rows)], *results)

    return apply


def in_bulk(
    function: Callable[..., Any], fixed: Any, shape: tuple[int, int], solves_in_row: int, expected_rows: int
) -> OfRows:
    """`function(fixed, rows)` for any number of rows, as a `Program` that takes this `shape` on the CPU.

    An accelerator takes as long over one row as over thousands, and needs a program of its own. So it gets
    only large batches, and only if the `expected_rows` of them all would keep the CPU busy for long.
    """
    on_host = in_batches(Program(function, fixed, np.zeros(shape)), shape[0])
    if expected_rows * solves_in_row < _SOLVES_WORTH_MOVING * core_count() or not (device := accelerator()):
        return on_host
    size = max(1, min(_ACCELERATOR_SOLVES // solves_in_row, _ACCELERATOR_ROWS, expected_rows))

    @cache
    def on_device() -> OfRows:
        program = Program(function, fixed, np.zeros((size, shape[1])), device=device)
        return in_batches(program, size, threads=1)

    return lambda rows: (on_device() if len(rows) * _FEWEST_SHARE >= size else on_host)(rows)
