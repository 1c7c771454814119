"""Obliqua's JSON interiors: shells of a mantle, without its core."""

import json
from typing import Any

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited import too_many_rows
from jaxtide.files.profiles.profile import INVISCID, MAX_ROWS, Profile

_KEYS = {"density": "density", "visc": "viscosity", "shear": "shear", "bulk": "bulk"}


def obliqua(text: str) -> Profile:
    try:
        document = json.loads(text[max(text.find("{"), 0) :], parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error!s:.200}") from None
    if not isinstance(document, dict):
        raise InputError("must be a JSON object with the lists radius, density, visc, shear and bulk")
    given = {key.lower(): value for key, value in document.items()}
    edges = _numbers(given, "radius")
    columns = {name: _numbers(given, key) for key, name in _KEYS.items() if key in given or key == "density"}
    for key, name in _KEYS.items():
        if name in columns and len(columns[name]) != len(edges) - 1:
            raise InputError(
                f"{key} has {len(columns[name])} values, but needs one fewer than the {len(edges)} radii"
            )
    if "shear" not in columns:
        if not (columns.get("viscosity", np.full(1, np.inf)) <= INVISCID).all():
            raise InputError("shear must be given, unless every shell is liquid")
        columns["shear"] = np.zeros(len(edges) - 1)
    steps = np.diff(edges)
    if not ((steps >= 0).all() or (steps <= 0).all()) or not edges.min() >= 0:
        raise InputError("radius must rise or fall steadily, and cannot be negative")
    columns |= {"radius": np.maximum(edges[:-1], edges[1:]), "line": np.arange(1.0, len(edges))}
    dropped = tuple(key[:60] for key in document if key.lower() not in ("radius", *_KEYS))
    return Profile(columns, False, dropped=dropped, floor=float(edges.min()))


def _numbers(given: dict[str, Any], key: str) -> np.ndarray:
    values = given.get(key)
    if not (isinstance(values, list) and values and all(type(x) is float or x is None for x in values)):
        raise InputError(f"{key} must be given, as a list of numbers")
    if len(values) > MAX_ROWS + (key == "radius"):
        raise too_many_rows(MAX_ROWS)
    return np.array(values, float)
