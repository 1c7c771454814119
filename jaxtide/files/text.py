"""Text and numbers as people's editors, spreadsheets and Fortran programs save them."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from jaxtide.errors import InputError
from jaxtide.storage.atomic import PathLike

MAX_BYTES = 8 * 2**20
NUMBER = r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?|inf(?:inity)?|nan)"
"""A pattern for a number, to match without regard to case."""
_WHOLE_NUMBER = re.compile(NUMBER, re.IGNORECASE | re.ASCII)
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = {"Windows-1251": "cp1251", "GBK": "gbk", "CP949": "cp949", "Shift JIS": "cp932"}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LOOK_ALIKES = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-", "\ufeff": None})


class Decoded(NamedTuple):
    text: str
    guess: str
    """What to tell the user if the encoding was guessed; otherwise empty."""


def read_text(path: PathLike, limit: int = MAX_BYTES) -> Decoded:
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
    text, guess = _decode(data)
    text = re.sub(r"\r+\n?", "\n", text).translate(_LOOK_ALIKES).rstrip("\x1a")
    if "\0" in text:
        raise InputError("is not a text file")
    if not text.strip():
        raise InputError("is empty")
    return Decoded(text, guess)


@contextmanager
def noting(guess: str) -> Iterator[None]:
    """A wrong encoding may be the cause of an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}. Also, the file {guess}" if guess else str(error)) from None


def _decode(data: bytes) -> Decoded:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return Decoded(data.decode(encoding), "")
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError("is not a text file, or is UTF-16 that was cut short") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    return Decoded(data.decode("cp1252", errors="replace"), _guess(data))


def _guess(data: bytes) -> str:
    """A few bytes cannot settle a code page, so the user is shown a word in each."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    line = next((x for x in lines if not x.partition(b"#")[0].isascii()), lines[0])
    word = next(x for x in re.split(rb"[\s\"',;=#]", line) if not x.isascii())[:40]
    others = []
    for name, codec in _CODE_PAGES.items():
        with suppress(UnicodeDecodeError):
            others.append(f"{word.decode(codec)!r} in {name}")
    readings = f" (it would be {', '.join(others)})" if others else ""
    return (
        f"is not UTF-8, so it is read as Windows-1252, which gives {word.decode('cp1252', 'replace')!r};"
        f" if that is garbled{readings}, save it as UTF-8"
    )


def parse_number(text: str) -> float | None:
    """The number that `text` spells, Fortran's `1.d21` included, or None."""
    return float(text.lower().replace("d", "e")) if _WHOLE_NUMBER.fullmatch(text) else None
