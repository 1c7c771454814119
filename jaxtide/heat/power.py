"""Tidal power by layer and mechanism, and the heat flux that it feeds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from jaxtide.errors import InputError
from jaxtide.heat.patterns import mean_patterns, patterns
from jaxtide.heat.summary import Labelled, heat_report
from jaxtide.heat.terms import (
    MECHANISM_OF_TERM,
    MECHANISMS,
    PATTERN_OF_TERM,
    Amplitudes,
    Terms,
    losses,
    squared_amplitudes,
)
from jaxtide.model.body import Body
from jaxtide.model.node import G, Node, Number, as_float, is_traced
from jaxtide.model.orbit import Orbit
from jaxtide.model.rules import all_hold
from jaxtide.model.validation import field_rules
from jaxtide.solver.entry import as_inputs, pose, warn_of_failure
from jaxtide.solver.grid.stack import stack_of
from jaxtide.solver.love import LoveNumbers, love_from_surface, love_numbers
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.solver.propagation.integrals import integrate
from jaxtide.tables import Report


@dataclass(frozen=True, repr=False)
class Heat(Node, Labelled):
    """Heat by mechanism, averaged over the orbit. The function that returns it gives units and shapes.

    Attributes:
        shear: From viscous shear of the rock.
        compaction: From viscous changes in the volume of the rock or its skeleton.
        darcy: From the flow of pore fluid through the skeleton.
        total: The sum of the three; from `heating`, the sum over the layers too.
        status: A `Status` code. Every number is NaN unless it is 0.
        error: If asked for, an estimate of the largest error in any entry, relative to `total`.
    """

    shear: jax.Array
    compaction: jax.Array
    darcy: jax.Array
    total: jax.Array
    status: jax.Array
    error: jax.Array | None = None

    def _report(self) -> Report | None:
        return heat_report(self)


def heating(
    body: Body, orbit: Orbit, *, solver: Solver = DEFAULT_SOLVER, estimate_error: bool = False
) -> Heat:
    """The mean tidal power in W: an entry for each layer in each mechanism, and a scalar `total`.

    With `estimate_error`, it solves again with half the step and fills in `error`.
    """
    problem = pose_tide(body, orbit, solver)
    heat = _heating(problem, body, orbit)
    if estimate_error:
        finer = _heating(problem._replace(solver=solver.refined(2)), body, orbit)
        heat = replace(heat, error=heat_error(heat, finer))
    warn_of_failure(heat.status)
    return heat._with_label("W", body.names)


def heat_error(heat: Heat, finer: Heat) -> jax.Array:
    """Richardson's estimate of the largest error, over the total, given a solve with half the step."""
    changes = [heat.shear - finer.shear, heat.compaction - finer.compaction, heat.darcy - finer.darcy]
    largest = jnp.maximum(abs(jnp.stack(changes)).max(), abs(heat.total - finer.total))
    return jax.lax.stop_gradient(16 / 15 * largest / jnp.where(finer.total == 0, 1, finer.total))


def heat_flux(
    body: Body, orbit: Orbit, latitude: Any, longitude: Any, *, solver: Solver = DEFAULT_SOLVER
) -> Heat:
    """The surface flux in W/m² if all heat flows straight up, in the broadcast shape of the angles.

    Angles are in degrees, with longitude east of the mean sub-planet point.
    """
    check_latitude(latitude)
    flux = surface_flux(pose_tide(body, orbit, solver), body, orbit, as_float(latitude), as_float(longitude))
    warn_of_failure(flux.status)
    return flux._with_label("W/m^2")


def power_from_k2(k2: jax.Array, radius: Number, orbit: Orbit) -> jax.Array:
    """The total power in W that a body of `radius` in m dissipates, given its complex k2."""
    return -2.5 * k2.imag * (orbit.frequency * as_float(radius)) ** 5 / G * mean_patterns(orbit)[0]


def pose_tide(body: Body, orbit: Orbit, solver: Solver) -> Problem:
    if not isinstance(orbit, Orbit):
        raise InputError(f"orbit must be a jaxtide.Orbit, not {type(orbit).__name__}")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(orbit)):
        raise InputError("an orbit's fields must be scalars; use jax.vmap to solve many orbits at once")
    return pose(body, orbit.frequency, 2, False, solver)


def check_latitude(latitude: Any) -> None:
    if not is_traced(latitude) and np.any(np.abs(latitude) > 90):
        raise InputError("latitude must be from -90 to 90 degrees; are latitude and longitude swapped?")


def by_mechanism(terms: Terms, angular: Any, status: jax.Array) -> Heat:
    """Combine the radial terms with the patterns, (..., 3)."""
    sums: list[Any] = [0.0] * len(MECHANISMS)
    for term, mechanism, pattern in zip(terms, MECHANISM_OF_TERM, PATTERN_OF_TERM, strict=True):
        sums[mechanism] += term * angular[..., pattern]
    shear, compaction, darcy = sums
    return Heat(shear, compaction, darcy, shear + compaction + darcy, status)


def tidal_inputs(body: Body, orbit: Orbit) -> tuple[Body, jax.Array]:
    """The body and the orbit's frequency, which is NaN, and so invalid, if the orbit is."""
    return as_inputs(body, orbit.frequency * jnp.where(all_hold(field_rules(orbit)), 1, jnp.nan))


def _power_terms(
    problem: Problem, body: Body, orbit: Orbit, amplitudes: Amplitudes
) -> tuple[LoveNumbers, Terms]:
    """The Love numbers, and each layer's power in W for a unit of each pattern."""
    stack, (body, frequency) = stack_of(problem, body), tidal_inputs(body, orbit)
    surface, energies, status = integrate(
        stack, partial(losses, amplitudes), len(PATTERN_OF_TERM), body, frequency
    )
    return love_from_surface(stack, body, surface, status), [4 * jnp.pi * frequency**5 * x for x in energies]


def love_and_heat(
    problem: Problem, body: Body, orbit: Orbit, amplitudes: Amplitudes = squared_amplitudes
) -> tuple[LoveNumbers, Heat]:
    """The degree-2 Love numbers and the heating, from a single solve."""
    love, terms = _power_terms(problem, body, orbit, amplitudes)
    if body.dynamic and body.layers[-1].phase == "liquid":  # l is not among the surface values there
        love = replace(love, l=love_numbers(*tidal_inputs(body, orbit), solver=problem.solver).l)
    heat = by_mechanism(terms, mean_patterns(orbit), love.status)
    return love, replace(heat, total=heat.total.sum())


@partial(jax.jit, static_argnums=0)
def _heating(problem: Problem, body: Body, orbit: Orbit) -> Heat:
    _, heat = love_and_heat(problem, body, orbit)
    return replace(heat, total=_total(problem, heat.total, body, orbit))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _total(problem: Problem, summed: jax.Array, body: Body, orbit: Orbit) -> jax.Array:
    return summed


@partial(_total.defjvp, symbolic_zeros=True)
def _total_through_k2(problem: Problem, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """The heat budget closes, so the total can borrow the far cheaper derivative of k2."""
    leaves, structure = jax.tree.flatten(primals[1:])
    moving = {i: x for i, x in enumerate(jax.tree.leaves(tangents[1:])) if not isinstance(x, SymbolicZero)}

    def power(moved: dict[int, jax.Array]) -> jax.Array:
        body, orbit = jax.tree.unflatten(structure, [moved.get(i, leaf) for i, leaf in enumerate(leaves)])
        k2 = love_numbers(*tidal_inputs(body, orbit), solver=problem.solver).k
        return power_from_k2(k2, body.radius, orbit)

    return jax.jvp(power, ({i: leaves[i] for i in moving},), (moving,))


@partial(jax.jit, static_argnums=(0, 5))
def surface_flux(
    problem: Problem,
    body: Body,
    orbit: Orbit,
    latitude: Any,
    longitude: Any,
    amplitudes: Amplitudes = squared_amplitudes,
) -> Heat:
    love, terms = _power_terms(problem, body, orbit, amplitudes)
    area = 4 * jnp.pi * as_float(body.radius) ** 2
    return by_mechanism([x.sum() / area for x in terms], patterns(orbit, latitude, longitude), love.status)
