"""The predictions of a body that varies laterally, and the degree that serves a whole study of one."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError
from jaxtide.lateral.forcing import orbit_shares
from jaxtide.lateral.love import spectra, unit_tide
from jaxtide.lateral.tides import Tides, to_degree
from jaxtide.lateral.truncation import degree_for, until_accurate
from jaxtide.model.body import Body
from jaxtide.model.layers import Layer
from jaxtide.model.orbit import Orbit
from jaxtide.model.shells import per_layer
from jaxtide.solver.love import LoveNumbers
from jaxtide.solver.options import Solver
from jaxtide.study.parameters import HARMONICS, assign_body
from jaxtide.study.quantities import Tide

if TYPE_CHECKING:
    from jaxtide.study.model import Model

_TRIALS = 32
_HIGHEST_GUESS = 32
"""Near a zero of a property no degree is enough, and the rest of a study should not wait for that."""
_LOOSENESS = 30
"""Love numbers and powers are this much more exact than the strains, or more."""


def varying_loves(
    body: Body, orbit: Orbit, tides: Sequence[Tide], frequencies: Sequence[Any], solver: Solver
) -> dict[Tide, LoveNumbers]:
    """One solve for each forcing, whatever is read of it. A tide with no harmonics is the orbit's."""
    degree = max(tide.degree for tide in tides)
    highest = max(degree, *(tide.harmonics.response_degree for tide in tides if tide.harmonics), 2)
    forcings = {tide: (*tide[:2], tide.harmonics and tide.harmonics.order) for tide in tides}
    potentials = {
        (n, place, order): (
            to_degree(degree, orbit_shares(orbit)) if order is None else unit_tide(n, order, degree)[None]
        )
        for n, place, order in forcings.values()
    }
    rates = [frequencies[place] for (_, place, _), each in potentials.items() for _ in range(len(each))]
    all_tides = Tides(jnp.stack(rates), jnp.concatenate(list(potentials.values())))
    found = until_accurate(body, solver, highest, lambda plan: spectra(plan, body, all_tides))
    starts = dict(zip(potentials, np.cumsum([0, *map(len, potentials.values())]).tolist(), strict=False))

    def read(tide: Tide, responses: jax.Array) -> jax.Array:
        potential, start = potentials[forcings[tide]], starts[forcings[tide]]
        if tide.harmonics:
            return responses[start, tide.harmonics.response_degree, tide.harmonics.response_order]
        own = responses[start : start + len(potential)]
        whole = (own * to_degree(own.shape[1] - 1, potential).conj()).sum()
        # The orbit's tide is complex, so rounding would give an elastic body a lag, of either sign.
        return jnp.where(_dissipates(body, frequencies[tide.frequency]), whole, whole.real)

    undefined = jnp.asarray(complex(np.nan, np.nan))
    return {
        tide: LoveNumbers(read(tide, found.values[0]), read(tide, found.values[1]), undefined, found.status)
        for tide in tides
    }


def _dissipates(body: Body, frequency: Any) -> jax.Array:
    def is_lossy(layer: Layer) -> Any:
        material = layer.at(0.5).material(frequency)
        losses = jnp.imag(material.shear_compliance) + jnp.imag(material.bulk_compliance)
        return (losses != 0) | (layer.phase == "porous")

    return per_layer(is_lossy, body.layers).any()


def with_degree(model: "Model", varied: Mapping[str, np.ndarray]) -> Solver:
    """The model's solver, with a degree for bodies whose paths take these values. Each solve checks it."""
    coefficients = {
        parameter[:2]: varied[leader]
        for path, parameter in model._parameters.items()
        if HARMONICS in parameter.keys and (leader := model.tied.get(path, path)) in varied
    }
    random, bodies = np.random.default_rng(0), []
    for _ in range(_TRIALS if coefficients else 0):
        with suppress(InputError):
            bodies.append(assign_body(model.body, {at: random.choice(x) for at, x in coefficients.items()}))
    reads = [max(x.degree, (x.response or [2])[0]) for x in model.observed.values()]
    accuracy, forcing = _LOOSENESS * model.solver.lateral_tolerance, max(reads, default=2)
    own, widest = (degree_for(x, accuracy, forcing) for x in ([model.body], [model.body, *bodies]))
    return replace(model.solver, lateral_degree=max(own, min(widest, _HIGHEST_GUESS)))
