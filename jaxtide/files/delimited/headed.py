"""A table whose titles are known beforehand, so that its header settles how every row is split."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from jaxtide.errors import InputError
from jaxtide.files.delimited.table import Row, lines_of, too_many_rows

_DELIMITERS = (";", "\t", ",", " ")
_COMMENT = re.compile(r"^\s*%|[#!]|//")
"""Within a row, % is a percent sign."""
_NUMBER_FIRST = re.compile(r'(?i)[\s,;"]*[-+]?(?:\.?\d|(?:inf|infinity|nan)\b)')
_NEXT_NUMBER = re.compile(r'(?i)\s+(?=["+.\d-]|inf|nan)')
_DOTTED = re.compile(r"\w\.[^\W\d]")
_MOST_TITLE_LINES = 1000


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
