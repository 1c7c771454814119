"""Forget compiled programs when a user's own law is edited within one process.

JAX keeps a program for each class of law. A notebook that reloads a module, or sets a global that
`compliance` reads, changes the law and keeps the class.
"""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from jaxtide.errors import quietly
from jaxtide.model.body import Body
from jaxtide.model.shells import Shells

_last_seen: dict[Any, bytes] = {}
"""A digest of the calculation of a body's materials, by its structure."""
on_edit: list[Callable[[], None]] = [jax.clear_caches]
"""Each empties a store of compiled programs."""


def forget_edited_laws(body: Body) -> bool:
    """Whether there was an edit. For a body with a class of the user's, it traces the materials."""
    if not _has_own_class(jax.tree.structure(body)):
        return False

    def materials(body: Body, frequency: jax.Array) -> list[Any]:
        layers: Any = body.layers
        if isinstance(layers, Shells):  # the layers of a group share their classes
            layers = [layers[index] for index, (_, position) in enumerate(layers.places) if position == 0]
        return [layer.at(0.5).material(frequency) for layer in layers]

    with quietly():
        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(np.shape(leaf), float), (body, 1.0))
        traced = jax.make_jaxpr(materials)(*shapes)
    constants = b"".join(np.asarray(x).tobytes() for x in traced.consts)
    digest = hashlib.sha256(str(traced).encode() + constants).digest()
    key = jax.tree.structure(body), tuple(x.shape for x in jax.tree.leaves(shapes))
    if _last_seen.setdefault(key, digest) == digest:
        return False
    _last_seen[key] = digest
    for forget in on_edit:
        forget()
    return True


@lru_cache
def _has_own_class(structure: Any) -> bool:
    return any(map(_is_own, _classes_in(structure)))


def _classes_in(structure: Any) -> list[type]:
    """The classes of a pytree's nodes, and those that they hold as static fields."""
    data = structure.node_data()
    own = [x for x in jax.tree.leaves(data) if isinstance(x, type)]
    return own + [x for child in structure.children() for x in _classes_in(child)]


def _is_own(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("jaxtide", "builtins")
