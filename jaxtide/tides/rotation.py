"""The public functions that give a synchronous body's figure and its libration."""

from jaxtide.model.body import Body
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.synchrony import lack_of_figure, lack_of_libration, refuse
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.radial.outcome import public_solve
from jaxtide.tides.entry import respond
from jaxtide.tides.figure import Figure, figure_of
from jaxtide.tides.libration import Libration, solve_rocking
from jaxtide.tides.response import Needs, Response, Solved


@public_solve
def hydrostatic_figure(body: Body, orbit: AnyOrbit) -> Figure:
    """Solve for the figure that a synchronous body's spin and permanent tide give it.

    It is of first order in Ω²R³/GM, and depends on the densities alone.

    Args:
        body: A spherical interior.
        orbit: An `Orbit`, or a `KeplerOrbit` that is locked at a spin of 1.

    Returns:
        The fluid Love number, J2, C22 and C/MR², and each layer's flattenings and moments of inertia.
    """
    response = respond(body, orbit, DEFAULT_SOLVER)
    refuse("the hydrostatic figure", lack_of_figure(body, orbit))
    return figure_of(response.body, response.orbit)._with_label("", body.names)


@public_solve
def libration(body: Body, orbit: AnyOrbit, *, solver: Solver = DEFAULT_SOLVER) -> Libration:
    """Solve for the forced libration in longitude of a synchronous body, at the orbit's frequency.

    The figure is hydrostatic, and every layer deforms. The result is of first order in the eccentricity.

    Args:
        body: A spherical interior, with at least one solid or porous layer.
        orbit: An `Orbit`, or a `KeplerOrbit` that is locked at a spin of 1.
        solver: The integration method and its resolution.

    Returns:
        Each layer's complex amplitude in radians and its swing in m, and the heat in W that they add.
    """
    response = respond(body, orbit, solver)
    refuse("the libration", lack_of_libration(body, orbit))
    rocking = solve_rocking(response.body, response.orbit, response.solver)
    return rocking.libration._with_label("", body.names)


def with_rotation(response: Response, needs: Needs, solved: Solved) -> Solved:
    """Add the figure and the libration, if they are needed and have not been found already."""
    body, orbit = response.body, response.orbit
    if needs.libration and not solved.libration:
        solved = solved._replace(libration=solve_rocking(body, orbit, response.solver).libration)
    if needs.figure and not solved.figure:
        solved = solved._replace(figure=figure_of(body, orbit))
    return solved
