"""Several devices, and SLURM's idea of them. JAX fixes its devices once, so each case is a process."""

import os
import subprocess
import sys
from unittest import mock

import pytest

from jaxtide.cli import cluster
from jaxtide.cli.arguments import build_parser
from jaxtide.errors import InputError
from tests.paths import ROOT

SHARDED = """
import jax, numpy as np, jaxtide as jt
from jax.sharding import NamedSharding, PartitionSpec
from tests.bodies import power_from_k2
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "checks",
    [
        "check(k2, sphere_k2); check(heat, exact_heat)",
        "check_shared_slope(k2, sphere_k2); check(jax.grad(heat), jax.grad(exact_heat))",
    ],
    ids=["values", "derivatives"],
)
def test_sharded_arrays_and_shard_map_need_no_options(checks):
    python(SHARDED + checks, JAX_NUM_CPU_DEVICES="2")


@pytest.mark.slow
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


SRUN = {
    "SLURM_JOB_ID": "4100",
    "SLURM_STEP_NODELIST": "n[1-2]",
    "SLURM_STEP_NUM_NODES": "2",
    "SLURM_NTASKS": "2",
    "SLURM_PROCID": "0",
    "SLURM_LOCALID": "0",
}
SECOND_OF_FOUR = {"SLURM_NTASKS": "4", "SLURM_PROCID": "1", "SLURM_LOCALID": "1"}


@pytest.fixture
def join(monkeypatch):
    """What a sweep asks of `jax.distributed.initialize`. JAX and the network are both mocks."""

    def run(environment, options=(), first_node="192.0.2.1"):
        monkeypatch.setattr(cluster, "jax", library := mock.Mock(**{"config.jax_num_cpu_devices": 1}))
        monkeypatch.setattr(cluster, "socket", network := mock.Mock())
        network.getaddrinfo.return_value = [(2, 1, 6, "", (first_node, 0))]
        line = ["sweep", "m", "--vary", "x=1", "-o", "o.nc", "--distributed", *options]
        with mock.patch.dict(os.environ, SRUN | environment, clear=True):
            cluster.set_up_devices(build_parser().parse_args(line))
        library.config.update.assert_any_call("jax_enable_preemption_service", False)
        return library.distributed.initialize.call_args.kwargs

    return run


@pytest.mark.parametrize(
    ("changes", "options", "listening", "calling"),
    [
        ({}, "", "n1:61444", "n1:61444"),
        ({"SLURM_STEP_NODELIST": "gpu7"}, "", "gpu7:61444", "gpu7:61444"),
        ({"SLURM_STEP_NODELIST": "a,b[1-3]"}, "", "a:61444", "a:61444"),
        ({"SLURM_STEP_NODELIST": "r[1-2]n[03,07-09]-ib,x"}, "", "r1n03-ib:61444", "r1n03-ib:61444"),
        ({"JAX_COORDINATOR_PORT": "7777"}, "", "n1:7777", "n1:7777"),
        ({"JAX_COORDINATOR_ADDRESS": "head:7"}, "", "head:7", "head:7"),
        ({}, "--listen b", "b:61444", "n1:61444"),
        ({}, "--listen [::1]:7777", "[::1]:7777", "n1:7777"),
        ({}, "--coordinator a:7 --processes 2 --process-id 0", "a:7", "a:7"),
        ({}, "--coordinator a:7 --processes 2 --process-id 0 --listen b", "b:7", "a:7"),
    ],
)
def test_the_coordinator_listens_only_where_it_is_called(join, changes, options, listening, calling):
    assert join(changes, options.split()) == {
        "coordinator_bind_address": listening,
        "coordinator_address": calling,
        "num_processes": 2,
        "process_id": 0,
        "cluster_detection_method": "deactivate",
    }


def test_a_first_node_that_knows_itself_only_as_loopback_needs_an_address(join):
    with pytest.raises(InputError, match="other nodes cannot reach; give --listen"):
        join({}, first_node="127.0.1.1")
    assert join({}, ["--listen", "192.0.2.1"], "127.0.1.1")["coordinator_bind_address"] == "192.0.2.1:61444"
    assert join({"SLURM_STEP_NUM_NODES": "1"}, [], "127.0.1.1")["coordinator_bind_address"] == "n1:61444"


@pytest.mark.parametrize(
    ("changes", "gpus"),
    [({}, [1]), ({"SLURM_GPUS_PER_TASK": "2"}, None), ({"JAX_LOCAL_DEVICE_IDS": "0,1"}, None)],
)
def test_slurm_tasks_that_share_gpus_take_one_each(join, changes, gpus):
    asked = join(SECOND_OF_FOUR | changes)
    assert (asked["process_id"], asked["num_processes"], asked.get("local_device_ids")) == (1, 4, gpus)


@pytest.mark.parametrize(
    ("coordinator", "changes", "gpus"),
    [
        ("127.0.0.1", {"CUDA_VISIBLE_DEVICES": "4,5,6,7"}, [1, 3]),
        ("localhost", {"CUDA_VISIBLE_DEVICES": "4"}, [0]),
        ("localhost", {"JAX_LOCAL_DEVICE_IDS": "0,1"}, None),
        ("a", {"CUDA_VISIBLE_DEVICES": "4,5", "MPI_LOCALRANKID": "0", "MPI_LOCALNRANKS": "2"}, [0]),
        ("a", {"OMPI_COMM_WORLD_LOCAL_RANK": "0", "OMPI_COMM_WORLD_LOCAL_SIZE": "1"}, None),
        ("a", {}, None),
    ],
)
def test_processes_on_one_host_divide_its_gpus(join, coordinator, changes, gpus):
    options = f"--coordinator {coordinator}:7 --processes 2 --process-id 1".split()
    assert join(changes, options).get("local_device_ids") == gpus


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
