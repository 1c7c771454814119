"""The response of a whole body to a tide, two rougher ones that measure its error, and its derivatives."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.sparse.linalg import bicgstab
from jaxtyping import PyTree

from jaxtide.lateral.equations import (
    Pair,
    active_coefficients,
    amplitude_rows,
    element_matrices,
    forces,
    names_in,
    pairs_of,
    stiffness_of,
    surface_index,
)
from jaxtide.lateral.matter import Law, Matter
from jaxtide.lateral.mesh import POINTS, WEIGHTS, Mesh, element_of
from jaxtide.lateral.sphere import from_grid, sphere_of, times_real, to_grid
from jaxtide.lateral.spherical import Factors, factorise, solve_mean, to_local, to_whole, with_only
from jaxtide.numerics.arrays import Flag, Scalar, Values

_RESIDUALS = np.array([1e-4, 1e-2, 1e-2])
"""Of the answer and of the two rough solves that start from it, as shares of the tolerance."""
_SLACK = 30
"""By which rounding may leave the true residual above the one that the iteration keeps."""
_MOST_STEPS = 1000


class Plan(NamedTuple):
    """All that is fixed at compile time."""

    mesh: Mesh
    degree: int
    rough_degree: int
    tolerance: float

    @property
    def varying(self) -> np.ndarray:
        return np.flatnonzero(self.mesh.varies)

    @property
    def gap(self) -> int:
        return self.degree - self.rough_degree


class Motions(NamedTuple):
    motion: Values
    """Local coefficients, shape (degrees, elements, coefficients, orders)."""
    rough: Values
    """Two more, without derivatives: to `rough_degree` alone, and with polynomials of two orders less."""
    converged: Flag

    def thrice(self, read: Callable[[Matter, Values], PyTree], matter: Matter) -> PyTree:
        """What is read of each motion, along a new first axis."""
        rough = jax.lax.map(partial(read, jax.lax.stop_gradient(matter)), jax.lax.stop_gradient(self.rough))
        return jax.tree.map(lambda x, y: jnp.concatenate([x[None], y]), read(matter, self.motion), rough)


class _System(NamedTuple):
    matrices: Values
    rows: Values
    """The `amplitude_rows` of the elements that vary."""
    deviation: Law
    """With the weights of the quadrature in it."""
    gravity: Values
    fluid_weight: Values
    scale: Values
    """What turns an amplitude into the root of an energy."""


@partial(jax.jit, static_argnums=0)
def solve(plan: Plan, matter: Matter, tide: Values) -> Motions:
    """For the harmonics of a tidal potential at the surface, shape (degrees, orders)."""
    mesh, degree, varying = plan.mesh, plan.degree, plan.varying

    def at_points(values: Values) -> Values:
        return values[varying, :POINTS].reshape(-1, 1, 1)

    volumes, pairs = WEIGHTS * matter.width * matter.radius**2, pairs_of(mesh, mesh.varying_laws)
    weights = at_points(volumes) * sphere_of(degree).weights
    energies = jnp.stack([at_points(volumes * stiffness_of(matter.law, name)).T for name in names_in(pairs)])
    system = _System(
        element_matrices(mesh, degree, matter),
        amplitude_rows(mesh, degree, matter, varying, pairs),
        jax.tree.map(lambda x: x * weights, matter.deviation),
        at_points(matter.gravity),
        at_points(matter.fluid_density / matter.porosity),
        jnp.sqrt(jax.lax.stop_gradient(energies)),
    )
    force = jnp.zeros((*system.matrices.shape[:3], 2 * degree + 1), complex)
    force = force.at[:, -1, surface_index(mesh, "potential")].set(
        (2 * np.arange(degree + 1)[:, None] + 1) * tide
    )
    return _solve_thrice(plan, system, force)


def amplitudes_of(rows: Values, motion: Values) -> Values:
    """Of some elements, shape (amplitudes, m, n, their Gauss points)."""
    harmonics = times_real("neaqd,nedm->amneq", rows, motion)
    return harmonics.reshape(*harmonics.shape[:3], -1)


def on_grid(degree: int, pairs: Iterable[Pair], amplitudes: Values) -> dict[str, Values]:
    """By name, shape (Gauss points, rows, columns)."""
    values = to_grid(degree, tuple(x.spin for x in pairs), amplitudes.reshape(-1, 2, *amplitudes.shape[1:]))
    return dict(zip(names_in(pairs), values.reshape(-1, *values.shape[2:]), strict=True))


def amplitudes_everywhere(
    plan: Plan, matter: Matter, motion: Values, pairs: tuple[Pair, ...]
) -> dict[str, Values]:
    """By name, shape (elements, Gauss points, rows, columns)."""
    count = len(plan.mesh.layer)
    rows = amplitude_rows(plan.mesh, plan.degree, matter, np.arange(count), pairs)
    values = on_grid(plan.degree, pairs, amplitudes_of(rows, motion))
    return {name: x.reshape(count, POINTS, *x.shape[1:]) for name, x in values.items()}


def _varying_amplitudes(plan: Plan, system: _System, active: Flag, motion: Values) -> Values:
    """A coefficient that is held at zero strains nothing, though an adjoint's forces give it a value."""
    return amplitudes_of(system.rows, active[:, plan.varying, :, None] * motion)


def _coupling(plan: Plan, system: _System, active: Flag, amplitudes: Values) -> Values:
    """The forces that the deviation from the spherical mean adds, on the elements that vary."""
    pairs = pairs_of(plan.mesh, plan.mesh.varying_laws)
    local = on_grid(plan.degree, pairs, amplitudes)
    work = forces(system.deviation, system.gravity, system.fluid_weight, local)
    values = jnp.stack([work.get(name, jnp.zeros_like(x)) for name, x in local.items()])
    harmonics = from_grid(plan.degree, tuple(x.spin for x in pairs), values.reshape(-1, 2, *values.shape[1:]))
    harmonics = harmonics.reshape(*amplitudes.shape[:3], -1, POINTS)
    return active[:, plan.varying, :, None] * times_real("neaqd,amneq->nedm", system.rows, harmonics)


def _solve_once(
    plan: Plan,
    system: _System,
    factors: Factors,
    active: Flag,
    force: Values,
    residual: Scalar,
    guess: Values = None,
) -> tuple[Values, Values, Values]:
    """The motion, whether it was found, and the unknowns of the iteration, of which a `guess` helps.

    Those are the amplitudes where the body varies, scaled so that their squares are energies. Conjugate
    gradients would use the symmetry, but break down on a tide that circles a zonal body.
    """
    element, varying = element_of(plan.mesh.has_pores), plan.varying
    everywhere = partial(solve_mean, element, factors, np.arange(force.shape[1]))
    unscaled = 1 / jnp.where(system.scale == 0, np.inf, system.scale)

    def unknowns_of(motion: Values) -> Values:
        return system.scale * _varying_amplitudes(plan, system, active, motion)

    def pull_of(unknowns: Values) -> Values:
        return _coupling(plan, system, active, unscaled * unknowns)

    spherical = unknowns_of(everywhere(force)[:, varying])
    size = jnp.linalg.norm(spherical)
    unit = jnp.where(size > 0, size, 1)
    found, _ = bicgstab(
        jax.jit(lambda x: x + unknowns_of(solve_mean(element, factors, varying, pull_of(x)))),
        spherical / unit,
        spherical / unit if guess is None else jnp.where(guess.any(), guess, spherical) / unit,
        tol=residual,
        maxiter=_MOST_STEPS,
    )
    motion = everywhere(force.at[:, varying].add(-pull_of(unit * found)))
    missed = jnp.linalg.norm(unknowns_of(motion[:, varying]) / unit - found)
    return motion, ~(missed > _SLACK * residual), unit * found


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve_thrice(plan: Plan, system: _System, force: Values) -> Motions:
    element, active = element_of(plan.mesh.has_pores), active_coefficients(plan.mesh, plan.degree)
    is_low = np.arange(plan.degree + 1)[:, None, None] <= plan.rough_degree

    def solve_with(guess: Values, choice: PyTree) -> tuple[Values, tuple[PyTree, PyTree]]:
        active, residual, is_answer = choice
        factors = factorise(element, with_only(element, system.matrices, active))
        kept = guess * active.any((1, 2))[:, None]
        motion, converged, found = _solve_once(plan, system, factors, active, force, residual, kept)
        return jnp.where(is_answer, found, guess), (motion, converged)

    actives = np.stack([active, active & is_low, active & ~element.is_finest])
    start = jnp.zeros_like(amplitudes_of(system.rows, force[:, plan.varying]))
    choices = actives, plan.tolerance * _RESIDUALS, np.arange(3) == 0
    _, (motions, converged) = jax.lax.scan(solve_with, start, choices)
    return Motions(motions[0], motions[1:], converged.all())


@_solve_thrice.defjvp
def _by_one_more_solve(plan: Plan, primals: PyTree, tangents: PyTree) -> tuple[Motions, Motions]:
    """The motion is solved for anew, so that a derivative alone needs neither rough solve."""
    motion, change = jax.jvp(partial(_as_linear_solve, plan), primals, tangents)
    _, rough, converged = _solve_thrice(plan, *primals)
    no_change = jnp.zeros_like(rough), np.zeros((), jax.dtypes.float0)
    return Motions(motion, rough, converged), Motions(change, *no_change)


def _as_linear_solve(plan: Plan, system: _System, force: Values) -> Values:
    element, active = element_of(plan.mesh.has_pores), active_coefficients(plan.mesh, plan.degree)
    fixed = jax.lax.stop_gradient(system)
    factors = factorise(element, with_only(element, fixed.matrices, active))

    def resisting(whole: Values) -> Values:
        motion = to_local(element, whole)
        amplitudes = _varying_amplitudes(plan, system, active, motion[:, plan.varying])
        spherical = with_only(element, system.matrices, active) @ motion
        return to_whole(
            element, spherical.at[:, plan.varying].add(_coupling(plan, system, active, amplitudes))
        )

    def invert(_: Any, whole: Values) -> Values:
        local = jnp.pad(whole, [(0, 0), (0, 0), (element.nodal, 0), (0, 0)])
        motion, converged, _ = _solve_once(
            plan, fixed, factors, active, local, plan.tolerance * _RESIDUALS[0]
        )
        return motion[:, :, element.nodal :] * jnp.where(converged, 1, jnp.nan)

    return to_local(
        element, jax.lax.custom_linear_solve(resisting, to_whole(element, force), invert, symmetric=True)
    )
