"""Long lists of layers, stored so that JAX sees a few arrays and not thousands of scalars."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.model.graded import Graded, nodes_in
from jaxtide.model.layers import Layer
from jaxtide.model.node import Node, as_float, library_of, static
from jaxtide.numerics.arrays import Indices

_WORTH_COMPILING = 200
"""Smaller groups of plain numbers are quicker to take one layer at a time."""


@dataclass(frozen=True, eq=False)
class Shells(Node, Sequence[Layer]):
    """A sequence of layers. Like layers share one entry of `groups`, along the last axis of its leaves."""

    groups: tuple[Layer, ...]
    places: tuple[tuple[int, int], ...] = static()
    """Each layer's group, and its position in it."""
    names: tuple[str | None, ...] = static()

    @classmethod
    def pack(cls, layers: Sequence[Layer]) -> "Shells":
        members: dict[Any, list[list[Any]]] = {}
        places = []
        for layer in layers:
            leaves, structure = jax.tree.flatten(dataclasses.replace(layer, name=None))
            key = (structure, tuple(len(table.values) for table in nodes_in(layer, Graded)))
            group = members.setdefault(key, [])
            places.append((list(members).index(key), len(group)))
            group.append(leaves)
        groups = (
            structure.unflatten([stack(column) for column in zip(*rows, strict=True)])
            for (structure, _), rows in members.items()
        )
        return cls(tuple(groups), tuple(places), tuple(layer.name for layer in layers))

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Indices) -> Any:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(len(self))[index])
        group, position = self.places[index]
        layer = jax.tree.map(lambda leaf: leaf[..., position][()], self.groups[group])
        return dataclasses.replace(layer, name=self.names[index])

    def with_layers(self, changed: Mapping[int, Layer]) -> "Shells":
        """A copy with new layers by index."""
        shells = self
        for index, layer in changed.items():
            groups, (group, position) = list(shells.groups), shells.places[index]
            nameless = dataclasses.replace(layer, name=None)
            if len({jax.tree.structure(nameless), jax.tree.structure(groups[group])}) > 1:
                shells = shells.with_lone_layer(index, layer)
                continue
            groups[group] = jax.tree.map(
                lambda old, new, at=position: jnp.where(
                    np.arange(old.shape[-1]) == at, jnp.expand_dims(new, -1), old
                ),
                groups[group],
                nameless,
            )
            shells = dataclasses.replace(shells, groups=tuple(groups))
        return shells

    def with_lone_layer(self, index: int, layer: Layer) -> "Shells":
        """A copy in which a new layer, of any structure, has the last group to itself."""
        old, position = self.places[index]
        groups = list(self.groups)
        if is_emptied := sum(group == old for group, _ in self.places) == 1:
            del groups[old]
        else:
            groups[old] = jax.tree.map(lambda x: library_of(x).delete(x, position, -1), groups[old])
        places = [(g - (is_emptied and g > old), p - (g == old and p > position)) for g, p in self.places]
        places[index] = (len(groups), 0)
        lone = jax.tree.map(lambda x: stack([x]), dataclasses.replace(layer, name=None))
        return Shells((*groups, lone), tuple(places), self.names)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)


def stack(values: Sequence[Any]) -> Any:
    """Stack along a new last axis, on the host where all values are plain."""
    library = library_of(values)
    return library.stack(library.broadcast_arrays(*values), axis=-1)


def per_layer(function: Callable[[Any], Any], layers: Sequence[Layer]) -> Any:
    """Apply `function` to each layer, and stack every leaf of the results into shape (layers,)."""
    layers = jax.tree.map(as_float, layers)
    if not isinstance(layers, Shells) or (
        library_of(layers) is np and len(layers) < _WORTH_COMPILING * len(layers.groups)
    ):
        return jax.tree.map(lambda *values: stack(values), *map(function, layers))
    group, position = np.transpose(layers.places)
    order = np.cumsum([0, *np.bincount(group)])[group] + position
    results = [jax.vmap(function, -1)(members) for members in layers.groups]
    return jax.tree.map(lambda *values: jnp.concatenate(values)[order], *results)


def groups_of(layers: Sequence[Layer]) -> list[tuple[Layer, np.ndarray]]:
    """Each group of `Shells`, or else each layer alone, with the indices of its members."""
    if not isinstance(layers, Shells):
        return [(layer, np.array([index])) for index, layer in enumerate(layers)]
    owners = np.array(layers.places)[:, 0]
    return [(group, np.flatnonzero(owners == index)) for index, group in enumerate(layers.groups)]
