"""The heat that rising melt carries away, and the melt that it takes to carry a given heat.

    4π r² ρl Λ q = the heat made below r          q = a² φ³ (ρs − ρl) g / (50 ηl)

Places are fractions of the thickness of a partial melt, whose `melt_fraction` is a `Graded`.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.equilibrium.knots import interpolate, standard_knots
from jaxtide.model.body import Body, unchecked_mass
from jaxtide.model.cells import MASS_NODES, MASS_WEIGHTS
from jaxtide.model.node import G, Node, Number, static

LEAST_MELT = 1e-7
"""What stands in for none, where there is no heat."""
_NO_HEAT = 1e-60
"""In W/m³. It keeps a logarithm finite."""
_OFF_CENTRE = 1e-9
_CENTRE = 0.01
"""Within this share of a central layer the heat is uniform, and the solver's steps are too long to say so."""


@dataclass(frozen=True)
class Column(Node):
    """The layer of a `body` through which melt rises, with the `latent_heat` in J/kg."""

    body: Body
    latent_heat: Number
    index: int = static()

    @property
    def layer(self) -> Any:
        return self.body.layers[self.index]

    @property
    def bottom(self) -> Number:
        return self.body.layers[self.index - 1].radius if self.index else 0.0

    def radius(self, fraction: Any) -> Any:
        return self.bottom + (self.layer.radius - self.bottom) * fraction

    def volume(self, fraction: Any) -> Any:
        """Of the layer below `fraction`, in m³."""
        height = (self.layer.radius - self.bottom) * fraction
        return 4 * np.pi * height * (self.bottom * (self.bottom + height) + height**2 / 3)

    def integral(self, density: Any, fraction: Any) -> jax.Array:
        """Over the layer's volume below `fraction`, of a `density` that is a function of a uniform layer."""
        knots = jnp.asarray(self.layer.melt_fraction.knots)
        cell = jnp.searchsorted(knots[1:-1], fraction, method="compare_all")
        low, high = jnp.append(knots[:-1], knots[cell]), jnp.append(knots[1:], fraction)
        nodes = low + (high - low) * MASS_NODES[:, None]
        shells = 4 * np.pi * MASS_WEIGHTS[:, None] * self.radius(nodes) ** 2 * density(self.layer.at(nodes))
        parts = shells.sum(0) * (high - low) * (self.layer.radius - self.bottom)
        whole, partial = jnp.split(parts, [len(knots) - 1])
        return (jnp.cumsum(whole) - whole)[cell] + partial.reshape(jnp.shape(fraction))

    def capacity(self, fraction: Any) -> jax.Array:
        """The power that the melt carries up through `fraction`, over φ³, in W."""
        beneath = unchecked_mass(self.body, np.arange(len(self.body.layers)) < self.index)
        mass, local = beneath + self.integral(lambda x: x.density, fraction), self.layer.at(fraction)
        buoyancy = G * mass * (local.grain_density - local.fluid_density)
        flow = 4 * np.pi * local.grain_size**2 * buoyancy / (50 * local.fluid_viscosity)
        return local.fluid_density * self.latent_heat * flow

    def melt(self, powers: jax.Array, fraction: Any) -> jax.Array:
        """The melt fraction that carries the heat away.

        `powers` in W has what enters at the bottom, and then what the layer makes below each standard knot.
        """
        places = standard_knots(len(powers))[1:]
        read_at = fraction
        if self.index == 0:
            fraction, read_at = jnp.maximum(fraction, _OFF_CENTRE), jnp.maximum(fraction, _CENTRE)
        # The mean heat per volume is smooth down to the bottom, and its logarithm keeps it positive.
        mean_heat = jnp.log(jnp.maximum(powers[1:] / self.volume(places), _NO_HEAT))
        power = powers[0] + self.volume(fraction) * jnp.exp(interpolate(places, mean_heat, read_at))
        return jnp.cbrt(power / self.capacity(fraction) + LEAST_MELT**3)


def outflow(powers: jax.Array) -> jax.Array:
    """The heat in W that leaves the layer's top, from the `powers` that `Column.melt` takes."""
    return powers[0] + powers[-1]
