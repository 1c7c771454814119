"""How near a Kepler orbit comes to its body, as far as that is known before a solve."""

import math
from collections.abc import Iterator

import numpy as np

from jaxtide.errors import InputError
from jaxtide.model import span
from jaxtide.model.body import Body
from jaxtide.model.cautions import Caution
from jaxtide.model.graded import is_plain
from jaxtide.model.node import G, holds_jax
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit

_LARGEST_NEXT_DEGREE = 0.01
"""(R/a)², which is about the power of degree 3 over that of degree 2."""
_LARGEST_AT_PERICENTRE = 0.04


def _distance_in_radii(body: Body, orbit: AnyOrbit) -> float:
    """a/R on the host, roughly if a density is graded. NaN if it is not known."""
    if not (isinstance(orbit, KeplerOrbit) and is_plain(orbit) and body._gravity_over_radius > 0):
        return math.nan
    radius, frequency = float(np.asarray(body.layers[-1].radius)), float(orbit.frequency)
    pull = body._gravity_over_radius + G * float(orbit.perturber_mass) / radius / radius / radius
    return (pull / frequency / frequency) ** (1 / 3)


def check_solvable(body: Body, orbit: AnyOrbit) -> None:
    """Refuse a Kepler orbit that passes through the body, or has too many modes, if its numbers are plain."""
    if not isinstance(orbit, KeplerOrbit) or holds_jax(orbit.eccentricity):
        return
    eccentricity = np.asarray(orbit.eccentricity, float)
    if eccentricity.ndim == 0 and span.MOST_ECCENTRIC < eccentricity < 1:
        raise InputError(
            f"orbit: eccentricity must be at most {span.MOST_ECCENTRIC}, not {eccentricity:g}: beyond that,"
            " the tide has too many modes to sum"
        )
    if holds_jax((body, orbit)):
        return
    if np.all((pericentre := _distance_in_radii(body, orbit) * (1 - eccentricity)) <= 1):
        raise InputError(
            f"orbit: the pericentre is inside the body, at {pericentre:.3g} of its radius from the centre;"
            " check the period, the eccentricity and the perturber_mass"
        )


def distance_cautions(body: Body, orbit: AnyOrbit) -> Iterator[Caution]:
    """Where the tides of degree 3 and above matter."""
    if not (distance := _distance_in_radii(body, orbit)) > 0:
        return
    mean, greatest = distance**-2, (distance * (1 - float(orbit.eccentricity))) ** -2
    if mean > _LARGEST_NEXT_DEGREE or greatest > _LARGEST_AT_PERICENTRE:
        size = (
            f"(R/a)² is {mean:.2g}"
            if mean > _LARGEST_NEXT_DEGREE
            else f"(R/r)² is {greatest:.2g} at pericentre"
        )
        yield Caution(
            f"orbit: only the tide of degree 2 is included, but {size}, so higher degrees may add about that"
            " share to the power and the rates",
            "degree",
            greatest,
        )
