"""The mass, gravity and pressure that follow from a profile of density.

Everything here runs on the host for plain numbers, and under JAX for traced ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxtide.model.cells import MASS_NODES, MASS_WEIGHTS, cut
from jaxtide.model.compression import EquationOfState
from jaxtide.model.graded import CURVE_KNOTS, CURVE_NODES, Arrhenius, replacing
from jaxtide.model.layers import Layer
from jaxtide.model.node import G, Node, as_float, library_of
from jaxtide.model.shells import Shells, groups_of, stack
from jaxtide.numerics.arrays import Flag, Values

_POWERS = np.arange(len(CURVE_NODES))
_TO_POLYNOMIAL = np.linalg.inv(CURVE_NODES[:, None] ** _POWERS)
_TO_PRIMITIVE = _TO_POLYNOMIAL / (_POWERS + 1)[:, None]
_RUNNING = CURVE_NODES[:, None] ** (_POWERS + 1) @ _TO_PRIMITIVE
"""From a cell's values at its nodes to their integral from its bottom to each node, over its width."""


class Interpolated(NamedTuple):
    density: Values
    gravity: Values
    pressure: Values


class Weighed(NamedTuple):
    mass_below: Float[Array, " cells"]
    """Each cell's bottom, over 4π."""
    excess_weight: Float[Array, " cells"]
    """The A in ρg = A / r² + the rest. In a uniform cell the rest is linear, even around a tiny core."""
    weight: Float[Array, "nodes cells"]
    """That rest."""
    pressure: Float[Array, "nodes cells"]


@dataclass(frozen=True)
class Strata(Node):
    """A body's cells from the centre outward, in SI. In each the density is a quintic through its nodes."""

    bottom: Float[Array, " cells"]
    top: Float[Array, " cells"]
    density: Float[Array, "nodes cells"]

    def is_valid(self) -> Flag:
        return (self.density > 0).all() & (self.top >= self.bottom).all()

    def weighed(self) -> Weighed:
        """Integrate the mass upward, and then the pressure downward."""
        library, width = library_of(self), self.top - self.bottom
        radius = self.bottom + width * CURVE_NODES[:, None]
        within = width * _product(_RUNNING, self.density * radius**2)
        below = library.pad(library.cumsum(within[-1])[:-1], (1, 0))
        excess = 4 * np.pi * G * self.density[0] * (below - self.density[0] * self.bottom**3 / 3)
        inverse = _one_over(radius)
        weight = (4 * np.pi * G * self.density * (below + within) - excess) * inverse**2
        above = width * _product(_RUNNING[-1] - _RUNNING, weight) + excess * (inverse - inverse[-1])
        overburden = library.pad(library.cumsum(above[0, :0:-1])[::-1], (0, 1))
        return Weighed(below, excess, weight, overburden + above)

    def at(self, radius: Values) -> Interpolated:
        """At radii in m. They are NaN outside the body."""
        library = library_of((self, radius))
        search = {} if library is np else {"method": "compare_all" if len(self.top) < 256 else "scan"}
        cell = library.searchsorted(self.top[:-1], radius, **search)
        (bottom, top, density), (below, excess, weight, pressure) = jax.tree.map(
            lambda x: library.asarray(x)[..., cell], (tuple(vars(self).values()), self.weighed())
        )
        rise, width, polynomial = radius - bottom, top - bottom, _product(_TO_POLYNOMIAL, density)
        share = rise / width
        # Radii go as shares of this one, so that gravity has its slope at the very centre too.
        height = library.where(radius > 0, rise * _one_over(radius), 1)
        own = rise * sum(
            w * _horner(polynomial, x * share) * (1 - (1 - x) * height) ** 2
            for x, w in zip(MASS_NODES, MASS_WEIGHTS, strict=True)
        )
        primitive, inverse = _product(_TO_PRIMITIVE, weight), _one_over(radius)
        # From the top, so that the surface has exactly none.
        above = _horner(primitive, library.ones_like(share)) - share * _horner(primitive, share)
        pressure = pressure[-1] + width * above + excess * (inverse - 1 / top)
        inside = library.where((radius >= 0) & (radius <= self.top[-1]), 1, np.nan)
        gravity = 4 * np.pi * G * (below * inverse**2 + own)
        return Interpolated(*(inside * x for x in (_horner(polynomial, share), gravity, pressure)))


def strata_of(layers: Sequence[Layer]) -> Strata:
    """A layer with a law has the cells of a `Curve`, and its density at zero pressure."""
    return strata_by_group(layers)[0]


def strata_by_group(layers: Sequence[Layer]) -> tuple[Strata, list[np.ndarray]]:
    """With the indices of the cells of each of `groups_of` the layers, shape (cells, members)."""
    layers = jax.tree.map(as_float, layers)
    library, groups = library_of(layers), groups_of(layers)
    parts = [_of_members(x) if isinstance(layers, Shells) else _as_group(_of_layer(x)) for x, _ in groups]
    owners = [np.broadcast_to(members, x[0].shape) for (_, members), x in zip(groups, parts, strict=True)]
    owner = np.concatenate([x.ravel() for x in owners])
    order = np.argsort(owner, stable=True)

    def joined(*values: Values) -> Values:
        whole = library.concatenate([x.reshape(*x.shape[:-2], -1) for x in values], -1)
        return whole[..., order] if isinstance(layers, Shells) else whole

    top, density = jax.tree.map(joined, *parts)
    radii = joined(
        *(library.broadcast_to(x.radius, o.shape) for (x, _), o in zip(groups, owners, strict=True))
    )
    floors = library.pad(radii, (1, 0))[np.searchsorted(owner[order], owner[order])]
    top = floors * (1 - top) + radii * top
    cells = np.split(np.argsort(order), np.cumsum([x.size for x in owners])[:-1])
    strata = Strata(library.pad(top[:-1], (1, 0)), top, density)
    return strata, [x.reshape(o.shape) for x, o in zip(cells, owners, strict=True)]


def _of_layer(layer: Layer) -> tuple[Values, Values]:
    """The fraction at the top of each of its cells, and the density at their nodes."""
    library = library_of(layer)
    layer = replacing(layer, Arrhenius, lambda _: 1.0)  # which may not know its pressure yet
    if isinstance(law := vars(layer).get("density"), EquationOfState):
        edges, density = CURVE_KNOTS, law.density
    elif np.ndim(density := layer.at(np.zeros(1)).density) == 0:
        edges = np.array([0.0, 1.0])
    else:
        edges, _, pieces = cut(layer)
        density = pieces.at(edges[:-1] + (edges[1:] - edges[:-1]) * CURVE_NODES[:, None]).density
    return library.asarray(edges[1:]), library.broadcast_to(density, (len(CURVE_NODES), len(edges) - 1))


def _as_group(part: tuple[Values, Values]) -> tuple[Values, Values]:
    return jax.tree.map(lambda x: x[..., None], part)


def _of_members(group: Layer) -> tuple[Values, Values]:
    if library_of(group) is not np:
        return jax.vmap(_of_layer, -1, -1)(group)
    members = (jax.tree.map(lambda x, i=i: x[..., i][()], group) for i in range(len(group.radius)))
    return jax.tree.map(lambda *x: stack(x), *map(_of_layer, members))


def _product(matrix: np.ndarray, values: Values) -> Values:
    """Along the first axis of the `values`. Written out, it joins the kernel around it."""
    if isinstance(values, np.ndarray):
        return np.tensordot(matrix, values, 1)
    return sum(
        np.multiply.outer(column, np.ones([1] * x.ndim)) * x
        for column, x in zip(matrix.T, values, strict=True)
    )


def _horner(coefficients: Values, x: Values) -> Values:
    total = coefficients[-1]
    for k in reversed(range(len(coefficients) - 1)):
        total = total * x + coefficients[k]
    return total


def _one_over(radius: Values) -> Values:
    """It is zero at the centre, as is all that it multiplies."""
    library = library_of(radius)
    return (radius > 0) / library.where(radius > 0, radius, 1)
