"""How many degrees and elements a body needs: a guess, an estimate of the error, and a finer try."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from math import ceil, log
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.errors import InputError
from jaxtide.lateral.coupled import Plan
from jaxtide.lateral.mesh import mesh_of
from jaxtide.lateral.sphere import rows_for
from jaxtide.lateral.tides import Checks, Reader, Tides, responses
from jaxtide.model.body import Body, varying_fields
from jaxtide.model.graded import nodes_in
from jaxtide.model.node import is_traced, known
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.model.varying import Varying, factor_at
from jaxtide.numerics.arrays import StatusCode, Values
from jaxtide.radial.options import MAX_LATERAL_DEGREE, Solver

MOST_ELEMENTS = 400
_MOST_COLUMNS = 1_000_000
"""Elements times points on the sphere. It holds the memory to some gigabytes."""
_MOST_REFINEMENT = 8
_FIRST_REACH = 4
"""Beyond the least degree that any solve may have."""
_LONGEST_STRIDE = 10


class Checked(NamedTuple):
    """Numbers that are NaN unless the `status` is 0."""

    values: Values
    errors: Values
    """Those of the truncation and of the elements, relative, along a last axis."""
    status: StatusCode


def checked(plan: Plan, values: Values, errors: Values, checks: Checks) -> Checked:
    """The solves may have gone well, but at too coarse a resolution."""
    status, errors = checks.status, jax.lax.stop_gradient(errors.at[..., 0].max(checks.aliasing))
    verdict = jnp.select(
        [status != 0, ~jnp.isfinite(errors).all(), *(errors.reshape(-1, 2).max(0) > plan.tolerance)],
        [status, Status.NOT_FINITE.value, Status.TOO_FEW_DEGREES.value, Status.TOO_FEW_ELEMENTS.value],
    ).astype(jnp.int32)
    return Checked(blank_unless_ok(verdict, values), errors, verdict)


def relative_changes(three: Values, size: Values) -> Values:
    """The largest departures of the two rough answers from the first, over a `size` that may be zero."""
    changes = abs(three[1:] - three[0]) / jnp.where(size == 0, 1, size)
    return changes.reshape(2, -1).max(1, initial=0)


def until_accurate(
    body: Body, solver: Solver, forcing_degree: int, solve: Callable[[Plan], Checked], refinement: int = 1
) -> Checked:
    """Solve, and while the estimated error can be read and is too large, solve more finely.

    How far the harmonics reach depends on what is read, and on how relaxed the layer is. So the search starts
    from a low degree. A traced solve cannot search, and takes a guess that is on the safe side.
    """
    guess = plan = first_plan(body, solver, forcing_degree, refinement)
    if solver.lateral_degree is None and not is_traced(body):
        degree = min(guess.degree, 2 * ceil((forcing_degree + guess.gap + _FIRST_REACH) / 2))
        plan = guess._replace(degree=degree, rough_degree=degree - guess.gap)
    if is_traced(result := solve(plan)) and plan != guess:
        result = solve(plan := guess)
    while True:
        status, errors = known(result.status), known(result.errors)
        if status is None or errors is None:
            return result
        if not np.isin(status, [Status.TOO_FEW_DEGREES, Status.TOO_FEW_ELEMENTS]).any():
            return result
        of_degrees, of_elements = np.nanmax(errors.reshape(-1, 2), 0)
        more = _more_degrees(plan, forcing_degree, of_degrees)
        if more and solver.lateral_degree is not None:
            return result
        if (finer := _finer(plan, body, more, of_elements > plan.tolerance)) == plan:
            return result
        result = solve(plan := finer)


def first_plan(body: Body, solver: Solver, forcing_degree: int, refinement: int = 1) -> Plan:
    mesh, gap = mesh_of(body, refinement * ceil(solver.resolution)), _gap(body)
    if len(mesh.layer) > MOST_ELEMENTS:
        raise InputError(
            f"a body that varies laterally may have {MOST_ELEMENTS} radial elements, and this one needs"
            f" {len(mesh.layer):,}; give it fewer layers or knots, or the solver a lower resolution"
        )
    least, most = forcing_degree + gap, _highest_degree(len(mesh.layer))
    degree = solver.lateral_degree
    if degree is None:
        degree = max(min(degree_for([body], solver.lateral_tolerance, forcing_degree), most), least)
    if degree < least:
        raise InputError(
            f"the solver's lateral_degree must be at least {least} for this structure under a tide of degree"
            f" {forcing_degree}, not {degree}"
        )
    if degree > most:
        raise InputError(
            f"this body, with its {len(mesh.layer)} radial elements, can be solved to degree {most}, but"
            f" not to {degree}; give it fewer layers or knots, or a lower degree"
        )
    return Plan(mesh, degree, degree - gap, solver.lateral_tolerance)


def degree_for(bodies: Iterable[Body], accuracy: float, forcing_degree: int) -> int:
    """A guess at the degree that gives the strains in each of these bodies to a relative `accuracy`."""
    degree = max(
        forcing_degree + _reach(varying, accuracy) + _gap(body)
        for body in bodies
        for *_, varying in varying_fields(body)
    )
    return min(degree + degree % 2, MAX_LATERAL_DEGREE)  # even, so that fewer programs serve all


def _gap(body: Body) -> int:
    """How many degrees the rough answer lacks. With fewer, a sparse spectrum could hide between the two."""
    return max(2, *(varying.degree for varying in nodes_in(body, Varying)))


def _reach(varying: Varying, accuracy: float) -> int:
    values = {index: float(x) for index, c in varying.harmonics.items() if (x := known(c)) is not None}
    if len(values) < len(varying.harmonics):
        return max(12, min(4 * varying.degree, 12 + varying.degree))
    # A derivative feels a harmonic whose coefficient is zero.
    least = varying.degree if is_traced(varying.harmonics) else 0
    return max(_last_wave(tuple(values.items()), varying.log, accuracy), least)


@lru_cache(256)
@np.errstate(all="ignore")
def _last_wave(harmonics: tuple[PyTree, ...], is_log: bool, accuracy: float) -> int:
    """The shortest that matters, on any meridian or parallel, in the factor or its reciprocal."""
    angles = np.linspace(-180, 180, 4 * MAX_LATERAL_DEGREE, endpoint=False)
    factor = factor_at(Varying(1.0, dict(harmonics), is_log), angles[:, None], angles)
    sizes = [
        abs(np.fft.rfft(x, axis=axis)).max(1 - axis) / len(x) / abs(x).mean()
        for x in (factor, 1 / factor, 1 / (1 + factor**2) ** 0.5)
        for axis in (0, 1)
    ]
    return int(np.flatnonzero(np.max(sizes, 0) > accuracy / 4).max(initial=0))


def _highest_degree(elements: int) -> int:
    fitting = [n for n in range(MAX_LATERAL_DEGREE + 1) if 2 * rows_for(n) ** 2 * elements <= _MOST_COLUMNS]
    return fitting[-1]


def _more_degrees(plan: Plan, forcing_degree: int, error: float) -> int:
    """An even number that should bring this `error` within the tolerance, if it goes on falling as it has.

    The factors were set by trials, to end within four degrees of the least that will do, in few solves.
    """
    if error <= plan.tolerance:
        return 0
    per_folding = (plan.rough_degree - forcing_degree + 1) / max(-log(error), 1)
    return 2 * ceil(min(0.8 * per_folding * log(error / plan.tolerance) + 2, _LONGEST_STRIDE) / 2)


def _finer(plan: Plan, body: Body, more_degrees: int, needs_elements: bool) -> Plan:
    """The same plan, if the limits allow no finer."""
    mesh, degree = plan.mesh, plan.degree
    if needs_elements:
        mesh = mesh_of(body, 2 * mesh.refinement)
    if len(mesh.layer) > MOST_ELEMENTS or (needs_elements and mesh.refinement > _MOST_REFINEMENT):
        return plan
    most = _highest_degree(len(mesh.layer))
    if degree + bool(more_degrees) > most:
        return plan
    degree = min(degree + more_degrees, most)
    return Plan(mesh, degree, degree - plan.gap, plan.tolerance)


def read_accurately(
    body: Body, tides: Tides, solver: Solver, reader: Reader, finish: Callable[..., Checked], *points: PyTree
) -> Checked:
    """Solve `until_accurate` for what `finish(plan, values, checks)` makes of the `reader`'s values."""

    def solve(plan: Plan) -> Checked:
        return finish(plan, *responses(plan, reader, body, tides, *points))

    # Values at points converge half as fast as integrals.
    return until_accurate(body, solver, tides.degree, solve, 2 if points else 1)
