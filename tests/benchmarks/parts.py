"""Each part starts its measurements and yields tables, as (headers, rows)."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.paths import ROOT

ROUNDS = 15
RELEASE = "4bd3c4b"
CORES = sorted(os.sched_getaffinity(0))
ORBITS = {
    "e = 0.2, locked": (0.2, 0.0, 1.0, True),
    "e = 0.3, tilted and free": (0.3, 0.4, 2.3, False),
    "e = 0.8, free": (0.8, 0.0, 9.2, False),
}
EQUILIBRIA = ("io-equilibrium", "past the peak", "the hot one of two states", "a Kepler orbit")


@contextmanager
def released():
    """A copy of the last release, with its own benchmarks."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def pinned(cores, source=ROOT):
    """Options for a process on the first `cores` cores, with the jaxtide and the tests in `source`."""
    environment = {"JAX_NUM_CPU_DEVICES": str(cores), "JAXTIDE_CACHE_DIR": "", "PYTHONPATH": str(source)}
    return {
        "cwd": source,
        "env": os.environ | environment,
        "preexec_fn": lambda: os.sched_setaffinity(0, CORES[:cores]),
    }


def run(cores, *arguments):
    return subprocess.check_output([sys.executable, *arguments], **pinned(cores))


def measure(cores, name, *arguments, module="measurements"):
    code = f"import json, tests.benchmarks.{module} as m; print(json.dumps(m.{name}(*{arguments!r})))"
    return json.loads(run(cores, "-c", code))


def settling():
    rows = [[name, *(f"{x:.0e}" for x in errors)] for name, errors in measure(len(CORES), "settling").items()]
    yield (
        ["Relative error in the states of 600 random Io models", "median", "99th percentile", "largest"],
        rows,
    )


def accuracy():
    for kind in ("uniform", "graded"):
        results = measure(len(CORES), "accuracy", kind == "graded")
        rows = [[name, *(f"{x:.0e}" for x in errors)] for name, errors in results.items()]
        yield [f"Relative error in 4,000 {kind} Io models", "median", "99th percentile", "largest"], rows


def rates():
    """The two versions take turns, round after round, so that a busy spell of the host falls on both."""
    command, best, rows = [sys.executable, "-P", Path(__file__).with_name("rates.py")], {}, []

    def server(source):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, **pipes, **pinned(1, source))

    def ask(process, name):
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with released() as release, server(ROOT) as today, server(release) as before:
        results, _ = (json.loads(x.stdout.readline()) for x in (today, before))
        for name in [*results] * ROUNDS:
            best[name] = np.minimum(best.get(name, np.inf), [ask(today, name), ask(before, name)])
    for name, (error, base) in results.items():
        (seconds, then), ratio = best[name], best[name][0] / best[base][0]
        compared = f"{1 / ratio:.1f} × TidalPy's rate" if base == "TidalPy" else f"{ratio:.2f} × k2 alone"
        rows.append([name, f"{seconds * 1e6:.1f}", "" if error is None else f"{error:.0e}", compared])
        rows[-1].append(f"{seconds / then:.2f}")
    yield ["On 1 core", "µs a body", "largest error in k2", "ratio", f"time over {RELEASE}'s"], rows


def orbits():
    rows = []
    for name in ORBITS:
        for kind in ("solid", "porous"):
            count, heat, love, *peer = measure(1, "orbit", kind, name)
            trials = [[measure(1, "cold_heating", kind, x) for x in (name, None)] for _ in range(3)]
            first, simple = map(min, zip(*trials, strict=True))
            ratios = [f"{heat / love:.2f}", f"{first / simple:.2f}"]
            beside = (
                [f"{peer[0] / heat:.1f}", f"{peer[1] / heat:.1f}", f"{peer[2]:.0e}"] if peer else [""] * 3
            )
            rows.append([f"{name}; {kind}", count, f"{heat * 1e3:.2f}", *ratios, *beside])
    ours = ["frequencies", "`heating` (ms)", "over their k2", "first call, over an `Orbit`'s"]
    yield ["On 1 core", *ours, "TidalPy's time over it, by layer", "total alone", "difference"], rows


def equilibrium():
    rows = []
    for name in EQUILIBRIA:
        heat, value, both = measure(1, "equilibrium", name)
        rows.append([name, f"{heat * 1e3:.2g}", f"{value / heat:.1f}", f"{(both - value) / heat:.1f}"])
    yield (
        ["On 1 core", "`heating` (ms)", "equilibrium, in `heating` calls", "its gradient, in more of them"],
        rows,
    )


def compilation():
    cases = {
        "k2 of the solid Io": ("cold", "solid", False),
        "k2 of the porous Io": ("cold", "porous", False),
        "The same with its gradient": ("cold", "porous", True),
        "Gradient of one layer's Darcy heat": ("cold_darcy", 1),
        "Its Hessian": ("cold_darcy", 2),
        "k2 with a table of 5 knots": ("knots", 5),
        "The same with 200": ("knots", 200),
    }
    results = {name: measure(1, *case) for name, case in cases.items()}
    rows = [[name, f"{first:.1f}", f"{later * 1e3:.2g}"] for name, (first, later) in results.items()]
    yield ["On 1 core", "first call (s)", "later calls (ms)"], rows


def shells():
    rows = [[f"{count:,}", *(f"{x:.3g}" for x in measure(1, "shells", count))] for count in (20, 200, 2000)]
    yield (
        ["Shells, on 1 core", "first call (s)", "later calls (ms)", "working memory (MB)", "error in k2"],
        rows,
    )


def sweep():
    rows, million = [], {}
    for cores, count in ((1, 250_000), (1, 1_000_000), (len(CORES), 1_000_000)):
        seconds, bare, bare_k2, peak = measure(cores, "sweep", count)
        million[cores] = seconds
        speed_up = f"{million[1] / seconds:.2f}" if cores > 1 else ""
        shares = [f"{bare / seconds:.0%}", f"{bare_k2 / seconds:.0%}"]
        rows.append([f"{count:,}", cores, f"{seconds:.1f}", *shares, f"{peak:.2f}", speed_up])
    rates = ["of the bare `vmap` rate of `heating`", "of k2 alone"]
    yield ["Porous points to NetCDF", "cores", "seconds", *rates, "peak memory (GB)", "speed-up"], rows
