"""What an ocean's heat costs, in batches of Love numbers at its degrees, and what a drag sweep saves."""

from functools import partial

import jax
import numpy as np

import jaxtide as jt
from tests.benchmarks.parts import measure
from tests.benchmarks.rates import batched, seconds
from tests.bodies import ENCELADUS, ORBIT, magma_io, sea_moon, with_liquid

BATCH, CALLS, ROUNDS = 200, 20, 9
CASES = {
    "Enceladus, 3 km": (sea_moon, ENCELADUS, 3e3, 6),
    "Enceladus, 30 m": (sea_moon, ENCELADUS, 30.0, 24),
    "Io, 2 km on a mush": (magma_io, ORBIT, 2e3, 12),
}


def times(name):
    """Seconds for a body: Love numbers, heat and its gradient in single calls, and heat in two sweeps."""
    build, orbit, thickness, degree = CASES[name]
    build, solver = partial(build, dynamic=True), jt.Solver(ocean_degree=degree)

    def love(drag, thickness):
        return jt.love_numbers(
            with_liquid(build(drag, thickness), True), orbit.frequency, np.arange(2, degree + 1, 2)
        )

    def heat(body):
        return jt.heating(body, orbit, solver=solver)

    def one_at_a_time(function):
        return [jax.block_until_ready(function(3e-5, thickness)) for _ in range(CALLS)]

    gradient = jax.grad(lambda *x: heat(build(*x)).total, (0, 1))
    work = [partial(one_at_a_time, jax.jit(x)) for x in (love, lambda *x: heat(build(*x)), gradient)]
    drags, thicknesses = np.geomspace(3e-5, 1e-3, BATCH), thickness * np.linspace(1, 2, BATCH)
    work += [
        batched(heat, build, (drags, thicknesses)),
        batched(heat, partial(build, thickness=thickness), (drags,)),
    ]
    assert not any(x().status.any() for x in work[-2:])
    least = np.min([[seconds(x) for x in work] for _ in range(ROUNDS)], axis=0)
    return (least / [CALLS, CALLS, CALLS, BATCH, BATCH]).tolist()


def oceans():
    rows = []
    for name, (*_, degree) in CASES.items():
        love, heat, gradient, swept, by_drag = measure(1, "times", name, module="oceans")
        cells = [
            f"{1e3 * x:.2g} ms, {x / y:.2g}×" for x, y in ((heat, love), (gradient, heat), (by_drag, swept))
        ]
        rows.append([name, degree, *cells])
    headers = [
        "heat, and over the batch of k",
        "gradient, and over heat",
        "a point of a drag sweep, and over any other",
    ]
    yield ["Ocean", "degree", *headers], rows
