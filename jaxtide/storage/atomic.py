"""Write a file under a temporary name and then rename it, so that no reader meets half of one."""

import os
import uuid
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jaxtide.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_unfinished: set[Path] = set()

DAMAGE = (ValueError, EOFError, AttributeError, zipfile.BadZipFile)
"""What `load_arrays` raises for a file that is no whole archive."""


def check_output(path: PathLike, overwrite: bool) -> None:
    """Refuse an output that could not be written, before any time is spent on it."""
    path = Path(path)
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a folder or a device; name a file")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path}: already exists; choose another name, or pass --force (overwrite=True in Python)"
        )
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} is not writable")


@contextmanager
def writing(path: PathLike, overwrite: bool, folder: Path | None = None) -> Iterator[Path]:
    """Give a temporary path, in `folder` or beside `path`, that becomes `path` if the block succeeds."""
    path = Path(path)
    check_output(path, overwrite)
    temporary = (folder or path.parent) / f".{uuid.uuid4().hex}.partial"
    _unfinished.add(temporary)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        check_output(path, overwrite)
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"could not be written: {error.strerror or error}", str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)


def discard_unfinished() -> None:
    """Remove the temporary files, for a process that is about to end with no time to unwind."""
    for temporary in _unfinished.copy():
        with suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str, overwrite: bool) -> None:
    with writing(path, overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with writing(path, overwrite=True) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def load_arrays(path: Path, names: Collection[str] | None = None) -> dict[str, Any]:
    """All the arrays, or those among `names`."""
    with path.open("rb") as file:
        archive = np.load(file, allow_pickle=False)
        return {name: archive[name][()] for name in archive.files if names is None or name in names}
