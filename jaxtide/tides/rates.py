"""What the tide in a body does to its spin and its orbit, and which modes do it."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int, PyTree

from jaxtide.errors import InputError
from jaxtide.model.body import Body
from jaxtide.model.node import Node, as_float
from jaxtide.model.orbit import NEEDS_KEPLER, AnyOrbit, KeplerOrbit, has_rates
from jaxtide.model.status import blank_unless_ok
from jaxtide.numerics.arrays import MaybeNone, Plain, StatusCode
from jaxtide.radial.love import quality_factor, shown_complex
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.radial.outcome import public_solve
from jaxtide.tables import Report, Tabulated, table
from jaxtide.tides.entry import respond
from jaxtide.tides.response import ModeResponse, Needs
from jaxtide.tides.results import is_lone

RATE_UNITS = {"torque": "N m", "semi_major_axis": "m/s", "eccentricity": "1/s", "frequency": "rad/s^2"}
RATE_WORDS = {
    "torque": "torque",
    "semi_major_axis": "rate of the semi-major axis",
    "eccentricity": "rate of the eccentricity",
    "frequency": "rate of the mean motion",
}
_MOST_MODES = 8
_LEAST_SHARE = 1e-4


@dataclass(frozen=True, repr=False)
class Rates(Node, Tabulated):
    """Secular rates from the tide in this body alone. The tide in the perturber adds its own.

    Attributes:
        torque: The torque about the spin axis in N m; a positive one raises the spin. It is zero for a locked
            body.
        semi_major_axis: The rate of the semi-major axis in m/s.
        eccentricity: The rate of the eccentricity in 1/s. It is infinite for a body that is locked on a
            circular orbit without being synchronous, which no figure can hold.
        frequency: The rate of the mean motion, in rad/s².
        power: The heat in W that the spin and the orbit lose between them.
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    torque: Float[Array, ""]
    semi_major_axis: Float[Array, ""]
    eccentricity: Float[Array, ""]
    frequency: Float[Array, ""]
    power: Float[Array, ""]
    status: StatusCode

    def _report(self) -> Report | None:
        return _rates_report(self)


@dataclass(frozen=True, repr=False)
class Modes(Node, Tabulated):
    """The modes Re(T exp(i(j M + p ω + m θ))) of a tide, in no order. It prints the strongest.

    M is the mean anomaly, ω the argument of pericentre and θ the angle of rotation. Each field but the
    status has shape (modes,), which depends on the orbit.

    Attributes:
        j: The multiple of the mean anomaly. It and the multiples `p` and `m` are signed so that the frequency
            is not negative.
        frequency: (j + m × spin) × the mean motion, in rad/s.
        k: The Love number at that degree and frequency; NaN where that is zero, for the permanent tide. In a
            body that varies laterally, modes that interfere share the mean of their own.
        power: The power of each mode in W. They add up to the total.
        status: A `Status` code. `k` and `power` are NaN unless it is 0.
        degree: The degree of each mode's harmonic.
    """

    j: Int[Array, " modes"]
    p: Int[Array, " modes"]
    m: Int[Array, " modes"]
    frequency: Float[Array, " modes"]
    k: Complex[Array, " modes"]
    power: Float[Array, " modes"]
    status: StatusCode
    degree: Int[Array, " modes"] | Plain = 2

    def _report(self) -> Report | None:
        return [modes_table(strongest_modes(self))] if _is_one_result(self) else None


@public_solve
def tidal_rates(body: Body, orbit: KeplerOrbit, *, solver: Solver = DEFAULT_SOLVER) -> Rates:
    """Solve for the torque on the spin and the rates of the orbit.

    Args:
        body: The interior.
        orbit: A `KeplerOrbit`, since the rates depend on the perturber's mass.
        solver: The integration method and its resolution.

    Returns:
        The rates in SI, averaged over the orbit and the precession of its pericentre.
    """
    response = respond(body, orbit, solver)
    if not has_rates(orbit):
        raise InputError(f"tidal_rates {NEEDS_KEPLER}")
    return rates_from(response.body, response.orbit, response.solve(Needs(modes=True)).modes)


@public_solve
def tidal_modes(body: Body, orbit: AnyOrbit, *, solver: Solver = DEFAULT_SOLVER) -> Modes:
    """Solve for every mode of the tide.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        solver: The integration method and its resolution.

    Returns:
        Each mode's indices, its frequency in rad/s, its Love number and its power in W.
    """
    return modes_from(respond(body, orbit, solver).solve(Needs(modes=True)).modes)


@jax.jit
def modes_from(modes: ModeResponse) -> Modes:
    forcing, status = modes.forcing, modes.status
    frequency = forcing.frequency[forcing.slot] * forcing.oscillates
    j, p, m = jnp.where(frequency < 0, -1, 1) * jnp.stack([forcing.j, forcing.p, forcing.m])
    k, power = blank_unless_ok(status, (jnp.where(frequency == 0, jnp.nan, modes.k), modes.powers))
    return Modes(j, p, m, abs(frequency), k, power, status, jnp.asarray(forcing.degree))


@jax.jit
def rates_from(body: Body, orbit: Any, modes: ModeResponse) -> Rates | MaybeNone:
    """Return None for an orbit that has no rates."""
    if not has_rates(orbit):
        return None
    body, orbit = jax.tree.map(as_float, (body, orbit))
    n, e, lags = orbit.frequency, orbit.eccentricity, modes.lag
    forcing = modes.forcing
    j, p, m = forcing.j, forcing.p, forcing.m
    actions = lags * forcing.amplitude**2  # each mode's power over its frequency
    torque, beta = -(m * actions).sum(), jnp.sqrt(1 - e**2)

    # The orbit's angular momentum is β times this, and e de/dt is −β Σ (jβ − p) × action over this.
    axis = orbit.semi_major_axis(body)
    momentum = body.mass / (1 + body.mass / orbit.perturber_mass) * n * axis**2
    # A locked body's figure hands the torque on to the orbit, which adds m spin to j and ±m to p.
    spin = jnp.round(2 * orbit.spin) / 2 if orbit.locked else 0.0
    widening = -2 * ((j + m * spin) * actions).sum() / momentum
    # This is that sum over e, arranged so that nothing cancels as e goes to zero.
    stretching = e * (lags * (j - p) * beta * forcing.over_eccentricity**2).sum()
    stretching -= e / (1 + beta) * ((p + m * spin) * actions).sum()
    held = (forcing.sense - spin) * torque if orbit.locked else 0.0
    stretching = -beta * (stretching + held / jnp.where(e > 0, e, 1)) / momentum
    stretching += jnp.where((e == 0) & (held != 0), jnp.where(held > 0, -jnp.inf, jnp.inf), 0)
    net = jnp.zeros_like(torque) if orbit.locked else torque
    rates = net, widening * axis, stretching, -1.5 * n * widening, modes.powers.sum()
    return Rates(*[*blank_unless_ok(modes.status, rates), modes.status])


def _is_one_result(result: Rates | Modes) -> bool:
    return is_lone(result) and not result.status


def _rates_report(rates: Rates) -> Report | None:
    if not _is_one_result(rates):
        return None
    rows = [(RATE_WORDS[name], float(getattr(rates, name)), unit) for name, unit in RATE_UNITS.items()]
    return [table([*rows, ("power", float(rates.power), "W")])]


def strongest_modes(modes: Modes) -> list[dict[str, Any]]:
    """The modes that hold the most power, with each one's `share` of it."""
    columns: dict[str, Any] = {
        name: np.asarray(getattr(modes, name))
        for name in ("degree", "j", "p", "m", "frequency", "k", "power")
    }
    power = columns["power"]
    if not power.sum() > 0:
        return []
    columns |= {"Q": quality_factor(columns["k"]), "share": power / power.sum()}
    chosen = [
        i for i in np.argsort(-power, kind="stable")[:_MOST_MODES] if columns["share"][i] > _LEAST_SHARE
    ]
    return [{name: x[i].item() for name, x in columns.items()} for i in chosen]


def modes_table(rows: list[dict[str, Any]]) -> str:
    """Lay out the `strongest_modes`."""
    if not rows:
        return "No mode dissipates."
    cells: list[list[PyTree]] = [
        [
            x["j"],
            x["p"],
            x["m"],
            2 * math.pi / x["frequency"] / 86400,
            shown_complex(x["k"]),
            x["Q"],
            x["power"],
        ]
        for x in rows
    ]
    shares = [x["share"] for x in rows]
    if (rest := 1 - sum(shares)) > _LEAST_SHARE:
        cells.append(["", "", "", "", "all others", "", rest * rows[0]["power"] / shares[0]])
        shares.append(rest)
    cells = [[*row, round(100 * share, 2)] for row, share in zip(cells, shares, strict=True)]
    headers = ["j", "p", "m", "period (days)", "k2", "Q", "power (W)", "share (%)"]
    if all(x["degree"] == 2 for x in rows):
        return table(cells, headers)
    cells = [[degree, *row] for degree, row in zip([*(x["degree"] for x in rows), ""], cells, strict=False)]
    return table(cells, ["degree", *(x.replace("k2", "k") for x in headers)])
