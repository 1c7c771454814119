"""The one search for a body that is consistent with itself, and its one implicit derivative."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxtide.model.node import Node, holds_jax, library_of
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.numerics.fixed_points import Verdict, as_fixed_point, relax
from jaxtide.numerics.xla import deferred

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
    """Positive unknowns that set some of a body's numbers, and that the body sets in turn.

    The `body` is a `Body`, or any pytree that stands for one and has `is_valid`.
    """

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
        return 0

    def start(self, body: PyTree) -> Float[Array, " unknowns"]:
        """Read the unknowns from which to start."""
        raise NotImplementedError

    def apply(self, body: PyTree, x: Float[Array, " unknowns"]) -> PyTree:
        """Return the body that has these unknowns."""
        raise NotImplementedError

    def update(self, body: PyTree, x: Float[Array, " unknowns"], linearised: bool = False) -> Update:
        """Solve the body that has these unknowns. If it is `linearised`, many derivatives will follow."""
        raise NotImplementedError

    def verdict(self, body: PyTree) -> PyTree:
        """Return the status of the final body, for what is too costly to judge at each update."""
        return Status.OK.value

    def search(self, judge: Callable[[Values, Int[Array, ""]], Verdict], start: Values) -> Verdict:
        """Move the unknowns until the `judge` stops them, by steps that spare its solves."""
        return relax(judge, _NUDGE * start, self.ceiling, self.stride, _MOST_SOLVES)

    def has_converged(self, x: Values, image: Values, count: Int[Array, ""]) -> Bool[Array, ""]:
        """It is true of NaN too. The tolerance eases from 1e-8 to 1e-5, since runny rock's heat is noisy."""
        tolerance = 10 ** jnp.minimum(count / 25 - 8, -5)
        return ~(abs(image - x) > tolerance * (image + self.scant)).any()


def close(closure: Closure, body: PyTree) -> tuple[Values, Values, StatusCode]:
    """Find the stable state that the body's own start leads to: its unknowns, by-products and status."""
    shape, count = jax.ShapeDtypeStruct, len(closure.start(body))
    if not holds_jax((closure, body)):  # nothing will be differentiated, so nothing need be compiled
        point, unit, status = last_point(closure, body)
        point = point * (np.nan if status else 1)
        return point[:count], point[count:] * unit, status
    shapes = shape((count + closure.by_product_count,), float), shape((), float), shape((), jnp.int32)
    point, unit, status = deferred(
        last_point, last_point, shapes, *lax.stop_gradient((closure, body)), in_turn=True
    )
    point = deferred(lambda _, x: x, partial(as_fixed_point, _image), shapes[0], (closure, body, unit), point)
    x, by_products = jnp.split(blank_unless_ok(status, point), [count])
    return x, by_products * unit, status


def last_point(closure: Closure, body: PyTree) -> tuple[Values, Values, StatusCode]:
    """Return the unknowns with their by-products, a unit that makes those comparable, and the status."""
    library = library_of((closure, body))

    def judge(x: Values, count: Int[Array, ""]) -> Verdict:
        update = closure.update(body, x)
        image = library.clip(update.image, closure.floor, closure.ceiling)
        excess = update.greatest - closure.ceiling
        is_held = (x.max() > closure.ceiling - closure.scant) & (
            abs(image - x).max() < _SURELY_BEYOND * excess
        )
        return Verdict(image, is_held | closure.has_converged(x, image, count), update)

    image, stopped, update = closure.search(judge, library.asarray(closure.start(body)))
    verdict = closure.verdict(closure.apply(body, image))
    failures = [
        (~body.is_valid(), Status.INVALID_INPUT.value),
        (update.status != 0, update.status),
        (update.greatest >= closure.ceiling, closure.no_state.value),
        (~stopped, Status.NOT_SETTLED.value),
        (library.isnan(image).any(), Status.NOT_FINITE.value),
        (verdict != 0, verdict),
    ]
    status = library.select(*zip(*failures, strict=True))
    unit = (update.by_products.max(initial=0) + 1) / image.max()
    return library.concatenate([image, update.by_products / unit]), unit, status.astype(jnp.int32)


def _image(inputs: tuple[Closure, PyTree, Scalar], point: Values) -> Values:
    closure, body, unit = inputs
    update = closure.update(body, point[: len(point) - closure.by_product_count], linearised=True)
    return jnp.concatenate([update.image, update.by_products / unit])
