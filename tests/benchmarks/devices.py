"""python -m tests.benchmarks.devices: check and time jaxtide on the device that JAX finds, such as a GPU.

It runs the core tests there, with XLA's optimiser on. Then it times batches, and checks each against the same
bodies solved on the CPU, in a process of its own. It fails if a test fails or a result differs.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import jaxtide as jt
from jaxtide.numerics.devices import on_accelerator
from tests.benchmarks.rates import cases, k2, seconds
from tests.bodies import MELT, ORBIT, molten_io, porous_io, solid_io
from tests.paths import ROOT

CORE_TESTS = ["tests/radial/test_closed_forms.py", "tests/tides/test_heat.py"]
CHECKED, LARGEST_DIFFERENCE = 8, 1e-6


class Work(NamedTuple):
    function: Callable
    """Of a viscosity and a thickness."""
    on_cpu: int
    """This and the next are the size of its batch."""
    on_accelerator: int


def darcy_heat(*numbers):
    return jt.heating(porous_io(*numbers), ORBIT).darcy.sum()


def settled_power(_, thickness):
    body = replace(molten_io(0.02, 3.7e-4 + 1e-9 * thickness), dynamic=False)
    return jt.melt_equilibrium(body, ORBIT, **MELT).power


def lateral_heat(viscosity, thickness):
    body = porous_io(jt.Varying(viscosity, {(1, 1): 0.1}, log=True), thickness)
    return jt.heating(body, ORBIT, solver=jt.Solver(lateral_degree=12)).total


WORK = {
    "solid-k2": Work(lambda *x: k2(solid_io(*x)), 100_000, 1_000_000),
    "k2": Work(lambda *x: k2(porous_io(*x)), 20_000, 1_000_000),
    "heating": Work(lambda *x: jt.heating(porous_io(*x), ORBIT).total, 20_000, 1_000_000),
    "k2-gradient": Work(jax.grad(lambda *x: k2(porous_io(*x)).imag), 20_000, 100_000),
    "heat-gradient": Work(jax.grad(darcy_heat), 500, 100_000),
    "equilibrium": Work(settled_power, 200, 10_000),
    "equilibrium-gradient": Work(jax.grad(settled_power, 1), 50, 1_000),
    "lateral": Work(lateral_heat, CHECKED, 32),
}


def inputs(size):
    """The first of them are the same at any size."""
    return [x[:size] for x in cases(1_000_000)]


def on_the_cpu(path):
    np.save(path, [jax.jit(jax.vmap(work.function))(*inputs(CHECKED)) for work in WORK.values()])


def sweep(folder):
    axes = {
        "layer2.shear.viscosity": np.geomspace(1e12, 1e18, 2000),
        "layer2.thickness": np.linspace(50e3, 400e3, 500),
    }
    jt.sweep_grid(jt.Model(porous_io(), ORBIT), axes, output=folder / "sweep.nc", progress=False).close()


def main(folder):
    # This process makes no array until the others have ended, so each has the device to itself.
    tests = [sys.executable, "-m", "pytest", "-q", "-n0", *CORE_TESTS]
    passed = subprocess.run(tests, cwd=ROOT, env={"XLA_FLAGS": ""} | os.environ).returncode == 0
    expected = folder / "expected.npy"
    script = f"from tests.benchmarks.devices import on_the_cpu; on_the_cpu({str(expected)!r})"
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"JAX_PLATFORMS": "cpu"}, check=True)
    print(f"\n{jax.devices()[0].device_kind}, JAX {jax.__version__}\n")
    print(
        "| `vmap` of | bodies | first call (s) | µs a body | difference from the CPU |\n" + "|---" * 5 + "|"
    )
    for (name, work), exact in zip(WORK.items(), np.load(expected), strict=True):
        size = work.on_accelerator if on_accelerator() else work.on_cpu
        call = partial(jax.jit(jax.vmap(work.function)), *jax.device_put(inputs(size)))
        first, later = seconds(call), np.median([seconds(call) for _ in range(3)])
        difference = abs(np.asarray(call())[:CHECKED] / exact - 1).max()
        passed &= difference <= LARGEST_DIFFERENCE
        print(
            f"| {name} | {size:,} | {first:.1f} | {later / size * 1e6:,.2f} | {difference:.0e} |", flush=True
        )
    print(f"\n`sweep_grid`, a million porous points to NetCDF: {seconds(partial(sweep, folder)):.1f} s")
    return 0 if passed else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(main(Path(name)))
