"""One body: its interior, its radial functions, and its heat with depth and over the surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from jaxtide.errors import InputError, check_count
from jaxtide.heat.power import Heat
from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.body import Body, varying_fields, warn_if_unsettled
from jaxtide.model.graded import probe_fractions
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.plots.drawing.labels import mechanism_words, path_words
from jaxtide.plots.drawing.layout import legend_above, make_room, note
from jaxtide.plots.drawing.style import (
    BLANK,
    COLOURS,
    HEAT_MAP,
    SIGNED_MAP,
    finite,
    is_constant,
    new_axes,
    range_about,
    say_instead,
    spans_decades,
)
from jaxtide.plots.drawing.ticks import label_axis
from jaxtide.plots.layer_names import MOST_NAMED, LayerNames
from jaxtide.plots.properties import local_numbers, profiles, unit_of_field
from jaxtide.solver.radial import RADIAL_FUNCTIONS, RadialSolution

RADIUS = "radius (km)"
_PHASES = {"liquid": "#BBDDF5", "solid": "#DDD5C8", "porous": "#F6BE8E"}
_DECADES = 9
_COLOUR_BAR_POINTS = 50


def interior_height(body: Body) -> float:
    """The inches that leave a line for each layer's name, within reason."""
    return float(np.clip(1.1 + 0.15 * len(body.layers), 4.0, 7.0))


def plot_interior(body: Body, ax: Axes | None = None) -> Axes:
    """Density against radius, with each layer named and shaded by its phase."""
    ax = new_axes(ax, height=interior_height(checked_body(body)))
    edges, phases = np.r_[0, body.radii] / 1e3, [layer.phase for layer in body.layers]
    radii, layers = zip(*profiles(body), strict=True)
    densities = [np.broadcast_to(x.density, r.shape) for r, x in zip(radii, layers, strict=True)]
    radius, density = np.concatenate(radii), np.concatenate(densities)
    present = {phase: colour for phase, colour in _PHASES.items() if phase in phases}
    for phase, colour in present.items():
        within = np.repeat(np.equal(phases, phase), list(map(len, radii)))
        ax.fill_betweenx(radius, density * within, color=colour, linewidth=0)
    ax.plot(np.r_[0, density, 0], np.r_[0, radius, radius[-1]], color="black", linewidth=1)
    if len(phases) <= MOST_NAMED:  # any more lines would hide the shading
        ax.hlines(edges[1:], 0, [own[-1] for own in densities], color="0.3", linewidth=0.4)
    ax.set(ylabel=RADIUS, xlim=(0, 1.05 * density.max()), ylim=(0, 1.03 * edges[-1]))
    label_axis(ax.xaxis, "density", "kg/m^3", density)
    middles = np.array([np.interp(r[[0, -1]].mean(), r, x) for r, x in zip(radii, densities, strict=True)])
    ax.add_artist(LayerNames(ax, body.names, edges, middles))
    legend_above(ax, [Patch(color=colour, label=phase) for phase, colour in present.items()])
    return ax


def plot_property(body: Body, field: str, ax: Axes | None = None) -> Axes:
    """A number such as "melt_fraction" or "shear.viscosity" against radius, in every layer that has it.

    A `PartialMelt` also has the numbers of the `Porous` layer that its laws give, such as "permeability".
    """
    unit, radii, values = unit_of_field(checked_body(body), field), [], []
    for layer, (radius, _) in zip(body.layers, profiles(body), strict=True):
        numbers = local_numbers(layer, probe_fractions(layer))
        radii.append(radius)
        values.append(np.broadcast_to(numbers[field][0] if field in numbers else np.nan, radius.shape))
    ax, value = new_axes(ax), np.concatenate(values)
    ax.plot(np.where(np.isfinite(value), value, np.nan), np.concatenate(radii), color="black")
    label_property(ax, field, unit, value)
    ax.set_ylabel(RADIUS)
    if any(field in (own, f"{own}.modulus") for _, own, _ in varying_fields(body)):
        ax.set_title("without its lateral variation")
    return ax


def label_property(ax: Axes, field: str, unit: str, values: np.ndarray) -> None:
    """Scale and name the x axis, on which these `values` are drawn."""
    if spans_decades(values, 100):
        ax.set_xscale("log")
    elif is_constant(values) and is_constant(ax.dataLim.intervalx):
        ax.update_datalim([(x, 0) for x in range_about(finite(values)[0])], updatey=False)
        ax.autoscale_view()
    elif not finite(values).size:
        say_instead(ax, "no finite value")
        ax.tick_params(bottom=False, labelbottom=False, left=False, labelleft=False)
    label_axis(ax.xaxis, path_words(field), unit, values)


def checked_body(body: Body) -> Body:
    if not isinstance(body, Body):
        raise InputError(f"expected a jaxtide.Body, such as model.body, not {type(body).__name__}")
    warn_if_unsettled(body)
    return body


def plot_radial_function(solution: RadialSolution, number: int = 1, ax: Axes | None = None) -> Axes:
    """The real and imaginary parts of y1 to y9, by `number`, against radius."""
    check_count("number", number, 1, len(RADIAL_FUNCTIONS))
    ax, (name, unit) = new_axes(ax), RADIAL_FUNCTIONS[number - 1]
    values, radius = np.ravel(solution.y[..., number - 1]), np.ravel(solution.radius) / 1e3
    ax.plot(values.real, radius, color="black", label="real")
    ax.plot(values.imag, radius, color=COLOURS["darcy"], linestyle="--", label="imaginary")
    ax.set_ylabel(RADIUS)
    label_axis(ax.xaxis, f"y{'₁₂₃₄₅₆₇₈₉'[number - 1]}, {name}", unit, abs(values))
    legend_above(ax)
    return ax


def plot_heat_profile(radius: Any, heat: Heat, ax: Axes | None = None) -> Axes:
    """The result of `heat_profile` at `radius` in m, on a logarithmic axis."""
    if np.shape(heat.total) != np.shape(radius):
        raise InputError("heat must have a value at each radius, as heat_profile(body, orbit, radius) does")
    ax, peak, notes = new_axes(ax), float(finite(heat.total).max(initial=0)), []
    floor, kilometres = peak / 10**_DECADES, np.asarray(radius) / 1e3
    for name in MECHANISMS:
        values, words = np.asarray(getattr(heat, name)), mechanism_words(name)
        if (values > floor).any():
            ax.semilogx(np.where(values > 0, values, np.nan), kilometres, color=COLOURS[name], label=words)
        elif (values > 0).any():
            notes.append(note(f"{words}: below the axis"))
    ax.set_ylabel(RADIUS)
    if peak > 0:
        ax.set_xlim(max(ax.get_xlim()[0], floor), 3 * peak)
        legend_above(ax, [*ax.get_legend_handles_labels()[0], *notes])
    label_axis(ax.xaxis, "mean heat", "W/m^3", [])
    if not peak > 0:
        say_instead(ax, "no heat" if finite(heat.total).size else "not solved")
        ax.update_datalim([(0, r) for r in np.ravel(kilometres)], updatex=False)
        ax.set_xticks([])
        ax.autoscale_view()
    return ax


def _meridian_words(orbit: AnyOrbit | None) -> str:
    if not isinstance(orbit, KeplerOrbit):
        return " of the sub-planet point"
    return " of the perturber at pericentre" if orbit.locked else "; the spin is free, so all are alike"


def plot_heat_map(
    latitude: Any, longitude: Any, flux: Any, ax: Axes | None = None, orbit: AnyOrbit | None = None
) -> Axes:
    """A flux in W/m², such as `heat_flux(...).total`, of shape (latitudes, longitudes), in degrees.

    The `orbit` words the axis of longitude, which is otherwise that of a synchronous body.
    """
    latitude, longitude = np.squeeze(latitude), np.squeeze(longitude)
    if np.ndim(flux) != 2 or np.shape(flux) not in (latitude.shape, (latitude.size, longitude.size)):
        raise InputError(
            "flux must be a 2-D array, such as heat_flux(body, orbit, latitude[:, None], longitude).total"
        )
    ax, values, mesh = new_axes(ax, 6.8, 3.4), finite(flux), None
    if peak := float(abs(values).max(initial=0)):
        is_signed = values.min() < -1e-6 * peak  # such as the difference of two maps
        colours: dict[str, Any] = {"cmap": SIGNED_MAP if is_signed else HEAT_MAP, "vmin": -peak * is_signed}
        mesh = ax.pcolormesh(
            longitude, latitude, flux, vmax=peak, shading="gouraud", rasterized=True, **colours
        )
    else:
        say_instead(ax, "no heat" if values.size else "not solved")
        ax.set(xlim=(longitude.min(), longitude.max()), ylim=(latitude.min(), latitude.max()))
    return finish_map(ax, mesh, "heat flux", "W/m^2", values, orbit)


def finish_map(
    ax: Axes, mesh: Any, words: str, unit: str, values: np.ndarray, orbit: AnyOrbit | None
) -> Axes:
    """Name the axes, and give any `mesh` its colour bar."""
    if mesh:
        ax.set_facecolor(BLANK)
        make_room(ax, right=_COLOUR_BAR_POINTS)
        bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
        label_axis(bar.ax.yaxis, words, unit, values)
    ax.set(xlabel=f"longitude (° east{_meridian_words(orbit)})", ylabel="latitude (°)", aspect="equal")
    ax.locator_params(steps=[1, 3, 6, 9], nbins=6)
    return ax
