"""A posterior's pictures, as the command line saves them: all on a page, or one kind alone."""

import re
from collections.abc import Sequence

from matplotlib.figure import Figure

from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.plots.drawing.style import grid_shape
from jaxtide.plots.pages import new_page
from jaxtide.plots.posterior.bands import plot_property_band
from jaxtide.plots.posterior.data import data_axes, data_size, panels_of, plot_data
from jaxtide.plots.posterior.draws import corner_axes, corner_side, plot_corner, plot_traces, traces_height
from jaxtide.plots.posterior.k2_plane import plot_predictions
from jaxtide.plots.posterior.parameters import chosen_names
from jaxtide.plots.properties import graded_spans
from jaxtide.plots.sources import builder, first_draw

_SIDE_WIDTH = 6.5
_PLANE_HEIGHT = 4.6


def overview_page(posterior: Posterior, names: Sequence[str] | None, curves: bool = False) -> Figure:
    """The corner and the traces, over the k2 plane and the data."""
    count, panels = len(chosen_names(posterior, names)), len(panels_of(posterior))
    side = max(corner_side(count), 6.5)
    columns = round(side / 2.6)
    below = max(data_size(panels, columns)[1], _PLANE_HEIGHT)
    page = new_page(side + _SIDE_WIDTH, side + below)
    parts = page.subfigures(2, 2, False, width_ratios=[side, _SIDE_WIDTH], height_ratios=[side, below])
    corner, traces, data, plane = parts.flat
    plot_corner(posterior, names, corner_axes(corner, count))
    plot_traces(posterior, names, traces.subplots(count))
    plot_data(posterior, None, data_axes(data, panels, columns), curves)
    plot_predictions(posterior, plane.subplots())
    return page


def corner_page(posterior: Posterior, names: Sequence[str] | None) -> Figure:
    count = len(chosen_names(posterior, names))
    page = new_page(corner_side(count), corner_side(count))
    plot_corner(posterior, names, corner_axes(page, count))
    return page


def traces_page(posterior: Posterior, names: Sequence[str] | None) -> Figure:
    count = len(chosen_names(posterior, names))
    page = new_page(7.5, traces_height(count))
    plot_traces(posterior, names, page.subplots(count))
    return page


def k2_page(posterior: Posterior) -> Figure:
    page = new_page(5.6, 4.8)
    plot_predictions(posterior, page.subplots())
    return page


def data_page(posterior: Posterior, names: Sequence[str] | None, curves: bool) -> Figure:
    count = len(panels_of(posterior, names))
    page = new_page(*data_size(count))
    plot_data(posterior, names, data_axes(page, count), curves)
    return page


def property_page(posterior: Posterior, fields: Sequence[str] | None, depth: bool) -> Figure:
    fields = list(dict.fromkeys(fields or _telling_fields(posterior)))
    rows, columns = grid_shape(len(fields), 3)
    page = new_page(max(4.2 * columns, 5.0), 4.4 * rows)
    for place, field in enumerate(fields, 1):
        ax = page.add_subplot(rows, columns, place, sharey=page.axes[0] if page.axes else None)
        plot_property_band(posterior, field, ax, depth=depth)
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
