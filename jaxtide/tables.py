"""Tables, for a terminal and for a notebook."""

import dataclasses
import html
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from tabulate import tabulate

LEFT_OUT = "..."
_MOST_ROWS = 16

Report: TypeAlias = Sequence[str]
"""Paragraphs and `Table`s."""


class Table(str):
    """The text of a table, which can also be had as HTML."""

    html: Callable[[], str]


class Tabulated:
    """A dataclass that prints as its report, or else as its fields. Declare it with `repr=False`."""

    def _report(self) -> Report | None:
        raise NotImplementedError

    def __repr__(self) -> str:
        return dump(self) if (report := self._report()) is None else "\n\n".join(report)

    def _repr_html_(self) -> str | None:
        if (report := self._report()) is None:
            return None
        return "".join(x.html() if isinstance(x, Table) else f"<p>{html.escape(x)}</p>" for x in report)


def dump(record: Any) -> str:
    """Every field of a dataclass, as Python would print it if it had no table."""
    shown = {x.name: getattr(record, x.name) for x in dataclasses.fields(record) if x.repr}
    fields = (f"{name}={dump(x) if isinstance(x, Tabulated) else repr(x)}" for name, x in shown.items())
    return f"{type(record).__qualname__}({', '.join(fields)})"


def ends_of(count: int) -> list[int | None]:
    """The rows to show of `count`, with None where some are left out."""
    return [*range(count)] if count <= _MOST_ROWS else [*range(5), None, *range(count - 5, count)]


class Resolved(NamedTuple):
    """A number for a table, with as many more digits as it takes to show two of its `spread`."""

    value: float
    spread: float


def _shown(cell: object, digits: int) -> object:
    if isinstance(cell, Resolved):
        if 0 < 1e-12 * abs(cell.value) < cell.spread < math.inf:
            places = math.floor(math.log10(abs(cell.value))) - math.floor(math.log10(cell.spread))
            digits = max(digits, places + 2)
        cell = cell.value
    # Adding zero turns -0.0 into 0.0.
    return f"{cell + 0.0:.{digits}g}" if isinstance(cell, float) else cell


def table(rows: Iterable[Sequence[object]], headers: Sequence[str] = (), digits: int = 5) -> Table:
    """Columns of text and numbers. Text stays text, even a layer named 1e5."""
    rows = list(rows)
    numeric = [
        any(isinstance(x, float | int | Resolved) for x in column) for column in zip(*rows, strict=True)
    ]
    cells = [[_shown(cell, digits) for cell in row] for row in rows]
    alignment = ["right" if is_number else "left" for is_number in numeric]
    laid_out = partial(tabulate, cells, headers, disable_numparse=True, colalign=alignment)
    text = Table(laid_out("simple" if headers else "plain"))
    text.html = partial(laid_out, "html")
    return text


def filled_table(rows: Sequence[Sequence[object]], headers: Sequence[str], digits: int = 5) -> Table:
    """Without the columns that are empty."""
    used = [place for place in range(len(headers)) if any(row[place] != "" for row in rows)]
    return table([[row[x] for x in used] for row in rows], [headers[x] for x in used], digits)


def shown_unit(unit: str) -> str:
    return "" if unit == "1" else unit


def shown_limits(limits: Mapping[str, float]) -> str:
    return ", ".join(f"{side} {value:.10g}" for side, value in limits.items())


def shown_share(share: float) -> str:
    return f"{100 * share:.3g}%"
