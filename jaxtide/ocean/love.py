"""The Love numbers of a body with an ocean, for each order and direction."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Int

from jaxtide.errors import InputError
from jaxtide.model.body import Body, for_solver, ocean_of, where_its_ocean_is
from jaxtide.model.node import as_float, check_real, holds_jax, is_real, is_traced
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.numerics.arrays import Reals, StatusCode, Values
from jaxtide.ocean.compliance import Compliance, problem_for, solve_compliance, without_drag
from jaxtide.ocean.drag import linear_drag
from jaxtide.ocean.flow import ORDERS
from jaxtide.ocean.truncation import checked_flow, until_resolved, verdict
from jaxtide.radial.love import LoveNumbers, love_error
from jaxtide.radial.options import Solver

_FASTEST_ROTATION = 0.01
"""In rad/s. No planet holds together at a tenth of it."""


def love_with_ocean(
    body: Body,
    frequency: Reals,
    order: Int[ArrayLike, "..."] | None,
    rotation: Reals | None,
    solver: Solver,
    estimate_error: bool,
) -> LoveNumbers:
    """Check and solve what `love_numbers` is given, for a tide of degree 2."""
    if order is None or rotation is None:
        raise InputError(
            f"{where_its_ocean_is(body)} is an ocean, so each order has its own Love numbers; give both the"
            " order, from -2 for an eastward tide to 2 for a westward one, and the rotation in rad/s"
        )
    if ocean_of(body).drag_coefficient is not None:
        raise InputError(
            f"{where_its_ocean_is(body)}: with a drag_coefficient the drag depends on the orbit; give the"
            " layer the drag that ocean_tide(body, orbit) finds in its place"
        )
    _check_tide(frequency, order, rotation)
    body, tide = for_solver(body), [jnp.asarray(x, float) for x in (frequency, rotation, order)]

    def solve(solver: Solver) -> tuple[LoveNumbers, StatusCode]:
        compliance = solve_compliance(problem_for(solver), (), without_drag(body), abs(tide[0]).ravel())
        love = _read(solver, jax.tree.map(as_float, body), compliance, *tide)
        return love, love.status

    love = until_resolved(body, rotation, solver, solve)
    if not estimate_error:
        return love
    finer = until_resolved(body, rotation, solver.refined(2), solve)
    return replace(love, error=love_error(love, finer) + jnp.asarray(love.error))


def _check_tide(frequency: Reals, order: Int[ArrayLike, "..."], rotation: Reals) -> None:
    check_real("rotation", rotation)
    if not is_traced(order) and not (np.asarray(order).dtype.kind in "iu" and np.isin(order, ORDERS).all()):
        raise InputError(f"order must be an integer from -2 to 2, or an array of them, not {order!r:.60}")
    if not holds_jax(rotation) and not (
        is_real(np.asarray(rotation)) and np.all(np.abs(rotation) < _FASTEST_ROTATION)
    ):
        raise InputError(
            f"rotation must be a rate in rad/s, below {_FASTEST_ROTATION}, not {rotation!r:.60}; for an orbit"
            " it is orbit.spin * orbit.frequency"
        )
    try:
        np.broadcast_shapes(*map(np.shape, (frequency, order, rotation)))
    except ValueError:
        raise InputError(
            "frequency, order and rotation must broadcast; for a table over two, give frequency[:, None]"
        ) from None


@partial(jax.jit, static_argnums=0)
def _read(
    solver: Solver, body: Body, compliance: Compliance, frequency: Values, rotation: Values, order: Values
) -> LoveNumbers:
    shape = jnp.broadcast_shapes(frequency.shape, rotation.shape)
    solve = np.broadcast_to(np.arange(frequency.size).reshape(frequency.shape), shape).ravel()
    compliance, sizes = jax.tree.map(lambda x: x[solve], (compliance, abs(frequency).ravel()))
    found = checked_flow(
        body, compliance, sizes, jnp.broadcast_to(rotation, shape).ravel(), linear_drag(body)
    )
    # The conjugate of a tide has the opposite frequency and order.
    tide, column = (
        np.arange(len(solve)).reshape(shape),
        jnp.where(frequency < 0, -order, order).astype(int) + 2,
    )
    is_possible = jnp.isin(order, ORDERS) & jnp.isfinite(rotation)
    error = found.of_integrals[tide, column]
    status = verdict(
        body,
        jnp.where(is_possible, compliance.status[tide], Status.INVALID_INPUT.value),
        error,
        found.riding[tide, column],
        solver,
    )
    numbers = [jnp.where(frequency < 0, x[tide, column].conj(), x[tide, column]) for x in found.love]
    return LoveNumbers(*[*blank_unless_ok(status, numbers), status, error])
