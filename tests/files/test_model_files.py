import dataclasses
import math
from contextlib import nullcontext
from pathlib import Path

import pytest

import jaxtide as jt
from jaxtide.files.models.quantities import to_si
from jaxtide.presets import PRESETS
from tests.paths import FIXTURES

TEXT = PRESETS["io-juno"].read_text()
EVERYTHING = (FIXTURES / "model-1.toml").read_text()


def load(content):
    Path("my.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return jt.load_model("my.toml")


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new)


@pytest.mark.parametrize("source", [*PRESETS, *sorted(FIXTURES.glob("model-*.toml"))])
def test_round_trip(source):
    caution = {"model-2.toml": "would overturn", "model-12.toml": "travels west"}.get(Path(source).name)
    with pytest.warns(jt.JaxtideWarning, match=caution) if caution else nullcontext():
        model = jt.load_model(source)
        for saved in (model, dataclasses.replace(model)):
            jt.save_model(saved, "new.toml", overwrite=True)
            assert jt.load_model("new.toml") == model
            assert "format_version = 12\n" in Path("new.toml").read_text(encoding="utf-8")
    with pytest.raises(jt.InputError, match="already exists"):
        jt.save_model(model, "new.toml")


def test_a_small_body_with_awkward_names_round_trips():
    with pytest.warns(jt.JaxtideWarning, match="looks like|too fast"):
        model = jt.Model(jt.Body([jt.Solid(500.0, 20.0, 100.0, name='a "b" \\ $c$ é/=')]), jt.Orbit(0.2))
    jt.save_model(model, "small.toml")
    assert jt.load_model("small.toml") == model


def test_mass_and_ties_hold_at_any_values():
    model = jt.load_model("io-juno").at(
        {"core.radius": 700e3, "mantle.density": 3350, "asthenosphere.thickness": 1e5}
    )
    assert model.body.mass == pytest.approx(8.92964e22, rel=1e-13)
    assert model.values["asthenosphere.fluid_density"] == 3350
    assert model.values["mantle.radius"] == pytest.approx(1701.49e3)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        ("# ± µ\n" + TEXT).encode("cp1252"),
        "My Io, second try\n\n" + TEXT,
        edited("7e17", "7.d17"),
        edited("0.0041", ".41E-2"),
        edited('kind = "partial-melt"', 'Kind = "Partial Melt"'),
        edited("[orbit]", "[ORBIT]"),
        edited("Q = {", "q = {"),
        edited('"core.radius" = {', "core.radius = {"),
        edited("radius = 950e3 ", 'radius = "950 km"'),
        edited("bulk = 200e9", 'bulk = "200 gpa"'),
        edited("density = 3000", 'density = "3 g/cc"'),
        edited("viscosity = 7e17", 'viscosity = "7e18 poise"'),
    ],
    ids=range(17),
)
def test_files_as_people_save_them(content):
    assert load(content) == jt.load_model("io-juno")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius = 1500e3", "radius = 900e3", r"layer 1 \('mantle'\): radius must be above"),
        ("modulus = 30e9,", "modulus = -30e9,", r"layer 1 \('mantle'\): shear.modulus must be positive"),
        ("density = 3000", "density = nan", r"layer 3 \('crust'\): density must be .* not nan"),
        (
            "melt_fraction = 0.2",
            "melt_fraction = 0.3",
            r"'asthenosphere'\): melt_fraction must be .* below 0.3",
        ),
        ("melt_fraction = 0.2", "melt_fraction = 20", "melt_fraction: 20 looks like a percentage"),
        ("grain_size = 1e-3", "grainsize = 1e-3", "'asthenosphere'.*did you mean 'grain_size'"),
        ("grain_size = 1e-3", "", "grain_size must be given"),
        ("radius = 950e3", "radius = 950", "'core'.*radius: 950 looks like a value in km"),
        ("shear = 60e9", "shear = 60", "'crust'.*shear: 60 looks like a value in GPa"),
        ("density = 3000", "density = 3.0", "looks like a value in g/cm"),
        ("density = 3000", "density = true", "density: must be a number"),
        ("density = 3000", 'density = "3000 m"', "density: 'm' cannot be converted to kg/m"),
        ("density = 3000", 'density = "3 kg**9**9**9"', "cannot be read"),
        ("density = 3000", "density = \"__import__('os')\"", "must be a number"),
        ("frequency = 4.11059e-5", 'frequency = "6.5e-6 Hz"', "factor of 2π"),
        ("frequency = 4.11059e-5", "period = 1.769", "looks like a value in day"),
        ("eccentricity = 0.0041", "eccentricity = 0,0041", "decimal comma"),
        ("radius = 950e3", "radius = 950 km", "needs quotes"),
        ('"core.radius"', '"core.radious"', "free: unknown parameter .* did you mean 'core.radius'"),
        ('"core.radius"', '"core.density"', "solved for"),
        ('"core.radius"', '"mantle.radius"', "move the same boundary"),
        ("[650e3, 1000e3]", "[650, 1000]", "core.radius: 1000 looks like a value in km"),
        ("[650e3, 1000e3]", "[1000e3, 650e3]", "low < high"),
        ("[0.01, 0.29]", "[0.01, 0.5]", "below 0.3"),
        ("sigma = 3.6", "sigma = 0", "observed: Q: sigma must be positive"),
        ("sigma = 3.6", "sigma = 1e308", "observed: Q: sigma must be from"),
        ('name = "crust"', 'name = "core"', "differ from every other"),
        ("value = 8.92964e22", "value = 1e22", "outweigh"),
        ("format_version = 12", "format_version = 99", "later jaxtide"),
    ],
)
def test_bad_input_names_the_file_and_the_place(old, new, message):
    with pytest.raises(jt.InputError, match=f"^my.toml: .*{message}"):
        load(edited(old, new))


def test_layers_from_the_surface_and_oversized_files():
    head, *layers = PRESETS["europa"].read_text().split("[[layer]]")
    with pytest.raises(jt.InputError, match="listed from the surface"):
        load("[[layer]]".join([head, *layers[::-1]]))
    with pytest.raises(jt.InputError, match="8 MiB"):
        load(TEXT + "#" * 2**23)
    with pytest.raises(jt.InputError, match="10,000"):
        load(head + "[[layer]]\n" * 10_001)


def test_units():
    assert to_si("1.769 days", "s") == pytest.approx(152841.6)
    assert to_si("180 deg/h", "rad/s") == pytest.approx(math.pi / 3600)
    assert [to_si(x, "kg/m^3") for x in ("3300 kg m-3", "3.3 g/cm³", "3300 KG/M3")] == [3300] * 3
    assert [to_si(x, "Pa s") for x in ("1e14 Pa.s", "100 TPa*s", "1d14 Pas")] == [1e14] * 3
    assert [to_si(x, "m") for x in ("1 mm", "1 Mm")] == [1e-3, 1e6]


def test_a_layer_too_small_to_weigh_anything_cannot_meet_a_mass():
    with pytest.raises(jt.InputError, match=r"no value of core\.density"), pytest.warns(jt.JaxtideWarning):
        body = jt.Body([jt.Liquid(1e-3, 5000, name="core"), jt.Solid(1800e3, 3300, 60e9)])
        jt.Model(body, jt.Orbit(4e-5), mass=9e22, solve_for="core.density")
