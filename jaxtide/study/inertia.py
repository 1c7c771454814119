"""Whether a study takes inertia. It decides once, since its programs are compiled for one theory."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import quietly, warn
from jaxtide.model.body import for_solver, known_layers, with_inertia
from jaxtide.model.cautions import warn_of, wave_cautions
from jaxtide.model.node import Node, static
from jaxtide.model.orbit import is_possible, main_frequency
from jaxtide.numerics.arrays import Scalar, Values
from jaxtide.radial.inertia import NEGLIGIBLE_INERTIA, inertia_effect
from jaxtide.radial.options import DEFAULT_SOLVER
from jaxtide.study.builder import Builder
from jaxtide.study.interior import Interior
from jaxtide.study.model import Model
from jaxtide.study.observations import Meaning, Observation, is_own, meanings_of
from jaxtide.study.quantities import OF_OCEAN
from jaxtide.tides.libration import solve_rocking

CHANGES_K, CHANGES_LIBRATION = "k by over 1%", "the libration by over 1%"
_NEGLIGIBLE_SHIFT = 0.1
"""Of a datum, in units of its sigma."""


class _Builds(Protocol):
    def unsettled(self, values: Mapping[str, Scalar]) -> Interior: ...


class _Places(Protocol):
    def parameters(self, row: Values) -> dict[str, Values]: ...


@dataclass(frozen=True)
class Columns(Node):
    """Rows that hold the values of `paths` as they are."""

    paths: tuple[str, ...] = static()

    def parameters(self, row: Values) -> dict[str, Values]:
        return dict(zip(self.paths, row, strict=True))


@dataclass(frozen=True)
class Probe(Node):
    """A study's bodies, as a pytree for `effects`."""

    builds: tuple[_Builds, ...]
    """Where melt settles, there is one with the melt that it starts from, and one with much."""
    places: _Places
    frequencies: np.ndarray
    """Those of the data that have their own, in rad/s."""
    observes_libration: bool = static()

    @classmethod
    def of(cls, build: _Builds, places: _Places, observed: Mapping[str, Observation]) -> "Probe":
        softer = []
        if isinstance(build, Builder) and build.equilibrium:
            softer = [replace(build, body=x) for x in build.equilibrium._softest(build.body)]
        kinds = {part.needs for meaning in meanings_of(observed).values() for part in meaning.parts()}
        return cls((build, *softer), places, np.array(_frequencies(observed), float), "libration" in kinds)


def effects(probe: Probe, rows: Values) -> Values:
    """The greatest `inertia_effect` among the rows: the orbit's, each datum's, and the libration's."""

    def at(build: _Builds, row: Values) -> Values:
        body, orbit, *_ = build.unsettled(probe.places.parameters(row))
        body = for_solver(body)
        frequencies = jnp.append(main_frequency(orbit), probe.frequencies)
        found = jax.vmap(inertia_effect, (None, 0))(body, frequencies)
        on_libration: Scalar = 0.0
        if probe.observes_libration or orbit.librating:
            on_libration = solve_rocking(with_inertia(body, False), orbit, DEFAULT_SOLVER).inertia_effect
        found = jnp.append(found, on_libration)
        return jnp.where(is_possible(body, orbit) & ~jnp.isnan(found), found, 0)

    return jnp.concatenate([jax.vmap(at, (None, 0))(build, rows) for build in probe.builds]).max(0)


def reason_for_inertia(found: np.ndarray, observed: Mapping[str, Observation]) -> str | None:
    """What inertia may change by too much, given these `effects`; None if nothing."""
    if found.max() > NEGLIGIBLE_INERTIA:
        return CHANGES_K if found[:-1].max() > NEGLIGIBLE_INERTIA else CHANGES_LIBRATION
    of_tide = dict(zip([None, *_frequencies(observed)], found[:-1], strict=True))
    for name, meaning in meanings_of(observed).items():
        datum = observed[name]
        effect = of_tide[meaning.frequency] + found[-1] * (meaning.needs == "libration")
        shift = _sensitivity(meaning) * effect * abs(datum.value or 0)
        if shift > _NEGLIGIBLE_SHIFT * (datum.sigma or math.inf):
            return f"{name} by over {_NEGLIGIBLE_SHIFT} sigma"
    return None


def has_telling_data(observed: Mapping[str, Observation]) -> bool:
    """Whether the data may need inertia where the orbit's own tide does not."""
    return bool(_frequencies(observed) or reason_for_inertia(np.array([NEGLIGIBLE_INERTIA, 0]), observed))


def inertia_words(results: Container[Any]) -> str:
    """Say what a study with inertia has solved, given the names of its results."""
    force = "the Coriolis force in the ocean" if all(x in results for x in OF_OCEAN) else "no Coriolis force"
    return f"Inertia is included, with {force}."


def announce_inertia(reason: str) -> None:
    warn(
        f"inertia is included, since it may change {reason}. The Coriolis force, which may matter as much,"
        " is not. State dynamic as true or false to choose for yourself"
    )


def dynamic_model(model: Model) -> Model:
    warn_of(wave_cautions(known_layers(model.body)))
    with quietly():
        return replace(model, body=with_inertia(model.body))


def _frequencies(observed: Mapping[str, Observation]) -> list[float]:
    return list(dict.fromkeys(x.frequency for x in meanings_of(observed).values() if x.frequency))


def _sensitivity(meaning: Meaning) -> float:
    """Return a datum's relative change, over that of Im k. A user's own function may be of any tide."""
    if meaning.is_tidal:
        return 0.5 if meaning.quantity.endswith("_real") else 1.0
    return float(any(x.needs not in ("body", "figure") or is_own(x.quantity) for x in meaning.parts()))
