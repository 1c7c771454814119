"""Temperatures, melt fractions, BurnMan's names, and files with no rigidity."""

from pathlib import Path

import numpy as np
import pytest

import jaxtide as jt
from tests.comparisons import assert_allclose

RADIUS, DENSITY = [0, 900e3, 900e3, 1400e3, 1700e3, 1800e3], [6000, 5900, 3400, 3350, 3300, 3280]
TEMPERATURE, MELT = [2100, 2000, 1800, 1750, 1600, 400], [1, 1, 0, 0, 0.1, 0]
SHEAR, BULK = np.array([0, 0, 60e9, 60e9, 60e9, 60e9]), np.array([150e9, 140e9, 130e9, 125e9, 120e9, 110e9])
VP = np.sqrt((BULK + 4 / 3 * SHEAR) / DENSITY)
PLAIN = {"radius": RADIUS, "density": DENSITY, "shear": SHEAR, "bulk": BULK}


def write(columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path("body.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")


def read(columns, **options):
    write(columns)
    with pytest.warns(jt.JaxtideWarning) as heard:
        return jt.read_profile("body.csv", **options), str(heard[0].message)


@pytest.mark.parametrize(
    "records",
    [
        {"T (K)": TEMPERATURE, "melt_fraction": MELT},
        {"Temperature [°C]": np.subtract(TEMPERATURE, 273.15), "melt (%)": np.multiply(MELT, 100)},
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_temperature_and_the_melt_are_kept(records, order):
    body, notes = read({name: x[::order] for name, x in (PLAIN | records).items()})
    fractions = (np.array(RADIUS[2:]) - 900e3) / 900e3
    assert_allclose(body["core"].temperature.values, [2100, 2000])
    assert_allclose(body.layer_at("mantle", fractions).temperature, TEMPERATURE[2:], 1e-7)
    assert_allclose(body.layer_at("mantle", fractions).melt_fraction, MELT[2:], atol=1e-8)
    assert_allclose(body.mass, read(PLAIN)[0].mass, 1e-14)
    assert "dropped" not in notes


def test_rows_of_layers_keep_their_own():
    rows = {name: [x[1], x[3], x[5]] for name, x in (PLAIN | {"temp": TEMPERATURE}).items()}
    assert [x.temperature for x in read(rows, format="layers")[0].layers] == [2000, 1750, 400]


@pytest.mark.parametrize("values", [[0, *TEMPERATURE[1:]], ["hot"] * 6])
def test_a_column_that_is_no_temperature_is_dropped(values):
    body, notes = read(PLAIN | {"T": values})
    assert body == read(PLAIN)[0] and "T is not kept" in notes


def test_the_lines_that_a_converted_file_suggests_use_them(command):
    write(PLAIN | {"temperature": TEMPERATURE, "melt": MELT})
    command("convert", "body.csv", "--period", "42 h")
    text = Path("body.toml").read_text()
    viscosity, melt = (line[4:] for line in text.splitlines() if line.startswith(("#   {", "#   melt")))
    Path("warm.toml").write_text(text + f'rheology = {{ kind = "andrade", viscosity = {viscosity} }}\n')
    assert_allclose(jt.load_model("warm.toml").body.layer_at("mantle", 8 / 9).shear.viscosity, 1e21, 1e-5)
    Path("molten.toml").write_text(text + melt + "\n")
    molten = jt.load_model("molten.toml").body
    assert_allclose(molten.layer_at("mantle", 8 / 9).melt_fraction, 0.1, 1e-6)
    assert_allclose(molten.mass, jt.load_model("body.toml").body.mass, 1e-4)
    with pytest.raises(jt.InputError, match=r"\('mantle'\): grain_size, .*rock_viscosity must be given"):
        jt.load_model("body.toml").body.with_melt("mantle")


@pytest.mark.parametrize(
    "names",
    [
        ("radii", "rho", "G", "K_S"),
        ("radius", "density", "shear_modulus", "isentropic_bulk_modulus_reuss"),
        ("radius", "density", "effective_shear_modulus", "adiabatic_bulk_modulus"),
        ("radius", "density", "G_eff", "K_T"),
        ("radius", "density", "G", "isothermal_bulk_modulus_reuss"),
    ],
)
def test_burnmans_names_are_known(names):
    assert read(dict(zip(names, PLAIN.values(), strict=True)))[0] == read(PLAIN)[0]


def test_the_tide_takes_the_adiabatic_modulus_and_gravity_is_no_rigidity():
    assert read({"K_T": 0.9 * BULK, **PLAIN})[0] == read(PLAIN)[0]
    with pytest.raises(jt.InputError, match=r"gives no rigidity.*--rigidity"):
        read_without_warning({"radius": RADIUS, "density": DENSITY, "G": [0, 1.5, 1.5, 1.6, 1.7, 1.8]})


def read_without_warning(columns, **options):
    write(columns)
    return jt.read_profile("body.csv", **options)


@pytest.mark.parametrize("stiffness", [{"bulk": BULK}, {"vp": VP}, {"lambda": BULK - 2 / 3 * SHEAR}])
def test_a_rigidity_from_the_user_gives_the_whole_files_body(stiffness):
    body, _ = read({"radius": RADIUS, "density": DENSITY, **stiffness}, rigidity={"core": 0, "mantle": 60e9})
    assert body["core"] == read(PLAIN)[0]["core"] and body["mantle"].shear == 60e9
    assert_allclose(body.layer_at("mantle", np.array([0, 5 / 9, 1])).bulk, BULK[[2, 3, 5]], 3e-4)


def test_the_command_asks_whether_the_core_is_liquid(command):
    write({"radius": RADIUS, "density": DENSITY})
    arguments = "convert", "body.csv", "--period", "42 h", "--rigidity", "60 GPa"
    assert "core, up to 900 km, of 5950 kg/m^3" in command(*arguments, code=2).err
    command(*arguments, "--rigidity", "core=0", "--rheology", "mantle=andrade-beta:1e19, beta=1e-13")
    assert jt.load_model("body.toml").body["mantle"].shear == jt.AndradeBeta(60e9, 1e19, 1e-13)
    assert [x.phase for x in jt.load_model("body.toml").body.layers] == ["liquid", "solid"]


@pytest.mark.parametrize(
    ("columns", "rigidity", "message"),
    [
        (
            {"r": [*RADIUS[:3], 1e6, 1e6, 1.1e6], "rho": [3e3, 3e3, 1e3, 1e3, 920, 920]},
            {"": 6e10, "ice": 3e9},
            "ice-1, up",
        ),
        (PLAIN, 60e9, "has a rigidity of its own"),
        ({"radius": RADIUS, "density": DENSITY}, 60, "at least 1 MPa"),
        ({"radius": RADIUS, "density": DENSITY}, {"cor": 0}, "did you mean 'core'"),
        ({"radius": RADIUS, "density": DENSITY, "vp": VP}, {"core": 0, "mantle": 2e11}, "more than its Vp"),
    ],
)
def test_a_rigidity_that_cannot_be_meant_is_refused(columns, rigidity, message):
    with pytest.raises(jt.InputError, match=message):
        read_without_warning(columns, rigidity=rigidity)
