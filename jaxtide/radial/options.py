"""The choices that a solve offers, what is asked of it, and the status that it reports."""

import enum
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import jax
from jaxtyping import PyTree

from jaxtide.errors import InputError, check_count, suggest
from jaxtide.numerics.arrays import Scalar, StatusCode

METHODS = ("gauss-legendre", "rk4")
MAX_STEPS = 1_000_000
MAX_LATERAL_DEGREE = 64
MAX_LATERAL_FORCING = 32
LATERAL_OPTIONS = ("lateral_tolerance", "lateral_degree")


@jax.tree_util.register_static
@dataclass(frozen=True)
class Solver:
    """How to integrate. The defaults need no tuning, and a new value recompiles.

    Attributes:
        method: The fourth-order Runge-Kutta step. Classical "rk4" cannot cross stiff layers.
        resolution: Steps are this many times finer than the default.
        max_steps: The most steps, for each run of neighbouring layers of one phase. By default it
            grows with the resolution, the degree, and the number of layers and of their knots.
        lateral_tolerance: For a body that varies laterally, the largest estimated relative error that a
            result may have. Such a body takes the `resolution` too, but neither `method` nor `max_steps`.
        lateral_degree: Where to truncate its harmonics, at most 64. By default it follows from the tolerance.
    """

    method: Literal["gauss-legendre", "rk4"] = "gauss-legendre"
    resolution: float = 1.0
    max_steps: int | None = None
    lateral_tolerance: float = 1e-4
    lateral_degree: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"no method {self.method!r}; {suggest(self.method, METHODS)}")
        if not (isinstance(self.resolution, int | float) and 1 <= self.resolution <= 256):
            raise InputError(f"resolution must be from 1 to 256, not {self.resolution!r}")
        steps = self.max_steps
        if steps is not None and not (isinstance(steps, int) and 1 <= steps <= MAX_STEPS):
            raise InputError(f"max_steps must be an integer from 1 to {MAX_STEPS:,}, not {steps!r}")
        if not (isinstance(self.lateral_tolerance, float) and 1e-8 <= self.lateral_tolerance <= 0.1):
            raise InputError(f"lateral_tolerance must be from 1e-8 to 0.1, not {self.lateral_tolerance!r}")
        if self.lateral_degree is not None:
            check_count("lateral_degree", self.lateral_degree, 4, MAX_LATERAL_DEGREE)

    def refined(self, factor: int) -> "Solver":
        """Return the same solver with steps `factor` times finer."""
        steps = self.max_steps and min(self.max_steps * factor, MAX_STEPS)
        return replace(self, resolution=min(self.resolution * factor, 256), max_steps=steps)


DEFAULT_SOLVER = Solver()


class Problem(NamedTuple):
    """What is asked of a solve. With the body's structure, it is all that is fixed at compile time."""

    degree: int
    """With `mixed_degrees`, the highest that a tide may have."""
    load: bool
    solver: Solver
    mixed_degrees: bool = False
    """Whether each `Tide` brings its own degree, so that one program serves for all."""
    pointwise: bool = False
    """Whether values at points are wanted, and not only integrals and surface values."""
    one_body: bool = False
    """Whether a batch is of one body under many tides. Its members are alike, and it compiles sooner."""
    coarse_layer: int | None = None
    """A layer of many cells that takes longer steps, since only integrals by cell are wanted."""
    factorised: bool = False
    """Whether integrals keep their factors, so that the derivatives of one `jax.linearize` share them."""
    turning: int = 0
    """How many more solutions each block of rock forces: 1 as it turns, and 2 for `radial.torques`."""


class Tide(NamedTuple):
    """What one radial solve is forced by."""

    frequency: Scalar
    """In rad/s, and positive."""
    degree: Scalar | None = None
    """None unless the problem has `mixed_degrees`."""

    def strength(self, problem: Problem) -> Scalar:
        """The factor on a solution. All are forced as the highest degree is, and a forcing goes as 2n + 1."""
        return 1.0 if self.degree is None else (2 * self.degree + 1) / (2 * problem.degree + 1)


class Status(enum.IntEnum):
    """Why a result is NaN. Results hold the integer; `Status(int(result.status)).message` explains it."""

    OK = 0
    INVALID_INPUT = 1
    TOO_STIFF = 2
    NOT_FINITE = 3
    TOO_FEW_MODES = 4
    NO_MELT_STATE = 5
    NOT_SETTLED = 6
    TOO_FEW_DEGREES = 7
    TOO_FEW_ELEMENTS = 8
    NOT_CONVERGED = 9
    NEEDS_INERTIA = 10
    TOO_RUNNY = 11
    NOT_SMALL = 12
    NEAR_RESONANCE = 13

    @property
    def message(self) -> str:
        return _MESSAGES[self]


def is_impossible(status: StatusCode) -> PyTree:
    """Whether there is no such body. Any other status but 0 is a solve that has failed."""
    return (status == Status.INVALID_INPUT) | (status == Status.NO_MELT_STATE)


def has_failed(status: StatusCode) -> PyTree:
    return (status != Status.OK) & ~is_impossible(status)


_MESSAGES = {
    Status.OK: "solved",
    Status.INVALID_INPUT: (
        "a value is out of range or NaN, the radii are out of order, the pericentre is inside the body, or a"
        " rheology's compliance has a positive imaginary part; to see which, solve it with plain numbers in"
        " place of JAX's arrays"
    ),
    Status.TOO_STIFF: (
        "a layer varies on too fine a scale for the steps allowed; check its units, raise the solver's"
        " max_steps, make a nearly strengthless layer a liquid, or, in place of rk4, use gauss-legendre"
    ),
    Status.NOT_FINITE: "the equations are singular or overflow for this body; check its units",
    Status.TOO_FEW_MODES: (
        "the orbit needs more tidal modes than were compiled; give it a max_eccentricity that covers the"
        " eccentricity, which must be at most 0.95; give a KeplerOrbit whose perturber is near a max_degree,"
        " and a locked spin beyond 5 as a plain number"
    ),
    Status.NO_MELT_STATE: (
        "there is no state of equilibrium, since the melt would reach 0.3, where its laws end; let it drain"
        " faster, by a larger grain_size or a lower fluid_viscosity or fluid_density, or make less heat;"
        " melt_states, or jaxtide states, shows whether a lower melt_fraction would reach a colder state"
    ),
    Status.NOT_SETTLED: (
        "the melt did not settle: it is on the very edge between two states, or it oscillates; change a"
        " number slightly, start from another melt_fraction, or see melt_states or jaxtide states"
    ),
    Status.TOO_FEW_DEGREES: (
        "the lateral structure needs more harmonics for the accuracy asked; raise the solver's"
        " lateral_degree, which can be at most 64, or its lateral_tolerance, or weaken the structure"
    ),
    Status.TOO_FEW_ELEMENTS: (
        "this laterally varying body changes with depth on too fine a scale for the accuracy asked; raise the"
        " solver's resolution or its lateral_tolerance, or make a nearly strengthless layer a liquid"
    ),
    Status.NOT_CONVERGED: (
        "the harmonics of this laterally varying body could not be solved for, since its contrast is too"
        " great; weaken the structure"
    ),
    Status.NEEDS_INERTIA: (
        "inertia may change this tide by over 1%, and the solve was compiled without it; give the Body"
        " dynamic=True, which is dynamic = true at the top of a model file or --dynamic, or give it"
        " dynamic=False for the static theory"
    ),
    Status.TOO_RUNNY: (
        "a solid or porous layer is too runny for the rock on its two sides to librate as one; make it a"
        " liquid, which lets them slide, or raise its viscosity"
    ),
    Status.NOT_SMALL: (
        "the figure and the libration are of first order, and need an eccentricity of at most 0.1, an"
        " obliquity of at most 0.15 rad, and a period so long that the body is outside its Roche limit"
    ),
    Status.NEAR_RESONANCE: (
        "a shell is so near its resonance that it would librate by over 0.2 rad, where the linear theory"
        " ends; change its thickness or its rigidity"
    ),
}
