"""How many solves each stage of sampling takes. None of it changes the posterior that is sampled."""

from dataclasses import dataclass

import jax


@jax.tree_util.register_static
@dataclass(frozen=True)
class Effort:
    batch: int
    """Points in one call of the compiled program."""
    sweep: int
    """Draws from the prior at the start of the survey, and for the evidence at its end."""
    round: int
    """Draws in each round of tempering."""
    final_rounds: int
    prior_draws: int
    """That the result keeps."""
    jump_candidates: int
    most_doublings: int
    """Of a NUTS trajectory."""
    acceptance: float
    """That the warmup aims for. A short trajectory reaches a given one with a step that is less safe."""


USUAL = Effort(
    batch=512,
    sweep=32768,
    round=8192,
    final_rounds=3,
    prior_draws=4000,
    jump_candidates=16,
    most_doublings=6,
    acceptance=0.93,
)
FRUGAL = Effort(
    batch=32,
    sweep=8192,
    round=4096,
    final_rounds=2,
    prior_draws=2000,
    jump_candidates=4,
    most_doublings=2,
    acceptance=0.97,
)
"""For a model whose melt settles, or that varies laterally, where a draw costs far more."""
