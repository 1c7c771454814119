"""Plain tables of nodes or of layers: with names, with stated columns, LOV3D's and PlanetProfile's."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited import Table
from jaxtide.files.profiles.columns import has_position, read_columns
from jaxtide.files.profiles.extent import CORE_OPTION
from jaxtide.files.profiles.materials import with_liquid
from jaxtide.files.profiles.profile import Profile
from jaxtide.files.text import parse_number

_IN_SI = ("radius", "density", "Vp", "Vs")
_REGION = re.compile(r"(?i)(?:layer|region)?[ _]?name|layer|region")
_STATE = re.compile(r"(?i)rheology|kind|state|type|phase")
_PHASES = {0: "ocean", 1: "ice", 2: "ice-II", 3: "ice-III", 5: "ice-V", 6: "ice-VI"}
_PHASES |= dict.fromkeys(range(30, 40), "clathrate") | dict.fromkeys(range(50, 60), "mantle")
"""By PlanetProfile's phase ID, whose sign only says whether the ice is wet."""
_IRON = 100
_MOST_EMPTY_COLUMNS = 8
PLANETPROFILE_PERIOD = 2 * np.pi
"""In s. PlanetProfile's QS is Q / ω^γ, which is Q itself at 1 rad/s."""
_OTHER_LAWS = ("andrade", "burgers", "kelvin", "voigt", "newton", "sundberg", "sundcoop", "ebm", "zener")
_FINE_STEP = 0.0025
"""Of the radius. As nodes or as layers, such rows put a boundary within half of that of the same place."""
_NEARLY_CENTRAL = 0.01
"""Of the next radius. Programs that cannot start at 0 start at 1 m or so."""


def lov3d(table: Table) -> Profile:
    return read_columns(table, _IN_SI, has_nodes=False)


def with_titles(table: Table, titles: list[str], has_nodes: bool) -> Profile:
    """A column of words may name the layers, and another say which are liquid or elastic."""
    profile = _with_floor(read_columns(table, titles, has_nodes))
    for place, title in enumerate(titles):
        words = table.column(place)
        if any(parse_number(word) is not None for word in words):
            continue
        if _REGION.fullmatch(title) and not profile.regions:
            profile = _with_regions(profile, title, words)
        elif _STATE.fullmatch(title):
            profile = _with_states(profile, title, words)
    return profile


def _with_floor(profile: Profile) -> Profile:
    columns = dict(profile.columns)
    if (inner := columns.pop("inner_radius", None)) is None or "radius" not in columns:
        return replace(profile, columns=columns)
    order = np.argsort(columns["radius"])
    below = np.r_[max(inner.min(), 0), columns["radius"][order][:-1]]
    if (gaps := ~np.isclose(inner[order], below, rtol=1e-6)).any():
        line = columns["line"][order][gaps][0]
        raise InputError(f"line {line:.0f}: the inner radius is not the outer radius of the layer below")
    return replace(profile, columns=columns, floor=float(below[0]))


def _with_states(profile: Profile, title: str, words: list[str]) -> Profile:
    for line, word in zip(profile.columns["line"], words, strict=True):
        if word.lower().startswith(_OTHER_LAWS):
            raise InputError(
                f"line {line:.0f}: only ALMA's formats can give the law {word!r:.60}, and this table's solids"
                f" would be Maxwell; drop the column {title} with - (--columns), and give the law afterward"
                " (--rheology, or with_rheology)"
            )
    kinds = np.array([word[:3].lower() for word in words])
    columns = with_liquid(profile.columns, np.isin(kinds, ("flu", "liq")))
    if "viscosity" in columns:
        columns["viscosity"] = np.where(kinds == "ela", np.inf, columns["viscosity"])
    return _partly_used(replace(profile, columns=columns), title, "the words fluid, liquid and elastic")


def _partly_used(profile: Profile, title: str, use: str) -> Profile:
    return replace(
        profile, dropped=tuple(f"{x} (but for {use})" if x == title else x for x in profile.dropped)
    )


def _with_regions(profile: Profile, title: str, words: list[str]) -> Profile:
    regions = {word: index for index, word in enumerate(dict.fromkeys(words))}
    columns = profile.columns | {"region": np.array([regions[word] for word in words], float)}
    named = replace(profile, columns=columns, regions=tuple(regions))
    return _partly_used(named, title, "the names of layers")


def fitted_to_header(table: Table, width: int | None = None) -> Table:
    """The table with one cell for each name in its header, or with the `width` that the user has stated.

    Spaces split a phase such as `Fe liquid` into cells, and empty columns at the end leave none.
    """
    repairs: list[Callable[[list[str]], list[str]]] = [list, _with_phrases_joined, _with_tail_joined]
    if all(row.ends_blank for row in table.rows):
        repairs += [partial(_padded, table.width + count) for count in range(1, _MOST_EMPTY_COLUMNS + 1)]
    for repair in repairs:
        repaired = table._replace(rows=[row._replace(cells=repair(row.cells)) for row in table.rows])
        expected = repaired.width
        is_even = all(len(row.cells) == expected or row.ends_blank for row in repaired.rows)
        if is_even and (expected == width if width else _has_header(repaired)):
            return repaired
    return table


def _has_header(table: Table) -> bool:
    """A name that starts with a delimiter shows that the header was split at its spaces, by mistake."""
    names = table.names(has_position)
    return has_position(names) and not any(name.startswith((",", ";")) for name in names)


def _is_word(cell: str) -> bool:
    return bool(cell) and parse_number(cell) is None


def _with_phrases_joined(cells: list[str]) -> list[str]:
    runs = [(are_words, list(run)) for are_words, run in groupby(cells, _is_word)]
    return [cell for are_words, run in runs for cell in ([" ".join(run)] if are_words else run)]


def _with_tail_joined(cells: list[str]) -> list[str]:
    """The last phrase may hold a number, as `ice 7` does."""
    start = next((place for place, cell in enumerate(cells) if place and _is_word(cell)), None)
    return cells if start is None else [*cells[:start], " ".join(cells[start:])]


def _padded(width: int, cells: list[str]) -> list[str]:
    return cells + [""] * (width - len(cells))


def titles_of(table: Table) -> list[str]:
    """Those in the header; without one, TidalPy's first four."""
    titles = table.names(has_position)
    return list(_IN_SI) if table.width == 4 and not has_position(titles) else titles


def has_nodes(table: Table, titles: list[str], has_core: bool) -> bool:
    """Whether the rows are nodes or layers, where they settle it."""
    profile = read_columns(table, titles, has_nodes=False)
    radius = profile.columns.get("radius", np.zeros(1))
    if "radius" in profile.titles and (
        "inner_radius" in profile.titles or re.search("(?i)outer|top", profile.titles["radius"])
    ):
        return False
    if has_core or 0 in radius or len(np.unique(radius)) < len(radius):
        return True
    radius = np.sort(radius)
    if len(radius) > 2 and radius[0] < _NEARLY_CENTRAL * radius[1] and radius[0] < _FINE_STEP * radius[-1]:
        return True
    if np.diff(radius, prepend=0).max() <= 1.01 * _FINE_STEP * radius[-1]:  # with room for rounding
        return True
    raise InputError(
        "has no row at the centre and no repeated radius, so its rows may be nodes or uniform layers; give"
        f" the format: nodes, or layers if each has its outer radius. A mantle alone needs the {CORE_OPTION}"
    )


def is_planetprofile(table: Table) -> bool:
    return any("nheadlines" in line.lower() for line in table.preamble)


def has_planetprofile_q(table: Table) -> bool:
    """PlanetProfile also writes its QS, unchanged, into models for AxiSEM."""
    return is_planetprofile(table) or any("created with planetprofile" in x.lower() for x in table.preamble)


def planetprofile(table: Table, titles: list[str]) -> Profile:
    counts = re.findall(r"(?im)^Steps\.n(?:Hydro|Sil|Core)\s*=\s*(\d{1,9})", "\n".join(table.preamble))
    if len(counts) == 3 and len(table.rows) < sum(map(int, counts)):
        raise InputError(f"has {len(table.rows)} rows, fewer than its header's steps; is it cut short?")
    profile = replace(with_titles(table, titles, has_nodes=False), seismic_period=PLANETPROFILE_PERIOD)
    shear = profile.columns.get("shear", np.ones(1))
    if not shear.any():
        raise InputError("has no rigidity anywhere; did PlanetProfile run without CALC_SEISMIC?")
    if not (places := [place for place, title in enumerate(titles) if title.lower() == "phase id"]):
        return profile
    phases = abs(table.numbers(len(titles), places[:1])[0])
    profile = _with_regions(profile, titles[places[0]], [_PHASES.get(x, "") for x in phases.tolist()])
    undecided = np.isnan(profile.columns.get("viscosity", np.full(len(phases), np.nan)))
    if ((phases >= _IRON) & (shear > 0) & undecided).any():
        note = "the iron is taken as solid, since PlanetProfile gives even molten iron a rigidity, and"
        note += " there is no viscosity to tell by"
        return replace(profile, notes=(*profile.notes, note))
    return profile
