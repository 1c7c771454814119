"""Love numbers at Io's frequency, and the accuracy that they are held to."""

import numpy as np

import jaxtide as jt
from tests.bodies import ORBIT
from tests.comparisons import assert_allclose


def love(body, frequency=ORBIT.frequency, **options):
    result = jt.love_numbers(body, frequency, **options)
    return np.array([result.k, result.h, result.l])


def assert_agree(got, expected):
    assert np.isfinite(expected).all()
    assert_allclose(got, expected, rtol=0, atol=1e-5 * abs(expected[1]))
    assert_allclose(got[0], expected[0], rtol=1e-5)
    assert_allclose(got[0].imag, expected[0].imag, rtol=1e-4)
