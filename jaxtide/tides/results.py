"""What a response gives: heat and fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jaxtyping import Array, Float, Int

from jaxtide.errors import is_quiet, warn
from jaxtide.model.body import Body, ocean_index, walls_of
from jaxtide.model.cautions import HIGH_TIDE, high_tide
from jaxtide.model.node import Node, is_real, is_traced
from jaxtide.model.status import Status
from jaxtide.numerics.arrays import MaybeNone, StatusCode, Values
from jaxtide.radial.heat import MECHANISMS, OF_ROCK
from jaxtide.tables import LEFT_OUT, Report, Tabulated, ends_of, table


def is_lone(result: Any) -> bool:
    """Whether it is of one solve, and can be printed: no batch, no tracer and no gradient."""
    return not is_traced(result) and is_real(result.status) and np.ndim(result.status) == 0


class Labelled(Tabulated):
    """A unit and layers' names, for printing alone.

    They are no fields, so that the heats of bodies with other names are still pytrees of one structure.
    """

    __slots__ = ("_label",)

    def _with_label(self, unit: str, names: Sequence[str] = ()) -> Self:
        object.__setattr__(self, "_label", (unit, names))
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def _failure(self, what: str) -> Report | None:
        """Return the report of a lone result that is NaN."""
        status = vars(self)["status"]
        return [f"The {what} is NaN: {Status(int(status)).message}"] if status else None

    def _by_layer(self, columns: Sequence[Values]) -> list[list[object]]:
        """Return the rows of a table, each with its layer's name."""
        names, values = getattr(self, "_label", ("", ()))[1], np.column_stack(columns)
        return [
            [LEFT_OUT, *[""] * len(columns)]
            if i is None
            else [names[i] if names else str(i), *values[i].tolist()]
            for i in ends_of(len(values))
        ]


@dataclass(frozen=True, repr=False)
class Heat(Node, Labelled):
    """Heat by mechanism, averaged over the orbit. The function that returns it gives units and shapes.

    Attributes:
        shear: The heat from viscous shear of the rock.
        compaction: The heat from viscous changes in the volume of the rock or its skeleton.
        darcy: The heat from the flow of pore fluid through the skeleton.
        drag: The heat from the drag on an ocean's flow. It is zero in a body without an `Ocean`.
        total: The sum of the four; from `heating`, the sum over the layers too.
        status: A `Status` code. Every number is NaN unless it is 0.
        error: If asked for, an estimate of the largest error in any entry, relative to `total`. A body that
            varies laterally always has one, relative to each entry, or in a map to each mechanism's peak.
            So has a body with an `Ocean`, where it includes how far the theory's drag heat may be off.
    """

    shear: Float[Array, "..."]
    compaction: Float[Array, "..."]
    darcy: Float[Array, "..."]
    total: Float[Array, "..."]
    status: StatusCode
    error: Float[Array, "..."] | None = None
    drag: Float[Array, "..."] | MaybeNone = None

    def __post_init__(self) -> None:
        if self.drag is None:  # a product, so that it is NaN with the rest
            object.__setattr__(self, "drag", 0 * self.shear)

    def _report(self) -> Report | None:
        return _heat_report(self)


@dataclass(frozen=True)
class Fields(Node):
    """Real tidal fields, with components along (up, north, east).

    They are NaN inside a static liquid, and inside any liquid of a body that varies laterally. Inside an
    `Ocean`, only the strain and the stress are.

    Attributes:
        displacement: The displacement of the rock, or of a liquid with inertia, in m; shape (..., 3).
        strain: The strain of the same; shape (..., 3, 3).
        stress: The tidal part of the total stress in Pa, positive in tension; shape (..., 3, 3).
        pore_pressure: The tidal part, in Pa.
        segregation: The pore fluid's displacement relative to the rock, in m; shape (..., 3).
        darcy_flux: Porosity times the rate of segregation, in m/s; shape (..., 3).
        status: A `Status` code. Every number is NaN unless it is 0.
    """

    displacement: Float[Array, "*points 3"]
    strain: Float[Array, "*points 3 3"]
    stress: Float[Array, "*points 3 3"]
    pore_pressure: Float[Array, "*points"]
    segregation: Float[Array, "*points 3"]
    darcy_flux: Float[Array, "*points 3"]
    status: StatusCode


@dataclass(frozen=True, repr=False)
class OceanTide(Node, Labelled):
    """The tide in an `Ocean`, on one orbit.

    Attributes:
        drag: The linear drag in 1/s: the ocean's own, or that which stands for its viscosity or its
            coefficient.
        speed: The rms speed of the flow in m/s, over the ocean's volume and over time.
        height: About the most that the ocean's depth rises or falls, in m. It is twice the rms.
        drag_error: An estimate of how far the theory's drag heat is from that of the true flow, as a share of
            the larger of the two. Under weak drag the heat is too low, and under extreme drag too high.
        error: An estimate of the relative error that the truncation leaves in the powers.
        max_degree: The highest degree that was solved.
        status: A `Status` code. Every real number is NaN unless it is 0.
    """

    drag: Float[Array, ""]
    speed: Float[Array, ""]
    height: Float[Array, ""]
    drag_error: Float[Array, ""]
    error: Float[Array, ""]
    max_degree: Int[Array, ""]
    status: StatusCode

    def _words(self) -> list[tuple[str, str]]:
        return [
            ("linear drag", f"{self.drag:.4g} 1/s"),
            ("rms speed of the flow", f"{self.speed:.4g} m/s"),
            ("height of the ocean's tide", f"{self.height:.4g} m"),
            ("error of the drag heat", error_words(float(self.drag_error))),
            ("harmonics", f"solved to degree {self.max_degree}"),
        ]

    def _report(self) -> Report | None:
        return (self._failure("ocean's tide") or [table(self._words())]) if is_lone(self) else None


def error_words(share: float) -> str:
    """Word the error of a drag heat. Below the solver's own accuracy, the theory's does not matter."""
    if share >= 0.9:
        return "100% or more"
    return f"up to about {100 * share:.2g}%" if share > 1e-4 else "about 0.01%"


def warn_of_high_tide(body: Body, ocean: OceanTide) -> None:
    """Outside `jit`, say if the tide strains the theory. A study has a quantity with this limit instead."""
    if not (is_traced(ocean) or is_quiet() or ocean.status):
        floor, ceiling = map(float, walls_of(body, ocean_index(body)))
        if (share := float(ocean.height) / (ceiling - floor)) > HIGH_TIDE:
            warn(high_tide("of this body", share))


def _heat_report(heat: Heat) -> Report | None:
    """By layer, if it is a power; otherwise the range of each mechanism."""
    parts = [getattr(heat, name) for name in (*MECHANISMS, "total")]
    if is_traced(heat) or not all(is_real(x) and np.size(x) for x in (*parts, heat.status)):
        return None
    names = (*(MECHANISMS if np.nan_to_num(heat.drag).any() else OF_ROCK), "total")
    *mechanisms, total = (np.asarray(getattr(heat, name)) for name in names)
    unit, _ = getattr(heat, "_label", ("", ()))
    codes = set(np.ravel(heat.status).tolist())
    notes = [f"Status {x.value}: {x.message}" for x in Status if x and x in codes]
    if heat.error is not None and Status.OK in codes:
        error = float(np.fmax.reduce(np.asarray(heat.error), None))
        of_drag = f"{error_words(error)} of the drag heat"
        notes.append(f"Estimated error: {of_drag if 'drag' in names else f'{error:.1e} of the total'}")
    if total.ndim == 0 and mechanisms[0].ndim == 1:
        powers = np.array([*mechanisms, sum(mechanisms)])
        headers = ["layer", *(f"{name} (W)" for name in names)]
        return [table([*heat._by_layer([*powers]), ["all", *powers.sum(1).tolist()]], headers), *notes]
    named = zip(names, (*mechanisms, total), strict=True)
    ranges = [[name, float(np.fmin.reduce(x, None)), float(np.fmax.reduce(x, None))] for name, x in named]
    title = f"Heat{f' in {unit}' if unit else ''}, of shape {mechanisms[0].shape}"
    return [title, table(ranges, ["mechanism", "least", "greatest"]), *notes]
