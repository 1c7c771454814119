"""The kinds of layer. `radius` is the outer one. Any material number but `fluid_density` may be graded."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import InitVar, dataclass
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias, get_args

import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError
from jaxtide.model import melt
from jaxtide.model.compression import Compressed, EquationOfState
from jaxtide.model.graded import Arrhenius, Graded, Kinks, at_fraction, crossings, nodes_in
from jaxtide.model.node import (
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE_OR_INFINITE,
    Node,
    Property,
    Range,
    number,
    static,
)
from jaxtide.model.rheology import Maxwell, Rheology, compliance_of, with_law
from jaxtide.model.rules import Rule
from jaxtide.model.synonyms import Synonym, keep_the_changed
from jaxtide.model.validation import field_rules
from jaxtide.model.varying import Varying, unvaried
from jaxtide.numerics.arrays import Scalar

Phase: TypeAlias = Literal["liquid", "solid", "porous"]
Advection: TypeAlias = Literal["phase", "skeleton"]
ADVECTIONS = get_args(Advection)
VISCOSITIES = ("rock_viscosity", "reference_viscosity")
"""A `PartialMelt`'s two names for one number."""
_NOT_BOTH = "left out beside rock_viscosity, since each sets the other"
DRAG_LAWS = ("drag", "fluid_viscosity", "drag_coefficient")
"""The fields of an `Ocean`, of which one is given."""
INCOMPRESSIBLE = float("inf")
"""A `Solid`'s bulk modulus if none is given. It is its own object, so that a warning can tell."""
_ANY_MELT = Range(0, 1, "from 0 to 1", includes_low=True, includes_high=True)


class Material(NamedTuple):
    """All that the solver knows of a layer at one depth and frequency, in SI. Compliances are in 1/Pa."""

    density: Scalar
    shear_compliance: Scalar = 1.0
    bulk_compliance: Scalar = 0.0
    """Of the drained skeleton, in a porous layer."""
    grain_compliance: Scalar = 0.0
    fluid_compliance: Scalar = 0.0
    fluid_density: Scalar = 0.0
    porosity: Scalar = 1.0
    mobility: Scalar = 1.0
    """Permeability over fluid viscosity, m² / (Pa s)."""
    wall_coupling: Scalar = 0.0
    """What a liquid adds to the hydrostatic ∂y3/∂y5 and ∂y6/∂y1 / 4πG on the rock above it, kg/m³."""

    @property
    def bulk_modulus(self) -> Scalar:
        """κ̃d in Pa, or zero where it is infinite, since it then does no work."""
        squared = jnp.real(self.bulk_compliance) ** 2 + jnp.imag(self.bulk_compliance) ** 2
        return jnp.conj(self.bulk_compliance) * (1 / jnp.where(squared == 0, 1, squared))

    @property
    def biot_coefficient(self) -> Scalar:
        """α̃ = 1 − κ̃d/κs, which is 1 for incompressible grains."""
        return 1 - self.grain_compliance * self.bulk_modulus

    @property
    def storativity(self) -> Scalar:
        """S̃ = φ/κl + (α̃ − φ)/κs, in 1/Pa."""
        grains = (self.biot_coefficient - self.porosity) * self.grain_compliance
        return self.porosity * self.fluid_compliance + grains


@dataclass(frozen=True)
class Layer(Node):
    """The base of all layers. A subclass sets `phase`, has a `density`, and defines `material`."""

    phase: ClassVar[Phase]
    radius: Scalar = number("m", uniform=True)
    name: str | None = dataclasses.field(default=None, kw_only=True, metadata={"static": True})
    temperature: Property = dataclasses.field(default=None, kw_only=True, metadata=number("K").metadata)

    def material(self, frequency: Scalar) -> Material:
        """A uniform layer's properties at a positive `frequency` in rad/s."""
        raise NotImplementedError

    def at(self, fraction: Scalar) -> Any:
        """The uniform layer with this one's numbers at a `fraction` of the way from its bottom to its top.

        A `Varying` gives its `value`, without the variation around the body.
        """
        return at_fraction(self, fraction)

    @property
    def _lends_temperature(self) -> bool:
        return any(x.temperature is None for x in nodes_in(self, Arrhenius))

    def kink_count(self) -> int:
        """How many `kinks` there are."""
        return 0

    def kinks(self) -> Kinks:
        """Where the layer's own laws bend, apart from the knots of its tables."""
        return Kinks(np.zeros(0), np.zeros(0))

    def rules(self) -> Iterator[Rule]:
        """What the fields must satisfy."""
        yield from field_rules(self)
        if isinstance(self.temperature, Varying):
            yield Rule(
                "temperature",
                self.temperature,
                self._lends_temperature,
                "the same all around, unless a viscosity takes it",
            )
        law = vars(self).get("density")
        for name, value in ((name, x) for name, x in vars(self).items() if isinstance(x, Node | dict)):
            for compressed in nodes_in(value, Compressed)[:1]:
                wanted = "a modulus of its own, unless the layer's density is a BirchMurnaghan or a Vinet"
                yield Rule(name, compressed, isinstance(law, EquationOfState), wanted)
                wanted = "a modulus of its own, unless the density's law has a shear and a shear_derivative"
                yield Rule(
                    name, compressed, name != "shear" or getattr(law, "shear", None) is not None, wanted
                )
            if any(x.temperature is None for x in nodes_in(value, Arrhenius)):
                wanted = f"given, since the Arrhenius viscosity in {name} has none of its own"
                yield Rule("temperature", None, self.temperature is not None, wanted)


@dataclass(frozen=True)
class Liquid(Layer):
    """An inviscid liquid: a core, an ocean or a magma ocean. Unlike an `Ocean`, it dissipates nothing.

    Attributes:
        radius: The outer radius in m.
        density: The density in kg/m³, or a `BirchMurnaghan` or `Vinet` law for it.
        name: The layer's name, which begins the paths of its numbers.
        temperature: The temperature in K, which is only kept and drawn.
    """

    phase = "liquid"
    density: Property = number("kg/m^3")

    def material(self, frequency: Scalar) -> Material:
        return Material(self.density, fluid_density=self.density)


@dataclass(frozen=True)
class Ocean(Layer):
    """A uniform, incompressible liquid that feels the body's rotation, and makes heat by drag.

    It lies on rock, at the surface or under a shell. Give one of `drag`, `fluid_viscosity` and
    `drag_coefficient`.

    Attributes:
        radius: The outer radius in m.
        density: The density in kg/m³.
        drag: The rate α in 1/s at which linear (Rayleigh) drag slows the flow.
        fluid_viscosity: The viscosity η of a laminar magma, in Pa s. In an ocean of thickness H the drag is
            then 12 η / ρH² under a shell, and 3 η / ρH² at the surface.
        drag_coefficient: The pure number c_D of quadratic drag on each wall, near 0.002 in the Earth's seas.
            The linear drag that takes the same power is then solved for, on each orbit.
        name: The layer's name, which begins the paths of its numbers.
        temperature: The temperature in K, which is only kept and drawn.
    """

    phase = "liquid"
    density: Scalar = number("kg/m^3", uniform=True)
    drag: Scalar = number("1/s", NOT_NEGATIVE, uniform=True, default=None)
    fluid_viscosity: Scalar = number("Pa s", NOT_NEGATIVE, uniform=True, default=None, kw_only=True)
    drag_coefficient: Scalar = number("1", NOT_NEGATIVE, uniform=True, default=None, kw_only=True)

    def material(self, frequency: Scalar) -> Material:
        return Material(self.density, fluid_density=self.density)

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        given = [name for name in DRAG_LAWS if getattr(self, name) is not None]
        yield Rule(
            "drag", None, bool(given), "given, unless there is a fluid_viscosity or a drag_coefficient"
        )
        for name in given[1:]:
            wanted = f"left out beside {given[0]}, since each sets the drag"
            yield Rule(name, getattr(self, name), False, wanted)


@dataclass(frozen=True)
class Solid(Layer):
    """Rock or ice without pore fluid.

    Attributes:
        radius: The outer radius in m.
        density: The density in kg/m³, or a `BirchMurnaghan` or `Vinet` law for it.
        shear: A `Rheology`, or an elastic shear modulus in Pa.
        bulk: A `Rheology`, or an elastic bulk modulus in Pa. By default the layer is incompressible.
        name: The layer's name, which begins the paths of its numbers.
        temperature: The temperature in K of any `Arrhenius` viscosity that has none of its own.
        melt_fraction: That of a converted profile. It changes nothing until `Body.with_melt` takes it.
    """

    phase = "solid"
    density: Property = number("kg/m^3")
    shear: Rheology | Property = number("Pa", POSITIVE_OR_INFINITE, rheology=True)
    bulk: Rheology | Property = number("Pa", POSITIVE_OR_INFINITE, rheology=True, default=INCOMPRESSIBLE)
    melt_fraction: Property = number("1", _ANY_MELT, default=None, kw_only=True)

    def material(self, frequency: Scalar) -> Material:
        shear, bulk = (compliance_of(law, frequency) for law in (self.shear, self.bulk))
        return Material(self.density, shear, bulk)


@dataclass(frozen=True)
class Porous(Layer):
    """A viscoelastic skeleton filled with a fluid that follows Darcy's law.

    Attributes:
        radius: The outer radius in m.
        shear: The skeleton's `Rheology` in shear, or its elastic shear modulus in Pa.
        drained_bulk: The drained skeleton's `Rheology` in compaction, or its elastic bulk modulus in Pa.
        grain_density: The density of the solid grains in kg/m³.
        grain_bulk: The bulk modulus of the grains in Pa.
        fluid_density: The density of the pore fluid in kg/m³. It cannot be graded.
        fluid_bulk: The bulk modulus of the fluid in Pa.
        fluid_viscosity: The viscosity of the fluid in Pa s.
        porosity: The share of the volume that the fluid fills.
        permeability: The permeability in m².
        open_top: Whether the pores are open to a liquid layer above. Otherwise no fluid crosses into a
            liquid or a solid.
        advection: What the change in pore pressure follows. With "phase" it follows each phase's own motion,
            as in Hay et al. With "skeleton" it follows the rock, as in Biot's theory.
        name: The layer's name, which begins the paths of its numbers.
        temperature: The temperature in K of any `Arrhenius` viscosity that has none of its own.
    """

    phase = "porous"
    shear: Rheology | Property = number("Pa", POSITIVE_OR_INFINITE, rheology=True)
    drained_bulk: Rheology | Property = number("Pa", POSITIVE_OR_INFINITE, rheology=True)
    grain_density: Property = number("kg/m^3")
    grain_bulk: Property = number("Pa", POSITIVE_OR_INFINITE)
    fluid_density: Scalar = number("kg/m^3", uniform=True)
    fluid_bulk: Property = number("Pa", POSITIVE_OR_INFINITE)
    fluid_viscosity: Property = number("Pa s")
    porosity: Property = number("1", FRACTION)
    permeability: Property = number("m^2")
    open_top: bool = static(default=False)
    advection: Advection = static(default="phase")

    @property
    def density(self) -> Scalar:
        """The bulk density in kg/m³."""
        return self.grain_density + self.porosity * (self.fluid_density - self.grain_density)

    def material(self, frequency: Scalar) -> Material:
        return Material(
            density=self.density,
            shear_compliance=compliance_of(self.shear, frequency),
            bulk_compliance=compliance_of(self.drained_bulk, frequency),
            grain_compliance=1 / self.grain_bulk,
            fluid_compliance=1 / self.fluid_bulk,
            fluid_density=self.fluid_density,
            porosity=self.porosity,
            mobility=self.permeability / self.fluid_viscosity,
        )

    def rules(self) -> Iterator[Rule]:
        yield from _porous_rules(self)
        if not isinstance(self.drained_bulk, Rheology):
            # A table is infinite throughout or nowhere.
            drained, grains = (
                x.values[..., 0] if isinstance(x, Graded) else x
                for x in map(unvaried, (self.drained_bulk, self.grain_bulk))
            )
            possible = (drained < math.inf) | (grains == math.inf)
            yield Rule("drained_bulk", self.drained_bulk, possible, "finite when grain_bulk is finite")


@dataclass(frozen=True)
class PartialMelt(Layer):
    """A porous layer whose viscosities, permeability and drained modulus follow from `melt_fraction`.

    Attributes:
        radius: The outer radius in m.
        melt_fraction: The share of the volume that is melt, above 0 and below 0.3.
        grain_size: The size of the grains in m, which sets the permeability.
        biot_exponent: The b in the drained modulus, grain_bulk × min(1, (0.001 / melt_fraction)^b).
        shear_modulus: The unrelaxed shear modulus in Pa.
        grain_density: The density of the solid grains in kg/m³.
        grain_bulk: The bulk modulus of the grains in Pa.
        fluid_density: The density of the pore fluid in kg/m³. It cannot be graded.
        fluid_bulk: The bulk modulus of the fluid in Pa.
        fluid_viscosity: The viscosity of the melt in Pa s. It sets only how easily the melt flows.
        rock_viscosity: The rock's shear viscosity without melt, in Pa s. By default it is the paper's, which
            is 9.98e18 Pa s.
        reference_viscosity: In its place you may give the factor in front of Costa's law, which is
            rock_viscosity / 9.98e18. Each sets the other, and a gradient is by the one that was given.
        shear_rheology: The class of the shear law, which is given the `modulus` and the `viscosity`.
        shear_parameters: That law's other fields, by name.
        open_top: Whether the pores are open to a liquid layer above. Otherwise no fluid crosses into a
            liquid or a solid.
        advection: What the change in pore pressure follows. With "phase" it follows each phase's own motion,
            as in Hay et al. With "skeleton" it follows the rock, as in Biot's theory.
        name: The layer's name, which begins the paths of its numbers.
        temperature: The temperature in K of any `Arrhenius` viscosity that has none of its own.
    """

    phase = "porous"
    melt_fraction: Property = number("1", melt.MELT_FRACTION)
    grain_size: Property = number("m")
    biot_exponent: Property = number("1", NOT_NEGATIVE)
    shear_modulus: Property = number("Pa", POSITIVE_OR_INFINITE)
    grain_density: Property = number("kg/m^3")
    grain_bulk: Property = number("Pa", POSITIVE_OR_INFINITE)
    fluid_density: Scalar = number("kg/m^3", uniform=True)
    fluid_bulk: Property = number("Pa", POSITIVE_OR_INFINITE)
    fluid_viscosity: Property = number("Pa s")
    reference_viscosity: Property = number("Pa s", POSITIVE_OR_INFINITE, default=None)
    shear_rheology: type[Rheology] = static(default=Maxwell)
    shear_parameters: dict[str, Scalar] = dataclasses.field(default_factory=dict, hash=False)
    open_top: bool = static(default=False)
    advection: Advection = static(default="phase")
    rock_viscosity: Property = number("Pa s", POSITIVE_OR_INFINITE, default=None)
    _original: InitVar[Any] = None
    """`dataclasses.replace` reads the layer itself here, and so shows which viscosity it has changed."""

    def __post_init__(self, _original: Any) -> None:
        if _original is not None:
            keep_the_changed(self, _original, VISCOSITIES)
        elif self.rock_viscosity is None and self.reference_viscosity is None:
            vars(self)["reference_viscosity"] = 1.0

    @property
    def density(self) -> Scalar:
        """The bulk density in kg/m³."""
        return self.grain_density + self.melt_fraction * (self.fluid_density - self.grain_density)

    def shear_law(self, viscosity: Scalar) -> Rheology:
        """The shear rheology at a given viscosity in Pa s."""
        fields = {"modulus": self.shear_modulus, "viscosity": viscosity}
        return self.shear_rheology(**fields, **self.shear_parameters)

    def _reference(self) -> Scalar:
        """A uniform layer's `reference_viscosity`, even under tracing."""
        rock = vars(self)["rock_viscosity"]
        return self.reference_viscosity if rock is None else melt.times(rock, 1 / melt.ROCK_OVER_REFERENCE)

    def as_porous(self) -> Porous:
        """The same layer, with the melt laws evaluated."""
        fraction, reference = self.melt_fraction, self._reference()
        return Porous(
            radius=self.radius,
            shear=self.shear_law(melt.shear_viscosity(fraction, reference)),
            drained_bulk=Maxwell(
                melt.drained_modulus(fraction, self.grain_bulk, self.biot_exponent),
                melt.compaction_viscosity(fraction, reference),
            ),
            grain_density=self.grain_density,
            grain_bulk=self.grain_bulk,
            fluid_density=self.fluid_density,
            fluid_bulk=self.fluid_bulk,
            fluid_viscosity=self.fluid_viscosity,
            porosity=fraction,
            permeability=melt.permeability(fraction, self.grain_size),
            open_top=self.open_top,
            advection=self.advection,
            name=self.name,
        )

    def material(self, frequency: Scalar) -> Material:
        return self.as_porous().material(frequency)

    def kink_count(self) -> int:
        return min(len(self.melt_fraction.values) - 1, 2) if isinstance(self.melt_fraction, Graded) else 0

    def kinks(self) -> Kinks:
        if not (isinstance(self.melt_fraction, Graded) and self.kink_count()):
            return super().kinks()
        return crossings(self.melt_fraction, melt.SOFTENING_ONSET, self.kink_count())

    def rules(self) -> Iterator[Rule]:
        yield from _porous_rules(self)
        rock, reference = (vars(self)[name] for name in VISCOSITIES)
        yield Rule("reference_viscosity", reference, rock is None or reference is None, _NOT_BOTH)
        if reference is not None:
            least = _least(reference)
            is_factor = (least < melt.STIFFEST_REFERENCE) | (least == math.inf)
            yield Rule("reference_viscosity", least, is_factor, melt.NOT_A_ROCKS)
        law = self.shear_rheology
        is_law = isinstance(law, type) and issubclass(law, Rheology)
        yield Rule("shear_rheology", law, is_law, "a rheology class, such as jaxtide.Andrade")
        viscous = "a law with a viscosity, since the melt sets that, and with a modulus"
        fields = getattr(law, "__dataclass_fields__", {})
        yield Rule("shear_rheology", law.__name__, {"modulus", "viscosity"} <= fields.keys(), viscous)
        for name in self.shear_parameters:
            is_number = name not in fields or not fields[name].metadata.get("static")
            wanted = "left out, since only numbers go here; make this option a default of your class"
            yield Rule(f"shear_parameters.{name}", self.shear_parameters[name], is_number, wanted)
        try:
            yield from field_rules(self.shear_law(1.0), "shear_parameters.")
        except TypeError:
            wanted = f"the fields of {law.__name__} other than modulus and viscosity"
            yield Rule("shear_parameters", list(self.shear_parameters), False, wanted)


for _name, _other, _power in ((*VISCOSITIES, 1), (*VISCOSITIES[::-1], -1)):
    setattr(PartialMelt, _name, Synonym(_name, _other, melt.ROCK_OVER_REFERENCE**_power))
PartialMelt._original = property(lambda layer: layer)  # type: ignore[attr-defined]


def _least(viscosity: Scalar) -> Scalar:
    """Of a table, or of the number that a formula scales."""
    viscosity = unvaried(viscosity)
    viscosity = viscosity.reference_viscosity if isinstance(viscosity, Arrhenius) else viscosity
    return viscosity.scaled.min(-1) if isinstance(viscosity, Graded) else viscosity


def describe_layer(name: object, index: int) -> str:
    """How messages refer to a layer."""
    return f"layer {index}" if name is None else f"layer {index} ({str(name)[:80]!r})"


def with_shear_law(layer: Layer, law: type[Rheology], numbers: Mapping[str, Scalar]) -> Layer:
    if isinstance(layer, PartialMelt):
        if "viscosity" in numbers:
            raise InputError("the melt sets its viscosity; change its shear_rheology or its rock_viscosity")
        others = dict(numbers)
        modulus = others.pop("modulus", layer.shear_modulus)
        return dataclasses.replace(layer, shear_modulus=modulus, shear_rheology=law, shear_parameters=others)
    if not hasattr(layer, "shear"):
        raise InputError(f"a {type(layer).__name__} has no shear modulus, so it takes no rheology")
    return dataclasses.replace(layer, shear=with_law(layer.shear, law, numbers))  # type: ignore[call-arg]


def _porous_rules(layer: Porous | PartialMelt) -> Iterator[Rule]:
    yield from Layer.rules(layer)
    yield Rule("advection", layer.advection, layer.advection in ADVECTIONS, '"phase" or "skeleton"')


LAYER_KINDS: dict[str, type[Layer]] = {
    "liquid": Liquid,
    "ocean": Ocean,
    "solid": Solid,
    "porous": Porous,
    "partial-melt": PartialMelt,
}
