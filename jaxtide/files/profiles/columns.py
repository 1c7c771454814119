"""What a column holds, and in which unit, from its title."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited import Table
from jaxtide.files.models.units import factor_to_si
from jaxtide.files.profiles.materials import GEOMETRIC
from jaxtide.files.profiles.profile import Profile
from jaxtide.files.profiles.records import with_columns
from jaxtide.files.profiles.rigidity import STAND_IN

_SPEED = "(?:wave)?(?:velocity|speed|vel)"
_BULK = "bulkmodulus(?:reuss)?"
QUANTITIES = {
    "radius": ("(?:outer|top)?(?:radius|radii|rad|r)(?:top|outer)?", "m"),
    "inner_radius": ("(?:inner|bottom)(?:radius|r)|(?:radius|r)(?:inner|bottom|bot)", "m"),
    "depth": ("depth|z", "m"),
    "density": ("density|dens|rho", "kg/m^3"),
    "vpv": ("vpv", "m/s"),
    "vph": ("vph", "m/s"),
    "vsv": ("vsv", "m/s"),
    "vsh": ("vsh", "m/s"),
    "vp": (f"vp|(?:p|compressional){_SPEED}|{_SPEED}p", "m/s"),
    "vs": (f"vs|(?:s|shear){_SPEED}|{_SPEED}s", "m/s"),
    "shear": ("(?:effective)?shearmodulus|shearmod|rigidity|shear|mu|gs|geff|g(?=.*pa)", "Pa"),
    "bulk": (
        f"(?:effective)?(?:isentropic|adiabatic)?{_BULK}|bulkmod|incompressibility|bulk|kappa|ks|keff|k",
        "Pa",
    ),
    "isothermal_bulk": (f"isothermal{_BULK}|kt", "Pa"),
    "lambda": ("(?:lame)?(?:lambda|lam)", "Pa"),
    "viscosity": ("(?:shear|dynamic)?(?:viscosity|visco|visc)|etashear|sheareta|eta", "Pa s"),
    "anisotropy": ("anisotropy|eta", "1"),
    "q_shear": ("q(?:mu|shear|s|beta|m)", "1"),
    "q_bulk": ("q(?:kappa|bulk|ka|k)", "1"),
}
"""Each one's names, in lower case and without punctuation, and its SI unit."""
_EARTH_RADIUS = 6371e3
_UNITS = {
    "m": {"m": 1.0, "km": 1e3}
    | dict.fromkeys(("earth", "earths", "earthradii", "rearth", "re"), _EARTH_RADIUS),
    "m/s": {"ms": 1.0, "ms1": 1.0, "mps": 1.0, "kms": 1e3, "kms1": 1e3, "kmps": 1e3},
    "kg/m^3": {"kgm3": 1.0, "gcm3": 1e3, "gcc": 1e3},
    "Pa": {"pa": 1.0, "mpa": 1e6, "gpa": 1e9, "kbar": 1e8},
    "Pa s": {"pas": 1.0, "poise": 0.1},
    "1": {"none": 1.0, "dimensionless": 1.0},
}
"""The usual units, which a title such as `vp_km_s` spells without punctuation."""
_WORDS = {
    r"\bunits?\s*[=:]|\b(?:in|per)\b": " ",
    r"\bcubic\W+(\w+)": r"\1 3",
    r"met(?:er|re)s?\b": "m",
    r"grams?\b": "g",
    r"pascals?\b": "pa",
    r"\bsec(?:onds?)?\b": "s",
    "kilo": "k",
    "centi": "c",
    "mega": "m",
    "giga": "g",
}
_GREEK = str.maketrans({"ρ": "rho", "μ": "mu", "η": "eta", "κ": "kappa", "λ": "lambda", "é": "e", "_": " "})
_LOGARITHM = re.compile(r"(?:^|(?<![a-z]))(log\s*10|log|lg|ln)")
_SKIPPED = ("", "-", "_", "skip")
_PLAIN_NAMES = ("radius", "depth", "density", "viscosity", "rigidity", "shear", "bulk")
_LARGEST_ANISOTROPY = 2.0
_STRONGEST_GRAVITY = 1e4
_NEEDED = {
    "position": ("radius", "depth"),
    "density": ("density",),
    "rigidity": ("shear", "vs", "vsv", "vsh"),
}


class Column(NamedTuple):
    quantity: str
    factor: float
    logarithm: str
    """As the title spells it; empty for plain values."""


def identify(title: str) -> Column | None:
    """It refuses a sure name with a unit that does not suit it."""
    words = unicodedata.normalize("NFKC", title[:200]).lower().translate(_GREEK)
    for pattern, replacement in _WORDS.items():
        words = re.sub(pattern, replacement, words)
    logarithm = match[1].replace(" ", "") if (match := _LOGARITHM.search(words)) else ""
    squashed = re.sub("[^a-z0-9]", "", _LOGARITHM.sub("", words))
    for quantity, (names, unit) in QUANTITIES.items():
        if match := re.fullmatch(f"(?:{names})({'|'.join(_UNITS[unit])}|)", squashed):
            return Column(quantity, _UNITS[unit].get(match[1], 1.0), logarithm)
    return None if logarithm else _with_any_unit(title)


def _with_any_unit(title: str) -> Column | None:
    pattern = r"""([^(\[]{1,40}?)\s*(?:[(\[](?:units?=)?["']*([^"')\]]{1,40})["']*[)\]]|\s(\S{1,40}))"""
    match = re.fullmatch(pattern, title.strip())
    if not (match and (column := identify(match[1]))):
        return None
    with suppress(InputError):
        return column._replace(factor=factor_to_si(match[2] or match[3], QUANTITIES[column.quantity][1]))
    if match[1].lower() == "eta":
        return Column("anisotropy", 1.0, "")
    # A short name may mean something else, as k (W/m/K) does. To drop a sure one would change the body.
    is_sure = len(match[1]) > 5 or match[1].lower().startswith(("v", "bulk"))
    if match[2] and is_sure and not column.quantity.startswith("q_"):
        raise InputError(
            f"the column {title!r:.60} has a unit that is unknown, or not that of a {column.quantity};"
            " mend the header, or state the columns"
        )
    return None


def has_position(titles: list[str]) -> bool:
    return any(x and x.quantity in ("radius", "depth") for x in map(identify, titles))


def stated_titles(columns: str | Sequence[str]) -> list[str]:
    """The user's own list, in which a misspelt name must not pass for a column to drop."""
    titles = columns.split(",") if isinstance(columns, str) else columns
    if not (isinstance(titles, Sequence) and titles and all(isinstance(x, str) for x in titles)):
        raise InputError('must be a list of names with their units, such as ["radius km", "vp km/s", ...]')
    for title in titles:
        if title.strip() not in _SKIPPED and identify(title) is None:
            name = title.split()[0].lower()
            if identify(name):
                raise InputError(f"{title!r:.60} has a unit that is unknown, or does not suit it")
            for nearest in difflib.get_close_matches(name, _PLAIN_NAMES, 1, 0.8):
                raise InputError(f"no column is called {name!r:.60}; did you mean '{nearest}'?")
    return [title.strip() for title in titles]


def read_columns(table: Table, titles: Sequence[str], has_nodes: bool) -> Profile:
    """The profile in a table whose columns have these titles."""
    if not titles:
        raise InputError(
            f"has no header with a name for each of its {table.width} columns; state the columns"
        )
    found: dict[str, tuple[int, Column]] = {}
    for place, title in enumerate(titles):
        if column := identify(title):
            column = _settle_eta(table, len(titles), place, column) if _is_bare_eta(title) else column
            found.setdefault(column.quantity, (place, column))
    # BurnMan's G is the shear modulus, and other people's is the gravity.
    may_be_rigidity = "G" in titles and not found.keys() & _NEEDED["rigidity"]
    if may_be_rigidity and table.numbers(len(titles), [titles.index("G")]).max() > _STRONGEST_GRAVITY:
        found["shear"] = titles.index("G"), Column("shear", 1.0, "")
    if (isothermal := found.pop("isothermal_bulk", None)) and not found.keys() & {
        "lambda",
        "vp",
        "vpv",
        "vph",
    }:
        found.setdefault("bulk", isothermal)
    lacks = {
        what: f"gives no {what}, which a tide needs: no column is named {' or '.join(needed[:2])}, in a known"
        f" unit, among {list(titles)!s:.200}; add one, rename it, or state the columns"
        for what, needed in _NEEDED.items()
        if not found.keys() & needed
    }
    lacks_rigidity = lacks.pop("rigidity", "")
    for lack in lacks.values():
        raise InputError(lack)
    for name in _spare(set(found)) | (found.keys() & {"inner_radius"} if has_nodes else set()):
        del found[name]
    optional = [place for name, (place, _) in found.items() if name in GEOMETRIC]
    numbers = table.numbers(len(titles), [place for place, _ in found.values()], optional)
    columns, notes = {"line": np.array([row.line for row in table.rows], float)}, []
    for (name, (place, column)), values in zip(found.items(), numbers, strict=True):
        if column.logarithm:
            values = np.exp(values) if column.logarithm == "ln" else 10**values
            base = "e" if column.logarithm == "ln" else "10"
            notes.append(f"{titles[place]} is the logarithm to base {base} of the {name}")
        elif name == "viscosity" and _is_bare_eta(titles[place]):
            notes.append(f"{titles[place]} is taken as a viscosity in Pa s, since its values are large")
        elif column.factor == _EARTH_RADIUS:
            notes.append(f"{titles[place]} is in Earth radii of {_EARTH_RADIUS / 1e3:g} km")
        columns[name] = values * column.factor
    used = {place: name for name, (place, _) in found.items()}
    dropped = [
        f"column {place + 1}" if title in _SKIPPED else title
        for place, title in enumerate(titles)
        if place not in used
    ]
    own_titles = {name: titles[place] for place, name in used.items()}
    columns |= {"shear": np.full(len(table.rows), STAND_IN)} if lacks_rigidity else {}
    profile = Profile(
        columns, has_nodes, tuple(notes), own_titles, tuple(dropped), lacks_rigidity=lacks_rigidity
    )
    return with_columns(profile, table, titles)


def _is_bare_eta(title: str) -> bool:
    return re.sub(r"units?=|[\W_]", "", title.lower()) in ("eta", "η")


def _settle_eta(table: Table, width: int, place: int, column: Column) -> Column:
    """Seismologists' eta is an anisotropy near 1, and everyone else's a viscosity."""
    values = table.numbers(width, [place], [place])
    return column if (values > _LARGEST_ANISOTROPY).any() else column._replace(quantity="anisotropy")


def _spare(found: set[str]) -> set[str]:
    """The quantities that others make needless."""
    p_waves, s_waves = {"vp", "vpv", "vph"}, {"vs", "vsv", "vsh"}
    rules = [
        ("radius" in found, {"depth"}),
        ("shear" in found, s_waves),
        ("bulk" in found, {"lambda"}),
        (found & {"bulk", "lambda"}, p_waves),
        ("vpv" in found, {"vp"}),
        ("vsv" in found, {"vs"}),
    ]
    spare = {name for applies, names in rules if applies for name in names}
    waves = (found - spare) & (p_waves | s_waves)
    if not (len(waves) > 2 and waves & p_waves and waves & s_waves):
        spare.add("anisotropy")
    return found & spare
