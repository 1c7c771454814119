"""What every public solve does first and last: check its input, and never pass on a bad number."""

import numbers
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError, JaxtideWarning
from jaxtide.model.body import Body
from jaxtide.model.node import Number, as_float, is_traced
from jaxtide.model.shells import per_layer
from jaxtide.solver.medium import Interior, Problem, find_runs
from jaxtide.solver.options import Solver, Status

MAX_DEGREE = 10_000


def pose(body: Body, frequency: Number, degree: int, load: bool, solver: Solver) -> Problem:
    """Check what can be checked on the host, and gather the static part of a solve."""
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError("jaxtide needs float64: call jax.config.update('jax_enable_x64', True)")
    if not isinstance(body, Body):
        raise InputError(f"body must be a jaxtide.Body, not {type(body).__name__}")
    if not isinstance(solver, Solver):
        raise InputError(f"solver must be a jaxtide.Solver, not {solver!r}")
    if is_traced((degree, load)):
        raise InputError("degree and load must be static: name them in jax.jit's static_argnames")
    if not (isinstance(degree, numbers.Integral) and 2 <= degree <= MAX_DEGREE):
        raise InputError(f"degree must be an integer from 2 to {MAX_DEGREE:,}, not {degree!r}")
    layer_axes = 0 if isinstance(body.layers, tuple) else 1
    if any(np.ndim(leaf) > layer_axes for leaf in jax.tree.leaves(body)):
        raise InputError("a body's fields must be scalars; use jax.vmap to solve many bodies at once")
    if not is_traced(frequency) and np.ndim(frequency) == 0 and not 0 < abs(frequency) < np.inf:
        advice = "; for the relaxed limit, give a very low one, such as 1e-15 rad/s" if frequency == 0 else ""
        raise InputError(f"frequency must be finite and not zero, not {frequency}{advice}")
    return Problem(find_runs(body), int(degree), bool(load), solver)


def interior_of(body: Body, frequency: Number) -> tuple[Interior, jax.Array]:
    """The body at the magnitude of `frequency`, and whether it is valid."""
    frequency = abs(as_float(frequency))
    material = per_layer(lambda layer: layer.material(frequency), body.layers)
    dissipates = (jnp.imag(material.shear_compliance) <= 0) & (jnp.imag(material.bulk_compliance) <= 0)
    valid = body.is_valid() & dissipates.all() & (frequency > 0) & (frequency < jnp.inf)
    return jax.tree.map(jnp.asarray, Interior(body.radii, material, frequency)), valid


def status_of(valid: jax.Array, finished: jax.Array, values: Any) -> jax.Array:
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(values)]).all()
    solved = jnp.where(
        finished, jnp.where(finite, Status.OK.value, Status.NOT_FINITE.value), Status.TOO_STIFF.value
    )
    return jnp.where(valid, solved, Status.INVALID_INPUT.value).astype(jnp.int32)


def blank_unless_ok(status: jax.Array, values: Any) -> Any:
    """NaN where the solve failed. A product, unlike a `where`, makes the derivatives NaN too."""
    factor = jnp.where(status == Status.OK.value, 1.0, jnp.nan)
    return jax.tree.map(lambda value: value * factor, values)


def warn_of_failure(status: Any) -> None:
    """Outside `jit`, say why a result is NaN."""
    if not is_traced(status) and (worst := int(np.max(status, initial=0))):
        warnings.warn(f"the result is NaN: {Status(worst).message}", JaxtideWarning, stacklevel=3)
