"""The response of a body that varies laterally. Each set of modes that interfere has one coupled solve."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int, PyTree

from jaxtide.errors import InputError
from jaxtide.lateral import heat
from jaxtide.lateral.fields import fields_inside
from jaxtide.lateral.love import spectra, unit_tide
from jaxtide.lateral.tides import Tides, to_degree
from jaxtide.lateral.truncation import Checked, degree_for, until_accurate
from jaxtide.model.body import Body
from jaxtide.model.layers import Layer
from jaxtide.model.node import as_float, is_traced
from jaxtide.model.orbit import AnyOrbit, main_frequency
from jaxtide.model.paths import HARMONICS
from jaxtide.model.shells import per_layer
from jaxtide.model.truncation import ModeTruncation
from jaxtide.numerics.arrays import Scalar, StatusCode, Values
from jaxtide.radial.inertia import status_without_inertia
from jaxtide.radial.love import LoveNumbers
from jaxtide.radial.options import Solver
from jaxtide.tides.forcing import Forcing, forcing_of, left_out, mode_table
from jaxtide.tides.response import OWN_TIDE, ModeResponse, Needs, ObservedTide, Place, Response, Solved
from jaxtide.tides.results import Fields, Heat

MOST_TIDES = 500
_HIGHEST_GUESS = 32
"""Near a zero of a property no degree is enough, and the rest of a study should not wait for that."""
_LOOSENESS = 30
"""Love numbers and powers are this much more exact than the strains, or more."""


class _OrbitTides(NamedTuple):
    """An orbit's tides in real harmonics, along a first axis of frequencies times classes of mode."""

    frequency: Float[Array, " tides"]
    potential: Complex[Array, "tides n m"]
    """In m²/s²."""
    pattern: Complex[Array, "tides n m"]
    """The same with a mean square of one. Where it vanishes, a little eccentricity stands in."""
    of_mode: Int[Array, " modes"]
    forcing: Forcing


@dataclass(frozen=True)
class VaryingResponse(Response):
    solver_options = ("resolution", "lateral_tolerance", "lateral_degree")
    refines_itself, checks_its_steps, cost_of_a_tide = True, True, 4096
    sized_by = frozenset({HARMONICS})

    @classmethod
    def cost(cls, modes: ModeTruncation) -> int:
        return cls.cost_of_a_tide * mode_table(modes).multiples.shape[1]

    @classmethod
    def solver_for(cls, solver: Solver, trials: Iterable[tuple[Body, AnyOrbit]], degree: int) -> Solver:
        """Fix a `lateral_degree` that suits the first of the bodies, and as many others as is affordable."""
        if solver.lateral_degree is not None:
            return solver
        own, *others = (degree_for([x], _LOOSENESS * solver.lateral_tolerance, degree) for x, _ in trials)
        return replace(solver, lateral_degree=max(own, min(max(others, default=0), _HIGHEST_GUESS)))

    def solve(self, needs: Needs, frequencies: Sequence[Scalar] = ()) -> Solved:
        """One solve serves each forcing, whatever is read of it."""
        power = self.power() if needs.heat else None
        if not (needs.tides or needs.modes):
            return Solved({}, None, power)
        orbit, rates = _orbit_tides(self.body, self.orbit), self._frequencies(frequencies)
        classes = len(orbit.frequency) // len(orbit.forcing.frequency)
        count = len(orbit.frequency) if needs.modes else classes * (OWN_TIDE in needs.tides)
        chosen = self._wanted(orbit, np.arange(count))
        units = list(dict.fromkeys((*x[:2], x.harmonics.order) for x in needs.tides if x.harmonics))
        degree = max([orbit.forcing.modes.max_degree, *(n for n, *_ in units)])
        patterns = [
            to_degree(degree, orbit.pattern[chosen]),
            *(unit_tide(n, m, degree)[None] for n, _, m in units),
        ]
        frequency = jnp.append(orbit.frequency[chosen], jnp.array([rates[place] for _, place, _ in units]))
        status = orbit.forcing.status
        if units:
            status = jnp.where(
                status, status, status_without_inertia(self.body, frequency[len(chosen) :].max())
            )
        tides = Tides(frequency, jnp.concatenate(patterns), status)
        highest = max([degree, *(x.harmonics.response_degree for x in needs.tides if x.harmonics)])
        (k, h), errors, status = until_accurate(
            self.body, self.solver, highest, lambda x: spectra(x, self.body, tides)
        )

        own_k, own_h, modes = _read_orbit(
            self.body, orbit, chosen, k[: len(chosen)], h[: len(chosen)], status
        )

        def read(tide: ObservedTide) -> LoveNumbers:
            pair = own_k, own_h
            if tide.harmonics:
                index = len(chosen) + units.index((*tide[:2], tide.harmonics.order)), *tide.harmonics[1:]
                pair = k[index], h[index]
            return LoveNumbers(*pair, jnp.asarray(complex(np.nan, np.nan)), status, errors.max())

        return Solved({tide: read(tide) for tide in needs.tides}, modes if needs.modes else None, power)

    def power(self) -> Heat:
        return self._as_heat(heat.layer_powers(self.body, self._tides(), self.solver))

    def flux(self, place: Place) -> Heat:
        return self._as_heat(heat.surface_flux(self.body, self._tides(), self.solver, place))

    def heat_at(self, radius: Float[Array, "..."], place: Place | None) -> Heat:
        return self._as_heat(heat.heat_inside(self.body, self._tides(), self.solver, radius, place))

    def fields(self, radius: Float[Array, "..."], place: Place, time: Values, argument: Scalar) -> Fields:
        found = fields_inside(self.body, self._tides(argument), self.solver, radius, *place, time)
        return _outside_liquids(self.body, radius, found)

    def _tides(self, argument: Scalar | None = None) -> Tides:
        orbit = _orbit_tides(self.body, self.orbit, argument)
        chosen = self._wanted(orbit, np.arange(len(orbit.frequency)))
        return Tides(orbit.frequency[chosen], orbit.potential[chosen], orbit.forcing.status)

    def _wanted(self, orbit: _OrbitTides, tides: np.ndarray) -> np.ndarray:
        """Leave out those of the `tides` that are known to vanish. If all do, one stays, for its pattern."""
        if len(tides) and not is_traced(orbit):
            acts = np.asarray(orbit.potential)[tides].any((1, 2))
            tides = tides[acts] if acts.any() else tides[[np.asarray(orbit.pattern).any((1, 2)).argmax()]]
        if len(tides) > MOST_TIDES:
            raise InputError(
                f"this orbit has {len(tides):,} tides, and a body that varies"
                f" laterally takes at most {MOST_TIDES};"
                " give the orbit a looser tolerance, or a lower max_eccentricity or max_degree"
            )
        return tides

    def _as_heat(self, found: Checked) -> Heat:
        return Heat(*[*found.values, found.status, found.errors.max() + left_out(self.orbit)])


@jax.jit
def _orbit_tides(body: Body, orbit: AnyOrbit, argument: Scalar | None = None) -> _OrbitTides:
    """With an `argument` of pericentre, all the modes of a frequency are one tide."""
    forcing = forcing_of(body, orbit, status_without_inertia(body, main_frequency(orbit)))
    classes, of_mode = forcing.classes
    # Without a lock, those of one frequency and degree have one order, and only their sizes matter.
    is_merged = argument is not None or (not orbit.locked and forcing.modes.max_degree == 2)
    classes, of_mode = (1, 0 * of_mode) if is_merged else (classes, of_mode)

    def gathered(amplitude: Values) -> Values:
        potentials = forcing.potentials(
            amplitude * as_float(body.radius) ** 2, 0.0 if argument is None else argument
        )
        if is_merged:
            potentials = _norm(potentials, 1) if argument is None else potentials.sum(1)
        return jnp.tensordot(potentials.reshape(-1, potentials.shape[-1]), _in_real_harmonics(forcing), 1)

    potential = gathered(forcing.amplitude)
    pattern = jnp.where(potential.any((1, 2), keepdims=True), potential, gathered(forcing.over_eccentricity))
    size = _norm(pattern, (1, 2))[:, None, None]
    signed, solved = (jnp.repeat(x, classes) for x in (forcing.frequency, forcing.solved))
    # A mode that is slower than any solve makes no heat to speak of.
    is_moving = ~(abs(signed) < solved)
    frequency, potential = jnp.where(is_moving, solved, solved[0]), potential * is_moving[:, None, None]
    pattern /= jnp.where(size > 0, size, 1)
    return _OrbitTides(frequency, potential, pattern, forcing.slot * classes + of_mode, forcing)


@jax.jit
def _read_orbit(
    body: Body, orbit: _OrbitTides, chosen: Int[Array, " chosen"], k: Values, h: Values, status: StatusCode
) -> tuple[Values, Values, ModeResponse]:
    """Return k and h of the orbit's own tide, and every mode's response, from those to the `chosen` patterns.

    Modes that interfere share their tide's k. The rates depend only on the power of each whole tide.
    """
    forcing, pattern = orbit.forcing, to_degree(k.shape[1] - 1, orbit.pattern[chosen])
    degree, dissipates = np.arange(k.shape[1])[:, None], _dissipates(body, orbit.frequency[0])

    def mean(response: Values, weights: Values, axes: tuple[int, ...]) -> Values:
        total = (weights * (pattern.real**2 + pattern.imag**2)).sum(axes)
        whole = (weights * response * pattern.conj()).sum(axes) / jnp.where(total > 0, total, 1)
        # The tide is complex, so rounding would give an elastic body a lag, of either sign.
        return jnp.where(dissipates, whole, whole.real)

    is_own = chosen < len(orbit.frequency) // len(forcing.frequency)
    strength = is_own * _norm(orbit.potential[chosen], (1, 2)) ** 2
    weights = jnp.where(strength.any(), strength, is_own)[:, None, None] * (degree == 2)
    by_mode = (
        jnp.zeros(len(orbit.frequency), complex)
        .at[chosen]
        .set(mean(k, 2 * degree + 1, (1, 2)))[orbit.of_mode]
    )
    loss = -by_mode.imag / orbit.frequency[orbit.of_mode] * forcing.frequency[forcing.slot]
    modes = ModeResponse.of(body, forcing, by_mode, loss, status)
    return mean(k, weights, (0, 1, 2)), mean(h, weights, (0, 1, 2)), modes


@jax.jit
def _outside_liquids(body: Body, radius: Values, found: Checked) -> Fields:
    is_liquid = jnp.array([layer.phase == "liquid" for layer in body.layers])
    factor = jnp.where(is_liquid[jnp.searchsorted(jnp.asarray(body.radii)[:-1], radius)], jnp.nan, 1)
    points = found.values[3].ndim
    fields = [x * factor.reshape(factor.shape + (1,) * (x.ndim - points)) for x in found.values]
    return Fields(*[*fields, found.status])


def _in_real_harmonics(forcing: Forcing) -> Complex[np.ndarray, "harmonics n m"]:
    """Return each of the forcing's complex harmonics as a sum of those of `Varying`."""
    (n, m), highest = forcing.harmonics, forcing.modes.max_degree
    table, rows = np.zeros((len(n), highest + 1, 2 * highest + 1), complex), np.arange(len(n))
    scale = np.where(m > 0, (-1.0) ** m, 1) / np.sqrt(1 + (m != 0))
    table[rows, n, -abs(m)] = 1j * np.sign(m) * scale
    table[rows, n, abs(m)] = scale
    return table


def _norm(values: Values, axes: int | tuple[int, ...]) -> Values:
    """Unlike JAX's, it has a finite gradient at zero."""
    squared = (values.real**2 + values.imag**2).sum(axes)
    return jnp.where(squared > 0, jnp.sqrt(jnp.where(squared > 0, squared, 1)), squared)


def _dissipates(body: Body, frequency: Scalar) -> Bool[Array, ""]:
    def is_lossy(layer: Layer) -> PyTree:
        material = layer.at(0.5).material(frequency)
        losses = jnp.imag(material.shear_compliance) + jnp.imag(material.bulk_compliance)
        return (losses != 0) | (layer.phase == "porous")

    return per_layer(is_lossy, body.layers).any()
