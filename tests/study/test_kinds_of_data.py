"""Data of layers, paths, sums and functions, and what results hold of each layer."""

import json
import re
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtide as jt
from jaxtide.files.models.model_file import parse_model
from jaxtide.study.builder import builder_of
from jaxtide.study.observations import Meaning
from jaxtide.study.prediction import Wanted, predict
from jaxtide.study.quantities import QUANTITIES, Quantity
from jaxtide.tides.response import OWN_TIDE, Needs
from tests.bodies import ORBIT, solid_io, sphere
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES, LIQUID

MODEL = jt.load_model(FIXTURES / "model-9.toml")
FREE = {"x": jt.Uniform(1, 2)}


def test_layers_paths_and_sums_are_predicted_and_saved(command):
    found = json.loads(command("solve", FIXTURES / "model-9.toml", "--json").out)
    core, mantle, _, ice = found["layers"]
    expected = {
        "ice heat": ice["total"],
        "squeezing": mantle["compaction"],
        "ocean.thickness": 110e3,
        "iron": core["density"],
        "water": 130e3,
        "k": found["k"][0],
        "tilt factor": found["k"][0] - found["h"][0],
    }
    assert list(found["predicted"]) == list(expected) and core["density"] != 8000 and mantle["compaction"] > 0
    assert_allclose(list(found["predicted"].values()), list(expected.values()), rtol=1e-12)
    assert MODEL.observed["water"].value == 130e3 and MODEL.observed["ocean.thickness"].above == 50e3
    jt.save_model(replace(MODEL, orbit=replace(MODEL.orbit, leading_order=False)), "saved.toml")
    saved = jt.load_model("saved.toml")
    assert saved.observed == MODEL.observed and saved.orbit.leading_order is False


def with_datum(*lines):
    text = (FIXTURES / "model-9.toml").read_text()
    return parse_model(text + "\n".join(lines))


def test_a_path_needs_no_quotes_and_takes_any_case():
    model = with_datum(
        'Ice.Thickness = { below = "30 km" }', 'x = { sum = { ice.thickness = 2 }, above = "1 km" }'
    )
    assert model.observed["ice.thickness"].below == 30e3 and model.observed["x"].sum == {"ice.thickness": 2}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('x = { quantity = "power", layer = "ise", above = 1e9 }', "x: no layer 'ise'; did you mean 'ice'"),
        ('x = { quantity = "power", mechanism = "sheer", above = 1e9 }', "did you mean 'shear'"),
        ('x = { quantity = "Q", layer = "ice", above = 1 }', "Q takes no layer"),
        ('x = { quantity = "radius", mechanism = "shear", above = 1e6 }', "takes no mechanism"),
        ('power = { layer = "ice", above = 1e9 }', "of the whole body; give the datum another name"),
        ('x = { quantity = "ice.thicknes", above = 1e4 }', "did you mean 'ice.thickness'"),
        ('x = { quantity = "orbit.spin", above = 1 }', "needs a KeplerOrbit"),
        ('x = { quantity = "ice.thickness", above = 20 }', "looks like a value in km"),
        (
            'x = { sum = { "ice.thickness" = 1, "ocean.thickness" = 1 }, below = 150 }',
            "looks like a value in km",
        ),
        ("x = { sum = { x = 1 }, above = 1 }", "x is a term of itself"),
        ("x = { sum = { k2_reel = 1 }, above = 1 }", "no term 'k2_reel'; did you mean 'k2_real'"),
        ("x = { sum = {}, above = 1 }", "sum must give a weight"),
        ('x = { sum = { k2_real = 1 }, quantity = "Q", above = 1 }', "either a quantity or a sum"),
        ('x = { sum = { k2_real = 1 }, period = "1 day", above = 1 }', "a sum takes no period"),
        ("x = { sum = { torque = 1 }, above = 1 }", "torque needs a KeplerOrbit"),
        ('x = { quantity = "Q" }', "x: value, sigma must be given"),
    ],
)
def test_data_that_cannot_be_meant_are_refused(line, words):
    with pytest.raises(jt.InputError, match=re.escape(words)):
        with_datum(line)


def test_a_function_may_take_the_orbit_and_return_a_vector():
    calls = []

    def own(body, orbit):
        calls.append(1)
        return jnp.array([body.radius, orbit.frequency])

    data = {
        "pair": jt.Observation([1.8e6, 4e-5], [1e3, 1e-6], own),
        "sum": jt.Observation(0, 1e9, sum={"pair[0]": 2}),
    }
    problem = jt.Inversion(
        lambda x: sphere(viscosity=1e15 * x["x"]), ORBIT, FREE, data, {("pair[0]", "pair[1]"): 0.5}
    )
    predicted = jax.jit(problem.predict)({"x": 1.0})
    assert_allclose(
        [*predicted["pair"], predicted["pair[1]"], predicted["sum"]], [1.8e6, 4.1e-5, 4.1e-5, 3.6e6]
    )
    assert_allclose((problem.residuals(predicted) ** 2).sum(), 4 / 3 + 3.6e-3**2)
    assert len(calls) == 1
    short = replace(problem, observed={"three": jt.Observation([1, 2, 3], 1, own)}, correlations={})
    with pytest.raises(jt.InputError, match=r"must return 3 real numbers.*shape \(2,\)"):
        jax.eval_shape(short.predict, {"x": 1.0})
    with pytest.raises(jt.InputError, match="flat lists of one length"):
        jt.Observation([1, 2, 3], [1, 2], own)


def test_only_what_is_wanted_is_solved():
    def solves(*names):
        wanted = Wanted.of({name: Meaning.named(name) for name in names})
        return wanted.needs, str(
            jax.make_jaxpr(lambda x: predict(x, {}, wanted).values)(builder_of(MODEL, [], {}))
        )

    assert solves("mass", "ice.radius")[0] == Needs() and "solve_love_numbers" not in solves("mass")[1]
    assert solves("k2_real", "power")[0] == Needs((OWN_TIDE,), modes=True)
    assert solves("power_shear", "power")[0] == Needs(heat=True)


@pytest.mark.slow
def test_a_new_row_is_an_observable_and_a_check(monkeypatch):
    gravity = Quantity(
        "gravity", "m/s^2", "gravity", "body", lambda x: 6.6743e-11 * x.body.mass / x.body.radius**2
    )
    monkeypatch.setitem(QUANTITIES, "gravity", gravity._replace(limit=1.7))
    model = parse_model(LIQUID.read_text() + "gravity = { value = 1.6, sigma = 0.1 }")
    with pytest.warns(jt.JaxtideWarning, match="at 1 of 2 points is beyond its limit"):
        swept = jt.sweep_grid(model, {"core.radius": [2e5, 1.5e6]}, progress=False)
    assert_allclose(swept["predicted_gravity"], 6.6743e-11 * swept["mass"] / 1800e3**2)
    assert_allclose(swept["ocean.thickness"], [1.6e6, 3e5])
    assert_allclose(swept["core.thickness"], swept["core.radius"])
    assert swept["ocean.power"].attrs["units"] == "W" and swept["gravity"].attrs["observed"] == 1.6


def test_layers_by_name_and_copies_by_path():
    body = MODEL.body
    assert body["ice"] is body[-1] is body.layers[3]
    changed = body.at({"ice.thickness": 30e3, "mantle.shear.viscosity": 1e17})
    assert changed["ocean"].radius == 1530e3 and changed["mantle"].shear.viscosity == 1e17
    assert body["ocean"].radius == 1540e3
    slope = jax.jit(jax.grad(lambda x: body.at({"ice.density": x}).mass))(900.0)
    assert_allclose(slope, 4 / 3 * np.pi * (1560e3**3 - 1540e3**3))
    assert solid_io().at({"layer2.shear.viscosity": 1e15}) == solid_io(1e15)
    for values, words in (
        ({"ice.viscosity": 1e14}, "did you mean 'ice.shear.viscosity'"),
        ({"ice.density": -1}, "density must be positive"),
        ({"ice.thickness": 3e4, "ocean.radius": 1.5e6}, "both move the same boundary"),
    ):
        with pytest.raises(jt.InputError, match=words):
            body.at(values)
    with pytest.raises(jt.InputError, match="did you mean 'ice'"):
        body["ise"]


def test_a_map_may_be_traced_and_keeps_its_keys():
    latitude, longitude = np.linspace(-90, 90, 13), np.linspace(0, 330, 12)

    def fitted(strength):
        values = 1e15 * jnp.exp(strength * 3**0.5 * np.sin(np.radians(latitude)))[:, None] * np.ones(12)
        return jt.varying_from_map(latitude, longitude, values, 2)

    traced, slopes = jax.jit(lambda x: jax.jvp(fitted, (x,), (1.0,)))(0.3)
    assert list(traced.harmonics) and traced.harmonics.keys() == fitted(0.0).harmonics.keys()
    assert_allclose([traced.value, traced.harmonics[1, 0], slopes.harmonics[1, 0]], [1e15, 0.3, 1])
    assert len(traced.harmonics) == 8


def test_a_datum_may_use_the_names_that_results_do_and_an_orbit_with_a_default():
    observed = {
        "heat": jt.Observation(quantity="rock.power", above=0),
        "whole": jt.Observation(sum={"rock.thickness": 2}, above=0),
        "e": jt.Observation(quantity=lambda body, orbit=None: orbit.eccentricity, above=0),
    }
    body = jt.Body([replace(sphere().layers[0], name="rock")], dynamic=False)
    found = jt.Inversion(lambda _: body, ORBIT, {"x": jt.Uniform(0, 1)}, observed).predict({"x": 0.5})
    expected = [found["power"], 2 * body.radius, ORBIT.eccentricity]
    assert_allclose([found[name] for name in observed], expected, rtol=1e-7)
    assert "rock" in body and "ice" not in body
    with pytest.raises(jt.InputError, match="takes numbers by path"):
        body.at(0.5)
