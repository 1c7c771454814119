"""Why a result is NaN, and how a bad number is never passed on."""

import enum

import jax
import jax.numpy as jnp
from jaxtyping import PyTree

from jaxtide.numerics.arrays import StatusCode, Values


class Status(enum.IntEnum):
    """Why a result is NaN. Results hold the integer; `Status(int(result.status)).message` explains it."""

    OK = 0
    INVALID_INPUT = 1
    TOO_STIFF = 2
    NOT_FINITE = 3
    TOO_FEW_MODES = 4
    NO_MELT_STATE = 5
    NOT_SETTLED = 6
    TOO_FEW_DEGREES = 7
    TOO_FEW_ELEMENTS = 8
    NOT_CONVERGED = 9
    NEEDS_INERTIA = 10
    TOO_RUNNY = 11
    NOT_SMALL = 12
    NEAR_RESONANCE = 13
    CANNOT_STAND = 14
    SHELL_MELTS = 15
    OCEAN_UNRESOLVED = 16
    TIDE_TOO_HIGH = 17
    TOO_VISCOUS = 18

    @property
    def message(self) -> str:
        return _MESSAGES[self]


def is_impossible(status: StatusCode) -> PyTree:
    """Whether there is no such body. Any other status but 0 is a solve that has failed."""
    return (status == Status.INVALID_INPUT) | (status == Status.CANNOT_STAND) | has_no_state(status)


def has_no_state(status: StatusCode) -> PyTree:
    """Whether the body has no equilibrium with its own heat."""
    return (status == Status.NO_MELT_STATE) | (status == Status.SHELL_MELTS)


def has_failed(status: StatusCode) -> PyTree:
    return (status != Status.OK) & ~is_impossible(status)


def worst_of(statuses: StatusCode) -> Values:
    """Of several solves. Invalid input comes first, since it explains any other failure."""
    invalid = (statuses == Status.INVALID_INPUT.value).any()
    return jnp.where(invalid, Status.INVALID_INPUT.value, statuses.max())


def blank_unless_ok(status: StatusCode, values: Values) -> PyTree:
    """NaN where the solve failed. A product, unlike a `where`, makes the derivatives NaN too."""
    factor = jnp.where(status == Status.OK.value, 1.0, jnp.nan)
    return jax.tree.map(lambda value: value * factor, values)


_MESSAGES = {
    Status.OK: "solved",
    Status.INVALID_INPUT: (
        "a value is out of range or NaN, the radii are out of order, the pericentre is inside the body, or a"
        " rheology's compliance has a positive imaginary part; to see which, solve it with plain numbers in"
        " place of JAX's arrays"
    ),
    Status.TOO_STIFF: (
        "a layer varies on too fine a scale for the steps allowed; check its units, raise the solver's"
        " max_steps, make a nearly strengthless layer a liquid, or, in place of rk4, use gauss-legendre"
    ),
    Status.NOT_FINITE: "the equations are singular or overflow for this body; check its units",
    Status.TOO_FEW_MODES: (
        "the orbit needs more tidal modes than were compiled; give it a max_eccentricity that covers the"
        " eccentricity, which must be at most 0.95; give a KeplerOrbit whose perturber is near a max_degree,"
        " and a locked spin beyond 5 as a plain number"
    ),
    Status.NO_MELT_STATE: (
        "there is no state of equilibrium, since the melt would reach 0.3, where its laws end; let it drain"
        " faster, by a larger grain_size or a lower fluid_viscosity or fluid_density, or make less heat;"
        " melt_states, or jaxtide states, shows whether a lower melt_fraction would reach a colder state"
    ),
    Status.NOT_SETTLED: (
        "the layer did not settle: it is on the very edge between two states, or it oscillates; change a"
        " number slightly, or for melt, start from another melt_fraction or see melt_states or jaxtide states"
    ),
    Status.TOO_FEW_DEGREES: (
        "the lateral structure needs more harmonics for the accuracy asked; raise the solver's"
        " lateral_degree, which can be at most 64, or its lateral_tolerance, or weaken the structure"
    ),
    Status.TOO_FEW_ELEMENTS: (
        "this laterally varying body changes with depth on too fine a scale for the accuracy asked; raise the"
        " solver's resolution or its lateral_tolerance, or make a nearly strengthless layer a liquid"
    ),
    Status.NOT_CONVERGED: (
        "the harmonics of this laterally varying body could not be solved for, since its contrast is too"
        " great; weaken the structure"
    ),
    Status.NEEDS_INERTIA: (
        "inertia may change this tide by over 1%, and the solve was compiled without it; give the Body"
        " dynamic=True, which is dynamic = true at the top of a model file or --dynamic, or give it"
        " dynamic=False for the static theory"
    ),
    Status.TOO_RUNNY: (
        "a solid or porous layer is too runny for the rock on its two sides to librate as one; make it a"
        " liquid, which lets them slide, or raise its viscosity"
    ),
    Status.NOT_SMALL: (
        "the figure and the libration are of first order, and need an eccentricity of at most 0.1, an"
        " obliquity of at most 0.15 rad, and a period so long that the body is outside its Roche limit"
    ),
    Status.NEAR_RESONANCE: (
        "a shell is so near its resonance that it would librate by over 0.2 rad, where the linear theory"
        " ends; change its thickness or its rigidity"
    ),
    Status.CANNOT_STAND: (
        "the body is too large to stand under its own weight, or a compressed modulus reaches zero; make it"
        " smaller, or raise the bulk_derivative or shear_derivative of a layer's law; to see which, build it"
        " with plain numbers in place of JAX's arrays"
    ),
    Status.SHELL_MELTS: (
        "the conducting shell makes more heat than it can carry away, so it would melt; make it thinner, or"
        " raise its reference_viscosity or its conductivity"
    ),
    Status.OCEAN_UNRESOLVED: (
        "the ocean's flow needs more harmonics for the accuracy asked; raise the solver's ocean_degree, which"
        " can be at most 128, or its ocean_tolerance, or give the ocean more depth or more drag"
    ),
    Status.TOO_VISCOUS: (
        "the ocean is so viscous that it rides on its floor more than it flows, and linear drag would make"
        " false heat; make it a solid with a Maxwell rheology of that viscosity"
    ),
    Status.TIDE_TOO_HIGH: (
        "the ocean's tide would be higher than the ocean is deep, and the linear theory fails; give the"
        " ocean more depth or more drag"
    ),
}
