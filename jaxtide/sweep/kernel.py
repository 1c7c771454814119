"""What a sweep computes at each point, and how a chunk of points is spread over the local devices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxtide.heat.terms import MECHANISMS
from jaxtide.model.node import Node, as_float, static
from jaxtide.solver.entry import blank_unless_ok
from jaxtide.solver.options import Solver, Status
from jaxtide.storage.netcdf import variable_name
from jaxtide.study.builder import Builder
from jaxtide.study.model import Model, builder_of
from jaxtide.study.predictions import predict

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
"""The variables that may get derivatives, and the observable that each is."""
_OBSERVED_AS = {"k2_real": "k_real", "k2_imag": "k_imag", "k2_over_Q": "k_imag", "h2": "h_real"}


def _derivative_name(name: str, path: str) -> str:
    return f"d_{name}_d_{variable_name(path)}"


def variables(model: Model, derivatives: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The attributes of each variable of the result."""
    units = _UNITS | {variable_name(path): model.unit(path) for path in model.solved({})}
    for path in derivatives:
        per = "" if model.unit(path) == "1" else f"/({model.unit(path)})"
        units.update({_derivative_name(name, path): _UNITS[name] + per for name in _DIFFERENTIATED})
    attributes: dict[str, dict[str, Any]] = {name: {"units": unit} for name, unit in units.items()}
    for name, datum in model.observed.items():
        value = -datum.value if name == "k2_over_Q" else datum.value
        attributes[_OBSERVED_AS.get(name, name)].update(
            observed=float(value), observed_sigma=float(datum.sigma)
        )
    meanings = " ".join(status.name.lower() for status in Status)
    return {
        **attributes,
        "status": {"flag_values": np.array(list(Status), np.int32), "flag_meanings": meanings},
    }


@dataclass(frozen=True)
class _Kernel(Node):
    build: Builder
    solver: Solver
    paths: tuple[str, ...] = static()
    derivatives: tuple[str, ...] = static()

    def at(self, point: jax.Array) -> dict[str, jax.Array]:
        """Every variable, from the values of `paths`."""
        values = dict(zip(self.paths, point, strict=True))
        body, love, _, heat = predict(self.build, values, self.solver, with_heat=True)
        assert heat is not None
        numbers = [part for x in (love.k, love.h, love.l) for part in (x.real, x.imag)]
        numbers += [love.Q, heat.total, *(getattr(heat, name).sum() for name in MECHANISMS)]
        result = dict(zip(_UNITS, [*numbers, body.mass, body.moment_of_inertia], strict=True))
        result.update({variable_name(path): x for path, x in self.build.solved(values).items()})
        if self.derivatives:
            chosen = {path: values.get(path, self.build.current[path]) for path in self.derivatives}
            for path, slopes in jax.jacfwd(self._differentiated)(chosen, values).items():
                result.update(
                    {_derivative_name(name, path): slopes[i] for i, name in enumerate(_DIFFERENTIATED)}
                )
        return {**blank_unless_ok(love.status, result), "status": love.status}

    def _differentiated(self, chosen: dict[str, jax.Array], values: dict[str, jax.Array]) -> jax.Array:
        observables = predict(self.build, values | chosen, self.solver).observables
        return jnp.stack([observables[name] for name in _DIFFERENTIATED.values()])


def chunk_solver(
    model: Model, paths: Sequence[str], derivatives: Sequence[str], chunk_size: int
) -> Callable[[np.ndarray], Chunk]:
    """A function of up to `chunk_size` rows of values of `paths`, which runs on all the local devices."""
    mesh = Mesh(jax.local_devices(), ("points",))
    kernel = _Kernel(
        builder_of(model, [*paths, *derivatives]), model.solver, tuple(paths), tuple(derivatives)
    )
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
