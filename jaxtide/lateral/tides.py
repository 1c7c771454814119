"""From a body and some tides to whatever is read from its responses."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PyTree

from jaxtide.lateral.coupled import Motions, Plan, solve
from jaxtide.lateral.matter import Matter, sample
from jaxtide.lateral.mesh import POINTS, Mesh
from jaxtide.lateral.sphere import finest_part
from jaxtide.model.body import Body
from jaxtide.model.node import is_traced
from jaxtide.model.status import Status, worst_of
from jaxtide.numerics.arrays import Plain, Scalar, StatusCode, Values
from jaxtide.numerics.xla import deferred
from jaxtide.radial.entry import as_inputs


class Tides(NamedTuple):
    frequency: Float[Array, " tides"]
    """In rad/s, and positive."""
    potential: Complex[Array, "tides n m"] | Plain
    """Its real harmonics at the surface in m²/s², to any degree up to the plan's."""
    status: StatusCode = Status.OK.value
    """What is known before they are solved."""

    @property
    def degree(self) -> int:
        return self.potential.shape[1] - 1


class Reader(NamedTuple):
    read: Callable[..., PyTree]
    """A function of the plan, the `Matter`, one motion, and any further arguments."""
    adds: bool
    """Whether what is read of the tides is added up, or else stacked."""


class Checks(NamedTuple):
    """What the rough solves cannot show."""

    status: StatusCode
    aliasing: Values
    """The relative error of sums over the grid, where the losses vary too finely for it."""


def responses(
    plan: Plan, reader: Reader, body: Body, tides: Tides, *further: PyTree
) -> tuple[PyTree, Checks]:
    """What is read of each tide's answer and its two rough ones, and the worst of their checks."""
    if is_traced((body, tides, further)):
        values, checks = _traced_responses(plan, reader, body, tides[:2], further)
    else:  # stage by stage, so that Love numbers, powers and maps share one compiled solve
        each = (_response(plan, reader, body, further, tide) for tide in zip(*tides[:2], strict=True))
        values, checks = reduce(_added, each) if reader.adds else _stacked(list(each))
    return values, checks._replace(status=jnp.where(tides.status, tides.status, checks.status))


@partial(jax.jit, static_argnums=(0, 1))
def _traced_responses(plan: Plan, reader: Reader, *arguments: PyTree) -> tuple[PyTree, Checks]:
    """A batch of bodies goes one at a time on a CPU, since each takes tens of megabytes."""

    @jax.jit
    def whole(body: Body, tides: tuple[Values, Values], further: PyTree) -> tuple[PyTree, Checks]:
        one: Callable[..., PyTree] = partial(_response, plan, reader, body, further)
        if len(tides[0]) == 1:
            values, checks = one((tides[0][0], tides[1][0]))
            return (values, checks) if reader.adds else _stacked([(values, checks)])
        one = jax.checkpoint(one)
        if not reader.adds:
            values, checks = jax.lax.map(one, tides)
            return values, _worst(checks)
        start = jax.tree.map(jnp.zeros_like, jax.eval_shape(one, (tides[0][0], tides[1][0])))
        return jax.lax.scan(lambda total, tide: (_added(total, one(tide)), None), start, tides)[0]

    return deferred(whole, whole, jax.eval_shape(whole, *arguments), *arguments, in_turn=True)


def _response(plan: Plan, reader: Reader, body: Body, further: PyTree, tide: Values) -> tuple[PyTree, Checks]:
    frequency, potential = tide
    matter = _matter(plan.mesh, plan.degree, body, frequency)
    response = solve(plan, matter, to_degree(plan.degree, potential))
    return _read(plan, reader, matter, response, further)


@partial(jax.jit, static_argnums=(0, 1))
def _read(
    plan: Plan, reader: Reader, matter: Matter, response: Motions, further: PyTree
) -> tuple[PyTree, Checks]:
    status = jnp.where(response.converged, Status.OK.value, Status.NOT_CONVERGED.value)
    status = jnp.where(matter.is_valid, status, Status.INVALID_INPUT.value).astype(jnp.int32)
    return response.thrice(lambda *x: reader.read(plan, *x, *further), matter), Checks(
        status, _aliasing(plan, jax.lax.stop_gradient(matter))
    )


def _aliasing(plan: Plan, matter: Matter) -> Values:
    """A nearly elastic layer strains alike at any degree, whatever its losses.

    The grid sums twice the degrees that it holds, so its error is the square of the last of those.
    """
    layers, shares = np.repeat(np.array(plan.mesh.layer)[plan.varying], POINTS), [jnp.zeros(1)]
    for mean, deviation in zip(matter.law, matter.deviation, strict=True):
        if deviation is not None and jnp.iscomplexobj(deviation):
            finest = finest_part(plan.degree, plan.gap, deviation.imag)
            size = jax.ops.segment_max(abs(mean.imag[plan.varying, :POINTS].ravel()), layers, layers[-1] + 1)[
                layers
            ]
            shares.append(finest / jnp.where(size == 0, 1, size))
    return jnp.concatenate(shares).max() ** 2


@partial(jax.jit, static_argnums=(0, 1))
def _matter(mesh: Mesh, degree: int, body: Body, frequency: Scalar) -> Matter:
    body, tide = as_inputs(body, frequency)
    return sample(mesh, degree, body, tide.frequency)


@partial(jax.jit, static_argnums=0)
def to_degree(degree: int, harmonics: Values) -> Values:
    """With zeros for the higher degrees."""
    own, lead = harmonics.shape[-2] - 1, [(0, 0)] * (harmonics.ndim - 2)
    centred = jnp.pad(jnp.roll(harmonics, own, -1), [*lead, (0, degree - own), (degree - own, degree - own)])
    return jnp.roll(centred, -degree, -1)


@jax.jit
def _added(first: tuple[PyTree, Checks], second: tuple[PyTree, Checks]) -> tuple[PyTree, Checks]:
    return jax.tree.map(jnp.add, first[0], second[0]), _stacked([(None, first[1]), (None, second[1])])[1]


@jax.jit
def _stacked(each: list[tuple[PyTree, Checks]]) -> tuple[PyTree, Checks]:
    values, checks = jax.tree.map(lambda *x: jnp.stack(x), *each)
    return values, _worst(checks)


def _worst(checks: Checks) -> Checks:
    return Checks(worst_of(checks.status), checks.aliasing.max())
