"""The names of a table's columns, with their units."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from jaxtide.errors import InputError
from jaxtide.files.delimited.cells import split_at

_LENGTH = re.compile(r"(?i)\W*(?:k?m|(?:kilo)?met(?:er|re)s?)\W*")
_BRACKETED = r"[(\[{][^)\]}]{0,40}[)\]}]"
_MOST_HEADER_LINES = 6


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
