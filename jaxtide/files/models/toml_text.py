"""TOML, with the slips of spelling that have only one meaning put right."""

import re
import tomllib
from typing import Any

from jaxtide.errors import InputError
from jaxtide.files.text import NUMBER, parse_number

_STRING_OR_COMMENT = r""""(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*"""
_VALUE = re.compile(
    rf"{_STRING_OR_COMMENT}|(?<=[=\[,])(?P<space>\s*)(?P<word>{NUMBER}|true|false)(?=[ \t]*(?:[,\]}}#\n]|$))",
    re.IGNORECASE | re.ASCII,
)
_CAUSES = {
    r"[“”„‘’]": 'it has curly quotes; use straight ones, "like this"',
    r"\d,\d": "it seems to have a decimal comma or a thousands separator; write a decimal point",
    r"\d[ '’]\d{3}\b|\d\.\d{3}\.\d": "it seems to have a thousands separator; leave that out",
    r"=\s*[-+.\d]+(?:[eE][-+]?\d+)?\s*[A-DF-Za-df-z%]": 'a number with a unit needs quotes, as in "700 km"',
    r"=\s*[A-Za-z]": 'text needs quotes, such as "solid"',
    r";": "TOML takes no semicolons",
}


def parse_toml(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_VALUE.sub(_respell, _without_title(text)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {_explain(error, text)}") from None


def _without_title(text: str) -> str:
    """Blank the lines before the first key or table, so that line numbers stay the same."""
    first = re.search(r"(?m)^[ \t]*(?:\[|[\w\"'.-]+[ \t]*=)", text)
    return "\n" * text.count("\n", 0, first.start()) + text[first.start() :] if first else text


def _respell(match: re.Match[str]) -> str:
    word = match["word"]
    # Integers stay as they are: 05 may be the tail of a decimal comma, and must remain an error.
    if word is None or word.lstrip("+-").isdigit():
        return match[0]
    number = parse_number(word)
    return match["space"] + (word.lower() if number is None else repr(number))


def _explain(error: Exception, text: str) -> str:
    if not (place := re.search(r"at line (\d+)", str(error))):
        return str(error)[:200]
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    code = re.sub(_STRING_OR_COMMENT, '""', line)
    causes = [cause for pattern, cause in _CAUSES.items() if re.search(pattern, code)]
    is_repeated = re.search("twice|overwrite|Duplicate", str(error))
    return f"{error!s:.200}: {line!r}" + (f"; {causes[0]}" if causes and not is_repeated else "")
