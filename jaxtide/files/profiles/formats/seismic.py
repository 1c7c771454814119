"""Seismologists' models: TauP, LoadDef, Mineos and AxiSEM."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited import Row, Table, numbers_in
from jaxtide.files.profiles.columns import has_position, identify, read_columns
from jaxtide.files.profiles.profile import Profile
from jaxtide.files.text import parse_number

_IN_KILOMETRES = ("Vp km/s", "Vs km/s", "density g/cm^3")
TAUP_LABELS = {
    **{name: name for name in ("mantle", "outer-core", "inner-core", "crust", "ice", "ocean")},
    **{"moho": "mantle", "cmb": "outer-core", "icocb": "inner-core", "iocb": "inner-core"},
    **{"seabed": "crust", "ice-crust": "crust", "ice-ocean": "ocean"},
}
"""The region below each named boundary."""
_DECK = ("radius", "density", "vpv", "vsv", "Qkappa", "Qmu", "vph", "vsh", "anisotropy")
_DECK_FIELDS = (0, 8, 17, 26, 35, 44, 53, 62, 71, 80)
_KEYWORD = re.compile(
    r'(?im)^[ \t"]*(ANELASTIC|ANISOTROPIC|UNITS|COLUMNS|MODEL_TYPE|REFERENCE_FREQUENCY)\b([^#\n]*)'
)
_AXISEM_GAP = 0.4
"""AxiSEM moves the innermost node to the centre. Beyond this share of the radius, that would hide a core."""


def loaddef(table: Table) -> Profile:
    width = min(max(len(table.rows[0].cells), 4), 6)
    return read_columns(table, ["radius km", *_IN_KILOMETRES, "Qkappa", "Qmu"][:width], has_nodes=True)


def taup(table: Table) -> Profile:
    width, rows = min(max(len(table.rows[0].cells), 4), 6), table.rows[:1]
    if len(rows[0].cells) == 3:
        raise InputError(f"line {rows[0].line} has no density, which TauP can do without, but a tide cannot")
    for row in table.rows[1:]:
        rows.append(Row(row.line, row.cells + rows[-1].cells[len(row.cells) :]))
    profile = read_columns(table._replace(rows=rows), ["depth km", *_IN_KILOMETRES, "Qp", "Qs"][:width], True)
    if short := [row.line for row in table.rows if len(row.cells) < width]:
        note = f"short rows, from line {short[0]}, take their last values from the row above, as in TauP"
        profile = replace(profile, notes=(note,))
    first = TAUP_LABELS.get(table.preamble[-1].strip(',; \t"').lower(), "") if table.preamble else ""
    regions = (first, *(TAUP_LABELS.get(x.lower().replace(" ", "-"), x) for x in table.labels.values()))
    region = np.searchsorted(list(table.labels), profile.columns["line"]).astype(float)
    return replace(profile, columns=profile.columns | {"region": region}, regions=regions)


def with_deck_fields_apart(text: str) -> str:
    """In Mineos's fixed format, a Q of a million touches the number before it."""

    def apart(match: re.Match[str]) -> str:
        fields = [match[0][start:end].strip() for start, end in pairwise(_DECK_FIELDS)]
        return " ".join(fields) if all(parse_number(x) is not None for x in fields if x) else match[0]

    return re.sub(r"(?m)^(?=[ \d.]{0,70}\.\d+\.)(?:[ \d.]{53}|[ \d.]{80}) *$", apart, text)


def is_mineos(table: Table) -> bool:
    widths = [len(row.cells) for row in table.rows[:3]]
    if len(widths) < 3:
        return False
    has_flags = widths[0] <= 4 and parse_number(table.rows[0].cells[0]) in (0, 1)
    is_polynomial = widths[0] == 3 and parse_number(table.rows[0].cells[2]) == 0 and widths[1:] == [4, 3]
    return (widths[0] < 9 and widths[2] == 9) or (
        has_flags and (is_polynomial or (widths[0] == 3 and widths[1] < 6 and widths[2] == 6))
    )


def mineos(table: Table) -> Profile:
    header = [row for row in table.rows[:2] if len(row.cells) < 6]
    table = table._replace(rows=table.rows[len(header) :])
    anisotropic, period, is_table = (
        numbers_in(header[0], header[0].cells[:3]) if len(header) == 2 else (1, 0, 1)
    )
    if not is_table:
        raise InputError("is a Mineos deck of polynomials; only a deck of rows (ifdeck = 1) can be read")
    if not table.rows or (header and numbers_in(header[-1], header[-1].cells[:1]) != [len(table.rows)]):
        raise InputError(f"has {len(table.rows)} rows, which is not what its header says; is it cut short?")
    profile = read_columns(table, _DECK[: 6 if len(table.rows[0].cells) == 6 else 9], has_nodes=True)
    if not anisotropic or not profile.columns.get("vph", np.zeros(1)).any():
        profile = _without(profile, ("vph", "vsh", "anisotropy"), "the deck is isotropic")
    return replace(profile, seismic_period=period if 0 < period < np.inf else None)


def _without(profile: Profile, names: tuple[str, ...], reason: str) -> Profile:
    if not (titles := [profile.titles[name] for name in names if name in profile.columns]):
        return profile
    columns = {name: x for name, x in profile.columns.items() if name not in names}
    return replace(profile, columns=columns, dropped=(*profile.dropped, f"{', '.join(titles)} ({reason})"))


def axisem_keywords(text: str) -> dict[str, list[str]]:
    """Empty for a file of another kind."""
    pairs = [(name.upper(), re.findall(r'[^\s,;:="]+', rest)) for name, rest in _KEYWORD.findall(text)]
    keywords = dict(pairs)
    if "poly" in "".join(keywords.get("MODEL_TYPE", ())).lower():
        raise InputError("is an AxiSEM model of polynomials; only one of rows can be read")
    if not ("COLUMNS" in keywords and has_position(keywords["COLUMNS"])) and not (
        {"ANELASTIC", "ANISOTROPIC"} <= keywords.keys()
    ):
        return {}
    for name, words in pairs:
        if keywords[name] != words:
            raise InputError(f"{name} is given twice")
    return keywords


def axisem(table: Table, keywords: dict[str, list[str]]) -> Profile:
    if not (titles := keywords.get("COLUMNS")):
        raise InputError("needs AxiSEM's COLUMNS line; for a file without one, state the columns")
    profile = _in_si(read_columns(table, titles, has_nodes=True), keywords.get("UNITS"))
    if _flag(keywords, "ANELASTIC") is False:
        profile = _without(profile, ("q_shear", "q_bulk"), "ANELASTIC is false")
    if (anisotropic := _flag(keywords, "ANISOTROPIC")) is False and profile.columns.keys() & {"vs", "vsv"}:
        profile = _without(profile, ("vph", "vsh", "anisotropy"), "ANISOTROPIC is false")
    elif anisotropic and not {"vph", "vsh"} <= {x.quantity for x in map(identify, titles) if x}:
        raise InputError("ANISOTROPIC is true, but COLUMNS lacks vph or vsh")
    frequency = parse_number("".join(keywords.get("REFERENCE_FREQUENCY", ())))
    return replace(profile, seismic_period=1 / frequency if frequency and frequency > 0 else None)


def to_axisem_centre(profile: Profile) -> Profile:
    radius = profile.columns.get("radius", np.zeros(1))
    if not 0 < radius.min() <= _AXISEM_GAP * radius.max():
        return profile
    innermost = 0 if radius[0] < radius[-1] else len(radius) - 1
    moved = np.where(np.arange(len(radius)) == innermost, 0, radius)
    note = f"the innermost node is moved from {radius.min() / 1e3:g} km to the centre, as in AxiSEM"
    return replace(profile, columns=profile.columns | {"radius": moved}, notes=(*profile.notes, note))


def _flag(keywords: dict[str, list[str]], name: str) -> bool | None:
    if name not in keywords:
        return None
    if (letter := "".join(keywords[name]).lstrip(".")[:1].upper()) not in ("T", "F"):
        raise InputError(f"{name} must be T or F, not {' '.join(keywords[name])!r:.60}")
    return letter == "T"


def _in_si(profile: Profile, units: list[str] | None) -> Profile:
    """With km, AxiSEM's manual has km/s and g/cm³ too, and its code has not. The sizes tell which."""
    if units is None:
        return replace(profile, notes=(*profile.notes, "there is no UNITS line, so the numbers are SI"))
    if (unit := " ".join(units).lower()) not in ("m", "km"):
        raise InputError(f"UNITS must be m or km, not {unit!r:.60}")
    if unit == "m":
        return profile
    columns, said = dict(profile.columns), ["km"]
    speeds = [x for x in columns if x.startswith(("vp", "vs"))]
    scaled: list[str] = [x for x in ("radius", "depth") if x in columns]
    for names, small, large in ((speeds, "km/s", "m/s"), (["density"], "g/cm^3", "kg/m^3")):
        is_small = all(columns[name].max() < 50 for name in names)
        scaled += names if is_small else []
        said.append(small if is_small else large)
    columns |= {name: 1e3 * columns[name] for name in scaled}
    return replace(profile, columns=columns, notes=(*profile.notes, f"UNITS km is read as {', '.join(said)}"))
