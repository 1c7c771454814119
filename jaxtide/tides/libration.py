"""The forced libration in longitude of each block of rock, to first order in the eccentricity."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.model.body import Body
from jaxtide.model.node import G, Node, as_float, is_real, is_traced
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.synchrony import blocks_of
from jaxtide.numerics.arrays import StatusCode, Values
from jaxtide.radial.entry import blank_unless_ok
from jaxtide.radial.options import Problem, Solver, Status, Tide
from jaxtide.radial.torques import Torques, solve_torques
from jaxtide.tables import Report, table
from jaxtide.tides.figure import figure_of
from jaxtide.tides.results import Labelled

_WIDEST_SWING = 0.2
"""In radians. The torque goes as the sine of twice the angle, and is here 2% short of linear."""


@dataclass(frozen=True, repr=False)
class Libration(Node, Labelled):
    """The rocking of each layer about its spin axis, at the orbit's frequency.

    A layer leads uniform rotation by −Im(amplitude × exp(iΩt)), with t from pericentre. Adjoining solid and
    porous layers turn together, as one block, and liquids do not turn.

    Attributes:
        amplitude: The complex amplitude in radians, shape (layers,). It is 0 in a liquid. An observed
            amplitude is its size.
        displacement: How far the top of each layer's equator swings either way, in m.
        power: What the libration's own tide adds to the body's heat, in W.
        stiffness: The torque in N m on each block for a radian's lag of each, shape (blocks, blocks). The
            blocks count from the centre. It is complex and symmetric.
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    amplitude: Complex[Array, " layers"]
    displacement: Float[Array, " layers"]
    power: Float[Array, ""]
    stiffness: Complex[Array, "blocks blocks"]
    status: StatusCode

    def _report(self) -> Report | None:
        if is_traced(self) or not is_real(self.status) or np.ndim(self.status) or self.status:
            return None
        amplitude = np.asarray(self.amplitude)
        columns = [np.degrees(abs(amplitude)), self.displacement, np.angle(amplitude, deg=True)]
        return [
            table(self._by_layer(columns), ["layer", "libration (deg)", "at the equator (m)", "phase (deg)"]),
            f"Its tide adds {float(self.power) + 0.0:.5g} W of heat.",
        ]


class Rocking(NamedTuple):
    """A `Libration`, with what its tide needs."""

    libration: Libration
    swing: Complex[Array, " blocks"]
    """Each block's amplitude over the eccentricity."""
    cross_loss: Float[Array, ""]
    own_loss: Float[Array, ""]
    """A tide t with u × `swing` loses −Im k t² + `cross_loss` t u + `own_loss` u², if both are real."""


def rocking_of(body: Body, orbit: AnyOrbit, torques: Torques) -> Rocking:
    """Balance the torques on the blocks against their inertia."""
    body, orbit = jax.tree.map(as_float, (body, orbit))
    figure, block, share = figure_of(body, orbit), blocks_of(body), orbit._mass_share(body)
    members = block == np.arange(block.max() + 1)[:, None]
    unit = orbit.frequency**2 * body.radius**5 / G
    of_tide, stiffness, share_of_k, status = torques

    # The long axis misses the planet by 2e sin Ωt, and the zonal tide changes each block's polar moment.
    drive = 2 * share**2 * of_tide + share * share_of_k
    swing = _solve(np.eye(len(members)) * (members * figure.C).sum(1) / unit - share**2 * stiffness, drive)
    cross = 2 * (swing.real * of_tide.imag).sum() / 3
    own = ((swing.conj()[:, None] * swing).real * stiffness.imag).sum() / 3
    power = 3 / 2 * unit * orbit.frequency**3 * (share * orbit.eccentricity) ** 2 * (2 * cross + own)

    amplitude = orbit.eccentricity * (members.T * swing).sum(1)
    status = jnp.where(figure.status, figure.status, status)
    is_small = (abs(amplitude) <= _WIDEST_SWING).all()
    status = jnp.where(status, status, ~is_small * Status.NOT_SMALL.value).astype(jnp.int32)
    displacement = orbit.eccentricity * (members.T * abs(swing)).sum(1) * body.radii
    numbers = amplitude, displacement, power, share**2 * unit * orbit.frequency**2 * stiffness
    libration = Libration(*[*blank_unless_ok(status, numbers), status])
    return Rocking(libration, *blank_unless_ok(status, (swing, cross, own)))


def _solve(matrix: Complex[Array, "blocks blocks"], drive: Values) -> Complex[Array, " blocks"]:
    """A thin shell's own row may be near its resonance, so several blocks need pivots."""
    return drive / matrix[0] if len(matrix) == 1 else jnp.linalg.solve(matrix, drive)


@partial(jax.jit, static_argnums=2)
def solve_rocking(body: Body, orbit: AnyOrbit, solver: Solver) -> Rocking:
    body, tide = jax.tree.map(as_float, (body, Tide(orbit.frequency)))
    return rocking_of(body, orbit, solve_torques(Problem(2, False, solver, turning=1), (body, tide)))
