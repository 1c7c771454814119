"""Heat as a short table."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.node import is_real, is_traced
from jaxtide.solver.options import Status
from jaxtide.tables import LEFT_OUT, Report, Tabulated, ends_of, table


class Labelled(Tabulated):
    """A unit and layers' names, for printing alone.

    They are no fields, so that the heats of bodies with other names are still pytrees of one structure.
    """

    __slots__ = ("_label",)

    def _with_label(self, unit: str, names: Sequence[str] = ()) -> Self:
        object.__setattr__(self, "_label", (unit, names))
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def heat_report(heat: Any) -> Report | None:
    """By layer, if it is a power; otherwise the range of each mechanism."""
    parts = [getattr(heat, name) for name in (*MECHANISMS, "total")]
    if is_traced(heat) or not all(is_real(x) and np.size(x) for x in (*parts, heat.status)):
        return None
    *mechanisms, total = map(np.asarray, parts)
    unit, names = getattr(heat, "_label", ("", ()))
    codes = set(np.ravel(heat.status).tolist())
    notes = [f"Status {x.value}: {x.message}" for x in Status if x and x in codes]
    if heat.error is not None:
        notes.append(f"Estimated error: {np.max(np.asarray(heat.error)):.1e} of the total")
    if total.ndim == 0 and mechanisms[0].ndim == 1:
        powers = np.column_stack([*mechanisms, sum(mechanisms)])
        rows = [
            [LEFT_OUT, "", "", "", ""] if i is None else [names[i] if names else str(i), *powers[i].tolist()]
            for i in ends_of(len(powers))
        ]
        headers = ["layer", *(f"{name} (W)" for name in (*MECHANISMS, "total"))]
        return [table([*rows, ["all", *powers.sum(0).tolist()]], headers), *notes]
    named = zip((*MECHANISMS, "total"), (*mechanisms, total), strict=True)
    ranges = [[name, float(np.fmin.reduce(x, None)), float(np.fmax.reduce(x, None))] for name, x in named]
    title = f"Heat{f' in {unit}' if unit else ''}, of shape {mechanisms[0].shape}"
    return [title, table(ranges, ["mechanism", "least", "greatest"]), *notes]
