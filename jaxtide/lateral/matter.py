"""A body's properties at the points of its elements, in the units of `radial.medium`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.errors import InputError
from jaxtide.lateral.mesh import (
    PLACES,
    POINTS,
    Mesh,
    diffusion_rate,
    edges_of,
    interpolation,
    running_integral,
)
from jaxtide.lateral.sphere import Sphere, sphere_of
from jaxtide.model.body import Body
from jaxtide.model.graded import nodes_in
from jaxtide.model.layers import Layer, Material
from jaxtide.model.shells import Shells, groups_of
from jaxtide.model.varying import Varying, factor_at, varies, with_factors
from jaxtide.numerics.arrays import Flag, MaybeNone, Scalar, Values
from jaxtide.radial.medium import Units

_RIGID_COMPLIANCE = 1e-9
"""A stiffer layer would lose its neighbours to rounding."""
LAWS = {"shear": ("rigidity",), "volume": ("drained", "grains", "storage", "lift"), "drag": ("drag",)}


class Law(NamedTuple):
    """The coefficients that may vary around the body. Those that are left out are None."""

    rigidity: Values | MaybeNone = None
    drained: Values | MaybeNone = None
    """1/κ̃d."""
    grains: Values | MaybeNone = None
    """1/κs."""
    storage: Values | MaybeNone = None
    """φ/κl + (1 − φ)/κs."""
    lift: Values | MaybeNone = None
    """ρl/κl, where pressure follows the skeleton."""
    drag: Values | MaybeNone = None
    """iω/M."""


class Matter(NamedTuple):
    """Arrays have shape (elements, places), with the places of `elements.PLACES`."""

    radius: Values
    width: Values
    """The element's, shape (elements, 1)."""
    gravity: Values
    density: Values
    fluid_density: Values
    porosity: Values
    law: Law
    """Its mean over the sphere."""
    deviation: Law
    """From that mean, in the elements that vary, shape (their Gauss points, rows, columns)."""
    squared_frequency: Values
    units: Units
    is_valid: Flag


class _Sampled(NamedTuple):
    radius: Values
    material: tuple[Values, Values, Values]
    law: Law
    deviation: Law | None
    dissipates: Values


def sample(mesh: Mesh, degree: int, body: Body, frequency: Values) -> Matter:
    """For a body of floats, and a positive frequency in rad/s."""
    units, inner = Units.of(body), jnp.pad(body.radii, (1, 0))
    of_layer = partial(_sample_layer, mesh, sphere_of(degree), units, frequency)
    parts, owners = [], []
    for layers, indices in groups_of(body.layers):
        if isinstance(body.layers, Shells):
            part = jax.tree.map(jnp.concatenate, jax.vmap(of_layer, (-1, 0))(layers, inner[indices]))
        else:
            part = of_layer(layers, inner[indices[0]])
        parts.append(part)
        owners.append(np.repeat(indices, len(part.radius) // len(indices)))

    radius, (density, fluid_density, porosity), law, _, dissipates = _in_order(
        [x._replace(deviation=None) for x in parts], owners
    )
    varying = [index for index, part in enumerate(parts) if part.deviation is not None]
    deviation = _in_order([parts[i].deviation for i in varying], [owners[i] for i in varying])
    width = radius[:, -1:] - radius[:, -2:-1]
    within = width * (density * radius**2)[:, :POINTS] @ running_integral().T
    mass = within + jnp.cumsum(within[:, -1:], 0) - within[:, -1:]
    # The centre has no weight in any sum, so any place may stand for it.
    radius, mass = radius.at[0, -2].set(radius[0, 0]), mass.at[0, -2].set(mass[0, 0])
    return Matter(
        radius,
        width,
        mass / radius**2,
        density,
        fluid_density,
        porosity,
        law,
        jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), deviation),
        frequency**2 / units.squared_frequency,
        units,
        body.is_valid() & dissipates.all() & (frequency > 0) & (frequency < np.inf),
    )


def _in_order(parts: list[Values], owners: list[np.ndarray]) -> Values:
    order = np.argsort(np.concatenate(owners), stable=True)
    joined = jax.tree.map(lambda *x: jnp.concatenate(x), *parts)
    return joined if (np.diff(order) == 1).all() else jax.tree.map(lambda x: x[order], joined)


def _sample_layer(
    mesh: Mesh, sphere: Sphere, units: Units, frequency: Scalar, layer: Layer, inner: Scalar
) -> _Sampled:
    factors = [jnp.ravel(factor_at(x, sphere.latitude, sphere.longitude)) for x in nodes_in(layer, Varying)]

    def materials(fractions: Values) -> Material:
        """With fields of shape (fractions, places on the sphere or 1)."""
        around = jax.vmap(partial(_material, layer, frequency), (None, 0), axis_size=None if factors else 1)
        return jax.vmap(lambda fraction: around(fraction, factors))(fractions)

    rates = diffusion_rate(materials(np.array([0.0, 1.0])), frequency) if layer.phase == "porous" else None
    edges = edges_of(mesh, layer, inner, rates)
    fractions = edges[:-1, None] + jnp.diff(edges)[:, None] * PLACES
    material = jax.tree.map(lambda x: x.reshape(*fractions.shape, -1), materials(fractions.ravel()))
    law = _law_of(mesh, layer, material, units, frequency)
    mean, deviation = jax.tree.map(lambda x: x[..., 0], law), None
    if varies(layer):
        shape = (len(sphere.latitude), len(sphere.longitude))
        varied = {x: getattr(law, x) for name in mesh.varying_laws for x in LAWS[name]}
        on_grid = jax.tree.map(lambda x: x.reshape(*fractions.shape, *shape), varied)
        means = jax.tree.map(lambda x: (x * sphere.weights).sum((-2, -1)), on_grid)
        mean = mean._replace(**means)
        deviation = Law(**jax.tree.map(lambda x, y: (x - y[..., None, None])[:, :POINTS], on_grid, means))
    spherical = (material.density / units.density, material.fluid_density / units.density, material.porosity)
    return _Sampled(
        (inner + (layer.radius - inner) * fractions) / units.length,
        jax.tree.map(lambda x: x[..., 0], spherical),
        mean,
        deviation,
        ((material.shear_compliance.imag <= 0) & (material.bulk_compliance.imag <= 0)).all((1, 2)),
    )


def _material(layer: Layer, frequency: Scalar, fraction: Values, factors: list[Values]) -> Material:
    material = with_factors(layer, factors).at(fraction).material(frequency)
    if isinstance(material.wall_coupling, jax.Array) or material.wall_coupling:
        raise InputError(f"a {type(layer).__name__} cannot be part of a body that varies laterally")
    return jax.tree.map(lambda x: jnp.asarray(x) * 1.0, material)


def _law_of(mesh: Mesh, layer: Layer, material: Material, units: Units, frequency: Scalar) -> Law:
    is_rock, is_porous = layer.phase != "liquid", layer.phase == "porous"
    shear = material.shear_compliance * units.stress + 0j
    shear = jnp.where(abs(shear.real) + abs(shear.imag) < _RIGID_COMPLIANCE, _RIGID_COMPLIANCE, shear)
    law = Law(rigidity=is_rock / shear, drained=material.bulk_compliance * units.stress + 0j)
    if not mesh.has_pores:
        return law
    grains, fluid = material.grain_compliance * units.stress, material.fluid_compliance * units.stress
    follows_skeleton = getattr(layer, "advection", "") == "skeleton"
    return law._replace(
        grains=grains,
        storage=grains + material.porosity * (fluid - grains),
        lift=follows_skeleton * fluid * material.fluid_density / units.density
        if any(mesh.skeleton)
        else None,
        drag=1j * (is_porous * frequency * units.length**2 / (material.mobility * units.stress)),
    )


def at_radii(matter: Matter, radius: Float[Array, "..."]) -> Callable[[Values], Values]:
    """Return the interpolation from shape (elements, Gauss points, ...) to radii in m. It is NaN outside."""
    # A radius on a boundary belongs to the layer below, whatever rounding says.
    r, tops = radius / matter.units.length, matter.radius[:, -1]
    element = jnp.searchsorted(tops[:-1] * (1 + 1e-15), r, method="compare_all")
    shares = interpolation(1 - (tops[element] - r) / matter.width[element, 0])
    shares = shares[..., None, :] * (element[..., None, None] == np.arange(len(tops))[:, None])
    shares *= jnp.where((r >= 0) & (r <= 1 + 1e-15), 1, jnp.nan)[..., None, None]
    return lambda values: jnp.tensordot(shares, values, 2)


def around_sphere(mean: Values, deviation: Values | None, mesh: Mesh, degree: int) -> Values:
    """Return one coefficient of a `Law` in full, shape (elements, Gauss points, rows, columns)."""
    sphere = sphere_of(degree)
    whole = mean[:, :POINTS, None, None] * np.ones((len(sphere.latitude), len(sphere.longitude)))
    if deviation is None:
        return whole
    return whole.at[np.flatnonzero(mesh.varies)].add(deviation.reshape(-1, *whole.shape[1:]))
