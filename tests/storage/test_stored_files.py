"""Files that releases wrote. Never rewrite one: a new format version gets a new fixture beside it."""

import shutil

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide.storage.netcdf import kind_of
from tests.comparisons import assert_allclose, assert_datasets_close
from tests.paths import FIXTURES, LIQUID

SWEEP = [
    "sweep",
    LIQUID,
    "--vary",
    "core.radius=lin:2e5:1.6e6:8",
    "--vary",
    "core.density=5000,7000",
    "--chunk-size",
    8,
]


def test_model():
    model = jt.load_model(FIXTURES / "model-1.toml")
    assert model.body.names == ("inner", "core", "mantle", "sponge", "ocean", "layer5")
    assert model.free["mantle.shear_parameters.exponent"] == jt.TruncatedNormal(0.3, 0.1, 0.1, 0.5)
    assert model.observed["power"] == jt.Observation(9.33e13, 1.87e13)
    assert model.correlations == {("k2_real", "power"): 0.3} and model.solver == jt.Solver(
        resolution=2, max_steps=2000
    )
    assert_allclose(
        [model.body.mass, model.orbit.frequency, model.values["mantle.melt_fraction"]],
        [8.93e22, 4.1106e-5, 0.1],
        rtol=1e-4,
    )


def test_model_of_version_2():
    with pytest.warns(jt.JaxtideWarning, match="would overturn"):
        model = jt.load_model(FIXTURES / "model-2.toml")
    core, mantle, melt, ocean, ice = model.body.layers
    assert model.body.dynamic and melt.advection == "skeleton" and melt.open_top
    assert melt.melt_fraction == jt.Graded([0.01, 0.05, 0.2], [0, 0.75, 1])
    assert melt.shear_parameters["exponent"] == jt.Graded([0.2, 0.3])
    assert ice.shear.viscosity == jt.Arrhenius(1e14, 273, 59.4e3, jt.Graded([273, 100], log=True))
    assert core.density.log and mantle.shear == jt.Graded([80e9, 60e9]) and ocean.density.values[1] == 1000
    assert model.free["melt.melt_fraction.at.1"] == jt.Uniform(0.5, 0.9)
    assert_allclose(model.body.mass, 4.8e22, rtol=1e-12)


def test_model_of_version_3():
    model = jt.load_model(FIXTURES / "model-3.toml")
    assert model.observed["k3"] == jt.Observation(0.0081, 0.0018, "k_real", degree=3)
    assert model.observed["six_year_Q"] == jt.Observation(quantity="Q", period=6 * 31557600, above=58)
    assert model.observed["l 2"] == jt.Observation(quantity="l_real", frequency=1e-6, above=0, below=0.02)
    assert model.free["orbit.period"] == jt.Uniform(2.3e6, 2.4e6)
    assert model.correlations == {("Q", "annual_Q"): 0.3}


def test_model_of_version_5():
    model = jt.load_model(FIXTURES / "model-5.toml")
    assert_allclose(jax.tree.leaves(model.orbit), [2 * np.pi / 864000, 0.2, np.radians(5), 1.5, 1e29])
    assert (model.orbit.locked, model.orbit.tolerance, model.orbit.max_eccentricity) == (True, 1e-5, 0.3)
    assert model.observed["drift"].value == pytest.approx(-1e-3 / 31557600)
    assert model.observed["eccentricity_rate"] == jt.Observation(below=0)


def test_model_of_version_6():
    model = jt.load_model(FIXTURES / "model-6.toml")
    assert model.equilibrium == jt.MeltBalance(1, 4e5, 5e11, 33)
    assert model.free == {"equilibrium.latent_heat": jt.Uniform(3e5, 6e5)}
    assert model.observed["melt"] == jt.Observation(0.05, 0.02, "mean_melt_fraction")
    assert model.observed["greatest_melt_fraction"] == jt.Observation(below=0.2)


def test_model_of_version_7():
    model = jt.load_model(FIXTURES / "model-7.toml")
    mantle = model.body.layers[1]
    assert mantle.bulk == jt.Varying(jt.Graded([200e9, 150e9]), {(2, 0): 0.05})
    assert mantle.shear.viscosity == jt.Varying(1e16, {(1, -1): 0.2, (2, 2): 0}, log=True)
    assert model.observed["cross"] == jt.Observation(3e-4, 1e-4, "k_imag", order=2, response=(3, -3))
    assert model.solver == jt.Solver(lateral_tolerance=1e-3, lateral_degree=8)


def test_model_of_version_8():
    model = jt.load_model(FIXTURES / "model-8.toml")
    assert model.body.dynamic is False and model.body.layers[1].rock_viscosity == 3e18
    assert_allclose([model.orbit.obliquity, model.orbit.spin], [np.radians(5), 4])
    assert_allclose(model.orbit_at({"orbit.period": 20 * 86400}).spin, 8)
    assert model.free == {"mantle.rock_viscosity": jt.LogUniform(1e16, 1e21)}
    assert_allclose(model.observed["k2_real"].sigma, 0.02)


def test_model_of_version_11():
    model = jt.load_model(FIXTURES / "model-11.toml")
    core, mantle, deep, ocean, ice = model.body.layers
    assert core.density == jt.Vinet(5400, 80e9, 5) and mantle.bulk == ice.shear.modulus == jt.Compressed()
    assert mantle.density == jt.BirchMurnaghan(3300, 105.7e9, 4.419, 59.04e9, 1.451, pressure_range=(0, 14e9))
    assert (
        mantle.shear.viscosity == jt.Arrhenius(1e20, 1600, 3e5, None, 5e-6) and mantle.melt_fraction == 0.01
    )
    assert deep.shear == jt.AndradeBeta(6e9, 1e16, 1e-12, 0.33) and mantle.shear.maxwell_time == 3e7
    assert ocean.density == jt.Vinet(996.8, 2.136e9, 7.283, pressure_range=(0, 1e9))
    assert model.equilibrium == jt.ConductionBalance("ice", 651, 1, 17) and "mass.value" in model.free
    assert_allclose(model.body.mass, 0.0248 * 5.97217e24, 1e-6)


def test_model_of_version_12():
    with pytest.warns(jt.JaxtideWarning, match="travels west"):
        model = jt.load_model(FIXTURES / "model-12.toml")
    assert model.body["ocean"].drag == pytest.approx(1 / 86400) and model.body.dynamic
    assert model.observed["east"] == jt.Observation(0.03, 0.01, "k_real", order=-2)
    assert model.observed["sea"].mechanism == "drag" and model.observed["flow_speed"].below == 0.01
    assert model.solver == jt.Solver(ocean_tolerance=1e-3, ocean_degree=8)


def test_model_of_version_10():
    model = jt.load_model(FIXTURES / "model-10.toml")
    assert model.orbit.librating and model.observed["C22"].reference_radius == 254.2e3
    assert model.observed["libration"] == jt.Observation(400, 13, "libration_displacement")
    assert_allclose(model.observed["core_swing"].below, np.radians(0.05))


def test_posterior_of_version_4():
    posterior = jt.Posterior.load(FIXTURES / "posterior-4.nc")
    assert posterior.observed["C22"] == jt.Observation(1500e-6, 50e-6, "C22", reference_radius=254.2e3)
    assert posterior.observed["core_swing"].layer == "core" and posterior.data.attrs["format_version"] == 4
    found = posterior.data["predictions"]
    assert_allclose(found["J2"], 10 / 3 * found["C22"], rtol=1e-12)
    assert_allclose(found["libration"], found["libration_displacement"], rtol=1e-12)


def test_posterior_of_version_5():
    posterior = jt.Posterior.load(FIXTURES / "posterior-5.nc")
    assert posterior.observed["core.pressure"].layer == "core" and posterior.data.attrs["format_version"] == 5
    found, mass = posterior.data["predictions"], posterior.data["posterior"]["mass.value"]
    assert_allclose(found["core.mass_fraction"], 4 / 3 * np.pi * 6000 * found["core.radius"] ** 3 / mass)


def test_posterior_of_version_2():
    posterior = jt.Posterior.load(FIXTURES / "posterior-2.nc")
    assert posterior.observed["cut"] == jt.Observation(quantity="moment_of_inertia", below=0.37)
    assert posterior.observed["k2_real"] == jt.Observation(1.2, 0.3, "k_real", frequency=1e-5)
    assert posterior.data["log_likelihood"]["data"].shape == (2, 100, 2) and "below 0.37" in str(posterior)


def test_posterior():
    posterior = jt.Posterior.load(FIXTURES / "posterior-1.nc")
    assert posterior.draws["core.radius"].shape == (2, 100) and len(posterior.mode_weights) == 2
    assert "Log evidence" in str(posterior) and posterior.data.attrs["seed"] == 0
    assert posterior.observed == {"moment_of_inertia": jt.Observation(0.38, 0.002, "moment_of_inertia")}


def test_checkpoint_resumes():
    shutil.copy(FIXTURES / "checkpoint-1.npz", "run")
    with pytest.warns(jt.JaxtideWarning, match="more draws"):
        resumed = jt.sample(
            jt.load_model(LIQUID), chains=2, draws=100, warmup=50, checkpoint="run", progress=False
        )
    stored = jt.Posterior.load(FIXTURES / "posterior-1.nc")
    assert_allclose(resumed.draws["core.radius"][:, :50], stored.draws["core.radius"][:, :50], rtol=1e-12)
    assert "an early version" in resumed.data.attrs["computed_by"]


def test_checkpoint_of_version_3_resumes():
    shutil.copy(FIXTURES / "checkpoint-3.npz", "run")
    with pytest.warns(jt.JaxtideWarning, match="more draws"):
        resumed = jt.sample(
            jt.load_model(LIQUID), chains=2, draws=100, warmup=50, checkpoint="run", progress=False
        )
    with np.load(FIXTURES / "checkpoint-3.npz") as stored:
        assert_allclose(resumed.data["sample_stats"]["lp"][:, :50], stored["record_lp"][:, 50:], rtol=0)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_unfinished_sweep_resumes_and_lists_the_versions(command, version, monkeypatch):
    monkeypatch.setattr(jt, "__version__", "99.0")
    shutil.copytree(FIXTURES / f"sweep-{version}.parts", "grid.nc.parts")
    assert "has changed" in command(*SWEEP, "--set", "ocean.density=3001", "--output", "grid.nc", code=2).err
    printed = command(*SWEEP, "--output", "grid.nc").err
    assert "resuming" in printed and "WARNING" not in printed
    assert len(xr.load_dataset("grid.nc").attrs["computed_by"].splitlines()) == 2
    results = (xr.load_dataset(path) for path in ("grid.nc", FIXTURES / "sweep-1.nc"))
    assert_datasets_close(*(x.drop_vars(["l_real", "l_imag"]) for x in results))  # a liquid surface has no l


@pytest.mark.parametrize(
    ("kind", "variable"), [("sweep", "k_real"), ("map", "shear"), ("profiles", "y1_real")]
)
def test_results_open_and_later_versions_are_refused(kind, variable):
    result = xr.load_dataset(FIXTURES / f"{kind}-1.nc")
    assert kind_of(FIXTURES / f"{kind}-1.nc") == kind and np.isfinite(result[variable]).all()
    result.assign_attrs(format_version=99).to_netcdf("later.nc", engine="h5netcdf")
    with pytest.raises(jt.InputError, match="later jaxtide"):
        kind_of("later.nc")


def test_model_of_version_4():
    model = jt.load_model(FIXTURES / "model-4.toml")
    _, mantle, crust = model.body.layers
    assert mantle.shear == jt.Andrade(jt.Graded([2.9e11, 1.5e11, 6.8e10], [0, 0.8, 1], scale=0.9), 1e21, 0.25)
    assert crust.shear == jt.AbsorptionBand(3.5e10, 600, 0.15, 10)
    assert model.free == {"mantle.shear.modulus.scale": jt.Normal(1, 0.1)}
    assert_allclose(model.body.mass, 5.972e24, rtol=1e-10)


def test_posterior_of_version_3():
    posterior = jt.Posterior.load(FIXTURES / "posterior-3.nc")
    assert posterior.observed["depth"] == jt.Observation(quantity="thickness", layer="ocean", above=1e5)
    assert posterior.observed["both"].sum == {"core.radius": 1, "ocean.thickness": 0.5}
    found, radius = posterior.data["predictions"], posterior.draws["core.radius"]
    assert_allclose(found["both"], radius + 0.5 * found["ocean.thickness"], rtol=1e-12)
    assert "both" in str(posterior) and posterior.data.attrs["format_version"] == 3
