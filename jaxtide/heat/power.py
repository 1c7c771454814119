"""Tidal power by layer and mechanism, and the heat flux that it feeds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxtide.heat.entry import check_place, lateral_heat, pose_tide, tidal_inputs
from jaxtide.heat.kepler.patterns import amplitude_products, at_places
from jaxtide.heat.kepler.rates import rates_from, solve_spectrum
from jaxtide.heat.kepler.spectrum import Spectrum, spectrum_of
from jaxtide.heat.patterns import MEAN_OVER_SQUARE, mean_patterns, patterns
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
from jaxtide.model.node import G, Node, Number, as_float
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit, Orbit
from jaxtide.numerics.trees import leaves_at, moving_leaves, with_leaves
from jaxtide.solver.entry import as_inputs, blank_unless_ok
from jaxtide.solver.grid.stack import stack_of
from jaxtide.solver.love import LoveNumbers, love_from_surface, love_numbers
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver, Status
from jaxtide.solver.outcome import public_solve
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
        error: If asked for, an estimate of the largest error in any entry, relative to `total`. A body that
            varies laterally always has one, relative to each entry, or in a map to each mechanism's peak.
    """

    shear: jax.Array
    compaction: jax.Array
    darcy: jax.Array
    total: jax.Array
    status: jax.Array
    error: jax.Array | None = None

    def _report(self) -> Report | None:
        return heat_report(self)


@public_solve
def heating(
    body: Body, orbit: AnyOrbit, *, solver: Solver = DEFAULT_SOLVER, estimate_error: bool = False
) -> Heat:
    """The mean tidal power in W: an entry for each layer in each mechanism, and a scalar `total`.

    With `estimate_error`, it solves again with half the step and fills in `error`.
    """
    if lateral := lateral_heat(body):
        heat = lateral.heating(body, orbit, solver)
    else:
        problem = pose_tide(body, orbit, solver)
        heat = _heating(problem, body, orbit)
        if estimate_error:
            finer = _heating(problem._replace(solver=solver.refined(2)), body, orbit)
            heat = replace(heat, error=heat_error(heat, finer, orbit))
    return heat._with_label("W", body.names)


def heat_error(heat: Heat, finer: Heat, orbit: AnyOrbit) -> jax.Array:
    """The largest error over the total: Richardson's, given a solve with half the step, and the modes'."""
    changes = [heat.shear - finer.shear, heat.compaction - finer.compaction, heat.darcy - finer.darcy]
    largest = jnp.maximum(abs(jnp.stack(changes)).max(), abs(heat.total - finer.total))
    left_out = orbit.tolerance if isinstance(orbit, KeplerOrbit) else 0.0
    return jax.lax.stop_gradient(16 / 15 * largest / jnp.where(finer.total == 0, 1, finer.total) + left_out)


@public_solve
def heat_flux(
    body: Body, orbit: AnyOrbit, latitude: Any, longitude: Any, *, solver: Solver = DEFAULT_SOLVER
) -> Heat:
    """The surface flux in W/m² if all heat flows straight up, in the broadcast shape of the angles.

    Angles are in degrees, with longitude east of the mean sub-planet point, or on a Kepler orbit of the
    point that faces the perturber at pericentre. The flux of a spherical body that is not locked does not
    depend on it.
    """
    check_place(latitude, longitude)
    place = as_float(latitude), as_float(longitude)
    if lateral := lateral_heat(body):
        flux = lateral.heat_flux(body, orbit, solver, place)
    else:
        flux = surface_flux(pose_tide(body, orbit, solver), body, orbit, *place)
    return flux._with_label("W/m^2")


def power_from_k2(k2: jax.Array, radius: Number, orbit: Orbit) -> jax.Array:
    """The total power in W that a body of `radius` in m dissipates, given its complex k2."""
    return -2.5 * k2.imag * (orbit.frequency * as_float(radius)) ** 5 / G * mean_patterns(orbit)[0]


def by_mechanism(terms: Terms, angular: Any, status: jax.Array) -> Heat:
    """Combine the radial terms with the patterns, (..., 3)."""
    return summed([x * angular[..., i] for x, i in zip(terms, PATTERN_OF_TERM, strict=True)], status)


def summed(terms: Terms, status: jax.Array) -> Heat:
    """Of terms that have their patterns already."""
    sums: list[Any] = [0.0] * len(MECHANISMS)
    for term, mechanism in zip(terms, MECHANISM_OF_TERM, strict=True):
        sums[mechanism] += term
    shear, compaction, darcy = sums
    return Heat(shear, compaction, darcy, shear + compaction + darcy, status)


def _energies(
    problem: Problem, body: Body, frequency: jax.Array, amplitudes: Amplitudes = squared_amplitudes
) -> tuple[LoveNumbers, Terms]:
    """The Love numbers, and each layer's loss in J a radian, for a unit of each pattern times R⁴ / s⁴."""
    stack = stack_of(problem, body)
    surface, energies, status = integrate(
        stack, partial(losses, amplitudes), len(PATTERN_OF_TERM), body, frequency
    )
    love, energies = love_from_surface(stack, body, surface, status), [4 * jnp.pi * x for x in energies]
    if stack.dynamic and stack.terms.pores and amplitudes is squared_amplitudes:
        return _unless_unbalanced(love, energies, body.radius)
    return love, energies


def _unless_unbalanced(love: LoveNumbers, energies: Terms, radius: Number) -> tuple[LoveNumbers, Terms]:
    """With inertia, the steps cannot follow a skeleton under about 1e3 Pa s, whose heat outgrows the work."""
    heat = by_mechanism([x.sum() for x in energies], MEAN_OVER_SQUARE, love.status).total
    lag = heat * G / (2.5 * radius**5)
    is_off = abs(lag + love.k.imag) > 0.01 * abs(love.k.imag) + 1e-5 * abs(love.k)
    status = jnp.where(is_off, Status.TOO_STIFF.value, love.status)
    k, h, l, energies = blank_unless_ok(status, (love.k, love.h, love.l, energies))
    return LoveNumbers(k, h, l, status), energies


def _power_terms(
    problem: Problem, body: Body, orbit: Orbit, amplitudes: Amplitudes
) -> tuple[LoveNumbers, Terms]:
    """The Love numbers, and each layer's power in W for a unit of each pattern."""
    body, frequency = tidal_inputs(body, orbit)
    love, energies = _energies(problem, body, frequency, amplitudes)
    return love, [frequency**5 * x for x in energies]


def _spectrum_energies(
    problem: Problem, body: Body, orbit: KeplerOrbit
) -> tuple[Spectrum, LoveNumbers, Terms]:
    """`_energies` along a first axis of frequencies, from one batched solve."""
    spectrum = spectrum_of(problem, body, orbit)
    love, energies = jax.vmap(lambda x: _energies(problem, *as_inputs(body, x)))(spectrum.solved)
    return spectrum, love, energies


def spectrum_and_heat(problem: Problem, body: Body, orbit: KeplerOrbit) -> tuple[Spectrum, LoveNumbers, Heat]:
    """With the Love numbers at each frequency, except l on a liquid."""
    spectrum, love, energies = _spectrum_energies(problem, body, orbit)
    weights = spectrum.by_frequency(spectrum.amplitude**2) * spectrum.radians_per_second
    heat = by_mechanism([weights @ x for x in energies], MEAN_OVER_SQUARE, spectrum.worst(love.status))
    return spectrum, love, replace(heat, total=heat.total.sum())


def at_mean_motion(love: LoveNumbers, status: jax.Array) -> LoveNumbers:
    """Of those at a spectrum's frequencies."""
    k, h, l = blank_unless_ok(status, (love.k[0], love.h[0], love.l[0]))
    return LoveNumbers(k, h, l, status)


def with_surface_flow(problem: Problem, body: Body, orbit: AnyOrbit, love: LoveNumbers) -> LoveNumbers:
    """On a liquid with inertia, l is not among the surface values that come with the heat."""
    if body.dynamic and body.layers[-1].phase == "liquid":
        return replace(love, l=love_numbers(*tidal_inputs(body, orbit), solver=problem.solver).l)
    return love


def love_and_heat(
    problem: Problem, body: Body, orbit: AnyOrbit, amplitudes: Amplitudes = squared_amplitudes
) -> tuple[LoveNumbers, Heat]:
    """The degree-2 Love numbers at the mean motion and the heating, from the same solve."""
    love, heat = _from_one_solve(problem, body, orbit, amplitudes)
    return with_surface_flow(problem, body, orbit, love), heat


def heat_by_part(problem: Problem, body: Body, orbit: AnyOrbit) -> Heat:
    """In W, by layer, or by cell while a layer is settling."""
    return _from_one_solve(problem, body, orbit, squared_amplitudes)[1]


def _from_one_solve(
    problem: Problem, body: Body, orbit: AnyOrbit, amplitudes: Amplitudes
) -> tuple[LoveNumbers, Heat]:
    if isinstance(orbit, KeplerOrbit):
        _, love, heat = spectrum_and_heat(problem, body, orbit)
        return at_mean_motion(love, heat.status), heat
    love, terms = _power_terms(problem, body, orbit, amplitudes)
    heat = by_mechanism(terms, mean_patterns(orbit), love.status)
    return love, replace(heat, total=heat.total.sum())


@partial(jax.jit, static_argnums=0)
def _heating(problem: Problem, body: Body, orbit: AnyOrbit) -> Heat:
    _, heat = love_and_heat(problem, body, orbit)
    return replace(heat, total=_total(problem, heat.total, body, orbit))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _total(problem: Problem, total: jax.Array, body: Body, orbit: AnyOrbit) -> jax.Array:
    return total


@partial(_total.defjvp, symbolic_zeros=True)
def _total_through_k2(problem: Problem, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """The heat budget closes, so the total can borrow the far cheaper derivative of k2."""
    inputs, moving = primals[1:], moving_leaves(tangents[1:])

    def power(moved: dict[int, jax.Array]) -> jax.Array:
        body, orbit = with_leaves(inputs, moved)
        if isinstance(orbit, KeplerOrbit):
            return rates_from(body, orbit, *solve_spectrum(problem, body, orbit)).power
        k2 = love_numbers(*tidal_inputs(body, orbit), solver=problem.solver).k
        return power_from_k2(k2, body.radius, orbit)

    return jax.jvp(power, (leaves_at(inputs, moving),), (moving,))


@partial(jax.jit, static_argnums=(0, 5))
def surface_flux(
    problem: Problem,
    body: Body,
    orbit: AnyOrbit,
    latitude: Any,
    longitude: Any,
    amplitudes: Amplitudes = squared_amplitudes,
) -> Heat:
    area = 4 * jnp.pi * as_float(body.radius) ** 2
    if isinstance(orbit, KeplerOrbit):
        spectrum, love, energies = _spectrum_energies(problem, body, orbit)
        products = amplitude_products(spectrum) / area
        terms = at_places([x.sum(1) @ products for x in energies], latitude, longitude)
        return summed(terms, spectrum.worst(love.status))
    love, terms = _power_terms(problem, body, orbit, amplitudes)
    return by_mechanism([x.sum() / area for x in terms], patterns(orbit, latitude, longitude), love.status)
