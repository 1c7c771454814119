"""The orbit that raises the tide, and which of its modes a program must sum."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np

from jaxtide.errors import InputError, check_count, is_quiet
from jaxtide.model.body import Body, unchecked_mass
from jaxtide.model.cautions import Caution, mistakes_in, orbit_cautions, warn_of
from jaxtide.model.graded import has_plain_numbers
from jaxtide.model.node import (
    POSITIVE,
    POSITIVE_OR_INFINITE,
    G,
    Node,
    Range,
    as_float,
    holds_jax,
    is_real,
    is_traced,
    known,
    library_of,
    number,
    static,
    without_integers,
)
from jaxtide.model.paths import Address, Parameter, numbers_of
from jaxtide.model.rules import Rule, all_hold, enforce
from jaxtide.model.synchrony import lack_of_libration, refuse
from jaxtide.model.truncation import (
    HIGHEST_DEGREE,
    MOST_ECCENTRIC,
    NEARLY_CIRCULAR,
    USUAL_HALF_TURNS,
    ModeTruncation,
    half_turns_of,
    highest,
    is_needed,
    is_whole,
    max_degree_for,
    width_for,
)
from jaxtide.model.validation import field_rules
from jaxtide.numerics.arrays import Flag, Scalar

PERIOD = "period"
"""Not a field: setting it moves the orbit's frequency."""
DAY = "rotation_period"
"""Not a field: setting it moves the orbit's spin."""
NEEDS_KEPLER = 'needs a KeplerOrbit, with a spin and a perturber_mass; in a model file, kind = "kepler"'

_ECCENTRICITY = Range(0, 1, "at least 0 and below 1", includes_low=True)
_OBLIQUITY = Range(0, math.pi / 2, "at least 0 and below pi/2, in radians", includes_low=True)
_ANY_OBLIQUITY = Range(0, math.pi, "from 0 to pi, in radians", includes_low=True, includes_high=True)
_SPIN = Range(-1e9, 1e9, "a finite multiple of the mean motion")
_TOLERANCE = Range(1e-14, 1e-2, "from 1e-14 to 0.01", includes_low=True, includes_high=True)
_MAX_ECCENTRICITY = Range(
    0, MOST_ECCENTRIC, f"from 0 to {MOST_ECCENTRIC}", includes_low=True, includes_high=True
)
_NEARLY_SYNCHRONOUS = 1e-3
_USUAL_RADIUS, _USUAL_DENSITY = 3e6, 1500.0
"""In SI. They stand in for a traced body's, to guess how many degrees its tide has."""
_USUAL_MAX_DEGREE = 3
"""That of a traced orbit, which serves down to nine radii from the centre."""


class BaseOrbit(Node):
    """What both kinds of orbit have, as fields or constants. Other code asks these, not for the kind."""

    frequency: Scalar
    eccentricity: Scalar
    obliquity: Scalar
    spin: Scalar
    perturber_mass: Scalar
    locked: bool | None
    leading_order: bool | None
    keeps_day: bool
    librating: bool
    tolerance: float
    max_eccentricity: float | None
    max_degree: int | None
    _modes: ModeTruncation
    """The modes for whatever numbers are traced."""
    _usual_eccentricity: ClassVar[float]

    def __post_init__(self) -> None:
        enforce([*self._setting_rules(), *self._rules()], "orbit")
        vars(self).update(vars(without_integers(self)), librating=bool(self.librating))
        if not is_quiet():
            warn_of([*mistakes_in(self, "orbit"), *orbit_cautions(self)])
        given = known(self.eccentricity)
        reach = self._usual_eccentricity if self.max_eccentricity is None else self.max_eccentricity
        if given is not None and highest(given) > reach and not self.leading_order:
            # Rounded, so that like orbits are pytrees of one structure.
            reach = vars(self)["max_eccentricity"] = math.ceil(20 * highest(given)) / 20
        half_turns = USUAL_HALF_TURNS if self.locked else None
        vars(self)["_modes"] = ModeTruncation(2, True, half_turns, self.max_degree or _USUAL_MAX_DEGREE)
        vars(self)["_modes"] = self._modes_when_traced(reach)

    def _modes_when_traced(self, reach: float) -> ModeTruncation:
        """Return the modes up to an eccentricity, for a program that is given this orbit as an argument."""
        raise NotImplementedError

    def _mass_share(self, body: Body) -> Scalar:
        """Return the perturber's share of the two masses."""
        raise NotImplementedError

    def _relative_radius(self, body: Body) -> Scalar:
        """Return the body's radius over the semi-major axis."""
        raise NotImplementedError

    def _rules(self) -> Iterator[Rule]:
        """Yield what the numbers must satisfy."""
        yield from field_rules(self)
        if self.locked:
            wanted = (
                "a multiple of 1/2 for a body that is locked"
                " (to free it, set locked to false, or --no-locked)"
            )
            yield Rule("spin", self.spin, is_whole(2 * self.spin), wanted)

    def _setting_rules(self) -> Iterator[Rule]:
        for name in ("locked", "leading_order", "keeps_day", "librating"):
            value = getattr(self, name)
            is_stated = value is not None or name in ("keeps_day", "librating")
            yield Rule(name, value, isinstance(value, bool | np.bool_) or not is_stated, "true or false")
        for name, allowed in (("tolerance", _TOLERANCE), ("max_eccentricity", _MAX_ECCENTRICITY)):
            if (value := getattr(self, name)) is not None or name == "tolerance":
                is_number = is_real(value) and isinstance(value, int | float)
                yield Rule(name, value, is_number and allowed.holds(value), f"a plain number {allowed.words}")
        if self.max_degree is not None:
            check_count("orbit: max_degree", self.max_degree, 2, HIGHEST_DEGREE)


@dataclass(frozen=True)
class Orbit(BaseOrbit):
    """The orbit of a synchronous body about a much heavier planet, which raises a tide of degree 2.

    Attributes:
        frequency: The mean motion, in rad/s.
        eccentricity: The eccentricity, up to 0.95.
        obliquity: The angle from the orbit's normal to the spin axis, below π/2 radians.
        leading_order: Whether to use the textbook tide, of first order in the eccentricity and in the sine of
            the obliquity, which has one frequency. Unless this is stated, it is used where both are known
            to be at most 0.03, and otherwise all the modes are summed. A new value recompiles.
        max_eccentricity: How far a traced eccentricity may go; 0.12 by default. It rises to cover an
            eccentricity that is given as plain numbers. At 0.03 or less, the tide is of leading order.
        librating: Whether the heat includes the tide of the body's forced `libration`. It is static.
    """

    frequency: Scalar = number("rad/s", uniform=True)
    eccentricity: Scalar = number("1", _ECCENTRICITY, uniform=True, default=0.0)
    obliquity: Scalar = number("rad", _OBLIQUITY, uniform=True, default=0.0)
    leading_order: bool | None = static(default=None, kw_only=True)
    max_eccentricity: float | None = static(default=None, kw_only=True)
    librating: bool = static(default=False, kw_only=True)
    _modes: ModeTruncation = static(default=None, init=False, repr=False, compare=False)

    spin, locked, keeps_day, perturber_mass, tolerance, max_degree = 1.0, True, False, math.inf, 1e-7, 2
    _usual_eccentricity = 0.12

    def _modes_when_traced(self, reach: float) -> ModeTruncation:
        given, tilt = known(self.eccentricity), known(self.obliquity)
        if self.max_eccentricity is None and given is not None and highest(given) <= NEARLY_CIRCULAR:
            reach = NEARLY_CIRCULAR
        modes = modes_for(self, None, {"eccentricity": reach, "obliquity": tilt, "spin": self.spin})
        return modes._replace(tilted=True)

    def _mass_share(self, body: Body) -> Scalar:
        return 1.0

    def _relative_radius(self, body: Body) -> Scalar:
        return 0.0


@dataclass(frozen=True)
class KeplerOrbit(BaseOrbit):
    """Any orbit and any spin. Its tide is a sum of modes, each of its own degree and frequency.

    Attributes:
        frequency: The mean motion, in rad/s.
        eccentricity: The eccentricity, up to 0.95.
        obliquity: The angle from the orbit's normal to the spin axis, from 0 to π radians.
        spin: The sidereal rotation rate in units of the mean motion: 1 is synchronous, and a negative one
            is retrograde. By default the body is synchronous and `locked`, as a moon is.
        perturber_mass: The mass of whatever raises the tide, in kg. It must be given.
        locked: Whether the body's figure holds it in a resonance, with longitude 0 toward the perturber at
            pericentre. The spin is then a multiple of ½. A body whose spin is stated is free by default.
            Static under `jit`, like all that follow.
        tolerance: The share of the power of degree 2 that the modes which are left out may hold.
        max_eccentricity: How far a traced eccentricity may go; 0.5 by default. It rises to cover an
            eccentricity that is given as plain numbers. A lower one is faster.
        keeps_day: Whether a `Model` that changes the period of a free body keeps its rotation period, and
            not its `spin`. It does once it has been given a `rotation_period`.
        max_degree: The highest degree of the tide, from 2 to 16. Unless it is stated, degrees are added
            until the rest hold under 0.1% of the power.
        librating: Whether the heat and the rates include the tide of the body's forced `libration`. It must
            be locked at a spin of 1.
    """

    frequency: Scalar = number("rad/s", uniform=True)
    eccentricity: Scalar = number("1", _ECCENTRICITY, uniform=True, default=0.0)
    obliquity: Scalar = number("rad", _ANY_OBLIQUITY, uniform=True, default=0.0)
    spin: Scalar = number("1", _SPIN, uniform=True, default=None)
    perturber_mass: Scalar = number("kg", uniform=True, default=None)
    locked: bool | None = static(default=None)
    tolerance: float = static(default=1e-7)
    max_eccentricity: float | None = static(default=None)
    keeps_day: bool = static(default=False)
    max_degree: int | None = static(default=None)
    librating: bool = static(default=False)
    _modes: ModeTruncation = static(default=None, init=False, repr=False, compare=False)

    leading_order = False
    _usual_eccentricity = 0.5

    def __post_init__(self) -> None:
        if self.perturber_mass is None:
            raise InputError("orbit: perturber_mass must be given, since the tide depends on the mass ratio")
        enforce(self._setting_rules(), "orbit")
        is_unstated = self.locked is None
        vars(self)["locked"] = self.spin is None if is_unstated else bool(self.locked)
        vars(self)["spin"] = 1.0 if self.spin is None else self.spin
        super().__post_init__()
        if is_unstated and not is_quiet():
            warn_of(unstated_lock(self))

    def _modes_when_traced(self, reach: float) -> ModeTruncation:
        modes = modes_for(self, None, known_numbers(self))
        return modes._replace(width=width_for(reach, self.tolerance), tilted=True, nearly_circular=False)

    def semi_major_axis(self, body: Body) -> Scalar:
        """Return the semi-major axis in m of this body's orbit, by Kepler's third law."""
        return self._axis(body.mass)

    def _mass_share(self, body: Body) -> Scalar:
        return self.perturber_mass / (self.perturber_mass + unchecked_mass(body))

    def _relative_radius(self, body: Body) -> Scalar:
        return body.radius / self._axis(unchecked_mass(body))

    def _axis(self, mass: Scalar) -> Scalar:
        return (G * (mass + as_float(self.perturber_mass)) / as_float(self.frequency) ** 2) ** (1 / 3)


AnyOrbit: TypeAlias = Orbit | KeplerOrbit


def has_rates(orbit: AnyOrbit) -> bool:
    """Whether the orbit has the perturber's mass and the spin, on which its rates depend."""
    return isinstance(orbit, KeplerOrbit)


def is_possible(body: Body, orbit: AnyOrbit) -> Flag:
    """Whether the orbit's rules hold, and it stays outside the body. It works on traced values."""
    return all_hold(orbit._rules()) & (orbit._relative_radius(body) < 1 - orbit.eccentricity)


def main_frequency(orbit: AnyOrbit) -> Scalar:
    """Return about the rms frequency in rad/s of the modes, which is at least the mean motion.

    They are weighted by their power in a body whose lag grows with frequency.
    """
    if orbit._modes.leading_order:
        return orbit.frequency
    library, e = library_of(orbit), orbit.eccentricity
    # The bulge follows the perturber across the sky, and rises and falls with its distance.
    at_pericentre = library.sqrt((1 + e) / (1 - e) ** 3)
    across = at_pericentre**2 + orbit.spin**2 - 2 * at_pericentre * orbit.spin * library.cos(orbit.obliquity)
    rising = 8 * e / (1 + 2 * e) * at_pericentre
    return orbit.frequency * library.sqrt(library.maximum(4 * across, 1) + rising**2)


def rotation_period(orbit: AnyOrbit) -> Scalar:
    """Return the sidereal day in s, whichever way the body turns. It is infinite for one that does not."""
    with np.errstate(divide="ignore"):
        return 2 * math.pi / abs(as_float(orbit.spin) * orbit.frequency)


def unstated_lock(orbit: AnyOrbit) -> Iterator[Caution]:
    """A stated spin of 1 may be a moon's, or one of many that a free body is tried at."""
    if (
        not orbit.locked
        and not holds_jax(orbit.spin)
        and np.all(np.abs(orbit.spin - 1) < _NEARLY_SYNCHRONOUS)
    ):
        yield Caution(
            "orbit: the body is synchronous, but is taken to spin freely, since its spin is stated; a moon is"
            " locked, which changes its maps and its orbital rates. State locked as true or false",
            "unstated lock",
        )


Known: TypeAlias = Mapping[str, Any]
"""The values that an orbit's fields may take, by name. One that is missing, or None, is not known."""


def known_numbers(orbit: BaseOrbit) -> dict[str, np.ndarray | None]:
    names = ("frequency", "eccentricity", "obliquity", "spin", "perturber_mass")
    return {name: known(getattr(orbit, name)) for name in names}


def modes_for(orbit: BaseOrbit, size: tuple[float, float] | None, numbers: Known) -> ModeTruncation:
    """Return the fewest modes that serve for these numbers. For any others, the orbit's own choice stands.

    `size` is the body's radius in m and its surface gravity over that in 1/s², of which either may be NaN.
    """
    modes = orbit._modes
    e, tilt, spin = (numbers.get(name) for name in ("eccentricity", "obliquity", "spin"))
    if e is not None:
        modes = modes._replace(width=width_for(highest(e), orbit.tolerance))
    if tilt is not None:
        modes = modes._replace(tilted=bool(np.any(tilt)))
    if e is not None and tilt is not None:
        is_small = not np.any(np.asarray(e) > NEARLY_CIRCULAR) and not np.any(
            np.asarray(tilt) > NEARLY_CIRCULAR
        )
        modes = modes._replace(nearly_circular=is_small)
    if orbit.locked and spin is not None:
        modes = modes._replace(half_turns=half_turns_of(spin))
    if orbit.max_degree is None and (nearness := _nearness(size, numbers)) >= 0:
        modes = modes._replace(max_degree=max_degree_for(nearness))
    if orbit.leading_order or (orbit.leading_order is None and modes.nearly_circular):
        return modes._replace(width=1, leading_order=True, nearly_circular=not orbit.leading_order)
    return modes._replace(width=max(modes.width, 2), leading_order=False)


@np.errstate(all="ignore")
def _nearness(size: tuple[float, float] | None, numbers: Known) -> float:
    """Return the greatest (R/r)² at pericentre, or NaN if the orbit's numbers are not known."""
    frequency, mass, e = (numbers.get(name) for name in ("frequency", "perturber_mass", "eccentricity"))
    if frequency is None or mass is None:
        return math.nan
    radius, gravity = size or (math.nan, math.nan)
    radius = np.float64(radius if radius > 0 else _USUAL_RADIUS)
    gravity = gravity if gravity > 0 else 4 / 3 * math.pi * G * _USUAL_DENSITY
    pull = gravity + G * np.min(mass, where=np.asarray(mass) > 0, initial=np.inf) / radius**3
    fastest = np.max(frequency, where=np.isfinite(frequency), initial=0)
    e = KeplerOrbit._usual_eccentricity if e is None else highest(e)
    return float((fastest**2 / pull) ** (2 / 3) / (1 - e) ** 2)


def size_of(body: Body) -> tuple[float, float]:
    """Return the `size` that `modes_for` takes."""
    radius = known(body.layers[-1].radius)
    return math.nan if radius is None else float(radius), body._gravity_over_radius


def with_modes(orbit: AnyOrbit, modes: ModeTruncation) -> AnyOrbit:
    """For a caller that knows which values the traced numbers take."""
    result = copy.copy(orbit)
    vars(result)["_modes"] = modes
    return result


def narrowed(body: Body, orbit: AnyOrbit) -> AnyOrbit:
    """Return the orbit with the fewest modes that serve for those numbers of the two that are not traced."""
    modes = modes_for(orbit, size_of(body) if orbit.max_degree is None else None, known_numbers(orbit))
    if is_traced(orbit.obliquity):  # a second derivative needs the modes that vanish
        modes = modes._replace(tilted=orbit._modes.tilted)
    return with_modes(orbit, modes)


def check_solvable(body: Body, orbit: AnyOrbit) -> None:
    """Refuse an orbit that passes through the body, has too many modes, or cannot make it librate."""
    if orbit.librating:
        refuse("orbit: librating", lack_of_libration(body, orbit))
    if holds_jax(orbit.eccentricity) or np.ndim(orbit.eccentricity) or orbit.leading_order:
        return
    if MOST_ECCENTRIC < orbit.eccentricity < 1:
        raise InputError(
            f"orbit: eccentricity must be at most {MOST_ECCENTRIC}, not {orbit.eccentricity:g}: beyond that,"
            " the tide has too many modes to sum"
        )
    if not has_rates(orbit) or holds_jax((body, orbit)) or not has_plain_numbers(orbit):
        return
    if not body._gravity_over_radius > 0:
        return
    nearness = _nearness(size_of(body), known_numbers(orbit))
    if nearness >= 1:
        raise InputError(
            "orbit: the pericentre is inside the body, at"
            f" {nearness**-0.5:.3g} of its radius from the centre;"
            " check the period, the eccentricity and the perturber_mass"
        )
    if orbit.max_degree is None and is_needed(HIGHEST_DEGREE + 1, nearness):
        raise InputError(
            f"orbit: the pericentre is only {nearness**-0.5:.3g} radii"
            " from the centre, so the tide needs more"
            f" than {HIGHEST_DEGREE} degrees; check the period, or state a max_degree to leave out the rest"
        )


def orbit_parameters(orbit: AnyOrbit) -> dict[str, Parameter]:
    """List an orbit's numbers by path."""
    found = [*numbers_of(orbit), Parameter(None, (PERIOD,), 2 * math.pi / orbit.frequency, "s", POSITIVE)]
    if has_rates(orbit):
        found.append(Parameter(None, (DAY,), rotation_period(orbit), "s", POSITIVE_OR_INFINITE))
    return {f"orbit.{x.keys[0]}": x._replace(keys=("orbit", *x.keys)) for x in found}


def assign_orbit(orbit: AnyOrbit, values: Mapping[Address, Scalar]) -> AnyOrbit:
    """Return a copy with those of the new `values`, which may be traced, that are the orbit's."""
    own: dict[str, Any] = {
        keys[1]: x for (index, keys), x in values.items() if index is None and keys[0] == "orbit"
    }
    for name, allowed in ((PERIOD, POSITIVE), (DAY, POSITIVE_OR_INFINITE)):
        if name in own:
            enforce([Rule(name, own[name], allowed.holds(own[name]), allowed.words)], "orbit")
    if PERIOD in own:
        own["frequency"] = 2 * math.pi / own.pop(PERIOD)
    own |= _spin_at(orbit, own.pop(DAY, None), own)
    return replace(orbit, **own) if own else orbit


def _spin_at(orbit: AnyOrbit, day: Scalar | None, changes: Mapping[str, Scalar]) -> dict[str, Any]:
    """What follows from a new `day`, or from keeping the old one. The orbit keeps whichever was last set."""
    if "spin" in changes:
        return {"keeps_day": False}
    frequency = changes.get("frequency", orbit.frequency)
    enforce([Rule("frequency", frequency, POSITIVE.holds(frequency), POSITIVE.words)], "orbit")
    if day is not None:
        # A day that is not positive must not pass for a spin the other way.
        sense = library_of((orbit, day)).where(day > 0, 1 - 2.0 * (orbit.spin < 0), math.nan)[()]
        return {"spin": sense * 2 * math.pi / day / frequency, "keeps_day": True}
    if "frequency" in changes and orbit.keeps_day and not orbit.locked:
        return {"spin": orbit.spin * (orbit.frequency / frequency)}
    return {}


def orbit_words(orbit: AnyOrbit) -> str:
    words = (
        f"Orbit: period {2 * math.pi / float(orbit.frequency) / 86400:.6g} days,"
        f" eccentricity {float(orbit.eccentricity):g}, obliquity {float(orbit.obliquity):g} rad"
    )
    rocking = ", librating" * orbit.librating
    if not has_rates(orbit):
        return words + rocking
    spin = f"spin {float(orbit.spin):g} ({'locked' if orbit.locked else 'free'})"
    if rate := abs(float(orbit.spin * orbit.frequency)):
        spin += f", a turn in {2 * math.pi / rate / 3600:.6g} hours"
    words += f" ({math.degrees(orbit.obliquity):.4g} deg)"
    return f"{words},\n{spin}{rocking}, perturber {float(orbit.perturber_mass):g} kg"


def with_lock(orbit: AnyOrbit, locked: bool, option: str) -> AnyOrbit:
    """Return the orbit locked or free. The `option` that asked for it is named in a refusal."""
    if not isinstance(orbit, KeplerOrbit):
        raise InputError(f"{option} {NEEDS_KEPLER}")
    return replace(orbit, locked=locked)
