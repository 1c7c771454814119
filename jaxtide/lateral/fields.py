"""The displacement, strain, stress and pore flow of a body that varies laterally.

On the Gauss grid each is turned to Cartesian components, which are smooth scalars even at the poles. Their
harmonics then give them at any place.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.lateral.coupled import Plan, amplitudes_everywhere
from jaxtide.lateral.equations import FLOWS, STRAINS, Pair, pairs_of
from jaxtide.lateral.heat import check_radii
from jaxtide.lateral.matter import Matter, around_sphere, at_radii
from jaxtide.lateral.mesh import POINTS
from jaxtide.lateral.sphere import harmonics_of, sphere_of
from jaxtide.lateral.tides import Checks, Reader, Tides
from jaxtide.lateral.truncation import Checked, checked, read_accurately, relative_changes
from jaxtide.model.body import Body
from jaxtide.numerics.arrays import Reals, Scalar, Values
from jaxtide.numerics.harmonics import local_axes, sum_at
from jaxtide.radial.options import Solver

MOST_RADII = 512
_DISPLACEMENTS = Pair("radial", "dilatation", 0, set()), Pair("spheroidal", "toroidal", 1, set())
_RANKS = (1, 2, 2, 0, 1, 1)


def fields_inside(
    body: Body, tides: Tides, solver: Solver, radius: Float[Array, "..."], *where: Reals
) -> Checked:
    """Solve for the six `Fields` at a radius in m, a latitude and a longitude in degrees, and a time in s."""
    check_radii(radius, MOST_RADII)
    return read_accurately(body, tides, solver, _FIELDS, _checked_fields, radius, *where)


@partial(jax.jit, static_argnums=0)
def _checked_fields(plan: Plan, values: tuple[list[Values], Values], checks: Checks) -> Checked:
    fields, peaks = values
    errors = jnp.stack([relative_changes(*pair) for pair in zip(fields, peaks[0], strict=True)]).max(0)
    return checked(plan, [three[0] for three in fields], errors, checks)


def _at_points(
    plan: Plan, matter: Matter, motion: Values, radius: Values, latitude: Reals, longitude: Reals, time: Reals
) -> tuple[list[Values], Float[Array, " fields"]]:
    """Return the real fields, and the peak of each on the spheres of these radii."""
    sphere, units = sphere_of(plan.degree), matter.units
    frequency = jnp.sqrt(matter.squared_frequency * units.squared_frequency)
    on_grid = _on_grid(plan, matter, motion, at_radii(matter, radius), frequency)
    of_grid, of_place = local_axes(sphere.latitude, sphere.longitude).mT, local_axes(latitude, longitude)

    def at_place(values: Values, rank: int) -> Values:
        cartesian = _turned(of_grid, values, rank)
        scalars = jnp.moveaxis(cartesian.reshape(*values.shape[: values.ndim - rank], -1), -1, 0)
        sums = jax.vmap(lambda x: sum_at(x, latitude, longitude), out_axes=-1)(
            harmonics_of(plan.degree, scalars)
        )
        real = (sums * jnp.exp(1j * frequency * time)[..., None]).real
        return _turned(of_place, real.reshape(real.shape[:-1] + (3,) * rank), rank)

    return list(map(at_place, on_grid, _RANKS)), jnp.stack([abs(x).max(initial=0) for x in on_grid])


def _turned(axes: Values, values: Values, rank: int) -> Values:
    if rank == 2:
        return axes @ values @ axes.mT
    return (axes @ values[..., None])[..., 0] if rank else values


def _on_grid(
    plan: Plan, matter: Matter, motion: Values, take: Callable[[Values], Values], frequency: Scalar
) -> list[Values]:
    """Return the complex fields in SI, shape (*radii, rows, columns), and then up, north and east."""
    units, pairs = matter.units, (*pairs_of(plan.mesh), *_DISPLACEMENTS)
    found = amplitudes_everywhere(plan, matter, motion / (units.acceleration * units.length), pairs)
    x = {name: take(values) for name, values in found.items()}
    x = dict.fromkeys(("pore_pressure", *FLOWS), 0 * x["radial"]) | x

    def vector(up: str, south: str, east: str) -> Values:
        return units.length * jnp.stack([x[up], -x[south], x[east]], axis=-1)

    # The squares of the amplitudes add up to that of the deviatoric strain.
    vertical = x["stretch"] * np.sqrt(2 / 3)
    south, east, along, across = (x[name] / np.sqrt(2) for name in STRAINS[1:])
    rows = (
        [vertical, -south, east],
        [-south, along - vertical / 2, -across],
        [east, -across, -along - vertical / 2],
    )
    deviatoric = jnp.stack([jnp.stack(row, axis=-1) for row in rows], axis=-2)
    rigidity = take(around_sphere(matter.law.rigidity, matter.deviation.rigidity, plan.mesh, plan.degree))
    pressure = (x["pressure"] + x["pore_pressure"])[..., None, None] * np.eye(3)
    flow, porosity = vector(*FLOWS), take(matter.porosity[:, :POINTS, None, None, None])
    return [
        vector("radial", "spheroidal", "toroidal"),
        deviatoric + x["dilatation"][..., None, None] * np.eye(3) / 3,
        units.stress * (2 * rigidity[..., None, None] * deviatoric - pressure),
        units.stress * x["pore_pressure"],
        flow / porosity,
        1j * frequency * flow,
    ]


_FIELDS = Reader(_at_points, adds=True)
