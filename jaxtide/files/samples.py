"""Lists of parameter values for a sweep. Their titles are paths, so the header settles how rows are split."""

import csv
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxtide.errors import InputError, located
from jaxtide.files.delimited import EITHER_WAY, Row, decimal_marks, lines_of, seems_grouped, too_many_rows
from jaxtide.files.models.model_file import find_path
from jaxtide.files.models.quantities import check_mixed, to_si, warn_of_bare
from jaxtide.files.text import parse_number, read_text
from jaxtide.files.toml_tables import spelt_as
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.model.unit_mistakes import needs_thousands
from jaxtide.storage.atomic import PathLike
from jaxtide.storage.netcdf import path_of
from jaxtide.study.model import Model

_MAX_BYTES = 256 * 2**20
_MAX_ROWS = 2_000_000
_WITH_UNIT = re.compile(r"(.*\S)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_NUMBER = re.compile(r"[-+]?[\d.,]*(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d+(?:['’_\s]|[.,]\d{2,3}[.,])\d")

_DELIMITERS = (";", "\t", ",", " ")
_COMMENT = re.compile(r"^\s*%|[#!]|//")
"""Within a row, % is a percent sign."""
_NUMBER_FIRST = re.compile(r'(?i)[\s,;"]*[-+]?(?:\.?\d|(?:inf|infinity|nan)\b)')
_NEXT_NUMBER = re.compile(r'(?i)\s+(?=["+.\d-]|inf|nan)')
_DOTTED = re.compile(r"\w\.[^\W\d]")
_MOST_TITLE_LINES = 1000


class _Column(NamedTuple):
    path: str
    unit: str
    """The path's SI unit."""
    title_unit: str
    """The unit that the title gives to bare numbers; it may be empty."""
    lines: list[int]
    cells: list[str]

    @property
    def numbers(self) -> list[str]:
        """The number with which each cell starts, as it is written."""
        return [match[0] if (match := _NUMBER.match(cell)) else "" for cell in self.cells]


def read_samples(path: PathLike, model: Model) -> dict[str, np.ndarray]:
    """Values in SI by the paths of `model`, from columns under a line of paths or from a posterior file."""
    if Path(path).suffix.lower() == ".nc":
        draws = Posterior.load(path).draws
        with located(path):
            return {find_path(model, path_of(name)): values.ravel() for name, values in draws.items()}
    with located(path):
        paths = model.values
        titles, rows, delimiter = read_headed(
            read_text(path, _MAX_BYTES),
            lambda x: bool(spelt_as(_name_and_unit(x, paths)[0], paths)),
            _MAX_ROWS,
        )
        columns = _columns(model, titles, rows)
        # Semicolons are the sign of a country in which a point may separate thousands.
        usual = set() if delimiter == ";" else {"."}
        marks = decimal_marks(x for column in columns for x in column.numbers) or usual
        values = {}
        for column in columns:
            with located(column.path):
                _check_marks(column, marks)
                values[column.path] = _values(column)
    for column in [x for x in columns if not x.title_unit]:
        is_bare = [parse_number(cell.replace(",", ".")) is not None for cell in column.cells]
        bare = values[column.path][is_bare]
        with located(path), located(column.path):
            others = (
                x.replace(",", ".") for x, plain in zip(column.cells, is_bare, strict=True) if not plain
            )
            check_mixed(others, bare, column.unit, column.path)
        warn_of_bare(bare, column.unit, column.path, path)
    return values


def _name_and_unit(title: str, paths: Collection[str]) -> tuple[str, str]:
    match = None if title in paths else _WITH_UNIT.fullmatch(title[:400])
    return (match[1], match[2]) if match else (title, "")


def _columns(model: Model, titles: list[str], rows: list[Row]) -> list[_Column]:
    paths = model.values
    named = {place: _name_and_unit(title, paths) for place, title in enumerate(titles) if title}
    found = {place: find_path(model, name) for place, (name, _) in named.items()}
    for path in [path for path in found.values() if list(found.values()).count(path) > 1]:
        raise InputError(f"{path} heads two columns; each needs a different path")
    is_pure = model.unit(found[max(found)]) == "1"
    table = [_checked_cells(row, titles, is_pure) for row in rows]
    lines = [row.line for row in rows]
    return [
        _Column(path, model.unit(path), named[place][1], lines, [cells[place] for cells in table])
        for place, path in found.items()
    ]


def _checked_cells(row: Row, titles: list[str], ends_in_pure_number: bool) -> list[str]:
    """A row's cells, one for each title, without a comment that % starts."""
    cells, width = row.cells, len(titles)
    last, _, comment = "".join(cells[width - 1 : width]).partition("%")
    if comment.strip() and ends_in_pure_number:
        raise InputError(f"line {row.line}: % may be a percent sign or start a comment; start one with #")
    if comment.strip():
        cells = [*cells[: width - 1], last.strip()]
    if len(cells) != width:
        cause = "; a decimal comma or a thousands separator would split a number" * (len(cells) > width)
        raise InputError(f"line {row.line} has {len(cells)} columns, where {width} are expected{cause}")
    for title, cell in zip(titles, cells, strict=True):
        if cell and not title:
            raise InputError(f"line {row.line}: {cell!r:.60} has no path above it; remove that column")
        if title and not cell:
            raise InputError(f"line {row.line}: a cell is empty")
    return cells


def _check_marks(column: _Column, marks_of_file: set[str]) -> None:
    """Refuse thousands separators, and a number such as 1,050 unless its mark is surely a decimal one."""
    for line, cell in zip(column.lines, column.cells, strict=True):
        if _GROUPED.match(cell):
            raise InputError(f"line {line}: {cell!r:.60} seems to have a thousands separator; remove those")
    numbers = column.numbers
    own_marks, is_grouped = decimal_marks(numbers), seems_grouped(numbers)
    for line, number, cell in zip(column.lines, numbers, column.cells, strict=True):
        if not EITHER_WAY.fullmatch(number) or own_marks == (mark := {number[-4]}):
            continue
        is_too_small = needs_thousands(column.path, column.unit, _value(column, line, cell))
        if (own_marks or marks_of_file) != mark or is_grouped or is_too_small:
            decimal = number.replace(",", ".")
            raise InputError(
                f"line {line}: {number} may be {decimal} or {decimal.replace('.', '')}; remove the thousands"
                f" separators, or write {number}0 if it is a decimal"
            )


def _values(column: _Column) -> np.ndarray:
    return np.array([_value(column, *place) for place in zip(column.lines, column.cells, strict=True)])


def _value(column: _Column, line: int, cell: str) -> float:
    text = cell.replace(",", ".")
    if (bare := parse_number(text)) is not None and not column.title_unit:
        return bare
    with located(f"line {line}"):
        return to_si(text if bare is None else f"{bare!r} {column.title_unit}", column.unit)


class _Header(NamedTuple):
    """One way to read one line as the header."""

    known_share: float
    is_uncommented: bool
    dotted: int
    """How many titles have a path's dot. It picks the line to blame when every path is misspelt."""
    line: int
    titles: list[str]
    delimiter: str


def read_headed(
    text: str, is_title: Callable[[str], bool], most_rows: int
) -> tuple[list[str], list[Row], str]:
    """The titles, the rows with their cells as they are written, and the delimiter of the rows."""
    lines = lines_of(text)
    start, titles, delimiter = _header(lines, is_title)
    rows: list[Row] = []
    for number, line in enumerate(lines[start:], start + 1):
        if not (content := _COMMENT.split(line, 1)[0]).strip(',; \t"'):
            continue
        if not rows:
            delimiter = _delimiter_of(content, len(titles), delimiter)
        rows.append(Row(number, _cells(content, delimiter)))
        if len(rows) > most_rows:
            raise too_many_rows(most_rows)
    if not rows:
        raise InputError("holds no rows of numbers")
    return titles, rows, delimiter


def _header(lines: list[str], is_title: Callable[[str], bool]) -> tuple[int, list[str], str]:
    """The number, the titles and the delimiter of the line above the rows that is most like a header."""
    headers: list[_Header] = []
    for number, line in enumerate(lines[:_MOST_TITLE_LINES], 1):
        ways = [
            _Header(
                sum(map(is_title, named)) / len(named),
                not _COMMENT.match(line.lstrip()),
                sum(bool(_DOTTED.search(title)) for title in named),
                number,
                titles,
                mark,
            )
            for titles, mark in _ways_to_split(line)
            if (named := [x for x in titles if x])
        ]
        if ways and (any(way.known_share for way in ways) or not _NUMBER_FIRST.match(line)):
            headers.append(max(ways, key=_likeness))
        # A title may start with a number too, but then it has words and stands above the header.
        elif ways and (any(x.known_share for x in headers) or not re.search(r"[^\W\d_]{3}", line)):
            break
    if not headers:
        raise InputError("needs one line with a different path for each column, and then only numbers")
    best = max(headers, key=_likeness)
    return best.line, best.titles, best.delimiter


def _likeness(header: _Header) -> tuple[float, ...]:
    return header.known_share, header.is_uncommented, header.dotted, header.line


def _ways_to_split(line: str) -> Iterator[tuple[list[str], str]]:
    """NumPy puts a comment mark before a header, and a layer's name may itself hold one."""
    unmarked = line.strip().lstrip("#!%/ ")
    for header in dict.fromkeys([unmarked, _COMMENT.split(unmarked, 1)[0].strip(), line.rstrip()]):
        for mark in [mark for mark in ";\t," if mark in header]:
            yield _cells(header, mark), mark
        yield [header.strip('"')], ","
        yield re.split(r"\s{2,}", header), " "
        yield [x.strip('"') for x in re.findall(r'"[^"]*"|\S+(?:\s[(\[][^)\]]*[)\]])?', header)], " "


def _delimiter_of(row: str, width: int, of_header: str) -> str:
    """The header's, unless only another fits: `numpy.savetxt` takes the two apart."""
    row = re.sub(r"%\s*[^\W\d].*", "", row)  # a comment may hold any delimiter
    if width == 1:
        return next((mark for mark in ";\t" if mark in row.lstrip()), ",")
    for mark in (of_header, *_DELIMITERS):
        if len(cells := _cells(row, mark)) == width and not any(x.endswith((",", ";")) for x in cells):
            return mark
    return of_header


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit belongs to the number before it
        return [cell.strip('"') for cell in _NEXT_NUMBER.split(line.strip())]
    try:
        cells = [x.strip() for x in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:  # a spreadsheet pads its rows
        cells.pop()
    return cells
