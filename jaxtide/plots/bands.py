"""The posterior of a property with radius or depth."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.model.body import resolved
from jaxtide.plots.bodies import label_property
from jaxtide.plots.layers import local_number, unit_of_field
from jaxtide.plots.sources import Build, Source, builder, check_posterior, chosen_draws, first_draw
from jaxtide.plots.style import LEVELS, POSTERIOR, SHARES, legend_above, new_axes
from jaxtide.plots.vertical import DepthRange, Vertical

_MOST_DRAWS = 4000
_POINTS = 600
_USUAL, _RARE = 0.95, 0.05
"""Shares of the draws that have the property at a place: for the full band, and for any at all."""
_ZERO_IN_A_SOLID = ("melt_fraction", "porosity")
_GREYS = {0.95: "0.88", 0.68: "0.74"}


def plot_property_band(
    posterior: Posterior,
    field: str,
    ax: Axes | None = None,
    model: Source | None = None,
    depth: bool = False,
    depth_range: DepthRange | None = None,
) -> Axes:
    """Draw the median of a number at each radius, with its 68% and 95% intervals.

    Each draw has its own boundaries. Where they leave from 5% to 95% of the draws with the property, the
    band is of those draws and is grey, with no median; where fewer have it, there is none. A solid
    layer counts as having a melt fraction and a porosity of zero.

    Args:
        posterior: The result of `sample` or `Posterior.load`.
        field: The number's path within a layer, such as "shear.viscosity", as for `plot_property`.
        ax: The axes to draw on; by default, those of a new figure.
        model: The `Inversion`, `Model` or build function, if no model file could hold it.
        depth: Whether to draw against the depth below each draw's own surface.
        depth_range: The least and the greatest such depth to draw, in m. It implies `depth`.

    Returns:
        The axes, with x in SI, whatever the unit of its ticks, and y in km.
    """
    check_posterior(posterior)
    build, draws = builder(posterior, model)[0], chosen_draws(posterior, _MOST_DRAWS)
    unit = unit_of_field(build(first_draw(posterior)), field)
    radii = np.asarray(jax.jit(jax.vmap(lambda draw: jnp.asarray(build(draw).radii, float)))(draws))
    edges = np.pad(radii, [(0, 0), (1, 0)])
    vertical = Vertical.of(float(edges.max()), (0, np.inf) if depth and depth_range is None else depth_range)
    edges = edges[:, -1:] - edges if vertical.depths else edges
    places = _places(edges)
    values = _values_at(places, build, draws, edges, field)
    having = np.isfinite(values).mean(0)
    shown, usual = having >= _RARE, having >= _USUAL
    quantiles = np.full((len(LEVELS), len(places)), np.nan)
    if shown.any():
        quantiles[:, shown] = np.nanquantile(values[:, shown], LEVELS, axis=0)
    quantiles = vertical.shown(places / 1e3, quantiles)
    ax, handles = new_axes(ax), band_handles()
    _fill(ax, places / 1e3, np.where(usual, quantiles, np.nan), SHARES)
    # Among some draws only, the median drifts with the choice of them, and would look like a gradient.
    ax.plot(np.where(usual, quantiles[0], np.nan), places / 1e3, color=POSTERIOR, linewidth=1.4)
    if (partly := shown & ~usual).any():
        joined = np.convolve(partly, np.ones(3), "same") > 0
        _fill(ax, places / 1e3, np.where(joined, quantiles, np.nan), _GREYS)
        handles.append(Patch(color=_GREYS[0.68], label="in some draws only"))
    label_property(ax, field, unit, quantiles)
    vertical.finish(ax)
    legend_above(ax, handles)
    return ax


def band_handles() -> list[Any]:
    intervals = [Patch(color=SHARES[share], label=f"{share:.0%}") for share in sorted(SHARES)]
    return [Line2D([], [], color=POSTERIOR, label="posterior median"), *intervals]


def _places(edges: np.ndarray) -> np.ndarray:
    """Points across every layer however thin, and on both sides of wherever each boundary may be."""
    middle, extent = np.median(edges, axis=0), edges.max()
    across = np.linspace(middle[:-1], middle[1:], max(_POINTS // len(middle), 3))
    boundaries = np.quantile(edges, np.linspace(0, 1, 41), axis=0)
    # No point lies on a boundary, where it would belong to two layers.
    places = np.add.outer(np.union1d(across, boundaries), [-1e-9 * extent, 1e-9 * extent]).ravel()
    return np.unique(places[(places > 0) & (places < extent)])


def _values_at(
    places: np.ndarray, build: Build, draws: Mapping[str, np.ndarray], edges: np.ndarray, field: str
) -> np.ndarray:
    """Of shape (draws, places); NaN where a draw has no finite value."""
    reaches = [
        slice(*np.searchsorted(places, [edges[:, i : i + 2].min(), edges[:, i : i + 2].max()]))
        for i in range(edges.shape[1] - 1)
    ]

    def of_draw(draw: Mapping[str, jax.Array], own_edges: jax.Array) -> dict[int, jax.Array]:
        found, body = {}, resolved(build(draw))
        for index, (layer, reach) in enumerate(zip(body.layers, reaches, strict=True)):
            fraction = (places[reach] - own_edges[index]) / (own_edges[index + 1] - own_edges[index])
            number = local_number(body, index, jnp.clip(fraction, 0, 1), field)
            if number or (field in _ZERO_IN_A_SOLID and layer.phase == "solid"):
                value = number[0] if number else 0.0
                found[index] = jnp.where((fraction >= 0) & (fraction <= 1), value, jnp.nan)
        return found

    values = np.full((len(edges), len(places)), np.nan)
    for index, own in jax.device_get(jax.jit(jax.vmap(of_draw))(draws, edges)).items():
        np.copyto(values[:, reaches[index]], own, where=np.isfinite(own))
    return values


def _fill(ax: Axes, y: np.ndarray, quantiles: np.ndarray, fills: Mapping[float, str]) -> None:
    for (share, colour), low, high in zip(fills.items(), quantiles[1::2], quantiles[2::2], strict=True):
        ax.fill_betweenx(y, low, high, color=colour, linewidth=0, gid=f"{share:.0%}")
