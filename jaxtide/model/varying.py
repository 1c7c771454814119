"""Numbers that vary with latitude and longitude."""

import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxtide.errors import InputError
from jaxtide.model.compression import BirchMurnaghan, Compressed, Vinet
from jaxtide.model.graded import Arrhenius, Formula, Graded, Tree, at_fraction, nodes_in, replacing
from jaxtide.model.node import holds_jax, is_real, library_of, on_host, static, without_integers
from jaxtide.model.rules import Rule, check_place, enforce
from jaxtide.numerics.arrays import Reals, Scalar, Values
from jaxtide.numerics.harmonics import sum_at

MAX_STRUCTURE_DEGREE = 24


@dataclass(frozen=True)
class Varying(Formula):
    """A modulus, viscosity or permeability that varies around the body, in that number's SI unit.

    It is value × (1 + f), or value × exp(f) with `log`, where f = Σ c Y_nm. The Y_nm are real, of mean square
    one and without the Condon-Shortley sign. A negative m is the sine, and longitude runs east.

    Attributes:
        value: A number, a `Graded` or an `Arrhenius`. The same pattern multiplies it at every depth.
        harmonics: The coefficients, as {(n, m): c}, to degree 24.
        log: Whether f is the natural logarithm of the factor, as suits a viscosity or a permeability.
    """

    in_words = "a Varying"
    value: Scalar
    harmonics: dict[tuple[int, int], Scalar] = field(default_factory=dict, hash=False)
    log: bool = static(default=False)

    def __post_init__(self) -> None:
        # The body checks the rest, and can name the layer and the field.
        object.__setattr__(self, "harmonics", _as_mapping(self.harmonics))

    @property
    def degree(self) -> int:
        """The highest among the harmonics."""
        return max((n for n, _ in self.harmonics), default=0)

    def value_at(self, fraction: Scalar) -> Scalar:
        """`value` at a `fraction` of the way up the layer, without the variation around the body."""
        return at_fraction(self.value, fraction)

    def at(self, latitude: Reals, longitude: Reals, fraction: Scalar = 0.5) -> Scalar:
        """The number at angles in degrees, and a `fraction` of the way up the layer. All three broadcast."""
        enforce(_form_rules(self, ""), "Varying")
        check_place(latitude, longitude)
        try:
            np.broadcast_shapes(*map(np.shape, (latitude, longitude, fraction)))
        except ValueError:
            raise InputError(
                "the angles and the fraction must broadcast; for a grid, give latitude[:, None]"
            ) from None
        return Scaled(self.value, factor_at(self, latitude, longitude)).value_at(fraction)


@dataclass(frozen=True)
class Scaled(Formula):
    """A `Varying` at one place."""

    value: Scalar
    factor: Scalar

    def value_at(self, fraction: Scalar) -> Scalar:
        value = at_fraction(self.value, fraction)
        library, infinite = library_of((value, self.factor)), value == np.inf
        return library.where(infinite, np.inf, library.where(infinite, 1.0, value) * self.factor)[()]


FORMULAS: dict[str, type[Formula]] = {
    "graded": Graded,
    "arrhenius": Arrhenius,
    "varying": Varying,
    "birch-murnaghan": BirchMurnaghan,
    "vinet": Vinet,
    "compressed": Compressed,
}


def varies(tree: PyTree) -> bool:
    return bool(nodes_in(tree, Varying))


def unvaried(number: Values) -> Any:
    return number.value if isinstance(number, Varying) else number


def with_factors(tree: Tree, factors: Iterable[Scalar]) -> Tree:
    """The same tree at one place, where each `Varying` in turn has one of the `factors`."""
    remaining = iter(factors)
    return replacing(tree, Varying, lambda x: Scaled(x.value, next(remaining)))


def all_around(tree: Tree) -> Tree:
    """The same tree over a grid on the sphere, with a last axis left for fractions of the layer."""
    varying = nodes_in(tree, Varying)
    grid = _search_grid(max((x.degree for x in varying), default=0))
    return with_factors(tree, [factor_at(x, *grid)[..., None] for x in varying]) if varying else tree


def at_weakest(tree: Tree) -> Tree:
    """The same tree, with each `Varying` at its least all around."""

    def least(varying: Varying) -> Scalar:
        if np.ndim(next(iter(varying.harmonics.values()), 0.0)):  # those of packed shells
            return jax.vmap(least, -1)(varying)
        return factor_at(varying, *_search_grid(varying.degree)).min()

    return with_factors(tree, map(least, nodes_in(tree, Varying)))


def factor_at(varying: Varying, latitude: Reals, longitude: Reals) -> Any:
    """What multiplies the value, at angles in degrees."""
    library, degree = library_of(varying.harmonics), varying.degree
    given = library.stack([*varying.harmonics.values(), 0.0])
    places = np.full((degree + 1, 2 * degree + 1), -1)
    for place, index in enumerate(varying.harmonics):
        places[index] = place
    pattern = sum_at(given[places], latitude, longitude)
    return library_of(pattern).exp(pattern) if varying.log else 1 + pattern


def factor_range(varying: Varying) -> np.ndarray:
    """The least and the greatest factor, to about 1% of the pattern."""
    factor = factor_at(varying, *_search_grid(varying.degree))
    return np.array([factor.min(), factor.max()])


def pattern_rules(varying: Varying, prefix: str) -> Iterator[Rule]:
    """What all but the value must satisfy."""
    form = list(_form_rules(varying, prefix))
    yield from form
    if varying.log or not all(holds_jax(rule.holds) or np.all(rule.holds) for rule in form):
        return
    if any(np.ndim(c) for c in varying.harmonics.values()):  # a batch, which the solver checks one by one
        return
    name, wanted = f"{prefix}harmonics", "weak enough that the number is positive everywhere"
    if holds_jax(varying.harmonics):
        yield Rule(name, None, factor_at(varying, *_search_grid(varying.degree)).min() > 0, wanted)
        return
    least, latitude, longitude = _least_factor(Varying(1.0, on_host(varying.harmonics)))
    where = f"so strong that 1 + f is {least:.3g} at latitude {latitude:.0f}, longitude {longitude:.0f}"
    yield Rule(name, _Words(where), least > 0, f"{wanted} (with log it always is)")


@dataclass(frozen=True)
class _Words:
    in_words: str


def _form_rules(varying: Varying, prefix: str) -> Iterator[Rule]:
    name, harmonics = f"{prefix}harmonics", varying.harmonics
    yield Rule(f"{prefix}log", varying.log, isinstance(varying.log, bool | np.bool_), "true or false")
    if not (isinstance(harmonics, dict) and all(map(_is_index, harmonics))):
        wanted = "a coefficient for each of some whole (degree, order), given once, as in {(2, 0): 0.1}"
        yield Rule(name, harmonics, False, wanted)
        return
    for (n, m), c in harmonics.items():
        shown = _Words(f"degree {n} and order {m}")
        yield Rule(name, shown, 0 <= n <= MAX_STRUCTURE_DEGREE, f"of degrees 0 to {MAX_STRUCTURE_DEGREE}")
        yield Rule(name, shown, abs(m) <= n, "of orders from −degree to degree")
        yield Rule(f"{name}.{n}.{m}", c, is_real(c) and abs(c) < np.inf, "a finite real number")


def _is_index(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 2 and all(map(_is_whole, key))


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _as_mapping(harmonics: Values) -> Any:
    """From a mapping or from rows of (n, m, c). Anything else stays as it is, to be refused by name."""
    if isinstance(harmonics, Mapping):
        pairs = list(harmonics.items())
    elif isinstance(harmonics, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) == 3 for row in harmonics
    ):
        pairs = [((n, m), c) for n, m, c in harmonics]
    else:
        return harmonics
    if not all(_is_index(key) for key, _ in pairs) or any(
        x > 1 for x in Counter(k for k, _ in pairs).values()
    ):
        return harmonics
    return {(int(n), int(m)): c if isinstance(c, bool) else without_integers(c) for (n, m), c in pairs}


def _search_grid(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Sixteen points to the shortest wave, with the poles and the equator."""
    count = 8 * max(degree, 2)
    return np.linspace(-90, 90, count + 1)[:, None], np.linspace(-180, 180, 2 * count, endpoint=False)


def _least_factor(varying: Varying) -> tuple[float, float, float]:
    """With its latitude and longitude. The lowest points of a grid are each followed down."""
    latitude, longitude = _search_grid(varying.degree)
    values, step = factor_at(varying, latitude, longitude), longitude[1] - longitude[0]
    rows, columns = np.unravel_index(np.argsort(values, axis=None)[:32], values.shape)
    least, latitude, longitude = values[rows, columns], latitude[rows, 0], longitude[columns]
    if least[0] < 0.1 * np.ptp(values):  # no dip between the points is deeper than that
        north, east = np.mgrid[-2:3, -2:3].reshape(2, 25, 1) * step / 2
        for shrink in 0.5 ** np.arange(16):
            near = np.clip(latitude + shrink * north, -90, 90), longitude + shrink * east
            values = factor_at(varying, *near)
            least, latitude, longitude = (np.choose(values.argmin(0), x) for x in (values, *near))
    best = least.argmin()
    return least[best], latitude[best] + 0.0, (longitude[best] + 180) % 360 - 180
