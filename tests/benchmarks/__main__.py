"""python -m tests.benchmarks [PART ...]: print jaxtide's speed beside TidalPy's, as Markdown tables.

Every measurement runs in a new process that is pinned to its cores, which needs Linux.
"""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from tabulate import tabulate

from tests.benchmarks import parts
from tests.benchmarks.inertia import inertia
from tests.benchmarks.interiors import conduction, interiors
from tests.benchmarks.lateral import lateral, truncation
from tests.benchmarks.oceans import oceans
from tests.benchmarks.profiles import profiles
from tests.benchmarks.rotation import rotation
from tests.benchmarks.waiting import presets, waiting

PARTS = {
    "rates": parts.rates,
    "waiting": waiting,
    "presets": presets,
    "profiles": profiles,
    "inertia": inertia,
    "lateral": lateral,
    "truncation": truncation,
    "rotation": rotation,
    "oceans": oceans,
    "interiors": interiors,
    "conduction": conduction,
    **{
        name: getattr(parts, name)
        for name in ("orbits", "equilibrium", "compilation", "shells", "sweep", "accuracy", "settling")
    },
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=", ".join(PARTS) + " (default: the first two)"
    )
    chosen = parser.parse_args().parts or ["rates", "waiting"]
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{processor[1] if processor else platform.machine()}, {len(os.sched_getaffinity(0))} cores;"
        f" Python {platform.python_version()}, JAX {version('jax')}, TidalPy {version('TidalPy')}"
    )
    for name in chosen:
        for headers, rows in PARTS[name]():
            print("\n" + tabulate(rows, headers, "github", disable_numparse=True), flush=True)


if __name__ == "__main__":
    main()
