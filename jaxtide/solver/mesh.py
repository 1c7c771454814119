"""Step sizes, from the local rates at which solutions grow and decay.

A solution exp(λt) needs steps of a fraction of 1/|λ| at a layer's boundaries, where it is excited.
Away from them it has decayed, and the implicit step may lengthen. So even a boundary layer ten
million times thinner than its layer costs only a few tens of steps.
"""

import os
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.solver.medium import Medium, Problem, Run

_SMOOTH_STEP = float(os.environ.get("Z0", 0.35))
"""|λ| h for the solutions that vary as powers of r."""
_BOUNDARY_STEP = float(os.environ.get("Z1", 0.4))
"""|λ| h at a boundary, for the solutions that compression and pore flow add."""
_POROUS_STEP = float(os.environ.get("Z2", 0.2))
_WIDENING = float(os.environ.get("W", 0.2))
"""Steps lengthen as (1 + this × the e-foldings from the boundary)²."""
_CENTRE_FOLDINGS = 21.0
"""What is left out around the centre is exp(−this) of the central layer's energy."""


class Mesh(NamedTuple):
    """For each kind of solution at a layer's bottom and top, shape (layers, 2, kinds, batch)."""

    first_step: Any
    widening: Any


def plan(problem: Problem, run: Run, layers: Medium) -> tuple[Medium, Mesh]:
    """The run's mesh, and its layers with the central one, if any, extended to near r = 0."""
    fixed = jax.lax.stop_gradient(layers)
    degree, at_centre = problem.degree, run.start == 0
    ends = jnp.exp(jnp.stack([fixed.bottom, fixed.bottom + fixed.depth], axis=1))
    fixed = jax.tree.map(lambda field: field[:, None], fixed)
    rates = [jnp.sqrt(degree * (degree + 1) + 0.25 - k * ends**2) for k in _wavenumbers(run, fixed, degree, ends)]
    smooth = (_POROUS_STEP if run.phase == "porous" else _SMOOTH_STEP) / (degree + 1.5)
    step = jnp.stack([jnp.full(ends.shape, smooth), *(_BOUNDARY_STEP / abs(rate) for rate in rates)], axis=2)
    decay = jnp.stack([jnp.full(ends.shape, degree - 0.5), *(rate.real for rate in rates)], axis=2)

    if at_centre:
        is_centre = (np.arange(run.stop) == 0)[:, None]
        if run.phase != "liquid":
            reach = is_centre * _CENTRE_FOLDINGS / (2 * jnp.clip(decay[0, 1].min(0), 1.5, None))
            layers = layers._replace(bottom=layers.bottom - reach, depth=layers.depth + reach)
        # The centre is no boundary: nothing is excited there.
        step = jnp.where((is_centre & (np.arange(2) == 0))[..., None, None], 1e3, step)
    if problem.solver.method == "rk4":
        step, decay = step / 2, jnp.zeros_like(decay)
    return layers, Mesh(step / problem.solver.resolution, _WIDENING * decay)


def next_step(mesh: Mesh, height: jax.Array, depth: jax.Array) -> jax.Array:
    """The step in ln r from `height` above the bottom of a layer that is `depth` deep."""
    remaining = depth - height
    stretch = 1 + mesh.widening * jnp.stack([height, remaining])[:, None]
    # Equal steps in 1 / stretch, which falls away from the bottom and rises toward the top.
    direction = np.array([-1.0, 1.0])[:, None, None]
    shortening = jnp.maximum(1 + direction * mesh.first_step * mesh.widening * stretch, 1e-30)
    allowed = (mesh.first_step * stretch**2 / shortening).reshape(-1, *height.shape)
    for step in allowed:
        remaining = jnp.minimum(remaining, step)
    return remaining


def _wavenumbers(run: Run, layer: Medium, degree: int, radius: jax.Array) -> list[jax.Array]:
    """The squared wavenumbers K² of plane waves in the local medium; λ² = L − K² r²."""
    if run.phase == "liquid":
        return []
    buoyancy = degree * (degree + 1) * (layer.gravity(radius) / radius) ** 2
    c, rho = layer.axial_compliance, layer.density
    if run.phase == "solid":
        return _quadratic_roots(-c * rho**2, -c * rho**2 * buoyancy * layer.shear_compliance)

    # The energy is a quadratic form in the dilatation of the skeleton and the outflow of fluid.
    def compliance(a: Any, b: Any) -> Any:
        return c * (a - layer.biot * b) ** 2 + layer.storativity * b**2

    rho_f, weight, drag = layer.fluid_density, layer.fluid_weight, layer.drag
    seepage, shearing = buoyancy / drag, buoyancy * layer.shear_compliance
    determinant = c * layer.storativity
    crossed = seepage * (rho * weight - rho_f**2) ** 2 - drag * rho**2
    return _cubic_roots(
        drag * compliance(0, 1) - seepage * compliance(rho_f, weight) - compliance(rho, rho_f),
        determinant * (crossed - buoyancy * rho_f**2) - shearing * compliance(rho, rho_f),
        determinant * shearing * crossed,
    )


def _larger_sum(a: jax.Array, b: jax.Array) -> jax.Array:
    """a ± b, whichever does not cancel. It is never zero."""
    return a + jnp.where((a.conj() * b).real >= 0, b, -b) + 1e-30


def _quadratic_roots(b: jax.Array, c: jax.Array) -> list[jax.Array]:
    """Of x² + b x + c."""
    large = -_larger_sum(b, jnp.sqrt(b * b - 4 * c)) / 2
    return [large, c / large]


def _cubic_roots(a: jax.Array, b: jax.Array, c: jax.Array) -> list[jax.Array]:
    """Of x³ + a x² + b x + c: the largest by Cardano's formula, and the others by deflation."""
    spread, skew = a * a - 3 * b, 2 * a**3 - 9 * a * b + 27 * c
    # The discriminant is expanded, since skew² − 4 spread³ cancels when the roots differ widely.
    discriminant = 27 * (4 * a**3 * c - a * a * b * b - 18 * a * b * c + 4 * b**3 + 27 * c * c)
    root = (_larger_sum(skew, jnp.sqrt(discriminant)) / 2) ** (1 / 3)
    largest = jnp.full_like(a, 1e-30)
    for turn in np.exp(2j * np.pi * np.arange(3) / 3):
        candidate = -(a + turn * root + spread / (turn * root)) / 3
        largest = jnp.where(abs(candidate) > abs(largest), candidate, largest)
    rest = -c / largest
    return [largest, *_quadratic_roots((rest - b) / largest, rest)]
