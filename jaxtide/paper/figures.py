"""Draw the paper's figures, and save the numbers behind each."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from tqdm import tqdm

from jaxtide.errors import InputError
from jaxtide.model import melt
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.harmonics import local_axes
from jaxtide.paper.experiments import GRAIN_BULK, ORBIT, RIGIDITY, TOP, Case, Experiments
from jaxtide.paper.sheet import (
    BIOT,
    COMPACTION_VISCOSITY,
    MELT_FRACTION,
    MOBILITY,
    POWER,
    SHEAR_VISCOSITY,
    Sheet,
)
from jaxtide.plots.bodies import plot_heat_map
from jaxtide.plots.pages import save_figure
from jaxtide.plots.style import COLOURS, HEAT_MAP, OBSERVED
from jaxtide.storage.atomic import PathLike, check_output, write_text
from jaxtide.tides.entry import tidal_fields

_BASE_AND_TOP = np.array([1e-9, 1.0])
_ANGLES = ("longitude (degrees)", "latitude (degrees)")
_LATITUDE, _LONGITUDE = np.linspace(-90, 90, 61)[:, None], np.linspace(-180, 180, 121)
_BIOT_STYLES = {0.01: "--", 0.99: "-"}
_FLUIDS = dict(zip((1e9, 10e9, 200e9, math.inf), colormaps["plasma"]([0.0, 0.35, 0.62, 0.85]), strict=True))
_SHEAR_VISCOSITIES = np.logspace(9, 21, 97)
_COMPACTION_VISCOSITIES = np.logspace(11, 22, 89)
_MOBILITIES = np.logspace(-14, -2, 97)
_FRACTIONS = np.r_[np.geomspace(1e-3, 0.27, 161), np.linspace(0.271, 0.3, 30)]
"""Costa's viscosity falls steeply just below 0.3."""
_FROM_ONE_PERCENT = np.r_[0.01, _FRACTIONS[_FRACTIONS > 0.01]]
_BLUE = COLOURS["shear"]


def _frame(latitude: Values, longitude: Values) -> np.ndarray:
    """Unit vectors up, north and east, shape (3, 3, ...), at angles in degrees."""
    return np.moveaxis(np.asarray(local_axes(latitude, longitude)), (-2, -1), (0, 1))


_VIEW = _frame(20.0, -30.0)
"""Toward the viewer, up the page, and to the right."""


def _cutaway(count: int, inner: float) -> tuple[np.ndarray, ...]:
    """A grid on the page, in outer radii, that shows the top on the left and the base on the right."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, count)] * 2)
    radius = np.where(x < 0, 1.0, inner)
    toward = np.sqrt(np.maximum(radius**2 - x**2 - y**2, 0))
    point = np.tensordot(_VIEW.T, [toward, y, x], 1)
    latitude, longitude = np.rad2deg(
        [np.arctan2(point[2], np.hypot(*point[:2])), np.arctan2(point[1], point[0])]
    )
    return x, y, radius, latitude, longitude, toward


def _globe(sheet: Sheet, io: Experiments, case: Case, mechanism: str, title: str, arrows: str | None) -> None:
    ax, inner = sheet.panel("", "", title, "linear linear"), 1 - float(case.thickness) / TOP
    x, y, radius, latitude, longitude, toward = _cutaway(200, inner)
    heat = io.heat(case, mechanism, (latitude, longitude), _BASE_AND_TOP)[1]
    shown = np.ma.masked_where(toward == 0, np.where(radius == 1, heat[..., -1], heat[..., 0]))
    mesh = ax.pcolormesh(x, y, shown, cmap=HEAT_MAP, vmin=0, rasterized=True)
    sheet.figure.colorbar(mesh, ax=ax, label="mean heat (W/m³)", shrink=0.75)
    angle = np.linspace(-np.pi / 2, np.pi / 2, 90)
    ax.fill_betweenx(np.sin(angle), 0, np.cos(angle), color="0.85", zorder=0)
    ax.annotate(
        "",
        *(scale * _VIEW[[2, 1], 0] for scale in (2.3, inner)),
        arrowprops={"color": OBSERVED, "width": 2, "headwidth": 8},
    )
    ax.text(*(2.3 * _VIEW[[2, 1], 0] - [0.05, 0.16]), "Jupiter", color=OBSERVED, ha="center")
    for place, name, index in ((-0.6, "top", -1), (0.6, "base", 0)):
        ax.text(place, -1.1, name, ha="center")
        values = io.heat(case, mechanism, (_LATITUDE[::2], _LONGITUDE[::2]), _BASE_AND_TOP)[1][..., index]
        sheet.record(ax, f"heat at the {name} (W/m³)", _LONGITUDE[::2], _LATITUDE[::2], values, _ANGLES)
    if arrows:
        x, y, radius, latitude, longitude, toward = _cutaway(16, inner)
        fields = tidal_fields(
            io.body(case), ORBIT, np.where(radius == 1, TOP, TOP - case.thickness + 1), latitude, longitude
        )
        tangential = np.moveaxis(getattr(fields, arrows), -1, 0)[1:]
        vectors = np.tensordot(_VIEW, (tangential[:, None] * _frame(latitude, longitude)[1:]).sum(0), 1)
        seen = toward > 0.25
        ax.quiver(
            x[seen],
            y[seen],
            vectors[2][seen],
            vectors[1][seen],
            color="white",
            edgecolor="black",
            linewidth=0.3,
            pivot="mid",
            width=0.006,
        )
        for name, values in zip(("north", "east"), tangential, strict=True):
            for level, part in (("top", seen & (radius == 1)), ("base", seen & (radius < 1))):
                sheet.record(
                    ax,
                    f"{arrows} {name} at the {level} (m)",
                    longitude[part],
                    latitude[part],
                    values[part],
                    _ANGLES,
                )
    ax.set(aspect="equal", xlim=(-1.05, 1.35), ylim=(-1.15, 1.05))
    ax.set_axis_off()


def _figure_1(io: Experiments) -> Sheet:
    """Each mechanism alone, with incompressible grains and melt"""
    sheet, base = Sheet(15, 8.5, 2, 3), Case(grain_bulk=math.inf, fluid_bulk=math.inf, permeability=1e-5)
    mechanisms = {
        "shear": ("viscosity", 1e14, _SHEAR_VISCOSITIES, SHEAR_VISCOSITY, "displacement"),
        "compaction": ("compaction_viscosity", 1e16, _COMPACTION_VISCOSITIES, COMPACTION_VISCOSITY, None),
        "darcy": ("permeability", 1e-5, _MOBILITIES, MOBILITY, "segregation"),
    }
    for name, (field, star, _, _, arrows) in mechanisms.items():
        title = name.capitalize() + (f"; arrows: {arrows} at perijove" if arrows else "")
        _globe(sheet, io, base._replace(**{field: star}), name, title, arrows)
    for name, (field, star, values, xlabel, _) in mechanisms.items():
        ax = sheet.panel(xlabel, POWER)
        sheet.curve(ax, name, values, io.power(base._replace(**{field: values}))[name], color=COLOURS[name])
        starred = io.power(base._replace(**{field: star}))[name]
        sheet.curve(ax, "shown above", star, starred, marker="*", markersize=14, linestyle="", color=OBSERVED)
        sheet.observed_power(ax)
        ax.legend(fontsize="small", loc="lower center")
    return sheet


def _figure_8(io: Experiments) -> Sheet:
    """Surface heat flux, with each mechanism near its greatest"""
    sheet = Sheet(8.2, 11, 3, 1)
    cases = {
        "shear": Case(viscosity=2e14, drained_bulk=2e9),
        "compaction": io.melting(0.29, 0.01, permeability=melt.permeability(0.29, 0.2)),
        "darcy": Case(
            viscosity=1e21, compaction_viscosity=1e21, drained_bulk=2e9, porosity=0.29, permeability=1e-5
        ),
    }
    for name, case in cases.items():
        ax, flux = (
            sheet.panel("", "", name.capitalize(), "linear linear"),
            io.flux(case, name, (_LATITUDE, _LONGITUDE)),
        )
        plot_heat_map(_LATITUDE, _LONGITUDE, flux, ax)
        sheet.record(ax, f"{name} flux (W/m²)", _LONGITUDE, _LATITUDE, flux, _ANGLES)
    return sheet


def _with_biot(case: Case, biot: float) -> Case:
    return case._replace(drained_bulk=(1 - biot) * GRAIN_BULK)


def _family(sheet: Sheet, ax: Any, io: Experiments, case: Case, mechanism: str, x: np.ndarray) -> None:
    for biot, style in _BIOT_STYLES.items():
        for fluid, colour in _FLUIDS.items():
            power = io.power(_with_biot(case, biot)._replace(fluid_bulk=fluid))[mechanism]
            name = f"α = {biot}, $κ_l$ = " + (f"{fluid / 1e9:g} GPa" if fluid < math.inf else "∞")
            sheet.curve(ax, name, x, power, linestyle=style, color=colour)


def _profiles(
    sheet: Sheet,
    curves: Any,
    io: Experiments,
    case: Case,
    mechanism: str,
    field: str,
    values: Sequence[float],
    title: str,
) -> None:
    """Depth profiles in a new panel, and circles on the `curves` that they belong to."""
    ax = sheet.panel(
        "heat over its mean (dimensionless)", "depth into the asthenosphere (km)", title, "linear linear"
    )
    for value, colour in zip(values, colormaps["viridis"](np.linspace(0, 0.9, len(values))), strict=True):
        chosen = case._replace(**{field: value})
        radius, heat = io.heat(chosen, mechanism)
        mean = np.trapezoid(heat * radius**2, radius) / np.trapezoid(radius**2, radius)
        sheet.curve(ax, f"{value:.0e}", heat / mean, (TOP - radius) / 1e3, color=colour)
        circle = {"marker": "o", "markerfacecolor": "white", "markeredgewidth": 1.8, "color": colour}
        sheet.curve(curves, f"profile at {value:.0e}", value, io.power(chosen)[mechanism], False, **circle)
    ax.set(ylim=(case.thickness / 1e3, 0), xlim=(0, min(max(ax.get_xlim()[1], 1.5), 6)))
    ax.legend(title=curves.get_xlabel(), fontsize="small", title_fontsize="small")
    curves.legend(fontsize="small", ncols=1 + (len(curves.lines) > 10))


def _figure_2(io: Experiments) -> Sheet:
    """Shear heating in a 300 km asthenosphere"""
    sheet, viscosity = Sheet(13, 5.2, 1, 2), _SHEAR_VISCOSITIES
    case = Case(viscosity=viscosity, permeability=5e-7, outer_bulk=io.outer_bulk_in_figures_2_and_3)
    ax = sheet.panel(SHEAR_VISCOSITY, POWER)
    for biot, style in _BIOT_STYLES.items():
        power = io.power(_with_biot(case, biot))["shear"]
        sheet.curve(ax, f"α = {biot}", viscosity, power, linestyle=style, color=COLOURS["shear"])
    sheet.curve(ax, "no melt", viscosity, io.power(case, porous=False)["shear"], linestyle=":", color="black")
    sheet.observed_power(ax)
    _profiles(
        sheet,
        ax,
        io,
        _with_biot(case, 0.99),
        "shear",
        "viscosity",
        (1e10, 1e12, 1e13, 1e14, 1e18),
        "α = 0.99",
    )
    return sheet


def _figure_3(io: Experiments) -> Sheet:
    """Compaction heating in a 50 km asthenosphere"""
    sheet, viscosity = Sheet(13, 5.2, 1, 2), _COMPACTION_VISCOSITIES
    case = Case(50e3, compaction_viscosity=viscosity, outer_bulk=io.outer_bulk_in_figures_2_and_3)
    ax = sheet.panel(COMPACTION_VISCOSITY, POWER)
    _family(sheet, ax, io, case, "compaction", viscosity)
    sheet.curve(
        ax, "no melt", viscosity, io.power(case, porous=False)["compaction"], linestyle=":", color="black"
    )
    circles, title = (1e12, 1e14, 1e15, 1e16, 1e19), "α = 0.01, $κ_l$ = 1 GPa"
    _profiles(sheet, ax, io, _with_biot(case, 0.01), "compaction", "compaction_viscosity", circles, title)
    return sheet


def _figure_4(io: Experiments) -> Sheet:
    """Darcy heating in an elastic 50 km asthenosphere"""
    sheet, case = Sheet(13, 5.2, 1, 2), Case(50e3, permeability=_MOBILITIES)
    ax = sheet.panel(MOBILITY, POWER)
    _family(sheet, ax, io, case, "darcy", _MOBILITIES)
    incompressible = _with_biot(case, 0.99)._replace(fluid_bulk=math.inf)
    _profiles(
        sheet,
        ax,
        io,
        incompressible,
        "darcy",
        "permeability",
        (1e-9, 1e-7, 1e-5, 1e-3),
        "α = 0.99, $κ_l$ = ∞",
    )
    return sheet


def _figure_5(io: Experiments) -> Sheet:
    """The melt laws"""
    sheet, grain = Sheet(16, 4.8, 1, 3), np.geomspace(1e-4, 1, 41)[:, None]
    ax = sheet.panel(MELT_FRACTION, "grain size a (m)")
    permeability = np.log10(melt.permeability(_FRACTIONS, grain))
    filled = ax.contourf(_FRACTIONS, grain.ravel(), permeability, np.arange(-19, -1), cmap="viridis")
    sheet.figure.colorbar(filled, ax=ax, label="log₁₀ permeability (m²)")
    sheet.record(ax, "log₁₀ permeability (m²)", _FRACTIONS, grain, permeability)

    eta, zeta = melt.shear_viscosity(_FRACTIONS), melt.compaction_viscosity(_FRACTIONS)
    viscosities = sheet.panel(MELT_FRACTION, "viscosity (Pa s)")
    times = sheet.twin(viscosities, "ω × Maxwell time (dimensionless)", "log", _BLUE)
    moduli = sheet.panel(MELT_FRACTION, "drained bulk modulus $κ_d$ (Pa)")
    biots = sheet.twin(moduli, BIOT, "linear", _BLUE)
    sheet.curve(viscosities, "ζ", _FRACTIONS, zeta, color="black", linewidth=2.5)
    sheet.curve(viscosities, "η", _FRACTIONS, eta, color="black", linewidth=1)
    sheet.curve(times, "ωη/μ", _FRACTIONS, ORBIT.frequency * eta / RIGIDITY, color=_BLUE, linewidth=1)
    for exponent, style in ((0.5, "-"), (1, (0, (7, 2))), (1.5, (0, (2, 1.5)))):
        drained = melt.drained_modulus(_FRACTIONS, GRAIN_BULK, exponent)
        time = ORBIT.frequency * zeta / drained
        sheet.curve(
            times, f"ωζ/$κ_d$, b = {exponent}", _FRACTIONS, time, color=_BLUE, linestyle=style, linewidth=2
        )
        sheet.curve(moduli, f"b = {exponent}", _FRACTIONS, drained, color="black", linestyle=style)
        sheet.curve(
            biots, f"b = {exponent}", _FRACTIONS, 1 - drained / GRAIN_BULK, color=_BLUE, linestyle=style
        )
    times.legend(handles=[*viscosities.lines, *times.lines], fontsize="small", loc="lower left")
    moduli.legend(fontsize="small", loc="lower center")
    return sheet


def _figure_6(io: Experiments) -> Sheet:
    """Heating against melt fraction, for b = 0.1"""
    sheet, fraction = Sheet(14, 6, 1, 2), _FROM_ONE_PERCENT
    for thickness in (50e3, 300e3):
        ax, case = (
            sheet.panel(MELT_FRACTION, POWER, f"H = {thickness / 1e3:g} km"),
            io.melting(fraction, 0.1, thickness=thickness),
        )
        for grain, width in ((0.001, 0.5), (0.01, 1), (0.1, 2), (0.2, 3)):
            power = io.power(case._replace(permeability=melt.permeability(fraction, grain)))
            name = f"Darcy, a = {grain * 100:g} cm"
            sheet.curve(ax, name, fraction, power["darcy"], color=COLOURS["darcy"], linewidth=width)
        solid = io.power(case._replace(drained_bulk=GRAIN_BULK), porous=False)
        for name in ("shear", "compaction", "total"):
            key = "from_k2" if name == "total" else name
            sheet.curve(ax, f"{name}, a = 20 cm", fraction, power[key], color=COLOURS[name])
            sheet.curve(ax, f"{name}, no melt", fraction, solid[key], color=COLOURS[name], linestyle="--")
        sheet.observed_power(ax)
        ax.set_ylim(1e2, 3e14)
    sheet.figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", fontsize="small")
    return sheet


def _figure_7(io: Experiments) -> Sheet:
    """Compaction heating and the exponent b, in a 300 km asthenosphere"""
    sheet, exponents = Sheet(16, 4.8, 1, 3), (0.01, 0.1, 0.25, 0.5, 1)
    biots, powers = sheet.panel(MELT_FRACTION, BIOT, scales="log linear"), sheet.panel(MELT_FRACTION, POWER)
    times = sheet.panel(BIOT, "compaction Maxwell time $ωτ_C$ (dimensionless)", scales="linear log")

    def biot_and_time(fraction: Values, exponent: Values) -> tuple[Any, Any]:
        case = io.melting(fraction, exponent)
        return (
            1 - case.drained_bulk / GRAIN_BULK,
            ORBIT.frequency * case.compaction_viscosity / case.drained_bulk,
        )

    contours = np.array([0.01, 0.1, 0.2, 0.25, 0.3])
    for fraction in contours:
        biot, time = biot_and_time(fraction, np.linspace(0, 1, 200))
        sheet.curve(times, f"φ = {fraction}", biot, time, False, color="0.7", linewidth=0.8)
        times.text(
            -0.02, time[0], f"φ = {fraction}", fontsize="x-small", color="0.4", ha="right", va="center"
        )
    for exponent, colour in zip(exponents, colormaps["viridis"](np.linspace(0, 0.9, 5)), strict=True):
        name, (biot, time) = f"b = {exponent}", biot_and_time(_FRACTIONS, exponent)
        sheet.curve(biots, name, _FRACTIONS, biot, color=colour)
        power = io.power(io.melting(_FRACTIONS, exponent, permeability=1e-6))["compaction"]
        sheet.curve(powers, name, _FRACTIONS, power, color=colour)
        sheet.curve(times, name, biot, time, color=colour)
        times.plot(*biot_and_time(contours, exponent), "o", color=colour, markerfacecolor="white")
    times.set_xlim(-0.17, 1.03)
    powers.legend(fontsize="small")
    return sheet


def _figure_s1(io: Experiments) -> Sheet:
    """Summed heat against the heat from k₂"""
    sheet, fraction = Sheet(13, 5.2, 1, 2), _FROM_ONE_PERCENT
    case = io.melting(fraction, 0.1, thickness=50e3, permeability=melt.permeability(fraction, 0.2))
    power = io.power(case._replace(compaction_viscosity=np.inf))
    ax = sheet.panel(MELT_FRACTION, POWER, "H = 50 km, a = 20 cm, b = 0.1, elastic compaction")
    for name in ("shear", "darcy"):
        sheet.curve(ax, name, fraction, power[name], color=COLOURS[name])
    sheet.curve(ax, "sum (micro)", fraction, power["total"], color="0.6", linewidth=4, zorder=1)
    sheet.curve(ax, "from Im k₂ (macro)", fraction, power["from_k2"], color="black", linestyle="--")
    ax.legend(fontsize="small")
    ax = sheet.panel(MELT_FRACTION, "micro / macro − 1 (dimensionless)", scales="log linear")
    sheet.curve(ax, "difference", fraction, power["total"] / power["from_k2"] - 1, color="black")
    return sheet


FIGURES = {
    "1": _figure_1,
    "2": _figure_2,
    "3": _figure_3,
    "4": _figure_4,
    "5": _figure_5,
    "6": _figure_6,
    "7": _figure_7,
    "8": _figure_8,
    "S1": _figure_s1,
}


def save_figures(
    folder: PathLike, only: Sequence[str] | None, as_published: bool, overwrite: bool, progress: bool
) -> list[Path]:
    """Write figure-N.png and figure-N.csv for each figure.

    Args:
        folder: The folder to write in, which is made if need be.
        only: The figures to draw, such as "3" or "S1", or None for all.
        as_published: Whether to recover the figures as printed, and not with the corrected physics.
        overwrite: Whether to replace a file that exists.
        progress: Whether to show a progress bar.

    Returns:
        The paths of the files.
    """
    names, folder = list(dict.fromkeys(name.upper() for name in only or FIGURES)), Path(folder)
    if unknown := [name for name in names if name not in FIGURES]:
        raise InputError(f"no figure {unknown[0]!r}; choose from {', '.join(FIGURES)}")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"figure-{name}.{suffix}" for name in names for suffix in ("png", "csv")]
    for path in paths:
        check_output(path, overwrite)
    experiments, physics = Experiments(as_published), "as published" if as_published else "corrected physics"
    for name in tqdm(names, desc="figures", unit="figure", disable=not progress):
        sheet = FIGURES[name](experiments)
        sheet.figure.suptitle(f"Figure {name}. {FIGURES[name].__doc__} ({physics})")
        save_figure(sheet.figure, folder / f"figure-{name}.png", overwrite)
        write_text(folder / f"figure-{name}.csv", sheet.csv(), overwrite)
    return paths
