"""The modes of a Kepler orbit's tide, and the frequencies that they share.

The potential at the surface is R² Σ amplitude Re(Y_m exp(i(j M + p ω + m θ))), for the mean anomaly M, the
argument of pericentre ω and the angle of rotation θ, both from the node. Y_m is `patterns.HARMONICS[m + 2]`.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.heat.kepler.hansen import hansen_excess
from jaxtide.model.body import Body, unchecked_mass
from jaxtide.model.node import as_float
from jaxtide.model.orbit import KeplerOrbit, is_possible, main_frequency
from jaxtide.model.span import Span, suffices
from jaxtide.solver.entry import worst_of
from jaxtide.solver.inertia import status_without_inertia
from jaxtide.solver.options import Problem, Status

SLOWEST_SOLVED = 1e-15
"""In rad/s. A slower mode lags in proportion to its frequency, which makes the torque smooth through zero."""
_SPARES = 2
"""A free spin has so many more frequencies, in even ratios from its slowest to the mean motion."""
_LOST_LAG, _SOUND_LAG = 1e-9, 3e-8
"""In runny, compressible rock the steps leave an error of about 5e-11 in the lag, Im k / |k|."""


class Spectrum(NamedTuple):
    """The first two fields have an entry for each frequency, of which the first is the mean motion.

    Where the spin is free, the last are the `_SPARES`, from the slowest, which no mode has.
    """

    frequency: jax.Array
    """(j + m spin) n in rad/s, which may be zero or negative."""
    solved: jax.Array
    """Where to solve for it: its size, but no slower than `SLOWEST_SOLVED`. NaN unless `status` is 0."""
    slot: jax.Array
    """This and the next six have an entry for each mode. This is the index of its frequency."""
    j: jax.Array
    p: jax.Array
    m: jax.Array
    amplitude: jax.Array
    """In 1/s². It is zero for the permanent tide."""
    over_eccentricity: jax.Array
    """The amplitude over e, where j ≠ p."""
    oscillates: jax.Array
    """False for a locked body's permanent tide, whose slot has no meaning."""
    sense: jax.Array
    """θ = spin × M + sense × ω faces the perturber at pericentre. It is −1 at obliquities above π/2."""
    status: jax.Array
    has_spares: bool

    @property
    def precession(self) -> jax.Array:
        """Each mode's multiple of ω, for such a θ."""
        return self.p + self.sense * self.m

    def by_frequency(self, of_modes: jax.Array) -> jax.Array:
        return jax.ops.segment_sum(of_modes, self.slot, len(self.frequency))

    @property
    def radians_per_second(self) -> jax.Array:
        """What turns the loss in a radian at each solved frequency into a power. Mostly it is that."""
        return self.frequency**2 / self.solved

    def signed_loss(self, k: jax.Array) -> jax.Array:
        """−Im k at each signed frequency, given k at the solved ones.

        A runny body lags in proportion to a low frequency. Where that lag is lost in the error of the steps,
        the proportion comes from the next faster solve.
        """
        slope = -k.imag / self.solved
        if not self.has_spares:
            return slope * self.frequency
        lag = jax.lax.stop_gradient(abs(k.imag) / (abs(k) + 1e-300))
        trust = jnp.clip(jnp.log(lag / _LOST_LAG) / np.log(_SOUND_LAG / _LOST_LAG), 0, 1)
        faster, faster_lag = slope[0], lag[0]
        for index in range(-1, -_SPARES - 1, -1):
            # A stiff body's lag is small too, but is no greater at the faster solve.
            faster = jnp.where(faster_lag > 2 * lag[index], faster, slope[index])
            faster, faster_lag = faster + trust[index] * (slope[index] - faster), faster_lag.clip(lag[index])
        is_runny = (self.solved < self.solved[-_SPARES]) & (faster_lag > 2 * lag)
        return jnp.where(is_runny, faster + trust * (slope - faster), slope) * self.frequency

    def worst(self, statuses: jax.Array) -> jax.Array:
        """Of the orbit, and of the solves at its frequencies."""
        return jnp.where(self.status != 0, self.status, worst_of(statuses)).astype(jnp.int32)


class _Plan(NamedTuple):
    modes: np.ndarray
    """j, p and m, shape (3, modes), for one of each conjugate pair."""
    frequencies: np.ndarray
    """Their multiples of the mean motion and of the spin, shape (2, frequencies)."""
    slots: np.ndarray
    """Shape (spins, modes), like the next, with a row for each spin that a locked body may have."""
    signs: np.ndarray
    """−1 where the conjugate is the mode that has its slot's frequency, and 0 for the permanent tide."""


@lru_cache(32)
def _plan(span: Span) -> _Plan:
    pairs = [(p, m) for m in (0, -1, -2) for p in (0, 2, -2) if span.tilted or p == -m]
    offsets = range(-span.width, span.width + 1)
    modes = np.array([(p + q, p, m) for p, m in pairs for q in offsets if m or p + q > 0]).T
    j, _, m = modes
    if span.half_turns is None:
        distinct, slots = np.unique([-m, j], axis=1, return_inverse=True)
        frequencies, slots = np.stack([distinct[1], -distinct[0]]), slots.reshape(1, -1)
        return _Plan(modes, frequencies, slots, np.ones_like(slots))
    # In half mean motions. The mean motion itself goes first, and the permanent tide borrows its slot.
    doubled = 2 * j + np.outer(span.half_turns, m)
    distinct = np.setdiff1d(abs(doubled), [0, 2])
    slots = np.where(np.isin(abs(doubled), [0, 2]), 0, 1 + np.searchsorted(distinct, abs(doubled)))
    multiples = np.append(1, distinct / 2)
    return _Plan(modes, np.stack([multiples, 0 * multiples]), slots, np.sign(doubled))


def count_frequencies(span: Span) -> int:
    return _plan(span).frequencies.shape[1] + _SPARES * (span.half_turns is None)


def spectrum_of(problem: Problem, body: Body, orbit: KeplerOrbit) -> Spectrum:
    span = problem.span
    assert span is not None
    body, orbit = jax.tree.map(as_float, (body, orbit))
    plan, e = _plan(span), jnp.asarray(orbit.eccentricity)
    covered = suffices(span.width, e, orbit.tolerance) & (span.tilted | (orbit.obliquity == 0))
    row: Any = 0
    if span.half_turns is not None:
        matches = abs(2 * orbit.spin - np.array(span.half_turns)) < 0.5
        row, covered = jnp.argmax(matches), covered & matches.any()
    valid = is_possible(body, orbit)
    status = status_without_inertia(body, main_frequency(orbit)) if problem.settling is None else 0
    status = jnp.where(
        valid, jnp.where(covered, status, Status.TOO_FEW_MODES.value), Status.INVALID_INPUT.value
    )

    frequency = orbit.frequency * (plan.frequencies[0] + plan.frequencies[1] * orbit.spin)
    slowest = jnp.minimum(SLOWEST_SOLVED, orbit.frequency / 1e3)
    if is_free := span.half_turns is None:
        least = jnp.maximum(abs(frequency).min(), slowest)
        spares = least * (orbit.frequency / least) ** (np.arange(1, _SPARES + 1) / (_SPARES + 1))
        frequency = jnp.append(frequency, jax.lax.stop_gradient(spares))
    solved = jnp.where(abs(frequency) < slowest, slowest, abs(frequency)) * jnp.where(status == 0, 1, jnp.nan)

    j, p, m = plan.modes
    sign = jnp.asarray(plan.signs)[row]
    strength = 2 * orbit.frequency**2 * orbit.perturber_mass / (orbit.perturber_mass + unchecked_mass(body))
    tilted = (strength * _tilt_factors(orbit.obliquity))[abs(p) // 2, 2 + np.where(p < 0, -m, m)] * abs(sign)
    excess = hansen_excess(e, span.width)[abs(p) // 2, np.where(p < 0, p - j, j - p)]
    amplitude = tilted * ((j == p) + e * excess)
    j, p, m = jnp.where(sign < 0, -plan.modes, plan.modes)
    slot, sense = jnp.asarray(plan.slots)[row], jnp.where(orbit.obliquity > np.pi / 2, -1, 1)
    modes = slot, j, p, m, amplitude, tilted * excess, sign != 0
    return Spectrum(frequency, solved, *modes, sense, status, is_free)


def _tilt_factors(obliquity: Any) -> jax.Array:
    """The coefficient of Y_m exp(i(p u + m θ)) in P2(cos ψ), at [p/2, m + 2], with u from the node."""
    sine, cosine = jnp.sin(obliquity), jnp.cos(obliquity)
    along, against = jnp.cos(obliquity / 2) ** 2, jnp.sin(obliquity / 2) ** 2
    steady = [sine**2 / 2, 2 * sine * cosine, 2 / 3 - 2 * cosine**2, 2 * sine * cosine, sine**2 / 2]
    turning = [along**2, -2 * sine * along, -(sine**2), 2 * sine * against, against**2]
    return 3 / 8 * jnp.array([steady, turning]) * np.sqrt(np.array([8, 2, 3, 2, 8]) / 15)
