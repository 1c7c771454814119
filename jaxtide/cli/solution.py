"""What jaxtide solve says of the Love numbers, the heat, the orbit's modes and rates, and each order."""

import math
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxtide.cli.models import require_solved
from jaxtide.errors import InputError
from jaxtide.model.body import Body, varying_paths, where_it_varies
from jaxtide.model.compression import needs_pressure
from jaxtide.model.orbit import AnyOrbit, orbit_words
from jaxtide.model.paths import numbers_of
from jaxtide.model.summary import varying_table
from jaxtide.numerics.harmonics import orders
from jaxtide.radial.love import LoveNumbers, shown_complex
from jaxtide.radial.options import Solver
from jaxtide.study.interior import Interior
from jaxtide.study.observations import unit_of_path
from jaxtide.tables import shown_unit, table
from jaxtide.tides.rates import RATE_UNITS, RATE_WORDS, Rates, modes_table

if TYPE_CHECKING:
    from jaxtide.lateral.love import LoveSpectrum

_MOST_LISTED = 40

_YEAR = 365.25 * 86400
_TIME_SCALES = {
    "despinning": ("torque", "despinning", "spinning up"),
    "decay": ("semi_major_axis", "decay", "widening"),
    "circularisation": ("eccentricity", "circularisation", "growth"),
}
"""The rate that sets each, and its words if the quantity falls and if it grows."""

_MOST_CROSS_TERMS = 8
_MOST_OF_ONE_ORDER = 40


def love_text(result: dict[str, Any], interior: Interior) -> str:
    suffix = f"{result['degree']}" + "' (load)" * result["load"]
    lines = [
        (name + suffix, shown_complex(result[name])) for name in ("kh" if "lateral" in result else "khl")
    ]
    if "Q" in result:
        lines.append(("Q", f"{result['Q']:.5g}"))
    if "lateral" in result:
        lines.append(("these stand for", f"{result['lateral']['stands_for']}; each order's are below"))
        lines.append(("harmonics", f"solved to degree {result['lateral']['max_degree']}"))
    if "ocean" in result:
        tide = "the tide at the mean motion alone" if "modes" in result else "the orbit's tide"
        lines.append(("these stand for", f"{tide}; each order's are below"))
    if "modes" in result:
        lines.append(("at the period of", f"the orbit, {2 * np.pi / result['frequency'] / 86400:.6g} days"))
    if "power" in result:
        lines.append(("power", f"{float(result['power']['total']) + 0.0:.5g} W"))
    lines += interior.state._words() if interior.state else []
    lines += [
        ("mass", f"{result['mass']:.6g} kg"),
        ("moment of inertia", f"{result['moment_of_inertia']:.5f} MR^2"),
    ]
    if result["dynamic"]:
        coriolis = "the Coriolis force in the ocean" if "ocean" in result else "no Coriolis force"
        lines.append(("inertia", f"included, with {coriolis}"))
    if result["degree"] == 1:
        lines.append(("frame", "the body's own centre of mass"))
    for path, value in result["solved"].items():
        lines.append((path, f"{value:.6g} {shown_unit(unit_of_path(path))}".strip() + ", to meet the mass"))
    lines += [
        (f"relative error, {name.replace('_', ' ')}", f"{x:.1e}")
        for name, x in result.get("error", {}).items()
    ]

    # The pressure is shown only where it matters, since the table is wide enough.
    units = {"density": ("density (kg/m^3)", 1.0), "mass_fraction": ("mass (%)", 0.01)}
    if needs_pressure(interior.body):
        units["pressure"] = "P at top (GPa)", 1e9
        lines.append(("central pressure", f"{result['central_pressure'] / 1e9:.5g} GPa"))
    rows = [
        [
            x["name"],
            round(x["radius"] / 1e3, 3),
            *(x[name] / size for name, (_, size) in units.items()),
            *(x[name] for name in result.get("power", ())),
        ]
        for x in result["layers"]
    ]
    headers = ["layer", "radius (km)", *(heading for heading, _ in units.values())]
    if len(rows) > _MOST_LISTED:
        rows = [*rows[:5], [f"({len(rows) - 10} more in --json)"] + [""] * (len(rows[0]) - 1), *rows[-5:]]
    if "power" in result:
        rows.append(["all", "", *[""] * len(units), *map(float, result["power"].values())])
        headers += [f"{name} (W)" for name in result["power"]]
    tables = [table(lines), table(rows, headers)]
    if "advection" in result:
        phase, skeleton, differences = result["advection"].values()
        rows = [[name, phase[name], skeleton[name], f"{100 * x:+z.2f} %"] for name, x in differences.items()]
        tables.append(table(rows, ["advection", "phase (W)", "skeleton (W)", "difference"]))
    return "\n\n".join(tables)


def orbit_result(body: Body, orbit: Any, rates: Rates) -> dict[str, Any]:
    """A time scale is −x / (dx/dt) in s, so it is negative where x grows, and None where x stays."""
    axis = float(orbit.semi_major_axis(body))
    momentum = float(body.moment_of_inertia * body.mass * body.radius**2 * orbit.spin * orbit.frequency)
    sizes = {"torque": momentum, "semi_major_axis": axis, "eccentricity": float(orbit.eccentricity)}
    changes = {name: float(getattr(rates, name)) for name in RATE_UNITS}
    given = {x.keys[0]: x.value for x in numbers_of(orbit)}
    return {
        "orbit": {**given, "locked": bool(orbit.locked), "semi_major_axis": axis},
        "rates": changes,
        "time_scales": {
            name: -sizes[x] / changes[x] if changes[x] and sizes[x] else None
            for name, (x, *_) in _TIME_SCALES.items()
        },
    }


def orbit_text(orbit: AnyOrbit, result: dict[str, Any]) -> str:
    if "rates" not in result:
        return f"{orbit_words(orbit)}\n\n{modes_table(result['modes'])}"
    scales = {
        rate: f"{falling if time > 0 else growing} in {abs(time) / _YEAR:.3g} years"
        for name, (rate, falling, growing) in _TIME_SCALES.items()
        if (time := result["time_scales"][name]) is not None and math.isfinite(time)
    }
    if orbit.locked:
        scales["torque"] = "none: the figure holds the spin"
    rows = [(RATE_WORDS[x], result["rates"][x], unit, scales.get(x, "")) for x, unit in RATE_UNITS.items()]
    return "\n\n".join(
        [
            f"{orbit_words(orbit)},\nsemi-major axis {result['orbit']['semi_major_axis'] / 1e3:.6g} km",
            modes_table(result["modes"]),
            table(rows, ["from the tide in this body", "value", "unit", "time scale, at this rate"]),
        ]
    )


def spectra_result(
    body: Body, orbit: AnyOrbit, arguments: Namespace, solver: Solver
) -> tuple[LoveNumbers, dict[str, Any]]:
    """Solve a body that varies for each order's spectrum, and for the mean of their own Love numbers."""
    from jaxtide.lateral.love import solve_spectrum, strongest  # a sphere need not wait for it to load

    degree = arguments.degree
    if arguments.load:
        raise InputError(f"{where_it_varies(body)} varies laterally, and --load needs a spherical body")
    if abs(arguments.order or 0) > abs(degree):
        raise InputError(f"--order must be from {-degree} to {degree}, the degree, not {arguments.order}")
    spectra = []
    for order in orders(max(degree, 0)):
        spectra.append(solve_spectrum(body, orbit.frequency, degree, order, solver))
        require_solved(spectra[-1].status, arguments)
    results = [{"order": x.order, **_own_numbers(x), "responses": strongest(x)} for x in spectra]
    k, h = (np.mean([x[name] for x in results]) for name in "kh")
    numbers: list[Any] = [k, h, np.array(complex(np.nan, np.nan)), 0, max(float(x.error) for x in spectra)]
    return LoveNumbers(*numbers), {
        "stands_for": "the orbit's tide" if degree == 2 else "the mean of the orders",
        "max_degree": max(x.max_degree for x in spectra),
        "spectra": results,
    }


def _own_numbers(spectrum: "LoveSpectrum") -> dict[str, complex]:
    return {x: complex(np.asarray(getattr(spectrum, x))[spectrum.degree, spectrum.order]) for x in "kh"}


def lateral_text(body: Body, lateral: dict[str, Any], arguments: Namespace) -> str:
    degree, spectra = arguments.degree, lateral["spectra"]
    own = [(f"{degree}, {x['order']}", *(shown_complex(x[name]) for name in "kh")) for x in spectra]
    crossed = [
        (x["order"], response)
        for x in spectra
        for response in x["responses"]
        if arguments.order in (None, x["order"])
        and (response["degree"], response["order"]) != (degree, x["order"])
    ]
    crossed.sort(key=lambda pair: -abs(pair[1]["k"]))
    most = _MOST_CROSS_TERMS if arguments.order is None else _MOST_OF_ONE_ORDER
    rows = [
        (f"{degree}, {order}", f"{x['degree']}, {x['order']}", *(shown_complex(x[name]) for name in "kh"))
        for order, x in crossed[:most]
    ]
    rows += [(f"({len(crossed) - most} more in --json)", "", "", "")] if len(crossed) > most else []
    parts = varying_table(varying_paths(body))
    parts.append(table(own, ["tide (n, m)", "its own k", "its own h"]))
    if rows:
        parts.append(table(rows, ["tide (n, m)", "response (n, m)", "k", "h"]))
    return "\n\n".join(parts)
