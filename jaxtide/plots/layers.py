"""A body's layers as plots show them: their numbers at each depth, and their names beside the axes."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import IdentityTransform, offset_copy
from scipy.optimize import isotonic_regression

from jaxtide.errors import InputError, suggest
from jaxtide.model.body import Body, resolved, walls_of
from jaxtide.model.compression import needs_pressure
from jaxtide.model.graded import Graded, probe_fractions, replacing
from jaxtide.model.layers import Layer, PartialMelt
from jaxtide.model.melt import ROCK_OVER_REFERENCE
from jaxtide.model.node import library_of
from jaxtide.model.paths import numbers_of
from jaxtide.plots.labels import literal
from jaxtide.plots.style import LINE_HEIGHT, SMALLEST_FONT, make_room, size_in_points, small_font, text_width

_MODULI = ("shear", "bulk", "drained_bulk")
_OF_THE_BODY = {"pressure": "Pa", "gravity": "m/s^2"}
MOST_NAMED = 100
_LONGEST_NAME = 26


def local_number(body: Body, index: int, fractions: Any, field: str) -> tuple[Any, str] | None:
    """A number across a layer of a `resolved` body, which may be traced, and its unit, if it has one."""
    if field not in _OF_THE_BODY:
        return _numbers_in(body.layers[index], fractions).get(field)
    bottom, top = walls_of(body, index)
    radius = library_of((body, fractions)).minimum(bottom + (top - bottom) * fractions, top)
    return getattr(body, field)(radius), _OF_THE_BODY[field]


def _numbers_in(layer: Layer, fractions: Any) -> dict[str, tuple[Any, str]]:
    """Every number that a layer has or implies, with its unit."""
    local = layer.at(fractions)
    with_laws = replacing(layer, Graded, lambda x: x.value_at(fractions))
    views = [with_laws, local, *([local.as_porous()] if isinstance(local, PartialMelt) else [])]
    numbers = {".".join(x.keys): (x.value, x.unit) for view in views for x in numbers_of(view)}
    # A modulus has two names, by whether its layer is elastic, and neither may leave out the other's layers.
    for name in _MODULI:
        if found := numbers.get(name) or numbers.get(f"{name}.modulus"):
            numbers[name] = numbers[f"{name}.modulus"] = found
    if "shear" in numbers:
        numbers["shear_modulus"] = numbers["shear"]
    if isinstance(local, PartialMelt):
        numbers["reference_viscosity"] = local._reference(), "Pa s"
        numbers["rock_viscosity"] = local._reference() * ROCK_OVER_REFERENCE, "Pa s"
    # A temperature is the layer's own, or else that of a viscosity.
    for name in [name for name in numbers if name.endswith(".temperature")][:1]:
        numbers.setdefault("temperature", numbers[name])
    del numbers["radius"]
    return {**numbers, "density": (local.density, "kg/m^3")}


def unit_of_field(body: Body, field: str) -> str:
    """It refuses a field that no layer has."""
    units = dict(_OF_THE_BODY)
    for layer in resolved(body).layers:
        units |= {name: unit for name, (_, unit) in _numbers_in(layer, np.zeros(1)).items()}
        if isinstance(field, str) and field in units:
            return units[field]
    raise InputError(f"no layer has a number {field!r}; {suggest(field, units)}")


def graded_spans(body: Body) -> dict[str, tuple[float, float]]:
    """Each number that varies within some layer, with the radii in km between which those layers lie."""
    spans = {"pressure": (0.0, float(body.radius) / 1e3)} if needs_pressure(body) else {}
    for radius, layer in profiles(body):
        for name in (".".join(x.keys) for x in numbers_of(layer) if np.ndim(x.value)):
            name = f"{name}.modulus" if name in _MODULI else name
            spans[name] = (spans.get(name, radius)[0], radius[-1])
    spans.pop("reference_viscosity", None)  # it only restates the rock's
    return spans


def profiles(body: Body) -> Iterator[tuple[np.ndarray, Any]]:
    """Radii in km across each layer, and the layer with its graded numbers as arrays over them."""
    for layer, (bottom, top) in zip(resolved(body).layers, pairwise(np.r_[0, body.radii] / 1e3), strict=True):
        fractions = probe_fractions(layer)
        yield bottom + (top - bottom) * fractions, layer.at(fractions)


class LayerNames(Artist):
    """They are placed at each draw, since only then are the axes' size and limits known.

    Where not all fit, the thickest layers are named and the top line counts the others.
    """

    zorder = -math.inf

    def __init__(self, ax: Axes, names: Sequence[str], edges: np.ndarray, anchors: np.ndarray) -> None:
        """`edges` bound the layers on the y axis, and a leader starts at each one's x in `anchors`."""
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._edges, self._anchors = ax, edges, anchors
        self._leader_points = min(12 + len(names), 42)  # more names lie further from their layers
        place = offset_copy(ax.transAxes, ax.figure.figure, self._leader_points + 2, units="points")
        thickest = np.argsort(-self._thicknesses_in_view().round(9), kind="stable")[:MOST_NAMED].tolist()
        style: dict[str, Any] = {"va": "center", "transform": place, "fontsize": small_font()}
        self._texts = {i: ax.text(1, 0.5, _shortened(names[i]), **style) for i in thickest}
        self._others = ax.text(1, 0.5, "", style="italic", **style)
        self._leaders = LineCollection(
            [], colors="0.5", linewidths=0.5, transform=IdentityTransform(), clip_on=False, in_layout=False
        )
        ax.add_collection(self._leaders, autolim=False)
        self._place()
        widths = [text_width(x.get_text(), small_font()) for x in (*self._texts.values(), self._others)]
        make_room(ax, right=self._leader_points + 2 + max(widths))

    def _edges_in_view(self) -> np.ndarray:
        return np.clip(self._edges, min(self._ax.get_ylim()), max(self._ax.get_ylim()))

    def _thicknesses_in_view(self) -> np.ndarray:
        return abs(np.diff(self._edges_in_view()))

    def draw(self, renderer: Any) -> None:
        self._place()

    def _place(self) -> None:
        ax, height = self._ax, size_in_points(self._ax)[1]
        edges, in_view = self._edges_in_view(), self._thicknesses_in_view() > 0
        size = float(np.clip(height / LINE_HEIGHT / max(in_view.sum(), 1), SMALLEST_FONT, small_font()))
        gap = LINE_HEIGHT * size / height
        lines, named = max(int(1 / gap + 1e-6), 1), [i for i in self._texts if in_view[i]]
        if min(lines, len(named)) < in_view.sum():
            named = named[: lines - 1]
        left_out = int(in_view.sum()) - len(named)
        self._others.set(text=f"{left_out:,} not named" if left_out else "", y=1 - gap / 2, fontsize=size)
        for index, text in self._texts.items():
            text.set(visible=index in named, fontsize=size)
        middles = (edges[:-1] + edges[1:]) / 2
        starts = {i: ax.transData.transform((self._anchors[i], middles[i])) for i in named}
        named.sort(key=lambda i: starts[i][1])
        wanted = np.array([(starts[i][1] - ax.bbox.y0) / ax.bbox.height for i in named])
        right, leaders = ax.bbox.x1, []
        for index, y in zip(named, _spread(wanted, gap, 1 - gap * bool(left_out)), strict=True):
            self._texts[index].set_y(y)
            x, middle = starts[index]
            end = (right + self._leader_points * ax.figure.dpi / 72, ax.bbox.y0 + y * ax.bbox.height)
            leaders.append([(np.clip(x, ax.bbox.x0, right), middle), (right, middle), end])
        self._leaders.set_segments(leaders)


def _spread(wanted: np.ndarray, gap: float, top: float) -> np.ndarray:
    """The heights nearest to the rising `wanted` that are a `gap` apart, between 0 and `top`."""
    if not len(wanted):
        return wanted
    stack = gap * np.arange(len(wanted))
    return stack + np.clip(isotonic_regression(wanted - stack).x, gap / 2, top - gap / 2 - stack[-1])


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return literal(name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}")
