"""The response of a spherical body. Each degree and frequency has one radial solve, shared by all orders."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PyTree

from jaxtide.model.body import Body, increments, with_inertia
from jaxtide.model.node import as_float, static
from jaxtide.model.orbit import main_frequency
from jaxtide.model.truncation import ModeTruncation
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.numerics.derivatives import leaves_at, moving_leaves, with_leaves
from jaxtide.numerics.harmonics import wigner_d
from jaxtide.radial.functions import tide_fields
from jaxtide.radial.heat import OF_ROCK, TERMS, Term, layer_losses, local_losses
from jaxtide.radial.inertia import status_without_inertia
from jaxtide.radial.interpolation import sample_solution
from jaxtide.radial.love import LoveNumbers, solve_love_numbers
from jaxtide.radial.options import Problem, Tide
from jaxtide.tides.forcing import Forcing, forcing_of, mode_table
from jaxtide.tides.response import OWN_TIDE, ModeResponse, Needs, ObservedTide, Place, Response, Solved
from jaxtide.tides.results import Fields, Heat

_MOST_VALUES = 2**16
"""Tides times points in one batch. Each takes about a kilobyte."""
_MOST_NODES, _MOST_NODES_IN_LAYER = 2048, 64


@dataclass(frozen=True)
class RadialResponse(Response):
    """A response that is made of radial solves, and so has heat by cell for a layer that settles."""

    terms: tuple[Term, ...] = static(default=TERMS)
    coarse_layer: int | None = static(default=None)
    """This and the next are those of `Problem`."""
    factorised: bool = static(default=False)

    solver_options: ClassVar[tuple[str, ...]] = ("method", "resolution", "max_steps")

    def heat_by_part(self) -> Heat:
        """Solve for the power in W by layer, or by cell if there is a `coarse_layer`."""
        raise NotImplementedError

    def _quadrature(
        self, crowded: bool = False
    ) -> tuple[Float[Array, "layers nodes"], Float[Array, "layers nodes"]]:
        """Return the radii in m of a Gauss rule in each layer, and the volume in m³ that each stands for.

        If they are `crowded` toward the walls, and are many, they follow high degrees and boundary layers.
        """
        count = min(max(_MOST_NODES // len(self.body.layers), 2), _MOST_NODES_IN_LAYER)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        if crowded and count >= _MOST_NODES_IN_LAYER // 2:
            nodes, weights = np.sin(np.pi / 2 * nodes), weights * np.pi / 2 * np.cos(np.pi / 2 * nodes)
        radii = jnp.asarray(self.body.radii)
        half = increments(radii)[:, None] / 2
        radius = radii[:, None] - half * (1 - nodes)
        return radius, 4 * np.pi * radius**2 * half * weights


@dataclass(frozen=True)
class SphericalResponse(RadialResponse):
    has_radial_functions = True

    @classmethod
    def cost(cls, modes: ModeTruncation) -> int:
        return int(mode_table(modes).is_solved.sum())

    def solve(self, needs: Needs, frequencies: Sequence[Scalar] = ()) -> Solved:
        solved = Solved({})
        # A lone frequency goes with the observed tides, which then share one compiled solve.
        if needs.heat or (needs.modes and not self._has_one_tide):
            solved = self._of_every_mode(needs.heat)
        lacks_modes = needs.modes and solved.modes is None
        wanted = [
            x for x in dict.fromkeys([OWN_TIDE] * lacks_modes + [*needs.tides]) if x not in solved.loves
        ]
        loves = self._loves(wanted, self._frequencies(frequencies)) if wanted else {}
        if lacks_modes:
            love = jax.tree.map(lambda x: x[None, None], loves[OWN_TIDE])
            solved = solved._replace(modes=self._by_mode(self._forcing(), love))
        return solved._replace(loves=solved.loves | loves)

    @jax.jit
    def power(self) -> Heat:
        heat = self.heat_by_part()
        return replace(heat, total=total_through_k(self, heat.total))

    def heat_by_part(self) -> Heat:
        forcing = self._forcing()
        return self._heat(forcing, *self._at_each_tide(forcing, self._layer_losses))

    @jax.jit
    def flux(self, place: Place) -> Heat:
        forcing = self._forcing()
        love, energies = self._at_each_tide(forcing, self._layer_losses)
        covariance = self._covariance(forcing) / (4 * np.pi * self.body.radius**2)
        if forcing.modes.max_degree == 2:
            forms = [jnp.tensordot(x[0].sum(-1), covariance, 1) for x in energies]
        else:
            forms = self._forms_across_degrees(forcing, energies, covariance)
        return self._summed(self._at_place(forcing, forms, place), forcing.worst(love.status))

    @jax.jit
    def heat_at(self, radius: Float[Array, "..."], place: Place | None) -> Heat:
        forcing = self._forcing()
        degree = forcing.harmonics[0] - 2

        def of_frequency(frequency: Scalar, weights: Values) -> tuple[list[Values], StatusCode]:
            terms, status = self._at_each_degree(partial(self._local_losses, radius.ravel()), frequency)
            if place is None:
                return [weights @ (c * (a.real**2 + a.imag**2)) for c, a in terms], status
            return [c[0, :, None, None] * _outer(a[degree].T) * weights for c, a in terms], status

        means = (forcing.mean_squares * forcing.radians_per_second).T
        weights = means if place is None else self._covariance(forcing)
        terms, statuses = sum_over_frequencies(of_frequency, forcing, weights, radius.size)
        terms = [x.reshape(radius.shape + x.shape[1:]) for x in terms]
        terms = terms if place is None else self._at_place(forcing, terms, place)
        return self._summed(terms, forcing.worst(statuses))

    @jax.jit
    def fields(self, radius: Float[Array, "..."], place: Place, time: Values, argument: Scalar) -> Fields:
        forcing = self._forcing()
        n, degrees = forcing.harmonics[0], np.arange(2, forcing.modes.max_degree + 1)
        harmonics = harmonics_at(forcing, place)

        def of_frequency(frequency: Scalar, potential: Values) -> tuple[list[Values], StatusCode]:
            def of_degree(tide: Tide, potential: Values) -> tuple[list[Values], StatusCode]:
                samples = sample_solution(self._problem, self._body, tide, radius.ravel())
                sums = {spin: x @ potential for spin, x in harmonics.items()}
                phase = jnp.exp(1j * frequency * time)
                return tide_fields(samples, radius.shape, frequency, sums, phase, bool(self.body.dynamic))

            fields, statuses = self._at_each_degree(of_degree, frequency, (n == degrees[:, None]) * potential)
            return [x.sum(0) for x in fields], statuses

        # A frequency of zero is the permanent tide, which is left out.
        potentials = (
            forcing.potentials(forcing.amplitude, argument).sum(1) * (forcing.frequency != 0)[:, None]
        )
        points = math.prod(jnp.broadcast_shapes(*map(jnp.shape, (radius, *place, time))))
        fields, statuses = sum_over_frequencies(
            of_frequency, forcing, self.body.radius**2 * potentials, points
        )
        return Fields(*[*fields, forcing.worst(statuses)])

    @property
    def _has_one_tide(self) -> bool:
        return SphericalResponse.cost(self.orbit._modes) == 1

    @property
    def _problem(self) -> Problem:
        highest = self.orbit._modes.max_degree
        options: dict[str, Any] = {"coarse_layer": self.coarse_layer, "factorised": self.factorised}
        return Problem(highest, False, self.solver, highest > 2, one_body=not self._has_one_tide, **options)

    @property
    def _body(self) -> Body:
        """The body as the radial solver gets it. That judges inertia for a lone tide, at next to no cost."""
        body = jax.tree.map(as_float, self.body)
        return body if self._has_one_tide else with_inertia(body, bool(body.dynamic))

    def _forcing(self) -> Forcing:
        """Many modes are judged for inertia together, by those that hold the power."""
        status = 0 if self._has_one_tide else status_without_inertia(self.body, main_frequency(self.orbit))
        return forcing_of(self.body, self.orbit, status)

    def _at_each_tide(self, forcing: Forcing, function: Callable[[Tide], PyTree]) -> PyTree:
        """Return results of shape (degrees, frequencies, ...). With no mode, the first frequency's stand."""
        is_solved = mode_table(forcing.modes).is_solved
        if len(is_solved) == 1:
            return jax.tree.map(lambda x: x[None], _over(function, Tide(forcing.solved)))
        degree, slot = np.nonzero(is_solved)
        results = jax.vmap(function)(Tide(forcing.solved[slot], degree + 2.0))
        index = np.cumsum(is_solved).reshape(is_solved.shape) - 1
        return jax.tree.map(lambda x: x[np.where(is_solved, index, index[:, :1])], results)

    def _at_each_degree(self, function: Callable[..., PyTree], frequency: Scalar, *rows: Values) -> PyTree:
        degrees = np.arange(2.0, self._problem.degree + 1)
        return _over(
            lambda n, *row: function(Tide(frequency, n if len(degrees) > 1 else None), *row), degrees, *rows
        )

    def _love(self, tide: Tide) -> LoveNumbers:
        return solve_love_numbers(self._problem, self._body, *tide)

    def _layer_losses(self, tide: Tide) -> tuple[LoveNumbers, list[Values]]:
        return layer_losses(self._problem, self.terms, self._body, tide)

    def _local_losses(self, radius: Values, tide: Tide) -> tuple[list[tuple[Values, Values]], StatusCode]:
        return local_losses(self._problem, self.terms, self._body, tide, radius)

    @partial(jax.jit, static_argnums=1)
    def _of_every_mode(self, with_heat: bool) -> Solved:
        forcing, heat = self._forcing(), None
        if with_heat:
            love, energies = self._at_each_tide(forcing, self._layer_losses)
            heat = self._heat(forcing, love, energies)
        else:
            love = self._at_each_tide(forcing, self._love)
        modes = self._by_mode(forcing, love)
        if with_heat and self.body.dynamic and self.body.layers[-1].phase == "liquid":
            return Solved({}, modes, heat)  # l is not among the surface values that come with the heat
        return Solved(
            {OWN_TIDE: jax.tree.map(lambda x: x[0, 0], love)._unless_failed(modes.status)}, modes, heat
        )

    def _by_mode(self, forcing: Forcing, love: LoveNumbers) -> ModeResponse:
        index, losses = (forcing.degree - 2, forcing.slot), _over(forcing.signed_loss, love.k)
        return ModeResponse.of(self.body, forcing, love.k[index], losses[index], forcing.worst(love.status))

    def _loves(self, tides: list[ObservedTide], frequencies: list[Scalar]) -> dict[ObservedTide, LoveNumbers]:
        """Each degree is compiled once, and loops over its frequencies: so small a batch would be slower."""
        loves = {}
        for degree in dict.fromkeys(tide.degree for tide in tides):
            chosen = [tide for tide in tides if tide.degree == degree]
            solve = partial(solve_love_numbers, Problem(degree, False, self.solver), self.body)
            if len(chosen) == 1:
                loves[chosen[0]] = solve(frequencies[chosen[0].frequency])
            else:
                batch = jax.lax.map(solve, jnp.stack([frequencies[tide.frequency] for tide in chosen]))
                loves |= {tide: jax.tree.map(itemgetter(index), batch) for index, tide in enumerate(chosen)}
        return loves

    def _heat(self, forcing: Forcing, love: LoveNumbers, energies: list[Values]) -> Heat:
        weights = (forcing.mean_squares * forcing.radians_per_second)[..., None]
        heat = self._summed([(weights * x).sum((0, 1)) for x in energies], forcing.worst(love.status))
        return replace(heat, total=heat.total.sum())

    def _summed(self, terms: list[Values], status: StatusCode) -> Heat:
        pairs = list(zip(self.terms, terms, strict=True))
        sums: PyTree = {name: sum(x for term, x in pairs if term.mechanism == name) for name in OF_ROCK}
        total: Values = sum(sums.values())
        return Heat(**sums, total=total, status=status)

    def _covariance(self, forcing: Forcing) -> Complex[Array, "frequencies harmonics harmonics"]:
        """Return the mean products of the potential's coefficients, times what makes a loss a power."""
        potentials = forcing.potentials(forcing.amplitude)
        return jnp.einsum("fca,fcb,f->fab", potentials, potentials.conj(), forcing.radians_per_second)

    def _at_place(self, forcing: Forcing, forms: list[Values], place: Place) -> list[Values]:
        """Evaluate each term, given as a Hermitian form in the harmonics along its last two axes."""
        orders = forcing.harmonics[1]
        gaps = np.arange(-2 * orders.max(), 2 * orders.max() + 1)
        has_gap = ((orders[:, None] - orders)[..., None] == gaps).astype(complex)
        waves = jnp.exp(1j * jnp.deg2rad(place[1])[..., None] * gaps)
        patterns = [sum(_outer(_by_latitude(forcing, x, place[0])) for x in (s, -s)) / 2 for s in range(3)]
        return [
            (jnp.einsum("...ab,...ab,abg->...g", form, patterns[term.spin], has_gap) * waves).real.sum(-1)
            for term, form in zip(self.terms, forms, strict=True)
        ]

    def _forms_across_degrees(
        self, forcing: Forcing, energies: list[Values], covariance: Values
    ) -> list[Values]:
        """Degrees of one frequency interfere. A quadrature gives their correlation within each layer."""
        degree, (radius, volumes) = forcing.harmonics[0] - 2, self._quadrature()

        def of_term(local: tuple[Values, Values], exact: Float[Array, "degrees layers"]) -> Values:
            c, a = (x.reshape(-1, *radius.shape) for x in local)
            rough = jnp.einsum("lp,dlp,elp->del", c[0] * volumes, a, a.conj())
            own = jnp.einsum("ddl->dl", rough).real
            is_sound = exact * own > 0
            scale = jnp.sqrt(jnp.where(is_sound, exact, 1) / jnp.where(is_sound, own, 1)) * is_sound
            crossed = jnp.where(
                np.eye(len(own), dtype=bool)[..., None], exact, rough * scale * scale[:, None]
            )
            return crossed.sum(-1)[degree[:, None], degree]

        def of_frequency(frequency: Scalar, given: tuple[list[Values], Values]) -> tuple[list[Values], None]:
            terms, _ = self._at_each_degree(partial(self._local_losses, radius.ravel()), frequency)
            return [of_term(*pair) * given[1] for pair in zip(terms, given[0], strict=True)], None

        given = [x.swapaxes(0, 1) for x in energies], covariance
        return sum_over_frequencies(of_frequency, forcing, given, radius.size)[0]


@jax.custom_jvp
def total_through_k(response: Response, total: Float[Array, ""]) -> Float[Array, ""]:
    """Return the total power. The heat budget closes, so it can borrow the far cheaper derivative of k."""
    return total


@partial(total_through_k.defjvp, symbolic_zeros=True)
def _by_modes(primals: PyTree, tangents: PyTree) -> tuple[Values, Values]:
    response, moving = primals[0], moving_leaves(tangents[0])

    def power(moved: dict[int, Values]) -> Values:
        return with_leaves(response, moved).solve(Needs(modes=True)).modes.powers.sum()

    return jax.jvp(power, (leaves_at(response, moving),), (moving,))


def harmonics_at(forcing: Forcing, place: Place) -> dict[int, Complex[Array, "... harmonics"]]:
    """Return the harmonics of mean square one at some places, for each spin weight from −2 to 2."""
    waves = jnp.exp(1j * jnp.deg2rad(place[1])[..., None] * forcing.harmonics[1])
    return {spin: _by_latitude(forcing, spin, place[0]) * waves for spin in range(-2, 3)}


def _by_latitude(forcing: Forcing, spin: int, latitude: Reals) -> Float[Array, "... harmonics"]:
    """Return the spin-weighted harmonics of mean square one, at longitude 0."""
    n, m = forcing.harmonics
    return np.sqrt(2 * n + 1) * wigner_d(n, m, spin, jnp.deg2rad(90 - jnp.asarray(latitude)))


def _outer(values: Values) -> Values:
    return values[..., :, None] * values[..., None, :].conj()


def _over(function: Callable[..., PyTree], *rows: PyTree) -> PyTree:
    """Map over a first axis. A lone member is solved as itself, since a batch's derivatives cost more."""
    if len(jax.tree.leaves(rows)[0]) > 1:
        return jax.vmap(function)(*rows)
    return jax.tree.map(lambda x: x[None], function(*jax.tree.map(itemgetter(0), rows)))


def sum_over_frequencies(
    function: Callable[[Scalar, PyTree], tuple[PyTree, PyTree]],
    forcing: Forcing,
    weights: PyTree,
    points: int,
) -> tuple[PyTree, PyTree]:
    """Sum the first result of `function(frequency, its weights)` in bounded memory, and stack the second.

    The function is linear in the weights, and works at `points` places for each degree.
    """

    def of_some(*rows: PyTree) -> tuple[PyTree, PyTree]:
        parts, statuses = _over(function, *rows)
        return jax.tree.map(lambda x: x.sum(0), parts), statuses

    count = len(forcing.solved)
    parts = min(count, -(-count * (forcing.modes.max_degree - 1) * points // _MOST_VALUES))
    if parts <= 1:
        return of_some(forcing.solved, weights)

    def in_parts(x: Values, mode: str = "constant") -> Values:
        padded = jnp.pad(x, [(0, -count % parts)] + [(0, 0)] * (x.ndim - 1), mode)
        return padded.reshape(parts, -1, *x.shape[1:])

    def add_part(total: PyTree, row: PyTree) -> tuple[PyTree, PyTree]:
        part, statuses = of_some(*row)
        return jax.tree.map(jnp.add, total, part), statuses

    rows = in_parts(forcing.solved, "edge"), jax.tree.map(in_parts, weights)
    shapes = jax.eval_shape(of_some, *jax.tree.map(itemgetter(0), rows))[0]
    return jax.lax.scan(jax.checkpoint(add_part), jax.tree.map(jnp.zeros_like, shapes), rows)
