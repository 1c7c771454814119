"""A body that does not state `dynamic` takes inertia where that matters, and only there."""

import json
import pickle
from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxtide as jt
from tests.bodies import MELT, ORBIT, molten_io, solid_io, sphere
from tests.comparisons import assert_allclose
from tests.random_moons import FAMILIES, differences

EUROPA = jt.Orbit(2.048e-5, 0.0094)
TAKEN = "inertia is included"


def europa(depth, dynamic=None):
    layers = [
        jt.Solid(1541e3 - depth, 3400.0, jt.Maxwell(40e9, 1e20), name="rock"),
        jt.Liquid(1541e3, 1000.0, name="ocean"),
        jt.Solid(1561e3, 920.0, jt.Maxwell(3.3e9, 1e14), name="ice"),
    ]
    return jt.Body(layers, dynamic)


def k2(body, frequency=EUROPA.frequency):
    return complex(jt.love_numbers(body, frequency).k)


def test_a_thin_ocean_takes_inertia_and_a_deep_one_does_not():
    assert_allclose(k2(europa(2e3)), k2(europa(2e3, True)), rtol=1e-12)
    assert abs(k2(europa(2e3, False)) / k2(europa(2e3, True)) - 1) > 0.04
    assert_allclose(k2(europa(110e3)), k2(europa(110e3, False)), rtol=1e-12)
    assert abs(k2(europa(110e3)) / k2(europa(110e3, True)) - 1) > 1e-4


def test_under_tracing_it_is_nan_with_the_remedy():
    love = jax.vmap(lambda depth: jt.love_numbers(europa(depth), EUROPA.frequency))(
        np.array([2e3, 110e3, -1])
    )
    assert love.status.tolist() == [jt.Status.NEEDS_INERTIA, jt.Status.OK, jt.Status.INVALID_INPUT]
    assert np.isnan(love.k[0]) and "dynamic=True" in jt.Status.NEEDS_INERTIA.message
    assert_allclose(love.k[1], k2(europa(110e3, False)), rtol=1e-9)


def test_a_rigid_core_hides_nothing_above_it():
    def on_rigid_core(depth):
        rock, *rest = europa(depth).layers
        return jt.Body([replace(rock, shear=jt.Maxwell(np.inf, np.inf)), *rest])

    status = jax.vmap(lambda x: jt.love_numbers(on_rigid_core(x), EUROPA.frequency).status)
    assert status(np.array([2e3, 110e3, 90e3])).tolist() == [jt.Status.NEEDS_INERTIA, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_whatever_stays_static_is_within_one_percent(family):
    difference, is_static = differences(FAMILIES[family], 300, seed=0)
    assert 0.05 < is_static.mean() < 0.95 and difference.max() > 0.02
    assert difference[is_static].max() < 0.01


@pytest.mark.slow
def test_every_public_solve_takes_it():
    kepler = jt.KeplerOrbit(EUROPA.frequency, 0.01, perturber_mass=1.9e27)
    for solve in (
        lambda body: jt.heating(body=body, orbit=EUROPA).shear,
        lambda body: jt.heat_flux(body, EUROPA, 10.0, 20.0).total,
        lambda body: jt.heat_profile(body, EUROPA, 1550e3).total,
        lambda body: jt.tidal_fields(body, EUROPA, 1550e3, 10.0, 20.0).displacement,
        lambda body: jt.radial_solution(body, EUROPA.frequency, 1540e3).y,
        lambda body: jt.tidal_rates(body, kepler).semi_major_axis,
        lambda body: jt.love_spectrum(body, EUROPA.frequency).k,
        lambda body: jax.grad(lambda x: jt.love_numbers(x, EUROPA.frequency).k.real)(body).layers[0].radius,
    ):
        assert_allclose(solve(europa(2e3)), solve(europa(2e3, True)), rtol=1e-9)


@pytest.mark.slow
def test_lateral_structure_and_a_settling_melt_take_it():
    def varying(dynamic):
        *below, ice = europa(2e3).layers
        viscosity = jt.Varying(1e14, {(2, 0): 0.05})
        return jt.Body([*below, replace(ice, shear=jt.Maxwell(3.3e9, viscosity))], dynamic)

    coarse = jt.Solver(lateral_tolerance=1e-2)
    assert_allclose(*(jt.heating(varying(x), EUROPA, solver=coarse).total for x in (None, True)), rtol=1e-9)
    fast = jt.Orbit(3e-4, 2e-5)
    states = [
        jt.melt_equilibrium(replace(molten_io(grain_size=3e-3), dynamic=x), fast, **MELT)
        for x in (None, True)
    ]
    assert states[0].body.dynamic
    assert_allclose(states[0].power, states[1].power, rtol=1e-9)


@pytest.mark.slow
def test_an_orbit_is_judged_by_the_modes_that_hold_its_power():
    """A traced orbit has modes at thirty times the mean motion, which matter only if it is eccentric."""
    rates = jax.vmap(
        lambda e: jt.tidal_rates(solid_io(), jt.KeplerOrbit(ORBIT.frequency, e, perturber_mass=2e27))
    )
    assert rates(np.array([0.004, 0.5])).status.tolist() == [jt.Status.OK, jt.Status.NEEDS_INERTIA]


def test_a_sweep_decides_once_for_its_whole_grid_and_says_so():
    model, depths = jt.Model(europa(110e3), EUROPA), [2e3, 110e3]
    with pytest.warns(jt.JaxtideWarning, match=f"{TAKEN}.*within the sweep"):
        grid = jt.sweep_grid(model, {"ocean.thickness": depths}, progress=False)
    assert_allclose(grid["k_real"] + 1j * grid["k_imag"], [k2(europa(x, True)) for x in depths], rtol=1e-9)
    assert grid.attrs["dynamic"] and "dynamic = true" in grid.attrs["model"]


def problem(least_depth, sigma, dynamic=None):
    free, observed = (
        {"ocean.thickness": jt.Uniform(least_depth, 130e3)},
        {"k2_real": jt.Observation(0.26, sigma)},
    )
    return jt.Inversion.from_model(jt.Model(europa(110e3, dynamic), EUROPA, free, observed))


def test_an_inversion_takes_it_for_a_corner_of_the_prior_or_a_precise_datum():
    assert problem(90e3, 0.05).model.body.dynamic is None
    assert problem(1e3, 1e-5, dynamic=False).model.body.dynamic is False
    with pytest.warns(jt.JaxtideWarning, match=f"{TAKEN}.* k by over 1% within the priors"):
        assert problem(1e3, 0.05).model.body.dynamic
    with pytest.warns(jt.JaxtideWarning, match=f"{TAKEN}.* k2_real by over 0.1 sigma"):
        precise = problem(90e3, 1e-4)
    predicted = pickle.loads(pickle.dumps(precise)).predict({"ocean.thickness": 110e3})
    assert_allclose(predicted["k2_real"], k2(europa(110e3, True)).real, rtol=1e-9)


def test_a_datum_of_a_fast_tide_brings_it_to_a_function_of_your_own():
    observed = {"fast": jt.Observation(0.03, 0.01, "k_real", frequency=1e-3)}
    with pytest.warns(jt.JaxtideWarning, match=TAKEN):
        inversion = jt.Inversion(
            lambda x: sphere(x["mu"], dynamic=None), ORBIT, {"mu": jt.Uniform(5e10, 7e10)}, observed
        )
    assert inversion.build({"mu": 6e10}).dynamic


@pytest.mark.parametrize("name", ["io-juno", "io-equilibrium", "moon"])
def test_the_main_studies_stay_static(name):
    assert jt.Inversion.from_model(jt.load_model(name)).model.body.dynamic is None


def test_the_command_takes_it_and_files_keep_what_was_stated(command):
    for dynamic in (False, True, None):
        jt.save_model(jt.Model(europa(2e3, dynamic), EUROPA), "thin.toml", overwrite=True)
        assert jt.load_model("thin.toml").body.dynamic is dynamic
    printed = command("solve", "thin.toml", "--json")
    result = json.loads(printed.out)
    assert result["dynamic"] and TAKEN in printed.err
    assert_allclose(complex(*result["k"]), k2(europa(2e3, True)), rtol=1e-9)


def test_steps_in_a_liquid_are_named_when_inertia_is_taken():
    rock, _, ice = europa(4e3).layers
    body = jt.Body([rock, jt.Liquid(1539e3, 1010.0), jt.Liquid(1541e3, 1000.0), ice])
    with pytest.warns(jt.JaxtideWarning, match="waves on a jump in density"):
        assert np.isfinite(k2(body))
