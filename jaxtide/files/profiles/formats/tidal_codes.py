"""Other tidal codes' interiors: ALMA3's and pyALMA4's layers, and Obliqua's shells of a mantle."""

import json
import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from jaxtide.errors import InputError, located
from jaxtide.files.delimited import Row, Table, numbers_in, too_many_rows
from jaxtide.files.profiles.columns import identify
from jaxtide.files.profiles.conversion import Q_OPTION, assemble, checked, merged
from jaxtide.files.profiles.profile import INVISCID, MAX_ROWS, Choices, Conversion, Profile
from jaxtide.files.profiles.records import with_record
from jaxtide.files.profiles.rigidity import STAND_IN
from jaxtide.files.text import parse_number
from jaxtide.files.toml_tables import choose
from jaxtide.model.layers import Layer, Liquid, Solid
from jaxtide.model.rheology import Andrade, Burgers, Maxwell, SundbergCooper
from jaxtide.model.rules import enforce

_PLAIN = dict.fromkeys(("fluid", "elastic", "maxwell", "newton", "kelvin"), (0, 0))

_KEYS = {"density": "density", "visc": "viscosity", "shear": "shear", "bulk": "bulk"}
_RECORDS = {"phi": "melt_fraction", "temp": "temperature", "temperature": "temperature"}


class Dialect(NamedTuple):
    columns: tuple[str, ...]
    """Those before the rheology's word."""
    parameters: dict[str, tuple[int, int]]
    """The fewest and the most that follow each word."""
    note: str

    def word_in(self, row: Row) -> str | None:
        """ALMA3 reads three letters of it."""
        written = row.cells[len(self.columns)] if len(row.cells) > len(self.columns) else ""
        return next((x for x in self.parameters if x[:3] == written.strip("'").lower()[:3]), None)

    def fits(self, table: Table, titles: list[str]) -> bool:
        """Not if a header names other columns, another order or other units. It may leave some out."""
        remaining = map(identify, self.columns)
        if not all(found in remaining for found in map(identify, titles) if found):
            return False
        return 2 * sum(self.word_in(row) is not None for row in table.rows) >= len(table.rows)


ALMA3 = Dialect(
    ("radius", "density", "rigidity", "viscosity"),
    _PLAIN | {"burgers": (2, 2), "andrade": (1, 1)},
    "every layer is incompressible, as in ALMA3",
)
ALMA4 = Dialect(
    ("index", "radius", "density", "rigidity", "lambda", "viscosity"),
    _PLAIN | {"burgers": (2, 2), "andrade": (1, 2), "sundberg": (3, 4), "ebm": (0, 4)},
    "the bulk modulus is lambda + 2/3 of the rigidity, and elastic; dropped: the index",
)


def read_alma(dialect: Dialect, table: Table, choices: Choices) -> Conversion:
    if choices.q_exponent is not None:
        raise InputError(f"has no column of shear Q, which {Q_OPTION} needs")
    width = len(dialect.columns)
    if short := [row for row in table.rows if len(row.cells) <= width]:
        raise InputError(f"line {short[0].line} needs {', '.join(dialect.columns)} and a rheology")
    numbers = np.array([numbers_in(row, row.cells[:width]) for row in table.rows]).T
    given = dict(zip(dialect.columns, numbers, strict=True))
    columns = {"radius": given["radius"], "density": given["density"], "shear": given["rigidity"]}
    lines = np.array([row.line for row in table.rows], float)
    profile = checked(Profile(columns | {"line": lines}, has_nodes=False), choices.radius)
    rows, notes = {row.line: row for row in table.rows}, [dialect.note]
    layers: list[Layer] = []
    for line in profile.columns["line"].astype(int):
        with located(f"line {line}"):
            layer, assumed = _layer(dialect, rows[line])
        if layers and layer.radius == layers[-1].radius:
            raise InputError(f"line {line}: two layers have the same radius")
        layers.append(layer)
        notes += [f"line {line}: {note}" for note in assumed if not any(note in x for x in notes)]
    notes.append("dropped: what a rheology has no use for, such as an elastic layer's viscosity")
    layers, labels, of_rows = merged(layers, np.zeros(len(layers), int), profile, choices)
    return assemble(layers, labels, 0.0, choices, [*profile.notes, *of_rows, *notes])


def _layer(dialect: Dialect, row: Row) -> tuple[Layer, list[str]]:
    """The layer on one row, and notes of what was assumed."""
    width = len(dialect.columns)
    given = dict(zip(dialect.columns, numbers_in(row, row.cells[:width]), strict=True))
    word = dialect.word_in(row) or choose(row.cells[width], dialect.parameters, "rheology")
    if word == "ebm":
        raise InputError("jaxtide has no extended Burgers law (ebm); Andrade's is the nearest")
    fewest, most = dialect.parameters[word]
    extra = [x for x in map(parse_number, row.cells[width + 1 :][:most]) if x is not None]
    if len(extra) < fewest:
        raise InputError(f"{word} must be followed by {fewest} of its parameters")
    has_no_zeta = word in ("andrade", "sundberg") and len(extra) > fewest and extra[-1] == 0
    if has_no_zeta:
        extra[-1] = 1.0
    radius, density, rigidity, viscosity = (given[x] for x in ALMA3.columns)
    if word == "fluid":
        return Liquid(radius, density), []
    if word == "newton" and 0 <= viscosity <= INVISCID:
        return Liquid(radius, density), [f"a newton layer of at most {INVISCID:g} Pa s becomes a liquid"]
    laws = {
        "elastic": lambda: rigidity,
        "maxwell": lambda: Maxwell(rigidity, viscosity),
        "newton": lambda: Maxwell(math.inf, viscosity),
        "kelvin": lambda: Burgers(math.inf, math.inf, rigidity, viscosity),
        "burgers": lambda: Burgers(rigidity, viscosity, rigidity * extra[0], viscosity * extra[1]),
        "andrade": lambda: Andrade(rigidity, viscosity, *extra),
        "sundberg": lambda: SundbergCooper(
            rigidity, viscosity, rigidity * extra[0], viscosity * extra[1], *extra[2:]
        ),
    }
    notes = ["a zeta of 0 is read as 1, as pyALMA4 reads Andrade's"] if has_no_zeta else []
    if word in ("newton", "kelvin"):
        notes.append(f"{word} becomes a law whose missing elements are infinite")
    lame = given.get("lambda", math.inf)
    if lame == 0:
        lame = math.inf
        notes.append("a lambda of 0 is taken as incompressible")
    layer = Solid(radius, density, laws[word](), lame + 2 / 3 * rigidity)
    enforce(layer.rules(), word)
    return layer, notes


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
    lacks = "shear" not in columns and not (columns.get("viscosity", np.full(1, np.inf)) <= INVISCID).all()
    columns.setdefault("shear", np.full(len(edges) - 1, lacks * STAND_IN))
    steps = np.diff(edges)
    if not ((steps >= 0).all() or (steps <= 0).all()) or not edges.min() >= 0:
        raise InputError("radius must rise or fall steadily, and cannot be negative")
    columns |= {"radius": np.maximum(edges[:-1], edges[1:]), "line": np.arange(1.0, len(edges))}
    dropped = tuple(key[:60] for key in document if key.lower() not in ("radius", *_KEYS))
    lack = "shear must be given, unless every shell is liquid" * lacks
    profile = Profile(columns, False, dropped=dropped, floor=float(edges.min()), lacks_rigidity=lack)
    for key in (key for key in document if key.lower() in _RECORDS):
        with suppress(InputError):
            profile = with_record(profile, _RECORDS[key.lower()], key, _numbers(given, key.lower()))
    return profile


def _numbers(given: dict[str, Any], key: str) -> np.ndarray:
    values = given.get(key)
    if not (isinstance(values, list) and values and all(type(x) is float or x is None for x in values)):
        raise InputError(f"{key} must be given, as a list of numbers")
    if len(values) > MAX_ROWS + (key == "radius"):
        raise too_many_rows(MAX_ROWS)
    return np.array(values, float)
