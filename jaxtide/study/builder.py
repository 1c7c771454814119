"""From the values of some paths to a body and orbit, with a model's ties, mass and equilibrium applied."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from jaxtide.equilibrium.balance import Balance
from jaxtide.equilibrium.entry import pose_balance, settled
from jaxtide.equilibrium.settings import SECTION, MeltBalance, settling_layer
from jaxtide.equilibrium.state import Equilibrium
from jaxtide.errors import InputError, located
from jaxtide.model.body import Body, unchecked_mass
from jaxtide.model.node import Node, Number, holds_jax, static
from jaxtide.model.orbit import AnyOrbit, KeplerOrbit, with_span
from jaxtide.model.proximity import check_solvable
from jaxtide.model.span import Span
from jaxtide.solver.options import Solver
from jaxtide.study.mass import density_for
from jaxtide.study.parameters import Address, assign_body, assign_equilibrium, assign_orbit, value_at


class Interior(NamedTuple):
    """What a set of parameters makes."""

    body: Body
    """With its melt settled, if it has an equilibrium."""
    orbit: AnyOrbit
    solved: dict[str, Number]
    """The density that meets the mass, by its path; empty without a mass."""
    melt: Equilibrium | None = None

    @property
    def melt_error(self) -> Number:
        """How far the table of a settled melt is from its smooth profile; 0 if none settles."""
        return 0.0 if self.melt is None else self.melt.error


@dataclass(frozen=True)
class _MassKeeper(Node):
    """Melt is lighter than rock, so the density that meets the mass changes while the melt settles."""

    mass: Number
    addresses: tuple[Address, ...] = static()
    """Of that density, and of those that follow it."""
    is_linear: bool = static()

    def __call__(self, body: Body) -> Body:
        def with_density(density: Number) -> Body:
            return assign_body(body, dict.fromkeys(self.addresses, density))

        return with_density(density_for(self.mass, lambda x: unchecked_mass(with_density(x)), self.is_linear))


@dataclass(frozen=True)
class Builder(Node):
    """A model's numbers are its leaves, so a program that takes it as an argument serves for any of them."""

    body: Body
    orbit: AnyOrbit
    mass: Number | None
    current: dict[str, Number]
    """The present value of each path that has an address."""
    addresses: tuple[tuple[str, Address], ...] = static()
    tied: tuple[tuple[str, str], ...] = static()
    solve_for: str | None = static()
    mass_is_linear: bool = static()
    span: Span | None = static(default=None)
    """The modes of a Kepler orbit, if the values that its numbers will take are known."""
    equilibrium: MeltBalance | None = None

    def __call__(
        self, values: Mapping[str, Number], solver: Solver, orbit: AnyOrbit | None = None
    ) -> Interior:
        """On its own orbit, unless it is given another."""
        start = self.unsettled(values)
        start = start._replace(orbit=orbit or start.orbit)
        if self.equilibrium is None:
            return start
        state = settled(self.balance(start, values, solver))
        solved = {path: value_at(state.body, dict(self.addresses)[path]) for path in start.solved}
        return Interior(state.body, start.orbit, solved, state)

    def unsettled(self, values: Mapping[str, Number]) -> Interior:
        """With the melt that the model gives, which takes no solve."""
        solved = self._solved(values)
        body, orbit = self._body_at({**values, **solved}), self.orbit_at(values)
        check_solvable(body, orbit)
        if self.equilibrium:
            with located(SECTION):
                settling_layer(body, self.equilibrium_at(values))
        return Interior(body, orbit, solved)

    def balance(self, start: Interior, values: Mapping[str, Number], solver: Solver) -> Balance:
        paths = [self.solve_for, *(path for path, leader in self.tied if leader == self.solve_for)]
        moved = tuple(address for path, address in self.addresses if path in paths)
        keeper = _MassKeeper(self.mass, moved, self.mass_is_linear) if self.solve_for else None
        return pose_balance(start.body, start.orbit, self.equilibrium_at(values), solver, keeper)

    def equilibrium_at(self, values: Mapping[str, Number]) -> MeltBalance:
        assert self.equilibrium is not None
        return assign_equilibrium(self.equilibrium, self._placed(values))

    def orbit_at(self, values: Mapping[str, Number]) -> AnyOrbit:
        orbit = assign_orbit(self.orbit, self._placed(values))
        return with_span(orbit, self.span) if self.span and isinstance(orbit, KeplerOrbit) else orbit

    def _solved(self, values: Mapping[str, Number]) -> dict[str, Number]:
        path, linear = self.solve_for, self.mass_is_linear
        if path is None:
            return {}
        density = density_for(self.mass, lambda x: unchecked_mass(self._body_at({**values, path: x})), linear)
        if not holds_jax((self, values)) and not density > 0:
            if linear and density <= 0:
                raise InputError(
                    f"the rest of the body alone outweighs the mass, so {path} would be {density:.4g}"
                )
            raise InputError(f"no value of {path} gives the body this mass")
        return {path: density}

    def _body_at(self, values: Mapping[str, Number]) -> Body:
        return assign_body(self.body, self._placed(values))

    def _placed(self, values: Mapping[str, Number]) -> dict[Address, Number]:
        addresses = dict(self.addresses)
        followers = {path: values.get(leader, self.current[leader]) for path, leader in self.tied}
        return {addresses[path]: value for path, value in {**values, **followers}.items()}
