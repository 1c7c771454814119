"""The heat of one tide in a sphere, as a sum of terms: the paper's equation 39, corrected.

Each term is a coefficient times a squared amplitude, and goes with an angular pattern of mean one. They stay
apart, so that the derivative of one mechanism compiles nothing of the others.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.model.body import Body
from jaxtide.model.node import G
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.numerics.arrays import StatusCode, Values
from jaxtide.radial.equations import Motion, Pairs, motion_of_rock
from jaxtide.radial.integrals import integrate
from jaxtide.radial.interpolation import Samples, sample_solution
from jaxtide.radial.love import LoveNumbers, love_from_surface
from jaxtide.radial.medium import Medium
from jaxtide.radial.options import Problem, Tide
from jaxtide.radial.structure import structure_of

MECHANISMS = ("shear", "compaction", "darcy", "drag")
OF_ROCK = MECHANISMS[:3]


def mechanisms_of(body: Body) -> tuple[str, ...]:
    """List those that tables and files hold for a body. Only one with an ocean has drag."""
    return OF_ROCK if body._ocean is None else MECHANISMS


class Term(NamedTuple):
    mechanism: str
    spin: int
    """Its pattern is the square of the potential (0), its gradient (1) or its traceless Hessian (2)."""
    coefficient: Callable[[Medium], Values]
    amplitude: Callable[[Medium, Motion], Values]
    """For a potential of mean square one, times r^(3/2)."""


def _drag(medium: Medium) -> Values:
    return 0.0 if medium.drag is None else medium.drag.imag / 2


def _compaction(medium: Medium, y: Motion) -> Values:
    return (
        y.dilatation
        if medium.biot is None
        else y.dilatation + medium.grain_compliance * y.stresses.pore_pressure
    )


TERMS = (
    Term("shear", 0, lambda x: x.rigidity.imag / 6, lambda x, y: 2 * y.dilatation - 3 * y.areal_strain),
    Term("shear", 1, lambda x: x.rigidity.imag / 2, lambda x, y: y.shear_strain),
    Term("shear", 2, lambda x: x.rigidity.imag, lambda x, y: y.tangential),
    Term("compaction", 0, lambda x: x.bulk_loss / 2, _compaction),
    Term("darcy", 0, _drag, lambda x, y: y.radial_flow),
    Term("darcy", 1, _drag, lambda x, y: y.tangential_flow),
)


def mean_pattern(spin: int, medium: Medium) -> Values:
    return (1, medium.L, medium.L * (medium.L - 2) / 2)[spin]


def _losses(terms: tuple[Term, ...], medium: Medium, state: Values) -> list[Values]:
    """Return the energy that each term loses per volume in a radian of the tide, times r³."""
    y = motion_of_rock(medium, Pairs.of(state))
    amplitudes = [term.amplitude(medium, y) for term in terms]
    return [
        (x.real**2 + x.imag**2) * (term.coefficient(medium) * mean_pattern(term.spin, medium))
        for term, x in zip(terms, amplitudes, strict=True)
    ]


def loss_products(terms: tuple[Term, ...], count: int, medium: Medium, states: Values) -> list[Values]:
    """Return each term's loss as a Hermitian form in the `count` solutions, packed as Re + Im."""
    motion = motion_of_rock(medium, Pairs.of(states.reshape(count, -1, *states.shape[1:]).swapaxes(0, 1)))
    forms = []
    for term in terms:
        amplitude = term.amplitude(medium, motion)
        products = (amplitude[:, None] * amplitude.conj()).reshape(count**2, *states.shape[1:])
        forms.append(
            (products.real + products.imag) * (term.coefficient(medium) * mean_pattern(term.spin, medium))
        )
    return forms


def as_form(packed: Values, count: int) -> Complex[Array, "parts solutions solutions"]:
    """Turn a term's integrated `loss_products` into J a radian. Entry (i, j) has the conjugate of j."""
    packed = 4 * np.pi * packed.reshape(-1, count, count)
    return ((1 + 1j) * packed + (1 - 1j) * packed.swapaxes(1, 2)) / 2


def layer_losses(
    problem: Problem, terms: tuple[Term, ...], body: Body, tide: Tide
) -> tuple[LoveNumbers, list[Float[Array, " layers"]]]:
    """Solve for the Love numbers, and for each term's loss in J a radian, in each layer.

    The potential at the surface has a mean square of R⁴/s⁴. On a liquid surface, l is NaN.
    """
    structure = structure_of(problem, body)
    surface, energies, status, _ = integrate(structure, partial(_losses, terms), len(terms), body, tide)
    love, energies = (
        love_from_surface(structure, body, tide, surface, status),
        [4 * np.pi * x for x in energies],
    )
    if not (structure.dynamic and structure.terms.pores):
        return love, energies
    status = unless_unbalanced(problem, body, tide, love.k, energies, status)
    return love._unless_failed(status), blank_unless_ok(status, energies)


def unless_unbalanced(
    problem: Problem, body: Body, tide: Tide, k: Values, energies: list[Values], status: StatusCode
) -> StatusCode:
    """With inertia, the steps cannot follow a skeleton under about 1e3 Pa s, whose heat outgrows the work."""
    degrees = (2 * problem.degree + 1) * tide.strength(problem)
    lag = sum(x.sum() for x in energies) * G / (degrees / 2 * body.radius**5)
    is_off = abs(lag + k.imag) > 0.01 * abs(k.imag) + 1e-5 * abs(k)
    return jnp.where(is_off, Status.TOO_STIFF.value, status)


def local_losses(
    problem: Problem, terms: tuple[Term, ...], body: Body, tide: Tide, radius: Float[Array, " points"]
) -> tuple[list[tuple[Float[Array, " points"], Complex[Array, " points"]]], StatusCode]:
    """Solve for each term's coefficient c and amplitude a at radii in m, and for the status.

    Under the potential of `layer_losses`, c |a|² is the term's loss in J/m³ a radian.
    """
    samples = sample_solution(problem, body, tide, radius)
    return losses_at(terms, samples), samples.status


def losses_at(
    terms: tuple[Term, ...], samples: Samples
) -> list[tuple[Float[Array, " points"], Complex[Array, " points"]]]:
    """Return the coefficients and amplitudes of `local_losses`, given the solution."""
    medium, _, state, units, status = samples
    y, to_si = (
        motion_of_rock(medium, Pairs.of(state)),
        units.stress / units.squared_frequency**2 / medium.radius**3,
    )
    pairs = [
        (
            term.coefficient(medium) * to_si,
            term.amplitude(medium, y) * mean_pattern(term.spin, medium) ** 0.5,
        )
        for term in terms
    ]
    return blank_unless_ok(status, pairs)
