"""Apply a function of a fixed number of rows to any number, on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_batches(function: Callable[[np.ndarray], Any], size: int) -> Callable[[np.ndarray], Any]:
    """A function of any number of rows, from a compiled one of `size` rows that waits for its results."""

    def apply(rows: np.ndarray) -> Any:
        padded = np.pad(rows, [(0, -len(rows) % size), (0, 0)], mode="edge")
        pool = ThreadPoolExecutor(core_count())
        try:
            results = list(pool.map(function, np.split(padded, len(padded) // size)))
        finally:
            pool.shutdown(wait=False)  # an interrupt need not wait for the compiler
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(rows)], *results)

    return apply
