"""Tables, Arrhenius laws, advection and inertia in model files, paths, sweeps, plots and the command."""

import json
import re
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import jaxtide as jt
from jaxtide.errors import quietly
from jaxtide.files.models.model_file import parse_model
from jaxtide.plots.bodies import plot_interior, plot_property
from jaxtide.study.cautions import interior_cautions
from jaxtide.sweep.parts import fingerprint
from jaxtide.sweep.points import make_points
from tests.bodies import ORBIT, porous_io
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES, LIQUID

TEXT = (FIXTURES / "model-2.toml").read_text()
MODEL = parse_model(TEXT)


def edited(old, new):
    assert old in TEXT
    return parse_model(TEXT.replace(old, new))


def test_knots_have_paths_and_the_mass_and_ties_follow_them():
    values = {
        "mantle.density.values.2": 3400,
        "melt.melt_fraction.at.1": 0.6,
        "melt.shear_parameters.exponent.values.0": 0.25,
        "ice.shear.viscosity.temperature.values.1": 90,
        "melt.thickness": 100e3,
    }
    moved = MODEL.at(values)
    assert_allclose([moved.values[path] for path in values], list(values.values()))
    assert moved.body.layers[2].grain_density == 3400 and MODEL.values["melt.grain_density"] == 3450
    assert_allclose(moved.body.mass, 4.8e22, rtol=1e-12)
    assert MODEL.unit("ice.shear.viscosity.activation_energy") == "J/mol"
    assert "melt.melt_fraction.at.0" not in MODEL.values


def test_a_knot_of_a_logarithmic_density_meets_the_mass_under_tracing():
    def solved(density):
        return MODEL.solved({"mantle.density.values.0": density})["core.density.values.0"]

    value, slope = jax.jit(jax.vmap(jax.value_and_grad(solved)))(np.array([3600.0, 3000.0, 3e4]))
    assert_allclose(value[:2], [solved(3600.0), solved(3000.0)], rtol=1e-9)
    assert_allclose(slope[0], (solved(3600.1) - solved(3599.9)) / 0.2, rtol=1e-5)
    assert np.isnan(value[2])
    with pytest.raises(jt.InputError, match="no value of core"):
        solved(3e4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("at = [0, 0.75, 1]", "at = [0, 1]", "layer 2 ('melt'): melt_fraction.at must be a list of 3"),
        ("at = [0, 0.75, 1]", "at = 0.75", "melt_fraction: at must be a list"),
        ('"5 %"', "5", "melt_fraction: values.1: 5 looks like a percentage"),
        ("[1060, 1000]", "[1.06, 1]", "density: values.0: 1.06 looks like a value in g/cm^3"),
        ('{ kind = "graded", values = [1060, 1000] }', "[1060, 1000]", "a list needs a table"),
        ('kind = "graded", values = ["80', 'values = ["80', "shear: kind must be given"),
        ("fluid_density = 2800", 'fluid_density = { kind = "graded" }', "cannot vary with depth"),
        ("[273, 100], log = true", '[273, 100], log = "yes"', "temperature.log must be true or false"),
        ('"273 K"', '"0 °C"', "must be in K"),
        ('"59.4 kJ/mol"', "59.4", "looks like a value in kJ/mol"),
        ('"59.4 kJ/mol"', "59.4e6", "a thousand times too large"),
        ("reference_viscosity = 1e14", "reference_viscosity = 14", "looks like a logarithm"),
        ('"skeleton"', '"skelton"', "did you mean 'skeleton'"),
        ("dynamic = true", 'dynamic = "yes"', "dynamic must be true or false"),
        ("eccentricity = 0.0094", "eccentricity = 0.0094\ndynamic = true", "top of the file"),
        ('"melt.melt_fraction.values.2"', '"melt.melt_fraction"', "such as 'melt.melt_fraction.scale'"),
        ("[0.05, 0.29]", "[0.05, 0.4]", "below 0.3"),
    ],
)
def test_slips_are_named(old, new, message):
    with pytest.raises(jt.InputError, match=re.escape(message)):
        edited(old, new)


def test_inertia_advection_and_tables_are_written():
    plain = porous_io()
    bodies = [
        replace(plain, dynamic=True),
        porous_io(advection="skeleton"),
        porous_io(jt.Graded([1e14, 1e15])),
    ]
    for body in [plain, *bodies]:
        jt.save_model(jt.Model(body, ORBIT), "my.toml", overwrite=True)
        text = Path("my.toml").read_text()
        assert text.startswith("format_version = 12\n") and jt.load_model("my.toml").body == body
        assert ("advection" in text) == (body.layers[2].advection == "skeleton")


def test_a_sweep_does_not_resume_under_another_theory():
    changes = [("dynamic = true", ""), ('"skeleton"', '"phase"'), ("100], log = true", "100]")]
    points = make_points({"ice.density": [900, 920]}, is_grid=True)
    assert len({fingerprint(x, points, []) for x in (MODEL, *(edited(*pair) for pair in changes))}) == 4


@pytest.mark.slow
def test_a_sweep_over_a_knot_and_a_thickness():
    model = jt.load_model("europa-conductive")
    point = {"ice.shear.viscosity.temperature.values.0": 260.0, "ice.thickness": 30e3}
    result = jt.sweep_grid(model, {path: [1.02 * x, x] for path, x in point.items()}, progress=False)
    assert_allclose(result["power"][1, 1], jt.heating(*model.build(point)).total, rtol=1e-9)
    assert result["power"][0, 1] > 1.1 * result["power"][1, 1]


def cautions(body, orbit):
    return [caution.text for caution in interior_cautions(body, orbit)]


def test_cautions_look_at_every_depth():
    with pytest.warns(jt.JaxtideWarning, match="0.025, is below the porosity"):
        body = porous_io(drained_bulk=jt.Graded([20e9, 195e9, 20e9], [0, 0.123, 1]))
    [biot] = cautions(body, ORBIT)
    assert "0.025, is below the porosity" in biot


def test_cautions_of_liquids_that_overturn_or_ring():
    def of(*densities, dynamic=True):
        layers = [jt.Liquid(1e6 * (1 + index), x) for index, x in enumerate(densities)]
        with quietly():
            body = jt.Body(layers, dynamic)
        return list(cautions(body, jt.Orbit(1e-5)))

    [ringing] = of(1100, 1050, 1000)
    assert ringing.startswith("layer 1: with inertia, waves")
    assert not of(1100, 1000, dynamic=False) and not of(jt.Graded([1100, 1000], log=True), 1000)
    [overturning] = of(jt.Graded([1000, 1100]))
    assert "rises upward" in overturning


def test_a_thickness_that_leaves_no_room_is_named():
    with pytest.raises(jt.InputError, match=r"layer 2 \('melt'\): thickness must be positive and below"):
        MODEL.at({"melt.thickness": 2000e3})


def test_plots_show_the_numbers_that_laws_give():
    def drawn(field, radius):
        values, radii = plot_property(MODEL.body, field, Figure().subplots()).lines[0].get_data()
        return np.interp(radius, radii, values)

    melt = MODEL.body.layers[2].at(0.75).as_porous()
    fields = {
        "permeability": melt.permeability,
        "density": melt.density,
        "shear.viscosity": melt.shear.viscosity,
    }
    assert_allclose([drawn(name, 1397.5) for name in fields], list(fields.values()))
    assert_allclose(drawn("shear.viscosity.temperature", MODEL.body.radius / 1e3), 100)


def test_plots_follow_the_tables():
    first, second = Figure().subplots(2)
    density, radius = plot_interior(MODEL.body, first).lines[0].get_data()
    assert_allclose(np.interp([950, 1485], radius, density), [3500, 1030])
    fraction, radius = plot_property(MODEL.body, "melt_fraction", second).lines[0].get_data()
    assert_allclose(np.interp(1397.5, radius, fraction), 0.05)
    with pytest.raises(jt.InputError, match="did you mean 'melt_fraction'"):
        plot_property(MODEL.body, "melt_fractoin")


@pytest.mark.slow
@pytest.mark.exhaustive
def test_solve_draws_and_maps_a_graded_body(command):
    command("solve", "io-pooled-melt", "--plot", "y.png")
    command("map", "io-pooled-melt", "--output", "map.png")
    assert imread("y.png").std() > 0.05 and imread("map.png").std() > 0.05


@pytest.mark.slow
def test_the_error_of_a_porous_body_includes_the_other_theory(command):
    both = json.loads(command("solve", "io-paper", "--error", "--json").out)
    skeleton = json.loads(command("solve", "io-paper", "--advection", "skeleton", "--json").out)["power"]
    assert both["advection"]["phase"] == both["power"] and both["advection"]["skeleton"] == skeleton
    difference = both["advection"]["relative_difference"]
    assert_allclose(difference["darcy"], skeleton["darcy"] / both["power"]["darcy"] - 1)
    assert difference["darcy"] > 0.1 and abs(difference["shear"]) < 1e-3
    assert "skeleton (W)" in command("solve", "io-paper", "--error").out


def test_the_dynamic_flag_gives_a_liquid_surface_its_l(command):
    printed = command("solve", LIQUID, "--dynamic", "--advection", "phase")
    assert "no Coriolis" in printed.out and "undefined" not in printed.out
    assert "no layer is porous" in printed.err
    assert "use --dynamic" in command("solve", LIQUID, "--set", "dynamic=true", code=2).err
