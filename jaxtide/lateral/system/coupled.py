"""The response of a whole body to a tide, two rougher ones that measure its error, and its derivatives."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.lateral.grid.elements import POINTS, WEIGHTS, element_of
from jaxtide.lateral.grid.matter import Law, Matter
from jaxtide.lateral.grid.mesh import Mesh
from jaxtide.lateral.grid.sphere import from_grid, sphere_of, times_real, to_grid
from jaxtide.lateral.system.equations import (
    Pair,
    active_coefficients,
    amplitude_rows,
    element_matrices,
    forces,
    names_in,
    pairs_of,
    surface_index,
)
from jaxtide.lateral.system.krylov import balance
from jaxtide.lateral.system.spherical import Factors, factorise, gathered, respond, to_local, to_whole, with_only

_RESIDUAL = 1e-4
"""Of the answer, as a share of the tolerance."""
_ROUGH_RESIDUAL = 3e-3
"""Of a rough solve, which starts from the answer, and need only find how far it lies from it."""


class Plan(NamedTuple):
    """All that is fixed at compile time."""

    mesh: Mesh
    degree: int
    rough_degree: int
    tolerance: float

    @property
    def varying(self) -> np.ndarray:
        return np.flatnonzero(self.mesh.varies)


class Response(NamedTuple):
    motions: jax.Array
    """Local coefficients, shape (3, degrees, elements, coefficients, orders).

    The first is the answer. The second has only the degrees to `rough_degree`, and the third has polynomials
    of two orders less. Those two have no derivatives.
    """
    converged: Any


class _System(NamedTuple):
    matrices: jax.Array
    rows: jax.Array
    """The `amplitude_rows` of the elements that vary."""
    deviation: Law
    """With the weights of the quadrature in it."""
    gravity: jax.Array
    fluid_weight: jax.Array


@partial(jax.jit, static_argnums=0)
def solve(plan: Plan, matter: Matter, tide: jax.Array) -> Response:
    """For the harmonics of a tidal potential at the surface, shape (degrees, orders)."""
    mesh, degree, varying = plan.mesh, plan.degree, plan.varying

    def at_points(values: jax.Array) -> jax.Array:
        return values[varying, :POINTS].reshape(-1, 1, 1)

    weights = at_points(WEIGHTS * matter.width * matter.radius**2) * sphere_of(degree).weights
    system = _System(
        element_matrices(mesh, degree, matter),
        amplitude_rows(mesh, degree, matter, varying, pairs_of(mesh, mesh.varying_laws)),
        jax.tree.map(lambda x: x * weights, matter.deviation),
        at_points(matter.gravity),
        at_points(matter.fluid_density / matter.porosity),
    )
    force = jnp.zeros((*system.matrices.shape[:3], 2 * degree + 1), complex)
    force = force.at[:, -1, surface_index(mesh, "potential")].set(
        (2 * np.arange(degree + 1)[:, None] + 1) * tide
    )
    return _solve_thrice(plan, system, force)


def on_grid(degree: int, pairs: Iterable[Pair], rows: jax.Array, motion: jax.Array) -> dict[str, jax.Array]:
    """Each amplitude of some elements, shape (their Gauss points, rows, columns)."""
    harmonics = times_real("neaqd,nedm->amneq", rows, motion)
    harmonics = harmonics.reshape(-1, 2, 2 * degree + 1, degree + 1, motion.shape[1] * POINTS)
    values = to_grid(degree, tuple(x.spin for x in pairs), harmonics)
    return dict(zip(names_in(pairs), values.reshape(-1, *values.shape[2:]), strict=True))


def _coupling(plan: Plan, system: _System, active: jax.Array, motion: jax.Array) -> jax.Array:
    """The forces that the deviation from the spherical mean adds, on the elements that vary."""
    pairs, active = pairs_of(plan.mesh, plan.mesh.varying_laws), active[:, plan.varying, :, None]
    amplitudes = on_grid(plan.degree, pairs, system.rows, active * motion)
    work = forces(system.deviation, system.gravity, system.fluid_weight, amplitudes)
    values = jnp.stack([work.get(name, jnp.zeros_like(x)) for name, x in amplitudes.items()])
    harmonics = from_grid(plan.degree, tuple(x.spin for x in pairs), values.reshape(-1, 2, *values.shape[1:]))
    harmonics = harmonics.reshape(len(values), *harmonics.shape[2:4], -1, POINTS)
    local = times_real("neaqd,amneq->nedm", system.rows, harmonics)
    return active * gathered(element_of(plan.mesh.has_pores), plan.varying, local)


def _solve_once(
    plan: Plan, system: _System, factors: Factors, active: jax.Array, force: jax.Array, residual: Any, guess: Any = 0
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The motion, whether it was found, and the forces that stand for the deviation, of which a `guess` helps.

    The iteration sees only the elements that vary: the others are in the spherical response.
    """
    element, varying = element_of(plan.mesh.has_pores), plan.varying
    coupling = partial(_coupling, plan, system, active)

    def motion_under(extra: Any) -> jax.Array:
        return respond(element, factors, np.arange(force.shape[1]), force.at[:, varying].add(extra))

    guess = guess * active[:, varying, :, None]
    unbalanced = -guess - coupling(motion_under(guess)[:, varying])
    change, converged = balance(partial(respond, element, factors, varying), coupling, unbalanced, residual)
    return motion_under(guess + change), converged, guess + change


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve_thrice(plan: Plan, system: _System, force: jax.Array) -> Response:
    element, active = element_of(plan.mesh.has_pores), active_coefficients(plan.mesh, plan.degree)
    is_low = np.arange(plan.degree + 1)[:, None, None] <= plan.rough_degree

    def solve_with(guess: jax.Array, choice: tuple[jax.Array, ...]) -> tuple[jax.Array, tuple[jax.Array, ...]]:
        active, residual, is_answer = choice
        factors = factorise(element, with_only(element, system.matrices, active))
        motion, converged, extra = _solve_once(plan, system, factors, active, force, residual, guess)
        return jnp.where(is_answer, extra, guess), (motion, converged)

    actives = np.stack([active, active & is_low, active & ~element.is_finest])
    residuals = np.array([plan.tolerance * _RESIDUAL, _ROUGH_RESIDUAL, _ROUGH_RESIDUAL])
    start = jnp.zeros_like(force[:, plan.varying])
    _, (motions, converged) = jax.lax.scan(solve_with, start, (actives, residuals, np.arange(3) == 0))
    return Response(motions, converged.all())


@_solve_thrice.defjvp
def _by_one_more_solve(plan: Plan, primals: Any, tangents: Any) -> tuple[Response, Response]:
    element, active = (
        element_of(plan.mesh.has_pores),
        jnp.asarray(active_coefficients(plan.mesh, plan.degree)),
    )
    system, response = primals[0], _solve_thrice(plan, *primals)

    def resisting(system: _System, motion: jax.Array) -> jax.Array:
        coupled = _coupling(plan, system, active, motion[:, plan.varying])
        return (with_only(element, system.matrices, active) @ motion).at[:, plan.varying].add(coupled)

    _, unbalanced = jax.jvp(lambda x, force: force - resisting(x, response.motions[0]), primals, tangents)
    fixed = jax.lax.stop_gradient(system)
    factors = factorise(element, with_only(element, fixed.matrices, active))

    def invert(_: Any, whole: jax.Array) -> jax.Array:
        force = jnp.pad(whole, [(0, 0), (0, 0), (element.nodal, 0), (0, 0)])
        motion, converged, _ = _solve_once(plan, fixed, factors, active, force, plan.tolerance * _RESIDUAL)
        return motion[:, :, element.nodal :] * jnp.where(converged, 1, jnp.nan)

    change = jax.lax.custom_linear_solve(
        lambda whole: to_whole(element, resisting(system, to_local(element, whole))),
        to_whole(element, unbalanced),
        invert,
        symmetric=True,
    )
    motions = jnp.pad(to_local(element, change)[None], [(0, 2)] + [(0, 0)] * 4)
    return response, Response(motions, np.zeros((), jax.dtypes.float0))
