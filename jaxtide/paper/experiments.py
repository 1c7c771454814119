"""The paper's four-layer Io, solved with the corrected physics or as published."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxtide.heat.density import density_terms
from jaxtide.heat.entry import pose_tide
from jaxtide.heat.patterns import mean_patterns, patterns
from jaxtide.heat.power import by_mechanism, love_and_heat, power_from_k2
from jaxtide.heat.terms import MECHANISMS, squared_amplitudes
from jaxtide.model import melt
from jaxtide.model.body import Body
from jaxtide.model.layers import Layer, Liquid, Porous, Solid
from jaxtide.model.orbit import Orbit
from jaxtide.model.rheology import Maxwell
from jaxtide.numerics.threads import in_batches
from jaxtide.paper.printed import PrintedCore, printed_amplitudes
from jaxtide.solver.options import DEFAULT_SOLVER

ORBIT = Orbit(frequency=4.1e-5, eccentricity=0.0048)
RIGIDITY, GRAIN_BULK, TOP, SURFACE = 60e9, 200e9, 1800e3, 1820e3
OBSERVED_POWER = 9.33e13
"""Lainey et al. 2009, in W."""
_HEIGHTS = np.maximum((1 - np.cos(np.linspace(0, np.pi, 400))) / 2, 1e-9)


class Case(NamedTuple):
    """An asthenosphere, in SI, between an elastic mantle and crust. Fields broadcast together."""

    thickness: Any = 300e3
    viscosity: Any = math.inf
    compaction_viscosity: Any = math.inf
    drained_bulk: Any = GRAIN_BULK
    grain_bulk: Any = GRAIN_BULK
    fluid_bulk: Any = 1e9
    porosity: Any = 0.1
    permeability: Any = 1e-7
    """The melt's viscosity is 1 Pa s, so this is the mobility too."""
    outer_bulk: Any = 200e9
    """Of the mantle and the crust."""


class Experiments:
    """Every way in which `as_published` changes a figure is in this class."""

    def __init__(self, as_published: bool) -> None:
        self.as_published = as_published
        self.outer_bulk_in_figures_2_and_3 = 100e9 if as_published else 200e9
        self._amplitudes = printed_amplitudes if as_published else squared_amplitudes
        self._powers = {porous: self._power_function(porous) for porous in (False, True)}

    def body(self, case: Case, porous: bool = True) -> Body:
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
        """A case that follows the melt laws. As published, the exponent is twice that on the label."""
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
        """In W: each mechanism, their `total`, and the power `from_k2`."""
        return self._powers[porous](
            np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, case))).astype(float)
        )

    def heat(
        self, case: Case, mechanism: str, where: tuple[Any, Any] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Radii through the asthenosphere in m, and heat in W/m³ along a last axis, at (latitude,
        longitude) or else averaged over the sphere."""
        body = self.body(Case(*map(float, case)))
        radius = TOP - float(case.thickness) * (1 - _HEIGHTS)
        terms, status = density_terms(
            pose_tide(body, ORBIT, DEFAULT_SOLVER), body, ORBIT, radius, self._amplitudes
        )
        angular = mean_patterns(ORBIT) if where is None else patterns(ORBIT, *where)
        # The heat is linear in the patterns, so three profiles serve for every point.
        profiles = getattr(by_mechanism(terms, np.eye(3)[:, None], status), mechanism)
        return radius, np.asarray(angular) @ np.asarray(profiles)

    def flux(self, case: Case, mechanism: str, where: tuple[Any, Any]) -> np.ndarray:
        """The surface flux in W/m². The published maps leave out the factor r²/R²."""
        radius, heat = self.heat(case, mechanism, where)
        return np.trapezoid(heat * (1 if self.as_published else (radius / SURFACE) ** 2), radius)

    def _power_function(self, porous: bool) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        def power(row: jax.Array) -> dict[str, jax.Array]:
            body = self.body(Case(*row), porous)
            love, heat = love_and_heat(pose_tide(body, ORBIT, DEFAULT_SOLVER), body, ORBIT, self._amplitudes)
            powers = {name: getattr(heat, name).sum() for name in MECHANISMS}
            return {**powers, "total": heat.total, "from_k2": power_from_k2(love.k, SURFACE, ORBIT)}

        compiled = jax.jit(jax.vmap(power))
        return in_batches(lambda rows: jax.device_get(compiled(rows)), 64)
