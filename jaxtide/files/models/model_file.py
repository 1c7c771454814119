"""Read a model file or a packaged preset, and write one."""

import dataclasses
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxtide.closures.balance import SECTION, Balance
from jaxtide.errors import InputError, is_quiet, located, quietly, suggest, warn
from jaxtide.files.models.layer_reader import read_body, read_orbit
from jaxtide.files.models.quantities import (
    FIRST_STRICT_VERSION,
    noting_doubts,
    reading,
    to_si,
    warn_of_doubts,
)
from jaxtide.files.models.study_reader import read_correlations, read_observed, read_prior
from jaxtide.files.text import read_text
from jaxtide.files.toml_tables import as_table, as_tables, choose, entries, lookup, parse_toml, spelt_as
from jaxtide.model.body import Body
from jaxtide.model.cautions import warn_of
from jaxtide.model.node import required_fields
from jaxtide.presets import PRESETS
from jaxtide.radial.options import METHODS, Solver
from jaxtide.storage.atomic import PathLike, write_text
from jaxtide.study.cautions import interior_cautions, model_cautions
from jaxtide.study.description import MODEL_FORMAT_VERSION, model_text
from jaxtide.study.interior import BALANCES, SPIN_PATHS, check_absent_path
from jaxtide.study.model import Model
from jaxtide.study.priors import PRIORS

_SECTIONS = (
    "format_version",
    "dynamic",
    "orbit",
    "layer",
    SECTION,
    "mass",
    "tied",
    "free",
    "observed",
    "correlation",
    "solver",
)
_DEEPEST_PATH = 8

_VERSION = re.compile(r"(?im)^[ \t]*format[_-]version[ \t]*=[ \t]*\d+")


def load_model(source: PathLike) -> Model:
    """Read a model file, or a preset.

    Args:
        source: The path of a TOML file, or the name of a preset if there is no such file.

    Returns:
        The model, with every number in SI.
    """
    notes: list[str] = []
    with located(source):
        model = parse_model(read_text(_file_of(source)), notes)
    warn_of_doubts(notes, source)
    if not is_quiet():
        warn_of([*interior_cautions(model.body, model.orbit), *model_cautions(model)], f"{source}: ")
    return model


def _file_of(source: PathLike) -> PathLike:
    if Path(source).exists() and not (Path(source).is_dir() and source in PRESETS):
        return source
    if str(source).lower() not in PRESETS:
        raise InputError(f"no such file or preset; {suggest(source, PRESETS)}")
    return PRESETS[str(source).lower()]


@quietly()
def parse_model(text: str, notes: list[str] | None = None) -> Model:
    """The model in a file's text. If its format is an old one, `notes` gains how bare numbers were read."""
    document = parse_toml(text)
    is_strict = _version(lookup(document, "format_version")) >= FIRST_STRICT_VERSION
    with noting_doubts(None if is_strict else [] if notes is None else notes):
        model = _model(document)
    vars(model)["_source"] = text
    return model


def _model(document: dict[str, Any]) -> Model:
    if lookup(document, "conduction") is not None:
        raise InputError(f'a conducting shell goes under [{SECTION}], with kind = "conduction"')
    sections = entries(document, _SECTIONS, ["orbit", "layer"], "section")
    _check_place_of_dynamic(sections)
    body = read_body(as_tables(sections["layer"], "layer"), sections.get("dynamic"))
    equilibrium = _equilibrium(sections[SECTION], body) if SECTION in sections else None
    plain = Model(body, read_orbit(sections["orbit"], _spin_varies(sections)), equilibrium=equilibrium)
    if "mass" in sections:
        # The mass has a path, which the rest may name. It is met only once the ties are read.
        with reading("mass"):
            vars(plain).update(_mass(sections["mass"], plain))
        del vars(plain)["_parameters"]
    readers = {"tied": _tied, "free": _free, "solver": _solver}
    with reading("observed"):
        observed = read_observed(sections.get("observed", {}), plain)
    correlations = read_correlations(sections.get("correlation", []), observed)
    settings: dict[str, Any] = {"observed": observed, "correlations": correlations}
    for name, reader in readers.items():
        if name in sections:
            with reading(name):
                settings.update(reader(sections[name], plain))
    model = dataclasses.replace(plain, **settings)
    _warn_of_overruled(sections["layer"], plain, model)
    return model


def _spin_varies(sections: dict[str, Any]) -> bool:
    tables = [x for name in ("free", "tied") if isinstance(x := sections.get(name), dict)]
    nested = [x for table in tables if isinstance(x := lookup(table, "orbit"), dict)]
    written = [*(key for table in tables for key in table), *(f"orbit.{key}" for x in nested for key in x)]
    return any(spelt_as(path, SPIN_PATHS) for path in written)


def _warn_of_overruled(tables: list[Any], written: Model, model: Model) -> None:
    """A `rheology` line is added to a converted file by hand, far from the ties at its end."""
    for name, table in zip(model.body.names, tables, strict=True) if model.tied else ():
        line = lookup(table, "rheology")
        for path in (f"{name}.shear.{key.lower()}" for key in line) if isinstance(line, dict) else ():
            if path in model.tied and written.values[path] != model.values[path]:
                warn(
                    f"tied: {path} follows {model.tied[path]}, so the value in its rheology line is not used"
                )


def find_path(model: Model, written: object) -> str:
    """The path of `model` that `written` spells, in any letter case."""
    if not spelt_as(str(written), model.values):
        check_absent_path(written)
    return choose(written, model.values, "parameter")


def _version(version: object) -> int:
    if version is None:
        return 1
    if type(version) is not int or version < 1:
        raise InputError(f"format_version must be a whole number from 1, not {version!r:.60}")
    if version > MODEL_FORMAT_VERSION:
        raise InputError(f"has format_version {version}, from a later jaxtide; upgrade to read it")
    return version


def _check_place_of_dynamic(sections: dict[str, Any]) -> None:
    """TOML gives a key to the last heading above it."""
    for name, section in sections.items():
        for table in section if isinstance(section, list) else [section]:
            if isinstance(table, dict) and isinstance(lookup(table, "dynamic"), bool):
                raise InputError(f"{name}: dynamic belongs at the top of the file, before any [heading]")


def _by_path(table: object, model: Model) -> dict[str, Any]:
    """TOML nests a path that was written without quotes."""

    def flatten(keys: tuple[str, ...], value: Any) -> Iterator[tuple[str, Any]]:
        is_nested = isinstance(value, dict) and value and len(keys) < _DEEPEST_PATH
        if is_nested and ".".join(keys).lower() not in known and not any(lookup(value, x) for x in PRIORS):
            for key, inner in value.items():
                yield from flatten((*keys, key), inner)
        else:
            yield ".".join(keys), value

    paths = model.values
    known = {path.lower() for path in paths}
    pairs = [pair for key, value in as_table(table).items() for pair in flatten((key,), value)]
    if len(dict(pairs)) < len(pairs):
        raise InputError("a path is given twice")
    for written, _ in pairs:
        if not spelt_as(written, paths):
            check_absent_path(written)
    return entries(dict(pairs), paths, what="parameter")


def _equilibrium(table: object, body: Body) -> Balance:
    with located(SECTION):
        if isinstance(table, list):
            raise InputError(f"only one layer settles, so head it with [{SECTION}], in single brackets")
        implied = "melt" if lookup(table, "conductivity") is None else "conduction"
        kind = BALANCES[choose(lookup(table, "kind") or implied, BALANCES, "kind")]
        if kind is not BALANCES["melt"] and lookup(table, "basal_power") is not None:
            raise InputError("a shell's basal_power is a result; to impose one, give it under [observed]")
        fields = dataclasses.fields(kind)
        given = entries(table, ["kind", *(x.name for x in fields)], required_fields(fields))
        given.pop("kind", None)
        if isinstance(given["layer"], str):
            given["layer"] = spelt_as(given["layer"], body.names) or given["layer"]
        for field in (x for x in fields if x.name in given and "unit" in x.metadata):
            # The c of c/T is usually written in W/m.
            unit = (
                "W/m"
                if given.get("exponent") == 1 and str(given[field.name]).endswith("W/m")
                else field.metadata["unit"]
            )
            with located(field.name):
                given[field.name] = to_si(given[field.name], unit, field.name)
    return kind(**given)


def _mass(table: object, model: Model) -> dict[str, Any]:
    given = entries(table, ["value", "solve_for"], ["value", "solve_for"])
    with located("value"):
        mass = to_si(given["value"], "kg", "mass")
    return {"mass": mass, "solve_for": find_path(model, given["solve_for"])}


def _tied(table: object, model: Model) -> dict[str, Any]:
    paths = model.values
    return {"tied": {path: choose(x, paths, "parameter") for path, x in _by_path(table, model).items()}}


def _free(table: object, model: Model) -> dict[str, Any]:
    free = {}
    for path, prior in _by_path(table, model).items():
        with reading(path):
            free[path] = read_prior(prior, model.unit(path), path)
    return {"free": free}


def _solver(table: object, _: Model) -> dict[str, Any]:
    given = entries(table, Solver.__match_args__)
    if "method" in given:
        given["method"] = choose(given["method"], METHODS, "method")
    return {"solver": Solver(**given)}


def save_model(model: Model, path: PathLike, *, overwrite: bool = False) -> None:
    """Write TOML of the newest format, which `load_model` reads as the same model.

    An unchanged model keeps its file's text and comments, if that text means the same in the newest format.

    Args:
        model: What to store. Its numbers are written in SI.
        path: The file to write.
        overwrite: Whether a file that is already there may be replaced.
    """
    if not isinstance(model, Model):
        raise InputError(f"expected a jaxtide.Model, not {type(model).__name__}; try Model(body, orbit)")
    write_text(path, _newest_text(model), overwrite)


@quietly()
def _newest_text(model: Model) -> str:
    if (source := model._source) is None:
        return model_text(model)
    line = f"format_version = {MODEL_FORMAT_VERSION}"
    text = _VERSION.sub(line, source, count=1) if _VERSION.search(source) else f"{line}\n{source}"
    with suppress(InputError):  # such as a bare angle
        if text == source or parse_model(text) == model:
            return text
    return model_text(replace(model))
