"""A body as the solver sees it: dimensionless coefficients, one row for each layer.

Lengths are in surface radii R, densities in the mean density ρ̄, and 4πG = 1. So the unit of stress
is 4πG ρ̄² R², and the surface gravity is 1/3.
"""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxtide.model.body import Body
from jaxtide.model.layers import Material, Phase
from jaxtide.model.node import G, Number
from jaxtide.model.shells import boundary_kinds, per_layer
from jaxtide.solver.options import Solver

SURFACE_GRAVITY = 1 / 3
_RIGID_COMPLIANCE = 1e-30


class Medium(NamedTuple):
    """Each field has a row for every layer, and a last row for the vacuum above the surface."""

    bottom: Any
    """The logarithm of the inner radius. The central layer's is that of its outer radius."""
    depth: Any
    """The logarithm of outer over inner radius. It is zero for the central layer."""
    density: Any
    excess_mass: Any
    """Gravity is density r / 3 + excess_mass / r²."""
    rigidity: Any
    shear_compliance: Any
    axial_compliance: Any
    """c = 1 / (κ̃d + 4μ̃/3)."""
    biot: Any
    storativity: Any
    drag: Any
    """iω over the mobility."""
    fluid_density: Any
    fluid_weight: Any
    """Fluid density over porosity."""
    density_drop: Any
    """The layer below's density minus this layer's. The next two fields are differences likewise."""
    fluid_density_drop: Any
    fluid_weight_drop: Any
    wall_coupling: Any

    def rows(self, index: Any) -> "Medium":
        return Medium(*(field[index] for field in self))

    def gravity(self, radius: Any) -> Any:
        return self.density * radius / 3 + self.excess_mass / radius**2


class Units(NamedTuple):
    """The SI values of the solver's units of length and density."""

    length: Any
    density: Any

    @property
    def acceleration(self) -> Any:
        return 4 * jnp.pi * G * self.density * self.length

    @property
    def stress(self) -> Any:
        return self.acceleration * self.density * self.length


class Run(NamedTuple):
    """Neighbouring layers of one phase, `start` to `stop` - 1. One loop crosses them all."""

    phase: Phase
    start: int
    stop: int
    open_top: bool

    @property
    def layers(self) -> slice:
        return slice(self.start, self.stop)


class Problem(NamedTuple):
    """Everything about a solve that is fixed at compile time."""

    runs: tuple[Run, ...]
    degree: int
    load: bool
    solver: Solver

    @property
    def liquid_surface(self) -> bool:
        return self.runs[-1].phase == "liquid"


def find_runs(body: Body) -> tuple[Run, ...]:
    runs: list[Run] = []
    for phase, group in itertools.groupby(boundary_kinds(body.layers), key=lambda kind: kind[0]):
        kinds, start = list(group), runs[-1].stop if runs else 0
        runs.append(Run(phase, start, start + len(kinds), kinds[-1][1]))
    return tuple(runs)


def materials_of(body: Body, frequency: Number) -> Material:
    """Every layer's properties, each field of shape (layers,)."""
    return per_layer(lambda layer: layer.material(frequency), body.layers)


def build_medium(radii: jax.Array, material: Material, frequency: Number) -> tuple[Medium, Units]:
    """Scale a body, given by its outer radii in m and its materials at `frequency` in rad/s."""
    outer = radii / radii[-1]
    inner = jnp.concatenate([jnp.zeros(1), outer[:-1]])
    masses = material.density * (outer**3 - inner**3)
    units = Units(radii[-1], masses.sum())
    density = material.density / units.density
    fluid_density = material.fluid_density / units.density
    fluid_weight = fluid_density / material.porosity

    def with_vacuum(values: Any) -> jax.Array:
        return jnp.pad(values, (0, 1))

    def drop(values: Any) -> jax.Array:
        return jnp.pad(values - with_vacuum(values[1:]), (1, 0))

    shear = jnp.asarray(material.shear_compliance, complex) * units.stress
    shear = jnp.where(shear == 0, _RIGID_COMPLIANCE, shear)
    bulk = material.bulk_compliance * units.stress
    medium = Medium(
        bottom=jnp.log(jnp.concatenate([outer[:1], outer])),
        depth=jnp.pad(jnp.log1p(jnp.diff(radii) / radii[:-1]), (1, 1)),
        density=with_vacuum(density),
        excess_mass=jnp.cumsum(drop(density) * jnp.pad(outer, (1, 0)) ** 3) / 3,
        rigidity=with_vacuum(1 / shear),
        shear_compliance=with_vacuum(shear),
        axial_compliance=with_vacuum(bulk * shear / (shear + 4 / 3 * bulk)),
        biot=with_vacuum(material.biot_coefficient + 0j),
        storativity=with_vacuum(material.storativity * units.stress + 0j),
        drag=with_vacuum(1j * (frequency * units.length**2 / (material.mobility * units.stress))),
        fluid_density=with_vacuum(fluid_density),
        fluid_weight=with_vacuum(fluid_weight),
        density_drop=drop(density),
        fluid_density_drop=drop(fluid_density),
        fluid_weight_drop=drop(fluid_weight),
        wall_coupling=jnp.pad(material.wall_coupling / units.density, (1, 0)),
    )
    return medium, units
