"""Against other solvers, and the order of convergence."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtide as jt
from jaxtide.numerics.linalg import multiply
from jaxtide.numerics.runge_kutta import METHODS
from tests import exact, peer
from tests.agreement import assert_agree, love
from tests.bodies import ORBIT, porous_io, shelled_io, solid_io, sphere, sphere_k2
from tests.comparisons import assert_allclose

MOON = jt.Body(
    [
        jt.Solid(240e3, 8000.0, jt.Maxwell(42e9, 1e16), 90e9),
        jt.Liquid(330e3, 5100.0),
        jt.Solid(480e3, 3400.0, jt.Maxwell(35e9, 1e16), 140e9),
        jt.Solid(1737e3, 3340.0, jt.Maxwell(66e9, 1e20), 120e9),
    ]
)


@pytest.mark.parametrize("changes", [{"permeability": 2e-7}, {"viscosity": 1e20, "permeability": 1e-4}])
def test_porous_io_against_mpmath(changes):
    assert_agree(love(porous_io(**changes)), exact.love_numbers(porous_io(**changes), ORBIT.frequency))


@pytest.mark.parametrize("advection", ["phase", "skeleton"])
def test_porous_layers_in_contact_and_open_to_an_ocean_against_mpmath(advection):
    lower = replace(porous_io(permeability=1e-5).layers[2], radius=1000e3, advection=advection)
    upper = replace(
        lower, radius=1200e3, porosity=0.25, fluid_density=2700.0, permeability=1e-4, open_top=True
    )
    body = jt.Body(
        [
            jt.Liquid(700e3, 7000.0),
            lower,
            upper,
            jt.Liquid(1300e3, 2500.0),
            jt.Solid(1400e3, 2400.0, 3e10, 6e10),
        ],
        dynamic=False,
    )
    assert_agree(love(body), exact.love_numbers(body, ORBIT.frequency))


def test_only_the_skeletons_darcy_heat_is_blind_to_porosity():
    """Biot's theory requires it, with incompressible grains and fluid at a fixed permeability and density."""

    def darcy(porosity, advection):
        rigid = {"grain_bulk": np.inf, "fluid_bulk": np.inf, "fluid_density": 3300.0}
        body = porous_io(permeability=1e-4, porosity=porosity, advection=advection, **rigid)
        return jt.heating(body, ORBIT).darcy[2]

    assert_allclose(darcy(0.01, "skeleton"), darcy(0.25, "skeleton"), rtol=1e-9)
    assert abs(darcy(0.01, "phase") / darcy(0.25, "phase") - 1) > 0.1


def test_the_stiffest_porous_layer_is_an_undrained_solid():
    """As the permeability vanishes, the layer's bulk modulus becomes Gassmann's."""
    layer = porous_io(permeability=1e-18, compaction_viscosity=np.inf, fluid_density=3300.0).layers[2]
    biot = 1 - 20e9 / 200e9
    undrained = replace(solid_io().layers[2], bulk=20e9 + biot**2 / (0.1 / 10e9 + (biot - 0.1) / 200e9))
    porous, solid = (jt.Body([*solid_io().layers[:2], x, solid_io().layers[3]]) for x in (layer, undrained))
    assert_agree(love(porous), love(solid))


def test_solid_io_against_tidalpy():
    for viscosity in (1e11, 1e14, 1e19):
        for body in (solid_io(viscosity, 50e3), solid_io(viscosity, 400e3)):
            assert_agree(love(body), peer.love_numbers(peer.arguments(body, ORBIT.frequency), peer.TIGHTEST))


def test_a_moon_with_an_inner_core_at_high_degree():
    expected = peer.love_numbers(peer.arguments(MOON, ORBIT.frequency), peer.TIGHTEST | {"degree_l": 100})
    assert_agree(love(MOON, degree=100), expected)


@pytest.mark.filterwarnings("ignore:.*looks like a value in km")
def test_a_tiny_central_layer_changes_nothing():
    """Solvers that start too near the centre can report success with a wrong answer."""
    expected = peer.love_numbers(peer.arguments(MOON, ORBIT.frequency), peer.TIGHTEST)
    for radius in (1e-3, 10.0, 1e4):
        assert_agree(love(jt.Body([replace(MOON.layers[0], radius=radius), *MOON.layers])), expected)


@pytest.mark.parametrize("method", METHODS)
def test_each_step_is_of_fourth_order(method):
    """On the second-order equation whose solution is exp(i (t + t²/2))."""

    def error(steps):
        def step(y, start):
            rate = 1j * (1 + start + np.array(METHODS[method].points) / steps)
            rows = [[0 * rate, 1 + 0 * rate], [rate**2 + 1j, 0 * rate]]
            matrices = jnp.moveaxis(jnp.array(rows), -1, 0)[..., None] / steps
            system = SimpleNamespace(
                matrix=lambda point: matrices[point],
                times=lambda point, finish, x, other: finish(multiply(matrices[point], x), x, other),
            )
            return METHODS[method].advance(system, y)[0], None

        y = jax.lax.scan(step, jnp.array([1, 1j])[:, None, None], jnp.arange(steps) / steps)[0]
        return abs(y[0, 0, 0] - np.exp(1.5j))

    assert_allclose(np.log2(error(32) / error(64)), 4, atol=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_the_solver_converges_at_fourth_order(method):
    expected = exact.love_numbers(shelled_io(1), ORBIT.frequency)[0]
    coarse, fine = (abs(love(shelled_io(1), solver=jt.Solver(method, x))[0] - expected) for x in (2, 8))
    assert_allclose(np.log(coarse / fine) / np.log(4), 4, atol=0.25)


def test_rk4_is_right_where_it_can_cross_and_flagged_where_it_cannot():
    solver = jt.Solver("rk4")
    assert_agree(love(porous_io(permeability=1e-5), solver=solver), love(porous_io(permeability=1e-5)))
    assert_allclose(love(sphere(), solver=solver)[0], sphere_k2(1e15), rtol=1e-5)
    with pytest.warns(jt.JaxtideWarning, match="gauss-legendre"):
        stiff = jt.love_numbers(porous_io(permeability=1e-12), ORBIT.frequency, solver=solver)
    assert stiff.status == jt.Status.TOO_STIFF and np.isnan(stiff.k)


def test_many_shells_give_the_same_answer_from_a_program_of_the_same_size():
    def program(body):
        return jax.jit(lambda x: jt.love_numbers(x, ORBIT.frequency).k).lower(body)

    few, many = program(shelled_io(40)), program(shelled_io(2000))
    assert many.as_text().count("\n") < 1.02 * few.as_text().count("\n")
    assert_allclose(
        many.compile()(shelled_io(2000)), exact.love_numbers(shelled_io(1), ORBIT.frequency)[0], rtol=1e-9
    )
    with pytest.raises(jt.InputError, match="10,000"):
        shelled_io(10_000)


@pytest.mark.parametrize(("shells", "degree"), [(60, 100), (1000, 100), (200, 3000)])
def test_many_shells_at_a_high_degree_need_no_more_steps_than_the_default(shells, degree):
    assert_agree(love(shelled_io(shells), degree=degree), love(shelled_io(1), degree=degree))
