"""The --profiles and --plot options of jaxtide solve."""

from argparse import Namespace

import numpy as np
import xarray as xr

from jaxtide.cli.models import require_solved
from jaxtide.errors import InputError, located
from jaxtide.files.models.quantities import to_si, written_unit
from jaxtide.model.orbit import narrowed
from jaxtide.plots.pages import check_picture, save_figure, solution_page, varying_page
from jaxtide.plots.units import period_text
from jaxtide.plots.vertical import DepthRange
from jaxtide.radial.functions import RADIAL_FUNCTIONS, radial_grid, radial_solution
from jaxtide.radial.heat import mechanisms_of
from jaxtide.storage import netcdf
from jaxtide.study.description import describe
from jaxtide.study.interior import Interior
from jaxtide.study.model import Model
from jaxtide.tides.entry import heat_profile, response_kind


def depth_range(arguments: Namespace) -> DepthRange | None:
    """Return the depths of --depth-range in m. Each but 0 needs its unit, since people mean km."""
    if arguments.depth_range is None:
        return None
    ends = arguments.depth_range.split(":")
    with located("--depth-range"):
        if len(ends) != 2 or any(to_si(end, "m") and not written_unit(end) for end in ends):
            raise InputError(
                f"give two depths with their units, as in 0:150km, not {arguments.depth_range!r}"
            )
        return to_si(ends[0], "m"), to_si(ends[1], "m")


def save_profiles(model: Model, interior: Interior, arguments: Namespace) -> None:
    depths = depth_range(arguments)
    if arguments.plot:
        check_picture(arguments.plot, arguments.force)
    body, orbit, count = interior.body, interior.orbit, len(interior.body.layers)
    radius = radial_grid(body, max(2, min(128, 2048 // count)))
    is_tide, solution = arguments.degree == 2 and not arguments.load, None
    if response_kind(body).has_radial_functions:
        solution = radial_solution(
            body, orbit.frequency, radius, arguments.degree, arguments.load, solver=model.solver
        )
        require_solved(solution.status, arguments)
    elif not is_tide:
        raise InputError(
            f"{arguments.model}: a body that varies laterally has no radial functions, and its heat is of"
            " degree 2"
        )
    heat = heat_profile(body, orbit, radius, solver=model.solver) if is_tide else None
    if heat:
        require_solved(heat.status, arguments)
    if arguments.plot:
        page = (
            solution_page(body, solution, heat, depths)
            if solution
            else varying_page(body, radius, heat, depths)
        )
        if solution and not narrowed(body, orbit)._modes.leading_order:
            period = period_text(2 * np.pi / float(orbit.frequency))
            page.suptitle(
                f"Radial functions at the orbital period, {period}"
                + ("; heat from all modes" if heat else "")
            )
        save_figure(page, arguments.plot, arguments.force)
    if not arguments.profiles:
        return
    variables = {
        f"y{index + 1}_{part}": (
            "radius",
            getattr(np.asarray(solution.y[:, index]), part),
            {"long_name": name, "units": unit},
        )
        for index, (name, unit) in enumerate(RADIAL_FUNCTIONS)
        for part in ("real", "imag")
        if solution
    }
    for name in (*mechanisms_of(body), "total") if heat else ():
        variables[f"heat_{name}"] = ("radius", np.asarray(getattr(heat, name)), {"units": "W/m^3"})
    for name, unit in (("density", "kg/m^3"), ("gravity", "m/s^2"), ("pressure", "Pa")):
        variables[name] = ("radius", np.asarray(getattr(body, name)(np.asarray(radius))), {"units": unit})
    if state := interior.state:
        (name, unit), values = state._profile, np.full(len(radius), np.nan)
        inside = np.repeat(body.names, len(radius) // count) == state.layer
        values[inside] = state._at(np.asarray(radius)[inside])
        variables[name] = ("radius", values, {"units": unit})
    coordinates = {
        "radius": ("radius", np.asarray(radius), {"units": "m"}),
        "layer": ("radius", np.repeat(body.names, len(radius) // count)),
    }
    attributes = {
        **netcdf.provenance("profiles", describe(model)),
        "degree": arguments.degree,
        "load": int(arguments.load),
    }
    attributes |= {"relative_error": float(heat.error)} if heat and heat.error is not None else {}
    netcdf.save(xr.Dataset(variables, coordinates, attributes), arguments.profiles, arguments.force)
