"""What a file says of a body, in SI, before it becomes layers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxtide.model.body import Body

MAX_ROWS = 20_000
INVISCID = 1e6
"""Up to this viscosity in Pa s a layer is a liquid: its rigidity at tidal periods is about 100 Pa."""

Columns: TypeAlias = dict[str, np.ndarray]
"""Values by row, under the names of `columns.QUANTITIES`, with each row's `line` and perhaps its `region`."""


@dataclass(frozen=True)
class Profile:
    """Rows in the file's order.

    Attributes:
        has_nodes: Whether a row is a sample of a profile that is linear between samples, with a repeated
            radius at each jump. Otherwise it is a uniform layer with its outer radius.
        notes: What was assumed so far.
        titles: The name of each of the `columns`, with any unit, as the header or the format gives it.
        dropped: The names of the file's other columns.
        regions: The file's name for each value of the column `region`; empty where it has none.
        floor: The radius in m at which the innermost of uniform layers begins.
        seismic_period: In s, if the file says where its moduli and Q hold.
        doubt_of_q: Why the columns of Q cannot be trusted, which matters only if they are used.
        records: The temperature and the melt fraction, if it has them, each by `line`.
        lacks_rigidity: Why the column `shear` only stands in for the user's, if it does.
    """

    columns: Columns
    has_nodes: bool
    notes: tuple[str, ...] = ()
    titles: dict[str, str] = field(default_factory=dict)
    dropped: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()
    floor: float = 0.0
    seismic_period: float | None = None
    doubt_of_q: str = ""
    records: dict[str, dict[float, float]] = field(default_factory=dict)
    lacks_rigidity: str = ""


class Choices(NamedTuple):
    """What the user adds to a file. See `read_profile`."""

    graded: bool = False
    core_density: float | None = None
    radius: float | None = None
    q_exponent: float | None = None
    q_period: float | None = None
    drop_ocean: bool = False
    rigidity: float | Mapping[str, float] | None = None


class Conversion(NamedTuple):
    body: Body
    notes: list[str]
    """What was assumed or dropped."""


def rows_of(columns: Columns, index: np.ndarray | slice) -> Columns:
    return {name: values[index] for name, values in columns.items()}
