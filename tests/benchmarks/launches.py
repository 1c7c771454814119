"""python -m tests.benchmarks.launches [CASE ...]: compile for an H100, and count the launches of one call.

It needs no GPU, but Python 3.12 or later and NVIDIA's compiler. It has been run with these:

    pip install jax==0.11.2 jax-cuda13-plugin==0.11.2
    pip install nvidia-cuda-nvcc==13.0.88 nvidia-cuda-runtime==13.0.96 nvidia-nvvm==13.0.88

It fails if a case does not compile, or passes its limit of launches or of memory.
"""

import os
import re
import sys
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import jax
import numpy as np
from jax.experimental.topologies import get_topology_desc
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from tabulate import tabulate

import jaxtide as jt
from jaxtide.numerics import devices
from jaxtide.sweep.kernel import kernel_of, on_mesh
from jaxtide.sweep.points import DEFAULT_CHUNK
from tests.benchmarks.devices import WORK
from tests.bodies import ORBIT, porous_io

TURNS = 54
"""Of an innermost loop whose length depends on the data. They are about the steps of a porous Io."""
MOST_GIGABYTES = 24
SIZES_AND_LIMITS = {
    "k2": (100_000, 5_000),
    "heating": (100_000, 20_000),
    "k2-gradient": (100_000, 20_000),
    "heat-gradient": (100_000, 200_000),
    "equilibrium": (10_000, 10_000),
    "equilibrium-gradient": (1_000, 20_000),
    "lateral": (32, 100_000),
    "sweep": (DEFAULT_CHUNK, 10_000),
    "sweep-derivatives": (DEFAULT_CHUNK, 20_000),
}
H100 = {
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "device_memory_size": 80 * 2**30,
    "memory_bandwidth": 3_350_000_000_000,
    "l2_cache_size": 50 * 2**20,
    "shared_memory_per_core": 228 * 1024,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 227 * 1024,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "threads_per_block_limit": 1024,
    **{f"thread_dim_limit_{axis}": x for axis, x in zip("xyz", (1024, 1024, 64), strict=True)},
    **{f"block_dim_limit_{axis}": x for axis, x in zip("xyz", (2**31 - 1, 65535, 65535), strict=True)},
    **dict.fromkeys(["driver_version", "runtime_version", "compile_time_toolkit_version"], '"13.0.0"'),
    "cuda_compute_capability": "{major: 9 feature_extension: ACCELERATED_FEATURES}",
}
NO_LAUNCH = r" (parameter|constant|tuple|get-tuple-element|bitcast|opt-barrier|[a-z-]+-done)\(|AllocateBuffer"


def count_launches(module):
    """Those in a row, from the text of a compiled module.

    A branch counts as its longest arm. A loop of unknown length counts as `TURNS` turns, unless it holds
    another such loop, and then as one.
    """
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", module, re.M | re.S))

    def called_by(line):
        return [name for name in re.findall(r"%([\w.-]+)", line.partition(" = ")[2]) if name in bodies]

    def is_open(line):
        return " while(" in line and "known_trip_count" not in line

    @cache
    def has_open_loop(name):
        return any(is_open(x) or any(map(has_open_loop, called_by(x))) for x in bodies[name].splitlines())

    def of_line(line):
        if not re.search(r" (while|conditional|call)\(", line):
            return 0 if re.search(NO_LAUNCH, line) else 1
        counts = [of_body(name) for name in called_by(line)]
        if " conditional(" in line:
            return max(counts)
        if known := re.search(r'known_trip_count":\{"n":"(\d+)', line):
            return int(known[1]) * sum(counts)
        return sum(counts) * (TURNS if is_open(line) and not any(map(has_open_loop, called_by(line))) else 1)

    @cache
    def of_body(name):
        return sum(map(of_line, bodies[name].splitlines()))

    return of_body(re.search(r"^ENTRY %(\S+)", module, re.M)[1])


def absent_h100():
    """A mesh of one device that JAX can compile for."""
    toolkit = Path(find_spec("nvidia").submodule_search_locations[0], "cu13")
    os.environ["PATH"] += f"{os.pathsep}{toolkit / 'bin'}"
    os.environ["XLA_FLAGS"] = f"--xla_gpu_cuda_data_dir={toolkit} --xla_gpu_force_compilation_parallelism=1"
    jax.config.update("jax_platforms", "cpu")
    numbers = " ".join(f"{name}: {x}" for name, x in H100.items())
    target = f'platform_name: "CUDA" device_description_str: "NVIDIA H100" gpu_device_info {{{numbers}}}'
    target += " dnn_version_info {major: 9 minor: 12}"
    return Mesh(get_topology_desc(platform="cuda", target_config=target, topology="1x1x1").devices, "points")


def lowered(name, size, mesh):
    def abstract(shape, *split):
        return jax.ShapeDtypeStruct(shape, float, sharding=NamedSharding(mesh, PartitionSpec(*split)))

    if name in WORK:
        return jax.jit(jax.vmap(WORK[name].function)).lower(abstract((size,)), abstract((size,)))
    varied = {"layer2.shear.viscosity": np.array([1e12, 1e18]), "layer2.thickness": np.array([5e4, 4e5])}
    kernel = kernel_of(jt.Model(porous_io(), ORBIT), varied, [*varied] if "derivatives" in name else [])
    return on_mesh.lower(
        mesh, jax.tree.map(lambda x: abstract(x.shape), kernel), abstract((size, 2), "points")
    )


@mock.patch.object(devices, "platform", lambda: "gpu")
def main(names):
    warnings.simplefilter("ignore", jt.JaxtideWarning)
    mesh, rows, passed = absent_h100(), [], True
    for name in names or SIZES_AND_LIMITS:
        size, limit = SIZES_AND_LIMITS[name]
        compiled = lowered(name, size, mesh).compile()
        launches = count_launches(compiled.as_text())
        gigabytes = compiled.memory_analysis().temp_size_in_bytes / 1e9
        rows.append([name, f"{size:,}", f"{launches:,}", f"{limit:,}", f"{gigabytes:.1f}"])
        passed &= launches <= limit and gigabytes <= MOST_GIGABYTES
    headers = ["For an H100", "bodies", "launches in a row", "at most", f"GB, at most {MOST_GIGABYTES}"]
    print(tabulate(rows, headers, "github", disable_numparse=True))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
