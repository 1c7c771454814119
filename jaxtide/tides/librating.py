"""The response of a librating body: that of one which turns evenly, plus the tide of its blocks' rocking.

That tide has the orbit's frequency and the pattern of sin 2φ, but a radial function of its own, z. It
interferes with the orbit's tide at that frequency, whose radial functions are y.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.model.node import as_float
from jaxtide.model.status import blank_unless_ok
from jaxtide.model.truncation import ModeTruncation
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.radial.functions import tide_fields
from jaxtide.radial.heat import as_form, loss_products, losses_at
from jaxtide.radial.integrals import integrate
from jaxtide.radial.interpolation import Samples, sample_solution
from jaxtide.radial.options import Problem, Tide
from jaxtide.radial.structure import structure_of
from jaxtide.radial.torques import Torques
from jaxtide.tides.forcing import Forcing
from jaxtide.tides.libration import Rocking, rocking_of, solve_rocking
from jaxtide.tides.response import ModeResponse, Needs, Place, Solved
from jaxtide.tides.results import Fields, Heat
from jaxtide.tides.spherical import SphericalResponse, harmonics_at


class _Overlap(NamedTuple):
    """One term's loss in a radian, as products of the radial functions."""

    crossed: Complex[Array, "degrees ..."]
    """Of each degree's y with the conjugate of z."""
    own: Float[Array, "..."]
    """Of z with its conjugate."""


@dataclass(frozen=True)
class LibratingResponse(SphericalResponse):
    @classmethod
    def cost(cls, modes: ModeTruncation) -> int:
        return super().cost(modes) + 2

    def solve(self, needs: Needs, frequencies: Sequence[Scalar] = ()) -> Solved:
        solved = super().solve(needs, frequencies)
        if not solved.modes:
            return solved
        modes, heat, rocking = self._with_rocking(solved.modes, solved.heat)
        return solved._replace(modes=modes, heat=heat, libration=rocking.libration)

    def heat_by_part(self) -> Heat:
        return self._with_power(super().heat_by_part(), *self._by_part())

    @jax.jit
    def flux(self, place: Place) -> Heat:
        forcing, (rocking, parts) = self._forcing(), self._by_part()
        overlaps = [_Overlap(x.crossed.sum(-1), x.own.sum()) for x in parts]
        if forcing.modes.max_degree > 2:
            radius, volumes = self._quadrature()
            local = self._at_radii(rocking, radius.ravel())
            overlaps = [
                x._replace(crossed=jnp.append(x.crossed, y.crossed[1:] @ volumes.ravel()))
                for x, y in zip(overlaps, local, strict=True)
            ]
        forms = [self._form(x) / (4 * np.pi * self.body.radius**2) for x in overlaps]
        return self._plus(super().flux(place), self._at_place(forcing, forms, place), rocking)

    @jax.jit
    def heat_at(self, radius: Float[Array, "..."], place: Place | None) -> Heat:
        rocking = solve_rocking(self.body, self.orbit, self.solver)
        forms = [self._form(x) for x in self._at_radii(rocking, radius.ravel())]
        forms = [x.reshape(radius.shape + x.shape[1:]) for x in forms]
        terms = [_mean(x) for x in forms] if place is None else self._at_place(self._forcing(), forms, place)
        return self._plus(super().heat_at(radius, place), terms, rocking)

    @jax.jit
    def fields(self, radius: Float[Array, "..."], place: Place, time: Values, argument: Scalar) -> Fields:
        forcing, rocking = self._forcing(), solve_rocking(self.body, self.orbit, self.solver)
        potential = self.body.radius**2 * forcing.potentials(self._amplitudes(forcing))[0].sum(0)
        sums = {spin: x @ potential for spin, x in harmonics_at(forcing, place).items()}
        frequency, (_, rocked) = self._tide.frequency, self._samples(rocking, radius.ravel())
        phase = jnp.exp(1j * frequency * time)
        added, status = tide_fields(rocked, radius.shape, frequency, sums, phase, bool(self.body.dynamic))
        *even, even_status = vars(super().fields(radius, place, time, argument)).values()
        return Fields(
            *[*map(jnp.add, even, added), self._worst(even_status, status, rocking.libration.status)]
        )

    @property
    def _turned(self) -> Problem:
        return Problem(
            2, False, self.solver, coarse_layer=self.coarse_layer, factorised=self.factorised, turning=1
        )

    @property
    def _tide(self) -> Tide:
        return Tide(as_float(self.orbit.frequency))

    def _amplitudes(self, forcing: Forcing) -> Float[Array, " modes"]:
        """Return those of the modes that make −(i/2) P22 sin 2φ, the potential of a radian's libration."""
        j, p, m = forcing.j, forcing.p, forcing.m
        is_sectoral = (forcing.degree == 2) & (abs(m) == 2) & (p + m == 0) & (j + m == 1)
        strength = self.orbit.frequency**2 * self.orbit._mass_share(self._body)
        # P22 exp(±2iφ) is √(24/5) times the harmonic of mean square one.
        return is_sectoral * -jnp.sign(m) * math.sqrt(24 / 5) / 4 * strength

    def _form(self, overlap: _Overlap) -> Complex[Array, "*points harmonics harmonics"]:
        """Return what the libration adds to a term, as `_at_place` takes it."""
        forcing = self._forcing()
        tide, rocked = (forcing.potentials(x)[0] for x in (forcing.amplitude, self._amplitudes(forcing)))
        crossed = jnp.moveaxis(overlap.crossed[forcing.harmonics[0] - 2], 0, -1)[..., None]
        crossed = crossed * (tide.T @ rocked.conj())
        own = overlap.own[..., None, None] * (rocked.T @ rocked.conj())
        return self.orbit.frequency * (crossed + crossed.conj().swapaxes(-1, -2) + own)

    def _by_part(self) -> tuple[Rocking, list[_Overlap]]:
        """Solve for the libration, and for each term's overlaps of degree 2 in J, by layer or cell."""
        structure = structure_of(self._turned, self._body)
        count = structure.blocks + 1
        integrand = partial(loss_products, self.terms, count)
        integrals = integrate(structure, integrand, len(self.terms), self._body, self._tide)
        rocking = rocking_of(self.body, self.orbit, Torques.of(integrals))
        angles, overlaps = self.orbit.eccentricity * rocking.swing, []
        for products in (as_form(x, count) for x in integrals.energies):
            with_rocking = products[..., 1:] @ angles.conj()
            overlaps.append(_Overlap(with_rocking[None, :, 0], (with_rocking[:, 1:] @ angles).real))
        return rocking, overlaps

    def _samples(self, rocking: Rocking, radius: Float[Array, " points"]) -> tuple[Samples, Samples]:
        """Solve for y of degree 2, and for z."""
        samples = sample_solution(self._turned, self._body, self._tide, radius)
        states = jnp.stack(jnp.split(samples.state, len(rocking.swing) + 1))
        rocked = self.orbit.eccentricity * jnp.tensordot(rocking.swing, states[1:], 1)
        return samples._replace(state=states[0]), samples._replace(state=rocked)

    def _at_radii(self, rocking: Rocking, radius: Float[Array, " points"]) -> list[_Overlap]:
        """Solve for each term's overlaps in J/m³."""
        tide, rocked = (losses_at(self.terms, x) for x in self._samples(rocking, radius))
        if self.orbit._modes.max_degree > 2:
            tide, _ = self._at_each_degree(partial(self._local_losses, radius), self._tide.frequency)
        return [
            _Overlap(c * jnp.atleast_2d(y) * z.conj(), c * (z.real**2 + z.imag**2))
            for (_, y), (c, z) in zip(tide, rocked, strict=True)
        ]

    @jax.jit
    def _with_rocking(
        self, modes: ModeResponse, heat: Heat | None
    ) -> tuple[ModeResponse, Heat | None, Rocking]:
        if heat:
            rocking, parts = self._by_part()
            heat = self._with_power(heat, rocking, parts)
        else:
            rocking = solve_rocking(self.body, self.orbit, self.solver)
        forcing, own = modes.forcing, self._amplitudes(modes.forcing)
        ratio = own / jnp.where(own == 0, 1, forcing.over_eccentricity)
        loss = ratio * (rocking.cross_loss + ratio * rocking.own_loss)
        added = ModeResponse.of(
            self.body, forcing, modes.k, loss, self._worst(modes.status, rocking.libration.status)
        )
        return added._replace(lag=modes.lag + added.lag), heat, rocking

    def _with_power(self, heat: Heat, rocking: Rocking, parts: list[_Overlap]) -> Heat:
        # Over a whole sphere other degrees do not interfere, so any value will do for theirs.
        degrees = (self.orbit._modes.max_degree - 1, *parts[0].own.shape)
        terms = [_mean(self._form(x._replace(crossed=jnp.broadcast_to(x.crossed, degrees)))) for x in parts]
        return self._plus(heat, terms, rocking)

    def _plus(self, heat: Heat, terms: list[Values], rocking: Rocking) -> Heat:
        added = self._summed(terms, heat.status)
        if np.ndim(heat.total) < np.ndim(added.total):
            added = replace(added, total=added.total.sum())
        status = self._worst(heat.status, rocking.libration.status)
        return replace(blank_unless_ok(status, jax.tree.map(jnp.add, heat, added)), status=status)

    def _worst(self, *statuses: StatusCode) -> StatusCode:
        return self._forcing().worst(jnp.stack(statuses))


def _mean(form: Complex[Array, "*points harmonics harmonics"]) -> Float[Array, "*points"]:
    return jnp.trace(form, axis1=-2, axis2=-1).real
