"""Tables of numbers, separated by spaces, tabs, commas or semicolons: their cells, headers and rows."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.text import NUMBER, parse_number

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 1.050, which is a thousand times larger if its mark separates thousands."""
_WHOLE = re.compile(r"[+-]?0*[1-9]\d*")

_COMMENT = re.compile(r"[#!%]|//")
_PERCENT_SIGN = re.compile(r'(?<=\d)%(?=\s*$|\s+[-+.\d#!])|(?:(?<=\d)|(?<=\d ))%(?=[,;"]|\t[-+.\d])')
"""A % that ends a cell's number. Any other starts a comment."""
_SEPARATED = re.compile(r"(?<![\d.])[1-9]\d{0,2}(?:([., ])\d{3}(?:\1\d{3}|\.\d)|['’\s]\d{3})(?!\d{2})")
_WITH_UNIT = re.compile(r"(?i)\d ?(?:k?m|k?g|[gmk]?pa)(?![a-z])")
_QUANTITY = re.compile(
    rf"(?i){NUMBER}|\d[\d.'’ ]*|\d[\d.e+-]* ?[a-z].{{0,12}}|(?:k?m|k?g|[gmk]?pa|s)\b.{{0,8}}"
)

_NAMES = [
    re.compile(pattern)
    for pattern in (
        r'\s*"([^"]*)"\s*[,;\t ](.*)',
        r"([^;]*);(.*;.*)",
        r"([^\t]*)\t(.*\t.*)",
        r"([^,]*),(?!.*(?:;|\d\s+\d))(.*)",
        r"([^,;]{1,200}?)\s(?=[-+.]?\d)([^;]*)",
    )
]

_LENGTH = re.compile(r"(?i)\W*(?:k?m|(?:kilo)?met(?:er|re)s?)\W*")
_BRACKETED = r"[(\[{][^)\]}]{0,40}[)\]}]"
_MOST_HEADER_LINES = 6

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)")
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|mean|average):?")
_LONGEST_LINE = 100_000


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The marks that one of these numbers shows to be decimal, as 0.5 and 3300,5 do."""
    return {mark for x in numbers if not EITHER_WAY.fullmatch(x) for mark in ".," if mark in x}


def whole_numbers(numbers: Iterable[str]) -> set[float]:
    """The sizes of those that are written with digits alone, other than 0."""
    return {abs(float(x)) for x in numbers if _WHOLE.fullmatch(x)}


def seems_grouped(numbers: Sequence[str]) -> bool:
    """Whether a column's marked numbers lie nearer to its whole ones as thousands, as in 950 and 1.050."""
    marked = [abs(float(x.replace(",", "."))) for x in numbers if EITHER_WAY.fullmatch(x)]
    if not marked or decimal_marks(numbers) or not (wholes := whole_numbers(numbers)):
        return False

    def distance(number: float) -> float:
        return min(abs(math.log(whole / number)) for whole in wholes)

    return distance(1000 * min(marked)) < distance(min(marked))


def without_comment(line: str) -> str:
    marks = (x.start() for x in _COMMENT.finditer(line) if not _PERCENT_SIGN.match(line, x.start()))
    return re.sub(r"(?<=\d) %", "%", line[: next(marks, None)]).strip()


def starts_with_numbers(cells: list[str], count: int) -> bool:
    return len(cells) >= count and all(parse_number(cell) is not None for cell in cells[:count])


def name_and_rest(line: str, count: int) -> tuple[str, str] | None:
    """Of a line that has a name and then `count` numbers. A comment mark may be within the name."""
    if _COMMENT.match(line.lstrip()):
        return None
    for match in filter(None, (pattern.fullmatch(line) for pattern in _NAMES)):
        name, rest = match[1].strip(), without_comment(match[2])
        if (
            name
            and parse_number(name.replace(",", ".")) is None
            and starts_with_numbers(cells_of(rest), count)
        ):
            return name, rest
    return None


def cells_of(line: str) -> list[str]:
    words = line.split()
    quoted = re.findall(r'"([^"]*)"', line)
    if ";" in line:
        cells = split_at(line, ";")
    elif any("," in cell for cell in quoted):
        cells = split_at(re.sub(r'"[^"]*"', lambda match: match[0].replace(",", "."), line), ",")
    elif "," in line and not (len(words) > 2 and _has_commas_within_numbers(line)):
        cells = split_at(line, ",")
    else:
        cells = [word.strip('"') for word in words]
    # Whatever commas remain are decimal ones.
    return [cell.replace(",", ".") for cell in cells]


def _has_commas_within_numbers(line: str) -> bool:
    if re.search(r",\s|\s,|[^\d\s]{2},|,[^\d]", line):
        return False
    return "." not in line or not re.search(r",(?!\d{3}(?!\d))", line)


def split_at(line: str, delimiter: str | None) -> list[str]:
    return (
        [cell.strip().strip('"').strip() for cell in line.rstrip(",; \t").split(delimiter)]
        if line.strip(",; \t")
        else []
    )


def cause_in(cells: list[str]) -> str:
    """Why cells that were meant as numbers are none, as the end of a message."""
    if any(parse_number(cell) is None and _SEPARATED.search(cell) for cell in cells):
        return "; remove the thousands separators"
    if any(re.fullmatch(r"[-+.\d]+%", cell) for cell in cells):
        return "; write it as a plain number, without the %"
    if _WITH_UNIT.search(" ".join(cells)):
        return "; a unit belongs in the header, and not in the cells"
    return ""


def cause_of_extra(cells: list[str]) -> str:
    is_split = any(re.fullmatch(r"0\d\d(\.\d*)?", cell) for cell in cells)
    return "; remove any thousands separators, which split a number" if is_split else ""


def is_spoilt_row(cells: list[str]) -> bool:
    """Numbers with separators, units or mistakes, which must not pass for a title or a label."""
    numbers = [cell for cell in cells if cell[:1].isdigit()]
    with_cause = all(map(_QUANTITY.fullmatch, cells[1:])) and bool(cause_in(cells))
    return len(numbers) > 2 and (with_cause or all(cell[:1].isdigit() for cell in cells[1:]))


def header_in(preamble: list[str], width: int, is_header: Callable[[list[str]], bool]) -> list[str]:
    """From one of the last lines, with any units from the line below it.

    Of those lines that have a name for each column, it is the last that `is_header`, or else the last.
    """
    headers: list[list[str]] = []
    for line in preamble[-_MOST_HEADER_LINES:]:
        if not re.search(r"[^\W\d_]", line):
            continue
        if headers and (units := _units_in(line, width)):
            headers[-1] = [f"{x} {unit}".strip() for x, unit in zip(headers[-1], units, strict=True)]
        elif headers and is_header(headers[-1]) and re.match(r"(?i)\W*km\W*\s\S+/", line):
            raise InputError(f"{line!r:.80} needs a unit for each of the {width} columns; write - for none")
        else:
            headers += [names for names in _ways_to_split(line) if len(names) == width][:1]
    return next((x for x in reversed(headers) if is_header(x)), headers[-1] if headers else [])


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
    padded = [*(cells := split_at(line, delimiter)), *[""] * (width - len(cells))] if delimiter else []
    return next((x for x in (padded, spaced) if len(x) == width and any(map(_LENGTH.fullmatch, x))), [])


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


class NoRows(InputError):
    pass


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
        raise NoRows("holds no rows of numbers")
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
