"""Whole pages of plots, as the command line saves them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxtide.equilibrium.states import MeltStates
from jaxtide.errors import InputError
from jaxtide.heat.power import Heat
from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.body import Body, varying_paths
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.plots.bodies import (
    interior_height,
    plot_heat_map,
    plot_heat_profile,
    plot_interior,
    plot_property,
    plot_radial_function,
)
from jaxtide.plots.drawing.labels import mechanism_words, path_words
from jaxtide.plots.drawing.layout import legend_above
from jaxtide.plots.drawing.style import grid_shape, is_constant, thinned
from jaxtide.plots.drawing.ticks import label_axis
from jaxtide.plots.lateral import plot_varying
from jaxtide.plots.melt import plot_melt_states
from jaxtide.plots.properties import graded_spans
from jaxtide.plots.sweep_data import MEAN_MELT, has_settled, repeats
from jaxtide.plots.sweeps import plot_sweep
from jaxtide.solver.radial import RadialSolution
from jaxtide.storage.atomic import PathLike, check_output, writing

_SUFFIXES = (".png", ".pdf", ".svg")
_SCREEN_DPI, _PRINT_DPI = 130, 300
_MOST_MAPS = 6
_SWEPT = ("k_real", "k_imag", "Q", "power")


def check_picture(path: PathLike, overwrite: bool) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")
    check_output(path, overwrite)


def save_figure(figure: Figure, path: PathLike, overwrite: bool) -> None:
    kind = Path(path).suffix[1:].lower()
    # Journals refuse matplotlib's default, Type 3 fonts.
    with writing(path, overwrite) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, format=kind, dpi=_SCREEN_DPI if kind == "png" else _PRINT_DPI)


def new_page(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def solution_page(body: Body, solution: RadialSolution, heat: Heat | None) -> Figure:
    """Panels over the whole radius, and then close-ups of the graded layers."""
    numbers = range(1, 10 if any(layer.phase == "porous" for layer in body.layers) else 7)
    heat_panel = [] if heat is None else [partial(plot_heat_profile, solution.radius, heat)]
    whole = [partial(plot_interior, body), *heat_panel]
    whole += [partial(plot_radial_function, solution, number) for number in numbers]
    spans = [(name, span) for name, span in graded_spans(body).items() if name != "density"]
    close_ups = [(partial(_close_up, body, name, span), span) for name, span in spans]
    if spans and heat is not None:
        span, radius = spans[-1][1], np.asarray(solution.radius)
        # A boundary's own point belongs to the layer below.
        inside = (radius / 1e3 > span[0]) & (radius / 1e3 <= span[1] * (1 + 1e-12))
        within = replace(heat, **{x: np.asarray(getattr(heat, x))[inside] for x in (*MECHANISMS, "total")})
        close_ups.append((partial(plot_heat_profile, radius[inside], within), span))
    rows = -(-(len(whole) + len(close_ups)) // 4)
    heights = [interior_height(body), *[4.0] * (rows - 1)]
    page, first = new_page(16, sum(heights)), None
    grid = page.add_gridspec(rows, 4, height_ratios=heights)
    for place, draw in enumerate(whole):
        first = draw(page.add_subplot(grid[place], sharey=first))
    for place, (draw, span) in enumerate(close_ups, len(whole)):
        draw(page.add_subplot(grid[place])).set(ylim=span, title="close-up")
    return page


def varying_page(body: Body, radius: Any, heat: Any) -> Figure:
    """The interior and its mean heat, over a map of each of the first numbers that vary laterally."""
    paths = list(varying_paths(body))[:_MOST_MAPS]
    heights = [interior_height(body), *[3.3] * -(-len(paths) // 2)]
    page = new_page(13, sum(heights))
    grid = page.add_gridspec(len(heights), 2, height_ratios=heights)
    plot_heat_profile(
        radius, heat, page.add_subplot(grid[1], sharey=plot_interior(body, page.add_subplot(grid[0])))
    )
    for place, path in enumerate(paths, 2):
        plot_varying(body, path, page.add_subplot(grid[place])).set_title(f"{path_words(path)}, at mid-depth")
    return page


def _close_up(body: Body, field: str, span: tuple[float, float], ax: Axes) -> Axes:
    """Other layers' values must not set the range of the x axis."""
    values, radius = np.asarray(plot_property(body, field, ax).lines[0].get_data())
    inside = (radius > span[0]) & (radius < span[1]) & np.isfinite(values)
    if inside.any() and not is_constant(values[inside]):
        ax.ignore_existing_data_limits = True
        ax.update_datalim(np.c_[values, radius][inside])
        ax.autoscale_view()
    return ax


def states_page(states: MeltStates) -> Figure:
    """The curves, beside the melt of each state."""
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
    varies: bool = False,
) -> Figure:
    """Each map has its own colour scale, so its title gives its share of the heat."""
    chosen = list(dict.fromkeys(chosen or maps))
    rows, columns = grid_shape(len(chosen), 2)
    page, areas = new_page(6.5 * columns, 3.3 * rows), np.cos(np.radians(latitude))
    powers = {name: float(areas @ flux[:, :-1].sum(1)) for name, flux in maps.items()}
    for place, name in enumerate(chosen, 1):
        title = mechanism_words(name)
        if name != "total" and powers[name] > 0:
            title += f": {_share_text(powers[name] / powers['total'])} of the heat"
        ax = page.add_subplot(rows, columns, place)
        plot_heat_map(latitude, longitude, maps[name], ax, orbit).set_title(title)
        if varies and isinstance(orbit, KeplerOrbit) and not orbit.locked:
            ax.set_xlabel("longitude (° east)")
    return page


def _share_text(share: float) -> str:
    if share < 1e-3 or 0.999 < share < 1:
        return "under 0.1%" if share < 1e-3 else "over 99.9%"
    return f"{share:.1%}" if share < 1 else "all"


def sweep_page(sweep: xr.Dataset, variables: Sequence[str] | None) -> Figure:
    """By default k2, Q and the power, any settled melt, and whatever else was observed and varies."""
    observed = [
        str(name) for name, x in sweep.data_vars.items() if any(k.startswith("observed") for k in x.attrs)
    ]
    sample = sweep.isel({name: thinned(size, 20) for name, size in sweep.sizes.items()})
    varying = [name for name in observed if not (is_constant(sample[name]) or repeats(sweep, name, _SWEPT))]
    melt = [MEAN_MELT] if has_settled(sweep) else []
    variables = list(dict.fromkeys(variables or (*_SWEPT, *melt, *varying)))
    rows, columns = grid_shape(len(variables), 3)
    page = new_page(5.4 * columns, 4.2 * rows)
    for place, variable in enumerate(variables, 1):
        plot_sweep(sweep, variable, page.add_subplot(rows, columns, place))
    return page
