"""jit, vmap, forward and reverse derivatives, second derivatives, and export."""

import math
import subprocess
import sys
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxtide as jt
from jaxtide.numerics.xla import as_one_kernel
from tests.bodies import (
    ORBIT,
    love_and_heat,
    porous_io,
    power_from_k2,
    shelled_io,
    solid_io,
    sphere,
    sphere_k2,
)
from tests.comparisons import assert_allclose
from tests.slopes import assert_slopes_agree, differences, scaled


def outputs(body):
    k = jt.love_numbers(body, ORBIT.frequency).k
    return jnp.stack([k.real, k.imag])


def test_k2_by_every_number_of_a_porous_body_and_at_infinite_limits():
    body = porous_io(permeability=1e-8)
    reverse = jax.jit(jax.jacrev(outputs))
    by_leaf = np.array(jax.tree.leaves(reverse(body))).T
    assert_slopes_agree(by_leaf * ravel_pytree(body)[0], differences(*scaled(outputs, body)))
    limit = porous_io(math.inf, compaction_viscosity=math.inf, grain_bulk=math.inf, fluid_bulk=math.inf)
    assert np.isfinite(jax.tree.leaves(reverse(limit))).all()


@pytest.mark.slow
@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_love_numbers_and_heat_in_both_modes(mode):
    def several(body):
        love, heat = jt.love_numbers(body, ORBIT.frequency), jt.heating(body, ORBIT)
        return jnp.stack([love.k.imag, love.l.real, heat.shear[1]])

    function, x = scaled(several, shelled_io(1))
    assert_slopes_agree(jax.jit(mode(function))(x), differences(function, x))


def test_total_heat_has_the_slope_of_the_closed_form():
    slope = jax.jit(jax.grad(lambda x: jt.heating(sphere(viscosity=jnp.exp(x)), ORBIT).total))(np.log(1e14))
    exact = jax.grad(lambda x: sphere_k2(jnp.exp(x)).imag)(np.log(1e14))
    assert_allclose(
        slope, -10.5 * exact * (ORBIT.frequency * 1800e3) ** 5 * 0.0041**2 / 6.6743e-11, rtol=1e-4
    )


@pytest.mark.slow
def test_second_derivatives_match_the_closed_form():
    x = np.log([60e9, 3e14])
    got = jax.jit(jax.hessian(lambda x: outputs(sphere(*jnp.exp(x)))[1]))(x)
    assert_allclose(got, jax.hessian(lambda x: sphere_k2(*jnp.exp(x)[::-1]).imag)(x), rtol=1e-4)


def darcy_heat(x):
    return jt.heating(porous_io(1e14 * x[0], 3e5 * x[1], 1e-8 * x[2]), ORBIT).darcy[2]


@pytest.mark.slow
def test_gradient_and_hessian_of_one_layers_darcy_heat():
    """A change of thickness moves the mesh, so the differences are only as smooth as its error."""
    x, gradient = np.ones(3), jax.jit(jax.grad(darcy_heat))
    assert_slopes_agree([gradient(x)], [differences(darcy_heat, x, 1e-3)])
    assert_slopes_agree(jax.jit(jax.hessian(darcy_heat))(x), differences(gradient, x, 1e-3), floor=1e-4)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_third_derivative_in_mixed_modes_matches_the_closed_form():
    def third(function):
        return jax.jit(jax.grad(jax.jacfwd(jax.grad(function))))(np.log(3e14))

    got = third(lambda x: jt.heating(sphere(viscosity=jnp.exp(x)), ORBIT).shear[0])
    assert_allclose(got, third(lambda x: power_from_k2(sphere_k2(jnp.exp(x)), 1800e3, ORBIT)), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_slopes_of_profiles_fields_and_displacements_beside_heat():
    def several(body):
        y = jt.radial_solution(body, ORBIT.frequency, 1200e3).y
        strain = jt.tidal_fields(body, ORBIT, 1500e3, 20.0, 30.0).strain
        love, _ = love_and_heat(body)
        return jnp.stack([y[2].real, jt.heat_profile(body, ORBIT, 900e3).shear, strain[1, 2], love.h.real])

    function, x = scaled(several, shelled_io(1))
    assert_slopes_agree(jax.jit(jax.jacrev(function))(x), differences(function, x, 1e-3), floor=1e-4)


def test_batches_and_derivatives_commute():
    def heat(x):
        return jt.heating(sphere(viscosity=jnp.exp(x)), ORBIT).shear[0]

    x = np.log([1e13, 1e15, 1e17])
    exact = jax.vmap(jax.grad(lambda x: power_from_k2(sphere_k2(jnp.exp(x)), 1800e3, ORBIT)))(x)
    assert_allclose(jax.jit(jax.vmap(jax.grad(heat)))(x), exact, rtol=1e-4)
    assert_allclose(jax.jit(jax.grad(lambda x: jax.vmap(heat)(x).sum()))(x), exact, rtol=1e-4)


def test_new_values_do_not_recompile(caplog):
    jt.love_numbers(sphere(), 1e-5)
    with jax.log_compiles():
        jt.love_numbers(sphere(30e9, math.inf, 1e11), 3e-5)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text


def test_a_bad_element_leaves_the_rest_of_its_batch_alone():
    viscosity = np.geomspace(1e12, 1e18, 50)
    viscosity[[3, 20, 49]] = -1, np.nan, 0
    love = jax.jit(jax.vmap(lambda x: jt.love_numbers(sphere(viscosity=x), ORBIT.frequency)))(viscosity)
    good = viscosity > 0
    assert_allclose(love.k[good], sphere_k2(viscosity[good]), rtol=1e-5)
    assert np.isnan(love.k[~good]).all()
    assert (love.status == np.where(good, jt.Status.OK, jt.Status.INVALID_INPUT)).all()


def test_float32_is_refused():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="float64"):
        jt.love_numbers(sphere(), 1e-5)


def test_import_is_silent_and_light_and_leaves_the_device_count_open():
    code = """
import sys, jaxtide as jt
jt.love_numbers, jt.heating, jt.load_model("io-paper")
assert not {"matplotlib", "numpyro", "xarray"} & set(sys.modules)
import jax
jax.config.update("jax_num_cpu_devices", 3)
assert len(jax.devices()) == 3 and jax.numpy.zeros(1).dtype == "float64"
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_a_function_that_first_loads_jaxtide_while_traced_is_traced_once():
    code = """
import jaxtide as jt, jax
def k2(modulus):
    print("traced")
    return jt.love_numbers(jt.Body([jt.Solid(1e6, 3e3, modulus, 2e11)]), 1e-5).k
function = jax.jit(k2)
function.trace(5e10), function.trace(6e10)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("traced\n", "")


@pytest.mark.slow
@pytest.mark.parametrize("count", [81, 1283])
def test_sorting_a_batch_by_effort_gives_each_body_its_own_answer(count):
    random = np.random.default_rng(count)
    viscosity, thickness = 10 ** random.uniform(11, 18, count), random.uniform(20e3, 400e3, count)
    heat = jax.jit(lambda *x: jt.heating(replace(solid_io(*x), dynamic=False), ORBIT).shear)
    alone = [heat(*x) for x in zip(viscosity, thickness, strict=True)]
    assert_allclose(jax.vmap(heat)(viscosity, thickness), alone, rtol=1e-8)


@pytest.mark.slow
def test_a_body_that_outruns_the_tape_has_the_same_heat_and_gradient():
    def results(max_steps):
        solver = jt.Solver(resolution=16, max_steps=max_steps)
        slope = jax.grad(lambda x: jt.love_numbers(solid_io(x), ORBIT.frequency, solver=solver).k.imag)
        return np.append(jt.heating(solid_io(), ORBIT, solver=solver).shear, slope(1e14))

    assert (
        jax.jit(jt.heating, static_argnames="solver")(
            solid_io(), ORBIT, solver=jt.Solver(resolution=16, max_steps=100)
        ).status
        == jt.Status.TOO_STIFF
    )  # so there are over 200 steps, and the first tape below holds 74
    assert_allclose(results(200), results(4000), rtol=1e-12)


def test_one_kernel_holds_every_operation_that_it_admits_and_declines_the_rest():
    def plain(x):
        steps = [jnp.arctan, jnp.cos, jnp.sin, jnp.tan, jnp.tanh, jnp.sign, jnp.square, jnp.cumsum, jnp.expm1]
        steps += [jax.lax.erf, jax.lax.erfc, jax.lax.lgamma, jax.lax.digamma, jax.lax.cummin, jnp.log1p]
        steps += [lambda y: jnp.arctan2(y, 2.0) + y**y % 0.3 + y[::-1].max() + y.min() + y[y.astype(int)]]
        of_complex = [jnp.sqrt, jnp.exp, jnp.log, jnp.tanh, abs, lambda z: z**x]
        return sum(step(x) for step in steps) + sum(step(x + 1j) for step in of_complex)

    x = np.linspace(0.1, 0.9, 40)
    for function, is_joined in ((plain, True), (jnp.sort, False), (lambda y: jnp.tile(y, 400).sum(), False)):
        lowered = jax.jit(lambda y, function=function: as_one_kernel(function, y)).lower(x)
        assert ("xla_cpu_small_call" in lowered.as_text()) == is_joined
        assert_allclose(lowered.compile()(x), jax.jit(function)(x), rtol=1e-12)


def test_one_kernel_may_leave_inputs_unread():
    def first(x, *unread):
        return jax.lax.fori_loop(0, 3, lambda _, y: (jnp.sin(y[0]), y[1]), (x, unread))[0]

    x, unread = np.linspace(0, 1, 5), (np.ones((2, 2)), 1j, True, np.arange(3))
    assert_allclose(jax.jit(lambda *y: as_one_kernel(first, *y))(x, *unread), np.sin(np.sin(np.sin(x))))


@pytest.mark.slow
def test_a_batch_of_radii_in_one_body_and_a_batch_of_nothing():
    radius = np.linspace(1e5, 1.8e6, 90)
    heat = partial(jt.heat_density, sphere(), ORBIT, latitude=10.0, longitude=20.0)
    assert_allclose(jax.vmap(heat)(radius).total, heat(radius).total, rtol=1e-8)
    assert jt.love_numbers(sphere(), np.zeros(0)).k.shape == (0,)
