"""From the columns of a profile to moduli, and from those to a layer."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.profiles.profile import INVISCID, Choices, Columns
from jaxtide.model.layers import Layer, Liquid, Solid
from jaxtide.model.rheology import AbsorptionBand, Maxwell

GEOMETRIC = ("viscosity", "q_shear", "q_bulk")
"""Between nodes it is their logarithm that is linear. Infinity means no loss."""
_MODULI = ("bulk", "shear", "lambda")
_PLAUSIBLE = {
    "radius": (1e4, 1e9, "m", "km"),
    "density": (50, 1e5, "kg/m^3", "g/cm^3"),
    **dict.fromkeys(("vp", "vpv", "vph", "vs", "vsv", "vsh"), (50, 1e5, "m/s", "km/s")),
    **dict.fromkeys(_MODULI, (1e4, math.inf, "Pa", "GPa")),
    "anisotropy": (0, 10, "", ""),
}
"""The range of each column's largest value, its unit, and the unit that a small one is likely in."""
_LOGARITHMS = (5, 100)
"""Rock with a rigidity and a greatest viscosity in this range has the logarithm of one."""
_RIGID = 1e8
_SMALLEST_BARE_MODULUS, _LARGEST_MODULUS = 1e6, 1e14
"""In Pa. Rock in MPa falls below the first, and rock in Pa under a heading of MPa exceeds the second."""
_LARGEST_ANISOTROPY = 0.3
"""The share by which a horizontal speed may differ from the vertical one. Vs and Vp differ by more."""
_OF_RIGIDITY = ("shear", "vs", "vsv", "vsh")


def check_columns(columns: Columns, titles: Mapping[str, str]) -> None:
    molten = columns.get("viscosity", np.inf) <= INVISCID
    for name, values in columns.items():
        bad = ~(values >= 0) | (np.isinf(values) & (name not in ("bulk", "lambda", *GEOMETRIC)))
        if name in GEOMETRIC:
            bad &= ~np.isnan(values)
        if name == "density":  # a far lighter row has lost its unit or its thousands
            bad |= values <= np.max(values, initial=0, where=~bad) / 500
        if bad.any():
            raise InputError(f"line {columns['line'][bad][0]:.0f}: {name} cannot be {values[bad][0]:g}")
        # A melt's moduli are never used, and may be tiny.
        _check_unit(name, np.where(molten, 0, values) if name in _MODULI else values, titles.get(name, ""))
    _check_horizontal_speeds(columns)
    if (bad := ~(materials_of(columns)["bulk"] > 0) & ~is_liquid(columns)).any():
        raise InputError(
            f"line {columns['line'][bad][0]:.0f}: the bulk modulus is not positive; are Vp and Vs swapped?"
        )


def _check_unit(name: str, values: np.ndarray, title: str) -> None:
    low, high, unit, likely = _PLAUSIBLE.get(name, (0, math.inf, "", ""))
    largest, smallest = values.max(), np.min(values, initial=np.inf, where=values > 0)
    if name in _MODULI and title and not re.search("(?i)pa(?![a-z])|pascal|bar", title.replace("kappa", "")):
        low, likely = _SMALLEST_BARE_MODULUS, "GPa or MPa"
    elif name in _MODULI and re.search("(?i)[gm]pa|bar", title) and _LARGEST_MODULUS < smallest < np.inf:
        high = _LARGEST_MODULUS
    if largest > high or 0 < largest < low:
        cause = f"; is it in {likely}?" if largest < low else "."
        source = f" It is read as {title!r:.60}; if that is wrong, mend the header or state the columns"
        message = f"{name} reaches {largest:g} {unit}".rstrip() + f", which is not plausible{cause}"
        raise InputError(message + source if title else message.rstrip("."))


def _check_horizontal_speeds(columns: Columns) -> None:
    for vertical, horizontal in (("vpv", "vph"), ("vsv", "vsh"), ("vp", "vph"), ("vs", "vsh")):
        if vertical not in columns or horizontal not in columns:
            continue
        up, across = columns[vertical], columns[horizontal]
        if (bad := abs(up - across) > _LARGEST_ANISOTROPY * np.maximum(up, across)).any():
            raise InputError(
                f"line {columns['line'][bad][0]:.0f}: {horizontal} is {across[bad][0]:g} m/s where {vertical}"
                f" is {up[bad][0]:g}, which is no anisotropy of rock; if the horizontal speeds are swapped,"
                " state the columns in their true order (--columns)"
            )


def is_liquid(columns: Columns) -> np.ndarray:
    return np.any([columns[x] == 0 for x in _OF_RIGIDITY if x in columns], axis=0)


def with_liquid(columns: Columns, rows: np.ndarray) -> Columns:
    """With no rigidity where `rows` is true."""
    return columns | {x: np.where(rows, 0, columns[x]) for x in _OF_RIGIDITY if x in columns}


def settle_losses(columns: Columns) -> tuple[Columns, list[str]]:
    """With infinity for a viscosity or Q that is not given, and no rigidity where the rock is molten."""
    columns, notes, solid = dict(columns), [], ~is_liquid(columns)
    for name in columns.keys() & {"q_shear", "q_bulk"}:
        if (inverted := solid & (columns[name] > 0) & (columns[name] < 1)).any():
            line = columns["line"][inverted][0]
            raise InputError(f"line {line:.0f}: Q is {columns[name][inverted][0]:g}; is the column 1/Q?")
        if (lossless := ~(columns[name] > 0))[solid].any():
            notes.append("a Q of 0 or NaN is taken as no loss")
        columns[name] = np.where(lossless, np.inf, columns[name])
    if (viscosity := columns.get("viscosity")) is None:
        return columns, list(dict.fromkeys(notes))
    rigid = materials_of(columns)["shear"] > _RIGID
    largest = np.max(viscosity, initial=0, where=rigid & np.isfinite(viscosity))
    if _LOGARITHMS[0] < largest < _LOGARITHMS[1]:
        raise InputError(
            f"viscosity reaches only {largest:g} Pa s, which looks like a logarithm; if it is one, name the"
            " column log10_viscosity"
        )
    if (zero := solid & (viscosity == 0)).any():
        raise InputError(
            f"line {columns['line'][zero][0]:.0f}: a solid's viscosity cannot be 0; write inf if it is"
            " elastic, or a rigidity of 0 if it is liquid"
        )
    if (unknown := solid & np.isnan(viscosity)).any():
        notes.append(f"{_counted(unknown)} with a viscosity of NaN: elastic")
    if (molten := solid & (viscosity <= INVISCID)).any():
        notes.append(
            f"{_counted(molten)} with a viscosity of at most {INVISCID:g} Pa s: liquid, whatever the rigidity"
        )
        columns = with_liquid(columns, molten)
    columns["viscosity"] = np.where(solid & ~molten & ~unknown, viscosity, np.inf)
    return columns, notes


def _counted(rows: np.ndarray) -> str:
    return "1 row" if rows.sum() == 1 else f"{rows.sum()} rows"


def materials_of(columns: Columns) -> Columns:
    """Density, shear and bulk modulus, with whichever of the `GEOMETRIC` the columns have."""
    density = columns["density"]
    (C, A), (L, N) = (_wave_moduli(columns, wave) for wave in ("vp", "vs"))
    if "shear" in columns:
        L = N = columns["shear"]
    if np.isinf(C).all() or "shear" in columns:
        shear = (2 * L + N) / 3 if N is not L else L
        bulk = (C + 2 * A) / 3 - 4 / 3 * shear
    elif A is C and N is L:
        shear, bulk = L, C - 4 / 3 * L
    else:
        F = columns.get("anisotropy", 1.0) * (A - 2 * L)
        shear, bulk = (A + C - 2 * F + 5 * N + 6 * L) / 15, (4 * A + C + 4 * F - 4 * N) / 9
    shear = np.where(is_liquid(columns), 0, shear)
    if "lambda" in columns:
        bulk = columns["lambda"] + 2 / 3 * shear
    losses = {name: columns[name] for name in GEOMETRIC if name in columns}
    return {"density": density, "shear": shear, "bulk": columns.get("bulk", bulk), **losses}


def _wave_moduli(columns: Columns, wave: str) -> tuple[np.ndarray, np.ndarray]:
    """ρv² of the vertical and of the horizontal wave. One speed stands for both, and none is infinite."""
    moduli = [columns["density"] * columns[x] ** 2 for x in (wave, f"{wave}v", f"{wave}h") if x in columns]
    moduli = moduli or [np.full(len(columns["density"]), np.inf)]
    return moduli[0], moduli[-1]


def assumptions(columns: Columns, choices: Choices) -> Iterator[str]:
    p_waves, s_waves = (columns.keys() & {x, f"{x}v", f"{x}h"} for x in ("vp", "vs"))
    if len(p_waves) > 1 or len(s_waves) > 1:
        lacks_eta = p_waves and s_waves and "anisotropy" not in columns
        yield "anisotropic moduli are replaced by their Voigt averages" + (
            ", with eta = 1" if lacks_eta else ""
        )
    for waves in (p_waves, s_waves):
        if len(waves) == 1 and (waves & {"vph", "vsh"} or len(p_waves | s_waves) > 2):
            yield f"{min(waves)} stands for the speed in every direction"
    if choices.q_exponent is not None:
        law = f"rises as frequency^{choices.q_exponent:g}" if choices.q_exponent else "is the same"
        yield (
            f"Q {law} from the seismic period of {choices.q_period:g} s to the tide's, and the moduli"
            " soften as causality then requires; this is an extrapolation, with no viscous flow"
        )
    elif "viscosity" in columns:
        yield "solids are Maxwell in shear, with the file's viscosity"
    else:
        yield "solids are elastic, with no viscosity from the file, so nothing dissipates until one is given"
    if not (p_waves or columns.keys() & {"bulk", "lambda"}):
        yield "solids are incompressible, since the file gives neither a bulk modulus nor Vp"
    if is_liquid(columns).any():
        yield "layers without rigidity are liquids, of which only the density is used"


def layer_of(radius: float, material: Mapping[str, Any], choices: Choices) -> Layer:
    """The numbers of `material` may be arrays across the layer."""
    density, shear, bulk = (material[name] for name in ("density", "shear", "bulk"))
    if np.all(shear == 0):
        return Liquid(radius, density)
    if choices.q_exponent is None:
        law = Maxwell(shear, material["viscosity"]) if "viscosity" in material else shear
        return Solid(radius, density, law, bulk)
    band = choices.q_exponent, choices.q_period
    if "q_bulk" in material and np.all(bulk < np.inf):
        bulk = AbsorptionBand(bulk, material["q_bulk"], *band)
    return Solid(radius, density, AbsorptionBand(shear, material["q_shear"], *band), bulk)


def uniform_layers(radii: np.ndarray, materials: Columns, choices: Choices) -> list[Layer]:
    rows = zip(*(x.tolist() for x in (radii, *materials.values())), strict=True)
    return [layer_of(radius, dict(zip(materials, row, strict=True)), choices) for radius, *row in rows]
