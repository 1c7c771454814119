"""jaxtide map."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxtide.cli.models import (
    interior_of,
    require_solved,
    state_result,
    warn_of_state,
    with_inertia_if_needed,
)
from jaxtide.cli.report import report
from jaxtide.errors import InputError, located
from jaxtide.plots.pages import check_picture, map_page, save_figure
from jaxtide.radial.heat import mechanisms_of
from jaxtide.storage import netcdf
from jaxtide.storage.atomic import check_output
from jaxtide.study.description import describe
from jaxtide.study.model import Model
from jaxtide.study.quantities import of_state
from jaxtide.tables import table
from jaxtide.tides.entry import respond
from jaxtide.tides.results import error_words


def run(arguments: Namespace) -> None:
    with_inertia_if_needed(_map, arguments)


def _map(model: Model, arguments: Namespace) -> None:
    output = arguments.output or f"{Path(arguments.model).stem}-map.png"
    is_data = Path(output).suffix.lower() == ".nc"
    (check_output if is_data else check_picture)(output, arguments.force)
    if is_data and arguments.mechanism:
        raise InputError("--mechanism chooses the maps of a picture; a .nc file holds them all")
    if not 0.1 <= arguments.step <= 30:
        raise InputError(f"--step must be from 0.1 to 30 degrees, not {arguments.step:g}")
    names = (*mechanisms_of(model.body), "total")
    if "drag" in (arguments.mechanism or ()) and "drag" not in names:
        raise InputError(f'{arguments.model}: --mechanism drag needs a layer of kind = "ocean"')
    rows = round(180 / arguments.step)
    latitude, longitude = np.linspace(-90, 90, rows + 1), np.linspace(-180, 180, 2 * rows + 1)
    interior = interior_of(model, arguments)
    warn_of_state(model, interior, arguments)
    settled = state_result(interior.state) if interior.state else {}
    with located(arguments.model):
        flux = respond(interior.body, model.orbit, model.solver).flux((latitude[:, None], longitude))
    require_solved(flux.status, arguments)
    maps = {name: np.asarray(getattr(flux, name)) + 0.0 for name in names}
    error = None if flux.error is None else float(flux.error)
    if is_data:
        variables = {name: (("latitude", "longitude"), x, {"units": "W/m^2"}) for name, x in maps.items()}
        coordinates = {
            "latitude": ("latitude", latitude, {"units": "degrees_north"}),
            "longitude": ("longitude", longitude, {"units": "degrees_east"}),
        }
        attributes = netcdf.provenance("map", describe(model)) | {
            x: settled[x] for x in of_state(model.equilibrium) if x in settled
        }
        attributes |= {"relative_error": error} if error is not None else {}
        netcdf.save(xr.Dataset(variables, coordinates, attributes), output, arguments.force)
    else:
        save_figure(
            map_page(latitude, longitude, maps, arguments.mechanism, model.orbit, error),
            output,
            arguments.force,
        )
    ranges = {name: {"min": float(x.min()), "max": float(x.max())} for name, x in maps.items()}
    text = table(
        [(name, *x.values()) for name, x in ranges.items()], ["flux", "least (W/m^2)", "most (W/m^2)"]
    )
    result: dict[str, Any] = {"flux": ranges, "written": [output]}
    parts: list[str] = [text]
    if error is not None:
        result["error"] = {"flux": error}
        of_drag, of_each = (
            f"{error_words(error)} of the drag heat",
            f"{error:.1e} of each mechanism's peak",
        )
        parts.append(f"The estimated error is {of_drag if 'drag' in names else of_each}.")
    if interior.state and model.equilibrium:
        result["equilibrium"] = settled
        parts.append(
            "The {} is {}.\n{}".format(*interior.state._words()[0], model.equilibrium.caveat).strip()
        )
    report(arguments, "\n\n".join([*parts, f"Wrote {output}"]), result)
