"""What a sweep computes at each point, and how a chunk of points is spread over the local devices."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float

from jaxtide.model.node import Node, as_float, static
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.batching import FEWEST_VECTORISED
from jaxtide.numerics.devices import even_share, on_accelerator
from jaxtide.storage.bulk import in_batches
from jaxtide.storage.netcdf import variable_name
from jaxtide.study.builder import Builder, builder_of, solver_of
from jaxtide.study.interior import BALANCES
from jaxtide.study.model import Model
from jaxtide.study.observations import Meaning, meanings_of
from jaxtide.study.prediction import Wanted, of_each_layer, of_rotation, predict
from jaxtide.study.quantities import OF_ROTATION, QUANTITIES, offered
from jaxtide.study.setup import fixed_frequency
from jaxtide.sweep.points import Points

Chunk: TypeAlias = dict[str, np.ndarray]

_SPLIT = PartitionSpec("points")
_WORTH_VECTORISING = 300_000
"""So many points on each core repay the longer compilation."""
_DIFFERENTIATED = ("k_real", "k_imag", "Q", "power", *OF_ROTATION)
"""The variables that may get derivatives. Those of the orbit's rates and of a settled layer do too."""


def derivative_name(name: str, path: str) -> str:
    return f"d_{name}_d_{variable_name(path)}"


def data_of(model: Model, paths: Iterable[str]) -> dict[str, Meaning]:
    """Return what each datum measures, while `paths` vary."""
    return meanings_of(model.observed, fixed_frequency(model, paths))


def _predicted_name(name: str) -> str:
    return f"predicted_{variable_name(name)}"


def _meanings(model: Model, paths: Sequence[str], derivatives: Sequence[str]) -> dict[str, Meaning]:
    """List the variables of the result, apart from the derivatives and the status."""
    rows = offered(model._start)
    meanings = {x.name: Meaning(x.name) for x in rows if x.swept or x.limit is not None}
    data = data_of(model, [*paths, *derivatives])
    meanings |= of_rotation(model.orbit, data.values())
    meanings |= {variable_name(path): Meaning(path) for path in [model.solve_for] if path}
    meanings |= {_predicted_name(name): x for name, x in data.items()}
    return meanings | {
        variable_name(name): x for name, x in of_each_layer(model.body).items() if name not in paths
    }


def _differentiated(meanings: Mapping[str, Meaning]) -> dict[str, Meaning]:
    others = [x.name for x in QUANTITIES.values() if x.swept and x.needs in ("rates", *BALANCES)]
    return {name: x for name, x in meanings.items() if name in (*_DIFFERENTIATED, *others)}


def variables(model: Model, paths: Sequence[str], derivatives: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return the attributes of each variable of the result."""
    meanings = _meanings(model, paths, derivatives)
    attributes: dict[str, dict[str, Any]] = {name: {"units": x.unit} for name, x in meanings.items()}
    for path in derivatives:
        per = "" if model.unit(path) == "1" else f"/({model.unit(path)})"
        attributes |= {
            derivative_name(name, path): {"units": x.unit + per}
            for name, x in _differentiated(meanings).items()
        }
    for name, datum in model.observed.items():
        own = _predicted_name(name)
        attributes[own] |= {f"observed_{side}": x for side, x in datum.limits.items()}
        marked, meaning = {own: 1}, meanings[own]
        # A standard variable may show it too.
        if meaning.row and meaning == meanings.get(meaning.quantity, Meaning(meaning.quantity)):
            marked |= {"k_imag": -1} if meaning.quantity == "k_over_Q" else {meaning.quantity: 1}
        for variable, sign in marked.items():
            if datum.value is not None and datum.sigma is not None and variable in attributes:
                attributes[variable].update(
                    observed=sign * float(datum.value), observed_sigma=float(datum.sigma)
                )
    flags = " ".join(status.name.lower() for status in Status)
    return {**attributes, "status": {"flag_values": np.array(list(Status), np.int32), "flag_meanings": flags}}


@dataclass(frozen=True)
class _Kernel(Node):
    model: Builder
    wanted: Wanted
    differentiated: Wanted
    """It leaves out the heat, whose derivatives cost far more."""
    paths: tuple[str, ...] = static()
    derivatives: tuple[str, ...] = static()

    def at(self, point: Float[Array, " paths"]) -> dict[str, Values]:
        """Return every variable, from the values of `paths`."""
        values = dict(zip(self.paths, point, strict=True))
        result, status, *_ = predict(self.model, values, self.wanted)
        if self.derivatives:
            chosen = {path: values.get(path, self.model.current[path]) for path in self.derivatives}
            slopes = jax.jacfwd(lambda x: predict(self.model, values | x, self.differentiated).values)(chosen)
            named = {derivative_name(name, path): x for name in slopes for path, x in slopes[name].items()}
            result |= blank_unless_ok(status, named)
        return {**result, "status": status}


def kernel_of(model: Model, varied: Mapping[str, np.ndarray], derivatives: Sequence[str]) -> _Kernel:
    paths = list(varied)
    solver = solver_of(model, {path: np.array([x.min(), x.max()]) for path, x in varied.items()})
    build = replace(builder_of(model, [*paths, *derivatives], varied), solver=solver)
    meanings = _meanings(model, paths, derivatives)
    kernel = _Kernel(
        build, Wanted.of(meanings), Wanted.of(_differentiated(meanings)), tuple(paths), tuple(derivatives)
    )
    return jax.tree.map(as_float, kernel)


def chunk_solver(
    model: Model, points: Points, derivatives: Sequence[str], chunk_size: int
) -> Callable[[np.ndarray], Chunk]:
    """Return a function of rows of these `points`, up to `chunk_size` at a time, on all local devices."""
    mesh = Mesh(jax.local_devices(), ("points",))
    kernel = kernel_of(model, points.values, derivatives)
    kernel = jax.device_put(kernel, NamedSharding(mesh, PartitionSpec()))
    on_each = -(-chunk_size // mesh.size)
    if not on_accelerator() and points.size < _WORTH_VECTORISING * jax.device_count():
        on_each = even_share(on_each, FEWEST_VECTORISED - 1)

    def solve(rows: np.ndarray) -> Chunk:
        return jax.device_get(on_mesh(mesh, kernel, jax.device_put(rows, NamedSharding(mesh, _SPLIT))))

    return in_batches(solve, on_each * mesh.size, threads=1)


@partial(jax.jit, static_argnums=0)
def on_mesh(mesh: Mesh, kernel: _Kernel, points: jax.Array) -> dict[str, jax.Array]:
    """With shard_map each device runs the solver's own loop over blocks, and none waits for another."""
    solve, specs = jax.vmap(_Kernel.at, (None, 0)), (PartitionSpec(), _SPLIT)
    return jax.shard_map(solve, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False)(kernel, points)
