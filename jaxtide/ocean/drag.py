"""The linear drag that stands for each law of an `Ocean`, and how far the heat that it gives may be off."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float, PyTree

from jaxtide.model.body import Body, ocean_of
from jaxtide.model.closure import Closure, Update, close
from jaxtide.model.node import known
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.numerics.fixed_points import Verdict, iterate
from jaxtide.ocean.flow import ORDERS, Basin, Flow, solve_flows, squared
from jaxtide.ocean.patterns import displacement_by_order

MOMENTS = 2 * np.pi * (np.arange(257)[:, None] * np.array([1, 180, 18]) % 257) / 257
"""The mean anomaly, the pericentre and the longitude, on a lattice that averages their low harmonics."""
_LATITUDES = 16
_MOST_UPDATES = 100
_NEW_SHARE = 2 / 3
"""The speed goes as the drag to a power from −1 to 0, so this share of each update shrinks the error most."""
_NO_SPEED = 1e-60
"""A mean square speed in m²/s², which keeps a still ocean differentiable."""


def wall_count(body: Body) -> int:
    """Return how many solid walls the ocean has."""
    return 1 + (body._ocean != len(body.layers) - 1)


def linear_drag(body: Body) -> Scalar:
    """Return α in 1/s, for an ocean that has a `drag` or a `fluid_viscosity`. The second is Poiseuille's."""
    ocean = ocean_of(body)
    if ocean.drag is not None:
        return ocean.drag
    return 3 * wall_count(body) ** 2 * ocean.fluid_viscosity / (ocean.density * Basin.of(body).depth ** 2)


def known_drag(body: Body) -> float:
    """Return the `linear_drag` if that takes no solve and is not traced, and otherwise 0."""
    drag = None if ocean_of(body).drag_coefficient is not None else known(linear_drag(body))
    return 0.0 if drag is None else float(drag)


class Stirring(NamedTuple):
    """An orbit's tides, as the ocean's speed needs them."""

    frequency: Float[Array, " frequencies"]
    rotation: Scalar
    weights: Float[Array, "frequencies orders"]
    """The squared frequency times the squared potential, in m⁴/s⁶."""
    at_moments: Complex[Array, "moments frequencies orders"] | None
    """The rate of the potential in m²/s³, at each of the `MOMENTS`. Only quadratic drag needs it."""

    def squared_speed(self, basin: Basin, flow: Flow) -> Float[Array, "frequencies orders"]:
        """Return what each tide adds to the mean of u² over the volume and over time, in m²/s²."""
        return self.weights * flow.squared_displacement(basin) / 2


@dataclass(frozen=True)
class _QuadraticDrag(Closure):
    """Linear drag takes the power of quadratic drag on N walls if α = N c_D ⟨|u|³⟩ / (H ⟨|u|²⟩)."""

    stirring: Stirring
    uplift: Values

    floor, ceiling, stride, scant, no_state = 1e-100, np.inf, np.inf, 1e-100, Status.NOT_SETTLED

    def start(self, body: Body) -> Values:
        return self.stirring.frequency[:1] / 100

    def apply(self, body: Body, x: Values) -> Body:
        return body

    def update(self, body: Body, x: Values, linearised: bool = False) -> Update:
        basin, stirring = Basin.of(body), self.stirring
        flow = solve_flows(basin, self.uplift, stirring.frequency, stirring.rotation, x[0])
        speed = jnp.sqrt(stirring.squared_speed(basin, flow).sum() + _NO_SPEED) * self._peakedness(
            basin, flow
        )
        drag = wall_count(body) * ocean_of(body).drag_coefficient * speed / basin.depth + self.floor
        return Update(x * (drag / x) ** _NEW_SHARE, jnp.zeros(0), drag, jnp.zeros((), jnp.int32))

    def search(self, judge: Any, start: Values) -> Verdict:
        return iterate(judge, start, _MOST_UPDATES)

    def _peakedness(self, basin: Basin, flow: Flow) -> Scalar:
        """Return ⟨|u|³⟩ / ⟨|u|²⟩^(3/2), halfway up the ocean."""
        sines, areas = np.polynomial.legendre.leggauss(_LATITUDES)
        middle, latitude = jnp.reshape(basin.floor + basin.depth / 2, 1), np.rad2deg(np.arcsin(sines))
        by_order = jax.vmap(displacement_by_order, (None, 0, None, None))(basin, flow, middle, latitude)
        velocity = jnp.einsum("kfm,flmc->klc", self.stirring.at_moments, by_order).real
        squares = (velocity**2).sum(-1) + _NO_SPEED
        return (squares**1.5 @ areas / 2).mean() / (squares @ areas / 2).mean() ** 1.5


def drag_under(body: Body, stirring: Stirring, uplift: Values) -> tuple[Scalar, StatusCode]:
    """Return α in 1/s for any law, and the status of the search for it."""
    if ocean_of(body).drag_coefficient is None:
        return linear_drag(body), Status.OK.value
    drag, _, status = close(_QuadraticDrag(stirring, uplift), body)
    return drag[0], status


def drag_error(body: Body, stirring: Stirring, flow: Flow, drag: Scalar) -> Float[Array, ""]:
    """Estimate how far the drag heat is from that of the true flow, as a share of the larger of the two."""
    body, stirring, flow, drag = lax.stop_gradient((body, stirring, flow, drag))
    basin, frequency = Basin.of(body), stirring.frequency[:, None]
    drag, has_drag = jnp.where(drag > 0, drag, 1), drag > 0
    errors = _of_inertial_waves(basin, frequency, stirring.rotation, drag)
    errors += riding_share(basin, stirring.frequency, flow, drag)
    if ocean_of(body).fluid_viscosity is not None:
        errors += _of_laminar_law(basin, frequency, drag)
    powers: PyTree = stirring.squared_speed(basin, flow)
    return has_drag * jnp.minimum((powers * errors).sum() / (powers.sum() + _NO_SPEED), 1)


def _of_inertial_waves(basin: Basin, frequency: Values, rotation: Scalar, drag: Scalar) -> Values:
    """The flow has no inertial waves. This bounds the shortfalls against a three-dimensional solve.

    Those grow as (H/b)² (ω/α)^(3/2), and level off at one half. The westward obliquity tide is a Rossby wave:
    a rigid turn, which the flow does hold, and its heat stayed within 0.7%.
    """
    growing = (
        0.26 * (basin.depth / basin.ceiling) ** 2 * (jnp.minimum(frequency, abs(rotation)) / drag) ** 1.5
    )
    is_rossby = abs(ORDERS * rotation - frequency) < 1e-6 * frequency
    most = jnp.where(is_rossby & (abs(ORDERS) == 1), 0.007, 0.5)
    return most / jnp.sqrt(1 + (most / growing) ** 2)


def _of_laminar_law(basin: Basin, frequency: Values, drag: Scalar) -> Values:
    """Poiseuille's law is of a thin channel, and runny magma has the drag of Stokes layers, √(αω/6)."""
    return 3 * basin.depth / basin.ceiling + 1 - (1 + (frequency / (6 * drag)) ** 2) ** -0.25


def riding_share(
    basin: Basin, frequency: Values, flow: Flow, drag: Scalar
) -> Float[Array, "frequencies orders"]:
    """Return the share of the drag heat that is false.

    Under extreme drag the liquid rides on its floor, which shears nothing, but drag acts on that too.
    """
    basin, frequency, flow, drag = lax.stop_gradient((basin, frequency, flow, drag))
    riding = squared(flow.uplifts(basin)[0]).sum(-1) / (flow.squared_displacement(basin) + 1e-300)
    return riding * drag / (drag + frequency[:, None])
