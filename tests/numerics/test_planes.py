"""Large batches on a CPU are solved in planes of real and imaginary parts."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxtide as jt
from jaxtide.numerics import batching
from jaxtide.numerics.linalg import inverse
from jaxtide.numerics.xla import in_planes
from tests.bodies import ORBIT, porous_io, sphere, sphere_k2
from tests.comparisons import assert_allclose


def in_a_loop(z, x):
    def turn(state):
        count, value = state
        return count + 1, lax.cond(count % 2 == 0, lambda: 1j * value - x, lambda: x - value * z)

    return lax.while_loop(lambda state: state[0] < 4, turn, (0, x + 0j))[1]


OPERATIONS = {
    "arithmetic": lambda z, x: (z * z - x) * (2 - 3j) + (x - z) * x - (x + 0j) * (x + 0j),
    "parts": lambda z, x: lax.complex((x + 0j).imag + z.imag, (z * z).real),
    "moves": lambda z, x: jnp.pad(jnp.where(x > 0, z, x)[::2], 1, constant_values=1j).sum(0).T,
    "rows": lambda z, x: lax.dynamic_update_index_in_dim(x + 0j, z[np.array([2, 0])].sum(0), 1, 0),
    "a loop": in_a_loop,
    "barriers": lambda z, x: inverse(z + 4 * np.eye(3)[..., None]),
    "without a rule": lambda z, x: jnp.exp(z) / z.conj() + abs(z),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_planes_change_no_result(name):
    x, *parts = np.random.default_rng(0).normal(size=(3, 3, 3, 4))
    z, function = parts[0] + 1j * parts[1], OPERATIONS[name]
    assert_allclose(jax.jit(lambda *x: in_planes(function, *x))(z, x), jax.jit(function)(z, x), rtol=1e-12)


def has_planes(lowered):
    """Whether the equations of a step are real arrays."""
    return "<6x9x80xf64>" in (text := lowered.as_text()) or "<8x12x32xf64>" in text


def test_a_large_batch_is_vectorised_and_a_bad_member_stays_alone():
    viscosity = np.geomspace(1e12, 1e18, 4160)
    viscosity[1234] = -1
    solve = jax.jit(jax.vmap(lambda x: jt.love_numbers(sphere(viscosity=x), ORBIT.frequency)))
    lowered, good = solve.lower(viscosity), viscosity > 0
    love = lowered.compile()(viscosity)
    assert has_planes(lowered) and (love.status == ~good * jt.Status.INVALID_INPUT).all()
    assert_allclose(love.k[good], sphere_k2(viscosity[good]), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("is_graded", [False, True])
def test_vectorised_heat_and_gradients_are_those_of_a_small_batch(monkeypatch, is_graded):
    def build(viscosity):
        body = porous_io(jt.Graded([viscosity, 9 * viscosity], log=True) if is_graded else viscosity)
        return jt.Body(body.layers, dynamic=is_graded)

    def work(x):
        if is_graded:
            return jt.heating(build(x), ORBIT).darcy[2]
        return jax.grad(lambda x: jt.love_numbers(build(x), ORBIT.frequency).h.imag)(x)

    viscosity = np.geomspace(1e8, 1e20, 64)
    monkeypatch.setattr(batching, "FEWEST_VECTORISED", 64)
    lowered = jax.jit(jax.vmap(work)).lower(viscosity)
    assert has_planes(lowered)
    assert_allclose(lowered.compile()(viscosity)[::9], lax.map(work, viscosity[::9]), rtol=1e-7)
