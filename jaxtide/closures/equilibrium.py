"""A body whose melt has settled, and the public function that finds it."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxtide.closures.drainage import DEFAULT_KNOTS, Column, outflow, with_middles
from jaxtide.closures.melt import SECTION, MeltBalance, MeltClosure, pose_melt
from jaxtide.errors import InputError, is_quiet, warn
from jaxtide.model.body import Body, with_inertia
from jaxtide.model.cautions import mistakes_in, warn_of
from jaxtide.model.closure import close
from jaxtide.model.graded import is_inside
from jaxtide.model.node import Node, as_real, holds_jax, is_traced, on_host, static
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.radial.outcome import needs_inertia, warn_of_failure
from jaxtide.tables import Report, Tabulated, table

WIDEST_GAP = 3e-3
"""Up to this `error`, the smooth melt fraction, k2 and the power are good to 1e-3."""
_FOOT = 0.02
"""No table of lines can follow a cube root through this lowest share of the layer."""


@dataclass(frozen=True, repr=False)
class Equilibrium(Node, Tabulated):
    """A state in which rising melt carries away the heat that is made below it.

    Attributes:
        body: An ordinary body, in which the layer's `melt_fraction` is a `Graded`.
        status: A `Status` code. Every number is NaN unless it is 0, and so is the body's melt.
        mean_melt_fraction: The mean over the layer's volume.
        greatest_melt_fraction: The greatest melt fraction at any depth.
        power: The heat in W that the melt carries out of the layer's top.
        error: The largest relative gap between the body's table and `melt_fraction`, above the lowest 2% of
            the layer. More `knots` close it.
        stable: Whether a small change in the melt dies away. Only `melt_states` finds states that are not.
    """

    body: Body
    status: StatusCode
    mean_melt_fraction: Float[Array, "..."]
    greatest_melt_fraction: Float[Array, "..."]
    power: Float[Array, "..."]
    error: Float[Array, "..."]
    _powers: Values = field(repr=False)
    _latent_heat: Scalar = field(repr=False)
    _index: int = static(repr=False)
    stable: bool = static(default=True)

    @property
    def layer(self) -> str:
        """The name of the layer that settled."""
        return self.body.names[self._index]

    def melt_fraction(self, radius: Reals) -> Values:
        """Read the melt fraction, which is smooth, and finer than the body's table.

        Args:
            radius: The radii in m, within the layer. A JAX array of radii outside it gives NaN.

        Returns:
            The fraction of the volume, in the shape of `radius`, after any axes of a state from `vmap`.
        """
        at, radii = _melt_at, as_real("radius", radius)
        for _ in range(np.ndim(self.status)):
            at = jax.vmap(at, (0, None))
        if not (is_traced(self) or holds_jax(radius) or np.ndim(self.status)):
            bottom, top = (float(self._column.radius(x)) for x in (0, 1))
            if not is_inside((np.asarray(radius, float) - bottom) / (top - bottom)).all():
                raise InputError(f"radius must be within {self.layer}, from {bottom:.9g} to {top:.9g} m")
        return at(self, radii)

    @property
    def _column(self) -> Column:
        return Column(self.body, self._latent_heat, self._index)

    def _report(self) -> Report | None:
        if is_traced(self) or np.ndim(self.status):
            return None
        if self.status:
            return [f"The melt in {self.layer} is NaN: {Status(int(self.status)).message}"]
        rows = [
            ("mean melt fraction", f"{self.mean_melt_fraction:.4g}"),
            ("greatest melt fraction", f"{self.greatest_melt_fraction:.4g}"),
            ("heat carried away", f"{self.power:.5g} W"),
        ]
        return [f"Melt in {'stable' if self.stable else 'UNSTABLE'} equilibrium in {self.layer}", table(rows)]


def state_of(
    closure: MeltClosure, body: Body, values: Values, powers: Values, status: StatusCode
) -> Equilibrium:
    column, places = closure.column(body, values), with_middles(closure.table(body).knots)
    smooth = column.melt(powers, places)
    gaps = abs(with_middles(values) / smooth - 1) * (places >= _FOOT)
    mean = column.integral(lambda x: x.melt_fraction, 1.0) / column.volume(1.0)
    # In a large batch, XLA's maximum passes over NaN.
    greatest, error = blank_unless_ok(status, (smooth.max(), jax.lax.stop_gradient(gaps.max())))
    numbers = mean, greatest, outflow(powers), error
    return Equilibrium(column.body, status, *numbers, powers, column.latent_heat, column.index)


def warn_if_coarse(state: Equilibrium) -> None:
    """Outside `jit`, say if its table is too coarse."""
    if not is_traced(state) and state.error > WIDEST_GAP:
        warn(too_coarse(f"in {state.layer}", state.error))


def too_coarse(where: str, error: Scalar) -> str:
    """The words for an `error` beyond the `WIDEST_GAP`."""
    return (
        f"the melt {where} bends too sharply for its table, which misses it by up to {error:.1e}; give the"
        " equilibrium more knots"
    )


@jax.jit
def _melt_at(state: Equilibrium, radius: Values) -> Values:
    column = state._column
    fraction = (radius.ravel() - column.bottom) / (column.layer.radius - column.bottom)
    melt = column.melt(state._powers, jnp.where(fraction < 0, 0, jnp.where(fraction > 1, 1, fraction)))
    return jnp.where(is_inside(fraction), melt, jnp.nan).reshape(radius.shape)


def melt_equilibrium(
    body: Body,
    orbit: AnyOrbit,
    layer: str | int,
    latent_heat: Scalar,
    basal_power: Scalar = 0.0,
    *,
    knots: int = DEFAULT_KNOTS,
    solver: Solver = DEFAULT_SOLVER,
) -> Equilibrium:
    """Find the stable state in which rising melt carries away the heat that is made below it.

    Of several, it is the one that the layer's own `melt_fraction` leads to. Derivatives are implicit.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        layer: The name or index of a `PartialMelt` whose melt is lighter than its rock. Static under `jit`.
        latent_heat: The latent heat of melting, in J/kg.
        basal_power: Heat in W that enters the layer from below, besides the tide's.
        knots: The number of knots in the melt's table, besides those of a graded grain size, grain density or
            melt viscosity. Static under `jit`.
        solver: The integration method and its resolution.

    Returns:
        The body with its melt settled, its melt fractions, and the heat in W that the melt carries away.
    """
    return settled(*pose_melt(body, orbit, given_balance(layer, latent_heat, basal_power, knots), solver))


def settled(closure: MeltClosure, body: Body) -> Equilibrium:
    state = _settle(closure, body)
    if needs_inertia(state.status):
        state = _settle(closure, with_inertia(body))
    warn_of_failure(state.status, body, closure.orbit.frequency)
    warn_if_coarse(state)
    return state if is_traced(state) else on_host(state)


@jax.jit
def _settle(closure: MeltClosure, body: Body) -> Equilibrium:
    return state_of(closure, body, *close(closure, body))


def given_balance(*arguments: PyTree) -> MeltBalance:
    settings = MeltBalance(*arguments)
    if not is_quiet():
        warn_of(mistakes_in(settings, SECTION))
    return settings
