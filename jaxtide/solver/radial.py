"""The radial functions y(r), in the paper's variables and in SI."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError
from jaxtide.model.body import Body, increments
from jaxtide.model.node import Node, Number, check_real, holds_jax
from jaxtide.solver.entry import as_inputs, blank_unless_ok, pose
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.solver.outcome import public_solve
from jaxtide.solver.physics.equations import POTENTIAL, RADIAL, TANGENTIAL, Pairs, head
from jaxtide.solver.physics.kinematics import motion
from jaxtide.solver.propagation.interpolation import Samples, sample_solution

RADIAL_FUNCTIONS = (
    ("radial displacement", "s^2/m"),
    ("tangential displacement", "s^2/m"),
    ("radial stress", "kg/m^3"),
    ("tangential stress", "kg/m^3"),
    ("potential", "1"),
    ("potential stress", "1/m"),
    ("pore pressure", "kg/m^3"),
    ("radial segregation", "s^2/m"),
    ("tangential segregation", "s^2/m"),
)
"""The meaning of y1 to y9, and their units for a forcing potential of 1 m²/s² at the surface."""


@dataclass(frozen=True)
class RadialSolution(Node):
    """The complex radial functions for a forcing potential of 1 m²/s² at the surface, times exp(+iωt).

    Attributes:
        radius: In m, of any shape.
        y: Shape (*radius.shape, 9), with y1 first: radial and tangential displacement (s²/m), radial
            and tangential stress (kg/m³), minus the potential, potential stress (1/m), pore pressure
            (kg/m³), and the fluid's radial and tangential displacement relative to the rock (s²/m).
            The last three are zero outside pores. A static liquid defines only y5; the rest are NaN.
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    radius: jax.Array
    y: jax.Array
    status: jax.Array


def radial_grid(body: Body, points: int = 64) -> jax.Array:
    """Radii in m, shape (layers × points,), that span each layer and crowd toward its boundaries."""
    if not (isinstance(points, int) and points >= 2):
        raise InputError(f"points must be an integer of 2 or more, not {points!r}")
    radii = jnp.asarray(body.radii)
    outer, thickness = radii[:, None], increments(radii)[:, None]
    depth = (1 + np.cos(np.linspace(0, np.pi, points))) / 2
    # A boundary belongs to the layer below it, so each layer's first point lies just above.
    return (outer - thickness * np.minimum(depth, 1 - 1e-10)).ravel()


@public_solve
def radial_solution(
    body: Body,
    frequency: Number,
    radius: Any,
    degree: int = 2,
    load: bool = False,
    *,
    solver: Solver = DEFAULT_SOLVER,
) -> RadialSolution:
    """y(r) at an array of radii in m, for a scalar `frequency` in rad/s; see `love_numbers` for the rest.

    A radius on a boundary belongs to the layer below it. `radial_grid` gives radii that suit a plot.
    """
    if np.ndim(frequency):
        raise InputError("frequency must be a scalar; use jax.vmap for many")
    problem = pose(body, frequency, degree, load, solver)
    return _radial_solution(problem, body, jnp.asarray(frequency, float), checked_radius(body, radius))


def checked_radius(body: Body, radius: Any) -> jax.Array:
    check_real("radius", radius)
    if not holds_jax((body, radius)):
        values, surface = np.asarray(radius, float), float(body.layers[-1].radius)
        if not np.all((values >= 0) & (values <= surface)):
            raise InputError(f"radius must be from 0 to the surface at {surface:.9g} m")
    return jnp.asarray(radius, float)


def physical_y(samples: Samples, degree: int) -> jax.Array:
    """y1 to y9 in SI, shape (9, radii). In a static liquid only y5 has a meaning."""
    medium, y, units = samples.medium, Pairs.of(samples.state), samples.units
    r, moving = medium.radius, motion(medium, degree, y)
    to_length, to_stress = 1 / (units.acceleration * r**1.5), units.density / r**1.5
    moved_fluid = 0.0 if medium.biot is None else medium.fluid_density * moving.radial_flow
    in_pores = 0.0 if medium.biot is None else samples.kind.porous / medium.porosity
    radial_stress = y.p[RADIAL] + medium.density * head(medium, y) + medium.weight / r * moved_fluid
    return jnp.stack(
        [
            r * y.q[RADIAL] * to_length,
            r * moving.tangential * to_length,
            radial_stress * to_stress,
            y.p[TANGENTIAL] / (degree * (degree + 1)) * to_stress,
            y.q[POTENTIAL] / jnp.sqrt(r),
            (y.p[POTENTIAL] - medium.density * r * y.q[RADIAL] - moved_fluid) / (units.length * r**1.5),
            jnp.where(samples.kind.porous, moving.stresses.pore_pressure, 0j) * to_stress,
            moving.radial_flow * in_pores * to_length,
            moving.tangential_flow * in_pores * to_length,
        ]
    )


@partial(jax.jit, static_argnums=0)
def _radial_solution(problem: Problem, body: Body, frequency: jax.Array, radius: jax.Array) -> RadialSolution:
    samples = sample_solution(problem, *as_inputs(body, frequency), radius.ravel())
    y = physical_y(samples, problem.degree).T
    if not body.dynamic:
        y = jnp.where(samples.kind.liquid[:, None] & (np.arange(9) != 4), complex(np.nan, np.nan), y)
    y = jnp.where(frequency < 0, jnp.conj(y), y).reshape(*radius.shape, 9)
    return RadialSolution(radius, blank_unless_ok(samples.status, y), samples.status)
