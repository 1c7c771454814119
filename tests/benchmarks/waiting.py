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
    """Someone with one version of jaxtide, a copy of the last release's io-juno, and an empty cache."""

    def __init__(self, source, folder, release=ROOT):
        folder.mkdir()
        self.source, self.folder = source, folder
        self.environment = {
            **os.environ,
            "PYTHONPATH": str(source),
            "JAXTIDE_CACHE_DIR": str(folder / "cache"),
        }
        text = (release / "jaxtide" / "presets" / "io-juno.toml").read_text()
        (folder / "io.toml").write_text(text)
        for old, new in EDITS.items():
            assert old in text
            text = text.replace(old, new)
        (folder / "edited.toml").write_text(text)

    def python(self, *arguments):
        start = time.perf_counter()
        self.output = subprocess.check_output(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=self.environment,
            preexec_fn=lambda: os.sched_setaffinity(0, CORES[:2]),
        )
        return time.perf_counter() - start

    def sample(self, model):
        """The seconds, the largest R-hat and the least bulk ESS."""
        seconds = self.python("-m", "jaxtide", "sample", model, "-o", "x.nc", "--force", "--json", "--quiet")
        checks = json.loads(self.output)["parameters"].values()
        return seconds, max(x["r_hat"] for x in checks), min(x["ess_bulk"] for x in checks)


def presets():
    seconds, rows = {}, []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("io-juno", "moon", "mars", "io-equilibrium"):
            seconds[name], r_hat, size = User(ROOT, Path(folder, name)).sample(name)
            share = seconds[name] / seconds["io-juno"]
            rows.append([f"`{name}`", f"{seconds[name]:.0f}", f"{share:.1f}", f"{r_hat:.3f}", f"{size:,.0f}"])
            rows[-1].append(f"{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9:.1f}")
    yield ["Preset", "seconds", "over `io-juno`'s", "largest R-hat", "least bulk ESS", "peak GB so far"], rows


def waits(user, is_last):
    """Take each step in order, and yield its label, the share that is aimed for, and its seconds."""

    def sampled(label, aim, model):
        seconds, r_hat, size = user.sample(model)
        return f"{label}, to R-hat {r_hat:.3f} and bulk ESS {size:,.0f}", aim, seconds

    user.python("-m", "compileall", "-q", str(user.source / "jaxtide"))  # as an installer would
    yield "`solve`", 0.9, user.python("-m", "jaxtide", "solve", "io.toml")
    yield "`fit`", 0.7, user.python("-m", "jaxtide", "fit", "io.toml")
    yield "`fit` again, after editing numbers", 0.5, user.python("-m", "jaxtide", "fit", "edited.toml")
    yield sampled("`sample`", 0.55, "io.toml")
    yield sampled("`sample` again, after that edit", 0.4, "edited.toml")
    yield "A script with `jax.hessian` of one layer's Darcy heat", 0.6, user.python("-c", HESSIAN)
    if is_last:  # it takes minutes, over which the host's other work evens out
        yield sampled("`sample io-equilibrium`", 0.5, "io-equilibrium")


def waiting():
    least = {}
    with tempfile.TemporaryDirectory() as name, released() as release:
        for turn in range(1, TURNS + 1):
            users = (User(x, Path(name, f"{turn}{x.name}"), release) for x in (ROOT, release))
            for (label, aim, now), (*_, then) in zip(*(waits(x, turn == TURNS) for x in users), strict=True):
                least[label, aim] = np.minimum(least.get((label, aim), np.inf), [now, then])
    rows = [
        [label, f"{now:.1f}", f"{then:.1f}", f"{now / then:.2f}", aim]
        for (label, aim), (now, then) in least.items()
    ]
    yield [f"From the shell, on {len(CORES[:2])} cores", "seconds", f"at {RELEASE}", "share", "aim"], rows
