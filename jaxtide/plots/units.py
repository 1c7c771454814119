"""The unit in which to show some numbers, and ticks in that unit on an axis that stays in SI."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import (
    Formatter,
    Locator,
    LogFormatterSciNotation,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    ScalarFormatter,
    StrMethodFormatter,
)

from jaxtide.plots.style import finite

SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_DAY = 86400.0
_CUSTOMARY = {
    "m": [(2e3, 1e3, "km"), (0.05, 1, "m"), (1e-5, 1e-3, "mm")],
    "Pa": [(5e8, 1e9, "GPa"), (1e6, 1e6, "MPa")],
    "s": [(2000 * _DAY, 365.25 * _DAY, "years"), (_DAY, _DAY, "days"), (3600, 3600, "hours")],
    "W": [(1e12, 1e12, "TW"), (1e9, 1e9, "GW"), (1e6, 1e6, "MW")],
    "W/m^2": [(0.01, 1, "W/m^2"), (1e-4, 1e-3, "mW/m^2")],
    "rad": [(3e-5, math.pi / 180, "degrees"), (1e-8, math.pi / 648_000, "arcsec")],
    "m^3/mol": [(1e-8, 1e-6, "cm^3/mol")],
    "J/mol": [(1e3, 1e3, "kJ/mol")],
}
"""For each SI unit, from the largest: the least value that suits a customary unit, its size and its name."""
_PLAIN_RANGE = (1e-3, 1e5)
MOST_IN_A_PANEL = 5


class Unit(NamedTuple):
    size: float
    """In SI."""
    name: str
    power: int = 0
    """Of ten, which is part of `size` but not of `name`."""

    def label(self, words: str) -> str:
        name = re.sub(r"\^(-?\d+)", lambda match: match[1].translate(SUPERSCRIPTS), self.name)
        factor = f"10{str(self.power).translate(SUPERSCRIPTS)}" if self.power else ""
        if name in ("", "1"):
            return f"{words} / {factor}" if factor else words
        return f"{words} ({f'{factor} {name}'.strip()})"


def unit_for(si_unit: str, values: Any, log: bool = False) -> Unit:
    """A customary unit, with a power of ten if the ticks of a linear axis would still be long."""
    sizes = abs(finite(values))
    sizes = sizes[sizes > 0]
    if not sizes.size or (log and si_unit == "W"):
        return Unit(1.0, si_unit)
    typical = float(np.sqrt(sizes.min()) * np.sqrt(sizes.max()) if log else sizes.max())
    suitable = (Unit(size, name) for least, size, name in _CUSTOMARY.get(si_unit, ()) if typical >= least)
    unit = next(suitable, Unit(1.0, si_unit))
    if log or _PLAIN_RANGE[0] <= typical / unit.size < _PLAIN_RANGE[1]:
        return unit
    power = math.floor(math.log10(typical))
    return Unit(10.0**power, si_unit, power)


def period_text(seconds: float) -> str:
    unit = unit_for("s", [seconds], log=True)
    return f"{seconds / unit.size:.4g} {unit.name}"


def value_text(value: float, si_unit: str) -> str:
    """Return three digits of a value in its customary unit, such as "300 km" or "10¹⁶ Pa s"."""
    unit = unit_for(si_unit, [value], log=True)
    number = float(f"{value / unit.size:.3g}")
    is_plain = not number or _are_plain(abs(number), abs(number))
    digits, _, power = (f"{number:g}" if is_plain else f"{number:.2e}").partition("e")
    if power:
        digits = f"{float(digits):g}×10{str(int(power)).translate(SUPERSCRIPTS)}".removeprefix("1×")
    return f"{digits} {unit.label('').strip(' ()')}".replace("-", "−").strip()


def label_axis(axis: Any, words: str, si_unit: str, values: Any) -> None:
    """Name an axis whose scale is set, and tick it in the unit that suits these `values`."""
    unit = unit_for(si_unit, values, axis.get_scale() == "log")
    axis.set_label_text(unit.label(words))
    for old in [x for x in axis.axes.artists if isinstance(x, _KeptTicks) and x.axis is axis]:
        old.remove()
    axis.axes.add_artist(_KeptTicks(axis, unit.size)).install()


def tick_panel(axis: Any) -> None:
    """A few ticks, clear of the ends, where they would meet those of the next panel."""
    axis.set_major_locator(_TicksInUnit(1.0, most_bins=MOST_IN_A_PANEL - 1, margin=0.05))
    axis.set_major_formatter(_NumbersInUnit(1.0))


class _KeptTicks(Artist):
    """`set_xscale` brings back ticks in SI, which would belie the label. This undoes that before a draw."""

    zorder = -math.inf

    def __init__(self, axis: Any, size: float) -> None:
        super().__init__()
        self.axis, self.size = axis, size
        self.set_in_layout(False)

    def install(self) -> None:
        self.axis.set_major_locator(_TicksInUnit(self.size))
        self.axis.set_minor_locator(_TicksInUnit(self.size, is_minor=True))
        self.axis.set_major_formatter(_NumbersInUnit(self.size))
        self.axis.set_minor_formatter(NullFormatter())

    def draw(self, renderer: Any) -> None:
        if self.axis.isDefault_majfmt and self.size != 1:
            self.install()


class _TicksInUnit(Locator):
    """It runs one of matplotlib's locators in a unit of this `size`: round seconds are not round days."""

    axis: Any

    def __init__(self, size: float, most_bins: int = 8, margin: float = 0.0, is_minor: bool = False) -> None:
        self.size, self.most_bins, self.margin, self.is_minor = size, most_bins, margin, is_minor

    def set_params(self, **options: Any) -> None:
        if isinstance(options.get("nbins"), int):
            self.most_bins = options["nbins"]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        locator = LogLocator() if self.axis.get_scale() == "log" else Locator()
        locator.set_axis(self.axis)
        return locator.nonsingular(v0, v1)

    def __call__(self) -> Any:
        low, high = sorted(np.divide(self.axis.get_view_interval(), self.size))
        low, high = low + self.margin * (high - low), high - self.margin * (high - low)
        ticks = np.asarray(self._locator(low, high).tick_values(low, high))
        slack = 1e-9 * min(high - low, abs(low) or high)
        return self.size * ticks[(ticks >= low - slack) & (ticks <= high + slack)]

    def _locator(self, low: float, high: float) -> Locator:
        is_log = self.axis.get_scale() == "log" and low > 0
        if self.is_minor:
            return LogLocator(subs="auto", numticks=12) if is_log else NullLocator()
        space = self.axis.get_tick_space()
        room = space + 1
        if self.axis.axis_name == "x" and not self.axis.majorTicks[0].label1.get_rotation():
            # matplotlib allows for four digits side by side, and these numbers have no offset to cut them.
            is_long = (is_log and not _are_plain(low, high)) or high - low < 0.3 * max(-low, high)
            room = space * (0.45 if is_long else 0.7)
        bins = int(np.clip(room, 1, self.most_bins))
        if not is_log or high < 5 * low:  # any wider logarithmic axis holds two of 1, 2 and 5
            bins = math.ceil(bins * (low / high) ** 0.4) if is_log else bins  # its ticks crowd at the top
            return MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=2 if space > 1 else 1)
        decades = math.log10(high) - math.log10(low)
        if decades < max(1, 0.3 * bins):
            return LogLocator(subs=(1, 2, 5), numticks=99)
        if decades < 2:
            return LogLocator(subs=(1, 3), numticks=99)
        return LogLocator(numticks=int(np.clip(space, 3, self.most_bins + 1)))


class _NumbersInUnit(Formatter):
    """It runs one of matplotlib's formatters in a unit of this `size`, with no offset to be missed."""

    axis: Any

    def __init__(self, size: float) -> None:
        self.size = size

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x / self.size:.10g}"

    def format_ticks(self, values: Any) -> list[str]:
        ticks = np.divide(values, self.size)
        sizes, is_log = abs(ticks[ticks != 0]), self.axis.get_scale() == "log"
        formatter: Any = ScalarFormatter(useOffset=False)
        formatter.set_scientific(False)
        if is_log and sizes.size and _are_plain(sizes.min(), sizes.max()):
            formatter = StrMethodFormatter("{x:.10g}")
        elif sizes.size and (is_log or not 1e-6 < sizes.max() < 1e7):
            formatter = LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf))
        formatter.create_dummy_axis()
        formatter.axis.set_view_interval(*np.divide(self.axis.get_view_interval(), self.size))
        return formatter.format_ticks(ticks)


def _are_plain(low: float, high: float) -> bool:
    """Whether the numbers of a logarithmic axis are short enough to need no power of ten."""
    return low > 0.9e-3 and high < 1.1e4
