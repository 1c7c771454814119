"""What every public solve does last, if its status can be read.

It solves again with inertia where that matters, and says why a result is NaN. It also notices an edit of a
user's own law: JAX keeps a program for each class, and a notebook that reloads a module, or sets a global
that `compliance` reads, changes the law and keeps the class.
"""

import copy
import hashlib
from collections.abc import Callable, Iterator
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import jax
import numpy as np
from jaxtyping import PyTree

from jaxtide.errors import is_quiet, quietly, warn
from jaxtide.model.body import Body, known_layers, resolved, unless_collapsed, with_inertia
from jaxtide.model.cautions import warn_of, wave_cautions
from jaxtide.model.graded import probe_fractions
from jaxtide.model.layers import PartialMelt, describe_layer
from jaxtide.model.node import holds_jax, is_traced, known
from jaxtide.model.rheology import RHEOLOGIES, Rheology
from jaxtide.model.shells import Shells
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.radial.entry import check_body

Solve = TypeVar("Solve", bound=Callable[..., Any])

_last_seen: dict[Any, bytes] = {}
"""A digest of the calculation of a body's materials, by its structure."""
on_edit: list[Callable[[], None]] = [jax.clear_caches]
"""Each empties a store of compiled programs."""


def public_solve(solve: Solve) -> Solve:
    """Wrap a function of a body and a frequency or an orbit, whose result has a `status`."""

    @wraps(solve)
    def whole(body: Body, *arguments: PyTree, **options: Any) -> PyTree:
        given = body
        if isinstance(body, Body) and not body._is_resolved:
            check_body(body)
            body = resolved(body)
        result = solve(body, *arguments, **options)
        if known(result.status) is not None and forget_edited_laws(body):
            with quietly():  # the first solve has given the cautions
                result = solve(body, *arguments, **options)
        if needs_inertia(result.status):
            warn_of(() if is_quiet() else wave_cautions(body.layers))
            with quietly():
                result = solve(with_inertia(body), *arguments, **options)
        if body is not given:
            result = copy.copy(result)
            vars(result)["status"] = unless_collapsed(given, body, result.status)
        tide = arguments[0] if arguments else options.get("frequency", options.get("orbit"))
        warn_of_failure(result.status, body, getattr(tide, "frequency", tide))
        return result

    return cast(Solve, whole)


def needs_inertia(status: StatusCode) -> bool:
    """Whether a static solve is known to have been set aside, which it never is under `jit` or `vmap`."""
    codes = known(status)
    return codes is not None and Status.NEEDS_INERTIA.value in codes


def warn_of_failure(status: StatusCode, body: Body, frequency: Scalar) -> None:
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
    for index, layer in enumerate(known_layers(body)):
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


def forget_edited_laws(body: Body) -> bool:
    """Whether there was an edit. For a body with a class of the user's, it traces the materials."""
    if not _has_own_class(jax.tree.structure(body)):
        return False

    def materials(body: Body, frequency: Values) -> list[PyTree]:
        layers: Any = resolved(body).layers
        if isinstance(layers, Shells):  # the layers of a group share their classes
            layers = [layers[index] for index, (_, position) in enumerate(layers.places) if position == 0]
        return [layer.at(0.5).material(frequency) for layer in layers]

    with quietly():
        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(np.shape(leaf), float), (body, 1.0))
        traced = jax.make_jaxpr(materials)(*shapes)
    constants = b"".join(np.asarray(x).tobytes() for x in traced.consts)
    digest = hashlib.sha256(str(traced).encode() + constants).digest()
    key = jax.tree.structure(body), tuple(x.shape for x in jax.tree.leaves(shapes))
    if _last_seen.setdefault(key, digest) == digest:
        return False
    _last_seen[key] = digest
    for forget in on_edit:
        forget()
    return True


@lru_cache
def _has_own_class(structure: Any) -> bool:
    return any(map(_is_own, _classes_in(structure)))


def _classes_in(structure: Any) -> list[type]:
    """The classes of a pytree's nodes, and those that they hold as static fields."""
    data = structure.node_data()
    own = [x for x in jax.tree.leaves(data) if isinstance(x, type)]
    return own + [x for child in structure.children() for x in _classes_in(child)]


def _is_own(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("jaxtide", "builtins")
