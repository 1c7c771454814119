"""From the MODEL argument and its options to a model, and to the interior that it stands for."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax

from jaxtide.cli.rotation import asked_for
from jaxtide.closures.balance import SECTION, Settled, failure_of
from jaxtide.errors import InputError, SolveError, located, quietly, warn
from jaxtide.files.models.model_file import find_path, load_model
from jaxtide.files.models.quantities import noting_doubts, reading, to_si, warn_of_doubts
from jaxtide.model.body import Body
from jaxtide.model.cautions import new_cautions, warn_of
from jaxtide.model.melt import SOFTENING_ONSET
from jaxtide.model.node import on_host
from jaxtide.model.orbit import with_lock
from jaxtide.model.status import Status, has_no_state
from jaxtide.numerics.arrays import Values
from jaxtide.radial.options import LATERAL_OPTIONS, OCEAN_OPTIONS
from jaxtide.storage.caches import use_compilation_cache
from jaxtide.storage.programs import Program, trace_folder
from jaxtide.study.builder import Builder, builder_of
from jaxtide.study.cautions import interior_cautions, model_cautions
from jaxtide.study.inertia import (
    CHANGES_K,
    CHANGES_LIBRATION,
    announce_inertia,
    dynamic_model,
    has_telling_data,
)
from jaxtide.study.interior import Interior
from jaxtide.study.model import Model
from jaxtide.sweep.probes import with_inertia_decided
from jaxtide.tides.entry import response_kind

_SWITCHES = (
    f"{SECTION}.knots",
    f"{SECTION}.layer",
    f"{SECTION}.kind",
    "orbit.max_degree",
    "orbit.leading_order",
)


def open_model(arguments: Namespace) -> Model:
    """The model with its options applied. It also turns the caches on."""
    trace_folder.set(use_compilation_cache())
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)  # a command has few programs
    model, values = load_model(arguments.model), {}
    if arguments.librating is False:  # before --set, which may then give any orbit
        model = _with_libration(model, False, arguments.model)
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
    if arguments.librating:
        model = _with_libration(model, True, arguments.model)
    options = ("method", "resolution", *LATERAL_OPTIONS, *OCEAN_OPTIONS)
    choices = {name: x for name in options if (x := getattr(arguments, name)) is not None}
    for name in sorted(choices.keys() - {*response_kind(model.body).solver_options}):
        lacks = dict.fromkeys(LATERAL_OPTIONS, "is spherical") | dict.fromkeys(OCEAN_OPTIONS, "has no ocean")
        shape = lacks.get(name, "varies laterally")
        warn(f"{arguments.model}: --{name.replace('_', '-')} changes nothing, since the body {shape}")
    model = replace(model, solver=replace(model.solver, **choices)) if choices else model
    if arguments.dynamic is not None:
        with located(arguments.model):
            model = replace(model, body=replace(model.body, dynamic=arguments.dynamic))
    if arguments.advection:
        if not advections(model.body):
            warn(f"{arguments.model}: --advection changes nothing, since no layer is porous")
        model = replace(model, body=with_advection(model.body, arguments.advection))
    warn_of([*interior_cautions(model.body, model.orbit), *model_cautions(model)], f"{arguments.model}: ")
    return model


def _with_lock(model: Model, locked: bool, source: str) -> Model:
    with located(source):
        return replace(model, orbit=with_lock(model.orbit, locked, "--locked" if locked else "--no-locked"))


def _with_libration(model: Model, librating: bool, source: str) -> Model:
    with located(source), quietly():
        return replace(model, orbit=replace(model.orbit, librating=librating))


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
    if (choice := path.strip().lower().rpartition(".")[2]) in ("advection", "dynamic", "locked", "librating"):
        raise InputError(f"{path} is no number; use --{choice}, or edit the model file")
    if path.strip().lower() in _SWITCHES:
        raise InputError(
            f"{path} is no path; edit the model file's [{path.strip().partition('.')[0]}] section"
        )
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
        rocks = asked_for(model).libration
        announce_inertia(f"k or {CHANGES_LIBRATION}" if rocks else CHANGES_K)
        work(dynamic_model(model), arguments)


def interior_of(model: Model, arguments: Namespace) -> Interior:
    """Return the model as it stands, with any layer settled. It raises if there is no state."""
    if model.equilibrium is None:
        return model._start._replace(solved=model.solved({}))
    build = builder_of(model, [], {})
    leaves, solved = Program(_settle, build, brief=True)()
    structure = jax.tree.structure(jax.eval_shape(lambda x: x.interior({}).state, build))
    state = on_host(jax.tree.unflatten(structure, leaves))
    if has_no_state(state.status):
        raise SolveError(f"{arguments.model}: {failure_of(state)}")
    require_solved(state.status, arguments)
    return model._start._replace(body=state.body, solved=solved, state=state)


def _settle(build: Builder) -> tuple[list[Values], dict[str, Any]]:
    """A stored program can return only lists and dicts."""
    interior = build.interior({})
    return jax.tree.leaves(interior.state), interior.solved


def warn_of_state(model: Model, interior: Interior, arguments: Namespace) -> None:
    if interior.state is None or interior.settings is None:
        return
    interior.state._warn_if_coarse()
    found = new_cautions(interior_cautions(*interior[:2]), interior_cautions(model.body, model.orbit))
    # Near the base there is always some melt too scant to soften the rock, which does no harm.
    where = f"{arguments.model}: once the {interior.settings.subject} settles, "
    warn_of([x for x in found if x.size > 2 * SOFTENING_ONSET], where)


def state_result(state: Settled) -> dict[str, Any]:
    return {"layer": state.layer} | {name: float(getattr(state, name)) for name in state._reported}


def state_error(state: Settled, finer: Settled) -> dict[str, float]:
    """The largest relative change in the numbers that are reported, under the name of what has settled."""
    changes = (
        abs(float(getattr(state, name) / getattr(finer, name)) - 1)
        for name in state._reported
        if getattr(finer, name)
    )
    return {state._profile[0]: max(changes, default=0.0)}
