"""The radial equations dy/dt = A y, with t = ln r, as functions that apply A to columns of y.

A state y = (q, p) has shape (2m, ...), where m is 1 in a liquid, 3 in a solid and 4 in a porous layer:

    q = √r (y1, y2, y5, r P)        p = r^(3/2) (T, L y4, D, φ y8 / r)

A liquid keeps only the third of each. T = y3 − g U + ρ y5, D = y6 + U and P = y7 + ρl (g (y1 + y8) − y5)
are the paper's stresses without their hydrostatic parts, where U = ρ y1 + φ ρl y8. In these variables
gravity acts only through compression and through density jumps, so a soft layer loses no digits to
cancellation, and A is Hamiltonian: q·p' − p·q' of two solutions is constant.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxtide.solver.linalg import reciprocal
from jaxtide.solver.medium import Medium

PAIRS = {"liquid": 1, "solid": 3, "porous": 4}


class Deformation(NamedTuple):
    """Local strains and stresses, each r^(3/2) times the physical quantity."""

    areal_strain: Any
    """X = (2 y1 − L y2) / r."""
    dilatation: Any
    radial_stress: Any
    pore_pressure: Any


def deformation(layer: Medium, degree: int, radius: Any, y: Any) -> Deformation:
    """The constitutive law in a solid or porous layer."""
    q, p = y[: len(y) // 2], y[len(y) // 2 :]
    weight = radius * layer.gravity(radius)
    head = weight * q[0] - radius * q[2]
    areal = 2 * q[0] - degree * (degree + 1) * q[1]
    stress, pressure = p[0] + layer.density * head, 0.0
    load = stress
    if len(q) == PAIRS["porous"]:
        stress = stress + layer.fluid_density * weight * p[3]
        pressure = q[3] - layer.fluid_density * head - layer.fluid_weight * weight * p[3]
        load = stress + layer.biot * pressure
    return Deformation(areal, layer.axial_compliance * (load + 2 * layer.rigidity * areal), stress, pressure)


def slopes(layer: Medium, degree: int, radius: Any, y: Any) -> jax.Array:
    """A y at one radius."""
    q, p = y[: len(y) // 2], y[len(y) // 2 :]
    order, L = degree + 0.5, degree * (degree + 1)
    if len(q) == PAIRS["liquid"]:
        return _rows(p[0] - order * q[0], order * p[0])

    areal, dilatation, _, pressure = deformation(layer, degree, radius, y)
    weight = radius * layer.gravity(radius)
    stretch = dilatation - areal
    mass_loss = layer.density * dilatation
    pressure_slope, flux_slope = [], []
    if len(q) == PAIRS["porous"]:
        outflow = -(layer.biot * dilatation + layer.storativity * pressure)
        mass_loss = mass_loss + layer.fluid_density * outflow
        drag = layer.drag * radius**2
        buoyancy = weight * (layer.fluid_density * dilatation + layer.fluid_weight * outflow)
        pressure_slope = [1.5 * q[3] - drag * p[3] + buoyancy]
        flux_slope = [-1.5 * p[3] + outflow - L * reciprocal(drag) * q[3]]
    return _rows(
        0.5 * q[0] + stretch,
        1.5 * q[1] - q[0] + layer.shear_compliance * (1 / L) * p[1],
        p[2] - order * q[2],
        *pressure_slope,
        1.5 * p[0] + p[1] + 2 * layer.rigidity * (areal - 2 * stretch) - weight * mass_loss,
        -1.5 * p[1] + L * (2 * layer.rigidity * (stretch - q[0] + (L - 1) * q[1]) - p[0]),
        order * p[2] + radius * mass_loss,
        *flux_slope,
    )


def jump(above: Medium, y: Any) -> jax.Array:
    """The change in y on crossing into the layer `above`, from the change in the hydrostatic parts."""
    q, p = y[: len(y) // 2], y[len(y) // 2 :]
    radius = jnp.exp(above.bottom)
    weight = radius * above.gravity(radius)
    if len(q) == PAIRS["liquid"]:
        # Between liquids the interface follows the equipotential, y1 = y5 / g.
        return _rows(0j, -above.density_drop * radius**2 / weight * q[0])

    head = weight * q[0] - radius * q[2]
    stress, mass = above.density_drop * head, above.density_drop * q[0]
    if len(q) == PAIRS["solid"]:
        return _rows(0j, 0j, 0j, stress, 0j, -radius * mass)
    fluid = above.fluid_density_drop * p[3]
    pressure = -above.fluid_density_drop * head - above.fluid_weight_drop * weight * p[3]
    return _rows(0j, 0j, 0j, pressure, stress + weight * fluid, 0j, -radius * (mass + fluid), 0j)


def symplectic_product(first: Any, second: Any) -> jax.Array:
    """q1·p2 − p1·q2, with no complex conjugates."""
    pairs = len(first) // 2
    return sum(first[i] * second[pairs + i] - first[pairs + i] * second[i] for i in range(pairs))


def _rows(*rows: Any) -> jax.Array:
    return jnp.stack(jnp.broadcast_arrays(*rows))
