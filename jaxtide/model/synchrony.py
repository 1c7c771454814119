"""What a body and its orbit must be to have a hydrostatic figure, and to librate."""

from typing import Any

import numpy as np

from jaxtide.errors import InputError
from jaxtide.model.body import Body, where_it_varies, where_its_ocean_is
from jaxtide.model.node import holds_jax, known
from jaxtide.model.shells import groups_of

SMALL = {"eccentricity": 0.1, "obliquity": 0.15}
"""The greatest that the theory takes, which is of first order. Each then costs a few percent."""
MOST_BLOCKS = 32


def blocks_of(body: Body) -> np.ndarray:
    """Return each layer's block, which is a run of adjoining rock, counted from 0; −1 for a liquid."""
    is_rock = np.zeros(len(body.layers), bool)
    for layer, members in groups_of(body.layers):
        is_rock[members] = layer.phase != "liquid"
    return np.where(is_rock, np.cumsum(np.diff(is_rock, prepend=False) & is_rock) - 1, -1)


def lack_of_figure(body: Body, orbit: Any) -> str | None:
    """Say why they have no figure, in words that follow its name. A JAX array is left to give NaN."""
    return _lack_of_synchronous_sphere(body, orbit) or beyond_first_order(orbit)


def _lack_of_synchronous_sphere(body: Body, orbit: Any) -> str | None:
    spin = None if holds_jax(orbit.spin) else known(orbit.spin)
    if not orbit.locked or (spin is not None and np.any(abs(spin - 1) > 1e-9)):
        state = f"is locked at a spin of {np.max(orbit.spin):g}" if orbit.locked else "spins freely"
        return f"needs a synchronous body, which is locked at a spin of 1, but this one {state}"
    if body._varies:
        return f"needs a spherical body, but {where_it_varies(body)} varies laterally"
    return None


def beyond_first_order(orbit: Any) -> str | None:
    """Say which of the orbit's plain numbers is not `SMALL`."""
    for name, most in SMALL.items():
        if not holds_jax(value := getattr(orbit, name)) and np.any(np.asarray(value) > most):
            limit = f"{most:g}{' rad' * (name == 'obliquity')}"
            return f"is of first order, and needs an {name} of at most {limit}, not {np.max(value):.3g}"
    return None


def lack_of_libration(body: Body, orbit: Any) -> str | None:
    """Say why nothing librates, as `lack_of_figure` does."""
    return lack_of_blocks(body, orbit) or beyond_first_order(orbit)


def lack_of_blocks(body: Body, orbit: Any) -> str | None:
    """Say why nothing would librate, however small the orbit's eccentricity."""
    if lack := _lack_of_synchronous_sphere(body, orbit):
        return lack
    if body._ocean is not None:
        where = where_its_ocean_is(body)
        return f"is not offered with an ocean, whose drag it leaves out; make {where} a liquid"
    if not (count := blocks_of(body).max() + 1):
        return "needs a solid or porous layer, but this body is all liquid"
    return (
        f"takes at most {MOST_BLOCKS} blocks of rock between liquids, not {count}"
        if count > MOST_BLOCKS
        else None
    )


def refuse(what: str, lack: str | None) -> None:
    if lack:
        raise InputError(f"{what} {lack}")
