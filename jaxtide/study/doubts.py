"""Data that are valid, but were likely not meant."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from jaxtide.study.observations import Observation, meanings_of
from jaxtide.study.quantities import Meaning

_DISSIPATION = ("k_imag", "k_over_Q", "power")
_PHASE_LAG = ("Q", "inverse_Q")
_OF_THE_ORBITS_SIZE = ("semi_major_axis_rate", "mean_motion_rate")
_NEVER_NEGATIVE = (*_PHASE_LAG, "k_over_Q", "power", "mass")
_OVER_MR2 = ("moment_of_inertia", "solid_moment_of_inertia")


def doubts(
    observed: Mapping[str, Observation],
    correlations: Mapping[tuple[str, str], float],
    orbit_frequency: float | None,
) -> Iterator[str]:
    """Sentences for the user. `orbit_frequency` is None unless it is fixed."""
    meanings = meanings_of(observed, orbit_frequency)
    measured = {name: meaning for name, meaning in meanings.items() if not observed[name].limits}
    for names in list(_restated(measured))[:1]:
        yield (
            f"{', '.join(names)} restate each other; unless they were measured independently,"
            " this counts one datum twice and makes the uncertainties too small"
        )
    correlated = set(map(frozenset, correlations))
    for first, second in combinations(measured, 2):
        if measured[first] == measured[second] and {first, second} not in correlated:
            advice = "; if one is of another tide, give its period or degree" * measured[first].is_tidal
            yield f"{first} and {second} count as independent measurements of the same thing{advice}"
            break
    for name, meaning in measured.items():
        value, reach = observed[name].value or 0, 3 * (observed[name].sigma or 0)
        if meaning.quantity in _NEVER_NEGATIVE and value + reach < 0:
            yield f"observed: {name}: {meaning.quantity} is never negative, so no body can fit {value:g}"
        if meaning.quantity in _OVER_MR2 and value - reach > 1:
            yield f"observed: {name}: no body can fit {value:g}; divide it by the mass and the radius squared"


def _restated(meanings: Mapping[str, Meaning]) -> Iterator[list[str]]:
    """Groups of data of one tide that follow from each other, since k has only two parts."""
    tides: dict[Any, dict[str, Any]] = {}
    for name, meaning in meanings.items():
        tides.setdefault(meaning[1:], {})[name] = meaning.quantity
    for quantities in tides.values():
        real, lag, loss, orbital = (
            [name for name, x in quantities.items() if x in kind]
            for kind in (("k_real",), _PHASE_LAG, _DISSIPATION, _OF_THE_ORBITS_SIZE)
        )
        if real and lag and loss:
            yield [*real, *lag, *loss]
        yield from (names for names in (loss, lag, orbital) if len({quantities[name] for name in names}) > 1)
