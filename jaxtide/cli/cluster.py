"""The devices and processes that a sweep runs on. They must be set before JAX makes any array."""

import glob
import ipaddress
import os
import re
import socket
from argparse import Namespace
from typing import Any

import jax

from jaxtide.errors import InputError, check_count
from jaxtide.numerics.devices import core_count

_MAX_CORES = 1024
_MAX_PROCESSES = 65_536
_OF_SRUN = {f"SLURM_{name}" for name in ("JOB_ID", "STEP_NODELIST", "NTASKS", "PROCID", "LOCALID")}
_OF_LAUNCHERS = (
    ("OMPI_COMM_WORLD_LOCAL_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("MPI_LOCALRANKID", "MPI_LOCALNRANKS"),
)
"""Where Open MPI, and MPICH or Intel's, put a process's rank on its host and the number of them there."""
_FIRST_PORT = 61_440
"""As in JAX, a job's number picks its port from here up."""


def set_up_devices(arguments: Namespace) -> None:
    explicit = [x is not None for x in (arguments.coordinator, arguments.processes, arguments.process_id)]
    if any(explicit) and not (all(explicit) and arguments.distributed):
        raise InputError("--coordinator, --processes and --process-id go together, with --distributed")
    if arguments.listen is not None and not arguments.distributed:
        raise InputError("--listen goes with --distributed")
    if arguments.distributed and not any(explicit) and not set(os.environ) >= _OF_SRUN:
        raise InputError("--distributed needs srun, or else --coordinator, --processes and --process-id")
    if arguments.cores is not None:
        check_count("--cores", arguments.cores, 1, _MAX_CORES)
    already_set = jax.config.jax_num_cpu_devices > 0 or "device_count" in os.environ.get("XLA_FLAGS", "")  # type: ignore[attr-defined]
    if arguments.cores or not already_set:
        jax.config.update("jax_num_cpu_devices", arguments.cores or core_count())
    if arguments.distributed:
        # The processes exchange no arrays, so they need open no sockets but the coordinator's.
        jax.config.update("jax_cpu_collectives_implementation", None)
        # That service would take SIGTERM, and only note it for a program that asks.
        jax.config.update("jax_enable_preemption_service", False)
        options = _explicit(arguments) if any(explicit) else _under_slurm(arguments)
        if options["process_id"] == 0:
            _check_can_listen(options["coordinator_bind_address"])
        jax.distributed.initialize(**options, cluster_detection_method="deactivate")


def _check_can_listen(address: str) -> None:
    """JAX's coordinator crashes where it cannot."""
    host, _, port = address.rpartition(":")
    try:
        places = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        for place in places:
            try:
                return socket.create_server(place[4], family=place[0]).close()
            except OSError:
                if place is places[-1]:
                    raise
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise OSError(f"the coordinator cannot listen at {address}: {reason}") from error


def _explicit(arguments: Namespace) -> dict[str, Any]:
    host, port = _host_and_port("--coordinator", arguments.coordinator)
    check_count("--processes", arguments.processes, 1, _MAX_PROCESSES)
    check_count("--process-id", arguments.process_id, 0, arguments.processes - 1)
    listen = arguments.coordinator if arguments.listen is None else arguments.listen
    options = {
        "coordinator_address": arguments.coordinator,
        "coordinator_bind_address": ":".join(_host_and_port("--listen", listen, port)),
        "num_processes": arguments.processes,
        "process_id": arguments.process_id,
    }
    rank, count = _place_on_host(host, arguments)
    if count > 1 and "JAX_LOCAL_DEVICE_IDS" not in os.environ:
        gpus = _gpu_count() or count
        options["local_device_ids"] = list(range(rank % gpus, gpus, count))
    return options


def _place_on_host(coordinator: str, arguments: Namespace) -> tuple[int, int]:
    """This process's rank among those on its host, and their number, as far as can be told."""
    for rank, count in _OF_LAUNCHERS:
        if os.environ.get(rank, "").isdigit() and os.environ.get(count, "").isdigit():
            return int(os.environ[rank]), int(os.environ[count])
    is_loopback = re.fullmatch(r"localhost|127\.[\d.]+|\[::1\]", coordinator)
    return (arguments.process_id, arguments.processes) if is_loopback else (0, 1)


def _gpu_count() -> int:
    """Without asking JAX, which would claim them."""
    if visible := os.environ.get("CUDA_VISIBLE_DEVICES"):
        return len(visible.split(","))
    return len(glob.glob("/dev/nvidia[0-9]*"))


def _under_slurm(arguments: Namespace) -> dict[str, Any]:
    """JAX can read SLURM's variables, but does not tell the address that it finds, to listen only there."""
    rank, given = int(os.environ["SLURM_PROCID"]), os.environ.get("JAX_COORDINATOR_ADDRESS")
    port = os.environ.get("JAX_COORDINATOR_PORT")
    port = port or str(_FIRST_PORT + int(os.environ["SLURM_JOB_ID"]) % (65536 - _FIRST_PORT))
    host, port = _host_and_port("JAX_COORDINATOR_ADDRESS", given or _first_node(), port)
    listen = os.environ.get("JAX_COORDINATOR_BIND_ADDRESS") if arguments.listen is None else arguments.listen
    if listen is None and rank == 0 and (_node_count() or 1) > 1:
        _check_others_can_reach(host)
    own_host, own_port = _host_and_port("--listen", host if listen is None else listen, port)
    options: dict[str, Any] = {
        "coordinator_address": f"{host}:{port if given else own_port}",
        "coordinator_bind_address": f"{own_host}:{own_port}",
        "num_processes": int(os.environ["SLURM_NTASKS"]),
        "process_id": rank,
    }
    if "JAX_LOCAL_DEVICE_IDS" not in os.environ and _shares_its_gpus():
        options["local_device_ids"] = [int(os.environ["SLURM_LOCALID"])]
    return options


def _first_node() -> str:
    """The first name in a list such as `rack[1-2]n[03,07-09],gpu1`, which is rack1n03."""
    return re.sub(r"\[(\d+)[^\]]*\]", r"\1", os.environ["SLURM_STEP_NODELIST"]).partition(",")[0]


def _node_count() -> int | None:
    nodes = os.environ.get("SLURM_STEP_NUM_NODES") or os.environ.get("SLURM_NNODES")
    return int(nodes) if nodes else None


def _check_others_can_reach(host: str) -> None:
    """Debian's /etc/hosts gives a node's own name a loopback address, where the others would call in vain."""
    if host == "localhost" or re.fullmatch(r"[\d.]+|\[.*\]", host):  # then the others call that too
        return
    try:
        addresses = [str(place[4][0]) for place in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    except OSError:  # the attempt to listen says so
        return
    if addresses and all(ipaddress.ip_address(address).is_loopback for address in addresses):
        raise InputError(
            f"on the first node, its name {host} leads only to {addresses[0]}, which other nodes cannot"
            " reach; give --listen the address by which they know it"
        )


def _shares_its_gpus() -> bool:
    """Whether other tasks of this step see the GPUs that this one does."""
    if "SLURM_GPUS_PER_TASK" in os.environ or re.fullmatch(
        "[^,]+", os.environ.get("CUDA_VISIBLE_DEVICES", "")
    ):
        return False
    nodes = _node_count()
    return int(os.environ["SLURM_NTASKS"]) > nodes if nodes else os.environ["SLURM_LOCALID"] != "0"


def _host_and_port(option: str, text: str, default_port: str | None = None) -> tuple[str, str]:
    address = re.fullmatch(r"(\[[^\s\]]+\]|[^\s:]+)(?::(\d{1,5}))?", text)
    port = address and (address[2] or default_port)
    if not (address and port and port.isdigit() and 0 < int(port) < 65536):
        raise InputError(f"{option} must be HOST{'[:PORT]' if default_port else ':PORT'}, not {text!r}")
    return address[1], port
