"""The hydrostatic figure of a synchronous body, to first order in q = Ω²R³/GM."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtide.model.body import Body, increments, with_inertia
from jaxtide.model.node import G, Node, as_float
from jaxtide.model.orbit import AnyOrbit, is_possible
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.model.synchrony import SMALL
from jaxtide.numerics.arrays import StatusCode
from jaxtide.radial.cells import cell_properties
from jaxtide.radial.figure import fluid_tide
from jaxtide.radial.options import DEFAULT_SOLVER, Problem, Tide
from jaxtide.radial.structure import structure_of
from jaxtide.tables import Report, table
from jaxtide.tides.results import Labelled, is_lone

_ROCHE_LIMIT = 0.0676
"""Beyond this q, a uniform fluid moon has no figure at all."""


@dataclass(frozen=True, repr=False)
class Figure(Node, Labelled):
    """The shape and the gravity of a body that has relaxed under its spin and its permanent tide.

    The axis x points to the planet, y along the orbit, and z to the pole.

    Attributes:
        fluid_k: The Love number k2 that the body would have with no strength.
        J2: The unnormalised zonal coefficient, −C20, referred to the body's own radius R. For a reference
            radius R0, multiply it by (R / R0)².
        C22: The unnormalised sectoral coefficient, likewise.
        polar_moment_of_inertia: The whole body's C/MR².
        polar_flattening: ((rx + ry)/2 − rz) / r at the top of each layer, shape (layers,).
        equatorial_flattening: (rx − ry) / r there.
        A: Each layer's moment of inertia about x, in kg m², shape (layers,).
        B: That about y.
        C: That about z.
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    fluid_k: Float[Array, ""]
    J2: Float[Array, ""]
    C22: Float[Array, ""]
    polar_moment_of_inertia: Float[Array, ""]
    polar_flattening: Float[Array, " layers"]
    equatorial_flattening: Float[Array, " layers"]
    A: Float[Array, " layers"]
    B: Float[Array, " layers"]
    C: Float[Array, " layers"]
    status: StatusCode

    def _report(self) -> Report | None:
        if not is_lone(self):
            return None
        if failure := self._failure("figure"):
            return failure
        whole = {"fluid k2": self.fluid_k, "J2, at the surface": self.J2, "C22, at the surface": self.C22}
        whole["C/MR^2"] = self.polar_moment_of_inertia
        columns = [self.polar_flattening, self.equatorial_flattening, self.A, self.B, self.C]
        headers = ["layer", "polar flattening", "equatorial flattening", *(f"{x} (kg m^2)" for x in "ABC")]
        return [table((x, float(y)) for x, y in whole.items()), table(self._by_layer(columns), headers)]


@jax.jit
def figure_of(body: Body, orbit: AnyOrbit) -> Figure:
    body, orbit = jax.tree.map(as_float, (with_inertia(body, False), orbit))
    structure = structure_of(Problem(2, False, DEFAULT_SOLVER), body)
    cells = cell_properties(structure, body, Tide(orbit.frequency))
    tops = np.flatnonzero(np.diff(structure.layer))
    tide = jax.tree.map(lambda x: x[tops], fluid_tide(structure, cells))
    q, share = 3 * orbit.frequency**2 / cells.units.squared_frequency, orbit._mass_share(body)

    # The spin flattens the poles, and the perturber's share of the masses draws out the axis toward it.
    k, bulge = tide.enclosed_k[-1], q / 3 * tide.height / tide.radius
    mean = 8 * np.pi / 15 * body._mean_densities(5) * increments(body.radii**5)
    excess = increments(tide.enclosed_k) * orbit.frequency**2 * body.radius**5 / (9 * G)
    moments = [mean + x * excess for x in (-1 - 6 * share, 3 * share - 1, 2 + 3 * share)]
    polar = moments[2].sum() / (4 * np.pi / 3 * cells.units.density * body.radius**5)
    gravity = k * q * (1 / 3 + share / 2), k * q * share / 4
    flattenings = (1 / 2 + 3 * share / 4) * bulge, 3 * share / 2 * bulge

    is_small = (q < _ROCHE_LIMIT) & jnp.array([getattr(orbit, x) <= most for x, most in SMALL.items()]).all()
    is_valid = body.is_valid() & is_possible(body, orbit) & (abs(orbit.spin - 1) <= 1e-9)
    status = jnp.where(is_valid, ~is_small * Status.NOT_SMALL.value, Status.INVALID_INPUT.value)
    numbers = blank_unless_ok(status, [k, *gravity, polar, *flattenings, *moments])
    return Figure(*[*numbers, status.astype(jnp.int32)])
