"""Names for the layers of a profile: the file's own, or else what their densities suggest."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxtide.model.layers import Layer
from jaxtide.model.summary import typical

_LIGHTEST_IRON, _LIGHTEST_MANTLE, _LIGHTEST_ROCK = 4500, 3100, 1600
"""In kg/m³."""
_CORE_CONTRAST = 1.2
_THICKEST_CRUST = 0.1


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
