import math
from dataclasses import dataclass

import jax
import numpy as np
import pytest

import jaxtide as jt
from jaxtide.model import melt
from tests.bodies import ORBIT, sphere, sphere_k2, sphere_love_numbers
from tests.comparisons import assert_allclose

FREQUENCIES = np.array([1e-15, 1e-10, 4.1e-5, 1e-2])


@pytest.mark.parametrize("degree", [2, 100])
def test_uniform_sphere_at_every_frequency_and_viscosity(degree):
    for viscosity in (1e9, 1e15, 1e21, math.inf):
        love = jt.love_numbers(sphere(viscosity=viscosity), FREQUENCIES, degree)
        exact = sphere_love_numbers(1 / 60e9 - 1j / viscosity / FREQUENCIES, degree)
        assert_allclose([love.k, love.h, love.l], exact, rtol=1e-5)
        assert_allclose(love.k.imag, exact[0].imag, rtol=1e-4, atol=1e-11 * abs(exact[0]).max())


def test_load_numbers_of_a_uniform_sphere():
    load = jt.love_numbers(sphere(), ORBIT.frequency, 3, load=True)
    k, h, _ = sphere_love_numbers(jt.Maxwell(60e9, 1e15).compliance(ORBIT.frequency), 3)
    assert_allclose([load.k, load.h], [k - h, 7 / 3 * (k - h)], rtol=1e-5)


def test_negative_frequency_conjugates_and_zero_is_refused():
    with pytest.warns(jt.JaxtideWarning, match="NaN"):
        k = jt.love_numbers(sphere(), np.array([1e-5, -1e-5, 0, np.nan])).k
    assert k[0].imag < 0 and k[1] == np.conj(k[0]) and np.isnan(k[2:]).all()
    with pytest.raises(jt.InputError, match="relaxed limit"):
        jt.love_numbers(sphere(), 0)


def test_liquid_surface_gives_the_fluid_numbers_and_no_l():
    love = jt.love_numbers(jt.Body([jt.Liquid(1_000_000, 3000), jt.Liquid(1_800_000, 3000)]), 1e-5)
    assert_allclose([love.k, love.h], [1.5, 2.5], rtol=1e-6)
    assert np.isnan(love.l) and love.status == jt.Status.OK and np.isinf(love.Q)


def test_a_rheology_of_ones_own():
    @dataclass(frozen=True)
    class ConstantQ(jt.Rheology):
        modulus: float
        quality: float

        def compliance(self, frequency):
            return (1 - 1j / self.quality) / self.modulus

    def love(quality):
        return jt.love_numbers(jt.Body([jt.Solid(1800e3, 3500.0, ConstantQ(60e9, quality))]), 1e-5)

    assert_allclose(love(50.0).k, sphere_love_numbers((1 - 0.02j) / 60e9)[0], rtol=1e-5)
    with pytest.warns(jt.JaxtideWarning, match="positive imaginary part"):
        assert np.isnan(love(-50.0).k)


def test_error_estimate_is_near_the_true_error():
    love = jt.love_numbers(sphere(bulk=100e9), ORBIT.frequency, estimate_error=True)
    fine = jt.love_numbers(sphere(bulk=100e9), ORBIT.frequency, solver=jt.Solver(resolution=16))
    true = max(abs(love.k / fine.k - 1), abs(love.h / fine.h - 1), abs((love.l - fine.l) / fine.h))
    assert 0.5 * true < love.error < 2 * true
    assert abs(love.k / sphere_k2(1e15) - 1) > 1e-3


def test_rheologies_follow_their_formulas():
    w, mu, eta = 4e-5, 6e10, 1e15
    maxwell, kelvin = 1 / mu + 1 / (1j * w * eta), 1 / (2e10 + 1j * w * 1e14)
    creep = math.gamma(1.25) * (1j * w * 3 * eta / mu) ** -0.25 / mu
    laws = {
        jt.Maxwell(mu, eta): maxwell,
        jt.Burgers(mu, eta, 2e10, 1e14): maxwell + kelvin,
        jt.Andrade(mu, eta, 0.25, 3.0): maxwell + creep,
        jt.SundbergCooper(mu, eta, 2e10, 1e14, 0.25, 3.0): maxwell + kelvin + creep,
        jt.SundbergCooper(mu, math.inf, math.inf, 1e14): 1 / mu,
    }
    assert_allclose([law.compliance(w) for law in laws], list(laws.values()), rtol=1e-13)


def test_melt_laws():
    # The viscosity is that in the data behind figure 6 of Hay et al.
    assert_allclose(melt.shear_viscosity(0.01), 7.708061302585857e18, rtol=1e-6)
    assert_allclose(melt.compaction_viscosity(0.01, 2.0), 2 * 7.708061302585857e20, rtol=1e-6)
    assert_allclose(melt.permeability(0.1, 1e-3), 1e-9 / 40.5)
    assert_allclose([melt.drained_modulus(x, 200e9, 0.5) for x in (1e-4, 0.1)], [200e9, 20e9])


def test_mass_and_inertia_of_integer_fields():
    body = jt.Body([jt.Liquid(1_000_000, 6000), jt.Solid(2_000_000, 3000, 60_000_000_000)])
    assert_allclose(body.mass, 4 / 3 * np.pi * 27e21)
    assert_allclose(jax.grad(lambda body: body.mass)(body).layers[0].density, 4 / 3 * np.pi * 1e18)
    assert_allclose(body.moment_of_inertia, 0.4 * 99 / (27 * 4))
