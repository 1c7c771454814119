"""The timed work of every other table, at default accuracy."""

import resource
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np

import jaxtide as jt
from jaxtide.errors import quietly
from jaxtide.model.orbit import narrowed
from jaxtide.tides.forcing import forcing_of
from tests.benchmarks.parts import ORBITS
from tests.benchmarks.rates import BODIES, batched, k2, k2_and_gradient, seconds
from tests.bodies import MELT, ORBIT, love_and_heat, molten_io, porous_io, shelled_io, solid_io


def static(body):
    """For trials that reach fast tides or runny rock, which would need inertia."""
    return replace(body, dynamic=False)


def accuracy(graded):
    """Against steps eight times finer. A power's error is relative to itself plus 1e-5 of the total."""
    low, high = [9, np.log10(20e3), -18, 11, 9, -2], [22, np.log10(600e3), -2, 22, 11.3, np.log10(0.3)]
    inputs = tuple(10 ** np.random.default_rng(0).uniform(low, high, (2, 4000, 6)).T)

    def build(*pairs):
        values = [jt.Graded(x, log=True) if graded and place != 1 else x[0] for place, x in enumerate(pairs)]
        return static(porous_io(*values[:4], fluid_bulk=values[4], porosity=values[5]))

    def solve(solver):
        return batched(partial(love_and_heat, solver=solver), build, inputs)()

    (love, heat), (fine_love, fine_heat) = solve(jt.Solver()), solve(jt.Solver(resolution=8))
    errors = {"k2": abs(love.k / fine_love.k - 1), "Im k2": abs(love.k.imag / fine_love.k.imag - 1)}
    for name in ("shear", "compaction", "darcy"):
        got, expected = getattr(heat, name), getattr(fine_heat, name)
        errors[f"each layer's {name} power"] = (
            abs(got - expected) / (expected + 1e-5 * fine_heat.total[:, None])
        ).max(1)
    return {name: np.quantile(x, [0.5, 0.99, 1]).tolist() for name, x in errors.items()}


def cold(kind, gradient):
    function = partial(jax.jit(k2_and_gradient if gradient else k2), BODIES[kind]())
    return seconds(function), min(seconds(function) for _ in range(10))


def cold_darcy(order):
    """Seconds to compile the gradient or the Hessian of one layer's Darcy heat, and to run it."""

    def darcy(x):
        return jt.heating(porous_io(1e14 * x[0], 3e5 * x[1], 1e-10 * x[2]), ORBIT).darcy[2]

    function = partial(jax.jit({1: jax.grad, 2: jax.hessian}[order](darcy)), np.ones(3))
    return seconds(function), min(seconds(function) for _ in range(10))


def knots(count):
    """Seconds for the first call and for later ones, with a viscosity table of this length."""
    at = np.linspace(0, 1, count)
    function = partial(jax.jit(k2), solid_io(jt.Graded(10 ** (17 - 4 * at**2), at, log=True)))
    return seconds(function), min(seconds(function) for _ in range(10))


def kepler_orbit(name):
    *numbers, locked = ORBITS[name]
    return jt.KeplerOrbit(2e-5, *numbers, 1.9e27, locked, max_degree=2)  # as TidalPy is set


@quietly()
def orbit(kind, name):
    """The frequencies; seconds for `heating` and for their k2; and TidalPy's, with and without layers."""
    from tests import peer

    body, orbit = static(BODIES[kind](1e15)), kepler_orbit(name)
    frequencies = forcing_of(body, narrowed(body, orbit)).solved
    arguments, heating = jax.device_put((body, narrowed(body, orbit))), jax.jit(jt.heating)
    work = [
        partial(heating, *arguments),
        partial(jax.jit(lambda *x: jt.love_numbers(*x).k), arguments[0], frequencies),
    ]
    for layers in (True, False) if kind == "solid" else ():
        modes = {"eccentricity_truncation": "exact", "eccentricity_exact_tolerance": orbit.tolerance}
        world = peer.world(body, peer.FASTEST_IN_WORLD, layer_tidal_heating=layers, **modes)
        work.append(partial(peer.tides, world, body, orbit))
    least = np.min([[seconds(x) for x in work] for _ in range(40)], axis=0).tolist()
    difference = [abs(work[2]()["tidal_heating"] / float(work[0]().total) - 1)] if kind == "solid" else []
    return len(frequencies), *least, *difference


@quietly()
def cold_heating(kind, name):
    body, orbit = static(BODIES[kind](1e15)), kepler_orbit(name) if name else ORBIT
    return seconds(lambda: jt.heating(body, orbit))


def shells(count):
    body, start = shelled_io(count), time.perf_counter()
    compiled = jax.jit(k2).lower(body).compile()
    k, first = complex(compiled(body)), time.perf_counter() - start
    later = min(seconds(partial(compiled, body)) for _ in range(20))
    exact = complex(k2(shelled_io(1), jt.Solver(resolution=16)))
    return first, later * 1e3, compiled.memory_analysis().temp_size_in_bytes / 1e6, abs(k / exact - 1)


def sweep(count):
    """Seconds for the sweep and for as many bare solves, each with its compilation; then the peak in GB."""
    model = jt.Model(porous_io(), ORBIT)
    axes = {
        "layer2.shear.viscosity": np.geomspace(1e12, 1e18, count // 500),
        "layer2.thickness": np.linspace(50e3, 400e3, 500),
    }
    with tempfile.TemporaryDirectory() as folder:
        elapsed = seconds(
            lambda: jt.sweep_grid(model, axes, output=Path(folder) / "sweep.nc", progress=False).close()
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    # Every twentieth viscosity of the same grid, since neighbours in a grid take like numbers of steps.
    viscosity, thickness = axes.values()
    inputs = tuple(x.ravel() for x in np.meshgrid(viscosity[10::20], thickness, indexing="ij"))
    functions = [batched(work, porous_io, inputs) for work in (partial(jt.heating, orbit=ORBIT), k2)]
    bare = []
    for function in functions:
        first, later = seconds(function), np.mean([seconds(function) for _ in range(2)])
        bare.append(first + later * (count / len(inputs[0]) - 1))
    return elapsed, *bare, peak


def equilibrium(name):
    """Seconds for `heating` on the settled body, for settling it, and for that with a gradient.

    The gradient is that of the mean melt fraction by every number of the body.
    """
    preset = jt.load_model("io-equilibrium")
    kepler = jt.KeplerOrbit(preset.orbit.frequency, 0.05, perturber_mass=1.898e27, locked=True)
    body, orbit = {
        "io-equilibrium": (preset.body, preset.orbit),
        "past the peak": (molten_io(0.05, 3.3e-3, 1e-6, 1500e3), ORBIT),
        "the hot one of two states": (molten_io(0.28), ORBIT),
        "a Kepler orbit": (preset.at({"mantle.grain_size": 0.01}).body, kepler),
    }[name]

    def melt(body):
        return jt.melt_equilibrium(body, orbit, **MELT).mean_melt_fraction

    state = jt.melt_equilibrium(body, orbit, **MELT)
    assert state.status == 0
    start, settled = jax.device_put((body, state.body))
    calls = [
        partial(jax.jit(lambda body: jt.heating(body, orbit)), settled),
        partial(jax.jit(melt), start),
        partial(jax.jit(jax.value_and_grad(melt)), start),
    ]
    return np.min([[seconds(call) for call in calls] for _ in range(100)], axis=0).tolist()


def settling():
    """Percentiles of the error, against four times the knots and half the step, where no warning is due."""
    random, fractions = np.random.default_rng(0), np.linspace(0.02, 1, 50)
    ranges = np.log([(1e-3, 0.29), (1e-4, 1e-2), (1e-8, 1), (960e3, 1750e3), (1e8, 1e13)])
    draws = np.exp(random.uniform(*ranges.T, (600, len(ranges))))

    def outputs(options, numbers):
        body = static(molten_io(*numbers[:4]))
        state = jt.melt_equilibrium(body, ORBIT, "mantle", 4e5, numbers[4], **options)
        smooth = state.melt_fraction(numbers[3] + (1790e3 - numbers[3]) * fractions)
        k, table = k2(state.body), state.body.layers[2].melt_fraction.value_at(fractions)
        return state.error, smooth, table, k.real[None], k.imag[None]

    (gap, *usual), (_, smooth, _, *k) = (
        jax.device_get(jax.jit(jax.vmap(partial(outputs, x)))(draws))
        for x in ({}, {"knots": 193, "solver": jt.Solver(resolution=2)})
    )
    kept = gap <= 3e-3
    names = [f"`melt_fraction`, in the {kept.sum()} of {np.isfinite(gap).sum()} with no warning"]
    names += ["the body's table", "Re k2", "Im k2"]
    errors = (abs(x / exact - 1).max(1)[kept] for x, exact in zip(usual, [smooth, smooth, *k], strict=True))
    return {name: np.percentile(x, [50, 99, 100]).tolist() for name, x in zip(names, errors, strict=True)}
