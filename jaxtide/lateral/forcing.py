"""An orbit as tides in real harmonics, whose mean powers add."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError
from jaxtide.heat.entry import tidal_inputs
from jaxtide.heat.kepler.patterns import HARMONICS
from jaxtide.heat.kepler.spectrum import count_frequencies, spectrum_of
from jaxtide.heat.patterns import ECCENTRICITY_TIDE, OBLIQUITY_TIDE
from jaxtide.lateral.tides import Tides
from jaxtide.model.body import Body
from jaxtide.model.node import as_float, is_traced
from jaxtide.model.orbit import AnyOrbit, Orbit
from jaxtide.solver.inertia import status_without_inertia
from jaxtide.solver.options import Problem

MOST_TIDES = 500

_REAL_HARMONICS = np.sqrt(15 / 4) * np.array(
    [
        np.diag([-1, -1, 2]) / np.sqrt(3),
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        np.diag([1, -1, 0]),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
)
"""Those of degree 2 as quadratic forms x·Mx, in the order 0, 1, 2, −2, −1."""


def harmonics_of(forms: np.ndarray) -> np.ndarray:
    """From traceless quadratic forms, shape (..., 3, 3), to shape (..., n, m)."""
    return np.einsum("...ij,mij,n->...nm", forms, _REAL_HARMONICS, [0, 0, 2 / 15])


_SYNCHRONOUS = harmonics_of(np.stack([ECCENTRICITY_TIDE, OBLIQUITY_TIDE]))


def tides_of(problem: Problem, body: Body, orbit: AnyOrbit) -> tuple[Tides, jax.Array]:
    """With the orbit's status."""
    if isinstance(orbit, Orbit):
        return _synchronous(is_tilted(orbit), body, orbit)
    assert problem.span is not None
    count = count_frequencies(problem.span) * (9 if problem.span.tilted and orbit.locked else 1)
    if count > MOST_TIDES:
        raise InputError(
            f"this orbit has {count:,} tides, and a body that varies laterally takes at most {MOST_TIDES};"
            " give the orbit a looser tolerance, or a lower max_eccentricity"
        )
    tides, status = _kepler(problem, body, orbit)
    if is_traced(tides):
        return tides, status
    wanted = np.asarray(tides.potential).any((1, 2)) | (np.arange(count) == 0)
    return Tides(*(np.asarray(x)[wanted] for x in tides)), status


def orbit_shares(orbit: AnyOrbit) -> jax.Array:
    """The tides of a synchronous orbit, whose squares add up to one. If it has none, the eccentricity's."""
    strengths = jnp.stack([orbit.eccentricity, jnp.sin(orbit.obliquity)]).astype(float)
    strengths = jnp.where((strengths == 0).all(), np.array([1.0, 0.0]), strengths)
    potential = (strengths[:, None, None] * _SYNCHRONOUS)[: 1 + is_tilted(orbit)]
    return potential / jnp.sqrt((potential.real**2 + potential.imag**2).sum())


def is_tilted(orbit: AnyOrbit) -> bool:
    return is_traced(orbit.obliquity) or bool(np.asarray(orbit.obliquity))


@partial(jax.jit, static_argnums=0)
def _synchronous(tilted: bool, body: Body, orbit: Orbit) -> tuple[Tides, jax.Array]:
    frequency = tidal_inputs(body, orbit)[1]
    strengths = jnp.stack([orbit.eccentricity, jnp.sin(orbit.obliquity)]) * (frequency * body.radius) ** 2
    potential = strengths[:, None, None] * _SYNCHRONOUS
    return Tides(jnp.full(1 + tilted, frequency), potential[: 1 + tilted]), status_without_inertia(
        body, frequency
    )


@partial(jax.jit, static_argnums=0)
def _kepler(problem: Problem, body: Body, orbit: Any) -> tuple[Tides, jax.Array]:
    """A locked body's modes of one frequency interfere if they share a multiple of the precession."""
    spectrum = spectrum_of(problem, body, orbit)
    count, amplitude = len(spectrum.frequency), spectrum.amplitude * as_float(body.radius) ** 2
    of_modes = jnp.asarray(harmonics_of(HARMONICS))[spectrum.m + 2]
    if orbit.locked:
        classes = 9 if problem.span and problem.span.tilted else 1
        group = spectrum.slot * classes + (spectrum.precession + 4) % classes
        potential = jax.ops.segment_sum(amplitude[:, None, None] * of_modes, group, count * classes)
    else:  # those of one frequency have one order, and never interfere
        classes, squared = 1, spectrum.by_frequency(amplitude**2)
        size = jnp.where(squared > 0, jnp.sqrt(jnp.where(squared > 0, squared, 1)), 0)
        potential = size[:, None, None] * jnp.zeros((count, 3, 5), complex).at[spectrum.slot].set(of_modes)
    signed, solved = (jnp.repeat(x, classes) for x in (spectrum.frequency, spectrum.solved))
    # A mode that is slower than any solve makes no heat to speak of.
    is_moving = abs(signed) >= solved
    potential = jnp.where(signed[:, None, None] < 0, potential.conj(), potential) * is_moving[:, None, None]
    return Tides(jnp.where(is_moving, solved, solved[0]), potential), spectrum.status
