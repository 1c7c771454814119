"""One line as cells, and why cells that were meant as numbers are none."""

import re

from jaxtide.files.text import NUMBER, parse_number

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
    """Numbers with separators, units or slips, which must not pass for a title or a label."""
    numbers = [cell for cell in cells if cell[:1].isdigit()]
    with_cause = all(map(_QUANTITY.fullmatch, cells[1:])) and bool(cause_in(cells))
    return len(numbers) > 2 and (with_cause or all(cell[:1].isdigit() for cell in cells[1:]))
