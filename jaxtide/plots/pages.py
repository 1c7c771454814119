"""Whole pages of plots, as the command line saves them."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from jaxtide.closures.states import MeltStates
from jaxtide.errors import InputError
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.model.body import Body, varying_paths
from jaxtide.model.orbit import AnyOrbit
from jaxtide.numerics.arrays import Values
from jaxtide.plots.bands import plot_property_band
from jaxtide.plots.bodies import (
    interior_height,
    plot_heat_map,
    plot_heat_profile,
    plot_interior,
    plot_melt_states,
    plot_property,
    plot_radial_function,
    plot_varying,
)
from jaxtide.plots.draws import (
    chosen_names,
    corner_axes,
    corner_side,
    plot_corner,
    plot_traces,
    traces_height,
)
from jaxtide.plots.labels import mechanism_words, path_words
from jaxtide.plots.layers import graded_spans
from jaxtide.plots.plane import PLANE_SIZE, plot_k2_plane, plot_predictions
from jaxtide.plots.predictions import data_axes, data_size, misfits_height, panels_of, plot_data, plot_misfits
from jaxtide.plots.sources import builder, first_draw
from jaxtide.plots.style import grid_shape, is_constant, legend_above, thinned
from jaxtide.plots.sweeps import plot_sweep, repeats
from jaxtide.plots.units import label_axis
from jaxtide.plots.vertical import DepthRange
from jaxtide.radial.functions import RadialSolution
from jaxtide.storage.atomic import PathLike, check_output, writing
from jaxtide.study.quantities import OF_STATE, balance_in
from jaxtide.tides.results import Heat

_SUFFIXES = (".png", ".pdf", ".svg")
_SCREEN_DPI, _PRINT_DPI = 130, 300
_MOST_MAPS = 6
_SWEPT = ("k_real", "k_imag", "Q", "power")
_SIDE_WIDTH = 6.5
_PLANE_HEIGHT = 4.6


def check_picture(path: PathLike, overwrite: bool) -> None:
    """Refuse a picture that could not be saved, before any work is spent on it.

    Args:
        path: The picture's file, whose name ends in .png, .pdf or .svg.
        overwrite: Whether to replace a file that exists.
    """
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")
    check_output(path, overwrite)


def save_figure(figure: Figure, path: PathLike, overwrite: bool) -> None:
    """Save a figure, in the format that the file's name gives.

    Args:
        figure: The figure to save.
        path: The picture's file, whose name ends in .png, .pdf or .svg.
        overwrite: Whether to replace a file that exists.
    """
    kind = Path(path).suffix[1:].lower()
    # Journals refuse matplotlib's default, Type 3 fonts.
    with writing(path, overwrite) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, format=kind, dpi=_SCREEN_DPI if kind == "png" else _PRINT_DPI)


def new_page(width: float, height: float) -> Figure:
    """Make an empty figure with a constrained layout, which pyplot does not know of.

    Args:
        width: The page's width in inches.
        height: The page's height in inches.

    Returns:
        The page.
    """
    return Figure((width, height), layout="constrained")


def solution_page(
    body: Body, solution: RadialSolution, heat: Heat | None, depth_range: DepthRange | None = None
) -> Figure:
    """Draw the interior, its heat and its radial functions, and then close-ups of the graded layers.

    Args:
        body: The interior.
        solution: The result of `radial_solution`.
        heat: The heat in W/m³ at the solution's radii, or None to leave it out.
        depth_range: The least and the greatest depth to draw, in m, or None for the whole radius.

    Returns:
        The page.
    """
    numbers = range(1, 10 if any(layer.phase == "porous" for layer in body.layers) else 7)
    heat_panel = [] if heat is None else [partial(plot_heat_profile, solution.radius, heat, body=body)]
    whole = [partial(plot_interior, body), *heat_panel]
    whole += [partial(plot_radial_function, solution, number, body=body) for number in numbers]
    spans = [(name, span) for name, span in graded_spans(body).items() if name != "density"]
    close_ups = [(partial(plot_property, body, name), span) for name, span in spans]
    close_ups += [(draw, spans[-1][1]) for draw in heat_panel if spans and not depth_range]
    rows = -(-(len(whole) + len(close_ups)) // 4)
    heights = [interior_height(body), *[4.0] * (rows - 1)]
    page, first = new_page(16, sum(heights)), None
    grid = page.add_gridspec(rows, 4, height_ratios=heights)
    for place, draw in enumerate(whole):
        first = draw(page.add_subplot(grid[place], sharey=first), depth_range=depth_range)
    for place, (draw, (bottom, top)) in enumerate(close_ups, len(whole)):
        depths = max(float(body.radius) - 1e3 * top, 0), float(body.radius) - 1e3 * bottom
        draw(page.add_subplot(grid[place]), depth_range=depths).set_title("close-up")
    return page


def varying_page(body: Body, radius: Values, heat: Any, depth_range: DepthRange | None = None) -> Figure:
    """Draw the interior and its mean heat, over a map of each of the first numbers that vary laterally.

    Args:
        body: The interior.
        radius: The radii in m.
        heat: The result of `heat_profile` at those radii, in W/m³.
        depth_range: The least and the greatest depth to draw, in m, or None for the whole radius.

    Returns:
        The page.
    """
    paths = list(varying_paths(body))[:_MOST_MAPS]
    heights = [interior_height(body), *[3.3] * -(-len(paths) // 2)]
    page = new_page(13, sum(heights))
    grid = page.add_gridspec(len(heights), 2, height_ratios=heights)
    interior = plot_interior(body, page.add_subplot(grid[0]), depth_range)
    plot_heat_profile(radius, heat, page.add_subplot(grid[1], sharey=interior), depth_range, body)
    for place, path in enumerate(paths, 2):
        plot_varying(body, path, page.add_subplot(grid[place])).set_title(f"{path_words(path)}, at mid-depth")
    return page


def states_page(states: MeltStates) -> Figure:
    """Draw the curves of heat made and carried away, beside the melt of each state.

    Args:
        states: The result of `melt_states`.

    Returns:
        The page.
    """
    if not len(states):
        page = new_page(5.6, 4.4)
        plot_melt_states(states, page.subplots())
        return page
    page = new_page(11, 4.4)
    curves, ax = page.subplots(1, 2)
    plot_melt_states(states, curves)
    for state in states:
        line = plot_property(state.body, "melt_fraction", ax).lines[-1]
        line.set(linestyle="-" if state.stable else ":", label="stable" if state.stable else "unstable")
    ax.set(xscale="linear", xlim=(0, 1.05 * states[-1].greatest_melt_fraction))
    label_axis(ax.xaxis, "melt fraction", "1", ax.get_xlim())
    legend_above(ax, list({line.get_label(): line for line in ax.lines}.values()))
    return page


def map_page(
    latitude: np.ndarray,
    longitude: np.ndarray,
    maps: Mapping[str, np.ndarray],
    chosen: Sequence[str] | None,
    orbit: AnyOrbit | None = None,
    error: float | None = None,
) -> Figure:
    """Draw maps of heat flux. Each has its own colour scale, so its title gives its share of the heat.

    Args:
        latitude: The grid's latitudes, in degrees north.
        longitude: The grid's longitudes, in degrees east.
        maps: The flux in W/m² of each mechanism and of the "total", of shape (latitudes, longitudes).
        chosen: The names of the maps to draw, or None for all.
        orbit: The orbit, which words the axis of longitude; by default that of a synchronous body.
        error: The flux's own, which the title of an ocean's drag then gives.

    Returns:
        The page.
    """
    chosen = list(dict.fromkeys(chosen or maps))
    rows, columns = grid_shape(len(chosen), 2)
    page, areas = new_page(6.5 * columns, 3.3 * rows), np.cos(np.radians(latitude))
    powers = {name: float(areas @ flux[:, :-1].sum(1)) for name, flux in maps.items()}
    for place, name in enumerate(chosen, 1):
        title = mechanism_words(name, error)
        if name != "total" and powers[name] > 0:
            title += f": {_share_text(powers[name] / powers['total'])} of the heat"
        ax = page.add_subplot(rows, columns, place)
        plot_heat_map(latitude, longitude, maps[name], ax, orbit).set_title(title)
        if orbit and not orbit.locked and not np.allclose(maps[name], maps[name][:, :1], atol=0):
            ax.set_xlabel("longitude (° east)")
    return page


def _share_text(share: float) -> str:
    if share < 1e-3 or 0.999 < share < 1:
        return "under 0.1%" if share < 1e-3 else "over 99.9%"
    return f"{share:.1%}" if share < 1 else "all"


def sweep_page(sweep: xr.Dataset, variables: Sequence[str] | None) -> Figure:
    """Draw a panel for each of some variables of a sweep.

    Args:
        sweep: A sweep over one or two parameters.
        variables: Their names. None draws k2, Q, the power, any settled melt or libration, and whatever else
            was observed and varies.

    Returns:
        The page.
    """
    observed = [
        str(name) for name, x in sweep.data_vars.items() if any(k.startswith("observed") for k in x.attrs)
    ]
    sample = sweep.isel({name: thinned(size, 20) for name, size in sweep.sizes.items()})
    varying: list[str] = []
    for name in observed:
        with_its_datum = [other for other in varying if sweep[other].attrs == sweep[name].attrs]
        if not (is_constant(sample[name]) or repeats(sweep, name, [*_SWEPT, *with_its_datum])):
            varying.append(name)
    settled = OF_STATE[balance.kind][:1] if (balance := balance_in(sweep)) else ()
    is_observed = any("libration" in name for name in varying)
    rocking = ["libration"] if "libration" in sweep.data_vars and not is_observed else []
    variables = list(dict.fromkeys(variables or (*_SWEPT, *settled, *rocking, *varying)))
    rows, columns = grid_shape(len(variables), 3)
    page = new_page(5.4 * columns, 4.2 * rows)
    for place, variable in enumerate(variables, 1):
        plot_sweep(sweep, variable, page.add_subplot(rows, columns, place))
    return page


def overview_page(posterior: Posterior, names: Sequence[str] | None, curves: bool = False) -> Figure:
    """Draw the corner over the misfits, beside the traces over the k2 plane.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        names: The parameters to draw, up to 12, or None for all.
        curves: Whether to draw the data by period in place of the misfits, with the prediction between
            the periods. That takes some seconds to solve.

    Returns:
        The page.
    """
    count, panels = len(chosen_names(posterior, names)), len(panels_of(posterior))
    side = max(corner_side(count), 6.5)
    columns = round(side / 2.6)
    below = data_size(panels, columns)[1] if curves else misfits_height(posterior)
    page = new_page(side + _SIDE_WIDTH, side + below)
    left, right = page.subfigures(1, 2, squeeze=False, width_ratios=[side, _SIDE_WIDTH]).flat
    corner, data = left.subfigures(2, height_ratios=[side, below])
    traces, plane = right.subfigures(2, height_ratios=[side + below - _PLANE_HEIGHT, _PLANE_HEIGHT])
    plot_corner(posterior, names, corner_axes(corner, count))
    plot_traces(posterior, names, traces.subplots(count))
    if curves:
        plot_data(posterior, None, data_axes(data, panels, columns), curves)
    else:
        plot_misfits(posterior, data.subplots())
    plot_predictions(posterior, plane.subplots())
    return page


def corner_page(posterior: Posterior, names: Sequence[str] | None) -> Figure:
    """Draw `plot_corner` on a page that suits the number of parameters.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        names: The parameters to draw, up to 12, or None for all.

    Returns:
        The page.
    """
    count = len(chosen_names(posterior, names))
    page = new_page(corner_side(count), corner_side(count))
    plot_corner(posterior, names, corner_axes(page, count))
    return page


def traces_page(posterior: Posterior, names: Sequence[str] | None) -> Figure:
    """Draw `plot_traces` on a page that suits the number of parameters.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        names: The parameters to draw, up to 12, or None for all.

    Returns:
        The page.
    """
    count = len(chosen_names(posterior, names))
    page = new_page(7.5, traces_height(count))
    plot_traces(posterior, names, page.subplots(count))
    return page


def k2_page(posterior: Posterior) -> Figure:
    """Draw `plot_predictions` on a page of its own.

    Args:
        posterior: The result of `sample` or `Posterior.load`.

    Returns:
        The page.
    """
    page = new_page(*PLANE_SIZE)
    plot_predictions(posterior, page.subplots())
    return page


def plane_page(results: Mapping[str, Posterior | xr.Dataset] | xr.Dataset) -> Figure:
    """Draw `plot_k2_plane` on a page of its own.

    Args:
        results: Posteriors and sweeps by name, or one sweep.

    Returns:
        The page.
    """
    page = new_page(*(1.2 * np.array(PLANE_SIZE)))
    plot_k2_plane(results, page.subplots())
    return page


def misfits_page(posterior: Posterior) -> Figure:
    """Draw `plot_misfits` on a page of its own.

    Args:
        posterior: The result of `sample` or `Posterior.load`.

    Returns:
        The page.
    """
    page = new_page(7.0, misfits_height(posterior))
    plot_misfits(posterior, page.subplots())
    return page


def data_page(posterior: Posterior, names: Sequence[str] | None, curves: bool) -> Figure:
    """Draw `plot_data` on a page that suits the number of panels.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        names: The data to draw, or None for all.
        curves: Whether to add the prediction between the periods, which takes some seconds to solve.

    Returns:
        The page.
    """
    count = len(panels_of(posterior, names))
    page = new_page(*data_size(count))
    plot_data(posterior, names, data_axes(page, count), curves)
    return page


def property_page(
    posterior: Posterior, fields: Sequence[str] | None, depth: bool, depth_range: DepthRange | None = None
) -> Figure:
    """Draw `plot_property_band` for each of some numbers.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        fields: Their paths within a layer. None draws those that are graded or free, or else the density.
        depth: Whether to draw against the depth below each draw's own surface.
        depth_range: The least and the greatest depth to draw, in m, or None for all.

    Returns:
        The page.
    """
    fields = list(dict.fromkeys(fields or _telling_fields(posterior)))
    rows, columns = grid_shape(len(fields), 3)
    page = new_page(max(4.2 * columns, 5.0), 4.4 * rows)
    for place, field in enumerate(fields, 1):
        ax = page.add_subplot(rows, columns, place, sharey=page.axes[0] if page.axes else None)
        plot_property_band(posterior, field, ax, depth=depth, depth_range=depth_range)
    return page


def _telling_fields(posterior: Posterior) -> list[str]:
    """Those that are graded or free; or else the density, which shows where the boundaries are."""
    first = first_draw(posterior)
    body = builder(posterior, None)[0](first)
    free = [
        re.sub(
            r"(\.value)?(\.((values|at)\.\d+|scale|harmonics\.\d+\.-?\d+))?$",
            "",
            path.removeprefix(f"{name}."),
        )
        for path in first
        for name in body.names
        if path.startswith(f"{name}.")
    ]
    fields = [x for x in (*graded_spans(body), *free) if x not in ("radius", "thickness")]
    return [re.sub(r"^shear(_modulus)?$", "shear.modulus", x) for x in fields] or ["density"]
