"""The motion of the rock and of the ocean under the tides of one frequency."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxtide.model.body import Body
from jaxtide.model.status import worst_of
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.ocean.compliance import even_degrees, sample_solutions
from jaxtide.ocean.flow import Basin, Flow
from jaxtide.ocean.patterns import displacement_by_order, harmonics, waves
from jaxtide.radial.functions import tide_fields
from jaxtide.radial.options import Problem, Tide


def fields_of_tide(
    problem: Problem,
    body: Body,
    frequency: Scalar,
    flow: Flow,
    potential: Complex[Array, " orders"],
    radius: Float[Array, "..."],
    latitude: Reals,
    longitude: Reals,
    time: Values,
) -> tuple[list[Values], StatusCode]:
    """Return the six real `Fields` for a `potential` in m²/s², and the status."""
    around, phase = potential * waves(longitude), jnp.exp(1j * frequency * time)
    patterns = {spin: harmonics(problem.degree, spin, latitude)[..., 1::2] for spin in range(-2, 3)}

    def of_degree(
        degree: Scalar, mixture: Values, patterns: dict[int, Values]
    ) -> tuple[list[Values], StatusCode]:
        samples = sample_solutions(problem, body, Tide(frequency, degree), radius.ravel())

        def of_solution(state: Values, shares: Complex[Array, " orders"]) -> list[Values]:
            sums = {spin: (x * around) @ shares for spin, x in patterns.items()}
            return tide_fields(
                samples._replace(state=state), radius.shape, frequency, sums, phase, bool(body.dynamic)
            )[0]

        return [x.sum(0) for x in jax.vmap(of_solution, 1)(samples.state, mixture)], samples.status

    fields, statuses = jax.vmap(of_degree, (0, 1, -1))(
        even_degrees(problem.degree) + 0.0, flow.mixture, patterns
    )
    displacement, strain, stress, *of_pores = (x.sum(0) for x in fields)

    basin = Basin.of(body)
    is_inside = (radius > basin.floor) & (radius <= basin.ceiling)
    by_order = displacement_by_order(basin, flow, jnp.where(is_inside, radius, basin.ceiling), latitude)
    in_ocean = ((by_order * around[..., None]).sum(-2) * phase[..., None]).real
    undefined = jnp.where(is_inside, jnp.nan, 1)[..., None, None]
    displacement = jnp.where(is_inside[..., None], in_ocean, displacement)
    return [displacement, strain * undefined, stress * undefined, *of_pores], worst_of(statuses)
