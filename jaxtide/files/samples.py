"""Lists of parameter values for a sweep."""

from pathlib import Path

import numpy as np

from jaxtide.errors import InputError, located
from jaxtide.files.delimited import read_table
from jaxtide.files.text import read_text
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.storage.atomic import PathLike
from jaxtide.storage.netcdf import path_of

_MAX_BYTES = 256 * 2**20
_MAX_ROWS = 2_000_000


def read_samples(path: PathLike) -> dict[str, np.ndarray]:
    """Columns in SI under a line of paths, or the draws in a posterior file."""
    if Path(path).suffix.lower() == ".nc":
        draws = Posterior.load(path).draws
        return {path_of(name): values.ravel() for name, values in draws.items()}
    with located(path):
        table = read_table(read_text(path, _MAX_BYTES), 1, _MAX_ROWS)
        names = table.names()
        if not names or len(set(names)) < len(names) or table.labels:
            raise InputError("needs one line with a different path for each column, and then only numbers")
        return dict(zip(names, table.numbers(len(names), range(len(names))), strict=True))
