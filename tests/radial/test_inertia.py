"""Bodies with inertia, and loads of degree 1."""

from dataclasses import replace

import numpy as np
import pytest

import jaxtide as jt
from tests import peer
from tests.agreement import assert_agree, love
from tests.bodies import porous_io, sphere
from tests.comparisons import assert_allclose

ICY = jt.Body(
    [
        jt.Solid(190e3, 2400.0, jt.Maxwell(10e9, 1e17), 30e9),
        jt.Liquid(230e3, 1000.0),
        jt.Solid(252e3, 920.0, jt.Maxwell(3.3e9, 1e14), 10e9),
    ],
    dynamic=True,
)


def test_an_ocean_with_inertia_against_tidalpy():
    for frequency in (5.3e-5, 1e-3):
        expected = peer.love_numbers(peer.arguments(ICY, frequency), peer.TIGHTEST)
        assert_agree(love(ICY, frequency), expected)
    assert abs(love(replace(ICY, dynamic=False), 1e-3)[0] / expected[0] - 1) > 0.05


def test_a_liquid_sphere_resonates_at_kelvins_frequency():
    squared = 0.8 * 4 / 3 * np.pi * 6.6743e-11 * 3000
    frequency = np.array([1e-9, 1e-4, 0.9 * np.sqrt(squared), 3e-3])
    got = love(jt.Body([jt.Liquid(1e6, 3000.0)], dynamic=True), frequency)
    assert_allclose(got, np.outer([1.5, 2.5, 1.25], 1 / (1 - frequency**2 / squared)), rtol=1e-5)


def test_inertia_fades_as_the_square_of_the_frequency():
    frequency = np.array([1e-9, 1e-7, 1e-5, 2e-5])
    body = porous_io(1e19, permeability=1e-7, compaction_viscosity=1e21)
    change = love(replace(body, dynamic=True), frequency) / love(body, frequency) - 1
    assert abs(change[:, :2]).max() < 1e-5
    assert_allclose(change[0, 3] / change[0, 2], 4, rtol=0.05)


def test_a_load_of_degree_one_leaves_a_uniform_incompressible_sphere_as_it_is():
    """The load pulls evenly on all of it, and pressure alone carries that."""
    assert_allclose(love(sphere(), degree=1, load=True), 0, atol=1e-9)


def test_a_load_of_degree_one_against_tidalpy():
    body = replace(ICY, layers=[ICY.layers[0], ICY.layers[2]])
    settings = peer.TIGHTEST | {"degree_l": 1, "solve_for": ("loading",)}
    expected = peer.love_numbers(peer.arguments(body, 1e-4), settings)
    assert_allclose(love(body, 1e-4, degree=1, load=True), expected, atol=1e-5 * abs(expected[1]))
    with pytest.raises(jt.InputError, match="for loads only"):
        love(body, degree=1)


@pytest.mark.slow
def test_heat_that_does_not_match_the_lag_is_a_failure():
    model = jt.load_model("io-juno")

    def heat(viscosity):
        core, mantle, molten, crust = model.body.layers
        molten = replace(molten, melt_fraction=0.29, rock_viscosity=viscosity)
        return jt.heating(jt.Body([core, mantle, molten, crust], dynamic=True), model.orbit)

    assert heat(1e9).status == jt.Status.OK
    with pytest.warns(jt.JaxtideWarning, match="nearly strengthless"):
        assert np.isnan(heat(1e5).total)
