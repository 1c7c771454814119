"""What every public solve does first: check its input. And how it never passes on a bad number."""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError
from jaxtide.model.body import Body, warn_if_unsettled, where_it_varies
from jaxtide.model.graded import Graded
from jaxtide.model.layers import describe_layer
from jaxtide.model.node import Node, Number, as_float, check_real, holds_jax, is_traced
from jaxtide.solver.options import Problem, Solver, Status

MAX_DEGREE = 10_000


def pose(
    body: Body, frequency: Number, degree: int, load: bool, solver: Solver, lateral: bool = False
) -> Problem:
    """Check what can be checked on the host, and gather the static part of a solve.

    A body that varies laterally is refused, unless the caller can solve `lateral` structure.
    """
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError("jaxtide needs float64: call jax.config.update('jax_enable_x64', True)")
    check_body(body)
    if not lateral:
        check_spherical(body)
    if not isinstance(solver, Solver):
        raise InputError(f"solver must be a jaxtide.Solver, not {solver!r}")
    if is_traced((degree, load)):
        raise InputError("degree and load must be static: name them in jax.jit's static_argnames")
    if not (isinstance(degree, numbers.Integral) and 1 <= degree <= MAX_DEGREE):
        raise InputError(
            f"degree must be an integer from 2 to {MAX_DEGREE:,}, or 1 for a load, not {degree!r}"
        )
    if degree == 1 and not load:
        raise InputError(
            "degree 1 is for loads only: a tide of degree 1 moves the whole body, and deforms nothing"
        )
    if isinstance(frequency, Node):
        raise InputError(
            f"frequency must be a number in rad/s, not {type(frequency).__name__}; try orbit.frequency"
        )
    warn_if_unsettled(body)
    check_real("frequency", frequency)
    if not holds_jax(frequency) and np.ndim(frequency) == 0 and not 0 < abs(frequency) < np.inf:
        advice = "; for the relaxed limit, give a very low one, such as 1e-15 rad/s" if frequency == 0 else ""
        raise InputError(f"frequency must be finite and not zero, not {frequency}{advice}")
    return Problem(int(degree), bool(load), solver)


def check_body(body: Body) -> None:
    """It must be one body, and not a batch."""
    if not isinstance(body, Body):
        advice = "; pass its .body" if hasattr(body, "melt_fraction") and hasattr(body, "body") else ""
        raise InputError(f"body must be a jaxtide.Body, not {type(body).__name__}{advice}")
    packed = not isinstance(body.layers, tuple)
    for path, leaf in jax.tree.leaves_with_path(body.layers, is_leaf=lambda x: isinstance(x, Graded)):
        axes = max(map(np.ndim, jax.tree.leaves(leaf))) - 1 if isinstance(leaf, Graded) else np.ndim(leaf)
        if axes > packed:
            layer = "a layer" if packed else describe_layer(body.layers[path[0].idx].name, path[0].idx)
            field = jax.tree_util.keystr(path[1 + packed :], simple=True, separator=".")
            raise InputError(
                f"{layer}: {field} is an array, but a body's fields must be scalars; use jaxtide.Graded for a"
                " number that varies with depth, or jax.vmap to solve many bodies at once"
            )


def check_spherical(body: Body) -> None:
    if body._varies:
        raise InputError(
            f"{where_it_varies(body)} varies laterally, and this needs a spherical body; use"
            " love_spectrum for its Love numbers, and heating, heat_flux, heat_profile or heat_density for"
            " its heat"
        )


def as_inputs(body: Body, frequency: Number) -> tuple[Body, jax.Array]:
    """The body in float64, and the magnitude of the frequency."""
    return jax.tree.map(as_float, body), abs(as_float(frequency))


def status_of(known: jax.Array, finished: jax.Array, values: Any) -> jax.Array:
    """Of a solve, given the status that was `known` before it."""
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(values)]).all()
    solved = jnp.where(
        finished, jnp.where(finite, Status.OK.value, Status.NOT_FINITE.value), Status.TOO_STIFF.value
    )
    return jnp.where(known, known, solved).astype(jnp.int32)


def worst_of(statuses: jax.Array) -> jax.Array:
    """Of several solves. Invalid input comes first, since it explains any other failure."""
    invalid = (statuses == Status.INVALID_INPUT.value).any()
    return jnp.where(invalid, Status.INVALID_INPUT.value, statuses.max())


def blank_unless_ok(status: jax.Array, values: Any) -> Any:
    """NaN where the solve failed. A product, unlike a `where`, makes the derivatives NaN too."""
    factor = jnp.where(status == Status.OK.value, 1.0, jnp.nan)
    return jax.tree.map(lambda value: value * factor, values)
