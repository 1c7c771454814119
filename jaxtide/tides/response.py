"""What every response offers. A new kind subclasses `Response`, and `entry.response_kind` picks it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxtide.model.body import Body
from jaxtide.model.node import G, Node, as_float, static
from jaxtide.model.orbit import AnyOrbit, is_possible, narrowed
from jaxtide.model.truncation import ModeTruncation
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.radial.love import LoveNumbers
from jaxtide.radial.options import Solver
from jaxtide.tides.figure import Figure
from jaxtide.tides.forcing import Forcing
from jaxtide.tides.libration import Libration
from jaxtide.tides.results import Fields, Heat, OceanTide


class Harmonics(NamedTuple):
    """The order of a tide, and the real harmonic in which its response is read."""

    order: int
    response_degree: int
    response_order: int

    def is_own(self, degree: int) -> bool:
        """Whether the response is in the harmonic of the tide, which has this degree."""
        return (self.response_degree, self.response_order) == (degree, self.order)


class ObservedTide(NamedTuple):
    """A tide whose Love numbers are wanted."""

    degree: int
    frequency: int
    """0 for the mean motion, and then the place among the frequencies that are given, from 1."""
    harmonics: Harmonics | None = None


OWN_TIDE = ObservedTide(2, 0)
"""The orbit's tide of degree 2 at the mean motion."""


class Needs(NamedTuple):
    """What to solve for. A response shares its solves among them, and does no others."""

    tides: tuple[ObservedTide, ...] = ()
    modes: bool = False
    """Whether the lag of every mode of the orbit is wanted, which gives the total power and the rates."""
    heat: bool = False
    """Whether the power by layer and mechanism is wanted. It is slower to differentiate."""
    figure: bool = False
    libration: bool = False
    ocean: bool = False


class ModeResponse(NamedTuple):
    """How a body answers each mode of its orbit."""

    forcing: Forcing
    k: Complex[Array, " modes"]
    """At the size of the mode's frequency."""
    lag: Float[Array, " modes"]
    """The mode's power over its signed frequency and its squared amplitude."""
    status: StatusCode

    @classmethod
    def of(cls, body: Body, forcing: Forcing, k: Values, loss: Values, status: StatusCode) -> "ModeResponse":
        """From each mode's `loss`, which is −Im k at its signed frequency; see the paper's equation 41."""
        return cls(forcing, k, (forcing.degree + 0.5) * as_float(body.radius) ** 5 / G * loss, status)

    @property
    def powers(self) -> Float[Array, " modes"]:
        """In W."""
        forcing = self.forcing
        return self.lag * forcing.amplitude**2 * forcing.frequency[forcing.slot]


class Solved(NamedTuple):
    """What `Needs` asked for. The rest may be None."""

    loves: dict[ObservedTide, LoveNumbers]
    modes: ModeResponse | None = None
    heat: Heat | None = None
    figure: Figure | None = None
    libration: Libration | None = None
    ocean: OceanTide | None = None


Place: TypeAlias = tuple[Reals, Reals]
"""A latitude and a longitude, in degrees."""


@dataclass(frozen=True)
class Response(Node):
    """A body in its orbit. Each method solves what it must, and may be traced."""

    body: Body
    orbit: AnyOrbit
    """With only the modes that are needed."""
    solver: Solver = static()

    solver_options: ClassVar[tuple[str, ...]]
    """The fields of `Solver` that matter to this kind."""
    cost_of_a_tide: ClassVar[int] = 1
    """About how many batched solves of a sphere one tide takes."""
    refines_itself: ClassVar[bool] = False
    """Whether it estimates its own error, and outside `jit` solves more finely until that is small."""
    checks_its_steps: ClassVar[bool] = False
    """Whether that error includes the radial one, which otherwise takes a solve with half the step."""
    sized_by: ClassVar[frozenset[str]] = frozenset()
    """The parts of the paths whose values `solver_for` depends on."""
    has_radial_functions: ClassVar[bool] = False
    """Whether every order of a tide has the same y(r), and so the same Love numbers."""

    @classmethod
    def cost(cls, modes: ModeTruncation) -> int:
        """Return about how many batched solves of a sphere the heat of an orbit with these modes takes."""
        raise NotImplementedError

    @classmethod
    def solver_for(cls, solver: Solver, trials: Iterable[tuple[Body, AnyOrbit]], degree: int) -> Solver:
        """Return a solver for one program that will meet trials like these, under tides up to a `degree`."""
        return solver

    @classmethod
    def narrowed(cls, body: Body, orbit: AnyOrbit) -> AnyOrbit:
        """Return the orbit with the modes to solve. It raises if this kind cannot take them."""
        return narrowed(body, orbit)

    def solve(self, needs: Needs, frequencies: Sequence[Scalar] = ()) -> Solved:
        """Solve for what is needed. The `frequencies` in rad/s are those of the observed tides."""
        raise NotImplementedError

    def power(self) -> Heat:
        """Solve for the power in W, by mechanism and layer."""
        raise NotImplementedError

    def flux(self, place: Place) -> Heat:
        """Solve for the flux in W/m² at the surface, if all heat flows straight up."""
        raise NotImplementedError

    def heat_at(self, radius: Float[Array, "..."], place: Place | None) -> Heat:
        """Solve for the heat in W/m³ at radii in m. Without a `place`, it is the mean over each sphere."""
        raise NotImplementedError

    def fields(self, radius: Float[Array, "..."], place: Place, time: Values, argument: Scalar) -> Fields:
        """Solve for the fields at a time in s from a pericentre that is `argument` radians past the node."""
        raise NotImplementedError

    def _frequencies(self, others: Sequence[Scalar]) -> list[Scalar]:
        """Return the mean motion and the `others`. They are NaN, and so invalid, if the orbit is."""
        validity = jnp.where(is_possible(self.body, self.orbit), 1, jnp.nan)
        return [x * validity for x in (self.orbit.frequency, *others)]
