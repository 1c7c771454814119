"""The heat of a body that varies laterally: by layer, over the surface, and inside."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError
from jaxtide.heat.entry import pose_tide
from jaxtide.heat.power import Heat
from jaxtide.lateral.forcing import tides_of
from jaxtide.lateral.grid.elements import POINTS, WEIGHTS, interpolation
from jaxtide.lateral.grid.matter import Matter
from jaxtide.lateral.grid.sphere import finest_part, harmonics_of, sphere_of
from jaxtide.lateral.system.coupled import Plan, amplitudes_of, on_grid
from jaxtide.lateral.system.equations import FLOWS, STRAINS, amplitude_rows, pairs_of
from jaxtide.lateral.tides import Checks, Reader, responses
from jaxtide.lateral.truncation import Checked, checked, relative_changes, until_accurate
from jaxtide.model.body import Body
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.numerics.harmonics import sum_at
from jaxtide.solver.options import Solver
from jaxtide.solver.radial import checked_radius

MOST_RADII = 4096
_SMALLEST_SHARE = 1e-5
"""Less of the heat than this is held to the tolerance only as if it were this much."""
_MECHANISMS = (("rigidity", 1.0, STRAINS), ("drained", -0.5, ("pressure",)), ("drag", 0.5, FLOWS))
"""Each loses, in a radian, a coefficient's imaginary part times a factor times some squared amplitudes."""


def heating(body: Body, orbit: AnyOrbit, solver: Solver) -> Heat:
    return _heat(body, orbit, solver, _COLUMNS, _by_layer)


def heat_flux(body: Body, orbit: AnyOrbit, solver: Solver, place: tuple[Any, Any]) -> Heat:
    return _heat(body, orbit, solver, _COLUMNS, partial(_at_places, 1, place))


def heat_inside(
    body: Body, orbit: AnyOrbit, solver: Solver, radius: Any, place: tuple[Any, Any] | None
) -> Heat:
    """At a `place`, or if that is None, the mean over the sphere."""
    radius = checked_radius(body, radius)
    if radius.size > MOST_RADII:
        raise InputError(
            f"a body that varies laterally takes at most {MOST_RADII:,} radii at once, not {radius.size:,};"
            " for a grid, give the radii an axis of their own, as in radius[:, None, None]"
        )
    if place is None:
        return _heat(body, orbit, solver, _PROFILE, _as_it_is, radius)
    return _heat(body, orbit, solver, _DENSITY, partial(_at_places, None, place), radius)


def _heat(
    body: Body, orbit: AnyOrbit, solver: Solver, reader: Reader, finish: Callable[..., Checked], *radius: Any
) -> Heat:
    tides, of_orbit = tides_of(pose_tide(body, orbit, solver, lateral=True), body, orbit)

    def solve(plan: Plan) -> Checked:
        values, checks = responses(plan, reader, body, tides, *radius)
        return finish(plan, values, checks.unless(of_orbit))

    # Values at points converge half as fast as integrals.
    parts, errors, status = until_accurate(body, solver, 2, solve, 2 if radius else 1)
    left_out = orbit.tolerance if isinstance(orbit, KeplerOrbit) else 0.0
    return Heat(*[*parts, status, errors.max() + left_out])


@partial(jax.jit, static_argnums=0)
def _by_layer(plan: Plan, columns: tuple[jax.Array, jax.Array], checks: Checks) -> Checked:
    powers, owners = columns[0], np.array(plan.mesh.layer)
    powers = powers @ (owners[:, None] == np.arange(owners[-1] + 1))
    total = powers[0].sum()
    errors = relative_changes(powers, abs(powers[0]) + _SMALLEST_SHARE * total)
    return checked(plan, (*powers[0], total), errors, checks)


def _peaks(three: jax.Array) -> jax.Array:
    """Each mechanism's, against which its errors are measured."""
    peaks = abs(three[0]).max(range(1, three.ndim - 1), keepdims=True, initial=0)
    return peaks + _SMALLEST_SHARE * peaks.max()


@partial(jax.jit, static_argnums=0)
def _as_it_is(plan: Plan, three: jax.Array, checks: Checks) -> Checked:
    return checked(plan, (*three[0], three[0].sum(0)), relative_changes(three, _peaks(three)), checks)


@partial(jax.jit, static_argnums=(0, 2))
def _at_places(index: int | None, place: tuple[Any, Any], plan: Plan, values: Any, checks: Checks) -> Checked:
    """From the harmonics that the grid holds, the last of which stand for those that it does not."""
    three = values if index is None else values[index]
    peaks = _peaks(three)
    finest = finest_part(plan.degree, plan.gap, three[0] / jnp.where(peaks == 0, 1, peaks)).max(initial=0)
    sums = [sum_at(x, *place) for x in harmonics_of(plan.degree, three[0])]
    parts = [jnp.where(x < 0, 0, x) for x in sums]
    return checked(plan, (*parts, sum(parts)), relative_changes(three, peaks).at[0].max(finest), checks)


def _losses(plan: Plan, matter: Matter) -> list[jax.Array | None]:
    """By mechanism, in W/m³ for a unit squared amplitude, shape (elements, points, rows, columns)."""
    units, losses = matter.units, list[jax.Array | None]()
    rate = jnp.sqrt(matter.squared_frequency * units.squared_frequency)
    to_si = rate * units.stress / (units.acceleration * units.length) ** 2
    sphere = sphere_of(plan.degree)
    for name, factor, _ in _MECHANISMS:
        if (mean := getattr(matter.law, name)) is None:
            losses.append(None)
            continue
        loss = mean.imag[:, :POINTS, None, None] * np.ones((len(sphere.latitude), len(sphere.longitude)))
        if (deviation := getattr(matter.deviation, name)) is not None:
            loss = loss.at[plan.varying].add(deviation.imag.reshape(-1, *loss.shape[1:]))
        losses.append(factor * to_si * loss)
    return losses


def _densities(
    plan: Plan, matter: Matter, motion: jax.Array, take: Callable[[jax.Array], jax.Array]
) -> jax.Array:
    """In W/m³, by mechanism, at whatever radii `take` picks from values at the elements' Gauss points."""
    pairs, count = pairs_of(plan.mesh), len(plan.mesh.layer)
    rows = amplitude_rows(plan.mesh, plan.degree, matter, np.arange(count), pairs)
    amplitudes = on_grid(plan.degree, pairs, amplitudes_of(rows, motion))

    def squared(name: str) -> jax.Array:
        values = take(amplitudes[name].reshape(count, POINTS, *amplitudes[name].shape[1:]))
        return values.real**2 + values.imag**2

    densities = [
        0.0 if loss is None else take(loss) * sum(map(squared, names))
        for loss, (*_, names) in zip(_losses(plan, matter), _MECHANISMS, strict=True)
    ]
    return jnp.stack(jnp.broadcast_arrays(*densities)) + 0.0


def _columns(plan: Plan, matter: Matter, motion: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Each element's power in W, and the flux on the grid in W/m², both by mechanism."""
    length, weights = matter.units.length, (WEIGHTS * matter.width * matter.radius**2)[:, :POINTS]
    flux = length * (_densities(plan, matter, motion, lambda x: x) * weights[..., None, None]).sum(2)
    return 4 * np.pi * length**2 * (flux * sphere_of(plan.degree).weights).sum((-2, -1)), flux.sum(1)


def _at_radii(is_mean: bool, plan: Plan, matter: Matter, motion: jax.Array, radius: jax.Array) -> jax.Array:
    """By mechanism and radius, and then over the grid unless it `is_mean`."""
    # A radius on a boundary belongs to the layer below, whatever rounding says.
    r, tops = radius / matter.units.length, matter.radius[:, -1]
    element = jnp.searchsorted(tops[:-1] * (1 + 1e-15), r, method="compare_all")
    shares = interpolation(1 - (tops[element] - r) / matter.width[element, 0])
    shares = shares[..., None, :] * (element[..., None, None] == np.arange(len(tops))[:, None])
    densities = _densities(plan, matter, motion, lambda x: jnp.tensordot(shares, x, 2))
    densities = jnp.where(((r >= 0) & (r <= 1 + 1e-15))[..., None, None], densities, jnp.nan)
    return (densities * sphere_of(plan.degree).weights).sum((-2, -1)) if is_mean else densities


_COLUMNS = Reader(_columns, adds=True)
_PROFILE = Reader(partial(_at_radii, True), adds=True)
_DENSITY = Reader(partial(_at_radii, False), adds=True)
