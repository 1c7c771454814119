"""The errors and warnings that jaxtide raises on purpose."""

import difflib
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_quiet = ContextVar("quiet", default=False)


class InputError(ValueError):
    """Input that jaxtide cannot use. The message says where it is and what to change."""


class SolveError(RuntimeError):
    """A calculation on valid input that gave no trustworthy answer."""


class JaxtideWarning(UserWarning):
    """Something to know before relying on a result."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest of `choices` to a misspelt word, or a list of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if parts := [x for key, x in by_lower_case.items() if key.startswith(f"{word}.".lower())]:
        return f"it holds several numbers, so name one, such as '{parts[0]}'"
    nearest = difflib.get_close_matches(str(word).lower()[:200], by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    listed = list(by_lower_case.values())
    return "choose from " + ", ".join(listed[:16]) + (", ..." if len(listed) > 16 else "")


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where` in front of the message of any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def warn(message: str) -> None:
    """The warning points at the nearest line that is not jaxtide's."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("jaxtide", "dataclasses"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, JaxtideWarning, stacklevel=level)


@contextmanager
def quietly() -> Iterator[None]:
    """Bodies, orbits, models and solves give no cautions here, since the caller gives them, or has."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def is_quiet() -> bool:
    return _quiet.get()


def check_count(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be an integer from {low:,} to {high:,}, not {value!r}")
