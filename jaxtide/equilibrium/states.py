"""Every state of equilibrium, from the curves of heat made and heat carried away.

For each greatest melt fraction there is one profile whose drainage is the same multiple of the heat at every
depth. The states are where that multiple is one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.equilibrium.balance import Balance, Outcome
from jaxtide.equilibrium.drainage import LEAST_MELT, outflow
from jaxtide.equilibrium.settling import CEILING, STRIDE, has_stopped
from jaxtide.equilibrium.state import Equilibrium, state_of, warn_if_coarse
from jaxtide.errors import InputError, SolveError
from jaxtide.model.body import with_inertia
from jaxtide.model.node import as_float, is_traced, on_host
from jaxtide.model.orbit import main_frequency
from jaxtide.numerics.relaxation import Verdict, relax
from jaxtide.solver.inertia import status_without_inertia
from jaxtide.solver.options import Status
from jaxtide.tables import Report, Tabulated, table

_LEVELS = np.r_[np.geomspace(0.9 * LEAST_MELT, 0.01, 40, endpoint=False), np.linspace(0.01, CEILING, 117)]
_MOST_SOLVES = 300
_PROBE = 1e-4


@dataclass(frozen=True, repr=False, eq=False)
class MeltStates(Tabulated):
    """A sequence of every `Equilibrium`, from the coldest, and the curves that cross at them.

    Attributes:
        states: The same sequence. There may be none.
        melt_fraction: The greatest melt fraction of each profile along the curves, up to 0.3.
        made: The heat in W that is made in the layer and below it, with the basal power.
        carried: The heat in W that the melt carries out of the layer's top.
    """

    states: tuple[Equilibrium, ...]
    melt_fraction: np.ndarray
    made: np.ndarray
    carried: np.ndarray

    def __len__(self) -> int:
        return len(self.states)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.states)

    def __getitem__(self, index: int) -> Equilibrium:
        return self.states[index]

    @property
    def runs_away(self) -> bool:
        """Whether a start with enough melt reaches 0.3, and so no state."""
        return bool(self.made[-1] > self.carried[-1])

    def _report(self) -> Report:
        if not self.states:
            return ["No state: the tide makes more heat than melt can carry, at any melt fraction below 0.3."]
        rows = [
            ("stable" if x.stable else "unstable", x.mean_melt_fraction, x.greatest_melt_fraction, x.power)
            for x in self.states
        ]
        parts = [table(rows, ["state", "mean melt fraction", "greatest", "heat carried away (W)"], 4)]
        return [*parts, "From more melt than the last, it runs away to 0.3."] if self.runs_away else parts


class _Profile(NamedTuple):
    values: np.ndarray
    outcome: Outcome

    @property
    def excess(self) -> float:
        """The logarithm of the melt that the heat needs over the melt that there is."""
        return float(np.log(self.outcome.needed.max() / self.values.max()))


def all_states(balance: Balance) -> MeltStates:
    if is_traced(balance):
        raise InputError("melt_states needs plain numbers, since they settle how many states there are")
    if balance.body.dynamic is None:  # the curves run from no melt to the most, and all share one theory
        ends = (balance.column(np.full_like(balance.table.values, x)).body for x in _LEVELS[[0, -1]])
        if any(status_without_inertia(body, main_frequency(balance.orbit)) for body in ends):
            balance = replace(balance, body=with_inertia(balance.body))
    balance = jax.device_put(balance)
    profiles = [_profile(balance, np.ones_like(balance.table.values), _LEVELS[0])]
    for level in _LEVELS[1:]:
        profiles.append(_profile(balance, profiles[-1].values, level))

    @cache
    def at(level: float) -> _Profile:
        return _profile(balance, profiles[abs(_LEVELS - level).argmin()].values, level)

    excess = np.array([x.excess for x in profiles])
    states = [_state(balance, at(x)) for x in _crossings(lambda level: at(level).excess, excess)]
    for state in states:
        warn_if_coarse(state)
    made = np.array([outflow(x.outcome.powers) for x in profiles])
    return MeltStates(tuple(states), _LEVELS.copy(), made, made * np.exp(-3 * excess))


def _crossings(excess_at: Any, excess: np.ndarray) -> list[float]:
    from scipy.optimize import brentq, minimize_scalar

    points = dict(zip(_LEVELS, excess, strict=True))
    # Where the curves turn toward each other, two states may lie between neighbouring levels.
    for i in np.flatnonzero(
        (np.diff(excess[:-1]) * excess[1:-1] < 0) & (np.diff(excess[1:]) * excess[1:-1] > 0)
    ):
        sign, bounds = np.sign(excess[i + 1]), _LEVELS[[i, i + 2]]
        nearest = minimize_scalar(lambda x, s=sign: s * excess_at(x), bounds=bounds, options={"xatol": 1e-6})
        points[nearest.x] = sign * nearest.fun
    return [
        brentq(excess_at, low, high, xtol=1e-20, rtol=1e-8)
        for (low, below), (high, above) in pairwise(sorted(points.items()))
        if (below > 0) != (above > 0)
    ]


def _profile(balance: Balance, shape: np.ndarray, level: float) -> _Profile:
    start = shape * level / shape.max()
    # As a plain float, which SciPy gives, the level would compile the search again.
    image, stopped, outcome = jax.device_get(_shaped(balance, start, as_float(level), _MOST_SOLVES))
    if outcome.status or not stopped:
        reason = Status(int(outcome.status)).message if outcome.status else "its profile does not settle"
        raise SolveError(f"the states cannot be listed, since at a melt fraction of {level:.3g}, {reason}")
    return _Profile(image, outcome)


@jax.jit
def _shaped(balance: Balance, start: jax.Array, level: float, most_solves: int) -> Verdict:
    def judge(values: jax.Array, count: jax.Array) -> Verdict:
        outcome = balance.outcome(values)
        image = jnp.maximum(outcome.needed, LEAST_MELT / 2)
        image = jnp.minimum(image * level / image.max(), level)
        return Verdict(image, has_stopped(values, image, count), outcome)

    return relax(judge, start, CEILING, STRIDE, most_solves)


def _state(balance: Balance, profile: _Profile) -> Equilibrium:
    def needed(values: np.ndarray) -> np.ndarray:
        return np.asarray(_shaped(balance, values, values.max(), 1).details.needed)

    # Differences serve for a sign, and spare the compiling of derivatives.
    values, drops = profile.values, _PROBE * profile.values
    slopes = (needed(values) - [needed(values - drop) for drop in np.diag(drops)]) / drops[:, None]
    state = on_host(jax.jit(state_of)(balance, values, profile.outcome.powers, profile.outcome.status))
    return replace(state, stable=bool(np.linalg.eigvals(slopes).real.max() < 1))
