import csv
import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxtide as jt
from jaxtide.plots.sweeps import plot_sweep
from jaxtide.storage.netcdf import variable_name
from jaxtide.sweep import kernel
from jaxtide.sweep.points import Points
from tests.bodies import ORBIT, sphere_k2
from tests.comparisons import assert_allclose, assert_datasets_close, assert_datasets_identical
from tests.paths import LIQUID, SPHERE

GRID = ["--vary", "rock.shear.viscosity=log:1e12:1e18:101", "--vary", "rock.shear.modulus=lin:10GPa:80GPa:41"]
SWEEP = ["sweep", str(SPHERE), *GRID, "--chunk-size", "63", "--quiet", "--output"]


def start(*arguments, **options):
    line = [sys.executable, "-m", "jaxtide", *SWEEP, *arguments]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process, code=0):
    try:
        _, errors = process.communicate(timeout=240)
    finally:
        process.kill()
    assert process.returncode == code and "Traceback" not in errors, errors
    return errors


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "whole.nc"
    finish(start(path, "--cores", "1"))
    return xr.load_dataset(path)


def test_grid_is_labelled_and_right(whole):
    viscosity, modulus = whole["rock.shear.viscosity"], whole["rock.shear.modulus"]
    assert whole["power"].dims == (viscosity.name, modulus.name)
    assert (viscosity.units, whole["power"].units, whole["k_imag"].observed) == ("Pa s", "W", -0.015)
    assert_allclose(
        whole["k_real"] + 1j * whole["k_imag"],
        sphere_k2(viscosity.values[:, None], modulus.values),
        rtol=1e-5,
    )


@pytest.mark.slow
def test_two_devices_and_two_processes_give_the_same_numbers(whole):
    finish(start("devices.nc", "--cores", "2"))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    cluster = ["--cores", "1", "--distributed", "--coordinator", address, "--processes", "2", "--process-id"]
    processes = [start("processes.nc", *cluster, rank) for rank in "01"]
    try:
        for process in processes:
            finish(process)
    finally:
        processes[1].kill()
    for name in ("devices.nc", "processes.nc"):
        assert_datasets_close(xr.load_dataset(name), whole, rtol=1e-11, atol=1e-15)
    assert sorted(path.name for path in Path().iterdir()) == ["devices.nc", "processes.nc"]


@pytest.mark.parametrize("rank", "01")
def test_every_process_refuses_an_old_output_before_joining(command, rank):
    cluster = ["--distributed", "--coordinator", "127.0.0.1:1", "--processes", "2", "--process-id", rank]
    assert "leave out --force" in command(*SWEEP, "old.nc", *cluster, "--force", code=2).err
    Path("old.nc").write_text("kept")
    assert "delete any old file" in command(*SWEEP, "old.nc", *cluster, code=2).err


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"127.0.0.1:{busy.getsockname()[1]}"
        cluster = ["--distributed", "--coordinator", address, "--processes", "2", "--process-id", "0"]
        assert f"cannot listen at {address}" in finish(start("busy.nc", *cluster), code=1)


@pytest.mark.parametrize("has_joined", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_sigterm_ends_a_distributed_sweep(has_joined):
    """Without a second process, the first waits inside JAX."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        place = probe.getsockname()
    cluster = ["--cores", "1", "--distributed", "--coordinator", f"127.0.0.1:{place[1]}", "--processes", "2"]

    def is_time():
        if has_joined:
            return Path("cut.nc.parts/manifest.json").exists()
        with socket.socket() as caller:
            return caller.connect_ex(place) == 0

    processes = [start("cut.nc", *cluster, "--process-id", rank) for rank in "01"[: 1 + has_joined]]
    try:
        while not is_time() and processes[0].poll() is None:
            time.sleep(0.01)
        for process in processes:
            process.send_signal(signal.SIGTERM)
        assert "terminated; the same command resumes" in finish(processes[0], code=143)
        assert not Path("cut.nc").exists()
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_sigterm_ends_a_sweep_in_a_program_that_joined_by_itself():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    code = f"""
import os, signal, jax, jaxtide as jt
from jaxtide.sweep.parts import Parts
jax.config.update("jax_cpu_collectives_implementation", None)
jax.distributed.initialize(
    {address!r}, 1, 0, coordinator_bind_address={address!r}, cluster_detection_method="deactivate"
)
Parts.open = lambda _: (signal.raise_signal(signal.SIGTERM), os._exit(0))
jt.sweep_grid(jt.load_model({str(LIQUID)!r}), {{"core.radius": [8e5]}}, output="a.nc", distributed=True)
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=240).returncode == -signal.SIGTERM


@pytest.mark.slow
def test_a_killed_sweep_resumes_without_recomputing(whole, command, monkeypatch):
    with start("cut.nc", "--cores", "1") as process:
        while not Path("cut.nc.parts/00000002.npz").exists() and process.poll() is None:
            time.sleep(0.001)
        process.kill()
    finished = len(list(Path("cut.nc.parts").glob("*.npz")))
    assert 3 <= finished < 66 and not Path("cut.nc").exists()
    for change in (["--set", "rock.density=3400"], ["--vary", "orbit.eccentricity=0.01"]):
        assert "has changed" in command(*SWEEP, "cut.nc", *change, code=2).err
    solved, between = [], Points.between
    monkeypatch.setattr(Points, "between", lambda *arguments: solved.append(1) or between(*arguments))
    command(*SWEEP, "cut.nc")
    assert len(solved) == 66 - finished
    assert_datasets_identical(xr.load_dataset("cut.nc"), whole)


@pytest.mark.slow
def test_a_full_disk_leaves_no_output_and_loses_no_chunk(whole, command):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))"
    line = f"import resource, runpy; {limit}; runpy.run_module('jaxtide', run_name='__main__')"
    process = subprocess.Popen(
        [sys.executable, "-c", line, *SWEEP, "full.nc"], stderr=subprocess.PIPE, text=True
    )
    assert "full.nc: could not be written" in finish(process, code=1)
    assert not Path("full.nc").exists() and len(list(Path("full.nc.parts").iterdir())) == 67
    command(*SWEEP, "full.nc")
    assert_datasets_identical(xr.load_dataset("full.nc"), whole)


def test_samples_with_derivatives_and_a_bad_point():
    samples = {"rock.shear.viscosity": [1e14, -1.0, 1e16], "orbit.eccentricity": [0.002, 0.003, 0.004]}
    with pytest.warns(jt.JaxtideWarning, match="(?s)2 of 3 points solved.*shear.viscosity must be positive"):
        result = jt.sweep_samples(
            jt.load_model(SPHERE), samples, derivatives=True, chunk_size=2, output="list.nc"
        )
    assert result["status"].values.tolist() == [0, 1, 0] and np.isnan(result["power"][1])
    assert set(result.coords) == set(samples)
    good = result.isel(sample=[0, 2])
    assert_allclose(good["d_power_d_orbit.eccentricity"], 2 * good["power"] / good["orbit.eccentricity"])
    assert_allclose(
        result["d_k_imag_d_rock.shear.viscosity"][2], jax.grad(lambda x: sphere_k2(x).imag)(1e16), rtol=1e-4
    )


def test_csv_in_and_out_keeps_names_as_text(command):
    Path("odd.toml").write_text(LIQUID.read_text().replace("core", "=a/b"))
    Path("in.csv").write_text("=a/b.radius;=a/b.density\n9,0e5;6000\n2,0e6;6000\n")
    summary = json.loads(command("sweep", "odd.toml", "--samples", "in.csv", "-o", "out.csv", "--json").out)
    good, bad = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert (good["'=a/b.radius"], good["reason"], bad["reason"], bad["k_real"]) == (
        "900000.0",
        "ok",
        "invalid_input",
        "nan",
    )
    assert summary["status"]["invalid_input"] == 1


AWKWARD = ["warm ice", "=a/b [c], (é).d;$\"'", "no\N{NO-BREAK SPACE}break"]


@pytest.mark.parametrize("name", AWKWARD)
def test_samples_of_a_layer_with_any_name_are_stored_and_drawn(command, name):
    model = jt.Model(jt.Body([jt.Liquid(9e5, 6000, name=name), jt.Liquid(18e5, 3000, name="sea")]), ORBIT)
    samples = {f"{name}.radius": [7e5, 8e5, 9e5], "sea.density": [3000, 2800, 2900]}
    kept = ["status", "k_real", "mass"]  # a static liquid surface has no l
    with jt.sweep_samples(model, samples, output="list.nc", progress=False) as stored:
        assert_datasets_close(stored[kept], jt.sweep_samples(model, samples, progress=False)[kept], rtol=0)
        assert_allclose(stored.coords[variable_name(f"{name}.radius")], [7e5, 8e5, 9e5])
    ax = plot_sweep(xr.load_dataset("list.nc"), "mass", Figure().add_subplot())
    assert "radius" in ax.get_xlabel() and "sea density" in ax.get_ylabel()
    if name == AWKWARD[0]:
        command("plot", "list.nc", "--variable", "mass")


def test_in_memory_grid_has_one_compilation(caplog):
    axes = {"core.radius": np.linspace(2e5, 1e6, 5), "core.density": [4000, 5000, 6000]}
    with jax.log_compiles():
        result = jt.sweep_grid(jt.load_model(LIQUID), axes, chunk_size=4, progress=False)
    assert caplog.text.count("Compiling jit(on_mesh)") == 1
    assert_allclose(
        result["mass"],
        4 / 3 * np.pi * (3000 * 1800e3**3 + result["core.radius"] ** 3 * (result["core.density"] - 3000)),
    )


@pytest.mark.parametrize(("worth", "sizes"), [(16, [4, 4, 4, 4]), (15, [8, 8])])
def test_only_a_long_sweep_is_solved_in_batches_that_vectorise(monkeypatch, worth, sizes):
    calls, solve = [], kernel.on_mesh
    monkeypatch.setattr(kernel, "on_mesh", lambda *x: calls.append(len(x[-1])) or solve(*x))
    monkeypatch.setattr(kernel, "FEWEST_VECTORISED", 6)
    monkeypatch.setattr(kernel, "_WORTH_VECTORISING", worth)
    axes = {"core.radius": np.linspace(2e5, 1e6, 5), "core.density": [4000, 5000, 6000]}
    result = jt.sweep_grid(jt.load_model(LIQUID), axes, chunk_size=8, progress=False)
    assert calls == sizes
    excess = result["core.radius"] ** 3 * (result["core.density"] - 3000)
    assert_allclose(result["mass"], 4 / 3 * np.pi * (3000 * 1800e3**3 + excess))


def test_boxes_cover_any_run_of_points_in_order():
    points, numbers = (
        Points({name: np.zeros(size) for name, size in zip("abc", (3, 4, 5), strict=True)}, True),
        np.arange(60),
    )
    for start, stop in ((0, 60), (7, 8), (3, 57), (20, 45)):
        boxes = [numbers.reshape(3, 4, 5)[index].reshape(shape) for index, shape in points.boxes(start, stop)]
        assert np.concatenate(boxes, axis=None).tolist() == list(range(start, stop))


def test_a_huge_grid_is_refused_with_its_size(command):
    axes = ["--vary", "rock.density=lin:3000:4000:1e6", "--vary", "rock.radius=lin:1e6:2e6:1e6"]
    assert "would need 112 TB" in command("sweep", SPHERE, *axes, "--output", "huge.nc", code=2).err
    with pytest.raises(jt.InputError, match="give an output file"):
        jt.sweep_grid(
            jt.Model(jt.load_model(SPHERE).body, ORBIT),
            {"rock.density": np.full(4000, 3500), "rock.radius": np.full(4000, 1800e3)},
        )
