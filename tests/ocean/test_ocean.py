"""An ocean's tide against conservation laws, limits, closed forms and finite differences."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import sph_legendre_p

import jaxtide as jt
from jaxtide.model.node import G
from jaxtide.numerics.harmonics import spin_harmonics, wigner_d
from tests.bodies import ORBIT, magma_io, sea_moon, with_liquid
from tests.comparisons import assert_allclose
from tests.slopes import assert_slopes_agree, differences, scaled

RATE, ORDERS = 5.3073e-5, np.arange(-2, 3)
MILD = jt.Orbit(RATE, 2e-4, 1e-4)
RESONANT = 28.4
"""The depth in m at which `sea_moon` resonates with the eastward tide."""
TO_12 = jt.Solver(ocean_degree=12)


def love(body, frequency=RATE, rotation=RATE, solver=TO_12):
    return jt.love_numbers(body, frequency, order=ORDERS, rotation=rotation, solver=solver)


def power_from_orders(k, radius, orbit):
    of_eccentricity = orbit.eccentricity**2 * (147 * k[0] + 18 * k[2] + 3 * k[4]) / 16
    return (
        -((orbit.frequency * radius) ** 5)
        / G
        * (of_eccentricity + 0.75 * np.sin(orbit.obliquity) ** 2 * (k[1] + k[3])).imag
    )


def sphere_grid(count):
    sines, weights = np.polynomial.legendre.leggauss(count)
    return np.degrees(np.arcsin(sines))[:, None], np.arange(16) * 22.5, weights[:, None] / 32


@pytest.mark.parametrize("thickness", [RESONANT, 300.0, 40e3])
def test_the_heat_adds_up_to_the_work_of_each_order(thickness):
    body = sea_moon(thickness=thickness)
    heat = jt.heating(body, MILD, solver=TO_12)
    assert heat.drag[1] > 0 and heat.shear[0] > 0 and not heat.drag[0] and not heat.shear[1]
    assert_allclose(heat.total, power_from_orders(love(body).k, body.radius, MILD), rtol=1e-7)


def test_the_resonance_is_of_the_eastward_tide():
    k = love(sea_moon(thickness=RESONANT)).k
    assert -k[0].imag > 20 * -k[4].imag > 0
    assert_allclose(love(sea_moon(thickness=RESONANT), rotation=-RATE).k, k[::-1], rtol=1e-9)
    assert_allclose(love(sea_moon(thickness=RESONANT), -RATE).k, k[::-1].conj(), rtol=1e-9)


def test_a_slow_tide_is_that_of_a_static_liquid():
    body = sea_moon(drag=1e-9, thickness=20e3)
    found, liquid = love(body, 1e-10, 1e-10), jt.love_numbers(with_liquid(body, False), 1e-10)
    for name in "khl":
        assert_allclose(getattr(found, name), np.full(5, getattr(liquid, name)), rtol=2e-5)


@pytest.mark.parametrize(
    "body",
    [
        sea_moon(0.0, 100.0, dynamic=None),
        pytest.param(magma_io(0.0), marks=pytest.mark.slow),
        pytest.param(jt.Body(sea_moon(0.0, 3e3).layers[:2]), marks=pytest.mark.slow),
    ],
)
def test_without_rotation_or_drag_it_is_a_liquid_with_inertia(body):
    found, liquid = love(body, rotation=0.0), jt.love_numbers(with_liquid(body, True), RATE)
    assert body.dynamic
    for name in "khl":
        assert_allclose(getattr(found, name), np.full(5, getattr(liquid, name)), rtol=3e-5)


def rigid_planet(thickness, **law):
    core = jt.Solid(1.5e6 - thickness, 3000.0, 1e18)
    return jt.Body([core, jt.Ocean(1.5e6, 1000.0, **law)], dynamic=False)


@pytest.mark.parametrize("thickness", [20e3, 500e3])
def test_weak_drag_on_the_obliquity_tide_has_its_closed_form(thickness):
    """The ocean turns as a rigid shell, at 3Ωθ/2."""
    rate, tilt, drag = 2e-5, 1e-3, 1e-12
    inertia = 8 * np.pi / 15 * 1000 * (1.5e6**5 - (1.5e6 - thickness) ** 5)
    heat = jt.heating(rigid_planet(thickness, drag=drag), jt.Orbit(rate, 0.0, tilt), solver=TO_12)
    assert_allclose(heat.drag[1], drag * inertia * (1.5 * rate * tilt) ** 2, rtol=2e-3)
    assert heat.error < 0.01


def test_the_rossby_wave_needs_no_drag():
    found = love(sea_moon(0.0))
    assert not found.status.any()
    assert_allclose(found.k, love(sea_moon(1e-15)).k, rtol=1e-6)


@pytest.mark.slow
def test_quadratic_drag_takes_the_power_of_its_own_law():
    body, orbit = rigid_planet(3e3, drag_coefficient=0.002), jt.Orbit(2e-5, 0.01, 0.002)
    heat, tide = jt.heating(body, orbit, solver=TO_12), jt.ocean_tide(body, orbit, solver=TO_12)
    latitude, longitude, areas = sphere_grid(16)
    times, step = (
        np.arange(16)[:, None, None] * np.pi / 8 / orbit.frequency,
        np.array([-1, 1])[:, None, None, None],
    )
    cubes = []
    for argument in range(0, 180, 30):
        place = 1.5e6 - 1.5e3, latitude, longitude, times + step
        moved = jt.tidal_fields(body, orbit, *place, pericentre_argument=argument, solver=TO_12).displacement
        cubes.append((areas * np.linalg.norm((moved[1] - moved[0]) / 2, axis=-1) ** 3).mean(0).sum())
    assert_allclose(heat.drag[1], 1000 * 0.002 * np.mean(cubes) * 4 * np.pi * (1.5e6 - 1.5e3) ** 2, rtol=3e-3)
    linear = jt.heating(rigid_planet(3e3, drag=float(tide.drag)), orbit, solver=TO_12)
    assert_allclose(linear.drag, heat.drag, rtol=1e-9)


def test_a_viscosity_is_the_drag_of_poiseuille_flow():
    same = love(sea_moon(fluid_viscosity=1e-5 * 1000 * 300**2 / 12))
    assert_allclose(same.k, love(sea_moon(1e-5)).k, rtol=1e-10)


def test_a_viscous_magma_heats_as_a_runny_solid_does_until_it_is_refused():
    orbit, (core, ocean, ice) = (
        jt.Orbit(RATE, 2e-4, 1e-4),
        sea_moon(thickness=1e3, fluid_viscosity=1e7).layers,
    )
    solid = jt.Solid(ocean.radius, ocean.density, jt.Maxwell(1e14, ocean.fluid_viscosity), 1e18)
    heat = jt.heating(jt.Body([core, ocean, ice], False), orbit, solver=TO_12)
    assert_allclose(
        heat.drag[1], jt.heating(jt.Body([core, solid, ice], False), orbit).shear[1], rtol=heat.error
    )
    assert heat.error < 0.02
    with pytest.warns(jt.JaxtideWarning, match="make it a solid"):
        stiff = jt.heating(sea_moon(thickness=1e3, fluid_viscosity=1e12), orbit, solver=TO_12)
    assert stiff.status == jt.Status.TOO_VISCOUS
    assert jt.heating(sea_moon(1e4, 1e3), orbit, solver=TO_12).error > 0.9


def test_the_estimated_error_bounds_the_truncation_and_sets_a_status():
    body, loose = sea_moon(2e-6, 0.7), {"ocean_tolerance": 0.1}
    exact = love(body, solver=jt.Solver(ocean_degree=24))
    rough = love(body, solver=jt.Solver(ocean_degree=12, **loose))
    errors = abs(rough.k / exact.k - 1)
    assert (errors <= rough.error).all() and errors.max() > 1e-8 and exact.error.max() < 1e-6
    with pytest.warns(jt.JaxtideWarning, match="ocean_degree"):
        refused = love(body, solver=jt.Solver(ocean_degree=12, ocean_tolerance=1e-8))
    assert (refused.status == jt.Status.OCEAN_UNRESOLVED).any() and np.isnan(
        refused.k[refused.status > 0]
    ).all()


@pytest.mark.slow
def test_a_guess_that_is_too_low_is_raised(monkeypatch):
    monkeypatch.setattr("jaxtide.ocean.truncation.degree_for", lambda *_: 8)
    body = sea_moon(2e-6, 9.0)
    assert_allclose(
        love(body, solver=jt.Solver()).k, love(body, solver=jt.Solver(ocean_degree=24)).k, rtol=1e-4
    )


def test_a_high_tide_warns_and_a_higher_one_has_a_status():
    body = sea_moon(thickness=RESONANT)
    with pytest.warns(jt.JaxtideWarning, match="% of its depth"):
        assert jt.heating(body, jt.Orbit(RATE, 0.005, 1e-4), solver=TO_12).total > 0
    with pytest.warns(jt.JaxtideWarning, match="higher than the ocean is deep"):
        heat = jt.heating(body, jt.Orbit(RATE, 0.025, 1e-4), solver=TO_12)
    assert heat.status == jt.Status.TIDE_TOO_HIGH and np.isnan(heat.drag).all()


@pytest.mark.parametrize(
    ("depth", "drag", "shortfall"),
    [(0.007, 0.1, 4e-4), (0.07, 1, 5e-4), (0.07, 0.1, 0.03), (0.17, 0.01, 0.49)],
)
def test_the_error_covers_the_missing_inertial_waves(depth, drag, shortfall):
    """The shortfalls are against a three-dimensional solve."""
    heat = jt.heating(sea_moon(drag * RATE, depth * 241580), jt.Orbit(RATE, 0.005, 1e-9), solver=TO_12)
    assert shortfall <= heat.error < 3 * shortfall and "% of the drag heat" in repr(heat)


def test_harmonics_keep_their_digits_at_high_degree():
    colatitude, m = np.array([0.0, 0.3, 1.9]), ORDERS[:, None]
    exact = np.sqrt(4 * np.pi) * sph_legendre_p(np.arange(1, 130), m, colatitude[:, None, None])[0]
    assert_allclose(spin_harmonics(129, 0, colatitude), exact, atol=1e-10)
    for spin in (-2, 1):
        exact = np.sqrt(13) * wigner_d(np.array(6), ORDERS, spin, colatitude)
        assert_allclose(spin_harmonics(6, spin, colatitude)[..., -1], exact, atol=1e-12)


@pytest.mark.slow
def test_maps_profiles_and_points_add_up_to_the_power():
    body, orbit = magma_io(), replace(ORBIT, obliquity=1e-3)
    heat, (latitude, longitude, areas) = jt.heating(body, orbit, solver=TO_12), sphere_grid(16)
    solver = jt.Solver(ocean_degree=12)
    flux = jt.heat_flux(body, orbit, latitude, longitude, solver=solver)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    half = np.diff(body.radii, prepend=0)[:, None] / 2
    radius = body.radii[:, None] - half * (1 - nodes)
    profile = jt.heat_profile(body, orbit, radius, solver=solver)
    density = jt.heat_density(body, orbit, radius[..., None], latitude[3], longitude, solver=solver)
    for name in ("shear", "compaction", "darcy", "drag"):
        power, columns = getattr(heat, name), half * weights * radius**2
        assert_allclose(
            4 * np.pi * body.radius**2 * (areas * getattr(flux, name)).sum(), power.sum(), rtol=1e-9
        )
        assert_allclose(4 * np.pi * (columns * getattr(profile, name)).sum(1), power, rtol=2e-4)
        summed = np.tensordot(columns, getattr(density, name), 2) / body.radius**2
        assert_allclose(summed, getattr(flux, name)[3], rtol=2e-4)


@pytest.mark.slow
def test_the_flow_rises_with_its_walls_and_the_strain_gives_the_heat():
    body, orbit, times = sea_moon(thickness=100.0), jt.Orbit(RATE, 2e-4), np.arange(4) * np.pi / 2 / RATE
    floor, ceiling = body.radii[:2]
    radius = np.array([floor, floor + 1e-6, ceiling, ceiling + 1e-6, 250e3])[:, None]
    fields = jt.tidal_fields(body, orbit, radius, 25.0, 40.0, times, solver=TO_12)
    assert_allclose(fields.displacement[[1, 2], :, 0], fields.displacement[[0, 3], :, 0], atol=2e-5)
    assert np.isnan(fields.strain[1]).all() and abs(fields.displacement[2, :, 0]).max() > 0.01
    strain = fields.strain[4] - np.trace(fields.strain[4], axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    loss = (1 / body["ice"].shear.compliance(RATE)).imag
    heat = jt.heat_density(body, orbit, 250e3, 25.0, 40.0, solver=TO_12)
    assert_allclose(heat.shear, 2 * RATE * loss * (strain**2).sum((1, 2)).mean(), rtol=1e-6)


@pytest.mark.slow
def test_a_free_spin_loses_what_it_heats():
    body = sea_moon(thickness=3e3)
    orbit = jt.KeplerOrbit(RATE / 20, 0.01, 0.3, spin=-7.3, perturber_mass=5.7e26, tolerance=1e-4)
    heat, rates = jt.heating(body, orbit, solver=TO_12), jt.tidal_rates(body, orbit, solver=TO_12)
    assert rates.torque > 0
    assert_allclose(rates.power, heat.total, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "orbit"),
    [
        (sea_moon(4e-6, RESONANT), MILD),
        pytest.param(magma_io(), ORBIT, marks=pytest.mark.exhaustive),
        pytest.param(sea_moon(thickness=RESONANT, drag_coefficient=0.01), MILD, marks=pytest.mark.exhaustive),
        pytest.param(jt.Body(sea_moon(thickness=3e3).layers[:2]), MILD, marks=pytest.mark.exhaustive),
    ],
)
def test_gradients_match_finite_differences(body, orbit):
    """The total takes the derivative of k by reciprocity, and the mechanisms take the general one."""

    def outputs(inputs):
        heat = jt.heating(*inputs, solver=TO_12)
        return jnp.log(jnp.stack([heat.total, heat.drag.sum(), heat.shear.sum() + heat.darcy.sum()]))

    function, start = scaled(outputs, (body, orbit))
    # A radius moves a thin ocean's depth by far more, so the slopes are compared in steps that suit each.
    is_radius = np.array([path[-1].name == "radius" for path, _ in jax.tree.leaves_with_path((body, orbit))])
    sizes = np.where(is_radius, np.diff(body.radii).min() / body.radius, 1)
    got = jax.jit(jax.jacrev(lambda x: function(sizes * x)))(start)
    assert_slopes_agree(got, differences(lambda x: function(sizes * x), start, 1e-4), floor=1e-4)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_other_derivatives_match_finite_differences():
    def outputs(x):
        body = magma_io(3e-5 * jnp.exp(x[0]), 2e3 * jnp.exp(x[1]))
        found, flux = love(body), jt.heat_flux(body, ORBIT, 20.0, 50.0, solver=TO_12)
        return jnp.stack([found.k[0].imag, found.h[0].real, flux.drag, flux.darcy])

    start = np.zeros(2)
    assert_slopes_agree(jax.jit(jax.jacfwd(outputs))(start), differences(outputs, start, 1e-4))
    slope = jax.grad(lambda x: love(sea_moon(1e-5 * jnp.exp(x[0]), 300 * jnp.exp(x[1]))).k[0].real)
    assert_slopes_agree(jax.jit(jax.jacfwd(slope))(start), differences(slope, start, 1e-4))


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("change", ["skeleton", "shells", "compressed", "rk4"])
def test_the_budget_closes_with_other_features(change):
    core, mantle, mush, ocean, lid = magma_io().layers
    shells = [replace(lid, radius=x, name=None) for x in np.linspace(ocean.radius, lid.radius, 14)[1:]]
    layers = {
        "skeleton": [core, mantle, replace(mush, advection="skeleton"), ocean, lid],
        "shells": [core, mantle, mush, ocean, *shells],
        "compressed": [core, replace(mantle, density=jt.BirchMurnaghan(3300.0, 2e11, 4.0)), ocean, lid],
        "rk4": [core, mantle, ocean, lid],
    }[change]
    body, solver = jt.Body(layers), replace(TO_12, method="rk4" if change == "rk4" else "gauss-legendre")
    heat, k = jt.heating(body, ORBIT, solver=solver), love(body, ORBIT.frequency, ORBIT.frequency, solver).k
    assert_allclose(heat.total, power_from_orders(k, body.radius, ORBIT), rtol=1e-5)
    if change == "shells":
        assert_allclose(heat.total, jt.heating(magma_io(), ORBIT, solver=TO_12).total, rtol=1e-4)
