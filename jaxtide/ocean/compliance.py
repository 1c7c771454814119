"""How a body yields to the tide, and to the pressure of its ocean's flow, at each even degree.

Each degree has three solutions: for the tide with the ocean still, for a unit Π at the floor, and for a unit
Π at the ceiling. Π is the flow's excess pressure over the ocean's density, and has the unit of a potential.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import zero_from_primal
from jaxtyping import Array, Complex, Float, Int, PyTree

from jaxtide.model.body import Body, ocean_index, ocean_of, walls_of, with_layer
from jaxtide.model.layers import Ocean
from jaxtide.model.node import G, as_float
from jaxtide.model.status import blank_unless_ok, worst_of
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.numerics.derivatives import leaves_at, moving_leaves, with_leaves
from jaxtide.radial.adjoint import Inputs
from jaxtide.radial.heat import Term, as_form, loss_products, unless_unbalanced
from jaxtide.radial.integrals import integrate
from jaxtide.radial.interpolation import Samples, sample_solution
from jaxtide.radial.options import Problem, Solver, Tide
from jaxtide.radial.readings import Readings, read_with_slopes
from jaxtide.radial.structure import structure_of

SOLUTIONS = 3
_READINGS = Readings(*np.tril_indices(SOLUTIONS))
"""The potential at the surface, the floor's reading and the ceiling's, in each solution up to their own."""
_SYMMETRIC = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])


class Compliance(NamedTuple):
    """The last axis of each response is over the three solutions."""

    uplift: Complex[Array, "frequencies degrees 2 3"]
    """Of the ocean's bottom and top, in s²/m. The bottom's includes any flow from open pores."""
    potential: Complex[Array, "frequencies degrees 3"]
    """At the surface. For the tide it is 1 + k."""
    motion: Complex[Array, "frequencies degrees 2 3"]
    """g times the radial and the tangential displacement there. For the tide they are h and l."""
    losses: list[Complex[Array, "frequencies degrees layers 3 3"]]
    """Each term's Hermitian form in J a radian, for potentials with a mean square of R⁴/s⁴."""
    status: Int[Array, " frequencies"]


def problem_for(solver: Solver, **options: PyTree) -> Problem:
    """Return what is asked of the radial solver, given a `solver` that has its `ocean_degree`."""
    assert solver.ocean_degree is not None
    steps = Solver(solver.method, solver.resolution, solver.max_steps)
    return Problem(solver.ocean_degree, False, steps, mixed_degrees=True, one_body=True, **options)


def even_degrees(highest: int) -> np.ndarray:
    return np.arange(2, highest + 1, 2)


def without_drag(body: Body) -> Body:
    """Return all that the radial solves read. A batch of bodies that differ only in drag is then one body."""
    index, ocean = ocean_index(body), ocean_of(body)
    return jax.tree.map(as_float, with_layer(body, index, Ocean(ocean.radius, ocean.density, 0.0)))


@partial(jax.jit, static_argnums=(0, 1))
def solve_compliance(
    problem: Problem, terms: tuple[Term, ...], body: Body, frequency: Float[Array, " frequencies"]
) -> Compliance:
    """Solve a body `without_drag` at positive frequencies in rad/s. All degrees are one batch."""
    structure, ocean = structure_of(problem, body), ocean_of(body)
    inward = jnp.array([1, -1]) * jnp.stack(walls_of(body, ocean_index(body))) ** 2
    to_metres = body.radius / (4 * np.pi * G * ocean.density * inward)

    def of_tide(tide: Tide) -> Compliance:
        sizes = _sizes(problem, tide)
        solved = _solve(problem, terms, (body, tide)) if terms else _solve_without_heat(problem, (body, tide))
        (potential, *moved), status = solved.work[_SYMMETRIC] * sizes, solved.status
        potential *= jnp.where(np.arange(SOLUTIONS) == 0, 1, -1 / (2 * problem.degree + 1))
        forms = [as_form(x, SOLUTIONS) * jnp.outer(sizes, sizes) for x in solved.energies]
        if forms and structure.dynamic and structure.terms.pores:
            own = [x[:, 0, 0].real for x in forms]
            status = unless_unbalanced(problem, body, tide, potential[0] - 1, own, status)
        found = jnp.stack(moved) * to_metres[:, None], potential, solved.motion * sizes, forms
        return Compliance._make([*blank_unless_ok(status, found), status])

    frequencies, degrees = jnp.meshgrid(frequency, even_degrees(problem.degree) + 0.0, indexing="ij")
    found = jax.vmap(of_tide)(Tide(frequencies.ravel(), degrees.ravel()))
    found = jax.tree.map(lambda x: x.reshape(degrees.shape + x.shape[1:]), found)
    return found._replace(status=jax.vmap(worst_of)(found.status))


class _Solved(NamedTuple):
    """As the radial solver scales it."""

    work: Complex[Array, "6"]
    """The `_READINGS`. By reciprocity, they give the uplifts and the potential of every solution."""
    motion: Complex[Array, "2 3"]
    energies: list[Values]
    status: StatusCode


def _solve(problem: Problem, terms: tuple[Term, ...], inputs: Inputs) -> _Solved:
    structure, integrand = structure_of(problem, inputs[0]), partial(loss_products, terms, SOLUTIONS)
    _, energies, status, walls = integrate(structure, integrand, len(terms), *inputs)
    return _Solved(
        jnp.concatenate([walls[1, 1:2], walls[:, 0]])[tuple(_READINGS)], walls[1, 2:], energies, status
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve_without_heat(problem: Problem, inputs: Inputs) -> _Solved:
    return _solve(problem, (), inputs)


@partial(_solve_without_heat.defjvp, symbolic_zeros=True)
def _by_reciprocity(problem: Problem, primals: tuple[Inputs], tangents: PyTree) -> tuple[_Solved, _Solved]:
    """k and the total power take one pass. Only h and l need the general derivative, and it is lazy."""
    (inputs,), changes = primals, moving_leaves(tangents)
    strength = inputs[1].strength(problem)

    def read(inputs: Inputs) -> tuple[Values, StatusCode]:
        solved = _solve(problem, (), inputs)
        return solved.work / inputs[1].strength(problem), solved.status

    def motion(moved: dict[int, Values]) -> Values:
        return _solve(problem, (), with_leaves(inputs, moved)).motion

    work, status, slopes = read_with_slopes(
        structure_of(problem, inputs[0]), _READINGS, read, inputs, changes
    )
    moving, change = jax.jvp(motion, (leaves_at(inputs, changes),), (changes,))
    still = zero_from_primal(status, symbolic_zeros=True)
    return _Solved(strength * work, moving, [], status), _Solved(strength * slopes, change, [], still)


def sample_solutions(problem: Problem, body: Body, tide: Tide, radius: Float[Array, " points"]) -> Samples:
    """Solve at radii in m. The state has shape (2m, solutions, points)."""
    samples = sample_solution(problem, body, tide, radius)
    states = jnp.stack(jnp.split(samples.state, SOLUTIONS), axis=1)
    return samples._replace(state=states * _sizes(problem, tide)[:, None])


def _sizes(problem: Problem, tide: Tide) -> Scalar:
    """The radial solver scales every solution by the tide's `strength`, which only the first one needs."""
    return jnp.where(np.arange(SOLUTIONS) == 0, 1, 1 / tide.strength(problem))
