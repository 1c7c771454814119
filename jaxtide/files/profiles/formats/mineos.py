"""Mineos's decks: a title, a line of flags, a line of counts, and rows of six or nine numbers."""

import re
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited import Row, Table
from jaxtide.files.profiles.columns import has_position, identify, read_columns
from jaxtide.files.profiles.formats.seismic import HORIZONTAL, with_order_of_q_checked, without_columns
from jaxtide.files.profiles.profile import Profile
from jaxtide.files.text import parse_number

_COLUMNS = ("radius", "density", "vpv", "vsv", "Qkappa", "Qmu", "vph", "vsh", "anisotropy")
_FIELDS = (0, 8, 17, 26, 35, 44, 53, 62, 71, 80)


def with_fields_apart(text: str) -> str:
    """In Mineos's fixed format, a Q of a million touches the number before it."""

    def apart(match: re.Match[str]) -> str:
        fields = [match[0][start:end].strip() for start, end in pairwise(_FIELDS)]
        return " ".join(fields) if all(parse_number(x) is not None for x in fields if x) else match[0]

    return re.sub(r"(?m)^(?=[ \d.]{0,70}\.\d+\.)(?:[ \d.]{53}|[ \d.]{80}) *$", apart, text)


def is_deck(table: Table) -> bool:
    """Whether the table begins with a deck's flags or its counts."""
    if len(table.rows) < 3:
        return False
    first, second, third = map(_leading_numbers, table.rows[:3])
    if _are_flags(first):
        is_polynomial = (len(first), len(second), len(third)) == (3, 4, 3)
        is_counted = len(third) > len(first) and _are_counts(second, len(table.rows) - 2)
        # A deck whose count is wrong is still one, so that it can be called cut short.
        return is_polynomial or is_counted or (len(third) in (6, 9) and (len(first) == 3 or first[2] == 1))
    return len(third) in (6, 9) and len(first) != len(third) and _are_counts(first, len(table.rows) - 1)


def _leading_numbers(row: Row) -> list[float]:
    """A line of the header may end in words that explain it."""
    return [x for x in takewhile(lambda x: x is not None, map(parse_number, row.cells)) if x is not None]


def _are_flags(numbers: list[float]) -> bool:
    """They are ifanis, the reference period and ifdeck, and some programs add a fourth."""
    return len(numbers) in (3, 4) and numbers[0] in (0, 1) and numbers[2] in (0, 1)


def _are_counts(numbers: list[float], rows: int) -> bool:
    """They are the number of rows, and then the row of as many boundaries as the writer chose to list."""
    return bool(numbers) and numbers[0] == rows and all(x.is_integer() and 0 <= x <= rows for x in numbers)


def rows_in(table: Table) -> Table:
    """The table without its flags and counts, where it has them."""
    if not is_deck(table):
        return table
    flags = _leading_numbers(table.rows[0])
    start = 2 if _are_flags(flags) else 1
    if start == 2 and not flags[2]:
        raise InputError("is a Mineos deck of polynomials; only a deck of rows (ifdeck = 1) can be read")
    counts, rows = table.rows[start - 1], table.rows[start:]
    if _leading_numbers(counts)[:1] != [len(rows)]:
        raise InputError(
            f"has {len(rows)} rows, but line {counts.line} of its header says {counts.cells[0]:.20}; is it"
            " cut short?"
        )
    names = [words for line, words in table.labels.items() if line < rows[0].line]
    return table._replace(preamble=[*table.preamble, *names], rows=rows)


def mineos(table: Table, titles: list[str] | None = None) -> Profile:
    """The profile in a deck, whose columns are Mineos's unless `titles` or a line of names gives others."""
    body = rows_in(table)
    names = body.names(has_position)
    if titles is None and has_position(names) and all(map(identify, names)):
        titles = names
    if titles:
        profile = read_columns(body, titles, has_nodes=True)
    else:
        profile = read_columns(body, _COLUMNS[: 6 if body.width == 6 else 9], has_nodes=True)
        profile = with_order_of_q_checked(profile, body, "Qkappa", "Qmu")
    flags = _leading_numbers(table.rows[0])
    anisotropic, period = flags[:2] if _are_flags(flags) else (1, 0)
    columns = profile.columns
    is_isotropic = not anisotropic or not any(columns[x].any() for x in ("vph", "vsh") if x in columns)
    if is_isotropic and columns.keys() & {"vs", "vsv"}:
        profile = without_columns(profile, HORIZONTAL, "the deck is isotropic")
    return replace(profile, seismic_period=period if 0 < period < np.inf else None)
