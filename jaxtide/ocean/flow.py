"""The flow of a rotating ocean of any thickness under a unit tide of degree 2, for each order.

With σ = ω − iα and f = 2Ω, the displacement obeys ω (σ ξ − i f ẑ × ξ) = ∇Π. It is sought as potential flow at
even degrees n, and vortices at odd degrees k, between the floor at r = a and the ceiling at r = b:

    ξ   = Σ ∇(Φ_n Y_n) + (i/r) Σ ψ_k r̂ × ∇₁Y_k
    Φ_n = A_n (r/b)^n + B_n (a/r)^(n+1)
    ψ_k = P_(k+1) (r/b)^(k+1) + Q_(k−1) (a/r)^k
    Π_n = C_n (r/b)^n + D_n (a/r)^(n+1), at both walls

docs/theory/equations.md has the projection of the momentum equation on these shapes. Each degree meets its
neighbours only through Q of the one below and P of the one above, so a continued fraction solves it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float, PyTree

from jaxtide.model.body import Body, ocean_index, walls_of
from jaxtide.model.node import as_float
from jaxtide.numerics.arrays import Scalar, Values
from jaxtide.numerics.linalg import reciprocal
from jaxtide.ocean.compliance import even_degrees

ORDERS = np.arange(-2, 3)
"""A positive one travels west."""


class Basin(NamedTuple):
    """The radii of an ocean's floor and ceiling, in m."""

    floor: Scalar
    ceiling: Scalar

    @classmethod
    def of(cls, body: Body) -> "Basin":
        return cls(*map(as_float, walls_of(body, ocean_index(body))))

    @property
    def depth(self) -> Scalar:
        return self.ceiling - self.floor

    @property
    def volume(self) -> Scalar:
        return 4 * np.pi / 3 * self.ceiling**3 * self.short_of_one(3)

    def ratio(self, power: Values) -> Values:
        """Return (a/b) to this power."""
        return jnp.exp(power * jnp.log1p(-self.depth / self.ceiling))

    def short_of_one(self, power: Values) -> Values:
        """Return 1 − `ratio`, which keeps its digits in a thin ocean."""
        return -jnp.expm1(power * jnp.log1p(-self.depth / self.ceiling))


class Flow(NamedTuple):
    """The coefficients, in s², for a tide of mean square one. Every field is linear in the flow."""

    A: Complex[Array, "... orders degrees"]
    B: Complex[Array, "... orders degrees"]
    P: Complex[Array, "... orders degrees"]
    Q: Complex[Array, "... orders degrees"]
    mixture: Complex[Array, "... orders degrees 3"]
    """How much there is of each solution of the `Compliance`: the tide, and Π at each wall."""

    @property
    def degrees(self) -> np.ndarray:
        return even_degrees(2 * self.A.shape[-1])

    def uplifts(self, basin: Basin) -> tuple[Values, Values]:
        """Return those of the bottom and the top of the ocean, in s²/m."""
        n = self.degrees
        bottom = (n * self.A * basin.ratio(n) - (n + 1) * self.B) / basin.floor
        return bottom, (n * self.A - (n + 1) * self.B * basin.ratio(n + 1)) / basin.ceiling

    def squared_height(self, basin: Basin) -> Float[Array, "... orders"]:
        """Return the mean over the sphere of |change in depth|², in s⁴/m²."""
        bottom, top = self.uplifts(basin)
        return squared(top - bottom).sum(-1)

    def squared_displacement(self, basin: Basin) -> Float[Array, "... orders"]:
        """Return the mean of |ξ|² over the ocean's volume, in s⁴/m²."""
        (a, b), n = basin, self.degrees
        of_potential = basin.short_of_one(2 * n + 1) * (
            n * b * squared(self.A) + (n + 1) * a * squared(self.B)
        )
        k, P, Q = self._vortices()
        of_vortices = (
            b * basin.short_of_one(2 * k + 3) / (2 * k + 3) * squared(P)
            + a * basin.short_of_one(2 * k - 1) / (2 * k - 1) * squared(Q)
            + b * basin.ratio(k) * basin.short_of_one(2) * (P * Q.conj()).real
        )
        return 4 * np.pi * (of_potential.sum(-1) + (k * (k + 1) * of_vortices).sum(-1)) / basin.volume

    def displacement(
        self, basin: Basin, radius: Float[Array, " points"]
    ) -> dict[int, Complex[Array, "... orders all_degrees points"]]:
        """Return ξ in s²/m at radii in the ocean, by spin weight and for every degree from 1.

        With U_s for the sum of each over the `spin_harmonics`, it is U_0 upward, (U_1 − U_−1)/2 northward,
        and −i (U_1 + U_−1)/2 eastward.
        """
        (k, P, Q), n = self._vortices(), self.degrees[:, None]
        k, outward, inward = k[:, None], radius / basin.ceiling, basin.floor / radius
        rising, falling = self.A[..., None] * outward**n, self.B[..., None] * inward ** (n + 1)
        spreading = np.sqrt(n * (n + 1)) * (rising + falling)
        turning = np.sqrt(k * (k + 1)) * (P[..., None] * outward ** (k + 1) + Q[..., None] * inward**k)
        by_degree = np.argsort(np.append(k, n))

        def joined(odd: Values, even: Values) -> Values:
            return jnp.concatenate([odd, even], -2)[..., by_degree, :] / radius

        upward = joined(jnp.zeros_like(turning), n * rising - (n + 1) * falling)
        return {0: upward, 1: joined(turning, spreading), -1: joined(-turning, spreading)}

    def _vortices(self) -> tuple[np.ndarray, Values, Values]:
        """Return each odd degree k, with P_(k+1) and Q_(k−1)."""
        before = [(0, 0)] * (self.P.ndim - 1)
        return (
            np.append(1, self.degrees + 1),
            jnp.pad(self.P, [*before, (0, 1)]),
            jnp.pad(self.Q, [*before, (1, 0)]),
        )


def squared(value: Values) -> Values:
    """|value|², which unlike `abs` is smooth at zero."""
    return value.real**2 + value.imag**2


def solve_flow(
    basin: Basin,
    uplift: Complex[Array, "degrees 2 3"],
    frequency: Scalar,
    rotation: Scalar,
    drag: Scalar,
    kept: Values = 1.0,
) -> Flow:
    """Solve at a positive frequency, given the `Compliance`. The degrees that are not `kept` are left out."""
    n, m = even_degrees(2 * len(uplift)), ORDERS[:, None]
    sigma, f, x_n, x_next = frequency - 1j * drag, 2 * rotation, basin.ratio(n), basin.ratio(n + 1)
    q, q_next = (np.sqrt((k**2 - m**2) / (4 * k**2 - 1)) for k in (n, n + 1))
    overlap = (n + 0.5) * basin.ratio(n - 1) * basin.short_of_one(2) / basin.short_of_one(2 * n + 1)

    # One unknown gives A and P, and another B and Q. Neither of a pair could stand for both, since on a
    # Rossby wave A vanishes, and without rotation P does. The sectoral degree has no vortex below it.
    A, P = jnp.where(q == 0, sigma, sigma * n * (n - 1) - f * m), f * (n - 1) * (2 * n + 1) * q
    B, Q = sigma * (n + 1) * (n + 2) - f * m, f * (n + 2) * (2 * n + 1) * q_next
    from_below, from_above = frequency * f * q * (n - 1) / n, frequency * f * q_next * (n + 2) / (n + 1)
    C = frequency * (sigma - f * m / n) * A - from_below * P
    D = frequency * (sigma + f * m / (n + 1)) * B - from_above * Q
    C_by_Q, D_by_P = -from_below * overlap, -from_above * basin.ratio(1) * overlap

    # At each wall, the flow must rise as far as the body does.
    by_tide, by_floor, by_ceiling = uplift.T[:, :, None]
    by_C, by_D = by_floor * x_n + by_ceiling, by_floor + by_ceiling * x_next
    by_A = jnp.stack([n * x_n / basin.floor, n / basin.ceiling])[:, None]
    by_B = -jnp.stack([(n + 1) / basin.floor, (n + 1) * x_next / basin.ceiling])[:, None]
    first, second = by_A * A - by_C * C, by_B * B - by_D * D
    scale = kept * reciprocal(_cross(first, second))
    # The lowest degree is forced by the tide, and each other by Q of the one below.
    forced, answered = jnp.where(n == 2, by_tide, by_C * C_by_Q), by_D * D_by_P
    (u, v), (u_by_P, v_by_P) = (
        (_cross(y, second) * scale, _cross(first, y) * scale) for y in (forced, answered)
    )

    def downward(ratio: Values, row: Values) -> tuple[Values, PyTree]:
        """`ratio` is P of the degree above, over Q of this one."""
        gain = row[0] * reciprocal(1 - row[1] * ratio)
        return row[2] + row[3] * ratio * gain, (gain, ratio)

    rows = jnp.stack([Q * v, Q * v_by_P, P * u, P * u_by_P]).transpose(2, 0, 1)
    _, (gains, ratios) = lax.scan(downward, jnp.zeros(len(ORDERS), complex), rows, reverse=True)
    _, below = lax.scan(lambda x, gain: (x * gain, x), jnp.ones(len(ORDERS), complex), gains)
    below, above = below.T, (below * gains * ratios).T
    u, v = u * below + u_by_P * above, v * below + v_by_P * above
    C, D = kept * (C * u + C_by_Q * below * (n > 2)), D * v + D_by_P * above
    mixture = jnp.stack(jnp.broadcast_arrays(n == 2, C * x_n + D, C + D * x_next), -1)
    return Flow(A * u, B * v, P * u, Q * v, mixture)


def solve_flows(
    basin: Basin, uplift: Values, frequency: Values, rotation: Values, drag: Scalar, kept: Values = 1.0
) -> Flow:
    """Apply `solve_flow` along a first axis of frequencies, for one rotation or for one each."""
    rotation = jnp.broadcast_to(rotation, frequency.shape)
    return jax.vmap(solve_flow, (None, 0, 0, 0, None, None))(basin, uplift, frequency, rotation, drag, kept)


def _cross(first: Values, second: Values) -> Values:
    return first[0] * second[1] - first[1] * second[0]
