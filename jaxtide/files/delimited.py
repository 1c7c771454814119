"""Tables of numbers, separated by spaces, tabs, commas or semicolons."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.text import parse_number

_COMMENT = re.compile(r"[#!%]|//")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    preamble: list[str]
    """The lines before the first row, without comment marks or blank lines."""
    rows: list[Row]
    labels: list[str]
    """Lines of words among the rows."""

    def numbers(self, width: int, places: Iterable[int]) -> np.ndarray:
        """Some columns, with shape (places, rows), of a table that must be `width` columns wide."""
        for row in self.rows:
            if len(row.cells) != width:
                raise InputError(f"line {row.line} has {len(row.cells)} columns, where {width} are expected")
        places = list(places)
        return np.array([numbers_in(row, [row.cells[place] for place in places]) for row in self.rows]).T

    def names(self) -> list[str]:
        """The column names, if one of the last lines of the preamble has one for each column."""
        headers = []
        for line in self.preamble[-3:]:
            delimiter = next((mark for mark in ";,\t" if mark in line), None)
            # Between spaces, a unit in brackets belongs to the name before it.
            spaced = re.findall(r"(?:phase ID|[^\s(\[]+)(?:\s*[(\[][^)\]]{0,40}[)\]])?", line, re.IGNORECASE)
            fitting = [
                names for names in (_cells(line, delimiter), spaced) if len(names) == len(self.rows[0].cells)
            ]
            headers += fitting[:1] if re.search("[A-Za-z]", line) else []
        if len(headers) > 1 and any(unit.strip("()[]").lower() in ("m", "km") for unit in headers[-1]):
            return [f"{name} {unit}" for name, unit in zip(*headers[-2:], strict=True)]
        return headers[-1] if headers else []


def numbers_in(row: Row, cells: list[str]) -> list[float]:
    numbers = []
    for cell in cells:
        if (number := parse_number(cell)) is None:
            raise InputError(f"line {row.line}: {cell!r:.60} is not a number")
        numbers.append(number)
    return numbers


def read_table(text: str, leading_numbers: int, most_rows: int) -> Table:
    """A row is a line that starts with `leading_numbers` numbers."""
    table, decimal_marks = Table([], [], []), set()
    for number, line in enumerate(text.split("\n"), 1):
        if error := _SPREADSHEET_ERROR.search(line):
            raise InputError(f"line {number}: {error[0]} is a spreadsheet's error, not a number")
        content = _COMMENT.split(line, 1)[0].strip()
        cells = _split(content)
        numeric = [parse_number(cell) is not None for cell in cells]
        if len(cells) >= leading_numbers and all(numeric[:leading_numbers]):
            table.rows.append(Row(number, cells))
            points = content.count(".")
            decimal_marks |= {
                mark for mark, found in ((".", points), (",", "".join(cells).count(".") - points)) if found
            }
        elif sum(numeric) > len(cells) / 2 and (table.rows or len(cells) > 3):
            raise InputError(f"line {number} is not a whole row of numbers: {content!r:.80}")
        elif not table.rows and line.strip():
            table.preamble.append(line.strip().lstrip("#!%/ "))
        elif any(numeric) and len(cells) > 2:
            raise InputError(f"line {number} is not a row of numbers: {content!r:.80}")
        elif cells:
            table.labels.append(content)
        if len(table.rows) > most_rows:
            raise InputError(f"has more than the limit of {most_rows:,} rows")
    if not table.rows:
        raise InputError("holds no rows of numbers")
    for row in table.rows if len(decimal_marks) > 1 else ():
        if any(map(_GROUPED.fullmatch, row.cells)):
            raise InputError(
                f"line {row.line}: the file mixes commas and points; remove any thousands separators"
            )
    return table


def _split(line: str) -> list[str]:
    words = line.split()
    quoted = re.findall(r'"([^"]*)"', line)
    if ";" in line:
        cells = _cells(line, ";")
    elif any("," in cell for cell in quoted):
        cells = _cells(re.sub(r'"[^"]*"', lambda match: match[0].replace(",", "."), line), ",")
    elif "," in line and not (len(words) > 2 and "." not in line and not re.search(r",\s|\s,", line)):
        cells = _cells(line, ",")
    else:
        cells = words
    # Whatever commas remain are decimal ones.
    return [cell.replace(",", ".") for cell in cells]


def _cells(line: str, delimiter: str | None) -> list[str]:
    return (
        [cell.strip().strip('"').strip() for cell in line.rstrip(",; \t").split(delimiter)]
        if line.strip(",; \t")
        else []
    )
