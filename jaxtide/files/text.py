"""Text and numbers as people's editors, spreadsheets and Fortran programs save them."""

import re
from pathlib import Path

import charset_normalizer

from jaxtide.errors import InputError
from jaxtide.storage.atomic import PathLike

MAX_BYTES = 8 * 2**20
NUMBER = r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?|inf(?:inity)?|nan)"
"""A pattern for a number, to match without regard to case."""
_WHOLE_NUMBER = re.compile(NUMBER, re.IGNORECASE | re.ASCII)
_ENCODINGS = ["utf_8", "utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le", "cp1252"]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {"\N{MINUS SIGN}": "-", "\ufeff": ""}
)


def read_text(path: PathLike, limit: int = MAX_BYTES) -> str:
    """The text of a file in any common encoding, with plain line ends."""
    if Path(path).is_dir():
        raise InputError("is a folder, not a file")
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"is larger than the limit of {limit // 2**20} MiB")
    if data.startswith(_WORKBOOKS):
        raise InputError("is a workbook or an archive, not a text file; save it as CSV")
    # The usual threshold takes a dense table of numbers for garbled text, and a comment that names an
    # encoding may be older than the file's last saving.
    found = charset_normalizer.from_bytes(
        data, threshold=10, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    if (decoded := found.best()) is None:
        raise InputError("is not text in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8")
    text = re.sub(r"\r+\n?", "\n", str(decoded)).translate(_LOOK_ALIKES).rstrip("\x1a")
    if "\0" in text:
        raise InputError("is not a text file")
    if not text.strip():
        raise InputError("is empty")
    return text


def parse_number(text: str) -> float | None:
    """The number that `text` spells, Fortran's `1.d21` included, or None."""
    return float(text.lower().replace("d", "e")) if _WHOLE_NUMBER.fullmatch(text) else None
