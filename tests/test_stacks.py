"""Seeded properties of random stacks. JAXTIDE_TEST_STACKS=N tries more of them."""

import os
from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtide as jt
from jaxtide.heat.power import love_and_heat, pose_tide, power_from_k2
from tests.bodies import ORBIT
from tests.slopes import assert_slopes_agree, differences, scaled

KINDS = ("liquid", "solid", "porous", "partial-melt")
SEEDS = range(int(os.environ.get("JAXTIDE_TEST_STACKS", 2)))
solve = jax.jit(lambda body: love_and_heat(pose_tide(body, ORBIT, jt.Solver()), body, ORBIT))


def random_body(kinds, is_open, random):
    def decades(low, high):
        return 10 ** random.uniform(low, high)

    radii = np.cumsum(random.uniform(20e3, 500e3, len(kinds)))
    densities = np.sort(random.uniform(1500, 6000, len(kinds)))[::-1]
    layers = []
    for kind, above, radius, density in zip(kinds, [*kinds[1:], None], radii, densities, strict=True):
        shear = jt.Andrade(decades(9.5, 11), decades(12, 21))
        pores = {
            "grain_density": density,
            "grain_bulk": 200e9,
            "fluid_density": density * random.uniform(0.6, 1),
            "fluid_bulk": decades(9, 11),
            "fluid_viscosity": decades(-2, 1),
            "open_top": is_open and above == "liquid",
        }
        fraction, bulk = random.uniform(0.02, 0.29), jt.Maxwell(decades(10, 11), decades(14, 21))
        choices = {
            "liquid": jt.Liquid(radius, density),
            "solid": jt.Solid(radius, density, shear, bulk),
            "porous": jt.Porous(
                radius, shear, bulk, porosity=fraction, permeability=decades(-16, -4), **pores
            ),
            "partial-melt": jt.PartialMelt(
                radius, fraction, decades(-3.5, -1), random.uniform(0.2, 0.7), shear.modulus, **pores
            ),
        }
        layers.append(choices[kind])
    return jt.Body(layers)


def split(body, index):
    layer, bottom = body.layers[index], np.r_[0, body.radii][index]
    sealed = {"open_top": False} if layer.phase == "porous" else {}
    lower = replace(layer, radius=0.6 * bottom + 0.4 * layer.radius, **sealed)
    return jt.Body([*body.layers[:index], lower, *body.layers[index:]])


def random_kinds(seed):
    random = np.random.default_rng(seed)
    return [*random.permutation(KINDS), *random.choice(KINDS, seed % 3)], random


@pytest.mark.parametrize("seed", SEEDS)
def test_budget_closes_and_heat_is_positive_and_splitting_changes_nothing(seed):
    kinds, random = random_kinds(seed)
    index = int(random.integers(len(kinds)))
    for _ in range(25):
        body = random_body(kinds, seed % 2 == 0, random)
        (love, heat), (split_love, split_heat) = solve(body), solve(split(body, index))
        assert love.status == split_love.status == jt.Status.OK
        assert_allclose(heat.total, power_from_k2(love.k, body.radius, ORBIT), rtol=1e-7)
        assert_allclose([split_love.k, split_love.h], [love.k, love.h], rtol=2e-5)
        for name in ("shear", "compaction", "darcy"):
            whole, parts = np.asarray(getattr(heat, name)), np.asarray(getattr(split_heat, name))
            assert (whole >= 0).all()
            joined = np.add.reduceat(parts, np.delete(np.arange(len(parts)), index + 1))
            assert_allclose(joined, whole, rtol=2e-4, atol=2e-9 * heat.total)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_slopes_by_every_number(seed):
    kinds, random = random_kinds(seed)
    degree, load = 2 + seed % 3, seed % 4 == 2

    def h(body):
        value = jt.love_numbers(body, ORBIT.frequency, degree, load).h
        return jax.numpy.stack([value.real, value.imag])

    function, x = scaled(h, random_body(kinds, True, random))
    slopes, expected = jax.jit(jax.jacrev(function))(x), differences(function, x)
    assert_slopes_agree([slopes[0] + 1j * slopes[1]], [expected[0] + 1j * expected[1]])
