"""Lateral structure in model files, studies, commands and plots."""

import json
import re
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide import plots
from jaxtide.files.models.model_file import parse_model
from jaxtide.inversion.sample.posterior import data_groups, read_data
from jaxtide.presets import PRESETS
from jaxtide.sweep.parts import fingerprint
from jaxtide.sweep.points import make_points
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES

TEXT = PRESETS["io-hemisphere"].read_text()
PATH = "asthenosphere.shear.viscosity.harmonics.1.-1"
QUICK = ("--set", f"{PATH}=0.2", "--lateral-degree", 6, "--lateral-tolerance", 0.01)
CROSS = jt.Observation(2e-4, 1e-5, "k_imag", order=2, response=(3, -3))


def quick_model(**changes):
    solver = jt.Solver(lateral_tolerance=0.01, lateral_degree=6)
    return replace(jt.load_model("io-hemisphere").at({PATH: 0.2}), solver=solver, **changes)


def test_coefficients_have_paths():
    model = jt.load_model(FIXTURES / "model-7.toml")
    assert (
        model.values["mantle.bulk.value.values.1"] == 150e9 and model.unit("mantle.bulk.harmonics.2.0") == "1"
    )
    moved = model.at({"mantle.shear.viscosity.harmonics.2.2": -0.1, "mantle.shear.viscosity.value": 2e16})
    assert moved.body.layers[1].shear.viscosity == jt.Varying(2e16, {(1, -1): 0.2, (2, 2): -0.1}, log=True)
    assert "mantle.shear.viscosity" in str(model.body) and "read in (3, -3)" in str(model)
    with pytest.raises(jt.InputError, match="list it with the value 0"):
        model.at({"mantle.bulk.harmonics.1.0": 0.1})
    with pytest.raises(jt.InputError, match=r"mantle.*bulk.harmonics must be weak enough"):
        model.at({"mantle.bulk.harmonics.2.0": 1.0})
    valid = jax.vmap(lambda c: model.build({"mantle.bulk.harmonics.2.0": c})[0].is_valid())(
        np.array([0.8, 1.0])
    )
    assert valid.tolist() == [True, False]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "[[1, -1, 0.98]], log = true",
            "[[1, -1, 0.98]]",
            r"asthenosphere.*viscosity.harmonics must be weak",
        ),
        ("[[1, -1, 0.98]]", "[1, -1, 0.98]", r"asthenosphere.*harmonics: must be a list of \[degree, order"),
        ("[[1, -1, 0.98]]", "[[1, 2, 0.1]]", r"asthenosphere.*viscosity.harmonics .* degree 1 and order 2"),
        ("[[1, -1, 0.98]]", "[[1, 0, 0.1], [1, 0, 0.2]]", "given twice"),
        ("# To fit", f'[free]\n"{PATH[:-2]}0" = {{ uniform = [0, 1] }}\n#', "list it with the value 0"),
        ("value = 2e14", "value = 14", "viscosity: value: 14 looks like a logarithm"),
        ("density = 3000", 'density = { kind = "varying", value = 3000, harmonics = [] }', "crust.*density"),
        ("# To fit", '[observed]\nk3 = { quantity = "k_real", degree = 3, above = 0 }\n#', "give the order"),
        ("# To fit", "[observed]\nl_real = { order = 0, above = 0 }\n#", "l is not offered"),
        ("# To fit", "[observed]\nQ = { order = 0, response = [3, 1], above = 0 }\n#", "cross term has no Q"),
        ("# To fit", "[observed]\nk_real = { order = 0, response = [1, 1], above = 0 }\n#", "k is zero"),
        ("# To fit", "[observed]\nk_real = { order = 3, above = 0 }\n#", "order must be"),
        ("# To fit", '[equilibrium]\nlayer = "mantle"\nlatent_heat = 4e5\n#', "only in a spherical body"),
    ],
)
def test_bad_files_are_refused(old, new, words):
    assert old in TEXT
    with pytest.raises(jt.InputError, match=words):
        parse_model(TEXT.replace(old, new))


def test_data_must_suit_the_body():
    with pytest.raises(jt.InputError, match="zero for a spherical body"):
        replace(jt.load_model("europa"), observed={"cross": CROSS})
    with pytest.warns(jt.JaxtideWarning, match="no order is taken to be of the orbit's own tide"):
        quick_model(observed={"Q": jt.Observation(10, 1)})


def test_a_datum_of_another_period_needs_its_order_whatever_builds_the_body():
    model, observed = quick_model(), {"slow": jt.Observation(0.05, 0.01, "k_real", period=1e6)}
    with pytest.raises(jt.InputError, match=r"slow: .* give the order"):
        replace(model, observed=observed)
    with pytest.raises(jt.InputError, match=r"slow: .* give the order"):
        jt.Inversion(lambda _: model.body, model.orbit, {"x": jt.Uniform(0, 1)}, observed)


def test_a_study_takes_a_degree_that_covers_its_priors():
    model = replace(quick_model(observed={"cross": CROSS}), solver=jt.Solver())
    narrow, wide = (
        jt.Inversion.from_model(replace(model, free={PATH: jt.Uniform(-x, x)})) for x in (0.2, 1.5)
    )
    assert narrow.solver.lateral_degree < wide.solver.lateral_degree
    stored = read_data(xr.DataTree.from_dict(data_groups(wide, 4e-5)))
    assert stored == {"cross": replace(CROSS, frequency=4e-5)}


def test_a_sweep_does_not_resume_with_other_harmonics():
    points = make_points({PATH: [0.1, 0.2]}, is_grid=True)
    models = [
        quick_model(observed={"cross": CROSS}),
        quick_model(observed={"cross": replace(CROSS, order=0)}),
        replace(quick_model(observed={"cross": CROSS}), solver=jt.Solver()),
    ]
    assert len({fingerprint(model, points, []) for model in models}) == 3


def test_a_varying_number_is_drawn_where_it_is():
    body = jt.load_model("io-hemisphere").body
    values = plots.plot_varying(body).collections[0].get_array().reshape(91, 181)
    assert np.unravel_index(values.argmin(), values.shape) == (45, 45)
    assert values.max() / values.min() == pytest.approx(30, rel=0.01)
    assert "without its lateral" in plots.plot_property(body, "shear.viscosity").get_title()
    with pytest.raises(jt.InputError, match="did you mean"):
        plots.plot_varying(body, "asthenosphere.viscosity")


@pytest.mark.slow
def test_solve_and_map(command):
    result = json.loads(command("solve", "io-hemisphere", *QUICK, "--json").out)
    model = quick_model()
    spectrum = jt.love_spectrum(model.body, model.orbit.frequency, 2, 2, solver=model.solver)
    own = next(x for x in result["lateral"]["spectra"] if x["order"] == 2)
    crossed = next(x for x in own["responses"] if (x["degree"], x["order"]) == (3, -3))
    assert_allclose([complex(*own["k"]), complex(*crossed["k"])], [spectrum.k[2, 2], spectrum.k[3, -3]])
    power = -10.5 * result["k"][1] * (model.orbit.frequency * 1820e3) ** 5 * 0.0041**2 / 6.6743e-11
    assert result["power"]["total"] == pytest.approx(power, rel=1e-5) and result["error"]["power"] < 0.01
    assert "3, -3" in command("solve", "io-hemisphere", *QUICK, "--order", 2).out

    command("map", "io-hemisphere", *QUICK, "--step", 30, "--output", "map.nc")
    flux = xr.load_dataset("map.nc")["total"].sel(latitude=0)
    assert flux.sel(longitude=-90) > 1.2 * flux.sel(longitude=90)
    assert "lateral_degree" in command("map", "io-hemisphere", *QUICK, "--set", f"{PATH}=2", code=1).err
    assert not Path("io-hemisphere-map.png").exists()
    assert "spherical body" in command("solve", "io-hemisphere", "--load", code=2).err


@pytest.mark.slow
def test_solve_draws_and_saves_the_mean_heat(command):
    arguments = ("--json", "--plot", "page.png", "--profiles", "heat.nc")
    power = json.loads(command("solve", "io-hemisphere", *QUICK, *arguments).out)["power"]["total"]
    heat = xr.load_dataset("heat.nc")["heat_total"]
    assert (4 * np.pi * heat["radius"] ** 2 * heat).integrate("radius") == pytest.approx(power, rel=1e-3)
    assert Path("page.png").stat().st_size > 10_000


@pytest.mark.slow
def test_a_sweep_of_a_coefficient_predicts_the_data():
    model = quick_model(observed={"cross": CROSS})
    with pytest.warns(jt.JaxtideWarning, match="2 of 3 points solved"):
        sweep = jt.sweep_grid(model, {PATH: [-0.2, 0.2, 3]}, progress=False)
    expected = jt.love_spectrum(model.body, model.orbit.frequency, 2, 2, solver=model.solver).k[3, -3].imag
    assert_allclose(sweep["predicted_cross"][:2], [-expected, expected], rtol=1e-5)
    heat = jt.heating(model.body, model.orbit, solver=model.solver)
    assert_allclose(sweep["power"][1], heat.total, rtol=1e-5)
    assert sweep["status"].values.tolist() == [0, 0, jt.Status.TOO_FEW_DEGREES] and np.isnan(sweep["Q"][2])
    assert "c(1,-1)" in plots.plot_sweep(sweep, "predicted_cross").get_xlabel()


@pytest.mark.slow
def test_an_elastic_body_has_no_q_however_it_varies(command):
    shear = jt.Varying(60e9, {(2, 2): 0.1, (1, 1): 0.1, (1, -1): 0.05})
    body = jt.Body([jt.Solid(1800e3, 3300, shear, 200e9, name="rock")])
    model = jt.Model(
        body, jt.Orbit(4.1e-5, 0.004), solver=jt.Solver(lateral_tolerance=0.01, lateral_degree=6)
    )
    jt.save_model(model, "elastic.toml")
    assert re.search(r"^Q.* inf", command("solve", "elastic.toml").out, re.MULTILINE)
    swept = jt.sweep_grid(model, {"rock.density": [3200, 3300]}, progress=False)
    assert np.isposinf(swept["Q"]).all() and (swept["k_real"] > 0.01).all()
