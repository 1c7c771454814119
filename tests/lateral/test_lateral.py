"""Bodies that vary with latitude and longitude."""

import math
import subprocess
import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jaxtide as jt
from jaxtide.errors import quietly
from jaxtide.numerics.harmonics import orders, sum_at
from jaxtide.radial.heat import OF_ROCK
from tests.bodies import ORBIT, io, porous_io, solid_io, sphere
from tests.comparisons import assert_allclose
from tests.random_bodies import random_graded_body, varied

FREQUENCY = ORBIT.frequency
COARSE = jt.Solver(lateral_tolerance=3e-3, lateral_degree=8)
LATITUDE, LONGITUDE = np.array([90, 52, 10, 0, -33, -71.0]), np.array([0, -140, 75, 0, 170, -20.0])
INDICES = [(n, m) for n in (1, 2) for m in range(-n, n + 1)]
PATTERNS = np.random.default_rng(0).uniform(-0.08, 0.08, (4, len(INDICES)))


def mottled_io(patterns=PATTERNS):
    """Four numbers of the porous layer vary, each in its own way."""
    shear, compaction, permeability, fluid = (dict(zip(INDICES, row, strict=True)) for row in patterns)
    return porous_io(
        jt.Varying(1e14, shear, log=True),
        permeability=jt.Varying(1e-7, permeability, log=True),
        compaction_viscosity=jt.Varying(1e15, compaction, log=True),
        fluid_bulk=jt.Varying(10e9, fluid),
    )


def tilted_io(coefficient, viscosity=1e14, thickness=300e3):
    return solid_io(
        jt.Varying(viscosity, {(1, 1): coefficient, (2, -1): coefficient / 2}, log=True), thickness
    )


def degree_two(body, solver=COARSE):
    """k at [tide's order, n, m]."""
    return np.array([jt.love_spectrum(body, FREQUENCY, 2, m, solver=solver).k for m in orders(2)])


def assert_same_heat(found, expected, tolerance):
    for name in (*OF_ROCK, "total"):
        values = np.asarray(getattr(expected, name))
        assert_allclose(getattr(found, name), values, atol=tolerance * values.max(), rtol=0)


def test_the_harmonics_are_real_of_mean_square_one_and_without_condon_shortley():
    latitude, longitude = np.radians(LATITUDE), np.radians(LONGITUDE)
    x, y, z = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    expected = {
        (1, 1): 3**0.5 * x,
        (1, -1): 3**0.5 * y,
        (2, 0): 5**0.5 * (3 * z**2 - 1) / 2,
        (2, -2): 15**0.5 * x * y,
        (3, 1): (21 / 8) ** 0.5 * x * (5 * z**2 - 1),
    }
    for index, harmonic in expected.items():
        assert_allclose(jt.Varying(2, {index: 0.1}).at(LATITUDE, LONGITUDE), 2 + 0.2 * harmonic, rtol=1e-13)
    graded = jt.Varying(jt.Graded([1, 3]), [(1, 0, 0.5)], log=True)
    assert graded.at(90, 0, fraction=0.25) == pytest.approx(1.5 * math.exp(0.5 * 3**0.5))


@pytest.mark.slow
def test_zero_variation_gives_the_spherical_answer():
    body = mottled_io(0 * PATTERNS)
    sphere = porous_io(1e14, permeability=1e-7, compaction_viscosity=1e15)
    found, expected = (jt.love_spectrum(x, FREQUENCY, 2, -1, solver=COARSE) for x in (body, sphere))
    assert expected.k[2, -1] == jt.love_numbers(sphere, FREQUENCY).k and expected.k[4, -1] == 0
    for spectrum, own in ((found.k, expected.k[2, -1]), (found.h, expected.h[2, -1])):
        assert_allclose(spectrum[2, -1], own, rtol=1e-5)
        assert abs(spectrum.at[2, -1].set(0)).max() < 1e-12
    orbit = replace(ORBIT, obliquity=0.01)
    assert_same_heat(jt.heating(body, orbit, solver=COARSE), jt.heating(sphere, orbit), 2e-5)
    maps = (jt.heat_flux(x, orbit, LATITUDE, LONGITUDE, solver=COARSE) for x in (body, sphere))
    assert_same_heat(*maps, 2e-5)


@pytest.mark.slow
def test_turning_the_structure_turns_the_answer():
    latitude, longitude = np.meshgrid(np.linspace(-80, 80, 9), np.arange(0, 360, 20.0), indexing="ij")
    north, east = np.radians(latitude), np.radians(longitude)
    points = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
    x, y, z = np.moveaxis(points @ Rotation.from_rotvec([0.4, -0.9, 0.7]).as_matrix(), -1, 0)
    turned = np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))

    def turned_coefficients(harmonics):
        values = jt.Varying(1.0, harmonics, log=True).at(*turned)
        found = jt.varying_from_map(latitude, longitude, values, 2).harmonics
        return [found.get(index, 0.0) for index in INDICES]

    patterns = [turned_coefficients(dict(zip(INDICES, row, strict=True))) for row in PATTERNS]
    by_index = dict(zip(INDICES, turned_coefficients({(2, 2): 1.0}), strict=True))
    response = np.tensordot([by_index[2, m] for m in orders(2)], degree_two(mottled_io(patterns)), 1)
    original = np.asarray(jt.love_spectrum(mottled_io(), FREQUENCY, 2, 2, solver=COARSE).k)
    assert abs(original[3]).max() > 1e-4
    assert_allclose(sum_at(response, latitude, longitude), sum_at(original, *turned), atol=1e-8, rtol=0)


def test_the_spectrum_is_reciprocal():
    second = degree_two(mottled_io())
    block = second[:, 2, orders(2)]
    assert abs(block[0, 2]) > 1e-5
    assert_allclose(block, block.T, atol=1e-9, rtol=0)
    third = np.asarray(jt.love_spectrum(mottled_io(), FREQUENCY, 3, -2, solver=COARSE).k)
    assert_allclose(third[2, orders(2)] / 7, second[:, 3, -2] / 5, atol=1e-9, rtol=0)


def test_the_heat_budget_closes():
    body = mottled_io()
    heat, block = jt.heating(body, ORBIT, solver=COARSE), degree_two(body)[:, 2, orders(2)]
    tide = np.array([-1.5 / 5**0.5, 0, 0.75 * 2.4**0.5, -1j * 2.4**0.5, 0]) * ORBIT.eccentricity
    lag = (tide.conj() @ block @ tide).imag
    assert_allclose(heat.total, -2.5 * lag * (FREQUENCY * 1820e3) ** 5 / 6.6743e-11, rtol=1e-6)
    assert min(getattr(heat, name)[2] for name in OF_ROCK) > 1e-4 * heat.total

    heights, weights = np.polynomial.legendre.leggauss(16)
    latitude = np.degrees(np.arcsin(heights))[:, None]
    flux = jt.heat_flux(body, ORBIT, latitude, np.arange(32) * 11.25, solver=COARSE)
    for name in OF_ROCK:
        power = 2 * np.pi * 1820e3**2 * weights @ getattr(flux, name).mean(1)
        assert_allclose(power, getattr(heat, name).sum(), rtol=1e-9)


def test_too_low_a_degree_is_a_status_and_no_map():
    with pytest.warns(jt.JaxtideWarning, match="lateral_degree"):
        flux = jt.heat_flux(mottled_io(3 * PATTERNS), ORBIT, LATITUDE, LONGITUDE, solver=COARSE)
    assert flux.status == jt.Status.TOO_FEW_DEGREES and np.isnan(flux.total).all() and flux.error > 3e-3


def test_a_negative_frequency_gives_the_conjugates():
    forth, back = (jt.love_spectrum(mottled_io(), x, 2, 1, solver=COARSE) for x in (FREQUENCY, -FREQUENCY))
    assert_allclose(back.k, forth.k.conj(), rtol=0, atol=1e-15)
    assert forth.k[2, 1].imag < 0 and forth.k[40, 1] == 0 and "solved to degree 8" in str(forth)


@pytest.mark.slow
def test_a_nearly_elastic_layer_heats_as_one_over_its_local_viscosity():
    """The strain is then the sphere's, so the spherical solver gives the map."""
    viscosity = jt.Varying(1e22, {(1, -1): 0.3, (2, 1): 0.1})
    bodies = [io(jt.Solid(1800e3, 3300, jt.Maxwell(60e9, x), 200e9)) for x in (viscosity, 1e22)]
    bodies = [x.with_rheology(1, jt.Maxwell, viscosity=math.inf) for x in bodies]
    solver = jt.Solver(lateral_tolerance=1e-5)
    found, sphere = (jt.heat_flux(x, ORBIT, LATITUDE, LONGITUDE, solver=solver).total for x in bodies)
    assert_allclose(found, sphere * 1e22 / viscosity.at(LATITUDE, LONGITUDE), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:the result is NaN")
def test_losses_too_fine_for_the_grid_are_a_status_though_no_strain_shows_them():
    def statuses(coefficient):
        body = solid_io(jt.Varying(1e26, {(1, 1): coefficient}, log=True))
        body, solver = (
            body.with_rheology(1, jt.Maxwell, viscosity=math.inf),
            replace(COARSE, lateral_degree=4),
        )
        results = jt.heating(body, ORBIT, solver=solver), jt.heat_flux(body, ORBIT, 0, 0, solver=solver)
        return [int(x.status) for x in results]

    assert [statuses(x) for x in (0.01, 0.5, 4)] == [[0, 0], [0, 7], [7, 7]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"permeability": jt.Varying(1e-9, {(1, 1): 0.58})},
            r"permeability.harmonics .* positive everywhere",
        ),
        # It is negative only in a small spot, which no point of a grid meets.
        ({"fluid_bulk": jt.Varying(1e9, {(1, 1): 0.5, (1, 0): 0.28868})}, r"fluid_bulk.harm.* latitude -30"),
        (
            {"viscosity": jt.Varying(1e14, {(2, 3): 0.1})},
            r"shear.viscosity.harmonics .* degree 2 and order 3",
        ),
        ({"viscosity": jt.Varying(1e14, {(25, 0): 0.1})}, r"shear.viscosity.harmonics .* 0 to 24"),
        ({"viscosity": jt.Varying(1e14, {(2, 0): math.nan})}, r"shear.viscosity.harmonics.2.0 .* finite"),
        ({"viscosity": jt.Varying(1e14, {2: 0.1})}, r"shear.viscosity.harmonics must be a coefficient"),
        ({"viscosity": jt.Varying(1e14, [(2, 0, 0.1), (2, 0, 0.2)])}, r"shear.viscosity.harm.* given once"),
        ({"viscosity": jt.Varying(-1, {(2, 0): 0.1})}, r"shear.viscosity.value must be positive"),
        ({"shear": jt.Varying(jt.Maxwell(6e10, 1e14), {})}, r"shear.value .* vary one of its numbers"),
        ({"porosity": jt.Varying(0.1, {(2, 0): 0.1})}, r"porosity must be the same all around"),
        ({"grain_density": jt.Varying(3300, {(2, 0): 0.1})}, r"grain_density must be the same all around"),
        ({"fluid_density": jt.Varying(3300, {(2, 0): 0.1})}, r"fluid_density must be the same all around"),
    ],
)
def test_bad_structure_is_refused_by_layer_and_field(changes, words):
    with pytest.raises(jt.InputError, match=f"layer 2: {words}"):
        porous_io(**changes)


def test_an_impossible_rock_is_noticed_wherever_it_is():
    with pytest.warns(jt.JaxtideWarning, match="Biot's coefficient, 0.0505, is below"):
        porous_io(drained_bulk=jt.Varying(150e9, {(1, 0): 0.266 / 3**0.5}))


def test_what_needs_a_sphere_says_so():
    body = mottled_io()
    for call in (
        lambda: jt.love_numbers(body, FREQUENCY),
        lambda: jax.jit(jt.love_numbers)(body, FREQUENCY),
        lambda: jt.radial_solution(body, FREQUENCY, 1e6),
        lambda: jt.system_matrix(body, FREQUENCY, 1e6),
        lambda: jt.melt_equilibrium(body, ORBIT, 2, 4e5),
    ):
        with pytest.raises(
            jt.InputError, match=r"layer 2: shear.viscosity varies laterally.* spherical body"
        ):
            call()
    with pytest.raises(jt.InputError, match="use love_spectrum"):
        jt.love_numbers(body, FREQUENCY)
    for arguments, words in (((2, 3), "order must be"), ((33, 0), "from 2 to 32"), ((7, 0), "at least 9")):
        with pytest.raises(jt.InputError, match=words):
            jt.love_spectrum(body, FREQUENCY, *arguments, solver=COARSE)


def test_a_map_becomes_a_varying():
    truth = jt.Varying(3e14, {(1, 0): 0.2, (2, -2): -0.15, (3, 1): 0.05})
    latitude, longitude = np.linspace(90, -90, 19), np.linspace(-180, 180, 25)
    values = truth.at(latitude[:, None], longitude)
    found = jt.varying_from_map(latitude, longitude, values, 4, log=False)
    expected = {(n, m): truth.harmonics.get((n, m), 0) for n in range(1, 5) for m in range(-n, n + 1)}
    assert found.value == pytest.approx(3e14) and found.harmonics == pytest.approx(expected)
    columns = [x.ravel() for x in (*np.meshgrid(latitude, longitude), values.T)]
    assert jt.varying_from_map(*columns, 4, log=False).harmonics == pytest.approx(expected)
    with pytest.warns(jt.JaxtideWarning, match="degree 2 misses the map"):
        rough = jt.varying_from_map(latitude, longitude, values, 2, log=False)
    assert rough.harmonics[2, -2] == pytest.approx(-0.15)
    for arguments, words in (
        ((latitude, longitude, values.T, 2), "a row for each latitude"),
        ((np.radians(latitude), longitude, values, 2), "gap of 177° in latitude"),
        ((latitude, longitude, values, 13), "gap of 15° in longitude"),
        ((latitude, longitude, values - 3e14, 2), "positive and finite"),
    ):
        with pytest.raises(jt.InputError, match=words):
            jt.varying_from_map(*arguments)


def test_a_spherical_body_does_not_wait_for_scipys_harmonics():
    code = (
        "import sys, jax, jaxtide as jt, jaxtide.cli.commands.solve; model = jt.load_model('europa');"
        "jax.eval_shape(jt.heating, model.body, model.orbit);"
        "print([x for x in sys.modules if x == 'scipy.special'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.slow
@pytest.mark.exhaustive
def test_gradients_match_finite_differences():
    solver = jt.Solver(lateral_tolerance=1e-3, lateral_degree=8)

    def outputs(x):
        # Under an ocean and at the surface, so that the rigid turn of each shell matters.
        viscosity = jt.Varying(3e14 * x[1], {(1, 1): x[0], (2, 1): x[0] / 2}, log=True)
        rock = [jt.Solid(r, 3300, jt.Maxwell(60e9, viscosity), 200e9) for r in (1200e3 * x[2], 1820e3)]
        body = jt.Body([replace(rock[0], density=4500), jt.Liquid(1400e3, 3600), rock[1]], dynamic=False)
        flux = jt.heat_flux(body, replace(ORBIT, frequency=FREQUENCY * x[3]), 20.0, -50.0, solver=solver)
        return jnp.stack(
            [flux.total, 1e4 * jt.love_spectrum(body, FREQUENCY, 2, 2, solver=solver).k[3, 1].imag]
        )

    points = np.array([[0.15, 2, 1, 1], [0, 0.5, 0.7, 1.2], [0.1, -1, 1, 1]])
    slopes = jax.jit(jax.vmap(jax.jacrev(outputs)))(points)
    for point, found in zip(points[:2], slopes, strict=False):
        differences = [(outputs(point + x) - outputs(point - x)) / 2e-3 for x in 1e-3 * np.eye(4)]
        assert_allclose(found, np.transpose(differences), rtol=1e-4, atol=1e-7)
    assert np.isnan(slopes[2, 0]).all()


@pytest.mark.slow
def test_the_degree_and_the_elements_rise_until_the_error_is_small():
    """A varying temperature makes a far stronger contrast than its own pattern suggests."""
    temperature = jt.Varying(1600.0, {(1, 0): 0.02})
    body = solid_io(jt.Arrhenius(1e11, 1600.0, 4e5, temperature))
    loose, tight = (jt.Solver(lateral_tolerance=x) for x in (1e-2, 1e-5))
    rough, fine = (jt.love_spectrum(body, FREQUENCY, solver=x) for x in (loose, tight))
    assert rough.status == fine.status == 0 and fine.error < 1e-5 and fine.max_degree > rough.max_degree
    assert abs(rough.k[:5, 0] - fine.k[:5, 0]).max() < rough.error * abs(fine.k[2, 0])


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(("advection", "dynamic"), [("skeleton", False), ("phase", True)])
def test_every_kind_of_graded_layer_has_the_spherical_limit(advection, dynamic):
    kinds = ["porous", "liquid", "solid", "partial-melt", "liquid"]
    with quietly():
        sphere = random_graded_body(kinds, True, np.random.default_rng(3), advection, dynamic)
        body = varied(sphere, lambda: {(1, 0): 0.0})
    solver = jt.Solver(lateral_degree=4, lateral_tolerance=1e-3)
    spectrum, love = jt.love_spectrum(body, FREQUENCY, solver=solver), jt.love_numbers(sphere, FREQUENCY)
    assert_allclose([spectrum.k[2, 0], spectrum.h[2, 0]], [love.k, love.h], rtol=2e-5)
    assert_same_heat(jt.heating(body, ORBIT, solver=solver), jt.heating(sphere, ORBIT), 2e-4)


@pytest.mark.slow
def test_an_ocean_is_the_limit_of_a_weak_solid_at_every_degree():
    def europa(ocean):
        ice = jt.Maxwell(jt.Varying(3.3e9, {(1, 0): 0.2, (2, 2): 0.2}), 1e14)
        rock = jt.Solid(1400e3, 3500, jt.Varying(50e9, {(1, 1): 0.2, (2, 0): 0.15}), 100e9)
        return jt.love_spectrum(
            jt.Body([rock, ocean, jt.Solid(1560e3, 930, ice, 10e9)], dynamic=False), 2e-5, 2, 2, solver=COARSE
        )

    with quietly():
        liquid, solid = europa(jt.Liquid(1500e3, 1050)), europa(jt.Solid(1500e3, 1050, 1.0))
    for n in range(5):
        assert abs(liquid.h[n] - solid.h[n]).max() < 1e-3 * abs(liquid.h[n]).max()
    assert not liquid.k[:2].any()


@pytest.mark.slow
@pytest.mark.parametrize(("spin", "locked"), [(1.5, True), (1.3, False)])
def test_kepler_orbits_and_heat_inside_have_the_spherical_limit(spin, locked):
    orbit, radius = (
        jt.KeplerOrbit(1e-5, 0.01, 0.2, spin, 1.9e27, locked),
        np.array([0, 9e5, 15e5, 17e5, 182e4]),
    )
    body, sphere, solver = tilted_io(0.0), solid_io(), jt.Solver(lateral_degree=4)
    found, expected = (
        jt.heat_density(x, orbit, radius[:, None], LATITUDE, LONGITUDE, solver=solver) for x in (body, sphere)
    )
    assert_same_heat(found, expected, 2e-5)


@pytest.mark.slow
def test_shells_of_one_material_are_one_layer():
    core, mantle, soft, crust = (whole := tilted_io(0.15)).layers
    shells = [replace(mantle, radius=x) for x in np.linspace(800e3, 1500e3, 8)]
    shells += [replace(soft, radius=x) for x in (1600e3, 1700e3, 1800e3)]
    solver = jt.Solver(lateral_tolerance=1e-3, lateral_degree=8)
    found, expected = (
        jt.love_spectrum(x, FREQUENCY, solver=solver).k for x in (jt.Body([core, *shells, crust]), whole)
    )
    assert_allclose(found, expected, atol=1e-8, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("advection", ["phase", "skeleton"])
def test_fields_without_variation_are_the_spheres(advection):
    orbit = jt.Orbit(ORBIT.frequency, 0.004, 0.01)
    where = (
        np.array([1e5, 1.2e6, 1.7e6, 1.81e6])[:, None],
        np.array([-90.0, 20, 60]),
        np.array([10.0, 100, 250]),
        3e4,
    )
    got, expected = (
        jt.tidal_fields(
            porous_io(x, permeability=1e-6, advection=advection), orbit, *where, pericentre_argument=40.0
        )
        for x in (jt.Varying(1e14, {(2, 0): 0.0}), 1e14)
    )
    for name in ("displacement", "strain", "stress", "pore_pressure", "segregation", "darcy_flux"):
        found, exact = getattr(got, name), getattr(expected, name)
        assert np.isnan(found[0]).all()
        assert_allclose(found[1:], exact[1:], rtol=0, atol=1e-4 * abs(exact[1:]).max(), err_msg=name)


@pytest.mark.slow
def test_the_fields_of_a_varying_body_make_its_heat_and_leave_its_surface_free():
    viscosity = jt.Varying(1e15, {(1, 1): 0.3, (2, -1): 0.2}, log=True)
    body, place = sphere(viscosity=viscosity), (np.array([-40.0, 25]), np.array([70.0, 190]))
    radius, time = np.array([[1.2e6], [1.8e6]]), 2 * np.pi / ORBIT.frequency * np.arange(4)[:, None, None] / 4
    fields = jt.tidal_fields(body, ORBIT, radius, *place, time)
    deviatoric = fields.stress - np.trace(fields.stress, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    heat = (deviatoric**2).sum((-2, -1)).mean(0) / (2 * viscosity.at(*place))
    assert_allclose(heat, jt.heat_density(body, ORBIT, radius, *place).total, rtol=1e-4)
    assert abs(fields.stress[:, 1, :, 0]).max() < 1e-4 * abs(fields.stress).max()
    # The strain is the slope of the displacement, toroidal motion and all.
    step = np.array([-1e-3, 1e-3])
    east = jt.tidal_fields(body, ORBIT, 1.2e6, 0.0, 70.0 + np.array([-1e-3, 0, 1e-3]))
    north = jt.tidal_fields(body, ORBIT, 1.2e6, np.array([-1e-3, 0, 1e-3]), 70.0)
    slopes = [
        (x.displacement[2] - x.displacement[0]) / (1.2e6 * np.radians(np.ptp(step))) for x in (north, east)
    ]
    assert_allclose((slopes[0][2] + slopes[1][1]) / 2, east.strain[1, 1, 2], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("spin", "locked", "degree"), [(1.5, True, 2), (2.3, False, 2), (1.0, True, 3)])
def test_rates_without_variation_are_the_spheres(spin, locked, degree):
    orbit = jt.KeplerOrbit(2e-4, 0.01, 0.2 * (degree == 2), spin, 1e23, locked, 1e-3, max_degree=degree)
    solver = jt.Solver(lateral_degree=6)
    got, expected = (
        jt.tidal_rates(sphere(viscosity=x), orbit, solver=solver)
        for x in (jt.Varying(1e15, {(2, 0): 0.0}), 1e15)
    )
    assert_allclose(jax.tree.leaves(got), jax.tree.leaves(expected), rtol=2e-5)
    got, expected = (
        jt.heat_flux(sphere(viscosity=x), orbit, 20.0, 50.0, solver=replace(solver, lateral_degree=10)).total
        for x in (jt.Varying(1e15, {(2, 0): 0.0}), 1e15)
    )
    assert_allclose(got, expected, rtol=1e-4)


@pytest.mark.slow
def test_the_degree_is_within_four_of_the_least_that_will_do():
    """A stiff layer strains alike at any contrast, so the pattern alone cannot tell the degree."""

    def spectrum(viscosity, degree=None):
        body = solid_io(jt.Varying(viscosity, {(1, 1): 2.0}, log=True))
        return jt.love_spectrum(body, ORBIT.frequency, 2, 2, solver=jt.Solver(lateral_degree=degree))

    stiff, soft = spectrum(1e17), spectrum(3e14)
    assert stiff.status == soft.status == 0 and stiff.max_degree == 8 < soft.max_degree
    with pytest.warns(jt.JaxtideWarning, match="more harmonics"):
        assert spectrum(3e14, soft.max_degree - 6).status == jt.Status.TOO_FEW_DEGREES
