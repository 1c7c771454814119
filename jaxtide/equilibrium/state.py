"""A body whose melt has settled."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.equilibrium.balance import Balance
from jaxtide.equilibrium.drainage import Column, outflow
from jaxtide.equilibrium.knots import with_middles
from jaxtide.errors import InputError, warn
from jaxtide.model.body import Body
from jaxtide.model.graded import is_inside
from jaxtide.model.node import Node, Number, as_real, holds_jax, is_traced, static
from jaxtide.solver.entry import blank_unless_ok
from jaxtide.solver.options import Status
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
        mean_melt_fraction: Over the layer's volume.
        greatest_melt_fraction: At any depth.
        power: The heat in W that the melt carries out of the layer's top.
        error: The largest relative gap between the body's table and `melt_fraction`, above the lowest 2% of
            the layer. More `knots` close it.
        stable: Whether a small change in the melt dies away. Only `melt_states` finds states that are not.
    """

    body: Body
    status: jax.Array
    mean_melt_fraction: jax.Array
    greatest_melt_fraction: jax.Array
    power: jax.Array
    error: jax.Array
    _powers: jax.Array = field(repr=False)
    _latent_heat: Number = field(repr=False)
    _index: int = static(repr=False)
    stable: bool = static(default=True)

    @property
    def layer(self) -> str:
        """The name of the layer that settled."""
        return self.body.names[self._index]

    def melt_fraction(self, radius: Any) -> jax.Array:
        """At radii in m within the layer, in their shape. It is smooth, and finer than the body's table.

        The axes of a state that `vmap` returned come first. A JAX array of radii outside the layer gives NaN.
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


def state_of(balance: Balance, values: jax.Array, powers: jax.Array, status: jax.Array) -> Equilibrium:
    column, places = balance.column(values), with_middles(balance.table.knots)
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


def too_coarse(where: str, error: Number) -> str:
    """The words for an `error` beyond the `WIDEST_GAP`."""
    return (
        f"the melt {where} bends too sharply for its table, which misses it by up to {error:.1e}; give the"
        " equilibrium more knots"
    )


@jax.jit
def _melt_at(state: Equilibrium, radius: jax.Array) -> jax.Array:
    column = state._column
    fraction = (radius.ravel() - column.bottom) / (column.layer.radius - column.bottom)
    melt = column.melt(state._powers, jnp.where(fraction < 0, 0, jnp.where(fraction > 1, 1, fraction)))
    return jnp.where(is_inside(fraction), melt, jnp.nan).reshape(radius.shape)
