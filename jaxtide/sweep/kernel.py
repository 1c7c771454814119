"""What a sweep computes at each point, and how a chunk of points is spread over the local devices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxtide.heat.kepler.rates import Rates
from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.node import Node, as_float, static
from jaxtide.model.orbit import KeplerOrbit
from jaxtide.solver.entry import blank_unless_ok
from jaxtide.solver.options import Solver, Status
from jaxtide.storage.netcdf import variable_name
from jaxtide.study.builder import Builder, Interior
from jaxtide.study.model import Model, builder_of, fixed_frequency, solver_of
from jaxtide.study.observations import is_plain, meanings_of
from jaxtide.study.predictions import Readings, of_melt, predict
from jaxtide.study.quantities import OF_DEGREE_TWO, OF_THE_MELT, OF_THE_ORBIT, QUANTITIES, Meaning

Chunk: TypeAlias = dict[str, np.ndarray]

_SPLIT = PartitionSpec("points")
_UNITS = {
    **{f"{name}_{part}": "1" for name in "khl" for part in ("real", "imag")},
    "Q": "1",
    "power": "W",
    **{f"power_{name}": "W" for name in MECHANISMS},
    "mass": "kg",
    "moment_of_inertia": "1",
}
_DIFFERENTIATED = {"k_real": "k2_real", "k_imag": "k2_imag", "Q": "Q", "power": "power"}
"""The variables that may get derivatives, and the observable that each is. The `_optional` ones do too."""


def _derivative_name(name: str, path: str) -> str:
    return f"d_{name}_d_{variable_name(path)}"


def _predicted_name(name: str) -> str:
    return f"predicted_{variable_name(name)}"


def further_data(model: Model, paths: Sequence[str]) -> dict[str, Meaning]:
    """The data that get a variable of their own, while `paths` vary: all that are not plain."""
    meanings = meanings_of(model.observed, fixed_frequency(model, paths))
    return {name: x for name, x in meanings.items() if not is_plain(name, model.observed[name])}


def variables(model: Model, paths: Sequence[str], derivatives: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The attributes of each variable of the result."""
    of_orbit = {name: QUANTITIES[name] for name in OF_THE_ORBIT if isinstance(model.orbit, KeplerOrbit)}
    optional = of_orbit | (OF_THE_MELT if model.equilibrium else {})
    units = _UNITS | optional | {variable_name(path): model.unit(path) for path in [model.solve_for] if path}
    if model.equilibrium:
        units["melt_error"] = "1"
    further = further_data(model, [*paths, *derivatives])
    units |= {_predicted_name(name): meaning.unit for name, meaning in further.items()}
    for path in derivatives:
        per = "" if model.unit(path) == "1" else f"/({model.unit(path)})"
        units.update(
            {_derivative_name(name, path): units[name] + per for name in (*_DIFFERENTIATED, *optional)}
        )
    attributes: dict[str, dict[str, Any]] = {name: {"units": unit} for name, unit in units.items()}
    for name, datum in model.observed.items():
        variable = _predicted_name(name) if name in further else OF_DEGREE_TWO.get(name, name)
        variable, sign = ("k_imag", -1) if variable == "k_over_Q" else (variable, 1)
        if datum.value is not None and datum.sigma is not None:
            attributes[variable].update(observed=sign * float(datum.value), observed_sigma=float(datum.sigma))
        attributes[variable].update({f"observed_{side}": x for side, x in datum.limits.items()})
    meanings = " ".join(status.name.lower() for status in Status)
    return {
        **attributes,
        "status": {"flag_values": np.array(list(Status), np.int32), "flag_meanings": meanings},
    }


@dataclass(frozen=True)
class _Kernel(Node):
    build: Builder
    solver: Solver
    readings: Readings
    data: tuple[str, ...] = static()
    paths: tuple[str, ...] = static()
    derivatives: tuple[str, ...] = static()

    def at(self, point: jax.Array) -> dict[str, jax.Array]:
        """Every variable, from the values of `paths`."""
        values = dict(zip(self.paths, point, strict=True))
        interior = self.build(values, self.solver)
        love, predicted, heat, status, rates = predict(interior, self.solver, True, self.readings)
        assert heat is not None
        numbers = [part for x in (love.k, love.h, love.l) for part in (x.real, x.imag)]
        numbers += [love.Q, heat.total, *(getattr(heat, name).sum() for name in MECHANISMS)]
        numbers += [interior.body.mass, interior.body.moment_of_inertia]
        result = dict(zip(_UNITS, numbers, strict=True))
        result.update(_optional(interior, rates))
        if interior.melt:
            result["melt_error"] = interior.melt.error
        result.update({variable_name(path): x for path, x in interior.solved.items()})
        result.update({_predicted_name(name): predicted[name] for name in self.data})
        if self.derivatives:
            chosen = {path: values.get(path, self.build.current[path]) for path in self.derivatives}
            for name, slopes in jax.jacfwd(self._differentiated)(chosen, values).items():
                result.update({_derivative_name(name, path): x for path, x in slopes.items()})
        return {**blank_unless_ok(status, result), "status": status}

    def _differentiated(
        self, chosen: dict[str, jax.Array], values: dict[str, jax.Array]
    ) -> dict[str, jax.Array]:
        interior = self.build(values | chosen, self.solver)
        found = predict(interior, self.solver)
        standard = {name: found.observables[x] for name, x in _DIFFERENTIATED.items()}
        return standard | _optional(interior, found.rates)


def _optional(interior: Interior, rates: Rates | None) -> dict[str, jax.Array]:
    """A Kepler orbit's rates, and the melt of an equilibrium."""
    of_orbit = {} if rates is None else {name: getattr(rates, field) for name, field in OF_THE_ORBIT.items()}
    return of_orbit | of_melt(interior)


def chunk_solver(
    model: Model, varied: Mapping[str, np.ndarray], derivatives: Sequence[str], chunk_size: int
) -> Callable[[np.ndarray], Chunk]:
    """A function of up to `chunk_size` rows of the `varied` values, which runs on all the local devices."""
    mesh, paths = Mesh(jax.local_devices(), ("points",)), list(varied)
    build, further = (
        builder_of(model, [*paths, *derivatives], varied),
        further_data(model, [*paths, *derivatives]),
    )
    solver = solver_of(model, {path: np.array([x.min(), x.max()]) for path, x in varied.items()})
    kernel = _Kernel(build, solver, Readings.of(further), tuple(further), tuple(paths), tuple(derivatives))
    kernel = jax.device_put(jax.tree.map(as_float, kernel), NamedSharding(mesh, PartitionSpec()))
    padded_size = chunk_size + -chunk_size % mesh.size

    def solve(points: np.ndarray) -> Chunk:
        padded = np.pad(points, [(0, padded_size - len(points)), (0, 0)], mode="edge")
        results = _on_mesh(mesh, kernel, jax.device_put(padded, NamedSharding(mesh, _SPLIT)))
        return {name: values[: len(points)] for name, values in jax.device_get(results).items()}

    return solve


@partial(jax.jit, static_argnums=0)
def _on_mesh(mesh: Mesh, kernel: _Kernel, points: jax.Array) -> dict[str, jax.Array]:
    """With shard_map each device runs the solver's own loop over blocks, and none waits for another."""
    solve, specs = jax.vmap(_Kernel.at, (None, 0)), (PartitionSpec(), _SPLIT)
    return jax.shard_map(solve, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False)(kernel, points)
