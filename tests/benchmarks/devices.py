"""python -m tests.benchmarks.devices: sweeps on the device that JAX finds, such as a GPU.

Each batch is checked against the same bodies solved on the CPU, in a process of its own.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np

import jaxtide as jt
from tests.benchmarks.rates import cases, k2, seconds
from tests.bodies import ORBIT, porous_io, solid_io

CHECKED = 64


def darcy_heat(*numbers):
    return jt.heating(porous_io(*numbers), ORBIT).darcy.sum()


WORK = {
    "k2 of the solid Io": (lambda *x: k2(solid_io(*x)), 1_000_000),
    "k2 of the porous Io": (lambda *x: k2(porous_io(*x)), 1_000_000),
    "its `heating`": (lambda *x: jt.heating(porous_io(*x), ORBIT).total, 1_000_000),
    "the gradient of its Im k2": (jax.grad(lambda *x: k2(porous_io(*x)).imag), 100_000),
    "the gradient of its Darcy heat": (jax.grad(darcy_heat), 2_048),
}


def on_the_cpu(path):
    np.save(path, [jax.jit(jax.vmap(f))(*(x[:CHECKED] for x in cases(size))) for f, size in WORK.values()])


def sweep(folder):
    axes = {
        "layer2.shear.viscosity": np.geomspace(1e12, 1e18, 2000),
        "layer2.thickness": np.linspace(50e3, 400e3, 500),
    }
    jt.sweep_grid(jt.Model(porous_io(), ORBIT), axes, output=folder / "sweep.nc", progress=False).close()


def main(folder):
    expected = folder / "expected.npy"
    script = f"from tests.benchmarks.devices import on_the_cpu; on_the_cpu({str(expected)!r})"
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"JAX_PLATFORMS": "cpu"}, check=True)
    print(f"{jax.devices()[0].device_kind}, JAX {jax.__version__}\n")
    print(
        "| `vmap` of | bodies | first call (s) | µs a body | difference from the CPU |\n" + "|---" * 5 + "|"
    )
    for (name, (function, size)), exact in zip(WORK.items(), np.load(expected), strict=True):
        call = partial(jax.jit(jax.vmap(function)), *jax.device_put(cases(size)))
        first, later = seconds(call), np.median([seconds(call) for _ in range(3)])
        difference = abs(np.asarray(call())[:CHECKED] / exact - 1).max()
        print(
            f"| {name} | {size:,} | {first:.1f} | {later / size * 1e6:.3g} | {difference:.0e} |", flush=True
        )
    print(f"\n`sweep_grid`, a million porous points to NetCDF: {seconds(partial(sweep, folder)):.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
