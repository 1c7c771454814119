"""Oceans in model files, studies and the command, and what is refused."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide.sweep.kernel import kernel_of
from tests.bodies import ENCELADUS, EUROPA, ORBIT, conducting_moon, molten_io, sea_moon, with_liquid
from tests.comparisons import assert_allclose

CORE, OCEAN, ICE = sea_moon().layers
RATE = ENCELADUS.frequency


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ([CORE, OCEAN, ICE, replace(OCEAN, radius=3e5, name="sea")], "one ocean, but layer 3"),
        ([OCEAN, ICE], "floor, but this one reaches the centre"),
        ([jt.Liquid(1e5, 3000), OCEAN], "floor, but this one lies on layer 0"),
        ([CORE, OCEAN, jt.Liquid(3e5, 900)], "above it is a liquid"),
        ([CORE, replace(OCEAN, drag=-1e-5)], r"layer 1 \('ocean'\): drag must be zero or positive"),
        ([CORE, replace(OCEAN, drag=None)], "drag must be given"),
        ([CORE, replace(OCEAN, drag_coefficient=0.002)], "left out beside drag"),
        ([CORE, replace(OCEAN, density=jt.Graded([1100, 1000]))], "cannot vary with depth"),
        ([CORE, OCEAN, replace(ICE, bulk=jt.Varying(1e10, {(2, 0): 0.1}))], "varies laterally"),
    ],
)
def test_an_impossible_ocean_is_refused(layers, words):
    with pytest.raises(jt.InputError, match=words):
        jt.Body(layers)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: jt.love_numbers(x, RATE), "give both the order"),
        (lambda x: jt.love_numbers(x, RATE, order=2), "and the rotation"),
        (lambda x: jt.love_numbers(x, RATE, order=3, rotation=RATE), "from -2 to 2"),
        (lambda x: jt.love_numbers(x, RATE, order=2, rotation=1), "rate in rad/s"),
        (lambda x: jt.love_numbers(x, RATE, 3, order=2, rotation=RATE), "only a tide of degree 2"),
        (lambda x: jt.love_numbers(x, RATE, load=True), "no load"),
        (lambda x: jt.love_spectrum(x, RATE, order=-2), "a cosine or a sine"),
        (lambda x: jt.radial_solution(x, RATE, 1e5), "no radial functions"),
        (lambda x: jt.libration(x, ENCELADUS), "not offered with an ocean"),
        (lambda x: jt.heating(x, replace(ENCELADUS, librating=True)), "not offered with an ocean"),
        (lambda x: jt.heating(x, jt.KeplerOrbit(RATE, 0.01, perturber_mass=1e23)), "max_degree = 2"),
        (lambda x: jt.ocean_tide(with_liquid(x, None), ENCELADUS), "needs a body that has an Ocean"),
        (
            lambda x: jt.love_numbers(sea_moon(drag_coefficient=0.002), RATE, order=0, rotation=RATE),
            "ocean_tide",
        ),
        (lambda x: jt.Solver(ocean_degree=9), "must be even"),
    ],
)
def test_what_is_not_offered_says_so(call, words):
    with pytest.raises(jt.InputError, match=words):
        call(sea_moon())


def test_data_say_what_their_order_means():
    def model(body=None, **datum):
        return jt.Model(body or sea_moon(), ENCELADUS, observed={"x": jt.Observation(0.02, 0.01, **datum)})

    with pytest.warns(jt.JaxtideWarning, match="positive order travels west"):
        model(quantity="k_real", order=2)
    with pytest.raises(jt.InputError, match="give the order"):
        model(quantity="k_real", period=1e6)
    with pytest.raises(jt.InputError, match="only a tide of degree 2"):
        model(quantity="k_real", degree=3)
    with pytest.raises(jt.InputError, match="needs an Ocean"):
        model(with_liquid(sea_moon(), None), quantity="flow_speed")


@pytest.mark.slow
def test_a_liquid_has_no_drag_and_feels_no_rotation():
    body = with_liquid(sea_moon(), False)
    with pytest.warns(jt.JaxtideWarning, match="only an Ocean feels rotation"):
        jt.love_numbers(body, RATE, order=2, rotation=RATE)
    heat = jt.heating(body, ENCELADUS)
    assert heat.drag.shape == (3,) and not heat.drag.any() and "drag" not in repr(heat)


@pytest.mark.parametrize("law", [{}, {"fluid_viscosity": 1e-3}, {"drag_coefficient": 0.002}])
def test_a_model_file_keeps_each_law(law):
    model = jt.Model(sea_moon(dynamic=None, **law), ENCELADUS, solver=jt.Solver(ocean_degree=8))
    jt.save_model(model, "sea.toml")
    assert jt.load_model("sea.toml") == model and "ocean" in repr(model.body)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("fluid_viscosity = 1e9", "viscosity = 1e9", "is its fluid_viscosity"),
        ('kind = "ocean"', 'kind = "liquid"', 'make the layer kind = "ocean"'),
        ("fluid_viscosity = 1e9", 'drag = "2 Hz"', 'write "1/s"'),
    ],
)
def test_slips_in_a_model_file_are_named(old, new, words):
    Path("io.toml").write_text(jt.load_model("io-flowing-magma")._source.replace(old, new))
    with pytest.raises(jt.InputError, match=f"ocean.*{words}"):
        jt.load_model("io.toml")


@pytest.mark.parametrize(("path", "is_batched"), [("ocean.fluid_viscosity", False), ("ocean.density", True)])
def test_a_sweep_over_drag_repeats_no_radial_solve(monkeypatch, path, is_batched):
    from jaxtide.tides import ocean

    class Seen(Exception):
        pass

    def look(problem, terms, *inputs):
        raise Seen(any(type(x).__name__ == "BatchTracer" for x in jax.tree.leaves(inputs)))

    monkeypatch.setattr(ocean, "solve_compliance", look)
    values = np.array([3e3, 3.1e3])
    kernel = kernel_of(jt.load_model("io-flowing-magma"), {path: values}, ())
    with pytest.raises(Seen, match=str(is_batched)):
        jax.eval_shape(jax.vmap(kernel.at), values[:, None])


@pytest.mark.slow
def test_a_sweep_holds_the_drag_and_every_kind_of_datum():
    observed = {
        "own": jt.Observation(0.02, 0.01, "k_real"),
        "slow": jt.Observation(0.02, 0.01, "h_real", frequency=RATE / 3, order=0),
        "sea": jt.Observation(1e9, 1e8, "power", layer="ocean", mechanism="drag"),
    }
    solver = jt.Solver(ocean_degree=12)
    model = jt.Model(sea_moon(thickness=40e3), ENCELADUS, observed=observed, solver=solver)
    with pytest.warns(jt.JaxtideWarning) as said:
        sweep = jt.sweep_grid(model, {"ocean.drag": [-1.0, 1e-6, 1e-3]}, progress=False)
    assert "drag heat at 1 of 3 points may be off" in " ".join(str(x.message) for x in said)
    assert sweep.status.values.tolist() == [jt.Status.INVALID_INPUT, 0, 0]
    point, body = sweep.isel({"ocean.drag": 2}), sea_moon(1e-3, 40e3)
    k = jt.love_numbers(body, RATE, order=np.array([-2, 0, 2]), rotation=RATE, solver=solver).k
    assert_allclose(point.predicted_own, (k @ np.array([147, 18, 3])).real / 168)
    assert_allclose(
        point.predicted_slow, jt.love_numbers(body, RATE / 3, order=0, rotation=RATE, solver=solver).h.real
    )
    assert_allclose(
        [point.predicted_sea, point.power_drag], jt.heating(body, ENCELADUS, solver=solver).drag[1]
    )


@pytest.mark.slow
def test_the_command_solves_and_maps_an_ocean(command):
    result = json.loads(command("solve", "io-flowing-magma", "--json").out)
    assert [x["direction"] for x in result["ocean"]["orders"]] == ["east", "east", "standing", "west", "west"]
    assert_allclose(result["ocean"]["drag"], 12 * 1e9 / 3290 / 1e4**2)
    assert "error of the drag heat" in command("solve", "io-flowing-magma").out
    assert "% of the drag heat" in command("map", "io-flowing-magma", "-o", "map.nc").out
    flux = xr.load_dataset("map.nc").drag[:, :-1]
    mean = flux.weighted(np.cos(np.radians(flux.latitude))).mean()
    assert_allclose(4 * np.pi * result["radius"] ** 2 * mean, result["power"]["drag"], rtol=1e-3)
    assert "no --load" in command("solve", "io-flowing-magma", "--load", code=2).err


@pytest.mark.slow
@pytest.mark.exhaustive
def test_layers_settle_with_an_ocean():
    *inside, water, ice = conducting_moon().layers
    moon = jt.Body([*inside, jt.Ocean(water.radius, water.density, 1e-9), ice], dynamic=False)
    states = [jt.conduction_equilibrium(x, EUROPA, -1, 651.0, 1) for x in (moon, with_liquid(moon, False))]
    assert_allclose(states[0].power, states[1].power, rtol=0.01)
    *inside, crust = molten_io().layers
    io = jt.Body([*inside, jt.Ocean(inside[-1].radius + 5e3, 3000.0, 1e-4), crust], dynamic=False)
    state = jt.melt_equilibrium(io, ORBIT, "mantle", 4e5)
    assert state.status == 0 and 0 < state.mean_melt_fraction < 0.3


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_fit_finds_the_drag(optimised):
    truth = sea_moon(3e-4, 3e3, True)
    power = float(jt.heating(truth, ENCELADUS).drag[1])
    free, observed = (
        {"ocean.drag": jt.LogUniform(1e-5, 1e-3)},
        {"power_drag": jt.Observation(power, power / 100)},
    )
    fit = jt.fit(jt.Model(sea_moon(1e-4, 3e3, True), ENCELADUS, free, observed), starts=4)
    assert_allclose([fit.parameters["ocean.drag"], fit.predicted["linear_drag"]], 3e-4, rtol=1e-4)
    assert "drag error" in repr(fit) and "the Coriolis force in the ocean" in repr(fit)
