"""From an entry of a model file's [free] table to a prior."""

from typing import Any

from jaxtide.errors import InputError
from jaxtide.files.models.bare_numbers import doubt, reading
from jaxtide.files.models.quantities import beside, is_converted, sigma_to_si, to_si, written_unit
from jaxtide.files.toml_tables import choose, entries, spelt_as
from jaxtide.model.slips import Slip, likely_slip, unclear_unit
from jaxtide.study.priors import PRIORS, Prior


def read_prior(table: object, unit: str, path: str) -> Prior:
    """The prior of the `path` whose SI unit is `unit`."""
    name, given = _name_and_numbers(table)
    # A lower bound or a sigma may rightly be tiny, so only one number's size can betray a slip.
    telling = "mean" if name == "normal" else "high"
    numbers = {}
    for key, written in given.items():
        if key == "sigma":
            numbers[key] = sigma_to_si(written, given["mean"], unit)
        else:
            numbers[key] = to_si(written, unit, path if key == telling else "")
    if name == "normal" and is_converted(given["mean"], unit) and not written_unit(given["sigma"]):
        raise InputError(f"the mean has a unit, so give sigma one too; a bare number is in {unit}")
    for key in [key for key in given if key != telling and not written_unit(given[key])]:
        if slip := _doubt_of(key, numbers[key], given, unit, path):
            with reading(key):
                doubt(slip)
    return PRIORS[name](**numbers)


def _name_and_numbers(table: object) -> tuple[str, dict[str, Any]]:
    if not (isinstance(table, dict) and len(table) == 1):
        raise InputError(
            f"give one prior, such as {{ uniform = [low, high] }}; there are {', '.join(PRIORS)}"
        )
    [(written, numbers)] = table.items()
    if spelt_as(written, ("log_normal", "lognormal")):
        raise InputError("a file has no log-normal prior; use log_uniform, or numpyro's LogNormal in Python")
    name = "normal" if spelt_as(written, ("gaussian", "gauss")) else choose(written, PRIORS, "prior")
    keys = list(PRIORS[name].__match_args__)  # type: ignore[attr-defined]
    if isinstance(numbers, list):
        if len(numbers) != len(keys):
            cause = "; write decimal points, not commas" * (len(numbers) > len(keys))
            raise InputError(f"{name} takes [{', '.join(keys)}], not {len(numbers)} numbers{cause}")
        numbers = dict(zip(keys, numbers, strict=True))
    return name, entries(numbers, keys, keys)


def _doubt_of(key: str, bare: float, given: dict[str, Any], unit: str, path: str) -> Slip | None:
    neighbour = given["mean" if key == "sigma" else "high"]
    if slip := unclear_unit(unit, bare):
        return slip
    if is_converted(neighbour, unit) and likely_slip(path, unit, bare):
        return beside(bare, unit, neighbour)
    return None
