"""The response of a body to its orbit, and the public functions that give its heat and its fields."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.errors import InputError
from jaxtide.model.body import Body, for_solver
from jaxtide.model.node import as_float, as_real
from jaxtide.model.orbit import AnyOrbit, check_solvable
from jaxtide.model.rules import check_place
from jaxtide.numerics.arrays import Reals, Scalar
from jaxtide.radial.entry import check_solve, checked_radius
from jaxtide.radial.heat import MECHANISMS
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.radial.outcome import public_solve
from jaxtide.tides.forcing import left_out
from jaxtide.tides.librating import LibratingResponse
from jaxtide.tides.response import Needs, Place, Response
from jaxtide.tides.results import Fields, Heat, OceanTide, warn_of_high_tide
from jaxtide.tides.spherical import SphericalResponse


def response_kind(body: Body, librating: bool = False) -> type[Response]:
    """Choose how to solve a body. Only its structure is read."""
    if body._ocean is not None:
        from jaxtide.tides.ocean import OceanResponse  # a plain sphere need not wait for these to load

        return OceanResponse
    if body._varies:
        from jaxtide.tides.varying import VaryingResponse

        return VaryingResponse
    return LibratingResponse if librating else SphericalResponse


def respond(body: Body, orbit: AnyOrbit, solver: Solver) -> Response:
    """Check a body and its orbit as far as the host can. Nothing is solved until the response is asked."""
    if not isinstance(orbit, AnyOrbit):
        raise InputError(f"orbit must be a jaxtide.Orbit or KeplerOrbit, not {type(orbit).__name__}")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(orbit)):
        raise InputError("an orbit's fields must be scalars; use jax.vmap to solve many orbits at once")
    check_solve(body, orbit.frequency, solver)
    check_solvable(body, orbit)
    kind = response_kind(body, orbit.librating)
    # Names, and options that do not matter, would only force retracing.
    solver = Solver(**{name: getattr(solver, name) for name in kind.solver_options})
    return kind(for_solver(body), kind.narrowed(body, orbit), solver)


@public_solve
def heating(
    body: Body, orbit: AnyOrbit, *, solver: Solver = DEFAULT_SOLVER, estimate_error: bool = False
) -> Heat:
    """Solve for the tidal power, averaged over the orbit.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        solver: The integration method and its resolution.
        estimate_error: Whether to solve again with half the step, and fill in `error`.

    Returns:
        The power in W, with an entry for each layer in each mechanism, and a scalar `total`.
    """
    response = respond(body, orbit, solver)
    heat = response.power()
    if estimate_error and not response.checks_its_steps:
        finer = respond(body, orbit, solver.refined(2))
        heat = replace(heat, error=heat_error(heat, finer.power(), finer.orbit))
    return heat._with_label("W", body.names)


def heat_error(heat: Heat, finer: Heat, orbit: AnyOrbit) -> Float[Array, ""]:
    """Return the largest error over the total: Richardson's, from a halved step, and that of the rest."""
    changes = [getattr(heat, name) - getattr(finer, name) for name in MECHANISMS]
    largest = jnp.maximum(abs(jnp.stack(changes)).max(), abs(heat.total - finer.total))
    return jax.lax.stop_gradient(
        16 / 15 * largest / jnp.where(finer.total == 0, 1, finer.total)
        + (left_out(orbit) if heat.error is None else heat.error)
    )


@public_solve
def ocean_tide(body: Body, orbit: AnyOrbit, *, solver: Solver = DEFAULT_SOLVER) -> OceanTide:
    """Solve for the size of the tide in a body's `Ocean`.

    Args:
        body: An interior that has an ocean.
        orbit: An `Orbit` or a `KeplerOrbit`.
        solver: The integration method and its resolution.

    Returns:
        The linear drag in 1/s, the flow's speed in m/s, the tide's height in m, and their errors.
    """
    response = respond(body, orbit, solver)
    if body._ocean is None:
        raise InputError("ocean_tide needs a body that has an Ocean; a Liquid has no drag")
    found = response.solve(Needs(ocean=True)).ocean
    assert found is not None
    warn_of_high_tide(body, found)
    return found


@public_solve
def heat_flux(
    body: Body, orbit: AnyOrbit, latitude: Reals, longitude: Reals, *, solver: Solver = DEFAULT_SOLVER
) -> Heat:
    """Solve for the mean flux of heat at the surface, if all heat flows straight up.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        latitude: The latitudes in degrees north.
        longitude: The longitudes in degrees east of the mean sub-planet point, or on a Kepler orbit of the
            point that faces the perturber at pericentre. The flux of a free, spherical body does not depend
            on it.
        solver: The integration method and its resolution.

    Returns:
        The flux in W/m², in the broadcast shape of the angles.
    """
    return respond(body, orbit, solver).flux(_place(latitude, longitude))._with_label("W/m^2")


@public_solve
def heat_profile(body: Body, orbit: AnyOrbit, radius: Reals, *, solver: Solver = DEFAULT_SOLVER) -> Heat:
    """Solve for the mean heat per volume, averaged over spheres.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        radius: The radii in m. One on a boundary belongs to the layer below it.
        solver: The integration method and its resolution.

    Returns:
        The heat in W/m³, in the shape of `radius`.
    """
    return respond(body, orbit, solver).heat_at(checked_radius(body, radius), None)._with_label("W/m^3")


@public_solve
def heat_density(
    body: Body,
    orbit: AnyOrbit,
    radius: Reals,
    latitude: Reals,
    longitude: Reals,
    *,
    solver: Solver = DEFAULT_SOLVER,
) -> Heat:
    """Solve for the mean heat per volume at points.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        radius: The radii in m. One on a boundary belongs to the layer below it.
        latitude: The latitudes in degrees north.
        longitude: The longitudes in degrees east, as for `heat_flux`.
        solver: The integration method and its resolution.

    Returns:
        The heat in W/m³, in the broadcast shape of `radius` and the angles.
    """
    response, place = respond(body, orbit, solver), _place(latitude, longitude)
    return response.heat_at(checked_radius(body, radius), place)._with_label("W/m^3")


@public_solve
def tidal_fields(
    body: Body,
    orbit: AnyOrbit,
    radius: Reals,
    latitude: Reals,
    longitude: Reals,
    time: Reals = 0.0,
    *,
    pericentre_argument: Scalar = 0.0,
    solver: Solver = DEFAULT_SOLVER,
) -> Fields:
    """Solve for the displacement, strain, stress and pore flow, without the permanent tide.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        radius: The radii in m. One on a boundary belongs to the layer below it.
        latitude: The latitudes in degrees north.
        longitude: The longitudes in degrees east, as for `heat_flux`.
        time: The times in s from pericentre.
        pericentre_argument: It matters only with obliquity. It is the angle in degrees along the orbit from
            where the perturber crosses the body's equator northward to the pericentre. Longitude 0 has turned
            as far from that node at time 0.
        solver: The integration method and its resolution.

    Returns:
        The real fields in SI, in the broadcast shape of `radius`, the angles and `time`.
    """
    response, place = respond(body, orbit, solver), _place(latitude, longitude)
    argument = np.pi / 180 * as_real("pericentre_argument", pericentre_argument)
    return response.fields(checked_radius(body, radius), place, as_real("time", time), argument)


def _place(latitude: Reals, longitude: Reals) -> Place:
    check_place(latitude, longitude)
    return as_float(latitude), as_float(longitude)
