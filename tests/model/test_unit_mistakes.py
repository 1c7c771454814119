"""What a new user may type by mistake, and what results look like when they are printed."""

import pickle
import warnings
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import jaxtide as jt
from jaxtide.files.models.model_file import parse_model
from jaxtide.files.models.quantities import to_si
from jaxtide.study.description import describe, model_text
from jaxtide.sweep.points import make_points
from jaxtide.sweep.run import Job
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES

SPHERE = """[orbit]
period = "42 h"
eccentricity = 0.004
[[layer]]
name = "rock"
kind = "solid"
radius = 1.8e6
density = 3500
shear = { rheology = "maxwell", modulus = 6e10, viscosity = 1e16 }
"""
BODY = jt.Body([jt.Solid(1.8e6, 3500, jt.Maxwell(6e10, 1e16), name="rock")])


@contextmanager
def warned(*messages):
    """Exactly these warnings, each of which points at this file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    ours = [x for x in caught if x.category is jt.JaxtideWarning]
    assert len(ours) == len(messages), [str(x.message) for x in ours]
    for found, message in zip(ours, messages, strict=True):
        assert message in str(found.message) and found.filename == __file__


def melt(**changes):
    return replace(jt.load_model("io-juno").body.layers[2], **changes)


def test_python_warns_of_what_a_file_would_refuse():
    with warned("layer 0: radius: 700 looks like a value in km", "layer 1: shear.modulus: 60 looks like a"):
        jt.Body([jt.Liquid(700, 7000), jt.Solid(1.8e6, 3300, jt.Maxwell(60, 1e20))])
    with warned("density: 3.3 looks like a value in g/cm^3"):
        jax.eval_shape(lambda x: jt.Body([jt.Solid(1.8e6, jt.Graded([3500, 3.3]), x)]).mass, 6e10)
    with warned("rock.radius: 1800 looks like a value in km"):
        parse_model(SPHERE).at({"rock.radius": 1800})


def test_what_is_meant_gives_no_warning():
    Path("small.toml").write_text(SPHERE.replace("1.8e6", '"500 m"'))
    with warned():
        jt.load_model("small.toml").at({"rock.density": 2000})
        jt.Body([jt.Solid(1e3 * (1 + i) ** 2, 3000, 6e10) for i in range(20)])
        for name in ("io-juno", "europa", "moon"):
            jt.load_model(name)


def test_python_warns_where_the_theory_is_strained():
    with warned("leading order in the eccentricity, and 0.3"):
        jt.Orbit(1e-5, 0.3, leading_order=True)
    layer = melt(biot_exponent=0.001)
    with warned("is below the porosity"):
        jt.Body([layer])


@pytest.mark.parametrize("is_grid", [True, False])
@pytest.mark.parametrize(
    ("values", "messages"),
    [
        ({"orbit.eccentricity": [0, 0.2, 1.5]}, []),
        ({"orbit.frequency": [1e-5, 1e-3]}, ["inertia is included"]),
        ({"asthenosphere.biot_exponent": [1, 1e-3], "core.radius": [7e5, 8e5]}, ["below the porosity"]),
        ({"mantle.shear.modulus": [10, 60]}, ["60 looks like a value in GPa", "inertia is included"]),
        ({"orbit.eccentricity": [0, 0.05], "mantle.shear.viscosity": [1e16, 1e20]}, []),
    ],
)
def test_sweeps_warn_of_the_values_that_they_reach(values, messages, is_grid):
    model = jt.load_model("io-juno")
    with warned(*messages):
        Job(model, make_points(values, is_grid), False, 16, False)


def test_the_command_warns_once_of_a_swept_value(command):
    Path("rock.toml").write_text(SPHERE.replace("[orbit]", "[orbit]\nleading_order = true"))
    printed = command("sweep", "rock.toml", "--vary", "orbit.eccentricity=lin:0:0.5:3", "-o", "e.nc", "-q")
    assert printed.err.count("WARNING") == 1 and "0.5 is not small" in printed.err


@pytest.mark.parametrize(
    ("section", "message"),
    [
        (
            '[mass]\nvalue = 8.9e25\nsolve_for = "rock.density"',
            "mass: 8.9e+25 kg would make the mean density",
        ),
        ("[observed]\nmass = { value = 8.9e25, sigma = 1e22 }", "is it in grams?"),
        ("[observed]\npower = { value = 105, sigma = 12 }", "power: value: 105 looks like a value in TW"),
        ('[observed]\npower = { value = "105 TW", sigma = 12 }', "power: sigma: 12 looks like a value in TW"),
    ],
)
def test_masses_and_powers_in_other_units(section, message):
    Path("rock.toml").write_text(SPHERE + section)
    with warned(message):
        model = jt.load_model("rock.toml")
    with warned(message):
        jt.Model(BODY, model.orbit, observed=model.observed, mass=model.mass, solve_for=model.solve_for)


def test_units_as_geophysicists_type_them():
    for text in (
        "1e21 Pas",
        "1e21 Pa.s",
        "1e21 Pa-s",
        "10^21 Pa·s",
        "1 × 10²² P",
        "1e12 GPas",
        "1e21 kg/(m s)",
    ):
        assert to_si(text, "Pa s") == 1e21
    for text in ("1000 mD", "1000 md", "1 D", "1 Darcy"):
        assert to_si(text, "m^2") == pytest.approx(9.869233e-13, rel=1e-6, abs=0)
    assert {to_si(x, "kg/m^3") for x in ("3 gcc", "3 gm/cc", "3 gcm-3", "3000 kg m^{-3}")} == {3000}
    for text, message in [("60 Pas", "cannot be converted"), ("60 000 MPa", "thousands separator")]:
        with pytest.raises(jt.InputError, match=message):
            to_si(text, "Pa")


def test_a_normal_prior():
    text = SPHERE + '[free]\n"rock.density" = { normal = ["1 g/cc", "0.5 g/cc"] }\n'
    model = parse_model(text + "[observed]\nmass = { value = 8e22, sigma = 1e22 }")
    assert model.free == {"rock.density": jt.Normal(1000, 500)}
    assert parse_model(model_text(replace(model))) == model
    with warned("2.28% of the normal prior is cut off"):
        prior = jt.Inversion.from_model(model).free["rock.density"]
    shares = np.array([0.01, 0.5, 0.99])
    assert_allclose(prior.quantile(shares), stats.truncnorm(-2, np.inf, 1000, 500).ppf(shares))
    assert_allclose(jt.Normal(3, 2).quantile(shares), stats.norm(3, 2).ppf(shares))
    for old, new, message in [
        ('"0.5 g/cc"', "0.5", "give sigma one too"),
        ("normal", "lognormal", "no log-"),
    ]:
        with pytest.raises(jt.InputError, match=message):
            parse_model(text.replace(old, new))


def test_short_tables():
    posterior = jt.Posterior.load(FIXTURES / "posterior-2.nc")
    shells = jt.Body([jt.Solid(1e4 * (i + 1), 3000, 6e10, name=f"<{i}>") for i in range(100)])
    model, heat = jt.load_model("io-pooled-melt"), jt.heating(BODY, jt.Orbit(4e-5, 0.004))
    best = jt.Optimum({"x": 1.5}, {"x": 0.25}, (), (), {}, {"Q": 11.0}, 0.1, 3)
    fit = jt.Fit(
        **vars(best), optima=(best,), acceptable=True, observed={"Q": jt.Observation(12, 3)}, units={"x": "m"}
    )
    for thing, word in [
        (model.body, "0.01 to 0.2"),
        (shells, "..."),
        (model, "log_uniform [1e+15, 1e+22]"),
        (heat, f"{heat.total:.5g}"),
        (heat, "rock"),
        (best, "0.25"),
        (fit, "Best fit"),
        (posterior, "R-hat"),
    ]:
        text, page = repr(thing), thing._repr_html_()
        assert text == str(thing) and text.count("\n") < 50 and "<table>" in page
        assert word in text and word in page
    assert "&lt;99&gt;" in shells._repr_html_()
    assert pickle.loads(pickle.dumps(heat)).total == heat.total


def test_what_has_no_table_prints_its_fields():
    printed = []
    jax.eval_shape(lambda body: printed.append(repr(body)), BODY)
    for change in (lambda x: None, lambda x: -x, lambda x: np.stack([x, x])):
        printed.append(repr(jax.tree.map(change, BODY)))
    assert all(text.startswith("Body(layers=(Solid(radius=") for text in printed)

    class Own(jt.Maxwell):
        pass

    model = jt.Model(BODY.with_rheology(0, Own), jt.Orbit(1e-5))
    assert "viscosity=1e+16" in describe(model)


def test_a_thickness_may_leave_nothing_of_the_layer_below():
    with pytest.raises(jt.InputError, match="nothing is left of the layer under it"):
        jt.load_model("io-juno").at({"asthenosphere.thickness": 900e3})
