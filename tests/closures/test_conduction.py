from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import jaxtide as jt
from tests.bodies import EUROPA, conducting_moon, molten_io
from tests.comparisons import assert_allclose
from tests.slopes import assert_slopes_agree, differences

CORE, OCEAN, ICE = conducting_moon().layers


def with_ice(**fields):
    return jt.Body([CORE, OCEAN, replace(ICE, **fields)], False)


def assert_heat_balances(state, orbit, conductivity, exponent, tolerance=1e-3):
    """What is conducted through each sphere is what came from below, plus the heat made on the way."""
    bottom, top = state.body.radii[1:]
    radius = np.linspace(bottom + 1e-3, top, 2001)
    temperature = np.asarray(state.temperature(radius))
    slope = np.gradient(temperature, radius, edge_order=2)
    conducted = -4 * np.pi * radius**2 * conductivity * temperature**-exponent * slope
    heat = np.asarray(jt.heat_profile(state.body, orbit, radius).total)
    made = cumulative_simpson(4 * np.pi * radius**2 * heat, x=radius, initial=0)
    assert made[-1] > 0.1 * abs(conducted).max()
    assert_allclose(conducted, state.basal_power + made, atol=tolerance * abs(conducted).max())
    assert_allclose(state.power - state.basal_power, made[-1], tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("walls", "conductivity", "exponent", "viscosity"),
    [
        ((273, 100), 651, 1, 1e14),
        ((273, 100), 2.6, 0, 3e12),
        ((270, 80), 2e4, 1.8, 1e14),
        ((100, 273), 651, 1, 1e14),
    ],
)
@pytest.mark.filterwarnings("ignore:.*hotter at its top")
def test_the_heat_balances(walls, conductivity, exponent, viscosity):
    body = conducting_moon(viscosity).at({f"ice.temperature.values.{i}": x for i, x in enumerate(walls)})
    state = jt.conduction_equilibrium(body, EUROPA, "ice", conductivity, exponent)
    assert_heat_balances(state, EUROPA, conductivity, exponent)
    assert_allclose(state.temperature(body.radii[1:]), walls, 1e-12)
    assert_allclose(state.body["ice"].temperature.values[np.array([0, -1])], walls, 1e-15)
    assert "from below" in str(state)


@pytest.mark.slow
def test_without_a_tide_it_is_the_closed_form():
    state = jt.conduction_equilibrium(conducting_moon(), replace(EUROPA, eccentricity=0.0), "ice", 651, 1)
    assert_allclose(state.power, 4 * np.pi * 651 * np.log(2.73) / (1 / 1541e3 - 1 / 1561e3), 1e-11)
    share = (1 / 1541e3 - 1 / 1550e3) / (1 / 1541e3 - 1 / 1561e3)
    assert_allclose(state.temperature(1550e3), 273 / 2.73**share, 1e-11)
    with pytest.raises(jt.InputError, match="radius must be within ice"):
        state.temperature(1500e3)


@pytest.mark.slow
def test_a_shell_that_would_melt_is_nan_and_is_named():
    with pytest.warns(jt.JaxtideWarning, match=r"layer 2 \('ice'\): .* would melt; make it thinner"):
        state = jt.conduction_equilibrium(conducting_moon(thickness=65e3), EUROPA, "ice", 651, 1)
    assert state.status == jt.Status.SHELL_MELTS
    assert np.isnan(
        [state.power, state.temperature(1550e3), *state.body["ice"].temperature.values[1:-1]]
    ).all()


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_batch_draws_less_from_below_until_it_melts():
    def solve(thickness, conductivity):
        return jt.conduction_equilibrium(conducting_moon(thickness=thickness), EUROPA, "ice", conductivity, 1)

    thickness = np.r_[np.linspace(10e3, 70e3, 61), 20e3, -1e3]
    states = jax.jit(jax.vmap(solve))(thickness, np.where(np.arange(63) == 61, -1.0, 651.0))
    frozen = int((states.status[:61] == 0).sum())
    assert 20 < frozen < 50 and (np.diff(states.basal_power[:frozen]) < 0).all()
    assert 0 < states.basal_power[frozen - 1] < 0.1 * states.basal_power[10]
    assert states.status[frozen:].tolist() == [jt.Status.SHELL_MELTS] * (61 - frozen) + [1, 1]
    assert np.isnan(states.basal_power[frozen:]).all() and states.temperature(1560e3).shape == (63,)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_slopes_match_finite_differences():
    def results(x):
        viscosity, thickness, base, conductivity, exponent, e = (
            jnp.array([1e14, 25e3, 270, 651, 1, 0.009]) * x
        )
        body = conducting_moon(viscosity, thickness).at({"ice.temperature.values.0": base})
        state = jt.conduction_equilibrium(body, jt.Orbit(2.048e-5, e), "ice", conductivity, exponent)
        return jnp.stack([state.basal_power, state.power, state.temperature(1545e3)])

    assert_slopes_agree(jax.jit(jax.jacrev(results))(np.ones(6)), differences(results, np.ones(6), 1e-4))


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "orbit",
    [replace(EUROPA, librating=True), jt.KeplerOrbit(2.048e-5, 0.0094, perturber_mass=1.9e27, locked=True)],
)
def test_it_balances_with_compression_on_any_orbit(orbit):
    law = jt.Maxwell(jt.Compressed(), jt.Arrhenius(1e14, 273, 59.4e3, activation_volume=-13e-6))
    body = with_ice(density=jt.material("ice-i"), shear=law, bulk=jt.Compressed())
    assert_heat_balances(jt.conduction_equilibrium(body, orbit, "ice", 651, 1), orbit, 651, 1)


@pytest.mark.parametrize(
    ("body", "arguments", "message"),
    [
        (
            conducting_moon(),
            ("ocean", 651, 1),
            "is liquid, but temperature settles only in a layer of kind solid",
        ),
        (molten_io(), (2, 3.0), "is partial-melt"),
        (conducting_moon(), ("rock", 3.0), "needs a layer under it"),
        (with_ice(shear=3e9), ("ice", 651, 1), r"\('ice'\): needs an Arrhenius viscosity"),
        (with_ice(temperature=250.0), ("ice", 651, 1), "temperature must be a Graded from"),
        (with_ice(temperature=jt.Graded([250, 250])), ("ice", 651, 1), "temperature must be a Graded from"),
        (with_ice(bulk=jt.Varying(1e10, {(2, 0): 0.1})), ("ice", 651, 1), "only in a spherical body"),
        (conducting_moon(), ("ice", -651, 1), "conductivity must be positive"),
        (conducting_moon(), ("ice", 651, 10), "exponent must be from -3 to 3"),
    ],
)
def test_bad_input_is_named(body, arguments, message):
    with pytest.raises(jt.InputError, match=message):
        jt.conduction_equilibrium(body, EUROPA, *arguments)


def test_temperatures_from_the_top_down_give_a_warning():
    body = with_ice(temperature=jt.Graded([100, 273]))
    with pytest.warns(jt.JaxtideWarning, match="hotter at its top"):
        jt.Model(body, EUROPA, equilibrium=jt.ConductionBalance("ice", 651, 1))


@pytest.mark.parametrize("numbers", [(651, 0), (2.3, 1)])
def test_a_conductivity_with_the_wrong_exponent_gives_a_warning(numbers):
    with pytest.warns(jt.JaxtideWarning, match="the conductivity would be"):
        jt.Model(conducting_moon(), EUROPA, equilibrium=jt.ConductionBalance("ice", *numbers))
