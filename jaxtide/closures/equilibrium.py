"""A body whose melt has settled."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Array, Float

from jaxtide.closures.balance import Settled
from jaxtide.closures.drainage import Column
from jaxtide.errors import warn
from jaxtide.model.body import resolved
from jaxtide.model.node import is_traced, static
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Reals, Scalar, Values
from jaxtide.tables import Report, table

WIDEST_GAP = 3e-3
"""Up to this `error`, the smooth melt fraction, k2 and the power are good to 1e-3."""


@dataclass(frozen=True, repr=False)
class Equilibrium(Settled):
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

    mean_melt_fraction: Float[Array, "..."]
    greatest_melt_fraction: Float[Array, "..."]
    power: Float[Array, "..."]
    error: Float[Array, "..."]
    _powers: Values = field(repr=False)
    _latent_heat: Scalar = field(repr=False)
    _index: int = static(repr=False)
    stable: bool = static(default=True)

    _profile = "melt_fraction", "1"
    _reported = "mean_melt_fraction", "greatest_melt_fraction", "power"

    def melt_fraction(self, radius: Reals) -> Values:
        """Read the melt fraction, which is smooth, and finer than the body's table.

        Args:
            radius: The radii in m, within the layer. A JAX array of radii outside it gives NaN.

        Returns:
            The fraction of the volume, in the shape of `radius`, after any axes of a state from `vmap`.
        """
        return self._at(radius)

    def _in_layer(self, fraction: Values) -> Values:
        return Column(resolved(self.body), self._latent_heat, self._index).melt(self._powers, fraction)

    def _words(self) -> list[tuple[str, str]]:
        sizes = f"{self.mean_melt_fraction:.4g} on average and {self.greatest_melt_fraction:.4g} at most"
        return [
            ("melt fraction", f"{sizes}, in equilibrium in {self.layer}"),
            ("other states", "not sought; jaxtide states lists them all"),
        ]

    def _warn_if_coarse(self) -> None:
        if not is_traced(self) and self.error > WIDEST_GAP:
            warn(too_coarse(f"in {self.layer}", self.error))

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


def too_coarse(where: str, error: Scalar) -> str:
    """The words for an `error` beyond the `WIDEST_GAP`."""
    return (
        f"the melt {where} bends too sharply for its table, which misses it by up to {error:.1e}; give the"
        " equilibrium more knots"
    )
