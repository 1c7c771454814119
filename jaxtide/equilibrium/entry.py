"""The public functions."""

from dataclasses import replace
from typing import Any

import jax

from jaxtide.equilibrium.balance import Balance
from jaxtide.equilibrium.knots import DEFAULT_KNOTS, all_knots
from jaxtide.equilibrium.settings import SECTION, MeltBalance, settling_layer
from jaxtide.equilibrium.settling import settle
from jaxtide.equilibrium.state import Equilibrium, warn_if_coarse
from jaxtide.equilibrium.states import MeltStates, all_states
from jaxtide.errors import is_quiet
from jaxtide.heat.entry import pose_tide
from jaxtide.model.body import Body, with_inertia, with_layer
from jaxtide.model.cautions import slips_in, warn_of
from jaxtide.model.graded import Graded
from jaxtide.model.node import Number, as_float, is_traced, library_of, on_host
from jaxtide.model.orbit import AnyOrbit
from jaxtide.solver.entry import check_body
from jaxtide.solver.options import DEFAULT_SOLVER, Solver
from jaxtide.solver.outcome import needs_inertia, warn_of_failure
from jaxtide.solver.own_laws import forget_edited_laws


def melt_equilibrium(
    body: Body,
    orbit: AnyOrbit,
    layer: str | int,
    latent_heat: Number,
    basal_power: Number = 0.0,
    *,
    knots: int = DEFAULT_KNOTS,
    solver: Solver = DEFAULT_SOLVER,
) -> Equilibrium:
    """The stable state in which rising melt carries away the heat that is made below it.

    Of several, it is the one that the layer's own `melt_fraction` leads to. Derivatives are implicit.

    Args:
        body: The interior.
        orbit: An `Orbit` or a `KeplerOrbit`.
        layer: The name or index of a `PartialMelt` whose melt is lighter than its rock. Static under `jit`.
        latent_heat: Of melting, in J/kg.
        basal_power: Heat in W that enters the layer from below, besides the tide's.
        knots: How many the melt's table has, besides those of a graded grain size, grain density or melt
            viscosity. Static under `jit`.
        solver: The integration method and its resolution.
    """
    return settled(pose_balance(body, orbit, _given(layer, latent_heat, basal_power, knots), solver))


def melt_states(
    body: Body,
    orbit: AnyOrbit,
    layer: str | int,
    latent_heat: Number,
    basal_power: Number = 0.0,
    *,
    knots: int = DEFAULT_KNOTS,
    solver: Solver = DEFAULT_SOLVER,
) -> MeltStates:
    """Every state, stable or not, for the arguments of `melt_equilibrium`. They must be plain numbers."""
    return all_states(pose_balance(body, orbit, _given(layer, latent_heat, basal_power, knots), solver))


def settled(balance: Balance) -> Equilibrium:
    state = settle(balance)
    if needs_inertia(state.status):
        state = settle(replace(balance, body=with_inertia(balance.body)))
    warn_of_failure(state.status, balance.body, balance.orbit.frequency)
    warn_if_coarse(state)
    return state if is_traced(state) else on_host(state)


def pose_balance(
    body: Body, orbit: AnyOrbit, settings: MeltBalance, solver: Solver, constraint: Any = None
) -> Balance:
    """Check what can be checked on the host, and tabulate the melt to start from."""
    check_body(body)
    if not is_traced(body):
        forget_edited_laws(body)
    index = settling_layer(body, settings)
    layer: Any = body.layers[index]
    at, start = all_knots(layer, settings.knots), layer.melt_fraction
    values = start.value_at(at) if isinstance(start, Graded) else start * library_of(at).ones_like(at)
    body = with_layer(body, index, replace(layer, melt_fraction=Graded(values, at)))
    problem = pose_tide(body, orbit, solver)._replace(settling=index)
    # Integers, floats and NumPy's numbers then share one compiled search.
    return jax.tree.map(as_float, Balance(body, orbit, settings, constraint, problem))


def _given(*arguments: Any) -> MeltBalance:
    settings = MeltBalance(*arguments)
    if not is_quiet():
        warn_of(slips_in(settings, SECTION))
    return settings
