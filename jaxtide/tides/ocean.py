"""The response of a body with an ocean. Each frequency has a radial solve at each even degree."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float, PyTree

from jaxtide.errors import InputError
from jaxtide.model.body import Body, ocean_of, where_its_ocean_is
from jaxtide.model.node import as_float, holds_jax
from jaxtide.model.orbit import AnyOrbit, narrowed, with_modes
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.model.truncation import ModeTruncation
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.ocean import heat
from jaxtide.ocean.compliance import Compliance, problem_for, solve_compliance, without_drag
from jaxtide.ocean.drag import MOMENTS, Stirring, drag_error, drag_under
from jaxtide.ocean.fields import fields_of_tide
from jaxtide.ocean.flow import ORDERS, Basin, Flow, squared
from jaxtide.ocean.patterns import at_longitude
from jaxtide.ocean.truncation import CheckedFlow, checked_flow, degree_for, share, until_resolved, verdict
from jaxtide.radial.love import LoveNumbers
from jaxtide.radial.options import OCEAN_OPTIONS, Problem, Solver
from jaxtide.tides.forcing import Forcing, forcing_of, left_out, mode_table
from jaxtide.tides.response import ModeResponse, Needs, ObservedTide, Place, Solved
from jaxtide.tides.results import Fields, Heat, OceanTide, warn_of_high_tide
from jaxtide.tides.spherical import RadialResponse, sum_over_frequencies, total_through_k

_PEAK_OVER_RMS = 2.0
"""Over the sphere and over time. It is 1.94 for one travelling wave, and 2.07 for the eccentricity tide."""
_USUAL_SOLVES = 12
"""For each frequency: six degrees, of which each costs about two plain solves."""

Result = TypeVar("Result")


class _Tides(NamedTuple):
    """The orbit's tides, solved."""

    forcing: Forcing
    potentials: Complex[Array, "frequencies classes orders"]
    """In 1/s²."""
    compliance: Compliance
    checked: CheckedFlow
    ocean: OceanTide
    """Its numbers are not yet NaN on failure."""

    @property
    def covariance(self) -> Complex[Array, "frequencies orders orders"]:
        """The mean products of the orders' potentials, times what makes a loss a power."""
        rates = self.forcing.radians_per_second
        return jnp.einsum("fca,fcb,f->fab", self.potentials, self.potentials.conj(), rates)


@dataclass(frozen=True)
class OceanResponse(RadialResponse):
    solver_options = (*RadialResponse.solver_options, *OCEAN_OPTIONS)
    refines_itself, has_radial_functions, cost_of_a_tide = True, False, _USUAL_SOLVES
    sized_by = frozenset(
        {"radius", "thickness", "drag", "fluid_viscosity", "frequency", "period", "spin", "rotation_period"}
    )

    @classmethod
    def cost(cls, modes: ModeTruncation) -> int:
        return _USUAL_SOLVES * mode_table(modes).is_solved.shape[1]

    @classmethod
    def solver_for(cls, solver: Solver, trials: Iterable[tuple[Body, AnyOrbit]], degree: int) -> Solver:
        """Fix an `ocean_degree` that suits all the trials."""
        if solver.ocean_degree is not None:
            return solver
        degrees = (degree_for(body, _rotation(orbit), solver.ocean_tolerance) for body, orbit in trials)
        return replace(solver, ocean_degree=max(degrees))

    @classmethod
    def narrowed(cls, body: Body, orbit: AnyOrbit) -> AnyOrbit:
        """Keep degree 2 alone. Where that cannot be refused, an orbit that needs more has a status."""
        orbit = narrowed(body, orbit)
        if orbit._modes.max_degree > 2 and (orbit.max_degree or not holds_jax((body, orbit))):
            raise InputError(
                f"orbit: the tide has degrees above 2, and {where_its_ocean_is(body)}, an ocean, takes only"
                " degree 2; give the orbit max_degree = 2 to leave out the rest"
            )
        return with_modes(orbit, orbit._modes._replace(max_degree=2))

    def solve(self, needs: Needs, frequencies: Sequence[Scalar] = ()) -> Solved:
        is_wanted = needs.tides or needs.modes or needs.heat or needs.ocean
        return self._solve(needs, frequencies)[1] if is_wanted else Solved({})

    def power(self) -> Heat:
        resolved, solved = self._solve(Needs(heat=True))
        assert solved.heat and solved.ocean
        warn_of_high_tide(self.body, solved.ocean)
        return replace(solved.heat, total=total_through_k(resolved, solved.heat.total))

    def heat_by_part(self) -> Heat:
        heat = self.solve(Needs(heat=True)).heat
        assert heat
        return heat

    def flux(self, place: Place) -> Heat:
        resolved, tides = self._at_points(with_heat=True)
        return resolved._flux(tides, place)

    def heat_at(self, radius: Float[Array, "..."], place: Place | None) -> Heat:
        resolved, tides = self._at_points(with_heat=False)
        return resolved._heat_at(tides, radius, place)

    def fields(self, radius: Float[Array, "..."], place: Place, time: Values, argument: Scalar) -> Fields:
        resolved, tides = self._at_points(with_heat=False)
        return resolved._fields(tides, radius, place, time, argument)

    @property
    def _problem(self) -> Problem:
        return problem_for(self.solver, coarse_layer=self.coarse_layer, factorised=self.factorised)

    @property
    def _body(self) -> Body:
        return without_drag(self.body)

    def _forcing(self) -> Forcing:
        return _forcing_of(self._body, self.orbit)

    def _until_resolved(self, solve: Callable[[Self], tuple[Result, PyTree]]) -> tuple[Self, Result]:
        """Return the response that has enough degrees, and the first result of `solve` for that one."""

        def with_solver(solver: Solver) -> tuple[tuple[Self, Result], PyTree]:
            result, statuses = solve(resolved := replace(self, solver=solver))
            return (resolved, result), statuses

        return until_resolved(self.body, _rotation(self.orbit), self.solver, with_solver)

    def _solve(self, needs: Needs, frequencies: Sequence[Scalar] = ()) -> tuple[Self, Solved]:
        """The whole orbit is solved for any tide, since it sets the tide's height and a quadratic drag."""
        forcing, others = self._forcing(), self._frequencies(frequencies)[1:]

        def solve(trial: OceanResponse) -> tuple[Solved, PyTree]:
            loves, solved = trial._read(
                needs, forcing, trial._compliance(forcing, needs.heat, others), others
            )
            statuses = [x.status for x in (*loves, solved.ocean)]
            return solved._replace(loves=dict(zip(needs.tides, loves, strict=True))), statuses

        return self._until_resolved(solve)

    def _at_points(self, with_heat: bool) -> tuple[Self, _Tides]:
        """Solve the tides for values at points, which need more degrees than powers do."""
        forcing = self._forcing()

        def solve(trial: OceanResponse) -> tuple[_Tides, StatusCode]:
            tides = trial._tides(forcing, trial._compliance(forcing, with_heat), True)
            return tides, tides.ocean.status

        resolved, tides = self._until_resolved(solve)
        warn_of_high_tide(self.body, tides.ocean)
        return resolved, tides

    def _compliance(self, forcing: Forcing, with_heat: bool, others: Sequence[Scalar] = ()) -> Compliance:
        """It is a program of its own, which powers and maps share."""
        frequency = jnp.append(forcing.solved, jnp.array(others)) if others else forcing.solved
        return solve_compliance(self._problem, self.terms if with_heat else (), self._body, frequency)

    @partial(jax.jit, static_argnums=3)
    def _tides(self, forcing: Forcing, compliance: Compliance, pointwise: bool) -> _Tides:
        body = jax.tree.map(as_float, self.body)
        basin, potentials = Basin.of(body), forcing.potentials(forcing.amplitude)
        # A frequency of zero is the permanent tide, which is left out.
        strengths = body.radius**4 * squared(potentials).sum(1) * (forcing.frequency != 0)[:, None]
        stirring = Stirring(
            forcing.solved,
            as_float(_rotation(self.orbit)),
            strengths * forcing.frequency[:, None] ** 2,
            None if ocean_of(body).drag_coefficient is None else self._at_moments(forcing),
        )
        drag, settled = drag_under(body, stirring, compliance.uplift)
        checked = checked_flow(body, compliance, forcing.solved, stirring.rotation, drag)
        speeds = stirring.squared_speed(basin, checked.flow)
        heights = strengths * checked.flow.squared_height(basin) / 2
        errors = checked.of_points**2 if pointwise else checked.of_integrals
        error = lax.stop_gradient(
            jnp.maximum(*(share((x * errors).sum(), x.sum()) for x in (speeds, heights)))
        )
        error, height = jnp.sqrt(error) if pointwise else error, _PEAK_OVER_RMS * _root(heights.sum())
        status = forcing.worst(compliance.status)
        status = verdict(
            body,
            jnp.where(status, status, settled),
            error,
            share((speeds * checked.riding).sum(), speeds.sum()),
            self.solver,
        )
        status = jnp.where((status == 0) & (height > basin.depth), Status.TIDE_TOO_HIGH.value, status)
        off = drag_error(body, stirring, checked.flow, drag)
        numbers = jnp.asarray(drag), _root(speeds.sum()), height, off, error
        ocean = OceanTide(*[*numbers, jnp.asarray(self.solver.ocean_degree), status])
        return _Tides(forcing, potentials, compliance, checked, ocean)

    def _at_moments(self, forcing: Forcing) -> Complex[Array, "moments frequencies orders"]:
        rates = abs(forcing.frequency)[:, None]

        def at(angles: Float[Array, "3"]) -> Values:
            phases = jnp.exp(1j * (rates / self.orbit.frequency * angles[0] + ORDERS * angles[2]))
            return 1j * rates * phases * forcing.potentials(forcing.amplitude, angles[1]).sum(1)

        return self.body.radius**2 * lax.map(at, MOMENTS, batch_size=64)

    @partial(jax.jit, static_argnums=1)
    def _read(
        self, needs: Needs, forcing: Forcing, compliance: Compliance, others: list[Scalar]
    ) -> tuple[list[LoveNumbers], Solved]:
        """The Love numbers come apart, since JAX cannot sort tides as the keys of a dict."""
        count = len(forcing.solved)
        own, of_others = (
            jax.tree.map(lambda x, at=at: x[at], compliance) for at in (np.s_[:count], np.s_[count:])
        )
        tides = self._tides(forcing, own, False)
        status, checked, statuses = tides.ocean.status, [tides.checked], [own.status]
        if others:
            body, rotation = jax.tree.map(as_float, (self.body, _rotation(self.orbit)))
            checked.append(checked_flow(body, of_others, jnp.array(others), rotation, tides.ocean.drag))
            statuses.append(of_others.status)

        def love_of(tide: ObservedTide) -> LoveNumbers:
            found, index = (1, tide.frequency - 1) if tide.frequency else (0, 0)
            weights = np.equal(ORDERS, tide.harmonics.order) if tide.harmonics else _own_weights(tides)
            error = lax.stop_gradient((weights * checked[found].of_integrals[index]).sum())
            before, riding = (
                jnp.where(status, status, statuses[found][index]),
                weights @ checked[found].riding[index],
            )
            own = verdict(self.body, before, error, riding, self.solver)
            return LoveNumbers(
                *[*blank_unless_ok(own, [weights @ x[index] for x in checked[found].love]), own, error]
            )

        numbers = {name: x for name, x in vars(tides.ocean).items() if name not in ("max_degree", "status")}
        return [love_of(tide) for tide in needs.tides], Solved(
            {},
            self._modes(tides) if needs.modes else None,
            self._power(tides) if needs.heat else None,
            ocean=replace(tides.ocean, **blank_unless_ok(status, numbers)),
        )

    def _modes(self, tides: _Tides) -> ModeResponse:
        forcing, status = tides.forcing, tides.ocean.status
        frequency = forcing.frequency[forcing.slot]
        order = jnp.where(frequency < 0, -forcing.m, forcing.m)
        k = blank_unless_ok(status, tides.checked.love[0][forcing.slot, order + 2])
        return ModeResponse.of(
            self.body, forcing, k, -k.imag * frequency / forcing.solved[forcing.slot], status
        )

    def _power(self, tides: _Tides) -> Heat:
        weights, flow = jnp.einsum("fmm->fm", tides.covariance).real, tides.checked.flow
        losses = [heat.mixed_losses(x, flow).sum(2) for x in tides.compliance.losses]
        mechanisms = heat.by_mechanism(self.terms, [jnp.tensordot(weights, x, 2) for x in losses])
        power = (
            ocean_of(self.body).density * Basin.of(self.body).volume * tides.ocean.drag * tides.ocean.speed**2
        )
        mechanisms["drag"] = power * heat.is_ocean(self._problem, self.body)
        found = self._as_heat(tides, mechanisms)
        return replace(found, total=found.total.sum())

    @jax.jit
    def _flux(self, tides: _Tides, place: Place) -> Heat:
        radius, volumes = self._quadrature(crowded=True)
        areas = volumes / (4 * np.pi * self.body.radius**2)

        def of_frequency(frequency: Scalar, given: PyTree) -> tuple[PyTree, StatusCode]:
            flow, losses, covariance = given
            forms, status = self._heating(tides, frequency, flow).column_forms(losses, radius, areas)
            return jax.tree.map(lambda x: x * covariance[:, None, :, None], forms), status

        given = tides.checked.flow, tides.compliance.losses, tides.covariance
        forms, statuses = self._over_frequencies(of_frequency, tides, given, radius.size)
        products = heat.at_latitude(forms, self._problem.degree, place[0])
        return self._as_heat(
            tides, {name: at_longitude(x, place[1]) for name, x in products.items()}, statuses
        )

    @jax.jit
    def _heat_at(self, tides: _Tides, radius: Float[Array, "..."], place: Place | None) -> Heat:
        def of_frequency(frequency: Scalar, given: tuple[Flow, Values]) -> tuple[PyTree, StatusCode]:
            products, status = self._heating(tides, frequency, given[0]).products(radius, place and place[0])
            return jax.tree.map(lambda x: x * given[1], products), status

        given, points = (
            (tides.checked.flow, tides.covariance),
            jnp.broadcast_shapes(radius.shape, jnp.shape(place[0] if place else 0)),
        )
        products, statuses = self._over_frequencies(of_frequency, tides, given, np.prod(points, dtype=int))
        longitude = place[1] if place else 0.0
        return self._as_heat(
            tides, {name: at_longitude(x, longitude) for name, x in products.items()}, statuses
        )

    @jax.jit
    def _fields(
        self, tides: _Tides, radius: Float[Array, "..."], place: Place, time: Values, argument: Scalar
    ) -> Fields:
        def of_frequency(frequency: Scalar, given: tuple[Flow, Values]) -> tuple[list[Values], StatusCode]:
            return fields_of_tide(self._problem, self._body, frequency, *given, radius, *place, time)

        forcing, points = tides.forcing, jnp.broadcast_shapes(*map(jnp.shape, (radius, *place, time)))
        potentials = (
            forcing.potentials(forcing.amplitude, argument).sum(1) * (forcing.frequency != 0)[:, None]
        )
        given = tides.checked.flow, self.body.radius**2 * potentials
        fields, statuses = self._over_frequencies(of_frequency, tides, given, np.prod(points, dtype=int))
        status = jnp.where(tides.ocean.status, tides.ocean.status, forcing.worst(statuses))
        return Fields(*[*blank_unless_ok(status, fields), status])

    def _heating(self, tides: _Tides, frequency: Scalar, flow: Flow) -> heat.Heating:
        return heat.Heating(self._problem, self.terms, self._body, frequency, flow, tides.ocean.drag)

    def _over_frequencies(
        self, function: Callable[..., PyTree], tides: _Tides, given: PyTree, points: int
    ) -> PyTree:
        return sum_over_frequencies(function, tides.forcing, given, int(points) * self._problem.degree)

    def _as_heat(self, tides: _Tides, mechanisms: dict[str, Values], statuses: StatusCode = None) -> Heat:
        ocean, status = tides.ocean, tides.ocean.status
        if statuses is not None:
            status = jnp.where(status, status, tides.forcing.worst(statuses))
        values = blank_unless_ok(status, {**mechanisms, "total": sum(mechanisms.values())})
        return Heat(**values, status=status, error=ocean.error + ocean.drag_error + left_out(self.orbit))


_forcing_of = jax.jit(forcing_of)


def _rotation(orbit: AnyOrbit) -> Scalar:
    return orbit.spin * orbit.frequency


def _own_weights(tides: _Tides) -> Float[Array, " orders"]:
    """Return each order's share of the tide at the mean motion. If there is none, eccentricity stands in."""
    own = squared(tides.potentials[0]).sum(0)
    weights = jnp.where(
        own.any(), own, squared(tides.forcing.potentials(tides.forcing.over_eccentricity)[0]).sum(0)
    )
    return weights / weights.sum()


def _root(square: Values) -> Values:
    """Unlike JAX's, it has a finite gradient at zero."""
    return jnp.where(square == 0, 0, jnp.sqrt(jnp.where(square == 0, 1, square)))
