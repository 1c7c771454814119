"""What jaxtide solve says of a body that varies laterally."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxtide.cli.models import require_solved
from jaxtide.errors import InputError, located
from jaxtide.heat.power import Heat
from jaxtide.lateral.forcing import orbit_shares
from jaxtide.lateral.heat import heating
from jaxtide.lateral.love import LoveSpectrum, solve_spectrum, strongest
from jaxtide.model.body import Body, varying_paths, where_it_varies
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.model.summary import varying_table
from jaxtide.numerics.harmonics import orders
from jaxtide.solver.love import LoveNumbers, shown_complex
from jaxtide.solver.options import Solver
from jaxtide.tables import table

_MOST_LISTED = 8
_MOST_OF_ONE_ORDER = 40


def solve_varying(
    body: Body, orbit: AnyOrbit, arguments: Namespace, solver: Solver
) -> tuple[LoveNumbers, Heat | None, dict[str, Any]]:
    """The Love numbers that stand for all the orders, the heat at degree 2, and each order's spectrum."""
    degree, heat = arguments.degree, None
    with located(arguments.model):
        if arguments.load:
            raise InputError(f"{where_it_varies(body)} varies laterally, and --load needs a spherical body")
        if abs(arguments.order or 0) > abs(degree):
            raise InputError(f"--order must be from {-degree} to {degree}, the degree, not {arguments.order}")
        spectra = [solve_spectrum(body, orbit.frequency, degree, 0, solver)]
        require_solved(spectra[0].status, arguments)
        spectra += [solve_spectrum(body, orbit.frequency, degree, m, solver) for m in orders(degree)[1:]]
        if degree == 2:
            heat = heating(body, orbit, solver)
    for status in [x.status for x in spectra] + ([heat.status] if heat else []):
        require_solved(status, arguments)

    is_of_orbit = degree == 2 and not isinstance(orbit, KeplerOrbit)
    shares = (
        np.asarray(orbit_shares(orbit))[:, 2] if is_of_orbit else np.eye(len(spectra)) / len(spectra) ** 0.5
    )
    k, h = (
        _combined(shares, np.array([np.asarray(getattr(x, name))[degree, orders(degree)] for x in spectra]))
        for name in "kh"
    )
    error = max(float(x.error) for x in spectra)
    lateral = {
        "stands_for": "the orbit's tide" if is_of_orbit else "the mean of the orders",
        "max_degree": max(x.max_degree for x in spectra),
        "spectra": [_spectrum_result(x) for x in spectra],
    }
    love = LoveNumbers(k, h, np.array(complex(np.nan, np.nan)), spectra[0].status, error)  # type: ignore[arg-type]
    return love, heat, {"lateral": lateral}


def _combined(shares: np.ndarray, responses: np.ndarray) -> Any:
    """The response to tides with these complex shares of the orders. An elastic body's has no lag."""
    whole = np.einsum("ta,ab,tb", shares, responses, shares.conj())
    return whole if responses.imag.any() else whole.real + 0j


def _spectrum_result(spectrum: LoveSpectrum) -> dict[str, Any]:
    own = {
        name: complex(np.asarray(getattr(spectrum, name))[spectrum.degree, spectrum.order]) for name in "kh"
    }
    return {"order": spectrum.order, **own, "responses": strongest(spectrum)}


def lateral_text(body: Body, lateral: dict[str, Any], arguments: Namespace) -> str:
    degree, spectra = arguments.degree, lateral["spectra"]
    own = [(f"{degree}, {x['order']}", *(shown_complex(x[name]) for name in "kh")) for x in spectra]
    crossed = [
        (x["order"], response)
        for x in spectra
        for response in x["responses"]
        if arguments.order in (None, x["order"])
        and (response["degree"], response["order"]) != (degree, x["order"])
    ]
    crossed.sort(key=lambda pair: -abs(pair[1]["k"]))
    most = _MOST_LISTED if arguments.order is None else _MOST_OF_ONE_ORDER
    rows = [
        (f"{degree}, {order}", f"{x['degree']}, {x['order']}", *(shown_complex(x[name]) for name in "kh"))
        for order, x in crossed[:most]
    ]
    rows += [(f"({len(crossed) - most} more in --json)", "", "", "")] if len(crossed) > most else []
    parts = varying_table(varying_paths(body))
    parts.append(table(own, ["tide (n, m)", "its own k", "its own h"]))
    if rows:
        parts.append(table(rows, ["tide (n, m)", "response (n, m)", "k", "h"]))
    return "\n\n".join(parts)
