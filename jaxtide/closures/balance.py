"""A layer in balance with its tidal heat. A new kind subclasses `Balance`, `HeatClosure` and `Settled`."""

import numbers
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxtide.closures.mass import MassClosure
from jaxtide.errors import InputError, check_count, is_quiet, warn
from jaxtide.model.body import Body, find_layers, resolved, unless_collapsed, walls_of, with_inertia
from jaxtide.model.cautions import mistakes_in, warn_of
from jaxtide.model.cells import cut
from jaxtide.model.closure import Closure, close
from jaxtide.model.graded import is_inside
from jaxtide.model.layers import LAYER_KINDS, describe_layer
from jaxtide.model.node import Node, as_float, as_real, holds_jax, is_real, is_traced, on_host, static
from jaxtide.model.orbit import AnyOrbit, main_frequency
from jaxtide.model.rules import enforce
from jaxtide.model.status import Status, has_no_state
from jaxtide.model.validation import field_rules
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.radial.entry import check_body, check_spherical
from jaxtide.radial.heat import TERMS, mechanisms_of
from jaxtide.radial.inertia import status_without_inertia
from jaxtide.radial.options import Problem, Solver
from jaxtide.radial.outcome import forget_edited_laws, needs_inertia, warn_of_failure
from jaxtide.radial.structure import structure_of
from jaxtide.tables import Tabulated
from jaxtide.tides.entry import respond, response_kind

SECTION = "equilibrium"
"""Of a model file, and the start of its paths."""
_FEWEST_KNOTS = 9
MOST_KNOTS = 1025


@dataclass(frozen=True, repr=False)
class Settled(Node, Tabulated):
    """The state that a balance leads to. A subclass has the layer's `_index` too."""

    body: Body
    status: StatusCode

    _profile: ClassVar[tuple[str, str]]
    """The name of the method that reads what has settled at a radius, and its unit."""
    _reported: ClassVar[tuple[str, ...]]
    """The numbers that the command gives."""

    @property
    def layer(self) -> str:
        """The name of the layer that settled."""
        return self.body.names[vars(self)["_index"]]

    def _words(self) -> list[tuple[str, str]]:
        """Return the lines that the command prints, each as a heading and a text."""
        raise NotImplementedError

    def _warn_if_coarse(self) -> None:
        """Outside `jit`, say if the table is too coarse."""

    def _in_layer(self, fraction: Values) -> Values:
        """Read what has settled, at a flat array of fractions of the layer."""
        raise NotImplementedError

    def _at(self, radius: Reals) -> Values:
        at, radii = _profile_at, as_real("radius", radius)
        for _ in range(np.ndim(self.status)):
            at = jax.vmap(at, (0, None))
        if not (is_traced(self) or holds_jax(radius) or np.ndim(self.status)):
            bottom, top = map(float, walls_of(self.body, vars(self)["_index"]))
            if not is_inside((np.asarray(radius, float) - bottom) / (top - bottom)).all():
                raise InputError(f"radius must be within {self.layer}, from {bottom:.9g} to {top:.9g} m")
        return at(self, radii)


@jax.jit
def _profile_at(state: Settled, radius: Values) -> Values:
    bottom, top = walls_of(state.body, vars(state)["_index"])
    fraction = (radius.ravel() - bottom) / (top - bottom)
    values = state._in_layer(jnp.where(fraction < 0, 0, jnp.where(fraction > 1, 1, fraction)))
    return jnp.where(is_inside(fraction), values, jnp.nan).reshape(radius.shape)


@dataclass(frozen=True)
class Balance(Node):
    """The settings of an equilibrium. A subclass has a number of `knots` too."""

    layer: str | int = static()

    kind: ClassVar[str]
    """Its name in a model file, and what a `Quantity` needs of it."""
    subject: ClassVar[str]
    """What settles, for messages."""
    layer_kind: ClassVar[str]
    lack: ClassVar[str] = "the layer has no state"
    """Words for a body that has no state."""
    caveat: ClassVar[str] = ""
    """What a report of its state must add."""

    def __post_init__(self) -> None:
        if isinstance(self.layer, bool) or not isinstance(self.layer, str | numbers.Integral):
            raise InputError(f"{SECTION}: layer must be a layer's name or index, not {self.layer!r:.60}")
        check_count(f"{SECTION}: knots", vars(self)["knots"], _FEWEST_KNOTS, MOST_KNOTS)
        for name in (field.name for field in fields(self) if "unit" in field.metadata):
            if is_real(value := getattr(self, name)) and np.ndim(value):
                raise InputError(f"{SECTION}: {name} must be a scalar; use jax.vmap for many")
        enforce(field_rules(self), SECTION)

    def _index_in(self, body: Body) -> int:
        """Return the index of its layer. It raises unless that can settle."""
        check_spherical(body, f"but {self.subject} settles only in a spherical body")
        index, *others = find_layers(body.names, self.layer)
        if others:
            raise InputError(
                f"{self.layer!r} stands for {len(others) + 1} layers, and {self.subject} settles in only one;"
                " make them one graded layer"
            )
        layer, where = body.layers[index], describe_layer(body.layers[index].name, index)
        if not isinstance(layer, LAYER_KINDS[self.layer_kind]):
            kind = next(
                (name for name, x in LAYER_KINDS.items() if isinstance(layer, x)), type(layer).__name__
            )
            raise InputError(
                f"{where}: is {kind}, but {self.subject} settles only in a layer of kind {self.layer_kind}"
            )
        enforce(self._rules(layer, index), where)
        return index

    def _rules(self, layer: Any, index: int) -> Any:
        """Yield what the layer must satisfy."""
        raise NotImplementedError

    def _started(self, body: Body, index: int) -> Body:
        """Return the body with a table to start from."""
        raise NotImplementedError

    def _closure(self, *fields: Any) -> "HeatClosure":
        """Return the closure that has these fields."""
        raise NotImplementedError

    def _replaces(self, body: Body, path: str) -> bool:
        """Return whether a path is in a table that the settled one replaces."""
        raise NotImplementedError

    def _is_start(self, body: Body, path: str) -> bool:
        """Return whether a path only says where the search starts."""
        return self._replaces(body, path)

    def _softest(self, body: Body) -> list[Body]:
        """List any bodies, with the same paths, whose inertia may matter more than that of the start."""
        return []

    def _cautions(self, body: Body) -> Any:
        """List what is likely a mistake, beyond a unit's."""
        return []


@dataclass(frozen=True)
class HeatClosure(Closure):
    """Its unknowns are a table in the layer at `index`, and its by-products the powers that set them."""

    orbit: AnyOrbit
    settings: Any
    mass: MassClosure | None
    """If what settles changes the density, the mass must be met again at each step."""
    index: int = static()
    solver: Solver = static()

    def verdict(self, body: Body) -> PyTree:
        return status_without_inertia(body, main_frequency(self.orbit))

    def searched(self, body: Body) -> Body:
        """Return the body that the search is given."""
        return body

    def state(self, body: Body, x: Values, powers: Values, status: StatusCode) -> Any:
        """Return the `Settled` state that has these unknowns and by-products."""
        raise NotImplementedError

    def heat_below(
        self, body: Body, knots: np.ndarray, linearised: bool
    ) -> tuple[Scalar, Values, StatusCode]:
        """Solve a `resolved` body for the heat in W under the layer, and in it below each later knot."""
        body = with_inertia(body, bool(body.dynamic))
        kind: Any = response_kind(body, self.orbit.librating)
        heat = kind(body, self.orbit, self.solver, TERMS, self.index, linearised).heat_by_part()
        of_cells: Values = sum(getattr(heat, name) for name in mechanisms_of(body))
        cells = structure_of(Problem(2, False, self.solver), body).layer
        first, last = np.searchsorted(cells, [self.index, self.index + 1])
        edges = cut(body.layers[self.index]).edges
        is_below = (edges[:-1] + edges[1:]) / 2 < knots[1:, None]
        return of_cells[:first].sum(), (is_below * of_cells[first:last]).sum(1), heat.status


def pose_balance(
    body: Body, orbit: AnyOrbit, settings: Balance, solver: Solver, mass: MassClosure | None = None
) -> tuple[Any, Body]:
    """Check what can be checked on the host, and return the closure and the body to start from."""
    check_body(body)
    if not is_traced(body):
        forget_edited_laws(body)
    index = settings._index_in(body)
    body = settings._started(body, index)
    response = respond(body, orbit, solver)
    solver = response.solver_for(response.solver, [(response.body, response.orbit)], 2)
    # Integers, floats and NumPy's numbers then share one compiled search.
    return jax.tree.map(as_float, (settings._closure(response.orbit, settings, mass, index, solver), body))


def pose_given(body: Body, orbit: AnyOrbit, settings: Balance, solver: Solver) -> tuple[Any, Body]:
    """As `pose_balance`, for settings that a user has just given, and so has heard no warning of."""
    if not is_quiet():
        warn_of(mistakes_in(settings, SECTION))
    posed = pose_balance(body, orbit, settings, solver)
    if not is_quiet():
        warn_of(settings._cautions(body))
    return posed


def settled(closure: HeatClosure, body: Body) -> Any:
    state = _settle(closure, body)
    if needs_inertia(state.status):
        state = _settle(closure, with_inertia(body))
    if not is_traced(state.status) and has_no_state(state.status):
        warn(f"the result is NaN: {failure_of(state)}")
    else:
        warn_of_failure(state.status, body, closure.orbit.frequency)
    state._warn_if_coarse()
    return state if is_traced(state) else on_host(state)


def failure_of(state: Settled) -> str:
    """Return the message of its status, after the name of the layer if that has no state."""
    index, status = vars(state)["_index"], Status(int(state.status))
    where = f"{describe_layer(state.body.layers[index].name, index)}: " if has_no_state(status) else ""
    return where + status.message


@jax.jit
def _settle(closure: HeatClosure, body: Body) -> Settled:
    x, powers, status = close(closure, closure.searched(body))
    return closure.state(body, x, powers, unless_collapsed(body, resolved(body), status))
