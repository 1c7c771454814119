"""The folder of finished chunks, from which a sweep resumes."""

import dataclasses
import hashlib
import json
import shutil
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxtide.equilibrium.settings import SECTION, settling_layer
from jaxtide.errors import InputError
from jaxtide.model.graded import Graded, nodes_in
from jaxtide.model.orbit import KeplerOrbit
from jaxtide.model.varying import Varying
from jaxtide.solver.options import LATERAL_OPTIONS
from jaxtide.storage.archives import DAMAGE, load_arrays, save_arrays
from jaxtide.storage.atomic import write_text
from jaxtide.storage.versions import UNRECORDED, running_version
from jaxtide.study.model import Model, is_scale
from jaxtide.study.quantities import Meaning
from jaxtide.sweep.kernel import Chunk, further_data
from jaxtide.sweep.points import Points

FORMAT_VERSION = 2
"""Version 2 records in each chunk the jaxtide that computed it."""
_VERSION = "jaxtide_version"


def fingerprint(model: Model, points: Points, derivatives: Sequence[str]) -> str:
    """A digest of all that settles the numbers. Comments, priors and the data's values do not."""
    kinds = [_kinds(layer) for layer in model.body.layers]
    if model.body.dynamic:
        kinds.append(["dynamic"])
    if isinstance(model.orbit, KeplerOrbit):
        kinds.append(["kepler", f"locked {model.orbit.locked}", f"{model.orbit.tolerance:.12g}"])
    if model.equilibrium:
        kinds.append([SECTION, settling_layer(model.body, model.equilibrium), int(model.equilibrium.knots)])
    # Twelve digits, since a solved density may differ in its last bit between machines.
    values = {
        path: f"{value:.12g}"
        for path, value in model.values.items()
        if path != "orbit.period" and not (value == 1 and is_scale(model, path))
    }
    solver = [model.solver.method, float(model.solver.resolution), model.solver.max_steps]
    if model.body._varies:
        solver += [getattr(model.solver, name) for name in LATERAL_OPTIONS]
    settings = [kinds, values, dict(model.tied), model.solve_for, solver, list(derivatives), points.shape]
    if further := further_data(model, [*points.values, *derivatives]):
        settings.append([_measured(name, meaning, model) for name, meaning in further.items()])
    digest = hashlib.sha256(json.dumps([settings, list(points.values)], sort_keys=True).encode())
    for axis in points.values.values():
        mantissa, exponent = np.frexp(axis)
        digest.update(np.ldexp(np.round(mantissa * 2.0**36), exponent - 36).astype("<f8").tobytes())
    return digest.hexdigest()


def _measured(name: str, meaning: Meaning, model: Model) -> list[object]:
    """A function has no text to compare, so its value stands for it."""
    quantity = f"{meaning.quantity(model.body):.9g}" if callable(meaning.quantity) else meaning.quantity
    return [name, quantity, meaning.degree, f"{meaning.frequency or 0:.12g}", *(meaning.harmonics or ())]


def _kinds(layer: Any) -> list[object]:
    """The names of a layer's class and of its rheologies, and its switches.

    A layer that release 1.0.0 could hold must keep its list, or that release's sweeps would not resume.
    """
    parts = [layer, *(getattr(layer, field.name) for field in dataclasses.fields(layer))]
    classes = [x if isinstance(x, type) else type(x) for x in parts if dataclasses.is_dataclass(x)]
    switches: list[object] = [x for x in parts if isinstance(x, bool)]
    switches += [bool(table.log) for table in nodes_in(layer, Graded)]
    switches += [bool(varying.log) for varying in nodes_in(layer, Varying)]
    if getattr(layer, "advection", "phase") != "phase":
        switches.append(layer.advection)
    return [*(kind.__name__ for kind in classes), *switches]


class Parts:
    """OUTPUT.parts holds a manifest, and a file for each chunk that appears only when it is whole."""

    def __init__(self, output: Path, fingerprint: str, chunk_size: int) -> None:
        self.folder = output.with_name(output.name + ".parts")
        self.manifest = self.folder / "manifest.json"
        self._expected = {
            "format_version": FORMAT_VERSION,
            "fingerprint": fingerprint,
            "chunk_size": chunk_size,
        }

    def open(self) -> None:
        """Start the folder, or check that the one there belongs to this sweep."""
        if self.manifest.exists():
            self.check()
        elif self.folder.exists() and (not self.folder.is_dir() or any(self.folder.glob("[!.]*"))):
            raise InputError(f"{self.folder}: is in the way, and has no manifest; delete it or move it")
        else:
            self.folder.mkdir(exist_ok=True)
            write_text(self.manifest, json.dumps(self._expected), overwrite=True)

    def check(self) -> None:
        try:
            found = json.loads(self.manifest.read_text())
            version = int(found["format_version"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.manifest}: is damaged; delete its folder to start again") from error
        if version > FORMAT_VERSION:
            raise InputError(f"{self.folder}: is from a later jaxtide; upgrade to resume it")
        if found != self._expected | {"format_version": version}:
            raise InputError(
                f"{self.folder}: holds an unfinished sweep, but the model, the grid or the chunk size has"
                " changed; restore them to resume, or delete the folder to start again"
            )

    def _file(self, index: int) -> Path:
        return self.folder / f"{index:08d}.npz"

    def has(self, index: int) -> bool:
        return self._file(index).exists()

    def save(self, index: int, chunk: Chunk) -> None:
        save_arrays(self._file(index), {**chunk, _VERSION: running_version()})

    def versions(self, indices: Iterable[int]) -> set[str]:
        """Of the jaxtides that computed these chunks."""
        return {str(self.load(index, [_VERSION]).get(_VERSION, UNRECORDED)) for index in indices}

    def load(self, index: int, names: Collection[str] | None = None) -> Chunk:
        try:
            return load_arrays(self._file(index), names)
        except DAMAGE as error:
            raise InputError(f"{self._file(index)}: is damaged; delete it and run the sweep again") from error

    def discard_leftovers(self) -> None:
        """Delete what a killed run was in the middle of writing."""
        for path in self.folder.glob(".*.partial"):
            path.unlink(missing_ok=True)

    def bytes_used(self) -> int:
        return sum(path.stat().st_size for path in self.folder.glob("*.npz"))

    def remove(self) -> None:
        shutil.rmtree(self.folder)
