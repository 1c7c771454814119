"""The orbit that raises the tide."""

import math
from dataclasses import dataclass

from jaxtide.errors import is_quiet
from jaxtide.model.cautions import orbit_cautions, slips_in, warn_of
from jaxtide.model.node import Node, Number, Range, number, without_integers
from jaxtide.model.rules import enforce
from jaxtide.model.validation import field_rules

_ECCENTRICITY = Range(0, 1, "at least 0 and below 1", includes_low=True)
_OBLIQUITY = Range(0, math.pi / 2, "at least 0 and below pi/2, in radians", includes_low=True)


@dataclass(frozen=True)
class Orbit(Node):
    """A synchronous orbit: mean motion `frequency` in rad/s, `eccentricity`, `obliquity` in radians.

    The tide is taken to first order in eccentricity and in the sine of the obliquity.
    """

    frequency: Number = number("rad/s", uniform=True)
    eccentricity: Number = number("1", _ECCENTRICITY, uniform=True, default=0.0)
    obliquity: Number = number("rad", _OBLIQUITY, uniform=True, default=0.0)

    def __post_init__(self) -> None:
        enforce(field_rules(self), "orbit")
        vars(self).update(without_integers(vars(self)))
        if not is_quiet():
            warn_of([*slips_in(self, "orbit"), *orbit_cautions(self)])
