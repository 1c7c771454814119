"""The one search for a body that is consistent with itself, and its one implicit derivative."""

from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxtide.model.body import Body
from jaxtide.model.node import Node
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.numerics.fixed_points import Verdict, as_fixed_point, relax
from jaxtide.numerics.xla import deferred
from jaxtide.radial.entry import blank_unless_ok
from jaxtide.radial.options import Status

SOLVES_TO_SETTLE = 128
"""About what a search costs, in the batched solves of a plain body."""
_NUDGE = 0.999
"""So that a start on an unstable state falls off it."""
_MOST_SOLVES = 200
_SURELY_BEYOND = 0.02
"""Unknowns held at the ceiling have no state once they move by less than this share of the excess."""


class Update(NamedTuple):
    """What a body leads to."""

    image: Float[Array, " unknowns"]
    """The unknowns that would be consistent with it."""
    by_products: Float[Array, " by_products"]
    """Positive numbers of one unit that the closure reports, differentiated along with the unknowns."""
    greatest: Float[Array, ""]
    """The most that is needed anywhere, which may be between the unknowns."""
    status: StatusCode


class Closure(Node):
    """Positive unknowns that set some of a body's numbers, and that the body's solves set in turn."""

    floor: ClassVar[float]
    ceiling: ClassVar[float]
    """Beyond this there is no state."""
    stride: ClassVar[float]
    """The most that an unknown moves at once."""
    scant: ClassVar[float]
    """Unknowns below this converge in size, and not in proportion."""
    no_state: ClassVar[Status]

    @property
    def by_product_count(self) -> int:
        raise NotImplementedError

    def start(self, body: Body) -> Float[Array, " unknowns"]:
        """Read the unknowns from which to start."""
        raise NotImplementedError

    def apply(self, body: Body, x: Float[Array, " unknowns"]) -> Body:
        """Return the body that has these unknowns."""
        raise NotImplementedError

    def update(self, body: Body, x: Float[Array, " unknowns"], linearised: bool = False) -> Update:
        """Solve the body that has these unknowns. If it is `linearised`, many derivatives will follow."""
        raise NotImplementedError

    def verdict(self, body: Body) -> PyTree:
        """Return the status of the final body, for what is too costly to judge at each update."""
        return Status.OK.value

    def has_converged(self, x: Values, image: Values, count: Int[Array, ""]) -> Bool[Array, ""]:
        """It is true of NaN too. The tolerance eases from 1e-8 to 1e-5, since runny rock's heat is noisy."""
        tolerance = 10 ** jnp.minimum(count / 25 - 8, -5)
        return ~(abs(image - x) > tolerance * (image + self.scant)).any()


def close(closure: Closure, body: Body) -> tuple[Values, Values, StatusCode]:
    """Find the stable state that the body's own start leads to: its unknowns, by-products and status."""
    shape, count = jax.ShapeDtypeStruct, len(closure.start(body))
    shapes = shape((count + closure.by_product_count,), float), shape((), float), shape((), jnp.int32)
    point, unit, status = deferred(
        _search, _search, shapes, *lax.stop_gradient((closure, body)), in_turn=True
    )
    point = deferred(lambda _, x: x, partial(as_fixed_point, _image), shapes[0], (closure, body, unit), point)
    x, by_products = jnp.split(blank_unless_ok(status, point), [count])
    return x, by_products * unit, status


def _search(closure: Closure, body: Body) -> tuple[Values, Values, StatusCode]:
    """Return the unknowns with their by-products, a unit that makes those comparable, and the status."""

    def judge(x: Values, count: Int[Array, ""]) -> Verdict:
        update = closure.update(body, x)
        image, excess = (
            jnp.clip(update.image, closure.floor, closure.ceiling),
            update.greatest - closure.ceiling,
        )
        is_held = (x.max() > closure.ceiling - closure.scant) & (
            abs(image - x).max() < _SURELY_BEYOND * excess
        )
        return Verdict(image, is_held | closure.has_converged(x, image, count), update)

    image, stopped, update = relax(
        judge, _NUDGE * closure.start(body), closure.ceiling, closure.stride, _MOST_SOLVES
    )
    verdict = closure.verdict(closure.apply(body, image))
    failures = [
        (~body.is_valid(), Status.INVALID_INPUT.value),
        (update.status != 0, update.status),
        (update.greatest >= closure.ceiling, closure.no_state.value),
        (~stopped, Status.NOT_SETTLED.value),
        (jnp.isnan(image).any(), Status.NOT_FINITE.value),
        (verdict != 0, verdict),
    ]
    status = jnp.select(*zip(*failures, strict=True))
    unit = (update.by_products.max() + 1) / image.max()
    return jnp.concatenate([image, update.by_products / unit]), unit, status.astype(jnp.int32)


def _image(inputs: tuple[Closure, Body, Scalar], point: Values) -> Values:
    closure, body, unit = inputs
    update = closure.update(body, point[: -closure.by_product_count], linearised=True)
    return jnp.concatenate([update.image, update.by_products / unit])
