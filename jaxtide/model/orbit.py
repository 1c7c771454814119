"""The orbit that raises the tide."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from jaxtide.errors import InputError, is_quiet
from jaxtide.model import span
from jaxtide.model.body import Body
from jaxtide.model.cautions import Caution, slips_in, warn_of
from jaxtide.model.graded import is_plain
from jaxtide.model.node import (
    G,
    Node,
    Number,
    Range,
    as_float,
    holds_jax,
    is_real,
    is_traced,
    library_of,
    number,
    static,
    without_integers,
)
from jaxtide.model.rules import Rule, all_hold, enforce
from jaxtide.model.span import Span
from jaxtide.model.validation import field_rules

_ECCENTRICITY = Range(0, 1, "at least 0 and below 1", includes_low=True)
_OBLIQUITY = Range(0, math.pi / 2, "at least 0 and below pi/2, in radians", includes_low=True)
_ANY_OBLIQUITY = Range(0, math.pi, "from 0 to pi, in radians", includes_low=True, includes_high=True)
_SPIN = Range(-1e9, 1e9, "a finite multiple of the mean motion")
_TOLERANCE = Range(1e-14, 1e-2, "from 1e-14 to 0.01", includes_low=True, includes_high=True)
_MAX_ECCENTRICITY = Range(
    0, span.MOST_ECCENTRIC, f"from 0 to {span.MOST_ECCENTRIC}", includes_low=True, includes_high=True
)

_LARGEST_SMALL_PARAMETER = 0.1
_SLOWEST_LIKELY_SPIN = 1e-3
_NEARLY_SYNCHRONOUS = 1e-3


@dataclass(frozen=True)
class Orbit(Node):
    """A synchronous orbit: mean motion `frequency` in rad/s, `eccentricity`, `obliquity` in radians.

    The tide is taken to first order in eccentricity and in the sine of the obliquity, and the planet as
    much heavier than the body. `KeplerOrbit` assumes none of this.
    """

    frequency: Number = number("rad/s", uniform=True)
    eccentricity: Number = number("1", _ECCENTRICITY, uniform=True, default=0.0)
    obliquity: Number = number("rad", _OBLIQUITY, uniform=True, default=0.0)

    def __post_init__(self) -> None:
        _check(self)


@dataclass(frozen=True)
class KeplerOrbit(Node):
    """Any orbit and any spin. Its tide of degree 2 is a sum of modes, each of its own frequency.

    Attributes:
        frequency: The mean motion, in rad/s.
        eccentricity: Up to 0.95.
        obliquity: The angle from the orbit's normal to the spin axis, from 0 to π radians.
        spin: The sidereal rotation rate in units of the mean motion: 1 is synchronous, and a negative one
            is retrograde. By default the body is synchronous and `locked`, as a moon is.
        perturber_mass: Of whatever raises the tide, in kg. It must be given.
        locked: Whether the body's figure holds it in a resonance, with longitude 0 toward the perturber at
            pericentre. The spin is then a multiple of ½. A body whose spin is stated is free by default.
            Static under `jit`, like the next three.
        tolerance: The share of the power that the modes which are left out may hold.
        max_eccentricity: How far a traced eccentricity may go; 0.5 by default. It rises to cover an
            eccentricity that is given as plain numbers. A lower one is faster.
        keeps_day: Whether a `Model` that changes the period of a free body keeps its rotation period, and
            not its `spin`. It does once it has been given a `rotation_period`.
    """

    frequency: Number = number("rad/s", uniform=True)
    eccentricity: Number = number("1", _ECCENTRICITY, uniform=True, default=0.0)
    obliquity: Number = number("rad", _ANY_OBLIQUITY, uniform=True, default=0.0)
    spin: Number = number("1", _SPIN, uniform=True, default=None)
    perturber_mass: Number = number("kg", uniform=True, default=None)
    locked: bool | None = static(default=None)
    tolerance: float = static(default=1e-7)
    max_eccentricity: float | None = static(default=None)
    keeps_day: bool = static(default=False)
    _span: Span = field(
        default=Span(0, True, None), init=False, repr=False, compare=False, metadata={"static": True}
    )
    """The modes for whatever numbers are traced."""

    def __post_init__(self) -> None:
        if self.perturber_mass is None:
            raise InputError("orbit: perturber_mass must be given, since the tide depends on the mass ratio")
        enforce(_setting_rules(self), "orbit")
        is_unstated = self.locked is None
        vars(self)["locked"] = self.spin is None if is_unstated else bool(self.locked)
        vars(self)["spin"] = 1.0 if self.spin is None else self.spin
        _check(self)
        if is_unstated and not is_quiet():
            warn_of(unstated_lock(self))
        reach = span.USUAL_ECCENTRICITY if self.max_eccentricity is None else self.max_eccentricity
        given, spin = span.known(self.eccentricity), span.known(self.spin)
        if given is not None and span.highest(given) > reach:
            # Rounded, so that like orbits are pytrees of one structure.
            reach = vars(self)["max_eccentricity"] = math.ceil(20 * span.highest(given)) / 20
        half_turns = span.USUAL_HALF_TURNS if spin is None else span.half_turns_of(spin)
        vars(self)["_span"] = Span(
            span.width_for(reach, self.tolerance), True, half_turns if self.locked else None
        )

    def semi_major_axis(self, body: Body) -> Number:
        """In m, by Kepler's third law."""
        return (G * (body.mass + as_float(self.perturber_mass)) / as_float(self.frequency) ** 2) ** (1 / 3)


AnyOrbit: TypeAlias = Orbit | KeplerOrbit


def _check(orbit: AnyOrbit) -> None:
    enforce(orbit_rules(orbit), "orbit")
    vars(orbit).update(vars(without_integers(orbit)))
    if not is_quiet():
        warn_of([*slips_in(orbit, "orbit"), *orbit_cautions(orbit)])


def _setting_rules(orbit: KeplerOrbit) -> Iterator[Rule]:
    yield Rule("locked", orbit.locked, isinstance(orbit.locked, bool | np.bool_ | None), "true or false")
    yield Rule("keeps_day", orbit.keeps_day, isinstance(orbit.keeps_day, bool | np.bool_), "true or false")
    for name, allowed in (("tolerance", _TOLERANCE), ("max_eccentricity", _MAX_ECCENTRICITY)):
        if (value := getattr(orbit, name)) is not None or name == "tolerance":
            is_number = is_real(value) and isinstance(value, int | float)
            yield Rule(name, value, is_number and allowed.holds(value), f"a plain number {allowed.words}")


def orbit_rules(orbit: AnyOrbit) -> Iterator[Rule]:
    yield from field_rules(orbit)
    if isinstance(orbit, KeplerOrbit) and orbit.locked:
        wanted = (
            "a multiple of 1/2 for a body that is locked (to free it, set locked to false, or --no-locked)"
        )
        yield Rule("spin", orbit.spin, span.is_whole(2 * orbit.spin), wanted)


def is_possible(body: Body, orbit: AnyOrbit) -> Any:
    """Whether the orbit's rules hold, and it stays outside the body. It works on traced values."""
    holds = all_hold(orbit_rules(orbit))
    if isinstance(orbit, Orbit):
        return holds
    return holds & (orbit.semi_major_axis(body) * (1 - orbit.eccentricity) > body.radius)


def span_of(orbit: KeplerOrbit) -> Span:
    """The fewest modes that serve, given those of its numbers that are not traced."""
    width, tilted, half_turns = orbit._span
    if (eccentricity := span.known(orbit.eccentricity)) is not None:
        width = span.width_for(span.highest(eccentricity), orbit.tolerance)
    if not is_traced(orbit.obliquity):  # a second derivative needs the modes that vanish
        tilted = bool(np.any(np.asarray(orbit.obliquity)))
    if orbit.locked and (spin := span.known(orbit.spin)) is not None:
        half_turns = span.half_turns_of(spin)
    return Span(width, tilted, half_turns)


def with_span(orbit: KeplerOrbit, modes: Span) -> KeplerOrbit:
    """For a caller that knows which values the traced numbers take."""
    result = copy.copy(orbit)
    vars(result)["_span"] = modes
    return result


def narrowed(orbit: AnyOrbit) -> AnyOrbit:
    """For a program that traces the orbit, but is only ever given this one."""
    return with_span(orbit, span_of(orbit)) if isinstance(orbit, KeplerOrbit) else orbit


def main_frequency(orbit: AnyOrbit) -> Number:
    """About the rms frequency in rad/s of the modes, by their power in a body whose lag grows with frequency.

    It is at least the mean motion.
    """
    if isinstance(orbit, Orbit):
        return orbit.frequency
    library, e = library_of(orbit), orbit.eccentricity
    # The bulge follows the perturber across the sky, and rises and falls with its distance.
    at_pericentre = library.sqrt((1 + e) / (1 - e) ** 3)
    across = at_pericentre**2 + orbit.spin**2 - 2 * at_pericentre * orbit.spin * library.cos(orbit.obliquity)
    rising = 8 * e / (1 + 2 * e) * at_pericentre
    return orbit.frequency * library.sqrt(library.maximum(4 * across, 1) + rising**2)


def rotation_period(orbit: KeplerOrbit) -> Number:
    """The sidereal day in s, whichever way the body turns. It is infinite for one that does not."""
    with np.errstate(divide="ignore"):
        return 2 * math.pi / abs(as_float(orbit.spin) * orbit.frequency)


def unstated_lock(orbit: KeplerOrbit) -> Iterator[Caution]:
    """A stated spin of 1 may be a moon's, or one of many that a free body is tried at."""
    if not orbit.locked and not holds_jax(orbit.spin) and np.all(abs(orbit.spin - 1) < _NEARLY_SYNCHRONOUS):
        yield Caution(
            "orbit: the body is synchronous, but is taken to spin freely, since its spin is stated; a moon is"
            " locked, which changes its maps and its orbital rates. State locked as true or false",
            "unstated lock",
        )


def _spin_cautions(orbit: KeplerOrbit) -> Iterator[Caution]:
    spin, is_flipped = float(orbit.spin), float(orbit.obliquity) > math.pi / 2
    if 0 < abs(spin) < _SLOWEST_LIKELY_SPIN:
        text = f"orbit: spin: {spin:g} looks like a value in rad/s, but it is in units of the mean motion"
        yield Caution(text, "spin")
    if spin < 0 and is_flipped:
        yield Caution(
            "orbit: a negative spin and an obliquity above 90 degrees each make a body retrograde, so"
            " together they make it prograde; for a retrograde one, give only one of the two",
            "retrograde",
        )
    if orbit.locked and float(orbit.eccentricity) == 0 and round(2 * spin) != (-2 if is_flipped else 2):
        yield Caution(
            "orbit: on a circular orbit no figure can lock a body that is not synchronous, so the rate of the"
            " eccentricity is infinite",
            "lock",
        )


def orbit_cautions(orbit: AnyOrbit) -> Iterator[Caution]:
    if isinstance(orbit, KeplerOrbit):
        yield from _spin_cautions(orbit) if is_plain(orbit) else ()
        return
    for name in ("eccentricity", "obliquity"):
        value = getattr(orbit, name)
        if (
            not is_traced(value)
            and (largest := np.max(np.asarray(value), initial=0)) > _LARGEST_SMALL_PARAMETER
        ):
            yield Caution(
                f"orbit: the power is of leading order in the {name}, and {largest:.3g} is not small; a"
                ' KeplerOrbit, which is kind = "kepler" in a model file, has no such limit',
                name,
                largest,
            )
