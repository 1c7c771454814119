"""The heat that rising melt carries away, and the melt that it takes to carry a given heat.

    4π r² ρl Λ q = the heat made below r          q = a² φ³ (ρs − ρl) g / (50 ηl)

Places are fractions of the thickness of a partial melt, whose `melt_fraction` is a `Graded`. The
last functions place that table's knots.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import jax.numpy as jnp
import numpy as np

from jaxtide.closures.balance import MOST_KNOTS
from jaxtide.closures.tables import interpolate
from jaxtide.model.body import Body, unchecked_mass, walls_of
from jaxtide.model.cells import MASS_NODES, MASS_WEIGHTS
from jaxtide.model.graded import Graded, nodes_in
from jaxtide.model.layers import PartialMelt
from jaxtide.model.node import G, Node, library_of, static
from jaxtide.numerics.arrays import Scalar, Values

LEAST_MELT = 1e-7
"""What stands in for none, where there is no heat."""
_NO_HEAT = 1e-60
"""In W/m³. It keeps a logarithm finite."""
_OFF_CENTRE = 1e-9
_CENTRE = 0.01
"""Within this share of a central layer the heat is uniform, and the solver's steps are too long to say so."""

DEFAULT_KNOTS = 49
_LEAST_GAP = 1e-12


@dataclass(frozen=True)
class Column(Node):
    """The layer of a `resolved` body through which melt rises, with the `latent_heat` in J/kg."""

    body: Body
    latent_heat: Scalar
    index: int = static()

    @property
    def layer(self) -> PartialMelt:
        return cast(PartialMelt, self.body.layers[self.index])

    @property
    def bottom(self) -> Scalar:
        return walls_of(self.body, self.index)[0]

    def radius(self, fraction: Values) -> Values:
        return self.bottom + (self.layer.radius - self.bottom) * fraction

    def volume(self, fraction: Values) -> Values:
        """Of the layer below `fraction`, in m³."""
        height = (self.layer.radius - self.bottom) * fraction
        return 4 * np.pi * height * (self.bottom * (self.bottom + height) + height**2 / 3)

    def integral(self, density: Callable[[PartialMelt], Values], fraction: Values) -> Values:
        """Over the layer's volume below `fraction`, of a `density` that is a function of a uniform layer."""
        knots = jnp.asarray(cast(Graded, self.layer.melt_fraction).knots)
        cell = jnp.searchsorted(knots[1:-1], fraction, method="compare_all")
        low, high = jnp.append(knots[:-1], knots[cell]), jnp.append(knots[1:], fraction)
        nodes = low + (high - low) * MASS_NODES[:, None]
        shells = 4 * np.pi * MASS_WEIGHTS[:, None] * self.radius(nodes) ** 2 * density(self.layer.at(nodes))
        parts = shells.sum(0) * (high - low) * (self.layer.radius - self.bottom)
        whole, partial = jnp.split(parts, [len(knots) - 1])
        return (jnp.cumsum(whole) - whole)[cell] + partial.reshape(jnp.shape(fraction))

    def capacity(self, fraction: Values) -> Values:
        """The power that the melt carries up through `fraction`, over φ³, in W."""
        beneath = unchecked_mass(self.body, np.arange(len(self.body.layers)) < self.index)
        mass, local = beneath + self.integral(lambda x: x.density, fraction), self.layer.at(fraction)
        buoyancy = G * mass * (local.grain_density - local.fluid_density)
        flow = 4 * np.pi * local.grain_size**2 * buoyancy / (50 * local.fluid_viscosity)
        return local.fluid_density * self.latent_heat * flow

    def melt(self, powers: Values, fraction: Values) -> Values:
        """The melt fraction that carries the heat away.

        `powers` in W has what enters at the bottom, and then what the layer makes below each standard knot.
        """
        places = standard_knots(len(powers))[1:]
        read_at = fraction
        if self.index == 0:
            fraction, read_at = jnp.maximum(fraction, _OFF_CENTRE), jnp.maximum(fraction, _CENTRE)
        # The mean heat per volume is smooth down to the bottom, and its logarithm keeps it positive.
        mean_heat = jnp.log(jnp.maximum(powers[1:] / self.volume(places), _NO_HEAT))
        mean_heat = interpolate(np.cbrt(places), mean_heat, jnp.cbrt(jnp.maximum(read_at, 1e-300)))
        power = powers[0] + self.volume(fraction) * jnp.exp(mean_heat)
        return jnp.cbrt(power / self.capacity(fraction) + LEAST_MELT**3)


def outflow(powers: Values) -> Values:
    """The heat in W that leaves the layer's top, from the `powers` that `Column.melt` takes."""
    return powers[0] + powers[-1]


def standard_knots(count: int) -> np.ndarray:
    """Dense at the bottom, where the melt goes as a cube root, and at the top, where shear may gather."""
    places = np.sin(np.linspace(0, np.pi / 2, 8 * MOST_KNOTS)) ** 2
    # How many of 49 lie below each place. The first term spaces them in proportion to their height.
    below = 9.6 * np.arcsinh(np.sqrt(places / 0.004)) + 4 * places + 11 * (1 - np.sqrt(1 - places))
    return np.interp(np.linspace(0, below[-1], count), below, np.sqrt(places)) ** 2


def all_knots(layer: PartialMelt, count: int) -> Values:
    """With more where the melt bends because its drainage does. A longer table counts as smooth."""
    tables = nodes_in([layer.grain_size, layer.fluid_viscosity, layer.grain_density], Graded)
    more = [_divided(x.knots, count // 2) for x in tables if len(x.values) <= count]
    if not more:
        return standard_knots(count)
    library = library_of(more)
    knots = library.sort(library.concatenate([standard_knots(count), *more]))
    parted = knots + _LEAST_GAP * np.arange(len(knots))  # those of a table must rise
    return parted / parted[-1]


def _divided(knots: Values, count: int) -> Values:
    """The inner knots, with each stretch cut evenly so that there are about `count`."""
    shares = np.linspace(0, 1, -(-count // (len(knots) - 1)), endpoint=False)
    return (knots[:-1, None] + (knots[1:] - knots[:-1])[:, None] * shares).ravel()[1:]
