"""Paths, variables and data in words."""

import re

from jaxtide.plots.drawing.units import SUPERSCRIPTS, period_text
from jaxtide.storage.netcdf import path_of
from jaxtide.study.observations import Observation
from jaxtide.study.quantities import OF_A_TIDE, Harmonics, Meaning

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_OF_THE_BODY = {
    "power": "tidal power",
    "power_shear": "shear power",
    "power_compaction": "compaction power",
    "power_darcy": "Darcy power",
    "moment_of_inertia": "moment of inertia I/MR²",
    "solid_moment_of_inertia": "solid moment of inertia I/MR²",
    "torque": "tidal torque",
    "semi_major_axis_rate": "da/dt",
    "eccentricity_rate": "de/dt",
    "mean_motion_rate": "dn/dt",
    "mean_melt_fraction": "mean melt fraction",
    "greatest_melt_fraction": "greatest melt fraction",
}
_REWORDINGS = (
    (r"^orbit\.(?=period$|frequency$|eccentricity$)", "orbital."),
    (r"^orbit\.(?=obliquity$|perturber_mass$)", ""),
    (r"^equilibrium\.(?=latent_heat$|basal_power$)", ""),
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


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def path_words(path: str) -> str:
    """Such as "mantle Andrade exponent" for `mantle.shear.exponent`."""
    words = path_of(path)
    for pattern, replacement in _REWORDINGS:
        words = re.sub(pattern, replacement, words)
    return literal(words)


def mechanism_words(name: str) -> str:
    return "Darcy" if name == "darcy" else name


def shown_sign(quantity: object) -> int:
    """Imaginary parts are negative where there is dissipation, and are drawn with the other sign."""
    return -1 if str(quantity).endswith("_imag") else 1


def curve_of(meaning: Meaning) -> tuple[str, int, Harmonics | None]:
    """k/Q is −Im k, so the two are drawn alike."""
    return str(meaning.quantity).replace("k_over_Q", "k_imag"), meaning.degree, meaning.harmonics


def quantity_words(quantity: str, degree: int = 2, harmonics: Harmonics | None = None) -> str:
    """The symbol of a quantity as it is drawn, which is with its `shown_sign`."""
    if quantity not in OF_A_TIDE:
        return _OF_THE_BODY.get(quantity) or path_words(quantity)
    index = str(degree).translate(_SUBSCRIPTS)
    if harmonics:
        own = f"({degree},{harmonics.order})"
        index = (
            own
            if harmonics.is_own(degree)
            else f"({harmonics.response_degree},{harmonics.response_order}) from {own}"
        )
    lag = "Q" if degree == 2 and not harmonics else f"Q{index}"
    symbols = {"Q": lag, "inverse_Q": f"1/{lag}", "k_over_Q": f"k{index}/{lag}"}
    return symbols.get(quantity) or f"{'Re' if quantity.endswith('real') else '−Im'} {quantity[0]}{index}"


def tide_words(quantity: str, degree: int, period: float | None, harmonics: Harmonics | None = None) -> str:
    return quantity_words(quantity, degree, harmonics) + (f" at {period_text(period)}" if period else "")


def shown_numbers(datum: Observation, sign: int = 1) -> tuple[float | None, float, float]:
    """The value, or None for limits, and the ends of what the datum allows: ±σ, or its limits."""
    if datum.value is not None and datum.sigma is not None:
        return sign * datum.value, sign * datum.value - datum.sigma, sign * datum.value + datum.sigma
    ends = datum.limits.get("above", -float("inf")), datum.limits.get("below", float("inf"))
    low, high = sorted(sign * x + 0.0 for x in ends)
    return None, low, high


def statement(words: str, datum: Observation, sign: int = 1, unit: str = "") -> str:
    """Such as "Q = 11.4 ± 3.6" or "Q ≥ 10"."""
    value, low, high = shown_numbers(datum, sign)
    if value is not None:
        text = f"{words} = {_number(value)} ± {_number(datum.sigma or 0)}"
    elif len(datum.limits) == 2:
        text = f"{_number(low)} ≤ {words} ≤ {_number(high)}"
    else:
        text = f"{words} ≥ {_number(low)}" if high == float("inf") else f"{words} ≤ {_number(high)}"
    return f"{text} {unit}".strip()


def _number(value: float) -> str:
    digits, _, power = f"{value:g}".partition("e")
    return digits.replace("-", "−") + (f"×10{str(int(power)).translate(SUPERSCRIPTS)}" if power else "")
