"""Bodies that vary laterally: their cost beside a sphere's, and their errors beside the estimates."""

import math
import resource
from functools import partial

import jax
import numpy as np

import jaxtide as jt
from jaxtide.errors import quietly
from jaxtide.radial.heat import OF_ROCK
from tests.benchmarks import parts
from tests.benchmarks.rates import seconds
from tests.bodies import ORBIT, porous_io, solid_io
from tests.random_bodies import random_body, random_kinds, varied

measure = partial(parts.measure, 2, module="lateral")
ZONAL, SECTORAL = 5**-0.5, 2 / 15**0.5
"""The coefficients of P2(sin latitude), and of cos² latitude × cos 2 longitude."""
THIRTYFOLD = math.log(30) / (2 * 3**0.5)


def with_asthenosphere(modulus=60e9, viscosity=1e13):
    soft = jt.Solid(1790e3, 3250, jt.Maxwell(1e9, viscosity), 200e9)
    return in_io(jt.Solid(1600e3, 3300, modulus, 200e9), soft)


def with_mantle(modulus=60e9, viscosity=1e15):
    return in_io(jt.Solid(1790e3, 3300, jt.Maxwell(modulus, viscosity), 200e9))


def in_io(*layers):
    return jt.Body([jt.Liquid(950e3, 5200), *layers, jt.Solid(1820e3, 3000, 60e9, 200e9)])


CASES = {
    "asthenosphere's viscosity, 50% in (2, 0)": (with_asthenosphere, "viscosity", 1e13, (2, 0), 0.5 * ZONAL),
    "the same, 30% in (2, 2)": (with_asthenosphere, "viscosity", 1e13, (2, 2), 0.3 * SECTORAL),
    "the same, 30% in (1, 1)": (with_asthenosphere, "viscosity", 1e13, (1, 1), 0.3 / 3**0.5),
    "elastic mantle's modulus, 30% in (1, 0)": (with_asthenosphere, "modulus", 60e9, (1, 0), 0.3 / 3**0.5),
    "viscous mantle's viscosity, 50% in (2, 0)": (with_mantle, "viscosity", 1e15, (2, 0), 0.5 * ZONAL),
    "its modulus, 10% in (2, 2)": (with_mantle, "modulus", 60e9, (2, 2), 0.1 * SECTORAL),
    "viscosity, thirtyfold in (1, 1)": (solid_io, "viscosity", 3e14, (1, 1), THIRTYFOLD, True),
    "permeability, thirtyfold in (1, 1)": (porous_io, "permeability", 1e-7, (1, 1), THIRTYFOLD, True),
}


def bodies_of(name):
    build, field, value, index, coefficient, *log = CASES[name]
    return build(**{field: jt.Varying(value, {index: coefficient}, *log)}), build(**{field: value})


def gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def times(name):
    """The degree; the seconds of two first calls, a forcing, its gradient and the sphere; the memory."""
    body, sphere = bodies_of(name)
    forcing = partial(jt.love_spectrum, body, ORBIT.frequency, 2, 2)
    first, degree = seconds(forcing), forcing().max_degree
    solver = jt.Solver(lateral_degree=degree)
    gradient = jax.jit(
        jax.grad(lambda x: jt.love_spectrum(x, ORBIT.frequency, 2, 2, solver=solver).k[2, 2].imag)
    )
    works = forcing, partial(gradient, body), partial(jt.love_numbers, sphere, ORBIT.frequency)
    first_gradient, _ = map(seconds, works[1:])
    jt.heat_flux(body, ORBIT, np.linspace(-90, 90, 91)[:, None], np.linspace(-180, 180, 181))
    later = np.median([[seconds(work) for work in works] for _ in range(7)], axis=0)
    return degree, first, first_gradient, *later, gigabytes()


def at_degree(degree):
    body, solver = bodies_of("viscosity, thirtyfold in (1, 1)")[0], jt.Solver(lateral_degree=degree)
    work = partial(jt.heat_flux, body, ORBIT, 0.0, 0.0, solver=solver)
    return seconds(work), min(seconds(work) for _ in range(3)), float(work().error), gigabytes()


def lateral():
    rows = []
    for name in CASES:
        degree, first, first_gradient, forcing, gradient, sphere, memory = measure("times", name)
        rows.append([name, degree, f"{forcing:.2f}", f"{forcing / sphere:,.0f}", f"{gradient / forcing:.1f}"])
        rows[-1] += [f"{first:.0f}, {first_gradient:.0f}", f"{memory:.1f}"]
    headers = ["On 2 cores", "degree", "a forcing (s)", "over a sphere's", "gradient, in forcings"]
    yield [*headers, "first call, and first gradient (s)", "memory (GB)"], rows
    rows = []
    for degree in (8, 12, 16, 24, 32, 48, 64):
        first, later, error, memory = measure("at_degree", degree)
        rows.append([degree, f"{later:.2g}", f"{first:.0f}", f"{error:.0e}", f"{memory:.1f}"])
    yield ["Degree", "`heat_flux` (s)", "first call (s)", "estimated error", "memory (GB)"], rows


@quietly()
def errors(seed):
    """For k, the powers and the maps: the error against a far finer solve, and its estimate."""
    kinds, random = random_kinds(3 * seed)
    indices = [(n, m) for n in (1, 2) for m in range(-n, n + 1)]
    sphere = random_body(kinds, seed % 2 == 1, random)
    body = varied(sphere, lambda: dict(zip(indices, random.normal(0, 0.07, len(indices)), strict=True)))
    places = random.uniform(-90, 90, 200), random.uniform(-180, 180, 200)

    def solved(solver):
        spectrum = jt.love_spectrum(body, ORBIT.frequency, 2, 1, solver=solver)
        return (
            spectrum,
            jt.heating(body, ORBIT, solver=solver),
            jt.heat_flux(body, ORBIT, *places, solver=solver),
        )

    found = solved(jt.Solver())
    finer = solved(jt.Solver(resolution=2, lateral_degree=found[0].max_degree + 8, lateral_tolerance=1e-5))
    low = np.ix_(range(7), range(-6, 7))
    powers, maps = (
        [np.array([getattr(x[i], name) for name in OF_ROCK]) for x in (found, finer)] for i in (1, 2)
    )
    peaks = maps[1].max(1, keepdims=True)
    changes = [
        abs(found[0].k[low] - finer[0].k[low]) / abs(finer[0].k).max(),
        abs(powers[0] - powers[1]) / (abs(powers[1]) + 1e-5 * powers[1].sum()),
        abs(maps[0] - maps[1]) / (peaks + 1e-5 * peaks.max()),
    ]
    return [(float(change.max()), float(x.error)) for change, x in zip(changes, found, strict=True)]


def truncation():
    results = np.array([measure("errors", seed) for seed in range(2, 6)])
    rows = [
        [
            name,
            *(f"{x:.0e}" for x in (np.median(error), error.max(), estimate.max())),
            f"{max(error / estimate):.1g}",
        ]
        for name, (error, estimate) in zip(("k", "powers", "maps"), results.transpose(1, 2, 0), strict=True)
    ]
    yield (
        [
            "Relative error in 4 random bodies",
            "median",
            "largest",
            "largest estimate",
            "most over its estimate",
        ],
        rows,
    )
