"""Love numbers in every harmonic."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxtide.errors import InputError, check_count
from jaxtide.lateral.coupled import Plan
from jaxtide.lateral.equations import surface_index
from jaxtide.lateral.matter import Matter
from jaxtide.lateral.tides import Checks, Reader, Tides, responses, to_degree
from jaxtide.lateral.truncation import Checked, checked, relative_changes, until_accurate
from jaxtide.model.body import Body, for_solver, where_its_ocean_is
from jaxtide.model.node import Node, as_float, is_traced, library_of, static
from jaxtide.model.status import Status, blank_unless_ok
from jaxtide.numerics.arrays import Reals, Scalar, Values
from jaxtide.numerics.harmonics import orders
from jaxtide.radial.entry import check_solve, pose
from jaxtide.radial.inertia import status_without_inertia
from jaxtide.radial.love import love_with_error, shown_complex
from jaxtide.radial.medium import SURFACE_GRAVITY
from jaxtide.radial.options import DEFAULT_SOLVER, MAX_LATERAL_FORCING, Solver
from jaxtide.radial.outcome import public_solve
from jaxtide.tables import Report, Tabulated, table

_MOST_SHOWN = 12
_SMALLEST_LAG = 1e-6
"""A smaller k, or Im k, is not held to the tolerance, since rounding may not allow it."""


@dataclass(frozen=True, repr=False)
class LoveSpectrum(Node, Tabulated):
    """The response in each real harmonic to a unit tide in one, for a time dependence exp(+iωt).

    `k[n, m]` and `h[n, m]` are of degree n and order m. A negative m is the sine, and the harmonics are those
    of `Varying`. They end with a degree of zeros, which JAX also gives for any n beyond. In a batch, or
    for several frequencies, n and m are the last two axes: `k[..., n, m]`.

    Attributes:
        k: The potential Love numbers, complex, shape (max_degree + 2, 2 max_degree + 3).
        h: Those of radial displacement.
        status: A `Status` code. Every k and h is NaN unless it is 0.
        error: An estimate of the largest error in any k or h, relative to the largest of them.
        degree: The degree of the tide.
        order: The order of the tide.
    """

    k: Complex[Array, "*tides n m"]
    h: Complex[Array, "*tides n m"]
    status: Int[Array, "*tides"]
    error: Float[Array, "*tides"]
    degree: int = static()
    order: int = static()

    @property
    def max_degree(self) -> int:
        """Where the harmonics were truncated."""
        return self.k.shape[-2] - 2

    def _report(self) -> Report | None:
        if is_traced(self) or not np.iscomplexobj(self.k):
            return None
        if np.ndim(self.k) > 2:
            failed = np.count_nonzero(self.status)
            return [
                f"Spectra of shape {self.k.shape[:-2]}, of which {failed} failed; read them as k[..., n, m]"
            ]
        if self.status:
            return [f"No spectrum. Status {self.status}: {Status(int(self.status)).message}"]
        rows = [(x["degree"], x["order"], *map(shown_complex, (x["k"], x["h"]))) for x in strongest(self)]
        return [
            f"Response to a tide of degree {self.degree} and order {self.order}, solved to degree"
            f" {self.max_degree} with a relative error of {self.error:.1e}",
            table(rows[:_MOST_SHOWN], ["n", "m", "k", "h"]),
        ]


def strongest(spectrum: LoveSpectrum) -> list[dict[str, Any]]:
    """The harmonics in which k or h stands above its error, by falling k."""
    k, h = np.asarray(spectrum.k), np.asarray(spectrum.h)
    floor, m = max(float(spectrum.error), 1e-9), orders(len(k) - 1)
    places = np.argwhere((abs(k) > floor * abs(k).max()) | (abs(h) > floor * abs(h).max())).tolist()
    rows = [
        {"degree": n, "order": int(m[j]), "k": complex(k[n, j]), "h": complex(h[n, j])} for n, j in places
    ]
    return sorted(rows, key=lambda row: -abs(row["k"]))  # type: ignore[arg-type]


@public_solve
def love_spectrum(
    body: Body, frequency: Reals, degree: int = 2, order: int = 0, *, solver: Solver = DEFAULT_SOLVER
) -> LoveSpectrum:
    """Solve for the Love numbers of a body in every harmonic, under a tide in one.

    Args:
        body: The interior, with or without `Varying` numbers.
        frequency: The forcing frequency in rad/s, a scalar or an array whose shape the results start with.
            A negative one gives the complex conjugates, and zero is refused.
        degree: The degree of the tide, from 2 to 32. Static under `jit`.
        order: The order of the tide, from −degree to degree; a negative one is the sine. Static under `jit`.
        solver: Its `lateral_tolerance`, `lateral_degree` and `resolution` set the accuracy.

    Returns:
        The pure numbers k and h, by the degree and the order of the response.
    """
    return solve_spectrum(body, frequency, degree, order, solver)


def solve_spectrum(body: Body, frequency: Reals, degree: int, order: int, solver: Solver) -> LoveSpectrum:
    if is_traced((degree, order)):
        raise InputError("degree and order must be static: name them in jax.jit's static_argnames")
    check_count("degree", degree, 2, MAX_LATERAL_FORCING)
    check_count("order", order, -degree, degree)
    check_solve(body, frequency, solver)
    if body._ocean is not None:
        raise InputError(
            f"{where_its_ocean_is(body)} is an ocean, whose tides travel, but here an order is a cosine or a"
            " sine; use love_numbers with an order and the rotation, where a negative order travels east"
        )
    body, degree, order, frequency = for_solver(body), int(degree), int(order), as_float(frequency)
    potential = unit_tide(degree, order)
    if not body._varies:
        love = love_with_error(pose(body, frequency, degree, False, solver), body, jnp.asarray(frequency))
        k, h = (to_degree(degree + 1, x[..., None, None] * potential) for x in (love.k, love.h))
        return LoveSpectrum(k, h, love.status, jnp.asarray(love.error), degree, order)

    def solve(plan: Plan, frequency: Scalar) -> Checked:
        if np.ndim(frequency):
            return jax.vmap(partial(solve, plan))(frequency)
        size, status = (
            abs(library_of(frequency).reshape(frequency, 1)),
            status_without_inertia(body, frequency),
        )
        return _of_one_tide(plan, spectra(plan, body, Tides(size, potential[None], status)), frequency)

    (k, h), errors, status = until_accurate(body, solver, degree, partial(solve, frequency=frequency))
    return LoveSpectrum(k, h, status, errors.max(-1), degree, order)


def unit_tide(degree: int, order: int, highest: int | None = None) -> np.ndarray:
    """Its harmonics to the `highest` degree, which by default is its own."""
    highest = highest or degree
    potential = np.zeros((highest + 1, 2 * highest + 1), complex)
    potential[degree, order] = 1
    return potential


def spectra(plan: Plan, body: Body, tides: Tides) -> Checked:
    """The potential that each tide raises, and g times its uplift, both of shape (tides, n, m) in m²/s²."""
    return _checked_spectra(plan, tides.potential, *responses(plan, _SURFACE, body, tides))


@partial(jax.jit, static_argnums=0)
def _checked_spectra(plan: Plan, potential: Values, surface: Values, checks: Checks) -> Checked:
    k, h = surface[0] - to_degree(plan.degree, potential)[:, None], surface[1]

    def errors(k: Values, h: Values, potential: Values) -> Values:
        size = jnp.maximum(abs(potential).max(), 1e-300)
        floor = _SMALLEST_LAG * size  # a rigid body has no k to speak of
        sizes = [abs(x[0]).max() + floor for x in (k, h)]
        # The lag is what a tide's own harmonics lose, and may be far smaller than k.
        lag = (k * to_degree(plan.degree, potential).conj()).sum((1, 2)).imag / size
        pairs = zip((k, h, lag), (*sizes, abs(lag[0]) + floor), strict=True)
        return jnp.stack([relative_changes(*pair) for pair in pairs]).max(0)

    return checked(plan, (k[:, 0], h[:, 0]), jax.vmap(errors)(k, h, potential), checks)


@partial(jax.jit, static_argnums=0)
def _of_one_tide(plan: Plan, found: Checked, frequency: Values) -> Checked:
    padded = (to_degree(plan.degree + 1, x[0]) for x in found.values)
    values = tuple(jnp.where(frequency < 0, x.conj(), x) for x in padded)
    return Checked(blank_unless_ok(found.status, values), found.errors[0], found.status)


def _at_surface(plan: Plan, _: Matter, motion: Values) -> tuple[Values, Values]:
    mesh, is_mean = plan.mesh, np.arange(plan.degree + 1)[:, None] == 0
    potential, radial = (motion[:, -1, surface_index(mesh, x)] for x in ("potential", "radial"))
    uplift = SURFACE_GRAVITY * radial
    if mesh.phase[-1] == "liquid" and not mesh.dynamic:
        uplift = jnp.where(is_mean, uplift, potential)
    return jnp.where(is_mean, 0, potential), uplift


_SURFACE = Reader(_at_surface, adds=False)
