"""Modes of any degree, against the exact potential, and what they make of a uniform sphere."""

import math
import re

import jax
import numpy as np
import pytest
from scipy.optimize import newton
from scipy.special import eval_legendre, lpmv, sph_harm_y

import jaxtide as jt
from jaxtide.inversion.problem import example_of
from jaxtide.model.orbit import narrowed
from jaxtide.study.setup import modes_of
from jaxtide.tides.forcing import forcing_of
from tests.bodies import power_from_k2, sphere, sphere_k2, sphere_love_numbers
from tests.comparisons import assert_allclose

G, BODY, RADIUS = 6.6743e-11, sphere(), 1800e3
NEAR = 2.2e-4
"""A mean motion at which a light moon is 2.7 radii from the centre."""


@pytest.mark.parametrize(
    ("e", "tilt", "spin", "locked", "tolerance"),
    [
        (0.2, 0.7, 1.5, True, 1e-5),
        (0.1, 2.2, 0.3, False, 1e-5),
        (0.1, 0.9, -0.3, False, 1e-5),
        (0.0, 0.0, 0.3, False, 1e-12),
        (0.004, 0.003, 0.3, False, 3e-4),
    ],
)
def test_the_modes_add_up_to_the_potential(e, tilt, spin, locked, tolerance):
    orbit = jt.KeplerOrbit(NEAR, e, tilt, spin, 1e22, locked, 1e-12, max_degree=5)
    anomaly, argument, colatitude, longitude = np.array([0.0, 0.4, 2.0, 9.0]), 0.8, 1.1, 0.5

    @jax.jit
    def modes():
        forcing = forcing_of(BODY, narrowed(BODY, orbit))
        moving = forcing.frequency != 0
        return forcing, forcing.potentials(forcing.amplitude, argument).sum(1) * moving[:, None]

    forcing, potentials = jax.device_get(modes())
    at_place = potentials @ (np.sqrt(4 * np.pi) * sph_harm_y(*forcing.harmonics, colatitude, longitude))
    got = (np.exp(1j * np.outer(anomaly / NEAR, abs(forcing.frequency))) @ at_place).real

    eccentric = newton(lambda x: x - e * np.sin(x) - anomaly, anomaly, tol=1e-14)
    u = argument + 2 * np.arctan2(
        (1 + e) ** 0.5 * np.sin(eccentric / 2), (1 - e) ** 0.5 * np.cos(eccentric / 2)
    )
    turned = longitude + spin * anomaly + (argument if tilt < np.pi / 2 else -argument)
    cosine = np.sin(colatitude) * (np.cos(turned) * np.cos(u) + np.sin(turned) * np.sin(u) * np.cos(tilt))
    cosine += np.cos(colatitude) * np.sin(u) * np.sin(tilt)
    distance = orbit.semi_major_axis(BODY) * (1 - e * np.cos(eccentric))
    exact = sum(
        G * 1e22 * RADIUS ** (n - 2) / distance ** (n + 1) * eval_legendre(n, cosine) for n in range(2, 6)
    )
    # The permanent tide is left out.
    assert_allclose(np.diff(got), np.diff(exact), atol=tolerance * abs(exact).max(), rtol=0)


def near_moon(**options):
    return jt.KeplerOrbit(NEAR, 0.0, 0.0, 0.31, 1e16, **options)


def test_a_near_moon_raises_as_many_degrees_as_matter():
    axis, torques = near_moon().semi_major_axis(BODY), np.zeros(13)
    for n, m in [(degree, order) for degree in range(2, 13) for order in range(1, degree + 1)]:
        k = sphere_love_numbers(1 / 60e9 + 1 / (1j * m * NEAR * 0.69 * 1e15), n)[0]
        weight = 2 * math.factorial(n - m) / math.factorial(n + m) * lpmv(m, n, 0) ** 2
        torques[n] -= G * 1e32 / axis * (RADIUS / axis) ** (2 * n + 1) * weight * m * k.imag
    assert torques[3] > 0.03 * torques[2]
    rates, modes = jt.tidal_rates(BODY, near_moon()), jt.tidal_modes(BODY, near_moon())
    assert_allclose(rates.torque, torques.sum(), rtol=1e-4)
    assert_allclose(np.bincount(modes.degree, modes.power)[2:5], torques[2:5] * NEAR * 0.69, rtol=1e-4)
    assert re.search(r"degree +j.*\n.*\n +2 .*\n +3 ", str(modes))


def test_degrees_are_counted_from_what_is_known_and_checked_by_what_is_not():
    far, near = jt.KeplerOrbit(1e-5, 0.1, perturber_mass=1e30), near_moon()
    assert [narrowed(BODY, x)._modes.max_degree for x in (far, near, near_moon(max_degree=3))] == [2, 6, 3]

    def status(frequency):
        return forcing_of(BODY, narrowed(BODY, jt.KeplerOrbit(frequency, 0.0, 0.0, 0.31, 1e16))).status

    assert jax.jit(jax.vmap(status))(np.array([2e-5, NEAR])).tolist() == [0, jt.Status.TOO_FEW_MODES]
    with pytest.raises(jt.InputError, match=r"more than 16 degrees.*state a max_degree"):
        jt.heating(BODY, jt.KeplerOrbit(8e-4, spin=0.3, perturber_mass=1e16))
    with pytest.raises(jt.InputError, match="max_degree must be an integer from 2 to 16"):
        near_moon(max_degree=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "orbit",
    [
        near_moon(max_degree=4),
        pytest.param(
            jt.KeplerOrbit(NEAR, 0.02, 0.0, 1, 1e22, True, max_degree=4), marks=pytest.mark.exhaustive
        ),
    ],
)
def test_degrees_interfere_in_maps_as_they_do_in_the_fields(orbit):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    radius, latitude, longitude = (
        RADIUS * (nodes[:, None] + 1) / 2,
        np.array([10.0, 55]),
        np.array([20.0, 200]),
    )
    period = 2 * np.pi / NEAR / (1 if orbit.locked else 0.69)
    time = period * np.arange(32)[:, None, None] / 32
    stress = jt.tidal_fields(BODY, orbit, radius, latitude, longitude, time).stress
    deviatoric = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    expected = (deviatoric**2).sum((-2, -1)).mean(0) / 2e15
    assert_allclose(jt.heat_density(BODY, orbit, radius, latitude, longitude).total, expected, rtol=1e-8)
    flux = jt.heat_flux(BODY, orbit, latitude, longitude).total
    assert_allclose(flux, weights @ (expected * radius**2) / (2 * RADIUS), rtol=1e-5)
    whole = weights @ (jt.heat_profile(BODY, orbit, radius).total * radius**2) * 2 * np.pi * RADIUS
    assert_allclose(
        [jt.heating(BODY, orbit).total, jt.tidal_rates(BODY, orbit).power], [whole[0]] * 2, rtol=1e-5
    )


def huts_power(e, viscosity):
    """Hut's (1981) power of a synchronous body with a constant time lag, over its leading term."""
    lag = -sphere_k2(viscosity).imag
    beta, x = (1 - e**2) ** 0.5, e**2
    f1 = 1 + 31 / 2 * x + 255 / 8 * x**2 + 185 / 16 * x**3 + 25 / 64 * x**4
    f2, f5 = 1 + 15 / 2 * x + 45 / 8 * x**2 + 5 / 16 * x**3, 1 + 3 * x + 3 / 8 * x**2
    return 3 * lag * (4.1e-5 * RADIUS) ** 5 / G * (f1 / beta**15 - 2 * f2 / beta**12 + f5 / beta**9)


def test_an_orbit_is_right_at_any_eccentricity():
    runny = sphere(viscosity=1e10)
    power = jax.jit(lambda orbit: jt.heating(runny, orbit))
    assert_allclose(power(jt.Orbit(4.1e-5, 0.09)).total, huts_power(0.09, 1e10), rtol=1e-4)
    traced = jax.jit(lambda e: power(jt.Orbit(4.1e-5, e)))
    assert_allclose(
        [traced(e).total for e in (0.01, 0.12)], [huts_power(e, 1e10) for e in (0.01, 0.12)], rtol=1e-4
    )
    assert traced(0.2).status == jt.Status.TOO_FEW_MODES and np.isnan(traced(0.2).total)


def test_a_small_eccentricity_keeps_the_textbook_tide():
    power = jax.jit(lambda orbit: jt.heating(BODY, orbit))
    small, stated = jt.Orbit(4.1e-5, 0.03), jt.Orbit(4.1e-5, 0.09, leading_order=True)
    for orbit in (small, stated):
        assert_allclose(power(orbit).total, power_from_k2(sphere_k2(1e15), RADIUS, orbit), rtol=1e-5)
    assert power(jax.tree.map(lambda x: 2 * x, small)).status == jt.Status.TOO_FEW_MODES
    with pytest.warns(jt.JaxtideWarning, match="leave out leading_order"):
        jt.Orbit(4.1e-5, 0.2, leading_order=True)


@pytest.mark.parametrize(
    ("build", "frequencies"),
    [
        (lambda x: jt.Orbit(x, 0.03, 0.03), 1),
        (lambda x: jt.Orbit(1e-5, x, max_eccentricity=0.02), 1),
        (lambda x: jt.Orbit(1e-5, x), 8),
        (lambda x: jt.Orbit(1e-5, x, max_eccentricity=0.3), 16),
        (lambda x: jt.Orbit(x, 0.001, 0.04), 8),
        (lambda x: jt.Orbit(x, 0.01, leading_order=False), 4),
    ],
)
def test_how_many_frequencies_an_orbit_has(build, frequencies):
    forcing = jax.eval_shape(lambda x: forcing_of(BODY, narrowed(BODY, build(x))), 0.01)
    assert forcing.frequency.shape == (frequencies,)


def test_a_study_takes_the_modes_that_its_values_reach():
    def is_textbook(free):
        model = jt.Model(BODY, jt.Orbit(4.1e-5, 0.004), free, {"Q": jt.Observation(5, 1)})
        traced = jax.eval_shape(model.orbit_at, dict.fromkeys(free, 1.0))
        return example_of(
            jt.Inversion.from_model(model)
        ).orbit._modes.leading_order, traced._modes.leading_order

    assert is_textbook({"orbit.eccentricity": jt.Uniform(0, 0.02)}) == (True, True)
    assert is_textbook({"orbit.eccentricity": jt.Uniform(0, 0.2)}) == (False, False)
    assert is_textbook({"orbit.obliquity": jt.Uniform(0, 0.2)}) == (False, False)
    model = jt.Model(BODY, jt.Orbit(4.1e-5, 0.004))
    assert modes_of(model, {"orbit.eccentricity": np.array([0.01, 0.3])})[:2] == (16, False)
