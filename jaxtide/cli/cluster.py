"""The devices and processes that a sweep runs on. They must be set before JAX makes any array."""

import os
import re
import socket
from argparse import Namespace
from typing import Any

import jax

from jaxtide.errors import InputError, check_count
from jaxtide.numerics.threads import core_count

_MAX_CORES = 1024
_MAX_PROCESSES = 65_536
_OF_SRUN = {f"SLURM_{name}" for name in ("JOB_ID", "STEP_NODELIST", "NTASKS", "PROCID", "LOCALID")}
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
        options = _explicit(arguments) if any(explicit) else _under_slurm(arguments)
        rank = arguments.process_id if any(explicit) else int(os.environ["SLURM_PROCID"])
        if rank == 0 and "coordinator_bind_address" in options:
            _check_can_listen(options["coordinator_bind_address"])
        jax.distributed.initialize(**options)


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
    _, port = _host_and_port("--coordinator", arguments.coordinator)
    check_count("--processes", arguments.processes, 1, _MAX_PROCESSES)
    check_count("--process-id", arguments.process_id, 0, arguments.processes - 1)
    listen = arguments.coordinator if arguments.listen is None else arguments.listen
    return {
        "coordinator_address": arguments.coordinator,
        "coordinator_bind_address": ":".join(_host_and_port("--listen", listen, port)),
        "num_processes": arguments.processes,
        "process_id": arguments.process_id,
        "cluster_detection_method": "deactivate",
    }


def _under_slurm(arguments: Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {"cluster_detection_method": "slurm"}
    if "JAX_LOCAL_DEVICE_IDS" not in os.environ and not _shares_its_gpus():
        # Given None, JAX keeps only the GPU numbered SLURM_LOCALID. Given no numbers, it hides none.
        options["local_device_ids"] = []
    if arguments.listen is not None:
        port = os.environ.get("JAX_COORDINATOR_ADDRESS", "").rpartition(":")[2]
        port = port or os.environ.get("JAX_COORDINATOR_PORT", "")
        port = port or str(_FIRST_PORT + int(os.environ["SLURM_JOB_ID"]) % (65536 - _FIRST_PORT))
        host, port = _host_and_port("--listen", arguments.listen, port)
        os.environ["JAX_COORDINATOR_PORT"] = port  # where the others will call
        options["coordinator_bind_address"] = f"{host}:{port}"
    return options


def _shares_its_gpus() -> bool:
    """Whether other tasks of this step see the GPUs that this one does."""
    if "SLURM_GPUS_PER_TASK" in os.environ or re.fullmatch(
        "[^,]+", os.environ.get("CUDA_VISIBLE_DEVICES", "")
    ):
        return False
    nodes = os.environ.get("SLURM_STEP_NUM_NODES") or os.environ.get("SLURM_NNODES")
    return int(os.environ["SLURM_NTASKS"]) > int(nodes) if nodes else os.environ["SLURM_LOCALID"] != "0"


def _host_and_port(option: str, text: str, default_port: str | None = None) -> tuple[str, str]:
    address = re.fullmatch(r"(\[[^\s\]]+\]|[^\s:]+)(?::(\d{1,5}))?", text)
    port = address and (address[2] or default_port)
    if not (address and port and port.isdigit() and 0 < int(port) < 65536):
        raise InputError(f"{option} must be HOST{'[:PORT]' if default_port else ':PORT'}, not {text!r}")
    return address[1], port
