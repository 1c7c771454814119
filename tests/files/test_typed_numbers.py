"""Units, percentages and bare numbers, as people type them in a model file and on the command line."""

import math
import re
from argparse import Namespace
from contextvars import copy_context
from dataclasses import replace
from pathlib import Path

import pytest

import jaxtide as jt
from jaxtide.cli.arguments import build_parser
from jaxtide.cli.commands.sweep import _grid
from jaxtide.cli.models import open_model
from jaxtide.errors import quietly
from jaxtide.files.models.quantities import to_si
from jaxtide.files.text import read_text
from jaxtide.presets import PRESETS
from tests.comparisons import assert_allclose
from tests.paths import ROOT

YEAR, DEGREE = 31_557_600, math.pi / 180
NEWEST = "format_version = 12\n"


def sphere(orbit="", shear="6e10", rest="", kind="solid"):
    layer = f'name = "rock"\nkind = "{kind}"\nradius = 1.8e6\ndensity = 3300\n' + f"shear = {shear}\n" * bool(
        shear
    )
    return f'[orbit]\nperiod = "42 h"\n{orbit}\n[[layer]]\n{layer}{rest}\n'


def load(text):
    Path("my.toml").write_text(text, encoding="utf-8")
    return jt.load_model("my.toml")


@pytest.mark.parametrize(
    ("unit", "size", "spellings"),
    [
        ("kg/m^3", 1e3, "gr/cm^3, gr/cc, GR/CM3, g cm⁻³, Mg/m^3, t/m3, kg/dm^3, g/ml, grams per cc"),
        ("s", 1e6 * YEAR, "myr, Myr, MYR, My, Ma, myrs"),
        ("s", 1e9 * YEAR, "gyr, Ga, Gy"),
        ("s", YEAR, "a, yr, Years"),
        ("kg", 1e3, "tonne, tonnes"),
        ("kg", 5.97217e24, "M_earth, Mearth, M⊕, Earths, earth, Earth masses, M_E"),
        ("kg", 1.89812e27, "Jupiters, Jupiter mass, M_J"),
        ("kg", 1.98841e30, "suns, solar masses, Msol"),
        ("m", 6378.1e3, "R_earth, R⊕, Earths, Earth radii, R_E"),
        ("m", 71492e3, "Jupiters, R_jup"),
        ("s", 1e-3, "ms"),
        ("1/Pa", 1e-9, "1/GPa, GPa^-1 s^-0.3, 1/GPa/s^a"),
        ("m^3/mol", 1e-6, "cm^3/mol, cc/mol"),
        ("W/m/K", 1, "W/(m K), W m^-1 K^-1"),
        ("kg", 1.89812e27, "M_jup"),
        ("kg", 1.98841e30, "M_sun, M☉"),
        ("m", 1e-6, "µm, μm, um, microns"),
        ("m/s", 1e3, "km/s, kms-1, km s^-1"),
        ("m/s", 1.495979e5 / YEAR, "AU/Myr"),
        ("Pa", 1e6, "MPa, Mpa, mpa, MPA, megapascals"),
        ("Pa", 1e11, "Mbar"),
        ("Pa", 0.1, "dyn/cm^2"),
        ("Pa s", 1e-3, "mPa s, mPas, cP"),
        ("Pa s", 1e6, "MPa s, MPas"),
        ("rad", DEGREE, "deg, °, degrees"),
        ("rad", DEGREE / 60, "arcmin, ′"),
        ("rad/s", 2 * math.pi / 86400, "rev/day"),
        ("rad/s^2", DEGREE / 3600 / (100 * YEAR) ** 2, "arcsec/cy^2, ″/cy²"),
        ("1/s", 1 / YEAR, "1/yr, /yr, yr-1, per year"),
        ("J/mol", 4184, "kcal/mole"),
        ("N m", 1, "Nm, J"),
        ("W", 1e-7, "erg/s"),
        ("1", 0.01, "%, percent, vol%"),
    ],
)
def test_units_of_the_field(unit, size, spellings):
    assert_allclose([to_si(f"2 {x}", unit) for x in spellings.split(", ")], 2 * size, rtol=3e-6)


@pytest.mark.parametrize(
    ("written", "unit", "cause"),
    [
        ("ton", "kg", "907"),
        ("tons/m^3", "kg/m^3", "907"),
        ("months", "s", "synodic"),
        ("mPa", "Pa", "millipascal"),
        ("mpa s", "Pa s", "milli or mega"),
        ("MM", "m", "milli or mega"),
        ("mw", "W", "milli or mega"),
        ("mbar", "Pa", "milli or mega"),
        ("uHz", "rad/s", "2π"),
        ("1/day", "rad/s", "2π"),
        ("grain", "kg", "unknown"),
        ("mil", "m", "unknown"),
        ("Ms", "s", "milli or mega"),
        ("grad", "rad", "unknown"),
        ("%", "m", "cannot be in %"),
        ("wt%", "1", "pure number"),
    ],
)
def test_other_units_are_refused(written, unit, cause):
    with pytest.raises(jt.InputError, match=cause):
        to_si(f"2 {written}", unit)


def test_every_unit_in_the_manual_is_known():
    page = (ROOT / "docs" / "reference" / "model-files.md").read_text(encoding="utf-8")
    for written in re.findall("`(.*?)`", page.partition("| Of | Units |")[2].partition("\n\n")[0]):
        if "%" not in written:
            with pytest.raises(jt.InputError, match="cannot be converted"):
                to_si(f"1 {written}", "J/mol")


@pytest.mark.parametrize(
    ("datum", "sigma"),
    [
        ('Q = { value = 11.4, sigma = "20 %" }', 2.28),
        ('Q = { sigma = "20 percent", value = 11.4 }', 2.28),
        ('k2_imag = { value = -0.01, sigma = "20%" }', 0.002),
        ('power = { value = "100 TW", sigma = "20 %" }', 2e13),
        ('mass = { value = 8e22, sigma = "1 %" }', 8e20),
        ('k2_real = { value = "12 %", sigma = "2 %" }', 0.02),
        ('k2_real = { value = "12 %", sigma = 0.02 }', 0.02),
    ],
)
def test_a_sigma_in_percent(datum, sigma):
    [found] = load(sphere(rest=f"[observed]\n{datum}")).observed.values()
    assert_allclose(found.sigma, sigma, rtol=1e-14)


@pytest.mark.parametrize(
    ("prior", "sigma"),
    [
        ('"rock.shear" = { normal = ["60 GPa", "10 %"] }', 6e9),
        ('"rock.density" = { truncated_normal = [3300, "2 %", 3000, 4000] }', 66),
        ('"orbit.eccentricity" = { normal = [0.004, "10 %"] }', 4e-4),
        ('"orbit.eccentricity" = { truncated_normal = ["0.4 %", "0.1 %", 0, "1 %"] }', 1e-3),
        ('"orbit.obliquity" = { normal = ["1 deg", "10 %"] }', 0.1 * DEGREE),
    ],
)
def test_a_priors_sigma_in_percent(prior, sigma):
    [found] = load(NEWEST + sphere(rest=f"[free]\n{prior}")).free.values()
    assert_allclose(found.sigma, sigma, rtol=1e-14)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ('[observed]\nk2_imag = { value = 0, sigma = "20 %" }', "k2_imag: sigma: .* which is 0"),
        ('[free]\n"orbit.eccentricity" = { normal = [0, "1 %"] }', "eccentricity: .* which is 0"),
        ('[observed]\npower = { above = "10 TW", sigma = "20 %" }', "takes no sigma"),
        ('[observed]\npower = { above = "20 %" }', "above: is in W"),
        ('[observed]\nQ = { value = 11, sigma = "-20 %" }', "sigma must be positive"),
    ],
)
def test_a_percentage_of_nothing(rest, cause):
    with pytest.raises(jt.InputError, match=cause):
        load(sphere(rest=rest))


def free(entry):
    return sphere(rest=f"[free]\n{entry}")


BARE = [
    (sphere("obliquity = 0.054"), "orbit: obliquity: .*3.094 deg"),
    (sphere('obliquity = "0.054"'), "orbit: obliquity: .*deg"),
    (free('"orbit.obliquity" = { uniform = [0, 0.05] }'), "free: orbit.obliquity: .*deg"),
    (free('"orbit.obliquity" = { uniform = [0.01, "2 deg"] }'), "obliquity: low: .*deg"),
    (free('"orbit.obliquity" = { normal = [0, 0.01] }'), "obliquity: sigma: .*deg"),
    (sphere(shear="65000"), r"layer 0 \('rock'\): shear: .*MPa"),
    (sphere(rest="bulk = 999999"), "bulk: .*MPa"),
    (sphere(shear='{ rheology = "maxwell", modulus = 65000, viscosity = 1e17 }'), "shear: modulus: .*MPa"),
    (sphere(rest='rheology = { kind = "maxwell", modulus = 65000, viscosity = 1e17 }'), "modulus: .*MPa"),
    (sphere(shear='{ kind = "graded", values = [7e10, 65000] }'), "shear: values.1: .*MPa"),
    (sphere(shear='{ kind = "graded", values = [20, 1], scale = 65000 }'), "values.1: .*MPa"),
    (sphere(shear='{ kind = "varying", value = 65000, harmonics = [[2, 0, 0.1]] }'), "value: .*MPa"),
    (free('"rock.shear" = { log_uniform = [100, 1e11] }'), "rock.shear: low: .*MPa"),
    (free('"rock.shear" = { normal = [6e10, 5000] }'), "rock.shear: sigma: .*MPa"),
    (free('"rock.radius" = { uniform = [1700, "1900 km"] }'), "low: a bare 1700 is in m"),
    (free('"rock.radius" = { truncated_normal = ["1800 km", 50, 1e6, 2e6] }'), "sigma: a bare 50 is in m"),
    (sphere(rest='[observed]\nk2_real = { value = "12 %", sigma = 2 }'), "k2_real: sigma: .*200 %"),
]


@pytest.mark.parametrize(("text", "message"), BARE, ids=range(len(BARE)))
def test_a_bare_number_is_refused_or_explained_and_is_saved_with_its_unit(text, message):
    with pytest.raises(jt.InputError, match=f"^my.toml: .*{message}"):
        load(NEWEST + text)
    for version in ("", "format_version = 7\n"):
        with pytest.warns(jt.JaxtideWarning, match=f"^my.toml: .*{message}") as caught:
            model = load(version + text)
        assert len(caught) == 1
    jt.save_model(model, "saved.toml")
    assert Path("saved.toml").read_text().startswith(NEWEST) and jt.load_model("saved.toml") == model


def test_an_old_file_is_read_in_si():
    with pytest.warns(jt.JaxtideWarning, match="deg|MPa"):
        values = load(sphere("obliquity = 0.054", "65000")).values
    assert (values["orbit.obliquity"], values["rock.shear"]) == (0.054, 65000)


def test_what_is_clear_needs_no_unit():
    rest = 'bulk = "5e5 Pa"\n[free]\n"orbit.obliquity" = { uniform = [0, "2 deg"] }'
    assert load(NEWEST + sphere("obliquity = 0", "1e6", rest)).values["rock.bulk"] == 5e5
    assert all(NEWEST in path.read_text(encoding="utf-8") for path in PRESETS.values())


def test_an_angle_reads_back_exactly():
    model = replace(load(sphere()), orbit=jt.Orbit(4e-5, 0, 0.1 / 3))
    jt.save_model(model, "saved.toml")
    assert jt.load_model("saved.toml").orbit.obliquity == 0.1 / 3


@pytest.mark.parametrize("version", ["", "format_version = 3\n", NEWEST])
def test_an_unchanged_model_is_saved_in_the_newest_format_with_its_comments(version):
    jt.save_model(load(f"{version}# mine\n{sphere()}"), "saved.toml")
    assert Path("saved.toml").read_text() == f"{NEWEST}# mine\n{sphere()}"


def test_python_warns_of_a_modulus_in_megapascals():
    for modulus in (3300, 65000):
        with pytest.warns(jt.JaxtideWarning, match="looks like a value in MPa"):
            jt.Body([jt.Solid(1.8e6, 3300, modulus)])


def with_options(*options) -> Namespace:
    return build_parser().parse_args(["solve", "my.toml", *options])


@pytest.mark.parametrize(
    ("path", "number", "unit"), [("orbit.obliquity", 0.05, "deg"), ("rock.shear", 65000, "MPa")]
)
def test_the_command_line_says_how_it_read_a_bare_number(path, number, unit):
    model = load(NEWEST + sphere())
    with pytest.warns(jt.JaxtideWarning, match=f"--set: {path}: .*{unit}"), quietly():
        assert (
            copy_context().run(open_model, with_options("--set", f"{path}={number}")).values[path] == number
        )
    for axis in (f"0,{number}", f"lin:0:{number}:3"):
        with pytest.warns(jt.JaxtideWarning, match=f"--vary: {path}: .*{unit}"):
            _grid(model, [f"{path}={axis}"])
    _grid(model, [f"{path}=lin:0:{number} {unit}:3"])


@pytest.mark.parametrize(
    ("axis", "cause"),
    [
        ("rock.density=1,100,1,200", "thousands"),
        ("rock.radius=1,500km,2,500km", "beside '500km'"),
        ("rock.radius=lin:900:1800km:3", "beside '1800km'"),
        ("rock.shear=3.5GPa,4", "beside '3.5GPa'"),
    ],
)
def test_an_axis_that_mixes_two_readings_is_refused(axis, cause):
    with pytest.raises(jt.InputError, match=cause):
        _grid(load(sphere()), [axis])


def test_an_axis_of_densities_is_judged_by_its_least():
    model = load(sphere())
    assert _grid(model, ["rock.density=900,950,1100"]).size == 3
    with pytest.warns(jt.JaxtideWarning, match="g/cm"):
        _grid(model, ["rock.density=lin:1:1200:2"])


def test_a_point_that_may_separate_thousands_is_refused_and_never_written():
    with pytest.raises(jt.InputError, match=r"density.*thousands"):
        load(NEWEST + sphere().replace("3300", '"3.300 kg/m3"'))
    assert load(NEWEST + sphere().replace("3300", '"3.300 g/cc"')).values["rock.density"] == 3300
    with quietly():
        jt.save_model(load(sphere()).at({"rock.density": 3.301}), "light.toml")
        assert jt.load_model("light.toml").values["rock.density"] == 3.301


def test_a_bare_sigma_in_its_values_unit_is_refused():
    datum = '[observed]\nmass = {{ value = "0.0135 M_earth", sigma = {} }}'
    assert load(NEWEST + sphere(rest=datum.format(6e21))).observed["mass"].sigma == 6e21
    with pytest.raises(jt.InputError, match=r"sigma.*beside '0.0135 M_earth'"):
        load(NEWEST + sphere(rest=datum.format(0.001)))


def test_the_command_shows_how_it_read_an_old_file(command):
    Path("my.toml").write_text(sphere("obliquity = 0.054"))
    printed = command("sweep", "my.toml", "--vary", "rock.density=950,1,050", "-o", "out.csv", code=2).err
    assert "WARNING: my.toml: orbit: obliquity: a bare 0.054 is in rad" in printed and "thousands" in printed


def test_a_path_matches_its_layer_however_an_accent_is_stored():
    text = free('"oce\u0301an.density" = { uniform = [900, 4000] }').replace("rock", "océan")
    assert list(load(text).free) == ["océan.density"]


def test_hints_lead_to_a_file_that_opens():
    def refusal(text):
        with pytest.raises(jt.InputError) as error:
            load(text)
        return str(error.value)

    law = '{{ rheology = "maxwell", modulus = 3e9, viscosity = {} }}'
    for viscosity in (0.001, 1):
        hint = refusal(sphere(shear=law.format(viscosity)))
        assert 'kind = "liquid"' in hint and "logarithm" not in hint
    assert "logarithm; write 3.16e+19" in refusal(sphere(shear=law.format(19.5)))
    assert "3300 MPa" in refusal(sphere(shear="3300"))
    for line in ("viscosity = 0.001", 'rheology = "maxwell"', "shear = 0"):
        assert "inviscid" in refusal(sphere(shear="", rest=line, kind="liquid"))
    for kind in ("liquid", "partial-melt"):
        assert "'rheology'" not in refusal(sphere(shear="", kind=kind).replace("density", "reology"))
    assert "rheology" not in refusal(sphere(shear="", rest="zzz = 1", kind="liquid"))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_small_files_in_each_encoding(encoding):
    for text in [
        "é.shear\n1",
        "rock.density,orbit.obliquity\n3300,0.5°\n3400,1.5°\n",
        "# coding: latin-1\n# 5° ± 1°, 10 µm\n" + sphere().replace("rock", "océan"),
        "35.4%,6.1%,966.6%,44.3%\n" * 3,
        "r (km),µ (GPa),T (°C)\n" + '"1.5","2.5","3"\n' * 200,
    ]:
        Path("file").write_bytes(text.encode(encoding))
        assert read_text("file") == text


@pytest.mark.parametrize(
    ("datum", "words"),
    [
        ("power = { value = 105, sigma = 12 }", "TW"),
        ("semi_major_axis_rate = { value = 3.82, sigma = 0.07 }", "in a year"),
    ],
)
def test_the_newest_format_refuses_a_bare_datum_in_the_unit_that_papers_print(datum, words):
    text = sphere('kind = "kepler"\nperturber_mass = 1.9e27', rest=f"[observed]\n{datum}")
    with pytest.raises(jt.InputError, match=f"my.toml.*{words}"):
        load(NEWEST + text)
    with pytest.warns(jt.JaxtideWarning, match=words):
        load(text)
