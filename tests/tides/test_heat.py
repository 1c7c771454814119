"""The heat budget, and the agreement of totals, profiles, maps, fields and radial functions."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxtide as jt
from tests import exact
from tests.bodies import ORBIT, porous_io, sphere
from tests.comparisons import assert_allclose

MECHANISMS = ("shear", "compaction", "darcy")
BODY = porous_io(permeability=1e-7)
TILTED = replace(ORBIT, obliquity=0.01)
SINES, WEIGHTS = np.polynomial.legendre.leggauss(5)
LATITUDE, LONGITUDE = np.degrees(np.arcsin(SINES))[:, None], np.arange(0.0, 360, 40)


def test_budget_closes_over_the_whole_range():
    random = np.random.default_rng(1)
    for logs in random.uniform([9, 4.7, -18, 11], [21, 5.6, -2, 22], (40, 4)):
        body = porous_io(*10**logs)
        expected = (
            -jt.love_numbers(body, ORBIT.frequency).k.imag * (ORBIT.frequency * 1820e3) ** 5 / 6.6743e-11
        )
        expected *= 21 / 2 * 0.0041**2 + 3 / 2 * np.sin(0.01) ** 2
        assert_allclose(jt.heating(body, TILTED).total, expected, rtol=1e-7)


def test_maps_integrate_to_the_totals():
    flux, heat = jt.heat_flux(BODY, TILTED, LATITUDE, LONGITUDE), jt.heating(BODY, TILTED)
    for name in MECHANISMS:
        mean = WEIGHTS @ getattr(flux, name).mean(1) / 2
        assert_allclose(4 * np.pi * BODY.radius**2 * mean, getattr(heat, name).sum(), rtol=1e-10)


def test_profiles_integrate_to_the_layer_totals():
    radius = np.reshape(jt.radial_grid(BODY, 1500), (4, -1))
    profile, heat = jt.heat_profile(BODY, TILTED, radius), jt.heating(BODY, TILTED)
    for name in MECHANISMS:
        integrals = np.trapezoid(4 * np.pi * radius**2 * getattr(profile, name), radius)
        assert_allclose(integrals, getattr(heat, name), rtol=1e-4)


def test_heat_from_the_fields_equals_heat_from_the_patterns():
    radius, w = np.array([1500.5e3, 1650e3, 1799e3])[:, None, None], ORBIT.frequency
    density = jt.heat_density(BODY, TILTED, radius, LATITUDE, LONGITUDE)
    times, layer = np.array([0, np.pi / 2 / w])[:, None, None, None], BODY.layers[2]
    expected = []
    # Two opposite arguments average over precession, and two times a quarter period apart over the orbit.
    for argument in (30.0, 210.0):
        fields = jt.tidal_fields(
            BODY, TILTED, radius, LATITUDE, LONGITUDE, times, pericentre_argument=argument
        )
        trace = np.trace(fields.strain, axis1=-2, axis2=-1)
        deviator = fields.strain - trace[..., None, None] * np.eye(3) / 3
        shear = 2 * w * (1 / layer.shear.compliance(w)).imag * (deviator**2).sum((-2, -1))
        compaction = (
            w * (1 / layer.drained_bulk.compliance(w)).imag * (trace + fields.pore_pressure / 200e9) ** 2
        )
        expected.append(np.mean([shear, compaction, (fields.darcy_flux**2).sum(-1) / 1e-7], axis=1))
        # The work that the stress does on the strain is the rock's heat, plus what the pores store.
        stress = fields.stress - np.trace(fields.stress, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
        work = w / 2 * (stress[0] * deviator[1] - stress[1] * deviator[0]).sum((-2, -1))
        assert_allclose(work, expected[-1][0], rtol=1e-8)
    assert_allclose([getattr(density, name) for name in MECHANISMS], np.mean(expected, axis=0), rtol=1e-8)


def test_reciprocity_and_the_papers_equations_hold_along_the_radius():
    radius = np.array([800e3, 1400e3, 1501e3, 1650e3 - 20, 1650e3, 1650e3 + 20, 1799e3, 1810e3])
    a, b = (np.asarray(jt.radial_solution(BODY, ORBIT.frequency, radius, load=x).y).T for x in (False, True))

    def W(a, b):
        return a[0] * b[2] + 6 * a[1] * b[3] + a[4] * b[5] / (4 * np.pi * 6.6743e-11) - 0.1 * a[7] * b[6]

    # Ω is constant, and so zero for two solutions that are regular at the centre.
    assert_allclose(W(a, b), W(b, a), rtol=1e-5)
    gravity = 6.6743e-11 * jt.Body(BODY.layers[:2]).mass / 1500e3**2
    slope = exact.rock_slope(
        exact.describe(BODY.layers[2], ORBIT.frequency, 1500e3, gravity), 1650e3, a[:8, 4].tolist()
    )
    assert_allclose((a[:8, 5] - a[:8, 3]) / 40, np.array(slope, complex), rtol=5e-3)


def test_a_map_is_differentiable():
    def flux(eccentricity):
        return jt.heat_flux(sphere(), jt.Orbit(4.1e-5, eccentricity, max_eccentricity=0.01), 90.0, 0.0).total

    value, slope = jax.jit(jax.value_and_grad(flux))(0.004)
    assert_allclose(slope, 2 * value / 0.004)


def test_points_outside_the_body_are_refused():
    with pytest.raises(jt.InputError, match="swapped"):
        jt.heat_flux(BODY, ORBIT, 120, 30)
    with pytest.raises(jt.InputError, match="surface"):
        jt.heat_profile(BODY, ORBIT, 2000e3)
