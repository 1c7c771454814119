"""The programs that an accelerator would get, run on the CPU."""

import re
from contextlib import contextmanager
from functools import partial
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtide as jt
from jaxtide.inversion.descent import Objective
from jaxtide.lateral.spherical import _inverse
from jaxtide.numerics import devices
from jaxtide.numerics.xla import compiler_options
from jaxtide.storage import bulk
from jaxtide.sweep.points import make_points
from jaxtide.sweep.run import Job
from tests.bodies import (
    ENCELADUS,
    MELT,
    ORBIT,
    icy_moon,
    molten_io,
    porous_io,
    power_from_k2,
    sphere,
    sphere_k2,
)
from tests.comparisons import assert_allclose


@contextmanager
def accelerator(memory):
    """Trace as for a GPU with so many bytes. The precision changes no number, but keeps its traces apart."""
    with (
        mock.patch.multiple(devices, platform=lambda: "gpu", device_bytes=lambda: memory),
        jax.default_matmul_precision("highest"),
    ):
        yield


def on_accelerator(memory, function, *batch):
    """The results, and the text of their program. It must lower for CUDA with no call back to the host."""
    with accelerator(memory):
        traced = jax.jit(jax.vmap(function)).trace(*batch)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert "callback" not in text and "xla_cpu_small_call" not in text
        return traced.lower().compile()(*batch), text


def k2(viscosity):
    return jt.love_numbers(sphere(viscosity=viscosity), ORBIT.frequency).k


def shear_heat(viscosity):
    return jt.heating(sphere(viscosity=viscosity), ORBIT).shear[0]


def blocks_in(text, shape):
    """The sizes that stand at the star, among a program's arrays of this shape."""
    return {int(x) for x in re.findall(f"<{shape.replace('*', '([0-9]+)')}xcomplex", text)}


@pytest.mark.parametrize(("memory", "is_whole"), [(1e9, True), (3e6, False)])
def test_as_much_of_a_batch_is_in_flight_as_memory_holds(memory, is_whole):
    viscosity = np.geomspace(1e12, 1e18, 501 + is_whole)
    found, text = on_accelerator(memory, k2, viscosity)
    assert_allclose(found, sphere_k2(viscosity), rtol=1e-5)
    block = max(blocks_in(text, "6x9x*"))
    assert block == len(viscosity) if is_whole else 1 < block < len(viscosity)


@pytest.mark.slow
def test_general_derivatives_come_in_equal_blocks():
    viscosity = np.geomspace(1e12, 1e18, 7)
    found, text = on_accelerator(2e7, jax.grad(shear_heat), viscosity)
    exact = jax.vmap(jax.grad(lambda x: power_from_k2(sphere_k2(x), 1800e3)))(viscosity)
    assert_allclose(found, exact, rtol=1e-4)
    (block,) = blocks_in(text, "*x[0-9]{3}x6x6x1")
    assert 1 < block < 7


def test_the_estimate_of_memory_counts_what_is_held_at_once():
    def two_at_once(x):
        for _ in range(10):
            x = jnp.sin(x)
        return x

    with accelerator(3 * 16e3 * 10.5):
        assert devices.members_that_fit(two_at_once, np.ones(1000)) == 10
        assert devices.members_that_fit(jax.jit(two_at_once), np.ones(1000)) == 10
        assert devices.members_that_fit(two_at_once, np.ones(100_000)) == 1


def test_the_memory_is_that_of_the_smallest_accelerator(monkeypatch):
    def device(platform, stats):
        return mock.Mock(platform=platform, memory_stats=lambda: stats)

    found = [device("gpu", {"bytes_limit": 30e9}), device("gpu", {"bytes_limit": 12e9})]
    monkeypatch.setattr(jax, "local_devices", lambda: found)
    assert devices.device_bytes() == 12e9
    found.append(device("gpu", None))
    assert devices.device_bytes() == 8e9


def test_a_default_device_overrides_the_backend(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert devices.on_accelerator() and compiler_options(brief=True) == {}
    with jax.default_device(devices.host_device()):
        assert not devices.on_accelerator() and devices.accelerator() is None


def test_lateral_matrices_are_inverted_together():
    matrices = np.random.default_rng(0).normal(size=(3, 2, 5, 5)) + 1j * np.eye(5)
    with accelerator(1e9):
        assert_allclose(_inverse(matrices), np.linalg.inv(matrices))


def test_a_sweep_of_equilibria_takes_larger_chunks():
    model = jt.Model(jt.Body(molten_io().layers, dynamic=False), ORBIT, equilibrium=jt.MeltBalance(**MELT))
    points = make_points({"mantle.grain_size": np.geomspace(1e-4, 1e-2, 20_000)}, True)
    job = partial(Job, model, points, False, 16_384, False)
    with accelerator(1e9):
        assert job().chunk_size == 16_384
    assert job().chunk_size == 1024


def sized(factor, rows):
    return {"value": factor * rows[:, 0], "batch": jnp.full(len(rows), len(rows))}


@pytest.mark.parametrize(
    ("has_one", "solves", "rows", "batch"),
    [(True, 4096, 600, 256), (True, 4096, 5, 4), (True, 1, 600, 4), (False, 4096, 600, 4)],
    ids=["large", "lone", "too little work in all", "no accelerator"],
)
def test_only_large_batches_of_a_long_run_go_to_an_accelerator(monkeypatch, has_one, solves, rows, batch):
    monkeypatch.setattr(bulk, "accelerator", lambda: has_one and devices.host_device())
    monkeypatch.setattr(bulk, "core_count", lambda: 2)
    points = np.arange(float(rows))[:, None]
    found = bulk.in_bulk(sized, 3.0, (4, 1), solves, 50_000)(points)
    assert_allclose(found["value"], 3 * points[:, 0])
    assert set(found["batch"]) == {batch}


def test_a_fit_has_the_same_slopes_in_a_batch():
    free, data = {"x": jt.LogUniform(1e13, 1e17)}, {"k2_imag": jt.Observation(-0.01, 0.5)}
    problem = jt.Inversion(lambda values: sphere(viscosity=values["x"]), ORBIT, free, data)
    places = np.linspace(0.1, 0.9, 5)
    with accelerator(1e9):
        found = Objective(problem, problem.solver, 1).evaluate(places[:, None])
    exact = jax.vmap(jax.grad(lambda x: sphere_k2(10 ** (13 + 4 * x)).imag / 0.5))(places)
    assert_allclose(found["jacobian"][:, 0, 0], exact, rtol=1e-4)


def darcy_heat(viscosity):
    return jt.heating(porous_io(viscosity), ORBIT).darcy[2]


def lateral_heat(coefficient):
    body = sphere(viscosity=jt.Varying(1e15, {(2, 0): coefficient}, True))
    return jt.heating(body, ORBIT, solver=jt.Solver(lateral_degree=10)).total


def settled_power(grain_size):
    return jt.melt_equilibrium(molten_io(0.02, grain_size), ORBIT, **MELT).power


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "batch", "memory"),
    [
        (jax.value_and_grad(darcy_heat), [1e12, 1e14, np.nan, 1e16, 1e18], 6e7),
        (lateral_heat, [0.05, 0.1, 0.2], 1e10),
        (settled_power, [5e-5, 3.7e-4, 1e-3, 1e-2], 1e10),
    ],
    ids=["porous", "lateral", "equilibrium"],
)
def test_whole_models_give_the_numbers_of_the_cpu(function, batch, memory):
    found, _ = on_accelerator(memory, function, np.array(batch))
    found, expected = np.array(found), np.array(jax.jit(jax.vmap(function))(np.array(batch)))
    solved = np.isfinite(expected)
    assert solved.mean() > 0.7 and (np.isfinite(found) == solved).all()
    assert_allclose(found[solved], expected[solved], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_libration_and_its_gradient_are_those_of_the_cpu():
    swing = jax.value_and_grad(lambda x: jt.libration(icy_moon(thickness=x), ENCELADUS).displacement[-1])
    thickness = np.linspace(10e3, 30e3, 5)
    assert_allclose(on_accelerator(2**33, swing, thickness)[0], jax.vmap(swing)(thickness), rtol=1e-9)
