"""The heat of a body that varies laterally: by layer, over the surface, and inside."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxtide.errors import InputError
from jaxtide.lateral.coupled import Plan, amplitudes_everywhere
from jaxtide.lateral.equations import FLOWS, STRAINS, pairs_of
from jaxtide.lateral.matter import Matter, around_sphere, at_radii
from jaxtide.lateral.mesh import POINTS, WEIGHTS
from jaxtide.lateral.sphere import finest_part, harmonics_of, sphere_of
from jaxtide.lateral.tides import Checks, Reader, Tides
from jaxtide.lateral.truncation import Checked, checked, read_accurately, relative_changes
from jaxtide.model.body import Body
from jaxtide.numerics.arrays import Reals, Values
from jaxtide.numerics.harmonics import sum_at
from jaxtide.radial.options import Solver

MOST_RADII = 4096
_SMALLEST_SHARE = 1e-5
"""Less of the heat than this is held to the tolerance only as if it were this much."""
_MECHANISMS = (("rigidity", 1.0, STRAINS), ("drained", -0.5, ("pressure",)), ("drag", 0.5, FLOWS))
"""Each loses, in a radian, a coefficient's imaginary part times a factor times some squared amplitudes."""


def layer_powers(body: Body, tides: Tides, solver: Solver) -> Checked:
    """Solve for each mechanism's power in W by layer, and then for their total."""
    return read_accurately(body, tides, solver, _COLUMNS, _by_layer)


def surface_flux(body: Body, tides: Tides, solver: Solver, place: tuple[Reals, Reals]) -> Checked:
    """Solve for the same in W/m², at a latitude and a longitude in degrees."""
    return read_accurately(body, tides, solver, _COLUMNS, partial(_at_places, 1, place))


def heat_inside(
    body: Body, tides: Tides, solver: Solver, radius: Float[Array, "..."], place: tuple[Reals, Reals] | None
) -> Checked:
    """Solve for the same in W/m³, at a `place`, or if that is None, for the mean over the sphere."""
    check_radii(radius, MOST_RADII)
    if place is None:
        return read_accurately(body, tides, solver, _PROFILE, _as_it_is, radius)
    return read_accurately(body, tides, solver, _DENSITY, partial(_at_places, None, place), radius)


def check_radii(radius: Float[Array, "..."], most: int) -> None:
    if radius.size > most:
        raise InputError(
            f"a body that varies laterally takes at most {most:,} radii at once, not {radius.size:,};"
            " for a grid, give the radii an axis of their own, as in radius[:, None, None]"
        )


@partial(jax.jit, static_argnums=0)
def _by_layer(plan: Plan, columns: tuple[Values, Values], checks: Checks) -> Checked:
    powers, owners = columns[0], np.array(plan.mesh.layer)
    powers = powers @ (owners[:, None] == np.arange(owners[-1] + 1))
    total = powers[0].sum()
    errors = relative_changes(powers, abs(powers[0]) + _SMALLEST_SHARE * total)
    return checked(plan, (*powers[0], total), errors, checks)


def _peaks(three: Values) -> Values:
    """Each mechanism's, against which its errors are measured."""
    peaks = abs(three[0]).max(range(1, three.ndim - 1), keepdims=True, initial=0)
    return peaks + _SMALLEST_SHARE * peaks.max()


@partial(jax.jit, static_argnums=0)
def _as_it_is(plan: Plan, three: Values, checks: Checks) -> Checked:
    return checked(plan, (*three[0], three[0].sum(0)), relative_changes(three, _peaks(three)), checks)


@partial(jax.jit, static_argnums=(0, 2))
def _at_places(
    index: int | None, place: tuple[PyTree, PyTree], plan: Plan, values: Values, checks: Checks
) -> Checked:
    """From the harmonics that the grid holds, the last of which stand for those that it does not."""
    three = values if index is None else values[index]
    peaks = _peaks(three)
    finest = finest_part(plan.degree, plan.gap, three[0] / jnp.where(peaks == 0, 1, peaks)).max(initial=0)
    sums = [sum_at(x, *place) for x in harmonics_of(plan.degree, three[0])]
    parts = [jnp.where(x < 0, 0, x) for x in sums]
    return checked(plan, (*parts, sum(parts)), relative_changes(three, peaks).at[0].max(finest), checks)


def _losses(plan: Plan, matter: Matter) -> list[Values | None]:
    """By mechanism, in W/m³ for a unit squared amplitude, shape (elements, points, rows, columns)."""
    units, losses = matter.units, list[jax.Array | None]()
    rate = jnp.sqrt(matter.squared_frequency * units.squared_frequency)
    to_si = rate * units.stress / (units.acceleration * units.length) ** 2
    for name, factor, _ in _MECHANISMS:
        mean, deviation = getattr(matter.law, name), getattr(matter.deviation, name)
        whole = None if mean is None else around_sphere(mean, deviation, plan.mesh, plan.degree)
        losses.append(None if whole is None else factor * to_si * whole.imag)
    return losses


def _densities(plan: Plan, matter: Matter, motion: Values, take: Callable[[Values], Values]) -> Values:
    """In W/m³, by mechanism, at whatever radii `take` picks from values at the elements' Gauss points."""
    amplitudes = amplitudes_everywhere(plan, matter, motion, pairs_of(plan.mesh))

    def squared(name: str) -> Values:
        values = take(amplitudes[name])
        return values.real**2 + values.imag**2

    densities = [
        0.0 if loss is None else take(loss) * sum(map(squared, names))
        for loss, (*_, names) in zip(_losses(plan, matter), _MECHANISMS, strict=True)
    ]
    return jnp.stack(jnp.broadcast_arrays(*densities)) + 0.0


def _columns(plan: Plan, matter: Matter, motion: Values) -> tuple[Values, Values]:
    """Each element's power in W, and the flux on the grid in W/m², both by mechanism."""
    length, weights = matter.units.length, (WEIGHTS * matter.width * matter.radius**2)[:, :POINTS]
    flux = length * (_densities(plan, matter, motion, lambda x: x) * weights[..., None, None]).sum(2)
    return 4 * np.pi * length**2 * (flux * sphere_of(plan.degree).weights).sum((-2, -1)), flux.sum(1)


def _heat_at_radii(is_mean: bool, plan: Plan, matter: Matter, motion: Values, radius: Values) -> Values:
    """By mechanism and radius, and then over the grid unless it `is_mean`."""
    densities = _densities(plan, matter, motion, at_radii(matter, radius))
    return (densities * sphere_of(plan.degree).weights).sum((-2, -1)) if is_mean else densities


_COLUMNS = Reader(_columns, adds=True)
_PROFILE = Reader(partial(_heat_at_radii, True), adds=True)
_DENSITY = Reader(partial(_heat_at_radii, False), adds=True)
