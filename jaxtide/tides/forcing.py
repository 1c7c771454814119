"""An orbit's tide as a sum of modes, and the frequencies that they share.

The potential at the surface is R² Σ amplitude Re(i^(m+p) Y_nm exp(i(j M + p ω + m θ))), for the mean anomaly
M, the argument of pericentre ω and the angle of rotation θ, both from the node. The harmonics have mean
square one: Y_nm = √(2n + 1) d^n_{m,0}(colatitude) exp(im longitude), so a positive m travels west.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int, PyTree

from jaxtide.model.body import Body
from jaxtide.model.node import Node, as_float, static
from jaxtide.model.orbit import AnyOrbit, is_possible
from jaxtide.model.status import Status, worst_of
from jaxtide.model.truncation import NEARLY_CIRCULAR, ModeTruncation, is_needed, suffices
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.numerics.harmonics import wigner_d, wigner_polynomial

SLOWEST_SOLVED = 1e-15
"""In rad/s. A slower mode lags in proportion to its frequency, which makes the torque smooth through zero."""
_SPARES = 2
"""A free spin has so many more frequencies, in even ratios from its slowest to the mean motion."""
_LOST_LAG, _SOUND_LAG = 1e-9, 3e-8
"""In runny, compressible rock the steps leave an error of about 5e-11 in the lag, Im k / |k|."""

_NEWTON_STEPS = 10
"""From Danby's first guess, these reach rounding error up to e = 0.99."""


class ModeTable(NamedTuple):
    """What follows from a `ModeTruncation` alone."""

    degree: Int[np.ndarray, " modes"]
    indices: Int[np.ndarray, "3 modes"]
    """j, p and m, for one of each conjugate pair."""
    multiples: Float[np.ndarray, "2 frequencies"]
    """Of the mean motion and of the spin, without the `_SPARES`."""
    slots: Int[np.ndarray, "spins modes"]
    """The index of each mode's frequency, with a row for each spin that a locked body may have."""
    signs: Int[np.ndarray, "spins modes"]
    """−1 where the conjugate is the mode that has its slot's frequency, and 0 for the permanent tide."""
    is_solved: Bool[np.ndarray, "degrees frequencies"]
    """Which degrees, from 2, are wanted at each frequency."""


@lru_cache(32)
def mode_table(modes: ModeTruncation) -> ModeTable:
    rows = [
        (n, p + q, p, m)
        for n in range(2, modes.max_degree + 1)
        for m in range(0, -n - 1, -1)
        for p in range(-n, n + 1, 2)
        for q in range(-modes.width, modes.width + 1)
        if (m or p + q > 0) and (modes.tilted or p == -m) and abs(q) + abs(p + m) <= _highest_order(modes, n)
    ]
    degree, j, _, m = columns = np.transpose(rows)
    if modes.half_turns is None:
        # The mean motion itself goes first.
        distinct, slots = np.unique([-m, j], axis=1, return_inverse=True)
        multiples, slots = np.stack([distinct[1], -distinct[0]]), slots.reshape(1, -1)
        signs, spares = np.ones_like(slots), _SPARES
    else:
        # In half mean motions. The permanent tide borrows the slot of the mean motion.
        doubled = 2 * j + np.outer(modes.half_turns, m)
        distinct = np.setdiff1d(abs(doubled), [0, 2])
        slots = np.where(np.isin(abs(doubled), [0, 2]), 0, 1 + np.searchsorted(distinct, abs(doubled)))
        multiples, signs, spares = np.outer([1, 0], np.append(1, distinct / 2)), np.sign(doubled), 0
    is_solved = np.ones((modes.max_degree - 1, multiples.shape[1] + spares), bool)
    is_solved[:, 1 : multiples.shape[1]] = False
    is_solved[degree - 2, slots] = True
    return ModeTable(degree, columns[1:], multiples, slots, signs, is_solved)


def _highest_order(modes: ModeTruncation, degree: int) -> float:
    """Return the highest power of the eccentricity and the obliquity together that a mode may go as."""
    if modes.leading_order:
        return 1
    return math.inf if degree == 2 or not modes.nearly_circular else 2 if degree == 3 else 1


@dataclass(frozen=True)
class Forcing(Node):
    """The modes of a tide. Their first frequency is the mean motion.

    Where the spin is free, the last frequencies are the `_SPARES`, from the slowest, which no mode has.
    """

    frequency: Float[Array, " frequencies"]
    """(j + m spin) n in rad/s, which may be zero or negative."""
    solved: Float[Array, " frequencies"]
    """Where to solve for it: its size, but no slower than `SLOWEST_SOLVED`. NaN unless `status` is 0."""
    slot: Int[Array, " modes"]
    """The index of each mode's frequency."""
    j: Int[Array, " modes"]
    p: Int[Array, " modes"]
    m: Int[Array, " modes"]
    amplitude: Float[Array, " modes"]
    """In 1/s². It is zero for the permanent tide."""
    over_eccentricity: Float[Array, " modes"]
    """The amplitude over e, where j ≠ p."""
    oscillates: Bool[Array, " modes"]
    """False for a locked body's permanent tide, whose slot has no meaning."""
    sense: Int[Array, ""]
    """θ = spin × M + sense × ω faces the perturber at pericentre. It is −1 at obliquities above π/2."""
    status: StatusCode
    modes: ModeTruncation = static()

    @property
    def degree(self) -> Int[np.ndarray, " modes"]:
        return mode_table(self.modes).degree

    @property
    def harmonics(self) -> Int[np.ndarray, "2 harmonics"]:
        """The degree and the order of each entry of `potentials`."""
        return np.transpose([(n, m) for n in range(2, self.modes.max_degree + 1) for m in range(-n, n + 1)])

    @property
    def radians_per_second(self) -> Float[Array, " frequencies"]:
        """What turns the loss in a radian at each solved frequency into a power. Mostly it is that."""
        return self.frequency**2 / self.solved

    @property
    def mean_squares(self) -> Float[Array, "degrees frequencies"]:
        """Of the potential over R², in 1/s⁴."""
        shape = mode_table(self.modes).is_solved.shape
        if shape == (1, 1):
            return (self.amplitude**2).sum().reshape(shape)
        return jnp.zeros(shape).at[self.degree - 2, self.slot].add(self.amplitude**2)

    @property
    def classes(self) -> tuple[int, Int[Array, " modes"]]:
        """How many classes of mode there are, and each mode's. Those of one frequency and class interfere.

        The others drift apart as the pericentre precesses, with which a locked body turns.
        """
        highest = self.modes.max_degree
        if not self.modes.tilted:
            return 1, 0 * self.p
        if self.modes.half_turns is None:
            return 2 * highest + 1, self.p + highest
        if self.modes.leading_order:
            return 2, self.p + self.m
        return 4 * highest + 1, self.p + self.sense * self.m + 2 * highest

    def potentials(
        self, amplitude: Float[Array, " modes"], argument: Scalar = 0.0
    ) -> Complex[Array, "frequencies classes harmonics"]:
        """Gather the modes, with these amplitudes, as coefficients of Y_nm exp(i |frequency| t).

        Time runs from a pericentre that is `argument` radians past the node, with longitude 0 under it.
        """
        (count, of_mode), n, m = self.classes, self.degree, self.m
        phase = jnp.array([1, 1j, -1, -1j])[(m + self.p) % 4] * jnp.exp(
            1j * (self.p + self.sense * m) * argument
        )
        # Y_nm with the opposite m is (−1)^m times the conjugate.
        is_backward = self.frequency[self.slot] < 0
        phase, m = (
            jnp.where(is_backward, (1 - 2 * (m % 2)) * phase.conj(), phase),
            jnp.where(is_backward, -m, m),
        )
        empty = jnp.zeros((len(self.frequency), count, self.harmonics.shape[1]), complex)
        return empty.at[self.slot, of_mode, n * (n + 1) - 4 + m].add(amplitude * phase)

    def signed_loss(self, k: Complex[Array, " frequencies"]) -> Float[Array, " frequencies"]:
        """Return −Im k at each signed frequency, given k at the solved ones.

        A runny body lags in proportion to a low frequency. Where that lag is lost in the error of the steps,
        the proportion comes from the next faster solve.
        """
        slope = -k.imag / self.solved
        if self.modes.half_turns is not None:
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

    def worst(self, statuses: StatusCode) -> StatusCode:
        """Return the orbit's own status, or if that is 0, the worst among the solves at its frequencies."""
        return jnp.where(self.status != 0, self.status, worst_of(statuses)).astype(jnp.int32)


def forcing_of(body: Body, orbit: AnyOrbit, known_status: StatusCode = Status.OK.value) -> Forcing:
    """List the modes that the orbit has been `narrowed` to. Its failures come before `known_status`."""
    body, orbit = jax.tree.map(as_float, (body, orbit))
    modes, e, tilt = orbit._modes, jnp.asarray(orbit.eccentricity), jnp.asarray(orbit.obliquity)
    table, size = mode_table(modes), orbit._relative_radius(body)
    covered = (modes.tilted | (tilt == 0)) & (
        modes.leading_order or suffices(modes.width, e, orbit.tolerance)
    )
    if modes.nearly_circular:
        covered &= (e <= NEARLY_CIRCULAR) & (tilt <= NEARLY_CIRCULAR)
    slot, sign = table.slots[0], table.signs[0]
    if modes.half_turns is not None:
        matches = abs(2 * orbit.spin - np.array(modes.half_turns)) < 0.5
        covered &= matches.any()
        if len(modes.half_turns) > 1:
            slot, sign = (jnp.asarray(x)[jnp.argmax(matches)] for x in (table.slots, table.signs))
    strength = 2 * orbit.frequency**2 * orbit._mass_share(body) * abs(sign)
    if modes.max_degree > 2:
        strength *= size ** (table.degree - 2)
    if orbit.max_degree is None:  # so that the result does not depend on how many degrees were compiled
        nearness = jax.lax.stop_gradient((size / (1 - e)) ** 2)
        strength *= (table.degree == 2) | is_needed(table.degree, nearness)
        covered &= ~is_needed(modes.max_degree + 1, nearness)
    status = jnp.where(covered, known_status, Status.TOO_FEW_MODES.value)
    status = jnp.where(is_possible(body, orbit), status, Status.INVALID_INPUT.value)

    frequency = orbit.frequency * (table.multiples[0] + table.multiples[1] * orbit.spin)
    slowest = jnp.minimum(SLOWEST_SOLVED, orbit.frequency / 1e3)
    if modes.half_turns is None:
        least = jnp.maximum(abs(frequency).min(), slowest)
        spares = least * (orbit.frequency / least) ** (np.arange(1, _SPARES + 1) / (_SPARES + 1))
        frequency = jnp.append(frequency, jax.lax.stop_gradient(spares))
    solved = jnp.where(abs(frequency) < slowest, slowest, abs(frequency)) * jnp.where(status == 0, 1, jnp.nan)

    j, p, m = table.indices
    of_tilt, excess = (_leading_factors if modes.leading_order else _exact_factors)(modes, e, tilt)
    at_equator = [
        wigner_polynomial(n, -k, 0).sum() / 2**n for n, k in np.transpose([table.degree, p]).tolist()
    ]
    # The conjugate of a mode has the opposite indices, and (−1)^m times the amplitude.
    flipped = 1 - 2 * ((sign < 0) & (m % 2 == 1))
    scale = strength * of_tilt * (flipped * np.array(at_equator) / np.sqrt(2 * table.degree + 1))
    indices = (1 - 2 * (sign < 0)) * table.indices
    amplitudes, sense = (scale * ((j == p) + e * excess), scale * excess), jnp.where(tilt > np.pi / 2, -1, 1)
    numbers: PyTree = [frequency, solved, slot, *indices, *amplitudes, sign != 0, sense, status, modes]
    return Forcing(*numbers)


def _exact_factors(
    modes: ModeTruncation, e: Float[Array, ""], tilt: Float[Array, ""]
) -> tuple[Values, Values]:
    """Return each mode's factor for the obliquity, and its `hansen_excess`."""
    n, (j, p, m), *_ = mode_table(modes)
    turns, of_turn = np.unique([n, m, -p], axis=1, return_inverse=True)
    pairs, of_pair = np.unique([n, abs(p)], axis=1, return_inverse=True)
    excess = hansen_excess(e, pairs.T.tolist(), modes.width)[of_pair.ravel(), np.where(p < 0, p - j, j - p)]
    return wigner_d(turns[0], turns[1], turns[2], tilt)[of_turn.ravel()], excess


def _leading_factors(
    modes: ModeTruncation, e: Float[Array, ""], tilt: Float[Array, ""]
) -> tuple[Values, PyTree]:
    """Return the same to first order in e and sin(tilt), which give the paper's equation S6.1."""
    n, (j, p, m), *_ = mode_table(modes)
    level, slope = np.transpose([wigner_polynomial(*x)[:2] for x in np.transpose([n, m, -p]).tolist()])
    return level + slope / 2 * jnp.sin(tilt), (j != p) * ((n + 1) / 2 + (j - p) * p)


def left_out(orbit: AnyOrbit) -> float:
    """Return the share of the power that the modes beyond the orbit's `tolerance` may hold."""
    return 0.0 if orbit._modes.leading_order else orbit.tolerance


@jax.custom_jvp
def eccentric_anomaly(mean_anomaly: Values, eccentricity: Values) -> Values:
    """The root of Kepler's equation, for mean anomalies from 0 to π."""

    def step(_: int, anomaly: Values) -> Values:
        excess = anomaly - eccentricity * jnp.sin(anomaly) - mean_anomaly
        return anomaly - excess / (1 - eccentricity * jnp.cos(anomaly))

    return jax.lax.fori_loop(0, _NEWTON_STEPS, step, mean_anomaly + 0.85 * eccentricity)


@eccentric_anomaly.defjvp
def _implicitly(primals: tuple[Values, ...], tangents: tuple[Values, ...]) -> tuple[Values, Values]:
    anomaly = eccentric_anomaly(*primals)
    return anomaly, (tangents[0] + jnp.sin(anomaly) * tangents[1]) / (1 - primals[1] * jnp.cos(anomaly))


def hansen_excess(
    eccentricity: Float[Array, ""], pairs: Sequence[tuple[int, int]], width: int
) -> Float[Array, "pairs q"]:
    """Return Z for each pair of a degree n and a p ≥ 0. It is right for |q| ≤ `width`, modulo the last axis.

    (a/r)^(n+1) exp(ipf) = Σ (δ(q) + e Z) exp(i(p + q)M), for the true anomaly f and the mean anomaly M. Each
    factor below is held as x in 1 + e x, so Z and its derivatives keep their digits down to e = 0.
    """
    e, points = eccentricity, 4 * max(width, 4)

    def times(first: Values, second: Values) -> Values:
        return first + second + e * first * second

    def powers(factor: Values, exponents: np.ndarray) -> Values:
        found = list(accumulate([factor] * exponents.max(), times, initial=jnp.zeros_like(factor)))
        return jnp.stack([found[exponent] for exponent in exponents])

    anomaly = eccentric_anomaly(jnp.asarray(np.linspace(0, np.pi, points // 2 + 1)), e)
    sine, cosine = jnp.sin(anomaly), jnp.cos(anomaly)
    nearness = cosine / (1 - e * cosine)  # a/r
    # exp(i(E − M)), and exp(i(f − E))
    half = e * sine / 2
    ahead = 1j * sine * jnp.exp(1j * half) * jnp.sinc(half / np.pi)
    true = 2j * sine / (1 + jnp.sqrt(1 - e**2) - e * (cosine + 1j * sine))
    degree, p = np.transpose(pairs)
    return jnp.fft.hfft(times(powers(nearness, degree + 1), powers(times(ahead, true), p)), points) / points
