"""Rules, which are errors for plain numbers and a mask for JAX arrays."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.model.node import check_real, holds_jax, is_real, is_traced
from jaxtide.numerics.arrays import Flag, Reals, Scalar, Values


class Rule(NamedTuple):
    """`holds` is true where `field`, which has `value`, is what `must_be` says."""

    field: str
    value: Scalar
    holds: Flag
    must_be: str


def for_each(name: str, values: Values, holds: Flag, must_be: str) -> Rule:
    """One rule for a whole table, which names the first entry that breaks it where that is known."""
    if holds_jax(holds) or holds.ndim > 1 or holds.all():
        return Rule(name, values, holds.all(-1), must_be)
    index = int(holds.argmin())
    return Rule(f"{name}.{index}", values[index], False, must_be)


def enforce(rules: Iterable[Rule], where: str) -> None:
    """Raise for the first broken rule on a plain scalar. JAX arrays and batches get a status instead."""
    for rule in rules:
        if not holds_jax(rule.holds) and np.ndim(rule.holds) == 0 and not rule.holds:
            raise InputError(f"{where}: {rule.field} must be {rule.must_be}, not {_shown(rule.value)}")


def all_hold(rules: Iterable[Rule]) -> Any:
    holds: Flag = True
    for rule in rules:
        holds = holds & rule.holds
    return holds


def _shown(value: Any) -> str:
    if is_real(value) and not is_traced(value):
        text = ", ".join(f"{x:g}" for x in np.ravel(value)[:12]) + (", ..." if np.size(value) > 12 else "")
        return f"[{text}]" if np.ndim(value) else text
    return getattr(value, "in_words", None) or repr(value)[:60]


def check_place(latitude: Reals, longitude: Reals) -> None:
    check_real("latitude", latitude)
    check_real("longitude", longitude)
    if not is_traced(latitude) and np.any(np.abs(latitude) > 90):
        raise InputError("latitude must be from -90 to 90 degrees; are latitude and longitude swapped?")
