"""Between a smooth profile and the table of lines that stands for it in a body."""

import math

import jax.numpy as jnp
import numpy as np

from jaxtide.model.node import library_of
from jaxtide.numerics.arrays import Values


def with_middles(entries: Values) -> Values:
    """A table's knots or values, and then those at the middle of each stretch."""
    return library_of(entries).concatenate([entries, (entries[:-1] + entries[1:]) / 2])


def tabulate(knots: Values, samples: Values) -> Values:
    """The table for a profile that has these `samples` at `with_middles(knots)`.

    Its lines keep the profile's mean and not its values at the knots, so the heat is right to fourth order.
    """
    at_knots, at_middles = samples[: len(knots)], samples[len(knots) :]
    missed = jnp.pad(2 / 3 * (at_middles - (at_knots[:-1] + at_knots[1:]) / 2), 1, mode="edge")
    widths = jnp.pad(jnp.diff(knots), 1, mode="edge")
    # A half between like stretches, and nothing beside a sliver, across which the table must not jump.
    weights = widths[:-1] * widths[1:] / (widths[:-1] ** 2 + widths[1:] ** 2)
    return at_knots + weights * (missed[:-1] + missed[1:])


def interpolate(nodes: np.ndarray, values: Values, wanted: Values) -> Values:
    """By the cubic through the nearest four `nodes`. Plain places are looked up before any compiling."""
    library = library_of(wanted)
    first = library.clip((wanted[..., None] > nodes).sum(-1) - 2, 0, len(nodes) - 4)
    near = [library.asarray(nodes)[first + i] for i in range(4)]
    weights = [math.prod((wanted - x) / (near[i] - x) for x in near[:i] + near[i + 1 :]) for i in range(4)]
    return sum(library_of((values, wanted)).asarray(values)[first + i] * x for i, x in enumerate(weights))
