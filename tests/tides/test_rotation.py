"""The figure, the libration and the libration's heat, against closed forms and conservation laws."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import jaxtide as jt
from tests.bodies import ENCELADUS, MELT, ORBIT, icy_moon, molten_io, sphere, sphere_k2, three_blocks
from tests.comparisons import assert_allclose
from tests.slopes import assert_slopes_agree, differences, scaled

G = 6.6743e-11
LIBRATING = replace(ENCELADUS, librating=True)
GANYMEDE = jt.Orbit(1.0164e-5, 0.0013)
SPONGE = jt.Porous(
    190e3, jt.Maxwell(1e9, 1e17), jt.Maxwell(5e8, 1e17), 2700.0, 1e10, 1e3, 2.2e9, 2e-3, 0.2, 1e-7, True
)


def swing_of_sphere(viscosity, orbit=ORBIT, share=1.0):
    """The closed form for the uniform `sphere`, whose fluid Love number is 3/2."""
    k, q = sphere_k2(viscosity), orbit.frequency**2 / (4 / 3 * np.pi * G * 3500)
    stiffness, moment = 3 * share**2 * (1.5 - k), 0.4 / q + 1.5 * (2 + 3 * share) / 9
    return orbit.eccentricity * (2 * stiffness + share * k) / (moment - stiffness)


def test_figure_of_a_uniform_sphere():
    body = sphere()
    figure, q = jt.hydrostatic_figure(body, ORBIT), ORBIT.frequency**2 * body.radius**3 / (G * body.mass)
    assert_allclose([figure.fluid_k, figure.J2, figure.C22], [1.5, 5 * q / 4, 3 * q / 8], rtol=1e-13)
    assert_allclose(
        [figure.polar_flattening, figure.equatorial_flattening], [[25 * q / 8], [15 * q / 4]], 1e-13
    )
    # MacCullagh's formulas.
    A, B, C = (x[0] / (body.mass * body.radius**2) for x in (figure.A, figure.B, figure.C))
    assert_allclose([C - (A + B) / 2, (B - A) / 4, (A + B + C) / 3], [figure.J2, figure.C22, 0.4], rtol=1e-12)
    assert_allclose(figure.polar_moment_of_inertia, C, rtol=1e-13)
    assert "layer0" in str(figure) and "C22" in str(figure)


def test_libration_of_a_uniform_sphere_from_rigid_to_fluid():
    viscosities = 10.0 ** np.array([22, 16, 14, 13.5])
    found = jax.vmap(lambda x: jt.libration(sphere(viscosity=x), ORBIT))(np.append(viscosities, [1e9, -1]))
    assert_allclose(found.amplitude[:4, 0], swing_of_sphere(viscosities), rtol=2e-5)
    assert_allclose(found.displacement[:4, 0], 1800e3 * abs(swing_of_sphere(viscosities)), rtol=2e-5)
    assert found.status.tolist() == [0, 0, 0, 0, jt.Status.TOO_RUNNY, jt.Status.INVALID_INPUT]
    assert "is NaN: a solid or porous layer is too runny" in str(jax.tree.map(lambda x: x[4], found))
    assert all(np.isnan(x[4:]).all() for x in (found.amplitude, found.displacement, found.power))


@pytest.mark.parametrize(
    ("body", "orbit", "words"),
    [
        (
            sphere(),
            jt.KeplerOrbit(4.1e-5, 0.01, spin=1.5, perturber_mass=2e27, locked=True),
            "locked at a spin of 1.5",
        ),
        (sphere(), jt.KeplerOrbit(4.1e-5, spin=1, perturber_mass=2e27, locked=False), "spins freely"),
        (sphere(modulus=jt.Varying(60e9, {(2, 0): 0.1})), ORBIT, "layer 0: shear.modulus varies laterally"),
        (sphere(), jt.Orbit(4.1e-5, 0.11), "eccentricity of at most 0.1, not 0.11"),
        (sphere(), jt.Orbit(4.1e-5, 0.01, 0.2), "obliquity of at most 0.15 rad"),
    ],
)
def test_what_has_no_figure_is_refused(body, orbit, words):
    for solve in (
        jt.hydrostatic_figure,
        jt.libration,
        lambda x, y: jt.heating(x, replace(y, librating=True)),
    ):
        with pytest.raises(jt.InputError, match=words):
            solve(body, orbit)


def test_what_cannot_librate_is_refused():
    layers = [jt.Solid(1e4 * n, 3e3, 1e9) if n % 2 else jt.Liquid(1e4 * n, 3e3) for n in range(2, 68)]
    for body, words in ((jt.Body(layers[:1]), "all liquid"), (jt.Body(layers), "at most 32 blocks")):
        with pytest.raises(jt.InputError, match=words):
            jt.libration(body, ORBIT)
        with pytest.raises(jt.InputError, match=words):
            jt.Model(body, replace(ORBIT, librating=True))
    with pytest.raises(jt.InputError, match="librating must be true or false"):
        jt.Orbit(4.1e-5, librating="no")


@pytest.mark.slow
@pytest.mark.parametrize("core", [0, 20e3])
def test_graded_figure_solves_the_equation_of_radau(core):
    mantle = jt.Solid(2e6, jt.Graded([9000.0, 5000.0, 1500.0], [0, 0.3, 1], log=True), 1e11)
    body = jt.Body([jt.Liquid(core, 9000.0), mantle] if core else [mantle])

    def density(r):
        return float(mantle.density.value_at(max(r - core, 0) / (2e6 - core)))

    def slopes(t, y):
        """Of the mean density inside r, Radau's η = d ln ε / d ln r, and ln ε."""
        mean, eta, _ = y
        rho = density(np.exp(t))
        return [3 * (rho - mean), 6 - eta * (eta - 1) - 6 * rho / mean * (eta + 1), eta]

    _, eta, growth = solve_ivp(
        slopes, np.log([core or 1, 2e6]), [9000, 0, 0], "DOP853", rtol=1e-11, atol=1e-12
    ).y[:, -1]
    figure = jt.hydrostatic_figure(body, ORBIT)
    assert_allclose(figure.fluid_k, (3 - eta) / (2 + eta), rtol=1e-6)
    assert_allclose(
        figure.polar_flattening[-1] / figure.polar_flattening[0], np.exp(growth * bool(core)), rtol=1e-5
    )
    mean = 8 * np.pi / 3 * quad(lambda r: density(r) * r**4, 0, 2e6, points=[core + 0.3 * (2e6 - core)])[0]
    assert_allclose((figure.A + figure.B + figure.C).sum() / 3, mean, rtol=1e-6)


@pytest.mark.slow
def test_shell_from_rigid_to_fluid():
    def stiffened(modulus):
        return icy_moon(np.inf, 20e3, modulus, jt.Solid(190e3, 2400.0, jt.Maxwell(1e18, np.inf), np.inf))

    body, (n, e) = stiffened(1e18), (ENCELADUS.frequency, ENCELADUS.eccentricity)
    figure = jt.hydrostatic_figure(body, ENCELADUS)
    # Each interface has its own B − A. The ocean's pressure makes those of its walls act on the rock.
    bulges = -np.diff(body.densities, append=0) * figure.equatorial_flattening
    moments = 8 * np.pi / 15 * bulges * body.radii**5
    planet = 3 * n**2 * np.array([moments[0], moments[1:].sum()])
    mutual = 8 * np.pi * G / 5 * moments[0] * bulges[1:].sum()
    stiffness = np.diag(planet) + mutual * np.array([[1, -1], [-1, 1]])
    rigid = jt.libration(body, ENCELADUS)
    assert_allclose(rigid.stiffness, stiffness, rtol=1e-5)
    assert_allclose(
        rigid.amplitude[::2], np.linalg.solve(n**2 * np.diag(figure.C[::2]) - stiffness, 2 * e * planet), 1e-5
    )
    assert rigid.amplitude[1] == 0 and "layer2" in str(rigid)

    # A limp shell feels no torque, and only keeps its angular momentum as the zonal tide changes its C.
    slow, radii = jt.Orbit(1e-7, e), body.radii[1:]
    with pytest.warns(jt.JaxtideWarning, match="looks like a value in GPa"):
        limp = jt.libration(stiffened(1.0), slow)
    molten = jt.Body([*body.layers[:2], jt.Liquid(252e3, 925.0)], dynamic=False)
    gravity = G * np.cumsum(4 / 3 * np.pi * body.densities * np.diff(body.radii**3, prepend=0))[1:] / radii**2
    heights = jt.radial_solution(molten, 1e-7, radii).y[:, 4] / gravity * e * (1e-7 * 252e3) ** 2
    change = 4 * np.pi / 5 * 925 * np.diff(radii**4 * heights)[0]
    assert_allclose(limp.amplitude[2], change / jt.hydrostatic_figure(body, slow).C[2], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("dynamic", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_stiffness_is_symmetric_and_sums_to_the_love_numbers(dynamic):
    body = three_blocks(dynamic=dynamic)
    stiffness = (
        np.asarray(jt.libration(body, GANYMEDE).stiffness) * G / (GANYMEDE.frequency**4 * body.radius**5)
    )
    assert stiffness.shape == (3, 3) and (abs(stiffness) > 1e-7).all()
    assert_allclose(stiffness, stiffness.T, rtol=1e-8)
    assert (np.linalg.eigvalsh(stiffness.imag) > -1e-12).all()
    if not dynamic:  # to turn every block is to turn the tide the other way
        k, fluid = jt.love_numbers(body, GANYMEDE.frequency).k, jt.hydrostatic_figure(body, GANYMEDE).fluid_k
        assert_allclose(stiffness.sum(), 3 * (fluid - k), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("dynamic", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_heat_budget_closes_with_libration(dynamic):
    body = icy_moon(thickness=8e3, core=SPONGE, dynamic=dynamic)
    even, heat, swing = (
        jt.heating(body, ENCELADUS),
        jt.heating(body, LIBRATING),
        jt.libration(body, ENCELADUS),
    )
    assert_allclose(heat.total - even.total, swing.power, rtol=1e-6)
    assert_allclose(heat.total, (heat.shear + heat.compaction + heat.darcy).sum(), rtol=1e-12)
    assert heat.shear[2] > 1.9 * even.shear[2] and 3 / 7 < heat.darcy[0] / even.darcy[0] < 0.8
    if not dynamic:
        k, n, e = jt.love_numbers(body, ENCELADUS.frequency).k, ENCELADUS.frequency, ENCELADUS.eccentricity
        angles = 2 * e + swing.amplitude[::2]
        work = n / 2 * (angles.conj() @ swing.stiffness @ angles).imag
        assert_allclose(heat.total, work - 4.5 * k.imag * e**2 * (n * body.radius) ** 5 / G, rtol=1e-6)


def sphere_points(count=8):
    sines, weights = np.polynomial.legendre.leggauss(count)
    latitude, longitude = np.degrees(np.arcsin(sines))[:, None], np.arange(2 * count) * 180 / count
    return latitude, longitude, weights[:, None] / (4 * count)


@pytest.mark.slow
def test_fields_and_maps_of_one_block_take_the_libration_into_the_tide():
    """In a uniform sphere 2e becomes 2e + a. This one is small and fast, so that a is large."""
    body, orbit = sphere(viscosity=3e14), jt.Orbit(2.2e-4, 0.004, librating=True)
    (n, e), a = (orbit.frequency, orbit.eccentricity), jt.libration(body, orbit).amplitude[0]
    assert abs(a) > e and abs(np.angle(a)) > 1e-3
    latitude, longitude, weights = sphere_points()
    times = np.arange(4)[:, None, None] * np.pi / 2 / n
    fields = jt.tidal_fields(body, orbit, body.radius, latitude, longitude, times)
    sine, twice = np.sin(np.radians(latitude)), 2 * np.radians(longitude)
    sectoral = 3 * (1 - sine**2) * (0.75 * e * np.cos(twice) - 0.5j * (2 * e + a) * np.sin(twice))
    potential = (n * body.radius) ** 2 * (sectoral - 0.75 * e * (3 * sine**2 - 1))
    height = jt.love_numbers(body, n).h * potential * body.radius**2 / (G * body.mass)
    assert_allclose(
        fields.displacement[..., 0], (height * np.exp(1j * n * times)).real, atol=1e-5 * abs(height).max()
    )

    # A quarter of a period later, the strain is its own rate over n.
    work = n * (fields.stress * np.roll(fields.strain, -1, 0)).sum((-2, -1)).mean(0)
    assert_allclose(jt.heat_density(body, orbit, body.radius, latitude, longitude).total, work, rtol=1e-5)
    flux = jt.heat_flux(body, orbit, latitude, longitude).total
    assert_allclose(
        4 * np.pi * body.radius**2 * (weights * flux).sum(), jt.heating(body, orbit).total, rtol=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "orbit",
    [
        LIBRATING,
        pytest.param(
            jt.KeplerOrbit(5.3073e-5, 0.05, 0.02, perturber_mass=5e21, max_degree=3, librating=True),
            marks=pytest.mark.exhaustive,
        ),
    ],
)
def test_map_is_the_integral_of_the_heat_below_it(orbit):
    body, (nodes, weights) = icy_moon(thickness=8e3), np.polynomial.legendre.leggauss(12)
    halves = np.array([95e3, 4e3])[:, None]
    radius = np.array([95e3, 248e3])[:, None] + halves * nodes
    volumes = (halves * weights * radius**2).ravel()
    latitude, longitude = np.array([0.0, 20, -50, 80]), np.array([45.0, 160, -100, 10])
    density = jt.heat_density(body, orbit, radius.reshape(-1, 1), latitude, longitude).total
    assert_allclose(
        jt.heat_flux(body, orbit, latitude, longitude).total, volumes @ density / 252e3**2, rtol=1e-5
    )
    profile = jt.heat_profile(body, orbit, radius.ravel()).total
    assert_allclose(
        4 * np.pi * (volumes * profile).reshape(2, -1).sum(1), jt.heating(body, orbit).shear[::2], 1e-5
    )


@pytest.mark.slow
def test_kepler_orbit_pays_for_the_heat_of_the_libration():
    body = sphere()
    orbit = jt.KeplerOrbit(ORBIT.frequency, 0.004, perturber_mass=3 * body.mass, max_degree=2, librating=True)
    swing, rates = jt.libration(body, orbit), jt.tidal_rates(body, orbit)
    assert_allclose(swing.amplitude[0], swing_of_sphere(1e15, orbit, 0.75), rtol=1e-5)
    even = jt.tidal_rates(body, replace(orbit, librating=False))
    assert_allclose(rates.power - even.power, swing.power, rtol=1e-3)
    assert_allclose(rates.power, jt.heating(body, orbit).total, rtol=1e-6)
    # The orbit loses that energy, and keeps its angular momentum.
    axis, e = orbit.semi_major_axis(body), orbit.eccentricity
    assert_allclose(-1.5 * G * body.mass**2 / axis**2 * rates.semi_major_axis, rates.power, rtol=1e-9)
    assert_allclose(rates.semi_major_axis / (2 * axis), e * rates.eccentricity / (1 - e**2), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "orbit"),
    [
        (icy_moon(), LIBRATING),
        pytest.param(icy_moon(core=SPONGE, dynamic=True), LIBRATING, marks=pytest.mark.exhaustive),
        pytest.param(three_blocks(), replace(GANYMEDE, librating=True), marks=pytest.mark.exhaustive),
    ],
)
def test_gradients_match_finite_differences(body, orbit):
    def outputs(inputs):
        figure, swing = jt.hydrostatic_figure(*inputs), jt.libration(*inputs)
        heat, surface = jt.heating(*inputs), swing.amplitude[-1]
        numbers = [figure.C22, figure.C[-1], surface.real, surface.imag, swing.displacement[0]]
        return jnp.array([*numbers, heat.shear[-1], heat.total])

    function, start = scaled(outputs, (body, orbit))
    assert_slopes_agree(jax.jit(jax.jacrev(function))(start), differences(function, start), floor=1e-5)


@pytest.mark.slow
def test_each_limit_of_the_theory_has_its_status():
    def solve(thickness, modulus, viscosity, frequency, eccentricity):
        body = icy_moon(viscosity, thickness, modulus)
        return jt.libration(body, jt.Orbit(frequency, eccentricity, leading_order=True))

    n, usual = ENCELADUS.frequency, [20e3, 3.3e9, 1e15, ENCELADUS.frequency, 0.0047]
    thin = [[x, 1e13, 1e22, n, 0.0047] for x in np.linspace(2e3, 4e3, 200)]  # a stiff shell resonates here
    cases = [
        usual,
        [*usual[:4], 0.0],
        [*usual[:2], 1e8, *usual[3:]],
        [*usual[:3], 4 * n, 0.0047],
        [*usual[:4], 0.11],
    ]
    found = jax.vmap(solve)(*np.transpose(cases + thin))
    assert found.status[:5].tolist() == [0, 0, jt.Status.TOO_RUNNY, *[jt.Status.NOT_SMALL] * 2]
    assert not found.amplitude[1].any() and found.power[1] == 0
    assert set(found.status[5:].tolist()) == {0, jt.Status.NEAR_RESONANCE}
    assert (np.isnan(found.amplitude[:, 2]) == (found.status != 0)).all()
    assert 0.1 < np.nanmax(abs(found.amplitude)) <= 0.2


@pytest.mark.slow
@pytest.mark.exhaustive
def test_many_shells_and_a_surface_ocean_change_nothing_below():
    core, ocean, ice = icy_moon().layers
    shells = [replace(ice, radius=x) for x in np.linspace(232e3, 252e3, 15)[1:]]
    body = jt.Body([core, ocean, *shells, jt.Liquid(252e3 + 1e-3, 900.0)], dynamic=False)
    swing, whole = jt.libration(body, ENCELADUS), jt.libration(icy_moon(), ENCELADUS)
    assert swing.amplitude[-1] == 0 and len(set(swing.amplitude[2:-1].tolist())) == 1
    assert_allclose(swing.stiffness, swing.stiffness.T, rtol=1e-8)
    dry = jt.libration(jt.Body(body.layers[:-1], dynamic=False), ENCELADUS)
    assert_allclose(dry.amplitude[np.array([0, 1, -1])], whole.amplitude, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_melt_carries_away_the_heat_of_the_libration_too():
    orbit = replace(ORBIT, librating=True)
    state, even = (jt.melt_equilibrium(molten_io(), x, **MELT) for x in (orbit, ORBIT))
    heat = jt.heating(state.body, orbit)
    assert_allclose(state.power, MELT["basal_power"] + heat.total, rtol=1e-3)
    assert state.power > 1.01 * even.power


@pytest.mark.slow
@pytest.mark.exhaustive
def test_second_derivatives_and_large_batches_of_first_ones():
    def swing(x):
        return jt.libration(icy_moon(1e14 * x[0], 20e3 * x[1]), ENCELADUS).displacement[-1]

    start, points = np.ones(2), np.random.default_rng(0).uniform(0.5, 1.5, (4100, 2))
    assert_slopes_agree(jax.jit(jax.hessian(swing))(start), differences(jax.grad(swing), start))
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(swing)))(points)
    assert_allclose(values, jax.jit(jax.vmap(swing))(points), rtol=1e-10)
    assert_slopes_agree(slopes[::1000], [differences(swing, x) for x in points[::1000]])


@pytest.mark.slow
def test_a_libration_that_stays_static_is_within_a_percent_of_the_one_with_inertia():
    random = np.random.default_rng(0)
    inputs = 10 ** random.uniform([13, 3.3, 9, -4.7], [17, 4.77, 10.5, -3.9], (2000, 4))

    def solve(dynamic):
        def one(viscosity, thickness, modulus, frequency):
            body, orbit = (
                icy_moon(viscosity, thickness, modulus, dynamic=dynamic),
                jt.Orbit(frequency, 0.0047),
            )
            return jt.libration(body, orbit), jt.love_numbers(body, frequency).status

        return jax.vmap(one)(*inputs.T)

    (unstated, of_tide), (exact, _) = solve(None), solve(True)
    is_static, is_aside = unstated.status == 0, unstated.status == jt.Status.NEEDS_INERTIA
    errors = abs(unstated.amplitude - exact.amplitude).max(1) / abs(exact.amplitude).max(1)
    assert is_static.sum() > 300 and errors[is_static].max() < 0.01
    assert (is_aside & (of_tide == 0)).sum() > 10  # k alone would not have shown these
