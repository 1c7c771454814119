"""From a body and some tides to whatever is read from its responses."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxtide.lateral.grid.matter import Matter, sample
from jaxtide.lateral.grid.mesh import Mesh
from jaxtide.lateral.system.coupled import Plan, Response, solve
from jaxtide.model.body import Body
from jaxtide.model.node import is_traced
from jaxtide.numerics.deferred import deferred
from jaxtide.solver.entry import as_inputs, worst_of
from jaxtide.solver.options import Status


class Tides(NamedTuple):
    frequency: Any
    """In rad/s, positive, shape (tides,)."""
    potential: Any
    """Its harmonics at the surface in m²/s², shape (tides, n, m), to any degree up to the plan's."""


class Reader(NamedTuple):
    read: Callable[..., Any]
    """A function of the plan, the `Matter`, one motion, and any further arguments."""
    adds: bool
    """Whether what is read of the tides is added up, or else stacked."""


def responses(plan: Plan, reader: Reader, body: Body, tides: Tides, *further: Any) -> tuple[Any, jax.Array]:
    """What is read of each tide's answer and its two rough ones, and the worst status of the solves."""
    if is_traced((body, tides, further)):
        return _traced_responses(plan, reader, body, tides, further)
    # Stage by stage, so that Love numbers, powers and maps share one compiled solve.
    each = (_response(plan, reader, body, further, tide) for tide in zip(*tides, strict=True))
    if reader.adds:
        return reduce(_added, each)
    return _stacked(list(each))


@partial(jax.jit, static_argnums=(0, 1))
def _traced_responses(plan: Plan, reader: Reader, *arguments: Any) -> tuple[Any, jax.Array]:
    """A batch of bodies goes one at a time on a CPU, since each takes tens of megabytes."""

    @jax.jit
    def whole(body: Body, tides: Tides, further: Any) -> tuple[Any, jax.Array]:
        one: Callable[..., Any] = partial(_response, plan, reader, body, further)
        if len(tides.frequency) == 1:
            values, status = one((tides.frequency[0], tides.potential[0]))
            return (values, status) if reader.adds else _stacked([(values, status)])
        one = jax.checkpoint(one)
        if not reader.adds:
            values, statuses = jax.lax.map(one, tides)
            return values, worst_of(statuses)
        start = jax.tree.map(jnp.zeros_like, jax.eval_shape(one, (tides.frequency[0], tides.potential[0])))
        return jax.lax.scan(lambda total, tide: (_added(total, one(tide)), None), start, tides)[0]

    return deferred(whole, whole, jax.eval_shape(whole, *arguments), *arguments, in_turn=True)


def _response(plan: Plan, reader: Reader, body: Body, further: Any, tide: Any) -> tuple[Any, jax.Array]:
    frequency, potential = tide
    matter = _matter(plan.mesh, plan.degree, body, frequency)
    response = solve(plan, matter, to_degree(plan.degree, potential))
    return _read(plan, reader, matter, response, further)


@partial(jax.jit, static_argnums=(0, 1))
def _read(
    plan: Plan, reader: Reader, matter: Matter, response: Response, further: Any
) -> tuple[Any, jax.Array]:
    status = jnp.where(response.converged, Status.OK.value, Status.NOT_CONVERGED.value)
    status = jnp.where(matter.is_valid, status, Status.INVALID_INPUT.value).astype(jnp.int32)
    return response.thrice(lambda *x: reader.read(plan, *x, *further), matter), status


@partial(jax.jit, static_argnums=(0, 1))
def _matter(mesh: Mesh, degree: int, body: Body, frequency: Any) -> Matter:
    return sample(mesh, degree, *as_inputs(body, frequency))


@partial(jax.jit, static_argnums=0)
def to_degree(degree: int, harmonics: jax.Array) -> jax.Array:
    """With zeros for the higher degrees."""
    own, lead = harmonics.shape[-2] - 1, [(0, 0)] * (harmonics.ndim - 2)
    centred = jnp.pad(jnp.roll(harmonics, own, -1), [*lead, (0, degree - own), (degree - own, degree - own)])
    return jnp.roll(centred, -degree, -1)


@jax.jit
def _added(first: tuple[Any, jax.Array], second: tuple[Any, jax.Array]) -> tuple[Any, jax.Array]:
    return jax.tree.map(jnp.add, first[0], second[0]), worst_of(jnp.stack([first[1], second[1]]))


@jax.jit
def _stacked(each: list[tuple[Any, jax.Array]]) -> tuple[Any, jax.Array]:
    values, statuses = jax.tree.map(lambda *x: jnp.stack(x), *each)
    return values, worst_of(statuses)
