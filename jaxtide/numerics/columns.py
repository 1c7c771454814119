"""Many columns packed in one array, from which each member of a batch reads its own row."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero, zero_from_primal
from jaxtyping import PyTree

from jaxtide.numerics.arrays import Indices, Values
from jaxtide.numerics.xla import fusion_barrier

_MOST_SELECTED = 6
"""Up to this many rows, selecting among them all is faster than indexing."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PackedColumns:
    """A pytree of columns as one array, which compiles far faster than the columns would."""

    data: Values
    """Shape (rows, columns, batch), or (columns, batch) once a row is picked."""
    structure: Any = field(metadata={"static": True})
    is_complex: tuple[bool, ...] = field(metadata={"static": True})

    @classmethod
    def pack(cls, columns: PyTree) -> "PackedColumns":
        """From leaves that broadcast to one shape, whose last axis is the rows."""
        leaves, structure = jax.tree.flatten(columns)
        data = jnp.stack(jnp.broadcast_arrays(*leaves), axis=-1)
        return cls(data, structure, tuple(jnp.iscomplexobj(leaf) for leaf in leaves))

    def pick(self, row: Indices) -> "PackedColumns":
        return replace(self, data=pick(self.data, row))

    def unpack(self) -> PyTree:
        """The pytree of a picked row."""
        columns = zip(self.is_complex, jnp.unstack(self.data), strict=True)
        return self.structure.unflatten(x if is_complex else x.real for is_complex, x in columns)

    def as_holomorphic(self) -> "PackedColumns":
        """The same table with every column read as complex, to differentiate by."""
        return replace(self, is_complex=(True,) * len(self.is_complex))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Columns:
    """One member's table before it is packed. Derivatives of a pick skip the columns that are fixed."""

    columns: PyTree

    def pick(self, row: Indices) -> "Columns":
        leaves, structure = jax.tree.flatten(self.columns)
        return Columns(jax.tree.unflatten(structure, _pick_each(list(jnp.broadcast_arrays(*leaves)), row)))

    def unpack(self) -> PyTree:
        return self.columns


def _pick_together(columns: list[Values], row: Indices) -> list[Values]:
    table = PackedColumns.pack(columns)
    return replace(table, data=table.data[..., None]).pick(row).unpack()


_pick_each = jax.custom_jvp(_pick_together)


@partial(_pick_each.defjvp, symbolic_zeros=True)
def _pick_changes(primals: PyTree, tangents: PyTree) -> tuple[list[Values], list[PyTree]]:
    picked, changes = _pick_each(*primals), tangents[0]
    moving = [index for index, x in enumerate(changes) if not isinstance(x, SymbolicZero)]
    moved = dict(zip(moving, _pick_together([changes[index] for index in moving], primals[1]), strict=True))
    return picked, [moved.get(i, zero_from_primal(x, symbolic_zeros=True)) for i, x in enumerate(picked)]


def pick(table: Values, row: Indices) -> Values:
    """Each member's own row of `table`, (rows, ..., batch or 1), or its last; `row` has shape (batch,)."""
    if table.shape[-1] == 1:
        return jnp.moveaxis(jnp.take(table[..., 0], row, axis=0, mode="clip"), 0, -1)
    if len(table) > _MOST_SELECTED:
        index = row.reshape((1,) * (table.ndim - 1) + row.shape)
        return jnp.take_along_axis(table, index, axis=0, mode="clip")[0]
    chosen = table[0]
    for candidate in range(1, len(table)):
        chosen = jnp.where(row >= candidate, table[candidate], chosen)
    return fusion_barrier(chosen)


def look_up(constants: Values, row: Indices) -> PyTree:
    """`pick` from constants of shape (rows, ...). If all rows are alike, the result is a constant too."""
    return (
        constants[0][..., None]
        if (constants == constants[0]).all()
        else pick(jnp.asarray(constants[..., None]), row)
    )


def add_to_row(table: Values, row: Indices, values: Values) -> Values:
    """Add `values`, (columns, batch), to each member's own row of `table`, (rows, columns, batch)."""
    if len(table) > _MOST_SELECTED and table.shape[-1] == 1:  # with no scatter, the loop can be one kernel
        own = jax.lax.dynamic_index_in_dim(table, row[0], keepdims=False)
        total = own + jnp.where(row < len(table), values, 0)
        return jax.lax.dynamic_update_index_in_dim(table, total, row[0], 0)
    if len(table) > _MOST_SELECTED:
        return table.at[row, :, np.arange(table.shape[-1])].add(values.T, mode="drop")
    return table + jnp.where(np.arange(len(table))[:, None, None] == row, values, 0)
