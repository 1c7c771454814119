"""Do complex arithmetic on separate planes of real and imaginary parts.

XLA keeps each real part beside its imaginary one, and a CPU then spends half of its time shuffling them. In
planes a batch fills the vector registers, and a product with a real number is half the work. The function is
traced as it is written, and its operations are then done again, plane by plane.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree

from jaxtide.numerics.arrays import MaybeNone, Values
from jaxtide.numerics.xla.fusing import fusion_barrier

_LINEAR = frozenset(
    """
    broadcast_in_dim concatenate copy dynamic_slice dynamic_update_slice gather neg pad reduce_sum reshape
    select_n slice split squeeze stack transpose unstack
    """.split()  # noqa: SIM905
)
"""The operations that do the same to either plane."""


class _Planes(NamedTuple):
    real: Values
    imag: Values | MaybeNone
    """None where it is known to be zero."""


def in_planes(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """`function(*arguments)`, for a function that will not be differentiated or batched."""
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    results = _evaluate(program, [_split(x) for x in jax.tree.leaves(arguments)])
    return jax.tree.unflatten(jax.tree.structure(shapes), map(_joined, results))


def _split(value: Values) -> PyTree:
    if not jnp.iscomplexobj(value):
        return value
    if isinstance(value, jax.core.Tracer):
        return _Planes(value.real, value.imag)
    known = np.asarray(value)
    return _Planes(known.real, known.imag if known.imag.any() else None)


def _filled(value: PyTree) -> PyTree:
    is_real = isinstance(value, _Planes) and value.imag is None
    return value._replace(imag=jnp.zeros(jnp.shape(value.real))) if is_real else value


def _joined(value: PyTree) -> Values:
    return lax.complex(*_filled(value)) if isinstance(value, _Planes) else value


def _evaluate(program: Any, inputs: Sequence[PyTree]) -> list[PyTree]:
    known = dict(zip(program.jaxpr.constvars, map(_split, program.consts), strict=True))
    known |= zip(program.jaxpr.invars, inputs, strict=True)

    def read(variable: Any) -> PyTree:
        return _split(variable.val) if hasattr(variable, "val") else known[variable]

    for operation in program.eqns:
        results = _apply(operation, [read(x) for x in operation.invars])
        for variable, result in zip(operation.outvars, results, strict=True):
            known[variable] = jax.tree.map(partial(_broadcast, variable.aval.shape), result)
    return [read(x) for x in program.jaxpr.outvars]


def _broadcast(shape: tuple[int, ...], plane: Values) -> Values:
    return plane if jnp.shape(plane) == shape else jnp.broadcast_to(plane, shape)


def _apply(operation: Any, values: list[PyTree]) -> Sequence[PyTree]:
    options = operation.params

    def filled(program: Any, *inputs: PyTree) -> list[PyTree]:
        return [_filled(x) for x in _evaluate(program, inputs)]

    match operation.primitive.name, values:
        case "optimization_barrier", _:
            return fusion_barrier(values)
        case "jit", _:
            results = _evaluate(options["jaxpr"], values)
            return fusion_barrier(results) if "inlineable" in (operation.ctx.xla_metadata or ()) else results
        case "reshard", _:  # each device runs this on its own part, and a kernel could not hold it
            return values
        case "custom_jvp_call", _:
            return _evaluate(options["call_jaxpr"], values)
        case "cond", [index, *operands]:
            return lax.switch(index, [partial(filled, x, *operands) for x in options["branches"]])
        case "while", _:
            first, second = np.cumsum([options["cond_nconsts"], options["body_nconsts"]])
            return lax.while_loop(
                lambda state: filled(options["cond_jaxpr"], *values[:first], *state)[0],
                lambda state: filled(options["body_jaxpr"], *values[first:second], *state),
                [_filled(x) for x in values[second:]],
            )
        case "complex", [real, imag]:
            return [_Planes(real, imag)]
        case "convert_element_type", [x] if options["new_dtype"] == np.complex128:
            return [x if isinstance(x, _Planes) else _Planes(jnp.asarray(x, float), None)]
        case ("real" | "imag") as part, [x]:
            return [getattr(_filled(x), part)]
        case "add" | "add_any", [_Planes() as a, b]:
            return [_Planes(*map(_sum, a, b))]
        case "sub", [_Planes() as a, b]:
            return [_Planes(*map(_difference, a, b))]
        case "mul", [_Planes() as a, b]:
            real = _difference(_product(a.real, b.real), _product(a.imag, b.imag))
            return [_Planes(real, _sum(_product(a.real, b.imag), _product(a.imag, b.real)))]
        case name, _ if name in _LINEAR and any(isinstance(x, _Planes) for x in values):
            return _by_plane(operation, values)
    return [_split(x) for x in _bind(operation, [_joined(x) for x in values])]


def _by_plane(operation: Any, values: list[PyTree]) -> list[_Planes]:
    real = _bind(operation, [x.real if isinstance(x, _Planes) else x for x in values])
    if all(x.imag is None for x in values if isinstance(x, _Planes)):
        return [_Planes(x, None) for x in real]
    imag = _bind(operation, [_filled(x).imag if isinstance(x, _Planes) else x for x in values])
    return list(map(_Planes, real, imag))


def _bind(operation: Any, values: list[Values]) -> list[Values]:
    primitive = operation.primitive
    with operation.ctx.manager:
        results = primitive.bind(*values, **primitive.get_bind_params(operation.params))
    return results if primitive.multiple_results else [results]


def _sum(first: Values, second: Values) -> Values:
    return second if first is None else first if second is None else lax.add(first, second)


def _difference(first: Values, second: Values) -> Values:
    return first if second is None else lax.neg(second) if first is None else lax.sub(first, second)


def _product(first: Values, second: Values) -> Values:
    return None if first is None or second is None else lax.mul(first, second)
