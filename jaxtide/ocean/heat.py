"""Where the heat of one frequency is made, in the rock at every even degree and in the ocean by drag.

Losses are in a radian of the tide, for a potential of degree 2 with a mean square of R⁴/s⁴.
"""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtide.model.body import Body, ocean_of
from jaxtide.model.status import worst_of
from jaxtide.numerics.arrays import Flag, Reals, Scalar, StatusCode, Values
from jaxtide.ocean.compliance import even_degrees, sample_solutions
from jaxtide.ocean.flow import ORDERS, Basin, Flow, squared
from jaxtide.ocean.patterns import Component, by_order, harmonics
from jaxtide.radial.heat import MECHANISMS, OF_ROCK, Term, losses_at
from jaxtide.radial.options import Problem, Tide
from jaxtide.radial.structure import structure_of

Key: TypeAlias = tuple[str, int]
"""A mechanism, and the spin weight of a component's harmonics."""


def mixed_losses(
    form: Complex[Array, "... degrees layers 3 3"], flow: Flow
) -> Float[Array, "... orders degrees layers"]:
    """Return one term's loss in J, from its form in the `Compliance`."""
    products = flow.mixture[..., :, None] * flow.mixture[..., None, :].conj()
    return (form[..., None, :, :, :, :] * products[..., None, :, :]).real.sum((-1, -2))


def by_mechanism(terms: tuple[Term, ...], values: list[Values]) -> dict[str, Values]:
    pairs = list(zip(terms, values, strict=True))
    return {name: sum(x for term, x in pairs if term.mechanism == name) for name in OF_ROCK}


def is_ocean(problem: Problem, body: Body) -> Flag:
    """Flag the ocean among the parts by which losses are given."""
    if problem.coarse_layer is None:
        return np.arange(len(body.layers)) == body._ocean
    return structure_of(problem, body).kind.ocean[:-1]


class Heating(NamedTuple):
    """The flow of one frequency, in its body."""

    problem: Problem
    terms: tuple[Term, ...]
    body: Body
    frequency: Scalar
    flow: Flow
    drag: Scalar

    def products(
        self, radius: Float[Array, "..."], latitude: Reals | None
    ) -> tuple[dict[str, Complex[Array, "... orders orders"]], StatusCode]:
        """Return each mechanism's loss in J/m³, as a form in the orders; its mean, without a latitude."""
        rock, status = self._in_rock(radius.ravel())
        totals: dict[str, Values] = dict.fromkeys(MECHANISMS, 0)
        for (name, spin), (weight, amplitude) in self._keyed(rock, radius.ravel()).items():
            if latitude is None:
                form = squared(amplitude).sum(1).T.reshape(*radius.shape, -1, 1) * np.eye(len(ORDERS))
            else:
                local = by_order(
                    amplitude, radius.shape, _harmonics(name, self.problem.degree, spin, latitude)
                )
                form = local[..., :, None] * local[..., None, :].conj()
            totals[name] += weight.reshape(*radius.shape, 1, 1) * form
        return totals, status

    def column_forms(
        self,
        losses: list[Values],
        radius: Float[Array, "layers nodes"],
        weights: Float[Array, "layers nodes"],
    ) -> tuple[dict[Key, Complex[Array, "orders degrees orders degrees"]], StatusCode]:
        """Return each component's loss in a column of unit area at the surface, as a form in the harmonics.

        The quadrature gives only how the degrees correlate in a layer. Their sizes are those of the `losses`,
        so that a map adds up to the power even if a boundary layer slips between the nodes.
        """
        rock, status = self._in_rock(radius.ravel())
        area = 4 * np.pi * self.body.radius**2

        def resized(local: Component, form: Values) -> Component:
            weight, amplitude = (
                local.weight * weights.ravel(),
                local.amplitude.reshape(*local.amplitude.shape[:2], *radius.shape),
            )
            rough, exact = (
                (weight.reshape(radius.shape) * squared(amplitude)).sum(-1),
                mixed_losses(form, self.flow) / area,
            )
            is_sound = (exact > 0) & (rough > 0)
            scale = jnp.sqrt(jnp.where(is_sound, exact, 1) / jnp.where(is_sound, rough, 1)) * is_sound
            return Component(weight, (amplitude * scale[..., None]).reshape(local.amplitude.shape))

        rock = [resized(*pair) for pair in zip(rock, losses, strict=True)]
        components = self._keyed(rock, radius[self.body._ocean], weights[self.body._ocean])
        return {
            key: jnp.einsum("mnp,klp->mnkl", x * weight, x.conj()) for key, (weight, x) in components.items()
        }, status

    def _in_rock(self, radius: Float[Array, " points"]) -> tuple[list[Component], StatusCode]:
        def of_degree(
            degree: Scalar, mixture: Complex[Array, "orders 3"]
        ) -> tuple[list[Component], StatusCode]:
            samples = sample_solutions(self.problem, self.body, Tide(self.frequency, degree), radius)
            terms = losses_at(self.terms, samples)
            return [Component(weight, mixture @ amplitude) for weight, amplitude in terms], samples.status

        degrees = even_degrees(self.problem.degree) + 0.0
        terms, statuses = jax.vmap(of_degree, (0, 1))(degrees, self.flow.mixture)
        return [Component(weight[0], x.swapaxes(0, 1)) for weight, x in terms], worst_of(statuses)

    def _keyed(
        self, rock: list[Component], radius: Float[Array, " points"], weights: Values = 1.0
    ) -> dict[Key, Component]:
        """Add the drag at these radii. A vector or a tensor has half its loss at each sign of its spin."""
        basin, density = Basin.of(self.body), ocean_of(self.body).density
        is_inside = (radius > basin.floor) & (radius <= basin.ceiling)
        loss = is_inside * weights * density * self.drag * self.frequency / 2 * self.body.radius**4
        moved = self.flow.displacement(basin, jnp.where(is_inside, radius, basin.ceiling))
        found = {("drag", spin): Component(loss, x) for spin, x in moved.items()}
        found |= {
            (term.mechanism, sign * term.spin): x
            for term, x in zip(self.terms, rock, strict=True)
            for sign in (1, -1)
        }
        return {key: x._replace(weight=x.weight / 2) if key[1] else x for key, x in found.items()}


def at_latitude(
    forms: dict[Key, Values], highest: int, latitude: Reals
) -> dict[str, Complex[Array, "... orders orders"]]:
    """Sum the `column_forms` over their degrees and components."""
    totals: dict[str, Values] = dict.fromkeys(MECHANISMS, 0)
    for (name, spin), form in forms.items():
        patterns = _harmonics(name, highest, spin, latitude)
        totals[name] += (jnp.einsum("...mn,mnkl->...mkl", patterns, form) * patterns[..., None, :, :]).sum(-1)
    return totals


def _harmonics(
    mechanism: str, highest: int, spin: int, latitude: Reals
) -> Float[Array, "... orders degrees"]:
    """The ocean has vortices at the odd degrees, up to one above the `highest`. The rock has none."""
    every = harmonics(highest + 1, spin, latitude)
    return every if mechanism == "drag" else every[..., 1::2]
