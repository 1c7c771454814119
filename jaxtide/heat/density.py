"""Heat per volume: at a point, or averaged over a sphere."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxtide.heat.patterns import mean_patterns, patterns
from jaxtide.heat.power import Heat, by_mechanism, check_latitude, pose_tide, tidal_interior
from jaxtide.heat.terms import Amplitudes, dissipation_factors, scaled_grain_compliance, squared_amplitudes
from jaxtide.model.body import Body
from jaxtide.model.orbit import Orbit
from jaxtide.solver.entry import warn_of_failure
from jaxtide.solver.interpolation import sample_solution
from jaxtide.solver.medium import Problem, build_medium
from jaxtide.solver.options import DEFAULT_SOLVER, Solver
from jaxtide.solver.radial import checked_radius


def heat_profile(body: Body, orbit: Orbit, radius: Any, *, solver: Solver = DEFAULT_SOLVER) -> Heat:
    """Heat in W/m³, averaged over the sphere at each `radius` in m, in the shape of `radius`."""
    terms, status = density_terms(pose_tide(body, orbit, solver), body, orbit, checked_radius(body, radius))
    warn_of_failure(status)
    return by_mechanism(terms, mean_patterns(orbit), status)


def heat_density(
    body: Body, orbit: Orbit, radius: Any, latitude: Any, longitude: Any, *, solver: Solver = DEFAULT_SOLVER
) -> Heat:
    """Heat in W/m³ at points, in the broadcast shape of `radius` in m and the angles in degrees."""
    check_latitude(latitude)
    terms, status = density_terms(pose_tide(body, orbit, solver), body, orbit, checked_radius(body, radius))
    warn_of_failure(status)
    return by_mechanism(terms, patterns(orbit, latitude, longitude), status)


@partial(jax.jit, static_argnums=(0, 4))
def density_terms(
    problem: Problem, body: Body, orbit: Orbit, radius: jax.Array, amplitudes: Amplitudes = squared_amplitudes
) -> tuple[jax.Array, jax.Array]:
    """Heat in W/m³ for a unit of each pattern, shape (*radius.shape, 6), and the status."""
    interior, valid = tidal_interior(body, orbit)
    samples, status = sample_solution(problem, interior, valid, radius.ravel())
    grain_compliance = scaled_grain_compliance(interior)[samples.row]
    squares = amplitudes(samples.layer, grain_compliance, samples.radius, samples.state) / samples.radius**3
    batch_of_one = jax.tree.map(lambda leaf: leaf[..., None], interior)
    factors = dissipation_factors(batch_of_one, build_medium(batch_of_one))[samples.row, :, 0]
    return jnp.reshape(squares.T * factors, (*radius.shape, -1)), status
