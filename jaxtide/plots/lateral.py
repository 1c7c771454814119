"""Maps of the numbers that vary around a body."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from jaxtide.errors import InputError, suggest
from jaxtide.model.body import Body, varying_paths
from jaxtide.plots.bodies import checked_body, finish_map
from jaxtide.plots.drawing.labels import path_words
from jaxtide.plots.drawing.style import finite, is_constant, new_axes, range_about, say_instead, spans_decades
from jaxtide.study.parameters import numbers_of

_LATITUDE, _LONGITUDE = np.linspace(-90, 90, 91), np.linspace(-180, 180, 181)


def plot_varying(body: Body, path: str | None = None, ax: Axes | None = None, fraction: float = 0.5) -> Axes:
    """A map of a `Varying` number, such as "mantle.shear.viscosity", at a `fraction` of the way up its layer.

    If the body has only one, it needs no `path`.
    """
    paths = varying_paths(checked_body(body))
    if not paths:
        raise InputError("no number of this body varies laterally; see jaxtide.Varying")
    path = next(iter(paths)) if path is None and len(paths) == 1 else path
    if path not in paths:
        raise InputError(
            f"give the path of a number that varies laterally, not {path!r}; {suggest(path, paths)}"
        )
    index, field, varying = paths[path]
    values = np.asarray(varying.at(_LATITUDE[:, None], _LONGITUDE, fraction))
    unit = next(x.unit for x in numbers_of(body.layers[index].at(fraction)) if ".".join(x.keys) == field)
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
    return finish_map(ax, mesh, path_words(field), unit, values, None)
