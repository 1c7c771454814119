"""What a primitive needs to work on several devices.

On an explicit mesh, JAX's types say how each axis is split. Inside `shard_map`, they say which values
vary from one device to the next. The solver's loops know of neither: each device runs them on its own part.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec


class Shape(NamedTuple):
    shape: tuple[int, ...]
    dtype: Any
    split: tuple[Any, ...]
    """For each axis, the axes of the mesh that it is split over, or None."""

    @classmethod
    def of(cls, value: Any) -> "Shape":
        spec = tuple(value.sharding.spec) if value.sharding else ()
        return cls(value.shape, value.dtype, spec + (None,) * (len(value.shape) - len(spec)))

    def batched(self, size: int, split: Any) -> "Shape":
        return Shape((size, *self.shape), self.dtype, (split, *self.split))

    def zeros(self) -> jax.Array:
        return jnp.zeros(self.shape, self.dtype)

    def beside(self, arguments: Sequence[Any]) -> Any:
        """The type of such a result, on the mesh of these types of arguments, and varying as they do."""
        varying = max(arguments, key=lambda x: len(x.manual_axis_type.varying)).manual_axis_type
        sharding = NamedSharding(_mesh_of(arguments), PartitionSpec(*self.split))
        return jax.core.ShapedArray(self.shape, self.dtype, sharding=sharding, manual_axis_type=varying)


def _mesh_of(types: Iterable[Any]) -> Any:
    return max((x.sharding.mesh for x in types), key=lambda mesh: not mesh.empty)


def vary_alike(values: Sequence[Any]) -> list[jax.Array]:
    """Each value, varying wherever any does. A derivative by a shared one is then summed over the devices."""
    arrays = [jnp.asarray(x) for x in values]
    own = [jax.typeof(x).manual_axis_type.varying for x in arrays]
    missing = [tuple(frozenset().union(*own) - axes) for axes in own]
    return [
        jax.lax.pcast(x, axes, to="varying") if axes else x for x, axes in zip(arrays, missing, strict=True)
    ]


def lower_as_unvarying(rule: Callable[..., Any]) -> Callable[..., Any]:
    """For work that exchanges nothing between devices, whose loops need then not say what varies."""

    def lower(context: Any, *arguments: Any, **parameters: Any) -> Any:
        def plain(types: Sequence[Any]) -> list[Any]:
            return [x.update(manual_axis_type=type(x.manual_axis_type)()) for x in types]

        context = context.replace(avals_in=plain(context.avals_in), avals_out=plain(context.avals_out))
        return rule(context, *arguments, **parameters)

    return lower


def leading_split(values: Iterable[jax.Array]) -> Any:
    """The axes of an explicit mesh over which the first axis of these values is split, or None."""
    return next(filter(None, (Shape.of(jax.typeof(x)).split[0] for x in values)), None)


def on_each_device(
    function: Callable[..., Sequence[Any]], split: Any, mapped: Sequence[int], arguments: Sequence[Any]
) -> Callable[..., Sequence[Any]]:
    """A `function` of batches, with each device given its own part of the `mapped` arguments."""
    mesh, part = _mesh_of(map(jax.typeof, arguments)), PartitionSpec(split)
    specs = tuple(part if index in mapped else PartitionSpec() for index in range(len(arguments)))
    axes = set(split) if isinstance(split, tuple) else {split}

    def sharded(*values: Any) -> Sequence[Any]:
        outer = jax.sharding.get_abstract_mesh()
        options: Any = {"in_specs": specs, "out_specs": part, "axis_names": axes, "check_vma": False}
        return jax.shard_map(
            lambda *own: list(function(*own)), mesh=mesh if outer.empty else outer, **options
        )(*values)

    return sharded
