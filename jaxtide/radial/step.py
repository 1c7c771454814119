"""One Runge-Kutta step of a basis, after crossing the boundary that the step may start on."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Indices, Values
from jaxtide.numerics.columns import look_up
from jaxtide.numerics.linalg import identity, multiply, product, scaled
from jaxtide.numerics.runge_kutta import GAUSS_POINTS, METHODS, Collocation, Method
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.radial import boundaries
from jaxtide.radial.equations import PORE, flow, system_matrix
from jaxtide.radial.medium import Medium
from jaxtide.radial.structure import CellStructure
from jaxtide.radial.tables import Place

AT_GAUSS_POINTS = np.array(GAUSS_POINTS)[:, None]


class Step(NamedTuple):
    """One step of every body in the batch. Bodies that have finished take steps of zero size."""

    cell: Indices
    start: Values
    """The share of the cell's depth that lies below the step."""
    size: Values
    """The share that the step covers."""
    entering: Values
    """1 if the step began by crossing into the cell, else 0."""

    @classmethod
    def unpack(cls, record: Values) -> "Step":
        return cls(record[0].astype(int), *record[1:])

    def shares(self, points: Values) -> Values:
        """The shares of the cell's depth at `points` from 0 to 1 across the step, with the batch last."""
        return self.start + points * self.size


class Factors(NamedTuple):
    """What it takes to carry a particular solution of the forced equations across a step."""

    absorbed: Values
    """From the state below the step to the coefficients of the basis that it sheds there."""
    collocation: Collocation


class _System(NamedTuple):
    """The equations across one step, for `numerics.runge_kutta`."""

    medium: Medium
    """At the method's points, with shape (points, 1, 1, batch)."""
    size: int
    length: Indices

    def matrix(self, point: int) -> Values:
        matrix = scaled(self.length, system_matrix(self._at(point), self.size))
        return jnp.broadcast_to(matrix, (self.size, self.size, len(self.length)))

    def times(self, point: int, finish: Callable[..., Values], columns: Values, other: Values) -> Values:
        if len(self.length) == 1:  # for one body, the dense product runs as fast and compiles faster
            return finish(multiply(fusion_barrier(self.matrix(point)), columns), columns, other)
        rows = zip(flow(self._at(point), columns), columns, other, strict=True)
        return jnp.stack([finish(scaled(self.length, moved), *rest) for moved, *rest in rows])

    def _at(self, point: int) -> Medium:
        return jax.tree.map(lambda x: x[point, 0] if x.ndim > 1 else x, self.medium)


class BasisStep(NamedTuple):
    """A step and the place that it crosses. An `edge` is the basis at the top of the step before."""

    place: Place
    step: Step

    def enters_a_layer(self) -> Values:
        """Between the cells of one layer nothing jumps."""
        is_lowest = np.append(True, self._structure.boundaries.between_layers)
        return (self.step.entering > 0) & look_up(is_lowest, self.step.cell)

    def advance(self, edge: Values, due: Values, with_stages: bool) -> tuple[PyTree, PyTree, PyTree]:
        """The basis at the step's top, the `lower` of its entry, and its stages. It recombines if `due`."""
        medium, columns = self._medium(self._method.points), edge.shape[1]

        def recombine(edge: Values) -> PyTree:
            return self._gauge(medium).normalise(self._cross(edge))[:2]

        def carry_on(edge: Values) -> PyTree:
            return edge, jnp.broadcast_to(identity(columns) + 0j, (columns, *edge.shape[1:]))

        def integrate(medium: Medium, bottom: Values) -> PyTree:
            top, *stages = self._method.advance(self._system(medium, len(bottom)), bottom)
            return top, jnp.stack(stages) if with_stages else None

        def integrate_without_pores(medium: Medium, bottom: Values) -> PyTree:
            return jax.tree.map(_with_idle_pores, integrate(medium.without_pores(), _without_pores(bottom)))

        bottom, lower = lax.cond(due, recombine, carry_on, edge)
        porous = self._structure.kind.porous
        # A second kernel for solid rock repays its compilation only in a batch of bodies.
        has_bodies = len(self.step.size) > 1 and not self._structure.problem.one_body
        if porous.any() and (self._structure.kind.rock & ~porous).any() and has_bodies:
            in_pores = look_up(porous, self.step.cell).any()
            top, stages = lax.cond(in_pores, integrate, integrate_without_pores, medium, bottom)
        else:
            top, stages = integrate(medium, bottom)
        return top, lower, stages

    def factorise(self, edge: Values) -> tuple[Values, Values, Values, Factors]:
        """What `advance` gives, and the factors for carrying sources."""
        medium, size = self._medium(self._method.points), len(edge)
        gauge, system = self._gauge(medium), self._system(medium, size)
        bottom, lower, inverted = gauge.normalise(self._cross(edge))
        if self._method.points == GAUSS_POINTS:
            collocation = Collocation.of(system)
            top, *stages = collocation.advance(bottom)
        else:  # sources always take the implicit step, whose Green's function is symmetric
            collocation = Collocation.of(self._system(self._medium(GAUSS_POINTS), size))
            top, *stages = self._method.advance(system, bottom)
        absorbed = product(inverted, gauge.measure(self._cross(identity(size) + 0j)))
        return top, lower, jnp.stack(stages), Factors(absorbed, collocation)

    def admit(self, state: Values) -> Values:
        """What is left at the step's start of a state below it, which has shed its share of the basis."""
        return jnp.where(jnp.concatenate([boundaries.goes_on(self._role)] * 2), self._cross(state), 0)

    @property
    def _structure(self) -> CellStructure:
        return self.place.tables.structure

    @property
    def _method(self) -> Method:
        return METHODS[self._structure.problem.solver.method]

    def _medium(self, points: tuple[float, ...]) -> Medium:
        return self.place.medium(self.step.shares(np.reshape(points, (-1, 1, 1, 1))))

    def _system(self, medium: Medium, size: int) -> _System:
        return _System(medium, size, self.step.size * self.place.row.depth)

    @property
    def _role(self) -> Indices:
        roles = self._structure.roles.reshape(-1, self._structure.pairs, 1)
        return look_up(roles, 2 * self.step.cell + self.step.entering.astype(int))

    def _gauge(self, medium: Medium) -> boundaries.Gauge:
        at_first_point = jax.tree.map(lambda x: x[0] if x.ndim > 1 else x, medium)
        return boundaries.Gauge.of(self._role, at_first_point)

    def _cross(self, columns: PyTree) -> Values:
        sides = self._structure.boundaries
        opens = np.append(0.0, sides.open_top & sides.above.liquid)
        outflow = look_up(opens, self.step.cell) if self._structure.dynamic and opens.any() else None
        return boundaries.cross(self.place.row.jump, self.step.entering, outflow, columns)


def _without_pores(basis: Values) -> Values:
    rest = basis.reshape(2, PORE + 1, *basis.shape[1:])[:, :PORE, :-1]
    return fusion_barrier(rest.reshape(2 * PORE, *rest.shape[2:]))


def _with_idle_pores(bases: Values) -> Values:
    leading, pairs, columns = bases.shape[:-3], PORE + 1, bases.shape[-2] + 1
    margins = [(0, 0)] * (len(leading) + 1) + [(0, 1), (0, 1), (0, 0)]
    padded = jnp.pad(bases.reshape(*leading, 2, PORE, columns - 1, -1), margins)
    idle = np.outer(np.arange(2 * pairs) == PORE, np.arange(columns) == columns - 1)
    return padded.reshape(*leading, 2 * pairs, columns, -1) + idle[..., None].astype(float)
