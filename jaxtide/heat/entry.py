"""What every function of a body and its orbit does first."""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError, is_quiet
from jaxtide.model.body import Body
from jaxtide.model.cautions import warn_of
from jaxtide.model.graded import is_plain
from jaxtide.model.orbit import AnyOrbit, Orbit, is_possible, orbit_rules, span_of
from jaxtide.model.proximity import check_solvable, distance_cautions
from jaxtide.model.rules import all_hold
from jaxtide.model.rules import check_place as check_place
from jaxtide.solver.entry import as_inputs, pose
from jaxtide.solver.options import Problem, Solver


def pose_tide(body: Body, orbit: AnyOrbit, solver: Solver, lateral: bool = False) -> Problem:
    if not isinstance(orbit, AnyOrbit):
        raise InputError(f"orbit must be a jaxtide.Orbit or KeplerOrbit, not {type(orbit).__name__}")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(orbit)):
        raise InputError("an orbit's fields must be scalars; use jax.vmap to solve many orbits at once")
    problem = pose(body, orbit.frequency, 2, False, solver, lateral)
    if isinstance(orbit, Orbit):
        return problem
    check_solvable(body, orbit)
    if is_plain(orbit) and all_hold(orbit_rules(orbit)) and not is_quiet():
        warn_of(distance_cautions(body, orbit))
    return problem._replace(span=span_of(orbit))


def lateral_heat(body: Body) -> ModuleType | None:
    """What solves a body that varies laterally. A spherical one never loads it."""
    if not (isinstance(body, Body) and body._varies):
        return None
    from jaxtide.lateral import heat

    return heat


def tidal_inputs(body: Body, orbit: AnyOrbit) -> tuple[Body, jax.Array]:
    """The body and the orbit's frequency, which is NaN, and so invalid, if the orbit is."""
    return as_inputs(body, orbit.frequency * jnp.where(is_possible(body, orbit), 1, jnp.nan))
