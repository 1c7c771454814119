"""What must not change between a run and its resumption, and words for what did.

A stored run keeps facts about its model, and some of its results. The facts name any number or choice that
was edited. The results show what no fact can: an edit of a user's own function, or of jaxtide's numerics.
"""

import dataclasses
import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import jaxtide
from jaxtide import _source
from jaxtide.closures.balance import SECTION
from jaxtide.model.body import Body
from jaxtide.model.graded import Graded
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.varying import Varying
from jaxtide.radial.heat import MECHANISMS
from jaxtide.radial.options import Solver
from jaxtide.study.model import Model
from jaxtide.study.observations import Meaning, is_own
from jaxtide.tides.entry import response_kind

Facts: TypeAlias = dict[str, Any]
"""Numbers, words and lists of them, as JSON holds them. Each name is one that a user would recognise."""

_SAME_NUMBER = 1e-12
"""A change of unit, or a solved density on another machine, may alter a number's last bits."""
_SAME_RESULT = 1e-7
"""Compilers and processors round differently, and a stiff solve magnifies that."""
_ROUNDING = 1e-10
"""The share of a result's usual size that rounding may leave where the true value is zero."""
_MOST_NAMED = 3

UNRECORDED = "an early version that left no record"
_NUMERICAL_PARTS = (
    "numerics",
    "model",
    "radial",
    "tides",
    "closures",
    "lateral",
    "ocean",
    "study",
    "inversion",
    "sweep",
)


def model_facts(model: Model) -> Facts:
    """Its body, orbit and constraints, by path. Its priors, data and solver have facts of their own."""
    body, equilibrium = model.body, model.equilibrium
    facts: Facts = {"the list of layers": list(body.names)}
    for name, layer in zip(body.names, body.layers, strict=True):
        facts.update(_choices(name, layer))
    # Unlike `model.values`, this admits an array in a user's own law.
    facts |= {path: _plain(x.value) for path, x in model._parameters.items() if path not in facts}
    return facts | {
        **orbit_facts(model.orbit),
        "dynamic": bool(body.dynamic),
        "tied": sorted(map(list, model.tied.items())),
        "mass": _plain(model.mass),
        "solve_for": model.solve_for,
        f"{SECTION}.layer": equilibrium and body.names[equilibrium._index_in(body)],
        f"{SECTION}.knots": equilibrium and int(vars(equilibrium)["knots"]),
        f"{SECTION}.kind": equilibrium and equilibrium.kind,
    }


def orbit_facts(orbit: AnyOrbit) -> Facts:
    """Its kind and its switches. `max_eccentricity` only sizes arrays, and follows from the priors."""
    switches = ("locked", "tolerance", "max_degree", "leading_order")
    return {"orbit": "librating " * orbit.librating + type(orbit).__name__} | {
        f"orbit.{name}": _plain(getattr(orbit, name)) for name in switches
    }


def solver_facts(solver: Solver, body: Body) -> Facts:
    return {f"solver.{name}": _plain(getattr(solver, name)) for name in response_kind(body).solver_options}


def datum_facts(name: str, meaning: Meaning) -> Facts:
    """What the datum measures."""
    parts = {
        "quantity": "a function" if is_own(meaning.quantity) else meaning.quantity,
        "degree": meaning.degree,
        "frequency": meaning.frequency,
        "order and response": meaning.harmonics and list(meaning.harmonics),
        "layer": _plain(meaning.layer),
        "mechanism": meaning.mechanism,
        "sum": [[weight, *datum_facts(name, term).values()] for term, weight in meaning.terms],
    }
    parts |= {"reference radius": meaning.reference_radius} if meaning.reference_radius else {}
    return {f"the {part} of the datum {name}": x for part, x in parts.items()}


def _choices(path: str, part: Any) -> Iterator[tuple[str, Any]]:
    """The kind of a layer and of each law and table in it, and their switches."""
    if isinstance(part, dict):
        for key, inner in part.items():
            yield from _choices(f"{path}.{key}", inner)
    elif isinstance(part, Graded):
        yield path, f"a Graded of {len(part.values)} values"
        yield f"{path}.log", bool(part.log)
        yield f"{path}.at", _plain(part.knots)
    elif dataclasses.is_dataclass(part) and not isinstance(part, type):
        harmonics = f" in {sorted(part.harmonics)}" if isinstance(part, Varying) else ""
        yield path, type(part).__name__ + harmonics
        for field in dataclasses.fields(part):
            inner = getattr(part, field.name)
            if not field.metadata.get("static"):
                yield from _choices(f"{path}.{field.name}", inner)
            elif field.init and field.name not in ("name", "pressure_range"):
                yield f"{path}.{field.name}", _plain(inner)


def _plain(value: Any) -> Any:
    """The value as JSON can hold it. Any other object has only its kind, so results must show its edits."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, list | tuple):
        return [_plain(x) for x in value]
    array = np.asarray(value)
    return array.tolist() if array.dtype.kind in "biuf" else type(value).__name__


def changed_facts(stored: Facts, present: Facts) -> str | None:
    """Words for the first few facts that differ.

    One that only one side has is no difference, since another jaxtide may have other paths. Whatever adds a
    path to a model also changes a kind or a list, which both sides have.
    """
    changes = [
        f"{name} was {_shown(old)}, and is now {_shown(present[name])}"
        for name, old in stored.items()
        if name in present and not _is_same(old, present[name])
    ]
    more = f"; and {len(changes) - _MOST_NAMED} more" if len(changes) > _MOST_NAMED else ""
    return "; ".join(changes[:_MOST_NAMED]) + more or None


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_is_same, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=_SAME_NUMBER) or (math.isnan(old) and math.isnan(new))
    return bool(old == new)


def _shown(fact: Any) -> str:
    if isinstance(fact, list):
        return f"[{', '.join(map(_shown, fact[:12]))}{', ...' * (len(fact) > 12)}]"
    if isinstance(fact, float):
        return f"{fact:g}" if float(f"{fact:g}") == fact else f"{fact:.13g}"
    return "not given" if fact is None else fact if isinstance(fact, str) else json.dumps(fact)


def changed_result(
    stored: Mapping[str, np.ndarray],
    present: Mapping[str, np.ndarray],
    noise: Mapping[str, np.ndarray] | None = None,
) -> str | None:
    """Words for the first result that differs by more than rounding, among those that both sides have.

    Each is an array over the same points. `noise` adds to the difference that is allowed, by name.
    """
    for name in (name for name in present if name in stored):
        old, new = np.asarray(stored[name], float), np.asarray(present[name], float)
        finite = np.isfinite(old) & np.isfinite(new)
        # A result that changes sign has no digits to compare near its zero.
        changes_sign = finite.any() and old[finite].min() < 0 < old[finite].max()
        floor = _ROUNDING * np.median(abs(old[finite])) if changes_sign else 0
        whole, _, part = name.rpartition("_")
        if part in MECHANISMS and whole in stored:  # a weak mechanism has the rounding of the whole power
            floor = floor + _ROUNDING * abs(np.nan_to_num(stored[whole]))
        with np.errstate(invalid="ignore", over="ignore"):
            gap = abs(new - old)
            is_near = gap <= _SAME_RESULT * abs(old) + floor + (noise or {}).get(name, 0)
        is_same = np.where(finite, is_near, (old == new) | (np.isnan(old) & np.isnan(new)))
        if not is_same.all():
            point = int(np.argmin(is_same))
            return f"{name} was {old[point]:.9g}, and is now {new[point]:.9g}"
    return None


def running_version() -> str:
    """jaxtide's version, and a digest of its numerical code, which can change between releases.

    If the source has changed since the import, no digest describes what runs, and "edited" takes its place.
    """
    with suppress(OSError):  # a file has been removed
        digest = _digest()
        if _source.is_unchanged():
            return f"{jaxtide.__version__}+{digest}"
    return f"{jaxtide.__version__}+edited"


@cache
def _digest() -> str:
    paths = sorted(map(Path, _source.modification_times()))
    numerical = [path for path in paths if path.relative_to(_source.ROOT).parts[0] in _NUMERICAL_PARTS]
    text = "".join(path.read_text("utf-8", "replace") for path in numerical)
    return hashlib.sha256(text.encode()).hexdigest()[:8]
