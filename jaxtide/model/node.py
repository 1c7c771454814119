"""The pytree base of every model and result, and the description of its numeric fields."""

import dataclasses
import math
import numbers
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxtide.errors import InputError
from jaxtide.numerics.arrays import Plain, Reals, Scalar, Values

G = 6.6743e-11
"""The gravitational constant, m³ kg⁻¹ s⁻²."""


class Range(NamedTuple):
    """The values that a field may take, and how an error message words them."""

    low: float
    high: float
    words: str
    includes_low: bool = False
    includes_high: bool = False

    def holds(self, value: Scalar) -> Any:
        above = value >= self.low if self.includes_low else value > self.low
        return above & (value <= self.high if self.includes_high else value < self.high)


ANY = Range(-math.inf, math.inf, "a number", includes_low=True, includes_high=True)
FINITE = Range(-math.inf, math.inf, "finite")
POSITIVE = Range(0, math.inf, "positive and finite")
POSITIVE_OR_INFINITE = Range(0, math.inf, "positive (inf is allowed)", includes_high=True)
NOT_NEGATIVE = Range(0, math.inf, "zero or positive, and finite", includes_low=True)
FRACTION = Range(0, 1, "above 0 and below 1")


def number(
    unit: str, allowed: Range = POSITIVE, *, rheology: bool = False, uniform: bool = False, **options: Any
) -> Any:
    """A dataclass field for a number in the SI `unit`, or, with `rheology`, for a modulus or a law.

    Unless it is `uniform`, it may vary with depth.
    """
    metadata = {"unit": unit, "allowed": allowed, "rheology": rheology, "uniform": uniform}
    return dataclasses.field(metadata=metadata, **options)


def static(**options: Any) -> Any:
    """A dataclass field that belongs to the pytree's structure, so that a new value recompiles."""
    return dataclasses.field(metadata={"static": True}, **options)


@jax.tree_util.register_static
class Unstated(float):
    """A default that is no leaf, so that a compiled program can tell that it was left out."""


def given_fields(node: Any) -> list[dataclasses.Field[Any]]:
    """Those of a dataclass, without the optional numbers that were left out. Anything else has none."""
    fields = dataclasses.fields(node) if dataclasses.is_dataclass(node) else ()
    return [x for x in fields if not ("unit" in x.metadata and x.default is None is vars(node)[x.name])]


def required_fields(fields: Iterable[dataclasses.Field[Any]]) -> list[str]:
    return [x.name for x in fields if x.default is x.default_factory is dataclasses.MISSING]


def is_traced(tree: PyTree) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def holds_jax(tree: PyTree) -> bool:
    """Whether any number is a JAX array, traced or not. A bad one gives NaN, and never an error.

    Code that is written to be traced may be run eagerly too, as numpyro runs a model to find a start.
    """
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(tree))


def library_of(tree: PyTree) -> Any:
    """NumPy for plain numbers, which then need no compiling, and otherwise jax.numpy."""
    return jnp if holds_jax(tree) else np


def on_host(tree: PyTree) -> Any:
    """With NumPy leaves. Inside `jit`, even a concrete JAX array gives traced results."""
    return jax.tree.map(lambda leaf: np.asarray(leaf)[()], tree)


def is_real(value: Any) -> bool:
    if isinstance(value, np.ndarray | jax.Array):
        return jnp.issubdtype(value.dtype, jnp.floating) or jnp.issubdtype(value.dtype, jnp.integer)
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_float(value: Any) -> Any:
    """Cast to float64, since an integer radius to the fifth power overflows silently."""
    if isinstance(value, jax.Array):
        return value if value.dtype == np.float64 else value.astype(float)
    return np.asarray(value, dtype=float)[()]


def as_real(name: str, value: Any) -> Values:
    """An argument as a float64 array. A cast alone would drop an imaginary part."""
    check_real(name, value)
    return jnp.asarray(value, float)


def check_real(name: str, value: Any) -> None:
    if any(map(np.iscomplexobj, jax.tree.leaves(value))):
        raise InputError(f"{name} must be real, not complex")


def without_integers(tree: PyTree) -> Any:
    """The same tree with plain integers as floats, since `jax.grad` refuses integers."""
    return jax.tree.map(lambda leaf: float(leaf) if isinstance(leaf, int | np.integer) else leaf, tree)


class Node:
    """Subclasses are pytrees whose leaves are their attributes, except the `static` fields.

    JAX rebuilds a node without calling its constructor, so a node can hold gradients or axis
    numbers that validation would refuse.
    """

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys(cls, _flatten_with_keys, cls._unflatten, _flatten)

    @classmethod
    def _unflatten(cls, structure: Any, children: Iterable[Any]) -> Any:
        names, statics = structure
        node = object.__new__(cls)
        vars(node).update(zip(names, children, strict=True))
        vars(node).update(statics)
        return node


@cache
def _split_fields(cls: type) -> tuple[tuple[str, ...], tuple[str, ...]]:
    fields = dataclasses.fields(cls)
    fixed = tuple(field.name for field in fields if field.metadata.get("static"))
    return tuple(field.name for field in fields if field.name not in fixed), fixed


def _flatten(node: Any) -> tuple[list[Any], Any]:
    values = vars(node)
    cls: Values = type(node)
    names, fixed = _split_fields(cls) if hasattr(cls, "__dataclass_fields__") else (tuple(values), ())
    return [values[name] for name in names], (names, tuple((name, getattr(node, name)) for name in fixed))


def _flatten_with_keys(node: Any) -> tuple[list[Any], Any]:
    children, structure = _flatten(node)
    return list(zip(map(jax.tree_util.GetAttrKey, structure[0]), children, strict=True)), structure


def known(value: Reals | None) -> np.ndarray | None:
    """A number's value, which a derivative's tracer has too, but not that of `jit` or `vmap`."""
    value = value.to_concrete_value() if isinstance(value, jax.core.Tracer) else value
    return None if value is None else np.asarray(value, float)


Property: TypeAlias = Float[Array, ""] | Plain
"""A material number: one real number, or a `Graded`, an `Arrhenius` or a `Varying` in its place."""
