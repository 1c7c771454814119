"""Every state of equilibrium, from the curves of heat made and heat carried away.

For each greatest melt fraction there is one profile whose drainage is the same multiple of the heat at every
depth. The states are where that multiple is one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.closures.balance import pose_given
from jaxtide.closures.drainage import DEFAULT_KNOTS, LEAST_MELT, outflow
from jaxtide.closures.equilibrium import Equilibrium
from jaxtide.closures.melt import MeltBalance, MeltClosure
from jaxtide.errors import InputError, SolveError
from jaxtide.model.body import Body, with_inertia
from jaxtide.model.closure import Update
from jaxtide.model.node import as_float, is_traced, on_host
from jaxtide.model.orbit import AnyOrbit
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Indices, Scalar, Values
from jaxtide.numerics.fixed_points import Verdict, relax
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.tables import Report, Tabulated, table

_LEVELS = np.r_[
    np.geomspace(0.9 * LEAST_MELT, 0.01, 40, endpoint=False), np.linspace(0.01, MeltClosure.ceiling, 117)
]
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
    update: Update

    @property
    def excess(self) -> float:
        """The logarithm of the melt that the heat needs over the melt that there is."""
        return float(np.log(self.update.image.max() / self.values.max()))


def melt_states(
    body: Body,
    orbit: AnyOrbit,
    layer: str | int,
    latent_heat: Scalar,
    basal_power: Scalar = 0.0,
    *,
    knots: int = DEFAULT_KNOTS,
    solver: Solver = DEFAULT_SOLVER,
) -> MeltStates:
    """Find every state of `melt_equilibrium`, stable or not. All numbers must be plain.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        layer: The name or index of a `PartialMelt` whose melt is lighter than its rock.
        latent_heat: The latent heat of melting, in J/kg.
        basal_power: Heat in W that enters the layer from below, besides the tide's.
        knots: The number of knots in the melt's table.
        solver: The integration method and its resolution.

    Returns:
        Each `Equilibrium`, from the coldest, and the curves in W of heat made and heat carried away.
    """
    return all_states(*pose_given(body, orbit, MeltBalance(layer, latent_heat, basal_power, knots), solver))


def all_states(closure: MeltClosure, body: Body) -> MeltStates:
    if is_traced((closure, body)):
        raise InputError("melt_states needs plain numbers, since they settle how many states there are")
    if body.dynamic is None:  # the curves run from no melt to the most, and all share one theory
        ends = (closure.apply(body, np.full_like(closure.start(body), x)) for x in _LEVELS[[0, -1]])
        if any(map(closure.verdict, ends)):
            body = with_inertia(body)
    closure, body = jax.device_put((closure, body))
    profiles = [_profile(closure, body, np.ones_like(closure.start(body)), _LEVELS[0])]
    for level in _LEVELS[1:]:
        profiles.append(_profile(closure, body, profiles[-1].values, level))

    @cache
    def at(level: float) -> _Profile:
        return _profile(closure, body, profiles[abs(_LEVELS - level).argmin()].values, level)

    excess = np.array([x.excess for x in profiles])
    states = [_state(closure, body, at(x)) for x in _crossings(lambda level: at(level).excess, excess)]
    for state in states:
        state._warn_if_coarse()
    made = np.array([outflow(x.update.by_products) for x in profiles])
    return MeltStates(tuple(states), _LEVELS.copy(), made, made * np.exp(-3 * excess))


def _crossings(excess_at: Callable[[float], float], excess: np.ndarray) -> list[float]:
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


def _profile(closure: MeltClosure, body: Body, shape: np.ndarray, level: float) -> _Profile:
    start = shape * level / shape.max()
    # As a plain float, which SciPy gives, the level would compile the search again.
    image, stopped, update = jax.device_get(_shaped(closure, body, start, as_float(level), _MOST_SOLVES))
    if update.status or not stopped:
        reason = Status(int(update.status)).message if update.status else "its profile does not settle"
        raise SolveError(f"the states cannot be listed, since at a melt fraction of {level:.3g}, {reason}")
    return _Profile(image, update)


@jax.jit
def _shaped(closure: MeltClosure, body: Body, start: Values, level: float, most_solves: int) -> Verdict:
    def judge(values: Values, count: Indices) -> Verdict:
        update = closure.update(body, values)
        image = jnp.maximum(update.image, closure.floor)
        image = jnp.minimum(image * level / image.max(), level)
        return Verdict(image, closure.has_converged(values, image, count), update)

    return relax(judge, start, closure.ceiling, closure.stride, most_solves)


def _state(closure: MeltClosure, body: Body, profile: _Profile) -> Equilibrium:
    def needed(values: np.ndarray) -> np.ndarray:
        return np.asarray(_shaped(closure, body, values, values.max(), 1).details.image)

    # Differences serve for a sign, and spare the compiling of derivatives.
    values, drops = profile.values, _PROBE * profile.values
    slopes = (needed(values) - [needed(values - drop) for drop in np.diag(drops)]) / drops[:, None]
    state = on_host(
        jax.jit(MeltClosure.state)(closure, body, values, profile.update.by_products, profile.update.status)
    )
    return replace(state, stable=bool(np.linalg.eigvals(slopes).real.max() < 1))
