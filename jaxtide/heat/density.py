"""Heat per volume: at a point, or averaged over a sphere."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxtide.heat.entry import check_place, lateral_heat, pose_tide, tidal_inputs
from jaxtide.heat.kepler.patterns import amplitude_products, at_places, mean_of
from jaxtide.heat.kepler.spectrum import spectrum_of
from jaxtide.heat.kepler.sums import sum_over_frequencies
from jaxtide.heat.patterns import mean_patterns, patterns
from jaxtide.heat.power import Heat, by_mechanism, summed
from jaxtide.heat.terms import Amplitudes, Terms, losses, squared_amplitudes
from jaxtide.model.body import Body
from jaxtide.model.node import as_float
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit, Orbit
from jaxtide.solver.entry import as_inputs, blank_unless_ok
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.solver.outcome import public_solve
from jaxtide.solver.propagation.interpolation import sample_solution
from jaxtide.solver.radial import checked_radius


def heat_profile(body: Body, orbit: AnyOrbit, radius: Any, *, solver: Solver = DEFAULT_SOLVER) -> Heat:
    """Heat in W/m³, averaged over the sphere at each `radius` in m, in the shape of `radius`."""
    return _heat_at(body, orbit, solver, radius, None)


def heat_density(
    body: Body,
    orbit: AnyOrbit,
    radius: Any,
    latitude: Any,
    longitude: Any,
    *,
    solver: Solver = DEFAULT_SOLVER,
) -> Heat:
    """Heat in W/m³ at points, in the broadcast shape of `radius` in m and the angles in degrees."""
    check_place(latitude, longitude)
    return _heat_at(body, orbit, solver, radius, (as_float(latitude), as_float(longitude)))


@public_solve
def _heat_at(body: Body, orbit: AnyOrbit, solver: Solver, radius: Any, place: tuple[Any, Any] | None) -> Heat:
    lateral = lateral_heat(body)
    heat = (lateral.heat_inside if lateral else _spherical_heat_at)(body, orbit, solver, radius, place)
    return heat._with_label("W/m^3")


def _spherical_heat_at(
    body: Body, orbit: AnyOrbit, solver: Solver, radius: Any, place: tuple[Any, Any] | None
) -> Heat:
    problem, radius = pose_tide(body, orbit, solver), checked_radius(body, radius)
    if isinstance(orbit, KeplerOrbit):
        return _spread(*_spectrum_terms(problem, body, orbit, radius), place)
    terms, status = density_terms(problem, body, orbit, radius)
    return by_mechanism(terms, mean_patterns(orbit) if place is None else patterns(orbit, *place), status)


def _losses(
    problem: Problem, body: Body, frequency: jax.Array, radius: jax.Array, amplitudes: Amplitudes
) -> tuple[Terms, jax.Array]:
    """In J/m³ a radian, for a unit of each pattern times R⁴ / s⁴."""
    medium, _, state, units, status = sample_solution(problem, body, frequency, radius.ravel())
    to_si = units.stress / units.squared_frequency**2
    terms = [
        (x * (to_si / medium.radius**3)).reshape(radius.shape) for x in losses(amplitudes, medium, state)
    ]
    return blank_unless_ok(status, terms), status


@partial(jax.jit, static_argnums=(0, 4))
def density_terms(
    problem: Problem, body: Body, orbit: Orbit, radius: jax.Array, amplitudes: Amplitudes = squared_amplitudes
) -> tuple[Terms, jax.Array]:
    """Heat in W/m³ for a unit of each pattern, in the shape of `radius`, and the status."""
    body, frequency = tidal_inputs(body, orbit)
    terms, status = _losses(problem, body, frequency, radius, amplitudes)
    return [frequency**5 * x for x in terms], status


@partial(jax.jit, static_argnums=0)
def _spectrum_terms(
    problem: Problem, body: Body, orbit: KeplerOrbit, radius: jax.Array
) -> tuple[Terms, jax.Array]:
    """Likewise for all the modes, with a last axis of the nine `amplitude_products`."""

    def of_some(frequencies: jax.Array, products: jax.Array) -> tuple[Terms, jax.Array]:
        terms, statuses = jax.vmap(
            lambda x: _losses(problem, *as_inputs(body, x), radius, squared_amplitudes)
        )(frequencies)
        return [jnp.tensordot(x, products, (0, 0)) for x in terms], statuses

    spectrum = spectrum_of(problem, body, orbit)
    terms, statuses = sum_over_frequencies(
        of_some, spectrum.solved, amplitude_products(spectrum), radius.size
    )
    return terms, spectrum.worst(statuses)


@jax.jit
def _spread(terms: Terms, status: jax.Array, place: tuple[Any, Any] | None) -> Heat:
    return summed(mean_of(terms) if place is None else at_places(terms, *place), status)
