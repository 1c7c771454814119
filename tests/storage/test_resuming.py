"""A stored run resumes for its own problem, and for no other."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import jaxtide as jt
from jaxtide.inversion.sample import sampling
from jaxtide.inversion.sample.checkpoint import facts_of, identify
from jaxtide.inversion.sample.target import Target
from jaxtide.radial import outcome as own_laws
from jaxtide.storage.atomic import load_arrays, save_arrays
from jaxtide.storage.identity import changed_facts, changed_result
from jaxtide.sweep.old_parts import old_digest
from jaxtide.sweep.parts import Parts
from jaxtide.sweep.points import make_points
from tests.bodies import ORBIT
from tests.comparisons import assert_allclose
from tests.paths import FIXTURES, LIQUID, RIDGE

OF_FIXTURES = {"chains": 2, "draws": 100, "warmup": 50, "seed": 0}
MODEL = """
format_version = 7
[orbit]
frequency = 4.1e-5
[[layer]]
name = "core"
kind = "liquid"
radius = 800e3
density = 6000
[[layer]]
name = "rock"
kind = "solid"
radius = 1800e3
density = { kind = "graded", values = [3400, 3300] }
shear = { rheology = "maxwell", modulus = 60e9, viscosity = 1e15 }
bulk = 200e9
[free]
"core.radius" = { uniform = [700e3, 900e3] }
[observed]
k2_real = { value = 0.08, sigma = 0.03 }
slow = { quantity = "Q", period = 1e6, value = 11, sigma = 3 }
mass = { below = 1e23 }
[[correlation]]
between = ["k2_real", "slow"]
value = 0.3
"""


def model_of(text):
    Path("m.toml").write_text(text)
    return jt.load_model("m.toml")


def change_between(first, second):
    return changed_facts(*(facts_of(jt.Inversion.from_model(model_of(x)), {}) for x in (first, second)))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("200e9", "200.00001e9", "rock.bulk was 2e+11, and is now 200000010000"),
        ("bulk = 200e9", "", "rock.bulk was 2e+11, and is now inf"),
        ("maxwell", "andrade", "rock.shear was Maxwell, and is now Andrade"),
        ("3400, 3300]", "3400, 3300, 3300]", "a Graded of 3 values"),
        ("3300]", "3300], log = true", "rock.density.log was false"),
        ("= 7\n", "= 7\ndynamic = true\n", "dynamic was false"),
        ("[free]", "[solver]\nresolution = 2\n[free]", "solver.resolution"),
        ("[free]", '[tied]\n"rock.bulk" = "rock.shear.modulus"\n[free]', "rock.bulk"),
        ("{ uniform", "{ log_uniform", "the prior of core.radius"),
        ("900e3", "900.001e3", "the prior of core.radius"),
        ("sigma = 3", "sigma = 3.1", "the sigma of the datum slow was 3,"),
        ("1e6", "2e6", "the frequency of the datum slow"),
        ("below", "above", "limit of the datum mass"),
        ("mass = { below = 1e23 }", "", "the list of data"),
        ("value = 0.3", "value = 0.31", "the list of correlations"),
    ],
)
def test_each_edit_of_a_model_is_named(old, new, words):
    assert words in change_between(MODEL, MODEL.replace(old, new))


def test_comments_units_and_layout_are_no_edit():
    datum = "k2_real = { value = 0.08, sigma = 0.03 }\n"
    text = MODEL.replace(datum, "").replace("[[corr", f"{datum}\n# A note.\n[[corr")
    text = text.replace("1800e3", '"1800 km"').replace('"k2_real", "slow"', '"slow", "k2_real"')
    assert change_between(MODEL, text) is None


@pytest.mark.parametrize(
    ("new", "differs"),
    [([1e-20, 1 + 1e-9, np.nan, np.inf], False), ([1.00001e-20, 1, np.nan, np.inf], True)]
    + [
        (x, True) for x in ([1e-20, np.nan, np.nan, np.inf], [1e-20, 1, 1, np.inf], [1e-20, 1, np.nan, 1e300])
    ],
)
def test_results_may_differ_only_by_rounding(new, differs):
    assert bool(changed_result({"x": np.array([1e-20, 1, np.nan, np.inf])}, {"x": np.array(new)})) == differs


def test_the_sampler_refuses_an_edited_model_and_keeps_its_checkpoint():
    shutil.copy(FIXTURES / "checkpoint-3.npz", "run")
    with pytest.raises(jt.InputError, match=r"orbit.eccentricity was 0, and is now 0.01. Undo"):
        jt.sample(jt.load_model(LIQUID).at({"orbit.eccentricity": 0.01}), **OF_FIXTURES, checkpoint="run")
    assert Path("run").read_bytes() == (FIXTURES / "checkpoint-3.npz").read_bytes()


def test_the_sampler_refuses_a_prediction_that_other_numerics_gave():
    arrays = load_arrays(FIXTURES / "checkpoint-3.npz")
    arrays["probes"][list(arrays["probe_names"]).index("the prediction of k2_real")] *= 1.00001
    save_arrays(Path("run"), arrays | {"versions": ["0.9+abc"]})
    with pytest.raises(jt.InputError, match=r"another jaxtide \(0.9\+abc\).*the prediction of k2_real was"):
        jt.sample(jt.load_model(LIQUID), **OF_FIXTURES, checkpoint="run")


@pytest.mark.parametrize(
    ("version", "array", "words"),
    [
        (1, "probes", "the log prior"),
        (1, "record_lp", "the log density"),
        (3, "record_lp", "the log density"),
    ],
)
def test_the_draws_and_an_old_checkpoints_probes_are_checked_too(version, array, words):
    arrays = load_arrays(FIXTURES / f"checkpoint-{version}.npz")
    save_arrays(Path("run"), arrays | {array: arrays[array] + 0.02})
    with pytest.raises(jt.InputError, match=f"{words} was"):
        jt.sample(jt.load_model(LIQUID), **OF_FIXTURES, checkpoint="run", progress=False)


def test_an_old_checkpoint_with_no_draws_is_surveyed_again(monkeypatch):
    arrays = load_arrays(FIXTURES / "checkpoint-1.npz")
    save_arrays(Path("run"), {name: x for name, x in arrays.items() if not name.startswith("record_")})
    monkeypatch.setattr(sampling, "survey", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        jt.sample(jt.load_model(LIQUID), **OF_FIXTURES, checkpoint="run", progress=False)


@pytest.mark.slow
def test_priors_in_another_order_resume():
    model = jt.load_model(RIDGE)
    shutil.copy(FIXTURES / "checkpoint-2.npz", "run")
    with pytest.warns(jt.JaxtideWarning, match="more draws"):
        reordered = replace(model, free=dict(reversed(model.free.items())))
        resumed = jt.sample(reordered, **OF_FIXTURES, checkpoint="run", progress=False)
    for path, draws in jt.Posterior.load(FIXTURES / "posterior-2.nc").draws.items():
        assert_allclose(resumed.draws[path][:, :50], draws[:, :50], rtol=1e-12)


def own_problem(density=6000.0, factor=1.0, spread=1e5):
    return jt.Inversion(
        lambda x: jt.Body([jt.Liquid(x["radius"], density), jt.Liquid(1800e3, 3000.0)], dynamic=False),
        ORBIT,
        {"radius": dist.Normal(9e5, spread)},
        {
            "mass": jt.Observation(8e22, 1e16),
            "own": jt.Observation(0.38, 0.1, lambda body: factor * body.moment_of_inertia),
        },
    )


@pytest.fixture(scope="module")
def own_identity():
    return identify(Target(own_problem()), {}, np.zeros((1, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({}, "None"),
        ({"density": 6000.1}, "the prediction of"),
        ({"factor": 1.0001}, "the prediction of own was"),
        ({"spread": 1.001e5}, "the prior's value of radius was"),
    ],
)
def test_probes_show_an_edit_of_ones_own_function_or_prior(own_identity, edit, words):
    assert words in str(own_identity.changed_probe(Target(own_problem(**edit))))


LOSS = {"factor": 1.0}


@dataclass(frozen=True)
class ConstantQ(jt.Rheology):
    modulus: float
    quality: float

    def compliance(self, frequency):
        factor = jnp.where(self.quality > 55, LOSS["factor"], 1)  # only a part of the sweep can tell
        return (1 - factor * 1j / self.quality) / self.modulus


OWN_LAW = jt.Model(jt.Body([jt.Solid(1800e3, 3500.0, ConstantQ(60e9, 50.0), name="rock")]), ORBIT)


def cut_short(monkeypatch, sweep, chunks):
    def save(parts, index, chunk, usual=Parts.save):
        if index == chunks:
            raise KeyboardInterrupt
        usual(parts, index, chunk)

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(Parts, "save", save)
        sweep()


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.slow
def test_a_sweep_refuses_an_edit_of_ones_own_law_and_loses_nothing(monkeypatch):
    def sweep():
        axes = {"rock.shear.quality": np.linspace(10, 100, 40)}
        return jt.sweep_grid(OWN_LAW, axes, output="own.nc", chunk_size=4, progress=False)

    cut_short(monkeypatch, sweep, 6)
    before = contents("own.nc.parts")
    monkeypatch.setitem(LOSS, "factor", 1.001)
    with pytest.raises(jt.InputError, match=r"of your own.*solved again, \w+ was .* Undo the change"):
        sweep()
    assert len(before) == 7 and contents("own.nc.parts") == before and not Path("own.nc").exists()


def test_programs_are_forgotten_only_when_ones_own_law_is_edited(monkeypatch):
    forgotten = []
    monkeypatch.setattr(own_laws, "_last_seen", {})
    monkeypatch.setattr(own_laws, "on_edit", [lambda: forgotten.append(1)])
    melt = replace(jt.load_model("io-juno").body.layers[2], radius=1900e3)
    shells = [jt.Solid(1e5 * i, 3300.0, ConstantQ(6e10, jt.Graded([50, 60]))) for i in range(1, 16)]
    bodies = [OWN_LAW.body, jt.Body([*shells, melt])]
    for factor, count in ((1.0, 0), (1.0, 0), (1 + 1e-12, 2)):
        monkeypatch.setitem(LOSS, "factor", factor)
        for body in bodies:
            own_laws.forget_edited_laws(body)
        assert len(forgotten) == count


@pytest.mark.slow
def test_a_plain_solve_follows_an_edit_of_ones_own_law(monkeypatch):
    body = jt.Body([jt.Solid(1800e3, 3500.0, ConstantQ(60e9, 100.0))])
    before = jt.love_numbers(body, ORBIT.frequency).Q
    monkeypatch.setitem(LOSS, "factor", 2.0)
    assert_allclose(jt.love_numbers(body, ORBIT.frequency).Q, before / 2, rtol=1e-3)


@pytest.mark.slow
def test_a_fit_follows_an_edit_of_ones_own_law(monkeypatch):
    free, observed = {"rock.shear.quality": jt.Uniform(60, 400)}, {"Q": jt.Observation(100, 1)}
    found = []
    for factor in (1.0, 2.0):
        monkeypatch.setitem(LOSS, "factor", factor)
        found += jt.fit(replace(OWN_LAW, free=free, observed=observed), starts=2).parameters.values()
    assert_allclose(found[1], 2 * found[0], rtol=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_sweep_refuses_a_result_that_other_numerics_gave(version):
    shutil.copytree(FIXTURES / f"sweep-{version}.parts", "grid.nc.parts")
    arrays = load_arrays(path := Path("grid.nc.parts/00000000.npz"))
    arrays["h_real"][5] *= 1.00001
    save_arrays(path, arrays)
    axes = {"core.radius": np.linspace(2e5, 1.6e6, 8), "core.density": [5000, 7000]}
    with pytest.raises(jt.InputError, match="solved again, h_real was"):
        jt.sweep_grid(jt.load_model(LIQUID), axes, output="grid.nc", chunk_size=8)


@pytest.mark.parametrize(
    ("values", "axis", "size", "words"),
    [
        ({"rock.bulk": 1e11}, [7e5, 8e5], 2, "rock.bulk was 2e+11, and is now 1e+11"),
        ({}, [7e5, 8.1e5], 2, "the values of core.radius"),
        ({}, [7e5, 8e5], 1, "the chunk size has changed from 2 to 1"),
    ],
)
def test_a_sweep_names_what_has_changed(values, axis, size, words):
    def parts(model, axis, size):
        return Parts(Path("a.nc"), model, make_points({"core.radius": axis}, True), [], size)

    parts(model := model_of(MODEL), [7e5, 8e5], 2).open()
    parts(model_of(MODEL.replace("sigma = 3", "sigma = 4")), [7e5, 8e5], 2).open()
    with pytest.raises(jt.InputError, match=re.escape(words)):
        parts(model.at(values), axis, size).open()


@pytest.mark.parametrize(
    ("orbit", "digest"),
    [
        (jt.Orbit(4e-5, 0.004), "0f4210b5216abfe8"),
        (jt.KeplerOrbit(4e-5, 0.1, 0.0, 1.5, 2e27, locked=True), "48956e5703d2761c"),
    ],
)
def test_the_digest_of_old_parts_never_changes(orbit, digest):
    melt = jt.PartialMelt(
        1700e3, jt.Graded([0.05, 0.1]), 1e-3, 0.5, 60e9, 3300.0, 2e11, 3000.0, 1e10, 1.0, 0.5
    )
    lid = jt.Solid(1800e3, 3000.0, jt.Andrade(5e10, 1e20))
    model = jt.Model(jt.Body([jt.Liquid(800e3, 6000.0, name="core"), melt, lid]), orbit)
    assert old_digest(model, make_points({"core.radius": [7e5, 8e5]}, True), []).startswith(digest)
