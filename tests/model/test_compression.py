"""Bodies under their own pressure. The quick tests run on the host, and compile nothing."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import fixed_quad, solve_ivp
from scipy.optimize import brentq

import jaxtide as jt
from jaxtide.model.body import for_solver
from jaxtide.model.compression import EquationOfState
from tests.bodies import IRON, ORBIT, ROCK, compressed_planet, molten_io, porous_io, shelled_io, sphere
from tests.comparisons import assert_allclose
from tests.slopes import assert_slopes_agree, differences, scaled

G, VENUS = 6.6743e-11, jt.Orbit(1.2457e-6, 0.0068)
BOTH = jt.Compressed(), jt.Compressed()


@dataclass(frozen=True)
class Laplace(EquationOfState):
    """The bulk modulus goes as the square of the density, so that ρ ∝ sin(kr) / r."""

    def _pressure_and_bulk(self, squeeze):
        return self.bulk * (squeeze**6 - 1) / 2, self.bulk * squeeze**6


def laplace_sphere(phase):
    """With kR = `phase`. It collapses at π."""
    radius = phase * math.sqrt(200e9 / (4 * math.pi * G)) / 4000
    return jt.Body([jt.Liquid(radius, Laplace(4000.0, 200e9, 2.0))])


@pytest.mark.parametrize("phase", [0.3, 1.5, 2.5])
def test_a_sphere_follows_laplaces_law(phase):
    body, x = laplace_sphere(phase), np.linspace(0.01, 1, 37) * phase
    radius, central = x / phase * body.radius * (1 - 1e-15), 4000 * phase / math.sin(phase)
    density = central * np.sin(x) / x
    mass = 4 * np.pi * central * (body.radius / phase) ** 3 * (np.sin(x) - x * np.cos(x))
    assert_allclose(body.density(radius), density, 1e-7)
    assert_allclose(body.gravity(radius), G * mass / radius**2, 1e-7)
    assert_allclose(body.pressure(radius), 100e9 * ((density / 4000) ** 2 - 1), atol=1e-7 * body.pressure(0))
    assert_allclose(body.mass, mass[-1], 1e-8)


def test_a_sphere_past_laplaces_limit_cannot_stand():
    with pytest.raises(jt.InputError, match=r"layer 0: density: the body is too large to stand"):
        laplace_sphere(3.15)


def test_a_deep_soft_ocean_matches_shooting():
    """Its pressure passes its bulk modulus within the top hundredth of its depth."""
    water = jt.Vinet(1000.0, 2.2e9, 7.0)
    body = jt.Body([jt.Solid(300e3, 9000.0, 1e11), jt.Liquid(7000e3, water)])

    def density(pressure):
        def excess(x):
            return 6.6e9 * (1 - x) / x**2 * math.exp(9 * (1 - x)) - pressure

        return 1000 / brentq(excess, 0.2, 1.05, xtol=1e-15) ** 3

    def downward(r, y):
        return [4 * np.pi * r**2 * density(y[1]), -G * y[0] * density(y[1]) / r**2]

    radius = np.array([6990e3, 6900e3, 6000e3, 3000e3])
    shot = solve_ivp(downward, (7000e3, 3000e3), [body.mass, 0], "DOP853", radius, rtol=1e-11, atol=1e-3)
    assert_allclose(body.pressure(radius), shot.y[1], 1e-5)
    assert_allclose(body.gravity(radius) * radius**2 / G, shot.y[0], atol=1e-6 * body.mass)
    assert_allclose(body.density(radius), list(map(density, shot.y[1])), 2e-5)


def test_a_uniform_sphere_has_its_closed_forms():
    body, radius = sphere(), np.array([[0, 1], [900e3, 1800e3]])
    assert_allclose(body.pressure(radius), 2 * np.pi / 3 * G * 3500**2 * (1800e3**2 - radius**2), 1e-13)
    assert_allclose(body.gravity(radius), 4 * np.pi / 3 * G * 3500 * radius, 1e-11)
    assert_allclose(body.density(radius), 3500, 1e-11)
    with pytest.raises(jt.InputError, match="radius must be from 0 to the surface"):
        body.pressure(1801e3)


def test_any_body_is_hydrostatic():
    mantle = jt.Solid(1400e3, jt.Graded([4000.0, 3400.0, 3350.0], [0, 0.3, 1]), 60e9)
    melt = replace(molten_io().layers[2], melt_fraction=jt.Graded([0.01, 0.2]), name=None)
    crust = jt.Solid(1900e3, jt.BirchMurnaghan(2800.0, 60e9, 4.5), 30e9, jt.Compressed())
    body = jt.Body([jt.Liquid(20e3, 8000.0), mantle, melt, crust])
    edges = np.array([0, 20e3, 60e3, 434e3, *body.radii[1:]])
    assert_allclose(body.density([20e3, 20.001e3, 434e3]), [8000, 4000, 3400], 1e-5)
    weights = [fixed_quad(lambda r: body.density(r) * body.gravity(r), *x, n=40)[0] for x in pairwise(edges)]
    assert_allclose(body.pressure(edges[:-1]), np.cumsum(weights[::-1])[::-1], 2e-7)
    assert_allclose(
        body.gravity(body.radii), G * body.mass * body.mass_fractions.cumsum() / body.radii**2, 1e-9
    )


def test_many_shells_are_compressed_as_one_layer_is():
    whole = jt.Body([jt.Liquid(3200e3, IRON), jt.Solid(5000e3, ROCK, *BOTH), jt.Solid(6000e3, 3300.0, 6e10)])
    inner = [jt.Solid(r, ROCK, *BOTH) for r in np.linspace(3200e3, 5000e3, 8)[1:]]
    outer = [jt.Solid(r, 3300.0, 6e10) for r in np.linspace(5000e3, 6000e3, 8)[1:]]
    cut, radius = jt.Body([whole.layers[0], *inner, *outer]), np.linspace(0, 5900e3, 9)
    assert_allclose(cut.pressure(radius), whole.pressure(radius), 1e-8)
    assert_allclose(cut.moment_of_inertia, whole.moment_of_inertia, 1e-8)
    assert_allclose(shelled_io(40).pressure(1e6), shelled_io(1).pressure(1e6), 1e-12)


@pytest.mark.parametrize("kind", [jt.BirchMurnaghan, jt.Vinet])
def test_the_moduli_have_the_slopes_that_the_law_states(kind):
    body = jt.Body([jt.Solid(300e3, kind(3300.0, 120e9, 4.6, 70e9, 1.4), *BOTH)])
    pressure, local = body.pressure(0.0), body.layer_at(0, np.array([0.0, 1.0]))
    assert_allclose([local.density[1], local.bulk[1], local.shear[1]], [3300, 120e9, 70e9], 1e-12)
    assert_allclose(-np.diff([local.bulk, local.shear]).ravel() / pressure, [4.6, 1.4], 3e-3)


def test_the_bulk_modulus_is_the_slope_of_the_density():
    body, fractions = compressed_planet(), np.array([0.3 - 1e-4, 0.3, 0.3 + 1e-4])
    local, pressure = body.layer_at("mantle", fractions), body.pressure(3200e3 + 2800e3 * fractions)
    assert_allclose(
        local.bulk[1], (pressure[2] - pressure[0]) / np.log(local.density[2] / local.density[0]), 1e-6
    )


@pytest.mark.parametrize("density", [ROCK, 4500.0, jt.Graded([5000.0, 3500.0])])
def test_an_activation_volume_acts_in_any_layer(density):
    core, mantle = compressed_planet().layers
    body = jt.Body(
        [core, replace(mantle, density=density, shear=replace(mantle.shear, modulus=1e11), bulk=2e11)]
    )
    fractions = np.linspace(0, 1, 14)
    pressure, temperature = body.pressure(3200e3 + 2800e3 * fractions), 2600 - 900 * fractions
    expected = 1e18 * np.exp(((300e3 + 2e-6 * pressure) / temperature - 300e3 / 1600) / 8.314462618)
    assert_allclose(body.layer_at(1, fractions).shear.viscosity, expected, 1e-6)


def test_a_body_without_these_laws_reaches_the_solver_as_it_is():
    plain = jt.Body([jt.Solid(1e6, 3e3, jt.Maxwell(6e10, jt.Arrhenius(1e19, 1600, 3e5, 1500)))])
    assert for_solver(plain) is plain and len(jax.tree.leaves(plain)) == 8
    assert jt.Model(plain, ORBIT).values["layer0.shear.viscosity.activation_volume"] == 0
    recorded = jt.Body([replace(sphere().layers[0], temperature=jt.Graded([2e3, 1e3]), melt_fraction=0.1)])
    assert for_solver(recorded).layers == sphere().layers


def test_a_batch_must_come_from_vmap():
    with pytest.raises(jt.InputError, match=r"use jax\.vmap"):
        compressed_planet(np.array([3e6, 3.2e6])).pressure(0.0)


def test_an_edit_finds_the_pressure_again():
    body = compressed_planet()
    assert body.at({"core.radius": 3000e3}).mass == compressed_planet(3000e3).mass < body.mass
    assert body["mantle"].density == ROCK
    with pytest.raises(jt.InputError, match=r"body\.layer_at"):
        body["mantle"].at(0.5)


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (
            jt.Solid(1e6, 3e3, jt.Compressed()),
            "shear must be a modulus of its own, unless the layer's density",
        ),
        (jt.Solid(1e6, IRON, jt.Maxwell(jt.Compressed(), 1e20)), "unless the density's law has a shear"),
        (jt.Solid(1e6, ROCK, jt.Maxwell(1e10, jt.Compressed())), "shear.viscosity must be in Pa s"),
        (jt.Solid(1e6, 3e3, ROCK), "shear must be a number or a Graded"),
        (replace(porous_io().layers[2], grain_density=ROCK), "a law is for a Solid's or a Liquid's density"),
        (jt.Liquid(1e6, jt.Vinet(7e3, -1e11, 5)), "density.bulk must be positive"),
        (jt.Liquid(1e6, jt.Vinet(7e3, jt.Graded([1e11, 2e11]), 5)), "density.bulk must be a single number"),
        (jt.Liquid(1e6, jt.Vinet(7e3, 1e11, 5, 1e10)), "shear_derivative must be given beside shear"),
        (jt.Liquid(1e6, jt.Vinet(7e3, 1e11, 5, pressure_range=(2, 1))), "two pressures, the lower first"),
        (jt.Solid(1e6, 3e3, jt.Maxwell(1e10, jt.Arrhenius(1e19, 1600, 3e5))), "temperature must be given"),
        (jt.Solid(1e6, 3e3, 1e10, temperature=jt.Varying(1e3, {(2, 0): 0.1})), "unless a viscosity takes it"),
        (jt.Solid(28e6, jt.Vinet(4e3, 210e9, 4.1), 1e11, jt.Compressed()), "too large to stand.*smaller"),
        (jt.Liquid(9e6, jt.BirchMurnaghan(4e3, 2e11, 3)), "bulk modulus reaches zero at 437 GPa.*4 or more"),
        (
            jt.Solid(6e6, jt.BirchMurnaghan(920, 9e9, 5.5, 3.6e9, -0.4), *BOTH),
            "shear: .* reaches zero at 5.35 GPa",
        ),
    ],
)
def test_bad_input_names_the_layer_and_the_field(layer, message):
    with pytest.raises(jt.InputError, match=rf"layer 0 \('deep'\): .*{message}"):
        jt.Body([replace(layer, name="deep")])


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (jt.Solid(1e6, ROCK, jt.Compressed()), "it has no bulk, so the tide cannot compress it"),
        (jt.Liquid(3e6, jt.material("water")), r"runs from 0 to 1\.9\d GPa, but this law holds from 0 to 1;"),
        (jt.Solid(1e6, 3e3, jt.AndradeBeta(6e10, 1e20, 0.3)), "beta: 0.3 is far more than"),
        (
            jt.Solid(1e6, 3e3, jt.Maxwell(1e10, jt.Arrhenius(1e19, 1600, 3e5, 1500)), temperature=900),
            "not used",
        ),
        (jt.Liquid(1e6, jt.material("Iron alloy")), "holds from 136 to 329"),
        (jt.Solid(1e5, 3e3, jt.Maxwell(1e10, jt.Arrhenius(1e19, 1600, 3e5, 1500, -13))), r"in cm\^3/mol"),
    ],
)
def test_a_likely_mistake_gives_a_warning(layer, message):
    with pytest.warns(jt.JaxtideWarning, match=message):
        jt.Body([layer])
    jt.Body([jt.Solid(1e6, ROCK, jt.Compressed(), math.inf)])


def test_the_named_materials_make_the_earth():
    """PREM has 5.973e24 kg, 0.3308 MR², and 135.8 GPa at the top of its core."""
    names = {5701e3: "lower-mantle", 5961e3: "transition-zone", 6346.6e3: "upper-mantle"}
    earth = jt.Body(
        [
            jt.Solid(1221.5e3, jt.Graded([13088.0, 12764.0]), 165e9),
            jt.Liquid(3480e3, jt.material("iron-alloy")),
            *(jt.Solid(radius, jt.material(name), *BOTH) for radius, name in names.items()),
            jt.Solid(6371e3, 2700.0, 35e9),
        ]
    )
    assert_allclose([earth.mass, earth.moment_of_inertia], [5.973e24, 0.3308], 2e-3)
    assert_allclose(earth.pressure(3480e3), 135.8e9, 3e-3)
    assert jt.material("ice Ih", density=925.0) == replace(jt.material("ice-i"), density=925.0)
    with pytest.raises(jt.InputError, match="there are iron, iron-alloy"):
        jt.material("icevi")


@pytest.mark.slow
def test_tidalpy_agrees():
    from tests import peer

    body = jt.Body(
        [jt.Liquid(3200e3, IRON), jt.Solid(6000e3, ROCK, jt.Maxwell(130e9, 1e17), jt.Compressed())], False
    )
    world, structure = peer.compressed_world(body)
    ours = [body.mass, body.moment_of_inertia * body.mass * 6000e3**2, body.pressure(0.0)]
    assert_allclose(ours, [structure[x] for x in ("planet_mass", "planet_moi", "central_pressure")], 1e-7)
    world.solve_love_numbers(frequency=1e-5, rtol=1e-10, atol=1e-12)
    k = jt.love_numbers(body, 1e-5).k
    assert_allclose([k.real, k.imag], [(x := world.get_love_number_k(0)).real, x.imag], 1e-5)


@pytest.mark.slow
def test_the_structure_has_the_slopes_of_finite_differences_to_second_order():
    def structure(body):
        return jnp.log(jnp.stack([body.mass, body.pressure(4000e3), body.layer_at(1, 0.3).shear.viscosity]))

    assert_allclose(jax.jit(jax.grad(sphere().gravity))(0.0), 4 * np.pi / 3 * G * 3500)
    function, x = scaled(structure, compressed_planet())
    assert_slopes_agree(jax.jit(jax.jacrev(function))(x), differences(function, x))
    slope = jax.grad(lambda x: jnp.log(compressed_planet(3200e3 * x[0]).mass))
    assert_allclose(jax.jit(jax.jacfwd(slope))(np.ones(1)), differences(slope, np.ones(1), 1e-3), 1e-4)


@pytest.mark.slow
def test_under_tracing_a_collapse_is_nan_and_spares_the_batch():
    def solve(radius, bulk, shear_derivative):
        body = compressed_planet(radius=radius, rock=jt.Vinet(3900.0, bulk, 4.2, 125e9, shear_derivative))
        return body.mass, jt.love_numbers(body, VENUS.frequency)

    rows = [(6000e3, 200e9, 1.6), (30e6, 200e9, 1.6), (6000e3, 200e9, -1.0), (6000e3, -1.0, 1.6)]
    mass, love = jax.jit(jax.vmap(solve))(*np.transpose(rows))
    assert love.status.tolist() == [
        0,
        jt.Status.CANNOT_STAND,
        jt.Status.CANNOT_STAND,
        jt.Status.INVALID_INPUT,
    ]
    assert np.isnan(mass[1:]).all() and np.isnan(love.k[1:]).all() and 0.3 < love.k[0].real < 0.4
    assert_allclose(mass[0], compressed_planet(rock=jt.Vinet(3900.0, 200e9, 4.2, 125e9, 1.6)).mass, 1e-11)


def as_tables(body):
    """The same body with a long table for each number, from public outputs."""
    layers = [body.layer_at(index, np.linspace(0, 1, 257)) for index in range(len(body.layers))]
    return replace(body, layers=jax.tree.map(lambda x: jt.Graded(x, log=True) if np.ndim(x) else x, layers))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_tide_has_the_slopes_of_finite_differences():
    def tide(body):
        k = jt.love_numbers(body, VENUS.frequency, solver=jt.Solver(resolution=3)).k
        return jnp.stack([k.real, k.imag, jt.heating(body, VENUS, solver=jt.Solver(resolution=3)).shear[1]])

    function, x = scaled(tide, compressed_planet())
    assert_slopes_agree(jax.jit(jax.jacrev(function))(x), differences(function, x))


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "solve",
    [
        lambda body: jt.hydrostatic_figure(body, jt.Orbit(2e-5, 0.01)).J2,
        lambda body: jt.libration(body, jt.Orbit(2e-5, 0.01)).amplitude[1],
        lambda body: jt.tidal_rates(body, jt.KeplerOrbit(2e-6, 0.1, spin=3.2, perturber_mass=2e30)).torque,
        lambda body: jt.love_numbers(replace(body, dynamic=True), 1e-4, load=True).h,
        lambda body: np.asarray(jt.system_matrix(body, 1e-5, 4000e3))[[0, 2, 3, 4], [0, 0, 1, 0]],
        lambda body: jt.heat_profile(body, VENUS, 4000e3).total,
    ],
)
def test_other_solves_match_those_of_long_tables(solve):
    assert_allclose(solve(compressed_planet()), solve(as_tables(compressed_planet())), 1e-4)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_compressed_modulus_may_vary_laterally():
    core, mantle = compressed_planet().layers
    flat = replace(mantle, shear=replace(mantle.shear, modulus=jt.Varying(jt.Compressed(), {(2, 0): 0.0})))
    varying = jt.heating(jt.Body([core, flat], False), VENUS).total
    assert_allclose(varying, jt.heating(compressed_planet(), VENUS).total, 1e-4)
