"""A body's radial elements. Their number follows from its structure, and their places from its numbers."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model.body import Body
from jaxtide.model.cells import count_cells, cut
from jaxtide.model.graded import is_graded
from jaxtide.model.layers import Layer, Material
from jaxtide.model.varying import varies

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
    fields: list[Any] = [*zip(*rows, strict=True), frozenset(laws), bool(body.dynamic), parts, refinement]
    return Mesh(*fields)


def _count_cells(layer: Layer, parts: int, refinement: int) -> int:
    return refinement * count_cells(layer) if is_graded(layer) else parts


def _count_levels(layer: Layer, refinement: int) -> int:
    """Of the elements that shrink toward each end of a porous layer, where the pore pressure diffuses."""
    return 2 * refinement + 1 if layer.phase == "porous" else 0


def diffusion_rate(material: Material, frequency: Any) -> jax.Array:
    """One over the depth to which pore pressure diffuses in a cycle, in 1/m."""
    shear, bulk = material.shear_compliance, material.bulk_compliance
    axial = bulk * shear / jnp.where(bulk == 0, 1, shear + 4 / 3 * bulk)
    storage = material.storativity + material.biot_coefficient**2 * axial
    return jnp.sqrt(abs(storage) * frequency / material.mobility)


def edges_of(mesh: Mesh, layer: Layer, inner: Any, rates: jax.Array | None) -> jax.Array:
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
