"""Sample a posterior that may have several modes and curved ridges."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from jaxtide.errors import InputError, check_count, warn
from jaxtide.inversion.failures import NoValidDraw, with_more_steps
from jaxtide.inversion.problem import Inversion, as_inversion, warn_of_cautions
from jaxtide.inversion.sample.chains import Chains
from jaxtide.inversion.sample.checkpoint import (
    OldIdentity,
    Run,
    check_facts,
    check_results,
    facts_of,
    identify,
    in_order,
    load_checkpoint,
    save_checkpoint,
)
from jaxtide.inversion.sample.offers import Offers
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.inversion.sample.record import BLOCK, FIRST_STEP_SIZE, Record
from jaxtide.inversion.sample.survey import MOST_UNSOLVED, Survey, survey
from jaxtide.inversion.sample.target import Target
from jaxtide.model.status import Status
from jaxtide.storage.atomic import PathLike, check_output
from jaxtide.storage.identity import running_version
from jaxtide.study.model import Model

MAX_CHAINS = 256
MAX_TOTAL_DRAWS = 2_000_000


def sample(
    problem: Model | Inversion,
    *,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 200,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Posterior:
    """Survey the priors for every mode, then run chains that jump among draws from what was found.

    Where those draws imitate the posterior poorly, each jump is followed by a trajectory of NUTS.

    Each check that fails gives a `JaxtideWarning`, and is listed in the result's `problems`.

    Args:
        problem: The priors and the data.
        chains: How many chains to run. They share the cores.
        draws: Kept iterations of each chain.
        warmup: Earlier iterations, which tune NUTS's step size.
        seed: The same seed gives the same draws on the same machine and library versions.
        checkpoint: A file that holds the run after every hundred iterations. If it exists, the run
            resumes from it, unless a value, prior, datum, law or setting has changed, which is refused. It
            stays until you delete it.
        progress: Whether to show progress on standard error.

    Returns:
        The draws in SI, with their predictions, diagnostics and evidence.
    """
    settings = checked_settings(chains, draws, warmup, seed)
    path = None if checkpoint is None else Path(checkpoint)
    if path:
        check_output(path, overwrite=True)
    inversion = as_inversion(problem)
    _check_names(inversion)
    stored = load_checkpoint(path) if path and path.exists() else None
    if path and stored:
        inversion = in_order(inversion, stored.identity.facts)
        check_facts(path, stored, facts_of(inversion, settings))
    more_steps = stored.run.more_steps if stored else 0
    solver = replace(inversion.solver, max_steps=more_steps) if more_steps else None
    target = Target(inversion, solver, chains * (warmup + draws))
    from jaxtide.inversion.sample.results import gather  # ArviZ loads while the program compiles

    blocks = math.ceil((warmup + draws) / BLOCK)

    # BLAS threads would only compete with the solver's, and could change the order of a sum.
    with threadpool_limits(1), tqdm(total=blocks * BLOCK, desc="compiling", disable=not progress) as bar:
        if path and stored:
            check_results(path, stored, target)
            if isinstance(stored.identity, OldIdentity) and not stored.run.record:
                stored = None  # without a draw it could hide an edit, so its survey is done again
        if stored:
            run, offers = stored.run, Offers(target, stored.run.survey.proposal, seed)
        else:
            target, found, offers = _survey_with_enough_steps(target, chains, seed, bar)
            more_steps = 0 if target.solver == inversion.solver else target.solver.max_steps or 0
            run = Run(found, {}, more_steps, (running_version(),))
        runner = Chains(target, offers, run.survey.effective_points / target.effort.sweep, seed, warmup)
        if path:
            identity = identify(target, settings, run.survey.starts)
            if not stored:
                save_checkpoint(path, identity, run)
        done = run.record["u"].shape[1] if run.record else 0
        bar.set_description("resuming " * bool(done) + runner.moves)
        bar.update(done)
        for block in range(done // BLOCK, blocks):
            old = run.record
            new = runner.run_block(block, old or _first_state(target, run.survey))
            record = {name: np.concatenate([old[name], x], axis=1) if old else x for name, x in new.items()}
            run = run._replace(record=record, versions=(*run.versions, running_version()))
            if path:
                save_checkpoint(path, identity, run)
            bar.update(BLOCK)

    kept = {name: x[:, warmup : warmup + draws] for name, x in run.record.items()}
    posterior = gather(target, run._replace(record=kept), settings)
    for message in posterior.problems:
        warn(message)
    medians = {
        name: float(np.median(x)) for name, x in zip(inversion.free, posterior.draws.values(), strict=True)
    }
    warn_of_cautions(inversion, medians, "at the posterior's medians, ")
    return posterior


def checked_settings(chains: int, draws: int, warmup: int, seed: int) -> dict[str, int]:
    """The sampler's counts by name, if they are within its limits."""
    check_count("chains", chains, 1, MAX_CHAINS)
    check_count("draws", draws, 10, MAX_TOTAL_DRAWS // chains)
    check_count("warmup", warmup, 0, MAX_TOTAL_DRAWS // chains)
    check_count("seed", seed, 0, 2**32 - 1)
    return {"chains": chains, "draws": draws, "warmup": warmup, "seed": seed}


def _check_names(inversion: Inversion) -> None:
    """Refuse now a name of the user's own that the result could not hold after the whole run."""
    for name in inversion.free:
        if not isinstance(name, str) or name in ("", "chain", "draw") or "\0" in name:
            raise InputError(f"free: a posterior cannot hold a parameter named {name!r}; choose another name")


def _survey_with_enough_steps(
    target: Target, chains: int, seed: int, bar: tqdm
) -> tuple[Target, Survey, Offers]:
    """If solves ran out of steps where the posterior may lie, it starts again with more."""

    def report(power: float) -> None:
        bar.set_description(f"finding modes (likelihood^{power:.1g})")

    try:
        found, offers = survey(target, chains, seed, report)
        if found.failure != Status.TOO_STIFF or found.unsolved_weight <= MOST_UNSOLVED:
            return target, found, offers
    except NoValidDraw as error:
        if error.failure != Status.TOO_STIFF:
            raise
    target = Target(target.inversion, with_more_steps(target.inversion), target.iterations)
    return target, *survey(target, chains, seed, report)


def _first_state(target: Target, found: Survey) -> Record:
    result = target.evaluate(found.starts)
    log_density = (result["log_prior"] + result["log_likelihood"])[:, None]
    return {
        "u": found.starts[:, None],
        "lp": log_density,
        "step_size": np.full_like(log_density, FIRST_STEP_SIZE),
    }
