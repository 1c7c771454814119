"""The radial functions y(r) and their matrix A(r), in the paper's variables and in SI."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.errors import InputError
from jaxtide.model.body import Body, for_solver, increments
from jaxtide.model.node import Node, is_traced
from jaxtide.model.status import blank_unless_ok
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.radial import equations
from jaxtide.radial.cells import cell_properties, tabulate_cells
from jaxtide.radial.entry import as_inputs, checked_radius, pose
from jaxtide.radial.equations import PORE, POTENTIAL, RADIAL, TANGENTIAL, Pairs, head, motion
from jaxtide.radial.interpolation import Samples, locate, sample_solution
from jaxtide.radial.options import DEFAULT_SOLVER, Problem, Solver
from jaxtide.radial.outcome import public_solve
from jaxtide.radial.structure import structure_of

RADIAL_FUNCTIONS = (
    ("radial displacement", "s^2/m"),
    ("tangential displacement", "s^2/m"),
    ("radial stress", "kg/m^3"),
    ("tangential stress", "kg/m^3"),
    ("potential", "1"),
    ("potential stress", "1/m"),
    ("pore pressure", "kg/m^3"),
    ("radial segregation", "s^2/m"),
    ("tangential segregation", "s^2/m"),
)
"""The meaning of y1 to y9, and their units for a forcing potential of 1 m²/s² at the surface."""


@dataclass(frozen=True)
class RadialSolution(Node):
    """The complex radial functions for a forcing potential of 1 m²/s² at the surface, times exp(+iωt).

    Attributes:
        radius: The radii in m, of any shape.
        y: The functions, of shape `(*radius.shape, 9)`, with y1 first: radial and tangential displacement
            (s²/m), radial and tangential stress (kg/m³), minus the potential, potential stress (1/m), pore
            pressure (kg/m³), and the fluid's radial and tangential displacement relative to the rock (s²/m).
            The last three are zero outside pores. A static liquid defines only y5; the rest are NaN.
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    radius: Values
    y: Values
    status: StatusCode


def radial_grid(body: Body, points: int = 64) -> Values:
    """Make radii that span each layer, and crowd toward its boundaries.

    Args:
        body: The interior.
        points: How many radii each layer gets.

    Returns:
        Rising radii in m, shape (layers × points,).
    """
    if not (isinstance(points, int) and points >= 2):
        raise InputError(f"points must be an integer of 2 or more, not {points!r}")
    radii = jnp.asarray(body.radii)
    outer, thickness = radii[:, None], increments(radii)[:, None]
    depth = (1 + np.cos(np.linspace(0, np.pi, points))) / 2
    # A boundary belongs to the layer below it, so each layer's first point lies just above.
    return (outer - thickness * np.minimum(depth, 1 - 1e-10)).ravel()


@public_solve
def radial_solution(
    body: Body,
    frequency: Scalar,
    radius: Reals,
    degree: int = 2,
    load: bool = False,
    *,
    solver: Solver = DEFAULT_SOLVER,
) -> RadialSolution:
    """Solve for the radial functions y(r) of a spherical body.

    Args:
        body: The interior.
        frequency: The forcing frequency in rad/s, a scalar.
        radius: The radii in m, of any shape. One on a boundary belongs to the layer below it. `radial_grid`
            gives radii that suit a plot.
        degree: The spherical harmonic degree, as for `love_numbers`, but only one. Static under `jit`.
        load: Whether the forcing is a surface load. Static under `jit`.
        solver: The integration method and its resolution.

    Returns:
        y1 to y9 at each radius, for a forcing potential of 1 m²/s² at the surface.
    """
    problem = _pose_one_tide(body, frequency, degree, load, solver)
    return _radial_solution(
        problem, for_solver(body), jnp.asarray(frequency, float), checked_radius(body, radius)
    )


def system_matrix(
    body: Body, frequency: Scalar, radius: Reals, degree: int = 2
) -> Complex[Array, "*radii 8 8"]:
    """Build the matrix of dy/dr = A(r) y, which is the paper's equation S5.1, with its misprints corrected.

    It is the matrix that the solver integrates, taken from the solver's variables to the paper's y1 to y8.
    It has inertia only if the body states `dynamic=True`.

    Args:
        body: A spherical interior.
        frequency: The forcing frequency in rad/s, a scalar.
        radius: The radii in m, of any shape, and above 0. One on a boundary belongs to the layer below it.
        degree: The spherical harmonic degree, at least 2. Static under `jit`.

    Returns:
        A in SI, for y in the units of `RadialSolution`. Outside pores its last two rows and columns are zero.
        It is NaN in a liquid, which has other equations, and for an impossible body.
    """
    problem = _pose_one_tide(body, frequency, degree, False, DEFAULT_SOLVER)
    return _system_matrix(
        problem, for_solver(body), jnp.asarray(frequency, float), checked_radius(body, radius)
    )


def _pose_one_tide(body: Body, frequency: Scalar, degree: int, load: bool, solver: Solver) -> Problem:
    if np.ndim(frequency):
        raise InputError("frequency must be a scalar; use jax.vmap for many")
    if is_traced(degree) or np.ndim(degree):
        raise InputError(
            "degree must be one integer, and not an array; under jit, name it in static_argnames"
        )
    return pose(body, frequency, degree, load, solver)


def physical_y(samples: Samples) -> Complex[Array, "9 points"]:
    """y1 to y9 in SI, shape (9, radii). In a static liquid only y5 has a meaning."""
    medium, y, units = samples.medium, Pairs.of(samples.state), samples.units
    r, moving = medium.radius, motion(medium, y)
    to_length, to_stress = 1 / (units.acceleration * r**1.5), units.density / r**1.5
    moved_fluid = 0.0 if medium.biot is None else medium.fluid_density * moving.radial_flow
    in_pores = 0.0 if medium.biot is None else samples.kind.porous / medium.porosity
    radial_stress = y.p[RADIAL] + medium.density * head(medium, y) + medium.weight / r * moved_fluid
    return jnp.stack(
        [
            r * y.q[RADIAL] * to_length,
            r * moving.tangential * to_length,
            radial_stress * to_stress,
            y.p[TANGENTIAL] / medium.L * to_stress,
            y.q[POTENTIAL] / jnp.sqrt(r),
            (y.p[POTENTIAL] - medium.density * r * y.q[RADIAL] - moved_fluid) / (units.length * r**1.5),
            jnp.where(samples.kind.porous, moving.stresses.pore_pressure, 0j) * to_stress,
            moving.radial_flow * in_pores * to_length,
            moving.tangential_flow * in_pores * to_length,
        ]
    )


@partial(jax.jit, static_argnums=0)
def _radial_solution(problem: Problem, body: Body, frequency: Values, radius: Values) -> RadialSolution:
    samples = sample_solution(problem, *as_inputs(body, frequency), radius.ravel())
    y = physical_y(samples).T
    if not body.dynamic:
        y = jnp.where(samples.kind.liquid[:, None] & (np.arange(9) != 4), complex(np.nan, np.nan), y)
    y = jnp.where(frequency < 0, jnp.conj(y), y).reshape(*radius.shape, 9)
    return RadialSolution(radius, blank_unless_ok(samples.status, y), samples.status)


@partial(jax.jit, static_argnums=0)
def _system_matrix(
    problem: Problem, body: Body, frequency: Float[Array, ""], radius: Float[Array, "*radii"]
) -> Complex[Array, "*radii 8 8"]:
    """With y = T z for the solver's z = (q, p), and dz/d ln r = B z, A is (T B + dT/d ln r) T⁻¹ / r."""
    body, tide = as_inputs(body, frequency)
    structure = structure_of(problem, body)
    cells, size = cell_properties(structure, body, tide), 2 * structure.pairs
    points = locate(structure, cells, body, radius.ravel())
    place = tabulate_cells(structure, cells, jnp.ones(()), inside=True).pick(points.cell)
    share = points.share_of(place.row.inner_radius, place.row.depth)

    def to_paper(share: Float[Array, " points"]) -> Complex[Array, "points 2m 2m"]:
        samples = partial(Samples, place.medium(share), points.kind, units=cells.units, status=0)
        columns = jax.vmap(lambda z: physical_y(samples(z))[:size])(np.eye(size)[..., None] + 0j * share)
        return columns.T

    T, slope = jax.jvp(to_paper, (share,), (1 / place.row.depth,))
    B = jnp.moveaxis(equations.system_matrix(place.medium(share), size), -1, 0)
    # Outside pores T gives no y7 or y8, so the idle pair stands in for them while it is inverted.
    is_used = (np.arange(size) < 6) | points.kind.porous[:, None]
    idle = np.eye(size)[[0, 0, 0, 0, 0, 0, PORE, size - 1][:size]] * ~is_used[:, :, None]
    A = (T @ B + slope) @ jnp.linalg.inv(T + idle) * (is_used[:, None, :] / radius.reshape(-1, 1, 1))
    is_defined = points.kind.rock & points.are_inside & body.is_valid()
    A = jnp.pad(A, [(0, 0), (0, 8 - size), (0, 8 - size)]) * jnp.where(is_defined, 1, jnp.nan)[:, None, None]
    return jnp.where(frequency < 0, A.conj(), A).reshape(*radius.shape, 8, 8)


def tide_fields(
    samples: Samples,
    shape: tuple[int, ...],
    frequency: Scalar,
    sums: Mapping[int, Values],
    phase: Values,
    dynamic: bool,
) -> tuple[list[Values], StatusCode]:
    """Return the six real `Fields` of one tide, whose `samples` are at radii of this `shape`, and the status.

    `sums` has the potential in m²/s² at the places, with its harmonics at each spin weight, −2 to 2.
    `phase` is exp(i frequency t).
    """
    units, medium = samples.units, samples.medium
    moving = motion(medium, Pairs.of(samples.state))
    to_strain = 1 / (medium.radius**1.5 * units.acceleration * units.length)
    areal, stretch = moving.areal_strain * to_strain, (moving.dilatation - moving.areal_strain) * to_strain
    normal, rigidity = moving.stresses.radial * to_strain * units.stress, medium.rigidity * units.stress
    porosity = 0.0 if medium.porosity is None else medium.porosity
    y1, y2, _, y4, _, _, y7, y8, y9 = physical_y(samples)

    # On the unit sphere, with components along (north, east).
    value, L = sums[0], jnp.mean(jnp.asarray(medium.L, float))
    gradient = jnp.sqrt(L) / 2 * jnp.stack([sums[1] - sums[-1], -1j * (sums[1] + sums[-1])], -1)
    along, across = sums[-2] + sums[2], 1j * (sums[-2] - sums[2])
    rows = jnp.stack([along, across], -1), jnp.stack([across, -along], -1)
    traceless_hessian = jnp.sqrt(L * (L - 2)) / 4 * jnp.stack(rows, -2)
    defined = jnp.where(samples.kind.liquid & (not dynamic), jnp.nan, 1.0)

    def term(radial: Values, angular: Values, axes: int) -> Values:
        oscillating = (radial * defined).reshape(shape) * phase
        return (oscillating.reshape(oscillating.shape + (1,) * axes) * angular).real

    def vector(vertical: Values, horizontal: Values) -> Values:
        return jnp.concatenate([term(vertical, value[..., None], 1), term(horizontal, gradient, 1)], -1)

    def tensor(vertical: Values, shearing: Values, horizontal: Values, distorting: Values) -> Values:
        top = vector(vertical, shearing)
        flat = term(horizontal, value[..., None, None] * np.eye(2), 2) + term(
            distorting, traceless_hessian, 2
        )
        return jnp.concatenate([top[..., None, :], jnp.concatenate([top[..., 1:, None], flat], -1)], -2)

    distortion, rate = moving.tangential * to_strain, 1j * frequency * porosity
    fields = [
        vector(y1, y2),
        tensor(stretch, moving.shear_strain * to_strain / 2, areal / 2, distortion),
        tensor(normal, y4, normal + rigidity * (areal - 2 * stretch), 2 * rigidity * distortion),
        term(y7, value, 0),
        vector(y8, y9),
        vector(rate * y8, rate * y9),
    ]
    return blank_unless_ok(samples.status, fields), samples.status
