"""Melt in equilibrium with its heat."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import jaxtide as jt
from jaxtide.numerics.fixed_points import Verdict, as_fixed_point, relax
from jaxtide.plots.bodies import plot_melt_states
from tests.bodies import MELT, ORBIT, molten_io
from tests.comparisons import assert_allclose
from tests.slopes import assert_slopes_agree

G = 6.6743e-11
PAST_THE_PEAK = {"melt_fraction": 0.05, "grain_size": 3.3e-3, "reference_viscosity": 1e-6, "bottom": 1500e3}


def settle(body, orbit=ORBIT, **changes):
    return jt.melt_equilibrium(body, orbit, **MELT | changes)


def assert_balanced(state, orbit=ORBIT, basal_power=MELT["basal_power"], rtol=1e-3):
    """The heat made below each radius against what melt carries through it, from public outputs alone."""
    body, index = state.body, state.body.names.index("mantle")
    edges, fraction = np.r_[0, body.radii], np.linspace(1e-3, 1, 801) ** 3
    radius, local = edges[index] + np.diff(edges)[index] * fraction, body.layers[index].at(fraction)

    def below(density):
        return cumulative_simpson(4 * np.pi * radius**2 * density, x=radius, initial=0)

    heat = jt.heating(body, orbit)
    entering = basal_power + (heat.shear + heat.compaction + heat.darcy)[:index].sum()
    made = entering + below(jt.heat_profile(body, orbit, radius).total)
    mass = (4 / 3 * np.pi * np.diff(edges**3) * body.densities)[:index].sum() + below(local.density)
    melt, buoyancy = state.melt_fraction(radius), (local.grain_density - local.fluid_density) * G * mass
    flow = 4 * np.pi * local.grain_size**2 * melt**3 * buoyancy / (50 * local.fluid_viscosity)
    above = fraction > 0.02
    assert_allclose((local.fluid_density * MELT["latent_heat"] * flow)[above], made[above], rtol=rtol)
    assert_allclose(local.melt_fraction[above], melt[above], rtol=1.5 * state.error)
    assert_allclose(state.power, made[-1], rtol=1e-4)
    assert_allclose(state.mean_melt_fraction, below(melt)[-1] / below(1)[-1], rtol=1e-4)
    assert_allclose(state.greatest_melt_fraction, melt.max(), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "basal_power"),
    [({}, 5e11), ({"melt_fraction": 0.28}, 5e11), (PAST_THE_PEAK, 1e12), ({"grain_size": 0.01}, 0.0)],
    ids=["cold", "hot", "past the peak", "unheated from below"],
)
def test_heat_balances_at_every_radius(changes, basal_power):
    state = settle(molten_io(**changes), basal_power=basal_power)
    assert state.status == 0 and state.error < 3e-3 and "stable equilibrium in mantle" in str(state)
    assert_balanced(state, basal_power=basal_power)


@pytest.mark.slow
def test_without_a_tide_melt_has_its_closed_form():
    body, still = molten_io(), jt.Orbit(ORBIT.frequency, 0.0)
    state = settle(body, still)
    mass = 4 / 3 * np.pi * (5150 * 950e3**3 + 3290 * (1000e3**3 - 950e3**3))
    capacity = 4 * np.pi * 2800 * 4e5 * 3.7e-4**2 * 490 * G * mass / 50
    assert_allclose(state.melt_fraction(1000e3), (5e11 / capacity) ** (1 / 3), rtol=1e-9)
    assert settle(body, still, basal_power=0.0).greatest_melt_fraction < 2e-7


@pytest.fixture(scope="module")
def states():
    return jt.melt_states(molten_io(), ORBIT, **MELT)


@pytest.mark.filterwarnings("ignore:.*Biot")  # of the start with least melt
@pytest.mark.slow
def test_each_start_reaches_the_stable_state_on_its_side(states):
    cold, unstable, hot = states
    assert [x.stable for x in states] == [True, False, True] and not states.runs_away
    assert cold.power < unstable.power < hot.power and "unstable" in str(states)
    assert_balanced(unstable)
    for start, expected in [(1e-4, cold), (0.02, cold), (0.12, cold), (0.2, hot), (0.299, hot)]:
        assert_allclose(settle(molten_io(start)).power, expected.power, rtol=1e-5)


@pytest.mark.parametrize(("factor", "reached"), [(0.98, 0), (1, 0), (1.02, 2)])
def test_the_unstable_state_is_left(states, factor, reached):
    table = states[1].body.layers[2].melt_fraction
    state = settle(molten_io(replace(table, scale=factor)))
    assert_allclose(state.power, states[reached].power, rtol=1e-5)


def test_the_curves_cross_at_the_states(states):
    crossings = states.melt_fraction[np.flatnonzero(np.diff(np.sign(states.made - states.carried)))]
    assert_allclose(crossings, [x.greatest_melt_fraction for x in states], atol=0.003)
    made, carried, stable, unstable = plot_melt_states(states).lines
    assert_allclose([made.get_ydata(), carried.get_ydata()], [states.made, states.carried])
    assert_allclose(stable.get_ydata(), [states[0].power, states[2].power])
    assert unstable.get_markerfacecolor() == "white"


def test_two_states_closer_than_the_curves_points_are_both_found():
    close = jt.melt_states(molten_io(grain_size=3.481054e-4), ORBIT, **MELT)
    cold, unstable, _ = close
    assert np.count_nonzero(np.diff(np.sign(close.made - close.carried))) == 1
    assert 0 < unstable.greatest_melt_fraction - cold.greatest_melt_fraction < 2e-3
    assert cold.stable and not unstable.stable


def test_melt_that_would_reach_its_limit_is_nan():
    with pytest.warns(jt.JaxtideWarning, match="no state.*larger grain_size"):
        state = settle(molten_io(grain_size=5e-5))
    assert state.status == jt.Status.NO_MELT_STATE and "no state" in str(state)
    numbers = [
        state.mean_melt_fraction,
        state.greatest_melt_fraction,
        state.power,
        state.melt_fraction(1.5e6),
    ]
    assert np.isnan([*numbers, *state.body.layers[2].melt_fraction.values, state.body.mass]).all()
    none = jt.melt_states(molten_io(grain_size=5e-5), ORBIT, **MELT)
    assert len(none) == 0 and none.runs_away and "No state" in str(none)


@pytest.mark.slow
def test_a_table_that_is_too_coarse_is_reported():
    sheared_at_its_top = molten_io(0.02, 1.7e-4, 3e-8, 1697e3)
    with pytest.warns(jt.JaxtideWarning, match="more knots"):
        assert settle(sheared_at_its_top).error > 3e-3


@pytest.mark.parametrize(
    ("body", "changes", "message"),
    [
        (molten_io(), {"layer": 1}, "layer 1: is solid, but melt settles only in .* partial-melt"),
        (molten_io(), {"layer": "mantel"}, "did you mean 'mantle'"),
        (molten_io(), {"layer": 1.0}, "layer must be a layer's name or index"),
        (molten_io(fluid_density=3290.0), {}, r"\('mantle'\): fluid_density must be below the grain_density"),
        (molten_io(grain_density=jt.Graded([3300, 2700])), {}, "grain_density .2700 kg"),
        (molten_io(), {"latent_heat": 0}, "latent_heat must be positive"),
        (molten_io(), {"latent_heat": "4e5"}, "latent_heat must be a real number"),
        (molten_io(), {"latent_heat": np.ones(2)}, "latent_heat must be a scalar"),
        (molten_io(), {"basal_power": -1.0}, "basal_power must be zero or positive"),
        (molten_io(), {"knots": 3}, "knots must be an integer from 9"),
        (jt.Body(molten_io().layers[2:]), {}, "basal_power must be 0 in a central layer"),
    ],
)
def test_bad_input_is_named(body, changes, message):
    for function in (jt.melt_equilibrium, jt.melt_states):
        with pytest.raises(jt.InputError, match=message):
            function(body, ORBIT, **MELT | changes)


def test_slips_are_named():
    with pytest.warns(jt.JaxtideWarning, match="latent_heat: 400 looks like a value in kJ/kg"):
        state = settle(molten_io(grain_size=0.1), latent_heat=400)
    with pytest.raises(jt.InputError, match="within mantle, from 1000000 to 1790000 m"):
        state.melt_fraction([1500e3, 1500])


def test_relaxation_converges_where_plain_iteration_would_oscillate():
    slopes = np.array([-8.0, -1.5, 0.6])

    def judge(x, count):
        image = 0.1 * jnp.exp(slopes * jnp.log(x / 0.1))
        return Verdict(image, abs(image - x).max() < 1e-12, count)

    image, stopped, count = relax(judge, np.array([0.12, 0.05, 0.2]), 0.3, 0.05, 100)
    assert stopped and count < 40
    assert_allclose(image, 0.1, rtol=1e-10)


def test_a_fixed_point_has_implicit_derivatives_of_any_order_and_size():
    def root(a):
        return as_fixed_point(
            lambda a, x: (x + a / x) / 2 + (x * x - a) / 5, a, jnp.sqrt(jax.lax.stop_gradient(a))
        )

    a = np.array([2.0, 3.0])
    assert_allclose(jax.jacfwd(root)(a), np.diag(0.5 / np.sqrt(a)), rtol=1e-7)
    assert_allclose(jax.grad(lambda a: 1e-40 * root(a).sum())(a), 0.5e-40 / np.sqrt(a), rtol=1e-7)
    assert_allclose(jax.hessian(lambda a: root(a).sum())(a), np.diag(-0.25 * a**-1.5), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_batch_keeps_its_bad_members_apart():
    def of(start, grain_size, fluid_density, latent_heat):
        return settle(molten_io(start, grain_size, fluid_density=fluid_density), latent_heat=latent_heat)

    rows = np.tile([0.02, 3.7e-4, 2800, 4e5], (6, 1))
    rows[[1, 2, 3, 4, 5], [0, 1, 2, 3, 0]] = 0.28, 5e-5, 3400, -1, 0.3
    rows = np.pad(rows, [(0, 594), (0, 0)], mode="edge")  # a large batch has its own reductions
    batch = jax.jit(jax.vmap(of))(*rows.T)
    assert batch.status.tolist() == [0, 0, jt.Status.NO_MELT_STATE, *[jt.Status.INVALID_INPUT] * 597]
    melt = batch.melt_fraction(np.array([1200e3, 1700e3]))
    assert_allclose(melt[:2], [of(*row).melt_fraction([1200e3, 1700e3]) for row in rows[:2]], rtol=1e-6)
    assert all(np.isnan(x[2:]).all() for x in (melt, batch.power, batch.greatest_melt_fraction, batch.error))


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_gradients_match_finite_differences(mode):
    def outputs(x, start):
        factors = jnp.exp(x)
        body = molten_io(start * factors[0], *(np.array([3.7e-4, 3e-3, 1000e3]) * factors[1:4]))
        orbit = jt.Orbit(ORBIT.frequency, 0.0041 * factors[4])
        state = settle(body, orbit, latent_heat=4e5 * factors[5], basal_power=5e11 * factors[6])
        return jnp.stack(
            [state.mean_melt_fraction, state.melt_fraction(1100e3), state.power, state.body.mass]
        )

    jacobian, x = jax.jit(mode(outputs)), np.zeros(7)
    for start in (0.02, 0.28):
        got = jacobian(x, start)
        expected = [(outputs(step, start) - outputs(-step, start)) / 2e-4 for step in 1e-4 * np.eye(7)]
        assert_slopes_agree(got, np.transpose(expected), floor=1e-4)
        assert not got[:, 0].any()  # no trace of the path from the start


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_kepler_orbit_settles_as_an_orbit_does_and_balances_when_it_is_eccentric():
    def kepler(eccentricity):
        return jt.KeplerOrbit(ORBIT.frequency, eccentricity, 0, 1, 1e32, True, max_eccentricity=0.05)

    body = molten_io(grain_size=0.01, reference_viscosity=0.1)
    settled = jax.jit(lambda eccentricity: settle(body, kepler(eccentricity)))
    assert_allclose(settled(0.0041).power, settle(body).power, rtol=1e-3)
    assert_balanced(settled(0.05), kepler(0.05))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_graded_mantle_among_many_shells_balances():
    graded = {"grain_density": jt.Graded([3500, 3300, 3200]), "advection": "skeleton"}
    core, _, mantle, crust = molten_io(0.05, jt.Graded([1e-3, 3e-3, 2e-3], log=True), **graded).layers
    shells = [jt.Solid(r, 3500.0, jt.Maxwell(60e9, 1e16), 200e9) for r in np.linspace(960e3, 1200e3, 12)]
    assert_balanced(settle(jt.Body([core, *shells, mantle, crust])))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_central_layer_balances():
    state = settle(jt.Body(molten_io(grain_size=2e-3).layers[2:]), basal_power=0.0)
    assert_balanced(state, basal_power=0.0)
    assert_allclose(state.melt_fraction(0.0), state.melt_fraction(30e3), rtol=2e-3)
