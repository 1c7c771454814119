"""The choices that a solve offers, and what is asked of it."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import jax

from jaxtide.errors import InputError, check_count, suggest
from jaxtide.numerics.arrays import Scalar

METHODS = ("gauss-legendre", "rk4")
MAX_STEPS = 1_000_000
MAX_LATERAL_DEGREE = 64
MAX_LATERAL_FORCING = 32
LATERAL_OPTIONS = ("lateral_tolerance", "lateral_degree")
MAX_OCEAN_DEGREE = 128
OCEAN_OPTIONS = ("ocean_tolerance", "ocean_degree")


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
        ocean_tolerance: For a body with an `Ocean`, the largest estimated relative error that the truncation
            of its flow may leave.
        ocean_degree: Where to truncate that flow: an even degree from 4 to 128. By default it follows from
            the tolerance, and is 24 if the ocean's depth or the rotation is traced.
    """

    method: Literal["gauss-legendre", "rk4"] = "gauss-legendre"
    resolution: float = 1.0
    max_steps: int | None = None
    lateral_tolerance: float = 1e-4
    lateral_degree: int | None = None
    ocean_tolerance: float = 1e-4
    ocean_degree: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"no method {self.method!r}; {suggest(self.method, METHODS)}")
        if not (isinstance(self.resolution, int | float) and 1 <= self.resolution <= 256):
            raise InputError(f"resolution must be from 1 to 256, not {self.resolution!r}")
        steps = self.max_steps
        if steps is not None and not (isinstance(steps, int) and 1 <= steps <= MAX_STEPS):
            raise InputError(f"max_steps must be an integer from 1 to {MAX_STEPS:,}, not {steps!r}")
        for name in ("lateral_tolerance", "ocean_tolerance"):
            if not (isinstance(tolerance := getattr(self, name), float) and 1e-8 <= tolerance <= 0.1):
                raise InputError(f"{name} must be from 1e-8 to 0.1, not {tolerance!r}")
        if self.lateral_degree is not None:
            check_count("lateral_degree", self.lateral_degree, 4, MAX_LATERAL_DEGREE)
        if self.ocean_degree is not None:
            check_count("ocean_degree", self.ocean_degree, 4, MAX_OCEAN_DEGREE)
            if self.ocean_degree % 2:
                raise InputError(f"ocean_degree must be even, as the tide's are, not {self.ocean_degree}")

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
