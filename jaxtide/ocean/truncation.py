"""How many degrees an ocean's flow needs: a guess, an estimate of the error, and a finer try."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float, PyTree

from jaxtide.model.body import Body, ocean_index, ocean_of, walls_of
from jaxtide.model.node import G, known
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.ocean.compliance import Compliance, even_degrees
from jaxtide.ocean.drag import known_drag, riding_share
from jaxtide.ocean.flow import Basin, Flow, solve_flows
from jaxtide.radial.options import MAX_OCEAN_DEGREE, Solver

UNKNOWN_DEGREE = 24
"""For an ocean whose depth or rotation is traced."""
_DEGREES = (6, 8, 12, 16, UNKNOWN_DEGREE, 32, 48, 64, 96, MAX_OCEAN_DEGREE)
"""Each is a program to compile, so there are few."""
_LIGHT_BODY = 4 / 3 * math.pi * G * 1500
"""g/R in 1/s², which stands in for that of a body whose densities are traced."""
_BY_LAMB, _BY_DRAG = 0.8, 0.7
"""The factors in the guess, from trials on random oceans."""

_MOST_RIDING = 0.2
"""For a viscosity. A `drag` is what the user asked for, so its share goes only into the error."""
_LEAST_K = 1e-9
"""A rigid body's k is only rounding."""

Result = TypeVar("Result")


def degree_for(body: Body, rotation: Reals, tolerance: float) -> int:
    """Guess the highest degree, on the safe side, since a traced solve cannot try again.

    Each degree excites the next by about Lamb's parameter over n (n + 1), or under strong drag by (2Ω/α)².
    A shell only lowers that.
    """
    numbers = [known(x) for x in (*walls_of(body, ocean_index(body)), rotation)]
    if any(x is None or not np.isfinite(x).all() for x in numbers):
        return UNKNOWN_DEGREE
    floor, ceiling, rate = (float(np.max(np.abs(x), initial=0)) for x in numbers)  # type: ignore[arg-type]
    if not ceiling > floor:
        return UNKNOWN_DEGREE
    gravity = body._gravity_over_radius if body._gravity_over_radius > 0 else _LIGHT_BODY
    lamb, n = 4 * rate**2 * ceiling / (gravity * (ceiling - floor)), even_degrees(MAX_OCEAN_DEGREE)[1:]
    strongest = min(_BY_DRAG * (2 * rate / max(known_drag(body), 1e-100)) ** 2, 1)
    tails = np.cumprod(np.minimum(_BY_LAMB * lamb / (n * (n + 1)), strongest))
    needed = n[tails <= tolerance].min(initial=MAX_OCEAN_DEGREE)
    return next(x for x in _DEGREES if x >= needed)


def until_resolved(
    body: Body,
    rotation: Reals,
    solver: Solver,
    solve: Callable[[Solver], tuple[Result, PyTree]],
) -> Result:
    """Solve, and while the statuses can be read and one asks for more degrees, solve again with more."""
    if solver.ocean_degree is not None:
        return solve(solver)[0]
    for degree in _DEGREES[_DEGREES.index(degree_for(body, rotation, solver.ocean_tolerance)) :]:
        result, statuses = solve(replace(solver, ocean_degree=degree))
        if not any(np.any(known(x) == Status.OCEAN_UNRESOLVED.value) for x in jax.tree.leaves(statuses)):
            break
    return result


class CheckedFlow(NamedTuple):
    """A flow, with the relative changes that its highest degree makes."""

    flow: Flow
    love: tuple[Complex[Array, "frequencies orders"], ...]
    """k, h and l."""
    of_points: Float[Array, "frequencies orders"]
    """In the rms of the displacement or of the tide's height."""
    of_integrals: Float[Array, "frequencies orders"]
    """In k or in the flow's energy."""
    riding: Float[Array, "frequencies orders"]
    """The `riding_share`."""


def checked_flow(
    body: Body, compliance: Compliance, frequency: Values, rotation: Values, drag: Scalar
) -> CheckedFlow:
    """Solve with every degree, and again without the highest."""
    basin, count = Basin.of(body), compliance.uplift.shape[1]
    kept = np.arange(count) < np.array([[count], [count - 1]])
    both = jax.vmap(partial(solve_flows, basin, compliance.uplift, frequency, rotation, drag))(kept + 0.0)
    flow, ks = (
        jax.tree.map(lambda x: x[0], both),
        (compliance.potential[:, None, 0] * both.mixture[..., 0, :]).sum(-1) - 1,
    )
    h, l = ((compliance.motion[:, None, 0, row] * flow.mixture[..., 0, :]).sum(-1) for row in (0, 1))
    if body._ocean == len(body.layers) - 1:
        l = G * body.mass * (flow.A[..., 0] + flow.B[..., 0] * basin.ratio(3)) / basin.ceiling**3
    love = ks[0], h, l

    both, ks, basin = lax.stop_gradient((both, ks, basin))
    change, energies = jax.tree.map(lambda x: x[0] - x[1], both), both.squared_displacement(basin)
    of_motion = share(change.squared_displacement(basin), energies[0])
    tail = jnp.maximum(of_motion, share(change.squared_height(basin), both.squared_height(basin)[0]))
    of_love = share(abs(ks[0] - ks[1]), abs(ks[0]) + _LEAST_K)
    of_integrals = jnp.stack([tail, of_love, share(abs(energies[0] - energies[1]), energies[0])]).max(0)
    return CheckedFlow(flow, love, jnp.sqrt(tail), of_integrals, riding_share(basin, frequency, flow, drag))


def share(part: Values, whole: Values) -> Values:
    """Return their ratio, or 0 if both are."""
    return part / jnp.where(whole == 0, 1, whole)


def verdict(body: Body, status: StatusCode, error: Values, riding: Values, solver: Solver) -> StatusCode:
    """Return the status of a flow, given that of its radial solves, its `error` and its `riding_share`."""
    failures = [
        (~body.is_valid(), Status.INVALID_INPUT.value),  # the radial solves never see the drag
        (status != 0, status),
        (~jnp.isfinite(error), Status.NOT_FINITE.value),
        ((riding > _MOST_RIDING) & (ocean_of(body).fluid_viscosity is not None), Status.TOO_VISCOUS.value),
        (error > solver.ocean_tolerance, Status.OCEAN_UNRESOLVED.value),
    ]
    conditions, codes = zip(*failures, strict=True)
    return jnp.select(jnp.broadcast_arrays(*conditions), codes).astype(jnp.int32)
