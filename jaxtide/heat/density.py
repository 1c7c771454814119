"""Heat per volume: at a point, or averaged over a sphere."""

from functools import partial
from typing import Any

import jax

from jaxtide.heat.patterns import mean_patterns, patterns
from jaxtide.heat.power import Heat, by_mechanism, check_latitude, pose_tide, tidal_inputs
from jaxtide.heat.terms import Amplitudes, Terms, losses, squared_amplitudes
from jaxtide.model.body import Body
from jaxtide.model.orbit import Orbit
from jaxtide.solver.entry import blank_unless_ok, warn_of_failure
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.solver.propagation.interpolation import sample_solution
from jaxtide.solver.radial import checked_radius


def heat_profile(body: Body, orbit: Orbit, radius: Any, *, solver: Solver = DEFAULT_SOLVER) -> Heat:
    """Heat in W/m³, averaged over the sphere at each `radius` in m, in the shape of `radius`."""
    terms, status = density_terms(pose_tide(body, orbit, solver), body, orbit, checked_radius(body, radius))
    warn_of_failure(status)
    return by_mechanism(terms, mean_patterns(orbit), status)._with_label("W/m^3")


def heat_density(
    body: Body, orbit: Orbit, radius: Any, latitude: Any, longitude: Any, *, solver: Solver = DEFAULT_SOLVER
) -> Heat:
    """Heat in W/m³ at points, in the broadcast shape of `radius` in m and the angles in degrees."""
    check_latitude(latitude)
    terms, status = density_terms(pose_tide(body, orbit, solver), body, orbit, checked_radius(body, radius))
    warn_of_failure(status)
    return by_mechanism(terms, patterns(orbit, latitude, longitude), status)._with_label("W/m^3")


@partial(jax.jit, static_argnums=(0, 4))
def density_terms(
    problem: Problem, body: Body, orbit: Orbit, radius: jax.Array, amplitudes: Amplitudes = squared_amplitudes
) -> tuple[Terms, jax.Array]:
    """Heat in W/m³ for a unit of each pattern, in the shape of `radius`, and the status."""
    body, frequency = tidal_inputs(body, orbit)
    medium, _, state, units, status = sample_solution(problem, body, frequency, radius.ravel())
    to_si = frequency**5 * units.stress / units.squared_frequency**2
    terms = [
        (x * (to_si / medium.radius**3)).reshape(radius.shape) for x in losses(amplitudes, medium, state)
    ]
    return blank_unless_ok(status, terms), status
