"""The stable state that a `Balance` reaches from its own table, with implicit derivatives."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxtide.equilibrium.balance import Balance
from jaxtide.equilibrium.drainage import LEAST_MELT
from jaxtide.equilibrium.state import Equilibrium, state_of
from jaxtide.model.melt import MELT_FRACTION
from jaxtide.model.orbit import main_frequency
from jaxtide.numerics.deferred import deferred
from jaxtide.numerics.fixed_points import as_fixed_point
from jaxtide.numerics.relaxation import Verdict, relax
from jaxtide.solver.entry import blank_unless_ok
from jaxtide.solver.inertia import status_without_inertia
from jaxtide.solver.options import Status

CEILING = MELT_FRACTION.high - 1e-12
STRIDE = 0.05
"""The most that the melt moves at once. The viscosity falls fivefold over it, and a heating peak is wider."""
_NUDGE = 0.999
"""So that a start on an unstable state falls off it."""
_SCANT = 1e-3
"""Melt below this converges in size, and not in proportion."""
_MOST_SOLVES = 200
_SURELY_BEYOND = 0.02
"""Melt that is held at the ceiling has no state once it moves by less than this share of its excess."""


@jax.jit
def settle(balance: Balance) -> Equilibrium:
    shape, sizes = jax.ShapeDtypeStruct, (len(balance.table.values), balance.settings.knots)
    shapes = shape((sum(sizes),), float), shape((), float), shape((), jnp.int32)
    point, unit, status = deferred(_search, _search, shapes, lax.stop_gradient(balance), in_turn=True)
    point = deferred(lambda _, x: x, partial(as_fixed_point, _image), shapes[0], (balance, unit), point)
    values, powers = jnp.split(blank_unless_ok(status, point), sizes[:1])
    return state_of(balance, values, powers * unit, status)


def has_stopped(values: jax.Array, image: jax.Array, count: jax.Array) -> jax.Array:
    """Whether a table has converged, or is NaN.

    The tolerance eases from 1e-8 to 1e-5 as solves go by, since very runny rock has a noisy heat.
    """
    tolerance = 10 ** jnp.minimum(count / 25 - 8, -5)
    return ~(abs(image - values) > tolerance * (image + _SCANT)).any()


def _search(balance: Balance) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The table followed by its powers, the unit in W that makes those comparable with it, and the status."""

    def judge(values: jax.Array, count: jax.Array) -> Verdict:
        outcome = balance.outcome(values)
        image, excess = jnp.clip(outcome.needed, LEAST_MELT / 2, CEILING), outcome.greatest - CEILING
        is_held = (values.max() > CEILING - 1e-3) & (abs(image - values).max() < _SURELY_BEYOND * excess)
        return Verdict(image, is_held | has_stopped(values, image, count), outcome)

    image, stopped, outcome = relax(judge, _NUDGE * balance.table.values, CEILING, STRIDE, _MOST_SOLVES)
    lacking = status_without_inertia(balance.column(image).body, main_frequency(balance.orbit))
    failures = [
        (~MELT_FRACTION.holds(balance.table.values).all(), Status.INVALID_INPUT.value),
        (outcome.status != 0, outcome.status),
        (outcome.greatest >= CEILING, Status.NO_MELT_STATE.value),
        (~stopped, Status.NOT_SETTLED.value),
        (jnp.isnan(image).any(), Status.NOT_FINITE.value),
        (lacking != 0, lacking),
    ]
    status = jnp.select(*zip(*failures, strict=True))
    unit = (outcome.powers.max() + 1) / image.max()
    return jnp.concatenate([image, outcome.powers / unit]), unit, status.astype(jnp.int32)


def _image(inputs: tuple[Balance, Any], point: jax.Array) -> jax.Array:
    balance, unit = inputs
    balance = replace(balance, problem=balance.problem._replace(factorised=True))
    outcome = balance.outcome(point[: -balance.settings.knots])
    return jnp.concatenate([outcome.needed, outcome.powers / unit])
