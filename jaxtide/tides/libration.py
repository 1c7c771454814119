"""The forced libration in longitude of each block of rock, to first order in the eccentricity."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.model.body import Body, increments
from jaxtide.model.node import G, Node, as_float
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.model.synchrony import blocks_of
from jaxtide.numerics.arrays import StatusCode, Values
from jaxtide.radial.inertia import inertia_status
from jaxtide.radial.options import Problem, Solver, Tide
from jaxtide.radial.torques import Torques, solve_torques
from jaxtide.tables import Report, table
from jaxtide.tides.figure import figure_of
from jaxtide.tides.results import Labelled, is_lone

_WIDEST_SWING = 0.2
"""In radians. The torque goes as the sine of twice the angle, and is here 2% short of linear."""
_INERTIA_MARGIN = 2.5
"""The heat goes as the square of the amplitude, and trials set the rest."""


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
        if not is_lone(self):
            return None
        if failure := self._failure("libration"):
            return failure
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
    inertia_effect: Float[Array, ""]
    """An upper estimate of the relative change that the inertia of the liquids makes in the result."""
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
    effect = jax.lax.stop_gradient(_inertia_effect(body, orbit, swing))
    status = jnp.where(figure.status, figure.status, status)
    if body.dynamic is None:
        status = jnp.where(status, status, inertia_status(effect))
    is_small = (abs(amplitude) <= _WIDEST_SWING).all()
    status = jnp.where(status, status, ~is_small * Status.NEAR_RESONANCE.value).astype(jnp.int32)
    displacement = orbit.eccentricity * (members.T * abs(swing)).sum(1) * body.radii
    numbers = amplitude, displacement, power, share**2 * unit * orbit.frequency**2 * stiffness
    libration = Libration(*[*blank_unless_ok(status, numbers), status])
    swing, cross, own = blank_unless_ok(status, (swing, cross, own))
    return Rocking(libration, swing, effect, cross, own)


def _inertia_effect(body: Body, orbit: AnyOrbit, swing: Complex[Array, " blocks"]) -> Float[Array, ""]:
    """A turning wall pushes its ocean aside, whose inertia weakens the torque. A resonance magnifies that.

    The tide's own k may hardly change, so `radial.inertia` does not see it.
    """
    ends = np.flatnonzero(np.diff(blocks_of(body) < 0, prepend=False, append=False))
    edges, masses = jnp.pad(body.radii, (1, 0)), jnp.cumsum(body.densities * increments(body.radii**3))
    bottom, top = edges[ends[::2]], edges[ends[1::2]]
    q = 3 * orbit.frequency**2 * top**3 / (4 * np.pi * G * masses[ends[1::2] - 1])
    weakening = (q * (top / (6 * (top - bottom)) + 1 / 2)).max(initial=0)
    return _INERTIA_MARGIN * weakening * abs(swing).max() / 2 * (orbit.eccentricity > 0)


def _solve(matrix: Complex[Array, "blocks blocks"], drive: Values) -> Complex[Array, " blocks"]:
    """A thin shell's own row may be near its resonance, so several blocks need pivots."""
    return drive / matrix[0] if len(matrix) == 1 else jnp.linalg.solve(matrix, drive)


@partial(jax.jit, static_argnums=2)
def solve_rocking(body: Body, orbit: AnyOrbit, solver: Solver) -> Rocking:
    body, tide = jax.tree.map(as_float, (body, Tide(orbit.frequency)))
    return rocking_of(body, orbit, solve_torques(Problem(2, False, solver, turning=1), (body, tide)))
