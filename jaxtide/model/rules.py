"""Rules, which are errors for concrete values and a mask for traced ones."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxtide.errors import InputError
from jaxtide.model.node import Number, is_real, is_traced


class Rule(NamedTuple):
    """`holds` is true where `field`, which has `value`, is what `must_be` says."""

    field: str
    value: Number
    holds: Any
    must_be: str


def for_each(name: str, values: Any, holds: Any, must_be: str) -> Rule:
    """One rule for a whole table, which names the first entry that breaks it where that is known."""
    if is_traced(holds) or holds.ndim > 1 or holds.all():
        return Rule(name, values, holds.all(-1), must_be)
    index = int(holds.argmin())
    return Rule(f"{name}.{index}", values[index], False, must_be)


def enforce(rules: Iterable[Rule], where: str) -> None:
    """Raise for the first broken rule on a concrete scalar. Batches get a status from the solver."""
    for rule in rules:
        if not isinstance(rule.holds, jax.core.Tracer) and np.ndim(rule.holds) == 0 and not rule.holds:
            raise InputError(f"{where}: {rule.field} must be {rule.must_be}, not {_shown(rule.value)}")


def all_hold(rules: Iterable[Rule]) -> Any:
    holds: Any = True
    for rule in rules:
        holds = holds & rule.holds
    return holds


def _shown(value: Any) -> str:
    if is_real(value) and not is_traced(value):
        text = ", ".join(f"{x:g}" for x in np.ravel(value)[:12]) + (", ..." if np.size(value) > 12 else "")
        return f"[{text}]" if np.ndim(value) else text
    return getattr(value, "in_words", None) or repr(value)[:60]


def check_latitude(latitude: Any) -> None:
    if not is_traced(latitude) and np.any(np.abs(latitude) > 90):
        raise InputError("latitude must be from -90 to 90 degrees; are latitude and longitude swapped?")
