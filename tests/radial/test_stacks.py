"""Seeded properties of random stacks. JAXTIDE_TEST_STACKS=N tries more of them."""

import os
from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxtide as jt
from tests.bodies import ORBIT, love_and_heat, power_from_k2
from tests.comparisons import assert_allclose
from tests.random_bodies import random_body, random_graded_body, random_kinds
from tests.slopes import assert_slopes_agree, differences, scaled

SEEDS = range(int(os.environ.get("JAXTIDE_TEST_STACKS", 2)))
solve = jax.jit(love_and_heat)


def split(body, index):
    layer, bottom = body.layers[index], np.r_[0, body.radii][index]
    sealed = {"open_top": False} if layer.phase == "porous" else {}
    lower = replace(layer, radius=0.6 * bottom + 0.4 * layer.radius, **sealed)
    return jt.Body([*body.layers[:index], lower, *body.layers[index:]], body.dynamic)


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


@pytest.mark.slow
@pytest.mark.parametrize("advection", ["phase", pytest.param("skeleton", marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("seed", SEEDS)
def test_budget_and_reciprocity_hold_in_graded_stacks(seed, advection):
    """Saito and Molodensky's relation k′ = k − h is reciprocity between a tide and a load."""
    kinds, random = random_kinds(seed)
    for _ in range(15):
        body = random_graded_body(kinds, seed % 2 == 0, random, advection, dynamic=seed % 2 == 1)
        (love, heat), load = solve(body), jt.love_numbers(body, ORBIT.frequency, load=True)
        assert love.status == load.status == jt.Status.OK
        assert_allclose(heat.total, power_from_k2(love.k, body.radius, ORBIT), rtol=1e-7)
        assert min(heat.shear.min(), heat.compaction.min(), heat.darcy.min()) >= 0
        assert_allclose(load.k, love.k - love.h, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_slopes_of_a_graded_stack_with_inertia_by_every_number():
    kinds, random = random_kinds(0)
    body = random_graded_body(kinds, True, random, "skeleton", dynamic=True)

    def outputs(body):
        k, heat = jt.love_numbers(body, ORBIT.frequency).k, jt.heating(body, ORBIT)
        return jax.numpy.stack([k.real, k.imag, heat.darcy.sum()])

    function, x = scaled(outputs, body)
    assert_slopes_agree(jax.jit(jax.jacrev(function))(x), differences(function, x), floor=1e-4)


@pytest.mark.slow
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
