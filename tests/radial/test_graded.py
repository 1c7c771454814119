"""Layers that vary with depth."""

import math
import re
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad, simpson, solve_ivp

import jaxtide as jt
from tests import exact, peer
from tests.agreement import assert_agree, love
from tests.bodies import ORBIT, io, porous_io, solid_io
from tests.comparisons import assert_allclose


def softening_io(viscosity=(1e17, 1e13), at=None, density=3300.0):
    shear = jt.Maxwell(60e9, jt.Graded(viscosity, at, log=True))
    return io(jt.Solid(1800e3, density, shear, 200e9))


@cache
def exact_softening_io():
    def local(fraction):
        shear = SimpleNamespace(modulus=60e9, viscosity=1e17 * mp.mpf(10) ** (-4 * fraction))
        return SimpleNamespace(phase="solid", density=3300.0, shear=shear, bulk=200e9)

    return exact.love_numbers(solid_io(), ORBIT.frequency, {2: local})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gauss-legendre", "rk4"])
def test_a_graded_layer_converges_at_fourth_order(method):
    expected = exact_softening_io()
    assert_agree(love(softening_io(), solver=jt.Solver(method)), expected)
    coarse, fine = (abs(love(softening_io(), solver=jt.Solver(method, x))[0] - expected[0]) for x in (2, 6))
    assert_allclose(np.log(coarse / fine) / np.log(3), 4, atol=0.25)


@pytest.mark.parametrize("advection", ["phase", pytest.param("skeleton", marks=pytest.mark.slow)])
def test_graded_permeability_against_mpmath(advection):
    uniform = porous_io(permeability=1e-5, advection=advection)

    def local(fraction):
        layer = {**vars(uniform.layers[2]), "permeability": 1e-5 * mp.mpf(10) ** fraction}
        return SimpleNamespace(**layer, phase="porous", density=uniform.layers[2].density)

    graded = porous_io(permeability=jt.Graded([1e-5, 1e-4], log=True), advection=advection)
    assert_agree(love(graded), exact.love_numbers(uniform, ORBIT.frequency, {2: local}))


@pytest.mark.slow
def test_equal_values_give_the_uniform_layer():
    def as_table(path, value):
        stays = path[-1].name in ("radius", "fluid_density")
        return value if stays else jt.Graded([value] * 3, [0, 0.3, 1], log=path[-1].name == "viscosity")

    uniform = porous_io()
    graded = jt.Body(jax.tree.map_with_path(as_table, uniform.layers))
    assert_allclose([graded.mass, graded.moment_of_inertia], [uniform.mass, uniform.moment_of_inertia])
    got, expected = jt.heating(graded, ORBIT), jt.heating(uniform, ORBIT)
    for name in ("shear", "compaction", "darcy"):
        assert_allclose(getattr(got, name), getattr(expected, name), rtol=2e-5)
    assert_agree(love(graded), love(uniform))


def test_a_conductive_shell_on_graded_rock_and_a_graded_core_against_tidalpy():
    ice = jt.Arrhenius(1e14, 273, 59.4e3, jt.Graded([273, 100], log=True))
    layers = [
        jt.Liquid(600e3, jt.Graded([6000, 5000])),
        jt.Solid(1430e3, jt.Graded([3700, 3300]), jt.Graded([80e9, 50e9]), 150e9),
        jt.Liquid(1540e3, 1000.0),
        jt.Solid(1560e3, 920.0, jt.Maxwell(3.3e9, ice), 10e9),
    ]
    body = jt.Body(layers, dynamic=False)
    assert_agree(love(body), peer.love_numbers(peer.arguments(body, ORBIT.frequency, 4001), peer.TIGHTEST))


def test_a_graded_liquid_follows_clairauts_equation():
    def slope(r, eta):
        return (6 - 6 * (1 - 0.6 * r) / (1 - 0.45 * r) * (eta + 1) - eta * (eta - 1)) / r

    radau = solve_ivp(slope, (1e-9, 1), [0.0], rtol=1e-11, atol=1e-13).y[0, -1]
    k = jt.love_numbers(jt.Body([jt.Liquid(1e6, jt.Graded([5000, 2000]))]), 1e-5).k
    assert_allclose(k, (3 - radau) / (2 + radau), rtol=1e-5)


def test_mass_and_moment_of_inertia_integrate_the_density():
    def density(r):
        if r < 1e6:
            return 9000 * (7 / 9) ** (r / 1e6)
        return 3300 - 500 * np.interp(r, [1e6, 1.6e6, 1.8e6], [0.01, 0.05, 0.25])

    pores = replace(
        porous_io().layers[2], porosity=jt.Graded([0.01, 0.05, 0.25], [0, 0.75, 1]), fluid_density=2800.0
    )
    body = jt.Body([jt.Liquid(1e6, jt.Graded([9000, 7000], log=True)), pores])
    mass, inertia = (quad(lambda r, n=n: density(r) * r**n, 0, 1.8e6, points=[1e6, 1.6e6])[0] for n in (2, 4))
    assert_allclose([body.mass, body.moment_of_inertia], [4 * np.pi * mass, inertia / mass / 4.86e12], 1e-10)
    assert_allclose(jax.jit(lambda x: x.mass)(body), body.mass, rtol=1e-13)


def test_arrhenius():
    law = jt.Arrhenius(1e14, 273, 59.4e3, jt.Graded([273, 100], log=True))
    middle = 1e14 * math.exp(59.4e3 / 8.314462618 * (1 / math.sqrt(27300) - 1 / 273))
    assert_allclose(law.value_at(np.array([0, 0.5])), [1e14, middle], rtol=1e-12)


@pytest.mark.slow
def test_the_heat_profile_sums_to_the_layers_power():
    body, radius = softening_io(), np.linspace(1500e3 + 1e-3, 1800e3, 401)
    power = simpson(4 * np.pi * radius**2 * jt.heat_profile(body, ORBIT, radius).shear, x=radius)
    assert_allclose(power, jt.heating(body, ORBIT).shear[2], rtol=1e-5)


def test_a_long_table_gives_the_same_answer_from_a_program_of_the_same_size():
    def program(body):
        return jax.jit(lambda x: jt.love_numbers(x, ORBIT.frequency).k).lower(body)

    few, many = (softening_io(np.geomspace(1e17, 1e13, x), np.linspace(0, 1, x)) for x in (5, 200))
    assert program(many).as_text().count("\n") < 1.02 * program(few).as_text().count("\n")
    assert_allclose(program(many).compile()(many), exact_softening_io()[0], rtol=1e-5)


def test_many_graded_layers_give_what_one_does():
    edges, viscosities = np.linspace(1500e3, 1800e3, 16), np.geomspace(1e17, 1e13, 16)
    layers = [
        jt.Solid(edges[i + 1], 3300.0, jt.Maxwell(60e9, jt.Graded(viscosities[i : i + 2], log=True)), 200e9)
        for i in range(15)
    ]
    core, mantle, _, crust = solid_io().layers
    body = jt.Body([core, mantle, *layers, crust])
    assert_allclose(body.mass, solid_io().mass, rtol=1e-13)
    assert_agree(love(body), exact_softening_io())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"porosity": jt.Graded([0.1, 0.2, 0.1, 0.2], [0, 0.7, 0.3, 1])},
            "porosity.at must be in rising order",
        ),
        ({"porosity": jt.Graded([0.1, 0.2, 0.1], [0, 1])}, "porosity.at must be a list of 3"),
        ({"porosity": jt.Graded([0.1, 0.2], [0, 300e3])}, "porosity.at must be fractions"),
        ({"porosity": jt.Graded([0.1, 0.2, 0.1], [0, 75, 100])}, "porosity.at must be fractions"),
        ({"porosity": jt.Graded([0.1])}, "porosity.values must be a list of 2"),
        ({"porosity": jt.Graded([0.1, 1.2])}, "porosity.values.1 must be above 0 and below 1"),
        (
            {"permeability": jt.Graded([1e-9, 0], log=True)},
            "permeability.values.1 must be positive, since log",
        ),
        ({"viscosity": jt.Graded([1e14, math.inf])}, "shear.viscosity.values.1 must be finite"),
        (
            {"viscosity": jt.Arrhenius(1e14, 273, 6e4, jt.Graded([5, -170]))},
            "shear.viscosity.temperature.values.1",
        ),
        (
            {"grain_bulk": jt.Arrhenius(1e14, 273, 6e4, 200)},
            "grain_bulk must be in Pa, not an Arrhenius viscosity",
        ),
        ({"fluid_density": jt.Graded([3000, 2900])}, "fluid_density must be a single number"),
        ({"advection": "rock"}, "advection must be"),
    ],
)
def test_bad_input_names_the_layer_and_the_field(changes, message):
    with pytest.raises(jt.InputError, match=re.escape(f"layer 2 ('sponge'): {message}")):
        porous_io(name="sponge", **changes)


@pytest.mark.parametrize(
    ("formula", "fraction", "message"),
    [
        (jt.Graded([1, 2]), 1.5, "the fraction must be from 0"),
        (jt.Graded([1, 2]), [0.5, -1], "the fraction must be from 0"),
        (jt.Graded([1, 2, 3, 4], [0, 0.7, 0.3, 1]), 0.5, "at must be in rising order"),
        (jt.Graded([1, 2, 3], [0, 1]), 0.5, "at must be a list of 3"),
        (jt.Graded([1, -2], log=True), 0.5, "values.1 must be positive"),
        (jt.Arrhenius(1e14, 273, 6e4, -20), 0.5, "temperature must be positive"),
    ],
)
def test_a_formula_outside_a_body_gives_no_value_for_bad_input(formula, fraction, message):
    with pytest.raises(jt.InputError, match=message):
        formula.value_at(fraction)


def test_a_traced_fraction_outside_the_layer_is_nan():
    inside, outside = jax.jit(jt.Graded([1, 2]).value_at)(np.array([0.5, 1.5]))
    assert inside == 1.5 and np.isnan(outside)


def test_an_array_in_place_of_a_table_is_named():
    with pytest.raises(jt.InputError, match=r"layer 2 \('sponge'\): shear.viscosity is an array.*Graded"):
        love(porous_io(np.array([1e14, 1e15]), name="sponge"))


def test_a_bad_table_is_nan_with_a_status_under_tracing():
    def k2(viscosity, knot):
        return jt.love_numbers(softening_io([1e17, viscosity, 1e13], [0, knot, 1]), ORBIT.frequency)

    result = jax.jit(jax.vmap(k2))(jnp.array([1e15, -1, 1e15, 1e15]), jnp.array([0.5, 0.5, 1.2, jnp.nan]))
    assert result.status.tolist() == [jt.Status.OK, *[jt.Status.INVALID_INPUT] * 3]
    assert np.isnan(result.k[1:]).all()
    assert_allclose(result.k[0], exact_softening_io()[0], rtol=1e-5)
