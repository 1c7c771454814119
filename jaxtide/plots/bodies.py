"""One body: its interior, its radial functions, and its heat with depth and over the surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from jaxtide.errors import InputError, check_count
from jaxtide.heat.power import Heat
from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.body import Body
from jaxtide.plots.style import COLOURS, HEAT_MAP, label, literal, new_axes
from jaxtide.solver.radial import RADIAL_FUNCTIONS, RadialSolution

_PHASES = {"liquid": "#BBDDF5", "solid": "#DDD5C8", "porous": "#F6BE8E"}
_MOST_NAMED = 12
_DECADES = 9


def plot_interior(body: Body, ax: Axes | None = None) -> Axes:
    """Density against radius, with each layer named and shaded by its phase."""
    ax = new_axes(ax)
    edges, phases = np.r_[0, body.radii] / 1e3, [layer.phase for layer in body.layers]
    present = {phase: colour for phase, colour in _PHASES.items() if phase in phases}
    for phase, colour in present.items():
        densities = np.where(np.equal(phases, phase), body.densities, 0)
        ax.stairs(densities, edges, orientation="horizontal", fill=True, color=colour)
    ax.stairs(body.densities, edges, orientation="horizontal", color="black", linewidth=1)
    if len(phases) <= _MOST_NAMED:
        height = -np.inf
        for name, bottom, top, density in zip(body.names, edges[:-1], edges[1:], body.densities, strict=True):
            height = max((bottom + top) / 2, height + 0.05 * edges[-1])  # thin layers' names would overlap
            ax.hlines(top, 0, density, color="black", linewidth=0.5)
            ax.text(1.02 * body.densities.max(), height, literal(name), va="center", fontsize="small")
    ax.legend(
        handles=[Patch(color=colour, label=phase) for phase, colour in present.items()], loc="lower left"
    )
    ax.set(xlabel=label("density", "kg/m^3"), ylabel="radius (km)", xlim=(0, 1.45 * body.densities.max()))
    ax.set_ylim(0, 1.05 * edges[-1])
    return ax


def plot_radial_function(solution: RadialSolution, number: int = 1, ax: Axes | None = None) -> Axes:
    """The real and imaginary parts of y1 to y9, by `number`, against radius."""
    check_count("number", number, 1, len(RADIAL_FUNCTIONS))
    ax, (name, unit) = new_axes(ax), RADIAL_FUNCTIONS[number - 1]
    values, radius = np.ravel(solution.y[..., number - 1]), np.ravel(solution.radius) / 1e3
    ax.plot(values.real, radius, color="black", label="real")
    ax.plot(values.imag, radius, color=COLOURS["darcy"], linestyle="--", label="imaginary")
    ax.set(xlabel=label(f"y{number}, {name}", unit), ylabel="radius (km)")
    ax.ticklabel_format(axis="x", scilimits=(-2, 4))
    ax.locator_params(axis="x", nbins=5)
    ax.legend(fontsize="small")
    return ax


def plot_heat_profile(radius: Any, heat: Heat, ax: Axes | None = None) -> Axes:
    """The result of `heat_profile` at `radius` in m, on a logarithmic axis."""
    ax, peak = new_axes(ax), float(np.nanmax(heat.total, initial=0))
    for name in MECHANISMS:
        values = np.asarray(getattr(heat, name))
        if (values > 0).any():
            ax.semilogx(
                np.where(values > 0, values, np.nan),
                np.asarray(radius) / 1e3,
                color=COLOURS[name],
                label=name,
            )
    if peak > 0:
        ax.set_xlim(max(ax.get_xlim()[0], peak / 10**_DECADES), 3 * peak)
        ax.legend(fontsize="small")
    else:
        ax.text(0.5, 0.5, "no heat", ha="center", transform=ax.transAxes)
    ax.set(xlabel=label("mean heat", "W/m^3"), ylabel="radius (km)")
    return ax


def plot_heat_map(latitude: Any, longitude: Any, flux: Any, ax: Axes | None = None) -> Axes:
    """A flux in W/m², such as `heat_flux(...).total`, of shape (latitudes, longitudes), in degrees."""
    if np.ndim(flux) != 2:
        raise InputError(
            "flux must be a 2-D array, such as heat_flux(body, orbit, latitude[:, None], longitude).total"
        )
    ax, (latitude, longitude) = new_axes(ax), (np.squeeze(x) for x in (latitude, longitude))
    peak = float(np.max(flux))
    mesh = ax.pcolormesh(
        longitude,
        latitude,
        flux,
        cmap=HEAT_MAP,
        vmin=0,
        vmax=peak if peak > 0 else 1,
        shading="gouraud",
        rasterized=True,
    )
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label("heat flux", "W/m^2"))
    ax.set(
        xlabel="longitude (degrees east of the sub-planet point)", ylabel="latitude (degrees)", aspect="equal"
    )
    ax.locator_params(steps=[1, 3, 6, 9], nbins=6)
    return ax
