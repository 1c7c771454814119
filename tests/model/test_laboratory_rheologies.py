import math

import jax
import mpmath
import numpy as np
import pytest

import jaxtide as jt
from tests.comparisons import assert_allclose

compliance = jax.jit(lambda law, frequency: law.compliance(frequency))


@pytest.mark.parametrize("exponent", [0.01, 0.274, 0.5, 0.95])
@pytest.mark.parametrize("frequency", [1e-14, 1e-7, 4e-5, 1.0, 1e3, 1e9])
def test_extended_burgers_matches_quadrature(exponent, frequency):
    def relaxation(log_time):
        return exponent * mpmath.exp(exponent * log_time) / (1 + 1j * frequency * mpmath.exp(log_time))

    band = complex(mpmath.quad(relaxation, np.linspace(math.log(1e-3), math.log(1e7), 13).tolist()))
    expected = (1 + 1.04 * band / (1e7**exponent - 1e-3**exponent)) / 66e9
    found = compliance(jt.ExtendedBurgers(66e9, math.inf, 1.04, exponent, 1e-3, 1e7), frequency)
    assert_allclose([found.real, found.imag], [expected.real, expected.imag], 1e-9)


def test_a_narrow_band_is_a_kelvin_element():
    narrow = jt.ExtendedBurgers(60e9, 1e18, 0.5, 0.3, 1e4, 1.00001e4)
    assert_allclose(compliance(narrow, 7e-5), compliance(jt.Burgers(60e9, 1e18, 120e9, 120e13), 7e-5), 1e-5)


def test_a_band_with_a_maxwell_time_follows_the_viscosity():
    following = jt.ExtendedBurgers(60e9, 60e9 * 3e9, 1.0, 0.3, 1e-3, 1e7, maxwell_time=3e7)
    shifted = jt.ExtendedBurgers(60e9, 60e9 * 3e9, 1.0, 0.3, 1e-1, 1e9)
    assert_allclose(compliance(following, 4e-5).imag, compliance(shifted, 4e-5).imag, 1e-12)
    elastic = jt.ExtendedBurgers(60e9, math.inf, 1.0, 0.3, 1e-3, 1e7, maxwell_time=3e7)
    assert compliance(elastic, 4e-5) == 1 / 60e9
    assert np.isfinite(jax.tree.leaves(jax.grad(lambda x: x.compliance(4e-5).imag)(elastic))).all()


def test_andrade_by_beta_is_the_transform_of_its_creep():
    """The creep β t^a has the compliance ∫ a β t^(a − 1) exp(−iωt) dt, here along the imaginary axis."""
    creep = complex(mpmath.quad(lambda u: -1j * (-1j) ** -0.75 * mpmath.exp(-4e-5 * u**4), [0, 10, 30, 100]))
    found = compliance(jt.AndradeBeta(60e9, math.inf, 2e-13, 0.25), 4e-5)
    assert_allclose(found - 1 / 60e9, 2e-13 * creep, 1e-10)
    beta = (60e9 / 1e18) ** 0.3 / 60e9
    assert_allclose(
        compliance(jt.AndradeBeta(60e9, 1e18, beta), 4e-5), compliance(jt.Andrade(60e9, 1e18), 4e-5)
    )


@pytest.mark.parametrize("frequency", [1e-7, 4e-5])
@pytest.mark.slow
def test_slopes_match_finite_differences(frequency):
    """At the first, the band ends just where its integral changes variable."""
    numbers = np.array([60e9, 1e18, 1.04, 0.3, 1e-3, 1e7])
    loss = jax.jit(lambda x: jt.ExtendedBurgers(*(numbers * x)).compliance(frequency).imag)
    expected = [(loss(1 + step) - loss(1 - step)) / 2e-5 for step in 1e-5 * np.eye(6)]
    assert_allclose(jax.grad(loss)(np.ones(6)), expected, 1e-5, atol=1e-9 * abs(loss(np.ones(6))))


def test_a_band_must_have_a_width():
    with pytest.raises(jt.InputError, match=r"layer 0: shear\.longest_time must be above shortest_time"):
        jt.Body([jt.Solid(1e6, 3e3, jt.ExtendedBurgers(60e9, 1e18, 1.0, 0.3, 1e7, 1e-3))])
