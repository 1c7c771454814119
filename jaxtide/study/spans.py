"""The fewest modes of a Kepler orbit that serve a whole study, in whose programs every number is traced."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxtide.model import span
from jaxtide.model.orbit import KeplerOrbit
from jaxtide.model.span import Span
from jaxtide.study.priors import Normal, TruncatedNormal

if TYPE_CHECKING:
    from jaxtide.study.model import Model

_SIGMAS = 7
"""No draw lies further from the mean of a normal prior."""


def values_of_priors(free: Mapping[str, Any]) -> dict[str, np.ndarray | None]:
    """Values from zero to the top of each prior; None for those of numpyro's that state no top."""
    values: dict[str, np.ndarray | None] = {}
    for path, prior in free.items():
        high = float(getattr(prior, "high", np.inf))
        if isinstance(prior, Normal | TruncatedNormal):
            high = min(high, max(prior.mean, 0) + _SIGMAS * prior.sigma)
        values[path] = np.linspace(0, high, 1001) if high < np.inf else None
    return values


def spread_of_priors(free: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Evenly spaced values over each prior, or over three sigmas; none for numpyro's that have no ends."""
    spread = {}
    for path, prior in free.items():
        low, high = float(getattr(prior, "low", -np.inf)), float(getattr(prior, "high", np.inf))
        if isinstance(prior, Normal | TruncatedNormal):
            low, high = max(low, prior.mean - 3 * prior.sigma), min(high, prior.mean + 3 * prior.sigma)
        if np.isfinite([low, high]).all():
            spread[path] = np.linspace(low, high, 9)
    return spread


def _reached(model: "Model", path: str, varied: Mapping[str, Any]) -> Any:
    """The values that a number of the orbit takes, given those of each path that varies, or None."""
    return varied.get(model.tied.get(path, path), getattr(model.orbit, path.removeprefix("orbit.")))


def highest_eccentricity(model: "Model", varied: Mapping[str, Any]) -> float | None:
    values = _reached(model, "orbit.eccentricity", varied)
    return None if values is None else span.highest(values)


def span_for(model: "Model", varied: Mapping[str, Any]) -> Span | None:
    """None unless the orbit is a Kepler one."""
    orbit = model.orbit
    if not isinstance(orbit, KeplerOrbit):
        return None
    eccentricity = highest_eccentricity(model, varied)
    obliquity, spin = (_reached(model, f"orbit.{name}", varied) for name in ("obliquity", "spin"))
    if orbit.locked and "orbit.rotation_period" in {*varied, *model.tied}:
        spin = np.divide(span.USUAL_HALF_TURNS, 2)
    return Span(
        orbit._span.width if eccentricity is None else span.width_for(eccentricity, orbit.tolerance),
        obliquity is None or bool(np.any(obliquity)),
        span.half_turns_of(spin) if orbit.locked else None,
    )
