"""How a body yields to the tide, and to the pressure of its ocean's flow, at each even degree.

Each degree has three solutions: for the tide with the ocean still, for a unit Π at the floor, and for a unit
Π at the ceiling. Π is the flow's excess pressure over the ocean's density, and has the unit of a potential.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int, PyTree

from jaxtide.model.body import Body, ocean_index, ocean_of, walls_of, with_layer
from jaxtide.model.layers import Ocean
from jaxtide.model.node import G, as_float
from jaxtide.model.status import blank_unless_ok, worst_of
from jaxtide.numerics.arrays import Scalar
from jaxtide.radial.heat import Term, as_form, loss_products, unless_unbalanced
from jaxtide.radial.integrals import integrate
from jaxtide.radial.interpolation import Samples, sample_solution
from jaxtide.radial.options import Problem, Solver, Tide
from jaxtide.radial.structure import structure_of

SOLUTIONS = 3


class Compliance(NamedTuple):
    """The last axis of each response is over the three solutions."""

    uplift: Complex[Array, "frequencies degrees 2 3"]
    """Of the ocean's bottom and top, in s²/m. The bottom's includes any flow from open pores."""
    surface: Complex[Array, "frequencies degrees 3 3"]
    """The potential, and g times the radial and the tangential displacement. For the tide, 1 + k, h and l."""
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
        integrand, sizes = partial(loss_products, terms, SOLUTIONS), _sizes(problem, tide)
        _, energies, status, walls = integrate(structure, integrand, len(terms), body, tide)
        forms = [as_form(x, SOLUTIONS) * jnp.outer(sizes, sizes) for x in energies]
        uplift, surface = walls[:, 0] * sizes * to_metres[:, None], walls[1, 1:] * sizes
        if forms and structure.dynamic and structure.terms.pores:
            own = [x[:, 0, 0].real for x in forms]
            status = unless_unbalanced(problem, body, tide, surface[0, 0] - 1, own, status)
        uplift, surface, forms = blank_unless_ok(status, (uplift, surface, forms))
        return Compliance(uplift, surface, forms, status)

    frequencies, degrees = jnp.meshgrid(frequency, even_degrees(problem.degree) + 0.0, indexing="ij")
    found = jax.vmap(of_tide)(Tide(frequencies.ravel(), degrees.ravel()))
    found = jax.tree.map(lambda x: x.reshape(degrees.shape + x.shape[1:]), found)
    return found._replace(status=jax.vmap(worst_of)(found.status))


def sample_solutions(problem: Problem, body: Body, tide: Tide, radius: Float[Array, " points"]) -> Samples:
    """Solve at radii in m. The state has shape (2m, solutions, points)."""
    samples = sample_solution(problem, body, tide, radius)
    states = jnp.stack(jnp.split(samples.state, SOLUTIONS), axis=1)
    return samples._replace(state=states * _sizes(problem, tide)[:, None])


def _sizes(problem: Problem, tide: Tide) -> Scalar:
    """The radial solver scales every solution by the tide's `strength`, which only the first one needs."""
    return jnp.where(np.arange(SOLUTIONS) == 0, 1, 1 / tide.strength(problem))
