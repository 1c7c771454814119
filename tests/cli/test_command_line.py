import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import jaxtide as jt
from jaxtide.presets import PRESETS
from jaxtide.storage.atomic import writing
from tests.bodies import sphere_k2
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES, LIQUID, SPHERE


def test_solve_as_json_with_new_values_and_from_a_damaged_cache(command, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxtide.cli.models.use_compilation_cache", lambda: tmp_path)
    for viscosity in (1e15, 1e13, 1e14):
        result = json.loads(
            command("solve", SPHERE, "--json", "--set", f"rock.shear.viscosity={viscosity} Pa s").out
        )
        assert_allclose(complex(*result["k"]), sphere_k2(viscosity), rtol=1e-5)
        [trace] = tmp_path.glob("*.trace")
        if viscosity == 1e13:
            trace.write_bytes(trace.read_bytes()[:-9])
    assert_allclose(result["Q"], abs(complex(*result["k"])) / -result["k"][1])
    assert result["power"]["total"] == result["layers"][0]["shear"] > 0


def test_europa_matches_its_source(command):
    assert "0.250227 - 0.0035766i" in command("solve", "europa").out


def test_a_liquid_surface_says_what_is_undefined(command):
    assert "undefined at a static liquid surface" in command("solve", LIQUID, "--error").out
    result = json.loads(command("solve", LIQUID, "--json").out)
    assert result["l"] == [None, None] and result["Q"] is None and 1 < result["k"][0] < 1.5


@pytest.mark.slow
def test_profiles_maps_and_their_pictures(command):
    Path("odd.toml").write_text(SPHERE.read_text().replace("rock", "$^{"))
    command("solve", "odd.toml", "--profiles", "y.nc", "--plot", "y.png")
    command("map", "odd.toml")
    command("map", "odd.toml", "--output", "map.nc")
    profiles, flux = xr.load_dataset("y.nc"), xr.load_dataset("map.nc")["total"]
    assert_allclose(profiles["y5_real"][-1], 1 + sphere_k2(1e15).real, rtol=1e-6)
    assert profiles["layer"][0] == "$^{" and flux.units == "W/m^2"
    mean = flux[:, :-1].weighted(np.cos(np.radians(flux["latitude"]))).mean()
    assert_allclose(
        mean, (profiles["heat_total"] * (profiles["radius"] / 1800e3) ** 2).integrate("radius"), rtol=1e-3
    )
    assert imread("y.png").std() > 0.05 and imread("odd-map.png").std() > 0.05


@pytest.mark.parametrize("name", ["posterior-1.nc", "sweep-1.nc"])
def test_plot(command, name):
    command("plot", FIXTURES / name, "--output", "picture.png")
    assert imread("picture.png").std() > 0.05


def test_a_slice_of_a_sweep_is_a_curve_with_its_observed_band():
    from jaxtide.plots.sweeps import plot_sweep

    ax = plot_sweep(xr.load_dataset(FIXTURES / "sweep-1.nc").isel({"core.density": 0}), "moment_of_inertia")
    assert ax.get_xlabel() == "core radius (km)" and len(ax.lines) == 1
    assert ax.patches[0].get_y() == pytest.approx(0.378)


@pytest.mark.parametrize("preset", PRESETS)
def test_init_writes_a_commented_file_once(command, preset):
    command("init", preset)
    assert jt.load_model(f"{preset}.toml") == jt.load_model(preset)
    assert Path(f"{preset}.toml").read_text().startswith("# ")
    assert "--force" in command("init", preset, code=2).err


def test_convert_says_what_it_assumed(command):
    Path("moon.dat").write_text("330e3 5100 4100 0\n1737e3 3300 7700 4400\n")
    assert "elastic" in command("convert", "moon.dat", "--period", "27.32 day").out
    model = jt.load_model("moon.toml")
    assert (
        model.values["layer1.shear"] == 3300 * 4400**2
        and "# - read as lov3d" in Path("moon.toml").read_text()
    )
    assert model.orbit.frequency == pytest.approx(2.6619e-6, rel=1e-4)


def test_an_impossible_biot_coefficient_draws_a_warning(command):
    printed = command("fit", "io-paper", "--set", "asthenosphere.biot_exponent=0.001", code=2).err
    assert "WARNING" in printed and "below the porosity" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve io-papr", "did you mean 'io-paper'"),
        ("solve .", "is a folder"),
        ("solve io-paper --set core.radius=700", "core.radius: 700 looks like a value in km"),
        ("solve io-paper --degree 1", "for loads only"),
        ("solve io-paper --resolution 0", "resolution must be"),
        ("fit io-paper", "io-paper: free: give a prior"),
        ("sample io-juno --output no/such.nc", "does not exist"),
        ("sample io-juno --output a.nc --draws 99999999999", "draws must be"),
        ("sweep io-paper --vary core.radius=log:0:1e6:3 --output a.nc", "positive for log"),
        ("sweep io-paper --vary core.radius=lin:1e5:1e6 --output a.nc", "must have the form"),
        ("sweep io-paper --vary core.radius=7e5 --output a.txt", "must end in .nc or .csv"),
        ("sweep io-paper --vary core.radius=7e5 --output a.nc --processes 2", "go together"),
        ("map io-paper --output a.doc", "must end in .png"),
        ("plot missing.nc", "no such file"),
        ("figures --output . --only 9", "no figure '9'"),
    ],
)
def test_bad_arguments_give_one_line_and_leave_nothing(command, arguments, message):
    printed = command(*arguments.split(), code=2)
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert not list(Path().iterdir())


def test_a_failed_solve_is_an_error_and_prints_no_number(command):
    Path("short.toml").write_text(SPHERE.read_text() + "[solver]\nmax_steps = 2\n")
    printed = command("solve", "short.toml", code=1)
    assert "max_steps" in printed.err and not printed.out


def test_a_failed_write_keeps_the_old_file():
    Path("old").write_text("kept")
    with pytest.raises(OSError, match="could not be written"), writing("old", overwrite=True) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in Path().iterdir()] == ["kept"]


def test_a_cache_that_others_can_write_is_not_used(command, tmp_path, monkeypatch):
    tmp_path.chmod(0o777)
    monkeypatch.setenv("JAXTIDE_CACHE_DIR", str(tmp_path))
    assert "others can write" in command("solve", "missing.toml", code=2).err


def test_help_does_not_load_the_solver():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jaxtide", "--help"], capture_output=True, text=True
    )
    assert result.returncode == 0 and "sweep" in result.stdout
    assert "jaxtide.cli" in result.stderr and "jaxtide.model" not in result.stderr
