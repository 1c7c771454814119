"""What jaxtide solve says of the figure and the libration, and when it solves for them."""

from typing import Any

import numpy as np

from jaxtide.errors import quietly, warn
from jaxtide.model.body import Body, increments, with_inertia
from jaxtide.model.node import G
from jaxtide.model.orbit import AnyOrbit, Orbit
from jaxtide.model.status import Status
from jaxtide.model.synchrony import beyond_first_order, blocks_of, lack_of_blocks
from jaxtide.study.model import Model
from jaxtide.study.observations import meanings_of
from jaxtide.study.prediction import of_rotation
from jaxtide.tides.entry import heating
from jaxtide.tides.figure import Figure
from jaxtide.tides.libration import Libration
from jaxtide.tides.response import Needs
from jaxtide.tides.rotation import libration as solve_libration

_WORTH_SAYING = 0.05
"""The share of the heat from which a libration that is left out is shown."""
_MILD_ECCENTRICITY = 1e-3
_STIFFEST = 4.5
"""The torque on a rigid, uniform body for a radian's lag, in Ω⁴R⁵/G. Any other body's is less."""
_LEAST_SWING = 0.03
"""A block that swings by this share of the planet's 2e changes its heat by under 4%."""


def asked_for(model: Model) -> Needs:
    """Return whether the figure and the libration are to be shown in full."""
    kinds = {x.needs for x in of_rotation(model.orbit, meanings_of(model.observed).values()).values()}
    return Needs(figure="figure" in kinds, libration="libration" in kinds)


def to_solve(body: Body, orbit: AnyOrbit, asked: Needs) -> Needs:
    """Add a libration that may matter to the heat, or warn if it is beyond the theory."""
    if asked.libration or not may_add_heat(body, orbit):
        return asked
    if not (lack := beyond_first_order(orbit)):
        return asked._replace(libration=True)
    # Its share is the same on any nearly circular orbit.
    with quietly():
        inputs = with_inertia(body, bool(body.dynamic)), Orbit(orbit.frequency, _MILD_ECCENTRICITY)
        is_minor = abs(solve_libration(*inputs).power) <= _WORTH_SAYING * heating(*inputs).total
    if not is_minor:
        _warn_unweighed(f"it {lack}")
    return asked


def _warn_unweighed(reason: str) -> None:
    warn(f"the power leaves out the libration's tide, which may be large but cannot be solved for: {reason}")


def may_add_heat(body: Body, orbit: AnyOrbit) -> bool:
    """Whether any block is light enough for its libration to be `_WORTH_SAYING`. Others need no solve."""
    if lack_of_blocks(body, orbit) or not orbit.eccentricity:
        return False
    block, radii = blocks_of(body), np.asarray(body.radii)
    moments = 8 * np.pi / 15 * np.asarray(body.densities) * increments(radii**5)
    lightest = np.bincount(block[block >= 0], moments[block >= 0]).min()
    return bool(_STIFFEST * orbit.frequency**2 * radii[-1] ** 5 / (G * lightest) > _LEAST_SWING)


def rotation_result(
    figure: Figure | None, libration: Libration | None, orbit: AnyOrbit, total: float | None
) -> dict[str, Any]:
    """`total` is the power in W as the orbit has it. A libration that was not asked for has no `figure`."""
    result: dict[str, Any] = {"figure": _numbers(figure)} if figure else {}
    if libration and libration.status:
        _warn_unweighed(Status(int(libration.status)).message)
    if not libration or libration.status:
        return result
    added = float(libration.power)
    even = total and total - orbit.librating * added
    share = added / even if even else None
    if figure or abs(share or 0) > _WORTH_SAYING:
        amplitude = [complex(x) for x in np.asarray(libration.amplitude)]
        numbers = {"amplitude": amplitude, "displacement": libration.displacement, "power": added}
        result["libration"] = numbers | {"share": share, "included": orbit.librating}
    return result


def _numbers(figure: Figure) -> dict[str, Any]:
    return {name: x for name, x in vars(figure).items() if name != "status"}


def rotation_text(
    result: dict[str, Any], figure: Figure | None, libration: Libration | None, names: tuple[str, ...]
) -> list[str]:
    parts = [str(figure._with_label("", names))] if figure else []
    if not (libration and (found := result.get("libration"))):
        return parts
    parts += [(libration._with_label("", names)._report() or [""])[0]] if figure else []
    if found["share"] is None:
        return parts
    verb = "raise" if found["power"] >= 0 else "lower"
    amount = f"the power by {_percent(abs(found['share']))}, or {abs(found['power']):.5g} W"
    if found["included"]:
        return [*parts, f"The libration's tide is included, and {verb}s {amount}."]
    advice = "To include it, pass --librating, or write librating = true under [orbit]."
    return [*parts, f"The libration's tide is left out, and would {verb} {amount}.\n{advice}"]


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g}%"


def libration_error(libration: Libration, finer: Libration) -> float:
    """Return Richardson's estimate of the largest error, relative to the largest amplitude."""
    amplitude, exact = np.asarray(libration.amplitude), np.asarray(finer.amplitude)
    return float(16 / 15 * abs(amplitude - exact).max() / (abs(exact).max() or 1))
