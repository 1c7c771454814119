"""Read another tool's interior profile, and tell its format where the content settles it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxtide.errors import InputError, located, quietly, warn
from jaxtide.files.delimited import NoRows, Table, read_table, too_many_rows
from jaxtide.files.profiles.columns import has_position, identify, stated_titles
from jaxtide.files.profiles.conversion import Q_OPTION, checked, convert
from jaxtide.files.profiles.extent import is_top_heavy
from jaxtide.files.profiles.formats import seismic, tables
from jaxtide.files.profiles.formats import seismic as mineos
from jaxtide.files.profiles.formats.tidal_codes import ALMA3, ALMA4, obliqua, read_alma
from jaxtide.files.profiles.profile import MAX_ROWS, Choices, Columns, Conversion, Profile
from jaxtide.files.text import parse_number, read_text
from jaxtide.files.toml_tables import choose
from jaxtide.model.body import Body
from jaxtide.model.node import POSITIVE, Range, is_real
from jaxtide.model.rheology import BAND_EXPONENT
from jaxtide.storage.atomic import PathLike

_OF_NODES = ("nodes", "tidalpy", "loaddef", "taup", "axisem")
_OF_LAYERS = ("layers", "planetprofile", "lov3d")
FORMATS = sorted((*_OF_NODES, *_OF_LAYERS, "alma3", "alma4", "mineos", "obliqua"))
_MAX_BYTES = 16 * 2**20
_RANGES = {
    "core_density": Range(50, 1e5, "a density in kg/m^3, from 50 to 100,000"),
    "radius": Range(1e4, 1e9, "a radius in m, from 10 km", includes_low=True),
    "q_exponent": BAND_EXPONENT,
    "q_period": POSITIVE,
}

HEADERLESS: dict[str, tuple[Callable[[Table], Profile], str]] = {
    "lov3d": (tables.lov3d, "outer radius in m, density in kg/m^3, Vp and Vs in m/s"),
    "loaddef": (seismic.loaddef, "radius in km, Vp and Vs in km/s, density in g/cm^3"),
    "taup": (seismic.taup, "depth in km, Vp and Vs in km/s, density in g/cm^3"),
}
_STATE_THEM = 'state the columns, as in --columns "radius km, density g/cm^3, vp km/s, vs km/s"'


def read_profile(
    path: PathLike,
    format: str | None = None,
    graded: bool = False,
    columns: Sequence[str] | None = None,
    *,
    core_density: float | None = None,
    radius: float | None = None,
    q_exponent: float | None = None,
    q_period: float | None = None,
    drop_ocean: bool = False,
    rigidity: float | Mapping[str, float] | None = None,
) -> Body:
    """Read the body in a profile. One `JaxtideWarning` says what the conversion assumed or dropped.

    A table of nodes gives one named, graded layer for each stretch between its jumps. A table of layers gives
    one uniform layer for each row.

    Args:
        path: The file.
        format: "alma3", "alma4", "axisem", "loaddef", "lov3d", "mineos", "obliqua", "planetprofile" or
            "taup"; or for any other table "nodes" (or "tidalpy") or "layers". It is needed only if the
            file's content fits more than one.
        graded: Whether a table of layers is named too, and merged into graded ones if it has over 20 rows.
        columns: The name and unit of each column, as in ["radius km", "vp km/s", "-", ...], where "-" drops
            one. They replace any header.
        core_density: The density in kg/m³ of a liquid core to put under a profile that stops short of the
            centre.
        radius: The radius of the surface in m, for a table of depths. By default it is the greatest depth.
        q_exponent: Turns the seismic Q into an `AbsorptionBand`, with Q ∝ frequency^q_exponent.
        q_period: The period in s at which the file's speeds and Q hold; by default its own, or 1.
        drop_ocean: Whether to remove the liquid at the surface, so that the body ends at the sea floor.
        rigidity: The shear modulus in Pa, for a file that has none, as in {"core": 0, "mantle": 60e9}, where
            0 makes a liquid. One number will do for a body that is all rock.

    Returns:
        The body in SI, with its layers from the centre outward.
    """
    choices = Choices(graded, core_density, radius, q_exponent, q_period, drop_ocean, rigidity)
    body, notes = convert_profile(path, format, columns, choices)
    warn(f"{path}: " + "; ".join(notes))
    return body


def convert_profile(
    path: PathLike,
    format: str | None,
    columns: str | Sequence[str] | None = None,
    choices: Choices = Choices(),  # noqa: B008
) -> Conversion:
    # A wild number overflows on its way to the check that names it.
    with located(path), quietly(), np.errstate(all="ignore"):
        name = None if format is None else choose(format, FORMATS, "format")
        _check(choices)
        with located("columns"):
            titles = None if columns is None else stated_titles(columns)
        text = read_text(path, _MAX_BYTES)
        name, (body, notes) = _convert_text(text, Path(path).suffix.lower(), name, titles, choices)
    return Conversion(body, [f"read as {name}", *notes])


def _check(choices: Choices) -> None:
    for name in ("graded", "drop_ocean"):
        if not isinstance(flag := getattr(choices, name), bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {flag!r:.60}")
    for name, allowed in _RANGES.items():
        value = getattr(choices, name)
        if value is not None and not (is_real(value) and np.ndim(value) == 0 and allowed.holds(value)):
            raise InputError(f"{name} must be {allowed.words}, not {value!r:.60}")
    if choices.q_period is not None and choices.q_exponent is None:
        raise InputError(f"q_period (--q-period) needs {Q_OPTION}")


def _convert_text(
    text: str, suffix: str, name: str | None, titles: list[str] | None, choices: Choices
) -> tuple[str, Conversion]:
    if titles is not None and name not in (None, "mineos", *_OF_NODES, *_OF_LAYERS):
        raise InputError(f"the format {name} has columns of its own; give the format or the columns")
    if name == "obliqua" or (name is None and (suffix == ".json" or re.search(r'(?m)^\s{0,80}\{\s*"', text))):
        try:
            return "obliqua", convert(obliqua(text), choices)
        except InputError as error:
            raise InputError(re.sub(r"^line (?=\d+:)", "shell ", str(error))) from None
    keywords = seismic.axisem_keywords(text) if name in (None, "axisem") and titles is None else {}
    try:
        table = read_table(mineos.with_fields_apart(text), 3, MAX_ROWS, spare=2)
    except NoRows:  # it may be of radius and density alone
        table = read_table(text, 2, MAX_ROWS)
    if len(table.rows) > MAX_ROWS and not mineos.is_deck(table):  # whose header has two rows of numbers
        raise too_many_rows(MAX_ROWS)
    _refuse_lost_row(text, table)
    try:
        if titles is not None:
            name, profile = _as_stated(table, name, titles, choices)
        else:
            has_core = choices.core_density is not None
            name = name or ("axisem" if keywords else recognise(table, suffix, has_core))
            if name in ("alma3", "alma4"):
                return name, read_alma(ALMA3 if name == "alma3" else ALMA4, table, choices)
            name, profile = _in_format(table, name, keywords, choices)
        return name, convert(_with_period(profile, table, text), choices)
    except InputError as error:
        if table.may_be_grouped() and re.search("plausible|cannot be|order|swapped", str(error)):
            raise InputError(f"{error}\nIf its numbers have thousands separators, remove those") from None
        raise


def _refuse_lost_row(text: str, table: Table) -> None:
    """A semicolon among the words of a first row splits it there, and the row would pass for a title."""
    for number, line in enumerate(text.split("\n")[: table.rows[0].line - 1], 1):
        if re.match(r"\s*(?:[-+.\d][-+.\deE]{0,30}[,\s]{1,30}){3}[^;]*;", line):
            raise InputError(f"line {number} is a row with a semicolon within a cell; remove the semicolon")


def _with_period(profile: Profile, table: Table, text: str) -> Profile:
    """The file's reference period holds whichever format or columns it is read with."""
    period = profile.seismic_period or seismic.axisem_period(text)
    if period is None and tables.has_planetprofile_q(table):
        period = tables.PLANETPROFILE_PERIOD
    return replace(profile, seismic_period=period)


def _as_stated(table: Table, name: str | None, titles: list[str], choices: Choices) -> tuple[str, Profile]:
    is_deck = name == "mineos" or (name not in _OF_LAYERS and mineos.is_deck(table))
    if not is_deck:
        table = tables.fitted_to_header(table, len(titles))
    if len(titles) != (width := (mineos.rows_in(table) if is_deck else table).width):
        raise InputError(f"has {width} columns, but {len(titles)} are stated")
    if is_deck:
        return f"mineos ({', '.join(titles)})", mineos.mineos(table, titles)
    has_core = choices.core_density is not None
    has_nodes = name in _OF_NODES if name else tables.has_nodes(table, titles, has_core)
    described = f"{'nodes' if has_nodes else 'layers'} ({', '.join(titles)})"
    return described, tables.with_titles(table, titles, has_nodes)


def _in_format(
    table: Table, name: str, keywords: dict[str, list[str]], choices: Choices
) -> tuple[str, Profile]:
    """The format in words, and the profile."""
    if name == "mineos":
        return name, mineos.mineos(table)
    if name == "axisem":
        profile = seismic.axisem(table, keywords)
        return name, seismic.to_axisem_centre(profile) if choices.core_density is None else profile
    if name in HEADERLESS:
        read, columns = HEADERLESS[name]
        return f"{name} ({columns})", read(table)
    table = tables.fitted_to_header(table)
    titles = tables.titles_of(table)
    if name == "planetprofile":
        return name, tables.planetprofile(table, titles)
    profile = tables.with_titles(table, titles, name in _OF_NODES)
    if not has_position(table.names(has_position)):
        note = "with no header, the columns are radius in m, density in kg/m^3, and Vp and Vs in m/s"
        profile = replace(profile, notes=(note, *profile.notes))
    return f"{name} ({', '.join(profile.titles.values())}; SI unless a unit is named)", profile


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
