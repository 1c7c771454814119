"""TOML as people type it, and checked access to its tables. Keys and words match in any letter case."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

from jaxtide.errors import InputError, suggest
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


def _folded(word: str) -> str:
    # An é may be one character or two, which look the same.
    return unicodedata.normalize("NFC", word).strip().lower().replace("-", "_").replace(" ", "_")


def spelt_as(word: str, choices: Collection[str]) -> str | None:
    """The one of `choices` that `word` spells, if there is one."""
    matches = [word] if word in choices else [x for x in choices if _folded(x) == _folded(word)]
    return matches[0] if len(matches) == 1 else None


def choose(word: object, choices: Collection[str], what: str) -> str:
    """The one of `choices` that `word` spells."""
    if not isinstance(word, str):
        raise InputError(f"the {what} must be text in quotes, not {word!r:.60}")
    if (match := spelt_as(word, choices)) is None:
        raise InputError(f"unknown {what} {word!r:.200}; {suggest(word, choices)}")
    return match


def as_table(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"must be a table of keys and values, not {value!r:.60}")
    return value


def as_tables(value: object, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name}: head each one with [[{name}]], in double brackets")
    return value


def entries(
    value: object, keys: Collection[str], required: Iterable[str] = (), what: str = "key"
) -> dict[str, Any]:
    """A table under the proper spelling of its keys."""
    found: dict[str, Any] = {}
    for written, entry in as_table(value).items():
        if (key := choose(written, keys, what)) in found:
            raise InputError(f"{key} is given twice")
        found[key] = entry
    if missing := [key for key in required if key not in found]:
        raise InputError(f"{', '.join(missing)} must be given")
    return found


def lookup(table: object, key: str) -> Any:
    """One entry, or None, before it is known which other keys belong."""
    return next((value for name, value in as_table(table).items() if _folded(name) == key), None)
