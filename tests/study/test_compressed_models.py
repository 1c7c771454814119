"""Compression, a mass that a boundary meets, and conducting shells, in models, files and the command."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide import plots
from jaxtide.files.models.model_file import parse_model
from tests.bodies import EUROPA, ORBIT, ROCK, compressed_planet, conducting_moon, molten_io
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES

TEXT = (FIXTURES / "model-11.toml").read_text()


def two_layers(core_density=8000.0):
    return jt.Body(
        [jt.Liquid(500e3, core_density, name="core"), jt.Solid(2000e3, 3000.0, 6e10, name="mantle")]
    )


@pytest.mark.parametrize("core_density", [8000.0, 1000.0])
@pytest.mark.parametrize("radius", [30e3, 1000e3, 1990e3])
def test_a_mass_and_a_radius_give_the_core(core_density, radius):
    mass = 4 * np.pi / 3 * (3000 * 2000e3**3 + (core_density - 3000) * radius**3)
    model = jt.Model(two_layers(core_density), ORBIT, mass=mass, solve_for="core.radius")
    assert_allclose(model.body.radii, [radius, 2000e3], 1e-7)
    assert_allclose(model.body.mass_fractions[0], 4 * np.pi / 3 * core_density * radius**3 / mass, 1e-6)


@pytest.mark.parametrize(
    "path", ["core.radius", "mantle.thickness", "mantle.radius", "mantle.density.density"]
)
def test_any_boundary_or_density_meets_the_mass_of_a_compressed_body(path):
    model = jt.Model(compressed_planet(), ORBIT, mass=6e24, solve_for=path)
    assert_allclose([model.body.mass, model.at({"mass.value": 5e24}).body.mass], [6e24, 5e24], 1e-11)
    assert model.at({"mass.value": 5e24}).mass == 5e24


def test_the_search_passes_over_bodies_that_collapse():
    body = jt.Body([jt.Liquid(12e6, jt.Vinet(4000.0, 210e9, 4.1), name="all")])
    assert_allclose(jt.Model(body, ORBIT, mass=2.2e26, solve_for="all.radius").body.mass, 2.2e26, 1e-9)


def test_a_thickness_that_is_set_stays_as_a_boundary_moves():
    model = jt.Model(conducting_moon(), EUROPA, mass=4.8e22, solve_for="ice.radius")
    body, _ = model.build({"ice.thickness": 30e3})
    assert_allclose([body.mass, np.diff(body.radii)[-1]], [4.8e22, 30e3], 1e-11)
    with pytest.raises(jt.InputError, match="both move the same boundary"):
        replace(model, solve_for="ocean.radius").build({"ice.thickness": 30e3})


@pytest.mark.parametrize("mass", [1e22, 1e24])
def test_a_mass_out_of_reach_is_refused(mass):
    with pytest.raises(
        jt.InputError, match=r"no value of core\.radius gives .* has 1.005e\+23 and 2.681e\+23 kg"
    ):
        jt.Model(two_layers(), ORBIT, mass=mass, solve_for="core.radius")


@pytest.mark.slow
def test_a_traced_mass_gives_the_core_and_its_slope():
    model = jt.Model(compressed_planet(), ORBIT, mass=5e24, solve_for="core.radius")

    def core(mass):
        return model.solved({"mass.value": mass})["core.radius"]

    radius, slope = jax.jit(jax.vmap(jax.value_and_grad(core)))(np.array([5.5e24, 1e24, 1e26]))
    assert_allclose([radius[0], slope[0]], [core(5.5e24), (core(5.501e24) - core(5.499e24)) / 2e21], 1e-6)
    assert np.isnan(radius[1:]).all()


def test_a_model_from_python_is_saved_whole():
    model = replace(parse_model(TEXT))
    jt.save_model(model, "saved.toml")
    again = jt.load_model("saved.toml")
    assert_allclose(list(again.values.values()), list(model.values.values()), 1e-12)
    assert again.body.layers[1:] == model.body.layers[1:] and again.equilibrium == model.equilibrium
    assert Path("saved.toml").read_text().count("activation_volume") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"water"', '"watter"', r"\('ocean'\): density: no material 'watter'; there are iron"),
        ('"5 cm^3/mol"', "5", r"activation_volume: 5 looks like a value in cm\^3/mol"),
        ('bulk = "80 GPa"', "bulk = 80", r"\('core'\): density: bulk: 80 looks like a value in GPa"),
        ('density = "ice-i"', "density = 920", r"\('ice'\): shear must be a modulus of its own"),
        ('"andrade-beta"', '"andrade"', 'rheology = "andrade-beta"'),
        ('["0.2 GPa", "2.2 GPa"]', "[0.2, 2.2]", "looks like a value in GPa"),
        ("[equilibrium]", "[conduction]", r"goes under \[equilibrium\]"),
        ("exponent = 1\n", "exponent = 0\n", "'W/m' cannot be converted to W/m/K"),
        ('"210 MPa"', "210", "210 looks like a value in"),
        ('"3 %"', "3", "sigma"),
        (
            '{ below = "210 MPa"',
            '{ value = "200 MPa", sigma = 10',
            "sigma: 10 looks like a value in GPa or MPa",
        ),
        ("[1.481e23, 1e20]", "[0.0248, 0.001]", "looks like a mass in suns or Earths"),
        ("knots = 17", "basal_power = 1e11", "is a result"),
        ('"6 %"', "6", "looks like a percentage"),
        (', layer = "core"', "", "mass_fraction needs a layer"),
        ("central_pressure =", "pressure =", "pressure needs a layer, at whose top it is"),
        ('central_pressure = { above = "5 GPa"', '"ice.temperature.values.1" = { above = 5', "basal_power"),
        (
            'basal_power = { value = "400 GW", sigma = "100 GW"',
            "mean_melt_fraction = { below = 1",
            "MeltBalance",
        ),
    ],
)
def test_a_mistake_in_a_file_is_named(old, new, message):
    assert TEXT.count(old) == 1
    with pytest.raises(jt.InputError, match=message):
        parse_model(TEXT.replace(old, new))


def test_only_a_conducting_shell_has_a_basal_power():
    with pytest.raises(jt.InputError, match='kind = "conduction"'):
        jt.Model(conducting_moon(), EUROPA, observed={"basal_power": jt.Observation(2e11, 1e10)})
    with pytest.raises(jt.InputError, match="melt settles only with"):
        jt.load_model("europa-steady").melt_states()


@pytest.mark.parametrize("path", ["mantle.temperature", "mantle.melt_fraction"])
def test_a_number_that_is_only_kept_cannot_be_freed_in_silence(path):
    core, mantle = two_layers().layers
    body = jt.Body([core, replace(mantle, temperature=1500.0, melt_fraction=0.1)])
    with pytest.warns(jt.JaxtideWarning, match=f"{path} changes nothing"):
        jt.Model(body, ORBIT, free={path: jt.Uniform(0.5, 1)})


@pytest.mark.slow
def test_a_sweep_counts_the_points_beyond_a_laws_range():
    def ocean(radius, **numbers):
        return jt.Body([jt.Liquid(radius, jt.material("water", **numbers), name="sea")], False)

    with pytest.warns(jt.JaxtideWarning, match="a pressure at 1 of 2 points passes the range"):
        sweep = jt.sweep_grid(jt.Model(ocean(1e6), ORBIT), {"sea.radius": [1e6, 3e6]}, progress=False)
    assert_allclose(sweep["extrapolation"], [0, ocean(3e6, pressure_range=None).pressure(0.0) / 1e9 - 1])


def test_plots_draw_what_follows_from_the_pressure():
    body = compressed_planet()
    for field, expected in (
        ("pressure", body.pressure(0.0)),
        ("shear.modulus", body.layer_at(1, 0.0).shear.modulus),
    ):
        assert_allclose(np.nanmax(plots.plot_property(body, field).lines[0].get_xdata()), expected)
    assert np.nanmax(plots.plot_property(body, "temperature").lines[0].get_xdata()) == 2600
    assert_allclose(plots.plot_interior(body).lines[0].get_xdata().max(), body.density(0.0))


@pytest.mark.slow
def test_solve_predicts_what_a_shell_draws_from_below(command):
    result = json.loads(command("solve", "europa-steady", "--json").out)
    shell, (_, mantle, _, ice) = result["equilibrium"], result["layers"]
    assert_allclose(shell["power"] - shell["basal_power"], ice["total"], 1e-4)
    assert_allclose(result["predicted"]["radiogenic"], shell["basal_power"] - mantle["total"], 1e-9)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_solve_gives_the_shell_the_pressures_and_the_shares(command):
    result = json.loads(command("solve", FIXTURES / "model-11.toml", "--json").out)
    layers, shell, predicted = result["layers"], result["equilibrium"], result["predicted"]
    assert_allclose(shell["power"] - shell["basal_power"], layers[-1]["total"], 1e-3)
    assert_allclose(sum(x["mass_fraction"] for x in layers), 1, 1e-12)
    body = jt.load_model(FIXTURES / "model-11.toml").body
    expected = [shell["basal_power"], body.pressure(2550e3), body.mass_fractions[0], body.pressure(0.0)]
    assert_allclose(list(predicted.values()), expected, 1e-9)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_command_settles_a_shell_or_names_it(command):
    printed = command("solve", "europa-steady", "--error", "--profiles", "p.nc", "--plot", "p.png").out
    assert "power into ice from below" in printed and "relative error, temperature" in printed
    with xr.open_dataset("p.nc") as profiles:
        assert_allclose([profiles.temperature.max(), profiles.temperature.min()], [273, 110], 1e-6)
    error = command("solve", "europa-steady", "--set", "ice.thickness=90km", code=1).err
    assert "layer 3 ('ice'): the conducting shell" in error
    assert "from below" in command("map", "europa-steady", "-o", "map.nc").out
    assert (
        "shell_melts"
        in command("sweep", "europa-steady", "--vary", "ice.thickness=10km,30km,90km", "-o", "s.nc").out
    )
    command("plot", "s.nc", "-o", "s.png")


@pytest.mark.slow
@pytest.mark.exhaustive
def test_melt_settles_over_a_compressed_mantle_whose_core_meets_the_mass():
    core, mantle, melt, crust = molten_io().layers
    mantle = replace(mantle, density=replace(ROCK, density=3200.0), bulk=jt.Compressed())
    melt = replace(melt, rock_viscosity=jt.Arrhenius(1e19, 1600.0, 3e5, 1600.0, 5e-6))
    body, balance = jt.Body([core, mantle, melt, crust], False), jt.MeltBalance(2, 4e5)
    state = jt.Model(
        body, ORBIT, mass=8.93e22, solve_for=f"{body.names[0]}.radius", equilibrium=balance
    ).settle()
    heat = jt.heating(state.body, ORBIT)
    assert_allclose(state.body.mass, 8.93e22, 1e-10)
    assert_allclose(state.power, (heat.shear + heat.compaction + heat.darcy)[:3].sum(), 1e-3)
    assert 0 < state.melt_fraction(melt.radius) <= state.greatest_melt_fraction * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("preset", ["venus", "trappist-1b"])
def test_the_presets_sample(preset, optimised):
    posterior = jt.sample(jt.load_model(preset), progress=False)
    assert not posterior.problems
