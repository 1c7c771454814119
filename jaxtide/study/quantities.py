"""What can be observed: the quantities of any tide, and the names that need no quantity."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxtide.heat.kepler.rates import Rates
from jaxtide.heat.kepler.summary import RATE_UNITS
from jaxtide.heat.power import power_from_k2
from jaxtide.model.body import Body
from jaxtide.solver.love import LoveNumbers

OF_A_TIDE: dict[str, Callable[[LoveNumbers], jax.Array]] = {
    "k_real": lambda love: love.k.real,
    "k_imag": lambda love: love.k.imag,
    "h_real": lambda love: love.h.real,
    "h_imag": lambda love: love.h.imag,
    "l_real": lambda love: love.l.real,
    "l_imag": lambda love: love.l.imag,
    "Q": lambda love: love.Q,
    "inverse_Q": lambda love: -love.k.imag / abs(love.k),
    "k_over_Q": lambda love: -love.k.imag,
}
"""Pure numbers, at any frequency and degree. Q is |k| / (−Im k), so k/Q stands for |k|/Q = −Im k."""

OF_THE_BODY = {"power": "W", "moment_of_inertia": "1", "mass": "kg"}
"""The quantities that have no period or degree of their own, with their SI units."""

ON_REQUEST: dict[str, Callable[[Body], Any]] = {
    "solid_moment_of_inertia": lambda body: body.solid_moment_of_inertia,
}
"""Pure numbers of the body that are predicted only as data."""

OF_THE_ORBIT = {
    "torque": "torque",
    "semi_major_axis_rate": "semi_major_axis",
    "eccentricity_rate": "eccentricity",
    "mean_motion_rate": "frequency",
}
"""Those that only a Kepler orbit has, each with its field of `Rates`. They too are predicted only as data."""

OF_THE_MELT = {"mean_melt_fraction": "1", "greatest_melt_fraction": "1"}
"""The fields of `Equilibrium` that a model with one always predicts."""

QUANTITIES = {
    **dict.fromkeys(OF_A_TIDE, "1"),
    **OF_THE_BODY,
    **dict.fromkeys(ON_REQUEST, "1"),
    **{name: RATE_UNITS[field] for name, field in OF_THE_ORBIT.items()},
    **OF_THE_MELT,
}

OF_DEGREE_TWO = {"k2_real": "k_real", "k2_imag": "k_imag", "k2_over_Q": "k_over_Q", "h2": "h_real"}
"""Names that settle both the quantity and the degree."""

OBSERVABLES = {"k2_real": "1", "k2_imag": "1", "Q": "1", "k2_over_Q": "1", "h2": "1", **OF_THE_BODY}
"""What is always predicted, for the orbit's own tide, with SI units."""


class Harmonics(NamedTuple):
    """The order of a tide, and the real harmonic in which its response is read."""

    order: int
    response_degree: int
    response_order: int

    def is_own(self, degree: int) -> bool:
        """Whether the response is in the harmonic of the tide, which has this degree."""
        return (self.response_degree, self.response_order) == (degree, self.order)


class Tide(NamedTuple):
    degree: int
    frequency: int
    """0 for the orbit's, and then the place among those of `Readings`, from 1."""
    harmonics: Harmonics | None = None


class Meaning(NamedTuple):
    """What a datum measures."""

    quantity: Any
    """One of `QUANTITIES`, or a function of the body."""
    degree: int = 2
    frequency: float | None = None
    """In rad/s; None for the orbit's."""
    harmonics: Harmonics | None = None

    @property
    def unit(self) -> str:
        return QUANTITIES.get(self.quantity, "") if isinstance(self.quantity, str) else ""

    @property
    def is_crossed(self) -> bool:
        """Whether it is of the response in another harmonic than the tide's."""
        return self.harmonics is not None and not self.harmonics.is_own(self.degree)

    @property
    def is_tidal(self) -> bool:
        return isinstance(self.quantity, str) and self.quantity in OF_A_TIDE


def standard_meaning(name: str) -> Meaning | None:
    """That of one of the `OBSERVABLES`."""
    return Meaning(OF_DEGREE_TWO.get(name, name)) if name in OBSERVABLES else None


def observables(
    body: Body, orbit: Any, love: LoveNumbers, rates: Rates | None = None
) -> dict[str, jax.Array]:
    """Each of the `OBSERVABLES`, given the Love numbers at the mean motion, and a Kepler orbit's `rates`."""
    solved = jnp.where(love.status == 0, 1, jnp.nan)
    of_body = {
        "power": power_from_k2(love.k, body.radius, orbit) if rates is None else rates.power,
        "moment_of_inertia": body.moment_of_inertia * solved,
        "mass": body.mass * solved,
    }
    tidal = {x: OF_A_TIDE[OF_DEGREE_TWO.get(x, x)](love) for x in OBSERVABLES if x not in of_body}
    return tidal | of_body
