"""How closely a converted profile gives the k2 of the one that is linear between its nodes."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import jaxtide as jt
from tests.profile_samples import finely_graded, rows

FREQUENCY = 3e-5


def random_nodes(random, is_viscous):
    """Radius, density, Vp, Vs and log10 viscosity at the ends of a core, a mantle and a crust."""
    surface = 10 ** random.uniform(5.5, 6.9)
    core = random.uniform(0.2, 0.9) * surface
    moho = surface - (surface - core) * random.uniform(0.02, 0.5)
    density = np.sort(random.uniform(0.3, 1, 6) * [12e3, 12e3, 6e3, 6e3, 5e3, 5e3])[::-1]
    vs = np.r_[0, 0, random.uniform(2000, 7000, 4)]
    vp = np.r_[8e3, 8e3, vs[2:] * random.uniform(1.6, 2.2, 4)]
    powers = random.uniform(13, 22, 6) if is_viscous else np.full(6, 30)
    return np.c_[[0, core, core, moho, moho, surface], density, vp, vs, powers]


def profiles():
    random, errors = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for index in range(60):
            nodes, path = random_nodes(random, index % 2), Path(folder, "body.txt")
            path.write_text("radius density vp vs log10_viscosity\n" + rows(nodes=nodes))
            bodies = (replace(x, dynamic=False) for x in (finely_graded(nodes), jt.read_profile(path)))
            exact, k = (complex(jt.love_numbers(body, FREQUENCY).k) for body in bodies)
            errors.append([abs(k / exact - 1), abs(k.imag / exact.imag - 1)])
            jax.clear_caches()  # every body has programs of its own
    table = [
        [part, f"{np.median(values):.0e}", f"{values.max():.0e}"]
        for part, values in zip(("k2", "Im k2"), np.transpose(errors), strict=True)
    ]
    yield ["Relative error", "median", "largest"], table
