"""What every public solve does first: check its input."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Int

from jaxtide.errors import InputError
from jaxtide.model.body import Body, check_radius, warn_if_unsettled, where_it_varies, where_its_ocean_is
from jaxtide.model.graded import Graded
from jaxtide.model.layers import describe_layer
from jaxtide.model.node import Node, as_float, check_real, holds_jax, is_traced
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Flag, Reals, Scalar, StatusCode, Values
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial.options import Problem, Solver, Tide

MAX_DEGREE = 10_000
_NEEDS_A_SPHERE = (
    "and this needs a spherical body; use love_spectrum for its Love numbers, tidal_fields for its motion,"
    " and heating, heat_flux, heat_profile or heat_density for its heat"
)


def pose(body: Body, frequency: Reals, degree: Int[ArrayLike, "..."], load: bool, solver: Solver) -> Problem:
    """Check a radial solve as far as the host can, and gather its static part."""
    check_solve(body, frequency, solver)
    check_spherical(body)
    check_no_ocean(body)
    if is_traced(load):
        raise InputError("load must be static: name it in jax.jit's static_argnames")
    if not is_traced(degree):
        _check_degrees(np.asarray(degree), load)
    is_mixed = is_traced(degree) or np.ndim(degree) > 0
    solver = Solver(solver.method, solver.resolution, solver.max_steps)  # the rest would only force retracing
    return Problem(MAX_DEGREE if is_mixed else int(degree), bool(load), solver, is_mixed)  # type: ignore[arg-type]


def _check_degrees(degrees: np.ndarray, load: bool) -> None:
    is_whole = degrees.dtype.kind in "iu"
    suspects = degrees[(degrees < 1) | (degrees > MAX_DEGREE) if is_whole else ...].ravel().tolist()
    for wrong in sorted(suspects, key=lambda x: isinstance(x, float) and x.is_integer())[:1]:
        raise InputError(
            f"degree must be an integer from 2 to {MAX_DEGREE:,}, or 1 for a load, not {wrong!r}"
        )
    if not load and (degrees == 1).any():
        raise InputError(
            "degree 1 is for loads only: a tide of degree 1 moves the whole body, and deforms nothing"
        )


def check_solve(body: Body, frequency: Reals, solver: Solver) -> None:
    """Refuse what no solve of any body can take."""
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError("jaxtide needs float64: call jax.config.update('jax_enable_x64', True)")
    check_body(body)
    if not isinstance(solver, Solver):
        raise InputError(f"solver must be a jaxtide.Solver, not {solver!r}")
    if isinstance(frequency, Node):
        raise InputError(
            f"frequency must be a number in rad/s, not {type(frequency).__name__}; try orbit.frequency"
        )
    warn_if_unsettled(body)
    check_real("frequency", frequency)
    if not holds_jax(frequency) and np.ndim(frequency) == 0 and not 0 < np.abs(frequency) < np.inf:
        advice = "; for the relaxed limit, give a very low one, such as 1e-15 rad/s" if frequency == 0 else ""
        raise InputError(f"frequency must be finite and not zero, not {frequency}{advice}")


def check_body(body: Body) -> None:
    """It must be one body, and not a batch."""
    if not isinstance(body, Body):
        advice = "; pass its .body" if hasattr(body, "layer") and hasattr(body, "body") else ""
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


def check_spherical(body: Body, why: str = _NEEDS_A_SPHERE) -> None:
    if body._varies:
        raise InputError(f"{where_it_varies(body)} varies laterally, {why}")


def check_no_ocean(body: Body) -> None:
    if body._ocean is not None:
        raise InputError(
            f"{where_its_ocean_is(body)} is an ocean, whose flow couples the degrees, so the body has no"
            " radial functions; use tidal_fields for its motion, or make the layer a liquid"
        )


def as_inputs(body: Body, frequency: Scalar, degree: Scalar | None = None) -> tuple[Body, Tide]:
    """Return the body in float64, and the tide of the frequency's magnitude."""
    return jax.tree.map(as_float, (body, Tide(abs(frequency), degree)))


def status_of(known: StatusCode, finished: Flag, values: Values) -> Values:
    """Of a solve, given the status that was `known` before it."""
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(values)]).all()
    solved = jnp.where(
        finished, jnp.where(finite, Status.OK.value, Status.NOT_FINITE.value), Status.TOO_STIFF.value
    )
    return fusion_barrier(jnp.where(known, known, solved).astype(jnp.int32))


def checked_radius(body: Body, radius: Reals) -> Values:
    check_radius(body, radius)
    return jnp.asarray(radius, float)
