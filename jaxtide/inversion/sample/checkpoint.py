"""The state of an unfinished sampling run."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxtide.errors import InputError
from jaxtide.inversion.sample.chains import Record
from jaxtide.inversion.sample.imitation import Imitation
from jaxtide.inversion.sample.mixture import Mixture
from jaxtide.inversion.sample.ridges import Ridges, no_ridges
from jaxtide.inversion.sample.survey import Survey
from jaxtide.inversion.sample.target import Target
from jaxtide.solver.options import Status
from jaxtide.storage.archives import DAMAGE, load_arrays, save_arrays
from jaxtide.storage.versions import UNRECORDED, running_version
from jaxtide.study.observations import Observation, is_plain, meaning_of, measurements

FORMAT_VERSION = 2


class Run(NamedTuple):
    survey: Survey
    record: Record
    more_steps: int
    """The solver's `max_steps` if the survey raised it, and otherwise 0."""
    versions: tuple[str, ...]
    """The jaxtide that computed each part: the survey, and then each block of iterations."""


class Identity(NamedTuple):
    """What must not change between a run and its resumption."""

    settings: str
    probes: np.ndarray
    """The problem's values at some fixed points, since a user's function has no text to compare."""


def identify(target: Target, **settings: int) -> Identity:
    result = target.evaluate(1.5 * np.sin(np.outer(np.arange(1, 65), np.sqrt(np.arange(target.size) + 2))))
    inversion = target.inversion
    data = {name: _described(name, datum) for name, datum in inversion.observed.items()}
    probes = [
        result["log_prior"],
        result["predicted"]["chi2"] + 1,
        *(result["parameters"][x] for x in inversion.free),
        *result["margins"].T,
    ]
    described = {
        "free": list(inversion.free),
        "observed": data,
        **{name: int(x) for name, x in settings.items()},
    }
    return Identity(json.dumps(described), np.array(probes))


def _described(name: str, datum: Observation) -> list[Any]:
    numbers: list[Any] = [datum.limits] if datum.limits else [*measurements({name: datum})[name]]
    if is_plain(name, datum):
        return numbers
    quantity, degree, frequency, harmonics = meaning_of(name, datum)
    return [*numbers, "function" if callable(quantity) else quantity, degree, frequency, *(harmonics or ())]


def save_checkpoint(path: Path, identity: Identity, run: Run) -> None:
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, **identity._asdict(), **run.survey._asdict()}
    mixture, ridges = arrays.pop("imitation")
    arrays.update(mixture._asdict() | ridges._asdict(), more_steps=run.more_steps, versions=run.versions)
    arrays.update({f"record_{name}": values for name, values in run.record.items()})
    save_arrays(path, arrays)


def load_checkpoint(path: Path, identity: Identity) -> Run:
    try:
        arrays = load_arrays(path)
        if arrays["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: is a checkpoint from a later jaxtide; upgrade to resume it")
        if arrays["format_version"] == 1:
            arrays = _from_version_1(arrays)
        arrays["imitation"] = Imitation(
            Mixture(*(arrays[name] for name in Mixture._fields)),
            Ridges(*(arrays[name] for name in Ridges._fields)),
        )
        record = {name.removeprefix("record_"): x for name, x in arrays.items() if name.startswith("record_")}
        survey = Survey(*((Survey._field_defaults | arrays)[name] for name in Survey._fields))
        run = Run(survey, record, int(arrays["more_steps"]), tuple(map(str, arrays["versions"])))
        settings, probes = arrays["settings"], arrays["probes"]
    except InputError:
        raise
    except (KeyError, *DAMAGE) as error:
        raise InputError(f"{path}: is damaged, or not a checkpoint; delete it to start again") from error
    if settings != identity.settings or not np.allclose(
        probes, identity.probes, rtol=1e-3, atol=0, equal_nan=True
    ):
        cause = "another model or other settings"
        if settings == identity.settings and run.versions[-1] != running_version():
            cause = (
                f"another model, or of other numerics (from jaxtide {run.versions[-1]}), with these settings"
            )
        raise InputError(
            f"{path}: is the checkpoint of {cause} ({settings}); restore them to resume, or delete it to"
            " start again"
        )
    return run


def _from_version_1(arrays: dict[str, Any]) -> dict[str, Any]:
    """It measured only the prior that went unsolved, which stands in for the posterior's loss."""
    unsolved = arrays["unsolved_fraction"]
    added = {
        "impossible_share": np.nan,
        "unsolved_weight": unsolved,
        "failure": Status.TOO_STIFF if unsolved else Status.OK,
        "more_steps": 0,
        "versions": [UNRECORDED],
        **no_ridges(arrays["means"].shape[1])._asdict(),
    }
    if "record_diverging" in arrays:
        added["record_at_wall"] = np.zeros_like(arrays["record_diverging"])
    return arrays | added
