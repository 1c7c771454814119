"""A body of spherical layers."""

import copy
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtide.errors import InputError, is_quiet, located, suggest, warn
from jaxtide.model.cautions import Caution, body_cautions, layer_mistakes, warn_of
from jaxtide.model.cells import density_moments
from jaxtide.model.compression import is_resolved
from jaxtide.model.graded import Graded, has_plain_numbers, is_graded, is_inside
from jaxtide.model.hydrostatics import Interpolated, strata_of
from jaxtide.model.layers import VISCOSITIES, Layer, Ocean, Solid, describe_layer, with_shear_law
from jaxtide.model.melting import with_melt
from jaxtide.model.node import (
    Node,
    check_real,
    holds_jax,
    is_traced,
    library_of,
    on_host,
    static,
    without_integers,
)
from jaxtide.model.paths import Address, changed_layers, check_apart, find_parameter
from jaxtide.model.pressure import cause_of_collapse, pressure_cautions, resolve
from jaxtide.model.rheology import Rheology
from jaxtide.model.rules import Rule, all_hold, enforce
from jaxtide.model.shells import Shells, groups_of, per_layer
from jaxtide.model.status import Status
from jaxtide.model.summary import gravity_over_radius, is_printable, layer_table, varying_table
from jaxtide.model.varying import Varying, varies
from jaxtide.numerics.arrays import Reals, Scalar, StatusCode, Values
from jaxtide.numerics.xla import fusion_barrier
from jaxtide.tables import Report, Tabulated

MAX_LAYERS = 10_000
MOST_UNPACKED = 12


@dataclass(frozen=True, repr=False)
class Body(Node, Tabulated):
    """A spherical body, as its layers from the centre outward. `body["mantle"]` gives one by name or index.

    Plain numbers are validated, and one that looks like a unit mistake gives a `JaxtideWarning`. With JAX
    arrays, traced or not, an impossible body is built, and whatever is computed from it is NaN.

    Attributes:
        layers: The layers, each with its outer radius.
        dynamic: Whether the tide has inertia. If it is not stated, a solve takes inertia where that may
            change Re k or Im k by 1%. Under `jit` or `vmap` such a solve is NaN, with the status
            `NEEDS_INERTIA`. `False` is the static theory of Hay et al. With an `Ocean` it is `True` unless
            it is stated, since a resonance magnifies the rock's inertia; the ocean itself always has inertia.
    """

    layers: Sequence[Layer]
    dynamic: bool | None = static(default=None)
    _is_unsettled: bool = static(default=False, init=False, compare=False, repr=False)
    """A `Model` marks its own copy of a body whose melt or temperature is only a start."""

    def __post_init__(self) -> None:
        if not isinstance(self.dynamic, bool | np.bool_ | None):
            raise InputError(f"dynamic must be true or false, not {self.dynamic!r:.60}")
        layers = tuple(self.layers)
        validate_layers(layers)
        layers = without_integers(layers)
        object.__setattr__(self, "layers", Shells.pack(layers) if len(layers) > MOST_UNPACKED else layers)
        if self._ocean is not None and self.dynamic is None:
            object.__setattr__(self, "dynamic", True)
        if not is_quiet():  # first, since a law in the wrong units is the likeliest cause of a collapse
            warn_of(layer_mistakes(layers))
        if self._is_resolved_on_host and not all(all_hold(x.rules()) for x in resolved(self).layers):
            raise InputError(cause_of_collapse(layers))
        if not is_quiet():
            warn_of(cautions_of(self))

    def __getitem__(self, layer: str | int) -> Layer:
        """Return the layer of this name or index: `body["mantle"]`."""
        index, *others = find_layers(self.names, layer)
        if others:
            raise InputError(
                f"{layer!r} stands for {len(others) + 1} layers; name one, as {self.names[index]!r}"
            )
        return self.layers[index]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    __iter__ = None  # or Python would count through `__getitem__`; iterate over `layers`

    def at(self, values: Mapping[str, Scalar]) -> "Body":
        """Copy the body with some numbers changed: `body.at({"mantle.shear.viscosity": 1e18})`.

        Args:
            values: New numbers in SI, by the paths that a `Model` uses. They may be traced. A `thickness`
                moves the layer's bottom.

        Returns:
            The new body. Plain numbers are validated, as when a body is built.
        """
        if not isinstance(values, Mapping):
            raise InputError(
                f'body.at takes numbers by path, as {{"mantle.density": 3300}}, not {values!r:.60}'
            )
        addresses = {path: find_parameter(self.layers, self.names, path).address for path in values}
        check_apart({address: path for path, address in addresses.items()})
        for path in (x for x in values if x.endswith(f".{VISCOSITIES[0]}")):
            if (other := path.removesuffix(VISCOSITIES[0]) + VISCOSITIES[1]) in values:
                raise InputError(f"{path} and {other} are one number; keep one")
        return marked(
            assign_body(self, {addresses[path]: x for path, x in values.items()}), self._is_unsettled
        )

    def with_rheology(self, layer: str | int, rheology: type[Rheology], **numbers: Scalar) -> "Body":
        """Copy the body with a new shear law in a layer: `with_rheology("mantle", Maxwell, viscosity=1e21)`.

        Args:
            layer: An index or a name. `mantle` also stands for all of `mantle-1`, `mantle-2`, and so on.
            rheology: The class of the new law.
            **numbers: Its fields in SI, which may be traced. The layer keeps its modulus and any
                viscosity, unless they are given. In a `PartialMelt` these become its `shear_parameters`.

        Returns:
            The new body.
        """
        return self._with_each(layer, lambda x: with_shear_law(x, rheology, numbers))

    def with_melt(self, layer: str | int, **numbers: Scalar) -> "Body":
        """Copy the body with a `PartialMelt` in place of a converted `Solid` that has a `melt_fraction`.

        Args:
            layer: An index or a name, which may stand for several layers as in `with_rheology`.
            **numbers: The fields of `PartialMelt` in SI. The layer keeps its melt, its moduli and its bulk
                density, so give its `grain_size`, `biot_exponent`, `rock_viscosity` and those of the fluid.

        Returns:
            The new body.
        """
        return self._with_each(layer, lambda x: with_melt(x, numbers))

    def _with_each(self, layer: str | int, change: Callable[[Layer], Layer]) -> "Body":
        layers = list(self.layers)
        for index in find_layers(self.names, layer):
            with located(describe_layer(layers[index].name, index)):
                layers[index] = change(layers[index])
        return marked(replace(self, layers=layers), self._is_unsettled)

    def layer_at(self, layer: str | int, fraction: Reals) -> Layer:
        """Read a layer's local numbers, with those that follow from the pressure among them.

        Args:
            layer: An index or a name.
            fraction: How far up the layer to read, from 0 at its bottom to 1 at its top.

        Returns:
            The uniform layer of that place. Each number that varies has the shape of `fraction`.
        """
        whole = resolved(self)[layer]
        if not holds_jax(fraction) and not is_inside(np.asarray(fraction, float)).all():
            raise InputError(f"{layer!r}: the fraction must be from 0 at the layer's bottom to 1 at its top")
        return whole.at(fraction)

    def pressure(self, radius: Reals) -> Values:
        """Return the hydrostatic pressure in Pa at radii in m, in their shape. It is zero at the surface."""
        return self._at_radii(radius).pressure

    def density(self, radius: Reals) -> Values:
        """Return the bulk density in kg/m³ at radii in m. One on a boundary belongs to the layer below."""
        return self._at_radii(radius).density

    def gravity(self, radius: Reals) -> Values:
        """Return the gravity in m/s² at radii in m, in their shape. It is positive downward."""
        return self._at_radii(radius).gravity

    def _at_radii(self, radius: Reals) -> Interpolated:
        if _is_batch(self):
            return jax.vmap(lambda body: body._at_radii(radius))(self)
        check_radius(self, radius)
        body = resolved(self)
        found = strata_of(body.layers).at(library_of(radius).asarray(radius, float))
        return jax.tree.map(lambda x: (x * body._one_if_possible())[()], found)

    @property
    def names(self) -> tuple[str, ...]:
        """Each layer's name; `layer0`, `layer1`, ... from the centre for those that have none."""
        given = self.layers.names if isinstance(self.layers, Shells) else [x.name for x in self.layers]
        return tuple(layer_name(name, index) for index, name in enumerate(given))

    @property
    def radii(self) -> Values:
        """Outer radii in m, shape (layers,)."""
        return per_layer(lambda layer: layer.radius, self.layers)

    @property
    def densities(self) -> Values:
        """Each layer's mean bulk density in kg/m³, shape (layers,)."""
        body = resolved(self)
        return body._mean_densities(3) * library_of(body).expand_dims(body._one_if_possible(), -1)

    @property
    def mass_fractions(self) -> Values:
        """Each layer's share of the mass, shape (layers,)."""
        masses = self.densities * increments(self.radii**3)
        return masses / masses.sum(-1, keepdims=True)

    @property
    def radius(self) -> Scalar:
        """The surface radius in m."""
        return self.radii[..., -1]

    @property
    def mass(self) -> Scalar:
        """The mass in kg."""
        body = resolved(self)
        return unchecked_mass(body) * body._one_if_possible()

    @property
    def moment_of_inertia(self) -> Scalar:
        """The moment of inertia over MR², which is 0.4 for a uniform sphere."""
        warn_if_unsettled(self)
        return resolved(self)._inertia_factor()

    @property
    def solid_moment_of_inertia(self) -> Scalar:
        """That of the layers that are not liquid, over the whole body's MR². Librations measure it."""
        warn_if_unsettled(self)
        return resolved(self)._inertia_factor(np.array([layer.phase != "liquid" for layer in self.layers]))

    def _inertia_factor(self, counted: np.ndarray | None = None) -> Scalar:
        return 0.4 * self._moment(5, counted) / (self._moment(3) * self.radius**2) * self._one_if_possible()

    def _one_if_possible(self) -> Scalar:
        """Otherwise NaN. One body of plain numbers was validated when it was built."""
        library = library_of(self)
        if library is np and np.ndim(self.radius) == 0:
            return 1.0
        factor = library.where(self._obeys_rules(), 1.0, np.nan)
        return fusion_barrier(factor) if is_traced(factor) else factor

    def _moment(self, power: int, counted: np.ndarray | None = None) -> Scalar:
        parts = self._mean_densities(power) * increments(self.radii**power)
        return (parts if counted is None else parts * counted).sum(-1)

    def _mean_densities(self, power: int) -> Values:
        """Each layer's density, averaged with the weight r^(power − 1)."""
        if not is_graded(self.layers):
            return per_layer(lambda layer: layer.at(0.0).density, self.layers)
        density, *moments = per_layer(density_moments, self.layers)
        share = increments(self.radii) / self.radii
        # The binomial expansion of r in the fraction of the thickness.
        terms = [math.comb(power - 1, k) * (1 - share) ** (power - 1 - k) * share**k for k in range(power)]
        excess = sum(term * moment for term, moment in zip(terms, moments, strict=False))
        return density + excess / sum(term / (k + 1) for k, term in enumerate(terms))

    @cached_property
    def _gravity_over_radius(self) -> float:
        """Kept, since every solve compares its frequency with it."""
        return gravity_over_radius(known_layers(self))

    @cached_property
    def _is_resolved(self) -> bool:
        """Kept, since every solve asks."""
        return is_resolved(self.layers)

    @cached_property
    def _is_resolved_on_host(self) -> bool:
        """Whether it has laws that need the pressure, and is one body of plain numbers."""
        return not (self._is_resolved or holds_jax(self)) and all(map(has_plain_numbers, self.layers))

    @cached_property
    def _resolved_layers(self) -> Sequence[Layer]:
        """Kept only for plain numbers, since traced ones belong to one trace."""
        with np.errstate(all="ignore"):
            return resolve(self.layers)

    @cached_property
    def _varies(self) -> bool:
        """Whether it does so laterally. Kept, since every solve asks."""
        return varies(self.layers)

    @cached_property
    def _ocean(self) -> int | None:
        """The index of its `Ocean`. Kept, since every solve asks."""
        return next((int(at[0]) for layer, at in groups_of(self.layers) if isinstance(layer, Ocean)), None)

    def _report(self) -> Report | None:
        if not is_printable(self.layers):
            return None
        plain, count = resolved(marked(on_host(self), False)), len(self.layers)
        before = ", BEFORE it settles" if self._is_unsettled else ""
        return [
            f"Body of {count} layer{'s' * (count != 1)}{', with inertia' * bool(self.dynamic)}{before}:"
            f" mass {plain.mass:.5g} kg, moment of inertia {plain.moment_of_inertia:.5f} MR^2",
            layer_table(plain.layers, self.names),
            *varying_table(varying_paths(plain)),
        ]

    def is_valid(self) -> Values:
        """Whether every rule of construction holds. It works on traced values."""
        return jnp.all(resolved(self)._obeys_rules())

    def _obeys_rules(self) -> Values:
        """For each body of a batch."""
        fields, radii = per_layer(lambda layer: all_hold(layer.rules()), self.layers), self.radii
        return fields.all(-1) & (radii[..., 1:] > radii[..., :-1]).all(-1)


def unchecked_mass(body: Body, counted: np.ndarray | None = None) -> Scalar:
    """The mass in kg of all the layers, or the `counted` ones, for a caller that checks the body itself."""
    return 4 * np.pi / 3 * resolved(body)._moment(3, counted)


def resolved(body: Body) -> Body:
    """Return the body with a table in place of all that follows from the pressure. It is NaN if it collapses.

    The result is for solves and plots. No user gets it, since its tables would not follow an edit.
    """
    if body._is_resolved:
        return body
    if body._is_resolved_on_host:
        return with_unchecked_layers(body, body._resolved_layers)
    layers = _resolve(body)
    # Plain radii and densities still say how many modes an orbit needs, although all now comes back traced.
    if not isinstance(layers, Shells):
        layers = tuple(replace(new, radius=old.radius) for new, old in zip(layers, body.layers, strict=True))
    result = with_unchecked_layers(body, layers)
    if has_plain_numbers([layer.radius for layer, _ in groups_of(body.layers)]):
        vars(result)["_gravity_over_radius"] = body._gravity_over_radius
    return result


@jax.jit
def _resolve(body: Body) -> Sequence[Layer]:
    return jax.vmap(_resolve)(body) if _is_batch(body) else resolve(body.layers)


def _is_batch(body: Body) -> bool:
    """Whether it is one from `vmap`. It refuses one in which only some numbers are arrays."""
    packed = isinstance(body.layers, Shells)
    parts = jax.tree.leaves(body.layers, is_leaf=lambda x: isinstance(x, Graded))
    axes = {max(map(np.ndim, jax.tree.leaves(x))) - isinstance(x, Graded) - packed for x in parts}
    if len(axes) > 1:
        raise InputError("the pressure needs a body whose fields are scalars; use jax.vmap for many bodies")
    return axes != {0}


def unless_collapsed(body: Body, tabulated: Body, status: StatusCode) -> StatusCode:
    """Return the `status` of a solve of the `resolved` body, which takes a collapse for invalid input."""
    if body._is_resolved or body._is_resolved_on_host:  # one of plain numbers would have been refused
        return status
    return jnp.where(_has_collapsed(body, tabulated), Status.CANNOT_STAND.value, status)


@jax.jit
def _has_collapsed(body: Body, tabulated: Body) -> Values:
    return body._obeys_rules() & ~tabulated._obeys_rules()


def known_layers(body: Body) -> Sequence[Layer]:
    """Return the layers, `resolved` if that takes no tracing."""
    return body._resolved_layers if body._is_resolved_on_host else body.layers


def cautions_of(body: Body) -> list[Caution]:
    """List those of a body, apart from unit mistakes."""
    layers = list(known_layers(body))
    of_laws = pressure_cautions(list(body.layers), layers) if body._is_resolved_on_host else ()
    return [*body_cautions(layers, bool(body.dynamic)), *of_laws]


def check_radius(body: Body, radius: Reals) -> None:
    check_real("radius", radius)
    if not holds_jax((body, radius)):
        values, surface = np.asarray(radius, float), float(body.layers[-1].radius)
        if not np.all((values >= 0) & (values <= surface)):
            raise InputError(f"radius must be from 0 to the surface at {surface:.9g} m")


def with_inertia(body: Body, dynamic: bool = True) -> Body:
    """Return a copy that states `dynamic`."""
    result = copy.copy(body)
    vars(result)["dynamic"] = dynamic
    return result


def for_solver(body: Body) -> Body:
    """Return it `resolved`, without what only describes it, so that like bodies share their programs."""
    body = resolved(body)
    if isinstance(old := body.layers, Shells):
        layers: Sequence[Layer] = Shells(tuple(map(_bare, old.groups)), old.places, (None,) * len(old))
    else:
        layers = tuple(map(_bare, old))
        if not body._is_unsettled and all(map(operator.is_, layers, old)):
            return body
    return marked(with_unchecked_layers(body, layers), False)


def _bare(layer: Layer) -> Layer:
    described = ("name", "temperature", *["melt_fraction"] * isinstance(layer, Solid))
    if any(getattr(layer, name) is not None for name in described):
        layer = copy.copy(layer)
        vars(layer).update(dict.fromkeys(described))
    return layer


def assign_body(body: Body, values: Mapping[Address, Scalar]) -> Body:
    """Return a copy with those of the new `values`, which may be traced, that are the body's."""
    changed = changed_layers(body.layers, values)
    is_unchecked = all(map(is_traced, jax.tree.leaves(body)))
    # No rule can be enforced on such a body, and tracing thousands of shells one by one would take minutes.
    if is_unchecked and isinstance(body.layers, Shells):
        return with_unchecked_layers(body, body.layers.with_layers(changed))
    layers = tuple(changed.get(index, layer) for index, layer in enumerate(body.layers))
    return with_unchecked_layers(body, layers) if is_unchecked else replace(body, layers=layers)


def marked(body: Body, is_unsettled: bool) -> Body:
    """The body, or a copy, that says whether it has yet to settle."""
    if body._is_unsettled != is_unsettled:
        body = copy.copy(body)
        vars(body)["_is_unsettled"] = is_unsettled
    return body


def varying_fields(body: Body) -> Iterator[tuple[int, str, Varying]]:
    """Each number that varies laterally, with its layer's index and its path within that."""
    for index, layer in enumerate(body.layers if body._varies else ()):
        for path, leaf in jax.tree.leaves_with_path(layer, is_leaf=lambda x: isinstance(x, Varying)):
            if isinstance(leaf, Varying):
                yield index, jax.tree_util.keystr(path, simple=True, separator="."), leaf


def varying_paths(body: Body) -> dict[str, tuple[int, str, Varying]]:
    return {f"{body.names[index]}.{field}": (index, field, x) for index, field, x in varying_fields(body)}


def where_it_varies(body: Body) -> str:
    """The first such layer and field, for a message."""
    index, field, _ = next(varying_fields(body))
    return f"{describe_layer(body.layers[index].name, index)}: {field}"


def ocean_index(body: Body) -> int:
    """For a body that is known to have an ocean, as are the next two."""
    assert body._ocean is not None
    return body._ocean


def ocean_of(body: Body) -> Any:
    return body.layers[ocean_index(body)]


def where_its_ocean_is(body: Body) -> str:
    return describe_layer(ocean_of(body).name, ocean_index(body))


def walls_of(body: Body, index: int) -> tuple[Scalar, Scalar]:
    """Return a layer's inner and outer radius in m."""
    return body.layers[index - 1].radius if index else 0.0, body.layers[index].radius


def warn_if_unsettled(body: Body) -> None:
    if body._is_unsettled and not is_quiet():
        warn(
            "this is the body that a model's equilibrium starts from, and not the settled one; take that from"
            " model.settle().body, or from model.build"
        )


def with_unchecked_layers(body: Body, layers: Sequence[Layer]) -> Body:
    """A copy that is not validated, so it may hold NaN."""
    result = copy.copy(body)
    vars(result)["layers"] = layers
    for kept in ("_varies", "_ocean", "_is_resolved", "_is_resolved_on_host", "_resolved_layers"):
        vars(result).pop(kept, None)
    return result


def with_layer(body: Body, index: int, layer: Layer) -> Body:
    """An unchecked copy with one new layer, and no mark that it is unsettled."""
    body, old = marked(body, False), body.layers
    if isinstance(old, Shells):
        return with_unchecked_layers(body, old.with_lone_layer(index, layer))
    return with_unchecked_layers(body, (*old[:index], layer, *old[index + 1 :]))


def increments(values: Values) -> Values:
    """Along the last axis, from zero. Outside `jax.set_mesh`, `diff` cannot prepend to a sharded array."""
    library = library_of(values)
    return library.diff(library.pad(values, [(0, 0)] * (values.ndim - 1) + [(1, 0)]))


def layer_name(name: str | None, index: int) -> str:
    return f"layer{index}" if name is None else name


def find_layers(names: Sequence[str], wanted: str | int) -> list[int]:
    """The layer of this index or name, or else those that have the name with a number after a hyphen."""
    if isinstance(wanted, int | np.integer) and -len(names) <= wanted < len(names):
        return [int(wanted) % len(names)]
    if wanted in names:
        return [names.index(wanted)]
    regions = [re.sub(r"-\d+$", "", name) for name in names]
    if wanted not in regions:
        raise InputError(f"no layer {wanted!r:.80}; {suggest(wanted, dict.fromkeys([*regions, *names]))}")
    return [index for index, region in enumerate(regions) if region == wanted]


def validate_layers(layers: Sequence[Any]) -> None:
    """Raise an `InputError` that names the first layer and field that is wrong."""
    if not 1 <= len(layers) <= MAX_LAYERS:
        raise InputError(f"a body needs from 1 to {MAX_LAYERS:,} layers, not {len(layers):,}")
    for index, layer in enumerate(layers):
        if not isinstance(layer, Layer):
            raise InputError(
                f"layer {index} must be a Liquid, Ocean, Solid, Porous or PartialMelt, not {layer!r}"
            )
        enforce(layer.rules(), describe_layer(layer.name, index))
    for index, layer in enumerate(layers):
        enforce(_neighbour_rules(layers, index), describe_layer(layer.name, index))
    for index in (i for i, layer in enumerate(layers) if isinstance(layer, Ocean)):
        if fault := _fault_of_ocean(layers, index):
            raise InputError(f"{describe_layer(layers[index].name, index)}: {fault}")


def _fault_of_ocean(layers: Sequence[Layer], index: int) -> str | None:
    def named(other: int) -> str:
        return describe_layer(layers[other].name, other)

    for other in (i for i in range(index + 1, len(layers)) if isinstance(layers[i], Ocean)):
        return f"a body takes one ocean, but {named(other)} is a second; make one of them a liquid"
    if index == 0 or layers[index - 1].phase == "liquid":
        below = f"lies on {named(index - 1)}, a liquid" if index else "reaches the centre"
        return f"an ocean needs a solid or porous floor, but this one {below}; add one, or make it a liquid"
    if index + 1 < len(layers) and layers[index + 1].phase == "liquid":
        return f"an ocean lies at the surface or under a shell, but {named(index + 1)} above it is a liquid"
    for other in (i for i, layer in enumerate(layers) if varies(layer)):
        return f"an ocean needs a spherical body, but {named(other)} varies laterally; make it a liquid"
    return None


def _neighbour_rules(layers: Sequence[Any], index: int) -> Iterator[Rule]:
    layer = layers[index]
    yield Rule("name", layer.name, isinstance(layer.name, str | None), "text")
    if index > 0:
        below = layers[index - 1].radius
        shown = f" ({below:g} m)" if isinstance(below, int | float) else ""
        wanted = f"above that of the layer below{shown}, since layers go from the centre outward"
        yield Rule("radius", layer.radius, layer.radius > below, wanted)
    if getattr(layer, "open_top", False):
        under_liquid = index + 1 < len(layers) and layers[index + 1].phase == "liquid"
        yield Rule("open_top", True, under_liquid, "false unless the next layer out is a liquid")
