"""Numbers that have two names: a melt's rock and reference viscosities, and an orbit's spin and day."""

from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxtide as jt
from jaxtide.study.builder import builder_of
from tests.bodies import ORBIT, molten_io, sphere
from tests.comparisons import assert_allclose

RATIO = 9.97977e18
ROCK, REFERENCE = "mantle.rock_viscosity", "mantle.reference_viscosity"
HOUR = 3600.0


def melt(reference_viscosity=None, **given):
    return molten_io(1e-4, reference_viscosity=reference_viscosity, biot_exponent=0.5, **given).layers[2]


def viscosity(layer):
    return layer.at(0.5).as_porous().shear.viscosity


pytestmark = pytest.mark.filterwarnings("ignore:.*Biot's coefficient")


def test_the_rocks_viscosity_is_that_without_melt_and_each_name_sets_the_other():
    assert_allclose(viscosity(melt(rock_viscosity=3e17)), 3e17, rtol=5e-3)
    assert_allclose(melt(rock_viscosity=3e17).reference_viscosity, 3e17 / RATIO, rtol=1e-6)
    assert_allclose([melt(2.0).rock_viscosity, melt().rock_viscosity], [2 * RATIO, RATIO], rtol=1e-6)
    assert_allclose(viscosity(melt(rock_viscosity=jt.Graded([1e16, 1e18], log=True))), 1e17, rtol=5e-3)
    assert viscosity(melt(rock_viscosity=np.inf)) == viscosity(melt(np.inf)) == np.inf
    with pytest.raises(jt.InputError, match="reference_viscosity must be left out beside rock_viscosity"):
        melt(1.0, rock_viscosity=1e19)


@pytest.mark.parametrize("given", [{"rock_viscosity": 1e17}, {"reference_viscosity": 0.01}])
def test_a_copy_takes_whichever_was_changed(given):
    layer = melt(**given)
    assert_allclose(replace(layer, rock_viscosity=5e18).rock_viscosity, 5e18)
    assert_allclose(replace(layer, reference_viscosity=2.0).rock_viscosity, 2 * RATIO, rtol=1e-6)
    assert jax.tree.structure(replace(layer, grain_size=0.01)) == jax.tree.structure(layer)
    slopes = jax.grad(lambda x: jax.numpy.log(viscosity(replace(x, grain_size=0.01))))(layer)
    [(name, value)] = given.items()
    assert_allclose(getattr(slopes, name), 1 / value)
    assert None in (slopes.rock_viscosity, slopes.reference_viscosity)


@pytest.mark.parametrize("shells", [0, 12])
def test_both_are_paths(shells):
    core, deep, *rest = molten_io().layers
    more = [replace(deep, radius=951e3 + 1e3 * index) for index in range(shells)]
    model = jt.Model(jt.Body([core, *more, deep, *rest]), ORBIT)
    assert_allclose(model.at({ROCK: 1e18}).values[REFERENCE], 1e18 / RATIO, rtol=1e-6)
    values = {path: model.values[path] for path in (ROCK, REFERENCE)}
    assert_allclose(model.at(values | {REFERENCE: 2.0}).values[ROCK], 2 * RATIO, rtol=1e-6)
    with pytest.raises(jt.InputError, match="if both are set"):
        model.at({ROCK: 1e18, REFERENCE: 2.0})
    traced = jax.jit(lambda build, x: viscosity(build.unsettled({ROCK: x}).body.layers[-2]))
    expected = viscosity(model.at({ROCK: 1e18}).body.layers[-2])
    assert_allclose(traced(builder_of(model, [ROCK]), 1e18), expected)


def test_a_rocks_viscosity_is_refused_as_a_reference():
    model = jt.Model(molten_io(), ORBIT)
    for slip in (
        lambda: melt(1e14),
        lambda: melt(jt.Graded([1e16, 1e20], log=True)),
        lambda: melt(jt.Arrhenius(1e19, 1600, 3e5, 1500)),
        lambda: model.at({REFERENCE: 1e19}),
        lambda: replace(model, free={REFERENCE: jt.LogUniform(1e14, 1e22)}),
    ):
        with pytest.raises(jt.InputError, match="as rock_viscosity"):
            slip()
    assert not jax.jit(lambda x: model.build({REFERENCE: x})[0].is_valid())(1e19)


@pytest.mark.parametrize("name", ["io-juno", "io-pooled-melt"])
def test_melt_softens_the_mantles_own_rock_in_junos_io(name):
    for value in (1e15, 1e21):
        _, mantle, molten, _ = jt.load_model(name).at({"mantle.shear.viscosity": value}).body.layers
        assert 1e-3 < viscosity(molten) / mantle.shear.viscosity < 1


def mars(spin, rest=""):
    Path("m.toml").write_text(
        f'[orbit]\nperiod = "8 h"\n{spin}\nperturber_mass = 1e16\n'
        f'[[layer]]\nkind = "solid"\nradius = 1e6\ndensity = 3000\nshear = 6e10\n{rest}'
    )
    return jt.load_model("m.toml")


def hours(orbit):
    return 2 * np.pi / (orbit.spin * orbit.frequency) / HOUR


def test_a_model_keeps_whichever_of_the_day_and_the_spin_it_was_given():
    by_day, by_spin, slower = (
        mars('rotation_period = "24 h"'),
        mars("spin = 0.25"),
        {"orbit.period": 30 * HOUR},
    )
    assert_allclose([hours(x.at(slower).orbit) for x in (by_day, by_spin)], [24, 120])
    assert_allclose(hours(by_day.at({"orbit.frequency": 1e-5}).orbit), 24)
    assert_allclose(hours(by_day.at(by_day.values | slower).orbit), 24)
    assert_allclose(hours(by_spin.at(by_spin.values | slower).orbit), 120)
    assert_allclose(hours(by_day.at({"orbit.spin": 2}).at(slower).orbit), 15)
    assert_allclose(hours(by_spin.at({"orbit.rotation_period": 10 * HOUR}).at(slower).orbit), 10)
    assert_allclose(hours(by_spin.at({"orbit.rotation_period": 10 * HOUR} | slower).orbit), 10)
    traced = jax.jit(lambda build, x: hours(build.orbit_at({"orbit.period": x})))
    assert_allclose(traced(builder_of(by_day, slower), 30 * HOUR), 24)

    jt.save_model(by_day.at(slower), "saved.toml")
    assert "rotation_period" in Path("saved.toml").read_text()
    assert jt.load_model("saved.toml").orbit == by_day.at(slower).orbit


def test_the_day_keeps_the_sense_of_the_spin_and_a_lock_keeps_the_spin():
    assert_allclose(hours(mars("spin = -2").at({"orbit.rotation_period": 10 * HOUR}).orbit), -10)
    locked = mars('rotation_period = "8 h"\nlocked = true')
    assert_allclose(locked.at({"orbit.period": 30 * HOUR}).orbit.spin, 1)
    with pytest.raises(jt.InputError, match="rotation_period must be positive"):
        mars("spin = 2").at({"orbit.rotation_period": -10 * HOUR})
    with pytest.raises(jt.InputError, match="one number"):
        mars("spin = 2").check_settable(["orbit.spin", "orbit.rotation_period"])


def test_an_orbit_that_states_no_spin_is_locked():
    orbit = jt.KeplerOrbit(1e-5, 0.01, perturber_mass=1e27)
    assert orbit == jt.KeplerOrbit(1e-5, 0.01, 0.0, 1.0, 1e27, locked=True) and mars("").orbit.locked
    assert not (
        replace(orbit, locked=False).locked or jt.KeplerOrbit(1e-5, spin=2, perturber_mass=1e27).locked
    )
    assert not mars("", '[free]\n"orbit.spin" = { uniform = [0.5, 2] }').orbit.locked
    for stated in (lambda: jt.KeplerOrbit(1e-5, spin=1, perturber_mass=1e27), lambda: mars("spin = 1").orbit):
        with pytest.warns(jt.JaxtideWarning, match="taken to spin freely"):
            assert not stated().locked
    with pytest.raises(jt.InputError, match="set locked to false"):
        jt.Model(sphere(), orbit).at({"orbit.spin": 1.2})
