"""Which modes of an orbit's tide are summed. Their number is fixed when a program is compiled."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxtide.numerics.arrays import Flag, Reals, Scalar, Values

MOST_ECCENTRIC = 0.95
"""Here a freely spinning body has ten thousand frequencies."""
NEARLY_CIRCULAR = 0.03
"""Up to this eccentricity and obliquity, the leading order in each may stand for the whole tide."""
USUAL_HALF_TURNS = tuple(range(-10, 11))
"""Twice the spins that a locked body may have, if its spin is traced."""
HIGHEST_DEGREE = 16
_SHARE_OF_OTHER_DEGREES = 1e-3


class ModeTruncation(NamedTuple):
    width: int
    """The most that a mode's multiple of the mean anomaly differs from its multiple of the pericentre."""
    tilted: bool
    """Whether the modes that vanish at zero obliquity are among them."""
    half_turns: tuple[int, ...] | None
    """Twice each spin that a locked body may have; None for a free one."""
    max_degree: int = 2
    nearly_circular: bool = False
    """Whether the orbit must be `NEARLY_CIRCULAR`. Degrees above 2 then have only their strongest modes."""
    leading_order: bool = False
    """Whether the amplitudes are of first order in the eccentricity and the obliquity."""


def highest(eccentricities: Reals) -> float:
    """Return the highest of those eccentricities that can be solved."""
    values = np.asarray(eccentricities, float)
    return float(values[values <= MOST_ECCENTRIC].max(initial=0))


def half_turns_of(spins: Reals) -> tuple[int, ...]:
    values = 2 * np.asarray(spins, float).ravel()
    return tuple(sorted({round(x) for x in values[is_whole(values)]})) or (2,)


def is_whole(value: Any) -> Any:
    return abs((value + 0.5) % 1 - 0.5) < 1e-9


def width_for(eccentricity: float, tolerance: float) -> int:
    """Return a power of two, so that few programs serve all orbits."""
    width = 2
    while not suffices(width, eccentricity, tolerance):
        width *= 2
    return width


def suffices(width: int, eccentricity: Scalar, tolerance: float) -> Flag:
    """Whether the modes beyond `width` hold less than `tolerance` of the power.

    Amplitudes fall as j^(3/2) exp(−ξ j), with ξ = artanh β − β and β² = 1 − e². Allowing for a power that
    grows as the frequency squared, what is left out is the tail of a gamma distribution of shape 6 in 2 ξ j.
    Higher degrees have longer tails, but hold less of the power.
    """
    digits = -math.log(tolerance)
    quantile = digits + 5 * math.log(digits + 12) - 4.3  # just above the true one, from 1e-14 to 1e-2
    beta = (1 - eccentricity**2) ** 0.5
    return eccentricity * math.e**beta / (1 + beta) <= math.exp(-quantile / (2 * width))


def is_needed(degree: Values, nearness: Scalar) -> Flag:
    """Whether this degree and those above it may hold 0.1% of the power, given (R/r)² at pericentre.

    Beside degree 2, the squared rate at which a tide changes goes as n (n + 1) / 6 times the `nearness` to
    the n − 2. Im k falls with the degree in a uniform body; twice that of degree 2 allows for thin layers.
    """
    return degree * (degree + 1) / 3 * nearness ** (degree - 2) > _SHARE_OF_OTHER_DEGREES * (1 - nearness)


def max_degree_for(nearness: float) -> int:
    """Return the last degree that `is_needed`, or else the `HIGHEST_DEGREE`."""
    return next((n for n in range(2, HIGHEST_DEGREE) if not is_needed(n + 1, nearness)), HIGHEST_DEGREE)
