"""Solves that fail on valid bodies, which must never pass in silence for a poor fit."""

from dataclasses import replace

import jax
import numpy as np

from jaxtide.errors import SolveError, warn
from jaxtide.inversion.problem import Inversion, balance_of
from jaxtide.model.body import for_solver
from jaxtide.model.status import Status, has_failed
from jaxtide.radial.mesh import step_limit
from jaxtide.radial.options import MAX_STEPS, Problem, Solver
from jaxtide.radial.structure import structure_of

_MORE_STEPS = 4


def commonest_failure(status: np.ndarray) -> Status:
    """OK if there is none."""
    return Status(int(np.bincount(status[has_failed(status)], minlength=1).argmax()))


def with_more_steps(inversion: Inversion) -> Solver:
    """The solver to try again with. It warns, since the user's own is set aside."""
    solver, degree = inversion.solver, max(x.degree for x in inversion.observed.values())
    problem, structures = Problem(degree, False, replace(solver, max_steps=None)), []
    jax.eval_shape(
        lambda values: structures.append(structure_of(problem, for_solver(inversion.build(values)))),
        dict.fromkeys(inversion.free, 1.0),
    )
    usual = step_limit(structures[0])
    steps = max(_MORE_STEPS * (solver.max_steps or usual), usual)
    if balance_of(inversion):  # settling had far fewer than the usual, and its derivatives pay for each
        steps = max(_MORE_STEPS * (solver.max_steps or 0), -(-usual // structures[0].runs))
    steps = min(steps, MAX_STEPS)
    warn(
        f"some solves ran out of steps where the answer may lie, so all were done again with"
        f" max_steps = {steps}; give the solver that many to save the wait"
    )
    return replace(solver, max_steps=steps)


class NoValidDraw(SolveError):
    """Too few draws from the priors can be compared with the data to start from."""

    def __init__(self, status: np.ndarray) -> None:
        self.failure = commonest_failure(status)
        advice = (
            f"{has_failed(status).mean():.0%} of the solves failed: {self.failure.message}"
            if self.failure
            else "check that the priors keep the radii in order, the mass within reach and the orbit"
            " possible, that the body dissipates if Q is observed,"
            " and that any rheology of your own solves alone"
        )
        for cause in (Status.NO_MELT_STATE, Status.SHELL_MELTS, Status.CANNOT_STAND):
            if (share := (status == cause).mean()) > 0.5:
                advice = f"in {share:.0%} of them {cause.message}"
        super().__init__(f"almost no draw from the priors gives a body with a finite misfit; {advice}")

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return SolveError, self.args
