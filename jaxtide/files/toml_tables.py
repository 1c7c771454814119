"""Checked access to the tables of a parsed TOML file. Keys and words match in any letter case."""

import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

from jaxtide.errors import InputError, suggest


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
