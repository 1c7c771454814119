"""The folder of finished chunks, from which a sweep resumes."""

import hashlib
import json
import shutil
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import numpy as np

from jaxtide.errors import InputError
from jaxtide.storage.atomic import DAMAGE, load_arrays, save_arrays, write_text
from jaxtide.storage.identity import (
    UNRECORDED,
    Facts,
    changed_facts,
    changed_result,
    datum_facts,
    model_facts,
    running_version,
    solver_facts,
)
from jaxtide.study.model import Model
from jaxtide.sweep.kernel import Chunk, derivative_name
from jaxtide.sweep.old_parts import further_data, old_digest
from jaxtide.sweep.points import Points, axis_bytes

FORMAT_VERSION = 3
"""Version 2 records in each chunk the jaxtide that computed it, and 3 has facts in place of a digest."""
_VERSION = "jaxtide_version"
_FEWEST_SOLVED_AGAIN = 32
_MOST_CHUNKS_READ = 16
_FLAT_SLOPE = 1e-8
"""A slope of one logarithm against another that rounding alone may give."""


def fingerprint(model: Model, points: Points, derivatives: Sequence[str]) -> str:
    """The facts that settle the numbers, as JSON. Comments, priors and the data's values do not."""
    further = further_data(model, [*points.values, *derivatives])
    facts: Facts = {
        "the list of swept paths": list(points.values),
        "the sweep's shape": list(points.shape),
        "the list of derivatives": list(derivatives),
        "the list of predicted data": sorted(further),
    }
    for path, axis in points.values.items():
        digest = hashlib.sha256(axis_bytes(axis)).hexdigest()[:16]
        facts[f"the digest of the values of {path}"] = digest
    facts |= model_facts(model) | solver_facts(model.solver, model.body)
    for name, meaning in further.items():
        facts |= datum_facts(name, meaning)
    return json.dumps(facts)


class Parts:
    """OUTPUT.parts holds a manifest, and a file for each chunk that appears only when it is whole."""

    def __init__(
        self, output: Path, model: Model, points: Points, derivatives: Sequence[str], chunk_size: int
    ) -> None:
        self.folder = output.with_name(output.name + ".parts")
        self.manifest = self.folder / "manifest.json"
        self._model, self._points, self._derivatives = model, points, derivatives
        self._chunk_size = chunk_size
        self._facts = json.loads(fingerprint(model, points, derivatives))

    def open(self) -> None:
        """Start the folder, or check that the one there belongs to this sweep."""
        if self.manifest.exists():
            self.check()
        elif self.folder.exists() and (not self.folder.is_dir() or any(self.folder.glob("[!.]*"))):
            raise InputError(f"{self.folder}: is in the way, and has no manifest; delete it or move it")
        else:
            self.folder.mkdir(exist_ok=True)
            entries = {"format_version": FORMAT_VERSION, "chunk_size": self._chunk_size, "facts": self._facts}
            write_text(self.manifest, json.dumps(entries), overwrite=True)

    def check(self) -> None:
        """Refuse a manifest of another model, grid or chunk size."""
        try:
            found = json.loads(self.manifest.read_text())
            version = int(found["format_version"])
            if version <= FORMAT_VERSION:
                size = found["chunk_size"]
                stored = dict(found["facts"]) if version >= 3 else found["fingerprint"]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.manifest}: is damaged; delete its folder to start again") from error
        if version > FORMAT_VERSION:
            raise InputError(f"{self.folder}: is from a later jaxtide; upgrade to resume it")
        if version >= 3:
            if change := changed_facts(stored, self._facts):
                self._refuse(f"the model or the grid has changed: {change}")
        elif stored != old_digest(self._model, self._points, self._derivatives):
            self._refuse("the model or the grid has changed")
        if size != self._chunk_size:
            self._refuse(f"the chunk size has changed from {size} to {self._chunk_size}")

    def check_results(self, finished: Sequence[int], solve: Callable[[np.ndarray], Chunk]) -> None:
        """Solve some points of the `finished` chunks again, and refuse if they come out otherwise."""
        numbers, stored = self._some_results(finished)
        points = self._points.at(numbers)
        size = self._chunk_size
        chunks = [solve(points[start : start + size]) for start in range(0, len(points), size)]
        present = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
        present = {"status": present["status"]} | present  # a new failure explains all the rest
        if change := changed_result(stored, present, self._noise_of_derivatives(points, present)):
            others = ", ".join(sorted(self.versions(finished).keys() - {running_version()}))
            suspect = f"jaxtide, which was {others}," if others else "a library"
            self._refuse(
                f"a law or a function of your own, or {suspect} has changed: at a point that was solved"
                f" again, {change}"
            )

    def _some_results(self, finished: Sequence[int]) -> tuple[np.ndarray, Chunk]:
        """The numbers of about a chunk's worth of points, from all over these chunks, and their results.

        An edit may matter in only a part of the sweep, and a whole chunk costs no more than one point.
        """
        wanted = max(self._chunk_size, _FEWEST_SOLVED_AGAIN)
        indices = np.asarray(finished)[_spread(len(finished), _MOST_CHUNKS_READ)]
        random, numbers, samples = np.random.default_rng(0), [], []
        for index in indices:
            chunk = self.load(index)
            chunk.pop(_VERSION, None)
            # At random, to fall out of step with the grid; by status, to take both solved and failed points.
            rows = np.lexsort([random.random(len(chunk["status"])), chunk["status"]])
            rows = rows[_spread(len(rows), wanted // len(indices))]
            numbers.append(index * self._chunk_size + rows)
            samples.append({name: x[rows] for name, x in chunk.items()})
        names = [name for name in samples[0] if all(name in sample for sample in samples)]
        return np.concatenate(numbers), {name: np.concatenate([x[name] for x in samples]) for name in names}

    def _noise_of_derivatives(self, points: np.ndarray, results: Chunk) -> Chunk:
        """A derivative that is truly zero comes out as rounding, which differs between machines."""
        values = self._model.values | dict(zip(self._points.values, points.T, strict=True))
        noise = {}
        for path in self._derivatives:
            size = np.where(values[path] == 0, 1, np.abs(values[path]))
            for name, result in results.items():
                noise[derivative_name(name, path)] = np.nan_to_num(_FLAT_SLOPE * abs(result) / size)
        return noise

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(
            f"{self.folder}: holds an unfinished sweep, but {cause}. Undo the change to resume; to start"
            " again, delete the folder or name another output"
        )

    @cached_property
    def _version(self) -> str:
        """It is first read after a chunk is solved, when all the code that a sweep runs has loaded."""
        return running_version()

    def _file(self, index: int) -> Path:
        return self.folder / f"{index:08d}.npz"

    def has(self, index: int) -> bool:
        return self._file(index).exists()

    def save(self, index: int, chunk: Chunk) -> None:
        save_arrays(self._file(index), {**chunk, _VERSION: self._version})

    def versions(self, indices: Iterable[int]) -> dict[str, int]:
        """List the jaxtides that computed these chunks, each with the index of one of its own."""
        return {str(self.load(index, [_VERSION]).get(_VERSION, UNRECORDED)): index for index in indices}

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


def _spread(length: int, most: int) -> np.ndarray:
    """Up to `most` positions, evenly spaced from the first to the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)
