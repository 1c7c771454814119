"""What every NetCDF result shares: its kind and format version, and names that NetCDF allows."""

from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jaxtide
from jaxtide.errors import InputError
from jaxtide.presets import PRESETS
from jaxtide.storage.atomic import PathLike, writing

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSIONS = {"posterior": 5, "sweep": 1, "map": 1, "profiles": 1}
_SLASH = "\N{DIVISION SLASH}"
_DOT = "\N{ONE DOT LEADER}"


def variable_name(path: str) -> str:
    """NetCDF reads a slash, "." and ".." as groups, so a name holds look-alikes in their place."""
    return _DOT * len(path) if path in (".", "..") else path.replace("/", _SLASH)


def path_of(name: str) -> str:
    """The inverse of `variable_name`."""
    return "." * len(name) if name in (_DOT, 2 * _DOT) else name.replace(_SLASH, "/")


def with_swept_coordinates(sweep: "xr.Dataset") -> "xr.Dataset":
    """The sweep with every swept path as a coordinate.

    NetCDF lists the coordinates of samples between spaces, so a name that holds one opens as a variable.
    """
    names = map(variable_name, str(sweep.attrs.get("swept", "")).split("\n"))
    if not (plain := [name for name in names if name in sweep.data_vars]):
        return sweep
    result = sweep.set_coords(plain)
    result.set_close(sweep.close)
    return result


def provenance(kind: str, model_text: str, *libraries: str) -> dict[str, Any]:
    """The attributes at the root of a result."""
    versions = {f"{name}_version": version(name) for name in ("jax", *libraries)}
    own = {
        "jaxtide_kind": kind,
        "format_version": FORMAT_VERSIONS[kind],
        "jaxtide_version": jaxtide.__version__,
    }
    return {**own, **versions, "model": model_text}


def save(result: "xr.Dataset | xr.DataTree", path: PathLike, overwrite: bool) -> None:
    with writing(path, overwrite) as temporary:
        # HDF5 does not recover from a full disk, so it writes to memory.
        temporary.write_bytes(result.to_netcdf(engine="h5netcdf"))


def kind_of(path: PathLike) -> str:
    """Which kind of result a file holds. It refuses other files, and formats from a later release."""
    import h5netcdf

    if Path(path).suffix.lower() == ".toml" or (str(path) in PRESETS and not Path(path).exists()):
        raise InputError(f"{path}: is a model, not a result; run jaxtide sample or jaxtide sweep on it first")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with h5netcdf.File(path, "r") as file:
            kind, found = str(file.attrs.get("jaxtide_kind")), int(file.attrs.get("format_version", 0))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: not a NetCDF-4 file, or a damaged one") from error
    if kind not in FORMAT_VERSIONS:
        raise InputError(f"{path}: not a result that jaxtide wrote")
    if found > FORMAT_VERSIONS[kind]:
        raise InputError(f"{path}: has format version {found}, from a later jaxtide; upgrade to read it")
    return kind
