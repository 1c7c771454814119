"""The six radial terms of the mean heat per volume, each of which multiplies one angular pattern."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp

from jaxtide.model.layers import Material
from jaxtide.model.node import Number
from jaxtide.solver.batching import add_to_row, pick, transformable
from jaxtide.solver.entry import Scaled
from jaxtide.solver.equations import PAIRS, deformation
from jaxtide.solver.medium import Medium, Problem
from jaxtide.solver.propagator import Passage, Step, ascend, descend, fold_steps, surface_forcing

MECHANISMS = ("shear", "compaction", "darcy")
MECHANISM_OF_TERM = (0, 0, 0, 1, 2, 2)
PATTERN_OF_TERM = (0, 1, 2, 0, 0, 1)
"""Patterns 0, 1 and 2 are the squares of the potential, of its gradient and of its traceless Hessian."""


def squared_amplitudes(layer: Medium, grain_compliance: Any, radius: Any, y: jax.Array) -> jax.Array:
    """The squared strains and Darcy fluxes of a degree-2 state in rock, times r³; shape (6, ...)."""
    pairs = len(y) // 2
    areal, dilatation, _, pressure = deformation(layer, 2, radius, y)
    amplitudes = [2 * dilatation - 3 * areal, layer.shear_compliance * y[pairs + 1] * (1 / 6), y[1]]
    if pairs == PAIRS["porous"]:
        amplitudes += [dilatation + grain_compliance * pressure, radius * y[7], y[3] * (1 / (layer.drag.imag * radius))]
    else:
        amplitudes += [dilatation, jnp.zeros_like(areal), jnp.zeros_like(areal)]
    return jnp.stack([value.real**2 + value.imag**2 for value in amplitudes])


def dissipation_factors(scaled: Scaled, frequency: Number) -> jax.Array:
    """Heat in W/m³ for each unit of squared amplitude and of pattern (m⁴/s⁴); shape (layers, 6)."""
    medium, units = scaled.medium.rows(slice(-1)), scaled.units
    shear = medium.rigidity.imag
    bulk = _loss_modulus(scaled.material) / units.stress
    darcy = medium.drag.imag
    factors = jnp.stack([shear / 6, shear / 2, shear, bulk / 2, darcy / 2, darcy / 2], axis=-1)
    return factors * frequency * units.stress / (units.acceleration * units.length) ** 2


def _loss_modulus(material: Material) -> jax.Array:
    compliance = jnp.asarray(material.bulk_compliance, complex)
    return (1 / jnp.where(compliance == 0, 1, compliance)).imag


def scaled_grain_compliance(scaled: Scaled) -> jax.Array:
    return scaled.material.grain_compliance * scaled.units.stress


@cache
def amplitude_integrals(problem: Problem) -> Callable[[tuple[Medium, jax.Array]], tuple[Any, Any]]:
    """A function from (medium, grain compliance) to each layer's ∫ amplitude² r² dr, shape (layers, 6),
    and whether the ascent finished."""

    def integrate(inputs: tuple[Medium, jax.Array], differentiable: bool) -> tuple[Any, Any]:
        medium, grain_compliance = inputs
        ascent = ascend(problem, medium, differentiable)

        def visit(passage: Passage, coefficients: jax.Array) -> tuple[jax.Array, jax.Array]:
            def add_step(total: jax.Array, _: Any, step: Step, layer: Medium) -> jax.Array:
                if passage.run.phase == "liquid":
                    return total
                grains = pick(grain_compliance[passage.run.layers], step.row)
                squares = [squared_amplitudes(layer, grains, r, y[:, 0]) for r, y in step.gauss_points(layer)]
                return add_to_row(total, step.row, (squares[0] + squares[1]) * (step.size / 2))

            total = jnp.zeros((len(passage.layers.bottom), len(PATTERN_OF_TERM), coefficients.shape[-1]))
            return fold_steps(passage, coefficients, add_step, total, differentiable)

        forcing = surface_forcing(problem, len(ascent.responses))
        return jnp.concatenate(descend(ascent, forcing, visit)), ascent.finished

    return transformable(integrate)
