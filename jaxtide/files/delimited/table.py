"""The rows of a table, and the lines around them."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited.cells import (
    cause_in,
    cause_of_extra,
    cells_of,
    is_spoilt_row,
    name_and_rest,
    starts_with_numbers,
    without_comment,
)
from jaxtide.files.delimited.headers import header_in
from jaxtide.files.delimited.marks import EITHER_WAY, decimal_marks, seems_grouped, whole_numbers
from jaxtide.files.text import parse_number

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)")
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|mean|average):?")
_LONGEST_LINE = 100_000


class Row(NamedTuple):
    line: int
    cells: list[str]
    ends_blank: bool = False
    """Whether empty cells follow, with which a spreadsheet also pads its rows."""


class Table(NamedTuple):
    preamble: list[str]
    """The lines before the first row, without comment marks or blank lines."""
    rows: list[Row]
    labels: dict[int, str]
    """Lines of words among the rows, by their number."""

    @property
    def width(self) -> int:
        first = self.rows[0]
        return max(len(row.cells) for row in self.rows) if first.ends_blank else len(first.cells)

    def column(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def numbers(self, width: int, places: Iterable[int], optional: Collection[int] = ()) -> np.ndarray:
        """Some columns, with shape (places, rows), of a table that must be `width` columns wide.

        An empty cell is NaN in the `optional` ones.
        """
        is_filled = any(len(row.cells) == width for row in self.rows)
        for row in self.rows:
            if len(row.cells) > width or (len(row.cells) < width and not (row.ends_blank and is_filled)):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} columns, where {width} are expected"
                    + (cause_in([*row.cells, *self.rows[0].cells]) or cause_of_extra(row.cells))
                )

        def number(row: Row, place: int) -> float:
            cell = row.cells[place] if place < len(row.cells) else ""
            return math.nan if not cell and place in optional else numbers_in(row, [cell])[0]

        places = list(places)
        for column in map(self.column, places):
            # Whoever groups digits leaves no 6371 ungrouped, so a depth of 3.125 beside that is a decimal.
            if seems_grouped(column) and max(whole_numbers(column)) < 1000:
                raise _may_be_thousands(self.rows, column)
        return np.array([[number(row, place) for place in places] for row in self.rows]).T

    def names(self, is_header: Callable[[list[str]], bool] = lambda _: False) -> list[str]:
        return header_in(self.preamble, self.width, is_header)

    def may_be_grouped(self) -> bool:
        """Whether every decimal mark could as well be a thousands separator."""
        marked = [cell for row in self.rows for cell in row.cells if "." in cell]
        return sum(map(bool, map(EITHER_WAY.fullmatch, marked))) > 0.6 * len(marked)


def numbers_in(row: Row, cells: list[str]) -> list[float]:
    numbers = []
    for cell in cells:
        if (number := parse_number(cell)) is None:
            fault = f"{cell!r:.60} is not a number{cause_in([cell])}" if cell else "a cell is empty"
            raise InputError(f"line {row.line}: {fault}")
        numbers.append(number)
    return numbers


def too_many_rows(limit: int) -> InputError:
    return InputError(f"has more than the limit of {limit:,} rows")


def _may_be_thousands(rows: list[Row], cells: list[str]) -> InputError:
    line, cell = next((row.line, x) for row, x in zip(rows, cells, strict=True) if EITHER_WAY.fullmatch(x))
    return InputError(
        f"line {line}: {cell} may stand for {cell.replace('.', '')}; remove the thousands separators, or"
        f" write {cell}0 if it is a decimal"
    )


def lines_of(text: str) -> list[str]:
    """The lines of a table, with any /* comments */ blanked."""
    lines = re.sub(r"(?s)(?<!\S)/\*.{0,2000}?\*/", lambda x: "\n" * x[0].count("\n"), text).split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is longer than the limit of {_LONGEST_LINE:,} characters")
        if error := _SPREADSHEET_ERROR.search(line):  # which would pass for a comment
            raise InputError(f"line {number}: {error[0]} is a spreadsheet's error, not a number")
    return lines


def read_table(text: str, leading_numbers: int, most_rows: int, spare: int = 0) -> Table:
    """A row is a line that starts with `leading_numbers` numbers. Or all rows have a name before those."""
    lines = lines_of(text)
    is_named = leading_numbers > 1 and not any(
        starts_with_numbers(cells_of(without_comment(line)), leading_numbers) for line in lines
    )
    table, marks = Table([], [], {}), set()
    for number, line in enumerate(lines, 1):
        *name, content = (is_named and name_and_rest(line, leading_numbers)) or [without_comment(line)]
        if name and _SUMMARY.fullmatch(name[0]):
            raise InputError(f"line {number}: {name[0]!r} seems to sum up the other rows; remove it")
        cells = cells_of(content)
        if starts_with_numbers(cells, leading_numbers):
            table.rows.append(
                Row(number, [*name, *cells], content.endswith((",", ";")) or line.endswith("\t"))
            )
            points = content.count(".")
            marks |= {
                mark for mark, found in ((".", points), (",", "".join(cells).count(".") - points)) if found
            }
        else:
            _add_words(table, number, line, cells_of(line.strip()) if is_named and content else cells)
        if len(table.rows) > most_rows + spare:
            raise too_many_rows(most_rows)
    if not table.rows:
        raise InputError("holds no rows of numbers")
    for row in table.rows if len(marks) > 1 else ():
        if any(map(EITHER_WAY.fullmatch, row.cells)):
            raise InputError(
                f"line {row.line}: the file mixes commas and points; remove any thousands separators"
            )
    if marks == {","} and not decimal_marks(cell for row in table.rows for cell in row.cells):
        _refuse_quoted_thousands(lines, table.rows)
    return table


def _refuse_quoted_thousands(lines: list[str], rows: list[Row]) -> None:
    """A spreadsheet writes "1,050" between commas, where nothing else shows a comma to be decimal."""
    for row in rows:
        line = without_comment(lines[row.line - 1])
        for cell in filter(EITHER_WAY.fullmatch, () if ";" in line else re.findall(r'"([^"]*)"', line)):
            raise InputError(f"line {row.line}: {cell} seems to have a thousands separator; remove those")


def _add_words(table: Table, number: int, line: str, cells: list[str]) -> None:
    """A line that is no row is a title or a label, unless it seems to have been meant as a row."""
    numeric, content = sum(parse_number(cell) is not None for cell in cells), without_comment(line)
    if (numeric > len(cells) / 2 and (table.rows or len(cells) > 3)) or is_spoilt_row(cells):
        raise InputError(
            f"line {number} is not a whole row of numbers: {line.strip()!r:.80}{cause_in(cells)}"
        )
    if not table.rows and line.strip():
        table.preamble.append(line.strip().lstrip("#!%/ ").rstrip(",;"))
    elif numeric and len(cells) > 2:
        raise InputError(f"line {number} is not a row of numbers: {line.strip()!r:.80}{cause_in(cells)}")
    elif cells:
        table.labels[number] = content.strip(',; \t"')
