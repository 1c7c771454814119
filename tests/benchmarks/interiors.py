"""What compression and a conducting shell cost, and how accurate the shell is."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np

import jaxtide as jt
from jaxtide.closures.conduction import DEFAULT_KNOTS
from tests.benchmarks.parts import measure
from tests.benchmarks.rates import batched, seconds
from tests.bodies import EUROPA, compressed_planet, conducting_moon

BATCH, CALLS, ROUNDS = 1000, 50, 15
SOLAR_TIDE = 1.2457e-6


def as_tables(body, rows):
    layers = [body.layer_at(index, np.linspace(0, 1, rows)) for index in range(len(body.layers))]
    return replace(body, layers=jax.tree.map(lambda x: jt.Graded(x) if np.ndim(x) else x, layers))


def least_times(functions, values):
    """Seconds for one call of each, whose turns alternate."""

    def calls(function):
        return [jax.block_until_ready(function(x)) for x in values[:CALLS].tolist()]

    work = [partial(calls, jax.jit(x)) for x in functions]
    return np.min([[seconds(x) for x in work] for _ in range(ROUNDS)], axis=0) / CALLS


def compression_times(name):
    """For the body, and then as tables of 81 and of 9 rows: one call, and each under `vmap`."""
    body = compressed_planet() if name == "two layers" else replace(jt.load_model(name).body, dynamic=False)
    radii = body.radii[0] * np.random.default_rng(0).uniform(0.9, 1.1, BATCH)
    builds = [
        lambda r, x=x: x.at({"core.radius": r}) for x in (body, as_tables(body, 81), as_tables(body, 9))
    ]
    love = partial(jt.love_numbers, frequency=SOLAR_TIDE)
    alone = least_times([lambda r, build=build: love(build(r)).k for build in builds], radii)
    work = [batched(love, build, (radii,)) for build in builds]
    assert not work[0]().status.any()
    return [alone.tolist(), (np.min([[seconds(x) for x in work] for _ in range(5)], axis=0) / BATCH).tolist()]


def conduction_times():
    def drawn(thickness):
        return jt.conduction_equilibrium(
            conducting_moon(thickness=thickness), EUROPA, "ice", 651, 1
        ).basal_power

    def heat(thickness):
        return jt.heating(conducting_moon(thickness=thickness), EUROPA).total

    return least_times([heat, drawn, jax.value_and_grad(drawn)], np.linspace(10e3, 35e3, CALLS)).tolist()


def conduction_errors():
    """Against four times the knots and a quarter of the step."""

    def results(knots, resolution, viscosity, thickness, energy):
        body = conducting_moon(viscosity, thickness).at({"ice.shear.viscosity.activation_energy": energy})
        solver = jt.Solver(resolution=resolution)
        state = jt.conduction_equilibrium(body, EUROPA, "ice", 651, 1, knots=knots, solver=solver)
        return (
            state.power,
            state.basal_power,
            -jt.love_numbers(state.body, EUROPA.frequency, solver=solver).k.imag,
        )

    random = np.random.default_rng(0)
    inputs = (
        10 ** random.uniform(10, 16, 500),
        random.uniform(3e3, 50e3, 500),
        random.uniform(40e3, 200e3, 500),
    )
    usual, fine = (
        np.array(jax.jit(jax.vmap(partial(results, *x)))(*inputs)) for x in ((DEFAULT_KNOTS, 1), (257, 4))
    )
    errors = (abs(usual - fine) / fine[[0, 0, 2]])[:, np.isfinite(usual + fine).all(0)]
    return errors.shape[1], np.quantile(errors, [0.5, 0.99, 1], axis=1).T.tolist()


def interiors():
    rows = []
    for name in ("two layers", "venus"):
        times = measure(1, "compression_times", name, module="interiors")
        rows.append(
            [name, *(f"{1e6 * x:.0f} µs, {x / fine:.2f}×, {x / rough:.2f}×" for x, fine, rough in times)]
        )
    yield ["k2 of a compressed body, and over that of tables of 81 and of 9 rows", "one call", "`vmap`"], rows
    heat, state, both = measure(1, "conduction_times", module="interiors")
    ratios = f"{state / heat:.1f}×", f"{(both - state) / heat:.1f}×"
    yield ["`heating`", "a conducting shell", "its gradient, besides"], [[f"{1e6 * heat:.0f} µs", *ratios]]


def conduction():
    count, errors = measure(2, "conduction_errors", module="interiors")
    names = "the power conducted out", "the basal power, relative to that", "Im k2"
    rows = [[name, *(f"{x:.0e}" for x in row)] for name, row in zip(names, errors, strict=True)]
    yield (
        [
            f"Relative error in the {count} of 500 shells that stay frozen",
            "median",
            "99th percentile",
            "largest",
        ],
        rows,
    )
