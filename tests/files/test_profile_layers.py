"""From a profile to layers that are right, and that a study can start from."""

import json
import re
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxtide as jt
from tests import profile_samples
from tests.comparisons import assert_allclose
from tests.paths import ROOT
from tests.profile_samples import ALMA, BODY, FILES, STEEP, assert_same, finely_graded, rows

FREQUENCY = 3e-5
SAMPLES = ROOT / "tests" / "profile_files"
SMALL_AND_VISCOUS = [
    (0, 9000, 5000, 0, 0),
    (250e3, 6000, 5000, 0, 0),
    (250e3, 3600, 8000, 4400, 16),
    (400e3, 2800, 4000, 1500, 19),
]


def read(text, **options):
    Path("body.nd").write_text(text)
    with pytest.warns(jt.JaxtideWarning, match="body.nd: read as"):
        return jt.read_profile("body.nd", **options)


def static_love(body, frequency=FREQUENCY, **options):
    return jt.love_numbers(replace(body, dynamic=False), frequency, **options)


@pytest.mark.slow
def test_graded_layers_follow_the_linear_profile():
    body = read("radius density vp vs log10_viscosity\n" + rows(nodes=SMALL_AND_VISCOUS))
    exact = finely_graded(SMALL_AND_VISCOUS)
    found, k = (complex(static_love(x).k) for x in (body, exact))
    assert_allclose([found.real, found.imag, body.mass], [k.real, k.imag, exact.mass], rtol=2e-4)


@pytest.mark.slow
def test_load_numbers_over_a_graded_liquid_core():
    """The values are from an independent solver, by collocation."""
    body = read((SAMPLES / "graded-core.txt").read_text(), format="loaddef")
    found = [static_love(body, 1.4e-4, degree=n, load=True).h for n in (1, 2)]
    assert_allclose(found, [-0.29719905, -1.06305407], rtol=1e-4)


@pytest.mark.slow
def test_the_tide_of_a_deck_whose_shear_q_comes_first():
    """The value is from an independent solver, by collocation."""
    columns = ["radius", "density", "vp", "vs", "Qmu", "Qkappa"]
    k = static_love(read((SAMPLES / "q-swapped.deck").read_text(), columns=columns, q_exponent=0), 1.4e-4).k
    assert_allclose([k.real, k.imag], [0.14993722, -0.00089926], rtol=2e-4)


def test_nodes_are_graded_unasked_and_layers_stay_as_they_are():
    assert read(STEEP) == read(STEEP, graded=True)
    shells = rows(nodes=np.linspace((1e5, 4000, 8000, 4400), (2e6, 3500, 7500, 4200), 30))
    assert len(read(shells, format="lov3d").layers) == 30
    assert read(shells, format="lov3d", graded=True).names == ("mantle",)


def test_a_liquid_of_many_rows_has_no_steps_to_resonate():
    ocean = np.linspace((1402e3, 1100, 1500, 0), (1500e3, 1050, 1500, 0), 50)
    body = read(rows(nodes=[(1400e3, 3300, 8000, 4000), *ocean, (1520e3, 920, 4000, 2000)]), format="lov3d")
    assert body.radii.tolist() == [1400e3, 1500e3, 1520e3]
    assert_allclose(body.layers[1].density.value_at((ocean[:, 0] - 1401e3) / 100e3), ocean[:, 1], rtol=1e-4)


UNDER_WATER = "0 1.45 0 1.02\n3 1.45 0 1.02\n3 8 4 3.3\n1003 8 4 3.3\n1003 5 0 7\n1803 5 0 7\n"


@pytest.mark.parametrize(
    "text",
    [
        UNDER_WATER,
        UNDER_WATER.replace("3 1.45 0 1.02", "1 1.45 0 1.02\n1 1.5 0 1.1\n3 1.5 0 1.1"),
        UNDER_WATER.replace("1.45 0", "1.45 0.0001"),
        FILES["lov3d"] + "1803e3 1020 1450 0\n",
        "2 1803e3 1020 0 2e9 1e-3 newton\n" + FILES["alma4"].partition("\n")[2],
        "2 1803e3 1020 1e9 2e9 1e-3 maxwell\n" + FILES["alma4"].partition("\n")[2],
    ],
    ids=range(6),
)
def test_an_ocean_at_the_surface_is_named_and_can_be_dropped(text):
    body, notes = profile_samples.read(text)
    assert body.radius == 1803e3 and re.search("ENDS IN AN OCEAN.* 3 km deep.*drop_ocean", notes)
    body, notes = profile_samples.read(text, drop_ocean=True)
    assert_same(body, BODY)
    assert "the radius becomes 1800 km" in notes and "ENDS" not in notes


def test_only_an_ocean_on_top_of_a_solid_counts():
    for text, cause in [(ALMA, "has a solid surface"), ("1e6 1000 1500 0\n", "is liquid throughout")]:
        assert "OCEAN" not in profile_samples.read(text)[1]
        with pytest.raises(jt.InputError, match=f"body.txt: {cause}"):
            jt.read_profile("body.txt", drop_ocean=True)


def test_the_command_drops_an_ocean(command):
    Path("body.nd").write_text(UNDER_WATER)
    assert "--drop-ocean" in command("convert", "body.nd", "--period", "1 day").out
    assert "ENDS IN AN OCEAN" in Path("body.toml").read_text()
    command("convert", "body.nd", "--period", "1 day", "--drop-ocean", "--force")
    assert_same(jt.load_model("body.toml").body, BODY)


def test_a_rheology_names_a_table_of_layers(command):
    Path("body.dat").write_text(FILES["lov3d"])
    command("convert", "body.dat", "--period", "1 day", "--rheology", "mantle=maxwell:1e19")
    assert jt.load_model("body.toml").values["mantle.shear.viscosity"] == 1e19


def test_names():
    assert read(STEEP).names == ("outer-core", "mantle-1", "mantle-2", "crust")
    unlabelled = STEEP.replace("outer-core\n", "")
    assert read(unlabelled).names == ("core", "mantle-1", "mantle-2", "crust")
    own = "layer,radius,density,vp,vs\n" + "".join(
        f"{name},{r},{rho},8000,4000\n"
        for name, r, rho in [
            ("deep rock", 0, 4e3),
            ("deep rock", 1e6, 4e3),
            ("lid", 1e6, 3e3),
            ("lid", 2e6, 3e3),
        ]
    )
    assert read(own).names == ("deep-rock", "lid")


@pytest.mark.parametrize("format", ["nodes", "layers"])
def test_a_long_table_becomes_a_few_short_ones(format):
    radius = np.linspace(0, 2e6, 20_000)
    x, in_crust = radius / 2e6, radius > 1.9e6
    density, vs = np.where(in_crust, 2700, 4200 - 800 * x**2), np.where(in_crust, 3000, 5000 - 700 * x)
    body = read(rows(nodes=np.c_[radius, density, 1.8 * vs, vs]), format=format, graded=True)
    assert body.names == ("mantle", "crust") and len(body.layers[0].shear.values) < 200
    inside = radius < 1.89e6
    found = body.layers[0].shear.value_at(radius[inside] / body.radii[0])
    assert_allclose(found, (density * vs**2)[inside], rtol=2e-4)
    assert body.mass == pytest.approx(np.trapezoid(4 * np.pi * radius**2 * density, radius), rel=2e-4)


def test_seismic_q_becomes_dissipation():
    mantle = read(STEEP, q_exponent=0.2, q_period=10).layers[1]
    elastic = read(STEEP).layers[1]
    assert mantle.shear == jt.AbsorptionBand(elastic.shear, 300, 0.2, 10)
    deck = "A deck\n0 200. 1\n2 0 0\n0 3000 8000 4000 500 80\n1e6 3000 8000 4000 500 80\n"
    [layer] = read(deck, q_exponent=0, format="mineos").layers
    assert (layer.shear, layer.bulk) == (
        jt.AbsorptionBand(48e9, 80, 0, 200),
        jt.AbsorptionBand(128e9, 500, 0, 200),
    )


@pytest.mark.parametrize("exponent", [0.0, 1e-6, 0.25])
def test_an_absorption_band_is_causal(exponent):
    """Against the sum of its Debye peaks, whose weight is a power of their relaxation time."""
    times = np.exp(np.linspace(-120, 120, 48001))
    strength = 2 / np.pi * np.cos(np.pi * exponent / 2) / 100 * (2 * np.pi * times) ** exponent * 0.005
    at_tide, at_seismic = ((strength / (1 + 1j * x * times)).sum() for x in (FREQUENCY, 2 * np.pi))
    expected = 1 + at_tide - at_seismic.real

    def compliance(exponent):
        return 5e10 * jt.AbsorptionBand(5e10, 100.0, exponent).compliance(FREQUENCY)

    assert_allclose(compliance(exponent), expected, rtol=1e-9)
    difference = (compliance(exponent + 1e-4) - compliance(exponent - 1e-4)) / 2e-4
    assert_allclose(jax.jacfwd(compliance)(exponent), difference, rtol=1e-5)


def test_one_line_gives_a_rheology(command):
    body = read(STEEP)
    viscous = body.with_rheology("mantle", jt.Andrade, viscosity=1e19)
    assert [x.shear for x in viscous.layers[1:]] == [
        *(jt.Andrade(x.shear, 1e19) for x in body.layers[1:3]),
        body.layers[3].shear,
    ]
    assert viscous.with_rheology(1, jt.Maxwell).layers[1].shear == jt.Maxwell(body.layers[1].shear, 1e19)
    for layer, message in [("outer-core", "no shear modulus"), ("mantel", "'mantle'"), (3, "viscosity must")]:
        with pytest.raises(jt.InputError, match=message):
            body.with_rheology(layer, jt.Maxwell)

    convert = ["convert", "body.nd", "--period", "12 h", "--force"]
    assert json.loads(command(*convert, "--rheology", "mantle=andrade:1e19 Pas", "--json").out)["layers"] == 4
    model = jt.load_model("body.toml")
    assert model.body == viscous and model.tied == {"mantle-2.shear.viscosity": "mantle-1.shear.viscosity"}
    text, line = Path("body.toml").read_text(), 'rheology = { kind = "maxwell", viscosity = 1e15 }'
    Path("body.toml").write_text(text.replace('name = "mantle-2', f'{line}\nname = "mantle-2'))
    with pytest.warns(jt.JaxtideWarning, match="the value in its rheology line is not used"):
        jt.load_model("body.toml")
    command(*convert, "--q-exponent", 0.15)
    changed = jt.load_model("body.toml").at({"mantle-1.shear.q_exponent": 0.3}).body
    assert [layer.shear.q_exponent for layer in changed.layers[1:]] == [0.3] * 3
    assert "mantle-2" in command(*convert).out
    text, line = Path("body.toml").read_text(), 'rheology = { kind = "andrade", viscosity = "1e19 Pa s" }'
    Path("body.toml").write_text(text.replace('name = "mantle', f'{line}\nname = "mantle'))
    assert jt.load_model("body.toml").body == viscous


def test_the_command_takes_columns_and_a_core(command):
    Path("mantle.txt").write_text("4 0 3.3\n4 1000 3.3\n")
    arguments = ["convert", "mantle.txt", "--period", "1 day", "--columns", "vs km/s, depth km, density g/cc"]
    assert "short of the centre" in command(*arguments, "--radius", "1800 km", code=2).err
    command(*arguments, "--radius", "1800 km", "--core-density", "7 g/cc")
    expected = (jt.Liquid(8e5, 7e3, name="core"), jt.Solid(18e5, 3300, 52.8e9, name="mantle"))
    assert jt.load_model("mantle.toml").body.layers == expected


def scaled(factor, as_scale):
    def table(values, **options):
        return (
            jt.Graded(values, scale=factor, **options)
            if as_scale
            else jt.Graded(factor * np.array(values), **options)
        )

    return jt.Body([jt.Solid(1.5e6, 3300, jt.Maxwell(table([7e10, 5e10]), table([1e15, 1e18], log=True)))])


@pytest.mark.slow
def test_a_scale_multiplies_a_whole_table():
    def slope(as_scale):
        return jax.jit(
            lambda x: jax.jvp(lambda x: jt.love_numbers(scaled(x, as_scale), FREQUENCY).k, (x,), (1.0,))
        )(0.7)

    assert_allclose(slope(True), slope(False), rtol=1e-10)


def test_a_scale_cannot_overflow_a_modulus_into_a_rigid_one():
    with pytest.raises(jt.InputError, match=r"shear.scale must be small enough"):
        jt.Body([jt.Solid(1800e3, 3500, jt.Graded([60e9, 30e9], scale=1e308))])


def test_a_scale_has_a_path():
    body = read(STEEP)
    model = jt.Model(body, jt.Orbit(1e-4), mass=7e23, solve_for="outer-core.density.scale")
    assert model.body.mass == pytest.approx(7e23, rel=1e-10) and model.values["mantle-1.shear.scale"] == 1
    softer = model.at({"mantle-1.shear.scale": 0.5}).at({"mantle-1.shear.scale": 0.5})
    assert softer.body.layers[1].at(0.3).shear == pytest.approx(body.layers[1].at(0.3).shear / 2)
    with pytest.warns(jt.JaxtideWarning, match="a scale is a factor on the table's values"):
        jt.Model(body, model.orbit, free={"mantle-1.shear.scale": jt.Uniform(3e10, 9e10)})
    jt.save_model(softer, "softer.toml")
    assert jt.load_model("softer.toml").values == pytest.approx(softer.values)
    with pytest.raises(jt.InputError, match=r"melt_fraction.values.2 must be .* multiplied by the scale"):
        jt.load_model("io-pooled-melt").at({"asthenosphere.melt_fraction.scale": 2})


@pytest.mark.slow
@pytest.mark.exhaustive
def test_from_a_seismic_model_to_a_fitted_viscosity(command, optimised):
    body = read(STEEP).with_rheology("mantle", jt.Andrade, viscosity=3e19)
    love = static_love(body, 2 * np.pi / 43200)
    command("convert", "body.nd", "--period", "12 h", "--rheology", "mantle=andrade:1e21")
    with Path("body.toml").open("a") as file:
        file.write(
            '[free]\n"mantle-1.shear.viscosity" = { log_uniform = [1e17, 1e24] }\n'
            '"mantle-1.shear.modulus.scale" = { normal = [1.1, 0.2] }\n'
            f"[observed]\nQ = {{ value = {love.Q}, sigma = 1 }}\n"
            f"k2_real = {{ value = {love.k.real}, sigma = 1e-4 }}\n"
        )
    found = json.loads(command("fit", "body.toml", "--json", "--starts", 8, "--no-dynamic").out)["parameters"]
    assert_allclose(list(found.values()), [3e19, 1], rtol=1e-3)
