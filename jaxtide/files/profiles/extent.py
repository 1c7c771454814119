"""Whether a profile is a whole body, from its surface to its centre."""

from collections.abc import Iterator

import numpy as np

from jaxtide.errors import InputError
from jaxtide.files.profiles.materials import is_liquid, materials_of
from jaxtide.files.profiles.profile import Columns, rows_of
from jaxtide.model.node import G

CORE_OPTION = "core_density (--core-density)"
_LARGEST_INERTIA = 0.41
"""Well above a uniform sphere's 0.4."""
_DENSEST_UNCOMPRESSED = 9000
"""In kg/m³. Iron has 7,900."""
_LARGEST_SOLID = 1e8
"""In m, which is more than Jupiter's radius."""
_SMALL_GAP, _SMALL_LIQUID_GAP = 0.1, 0.3
"""Of the radius. So small a centre weighs a thousandth of the body; a liquid one has no strength to guess."""


def from_depth(columns: Columns, radius: float | None) -> tuple[Columns, str]:
    """With radii for the depths."""
    depth = columns["depth"]
    if depth.min() != 0 or not np.isfinite(depth).all():
        raise InputError("the depths must be finite, and start from 0 at the surface")
    if radius is not None and radius < depth.max() * (1 - 1e-12):
        raise InputError(f"the depths reach {depth.max() / 1e3:g} km, which is more than the radius given")
    surface = depth.max() if radius is None else max(radius, depth.max())
    others = {name: x for name, x in columns.items() if name != "depth"}
    source = "the greatest depth" if radius is None else "as given"
    return others | {"radius": surface - depth}, f"the profile's radius is {surface / 1e3:g} km, {source}"


def outward(columns: Columns) -> Columns:
    radius = columns["radius"]
    direction = 1 if radius[-1] >= radius[0] else -1
    if (backward := np.diff(radius) * direction < 0).any():
        raise InputError(f"line {columns['line'][1:][backward][0]:.0f}: the radius is out of order")
    if not radius.max() > 0:
        raise InputError("needs a radius above zero")
    return rows_of(columns, slice(None, None, direction))


def is_top_heavy(columns: Columns, has_nodes: bool) -> bool:
    """Whether rows from the centre outward make a body that is much denser outside than inside."""
    radius, density = columns["radius"] / columns["radius"][-1], columns["density"]
    if has_nodes:
        density = np.r_[density[0], (density[1:] + density[:-1]) / 2]
    mass, inertia = (density @ np.diff(radius**power, prepend=0) for power in (3, 5))
    return 0.4 * inertia / mass > _LARGEST_INERTIA


def refuse_wrong_size(columns: Columns) -> None:
    """A radius in the wrong unit may still be that of some body, but not of one with this material."""
    radius, density = columns["radius"][-1], columns["density"].max()
    if radius < 100e3 and density > _DENSEST_UNCOMPRESSED:
        raise InputError(
            f"a body of {radius / 1e3:g} km cannot compress anything to {density:g} kg/m^3; is the radius"
            " in km? Give its unit in the header, or state the columns"
        )
    if radius > _LARGEST_SOLID and not is_liquid(columns)[-1]:
        raise InputError(
            f"a radius of {radius / 1e3:g} km is too large for a body with a solid surface; is it in m? Give"
            " its unit in the header, or state the columns"
        )


def doubts_of_size(columns: Columns) -> Iterator[str]:
    radius, shear = columns["radius"][-1], materials_of(columns)["shear"].max()
    if not 50e3 <= radius <= 1e8:
        yield f"a radius of {radius / 1e3:g} km is unusual, so check its unit"
    if 1e4 <= shear < 1e7:
        yield f"the rigidity reaches only {shear:g} Pa, so check its unit"


def refuse_fragment(columns: Columns) -> None:
    """Depths alone do not say where the centre is, so the deepest rows must look like one."""
    if sign := _sign_of_fragment(columns):
        raise InputError(
            f"seems to be a fragment of a planet, which stops {columns['radius'][-1] / 1e3:g} km down"
            f" and short of the centre: {sign}. Give the body's radius (--radius), and if that is more than"
            f" this depth, its {CORE_OPTION}"
        )


def _sign_of_fragment(columns: Columns) -> str:
    radius, liquid, material = columns["radius"], is_liquid(columns), materials_of(columns)
    density, shear, bulk = (material[name] for name in ("density", "shear", "bulk"))
    if radius[1] == 0 and (density[0], shear[0]) != (density[1], shear[1]):
        return "its last row begins a layer that has no bottom"
    if radius[-1] < 100e3:
        return "so small a body is more likely a crust"
    if liquid[0] and density[0] < 1500 and radius[-1] < 500e3:
        return "it ends in an ocean"
    speed = np.sqrt((bulk[0] + 4 / 3 * shear[0]) / density[0])
    if liquid.any() or density[0] > 6000 or not np.isfinite(speed):
        return ""
    # Olivine has 8.5 km/s, and the Earth's mantle gains under 0.13 km/s with each GPa.
    pressure = 2 * np.pi / 3 * G * np.trapezoid(density, radius) ** 2
    if speed > 9000 + 0.13e-6 * pressure and density[0] > 1.1 * density[-1]:
        return "its deepest rock is faster than rock can be at the centre of so small a body"
    return "it ends in a mantle" if radius[-1] < 500e3 and speed > 7500 and density[0] < 4500 else ""


def to_the_centre(columns: Columns) -> tuple[Columns, str]:
    """Nodes that begin at the centre."""
    floor, surface = columns["radius"][[0, -1]]
    if floor == 0:
        return columns, ""
    if floor > (_SMALL_LIQUID_GAP if is_liquid(columns)[0] else _SMALL_GAP) * surface:
        raise InputError(f"{lacks_core(floor)}; or add rows down to a radius of 0")
    extended = {name: np.r_[0 if name == "radius" else x[0], x] for name, x in columns.items()}
    return extended, f"the innermost node's values continue for {floor / 1e3:g} km to the centre"


def lacks_core(floor: float) -> str:
    return (
        f"is not a whole planet, since it stops {floor / 1e3:g} km short of the centre; give the"
        f" {CORE_OPTION} to fill that with a liquid core"
    )
