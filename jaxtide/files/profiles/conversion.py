"""From a profile to a body of named layers, with a note of all that is assumed or dropped."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.profiles import layering as stretches
from jaxtide.files.profiles import rigidity
from jaxtide.files.profiles.extent import (
    CORE_OPTION,
    doubts_of_size,
    from_depth,
    is_top_heavy,
    lacks_core,
    outward,
    refuse_fragment,
    refuse_wrong_size,
    to_the_centre,
)
from jaxtide.files.profiles.layering import with_liquid_boundaries
from jaxtide.files.profiles.materials import (
    GEOMETRIC,
    assumptions,
    check_columns,
    materials_of,
    settle_losses,
    uniform_layers,
)
from jaxtide.files.profiles.profile import INVISCID, Choices, Columns, Conversion, Profile, rows_of
from jaxtide.files.profiles.records import with_records
from jaxtide.model.body import MAX_LAYERS, Body
from jaxtide.model.layers import Layer, Liquid, Solid
from jaxtide.model.summary import typical

Q_OPTION = "q_exponent (--q-exponent)"

_OPTION = "drop_ocean (--drop-ocean)"
_TOKEN_RIGIDITY = 1e4
"""In Pa. Files for programs that have no liquids give water a shear speed of a few m/s or less."""

_LIGHTEST_IRON, _LIGHTEST_MANTLE, _LIGHTEST_ROCK = 4500, 3100, 1600
"""In kg/m³."""
_CORE_CONTRAST = 1.2
_THICKEST_CRUST = 0.1


def checked(profile: Profile, radius: float | None = None) -> Profile:
    """With plausible rows that have radii, from the centre outward."""
    columns, notes = profile.columns, profile.notes
    if "depth" in columns:
        columns, note = from_depth(columns, radius)
        notes += (note,)
    elif radius is not None:
        raise InputError("radius (--radius) is for a table of depths, and this one has radii")
    check_columns(columns, profile.titles)
    columns = outward({"region": np.zeros(len(columns["line"])), **columns})
    refuse_wrong_size(columns)
    notes += tuple(doubts_of_size(columns))
    if is_top_heavy(columns, profile.has_nodes):
        if profile.has_nodes:  # which read as well from either end
            raise InputError(
                "the body would be denser outside than inside; are depth and radius confused? Check the"
                " format, or state the columns"
            )
        notes += ("the body is denser outside than inside, so check the densities",)
    return replace(profile, columns=columns, notes=notes)


def convert(profile: Profile, choices: Choices) -> Conversion:
    ends_unknown = "depth" in profile.columns and choices.radius is None
    if profile.lacks_rigidity and choices.rigidity is None:
        raise InputError(f"{profile.lacks_rigidity}. Or give the {rigidity.OPTION}")
    choices = choices._replace(graded=choices.graded or bool(profile.lacks_rigidity))
    profile, choices = _with_one_source_of_loss(profile, choices)
    profile = checked(profile, choices.radius)
    columns, notes = settle_losses(profile.columns)
    if ends_unknown:
        refuse_fragment(columns)
    if profile.has_nodes:
        choices = choices._replace(graded=True)
        layers, labels, floor, of_rows = _from_nodes(columns, profile.regions, choices)
    else:
        layers, labels, floor, of_rows = _from_layers(columns, profile, choices)
    notes = [*profile.notes, *of_rows, *notes, *assumptions(columns, choices)]
    if profile.dropped:
        notes.append(f"dropped: {', '.join(profile.dropped)}")
    bulk_share = rigidity.bulk_per_rigidity(columns) if profile.lacks_rigidity else None
    return assemble(with_records(layers, profile, floor), labels, floor, choices, notes, bulk_share)


def _with_one_source_of_loss(profile: Profile, choices: Choices) -> tuple[Profile, Choices]:
    unused, notes = ["q_shear", "q_bulk"], profile.notes
    if choices.q_exponent is not None:
        if "q_shear" not in profile.columns:
            raise InputError(f"has no column of shear Q in use, which {Q_OPTION} needs")
        if profile.doubt_of_q:
            raise InputError(profile.doubt_of_q)
        choices = choices._replace(q_period=choices.q_period or profile.seismic_period or 1.0)
        # A viscosity still says what is molten.
        unused = []
        if "viscosity" in profile.columns:
            notes += (f"Q takes the place of {profile.titles['viscosity']} in the solids",)
    elif "q_shear" in profile.columns:
        notes += (f"the seismic Q is not used; {Q_OPTION} would turn it into dissipation",)
    columns = {name: x for name, x in profile.columns.items() if name not in unused}
    dropped = (*profile.dropped, *(profile.titles[name] for name in unused if name in profile.columns))
    return replace(profile, columns=columns, notes=notes, dropped=dropped), choices


def _from_nodes(
    nodes: Columns, regions: Sequence[str], choices: Choices
) -> tuple[list[Layer], list[str], float, list[str]]:
    nodes, of_centre = to_the_centre(nodes) if choices.core_density is None else (nodes, "")
    if nodes["radius"][0] == nodes["radius"][-1]:
        raise InputError("needs nodes at two or more radii")
    nodes, of_liquids = with_liquid_boundaries(nodes)
    if choices.q_exponent is not None:
        nodes.pop("viscosity", None)
    layers, labels = _labelled(stretches.from_nodes(nodes, choices), regions)
    geometric = ", or geometric for viscosity and Q" if nodes.keys() & GEOMETRIC else ""
    notes = [
        f"the profile is linear between nodes{geometric}, and the graded numbers follow it to"
        f" {2 * stretches.TOLERANCE:g}"
    ]
    lossless = np.isinf(nodes.get("viscosity", nodes["radius"]))
    if ((lossless[1:] != lossless[:-1]) & (np.diff(nodes["radius"]) > 0)).any():
        notes.append("a solid is elastic all the way from a node with no finite viscosity to the next node")
    return layers, labels, nodes["radius"][0], list(filter(None, [*notes, of_centre, of_liquids]))


def _from_layers(
    columns: Columns, profile: Profile, choices: Choices
) -> tuple[list[Layer], list[str], float, list[str]]:
    is_thick = np.diff(columns["radius"], prepend=profile.floor) > 0
    if not is_thick.any():
        raise InputError("has no layer of any thickness")
    columns = rows_of(columns, is_thick)
    layers = uniform_layers(columns["radius"], materials_of(columns), choices)
    layers, labels, notes = merged(layers, columns["region"].astype(int), profile, choices)
    if not is_thick.all():
        notes.append(f"rows of no thickness are dropped: {(~is_thick).sum()}")
    return layers, labels, profile.floor, notes


def merged(
    layers: list[Layer], regions: np.ndarray, profile: Profile, choices: Choices
) -> tuple[list[Layer], list[str], list[str]]:
    """Uniform layers as they are asked for, with their labels and notes."""
    notes = ["each row is a uniform layer with its outer radius"]
    if not profile.floor:
        notes[0] += f", and the innermost fills the {layers[0].radius / 1e3:g} km to the centre"
    if not choices.graded:
        fewer = stretches.with_smooth_liquids(layers, profile.floor)
        if len(fewer) < len(layers):
            notes.append("a liquid of many rows is graded, since waves on its steps would resonate falsely")
        return fewer, [], notes
    fewer, labels = _labelled(stretches.from_layers(layers, regions, profile.floor), profile.regions)
    if len(fewer) < len(layers):
        notes.append("between its jumps, the profile is taken as linear from one row's mid-depth to the next")
    return fewer, labels, notes


def _labelled(found: list[stretches.Stretch], regions: Sequence[str]) -> tuple[list[Layer], list[str]]:
    return [layer for layer, _ in found], [regions[index] if regions else "" for _, index in found]


def assemble(
    layers: list[Layer],
    labels: list[str],
    floor: float,
    choices: Choices,
    notes: list[str],
    bulk_share: float | None = None,
) -> Conversion:
    """The body, with a core below `floor`, with or without its ocean, and with names if it is graded.

    A `bulk_share` is that of a profile which lacks a rigidity; see `rigidity.bulk_per_rigidity`.
    """
    if floor > 0 and choices.core_density is None:
        raise InputError(lacks_core(floor))
    if choices.core_density is not None:
        if not floor > 0:
            raise InputError(
                f"reaches the centre already, so it takes no {CORE_OPTION}; rows of layers do, unless they"
                " have an inner radius too"
            )
        notes = [*notes, f"the core is a uniform liquid of {choices.core_density:g} kg/m^3, as given"]
        layers, labels = [Liquid(float(floor), float(choices.core_density)), *layers], ["core", *labels]
    if choices.rigidity is not None:
        if bulk_share is None:
            raise InputError(f"has a rigidity of its own, so it takes no {rigidity.OPTION}")
        given = rigidity.by_layer(choices.rigidity)
        layers = rigidity.with_rigidity(named(layers, labels), _guesses(layers), given, bulk_share)
        notes = [*notes, "the file has no rigidity, so each layer has the one that was given"]
    count, of_ocean = settle_ocean(layers, choices.drop_ocean)
    layers, labels = layers[:count], labels[:count]
    if len(layers) > MAX_LAYERS:
        remedy = "" if choices.graded else "; ask for graded ones (--graded)"
        raise InputError(f"would make more than the limit of {MAX_LAYERS:,} layers{remedy}")
    if choices.graded:
        if not all(labels):
            notes = [*notes, "the names that the file does not give are guessed from the densities"]
        layers = layers if layers[0].name else named(layers, labels)
    return Conversion(Body(layers), [*of_ocean, *notes])


def settle_ocean(layers: Sequence[Layer], drop: bool) -> tuple[int, list[str]]:
    """How many of the layers to keep, from the centre, and a note if the profile ends in an ocean."""
    floor = len(layers)
    while floor and _flows(layers[floor - 1]):
        floor -= 1
    if floor in (0, len(layers)):
        if drop:
            cause = "has a solid surface" if floor else "is liquid throughout"
            raise InputError(f"{cause}, so {_OPTION} finds no ocean on top of a solid")
        return len(layers), []
    seabed = layers[floor - 1].radius
    ocean = f"an ocean {(layers[-1].radius - seabed) / 1e3:g} km deep"
    if drop:
        return floor, [f"{ocean} is dropped from the surface, so the radius becomes {seabed / 1e3:g} km"]
    return len(layers), [
        f"THE PROFILE ENDS IN AN OCEAN: the Love numbers include the tide of {ocean}, with no Coriolis"
        " force, and may be far from the true ones. For those of the solid body, as usually published,"
        f" pass {_OPTION}"
    ]


def _flows(layer: Layer) -> bool:
    if not isinstance(layer, Solid):
        return True
    rigidity = typical(getattr(layer.shear, "modulus", layer.shear))
    is_runny = hasattr(layer.shear, "viscosity") and typical(layer.shear.viscosity) <= INVISCID
    return is_runny or rigidity < _TOKEN_RIGIDITY


def named(layers: Sequence[Layer], labels: Sequence[str]) -> list[Layer]:
    """Layers with one name are numbered from the centre. An empty label is none."""
    guesses, names = _guesses(layers), [_as_name(label) for label in labels]
    # A label holds down to the next one, but not into a core or a liquid that the file leaves unlabelled.
    ended = False
    for index in reversed(range(len(layers) - 1)):
        is_other = _family(layers, guesses, index) != _family(layers, guesses, index + 1)
        ended = labels[index] == labels[index + 1] and (ended or is_other)
        if ended:
            names[index] = ""
    if "mantle" in names:
        top = len(names) - names[::-1].index("mantle")
        guesses[top:] = ["crust" if guess == "mantle" else guess for guess in guesses[top:]]
    names = [name or guess for name, guess in zip(names, guesses, strict=True)]
    totals, counts, numbered = Counter(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        numbered.append(name if totals[name] == 1 else f"{name}-{counts[name]}")
    return [dataclasses.replace(layer, name=name) for layer, name in zip(layers, numbered, strict=True)]


def _as_name(label: str) -> str:
    """One word, which ends in no number that could clash with those added."""
    name = re.sub(r"-(?=\d+$)", "_", re.sub(r"[\W_]+", "-", label[:60]).strip("-"))
    return "" if name == "orbit" else name


def _family(layers: Sequence[Layer], guesses: Sequence[str], index: int) -> tuple[str, bool]:
    return layers[index].phase, guesses[index].endswith("core")


def _guesses(layers: Sequence[Any]) -> list[str]:
    density = np.array([typical(layer.density) for layer in layers])
    liquid = np.array([layer.phase == "liquid" for layer in layers])
    above = np.r_[density[1:], np.inf]
    is_core_top = (density > _LIGHTEST_IRON) & (density > _CORE_CONTRAST * above)
    if (is_core_top & liquid).any():  # a deep mantle may be as dense as a small body's iron
        cores = np.flatnonzero(is_core_top & liquid)[-1] + 1
    elif is_core_top.any():
        cores = np.argmax(np.where(is_core_top, density / above, 0)) + 1
    else:
        cores = int(len(layers) > 1 and liquid[0] and density[0] > _LIGHTEST_ROCK)
    names = []
    for index, (rho, is_liquid) in enumerate(zip(density, liquid, strict=True)):
        if index < cores:
            is_split = liquid[:cores].any() and not liquid[:cores].all()
            names.append(
                ("outer-core" if liquid[: index + 1].any() else "inner-core") if is_split else "core"
            )
        elif rho < _LIGHTEST_ROCK:
            names.append("ocean" if is_liquid else "ice")
        else:
            names.append("magma-ocean" if is_liquid else "mantle")
    rock = [index for index, name in enumerate(names) if name == "mantle"]
    for index in reversed(rock[1:]):
        depth = 1 - layers[index - 1].radius / layers[rock[-1]].radius
        if density[index] >= _LIGHTEST_MANTLE or depth > _THICKEST_CRUST:
            break
        names[index] = "crust"
    return names
