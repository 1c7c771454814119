"""Families of bodies over ranges that are far wider than any study's, for judging when inertia matters."""

import math

import jax
import jax.numpy as jnp
import numpy as np

import jaxtide as jt


def rock(between, radius, density, least_viscosity=1e13):
    law = jt.Maxwell(between(3e9, 1e11), between(least_viscosity, 1e22))
    return jt.Solid(radius, density, law, between(1e11, 1e12))


def rocky(between, radius):
    top = radius * (1 - between(0.005, 0.1))
    bottom, mantle = top * (1 - between(0.01, 0.3)), between(3000, 4500)
    return [
        jt.Liquid(bottom * between(0.2, 0.9), mantle * between(1.3, 2.5)),
        rock(between, bottom, mantle),
        rock(between, top, mantle * between(0.9, 1), 1e9),
        rock(between, radius, mantle * between(0.7, 0.9), 1e18),
    ]


def molten(between, radius):
    core, mantle, soft, crust = rocky(between, radius)
    return [core, mantle, jt.Liquid(soft.radius, soft.density), crust]


def icy(between, radius):
    top = radius * (1 - between(0.001, 0.2))
    ice = jt.Maxwell(3.3e9, jt.Graded([between(1e12, 1e16), between(1e16, 1e24)], log=True))
    return [
        rock(between, top * (1 - between(3e-4, 0.3)), between(1500, 4000)),
        jt.Liquid(top, between(1000, 1250)),
        jt.Solid(radius, 920.0, ice, 1e10),
    ]


def porous(between, radius):
    core, ocean, _ = icy(between, radius)
    pores = {"porosity": between(0.02, 0.3), "permeability": between(1e-14, 1e-3), "open_top": True}
    fluid = {"fluid_density": ocean.density, "fluid_bulk": 2.2e9, "fluid_viscosity": 1e-3}
    grains = {"grain_density": core.density + 500, "grain_bulk": core.bulk}
    core = jt.Porous(core.radius, core.shear, core.bulk * between(0.01, 0.5), **grains, **fluid, **pores)
    return [core, ocean, jt.Solid(radius, 920.0, jt.Maxwell(3.3e9, between(1e13, 1e20)), 1e10)]


FAMILIES = {
    "rock with a soft layer": rocky,
    "a magma ocean": molten,
    "an ocean under graded ice": icy,
    "the same over a porous core": porous,
}


def differences(family, count, seed):
    """The larger relative change that inertia makes in Re k2 and Im k2, and whether the default is static."""

    def solve(shares):
        remaining = iter(shares)

        def between(low, high):
            return low * (high / low) ** next(remaining)

        layers = family(between, between(2e5, 4e6))
        body = jt.Body(layers)
        frequency = jnp.sqrt(between(3e-5, 0.03) * 6.6743e-11 * body.mass / body.radius**3)
        return [jt.love_numbers(jt.Body(layers, x), frequency) for x in (None, False, True)]

    default, static, dynamic = jax.jit(jax.vmap(solve))(np.random.default_rng(seed).random((count, 24)))
    assert np.isin(default.status, [jt.Status.OK, jt.Status.NEEDS_INERTIA]).all()
    assert math.isfinite(abs(static.k).sum() + abs(dynamic.k).sum())
    changes = [abs(part(static.k) / part(dynamic.k) - 1) for part in (np.real, np.imag)]
    return np.max(changes, axis=0), np.asarray(default.status == 0)
