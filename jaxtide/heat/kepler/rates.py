"""What the tide in a body does to its spin and its orbit, and which modes do it."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp

from jaxtide.errors import InputError
from jaxtide.heat.entry import pose_tide
from jaxtide.heat.kepler.spectrum import Spectrum, spectrum_of
from jaxtide.heat.kepler.summary import modes_report, rates_report
from jaxtide.model.body import Body
from jaxtide.model.node import G, Node, as_float
from jaxtide.model.orbit import KeplerOrbit, Orbit
from jaxtide.solver.entry import blank_unless_ok
from jaxtide.solver.love import LoveNumbers, solve_love_numbers
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.solver.outcome import public_solve
from jaxtide.tables import Report, Tabulated

NEEDS_KEPLER = 'needs a KeplerOrbit, with a spin and a perturber_mass; in a model file, kind = "kepler"'


@dataclass(frozen=True, repr=False)
class Rates(Node, Tabulated):
    """Secular rates from the tide in this body alone. The tide in the perturber adds its own.

    Attributes:
        torque: About the spin axis in N m; a positive one raises the spin. It is zero for a locked body.
        semi_major_axis: In m/s.
        eccentricity: In 1/s. It is infinite for a body that is locked on a circular orbit without being
            synchronous, which no figure can hold.
        frequency: Of the mean motion, in rad/s².
        power: The heat in W that the spin and the orbit lose between them.
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    torque: jax.Array
    semi_major_axis: jax.Array
    eccentricity: jax.Array
    frequency: jax.Array
    power: jax.Array
    status: jax.Array

    def _report(self) -> Report | None:
        return rates_report(self)


@dataclass(frozen=True, repr=False)
class Modes(Node, Tabulated):
    """The modes Re(T exp(i(j M + p ω + m θ))) of a tide, in no order. It prints the strongest.

    M is the mean anomaly, ω the argument of pericentre and θ the angle of rotation. Each field but the
    last has shape (modes,), which depends on the orbit.

    Attributes:
        j: With `p` and `m`, signed so that the frequency is not negative.
        frequency: (j + m × spin) × the mean motion, in rad/s.
        k: The Love number k2 at that frequency; NaN where that is zero, for the permanent tide.
        power: In W. They add up to the total.
        status: A `Status` code. `k` and `power` are NaN unless it is 0.
    """

    j: jax.Array
    p: jax.Array
    m: jax.Array
    frequency: jax.Array
    k: jax.Array
    power: jax.Array
    status: jax.Array

    def _report(self) -> Report | None:
        return modes_report(self)


@public_solve
def tidal_rates(body: Body, orbit: KeplerOrbit, *, solver: Solver = DEFAULT_SOLVER) -> Rates:
    """The torque on the spin and the rates of the orbit, averaged over the orbit and its precession."""
    return _tidal_rates(_pose(body, orbit, solver, "tidal_rates"), body, orbit)


@public_solve
def tidal_modes(body: Body, orbit: KeplerOrbit, *, solver: Solver = DEFAULT_SOLVER) -> Modes:
    """Every mode of the tide, with its frequency, its k2 and its power."""
    return _tidal_modes(_pose(body, orbit, solver, "tidal_modes"), body, orbit)


def _pose(body: Body, orbit: KeplerOrbit, solver: Solver, function: str) -> Problem:
    if isinstance(orbit, Orbit):
        raise InputError(f"{function} {NEEDS_KEPLER}")
    return pose_tide(body, orbit, solver)


def solve_spectrum(problem: Problem, body: Body, orbit: KeplerOrbit) -> tuple[Spectrum, LoveNumbers]:
    """With the Love numbers at each of its frequencies, from one batched solve."""
    spectrum = spectrum_of(problem, body, orbit)
    return spectrum, solve_love_numbers(problem, body, spectrum.solved)


@partial(jax.jit, static_argnums=0)
def _tidal_rates(problem: Problem, body: Body, orbit: KeplerOrbit) -> Rates:
    return rates_from(body, orbit, *solve_spectrum(problem, body, orbit))


@partial(jax.jit, static_argnums=0)
def _tidal_modes(problem: Problem, body: Body, orbit: KeplerOrbit) -> Modes:
    return modes_from(body, *solve_spectrum(problem, body, orbit))


def _lags(body: Body, spectrum: Spectrum, love: LoveNumbers) -> jax.Array:
    """For each mode, its power over its signed frequency and its squared amplitude."""
    return 2.5 * as_float(body.radius) ** 5 / G * spectrum.signed_loss(love.k)[spectrum.slot]


def modes_from(body: Body, spectrum: Spectrum, love: LoveNumbers) -> Modes:
    frequency, status = spectrum.frequency[spectrum.slot] * spectrum.oscillates, spectrum.worst(love.status)
    power = _lags(body, spectrum, love) * spectrum.amplitude**2 * frequency
    sign = jnp.where(frequency < 0, -1, 1)
    k, power = blank_unless_ok(status, (jnp.where(frequency == 0, jnp.nan, love.k[spectrum.slot]), power))
    return Modes(sign * spectrum.j, sign * spectrum.p, sign * spectrum.m, abs(frequency), k, power, status)


def rates_from(body: Body, orbit: KeplerOrbit, spectrum: Spectrum, love: LoveNumbers) -> Rates:
    body, orbit = jax.tree.map(as_float, (body, orbit))
    n, e, lags = orbit.frequency, orbit.eccentricity, _lags(body, spectrum, love)
    j, p, m = spectrum.j, spectrum.p, spectrum.m
    actions = lags * spectrum.amplitude**2  # each mode's power over its frequency
    torque, beta = -(m * actions).sum(), jnp.sqrt(1 - e**2)

    # The orbit's angular momentum is β times this, and e de/dt is −β Σ (jβ − p) × action over this.
    axis = orbit.semi_major_axis(body)
    momentum = body.mass / (1 + body.mass / orbit.perturber_mass) * n * axis**2
    # A locked body's figure hands the torque on to the orbit, which adds m spin to j and ±m to p.
    spin = jnp.round(2 * orbit.spin) / 2 if orbit.locked else 0.0
    widening = -2 * ((j + m * spin) * actions).sum() / momentum
    # This is that sum over e, arranged so that nothing cancels as e goes to zero.
    stretching = e * (lags * (j - p) * beta * spectrum.over_eccentricity**2).sum()
    stretching -= e / (1 + beta) * ((p + m * spin) * actions).sum()
    held = (spectrum.sense - spin) * torque if orbit.locked else 0.0
    stretching = -beta * (stretching + held / jnp.where(e > 0, e, 1)) / momentum
    stretching += jnp.where((e == 0) & (held != 0), jnp.where(held > 0, -jnp.inf, jnp.inf), 0)
    power, status = (actions * spectrum.frequency[spectrum.slot]).sum(), spectrum.worst(love.status)
    net = jnp.zeros_like(torque) if orbit.locked else torque
    rates = net, widening * axis, stretching, -1.5 * n * widening, power
    return Rates(*[*blank_unless_ok(status, rates), status])
