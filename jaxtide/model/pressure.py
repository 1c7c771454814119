"""The density that a body's own weight gives it, as a closure; and the tables that then replace its laws."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Array, Bool, Int

from jaxtide.model.cautions import Caution
from jaxtide.model.closure import Closure, Update, close, last_point
from jaxtide.model.compression import Compressed, EquationOfState, needs_pressure
from jaxtide.model.graded import (
    CURVE_KNOTS,
    CURVE_NODES,
    Arrhenius,
    BuriedArrhenius,
    Curve,
    nodes_in,
    replacing,
)
from jaxtide.model.hydrostatics import Strata, strata_by_group, strata_of
from jaxtide.model.layers import INCOMPRESSIBLE, Layer, describe_layer
from jaxtide.model.node import as_float, holds_jax, library_of, static
from jaxtide.model.rules import all_hold
from jaxtide.model.shells import Shells, groups_of, per_layer
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.fixed_points import Verdict, iterate
from jaxtide.numerics.xla import as_one_kernel

_MOST_SWEEPS = 2000
"""A planet like Venus takes 25. Only a body within a hair of collapse takes them all."""
_TOLERANCE = 1e-12
_DAMPING = 4
"""With it Newton's step falls short, and so never leaps past the lightest equilibrium."""
MOST_EXTRAPOLATION = 0.1
"""The share by which a pressure may pass the ends of a law's range."""
_REMEDY = "move the layer's boundaries, or widen its pressure_range if you mean to extrapolate"
_FRACTIONS = CURVE_KNOTS[:-1] + np.diff(CURVE_KNOTS) * CURVE_NODES[:, None]


@dataclass(frozen=True)
class PressureClosure(Closure):
    """Its body is `Strata` at zero pressure, and its unknowns the squeeze at each node that has a law."""

    laws: tuple[EquationOfState, ...]
    """One of each class, with an entry for each of its `cells`."""
    cells: tuple[tuple[int, ...], ...] = static()

    floor, ceiling, scant, no_state = 0.5, 10.0, 1e-3, Status.CANNOT_STAND

    @classmethod
    def of(cls, layers: Sequence[Layer], cells_of_groups: list[np.ndarray]) -> "PressureClosure":
        library, alike = library_of(layers), dict[Any, list[Any]]()
        for (layer, _), cells in zip(groups_of(layers), cells_of_groups, strict=True):
            for law in nodes_in(layer, EquationOfState):
                numbers = (as_float(x) for x in (law.density, law.bulk, law.bulk_derivative))
                alike.setdefault(type(law), []).append(
                    [*(library.broadcast_to(x, cells.shape) for x in numbers), cells]
                )
        columns = {
            kind: [library_of(x).concatenate([y.ravel() for y in x]) for x in zip(*rows, strict=True)]
            for kind, rows in alike.items()
        }
        laws = tuple(kind(*x[:-1]) for kind, x in columns.items())
        return cls(laws, tuple(tuple(x[-1].tolist()) for x in columns.values()))

    def start(self, body: Strata) -> Values:
        return np.ones(len(CURVE_NODES) * sum(map(len, self.cells)))

    def squeeze(self, body: Strata, x: Values) -> Values:
        """In every cell, shape (nodes, cells). It is one where there is no law."""
        place, own = np.full(len(body.top), -1), np.concatenate(self.cells)
        place[own] = np.arange(len(own))
        return library_of(x).pad(x.reshape(-1, len(own)), [(0, 0), (0, 1)], constant_values=1)[:, place]

    def apply(self, body: Strata, x: Values) -> Strata:
        return replace(body, density=body.density * self.squeeze(body, x) ** 3)

    def update(self, body: Strata, x: Values, linearised: bool = False) -> Update:
        library, weight = library_of((self, body, x)), self.apply(body, x).weighed().pressure
        squeeze = x.reshape(len(CURVE_NODES), -1)
        parts = library.split(squeeze, np.cumsum(list(map(len, self.cells)))[:-1], axis=1)
        borne = [law._pressure_and_bulk(part) for law, part in zip(self.laws, parts, strict=True)]
        pressure, bulk = (library.concatenate(x, 1) for x in zip(*borne, strict=True))
        lacking = (weight[:, np.concatenate(self.cells)] - pressure) / bulk
        # Where the bulk modulus has reached zero, no density bears the weight.
        image = library.where(
            bulk > 0, squeeze * (1 + lacking / (3 + 3 * _DAMPING * abs(lacking))), self.ceiling
        ).ravel()
        return Update(image, library.zeros(0), image.max(), Status.OK.value)

    def search(self, judge: Callable[[Values, Int[Array, ""]], Verdict], start: Values) -> Verdict:
        """A sweep costs less than a clever step would, and from zero pressure sweeps only ever rise."""
        if not holds_jax(start):
            return iterate(judge, start, _MOST_SWEEPS)
        return as_one_kernel(lambda x: iterate(judge, x, _MOST_SWEEPS), start)

    def has_converged(self, x: Values, image: Values, count: Int[Array, ""]) -> Bool[Array, ""]:
        return ~(abs(image - x).max() > _TOLERANCE) | (image.max() >= self.ceiling)


def resolve(layers: Sequence[Layer]) -> Sequence[Layer]:
    """Return the layers with a `Curve` for all that follows from the pressure, and NaN if they collapse."""
    groups = [_with_own_temperature(layer) for layer, _ in groups_of(layers)]
    if needs_pressure(layers):
        groups = list(_under_pressure(layers, groups))
    return replace(layers, groups=tuple(groups)) if isinstance(layers, Shells) else tuple(groups)


def _with_own_temperature(layer: Layer) -> Layer:
    def filled(law: Arrhenius) -> Arrhenius:
        return replace(law, temperature=layer.temperature) if law.temperature is None else law

    return replacing(layer, Arrhenius, filled)


def _under_pressure(layers: Sequence[Layer], groups: list[Layer]) -> Iterator[Layer]:
    library, (strata, cells_of_groups) = library_of(layers), strata_by_group(layers)
    # The tables no longer show a fault in the laws' own numbers.
    are_valid = per_layer(lambda layer: all_hold(layer.rules()), layers).all()
    strata = replace(strata, density=strata.density * library.where(are_valid, 1, np.nan))
    squeeze: Values = np.ones(strata.density.shape)
    if nodes_in(layers, EquationOfState):
        closure = PressureClosure.of(layers, cells_of_groups)
        x = close(closure, strata)[0]
        squeeze, strata = closure.squeeze(strata, x), closure.apply(strata, x)
    at_nodes = strata.weighed().pressure
    for layer, cells in zip(groups, cells_of_groups, strict=True):
        cells = cells if isinstance(layers, Shells) else cells[:, 0]
        if nodes_in(layer, EquationOfState):
            layer = _buried(_squeezed(layer, squeeze[:, cells]), at_nodes[:, cells])
        elif needs_pressure(layer):
            fractions = _FRACTIONS.reshape(_FRACTIONS.shape + (1,) * (cells.ndim - 1))
            bottom, top = strata.bottom[cells[0]], strata.top[cells[-1]]
            layer = _buried(
                layer, strata.at(library.minimum(bottom + (top - bottom) * fractions, top)).pressure
            )
        yield layer


def _squeezed(layer: Any, squeeze: Values) -> Layer:
    law = layer.density
    curves = {
        "shear": lambda _: Curve.through(law._shear(squeeze)),
        "bulk": lambda _: Curve.through(law._pressure_and_bulk(squeeze)[1]),
    }
    moduli = {
        name: replacing(getattr(layer, name), Compressed, x)
        for name, x in curves.items()
        if name in vars(layer)
    }
    return replace(layer, density=Curve.through(law.density * squeeze**3), **moduli)


def _buried(layer: Layer, pressure: Values) -> Layer:
    def buried(law: Arrhenius) -> Arrhenius:
        return BuriedArrhenius(**vars(law), pressure=Curve.through(pressure)) if law._lacks_pressure else law

    return replacing(layer, Arrhenius, buried)


@np.errstate(all="ignore")
def cause_of_collapse(layers: Sequence[Layer]) -> str:
    """Say why valid layers of plain numbers `resolve` to invalid ones."""
    strata, cells = strata_by_group(layers)
    closure = PressureClosure.of(layers, cells)
    x, _, status = last_point(closure, strata)
    squeeze = closure.squeeze(strata, x)
    most = {
        i: squeeze[:, cells[i]].max() for i, layer in enumerate(layers) if nodes_in(layer, EquationOfState)
    }
    laws: dict[int, Any] = {i: nodes_in(layers[i], EquationOfState)[0] for i in most}
    if status:
        index = max(most, key=most.__getitem__)
        pressure, bulk = laws[index]._pressure_and_bulk(np.geomspace(1, closure.ceiling, 4000))
        where, smaller = describe_layer(layers[index].name, index), "make the body smaller or lighter"
        if (bulk <= 0).any():
            most_borne = pressure[np.argmax(bulk <= 0)]
            return (
                f"{where}: density: the bulk modulus reaches zero at {most_borne / 1e9:.3g} GPa, so the layer"
                f" cannot bear its load; raise the bulk_derivative to 4 or more, or {smaller}"
            )
        return (
            f"{where}: density: the body is too large to stand, since its weight compresses this layer"
            f" without limit; {smaller}, or raise the law's bulk or bulk_derivative"
        )
    weak = [i for i in most if nodes_in(getattr(layers[i], "shear", None), Compressed)]
    index = min(weak, key=lambda i: laws[i]._shear(squeeze[:, cells[i]]).min())
    squeezes = np.linspace(1, most[index], 4000)
    pressure = laws[index]._pressure_and_bulk(squeezes[np.argmax(laws[index]._shear(squeezes) <= 0)])[0]
    return (
        f"{describe_layer(layers[index].name, index)}: shear: the compressed modulus reaches zero at"
        f" {pressure / 1e9:.3g} GPa; raise the law's shear_derivative, or give the layer a modulus of its own"
    )


def pressure_ranges(layers: Sequence[Layer]) -> np.ndarray:
    """The least and the greatest pressure in Pa at which each layer's law holds, shape (2, layers)."""
    ranges = np.tile([[0.0], [np.inf]], len(layers))
    for layer, members in groups_of(layers):
        for law in (x for x in nodes_in(layer, EquationOfState) if x.pressure_range):
            ranges[:, members] = np.array(law.pressure_range)[:, None]
    return ranges


def extrapolations(layers: Sequence[Layer], pressures: Values) -> Values:
    """The share by which each layer passes an end of its range, given the `pressures` from the centre out."""
    library, (low, high) = library_of(pressures), pressure_ranges(layers)
    return library.maximum(pressures[:-1] / high - 1, (low > 0) * (1 - pressures[1:] / np.maximum(low, 1)))


def pressure_cautions(layers: Sequence[Layer], tabulated: Sequence[Layer]) -> Iterator[Caution]:
    """Of the laws of layers of plain numbers, given what they `resolve` to."""
    pressures = strata_of(tabulated).at(np.array([0, *(x.radius for x in layers)], float)).pressure
    shares, ranges = extrapolations(layers, pressures), pressure_ranges(layers) / 1e9
    for index, layer in enumerate(layers):
        where, (most, least) = describe_layer(layer.name, index), pressures[index : index + 2] / 1e9
        if shares[index] > MOST_EXTRAPOLATION:
            yield Caution(
                f"{where}: density: the pressure runs from {least:.3g} to {most:.3g} GPa, but this law holds"
                f" from {ranges[0, index]:.3g} to {ranges[1, index]:.3g}; {_REMEDY}",
                f"range {index}",
                float(shares[index]),
            )
        if nodes_in(layer, EquationOfState) and getattr(layer, "bulk", None) is INCOMPRESSIBLE:
            yield Caution(
                f"{where}: its density follows a law, but it has no bulk, so the tide cannot compress it;"
                ' give bulk=Compressed(), or bulk = "compressed" in a file, or inf if you mean that',
                f"incompressible {index}",
            )


def extrapolated(where: str, share: float) -> str:
    """The words for results in which a pressure passes its law's range by up to this `share`."""
    return f"a pressure {where} passes the range of its layer's law by up to {share:.0%}; {_REMEDY}"
