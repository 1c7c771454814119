"""What a user waits for at the shell, beside the last release, which is taken from the git history."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.parts import CORES, RELEASE, released
from tests.paths import ROOT

TURNS = 3
"""The least time of these counts, since other work on the host only ever adds to one."""
EDITS = {
    "[650e3, 1000e3]": "[640e3, 990e3]",
    "sigma = 3.6": "sigma = 3.5",
    "density = 3000": "density = 2950",
}
HESSIAN = """
import jaxtide as jt, jax, numpy as np
from tests.bodies import ORBIT, porous_io
darcy = lambda x: jt.heating(porous_io(1e14 * x[0], 3e5 * x[1], 1e-10 * x[2]), ORBIT).darcy[2]
assert np.isfinite(jax.jit(jax.hessian(darcy))(np.ones(3))).all()
"""


class User:
    """Someone with one version of jaxtide, a copy of io-juno and an empty cache."""

    def __init__(self, source, folder):
        folder.mkdir()
        self.source, self.folder, self.model = source, folder, folder / "io.toml"
        self.environment = {
            **os.environ,
            "PYTHONPATH": str(source),
            "JAXTIDE_CACHE_DIR": str(folder / "cache"),
        }
        self.model.write_text((source / "jaxtide" / "presets" / "io-juno.toml").read_text())

    def edit(self):
        for old, new in EDITS.items():
            assert old in self.model.read_text()
            self.model.write_text(self.model.read_text().replace(old, new))

    def python(self, *arguments):
        start = time.perf_counter()
        self.output = subprocess.check_output(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=self.environment,
            preexec_fn=lambda: os.sched_setaffinity(0, CORES[:2]),
        )
        return time.perf_counter() - start

    def worst_checks(self):
        checks = json.loads(self.output)["parameters"].values()
        return max(x["r_hat"] for x in checks), min(x["ess_bulk"] for x in checks)


def presets():
    seconds, rows = {}, []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("io-juno", "moon", "mars", "io-equilibrium"):
            user = User(ROOT, Path(folder, name))
            seconds[name] = user.python("-m", "jaxtide", "sample", name, "-o", "x.nc", "--json", "--quiet")
            (r_hat, size), share = user.worst_checks(), seconds[name] / seconds["io-juno"]
            rows.append([f"`{name}`", f"{seconds[name]:.0f}", f"{share:.1f}", f"{r_hat:.3f}", f"{size:,.0f}"])
            rows[-1].append(f"{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9:.1f}")
    yield ["Preset", "seconds", "over `io-juno`'s", "largest R-hat", "least bulk ESS", "peak GB so far"], rows


def waits(user):
    """Take each step in order, and yield its label and its seconds."""
    user.python("-m", "compileall", "-q", str(user.source / "jaxtide"))  # as an installer would
    yield "`solve`", user.python("-m", "jaxtide", "solve", "io.toml")
    yield "`fit`", user.python("-m", "jaxtide", "fit", "io.toml")
    user.edit()
    again = user.python("-m", "jaxtide", "fit", "io.toml")
    yield "`fit` again, after editing a prior, a sigma and a density", again
    seconds = user.python("-m", "jaxtide", "sample", "io.toml", "--output", "io.nc", "--json", "--quiet")
    yield "`sample`, with R-hat up to {:.3f} and bulk ESS from {:,.0f}".format(*user.worst_checks()), seconds
    yield "A script with `jax.hessian` of one layer's Darcy heat", user.python("-c", HESSIAN)


def waiting():
    seconds = []
    with tempfile.TemporaryDirectory() as name, released() as release:
        for turn in range(TURNS):
            today, before = User(ROOT, Path(name, f"today{turn}")), User(release, Path(name, f"before{turn}"))
            steps = list(zip(waits(today), waits(before), strict=True))
            seconds.append([(now, then) for (_, now), (_, then) in steps])
    rows = [
        [label, f"{now:.1f}", f"{then:.1f}", f"{now / then:.2f}"]
        for ((label, _), _), (now, then) in zip(steps, np.min(seconds, axis=0), strict=True)
    ]
    yield [f"From the shell, on {len(CORES[:2])} cores", "seconds", f"at {RELEASE}", "share"], rows
