"""The paper's four-layer Io, solved with the corrected physics or as published."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model import melt
from jaxtide.model.body import Body
from jaxtide.model.layers import Layer, Liquid, Porous, Solid
from jaxtide.model.orbit import Orbit, narrowed
from jaxtide.model.rheology import Maxwell
from jaxtide.numerics.arrays import Values
from jaxtide.paper.printed import PRINTED_TERMS, PrintedCore
from jaxtide.radial.heat import OF_ROCK, TERMS
from jaxtide.radial.options import DEFAULT_SOLVER
from jaxtide.storage.bulk import in_batches
from jaxtide.tides.response import Needs
from jaxtide.tides.spherical import SphericalResponse

ORBIT = Orbit(frequency=4.1e-5, eccentricity=0.0048)
RIGIDITY, GRAIN_BULK, TOP, SURFACE = 60e9, 200e9, 1800e3, 1820e3
OBSERVED_POWER = 9.33e13
"""Lainey et al. 2009, in W."""
_HEIGHTS = np.maximum((1 - np.cos(np.linspace(0, np.pi, 400))) / 2, 1e-9)


class Case(NamedTuple):
    """An asthenosphere, in SI, between an elastic mantle and crust. Fields broadcast together."""

    thickness: Values = 300e3
    viscosity: Values = math.inf
    compaction_viscosity: Values = math.inf
    drained_bulk: Values = GRAIN_BULK
    grain_bulk: Values = GRAIN_BULK
    fluid_bulk: Values = 1e9
    porosity: Values = 0.1
    permeability: Values = 1e-7
    """The melt's viscosity is 1 Pa s, so this is the mobility too."""
    outer_bulk: Values = 200e9
    """Of the mantle and the crust."""


class Experiments:
    """Every way in which `as_published` changes a figure is in this class."""

    def __init__(self, as_published: bool) -> None:
        self.as_published = as_published
        self.outer_bulk_in_figures_2_and_3 = 100e9 if as_published else 200e9
        self._terms = PRINTED_TERMS if as_published else TERMS
        self._powers = {porous: self._power_function(porous) for porous in (False, True)}

    def body(self, case: Case, porous: bool = True) -> Body:
        """Build the four-layer Io around an asthenosphere.

        Args:
            case: The asthenosphere, in SI.
            porous: Whether it is porous, or else a solid with the same drained moduli.

        Returns:
            The body, without inertia.
        """
        shear, bulk = Maxwell(RIGIDITY, case.viscosity), Maxwell(case.drained_bulk, case.compaction_viscosity)
        asthenosphere: Layer = Solid(TOP, 3300.0, shear, bulk)
        if porous:
            asthenosphere = Porous(
                TOP,
                shear,
                bulk,
                3300.0,
                case.grain_bulk,
                3300.0,
                case.fluid_bulk,
                1.0,
                case.porosity,
                case.permeability,
            )
        core = (PrintedCore if self.as_published else Liquid)(700e3, 7640.0)
        mantle = Solid(TOP - case.thickness, 3300.0, RIGIDITY, case.outer_bulk)
        crust = Solid(SURFACE, 3000.0, RIGIDITY, case.outer_bulk)
        return Body([core, mantle, asthenosphere, crust], dynamic=False)

    def melting(self, fraction: Any, exponent: Any, **fields: Any) -> Case:
        """Make a case that follows the melt laws.

        Args:
            fraction: The melt fraction.
            exponent: The drained modulus's exponent b on the label. As published, twice this is used.
            **fields: Any other fields of the case, in SI.

        Returns:
            The case, in SI.
        """
        return Case(
            viscosity=melt.shear_viscosity(fraction),
            compaction_viscosity=melt.compaction_viscosity(fraction),
            drained_bulk=melt.drained_modulus(
                fraction, GRAIN_BULK, exponent * (2 if self.as_published else 1)
            ),
            porosity=fraction,
            **fields,
        )

    def power(self, case: Case, porous: bool = True) -> dict[str, np.ndarray]:
        """Solve for the tidal power at every point of a case.

        Args:
            case: The asthenosphere, in SI.
            porous: Whether it is porous, or else a solid with the same drained moduli.

        Returns:
            The power in W of each mechanism, their `total`, and the power `from_k2`.
        """
        return self._powers[porous](
            np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, case))).astype(float)
        )

    def heat(
        self, case: Case, mechanism: str, where: tuple[Any, Any] | None = None, heights: np.ndarray = _HEIGHTS
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve for one mechanism's heat through the asthenosphere.

        Args:
            case: The asthenosphere, in SI.
            mechanism: One of "shear", "compaction" and "darcy".
            where: Latitudes and longitudes in degrees, or None for the mean over the sphere.
            heights: The heights in the asthenosphere, from 0 at its base to 1 at its top.

        Returns:
            The radii in m, and the heat in W/m³ with the radii along its last axis.
        """
        radius = TOP - float(case.thickness) * (1 - heights)
        place = where and (np.asarray(where[0], float)[..., None], np.asarray(where[1], float)[..., None])
        heat = self._response(self.body(Case(*map(float, case)))).heat_at(jnp.asarray(radius), place)
        return radius, np.asarray(getattr(heat, mechanism))

    def _response(self, body: Body) -> SphericalResponse:
        return SphericalResponse(body, narrowed(body, ORBIT), DEFAULT_SOLVER, self._terms)

    def flux(self, case: Case, mechanism: str, where: tuple[Any, Any]) -> np.ndarray:
        """Solve for one mechanism's surface flux. The published maps leave out the factor r²/R².

        Args:
            case: The asthenosphere, in SI.
            mechanism: One of "shear", "compaction" and "darcy".
            where: Latitudes and longitudes in degrees.

        Returns:
            The flux in W/m², in the broadcast shape of the angles.
        """
        radius, heat = self.heat(case, mechanism, where)
        return np.trapezoid(heat * (1 if self.as_published else (radius / SURFACE) ** 2), radius)

    def _power_function(self, porous: bool) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        def power(row: jax.Array) -> dict[str, jax.Array]:
            _, modes, heat, *_ = self._response(self.body(Case(*row), porous)).solve(Needs(heat=True))
            assert modes and heat
            powers = {name: getattr(heat, name).sum() for name in OF_ROCK}
            return {**powers, "total": heat.total, "from_k2": modes.powers.sum()}

        compiled = jax.jit(jax.vmap(power))
        return in_batches(lambda rows: jax.device_get(compiled(rows)), 64)
