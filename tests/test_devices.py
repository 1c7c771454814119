"""Several devices, and SLURM's idea of them. JAX fixes its devices once, so each case is a process."""

import os
import subprocess
import sys

import pytest

from tests.paths import ROOT

SHARDED = """
import jax, numpy as np, jaxtide as jt
from jax.sharding import NamedSharding, PartitionSpec
from jaxtide.heat.power import power_from_k2
from tests.bodies import ORBIT, sphere, sphere_k2
from tests.comparisons import assert_allclose

mesh, split = jax.make_mesh((2,), ("bodies",)), PartitionSpec("bodies")
viscosity = np.geomspace(1e12, 1e18, 6)
k2 = lambda x, modulus=60e9: jt.love_numbers(sphere(modulus, x), ORBIT.frequency).k
heat = lambda x, modulus=60e9: jt.heating(sphere(modulus, x), ORBIT).shear[0]
exact_heat = lambda x, modulus=60e9: power_from_k2(sphere_k2(x, modulus), 1800e3, ORBIT)
on_mesh = jax.device_put(viscosity, NamedSharding(mesh, split))

def check(function, exact):
    batched = jax.vmap(function)
    for mapped in (batched, jax.shard_map(batched, mesh=mesh, in_specs=split, out_specs=split)):
        compiled = jax.jit(mapped).lower(on_mesh).compile()
        result = compiled(on_mesh)
        assert result.sharding.spec == split and "all-gather" not in compiled.as_text()
        assert_allclose(result, jax.vmap(exact)(viscosity), rtol=1e-4)

def check_shared_slope(function, exact):
    def total(f, modulus, x):
        return jax.vmap(f, (0, None))(x, modulus).real.sum()
    def by_parts(modulus, x):
        add = lambda modulus, x: jax.lax.psum(total(function, modulus, x), "bodies")
        return jax.shard_map(add, in_specs=(PartitionSpec(), split), out_specs=PartitionSpec())(modulus, x)
    expected = jax.grad(total, 1)(exact, 50e9, viscosity)
    with jax.set_mesh(mesh):
        for summed in (by_parts, lambda *x: total(function, *x)):
            assert_allclose(jax.jit(jax.grad(summed))(50e9, on_mesh), expected, rtol=1e-4)
"""


def python(code, *arguments, **environment):
    line, environment = [sys.executable, "-c", code, *arguments], {**os.environ, **environment}
    result = subprocess.run(line, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "checks",
    [
        "check(k2, sphere_k2); check(heat, exact_heat)",
        pytest.param(
            "check_shared_slope(k2, sphere_k2); check(jax.grad(heat), jax.grad(exact_heat))",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["values", "derivatives"],
)
def test_sharded_arrays_and_shard_map_need_no_options(checks):
    python(SHARDED + checks, JAX_NUM_CPU_DEVICES="2")


def test_tables_and_masses_can_be_built_from_sharded_numbers():
    checks = """
model = jt.load_model("io-juno")
def moment(x):
    radius = 7e5 + 1e3 * jax.numpy.log(x)
    graded = jt.Body([jt.Liquid(radius, jt.Graded([radius / 100, 3000]))])
    built = model.build({"core.radius": radius})[0]
    return graded.mass / 1e21 + built.moment_of_inertia + jt.radial_grid(built)[9] / 1e5
check(moment, moment)
"""
    python(SHARDED + checks, JAX_NUM_CPU_DEVICES="2")


# JAX's own code reads SLURM's variables and hides the GPUs. Only its network service is replaced.
JOINING = """
import sys, jax
from unittest import mock
from jaxtide.cli.arguments import build_parser
from jaxtide.cli.cluster import set_up_devices
line = ["sweep", "m", "--vary", "x=1", "-o", "o.nc", "--distributed", *sys.argv[1:]]
with mock.patch("jax._src.distributed._jax") as runtime, mock.patch("jaxtide.cli.cluster.socket"):
    set_up_devices(build_parser().parse_args(line))
listening = runtime.get_distributed_runtime_service.call_args
calling = runtime.get_distributed_runtime_client.call_args
print(jax.config.values["jax_cuda_visible_devices"], listening and listening[0][0], calling[0][0])
"""
SRUN = {
    "JOB_ID": "4100",
    "STEP_NODELIST": "n[1-2]",
    "STEP_NUM_NODES": "2",
    "NTASKS": "2",
    "PROCID": "0",
    "LOCALID": "0",
}
SECOND_OF_FOUR = {"NTASKS": "4", "PROCID": "1", "LOCALID": "1"}


@pytest.mark.parametrize(
    ("changes", "options", "expected"),
    [
        ({}, [], "all [::]:61444 n1:61444"),
        ({}, ["--listen", "n1"], "all n1:61444 n1:61444"),
        ({}, ["--listen", "[::1]:7777"], "all [::1]:7777 n1:7777"),
        (SECOND_OF_FOUR, [], "1 None n1:61444"),
        (SECOND_OF_FOUR | {"GPUS_PER_TASK": "2"}, [], "all None n1:61444"),
        (
            {},
            ["--coordinator", "a:7", "--processes", "2", "--process-id", "0", "--listen", "b"],
            "all b:7 a:7",
        ),
    ],
)
def test_the_gpus_of_a_slurm_task_and_where_the_coordinator_listens(monkeypatch, changes, options, expected):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    environment = {f"SLURM_{name}": x for name, x in (SRUN | changes).items()}
    assert python(JOINING, *options, **environment).strip() == expected


@pytest.mark.parametrize(
    "first", ["", "import jax", "import importlib.util; importlib.util.find_spec('jax')"]
)
def test_import_turns_on_float64_and_leaves_the_environment_alone(monkeypatch, first):
    monkeypatch.delenv("JAX_ENABLE_X64", raising=False)
    code = f"""
import os
{first}
before = dict(os.environ)
import jaxtide, importlib.util
assert dict(os.environ) == before and importlib.util.find_spec("jax")
import jax.numpy
print(jax.numpy.zeros(1).dtype, "JAX_ENABLE_X64" in os.environ)
"""
    assert python(code).split() == ["float64", "False"]
