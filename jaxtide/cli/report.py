"""Results on standard output, as text or as strict JSON."""

import json
import math
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any


def report(arguments: Namespace, text: str, result: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(result), indent=2, allow_nan=False) if arguments.json else text)


def report_written(arguments: Namespace, paths: Sequence[object]) -> None:
    report(arguments, "\n".join(f"Wrote {path}" for path in paths), {"written": list(map(str, paths))})


def _plain(value: Any) -> Any:
    """JSON has no complex numbers, infinity or NaN: they become [re, im] and null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
