"""jaxtide solve."""

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxtide.cli.data import predicted_data
from jaxtide.cli.melt import interior_of, melt_error, melt_result, melt_words, warn_of_melt
from jaxtide.cli.models import advections, require_solved, with_advection, with_inertia_if_needed
from jaxtide.cli.orbits import orbit_result, orbit_text
from jaxtide.cli.report import report
from jaxtide.equilibrium.knots import MOST_KNOTS
from jaxtide.errors import SolveError, warn
from jaxtide.heat.entry import pose_tide
from jaxtide.heat.kepler.rates import Modes, Rates, modes_from, rates_from
from jaxtide.heat.power import (
    Heat,
    at_mean_motion,
    heat_error,
    love_and_heat,
    spectrum_and_heat,
    with_surface_flow,
)
from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.body import Body
from jaxtide.model.layers import ADVECTIONS
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit
from jaxtide.solver.entry import pose
from jaxtide.solver.love import LoveNumbers, love_error, love_numbers, shown_complex
from jaxtide.solver.options import Problem, Solver
from jaxtide.storage.atomic import check_output
from jaxtide.storage.programs import Program
from jaxtide.study.builder import Interior
from jaxtide.study.comparison import comparison
from jaxtide.study.model import Model
from jaxtide.tables import table

_MOST_LISTED = 40


def run(arguments: Namespace) -> None:
    with_inertia_if_needed(_report, arguments)


def _report(model: Model, arguments: Namespace) -> None:
    for path in filter(None, (arguments.profiles, arguments.plot)):
        check_output(path, arguments.force)
    interior = interior_of(model, arguments)
    warn_of_melt(model, interior, arguments)
    love, heat, of_orbit = _solve(interior.body, model.orbit, arguments, model.solver)
    lateral = of_orbit.pop("lateral", None)
    if arguments.order is not None and not lateral:
        warn(f"{arguments.model}: --order changes nothing, since the body is spherical")
    if arguments.error and not lateral:
        finer = _refined(model)
        refined = interior_of(finer, arguments)
        finer_love, finer_heat, _ = _solve(refined.body, model.orbit, arguments, finer.solver)
        love = replace(love, error=love_error(love, finer_love))
        heat = heat and finer_heat and replace(heat, error=heat_error(heat, finer_heat, model.orbit))
    if arguments.profiles or arguments.plot:
        from jaxtide.cli.profiles import save_profiles  # it loads xarray and matplotlib

        save_profiles(model, interior, arguments)
    result = _result(interior, arguments, love, heat)
    if arguments.error and interior.melt and refined.melt:
        result["error"]["melt_fraction"] = melt_error(interior.melt, refined.melt)
    if arguments.error and heat and advections(model.body):
        try:
            result["advection"] = _both_theories(model, arguments, heat)
        except SolveError as error:
            warn(f"the two porous theories are not compared, since one has no answer: {error}")
    result |= {"lateral": lateral} if lateral else {}
    text = _text(result, isinstance(model.orbit, KeplerOrbit))
    if lateral:
        from jaxtide.cli.lateral import lateral_text

        text += f"\n\n{lateral_text(interior.body, lateral, arguments)}"
    if of_orbit and isinstance(model.orbit, KeplerOrbit):
        result |= of_orbit
        text += f"\n\n{orbit_text(model.orbit, of_orbit)}"
    if predicted := predicted_data(model, interior):
        result["predicted"] = predicted
        text += f"\n\n{comparison(model.observed, predicted)}"
    report(arguments, text, result)


def _refined(model: Model) -> Model:
    """With half the step, and half the spacing of any melt's knots."""
    melt = model.equilibrium
    melt = melt and replace(melt, knots=min(2 * melt.knots - 1, MOST_KNOTS))
    return replace(model, solver=model.solver.refined(2), equilibrium=melt)


def _solve(
    body: Body, orbit: AnyOrbit, arguments: Namespace, solver: Solver
) -> tuple[LoveNumbers, Heat | None, dict[str, Any]]:
    """Only the degree-2 tide has a heat, and the last part is of a Kepler orbit or of lateral structure."""
    if body._varies:
        from jaxtide.cli.lateral import solve_varying  # of no use to a spherical body

        return solve_varying(body, orbit, arguments, solver)
    problem = pose(body, orbit.frequency, arguments.degree, arguments.load, solver)
    if problem.degree == 2 and not problem.load:
        problem = pose_tide(body, orbit, solver)
    result = Program(_love_and_any_heat, (_Static(problem), body, orbit), brief=True)()
    require_solved(result["love"]["status"], arguments)
    love, heat = LoveNumbers(**result["love"]), Heat(**result["heat"]) if "heat" in result else None
    if heat and isinstance(orbit, KeplerOrbit):
        return love, heat, orbit_result(body, orbit, Rates(**result["rates"]), Modes(**result["modes"]))
    return love, heat, {}


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Static:
    problem: Problem


def _love_and_any_heat(inputs: tuple[_Static, Body, AnyOrbit]) -> dict[str, Any]:
    problem, body, orbit = inputs[0].problem, *inputs[1:]
    if problem.span and isinstance(orbit, KeplerOrbit):
        spectrum, loves, heat = spectrum_and_heat(problem, body, orbit)
        love = with_surface_flow(problem, body, orbit, at_mean_motion(loves, heat.status))
        rates, modes = rates_from(body, orbit, spectrum, loves), modes_from(body, spectrum, loves)
        return {"love": vars(love), "heat": vars(heat), "rates": vars(rates), "modes": vars(modes)}
    if problem.degree == 2 and not problem.load:
        love, heat = love_and_heat(problem, body, orbit)
        return {"love": vars(love), "heat": vars(heat)}
    love = love_numbers(body, orbit.frequency, problem.degree, problem.load, solver=problem.solver)
    return {"love": vars(love)}


def _powers(heat: Heat) -> dict[str, float]:
    return {**{name: float(getattr(heat, name).sum()) for name in MECHANISMS}, "total": float(heat.total)}


def _both_theories(model: Model, arguments: Namespace, heat: Heat) -> dict[str, dict[str, float]]:
    """The powers with every porous layer in each theory, and the skeleton's over the phase's, less one."""
    powers = {}
    for name in ADVECTIONS:
        in_theory: Heat | None = heat
        if advections(model.body) != {name}:
            body = interior_of(replace(model, body=with_advection(model.body, name)), arguments).body
            _, in_theory, _ = _solve(body, model.orbit, arguments, model.solver)
        assert in_theory is not None
        powers[name] = _powers(in_theory)
    differences = {
        name: powers["skeleton"][name] / x - 1 if x else 0.0 for name, x in powers["phase"].items()
    }
    return {**powers, "relative_difference": differences}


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
    if interior.melt:
        result["equilibrium"] = melt_result(interior.melt)
    columns = {"name": body.names, "radius": body.radii, "density": body.densities}
    if heat is not None:
        powers = {name: getattr(heat, name) for name in MECHANISMS}
        result["power"] = _powers(heat)
        columns |= {**powers, "total": sum(powers.values())}
    rows = zip(*(np.asarray(x).tolist() for x in columns.values()), strict=True)
    result["layers"] = [dict(zip(columns, row, strict=True)) for row in rows]
    if love.error is not None:
        result["error"] = {"love_numbers": love.error} | ({"power": heat.error} if heat else {})
    return result


def _text(result: dict[str, Any], has_many_tides: bool) -> str:
    suffix = f"{result['degree']}" + "' (load)" * result["load"]
    lines = [
        (name + suffix, shown_complex(result[name])) for name in ("kh" if "lateral" in result else "khl")
    ]
    if "Q" in result:
        lines.append(("Q", f"{result['Q']:.5g}"))
    if "lateral" in result:
        lines.append(("these stand for", f"{result['lateral']['stands_for']}; each order's are below"))
        lines.append(("harmonics", f"solved to degree {result['lateral']['max_degree']}"))
        lines += [("orbital rates", "not offered for a body that varies laterally")] if has_many_tides else []
    if has_many_tides:
        lines.append(("at the period of", f"the orbit, {2 * np.pi / result['frequency'] / 86400:.6g} days"))
    if "power" in result:
        lines.append(("power", f"{float(result['power']['total']) + 0.0:.5g} W"))
    if "equilibrium" in result:
        lines.append(("melt fraction", melt_words(result["equilibrium"])))
        lines.append(("other states", "not sought; jaxtide states lists them all"))
    lines += [
        ("mass", f"{result['mass']:.6g} kg"),
        ("moment of inertia", f"{result['moment_of_inertia']:.5f} MR^2"),
    ]
    if result["dynamic"]:
        lines.append(("inertia", "included, with no Coriolis force"))
    if result["degree"] == 1:
        lines.append(("frame", "the body's own centre of mass"))
    for path, value in result["solved"].items():
        lines.append((path, f"{value:.6g}{'' if path.endswith('.scale') else ' kg/m^3'}, to meet the mass"))
    lines += [
        (f"relative error, {name.replace('_', ' ')}", f"{x:.1e}")
        for name, x in result.get("error", {}).items()
    ]

    rows = [[x["name"], round(x["radius"] / 1e3, 3), *list(x.values())[2:]] for x in result["layers"]]
    headers = ["layer", "radius (km)", "density (kg/m^3)"]
    if len(rows) > _MOST_LISTED:
        rows = [*rows[:5], [f"({len(rows) - 10} more in --json)"] + [""] * (len(rows[0]) - 1), *rows[-5:]]
    if "power" in result:
        rows.append(["all", "", "", *map(float, result["power"].values())])
        headers += [f"{name} (W)" for name in result["power"]]
    tables = [table(lines), table(rows, headers)]
    if "advection" in result:
        phase, skeleton, differences = result["advection"].values()
        rows = [[name, phase[name], skeleton[name], f"{100 * x:+z.2f} %"] for name, x in differences.items()]
        tables.append(table(rows, ["advection", "phase (W)", "skeleton (W)", "difference"]))
    return "\n\n".join(tables)
