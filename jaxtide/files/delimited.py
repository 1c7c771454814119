"""Tables of numbers, separated by spaces, tabs, commas or semicolons."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.text import NUMBER, parse_number

_COMMENT = re.compile(r"[#!%]|//")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_SEPARATED = re.compile(r"(?<![\d.])[1-9]\d{0,2}(?:([., ])\d{3}(?:\1\d{3}|\.\d)|['’\s]\d{3})(?!\d{2})")
_WITH_UNIT = re.compile(r"(?i)\d ?(?:k?m|k?g|[gmk]?pa)(?![a-z])")
_QUANTITY = re.compile(
    rf"(?i){NUMBER}|\d[\d.'’ ]*|\d[\d.e+-]* ?[a-z].{{0,12}}|(?:k?m|k?g|[gmk]?pa|s)\b.{{0,8}}"
)
_LENGTH = re.compile(r"(?i)\W*(?:k?m|(?:kilo)?met(?:er|re)s?)\W*")
_BRACKETED = r"[(\[{][^)\]}]{0,40}[)\]}]"
_MOST_HEADER_LINES = 6
_LONGEST_LINE = 100_000


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    preamble: list[str]
    """The lines before the first row, without comment marks or blank lines."""
    rows: list[Row]
    labels: dict[int, str]
    """Lines of words among the rows, by their number."""

    def numbers(self, width: int, places: Iterable[int]) -> np.ndarray:
        """Some columns, with shape (places, rows), of a table that must be `width` columns wide."""
        for row in self.rows:
            if len(row.cells) != width:
                raise InputError(
                    f"line {row.line} has {len(row.cells)} columns, where {width} are expected"
                    + (_cause([*row.cells, *self.rows[0].cells]) or _split_cause(row.cells))
                )
        places = list(places)
        return np.array([numbers_in(row, [row.cells[place] for place in places]) for row in self.rows]).T

    def names(self, is_header: Callable[[list[str]], bool] = lambda _: False) -> list[str]:
        """From one of the last lines of the preamble, with any units from the line below it.

        Of those lines that have a name for each column, it is the last that `is_header`, or else the last.
        """
        width, headers = len(self.rows[0].cells), list[list[str]]()
        for line in self.preamble[-_MOST_HEADER_LINES:]:
            if not re.search(r"[^\W\d_]", line):
                continue
            if headers and (units := _units_in(line, width)):
                headers[-1] = [f"{x} {unit}".strip() for x, unit in zip(headers[-1], units, strict=True)]
            else:
                headers += [names for names in _ways_to_split(line) if len(names) == width][:1]
        return next((x for x in reversed(headers) if is_header(x)), headers[-1] if headers else [])

    def may_be_grouped(self) -> bool:
        """Whether every decimal mark could as well be a thousands separator."""
        marked = [cell for row in self.rows for cell in row.cells if "." in cell]
        return sum(map(bool, map(_GROUPED.fullmatch, marked))) > 0.6 * len(marked)


def _ways_to_split(line: str) -> Iterator[list[str]]:
    for delimiter in (mark for mark in ";,\t" if mark in line):
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            yield [cell.strip() for cell in cells]
    # Between spaces, a unit belongs to the name before it.
    yield re.findall(rf"(?i)(?:phase ID|[^\s(\[]+)(?:\s*{_BRACKETED})?", line)
    yield re.split(r"\s{2,}", line)
    yield re.findall(r"(?i)\S+(?:\s+(?:k?m|[gmk]?pa(?: s)?|k?[gm]/\S+)(?!\S))?", line)


def _units_in(line: str, width: int) -> list[str]:
    """Empty unless the line is one of units, which has a length among them."""
    delimiter = next((mark for mark in ";,\t" if mark in line), None)
    spaced = re.findall(rf"(?i){_BRACKETED}|Pa s\b|\S+", line)
    # Empty cells at the end of a row may have been left out.
    padded = [*(cells := _cells(line, delimiter)), *[""] * (width - len(cells))] if delimiter else []
    return next((x for x in (padded, spaced) if len(x) == width and any(map(_LENGTH.fullmatch, x))), [])


def numbers_in(row: Row, cells: list[str]) -> list[float]:
    numbers = []
    for cell in cells:
        if (number := parse_number(cell)) is None:
            raise InputError(f"line {row.line}: {cell!r:.60} is not a number{_cause([cell])}")
        numbers.append(number)
    return numbers


def _cause(cells: list[str]) -> str:
    """Why cells that were meant as numbers are none, as the end of a message."""
    if any(parse_number(cell) is None and _SEPARATED.search(cell) for cell in cells):
        return "; remove the thousands separators"
    if _WITH_UNIT.search(" ".join(cells)):
        return "; a unit belongs in the header, and not in the cells"
    return ""


def _split_cause(cells: list[str]) -> str:
    is_split = any(re.fullmatch(r"0\d\d(\.\d*)?", cell) for cell in cells)
    return "; remove any thousands separators, which split a number" if is_split else ""


def too_many_rows(limit: int) -> InputError:
    return InputError(f"has more than the limit of {limit:,} rows")


def read_table(text: str, leading_numbers: int, most_rows: int, spare: int = 0) -> Table:
    """A row is a line that starts with `leading_numbers` numbers. Or all rows have a name before those."""
    lines = re.sub(r"(?s)(?<!\S)/\*.{0,2000}?\*/", lambda x: "\n" * x[0].count("\n"), text).split("\n")
    try:
        return _read_rows(lines, leading_numbers, most_rows, spare, is_named=False)
    except InputError:
        with suppress(InputError):
            if leading_numbers > 1:
                return _read_rows(lines, leading_numbers, most_rows, spare, is_named=True)
        raise


def _read_rows(lines: list[str], leading_numbers: int, most_rows: int, spare: int, is_named: bool) -> Table:
    table, decimal_marks = Table([], [], {}), set()
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is longer than the limit of {_LONGEST_LINE:,} characters")
        if error := _SPREADSHEET_ERROR.search(line):
            raise InputError(f"line {number}: {error[0]} is a spreadsheet's error, not a number")
        content = _COMMENT.split(line, 1)[0].strip()
        cells = _split(content)
        numeric = [parse_number(cell) is not None for cell in cells]
        has_name = bool(cells) and cells[0][:1].isalpha() and not numeric[0]
        if has_name == is_named and sum(numeric[is_named : is_named + leading_numbers]) == leading_numbers:
            table.rows.append(Row(number, cells))
            points = content.count(".")
            decimal_marks |= {
                mark for mark, found in ((".", points), (",", "".join(cells).count(".") - points)) if found
            }
        elif (sum(numeric) > len(cells) / 2 and (table.rows or len(cells) > 3)) or _is_spoilt_row(cells):
            raise InputError(f"line {number} is not a whole row of numbers: {content!r:.80}{_cause(cells)}")
        elif not table.rows and line.strip():
            table.preamble.append(line.strip().lstrip("#!%/ ").rstrip(",;"))
        elif any(numeric) and len(cells) > 2:
            raise InputError(f"line {number} is not a row of numbers: {content!r:.80}{_cause(cells)}")
        elif cells:
            table.labels[number] = content.strip(',; \t"')
        if len(table.rows) > most_rows + spare:
            raise too_many_rows(most_rows)
    if not table.rows:
        raise InputError("holds no rows of numbers")
    for row in table.rows if len(decimal_marks) > 1 else ():
        if any(map(_GROUPED.fullmatch, row.cells)):
            raise InputError(
                f"line {row.line}: the file mixes commas and points; remove any thousands separators"
            )
    return table


def _is_spoilt_row(cells: list[str]) -> bool:
    """Numbers with separators or units, which must not pass for a title or a label."""
    numbers = [cell for cell in cells if cell[:1].isdigit()]
    return len(numbers) > 2 and all(map(_QUANTITY.fullmatch, cells)) and bool(_cause(cells))


def _split(line: str) -> list[str]:
    words = line.split()
    quoted = re.findall(r'"([^"]*)"', line)
    if ";" in line:
        cells = _cells(line, ";")
    elif any("," in cell for cell in quoted):
        cells = _cells(re.sub(r'"[^"]*"', lambda match: match[0].replace(",", "."), line), ",")
    elif "," in line and not (len(words) > 2 and _has_commas_within_numbers(line)):
        cells = _cells(line, ",")
    else:
        cells = [word.strip('"') for word in words]
    # Whatever commas remain are decimal ones.
    return [cell.replace(",", ".") for cell in cells]


def _has_commas_within_numbers(line: str) -> bool:
    if re.search(r",\s|\s,|[^\d\s]{2},|,[^\d]", line):
        return False
    return "." not in line or not re.search(r",(?!\d{3}(?!\d))", line)


def _cells(line: str, delimiter: str | None) -> list[str]:
    return (
        [cell.strip().strip('"').strip() for cell in line.rstrip(",; \t").split(delimiter)]
        if line.strip(",; \t")
        else []
    )
