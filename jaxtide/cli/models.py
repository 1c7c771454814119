"""From the MODEL argument and its options to a model."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from jaxtide.equilibrium.settings import SECTION
from jaxtide.errors import InputError, SolveError, located, warn
from jaxtide.files.models.bare_numbers import noting_doubts, reading, warn_of_doubts
from jaxtide.files.models.quantities import to_si
from jaxtide.files.models.reader import find_path, load_model
from jaxtide.heat.kepler.rates import NEEDS_KEPLER
from jaxtide.model.body import Body
from jaxtide.model.cautions import warn_of
from jaxtide.model.orbit import KeplerOrbit
from jaxtide.solver.options import LATERAL_OPTIONS, Status
from jaxtide.storage.compilation_cache import use_compilation_cache
from jaxtide.storage.programs import trace_folder
from jaxtide.study.cautions import cautions_of
from jaxtide.study.inertia import CHANGES_K, announce_inertia, dynamic_model, has_telling_data
from jaxtide.study.model import Model
from jaxtide.sweep.inertia import with_inertia_decided


def open_model(arguments: Namespace) -> Model:
    """The model with its options applied. It also turns the caches on."""
    trace_folder.set(use_compilation_cache())
    model, values = load_model(arguments.model), {}
    if arguments.locked is False:  # before --set, which may then give any spin
        model = _with_lock(model, False, arguments.model)
    notes: list[str] = []
    with located(f"{arguments.model}: --set"), noting_doubts(notes):
        for setting in arguments.set:
            path, text = split_setting(model, setting, "PATH=VALUE")
            with reading(path):
                values[path] = to_si(text, model.unit(path), path)
        model.check_settable(values)
        model = model.at(values) if values else model
    warn_of_doubts(notes, f"{arguments.model}: --set")
    if arguments.locked:
        model = _with_lock(model, True, arguments.model)
    options = ("method", "resolution", *LATERAL_OPTIONS)
    choices = {name: x for name in options if (x := getattr(arguments, name)) is not None}
    for name in sorted(choices.keys() & ({"method"} if model.body._varies else {*LATERAL_OPTIONS})):
        shape = "varies laterally" if model.body._varies else "is spherical"
        warn(f"{arguments.model}: --{name.replace('_', '-')} changes nothing, since the body {shape}")
    model = replace(model, solver=replace(model.solver, **choices)) if choices else model
    if arguments.dynamic is not None:
        with located(arguments.model):
            model = replace(model, body=replace(model.body, dynamic=arguments.dynamic))
    if arguments.advection:
        if not advections(model.body):
            warn(f"{arguments.model}: --advection changes nothing, since no layer is porous")
        model = replace(model, body=with_advection(model.body, arguments.advection))
    warn_of(cautions_of(model), f"{arguments.model}: ")
    return model


def _with_lock(model: Model, locked: bool, source: str) -> Model:
    with located(source):
        if not isinstance(model.orbit, KeplerOrbit):
            raise InputError(f"--{'locked' if locked else 'no-locked'} {NEEDS_KEPLER}")
        return replace(model, orbit=replace(model.orbit, locked=locked))


def advections(body: Body) -> set[str]:
    return {layer.advection for layer in body.layers if hasattr(layer, "advection")}


def with_advection(body: Body, advection: str) -> Body:
    layers: list[Any] = list(body.layers)
    return replace(
        body, layers=[replace(x, advection=advection) if hasattr(x, "advection") else x for x in layers]
    )


def split_setting(model: Model, setting: str, form: str) -> tuple[str, str]:
    path, equals, text = setting.rpartition("=")
    if not equals:
        raise InputError(f"{setting!r} must have the form {form}")
    if (choice := path.strip().lower().rpartition(".")[2]) in ("advection", "dynamic", "locked"):
        raise InputError(f"{path} is no number; use --{choice}, or edit the model file")
    if path.strip().lower() in (f"{SECTION}.knots", f"{SECTION}.layer"):
        raise InputError(f"{path} is no path; edit the model file's [{SECTION}] section")
    return find_path(model, path), text


class _NeedsInertia(SolveError):
    pass


def require_solved(status: object, arguments: Namespace) -> None:
    if code := int(status):  # type: ignore[call-overload]
        error = _NeedsInertia if code == Status.NEEDS_INERTIA else SolveError
        raise error(f"{arguments.model}: {Status(code).message}")


def with_inertia_if_needed(work: Callable[[Model, Namespace], None], arguments: Namespace) -> None:
    """Do a command's `work` on the model as it stands. Most need no inertia, so the solve itself judges."""
    model = open_model(arguments)
    if has_telling_data(model.observed):
        model = with_inertia_decided(model)
    try:
        work(model, arguments)
    except _NeedsInertia:
        announce_inertia(CHANGES_K)
        work(dynamic_model(model), arguments)
