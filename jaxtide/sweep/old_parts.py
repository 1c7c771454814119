"""The digest by which the parts of versions 1 and 2 name their sweep. It must never change."""

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from typing import Any

from jaxtide.closures.balance import SECTION
from jaxtide.model.graded import Graded, nodes_in
from jaxtide.model.orbit import has_rates
from jaxtide.model.varying import Varying
from jaxtide.radial.options import LATERAL_OPTIONS
from jaxtide.study.model import Model
from jaxtide.study.observations import Meaning, Observation
from jaxtide.study.quantities import STANDARD
from jaxtide.study.setup import is_scale
from jaxtide.sweep.kernel import data_of
from jaxtide.sweep.points import Points, axis_bytes
from jaxtide.tides.entry import response_kind

_LEFT_OUT = ("orbit.period", "orbit.rotation_period", "rock_viscosity", "activation_volume", "mass.value")
"""The ends of the paths that those versions did not record."""


def further_data(model: Model, paths: Sequence[str]) -> dict[str, Meaning]:
    """Return the data that parts record. They leave out a datum of a standard name, which has no tide."""

    def is_standard(name: str, datum: Observation) -> bool:
        return (
            name in STANDARD and name != "mass" and datum == Observation(datum.value or 0, datum.sigma or 1)
        )

    return {
        name: x for name, x in data_of(model, paths).items() if not is_standard(name, model.observed[name])
    }


def old_digest(model: Model, points: Points, derivatives: Sequence[str]) -> str:
    """A digest of all that settles the numbers. Comments, priors and the data's values do not."""
    kinds = [_kinds(layer) for layer in model.body.layers]
    if model.body.dynamic:
        kinds.append(["dynamic"])
    if model.orbit.librating:
        kinds.append(["librating"])
    if has_rates(model.orbit):
        kinds.append(["kepler", f"locked {model.orbit.locked}", f"{model.orbit.tolerance:.12g}"])
    if model.equilibrium:
        kinds.append(
            [SECTION, model.equilibrium._index_in(model.body), int(vars(model.equilibrium)["knots"])]
        )
    # Twelve digits, since a solved density may differ in its last bit between machines.
    values = {
        path: f"{value:.12g}"
        for path, value in model.values.items()
        if not path.endswith(_LEFT_OUT) and not (value == 1 and is_scale(model, path))
    }
    solver = [model.solver.method, float(model.solver.resolution), model.solver.max_steps]
    solver += [
        getattr(model.solver, x) for x in LATERAL_OPTIONS if x in response_kind(model.body).solver_options
    ]
    settings = [kinds, values, dict(model.tied), model.solve_for, solver, list(derivatives), points.shape]
    if further := further_data(model, [*points.values, *derivatives]):
        settings.append([_measured(name, meaning, model) for name, meaning in further.items()])
    digest = hashlib.sha256(json.dumps([settings, list(points.values)], sort_keys=True).encode())
    for axis in points.values.values():
        digest.update(axis_bytes(axis))
    return digest.hexdigest()


def _measured(name: str, meaning: Meaning, model: Model) -> list[object]:
    """A function has no text to compare, so its value stands for it."""
    quantity = f"{meaning.quantity(model.body):.9g}" if callable(meaning.quantity) else meaning.quantity
    return [name, quantity, meaning.degree, f"{meaning.frequency or 0:.12g}", *(meaning.harmonics or ())]


def _kinds(layer: Any) -> list[object]:
    """The names of a layer's class and of its rheologies, and its switches.

    A layer that release 1.0.0 could hold must keep its list, or that release's sweeps would not resume.
    """
    parts = [layer, *(getattr(layer, field.name) for field in dataclasses.fields(layer))]
    classes = [x if isinstance(x, type) else type(x) for x in parts if dataclasses.is_dataclass(x)]
    switches: list[object] = [x for x in parts if isinstance(x, bool)]
    switches += [bool(table.log) for table in nodes_in(layer, Graded)]
    switches += [bool(varying.log) for varying in nodes_in(layer, Varying)]
    if getattr(layer, "advection", "phase") != "phase":
        switches.append(layer.advection)
    return [*(kind.__name__ for kind in classes), *switches]
