"""Kepler orbits: closed forms, conservation laws, the potential summed in time, and TidalPy."""

import math
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import newton

import jaxtide as jt
from jaxtide.model.truncation import suffices, width_for
from jaxtide.tides import spherical
from jaxtide.tides.forcing import hansen_excess
from tests import peer
from tests.bodies import ORBIT, porous_io, solid_io, sphere, sphere_love_numbers
from tests.comparisons import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore:.*Biot")

G, N, PERTURBER, LAG = 6.6743e-11, 2e-6, 3e23, 1e-3
RADIUS, MASS = float(sphere().radius), float(sphere().mass)
AXIS = (G * (MASS + PERTURBER) / N**2) ** (1 / 3)
K2 = sphere_love_numbers(1 / 60e9)[0]
MECHANISMS = ("shear", "compaction", "darcy")


@dataclass(frozen=True)
class ConstantLag(jt.Rheology):
    """Gives the uniform `sphere` k = K2 (1 − iω lag)."""

    lag: float

    def compliance(self, frequency):
        k = K2 * (1 - 1j * frequency * self.lag)
        return (1.5 / K2 - 1) / (1.5 / k - 1) / 60e9


LAGGING = jt.Body([jt.Solid(RADIUS, 3500.0, ConstantLag(LAG))], dynamic=False)


def hut(e, obliquity, spin, k2_lag=K2 * LAG):
    """Torque, da/dt, de/dt and power: Hut (1981), with obliquity as in Leconte et al. (2010)."""
    x, e2, b2 = jnp.cos(obliquity), e * e, 1 - e * e
    n_a = (1 + 31 / 2 * e2 + 255 / 8 * e2**2 + 185 / 16 * e2**3 + 25 / 64 * e2**4) / b2**7.5
    n_0 = (1 + 15 / 2 * e2 + 45 / 8 * e2**2 + 5 / 16 * e2**3) / b2**6
    n_e = (1 + 15 / 4 * e2 + 15 / 8 * e2**2 + 5 / 64 * e2**3) / b2**6.5
    o_e, o_0 = (1 + 3 / 2 * e2 + e2**2 / 8) / b2**5, (1 + 3 * e2 + 3 / 8 * e2**2) / b2**4.5
    strength = 1.5 * k2_lag * G * PERTURBER**2 * RADIUS**5 * N**2 / AXIS**6
    rate = strength * AXIS / (G * MASS * PERTURBER)
    return jnp.stack(
        [
            -strength / N * ((1 + x * x) * o_0 * spin - 2 * x * n_0),
            4 * AXIS * rate * (n_0 * x * spin - n_a),
            11 * e * rate * (o_e * x * spin - 18 / 11 * n_e),
            2 * strength * (n_a - 2 * n_0 * x * spin + (1 + x * x) / 2 * o_0 * spin**2),
        ]
    )


def orbit_of(*numbers, **settings):
    """Hut's closed forms are of degree 2."""
    return jt.KeplerOrbit(N, *numbers, PERTURBER, **{"locked": False, "max_degree": 2} | settings)


def rates_of(body, orbit):
    rates = jt.tidal_rates(body, orbit)
    return jnp.stack([rates.torque, rates.semi_major_axis, rates.eccentricity, rates.power])


def test_a_constant_time_lag_gives_huts_closed_forms_for_any_orbit_and_spin():
    random = np.random.default_rng(1)
    cases = np.column_stack([random.uniform(*ends, 12) for ends in ((0, 0.9), (0, np.pi), (-30, 30))])
    cases = np.vstack([cases, [[0.9, 0, 1], [0, 0.4, 27], [1e-9, 0, 3], [0.3, np.pi, 2], [0.2, 1, 0]]])
    solve = jax.jit(jax.vmap(lambda x: rates_of(LAGGING, orbit_of(*x, max_eccentricity=0.9))))
    assert_allclose(solve(cases), jax.vmap(lambda x: hut(*x))(cases), rtol=1e-5)


def test_gradients_are_huts_at_zero_eccentricity_obliquity_and_frequency():
    slopes = jax.jit(jax.jacfwd(lambda x, body: rates_of(body, orbit_of(*x))))
    sizes = abs(hut(0.3, 0.3, 3.0))[:, None]
    for point in ([0, 0, 1], [0, 0, 2.7], [0.2, 0, 1.5], [0, 0.5, 2], [0.3, 0.5, 0], [0.1, np.pi, 1]):
        point = jnp.array(point, float)
        exact = jax.jacfwd(lambda x: hut(*x))(point)
        assert_allclose(slopes(point, LAGGING) / sizes, exact / sizes, rtol=1e-5, atol=1e-7)


@pytest.mark.slow
def test_the_torque_has_its_slope_at_resonance_however_runny_or_stiff_the_body():
    slope = jax.jit(jax.grad(lambda spin, body: jt.tidal_rates(body, orbit_of(0.0, 0.0, spin)).torque))
    for viscosity in (1e7, 1e11, 1e14, 1e21):
        lag = -sphere_love_numbers(1 / 60e9 + 1 / (1e-30j * viscosity))[0].imag / 1e-30
        exact = jax.grad(lambda spin, lag=lag: hut(0.0, 0.0, spin, lag)[0])(1.0)
        assert_allclose(slope(1.0, sphere(viscosity=viscosity)), exact, rtol=1e-4)


@pytest.mark.slow
def test_the_torque_of_runny_compressible_rock_has_its_slope_at_and_near_resonance():
    """The lag of so slow a mode is below the error of the steps."""
    torque = jax.jit(jax.value_and_grad(lambda x, body: jt.tidal_rates(body, orbit_of(0.0, 0.0, x)).torque))
    for viscosity in (1e11, 1e13, 1e14, 1e15, 1e16):
        body, frequency = sphere(viscosity=viscosity, bulk=30e9), 100 / viscosity
        lag = -jt.love_numbers(body, frequency, solver=jt.Solver(resolution=16)).k.imag / frequency
        exact = jax.grad(lambda spin, lag=lag: hut(0.0, 0.0, spin, lag)[0])(1.0)
        assert_allclose([torque(1.0, body)[1], torque(1 + 1e-9, body)[0] / 1e-9], exact, rtol=0.02)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_second_derivatives_of_the_heat_are_huts_on_a_circular_synchronous_orbit():
    point = jnp.array([0.0, 0.0, 1.0])
    exact = jax.hessian(lambda x: hut(*x)[3])(point)

    def heat(x):
        found = jt.heating(LAGGING, orbit_of(*x, max_eccentricity=0.001))
        return jnp.stack([found.total, found.shear[0]])

    assert_allclose(
        jax.jit(jax.jacfwd(jax.jacfwd(heat)))(point), [exact] * 2, rtol=1e-4, atol=1e-6 * exact.max()
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_gradients_of_a_porous_layers_heat_and_of_the_rates_match_differences():
    @jax.jit
    def outputs(x):
        viscosity, permeability, e, obliquity, spin, n, mass = (
            np.array([1e15, 1e-6, 0.1, 0.3, 1.7, 4e-5, 1e24]) * x
        )
        body = porous_io(viscosity, permeability=permeability)
        orbit = jt.KeplerOrbit(n, e, obliquity, spin, mass, max_eccentricity=0.11)
        return jnp.log(abs(jnp.append(rates_of(body, orbit)[:3], jt.heating(body, orbit).darcy[2])))

    differences = [(outputs(1 + step) - outputs(1 - step)) / 2e-4 for step in 1e-4 * np.eye(7)]
    assert_allclose(jax.jit(jax.jacrev(outputs))(np.ones(7)).T, differences, rtol=2e-3, atol=2e-4)


of_degree_two = jax.jit(lambda e, width: hansen_excess(e, [(2, 0), (2, 2)], width), static_argnums=1)


@pytest.mark.parametrize("e", [0.0, 1e-12, 0.3, 0.9])
def test_hansen_coefficients_match_their_integrals(e):
    def coefficient(p, j):
        def integrand(anomaly):
            true = 2 * math.atan2(
                (1 + e) ** 0.5 * math.sin(anomaly / 2), (1 - e) ** 0.5 * math.cos(anomaly / 2)
            )
            return (
                math.cos(p * true - j * (anomaly - e * math.sin(anomaly))) / (1 - e * math.cos(anomaly)) ** 2
            )

        return quad(integrand, 0, np.pi, limit=500)[0] / np.pi

    excess = np.asarray(of_degree_two(e, 512))
    if e < 1e-6:
        assert_allclose(excess[:, [-1, 0, 1]], [[1.5, 0, 1.5], [-0.5, 0, 3.5]], atol=1e-11)
    for p, q in ((0, 0), (0, 3), (2, -4), (2, 0), (2, 1), (2, 40)):
        assert_allclose((q == 0) + e * excess[p // 2, q], coefficient(p, p + q), atol=1e-10)


def test_the_modes_that_are_left_out_hold_less_than_the_tolerance():
    offsets, transform = np.fft.fftfreq(16384, 1 / 16384), of_degree_two
    for tolerance in (1e-2, 1e-4, 1e-7, 1e-12):
        for width in 2 ** np.arange(1, 11):
            trials = np.geomspace(1e-9, 0.95, 20_000)
            e = trials[suffices(width, trials, tolerance)].max()
            # A synchronous body with a constant time lag, which weighs the fast modes most.
            powers = (np.asarray(transform(e, 4096)) * offsets) ** 2 * [[1], [1.5]]
            assert powers[:, abs(offsets) > width].sum() < tolerance * powers.sum()
            assert width_for(e, tolerance) == width or e == trials[-1]


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_locked_body_tends_to_the_synchronous_orbit_in_power_profile_and_map():
    body, mass = porous_io(permeability=1e-6), 1e24
    simple = jt.Orbit(ORBIT.frequency, 1e-7, 2e-7)
    general = jt.KeplerOrbit(ORBIT.frequency, 1e-7, 2e-7, 1, mass, locked=True, max_degree=2)
    share, place = (
        mass / (mass + body.mass),
        (np.array([-50.0, 0, 20, 90])[:, None], np.array([0.0, 35, 120])),
    )
    for function, where in ((jt.heating, ()), (jt.heat_flux, place), (jt.heat_density, (1.7e6, *place))):
        got, expected = (function(body, orbit, *where) for orbit in (general, simple))
        for name in MECHANISMS:
            assert_allclose(getattr(got, name), share**2 * getattr(expected, name), rtol=1e-6)
    got, expected = (jt.heat_profile(body, orbit, 1.7e6).darcy for orbit in (general, simple))
    assert got > 0
    assert_allclose(got, share**2 * expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("spin", "locked"), [(1.5, True), (-1.3, False)])
def test_fields_and_maps_follow_the_exact_potential_in_time(spin, locked, monkeypatch):
    """With a constant lag the surface rises by h (U − lag dU/dt) / g, at once, wherever the perturber is."""
    monkeypatch.setattr(spherical, "_MOST_VALUES", 20_000)
    e, tilt, (latitude, longitude) = 0.25, 0.6, np.radians([25.0, 40.0])
    orbit = orbit_of(e, tilt, spin, locked=locked, tolerance=1e-13)
    anomaly = np.linspace(0, 20 * np.pi, 1280, endpoint=False)  # ten orbits hold whole turns at both spins
    eccentric = newton(lambda x: x - e * np.sin(x) - anomaly, anomaly, tol=1e-14)
    true = 2 * np.arctan2((1 + e) ** 0.5 * np.sin(eccentric / 2), (1 - e) ** 0.5 * np.cos(eccentric / 2))

    def potential(argument, longitude):
        u, turned = true + argument, longitude + argument + spin * anomaly
        along = np.cos(turned) * np.cos(u) + np.sin(turned) * np.sin(u) * np.cos(tilt)
        cosine = np.cos(latitude) * along + np.sin(latitude) * np.sin(u) * np.sin(tilt)
        values = (
            G * PERTURBER * RADIUS**2 / (AXIS * (1 - e * np.cos(eccentric))) ** 3 * (1.5 * cosine**2 - 0.5)
        )
        return values - values.mean()

    where = RADIUS, *np.degrees([latitude, longitude])
    fields = jt.tidal_fields(LAGGING, orbit, *where, anomaly / N, pericentre_argument=70.0)
    exact = 5 / 3 * K2 * potential(np.radians(70), longitude) / (G * MASS / RADIUS**2)
    assert_allclose(fields.displacement[:, 0], exact, atol=1e-5 * exact.max())

    # The heat is the mean of stress times the rate of strain, over the orbit and the pericentre.
    works = []
    for argument in np.arange(0, 180, 36.0):
        fields = jt.tidal_fields(LAGGING, orbit, *where, anomaly / N, pericentre_argument=argument)
        rates = 1j * N * np.fft.rfftfreq(1280, 10 / 1280)[:, None, None] * np.fft.rfft(fields.strain, axis=0)
        works.append(np.mean(np.sum(fields.stress * np.fft.irfft(rates, axis=0), (1, 2))))
    assert_allclose(jt.heat_density(LAGGING, orbit, *where).total, np.mean(works), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("obliquity", "spin", "locked"),
    [(0, 2.3, False), (0, 1.5, True), pytest.param(0.7, -0.6, False, marks=pytest.mark.exhaustive)],
)
def test_energy_and_angular_momentum_balance(obliquity, spin, locked):
    body, e, n = porous_io(permeability=1e-6), 0.3, 4e-5
    orbit = jt.KeplerOrbit(n, e, obliquity, spin, 1e24, locked)
    rates, heat, a = jt.tidal_rates(body, orbit), jt.heating(body, orbit), orbit.semi_major_axis(body)
    orbital_energy = G * body.mass * 1e24 / (2 * a * a) * rates.semi_major_axis
    assert_allclose(-orbital_energy - spin * n * rates.torque, heat.total, rtol=1e-6)
    modes = jt.tidal_modes(body, orbit)
    assert_allclose([rates.power, modes.power.sum()], heat.total, rtol=1e-6)
    assert_allclose(modes.frequency, (modes.j + modes.m * spin) * n, atol=1e-18)
    assert (np.isnan(modes.k) == (modes.frequency == 0)).all() and np.isnan(modes.k).any() == locked
    assert_allclose(rates.frequency / n, -1.5 * rates.semi_major_axis / a)
    momentum = body.mass * 1e24 / (body.mass + 1e24) * n * a * a * (1 - e * e) ** 0.5
    gains = momentum * rates.semi_major_axis / (2 * a), -momentum * e * rates.eccentricity / (1 - e * e)
    if obliquity == 0:
        assert_allclose(gains[0] + rates.torque, -gains[1], rtol=1e-9)
    sines, weights = np.polynomial.legendre.leggauss(8)  # exact for tides up to degree 7
    flux = jt.heat_flux(body, orbit, np.degrees(np.arcsin(sines))[:, None], np.arange(0, 360, 24.0))
    for name in MECHANISMS:
        power = 2 * np.pi * body.radius**2 * weights @ getattr(flux, name).mean(1)
        assert_allclose(power, getattr(heat, name).sum(), rtol=1e-9)
    assert (np.ptp(flux.total, axis=1).max() > 0) == locked


def test_tidalpy_agrees_on_an_eccentric_tilted_body_that_spins_freely():
    body, orbit = solid_io(1e15), jt.KeplerOrbit(2e-5, 0.3, 0.4, 2.3, 1.9e27)
    world = peer.world(
        body,
        {},
        eccentricity_truncation="exact",
        eccentricity_exact_tolerance=1e-10,
        layer_tidal_heating=False,
    )
    theirs, rates = peer.tides(world, body, orbit), jt.tidal_rates(body, orbit)
    assert_allclose([jt.heating(body, orbit).total, rates.power], theirs["tidal_heating"], rtol=1e-5)
    assert_allclose(rates.torque, 1.9e27 * theirs["dU_dO"], rtol=1e-5)
    # Lagrange's equations, for its potential per unit of the perturber's mass.
    factor = -(1 + 1.9e27 / body.mass) / (2e-5 * (a := orbit.semi_major_axis(body)))
    assert_allclose(rates.semi_major_axis, 2 * factor * theirs["dU_dM"], rtol=1e-5)
    stretching = 0.91 * theirs["dU_dM"] - 0.91**0.5 * theirs["dU_dw"]
    assert_allclose(rates.eccentricity, factor * stretching / (a * 0.3), rtol=1e-5)


def test_traced_orbits_that_are_bad_or_outrun_their_modes_get_a_status():
    def solve(frequency, e, spin):
        return jt.tidal_rates(LAGGING, jt.KeplerOrbit(frequency, e, 0.0, spin, PERTURBER, True, max_degree=2))

    cases = [(N, 0.5, 1.5), (N, 0.6, 1), (N, 0.1, 7), (N, 1.2, 1), (N, 0.1, 1.2), (2e-3, 0.4, 1), (N, 0, 1.5)]
    rates = jax.jit(jax.vmap(solve))(*np.transpose(cases))
    assert rates.status.tolist() == [0, 4, 4, 1, 1, 1, 0] and np.isnan(rates.power[1:-1]).all()
    assert "max_eccentricity" in jt.Status(4).message and np.isinf(rates.eccentricity[-1])
    assert_allclose(rates.power[0], hut(0.5, 0.0, 1.5)[3], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*make it prograde")
def test_a_locked_body_is_the_same_with_its_axis_flipped_and_its_spin_reversed():
    def solve(obliquity, spin):
        orbit = orbit_of(0.1, obliquity, spin, locked=True)
        return jnp.append(
            rates_of(sphere(), orbit), jt.heat_flux(sphere(), orbit, 20.0, np.array([0.0, 50])).total
        )

    solve, upright = jax.jit(jax.vmap(solve)), np.array([[0, 0.5, 0.3, 0], [1, 1, 1.5, -1]])
    assert_allclose(solve(np.pi - upright[0], -upright[1]), solve(*upright), rtol=1e-9)


def test_an_orbit_carries_the_modes_that_it_needs_into_jit():
    mild, steep = orbit_of(0.1, 0.0, 1.0), orbit_of(0.72, 0.0, 1.0)
    assert jax.tree.structure(mild) == jax.tree.structure(orbit_of(0.5, 1.0, -3.0))
    assert steep.max_eccentricity == 0.75 and replace(steep, eccentricity=0.88).max_eccentricity == 0.9
    assert_allclose(jax.jit(rates_of)(LAGGING, steep), hut(0.72, 0.0, 1.0), rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"eccentricity": 1.0}, "eccentricity must be at least 0 and below 1"),
        ({"eccentricity": 0.97}, "at most 0.95"),
        ({"eccentricity": 0.9, "frequency": 1e-4}, "pericentre is inside the body"),
        ({"spin": 1.25, "locked": True}, "spin must be a multiple of 1/2"),
        ({"obliquity": 25.0}, "obliquity must be from 0 to pi"),
        ({"spin": math.nan}, "spin must be"),
        ({"perturber_mass": None}, "perturber_mass must be given"),
        ({"locked": "no"}, "locked must be true or false"),
        ({"tolerance": 0}, "tolerance must be a plain number"),
        ({"max_eccentricity": 1}, "max_eccentricity must be"),
    ],
)
def test_bad_orbits_are_refused(changes, words):
    with pytest.raises(jt.InputError, match=words):
        jt.heating(LAGGING, replace(orbit_of(0.1, 0.0, 1.0), **changes))


def test_warnings_and_refusals_point_the_way():
    with pytest.warns(jt.JaxtideWarning, match="leave out leading_order"):
        jt.Orbit(N, 0.2, leading_order=True)
    with pytest.warns(jt.JaxtideWarning, match="units of the mean motion"):
        orbit_of(0.0, 0.0, 7.3e-5)
    with pytest.warns(jt.JaxtideWarning, match="together they make it prograde"):
        orbit_of(0.0, 3.09, -0.92)
    with pytest.warns(jt.JaxtideWarning, match="no figure can lock"):
        orbit_of(0.0, 0.0, 1.5, locked=True)
    with pytest.warns(jt.JaxtideWarning, match="suns or Earths"):
        jt.KeplerOrbit(N, perturber_mass=0.3)
    with pytest.raises(jt.InputError, match="needs a KeplerOrbit"):
        jt.tidal_rates(LAGGING, ORBIT)
