"""Nobody waits for the compiler twice, or after Ctrl-C."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import filelock
import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide.storage import caches as cache
from jaxtide.storage import programs
from jaxtide.study.builder import builder_of
from tests.bodies import ORBIT
from tests.comparisons import assert_allclose
from tests.paths import LIQUID, SPHERE

# Every number here has a decimal point, so that `write_model` changes it.
MODEL = """
orbit = { frequency = 4.1e-5, eccentricity = 0.004, obliquity = "0.001 rad" }
mass = { value = 9.0e22, solve_for = "core.density" }
tied = { "lid.shear.modulus" = "mantle.shear.modulus", "lid.bulk" = "mantle.bulk" }
correlation = [{ between = ["k2_real", "Q"], value = 0.3 }]

[[layer]]
name = "core"
kind = "liquid"
radius = 800.0e3
density = 6000.0

[[layer]]
name = "mantle"
kind = "solid"
radius = 1700.0e3
density = 3300.0
shear = { rheology = "andrade", modulus = 50.0e9, viscosity = 1.0e16, exponent = 0.3 }
bulk = 200.0e9

[[layer]]
name = "lid"
kind = "solid"
radius = 1820.0e3
density = 3000.0
shear = { rheology = "maxwell", modulus = 50.0e9, viscosity = 1.0e22 }
bulk = 200.0e9

[free]
"core.radius" = { uniform = [700.0e3, 900.0e3] }
"mantle.shear.viscosity" = { log_uniform = [1.0e14, 1.0e18] }
"mantle.shear.modulus" = { truncated_normal = [40.0e9, 20.0e9, 10.0e9, 80.0e9] }

[observed]
k2_real = { value = 0.08, sigma = 0.03 }
Q = { value = 11.0, sigma = 3.0 }
"""
COMMANDS = {
    "solve": [],
    "fit": ["--starts", "4"],
    "sample": ["--chains", "1", "--draws", "20", "--warmup", "0", "--output", "out.nc", "--force"],
    "sweep": [
        "--vary",
        "lid.thickness=5e4,1e5",
        "--derivatives",
        "lid.density",
        "--output",
        "out.nc",
        "--force",
    ],
}


def write_model(factor):
    Path("m.toml").write_text(re.sub(r"\d+\.\d+", lambda x: f"{float(x[0]) * factor:.9f}", MODEL))
    return jt.load_model("m.toml")


@pytest.fixture
def compilations():
    """Every program that JAX hands to its compiler or looks up in its cache on disk."""
    events = []

    def listen(name, seconds, **_):
        events.extend([name] * name.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize(
    "name",
    [
        "solve",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("fit", "sweep")),
        pytest.param("sample", marks=[pytest.mark.slow, pytest.mark.exhaustive]),
    ],
)
def test_no_number_in_a_model_file_recompiles(command, compilations, monkeypatch, name):
    monkeypatch.setattr("jaxtide.cli.commands.sweep.set_up_devices", lambda _: None)
    write_model(1.0)
    command(name, "m.toml", *COMMANDS[name])
    assert compilations
    compilations.clear()
    model = write_model(1.03)
    result = json.loads(command(name, "m.toml", "--json", *COMMANDS[name]).out)
    assert not compilations

    # The answer is that of the new numbers.
    if name == "solve":
        values, k = {}, result["k"][0]
    elif name == "fit":
        values, k = result["parameters"], result["predicted"]["k2_real"]
    elif name == "sweep":
        values, k = {"lid.thickness": 5e4}, xr.load_dataset("out.nc")["k_real"][0]
    else:
        posterior = jt.Posterior.load("out.nc")
        values = {path: x[0, 0] for path, x in posterior.draws.items()}
        k, chi2 = (posterior.data["predictions"][x][0, 0] for x in ("k2_real", "chi2"))
        inversion = jt.Inversion.from_model(model)
        assert_allclose(chi2, (inversion.residuals(inversion.predict(values)) ** 2).sum(), rtol=1e-7)
    body, orbit = model.build(values)
    assert_allclose(k, jt.love_numbers(body, orbit.frequency).k.real, rtol=1e-9)


@pytest.mark.slow
def test_a_later_process_neither_traces_nor_compiles(tmp_path):
    def entries_after_fit(text):
        Path("m.toml").write_text(text)
        environment = {**os.environ, "JAXTIDE_CACHE_DIR": str(tmp_path / "cache")}
        line = [sys.executable, "-m", "jaxtide", "fit", "m.toml", "--starts", "2", "--json"]
        result = json.loads(subprocess.check_output(line, env=environment))
        files = [*tmp_path.glob("cache/*.trace"), *tmp_path.glob("cache/*-cache")]
        return {path: path.stat().st_mtime_ns for path in files}, result["predicted"]["k2_imag"]

    first, _ = entries_after_fit(SPHERE.read_text())
    second, k = entries_after_fit(SPHERE.read_text().replace("-0.015", "-0.02").replace("1e9,", "1e10,"))
    assert first == second and {path.suffix for path in first} == {".trace", ""}
    assert k == pytest.approx(-0.02)


@pytest.mark.slow
def test_a_function_of_ones_own_is_never_served_from_an_earlier_fit():
    core = {"density": 8000.0}
    inversion = jt.Inversion(
        lambda x: jt.Body([jt.Liquid(x["radius"], core["density"]), jt.Liquid(1800e3, 3000.0)]),
        ORBIT,
        {"radius": jt.Uniform(100e3, 1200e3)},
        {"moment_of_inertia": jt.Observation(0.38, 0.002)},
    )
    for core["density"] in (8000.0, 6000.0):
        fitted = jt.fit(inversion, starts=2).parameters
        assert inversion.build(fitted).moment_of_inertia == pytest.approx(0.38)


def test_a_traced_model_of_many_shells_builds_the_same_body():
    melt = jt.load_model("io-juno").body.layers[2]
    shells = [
        jt.Solid(1e5 * i, 3300.0, jt.Maxwell(6e10, jt.Graded([1e15, 1e16])), 2e11) for i in range(1, 16)
    ]
    melts = [replace(melt, radius=x, name=None, shear_parameters={}) for x in (1.7e6, 1.8e6)]
    model = jt.Model(jt.Body([*shells, *melts]), ORBIT, tied={"layer3.density": "layer2.density"})
    values = {
        "layer2.density": 4000.0,
        "layer5.thickness": 5e4,
        "layer7.shear.viscosity.values.1": 3e17,
        "layer16.shear_parameters.exponent": 0.2,
    }
    traced = jax.jit(lambda build, x: build.interior(x).body)(builder_of(model, values), values)
    expected = jt.Model(model.build(values)[0], ORBIT).values
    assert {path: expected[path] for path in values} == values
    assert jt.Model(jax.tree.map(np.asarray, traced), ORBIT).values == expected


AS_IN_A_TERMINAL = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
from jaxtide.cli.main import main
"""


def interrupt(arguments, is_time, setup=""):
    line = [sys.executable, "-c", f"{AS_IN_A_TERMINAL}{setup}\nsys.exit(main())", *arguments]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not is_time() and process.poll() is None:
                time.sleep(0.002)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "interrupted" in errors and "Traceback" not in errors, errors


def test_ctrl_c_does_not_wait_for_compiled_code_or_leave_half_a_file():
    code = """
import hashlib, jaxtide.cli.commands.solve as solve
from jaxtide.storage.atomic import writing
def for_hours(_):
    with writing("result", False) as temporary:
        temporary.write_text("half")
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 4096)
solve.run = for_hours
"""
    interrupt(["solve", "europa"], lambda: any(Path().iterdir()), code)
    assert not any(Path().iterdir())


def test_ctrl_c_lets_the_cache_finish_its_entry():
    code = """
import pathlib, time, jaxtide.cli.commands.solve as solve, jaxtide.storage.caches as caches
caches.stop_writing = pathlib.Path("stopped").touch
solve.run = lambda _: (pathlib.Path("started").touch(), time.sleep(3600))
"""
    interrupt(["solve", "europa"], Path("started").exists, code)
    assert Path("stopped").exists()


def test_a_script_can_turn_the_cache_on_after_it_has_compiled(monkeypatch, tmp_path):
    code = """
import jax, jaxtide as jt
jax.jit(jax.numpy.cos)(1.0)
print(jt.use_compilation_cache())
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(jax.numpy.sin)(1.0)
"""
    monkeypatch.setenv("JAXTIDE_CACHE_DIR", str(folder := tmp_path / "cache"))
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == str(folder)
    assert any(folder.glob("jit_sin*")) and not any(folder.glob("jit_cos*"))


def test_without_flock_ctrl_c_leaves_no_lock_on_the_cache(monkeypatch):
    code = """
import pathlib, time, filelock, jaxtide.cli.commands.solve as solve
from jaxtide.storage.caches import use_compilation_cache
filelock.FileLock = filelock.SoftFileLock
solve.run = lambda _: (use_compilation_cache(), pathlib.Path("started").touch(), time.sleep(3600))
"""
    monkeypatch.setenv("JAXTIDE_CACHE_DIR", "cache")
    interrupt(["solve", "europa"], Path("started").exists, code)
    assert Path("cache").is_dir() and not any(Path("cache").iterdir())


def test_without_flock_the_lock_of_a_killed_process_is_removed(monkeypatch, tmp_path):
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)
    monkeypatch.setattr(cache, "_ABANDONED_SECONDS", 0.1)
    monkeypatch.setattr(cache, "jax", mock.Mock())
    monkeypatch.setenv("JAXTIDE_CACHE_DIR", str(tmp_path))
    Path(".lockfile").write_text("4321\nanother-node\n")
    assert cache.use_compilation_cache() == tmp_path and not Path(".lockfile").exists()


TRACING = """
import os, pathlib, sys, jax, jaxtide
def edit(moment):
    if moment == sys.argv[1]:
        pathlib.Path("jaxtide/model/probe.py").write_text("FACTOR = 3.00")
from jaxtide.model.probe import FACTOR
edit("after the import")
from jaxtide.storage.caches import stored_trace
from jaxtide.storage.identity import running_version
scaled = lambda x: edit("while tracing") or FACTOR * x
print(stored_trace(scaled, [jax.ShapeDtypeStruct((), float)], "", pathlib.Path())(1.0), running_version())
"""


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["after the import", "while tracing"])
def test_a_trace_is_not_stored_if_the_source_changes_under_it(moment):
    def run(moment):
        return subprocess.check_output([sys.executable, "-c", TRACING, moment], text=True).split()

    shutil.copytree(Path(jt.__file__).parent, "jaxtide", ignore=shutil.ignore_patterns("__pycache__"))
    Path("jaxtide/model/probe.py").write_text("FACTOR = 2.0")
    assert run(moment) == ["2.0", f"{jt.__version__}+edited"] and not list(Path().glob("*.trace"))
    value, version = run("never")
    assert value == "3.0" and "edited" not in version and list(Path().glob("*.trace"))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_checkpoint_survives_ctrl_c(command):
    arguments = ["sample", str(LIQUID), "--chains", "1", "--draws", "3000", "--output", "cut.nc"]
    checkpoint = Path("cut.nc.checkpoint")
    interrupt([*arguments, "--quiet"], checkpoint.exists)
    assert list(Path().iterdir()) == [checkpoint]
    assert "finding modes" not in command(*arguments).err and Path("cut.nc").exists()


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_draws(command):
    programs._compile.cache_clear()  # other tests compile with other options, which round otherwise
    arguments = ["sample", str(LIQUID), "--chains", "2", "--draws", "2000", "--output"]
    checkpoint, sizes = Path("cut.nc.checkpoint"), set()
    with subprocess.Popen([sys.executable, "-m", "jaxtide", *arguments, "cut.nc", "-q"]) as process:
        while len(sizes) < 3 and process.poll() is None:
            sizes |= {checkpoint.stat().st_size} if checkpoint.exists() else set()
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not Path("cut.nc").exists()
    assert "other settings" in command(*arguments, "cut.nc", "--seed", 1, code=2).err
    assert "resuming" in command(*arguments, "cut.nc").err and not checkpoint.exists()
    command(*arguments, "whole.nc")
    assert jt.Posterior.load("cut.nc").data.identical(jt.Posterior.load("whole.nc").data)
