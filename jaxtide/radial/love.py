"""Tidal and load Love numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int

from jaxtide.errors import InputError
from jaxtide.model.body import Body, for_solver
from jaxtide.model.node import Node, is_traced, library_of
from jaxtide.model.status import blank_unless_ok
from jaxtide.numerics.arrays import Reals, StatusCode, Values
from jaxtide.radial.adjoint import surface_response
from jaxtide.radial.entry import as_inputs, pose
from jaxtide.radial.equations import POTENTIAL, RADIAL, Pairs
from jaxtide.radial.interpolation import below_surface
from jaxtide.radial.medium import SURFACE_GRAVITY, Units
from jaxtide.radial.options import Problem, Solver, Tide
from jaxtide.radial.structure import CellStructure, structure_of
from jaxtide.tables import Report, Tabulated, table


@dataclass(frozen=True, repr=False)
class LoveNumbers(Node, Tabulated):
    """Complex Love numbers for a time dependence exp(+iωt), so that a tidal k has Im k < 0.

    Attributes:
        k: The potential Love number.
        h: The radial displacement Love number.
        l: The tangential one. A static liquid surface leaves it undefined, and it is NaN there.
        status: A `Status` code. Every number is NaN unless it is 0.
        error: If asked for, an estimate of the largest relative error among k, h and l. With an `Ocean` there
            is always one, which includes the error of the radial steps only if it is asked for.
    """

    k: Complex[Array, "*tides"]
    h: Complex[Array, "*tides"]
    l: Complex[Array, "*tides"]
    status: Int[Array, "*tides"]
    error: Float[Array, "*tides"] | None = None

    @property
    def Q(self) -> Values:
        """The quality factor, `abs(k) / -k.imag`. It is infinite for an elastic body."""
        return quality_factor(self.k)

    def _unless_failed(self, status: StatusCode) -> "LoveNumbers":
        """Return these Love numbers with another `status`, and as NaN unless that is 0."""
        k, h, l = blank_unless_ok(status, (self.k, self.h, self.l))
        return LoveNumbers(k, h, l, status, self.error)

    def _report(self) -> Report | None:
        numbers = [self.k, self.h, self.l]
        if is_traced(self) or not all(np.iscomplexobj(x) and np.ndim(x) == 0 for x in numbers) or self.status:
            return None
        rows = [(name, shown_complex(complex(x))) for name, x in zip("khl", numbers, strict=True)]
        rows.append(("Q", f"{quality_factor(np.asarray(self.k)):.5g}"))
        return [table(rows if self.error is None else [*rows, ("relative error", f"{self.error:.1e}")])]


def shown_complex(z: complex) -> str:
    if np.isnan(z):
        return "undefined at a static liquid surface"
    return f"{z.real + 0.0:.6g} {'-' if z.imag < 0 else '+'} {abs(z.imag):.5g}i"


def quality_factor(k: Values) -> Values:
    """|k| / (−Im k). A NumPy k stays on the host."""
    library, elastic = jnp if isinstance(k, jax.Array) else np, k.imag == 0
    return library.where(elastic, np.inf, abs(k) / library.where(elastic, 1.0, -k.imag))


def love_of_sphere(
    body: Body,
    frequency: Reals,
    degree: Int[ArrayLike, "..."],
    load: bool,
    solver: Solver,
    estimate_error: bool,
) -> LoveNumbers:
    """Check and solve what `love_numbers` is given, for a body that has no ocean."""
    problem = pose(body, frequency, degree, load, solver)
    solve = love_with_error if estimate_error else solve_love_numbers
    body, frequency = for_solver(body), jnp.asarray(frequency, float)
    if not problem.mixed_degrees:
        return solve(problem, body, frequency)
    degree = library_of(degree).asarray(degree, float)
    try:
        shape = np.broadcast_shapes(frequency.shape, degree.shape)
    except ValueError:
        raise InputError(
            f"frequency, of shape {frequency.shape}, and degree, of shape {degree.shape}, must broadcast;"
            " for a table over both, give frequency[:, None]"
        ) from None
    frequencies = jnp.broadcast_to(frequency, shape)
    if is_traced(degree) or 1 not in np.asarray(degree):
        return solve(problem, body, frequencies, jnp.broadcast_to(degree, shape))
    # Degree 1 has other conditions at the surface, and so a program of its own.
    first = solve(problem._replace(degree=1, mixed_degrees=False), body, frequency)
    others = solve(problem, body, frequencies, jnp.broadcast_to(jnp.maximum(degree, 2), shape))
    return jax.tree.map(partial(jnp.where, degree == 1), first, others)


def love_with_error(problem: Problem, body: Body, *tide: Float[Array, "..."]) -> LoveNumbers:
    love = solve_love_numbers(problem, body, *tide)
    finer = solve_love_numbers(problem._replace(solver=problem.solver.refined(2)), body, *tide)
    return replace(love, error=love_error(love, finer))


def love_error(love: LoveNumbers, finer: LoveNumbers) -> Values:
    """Richardson's estimate of the largest relative error, given a solve with half the step."""
    changes = abs(jnp.stack([love.k - finer.k, love.h - finer.h, love.l - finer.l]))
    sizes = abs(jnp.stack([finer.k, finer.h, jnp.maximum(abs(finer.l), abs(finer.h))]))
    errors = 16 / 15 * changes / jnp.where(sizes == 0, 1, sizes)
    # At a liquid surface only l is NaN.
    return jax.lax.stop_gradient(jnp.maximum(errors[:2].max(0), jnp.nan_to_num(errors[2])))


@partial(jax.jit, static_argnums=0)
def solve_love_numbers(
    problem: Problem,
    body: Body,
    frequency: Float[Array, "*tides"],
    degree: Float[Array, "*tides"] | None = None,
) -> LoveNumbers:
    if frequency.ndim:
        return jax.vmap(partial(solve_love_numbers, problem, body))(frequency, degree)
    structure, size = structure_of(problem, body), frequency
    if degree is not None:  # a frequency of NaN makes the input invalid
        size *= jnp.where((degree >= 2) & (degree <= problem.degree) & (degree % 1 == 0), 1, jnp.nan)
    body, tide = as_inputs(body, size, degree)
    if structure.liquid_surface and structure.dynamic:
        love = _of_sloshing_surface(structure, body, tide)
    else:
        values, status = surface_response(structure, (body, tide))
        love = love_from_surface(structure, body, tide, [tide.strength(problem) * x for x in values], status)
    k, h, l = (jnp.where(frequency < 0, jnp.conj(x), x) for x in (love.k, love.h, love.l))
    return LoveNumbers(k, h, l, love.status)


def love_from_surface(
    structure: CellStructure, body: Body, tide: Tide, values: Iterable[Values], status: StatusCode
) -> LoveNumbers:
    """From (y1, y2, y5) at the surface. On a liquid, l is NaN."""
    radial, tangential, potential = values
    h, l = SURFACE_GRAVITY * radial, SURFACE_GRAVITY * tangential
    if structure.liquid_surface:
        l = jnp.asarray(complex(jnp.nan, jnp.nan))
    if structure.liquid_surface and not structure.dynamic:
        problem = structure.problem
        sinking = problem.load * (2 * problem.degree + 1) * tide.strength(problem) * SURFACE_GRAVITY
        h = potential - sinking * Units.of(body).density / body.layers[-1].at(1.0).density
    return LoveNumbers(potential - 1, h, l, status)


def _of_sloshing_surface(structure: CellStructure, body: Body, tide: Tide) -> LoveNumbers:
    """l follows from the excess pressure, which at low frequency keeps its digits only below the surface."""
    state, status = below_surface(structure, body, tide)
    y, units = Pairs.of(state), Units.of(body)
    inertia = tide.frequency**2 / units.squared_frequency * body.layers[-1].at(1.0).density / units.density
    h, l = SURFACE_GRAVITY * y.q[RADIAL], -SURFACE_GRAVITY * y.p[RADIAL] / inertia
    k = y.q[POTENTIAL] - 1
    return LoveNumbers(0 * k if structure.problem.degree == 1 else k, h, l, status)
