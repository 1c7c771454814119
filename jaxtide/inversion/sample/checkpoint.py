"""The state of an unfinished run, and what it records so that it is never resumed for another problem."""

import copy
import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jaxtide.errors import InputError
from jaxtide.inversion.problem import Inversion, example_of
from jaxtide.inversion.sample.mixture import Mixture
from jaxtide.inversion.sample.proposal import Proposal, Ridges, no_ridges
from jaxtide.inversion.sample.record import Record
from jaxtide.inversion.sample.survey import Survey
from jaxtide.inversion.sample.target import Target
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.status import Status
from jaxtide.storage.atomic import DAMAGE, load_arrays, save_arrays
from jaxtide.storage.identity import (
    UNRECORDED,
    Facts,
    changed_facts,
    changed_result,
    datum_facts,
    model_facts,
    orbit_facts,
    running_version,
    solver_facts,
)
from jaxtide.study.observations import Meaning, meanings_of
from jaxtide.study.priors import PRIORS
from jaxtide.tides.response import Harmonics

_FREE, _OBSERVED = "the list of free parameters", "the list of data"
_PROBES = 64
_MOST_STARTS = 8
_SAME_LOG_DENSITY = 0.01
"""A change of 1% in the density. Very precise data magnify rounding, and the chains' program has its own."""
_NO_DENSITY = 1e200
"""A trajectory that could not start records a stand-in beyond this."""

FORMAT_VERSION = 3


class Identity(NamedTuple):
    facts: Facts
    points: np.ndarray
    """In the coordinates u, with shape (probes, parameters)."""
    probes: dict[str, np.ndarray]
    """Each result at the points. They stand for a user's functions, which have no text to compare."""

    def changed_probe(self, target: Target) -> str | None:
        change = changed_result(self.probes, _probe(target, self.points))
        return change and f"at one of the points that it records, {change}"


def identify(target: Target, settings: Mapping[str, int], starts: np.ndarray) -> Identity:
    """The probes reach into the priors' tails, and the chains' `starts` add some in the posterior."""
    starts = starts[:_MOST_STARTS]
    count = _PROBES - len(starts)
    points = np.vstack([starts, np.linspace(1, 4, count)[:, None] * _scattered(count, target.size)])
    return Identity(facts_of(target.inversion, settings), points, _probe(target, points))


def _scattered(count: int, size: int) -> np.ndarray:
    """Fixed points between −1 and 1."""
    return np.sin(np.outer(np.arange(1, count + 1), np.sqrt(np.arange(size) + 2)))


def _probe(target: Target, points: np.ndarray) -> dict[str, np.ndarray]:
    """Causes come before their effects, so that a refusal names the first."""
    result = target.describe(points)
    return {
        **{f"the prior's value of {name}": x for name, x in result["parameters"].items()},
        "the log prior": result["log_prior"],
        "the status": result["status"],
        "the orbit's frequency": result["frequency"],
        # χ² is large wherever precise data are missed, and would hide a change in all the others.
        **{f"the prediction of {name}": x for name, x in result["predicted"].items() if name != "chi2"},
    }


def facts_of(inversion: Inversion, settings: Mapping[str, int]) -> Facts:
    facts: Facts = {name: int(x) for name, x in settings.items()}
    facts |= {_FREE: list(inversion.free), _OBSERVED: sorted(inversion.observed)}
    if inversion.model:
        facts |= model_facts(inversion.model)
    if isinstance(inversion.orbit, AnyOrbit):
        facts |= orbit_facts(inversion.orbit)
    for name, prior in inversion.free.items():
        numbers = dataclasses.astuple(prior) if type(prior) in PRIORS.values() else ()
        facts[f"the prior of {name}"] = [type(prior).__name__, *map(float, numbers)]
    meanings = meanings_of(inversion.observed)
    for name, datum in inversion.observed.items():
        facts |= datum_facts(name, meanings[name])
        facts |= _numbers_of_datum(name, datum.value, datum.sigma, datum.limits)
    pairs = [[*sorted(pair), float(x)] for pair, x in inversion.correlations.items() if x]
    facts["the list of correlations"] = sorted(pairs)
    return facts | solver_facts(inversion.solver, example_of(inversion).body)


def _numbers_of_datum(name: str, value: Any, sigma: Any, limits: Mapping[str, float]) -> Facts:
    numbers = {"value": value, "sigma": sigma}
    numbers |= {"lower limit": limits.get("above"), "upper limit": limits.get("below")}
    return {f"the {part} of the datum {name}": None if x is None else float(x) for part, x in numbers.items()}


def in_order(inversion: Inversion, facts: Facts) -> Inversion:
    """The problem with its priors in the order of a stored run, whose coordinates follow that order."""
    names = facts.get(_FREE, [])
    if names == list(inversion.free) or sorted(names) != sorted(inversion.free):
        return inversion
    ordered = copy.copy(inversion)  # `replace` would give its warnings again
    vars(ordered)["free"] = {name: inversion.free[name] for name in names}
    return ordered


def changed_density(record: Record, target: Target) -> str | None:
    """Words for a change in the posterior's density at some of the draws, which every checkpoint holds."""
    if not record:
        return None
    points, stored = record["u"].reshape(-1, target.size), record["lp"].ravel()
    chosen = np.linspace(0, len(stored) - 1, _PROBES).astype(int)
    result, stored = target.evaluate(points[chosen]), stored[chosen]
    present = result["log_prior"] + result["log_likelihood"]
    name = "the log density"
    stored = np.where(abs(stored) < _NO_DENSITY, stored, present)
    change = changed_result({name: stored}, {name: present}, {name: np.array(_SAME_LOG_DENSITY)})
    return change and f"at one of its draws, {change}"


class OldIdentity(NamedTuple):
    """That of versions 1 and 2, which record the data and the settings, but nothing of the model."""

    facts: Facts
    probes: np.ndarray
    """The log prior, χ² + 1, each parameter and the margin of each limit, at fixed points."""

    @classmethod
    def of(cls, settings: Mapping[str, Any], probes: np.ndarray) -> "OldIdentity":
        facts = {name: settings[name] for name in ("chains", "draws", "warmup", "seed")}
        facts |= {_FREE: list(settings["free"]), _OBSERVED: sorted(settings["observed"])}
        for name, entries in settings["observed"].items():
            is_limit = isinstance(entries[0], dict)
            numbers = (None, None, entries[0]) if is_limit else (entries[0], entries[1], {})
            facts |= _numbers_of_datum(name, *numbers)
            if meaning := entries[1 if is_limit else 2 :]:
                quantity, degree, frequency, *harmonics = meaning
                tide = Harmonics(*harmonics) if harmonics else None
                described = datum_facts(name, Meaning(quantity, degree, frequency, tide))
                facts |= {key: x for key, x in described.items() if x != "function"}
        return cls(facts, probes)

    def changed_probe(self, target: Target) -> str | None:
        result = target.evaluate(1.5 * _scattered(_PROBES, target.size))
        present = {"the log prior": result["log_prior"], "chi2 + 1": result["predicted"]["chi2"] + 1}
        present |= {f"the prior's value of {x}": result["parameters"][x] for x in target.inversion.free}
        stored = dict(zip(present, self.probes, strict=False))
        # The margins are stored in the order in which the limits were listed, which may have changed.
        margins = np.sort(self.probes[len(present) :], axis=0), np.sort(result["margins"].T, axis=0)
        if not np.allclose(*margins, rtol=1e-3, atol=0, equal_nan=True):
            return "at one of the points that it records, the prediction for a limit differs"
        # Precise data magnify the rounding in χ².
        change = changed_result(stored, present, {"chi2 + 1": 1e-3 * stored["chi2 + 1"]})
        return change and f"at one of the points that it records, {change}"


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
    mixture, ridges = arrays.pop("proposal")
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
        arrays["proposal"] = Proposal(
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
