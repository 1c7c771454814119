"""One body: its interior, its radial functions, its heat, its lateral variation and its states of melt."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch

from jaxtide.closures.states import MeltStates
from jaxtide.errors import InputError, check_count, suggest
from jaxtide.model.body import Body, resolved, varying_fields, varying_paths, warn_if_unsettled
from jaxtide.model.graded import probe_fractions
from jaxtide.model.melt import MELT_FRACTION
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.paths import numbers_of
from jaxtide.numerics.arrays import Values
from jaxtide.plots.labels import mechanism_words, path_words
from jaxtide.plots.layers import MOST_NAMED, LayerNames, local_number, profiles, unit_of_field
from jaxtide.plots.style import (
    BLANK,
    COLOURS,
    HEAT_MAP,
    SIGNED_MAP,
    finite,
    is_constant,
    legend_above,
    make_room,
    new_axes,
    note,
    range_about,
    say_instead,
    spans_decades,
)
from jaxtide.plots.units import label_axis
from jaxtide.plots.vertical import DepthRange, Vertical
from jaxtide.radial.functions import RADIAL_FUNCTIONS, RadialSolution
from jaxtide.radial.heat import MECHANISMS
from jaxtide.tides.results import Heat

_PHASES = {"liquid": "#BBDDF5", "solid": "#DDD5C8", "porous": "#F6BE8E"}
_DECADES = 9
_COLOUR_BAR_POINTS = 50
_LATITUDE, _LONGITUDE = np.linspace(-90, 90, 91), np.linspace(-180, 180, 181)
_SCANT = 0.01
"""A state with less melt than this would hug a linear axis."""


def interior_height(body: Body) -> float:
    """The inches that leave a line for each layer's name, within reason."""
    return float(np.clip(1.1 + 0.15 * len(body.layers), 4.0, 7.0))


def plot_interior(body: Body, ax: Axes | None = None, depth_range: DepthRange | None = None) -> Axes:
    """Draw density against radius, with each layer named and shaded by its phase.

    Args:
        body: The interior.
        ax: The axes to draw on; by default, those of a new figure.
        depth_range: The least and the greatest depth to draw, in m. By default y is the whole radius.

    Returns:
        The axes, with x in kg/m³ and y in km.
    """
    ax = new_axes(ax, height=interior_height(_checked_body(body)))
    vertical, phases = Vertical.of(float(body.radius), depth_range), [layer.phase for layer in body.layers]
    edges, (radii, layers) = vertical.place(np.r_[0, body.radii] / 1e3), zip(*profiles(body), strict=True)
    densities = [np.broadcast_to(x.density, r.shape) for r, x in zip(radii, layers, strict=True)]
    y, density = vertical.place(np.concatenate(radii)), np.concatenate(densities)
    present = {phase: colour for phase, colour in _PHASES.items() if phase in phases}
    for phase, colour in present.items():
        within = np.repeat(np.equal(phases, phase), list(map(len, radii)))
        ax.fill_betweenx(y, density * within, color=colour, linewidth=0)
    ax.plot(np.r_[0, density, 0], np.r_[y[0], y, y[-1]], color="black", linewidth=1)
    if len(phases) <= MOST_NAMED:  # any more lines would hide the shading
        ax.hlines(edges[1:], 0, [own[-1] for own in densities], color="0.3", linewidth=0.4)
    ax.set(xlim=(0, 1.05 * np.nanmax(vertical.shown(y, density))), ylim=(0, 1.03 * vertical.surface))
    vertical.finish(ax)
    label_axis(ax.xaxis, "density", "kg/m^3", density)
    middles = np.array([np.interp(r[[0, -1]].mean(), r, x) for r, x in zip(radii, densities, strict=True)])
    ax.add_artist(LayerNames(ax, body.names, edges, middles))
    legend_above(ax, [Patch(color=colour, label=phase) for phase, colour in present.items()])
    return ax


def plot_property(
    body: Body, field: str, ax: Axes | None = None, depth_range: DepthRange | None = None
) -> Axes:
    """Draw a number against radius, in every layer that has it.

    A `PartialMelt` also has the numbers of the `Porous` layer that its laws give, such as "permeability".

    Args:
        body: The interior.
        field: The number's path within a layer, such as "melt_fraction" or "shear.viscosity"; or
            "pressure", "gravity" or "temperature".
        ax: The axes to draw on; by default, those of a new figure.
        depth_range: The least and the greatest depth to draw, in m. By default y is the whole radius.

    Returns:
        The axes, with x in SI, whatever the unit of its ticks, and y in km.
    """
    unit, radii, values = unit_of_field(_checked_body(body), field), [], []
    body = resolved(body)
    for index, (layer, (radius, _)) in enumerate(zip(body.layers, profiles(body), strict=True)):
        # The pressure and the gravity curve even where the layer is uniform.
        fractions = (
            probe_fractions(layer)
            if len(body.layers) > MOST_NAMED
            else np.union1d(probe_fractions(layer), np.linspace(0, 1, 65))
        )
        radii.append(radius[0] + (radius[-1] - radius[0]) * fractions)
        values.append(
            np.broadcast_to((local_number(body, index, fractions, field) or [np.nan])[0], fractions.shape)
        )
    ax, vertical = new_axes(ax), Vertical.of(float(body.radius), depth_range)
    y = vertical.place(np.concatenate(radii))
    value = vertical.shown(y, np.concatenate(values))
    ax.plot(np.where(np.isfinite(value), value, np.nan), y, color="black")
    label_property(ax, field, unit, value)
    vertical.finish(ax, body)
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


def _checked_body(body: Body) -> Body:
    if not isinstance(body, Body):
        raise InputError(f"expected a jaxtide.Body, such as model.body, not {type(body).__name__}")
    warn_if_unsettled(body)
    return body


def _vertical_of(radius: Values, depth_range: DepthRange | None, body: Body | None) -> Vertical:
    """Without a body, depth is from the greatest radius that was solved."""
    return Vertical.of(float(np.max(radius) if body is None else _checked_body(body).radius), depth_range)


def plot_radial_function(
    solution: RadialSolution,
    number: int = 1,
    ax: Axes | None = None,
    depth_range: DepthRange | None = None,
    body: Body | None = None,
) -> Axes:
    """Draw the real and imaginary parts of one radial function against radius.

    Args:
        solution: The result of `radial_solution`.
        number: Which of y1 to y9 to draw, from 1 to 9.
        ax: The axes to draw on; by default, those of a new figure.
        depth_range: The least and the greatest depth to draw, in m. By default y is the whole radius.
        body: The interior, if the boundaries of its layers are to be drawn.

    Returns:
        The axes, with x in SI and y in km.
    """
    check_count("number", number, 1, len(RADIAL_FUNCTIONS))
    ax, (name, unit) = new_axes(ax), RADIAL_FUNCTIONS[number - 1]
    vertical = _vertical_of(solution.radius, depth_range, body)
    y = vertical.place(np.ravel(solution.radius) / 1e3)
    values = vertical.shown(y, np.ravel(solution.y[..., number - 1]))
    imaginary = np.where(np.isnan(values), np.nan, values.imag)
    ax.plot(values.real, y, color="black", label="real")
    ax.plot(imaginary, y, color=COLOURS["darcy"], linestyle="--", label="imaginary")
    vertical.finish(ax, body)
    label_axis(ax.xaxis, f"y{'₁₂₃₄₅₆₇₈₉'[number - 1]}, {name}", unit, abs(values))
    legend_above(ax)
    return ax


def plot_heat_profile(
    radius: Values,
    heat: Heat,
    ax: Axes | None = None,
    depth_range: DepthRange | None = None,
    body: Body | None = None,
) -> Axes:
    """Draw each mechanism's mean heat against radius, on a logarithmic axis.

    Args:
        radius: The radii in m.
        heat: The result of `heat_profile` at those radii, in W/m³.
        ax: The axes to draw on; by default, those of a new figure.
        depth_range: The least and the greatest depth to draw, in m. By default y is the whole radius.
        body: The interior, if the boundaries of its layers are to be drawn.

    Returns:
        The axes, with x in W/m³ and y in km.
    """
    if np.shape(heat.total) != np.shape(radius):
        raise InputError("heat must have a value at each radius, as heat_profile(body, orbit, radius) does")
    ax, vertical, notes = new_axes(ax), _vertical_of(radius, depth_range, body), []
    kilometres = vertical.place(np.asarray(radius) / 1e3)
    peak = float(finite(vertical.shown(kilometres, heat.total)).max(initial=0))
    floor = peak / 10**_DECADES
    for name in MECHANISMS:
        values, words = vertical.shown(kilometres, getattr(heat, name)), mechanism_words(name, heat.error)
        if (values > floor).any():
            ax.semilogx(np.where(values > 0, values, np.nan), kilometres, color=COLOURS[name], label=words)
        elif (values > 0).any():
            notes.append(note(f"{words}: below the axis"))
    vertical.finish(ax, body)
    if peak > 0:
        ax.set_xlim(np.clip(ax.get_xlim()[0], floor, peak / 3), 3 * peak)
        legend_above(ax, [*ax.get_legend_handles_labels()[0], *notes])
    label_axis(ax.xaxis, "mean heat", "W/m^3", [])
    if not peak > 0:
        say_instead(ax, "no heat" if finite(heat.total).size else "not solved")
        ax.update_datalim([(0, r) for r in np.ravel(kilometres)], updatex=False)
        ax.set_xticks([])
        ax.autoscale_view()
    return ax


def _meridian_words(orbit: AnyOrbit | None) -> str:
    if orbit is None or (orbit.locked and orbit.spin == 1):
        return " of the sub-planet point"
    return " of the perturber at pericentre" if orbit.locked else "; the spin is free, so all are alike"


def plot_heat_map(
    latitude: Values, longitude: Values, flux: Values, ax: Axes | None = None, orbit: AnyOrbit | None = None
) -> Axes:
    """Draw a heat flux over the surface, with a colour bar.

    Args:
        latitude: The grid's latitudes, in degrees north.
        longitude: The grid's longitudes, in degrees east.
        flux: The flux in W/m², such as `heat_flux(...).total`, of shape (latitudes, longitudes).
        ax: The axes to draw on; by default, those of a new figure.
        orbit: The orbit, which words the axis of longitude; by default that of a synchronous body.

    Returns:
        The axes, with longitude and latitude in degrees.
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
    return _finish_map(ax, mesh, "heat flux", "W/m^2", values, orbit)


def _finish_map(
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


def plot_varying(body: Body, path: str | None = None, ax: Axes | None = None, fraction: float = 0.5) -> Axes:
    """Draw a map of a `Varying` number, with a colour bar.

    Args:
        body: The interior.
        path: The number's path, such as "mantle.shear.viscosity". A body with only one needs none.
        ax: The axes to draw on; by default, those of a new figure.
        fraction: The height within its layer, from 0 at the bottom to 1 at the top.

    Returns:
        The axes, with longitude and latitude in degrees.
    """
    paths = varying_paths(_checked_body(body))
    if not paths:
        raise InputError("no number of this body varies laterally; see jaxtide.Varying")
    path = next(iter(paths)) if path is None and len(paths) == 1 else path
    if path not in paths:
        raise InputError(
            f"give the path of a number that varies laterally, not {path!r}; {suggest(path, paths)}"
        )
    index, field, varying = paths[path]
    values = np.asarray(varying.at(_LATITUDE[:, None], _LONGITUDE, fraction))
    unit = next(x.unit for x in numbers_of(body.layer_at(index, fraction)) if ".".join(x.keys) == field)
    ax, mesh = new_axes(ax, 6.8, 3.4), None
    if finite(values).size:
        limits = range_about(values[0, 0]) if is_constant(values) else (values.min(), values.max())
        norm = (LogNorm if spans_decades(values, 10) else Normalize)(*limits)
        mesh = ax.pcolormesh(
            _LONGITUDE, _LATITUDE, values, norm=norm, cmap="viridis", shading="gouraud", rasterized=True
        )
    else:
        say_instead(ax, "no finite value")
        ax.set(xlim=(-180, 180), ylim=(-90, 90))
    return _finish_map(ax, mesh, path_words(field), unit, values, None)


def plot_melt_states(states: MeltStates, ax: Axes | None = None) -> Axes:
    """Draw the heat made and the heat carried away, against the greatest melt fraction.

    Stable states are filled, and unstable ones hollow.

    Args:
        states: The result of `melt_states`.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes, with the melt fraction as x and y in W.
    """
    if not isinstance(states, MeltStates):
        raise InputError(f"expected the result of jaxtide.melt_states, not {type(states).__name__}")
    ax, melt = new_axes(ax), states.melt_fraction
    ax.set(xlabel="greatest melt fraction", xlim=(0, MELT_FRACTION.high))
    if not states.made.max() > 1:
        say_instead(ax, "no heat")
        return ax
    ax.semilogy(melt, states.made, color=COLOURS["darcy"], label="made")
    ax.semilogy(melt, states.carried, color=COLOURS["shear"], linestyle="--", label="carried away")
    for stable, label, fill in ((True, "stable", "black"), (False, "unstable", "white")):
        if points := [(x.greatest_melt_fraction, x.power) for x in states if x.stable == stable]:
            ax.plot(
                *np.transpose(points), "o", color="black", markerfacecolor=fill, label=label, clip_on=False
            )
    if len(states) and states[0].greatest_melt_fraction < _SCANT:
        ax.set(xscale="log", xlim=(states[0].greatest_melt_fraction / 10, MELT_FRACTION.high))
    limits = (
        min(states.made.min(), states.carried.max()) / 10,
        3 * max(states.made.max(), states.carried.max()),
    )
    ax.set_ylim(limits)
    label_axis(ax.yaxis, "heat", "W", limits)
    legend_above(ax, [*ax.get_legend_handles_labels()[0], *([] if len(states) else [note("no state")])])
    return ax
