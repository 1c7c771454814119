"""From the values of some paths to an interior, with a model's ties and closures applied."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxtide.closures.balance import SECTION, Balance, pose_balance, settled
from jaxtide.closures.mass import MassClosure
from jaxtide.errors import InputError, located, quietly
from jaxtide.model.body import Body, assign_body
from jaxtide.model.compression import EquationOfState
from jaxtide.model.graded import nodes_in
from jaxtide.model.node import Node, holds_jax, static
from jaxtide.model.orbit import AnyOrbit, assign_orbit, check_solvable, with_modes
from jaxtide.model.paths import HARMONICS, THICKNESS, Address
from jaxtide.model.truncation import ModeTruncation
from jaxtide.numerics.arrays import Scalar
from jaxtide.radial.options import Solver
from jaxtide.study.interior import MASS, Interior
from jaxtide.study.setup import Setup, is_scale, modes_of
from jaxtide.tides.entry import response_kind

_TRIALS = 32


@dataclass(frozen=True)
class Builder(Node):
    """A model's numbers are its leaves, so a program that takes it as an argument serves for any of them."""

    body: Body
    orbit: AnyOrbit
    mass: MassClosure | None
    equilibrium: Balance | None
    current: dict[str, Scalar]
    """The present value of each path that has an address."""
    addresses: tuple[tuple[str, Address], ...] = static()
    tied: tuple[tuple[str, str], ...] = static()
    solve_for: str | None = static()
    solver: Solver = static()
    modes: ModeTruncation | None = static()
    """Those of the orbit, if the values that its numbers will take are known."""

    def interior(self, values: Mapping[str, Scalar], orbit: AnyOrbit | None = None) -> Interior:
        """Apply every closure, on the model's own orbit unless another is given."""
        start = self.unsettled(values)
        start = start._replace(orbit=orbit or start.orbit)
        if start.settings is None:
            return start
        state = settled(*self.posed(start))
        interior = start._replace(body=state.body, state=state)
        return interior._replace(solved={path: interior.value_at(path) for path in start.solved})

    def posed(self, start: Interior) -> tuple[Any, Body]:
        assert start.settings is not None
        return pose_balance(start.body, start.orbit, start.settings, self.solver, self._closing(start.mass))

    @quietly()
    def unsettled(self, values: Mapping[str, Scalar]) -> Interior:
        """Leave what settles as the model gives it, which takes no solve."""
        placed = self._placed(values)
        body, orbit, solved, settings = (
            assign_body(self.body, placed),
            self.orbit_at(values),
            {},
            self.equilibrium,
        )
        if (mass := self._closing(placed.get((None, tuple(MASS.split(".")))))) and self.solve_for:
            value = solved[self.solve_for] = mass.value(body)
            if not holds_jax((self, values)) and not value > 0:
                raise InputError(_why_unmet(mass, body, self.solve_for, value))
            body = mass.with_value(body, value)
        check_solvable(body, orbit)
        if settings:
            own = {keys[1]: x for (layer, keys), x in placed.items() if layer is None and keys[0] == SECTION}
            settings = replace(settings, **own)  # type: ignore[arg-type]
            with located(SECTION):
                settings._index_in(body)
        return Interior(body, orbit, solved, settings, mass=mass and mass.mass)

    def _closing(self, mass: Scalar | None) -> MassClosure | None:
        return self.mass if self.mass is None or mass is None else replace(self.mass, mass=mass)

    @quietly()
    def orbit_at(self, values: Mapping[str, Scalar]) -> AnyOrbit:
        orbit = assign_orbit(self.orbit, self._placed(values))
        return with_modes(orbit, self.modes) if self.modes else orbit

    def _placed(self, values: Mapping[str, Scalar]) -> dict[Address, Scalar]:
        addresses = dict(self.addresses)
        followers = {path: values.get(leader, self.current[leader]) for path, leader in self.tied}
        return {addresses[path]: value for path, value in {**values, **followers}.items()}


def _why_unmet(mass: MassClosure, body: Body, path: str, value: Scalar) -> str:
    if mass.unknown == "linear" and value <= 0:
        return f"the rest of the body alone outweighs the mass, so {path} would be {value:.4g}"
    unmet = f"no value of {path} gives the body this mass, {mass.mass:.4g} kg"
    if mass.unknown != "boundary":
        return f"{unmet}; change the radii, or the other densities"
    reach = sorted(x for x in mass.reach(body) if x > 0)
    sizes = " and ".join(f"{x:.4g}" for x in reach)
    limits = f", since at its limit{'s' * (len(reach) - 1)} the body has {sizes} kg" if reach else ""
    return f"{unmet}{limits}; change the other radii, or the layers' densities"


def builder_of(model: Setup, paths: Iterable[str], varied: Mapping[str, Any] | None = None) -> Builder:
    """Return the model as a pytree, in which any of `paths` can be set. `varied` is as for `modes_of`."""
    solved = [model.solve_for] if model.solve_for else []
    used = {path: model._parameters[path] for path in (*paths, *solved, *model.tied, *model.tied.values())}
    moved = [used[path] for path in used if model.tied.get(path, path) in solved]
    mass = None
    if model.mass and model.unit(solved[0]) == "m":
        kept = tuple(x.layer for x in used.values() if x.keys == (THICKNESS,) and x.layer)
        mass = MassClosure(model.mass, tuple(x.address for x in moved), "boundary", kept)
    elif model.mass:
        is_curved = any(x.is_logarithmic for x in moved) or nodes_in(model.body, EquationOfState)
        mass = MassClosure(model.mass, tuple(x.address for x in moved), "density" if is_curved else "linear")
    # A scale or a law's parameter that is left at its default has no leaf until it is set.
    defaults = {
        x.address: x.value
        for path, x in used.items()
        if x.keys[0] == "shear_parameters" or is_scale(model, path)
    }
    with quietly():
        body = assign_body(model.body, defaults) if defaults else model.body
    return Builder(
        body,
        model.orbit,
        mass,
        model.equilibrium,
        {path: x.value for path, x in used.items()},
        tuple((path, x.address) for path, x in used.items()),
        tuple(model.tied.items()),
        model.solve_for,
        model.solver,
        None if varied is None else modes_of(model, varied),
    )


def solver_of(model: Setup, varied: Mapping[str, Any]) -> Solver:
    """Return the solver for programs in which every number is traced, and some paths take these values."""
    kind = response_kind(model.body)
    ranges = {
        # A pattern may be strongest anywhere, but any other number needs most at one of its ends.
        parameter.address: values if HARMONICS in parameter.keys else [np.min(values), np.max(values)]
        for path, parameter in model._parameters.items()
        if kind.sized_by & {*parameter.keys}
        and (values := varied.get(model.tied.get(path, path))) is not None
    }
    random, trials = np.random.default_rng(0), [(model.body, model.orbit)]
    for _ in range(_TRIALS if ranges else 0):
        values = {at: random.choice(x) for at, x in ranges.items()}
        with quietly(), suppress(InputError):
            trials.append((assign_body(model.body, values), assign_orbit(model.orbit, values)))
    reads = [max(x.degree, (x.response or [2])[0]) for x in model.observed.values()]
    return kind.solver_for(model.solver, trials, max([modes_of(model, {}).max_degree, *reads]))
