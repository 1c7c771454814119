"""The units that planetary science uses. Any other is refused, since a guess would be a wrong number."""

import math
import re
from collections import Counter
from functools import lru_cache

from jaxtide.errors import InputError
from jaxtide.model.node import G

PERCENT = ("%", "percent", "per cent")
VOLUME_PERCENT = ("vol%", "vol %", "vol.%", "vol. %")

_YEAR = 365.25 * 86400
_DEGREE = math.pi / 180
_DARCY = 1e-7 / 101325
_IN_SI: dict[str, dict[str, float]] = {
    "m": {
        "m meter metre": 1,
        "km kilometer kilometre": 1e3,
        "Mm megameter megametre": 1e6,
        "dm": 0.1,
        "cm centimeter centimetre": 1e-2,
        "mm millimeter millimetre": 1e-3,
        "um µm μm micron micrometer micrometre": 1e-6,
        "nm nanometer nanometre": 1e-9,
        "au": 149_597_870_700,
        "Rearth": 6_378_100,  # the IAU's nominal equatorial radius, which exoplanets' are given in
        "Rjup Rjupiter": 71_492_000,
        "Rsun": 695_700_000,
    },
    "m^2": {
        "darcy darcies": _DARCY,
        "mD mdarcy millidarcy millidarcies": 1e-3 * _DARCY,
        "uD µD μD udarcy microdarcy microdarcies": 1e-6 * _DARCY,
        "nD ndarcy nanodarcy nanodarcies": 1e-9 * _DARCY,
    },
    "m^3": {"cc mL": 1e-6, "L liter litre": 1e-3},
    "kg": {
        "kg kilogram": 1,
        "g gm gr gram": 1e-3,
        "Mg t tonne": 1e3,
        # The IAU's nominal values are of GM.
        "Msun": 1.3271244e20 / G,
        "Mjup Mjupiter": 1.2668653e17 / G,
        "Mearth": 3.986004e14 / G,
    },
    "kg m^-3": {"gcc": 1e3},
    "s": {
        "ms millisecond": 1e-3,
        "s sec secs second": 1,
        "min mins minute": 60,
        "h hr hrs hour": 3600,
        "d day days": 86400,
        "week": 7 * 86400,
        "a y yr yrs year": _YEAR,
        "cy century centuries": 100 * _YEAR,
        "ka ky kyr kyrs": 1e3 * _YEAR,
        "Ma My Myr Myrs megayear": 1e6 * _YEAR,
        "Ga Gy Gyr Gyrs gigayear": 1e9 * _YEAR,
    },
    "rad": {
        "rad rads radian": 1,
        "mrad milliradian": 1e-3,
        "urad µrad μrad microradian": 1e-6,
        "° º deg degs degree": _DEGREE,
        "′ ' arcmin arcminute": _DEGREE / 60,
        '″ " arcsec arcsecond': _DEGREE / 3600,
        "mas milliarcsec milliarcsecond": _DEGREE / 3.6e6,
        "rev revolution turn cycle": 2 * math.pi,
    },
    "rad s^-1": {"rpm": 2 * math.pi / 60},
    "kg m s^-2": {"N newton": 1, "dyn dyne": 1e-5},
    "kg m^-1 s^-2": {
        "Pa pascal": 1,
        "mPa millipascal": 1e-3,
        "kPa kilopascal": 1e3,
        "MPa megapascal": 1e6,
        "GPa gigapascal": 1e9,
        "TPa terapascal": 1e12,
        "bar bars": 1e5,
        "kb kbar kbars kilobar": 1e8,
        "Mbar megabar": 1e11,
    },
    "kg m^-1 s^-1": {"P poise": 0.1, "cP centipoise": 1e-3},
    "kg m^2 s^-2": {
        "J joule": 1,
        "kJ kilojoule": 1e3,
        "MJ megajoule": 1e6,
        "erg ergs": 1e-7,
        "cal calorie": 4.184,
        "kcal kilocalorie": 4184,
    },
    "kg m^2 s^-3": {
        "W watt": 1,
        "kW kilowatt": 1e3,
        "MW megawatt": 1e6,
        "GW gigawatt": 1e9,
        "TW terawatt": 1e12,
        "PW petawatt": 1e15,
    },
    "mol": {"mol mole": 1},
    "K": {"K kelvin": 1},
}
"""By the base units that they are multiples of. Angles count as one, which tells rad/s from 1/s."""
_UNITS = {
    name: (float(size), base)
    for base, sizes in _IN_SI.items()
    for names, size in sizes.items()
    for name in names.split()
}
_IN_ANY_CASE = {name.lower(): name for name in _UNITS}
_WHERE_WANTED = {
    "m^2": {"d": "darcy"},
    "N m": {"nm": "N m"},
    "Pa": {"mpa": "MPa"},
    "m": {x + plural: f"R{x}" for x in ("earth", "jupiter", "sun") for plural in ("", "s")},
    "kg": {x + plural: f"M{x}" for x in ("earth", "jupiter", "sun") for plural in ("", "s")},
}
"""Spellings, in lower case, whose meaning follows from the SI unit that is wanted."""
_MILLI_OR_MEGA = ("mm", "mg", "ms", "mpa", "mbar", "mj", "mw", "mrad")
"""The first letter of these must be in its right case."""
_TWO_MEANINGS = {
    "tons?": "a tonne of 1000 kg, or a ton of 907 or 1016 kg; write tonne or kg",
    "months?|mo": "a calendar, sidereal, synodic or other month; write it in days",
    "mb": "a millibar or a megabar; write Mbar or GPa",
}
_RAISED = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_RESPELLINGS = {
    r"\b([MR])_(sun|earth|jup)": r"\1\2",
    r"\bM_?[☉⊙]": "Msun",
    r"\b([MR])_?(⊕|e\b)": r"\1earth",
    r"\bM_j\b": "Mjup",
    r"\b(earth|jupiter|sun)[ _-]?mass(es)?\b": r"M\1",
    r"\b(solar[ _-]?mass(es)?|M_?sol)\b": "Msun",
    r"\b(earth|jupiter)[ _-]?radi(i|us)\b": r"R\1",
    r"\b(k?g)(c?m)(?=\^?[({]?-3)": r"\1 \2",
    r"\b(k?m)(s)(?=\^?[({]?-1)": r"\1 \2",
    r"\b([kmgt]?Pa)(s|sec)\b": r"\1 \2",
    r"/\s*\((\w+)[ *·.](\w+)\)": r"/\1/\2",
}
_FACTOR = re.compile(
    r"""\s*(1?\s*/|per\b|[-*·⋅•×._]?)\s*([A-Za-zµμ]+|[°º′″'"])(?:(?:\^|\*\*)?[({]?(-?[0-9])[)}]?)?"""
)


def with_carets(text: str) -> str:
    """The text with m^3 in place of m³."""
    return _RAISED.sub(lambda match: "^" + match[0].translate(_SUPERSCRIPTS), text)


@lru_cache(256)
def factor_to_si(written: str, unit: str) -> float:
    """What a number in the unit that is `written` is multiplied by, to be in the SI `unit`."""
    if unit == "1":
        if written.lower() not in (*PERCENT, *VOLUME_PERCENT):
            raise InputError(f"is a pure number or a percentage, and cannot be in {written!r}")
        return 0.01
    if written.lower() in PERCENT:
        raise InputError(f"is in {unit}, and cannot be in %")
    if unit == "K" and written.lower() not in ("k", "kelvin", "kelvins"):
        # Other scales have another zero, which a sigma must not take.
        raise InputError(f"must be in K, not in {written!r}; 0 °C is 273.15 K")
    if unit == "1/Pa":  # Andrade's β is printed with the seconds that its exponent implies
        written = re.sub(r"[ *·]*(/\s*s\^\(?|s\^\(?-)(0?\.\d+|[anα])\)?", "", written)
    size, powers = _measure(written, unit)
    if powers != _measure(unit, unit)[1]:
        advice = '; Hz and 1/s leave a factor of 2π open, so write "rad/s" or give a period'
        raise InputError(f"{written!r} cannot be converted to {unit}" + advice * (unit == "rad/s"))
    return size


def _measure(written: str, wanted: str) -> tuple[float, Counter[str]]:
    """The size of a unit in SI, and its power of each base unit."""
    size, powers = 1.0, Counter[str]()
    for word, power in _factors(written):
        for name in _names(word, wanted):
            one, base = _UNITS[name]
            size *= one**power
            for base_name, base_power in _factors(base):
                powers[base_name] += base_power * power
    return size, powers


def _factors(written: str) -> list[tuple[str, int]]:
    """The words of a unit, each with its power."""
    plain = with_carets(written).strip()
    for pattern, replacement in _RESPELLINGS.items():
        plain = re.sub(pattern, replacement, plain, flags=re.IGNORECASE)
    if _FACTOR.sub("", plain) or plain.startswith("-"):
        raise InputError(f'the unit {written!r} cannot be read; write it like "km", "kg/m^3" or "Pa s"')
    return [
        (word, int(power or 1) * (-1 if sign.endswith(("/", "per")) else 1))
        for sign, word, power in _FACTOR.findall(plain)
    ]


def _names(word: str, wanted: str) -> list[str]:
    """The units of the table that one word stands for."""
    folded = word.lower()
    if (word, wanted) == ("mPa", "Pa"):
        raise InputError("'mPa' is a millipascal, which no modulus is in; write MPa, or convert it to Pa")
    if meant := (_WHERE_WANTED["kg"] | _WHERE_WANTED.get(wanted, {})).get(folded):
        return meant.split()
    if word in _UNITS:
        return [word]
    if re.fullmatch("[mµμuk]?hz|hertz", folded):
        advice = 'write "1/s"' if wanted == "1/s" else 'write "rad/s", or give a period'
        raise InputError(f"{word!r} leaves a factor of 2π open; {advice}")
    if folded in _MILLI_OR_MEGA:
        raise InputError(f"the m of {word!r} may be milli or mega; mind its letter case, or use another unit")
    for pattern, meanings in _TWO_MEANINGS.items():
        if re.fullmatch(pattern, folded):
            raise InputError(f"{word!r} may be {meanings}")
    # Only a whole word takes a plural: "kms" may be km/s.
    if name := _IN_ANY_CASE.get(folded) or (len(folded) > 4 and _IN_ANY_CASE.get(folded.removesuffix("s"))):
        return [name]
    raise InputError(f"the unit {word!r} is unknown; check its spelling, or convert the number to {wanted}")
