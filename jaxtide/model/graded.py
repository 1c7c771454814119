"""Numbers that vary with depth. A `fraction` is of a layer's thickness: 0 at its bottom and 1 at its top."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, NoReturn, TypeVar

import jax
import numpy as np
from jaxtyping import PyTree

from jaxtide.errors import InputError
from jaxtide.model.node import (
    ANY,
    FINITE,
    NOT_NEGATIVE,
    POSITIVE,
    Node,
    Property,
    Range,
    Unstated,
    as_float,
    holds_jax,
    is_real,
    is_traced,
    library_of,
    number,
    on_host,
    static,
    without_integers,
)
from jaxtide.model.rules import Rule, all_hold, enforce, for_each
from jaxtide.numerics.arrays import Indices, MaybeNone, Scalar, Values

GAS_CONSTANT = 8.314462618
"""In J/(mol K)."""
MAX_KNOTS = 100_000
_LARGEST_LOG_VISCOSITY = 345.0
"""Of 1e150 Pa s: elastic at any frequency, with derivatives that do not yet overflow."""
_ROUNDING = 1e-9
NEEDS_ITS_BODY = "depends on the rest of its body; for its local value, use body.layer_at(layer, fraction)"

CURVE_KNOTS = np.r_[np.arange(8) / 8, 31 / 32, 127 / 128, 1]
"""Closer toward the top, where a deep layer's pressure falls to the size of its bulk modulus."""
CURVE_NODES = (np.r_[-1, np.polynomial.Legendre.basis(5).deriv().roots().real, 1] + 1) / 2
"""Lobatto's six, as shares of a stretch."""
_inner = CURVE_NODES[1:-1, None]
_TO_BULGES = (
    np.linalg.inv(_inner * (1 - _inner) * _inner ** np.arange(4)) @ np.c_[_inner - 1, np.eye(4), -_inner]
)

Tree = TypeVar("Tree")


class Formula(Node):
    """Stands for a material number of a layer, and gives its local value."""

    in_words: ClassVar[str] = "a formula"

    def value_at(self, fraction: Scalar) -> Scalar:
        """The value at a `fraction` of the way up the layer."""
        raise NotImplementedError

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(
            f"a {type(self).__name__} is no single number; take its value_at(fraction), or the layer's"
            " at(fraction)"
        )

    __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = __float__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = _refuse


@dataclass(frozen=True)
class Segment(Formula):
    """A `Graded` between two neighbouring knots. With `log`, `low` and `high` are logarithms."""

    low: Scalar
    high: Scalar
    bottom: Scalar
    top: Scalar
    offset: Scalar
    """Infinite for an infinite value, and otherwise zero, so that no infinity is ever multiplied."""
    log: bool = static()

    @property
    def slope(self) -> Scalar:
        return (self.high - self.low) / (self.top - self.bottom)

    def value_at(self, fraction: Scalar) -> Scalar:
        library, share = library_of((self, fraction)), (fraction - self.bottom) / (self.top - self.bottom)
        # Rounding must not carry a steep line past its end, where it may change sign.
        overshoot = share - library.clip(share, 0, 1)
        share = share - (overshoot if library is np else jax.lax.stop_gradient(overshoot))
        line = self._line(share)
        return (library.exp(line) if self.log else line) + self.offset

    def _line(self, share: Scalar) -> Scalar:
        return self.low * (1 - share) + self.high * share


@dataclass(frozen=True)
class Arc(Segment):
    """A `Curve` between two neighbouring knots."""

    bulges: tuple[Scalar, ...] = ()

    def _line(self, share: Scalar) -> Scalar:
        *lower, bulge = self.bulges
        for coefficient in reversed(lower):
            bulge = bulge * share + coefficient
        return super()._line(share) + share * (1 - share) * bulge


@dataclass(frozen=True, eq=False)
class Graded(Formula):
    """A material number that varies from a layer's bottom to its top, in that number's SI unit.

    Attributes:
        values: Two or more values, from the bottom up. The number is linear in radius between them.
        at: The fractions of the thickness at which they hold, rising from 0 to 1. By default they are evenly
            spaced.
        log: Whether it is the logarithm that is linear, as suits a viscosity or a permeability.
        scale: A factor on all of `values`, so that one number can be fitted or swept. By default 1.
    """

    in_words = "a Graded"
    values: Values
    at: Values | MaybeNone = None
    log: bool = static(default=False)
    scale: Scalar | None = None

    def __post_init__(self) -> None:
        # One array, so that a long table costs JAX no more than a short one. The body checks the rest.
        for name in ("values", "at"):
            object.__setattr__(self, name, _as_array(getattr(self, name)))
        object.__setattr__(self, "scale", without_integers(self.scale))

    @property
    def scaled(self) -> Any:
        """`values` times `scale`."""
        if self.scale is None:
            return self.values
        library, finite = library_of(self), abs(self.values) < np.inf
        product = library.where(finite, self.values, 1.0) * library.expand_dims(self.scale, -1)
        return library.where(finite, product, self.values)

    @property
    def knots(self) -> Any:
        """The fraction at which each of `values` holds."""
        if self.at is None:
            return np.linspace(0, 1, len(self.values))
        return library_of(self.at).concatenate([np.zeros(1), self.at[1:-1], np.ones(1)])

    def value_at(self, fraction: Scalar) -> Scalar:
        """The value at a `fraction` of the way up the layer, in the shape of `fraction`."""
        library = library_of((self, fraction))
        fraction = library.asarray(fraction, float)
        rules = [*table_rules(self, ANY), _fraction_rule(fraction)]
        enforce(rules, "Graded")
        value = segments_of(self, library.searchsorted(self.knots[1:-1], fraction)).value_at(fraction)
        return library.where(all_hold(rules), value, np.nan) if holds_jax(value) else value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graded) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        numbers = (self.values, self.at, 1.0 if self.scale is None else self.scale)
        return (*(tuple(np.ravel(x).tolist()) for x in numbers), self.log)


@dataclass(frozen=True, eq=False)
class Curve(Graded):
    """A smooth number that follows from the pressure: a quintic between each two of the `CURVE_KNOTS`.

    At a share s of a stretch it is the line between the `values`, plus s (1 − s) Σ bulges[k] s^k.
    """

    bulges: tuple[Values, ...] = ()

    @classmethod
    def through(cls, samples: Values) -> "Curve":
        """From the values at the `CURVE_NODES` of each stretch, shape (nodes, stretches, ...)."""
        bulges = tuple(sum(w * x for w, x in zip(row, samples, strict=True)) for row in _TO_BULGES)
        return cls(library_of(samples).concatenate([samples[0], samples[-1, -1:]]), bulges=bulges)  # type: ignore[arg-type]

    @property
    def knots(self) -> Any:
        return CURVE_KNOTS


@dataclass(frozen=True)
class Arrhenius(Formula):
    """The viscosity η_ref exp((E + P V) / (R T) − E / (R T_ref)) in Pa s. Any field may be `Graded`.

    Attributes:
        reference_viscosity: The viscosity in Pa s at the reference temperature and no pressure.
        reference_temperature: T_ref, in K.
        activation_energy: E, in J/mol.
        temperature: T, in K. By default it is the layer's own `temperature`.
        activation_volume: V, in m³/mol, which may be negative. P is the body's own pressure.
    """

    in_words = "an Arrhenius viscosity"
    reference_viscosity: Property = number("Pa s")
    reference_temperature: Property = number("K")
    activation_energy: Property = number("J/mol", NOT_NEGATIVE)
    temperature: Property = number("K", default=None)
    activation_volume: Property = number("m^3/mol", FINITE, default=Unstated(0))

    @property
    def _lacks_pressure(self) -> bool:
        return not isinstance(self.activation_volume, Unstated)

    def value_at(self, fraction: Scalar) -> Scalar:
        """The viscosity at a `fraction` of the way up the layer."""
        volume = self.activation_volume
        if self.temperature is None or (self._lacks_pressure and not _is_zero(volume)):
            raise InputError(f"this Arrhenius viscosity {NEEDS_ITS_BODY}")
        local = at_fraction([getattr(self, field.name) for field in fields(self)], fraction)
        if not holds_jax(local):
            ranges = [(field.name, field.metadata["allowed"]) for field in fields(self)]
            pairs = zip(ranges, local, strict=True)
            enforce((Rule(name, x, np.all(r.holds(x)), r.words) for (name, r), x in pairs), "Arrhenius")
        viscosity, reference, energy, temperature, volume, *pressure = local
        library = library_of((self, fraction))
        logarithm = library.log(viscosity) + energy / GAS_CONSTANT * (1 / temperature - 1 / reference)
        if pressure:
            logarithm = logarithm + pressure[0] * volume / (GAS_CONSTANT * temperature)
        return library.exp(library.minimum(logarithm, _LARGEST_LOG_VISCOSITY))


@dataclass(frozen=True)
class BuriedArrhenius(Arrhenius):
    """One that has been given its layer's pressure."""

    pressure: Property = number("Pa", FINITE, default=0.0)

    @property
    def _lacks_pressure(self) -> bool:
        return False


def _is_zero(number: Scalar) -> bool:
    return isinstance(number, int | float) and number == 0


def table_rules(table: Graded, allowed: Range, prefix: str = "") -> Iterator[Rule]:
    """What a table of numbers in the `allowed` range must satisfy."""
    values, at, name = table.values, table.at, f"{prefix}values"
    yield Rule(f"{prefix}log", table.log, isinstance(table.log, bool | np.bool_), "true or false")
    if not (is_real(values) and np.ndim(values) and 2 <= values.shape[-1] <= MAX_KNOTS):
        wanted = f"a list of 2 to {MAX_KNOTS:,} real numbers, from the layer's bottom to its top"
        yield Rule(name, values, False, wanted)
        return
    if table.scale is not None:
        holds = is_real(table.scale) and POSITIVE.holds(table.scale)
        yield Rule(f"{prefix}scale", table.scale, holds, f"a number, {POSITIVE.words}")
        with np.errstate(over="ignore"):
            values = table.scaled
        fits = ((abs(values) < np.inf) == (abs(table.values) < np.inf)).all(-1)
        yield Rule(f"{prefix}scale", table.scale, fits, "small enough that the values stay finite")
    if table.log:
        yield for_each(name, values, values > 0, "positive, since log takes its logarithm")
    # Every range is an interval, so a line stays within it unless one of its ends is infinite.
    when = "" if table.scale is None else ", once it is multiplied by the scale"
    yield for_each(name, values, allowed.holds(values), allowed.words + when)
    bounded = (abs(values) < np.inf) | (values == np.inf).all(-1, keepdims=True)
    yield for_each(name, values, bounded, "finite, or there is no line to its neighbour")
    if at is None:
        return
    name = f"{prefix}at"
    if not (is_real(at) and np.shape(at)[-1:] == values.shape[-1:]):
        yield Rule(name, at, False, f"a list of {values.shape[-1]} fractions, one for each value")
        return
    spanning = (abs(at[..., 0]) <= _ROUNDING) & (abs(at[..., -1] - 1) <= _ROUNDING)
    yield Rule(name, at, spanning, "fractions of the thickness that run from 0 to 1")
    rising = (at[..., 1:] > at[..., :-1]).all(-1) & (at[..., 1] > 0) & (at[..., -2] < 1)
    yield Rule(name, at, rising, "in rising order (for a jump, start a new layer)")


def segments_of(table: Graded, index: Indices) -> Segment:
    """The stretches that begin at the knots `index`, with fields in its shape."""
    library = library_of((table, index))
    values, knots = library.asarray(table.scaled), library.asarray(table.knots)
    infinite = values[0] == np.inf
    values = library.where(infinite, 1.0, values)
    values = library.log(values) if table.log else values
    # Between two constants, `where` fails on sharded numbers outside `jax.set_mesh`.
    offset = library.where(infinite, np.inf, library.zeros_like(values[0]))
    line = values[index], values[index + 1], knots[index], knots[index + 1], offset, table.log
    if isinstance(table, Curve):
        return Arc(*line, tuple(library.asarray(x)[index] for x in table.bulges))
    return Segment(*line)


class Kinks(NamedTuple):
    fractions: Values
    bends: Values
    """The change at each in the slope by fraction of a property's logarithm."""


def crossings(table: Graded, level: float, count: int) -> Kinks:
    """The lowest place where a table passes a `level`, and for a `count` of two the highest.

    Where there is none, a place that does no harm stands in, with no bend.
    """
    library = library_of(table)
    passes = (table.scaled[:-1] < level) != (table.scaled[1:] < level)
    index = library.stack([passes.argmax(), len(passes) - 1 - passes[::-1].argmax()])[:count]
    found, segments = library.stack([passes.any(), passes.sum() > 1])[:count], segments_of(table, index)
    slope = library.where(found, segments.slope, 1.0)
    fractions = segments.bottom + ((math.log(level) if table.log else level) - segments.low) / slope
    bends = found * abs(slope) / (1 if table.log else level)
    return Kinks(library.where(found, fractions, np.array([0.04, 0.96])[:count]), bends)


def at_fraction(tree: Tree, fraction: Scalar) -> Tree:
    """The same tree with the local value in place of every formula."""
    return replacing(tree, Formula, lambda x: x.value_at(fraction))


def nodes_in(tree: PyTree, kind: type[Tree]) -> list[Tree]:
    """The parts of a tree that are of this `kind`, in the order of its leaves."""
    return [x for x in jax.tree.leaves(tree, is_leaf=lambda x: isinstance(x, kind)) if isinstance(x, kind)]


def replacing(tree: Tree, kind: Any, new: Callable[[Any], PyTree]) -> Tree:
    """The same tree, with `new(part)` in place of each part of this `kind`."""
    return jax.tree.map(
        lambda x: new(x) if isinstance(x, kind) else x, tree, is_leaf=lambda x: isinstance(x, kind)
    )


def is_graded(tree: PyTree) -> bool:
    return bool(nodes_in(tree, Graded))


def has_plain_numbers(tree: PyTree) -> bool:
    """Whether every number is concrete, and none is a batch."""
    if is_traced(tree):
        return False
    parts = jax.tree.leaves(tree, is_leaf=lambda x: isinstance(x, Graded))
    return all(np.ndim(on_host(x).scaled) == 1 if isinstance(x, Graded) else np.ndim(x) == 0 for x in parts)


def probe_fractions(tree: PyTree) -> np.ndarray:
    """Fractions that show all of a layer of plain numbers: its ends, and if it is graded, knots and more."""
    knots = [table.knots for table in nodes_in(tree, Graded)]
    return np.unique(np.concatenate([np.linspace(0, 1, 65 if knots else 2), *knots]))


def is_inside(fraction: Values) -> Any:
    """Whether a fraction of a layer's thickness lies within it, but for rounding."""
    return (fraction >= -_ROUNDING) & (fraction <= 1 + _ROUNDING)


def _fraction_rule(fraction: Values) -> Rule:
    inside = is_inside(fraction)
    holds = inside if holds_jax(inside) else inside.all()
    return Rule("the fraction", fraction, holds, "from 0 at the layer's bottom to 1 at its top")


def _as_array(numbers: Values) -> Any:
    """A float array; anything that is no list of real numbers stays as it is, to be refused by name."""
    if hasattr(numbers, "__array__") and not isinstance(numbers, jax.Array):
        numbers = np.asarray(numbers)
    if isinstance(numbers, list | tuple | range) and all(is_real(x) and np.ndim(x) == 0 for x in numbers):
        library = library_of(list(numbers))
        # Outside `jax.set_mesh`, `jnp.array` refuses a list of sharded numbers.
        return np.array(numbers, float) if library is np else library.stack([as_float(x) for x in numbers])
    return numbers.astype(float) if is_real(numbers) and np.ndim(numbers) else numbers
