"""The state of an unfinished sampling run."""

import json
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jaxtide.errors import InputError
from jaxtide.inversion.sample.chains import Record
from jaxtide.inversion.sample.identity import Identity, OldIdentity, changed_density
from jaxtide.inversion.sample.imitation import Imitation
from jaxtide.inversion.sample.mixture import Mixture
from jaxtide.inversion.sample.ridges import Ridges, no_ridges
from jaxtide.inversion.sample.survey import Survey
from jaxtide.inversion.sample.target import Target
from jaxtide.solver.options import Status
from jaxtide.storage.archives import DAMAGE, load_arrays, save_arrays
from jaxtide.storage.identity import Facts, changed_facts
from jaxtide.storage.versions import UNRECORDED, running_version

FORMAT_VERSION = 3


class Run(NamedTuple):
    survey: Survey
    record: Record
    more_steps: int
    """The solver's `max_steps` if the survey raised it, and otherwise 0."""
    versions: tuple[str, ...]
    """The jaxtide that computed each part: the survey, and then each block of iterations."""


class Checkpoint(NamedTuple):
    run: Run
    identity: Identity | OldIdentity


def save_checkpoint(path: Path, identity: Identity, run: Run) -> None:
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, **run.survey._asdict()}
    mixture, ridges = arrays.pop("imitation")
    arrays.update(mixture._asdict() | ridges._asdict(), more_steps=run.more_steps, versions=run.versions)
    arrays.update({f"record_{name}": values for name, values in run.record.items()})
    arrays.update(facts=json.dumps(identity.facts), probe_points=identity.points)
    arrays.update(probe_names=list(identity.probes), probes=list(identity.probes.values()))
    save_arrays(path, arrays)


def load_checkpoint(path: Path) -> Checkpoint:
    """What the file holds, whichever problem it is of."""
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
        if arrays["format_version"] < 3:
            return Checkpoint(run, OldIdentity.of(json.loads(arrays["settings"]), arrays["probes"]))
        probes = dict(zip(map(str, arrays["probe_names"]), arrays["probes"], strict=True))
        return Checkpoint(run, Identity(dict(json.loads(arrays["facts"])), arrays["probe_points"], probes))
    except InputError:
        raise
    except (KeyError, TypeError, *DAMAGE) as error:
        raise InputError(f"{path}: is damaged, or not a checkpoint; delete it to start again") from error


def check_facts(path: Path, stored: Checkpoint, facts: Facts) -> None:
    """Refuse the checkpoint of another model, or of other settings. It takes no solve."""
    if change := changed_facts(stored.identity.facts, facts):
        _refuse(path, f"another model or other settings: {change}")


def check_results(path: Path, stored: Checkpoint, target: Target) -> None:
    """Refuse the checkpoint if the problem gives other numbers than it did."""
    if change := stored.identity.changed_probe(target) or changed_density(stored.run.record, target):
        others = ", ".join(sorted({*stored.run.versions} - {running_version()}))
        numerics = f"the numerics of another jaxtide ({others})" if others else "another version of a library"
        _refuse(path, f"another model, law, prior or function, or of {numerics}: {change}")


def _refuse(path: Path, cause: str) -> NoReturn:
    raise InputError(
        f"{path}: is the checkpoint of {cause}. Undo the change to resume; to start again, delete the file"
        " or choose another name"
    )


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
