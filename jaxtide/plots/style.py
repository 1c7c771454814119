"""What all plots share: colours, figures, and room for legends and labels beside the data."""

import math
import re
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from jaxtide.errors import InputError

COLOURS = {
    "shear": "#0072B2",
    "compaction": "#009E73",
    "darcy": "#D55E00",
    "drag": "#CC79A7",
    "total": "black",
}
"""From Okabe and Ito's palette, which stays distinct for colour-blind readers."""
OBSERVED = "#CC3311"
POSTERIOR = "#0B4F7C"
PRIOR = "0.8"
SHARES = {0.95: "#C3DDF0", 0.68: "#6FAED8"}
"""The probability in each credible region, from the outermost, with its colour."""
LEVELS = [0.5, *(p for share in SHARES for p in ((1 - share) / 2, (1 + share) / 2))]
"""The probabilities of the median, and of the two ends of each central interval in `SHARES`."""
BLANK = "0.92"
HEAT_MAP = "inferno"
SIGNED_MAP = "RdBu_r"
OUTLINED = [withStroke(linewidth=2.6, foreground="white")]
SMALLEST_FONT = 6.0
LINE_HEIGHT = 1.25
_LEGEND_STYLE = {
    "fontsize": "small",
    "frameon": False,
    "borderaxespad": 0.2,
    "borderpad": 0.2,
    "labelspacing": 0.3,
    "columnspacing": 1.2,
    "handlelength": 1.6,
    "handletextpad": 0.5,
}
_LEGEND_ROOM = "room for the legend"


def new_figure(width: float, height: float) -> Any:
    from matplotlib import pyplot  # it picks a backend, which the command line never needs

    return pyplot.figure(figsize=(width, height), layout="constrained")


def new_axes(ax: Any, width: float = 5.6, height: float = 4.4) -> Axes:
    """`ax`, or else the axes of a new pyplot figure of this size in inches."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return new_figure(width, height).subplots() if ax is None else ax


def given_axes(axes: Any, count: int, purpose: str) -> np.ndarray:
    """The user's `axes` as a flat array, if there are `count` of them."""
    flat = np.ravel(np.asarray(axes, object))
    if len(flat) != count or not all(isinstance(ax, Axes) for ax in flat):
        raise InputError(f"axes must be {count} matplotlib Axes, {purpose}; it holds {len(flat)} things")
    return flat


def say_instead(ax: Axes, words: str) -> None:
    """Mark a panel that has nothing to show."""
    ax.set_facecolor(BLANK)
    ax.text(0.5, 0.5, words, ha="center", va="center", color="0.3", transform=ax.transAxes)


def thinned(size: int, most: float) -> slice:
    """Evenly spaced indices among `size`, no more than about `most` of them."""
    return slice(None, None, max(math.ceil(size / most), 1))


def finite(values: Any) -> np.ndarray:
    values = np.ravel(np.asarray(values, float))
    return values[np.isfinite(values)]


def spans_decades(values: Any, ratio: float = 30) -> bool:
    """Whether they call for a logarithmic axis."""
    values = finite(values)
    return bool(values.size and 0 < ratio * values.min() < values.max())


def is_constant(values: Any) -> bool:
    """Whether they differ by no more than rounding, which a plot must not magnify."""
    values = finite(values)
    return bool(values.size and np.ptp(values) <= 1e-12 * abs(values).max())


def range_about(value: float) -> tuple[float, float]:
    """The limits of an axis that shows a constant."""
    reach = 0.05 * abs(value) or 1.0
    return value - reach, value + reach


def grid_shape(count: int, most_columns: int) -> tuple[int, int]:
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def small_font() -> float:
    return FontProperties(size="small").get_size_in_points()


def text_width(text: str, size: float) -> float:
    """In points."""
    font = FontProperties(size=size)
    lines = text.splitlines() or [""]
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)


def size_in_points(ax: Axes) -> tuple[float, float]:
    width, height = 72 * np.asarray(ax.bbox.size) / ax.figure.dpi
    return width, height


def wrapped(text: str, width: float, size: float) -> str:
    """On lines of no more than `width` points, as far as its words allow. A unit stays in one piece."""
    if "\n" in text or text.replace(r"\$", "").count("$") or text_width(text, size) <= width:
        return text
    words, bracket, unit = text.rpartition(" (") if text.endswith(")") else (text, "", "")
    joined = re.sub(r"(?<=\d) (?=hours|days|years)", "\0", words) + bracket + unit.replace(" ", "\0")
    for letters in range(min(len(text), int(width / size / 0.45)) + 1, 0, -1):
        lines = textwrap.fill(joined, letters, break_long_words=False).replace("\0", " ")
        if all(" " not in x.strip("(") or text_width(x, size) <= width for x in lines.splitlines()):
            break
    return lines


def fitted(text: str, width: float, most_lines: int) -> dict[str, Any]:
    """The `text` and `fontsize` of a label that keeps within `width` points."""
    size = rcParams["font.size"]
    while True:
        lines = wrapped(text, width, size)
        if size <= SMALLEST_FONT or (text_width(lines, size) <= width and lines.count("\n") < most_lines):
            return {"text": lines, "fontsize": size}
        size = max(size - 1, SMALLEST_FONT)


def make_room(ax: Axes, left: float = 0, right: float = 0, top: float = 0) -> None:
    """Give up these points of the axes' own box, unless a layout engine will find the room."""
    if ax.figure.get_layout_engine() is None:
        (width, height), box, in_layout = size_in_points(ax), ax.get_position(), ax.get_in_layout()
        left, right, top = (min(x, 0.5) for x in (left / width, right / width, top / height))
        ax.set_position(
            (box.x0 + left * box.width, box.y0, (1 - left - right) * box.width, (1 - top) * box.height)
        )
        ax.set_in_layout(in_layout)


def note(words: str) -> Line2D:
    """An entry of a legend that has only words."""
    return Line2D([], [], linestyle="none", label=words)


def legend_above(ax: Axes, handles: Sequence[Any] | None = None) -> None:
    """In as many columns as fit the axes. A title goes above it."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if not handles:
        return
    is_first = not any(child.get_label() == _LEGEND_ROOM for child in ax.child_axes)
    legend = _widest_legend(ax, handles, ax.bbox.width, loc="lower left", bbox_to_anchor=(0, 1))
    if is_first:
        make_room(ax, top=72 * legend.get_window_extent().height / ax.figure.dpi)
        # matplotlib lifts a title over child axes, but not over a legend.
        room_taken = ax.inset_axes((0, 1, 1, 0.01), label=_LEGEND_ROOM, visible=False, navigate=False)
        room_taken.set_axes_locator(partial(_legend_box, ax))


def legend_over_panels(axes: Sequence[Axes], handles: Sequence[Any]) -> None:
    """One legend for several panels: across their figure if it is all theirs, and else above the first."""
    figure = axes[0].figure
    if set(figure.axes) == set(axes) and isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine):
        _widest_legend(figure, handles, 0.96 * figure.bbox.width, loc="outside upper center")
    else:
        legend_above(axes[0], handles)


def _widest_legend(owner: Any, handles: Sequence[Any], pixels: float, **place: Any) -> Legend:
    """The legend of axes or of a figure, with each label once, in the most columns that fit `pixels`."""
    entries, size = {handle.get_label(): handle for handle in handles}, small_font()
    labels = [wrapped(label, 72 * pixels / owner.figure.dpi - 3 * size, size) for label in entries]
    for columns in range(len(labels), 0, -1):
        legend = owner.legend(list(entries.values()), labels, ncols=columns, **_LEGEND_STYLE, **place)
        if columns == 1 or legend.get_window_extent().width <= pixels:
            break
        legend.remove()
    return legend


def _legend_box(ax: Any, _: Axes, renderer: Any) -> Bbox:
    box = ax.get_legend().get_window_extent(renderer) if ax.get_legend() else ax.bbox
    return box.transformed(ax.figure.transSubfigure.inverted())
