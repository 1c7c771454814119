"""Any datum: what it predicts, how files hold it, and what is refused."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide.files.models.model_file import parse_model
from jaxtide.radial.love import solve_love_numbers
from jaxtide.tides import spherical
from tests.bodies import ORBIT, sphere, sphere_love_numbers
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES, LIQUID, SPHERE

MONTH = 2.4e6
VISCOSITY = "rock.shear.viscosity"


def exact(frequency, degree=2, viscosity=1e15):
    return sphere_love_numbers(1 / 60e9 + 1 / (1j * frequency * viscosity), degree)


def with_data(path, *lines):
    return path.read_text().partition("[observed]")[0] + "\n".join(["[observed]", *lines])


def test_every_quantity_at_its_own_tide_and_one_solve_for_each(monkeypatch):
    (k, h, l), k3, own = exact(2 * np.pi / MONTH), exact(ORBIT.frequency, 3)[0], exact(ORBIT.frequency)[0]
    expected = {
        **{f"{name}_real": x.real for name, x in zip("khl", (k, h, l), strict=True)},
        **{f"{name}_imag": x.imag for name, x in zip("khl", (k, h, l), strict=True)},
        "Q": abs(k) / -k.imag,
        "inverse_Q": -k.imag / abs(k),
        "k_over_Q": -k.imag,
    }
    data = {name: jt.Observation(quantity=name, period=MONTH, below=1e3) for name in expected}
    data |= {
        "again": jt.Observation(0, 1, "k_real", frequency=2 * np.pi / MONTH),
        "k3": jt.Observation(0, 1, "k_real", degree=3),
        "gravity": jt.Observation(0, 1, lambda body: 6.6743e-11 * body.mass / body.radius**2),
        "mass": jt.Observation(0, 1e30),
    }
    mass, solves = 4 / 3 * np.pi * 3500 * 1800e3**3, []
    expected |= {"again": k.real, "k3": k3.real, "gravity": 6.6743e-11 * mass / 1800e3**2, "mass": mass}
    expected |= {"k2_real": own.real, "orbit_Q": abs(own) / -own.imag}

    def counted(problem, body, frequency):
        jax.debug.callback(lambda _: solves.append(problem.degree), frequency)
        return solve_love_numbers(problem, body, frequency)

    monkeypatch.setattr(spherical, "solve_love_numbers", counted)
    problem = jt.Inversion(lambda x: sphere(viscosity=x["x"]), ORBIT, {"x": jt.Uniform(1, 2)}, data)
    predicted = jax.jit(problem.predict)({"x": 1e15})
    assert_allclose([predicted[name] for name in expected], list(expected.values()), rtol=1e-4)
    assert sorted(solves) == [2, 2, 3]


def test_the_solid_moment_of_inertia_leaves_out_the_liquids():
    body = jt.Body([jt.Solid(1e5, 8e3, 1e10), jt.Liquid(4e5, 6e3), jt.Solid(1e6, 3e3, 1e10)])
    liquid = 8 * np.pi / 15 * 6e3 * (4e5**5 - 1e5**5) / (body.mass * 1e12)
    assert_allclose(body.solid_moment_of_inertia, body.moment_of_inertia - liquid)


@pytest.mark.slow
def test_limits_are_sharp_and_stop_a_fit(command):
    Path("walled.toml").write_text(
        with_data(LIQUID, "moment_of_inertia = { value = 0.38, sigma = 0.002 }", "mass = { below = 7.6e22 }")
    )
    radius = (7.6e22 / (4 / 3 * np.pi * 3000) - 1800e3**3) ** (1 / 3)
    problem = jt.Inversion.from_model(jt.load_model("walled.toml"))
    inside, outside = (problem.log_likelihood({"core.radius": x * radius}) for x in (0.9999, 1.0001))
    assert np.isfinite(inside) and outside == -np.inf
    result = json.loads(command("fit", "walled.toml", "--starts", 8, "--json").out)
    assert 0.9999 * radius < result["parameters"]["core.radius"] <= radius


def test_data_survive_a_file_with_their_units():
    model = parse_model(
        with_data(
            SPHERE,
            'annual = { quantity = "Q", period = "365.25 day", value = 41, sigma = 9 }',
            '"slow Q" = { quantity = "Q", frequency = 1e-8, degree = 3, above = 28, below = 90 }',
            'mass = { value = "8.5e25 g", sigma = "1e19 kg" }',
        )
    )
    assert model.observed["annual"] == jt.Observation(41, 9, "Q", period=365.25 * 86400)
    assert model.observed["slow Q"].limits == {"above": 28, "below": 90}
    assert_allclose(model.observed["mass"].value, 8.5e22)
    jt.save_model(replace(model, correlations={("annual", "mass"): 0.3}), "saved.toml")
    assert jt.load_model("saved.toml") == replace(model, correlations={("annual", "mass"): 0.3})


@pytest.mark.parametrize(
    ("model", "datum", "words"),
    [
        (SPHERE, "annual = { period = 3e7, value = 41, sigma = 9 }", "no quantity"),
        (SPHERE, 'annual = { quantity = "Q", value = 41, sigma = 9, above = 3 }', "both a value and a limit"),
        (SPHERE, 'annual = { quantity = "Q", period = 365.25, value = 41, sigma = 9 }', "day"),
        (SPHERE, 'annual = { quantity = "Q", period = 2191.5, above = 58 }', "days"),
        (SPHERE, 'annual = { quantity = "mass", value = 1e23, sigma = "1 km" }', "kg"),
        (SPHERE, 'annual = { quantity = "Q", period = "3 km", above = 1 }', "period"),
        (SPHERE, 'annual = { quantity = "Q", period = 3e7, frequency = 1e-7, above = 1 }', "either"),
        (SPHERE, 'annual = { quantity = "Q", above = 50, below = 40 }', "nothing is both"),
        (SPHERE, 'annual = { quantity = "Q", degree = 1, above = 1 }', "degree"),
        (SPHERE, 'annual = { quantity = "k_reel", above = 1 }', "k_real"),
        (SPHERE, 'annual = { quantity = "mass", period = 3e7, above = 1 }', "takes no period"),
        (SPHERE, 'annual = { quantity = "k_imag", value = 0.01, sigma = 0.001 }', "negative"),
        (LIQUID, 'annual = { quantity = "l_real", value = 0.01, sigma = 0.001 }', "static liquid surface"),
    ],
)
def test_a_bad_datum_is_named_before_anything_compiles(command, monkeypatch, model, datum, words):
    monkeypatch.setattr("jaxtide.storage.programs._compile", None)
    Path("bad.toml").write_text(with_data(model, datum))
    message = command("sample", "bad.toml", "--output", "bad.nc", code=2).err
    assert all(part in message for part in ("bad.toml", "annual", words))


@pytest.mark.slow
def test_solve_predicts_a_fast_datum_and_takes_inertia_for_it_unless_told_not_to(command):
    datum = 'fast = { quantity = "Q", period = "5 hour", above = 1 }'
    Path("unstated.toml").write_text(with_data(FIXTURES / "sphere.toml", datum))
    assert "inertia is included" in command("solve", "unstated.toml").err
    Path("fast.toml").write_text(with_data(SPHERE, datum))
    solved = command("solve", "fast.toml")
    assert not solved.err and "degree 2, 0.20833 days" in solved.out
    k = exact(2 * np.pi / 18000)[0]
    predicted = json.loads(command("solve", "fast.toml", "--json").out)["predicted"]
    assert_allclose(predicted["fast"], abs(k) / -k.imag, rtol=1e-4)


@pytest.mark.parametrize(
    ("datum", "words"),
    [
        ('annual = { quantity = "Q", value = 41, sigma = 9 }', "Q and annual .* give its period"),
        ("inverse_Q = { value = -0.02, sigma = 0.001, period = 3e7 }", "never negative"),
        ("moment_of_inertia = { value = 8.7e34, sigma = 1e31 }", "divide it by the mass"),
    ],
)
def test_a_datum_that_was_likely_not_meant_warns(datum, words):
    with pytest.warns(jt.JaxtideWarning, match=words):
        jt.Inversion.from_model(parse_model(with_data(SPHERE, "Q = { value = 38, sigma = 4 }", datum)))


def test_a_function_that_jax_cannot_trace_is_named():
    datum = jt.Observation(1, 1, lambda body: np.sqrt(body.mass))
    problem = jt.Inversion.from_model(replace(jt.load_model(LIQUID), observed={"root": datum}))
    with pytest.raises(jt.InputError, match=r"root: .*jax\.numpy"):
        problem.log_density([700e3])


@pytest.mark.slow
def test_the_period_can_be_set_swept_and_freed(command):
    periods = np.array([1e5, 1e6, 1e7])
    datum = f'monthly = {{ quantity = "k_real", period = {MONTH}, value = 1, sigma = 0.1 }}'
    Path("sphere.toml").write_text(with_data(SPHERE, datum))
    command("sweep", "sphere.toml", "--vary", "orbit.period=1e5,1e6,1e7", "--output", "periods.nc")
    in_days = command("sweep", "sphere.toml", "--vary", "orbit.period=1,30,1000", "--output", "days.nc")
    assert "looks like a value in day" in in_days.err
    swept = xr.load_dataset("periods.nc")
    assert_allclose(swept["k_imag"], exact(2 * np.pi / periods)[0].imag, rtol=1e-4)
    assert_allclose(swept["predicted_monthly"], exact(2 * np.pi / MONTH)[0].real, rtol=1e-4)

    model = jt.load_model(SPHERE)
    assert_allclose(model.orbit_at({"orbit.period": 1e6}).frequency, 2 * np.pi / 1e6)
    datum = jt.Observation(exact(2 * np.pi / 1e6)[0].real, 0.01)
    free = {"orbit.period": jt.LogUniform(1e5, 1e7)}
    result = jt.fit(replace(model, free=free, observed={"k2_real": datum}), starts=4)
    assert_allclose(result.parameters["orbit.period"], 1e6, rtol=1e-3)
    assert (
        "period"
        in command("solve", SPHERE, "--set", "orbit.period=1e6", "--set", "orbit.frequency=1e-5", code=2).err
    )
