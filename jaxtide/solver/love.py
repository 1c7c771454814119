"""Tidal and load Love numbers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model.body import Body
from jaxtide.model.node import Node, Number, is_traced
from jaxtide.solver.entry import as_inputs, pose
from jaxtide.solver.grid.stack import Stack, stack_of
from jaxtide.solver.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.solver.outcome import public_solve
from jaxtide.solver.physics.equations import POTENTIAL, RADIAL, Pairs
from jaxtide.solver.physics.medium import SURFACE_GRAVITY, Units
from jaxtide.solver.propagation.interpolation import below_surface
from jaxtide.solver.propagation.response import surface_response
from jaxtide.tables import Report, Tabulated, table


@dataclass(frozen=True, repr=False)
class LoveNumbers(Node, Tabulated):
    """Complex Love numbers for a time dependence exp(+iωt), so that a tidal k has Im k < 0.

    Attributes:
        k: The potential Love number.
        h: The radial displacement Love number.
        l: The tangential one. A static liquid surface leaves it undefined, and it is NaN there.
        status: A `Status` code. Every number is NaN unless it is 0.
        error: If asked for, an estimate of the largest relative error among k, h and l.
    """

    k: jax.Array
    h: jax.Array
    l: jax.Array
    status: jax.Array
    error: jax.Array | None = None

    @property
    def Q(self) -> jax.Array:
        """The quality factor |k| / (−Im k). It is infinite for an elastic body."""
        return quality_factor(self.k)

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


def quality_factor(k: Any) -> jax.Array:
    """|k| / (−Im k). A NumPy k stays on the host."""
    library, elastic = jnp if isinstance(k, jax.Array) else np, k.imag == 0
    return library.where(elastic, np.inf, abs(k) / library.where(elastic, 1.0, -k.imag))


@public_solve
def love_numbers(
    body: Body,
    frequency: Number,
    degree: int = 2,
    load: bool = False,
    *,
    solver: Solver = DEFAULT_SOLVER,
    estimate_error: bool = False,
) -> LoveNumbers:
    """The Love numbers of `body` for a tide, or for a surface load.

    Args:
        body: The interior.
        frequency: The forcing frequency in rad/s, a scalar or an array whose shape the results take.
            A negative one gives the complex conjugates, and zero is refused.
        degree: The spherical harmonic degree, at least 2, or 1 for a load, which is given in the
            frame of the body's own centre of mass. Static under `jit`.
        load: Whether to give load Love numbers. Static under `jit`.
        solver: The integration method and its resolution.
        estimate_error: Whether to solve again with half the step, and fill in `error`.
    """
    problem = pose(body, frequency, degree, load, solver)
    solve = love_with_error if estimate_error else solve_love_numbers
    return solve(problem, body, jnp.asarray(frequency, float))


def love_with_error(problem: Problem, body: Body, frequency: jax.Array) -> LoveNumbers:
    love = solve_love_numbers(problem, body, frequency)
    finer = solve_love_numbers(problem._replace(solver=problem.solver.refined(2)), body, frequency)
    return replace(love, error=love_error(love, finer))


def love_error(love: LoveNumbers, finer: LoveNumbers) -> jax.Array:
    """Richardson's estimate of the largest relative error, given a solve with half the step."""
    changes = abs(jnp.stack([love.k - finer.k, love.h - finer.h, love.l - finer.l]))
    sizes = abs(jnp.stack([finer.k, finer.h, jnp.maximum(abs(finer.l), abs(finer.h))]))
    errors = 16 / 15 * changes / jnp.where(sizes == 0, 1, sizes)
    # At a liquid surface only l is NaN.
    return jax.lax.stop_gradient(jnp.maximum(errors[:2].max(0), jnp.nan_to_num(errors[2])))


@partial(jax.jit, static_argnums=0)
def solve_love_numbers(problem: Problem, body: Body, frequency: jax.Array) -> LoveNumbers:
    if frequency.ndim:
        return jax.vmap(lambda each: solve_love_numbers(problem, body, each))(frequency)
    stack, inputs = stack_of(problem, body), as_inputs(body, frequency)
    if stack.liquid_surface and stack.dynamic:
        love = _of_sloshing_surface(stack, *inputs)
    else:
        love = love_from_surface(stack, inputs[0], *surface_response(stack, inputs))
    k, h, l = (jnp.where(frequency < 0, jnp.conj(x), x) for x in (love.k, love.h, love.l))
    return LoveNumbers(k, h, l, love.status)


def love_from_surface(stack: Stack, body: Body, values: Any, status: jax.Array) -> LoveNumbers:
    """From (y1, y2, y5) at the surface. On a liquid, l is NaN."""
    radial, tangential, potential = values
    h, l = SURFACE_GRAVITY * radial, SURFACE_GRAVITY * tangential
    if stack.liquid_surface:
        l = jnp.asarray(complex(jnp.nan, jnp.nan))
    if stack.liquid_surface and not stack.dynamic:
        sinking = stack.problem.load * (2 * stack.problem.degree + 1) * SURFACE_GRAVITY
        h = potential - sinking * Units.of(body).density / body.layers[-1].at(1.0).density
    return LoveNumbers(potential - 1, h, l, status)


def _of_sloshing_surface(stack: Stack, body: Body, frequency: jax.Array) -> LoveNumbers:
    """l follows from the excess pressure, which at low frequency keeps its digits only below the surface."""
    state, status = below_surface(stack, body, frequency)
    y, units = Pairs.of(state), Units.of(body)
    inertia = frequency**2 / units.squared_frequency * body.layers[-1].at(1.0).density / units.density
    h, l = SURFACE_GRAVITY * y.q[RADIAL], -SURFACE_GRAVITY * y.p[RADIAL] / inertia
    k = y.q[POTENTIAL] - 1
    return LoveNumbers(0 * k if stack.problem.degree == 1 else k, h, l, status)
