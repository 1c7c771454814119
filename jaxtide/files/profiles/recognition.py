"""The format of a table, where its content settles it."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited import Table
from jaxtide.files.profiles.columns import has_position, identify
from jaxtide.files.profiles.conversion import checked
from jaxtide.files.profiles.extent import is_top_heavy
from jaxtide.files.profiles.formats import mineos, seismic, tables
from jaxtide.files.profiles.formats.alma import ALMA3, ALMA4
from jaxtide.files.profiles.profile import Columns, Profile
from jaxtide.files.text import parse_number

HEADERLESS: dict[str, tuple[Callable[[Table], Profile], str]] = {
    "lov3d": (tables.lov3d, "outer radius in m, density in kg/m^3, Vp and Vs in m/s"),
    "loaddef": (seismic.loaddef, "radius in km, Vp and Vs in km/s, density in g/cm^3"),
    "taup": (seismic.taup, "depth in km, Vp and Vs in km/s, density in g/cm^3"),
}
_STATE_THEM = 'state the columns, as in --columns "radius km, density g/cm^3, vp km/s, vs km/s"'


def recognise(table: Table, suffix: str, has_core: bool) -> str:
    titles = table.names(has_position)
    for name, dialect in {"alma3": ALMA3, "alma4": ALMA4}.items():
        if dialect.fits(table, titles):
            return name
    if tables.is_planetprofile(table):
        return "planetprofile"
    if mineos.is_deck(table):
        return "mineos"
    table = tables.fitted_to_header(table)
    titles = table.names(has_position)
    is_taup = suffix in (".nd", ".tvel") or any(
        x.lower() in seismic.TAUP_LABELS for x in table.labels.values()
    )
    has_names = parse_number(table.rows[0].cells[0]) is None
    if has_names or (has_position(titles) and not (is_taup and _is_taup_header(titles))):
        return "tidalpy" if tables.has_nodes(table, titles, has_core) else "layers"
    return "taup" if is_taup else _only_possible(table, has_core)


def _is_taup_header(titles: list[str]) -> bool:
    """A comment that names TauP's own columns need not give their units."""
    found = [identify(title) for title in titles[:4]]
    return [x and x.quantity for x in found] == ["depth", "vp", "vs", "density"] and (
        len({x.factor for x in found if x}) == 1 and not re.search(r"(?i)\bm\b", titles[0])
    )


def _only_possible(table: Table, has_core: bool) -> str:
    header = re.split("[,;]", table.preamble[-1].lower()) if table.preamble else []
    is_header = len(header) > 3 and any(name.strip().startswith("radius") for name in header)
    table.numbers(len(header) if is_header else table.width, [])
    if table.width == 9 and not is_header:
        return _bare_deck(table)
    possible, faults = {}, []
    for name, (read, columns) in HEADERLESS.items():
        try:
            possible[name] = _possible(read(table))
        except InputError as error:
            faults.append(f"\n  as {name} ({columns}): {error}")
    # Depth and radius differ only in which end is the centre, which is the denser.
    sinking = {name: x for name, x in possible.items() if x["density"][0] > 1.02 * x["density"][-1]}
    possible = sinking or possible
    if list(possible) == ["lov3d"]:
        return _in_si(possible["lov3d"], has_core)
    if len(possible) == 1:
        return next(iter(possible))
    if possible:
        choices = " or ".join(f"{name} ({HEADERLESS[name][1]})" for name in possible)
        raise InputError(f"has no header, and its columns are ambiguous; give the format: {choices}")
    if table.width == 6:  # nothing in a deck's rows shows that the last two columns are Q
        faults.append("\n  if it is radius, density, Vp, Vs, Qkappa and Qmu in SI, give the format mineos")
    raise InputError(f"fits no known format; mend it, or {_STATE_THEM}" + "".join(faults))


def _bare_deck(table: Table) -> str:
    """Nine columns are Mineos's if the horizontal speeds resemble the vertical ones, which is checked."""
    try:
        _possible(mineos.mineos(table))
    except InputError as error:
        raise InputError(
            f"has nine columns and no header, but does not fit the format mineos: {error}\n{_STATE_THEM}"
        ) from None
    return "mineos"


def _in_si(columns: Columns, has_core: bool) -> str:
    """LOV3D's columns may hold nodes, which people also write in other orders."""
    if not (has_core or 0 in np.diff(columns["radius"], prepend=0)):
        return "lov3d"
    if columns["density"][0] < columns["density"][-1] or (columns["vp"] < 1.35 * columns["vs"]).any():
        raise InputError(f"has no header, and is unlikely to be radius, density, Vp and Vs; {_STATE_THEM}")
    return "tidalpy"


def _possible(profile: Profile) -> Columns:
    columns = checked(replace(profile, titles={})).columns  # there is no header to blame
    if is_top_heavy(columns, profile.has_nodes):
        raise InputError("the body would be denser outside than inside")
    return columns
