"""The figure and the libration in model files, as data, and in the commands."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide.cli.rotation import may_add_heat, to_solve
from jaxtide.plots import plot_sweep
from jaxtide.study.cautions import checks_of_data
from jaxtide.study.interior import Interior
from jaxtide.study.observations import meanings_of
from jaxtide.study.prediction import Wanted, with_standard
from jaxtide.sweep.kernel import variables
from jaxtide.tides.response import Needs
from tests.bodies import ENCELADUS, ORBIT, icy_moon
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES

MOON = FIXTURES / "model-10.toml"
BARE = MOON.read_text().partition("[free]")[0].replace("librating = true", "")
ANGLE, LENGTH = jt.Observation(1.6e-3, 1e-4), jt.Observation(400, 13)
GRAVITY, MOMENT = jt.Observation(1.5e-3, 1e-5, reference_radius=254.2e3), jt.Observation(0.335, 0.002)


def with_data(lines, text=BARE):
    Path("moon.toml").write_text(f"{text}\n[observed]\n{lines}")
    return jt.load_model("moon.toml")


def test_a_saved_model_keeps_its_libration_and_its_angles():
    data = {"libration": ANGLE, "C22": GRAVITY, "orbit.obliquity": jt.Observation(0.01, 0.002)}
    model = replace(jt.load_model(MOON), observed=data)
    jt.save_model(model, "saved.toml")
    assert jt.load_model("saved.toml") == model and model.orbit.librating and "librating" in str(model)


def test_a_numpy_flag_serves_as_librating():
    model = jt.Model(icy_moon(), replace(ENCELADUS, librating=np.True_))
    jt.save_model(model, "saved.toml")
    assert "librating" in str(model) and jt.load_model("saved.toml").orbit.librating


def test_a_sweep_differentiates_the_libration_and_no_estimate_of_error():
    model = jt.load_model("io-equilibrium")
    names = variables(replace(model, orbit=replace(model.orbit, librating=True)), [], ["core.radius"])
    assert {"d_libration_d_core.radius", "d_mean_melt_fraction_d_core.radius", "melt_error"} <= {*names}
    assert "d_melt_error_d_core.radius" not in names


def test_a_name_of_the_users_own_may_be_that_of_a_new_quantity():
    model = with_data('libration = { quantity = "solid_moment_of_inertia", value = 0.3, sigma = 0.01 }')
    assert meanings_of(model.observed)["libration"].needs == "body"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("libration = { value = 0.091, sigma = 0.003 }", "a bare 0.091 is in rad"),
        ('libration = { value = "0.091 deg", sigma = 0.003 }', "sigma: a bare 0.003 is in rad"),
        ('libration = { value = "0.4 km", sigma = 0.01 }', "sigma: a bare 0.01 is in m"),
        ('libration = { value = "400 m", sigma = "0.003 deg" }', "cannot be converted to m"),
        ('libration = { value = "400 m", sigma = "9 m", layer = "ocean" }', "'ocean'.* does not librate"),
        ('libration = { value = "400 m", sigma = "9 m", period = "1 day" }', "takes no period"),
        ("J2 = { value = 5435e-6, sigma = 35e-6 }", "J2 needs the reference_radius"),
        ('J2 = { value = 5435, sigma = 35, reference_radius = "254 km" }', "write 5435e-6"),
        ("J2 = { value = 5435e-6, sigma = 35e-6, reference_radius = 254.2 }", "check its unit"),
        ('J2 = { value = -5e-3, sigma = 1e-5, reference_radius = "254 km" }', "J2 is -C20"),
        ('libration = { value = "-50 arcmin", sigma = "1 arcmin" }', "give its size"),
        ("ratio = { sum = { J2 = 3, C22 = -10 }, value = 0, sigma = 1e-4 }", "J2 needs its reference_radius"),
        ("mass = { value = 1e20, sigma = 1e18, reference_radius = 254e3 }", "takes no reference_radius"),
    ],
)
def test_data_that_may_be_misread_are_refused(lines, words):
    with pytest.raises(jt.InputError, match=f"moon.toml: observed: .*{words}"):
        with_data(lines)


def test_a_body_that_is_not_synchronous_is_told_which_moment_to_give():
    with pytest.raises(jt.InputError, match=r"needs a synchronous body.*observe the moment_of_inertia"):
        replace(jt.load_model("mercury"), observed={"polar_moment_of_inertia": MOMENT})


@pytest.mark.parametrize(
    ("observed", "is_restated"),
    [
        ({"J2": GRAVITY, "C22": GRAVITY}, True),
        ({"C22": GRAVITY, "polar_moment_of_inertia": MOMENT}, True),
        ({"moment_of_inertia": MOMENT, "polar_moment_of_inertia": MOMENT}, True),
        ({"libration": ANGLE, "libration_displacement": LENGTH}, True),
        ({"libration": replace(ANGLE, layer=0), "libration_displacement": LENGTH}, False),
        ({"libration": ANGLE, "C22": GRAVITY, "solid_moment_of_inertia": MOMENT}, False),
    ],
)
def test_data_that_restate_each_other_draw_a_warning(observed, is_restated):
    said = list(checks_of_data(observed, {}, None))
    assert [x.partition(";")[0] for x in said] == [f"{', '.join(observed)} restate each other"] * is_restated


def test_only_what_is_asked_for_is_solved():
    def needs(orbit, **observed):
        wanted = Wanted.of(with_standard(meanings_of(observed), Interior(icy_moon(), orbit, {}), False))
        return wanted.needs.figure, wanted.needs.libration

    assert needs(ORBIT) == (False, False) and needs(ORBIT, C22=GRAVITY) == (True, False)
    assert needs(ORBIT, libration=ANGLE) == needs(replace(ORBIT, librating=True)) == (True, True)
    io = jt.load_model("io-juno")
    assert not may_add_heat(io.body, io.orbit) and may_add_heat(icy_moon(), ENCELADUS)


@pytest.mark.slow
def test_a_libration_beyond_the_theory_is_mentioned_only_if_it_matters():
    with pytest.warns(jt.JaxtideWarning, match="may be large.*eccentricity of at most 0.1"):
        assert to_solve(icy_moon(), replace(ENCELADUS, eccentricity=0.2), Needs()) == Needs()
    limp, orbit = icy_moon(thickness=5e3, modulus=2e7), jt.Orbit(2e-5, 0.2)
    assert may_add_heat(limp, orbit) and to_solve(limp, orbit, Needs()) == Needs()


@pytest.mark.slow
@pytest.mark.exhaustive
def test_no_libration_that_is_worth_saying_goes_unsolved():
    random = np.random.default_rng(0)
    inputs = 10 ** random.uniform([12, 3.7, -5.5], [17, 4.7, -4.2], (300, 3))

    def share(viscosity, thickness, frequency):
        body, orbit = icy_moon(viscosity, thickness), jt.Orbit(frequency, 0.0047)
        return jt.libration(body, orbit).power / jt.heating(body, orbit).total

    shares = abs(jax.vmap(share)(*inputs.T))
    is_solved = np.array([may_add_heat(icy_moon(*x[:2]), jt.Orbit(x[2], 0.0047)) for x in inputs])
    assert (~is_solved).sum() > 30 and shares[~is_solved].max() < 0.04 and shares.max() > 0.5


@pytest.mark.slow
def test_solve_shows_the_libration_and_what_leaving_it_out_costs(command):
    model = with_data("")
    swing, figure = jt.libration(model.body, model.orbit), jt.hydrostatic_figure(model.body, model.orbit)
    even, whole = (json.loads(command("solve", x, "--json", "--no-dynamic").out) for x in ("moon.toml", MOON))
    share = whole["power"]["total"] / even["power"]["total"] - 1
    assert "figure" not in even and not even["libration"]["included"] and share > 0.2
    assert_allclose([even["libration"]["share"], whole["libration"]["share"]], share, rtol=1e-6)
    assert f"left out, and would raise the power by {100 * share:.3g}%" in command("solve", "moon.toml").out
    expected = [swing.displacement[2], abs(swing.amplitude[0]), figure.C22 * (252 / 254.2) ** 2]
    assert_allclose(list(whole["predicted"].values()), expected, rtol=1e-9)
    text = command("solve", MOON, "--no-dynamic").out
    assert all(words in text for words in ("C/MR^2", "libration (deg)", "is included"))

    runny = ["--set", "ice.shear.viscosity=1e8", "--no-dynamic"]
    assert "too runny" in command("solve", "moon.toml", "--librating", *runny, code=1).err
    assert "may be large but cannot be solved for: a solid" in command("solve", "moon.toml", *runny).err
    assert "use --librating" in command("solve", MOON, "--set", "orbit.librating=1", code=2).err
    assert "synchronous" in command("solve", "mercury", "--librating", code=2).err


@pytest.mark.slow
def test_sweep_holds_the_libration_and_draws_it(command):
    command("sweep", MOON, "--no-dynamic", "--vary", "ice.thickness=10km,20km,30km", "--output", "grid.nc")
    grid, model = xr.load_dataset("grid.nc"), jt.load_model(MOON)
    swing = jt.libration(model.body, model.orbit)
    assert_allclose(grid["libration"][1], abs(swing.amplitude[2]), rtol=1e-9)
    assert_allclose(grid["predicted_C22"], grid["J2"] * 0.3, rtol=1e-12)
    assert (
        grid["libration_displacement"].attrs["observed"] == 400 and "observed" not in grid["libration"].attrs
    )
    assert plot_sweep(grid, "libration").get_ylabel() == "libration (degrees)"


@pytest.mark.slow
def test_a_study_takes_inertia_for_the_libration_alone():
    model = with_data('libration = { value = "1 deg", sigma = "0.5 deg" }')
    model = replace(model, free={"ice.thickness": jt.Uniform(4e3, 5e3)})
    with pytest.warns(jt.JaxtideWarning, match="may change the libration by over 1%"):
        assert jt.Inversion.from_model(model).model.body.dynamic
    assert jt.Inversion.from_model(replace(model, observed={"C22": GRAVITY})).model.body.dynamic is None
