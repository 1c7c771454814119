"""Kepler orbits in model files, sweeps, inversions and the command."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide.study.builder import builder_of
from jaxtide.study.priors import values_of_priors
from jaxtide.sweep.parts import fingerprint
from jaxtide.sweep.points import make_points
from jaxtide.sweep.run import Job
from tests.comparisons import assert_allclose

BODY = """
[[layer]]
name = "rock"
kind = "solid"
radius = "1800 km"
density = 3500
shear = { rheology = "maxwell", modulus = "60 GPa", viscosity = 1e17 }
"""
ORBIT = 'kind = "kepler"\nperiod = "10 day"\neccentricity = 0.05\nspin = 2.2\nperturber_mass = 1e26\n'


def written(orbit=ORBIT, rest=""):
    Path("m.toml").write_text(f"[orbit]\n{orbit}\n{BODY}\n{rest}")
    return "m.toml"


def test_files_hold_the_orbit_and_old_ones_mean_what_they_meant():
    model = jt.load_model(
        written(
            'period = "10 day"\nrotation_period = "96 h"\nperturber_mass = "1e26 kg"\nobliquity = "170 deg"'
        )
    )
    assert isinstance(model.orbit, jt.KeplerOrbit) and not model.orbit.locked
    assert_allclose([model.values[f"orbit.{x}"] for x in ("spin", "obliquity")], [2.5, np.radians(170)])
    changed = replace(
        model,
        orbit=replace(model.orbit, obliquity=0, spin=1, locked=True, tolerance=1e-4, max_eccentricity=0.0),
    )
    jt.save_model(changed, "saved.toml")
    assert jt.load_model("saved.toml").orbit == changed.orbit and "spin 1 (locked)" in repr(changed)
    assert Path("saved.toml").read_text().startswith("format_version = 12")
    assert type(jt.load_model(written('period = "10 day"\neccentricity = 0.01')).orbit) is jt.Orbit


@pytest.mark.parametrize(
    ("orbit", "rest", "flags", "words"),
    [
        (ORBIT.replace("0.05", "1.0"), "", [], "eccentricity must be at least 0 and below 1"),
        (ORBIT + "locked = true", "", [], "spin must be a multiple of 1/2"),
        (ORBIT, "", ["--locked"], "spin must be a multiple of 1/2"),
        (ORBIT.replace("1e26", "1e20").replace("10 day", "1 h"), "", [], "pericentre is inside the body"),
        (ORBIT, "", ["--set", "orbit.period=2min"], "pericentre is inside the body"),
        (ORBIT.replace("1e26", "0.3"), "", [], "perturber_mass: 0.3 looks like a mass in suns"),
        ('period = "1 day"\nspin = 2', "", [], "perturber_mass must be given"),
        (ORBIT + 'rotation_period = "1 day"', "", [], "either spin or rotation_period"),
        (ORBIT.replace("kepler", "synchronous"), "", [], "spin is not for a synchronous orbit"),
        ('period = "1 day"', "", ["--set", "orbit.spin=2"], "orbit.spin needs a KeplerOrbit"),
        ('period = "1 day"', "", ["--no-locked"], "--no-locked needs a KeplerOrbit"),
        ('period = "1 day"', "[observed]\ntorque = { below = 0 }", [], "torque needs a KeplerOrbit"),
        (
            ORBIT.replace("2.2", "1\nlocked = true"),
            "[observed]\ntorque = { below = 0 }",
            [],
            "locked body is zero",
        ),
        (
            ORBIT.replace("2.2", "1\nlocked = true"),
            '[free]\n"orbit.spin" = { uniform = [1, 2] }',
            [],
            "cannot be free",
        ),
    ],
)
def test_bad_orbits_name_the_file_and_the_field(command, orbit, rest, flags, words):
    error = command("solve", written(orbit, rest), *flags, code=2).err
    assert "m.toml" in error and words in error


def test_a_file_is_warned_of_a_free_synchronous_spin_and_of_a_rate_in_a_year():
    with pytest.warns(jt.JaxtideWarning, match="a moon is locked"):
        jt.load_model(written('period = "2 day"\nspin = 1\nperturber_mass = 1e27'))
    with pytest.warns(jt.JaxtideWarning, match="3.82 looks like a rate in a year"):
        jt.load_model(written(rest="[observed]\nsemi_major_axis_rate = { value = 3.82, sigma = 0.07 }"))


def test_solve_gives_the_modes_the_rates_and_their_time_scales(command):
    data = """[observed]
    Q = { value = 10, sigma = 1 }
    drift = { quantity = "semi_major_axis_rate", value = "3 cm/yr", sigma = "1 mm/yr" }
    mean_motion_rate = { value = "-25 arcsec/cy^2", sigma = "1e-5 deg/yr^2" }
    eccentricity_rate = { below = "1e-9 1/yr" }
    torque = { above = "-1e30 Nm" }"""
    printed = command("solve", written(rest=data), "--json")
    assert "semidiurnal tide has 4.1667 days" in printed.err
    result = json.loads(printed.out)
    with pytest.warns(jt.JaxtideWarning, match="give the period"):
        model = jt.load_model("m.toml")
    assert model.observed["drift"].value == pytest.approx(0.03 / 365.25 / 86400)
    body, rates = model.body, jt.tidal_rates(model.body, model.orbit)
    assert result["rates"] == pytest.approx(
        {name: float(getattr(rates, name)) for name in result["rates"]}, rel=1e-9, abs=0
    )
    assert_allclose(
        [result["predicted"][x] for x in ("drift", "torque")], [rates.semi_major_axis, rates.torque]
    )
    assert_allclose(result["power"]["total"], rates.power, rtol=1e-6)
    spin = 0.4 * body.mass * body.radius**2 * 2.2 * model.orbit.frequency
    assert_allclose(result["time_scales"]["despinning"], -spin / rates.torque)
    assert_allclose(result["time_scales"]["circularisation"], -0.05 / rates.eccentricity)
    main = result["modes"][0]
    assert [main[x] for x in "jpm"] == [-2, -2, 2] and main["share"] > 0.9
    assert_allclose(main["frequency"], 2.4 * model.orbit.frequency)
    text = command("solve", "m.toml").out
    assert "despinning in" in text and "4.1667" in text and "torque" in repr(rates)


@pytest.mark.filterwarnings("ignore:.*inertia")
def test_a_study_compiles_the_modes_that_its_priors_and_axes_reach():
    model = jt.load_model(written(rest='[free]\n"orbit.eccentricity" = { uniform = [0, 0.7] }'))
    assert model.orbit.max_eccentricity == 0.7
    assert builder_of(model, model.free, values_of_priors(model.free)).modes[:3] == (128, False, None)
    assert builder_of(model, [], {"orbit.obliquity": [0, 1]}).modes[:3] == (8, True, None)
    steep = Job(
        model, make_points({"orbit.eccentricity": np.linspace(0, 0.9, 5000)}, True), False, 4096, False
    )
    assert 2**17 // (4 * 1539) < steep.chunk_size <= 2**17 // 1539  # so near, it has several degrees
    locked = replace(model, orbit=replace(model.orbit, spin=1, locked=True))
    assert builder_of(locked, [], {"orbit.spin": [1, 1.2, 8.5]}).modes.half_turns == (2, 17)
    points = make_points({"rock.density": [3e3]}, True)
    assert fingerprint(locked, points, []) != fingerprint(
        replace(locked, orbit=replace(locked.orbit, locked=False)), points, []
    )


@pytest.mark.slow
def test_a_sweep_holds_the_rates_and_their_derivatives(command):
    axes = ["--vary", "orbit.spin=-2,1,2.2", "--vary", "orbit.eccentricity=0,0.6,1.5"]
    command("sweep", written(), *axes, "--derivatives", "orbit.spin", "-o", "s.nc", "-q")
    command("plot", "s.nc", "--variable", "torque")
    sweep, model = xr.load_dataset("s.nc"), jt.load_model("m.toml")
    assert sweep.status.values.tolist() == [[0, 0, 1]] * 3 and sweep.torque.units == "N m"
    torque = jax.value_and_grad(
        lambda x: jt.tidal_rates(*model.build({"orbit.spin": x, "orbit.eccentricity": 0.6})).torque
    )
    assert_allclose([sweep.torque[2, 1], sweep["d_torque_d_orbit.spin"][2, 1]], torque(2.2), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "is_zonal"), [([], True), (["--set", "orbit.spin=1.5", "--locked"], False)]
)
def test_only_a_locked_bodys_map_depends_on_longitude(command, flags, is_zonal):
    command("map", written(), *flags, "--step", 30, "-o", "map.nc")
    flux = xr.load_dataset("map.nc").total
    assert flux.min() > 0 and (flux.std("longitude").max() < 1e-12 * flux.max()) == is_zonal


@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_orbital_rate_gives_back_the_viscosity(optimised):
    model = jt.load_model(
        written('period = "10 day"\neccentricity = 3e-4\nperturber_mass = 1e26\nlocked = true')
    )
    rate = float(jt.tidal_rates(model.body, model.orbit).frequency)
    model = replace(
        model,
        free={"rock.shear.viscosity": jt.LogUniform(1e16, 1e19)},
        observed={"mean_motion_rate": jt.Observation(rate, abs(rate) / 100)},
    )
    assert jt.fit(model).parameters["rock.shear.viscosity"] == pytest.approx(1e17, rel=1e-5)
    draws = jt.sample(model, chains=2, warmup=100, draws=400, progress=False).draws["rock.shear.viscosity"]
    assert np.mean(draws) == pytest.approx(1e17, rel=3e-3) and np.std(draws) == pytest.approx(1e15, rel=0.2)


@pytest.mark.slow
def test_a_likelihood_that_reads_no_mode_predicts_as_one_that_does():
    data = """[free]
    "orbit.eccentricity" = { uniform = [0, 0.1] }
    [observed]
    k2_real = { period = "1 day", value = 0.03, sigma = 0.01 }
    moment_of_inertia = { value = 0.39, sigma = 0.01 }"""
    inversion = jt.Inversion.from_model(jt.load_model(written(rest=data)))
    residuals = inversion.residuals(inversion.predict([0.05]))
    expected = -(residuals**2).sum() / 2 - np.log(2 * np.pi * 1e-4)
    assert_allclose(inversion.log_likelihood([0.05]), expected)
    assert inversion.status([1.5]) == jt.Status.INVALID_INPUT


@pytest.mark.slow
def test_the_presets_give_what_their_sources_observe(command):
    printed = command("solve", "mars", "--json")
    mars = json.loads(printed.out)
    assert {mode["degree"] for mode in mars["modes"]} >= {2, 3} and not printed.err
    # Bills et al. (2005): (dn/dt)/n, and the energy that the orbit loses, of which some goes to the spin.
    assert mars["rates"]["frequency"] / mars["frequency"] * 365.25 * 86400 == pytest.approx(
        6.631e-9, rel=0.02
    )
    spun = mars["rates"]["torque"] * mars["orbit"]["spin"] * mars["frequency"]
    assert mars["power"]["total"] + spun == pytest.approx(3.34e6, rel=0.04)
    mercury = json.loads(command("solve", "mercury", "--json").out)
    assert mercury["k"][0] == pytest.approx(0.569, abs=1e-3) and mercury["mass"] == pytest.approx(
        3.30099e23, rel=2e-5
    )
    assert mercury["orbit"]["semi_major_axis"] == pytest.approx(0.38709927 * 149597870700, rel=1e-5)
    assert mercury["time_scales"]["despinning"] is None
