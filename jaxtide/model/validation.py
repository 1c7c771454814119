"""One set of rules, applied as errors to concrete values and as a mask to traced ones."""

import dataclasses
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError
from jaxtide.model.node import Number
from jaxtide.model.rheology import Rheology


class Rule(NamedTuple):
    """`holds` is true where `field`, which has `value`, is what `must_be` says."""

    field: str
    value: Number
    holds: Any
    must_be: str


def _is_real(value: Any) -> bool:
    if isinstance(value, np.ndarray | jax.Array):
        return jnp.issubdtype(value.dtype, jnp.floating) or jnp.issubdtype(value.dtype, jnp.integer)
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def field_rules(node: Any, prefix: str = "") -> Iterator[Rule]:
    """The type and range of every numeric field of a dataclass, and of the rheologies in it."""
    for field in dataclasses.fields(node) if dataclasses.is_dataclass(node) else ():
        if "allowed" not in field.metadata:
            continue
        name, value, allowed = prefix + field.name, getattr(node, field.name), field.metadata["allowed"]
        if field.metadata["rheology"] and isinstance(value, Rheology):
            yield from field_rules(value, f"{name}.")
        elif _is_real(value):
            yield Rule(name, value, allowed.holds(value), allowed.words)
        else:
            law = " or an instance of a jaxtide.Rheology subclass" if field.metadata["rheology"] else ""
            yield Rule(name, value, False, f"a real number{law}")


def enforce(rules: Iterator[Rule], where: str) -> None:
    """Raise for the first broken rule on a concrete scalar. Batches get a status from the solver."""
    for rule in rules:
        if not isinstance(rule.holds, jax.core.Tracer) and np.ndim(rule.holds) == 0 and not rule.holds:
            shown = f"{float(rule.value):g}" if _is_real(rule.value) else repr(rule.value)[:60]
            raise InputError(f"{where}: {rule.field} must be {rule.must_be}, not {shown}")


def all_hold(rules: Iterator[Rule]) -> Any:
    holds: Any = True
    for rule in rules:
        holds = holds & rule.holds
    return holds
