"""The work behind the rates: Io with its asthenosphere's viscosity and thickness varying.

It uses only public names, so that it runs on the last release too.
"""

import json
import sys
import time
from functools import partial

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import jaxtide as jt
from tests.bodies import ORBIT, porous_io, solid_io

BODIES = {"solid": solid_io, "porous": porous_io}
BATCH, CALLS = 10_000, 500


def cases(count):
    random = np.random.default_rng(0)
    return 10 ** random.uniform(12, 18, count), random.uniform(50e3, 400e3, count)


def k2(body, solver=None):
    return jt.love_numbers(body, ORBIT.frequency, solver=solver or jt.Solver()).k


def k2_and_gradient(body):
    """The complex k2, and the gradient of a real function of it by every number of the body."""
    gradient, k = jax.grad(lambda body: ((k := k2(body)).real + k.imag, k), has_aux=True)(body)
    return k, gradient


def k2_and_gradient_vector(body):
    k, gradient = k2_and_gradient(body)
    return k, ravel_pytree(gradient)[0]


def graded(build, factor, viscosity, thickness):
    """The same body with a viscosity that grows by `factor` across the asthenosphere."""
    return build(jt.Graded([viscosity / factor**0.5, viscosity * factor**0.5], log=True), thickness)


def seconds(function):
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def batched(work, build, inputs):
    mesh, split = Mesh(jax.devices(), ("bodies",)), PartitionSpec("bodies")
    function = jax.vmap(lambda *values: work(build(*values)))
    if mesh.size > 1:
        function = jax.shard_map(function, mesh=mesh, in_specs=split, out_specs=split)
    return partial(jax.jit(function), *jax.device_put(inputs, NamedSharding(mesh, split)))


def one_at_a_time(work, build, inputs):
    function, pairs = jax.jit(lambda *values: work(build(*values))), np.transpose(inputs)[:CALLS].tolist()
    return lambda: [jax.block_until_ready(function(*pair)) for pair in pairs]


def prepare():
    """By name: the work, how many bodies it solves and the row to compare with; and the errors in k2."""
    from tests import peer

    inputs = cases(BATCH)
    prebuilt = [peer.arguments(solid_io(*pair), ORBIT.frequency) for pair in np.transpose(inputs)[:CALLS]]
    exact = {
        "solid": np.array([peer.love_numbers(x, peer.TIGHTEST)[0] for x in prebuilt]),
        "porous": batched(
            partial(k2, solver=jt.Solver(resolution=8)), porous_io, [x[:CALLS] for x in inputs]
        )(),
    }

    def error(kind, values):
        return float(abs(np.asarray(values)[:CALLS] / exact[kind] - 1).max())

    work, errors = {}, {"TidalPy": error("solid", [peer.love_numbers(x, peer.FASTEST)[0] for x in prebuilt])}
    for kind, build in BODIES.items():
        for mode, arrange, count in (("`vmap`", batched, BATCH), ("one call", one_at_a_time, CALLS)):
            name = f"{kind.title()} Io, {mode}"
            work[name] = (arrange(k2, build, inputs), count, "TidalPy")
            errors[name] = error(kind, work[name][0]())
            others = {"with the gradient": (k2_and_gradient, build)}
            if arrange is one_at_a_time:
                others["with the gradient as one array"] = (k2_and_gradient_vector, build)
            else:
                others["`heating`"] = (partial(jt.heating, orbit=ORBIT), build)
                others["graded by 10%"] = (k2, partial(graded, build, 1.1))
                others["graded fourfold"] = (k2, partial(graded, build, 4))
            work |= {f"{name}, {x}": (arrange(*case, inputs), count, name) for x, case in others.items()}

    def peer_solves():
        return [peer.radial_solver(*x, **peer.FASTEST) and None for x in prebuilt]

    # JAX hands any call of a thousand operations to another thread, which may cost more than a solve.
    idle = one_at_a_time(lambda x: (np.arange(1000) * x[0] + x[1]).max(), lambda *x: x, inputs)
    work["One call with next to no work"] = idle, CALLS, "TidalPy"
    return {"TidalPy": (peer_solves, CALLS, "TidalPy"), **work}, errors


def serve():
    """Print the rows. Then for each name that is read, print the seconds that a body takes."""
    work, errors = prepare()
    print(json.dumps({name: (errors.get(name), base) for name, (*_, base) in work.items()}), flush=True)
    for line in sys.stdin:
        function, count, _ = work[line.strip()]
        print(seconds(function) / count, flush=True)


if __name__ == "__main__":
    serve()
