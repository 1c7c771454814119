"""Forget compiled programs when a user's own law is edited within one process.

JAX keeps a program for each class of law. A notebook that reloads a module, or sets a global that
`compliance` reads, changes the law and keeps the class.
"""

import hashlib
from typing import Any

import jax
import numpy as np

from jaxtide.errors import quietly
from jaxtide.model.body import Body
from jaxtide.model.shells import Shells
from jaxtide.storage.programs import forget_programs

_last_seen: dict[Any, bytes] = {}
"""A digest of the calculation of a body's materials, by its structure."""


def forget_edited_laws(body: Body) -> None:
    """If the body has a class of the user's, this traces its materials. It compiles nothing."""
    if not any(map(_is_own, _classes_in(jax.tree.structure(body)))):
        return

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
    if _last_seen.setdefault(key, digest) != digest:
        _last_seen[key] = digest
        forget_programs()


def _classes_in(structure: Any) -> list[type]:
    """The classes of a pytree's nodes, and those that they hold as static fields."""
    data = structure.node_data()
    own = [x for x in jax.tree.leaves(data) if isinstance(x, type)]
    return own + [x for child in structure.children() for x in _classes_in(child)]


def _is_own(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("jaxtide", "builtins")
