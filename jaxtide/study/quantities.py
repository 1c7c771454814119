"""The one table of what can be predicted.

A row is all that a new observable needs: it can then be a datum in Python and in model files, and fits,
posteriors, sweeps and plots hold it. A row with a `limit` is a check, which they all make and warn of.
"""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from jaxtide.closures.balance import Balance
from jaxtide.closures.equilibrium import WIDEST_GAP, too_coarse
from jaxtide.model.body import Body, increments, ocean_index, unchecked_mass, walls_of
from jaxtide.model.cautions import HIGH_TIDE, high_tide
from jaxtide.model.node import library_of
from jaxtide.model.orbit import NEEDS_KEPLER, AnyOrbit, has_rates
from jaxtide.model.pressure import MOST_EXTRAPOLATION, extrapolated, extrapolations, pressure_ranges
from jaxtide.model.synchrony import blocks_of
from jaxtide.numerics.arrays import Scalar, Values
from jaxtide.radial.heat import MECHANISMS, mechanisms_of
from jaxtide.radial.love import LoveNumbers
from jaxtide.study.interior import BALANCES, Interior, needs_balance
from jaxtide.tides.figure import Figure
from jaxtide.tides.libration import Libration
from jaxtide.tides.rates import RATE_UNITS, Rates
from jaxtide.tides.response import ModeResponse
from jaxtide.tides.results import Heat, OceanTide

Need: TypeAlias = Literal[
    "body", "laws", "love", "modes", "rates", "heat", "melt", "conduction", "figure", "libration", "ocean"
]
_UNSOLVED: Any = None


class Reading(NamedTuple):
    """What a quantity is read from. Only what its row `needs` is sure to be there."""

    body: Body = _UNSOLVED
    orbit: AnyOrbit = _UNSOLVED
    love: LoveNumbers = _UNSOLVED
    """Of the datum's own tide."""
    modes: ModeResponse = _UNSOLVED
    rates: Rates = _UNSOLVED
    heat: Heat = _UNSOLVED
    state: Any = _UNSOLVED
    """Of the layer that settles."""
    figure: Figure = _UNSOLVED
    libration: Libration = _UNSOLVED
    ocean: OceanTide = _UNSOLVED
    layers: Sequence[int] = ()
    """The layers that the datum names, or else all."""
    mechanism: str | None = None
    given: Body = _UNSOLVED
    """With its laws, where `body` has their tables."""
    reference_radius: float | None = None
    """That of a gravity coefficient in m, or else the body's own."""

    def power(self, mechanism: str | None = None) -> Scalar:
        """Return the power in W of the `layers`, by one mechanism or all."""
        if self.heat is None:
            return self.modes.powers.sum()
        names = [x] if (x := mechanism or self.mechanism) else mechanisms_of(self.body)
        return self.over_layers(sum(getattr(self.heat, name) for name in names))

    def over_layers(self, values: Values) -> Scalar:
        return (values if len(self.layers) == len(values) else values[np.array(self.layers)]).sum()


class Quantity(NamedTuple):
    name: str
    unit: str
    """In SI; "1" for a pure number."""
    label: str
    """For a plot. In that of a tide, {n} stands for its degree, and {Q} for Q with any degree but 2."""
    needs: Need
    """What must be solved. With "love", a datum may have its own period, degree and order."""
    read: Callable[[Reading], Scalar]
    swept: bool = False
    """Whether every sweep holds it, where the model offers it."""
    by_layer: bool = False
    """Whether a datum may narrow it to a `layer`. That of a power then needs the heat."""
    is_positive: bool = False
    limit: float | None = None
    """Above this, the `caution` is given."""
    caution: Callable[[str, float], str] = "the result {} is beyond its limit, at {:.3g}".format
    """From words for where the limit is passed, and the greatest value, to a warning."""


def _parts(letter: str) -> list[Quantity]:
    return [
        Quantity(
            f"{letter}_real", "1", f"Re {letter}{{n}}", "love", lambda x: getattr(x.love, letter).real, True
        ),
        Quantity(
            f"{letter}_imag", "1", f"−Im {letter}{{n}}", "love", lambda x: getattr(x.love, letter).imag, True
        ),
    ]


def _mechanism(name: str) -> Quantity:
    label = f"{name.replace('darcy', 'Darcy')} power"
    return Quantity(f"power_{name}", "W", label, "heat", lambda x: x.power(name), True, True, True)


def _rate(name: str, label: str, field: str) -> Quantity:
    return Quantity(name, RATE_UNITS[field], label, "rates", lambda x: getattr(x.rates, field), swept=True)


def _of_melt(name: str) -> Quantity:
    return Quantity(name, "1", name.replace("_", " "), "melt", lambda x: getattr(x.state, name), swept=True)


def _mass_fraction(x: Reading) -> Scalar:
    return unchecked_mass(x.body, np.isin(np.arange(len(x.body.layers)), x.layers)) / unchecked_mass(x.body)


def _extrapolation(x: Reading) -> Scalar:
    pressures = x.body.pressure(library_of(x.body).pad(x.body.radii, (1, 0)))
    return extrapolations(x.given.layers, pressures).max(initial=0)


def _of_gravity(name: str, label: str) -> Quantity:
    def read(x: Reading) -> Scalar:
        return getattr(x.figure, name) * (x.body.radius / (x.reference_radius or x.body.radius)) ** 2

    return Quantity(name, "1", label, "figure", read, is_positive=True)


def _of_libration(name: str, unit: str, label: str, field: str) -> Quantity:
    def read(x: Reading) -> Scalar:
        block = blocks_of(x.body)  # under a surface ocean, it is the floor that librates
        return abs(getattr(x.libration, field)[max(i for i in x.layers if block[i] >= 0)])

    return Quantity(name, unit, label, "libration", read, by_layer=True, is_positive=True)


def _relative_tide(x: Reading) -> Scalar:
    floor, ceiling = walls_of(x.body, ocean_index(x.body))
    return x.ocean.height / (ceiling - floor)


def _unsure_drag(where: str, share: float) -> str:
    return (
        f"the drag heat {where} may be off by up to about {share:.0%}, which is the limit of linear drag;"
        " weak drag gives too little heat, and extreme drag too much"
    )


_ROWS = (
    *_parts("k"),
    *_parts("h"),
    *_parts("l"),
    # Q is |k| / (−Im k), so k/Q stands for |k|/Q = −Im k.
    Quantity("Q", "1", "{Q}", "love", lambda x: x.love.Q, swept=True, is_positive=True),
    Quantity("inverse_Q", "1", "1/{Q}", "love", lambda x: -x.love.k.imag / abs(x.love.k), is_positive=True),
    Quantity("k_over_Q", "1", "k{n}/{Q}", "love", lambda x: -x.love.k.imag, is_positive=True),
    Quantity(
        "power", "W", "tidal power", "modes", Reading.power, swept=True, by_layer=True, is_positive=True
    ),
    *map(_mechanism, MECHANISMS),
    Quantity("mass", "kg", "mass", "body", lambda x: x.body.mass, swept=True, is_positive=True),
    Quantity(
        "moment_of_inertia", "1", "moment of inertia I/MR²", "body", lambda x: x.body.moment_of_inertia, True
    ),
    Quantity(
        "solid_moment_of_inertia",
        "1",
        "solid moment of inertia I/MR²",
        "body",
        lambda x: x.body.solid_moment_of_inertia,
    ),
    Quantity("radius", "m", "radius", "body", lambda x: x.body.radii[x.layers[-1]], by_layer=True),
    Quantity(
        "thickness",
        "m",
        "thickness",
        "body",
        lambda x: x.over_layers(increments(x.body.radii)),
        by_layer=True,
    ),
    Quantity(
        "mass_fraction",
        "1",
        "share of the mass",
        "body",
        _mass_fraction,
        by_layer=True,
        is_positive=True,
    ),
    Quantity(
        "pressure",
        "Pa",
        "pressure at the top",
        "body",
        lambda x: x.body.pressure(x.body.radii[x.layers[-1]]),
        by_layer=True,
        is_positive=True,
    ),
    Quantity(
        "central_pressure", "Pa", "central pressure", "body", lambda x: x.body.pressure(0.0), is_positive=True
    ),
    _of_gravity("J2", "J₂"),
    _of_gravity("C22", "C₂₂"),
    Quantity(
        "polar_moment_of_inertia",
        "1",
        "polar moment C/MR²",
        "figure",
        lambda x: x.figure.polar_moment_of_inertia,
    ),
    _of_libration("libration", "rad", "libration", "amplitude"),
    _of_libration("libration_displacement", "m", "libration at the equator", "displacement"),
    _rate("torque", "tidal torque", "torque"),
    _rate("semi_major_axis_rate", "da/dt", "semi_major_axis"),
    _rate("eccentricity_rate", "de/dt", "eccentricity"),
    _rate("mean_motion_rate", "dn/dt", "frequency"),
    Quantity("basal_power", "W", "power from below", "conduction", lambda x: x.state.basal_power, swept=True),
    Quantity(
        "conducted_power", "W", "power conducted out", "conduction", lambda x: x.state.power, swept=True
    ),
    Quantity(
        "extrapolation",
        "1",
        "extrapolation",
        "laws",
        _extrapolation,
        limit=MOST_EXTRAPOLATION,
        caution=extrapolated,
    ),
    Quantity("linear_drag", "1/s", "linear drag", "ocean", lambda x: x.ocean.drag, True, is_positive=True),
    Quantity(
        "flow_speed", "m/s", "rms speed of the flow", "ocean", lambda x: x.ocean.speed, True, is_positive=True
    ),
    Quantity(
        "relative_tide", "1", "tide over depth", "ocean", _relative_tide, limit=HIGH_TIDE, caution=high_tide
    ),
    Quantity(
        "drag_error",
        "1",
        "error of the drag heat",
        "ocean",
        lambda x: x.ocean.drag_error,
        limit=0.05,
        caution=_unsure_drag,
    ),
    _of_melt("mean_melt_fraction"),
    _of_melt("greatest_melt_fraction"),
    Quantity(
        "melt_error", "1", "melt error", "melt", lambda x: x.state.error, limit=WIDEST_GAP, caution=too_coarse
    ),
)
QUANTITIES = {row.name: row for row in _ROWS}

OF_DEGREE_TWO = {"k2_real": "k_real", "k2_imag": "k_imag", "k2_over_Q": "k_over_Q", "h2": "h_real"}
"""Names that settle both the quantity and the degree."""
STANDARD = ("k2_real", "k2_imag", "Q", "k2_over_Q", "h2", "power", "moment_of_inertia", "mass")
"""What every fit and posterior holds, for the orbit's own tide."""
OF_STATE = {kind: tuple(x.name for x in _ROWS if x.needs == kind and x.swept) for kind in BALANCES}
"""What they hold too if a layer settles, by the kind of its balance."""
OF_ROTATION = tuple(row.name for row in _ROWS if row.needs in ("figure", "libration"))
"""What they and sweeps hold too, if the orbit is librating or a datum is of the same kind."""
OF_OCEAN = ("power_drag", *(row.name for row in _ROWS if row.needs == "ocean"))
"""What they and sweeps hold too, if the body has an ocean."""
OF_GRAVITY = ("J2", "C22")
AFTER_A_LAYER = ("power", "mass_fraction", "pressure")
"""What a name such as `mantle.power` may end in, though it is no path."""
OF_EACH_LAYER = ("radius", "thickness", "power", "mass_fraction")
"""What posteriors and sweeps hold for each layer, as `mantle.power`."""


def lacking(quantity: Quantity, interior: Interior) -> str | None:
    """Say what an interior lacks to predict the quantity. Only its structure is read."""
    if quantity.needs == "rates" and not has_rates(interior.orbit):
        return NEEDS_KEPLER
    if quantity.name in OF_OCEAN and interior.body._ocean is None:
        return 'needs an Ocean, which in a model file is a layer of kind = "ocean"; a liquid has no drag'
    if quantity.needs == "laws" and np.isinf(pressure_ranges(interior.body.layers)[1]).all():
        return "needs a density whose law has a pressure_range"
    is_lacking = quantity.needs in BALANCES and quantity.needs != (
        interior.settings and interior.settings.kind
    )
    return f"needs {needs_balance(quantity.needs)}" if is_lacking else None


def balance_in(results: Container[Any]) -> type[Balance] | None:
    """Return the kind of balance whose quantities are among the names of some results."""
    return next(
        (BALANCES[kind] for kind, names in OF_STATE.items() if all(x in results for x in names)), None
    )


def of_state(balance: Balance | None) -> tuple[str, ...]:
    return OF_STATE[balance.kind] if balance else ()


def of_ocean(body: Body) -> tuple[str, ...]:
    return () if body._ocean is None else OF_OCEAN


def offered(interior: Interior) -> list[Quantity]:
    return [row for row in QUANTITIES.values() if not lacking(row, interior)]


def beyond_limits(values: Mapping[str, Any]) -> Iterator[tuple[Quantity, np.ndarray]]:
    """Yield each check among the `values` that fails anywhere, with those of its values that do."""
    for row in (x for x in QUANTITIES.values() if x.limit is not None and x.name in values):
        found = np.ravel(values[row.name])
        if (found := found[found > row.limit]).size:
            yield row, found
