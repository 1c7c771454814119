"""What the figure and the libration cost together, in Love numbers of the same body."""

from functools import partial

import jax
import numpy as np

import jaxtide as jt
from jaxtide.model.synchrony import blocks_of
from tests.benchmarks.parts import measure
from tests.benchmarks.rates import batched, seconds
from tests.bodies import ENCELADUS, ORBIT, icy_moon, porous_io, solid_io, three_blocks

BATCH, CALLS, ROUNDS = 2000, 200, 15
CASES = {
    "Solid Io": (solid_io, ORBIT, 300e3),
    "Porous Io": (porous_io, ORBIT, 300e3),
    "Enceladus": (icy_moon, ENCELADUS, 20e3),
    "Ganymede, graded": (three_blocks, jt.Orbit(1.0164e-5, 0.0013), 100e3),
}


def times(name):
    """Seconds for a body: one call of each kind of work, and then each under `vmap`."""
    build, orbit, thickness = CASES[name]
    random = np.random.default_rng(0)
    inputs = 10 ** random.uniform(13, 17, BATCH), thickness * random.uniform(0.5, 1.3, BATCH)
    kinds = [
        lambda body: jt.love_numbers(body, orbit.frequency),
        lambda body: (jt.hydrostatic_figure(body, orbit), jt.libration(body, orbit)),
    ]

    def one_at_a_time(function, pairs):
        return [jax.block_until_ready(function(*pair)) for pair in pairs]

    pairs = np.transpose(inputs)[:CALLS].tolist()
    work = [partial(one_at_a_time, jax.jit(lambda *x, kind=kind: kind(build(*x))), pairs) for kind in kinds]
    work += [batched(kind, build, inputs) for kind in kinds]
    assert not work[-1]()[1].status.any()
    least = np.min([[seconds(x) for x in work] for _ in range(ROUNDS)], axis=0)
    return (least / [CALLS, CALLS, BATCH, BATCH]).tolist()


def rotation():
    rows = []
    for name, (build, *_) in CASES.items():
        love, both, love_in_batch, both_in_batch = measure(1, "times", name, module="rotation")
        cells = [f"{1e6 * x:.0f} µs, {x / y:.1f}×" for x, y in ((both, love), (both_in_batch, love_in_batch))]
        rows.append([name, blocks_of(build()).max() + 1, *cells])
    yield ["Figure and libration, and over k2", "blocks", "one call", "`vmap`"], rows
