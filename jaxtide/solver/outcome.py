"""What every public solve does last, if its status can be read.

It solves again for an edited law, or with inertia, and says why a result is NaN.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, TypeVar, cast

import jax
import numpy as np

from jaxtide.errors import is_quiet, quietly, warn
from jaxtide.model.body import Body, with_inertia
from jaxtide.model.cautions import warn_of, wave_cautions
from jaxtide.model.graded import probe_fractions
from jaxtide.model.layers import PartialMelt, describe_layer
from jaxtide.model.node import holds_jax, is_traced
from jaxtide.model.rheology import RHEOLOGIES, Rheology
from jaxtide.model.span import known
from jaxtide.solver.options import Status
from jaxtide.solver.own_laws import forget_edited_laws

Solve = TypeVar("Solve", bound=Callable[..., Any])


def public_solve(solve: Solve) -> Solve:
    """Wrap a function of a body and a frequency or an orbit, whose result has a `status`."""

    @wraps(solve)
    def whole(body: Body, *arguments: Any, **options: Any) -> Any:
        result = solve(body, *arguments, **options)
        if known(result.status) is not None and forget_edited_laws(body):
            with quietly():  # the first solve has given the cautions
                result = solve(body, *arguments, **options)
        if needs_inertia(result.status):
            warn_of(() if is_quiet() else wave_cautions(body.layers))
            with quietly():
                result = solve(with_inertia(body), *arguments, **options)
        tide = arguments[0] if arguments else options.get("frequency", options.get("orbit"))
        warn_of_failure(result.status, body, getattr(tide, "frequency", tide))
        return result

    return cast(Solve, whole)


def needs_inertia(status: Any) -> bool:
    """Whether a static solve is known to have been set aside, which it never is under `jit` or `vmap`."""
    codes = known(status)
    return codes is not None and Status.NEEDS_INERTIA.value in codes


def warn_of_failure(status: Any, body: Body, frequency: Any) -> None:
    """Outside `jit`, say why a result for this body, at one or more frequencies in rad/s, is NaN."""
    if is_traced(status) or not (worst := Status(int(np.max(np.asarray(status), initial=0)))):
        return
    reason = worst.message
    if worst == Status.INVALID_INPUT and not holds_jax(body) and not is_traced(frequency):
        reason = next(_faults(body, abs(np.ravel(frequency))), reason.partition(";")[0])
    warn(f"the result is NaN: {reason}")


def _faults(body: Body, frequencies: np.ndarray) -> Iterator[str]:
    """What makes a body of plain numbers invalid, although it could be built."""
    if not ((frequencies > 0) & (frequencies < np.inf)).all():
        yield "every frequency must be finite and not zero"
    if any(np.isnan(leaf).any() for leaf in jax.tree.leaves(body)):
        yield "the body is NaN already, as after an equilibrium that has no state"
    for index, layer in enumerate(body.layers):
        local = layer.at(probe_fractions(layer))
        fields = (
            {"shear_rheology": local.as_porous().shear} if isinstance(local, PartialMelt) else vars(local)
        )
        for name, law in fields.items():
            if isinstance(law, Rheology) and type(law) not in RHEOLOGIES.values():
                for fault in _faults_of_law(law, frequencies):
                    yield f"{describe_layer(layer.name, index)}: {name}: {type(law).__name__}'s {fault}"


def _faults_of_law(law: Rheology, frequencies: np.ndarray) -> Iterator[str]:
    # A user's rheology need only take scalars.
    leaves, structure = jax.tree.flatten(law)
    *columns, rates = (x.ravel() for x in np.broadcast_arrays(*leaves, frequencies[:, None]))
    compliance = np.asarray(
        jax.vmap(lambda x, rate: jax.tree.unflatten(structure, x).compliance(rate))(columns, rates)
    )
    if (compliance.imag > 0).any():
        yield (
            "compliance has a positive imaginary part, so it would give energy to the tide; time goes as"
            " exp(+iωt), so change that part's sign, as in (1 - 1j / Q) / modulus"
        )
    if np.isnan(compliance).any():
        yield "compliance is NaN"
