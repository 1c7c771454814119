"""A profile's temperature and melt fraction, which its layers keep although alone they change no tide.

They are added last, so they move no boundary. A column that cannot be read is dropped, with a note.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.delimited import Table
from jaxtide.files.profiles.layering import table_of
from jaxtide.files.profiles.profile import Profile
from jaxtide.model.layers import Layer

_TITLES = {
    "temperature": r"(?:t|temp|temperatures?)(?:in)?(?:k|kelvin|(?P<celsius>(?:deg)?c|celsius))?",
    "melt_fraction": r"(?:phi|f)?melt(?:frac|fraction|phi)?(?:vol)?(?P<percent>%|percent|pct)?",
}
"""In lower case and without punctuation. A bare phi may be a porosity, or the seismic parameter."""
_PLAUSIBLE = {"temperature": (1, 1e5), "melt_fraction": (0, 1)}
_USES = {
    "temperature": "for any Arrhenius viscosity that has none of its own",
    "melt_fraction": "in the solids, but it changes nothing until a melt line or with_melt takes it",
}


def with_columns(profile: Profile, table: Table, titles: Sequence[str]) -> Profile:
    """Return the profile with a record from each column whose title names one."""
    for place, title in enumerate(titles):
        for name, pattern in _TITLES.items():
            if match := re.fullmatch(pattern, re.sub("[^a-z0-9%]", "", title[:200].lower())):
                try:
                    [values] = table.numbers(len(titles), [place], [place])
                except InputError:
                    values = np.full(1, np.nan)
                values = values + 273.15 if match.lastgroup == "celsius" else values
                profile = with_record(
                    profile, name, title, values / (100 if match.lastgroup == "percent" else 1)
                )
    return profile


def with_record(profile: Profile, name: str, title: str, values: np.ndarray) -> Profile:
    """Return it with these `values` in SI for each of its rows, if they are plausible and the first such."""
    low, high = _PLAUSIBLE[name]
    if name in profile.records:
        return profile
    if len(values) != len(profile.columns["line"]) or not ((values >= low) & (values <= high)).all():
        note = f"{title} is not kept, since it does not have a number from {low} to {high:g} in every row"
        return replace(profile, notes=(*profile.notes, note))
    return replace(
        profile,
        records=profile.records
        | {name: dict(zip(profile.columns["line"].tolist(), values.tolist(), strict=True))},
        dropped=tuple(x for x in profile.dropped if x != title),
        notes=(*profile.notes, f"{title} is kept as the {name}, {_USES[name]}"),
    )


def with_records(layers: Sequence[Layer], profile: Profile, floor: float) -> list[Layer]:
    """Return the layers, which begin at the `floor`, with the records of a `checked` profile."""
    layers, radius = list(layers), profile.columns["radius"]
    edges, inner = np.r_[floor, [layer.radius for layer in layers]], np.r_[floor, radius[:-1]]
    for name, by_line in profile.records.items():
        values = np.array([by_line[line] for line in profile.columns["line"].tolist()])
        places, values = (
            (radius, values)
            if profile.has_nodes
            else (((inner + radius) / 2)[radius > inner], values[radius > inner])
        )
        for index, layer in enumerate(layers):
            if name == "temperature" or layer.phase == "solid":
                across = _across(places, values, edges[index], edges[index + 1], profile.has_nodes)
                record: dict[str, Any] = {name: table_of(*across, log=False)}
                layers[index] = replace(layer, **record)
    return layers


def _across(
    places: np.ndarray, values: np.ndarray, bottom: float, top: float, are_nodes: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values in a layer, and their fractions. At a jump between nodes, its own side counts."""
    first, stop = np.searchsorted(places, bottom, "right"), np.searchsorted(places, top)
    if are_nodes:
        pairs = slice(max(first - 1, 0), first + 1), slice(max(stop - 1, 0), stop + 1)
        low, high = (
            np.interp(x, places[pair], values[pair]) for x, pair in zip((bottom, top), pairs, strict=True)
        )
    else:
        low, high = values[first], values[stop - 1]
    return np.r_[low, values[first:stop], high], np.r_[0, (places[first:stop] - bottom) / (top - bottom), 1]
