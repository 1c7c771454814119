"""The tidal displacement, strain, stress and pore flow at a point and a time."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.heat.entry import check_place, pose_tide, tidal_inputs
from jaxtide.heat.kepler.patterns import forms_of
from jaxtide.heat.kepler.spectrum import spectrum_of
from jaxtide.heat.kepler.sums import sum_over_frequencies
from jaxtide.heat.patterns import ECCENTRICITY_TIDE, OBLIQUITY_TIDE, harmonic
from jaxtide.model.body import Body
from jaxtide.model.node import Node, Number, as_float, as_real
from jaxtide.model.orbit import AnyOrbit, Orbit
from jaxtide.solver.entry import as_inputs, blank_unless_ok
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.solver.outcome import public_solve
from jaxtide.solver.physics.equations import Pairs
from jaxtide.solver.physics.kinematics import motion
from jaxtide.solver.propagation.interpolation import sample_solution
from jaxtide.solver.radial import checked_radius, physical_y


@dataclass(frozen=True)
class Fields(Node):
    """Real tidal fields, with components along (up, north, east). They are NaN inside a static liquid.

    Attributes:
        displacement: Of the rock, or of a liquid with inertia, in m; shape (..., 3).
        strain: Of the same; shape (..., 3, 3).
        stress: The tidal part of the total stress in Pa, positive in tension; shape (..., 3, 3).
        pore_pressure: The tidal part, in Pa.
        segregation: The pore fluid's displacement relative to the rock, in m; shape (..., 3).
        darcy_flux: Porosity times the rate of segregation, in m/s; shape (..., 3).
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    displacement: jax.Array
    strain: jax.Array
    stress: jax.Array
    pore_pressure: jax.Array
    segregation: jax.Array
    darcy_flux: jax.Array
    status: jax.Array


@public_solve
def tidal_fields(
    body: Body,
    orbit: AnyOrbit,
    radius: Any,
    latitude: Any,
    longitude: Any,
    time: Any = 0.0,
    *,
    pericentre_argument: Number = 0.0,
    solver: Solver = DEFAULT_SOLVER,
) -> Fields:
    """The fields in the broadcast shape of `radius` (m), the angles (degrees) and `time` (s from pericentre).

    `pericentre_argument` matters only with obliquity. It is the angle in degrees along the orbit from
    where the planet crosses the body's equator northward to the pericentre. On a Kepler orbit, longitude 0
    has turned as far from that node at time 0. The permanent tide, of zero frequency, is left out.
    """
    check_place(latitude, longitude)
    where = (checked_radius(body, radius), *map(as_float, (latitude, longitude)), as_real("time", time))
    return _tidal_fields(pose_tide(body, orbit, solver), body, orbit, where, pericentre_argument)


@partial(jax.jit, static_argnums=0)
def _tidal_fields(
    problem: Problem, body: Body, orbit: AnyOrbit, where: tuple[Any, ...], argument: Any
) -> Fields:
    if isinstance(orbit, Orbit):
        tilt = jnp.sin(orbit.obliquity) * jnp.exp(1j * jnp.deg2rad(argument))
        form = orbit.frequency**2 * (orbit.eccentricity * ECCENTRICITY_TIDE + tilt * OBLIQUITY_TIDE)
        fields, status = _of_one_tide(problem, *tidal_inputs(body, orbit), form, *where)
        return Fields(*[*fields, status])

    def of_some(frequencies: jax.Array, forms: jax.Array) -> tuple[list[jax.Array], jax.Array]:
        fields, statuses = jax.vmap(lambda x, form: _of_one_tide(problem, *as_inputs(body, x), form, *where))(
            frequencies, forms
        )
        return [x.sum(0) for x in fields], statuses

    spectrum, points = (
        spectrum_of(problem, body, orbit),
        math.prod(jnp.broadcast_shapes(*map(jnp.shape, where))),
    )
    forms = forms_of(spectrum, jnp.deg2rad(argument))
    fields, statuses = sum_over_frequencies(of_some, spectrum.solved, forms, points)
    return Fields(*[*fields, spectrum.worst(statuses)])


def _of_one_tide(
    problem: Problem,
    body: Body,
    frequency: jax.Array,
    form: jax.Array,
    radius: Any,
    latitude: Any,
    longitude: Any,
    time: Any,
) -> tuple[list[jax.Array], jax.Array]:
    """The fields and the status, for a potential of R² x·(`form` x) exp(i `frequency` t) at the surface."""
    samples = sample_solution(problem, body, frequency, radius.ravel())
    units, medium = samples.units, samples.medium
    moving = motion(medium, 2, Pairs.of(samples.state))
    to_strain = 1 / (medium.radius**1.5 * units.acceleration * units.length)
    areal, stretch = moving.areal_strain * to_strain, (moving.dilatation - moving.areal_strain) * to_strain
    normal, rigidity = moving.stresses.radial * to_strain * units.stress, medium.rigidity * units.stress
    porosity = 0.0 if medium.porosity is None else medium.porosity
    y1, y2, _, y4, _, _, y7, y8, y9 = physical_y(samples, 2)

    value, gradient, hessian = harmonic(units.length**2 * form, latitude, longitude)
    defined = jnp.where(samples.kind.liquid & (not body.dynamic), jnp.nan, 1.0)

    def term(radial: Any, angular: Any, axes: int) -> jax.Array:
        oscillating = (radial * defined).reshape(radius.shape) * jnp.exp(1j * frequency * time)
        return (oscillating.reshape(oscillating.shape + (1,) * axes) * angular).real

    def vector(vertical: Any, horizontal: Any) -> jax.Array:
        return jnp.concatenate([term(vertical, value[..., None], 1), term(horizontal, gradient, 1)], -1)

    def tensor(vertical: Any, shearing: Any, horizontal: Any, distorting: Any) -> jax.Array:
        top = vector(vertical, shearing)
        flat = term(horizontal, value[..., None, None] * np.eye(2), 2) + term(distorting, hessian, 2)
        return jnp.concatenate([top[..., None, :], jnp.concatenate([top[..., 1:, None], flat], -1)], -2)

    distortion, rate = moving.tangential * to_strain, 1j * frequency * porosity
    fields = [
        vector(y1, y2),
        tensor(stretch, moving.shear_strain * to_strain / 2, areal / 2, distortion),
        tensor(normal, y4, normal + rigidity * (areal - 2 * stretch), 2 * rigidity * distortion),
        term(y7, value, 0),
        vector(y8, y9),
        vector(rate * y8, rate * y9),
    ]
    return blank_unless_ok(samples.status, fields), samples.status
