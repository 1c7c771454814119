"""Plain numbers that are impossible are refused. JAX arrays give NaN, whether they are traced or not."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

import jaxtide as jt
from tests.bodies import ORBIT, solid_io, sphere
from tests.comparisons import assert_allclose


def layered(core=500e3, density=3000.0, modulus=60e9):
    shell = jt.Solid(1800e3, 3000.0, jt.Graded([modulus, 60e9]))
    return jt.Body([jt.Liquid(core, 6000.0), jt.Solid(1000e3, density, 60e9), shell])


def totals(body):
    return jnp.array([body.mass, body.moment_of_inertia, body.solid_moment_of_inertia, body.densities[0]])


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("core", 5e5, 1.4e6), ("density", 3e3, -3e3), ("modulus", 6e10, -1)]
)
def test_an_impossible_body_has_no_mass(name, good, bad):
    def of(value):
        return totals(layered(**{name: value}))

    with pytest.raises(jt.InputError, match="must be"):
        of(bad)
    assert np.isnan(jax.jit(of)(float(bad))).all() and np.isnan(of(jnp.array(bad, float))).all()
    assert_allclose(jax.jit(of)(good), of(good))
    batch = jax.vmap(lambda x: layered(**{name: x}))(jnp.array([good, bad], float))
    assert np.isnan(batch.mass).tolist() == [False, True]


def test_eager_jax_arrays_give_a_status():
    bad, body = jnp.array(-1.0), solid_io()
    model = jt.Model(body, ORBIT, mass=8.9e22, solve_for="layer0.density")
    for solve in (
        lambda: jt.love_numbers(solid_io(bad), ORBIT.frequency),
        lambda: jt.love_numbers(body, 0 * bad),
        lambda: jt.love_numbers(model.build({"layer1.density": jnp.array(2e4)})[0], ORBIT.frequency),
        lambda: jt.love_numbers(model.build({"layer2.thickness": jnp.array(2e6)})[0], ORBIT.frequency),
        lambda: jt.heating(body, jt.Orbit(ORBIT.frequency, bad)),
    ):
        with pytest.warns(jt.JaxtideWarning, match="the result is NaN"):
            assert solve().status == jt.Status.INVALID_INPUT
    assert not jt.Body([jt.Solid(1e6, 3e3, jt.Varying(6e10, {(2, 0): 2 * bad}))]).is_valid()
    assert np.isnan(jt.Graded([1.0, 2.0]).value_at(bad))


def test_a_numpyro_model_of_your_own_starts_from_any_seed():
    def model():
        body = layered(numpyro.sample("core", dist.Uniform(500e3, 1500e3)))
        numpyro.sample("inertia", dist.Normal(body.moment_of_inertia, 0.01, validate_args=False), obs=0.38)

    for seed in range(4):
        assert numpyro.infer.util.initialize_model(jax.random.key(seed), model).param_info.z["core"] < 0


def test_complex_numbers_are_refused():
    body, frequency = sphere(), 3e-5 - 2e-5j
    for solve in (
        lambda: jt.love_numbers(body, frequency),
        lambda: jt.love_numbers(body, [1e-5, frequency]),
        lambda: jax.jit(jt.love_numbers)(body, jnp.array([frequency])),
        lambda: jt.love_spectrum(body, np.array(frequency)),
        lambda: jt.radial_solution(body, frequency, 1e6),
        lambda: jt.Orbit(frequency),
        lambda: jt.Model(body, ORBIT).at({"orbit.frequency": np.complex128(frequency)}),
        lambda: jt.heat_profile(body, ORBIT, np.array([1e6 + 1j])),
        lambda: jt.heat_flux(body, ORBIT, 0.0, 1j),
        lambda: jt.tidal_fields(body, ORBIT, 1e6, 0.0, 0.0, 1j),
    ):
        with pytest.raises(jt.InputError, match="real"):
            solve()


@dataclass(frozen=True)
class Backward(jt.Rheology):
    modulus: float

    def compliance(self, frequency):
        return (1 + 0.02j) / self.modulus


def test_a_law_of_the_wrong_sign_is_named():
    with pytest.warns(jt.JaxtideWarning, match="'rock'.*shear: Backward's compliance has a positive") as said:
        love = jt.love_numbers(jt.Body([jt.Solid(1800e3, 3500.0, Backward(60e9), name="rock")]), 1e-5)
    assert love.status == jt.Status.INVALID_INPUT and "plain numbers" not in str(said[0].message)
