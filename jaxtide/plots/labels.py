"""How paths, variables and data are shown: in words, and as error bars, arrows or hatching."""

import math
import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import offset_copy

from jaxtide.plots.style import OBSERVED
from jaxtide.plots.units import SUPERSCRIPTS
from jaxtide.storage.netcdf import path_of
from jaxtide.study.observations import Meaning, Observation
from jaxtide.study.quantities import QUANTITIES
from jaxtide.tides.response import Harmonics

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_REWORDINGS = (
    (r"^orbit\.(?=period$|frequency$|eccentricity$)", "orbital."),
    (r"^orbit\.(?=obliquity$|perturber_mass$)", ""),
    (r"^equilibrium\.(?=latent_heat$|basal_power$|conductivity$)", ""),
    (r"^equilibrium\.exponent$", "conductivity.exponent"),
    (r"\.density\.(density|bulk|shear)$", r".\1,.at.no.pressure"),
    (r"\.density\.(?=bulk|shear)", "."),
    (r"^orbit\.spin$", "spin / mean motion"),
    (r"\.value(?=\.|$)", ""),
    (r"\.harmonics\.(\d+)\.(-?\d+)$", r",.c(\1,\2)"),
    (r"\.values\.(\d+)$", r",.knot.\1"),
    (r"\.at\.(\d+)$", r",.height.of.knot.\1"),
    (r"\.scale$", ",.scale"),
    (r"\.(quality\b|q(?=_exponent))", ".Q"),
    (r"\bshear_parameters\.", "shear."),
    (r"\b(shear|bulk|drained_bulk|grain_bulk|fluid_bulk)(?=$|,)", r"\1.modulus"),
    (r"\b(shear\.)?viscosity\.(?=temperature|reference_|activation_)", ""),
    (r"(\bshear\.|(?<=bulk\.))(exponent|time_ratio)\b", r"Andrade.\2"),
    (r"\bbiot_", "Biot_"),
    (r"\bkelvin_", "Kelvin_"),
    (r"_|(?<!\d)\.|\.(?!\d)", " "),
)
EXCLUDED: dict[str, Any] = {"facecolor": "none", "hatch": "///", "linewidth": 1}
_ARROW_POINTS = 26


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def path_words(path: str) -> str:
    """Such as "mantle Andrade exponent" for `mantle.shear.exponent`."""
    words = path_of(path)
    for pattern, replacement in _REWORDINGS:
        words = re.sub(pattern, replacement, words)
    return literal(words)


def mechanism_words(name: str, error: Any = None) -> str:
    """The drag is named with the greatest `error` of its heat, if that would show."""
    words, is_unsure = "Darcy" if name == "darcy" else name, name == "drag" and error is not None
    worst = float(np.fmax.reduce(np.asarray(error), None)) if is_unsure else 0.0
    return f"{words} (error up to {worst:.0%})" if worst >= 0.01 else words


def shown_sign(quantity: object) -> int:
    """Imaginary parts are negative where there is dissipation, and are drawn with the other sign."""
    return -1 if str(quantity).endswith("_imag") else 1


def curve_of(meaning: Meaning) -> Meaning:
    """Return what it measures at any frequency. k/Q is −Im k, so the two are drawn alike."""
    return meaning._replace(quantity=str(meaning.quantity).replace("k_over_Q", "k_imag"), frequency=None)


def meaning_words(name: str, meaning: Meaning) -> str:
    """Return the symbol of a datum that has this name, without its period."""
    if not (meaning.row or meaning.path):
        return path_words(name)
    words = quantity_words(
        f"power_{meaning.mechanism}" if meaning.mechanism else meaning.quantity, *meaning[1:4:2]
    )
    layer = meaning.layer if isinstance(meaning.layer, str | None) else f"layer {meaning.layer}"
    return f"{literal(layer)} {words}" if layer else words


def quantity_words(quantity: str, degree: int = 2, harmonics: Harmonics | None = None) -> str:
    """The symbol of a quantity as it is drawn, which is with its `shown_sign`."""
    if quantity not in QUANTITIES:
        return path_words(quantity)
    index = str(degree).translate(_SUBSCRIPTS)
    if harmonics:
        own = f"({degree},{harmonics.order})"
        index = (
            own
            if harmonics.is_own(degree)
            else f"({harmonics.response_degree},{harmonics.response_order}) from {own}"
        )
    return QUANTITIES[quantity].label.format(n=index, Q="Q" if degree == 2 and not harmonics else f"Q{index}")


def shown_numbers(datum: Observation, sign: int = 1) -> tuple[float | None, float, float]:
    """The value, or None for limits, and the ends of what the datum allows: ±σ, or its limits."""
    if datum.value is not None and datum.sigma is not None:
        return sign * datum.value, sign * datum.value - datum.sigma, sign * datum.value + datum.sigma
    ends = datum.limits.get("above", -float("inf")), datum.limits.get("below", float("inf"))
    low, high = sorted(sign * x + 0.0 for x in ends)
    return None, low, high


def statement(words: str, datum: Observation, sign: int = 1, unit: str = "") -> str:
    """Such as "Q = 11.4 ± 3.6" or "Q ≥ 10"."""
    size, unit = (math.degrees(1), "degrees") if unit == "rad" else (1, unit)
    value, low, high = shown_numbers(datum, sign)
    low, high = size * low, size * high
    if value is not None:
        text = f"{words} = {_number(size * value)} ± {_number(size * (datum.sigma or 0))}"
    elif len(datum.limits) == 2:
        text = f"{_number(low)} ≤ {words} ≤ {_number(high)}"
    else:
        text = f"{words} ≥ {_number(low)}" if high == float("inf") else f"{words} ≤ {_number(high)}"
    return f"{text} {unit}".strip()


def _number(value: float) -> str:
    digits, _, power = f"{value:g}".partition("e")
    return digits.replace("-", "−") + (f"×10{str(int(power)).translate(SUPERSCRIPTS)}" if power else "")


def excluded_ranges(low: float, high: float, least: float, most: float) -> list[tuple[float, float]]:
    """The parts of the range from `least` to `most` that limits rule out."""
    return [(start, end) for start, end in ((least, low), (high, most)) if start < end]


def shifted(ax: Axes, points: float) -> Any:
    """Data coordinates, moved to the right."""
    return offset_copy(ax.transData, ax.figure.figure, points, units="points") if points else ax.transData


def draw_datum(ax: Axes, x: float, datum: Observation, sign: int, shift: float = 0) -> Line2D:
    """At `x`, moved by `shift` points, on axes whose scales are set. It returns a handle for a legend."""
    value, low, high = shown_numbers(datum, sign)
    style: dict[str, Any] = {"color": OBSERVED, "zorder": 4, "transform": shifted(ax, shift)}
    ends = [end for end in (low, high) if math.isfinite(end) and (end > 0 or ax.get_yscale() != "log")]
    ax.update_datalim([(x, y) for y in [*ends, *([] if value is None else [value])]])
    ax.autoscale_view()
    if value is not None:
        ax.plot([x, x], [low, high], marker="_", markersize=6, linewidth=1.3, gid="datum", **style)
        ax.plot(x, value, "o", markersize=5, markeredgecolor="white", markeredgewidth=0.5, **style)
        return Line2D([], [], color=OBSERVED, marker="o", ms=5, linestyle="none", label="observed ± σ")
    for end in ends:
        arrow = _arrow(1 if end == low else -1)
        ax.plot(x, end, marker=arrow, ms=_ARROW_POINTS, mew=1.3, fillstyle="none", gid="limit", **style)
    words = "limit (arrow: allowed side)"
    return Line2D([], [], color=OBSERVED, marker=_arrow(1, -0.5), ms=9, fillstyle="none", ls="", label=words)


def _arrow(direction: int, foot: float = 0) -> Path:
    """A bar at the limit, and an arrow from it."""
    strokes: list[Any] = [
        [(-0.35, 0), (0.35, 0)],
        [(0, 0), (0, 1)],
        [(-0.22, 0.68), (0, 1)],
        [(0.22, 0.68), (0, 1)],
    ]
    corners = [(x, direction * (y + foot)) for stroke in strokes for x, y in stroke]
    return Path(corners, [Path.MOVETO, Path.LINETO] * len(strokes))
