"""A body's radial elements and their polynomials. Its structure counts them, and its numbers place them.

The unknowns are r² times each radial displacement and r times each tangential one, of one order lower. Then
r² times a divergence lies in the space of the pressures, so an incompressible layer is exactly that, and
gravity finds nothing to pull on inside a soft one.
"""

import dataclasses
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import leggauss, legvander

from jaxtide.model.body import Body
from jaxtide.model.cells import count_cells, cut
from jaxtide.model.graded import is_graded
from jaxtide.model.layers import Layer, Material
from jaxtide.model.varying import varies
from jaxtide.numerics.arrays import Scalar, Values

ORDER = 8
POINTS = ORDER + 2
_nodes, _weights = leggauss(POINTS)
PLACES = np.concatenate([(_nodes + 1) / 2, [0.0, 1.0]])
"""The Gauss points as fractions of an element, and then its two ends."""
WEIGHTS = np.concatenate([_weights / 2, [0.0, 0.0]])
ENDS = np.concatenate([np.zeros(POINTS), [-1.0, 1.0]])
"""What turns values at `PLACES` into the difference between the top and the bottom."""
_TO_SERIES = np.linalg.inv(legvander(_nodes, POINTS - 1))
"""From values at the Gauss points to Legendre coefficients."""

_CONTINUOUS = {"radial": ORDER, "spheroidal": ORDER - 1, "toroidal": ORDER - 1, "potential": ORDER}
_CONTINUOUS_IN_PORES = {"radial_flow": ORDER}
_BROKEN = ("pressure",)
_BROKEN_IN_PORES = ("pore_pressure", "spheroidal_flow", "toroidal_flow")

_FEW_LAYERS = 12
"""More than this are taken to be thin, and need only one element each."""
_NARROWEST_CELL = 1e-5
_THINNEST_LAYER = 1e-8
"""This and the last are fractions of a layer. Thinner elements would lose the rest to rounding."""

_LAWS_OF_FIELD = {
    "shear": {"shear"},
    "shear_modulus": {"shear"},
    "shear_parameters": {"shear"},
    "bulk": {"volume"},
    "drained_bulk": {"volume"},
    "grain_bulk": {"volume"},
    "fluid_bulk": {"volume"},
    "permeability": {"drag"},
    "grain_size": {"drag"},
    "fluid_viscosity": {"drag"},
}
_ALL_LAWS = {"shear", "volume", "drag"}


class Element(NamedTuple):
    """Its coefficients run: the values at its bottom, those at its top, the mean pressures, and the rest."""

    fields: np.ndarray
    """The name of each coefficient's field."""
    is_finest: np.ndarray
    """Whether it is of one of its field's two highest orders."""
    nodal: int
    """How many there are at each end."""
    kept: int
    """How many come before the rest. A mean pressure constrains the ends, so it is eliminated with them."""
    channels: tuple[str, ...]
    """Each field, and those of their slopes by fraction that are needed, named with a prime."""
    table: np.ndarray
    """From coefficients to channels, shape (places, channels, coefficients)."""


@cache
def element_of(pores: bool) -> Element:
    continuous = _CONTINUOUS | (_CONTINUOUS_IN_PORES if pores else {})
    broken = _BROKEN + (_BROKEN_IN_PORES if pores else ())
    pressures = [name for name in broken if name.endswith("pressure")]

    def mode(order: int) -> Legendre:
        return Legendre.basis(order, domain=[0, 1]) * np.sqrt(2 * order + 1)

    ends = [Legendre([0.5, sign / 2], domain=[0, 1]) for sign in (-1, 1)]
    shapes = [(name, end, False) for end in ends for name in continuous]
    shapes += [(name, mode(0), False) for name in pressures]
    kept = len(shapes)
    for name, top in continuous.items():
        shapes += [(name, mode(k - 1).integ(lbnd=0), k > top - 2) for k in range(2, top + 1)]
    for name in broken:
        shapes += [(name, mode(k), k > ORDER - 3) for k in range(name in pressures, ORDER)]

    channels = (*continuous, *broken, *(f"{name}'" for name in (*continuous, "pressure")))
    table = np.zeros((len(PLACES), len(channels), len(shapes)))
    for index, (name, shape, _) in enumerate(shapes):
        table[:, channels.index(name), index] = shape(PLACES)
        if f"{name}'" in channels:
            table[:, channels.index(f"{name}'"), index] = shape.deriv()(PLACES)
    names, _, is_finest = zip(*shapes, strict=True)
    return Element(np.array(names), np.array(is_finest), len(continuous), kept, channels, table)


def interpolation(fraction: Values) -> Values:
    """The share of each Gauss point, along a new last axis, in the value at a fraction of an element."""
    place = 2 * fraction - 1
    polynomials = [jnp.ones_like(place), place]
    for k in range(2, POINTS):
        polynomials.append(((2 * k - 1) * place * polynomials[-1] - (k - 1) * polynomials[-2]) / k)
    return jnp.stack(polynomials, -1) @ _TO_SERIES


@cache
def running_integral() -> np.ndarray:
    """From values at the Gauss points to the integral by fraction up to each of `PLACES`."""
    integrals = [Legendre.basis(k, domain=[0, 1]).integ(lbnd=0)(PLACES) for k in range(POINTS)]
    return np.transpose(integrals) @ _TO_SERIES


class Mesh(NamedTuple):
    """What is fixed at compile time. The tuples have an entry for each element, from the centre."""

    layer: tuple[int, ...]
    phase: tuple[str, ...]
    skeleton: tuple[bool, ...]
    """Whether it is porous, with advection="skeleton"."""
    open_top: tuple[bool, ...]
    varies: tuple[bool, ...]
    varying_laws: frozenset[str]
    dynamic: bool
    parts: int
    """Into how many a uniform layer is cut."""
    refinement: int

    @property
    def has_pores(self) -> bool:
        return "porous" in self.phase

    def where(self, phase: str) -> np.ndarray:
        return np.array(self.phase) == phase


def mesh_of(body: Body, refinement: int) -> Mesh:
    layers = list(body.layers)
    parts = refinement * (2 if len(layers) <= _FEW_LAYERS else 1)
    rows, laws = [], set[str]()
    for index, layer in enumerate(layers):
        count = _count_cells(layer, parts, refinement) + 2 * _count_levels(layer, refinement)
        skeleton, is_open = getattr(layer, "advection", "") == "skeleton", getattr(layer, "open_top", False)
        varying = [x.name for x in dataclasses.fields(layer) if varies(getattr(layer, x.name))]
        rows += [
            (index, layer.phase, skeleton, is_open and k == count - 1, bool(varying)) for k in range(count)
        ]
        laws.update(*(_LAWS_OF_FIELD.get(name, _ALL_LAWS) for name in varying))
    layer_of, phase, skeleton_of, open_top, is_varying = zip(*rows, strict=True)
    return Mesh(
        layer_of,
        phase,
        skeleton_of,
        open_top,
        is_varying,
        frozenset(laws),
        bool(body.dynamic),
        parts,
        refinement,
    )


def _count_cells(layer: Layer, parts: int, refinement: int) -> int:
    return refinement * count_cells(layer) if is_graded(layer) else parts


def _count_levels(layer: Layer, refinement: int) -> int:
    """Of the elements that shrink toward each end of a porous layer, where the pore pressure diffuses."""
    return 2 * refinement + 1 if layer.phase == "porous" else 0


def diffusion_rate(material: Material, frequency: Scalar) -> Values:
    """One over the depth to which pore pressure diffuses in a cycle, in 1/m."""
    shear, bulk = material.shear_compliance, material.bulk_compliance
    axial = bulk * shear / jnp.where(bulk == 0, 1, shear + 4 / 3 * bulk)
    storage = material.storativity + material.biot_coefficient**2 * axial
    return jnp.sqrt(abs(storage) * frequency / material.mobility)


def edges_of(mesh: Mesh, layer: Layer, inner: Scalar, rates: Values | None) -> Values:
    """Fractions of a layer that begins at the radius `inner`.

    For a porous one, `rates` holds the `diffusion_rate` at its bottom and its top, shape (2, places).
    """
    if is_graded(layer):
        knots = jnp.asarray(cut(layer).edges)
        spacing = _NARROWEST_CELL * np.arange(len(knots))
        knots = jax.lax.cummax(knots - spacing) + spacing
        steps = np.arange(mesh.refinement) / mesh.refinement
        edges = jnp.append((knots[:-1, None] + jnp.diff(knots)[:, None] * steps).ravel() / knots[-1], 1)
    else:
        # Solutions are powers of the radius, so the elements shrink toward a small core.
        ratio = jnp.clip(jnp.where(inner > 0, layer.radius / inner, 1), 1.001, 100)
        edges = jax.lax.stop_gradient((ratio ** np.linspace(0, 1, mesh.parts + 1) - 1) / (ratio - 1))
    if rates is None:
        return edges
    rates = rates * (layer.radius - inner) + 1e-3
    room = 0.4 * jnp.stack([edges[1], 1 - edges[-2]])
    levels = _count_levels(layer, mesh.refinement)
    widest = jnp.clip(22 / rates.min(1), 4 * _THINNEST_LAYER, room)
    narrowest = jnp.clip(13 / levels / rates.max(1), _THINNEST_LAYER, widest / levels)
    bottom, top = jax.lax.stop_gradient(
        narrowest * (widest / narrowest) ** np.linspace(0, 1, levels)[:, None]
    ).T
    return jnp.concatenate([jnp.zeros(1), bottom, edges[1:-1], 1 - top[::-1], jnp.ones(1)])
