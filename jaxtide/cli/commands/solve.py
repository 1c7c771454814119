"""jaxtide solve."""

from argparse import Namespace
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxtide.cli.models import (
    advections,
    interior_of,
    require_solved,
    state_error,
    state_result,
    warn_of_state,
    with_advection,
    with_inertia_if_needed,
)
from jaxtide.cli.ocean import EACH_ORDER, ocean_result, ocean_text
from jaxtide.cli.report import report
from jaxtide.cli.rotation import asked_for, libration_error, rotation_result, rotation_text, to_solve
from jaxtide.cli.solution import lateral_text, love_text, orbit_result, orbit_text, spectra_result
from jaxtide.closures.balance import MOST_KNOTS
from jaxtide.errors import InputError, SolveError, located, warn
from jaxtide.model.body import Body, where_its_ocean_is, with_inertia
from jaxtide.model.layers import ADVECTIONS
from jaxtide.model.node import Node, static
from jaxtide.model.orbit import narrowed
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Scalar
from jaxtide.radial.entry import pose
from jaxtide.radial.heat import mechanisms_of
from jaxtide.radial.love import LoveNumbers, love_error
from jaxtide.radial.options import Solver
from jaxtide.storage.atomic import check_output
from jaxtide.storage.programs import Program
from jaxtide.study.interior import BALANCES, Interior
from jaxtide.study.model import Model
from jaxtide.study.observations import meanings_of
from jaxtide.study.prediction import Wanted, checks_of, predict
from jaxtide.study.quantities import beyond_limits
from jaxtide.study.summary import comparison
from jaxtide.tides.entry import heat_error, respond, response_kind
from jaxtide.tides.figure import Figure
from jaxtide.tides.libration import Libration
from jaxtide.tides.love import love_numbers
from jaxtide.tides.rates import Modes, Rates, modes_from, strongest_modes
from jaxtide.tides.response import OWN_TIDE, Needs
from jaxtide.tides.results import Heat, OceanTide
from jaxtide.tides.rotation import with_rotation

_NO_ROTATION = Needs()


def run(arguments: Namespace) -> None:
    with_inertia_if_needed(_report, arguments)


def _report(model: Model, arguments: Namespace) -> None:
    if arguments.depth_range and not arguments.plot:
        raise InputError("--depth-range goes with --plot")
    for path in filter(None, (arguments.profiles, arguments.plot)):
        check_output(path, arguments.force)
    is_tide = (arguments.degree, arguments.load) == (2, False)
    if model.body._ocean is not None and not is_tide:
        where = where_its_ocean_is(model.body)
        raise InputError(
            f"{arguments.model}: {where} is an ocean, which takes no --load, and no --degree but 2"
        )
    interior = interior_of(model, arguments)
    warn_of_state(model, interior, arguments)
    asked = asked_for(model)
    answer = _solve(model, interior, arguments, to_solve(*interior[:2], asked) if is_tide else asked)
    if asked.libration and answer.libration:
        require_solved(answer.libration.status, arguments)
    love, heat = answer.love, answer.heat
    if arguments.order is not None and not answer.lateral:
        reason = (
            "every order of an ocean is listed, with its direction"
            if answer.ocean
            else "the body is spherical"
        )
        warn(f"{arguments.model}: --order changes nothing, since {reason}")
    refined = finer = None
    if arguments.error and not answer.lateral:
        finer_model = replace(_refined(model), observed={}, correlations={})
        refined = interior_of(finer_model, arguments)
        finer = _solve(finer_model, refined, arguments, asked)
        love = replace(love, error=love_error(love, finer.love) + (love.error or 0))
        orbit = narrowed(*interior[:2])
        heat = heat and finer.heat and replace(heat, error=heat_error(heat, finer.heat, orbit))
    if arguments.profiles or arguments.plot:
        from jaxtide.cli.profiles import save_profiles  # it loads xarray and matplotlib

        save_profiles(model, interior, arguments)
    result = _result(interior, arguments, love, heat)
    if interior.state and refined and refined.state:
        result["error"] |= state_error(interior.state, refined.state)
    if answer.libration and finer and finer.libration:
        result["error"]["libration"] = libration_error(answer.libration, finer.libration)
    if arguments.error and heat and advections(model.body):
        try:
            result["advection"] = _both_theories(model, arguments, heat)
        except SolveError as error:
            warn(f"the two porous theories are not compared, since one has no answer: {error}")
    result |= {"lateral": answer.lateral} if answer.lateral else {}
    result |= {"ocean": ocean_result(answer.ocean, answer.orders)} if answer.ocean else {}
    result |= {"modes": strongest_modes(answer.modes)} if answer.modes else {}
    result |= orbit_result(interior.body, model.orbit, answer.rates) if answer.rates else {}
    result |= rotation_result(
        answer.figure, answer.libration, model.orbit, float(heat.total) if heat else None
    )
    parts = [
        love_text(result, interior),
        *rotation_text(result, answer.figure, answer.libration, interior.body.names),
    ]
    parts += [lateral_text(interior.body, answer.lateral, arguments)] if answer.lateral else []
    parts += ocean_text(answer.ocean, result["ocean"]) if answer.ocean else []
    parts += [orbit_text(model.orbit, result)] if answer.modes else []
    if answer.status:
        warn(f"the data are not predicted: {Status(answer.status).message}")
    elif model.observed:
        result["predicted"] = {name: float(answer.values[name]) for name in model.observed}
        parts.append(comparison(model.observed, result["predicted"]))
    for check, values in beyond_limits(answer.values):
        warn(check.caution("of this model", values.max()))
    report(arguments, "\n\n".join(parts), result)


class _Answer(NamedTuple):
    love: LoveNumbers
    values: dict[str, Any]
    """The data, and the checks."""
    status: int
    heat: Heat | None
    """This and the next two are only of the tide of degree 2, and those only of an orbit with many modes."""
    modes: Modes | None
    rates: Rates | None
    lateral: dict[str, Any] | None
    figure: Figure | None
    libration: Libration | None
    ocean: OceanTide | None
    orders: list[LoveNumbers]
    """Those of `EACH_ORDER`, with an ocean."""


@dataclass(frozen=True)
class _Question(Node):
    """A model whose closures have been applied, and what is asked of it."""

    settled: Interior
    wanted: Wanted
    solver: Solver = static()
    is_of_orbit: bool = static()
    other_tide: tuple[int, bool] | None = static()
    """The degree, and whether it is a load, of any other tide on a sphere."""
    rotation: Needs = static()
    """Whether to solve for the figure and the libration, whose failure then spoils nothing else."""

    def interior(self, values: Mapping[str, Scalar]) -> Interior:
        return self.settled


def _solve(model: Model, interior: Interior, arguments: Namespace, rotation: Needs = _NO_ROTATION) -> _Answer:
    body, orbit, kind = interior.body, narrowed(*interior[:2]), response_kind(interior.body)
    tide, lateral = (arguments.degree, arguments.load), None
    is_of_orbit = tide == (2, False)
    tides = (OWN_TIDE,) if body._ocean is None else (OWN_TIDE, *EACH_ORDER)
    needs = Needs(tides, not orbit._modes.leading_order, True) if is_of_orbit else Needs()
    # The checks of a settled layer and of the laws have been made as the body was built.
    checks = {name: x for name, x in checks_of(interior).items() if x.needs not in ("laws", *BALANCES)}
    wanted = Wanted.of(meanings_of(model.observed, orbit.frequency) | checks, needs)
    other_tide = None if is_of_orbit or not kind.has_radial_functions else tide
    question = _Question(
        interior._replace(orbit=orbit, solved={}), wanted, model.solver, is_of_orbit, other_tide, rotation
    )
    with located(arguments.model) if kind.refines_itself else nullcontext():
        if body._varies:
            mean, lateral = spectra_result(body, orbit, arguments, model.solver)
        elif other_tide:
            pose(body, orbit.frequency, *tide, model.solver)
        found = _answer(question) if kind.refines_itself else Program(_answer, question, brief=True)()
    love = LoveNumbers(**found["love"]) if "love" in found else mean
    kinds: dict[str, Any] = {
        "heat": Heat,
        "modes": Modes,
        "rates": Rates,
        "figure": Figure,
        "libration": Libration,
        "ocean": OceanTide,
    }
    heat, modes, rates, figure, libration, ocean = (
        kind(**found[name]) if name in found else None for name, kind in kinds.items()
    )
    orders = [LoveNumbers(**x) for x in found["orders"]]
    for part in filter(None, (love, heat, modes, figure, *orders)):
        require_solved(part.status, arguments)
    return _Answer(
        love,
        found["values"],
        int(found["status"]),
        heat,
        modes,
        rates,
        lateral,
        figure,
        libration,
        ocean,
        orders,
    )


def _answer(question: _Question) -> dict[str, Any]:
    """A stored program can return only lists and dicts."""
    values, status, (body, orbit, *_), solved, rates = predict(question, {}, question.wanted)
    # A libration that is only weighed must not decide on inertia.
    weighed = body if orbit.librating else with_inertia(body, bool(body.dynamic))
    solved = with_rotation(respond(weighed, orbit, question.solver), question.rotation, solved)
    parts: dict[str, Any] = {"figure": solved.figure, "libration": solved.libration, "ocean": solved.ocean}
    if question.other_tide:
        parts["love"] = love_numbers(body, orbit.frequency, *question.other_tide, solver=question.solver)
    if question.is_of_orbit:
        parts |= {"love": solved.loves[OWN_TIDE], "heat": solved.heat}
        if solved.modes and not orbit._modes.leading_order:
            parts |= {"modes": modes_from(solved.modes), "rates": rates}
    orders = [vars(solved.loves[tide]) for tide in EACH_ORDER if solved.ocean]
    return {"values": values, "status": status, "orders": orders} | {
        name: vars(x) for name, x in parts.items() if x
    }


def _both_theories(model: Model, arguments: Namespace, heat: Heat) -> dict[str, dict[str, float]]:
    """The powers with every porous layer in each theory, and the skeleton's over the phase's, less one."""
    powers = {}
    for name in ADVECTIONS:
        in_theory: Heat | None = heat
        if advections(model.body) != {name}:
            other = replace(model, body=with_advection(model.body, name), observed={}, correlations={})
            in_theory = _solve(other, interior_of(other, arguments), arguments).heat
        assert in_theory is not None
        powers[name] = _powers(model.body, in_theory)
    differences = {
        name: powers["skeleton"][name] / x - 1 if x else 0.0 for name, x in powers["phase"].items()
    }
    return {**powers, "relative_difference": differences}


def _refined(model: Model) -> Model:
    """With half the step, and half the spacing of any equilibrium's knots."""
    balance: Any = model.equilibrium
    balance = balance and replace(balance, knots=min(2 * balance.knots - 1, MOST_KNOTS))
    return replace(model, solver=model.solver.refined(2), equilibrium=balance)


def _powers(body: Body, heat: Heat) -> dict[str, float]:
    return {
        **{name: float(getattr(heat, name).sum()) for name in mechanisms_of(body)},
        "total": float(heat.total),
    }


def _result(interior: Interior, arguments: Namespace, love: LoveNumbers, heat: Heat | None) -> dict[str, Any]:
    body = interior.body
    result: dict[str, Any] = {
        "degree": arguments.degree,
        "load": arguments.load,
        "frequency": interior.orbit.frequency,
        "dynamic": bool(body.dynamic),
    }
    result |= {"k": complex(love.k), "h": complex(love.h), "l": complex(love.l)}
    if not arguments.load:
        result["Q"] = float(love.Q)
    result |= {"radius": body.radius, "mass": body.mass, "moment_of_inertia": body.moment_of_inertia}
    result["solved"] = interior.solved
    if interior.state:
        result["equilibrium"] = state_result(interior.state)
    columns = {"name": body.names, "radius": body.radii, "density": body.densities}
    columns |= {"mass_fraction": body.mass_fractions, "pressure": body.pressure(body.radii)}
    result["central_pressure"] = float(body.pressure(0.0))
    if heat is not None:
        powers = {name: getattr(heat, name) for name in mechanisms_of(body)}
        result["power"] = _powers(body, heat)
        columns |= {**powers, "total": sum(powers.values())}
    rows = zip(*(np.asarray(x).tolist() for x in columns.values()), strict=True)
    result["layers"] = [dict(zip(columns, row, strict=True)) for row in rows]
    if love.error is not None and (arguments.error or body._varies):
        result["error"] = {"love_numbers": love.error} | ({"power": heat.error} if heat else {})
    return result
