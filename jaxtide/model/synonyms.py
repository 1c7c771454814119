"""Two fields that are one number in two scales, such as a `rock_viscosity` and a `reference_viscosity`.

Whichever was given is the node's leaf, so a gradient is by that one, and the other holds None.
"""

from typing import Any

from jaxtide.model.node import holds_jax, is_real
from jaxtide.numerics.arrays import Values


class Synonym:
    """Reads as it was given; or else as `factor` times the `other` field, if that is a plain number."""

    def __init__(self, name: str, other: str, factor: float) -> None:
        self.name, self.other, self.factor = name, other, factor

    def __get__(self, node: Any, _: type | None = None) -> Any:
        if node is None:
            return None
        own, other = vars(node).get(self.name), vars(node).get(self.other)
        return self.factor * other if own is None and is_real(other) and not holds_jax(other) else own

    def __set__(self, node: Any, value: Any) -> None:
        vars(node)[self.name] = value


def keep_the_changed(node: Any, original: Values, names: tuple[str, str]) -> None:
    """Clear one of the two, in a copy to which `dataclasses.replace` has passed both of the `original`'s."""

    def is_new(name: str) -> bool:
        new, old = vars(node)[name], getattr(original, name)
        return not (
            new is None or new is old or (isinstance(new, float) and isinstance(old, float) and new == old)
        )

    kept = [name for name in names if is_new(name)] or [x for x in names if vars(original)[x] is not None]
    vars(node).update({name: None for name in names if name not in kept})
