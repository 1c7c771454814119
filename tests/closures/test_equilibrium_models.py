"""Melt equilibrium in model files, commands, sweeps and inversions."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtide as jt
from jaxtide.closures.melt import ONE_STATE
from jaxtide.inversion.sample import target
from jaxtide.inversion.sample.target import FRUGAL
from jaxtide.plots.bodies import plot_interior
from jaxtide.plots.pages import sweep_page
from jaxtide.plots.sweeps import axis_words
from jaxtide.presets import PRESETS
from jaxtide.study.quantities import QUANTITIES
from jaxtide.sweep.parts import fingerprint
from jaxtide.sweep.points import make_points
from tests.comparisons import assert_allclose

TEXT = PRESETS["io-equilibrium"].read_text()
IO = jt.load_model("io-equilibrium")
MELTS = ["mean_melt_fraction", "greatest_melt_fraction"]
GRAINS = "mantle.grain_size"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('layer = "mantle"', 'layer = "crust"', "equilibrium: layer 2 ('crust'): is solid"),
        ('layer = "mantle"', 'layer = "mantl"', "equilibrium: no layer 'mantl'; did you mean 'mantle'"),
        ('layer = "mantle"\n', "", "equilibrium: layer must be given"),
        ("fluid_density = 2800", "fluid_density = 3300", "('mantle'): fluid_density must be below"),
        ("latent_heat = 4e5", "latent_heat = -4e5", "equilibrium: latent_heat must be positive"),
        (
            "latent_heat = 4e5",
            "latent_heat = 400",
            "equilibrium: latent_heat: 400 looks like a value in kJ/kg",
        ),
        ("basal_power = 5e11", 'basal_power = "5 km"', "equilibrium: basal_power: "),
        ("latent_heat = 4e5", "latent_heat = 5e11", "latent_heat: 5e+11 J/kg looks far too large"),
        ("[equilibrium]", "[[equilibrium]]", "in single brackets"),
        ("basal_power = 5e11", "knots = 4.5", "equilibrium: knots must be an integer"),
        (
            'name = "crust"',
            'name = "equilibrium"',
            "differ from every other layer's and from 'orbit' and 'equ",
        ),
    ],
)
def test_a_bad_section_is_named(command, old, new, message):
    assert old in TEXT
    Path("bad.toml").write_text(TEXT.replace(old, new))
    printed = command("solve", "bad.toml", code=2).err
    assert printed.startswith("jaxtide: error: bad.toml: ") and message in printed


def test_what_needs_the_section_says_so(command):
    for arguments in (["states", "io-juno"], ["solve", "io-juno", "--set", "equilibrium.latent_heat=5e5"]):
        assert "an [equilibrium] section" in command(*arguments, code=2).err
    with pytest.raises(jt.InputError, match=r"mean_melt_fraction needs an \[equilibrium\]"):
        replace(IO, equilibrium=None, observed={"mean_melt_fraction": jt.Observation(0.1, 0.01)})
    own = {"mean_melt_fraction": jt.Observation(0.1, 0.01, lambda body: body.layers[1].melt_fraction)}
    assert replace(IO, equilibrium=None, observed=own).observed == own
    with pytest.raises(jt.InputError, match="give the datum another"):
        replace(IO, observed=own)


def test_its_numbers_have_paths_and_settle_a_sweeps_identity():
    changed = IO.at({"equilibrium.latent_heat": 5e5, "equilibrium.basal_power": 0})
    assert changed.equilibrium == jt.MeltBalance("mantle", 5e5) and IO.unit("equilibrium.basal_power") == "W"
    assert "latent heat 500000 J/kg" in str(changed)
    jt.save_model(changed, "changed.toml")
    assert "before the melt settles" in Path("changed.toml").read_text()
    assert jt.load_model("changed.toml").values == changed.values
    with pytest.raises(jt.InputError, match="fluid_density must be below"):
        IO.at({"mantle.fluid_density": 3400})
    points = make_points({GRAINS: [1e-3]}, is_grid=True)
    others = [replace(IO, equilibrium=x) for x in (None, replace(IO.equilibrium, knots=33))]
    assert len({fingerprint(x, points, []) for x in (IO, changed, *others)}) == 4


def test_the_start_is_not_taken_for_the_answer():
    with pytest.warns(jt.JaxtideWarning, match="only where the melt starts"):
        replace(IO, free={"mantle.melt_fraction": jt.Uniform(0.01, 0.2)})
    with pytest.warns(jt.JaxtideWarning, match="follows the melt that .* starts from"):
        replace(IO, tied={"mantle.biot_exponent": "mantle.melt_fraction"})
    uses = [
        jax.jit(lambda body: jt.heating(body, IO.orbit)),
        plot_interior,
        lambda body: body.moment_of_inertia,
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("error", jt.JaxtideWarning)
        for use in uses:
            with pytest.raises(jt.JaxtideWarning, match="not the settled one"):
                use(IO.body.with_rheology("crust", jt.Maxwell, viscosity=1e23))
        with pytest.raises(jt.JaxtideWarning, match="400 looks like a value in kJ/kg"):
            IO.settle({"equilibrium.latent_heat": 400})
        assert "BEFORE it settles" in str(IO)
        assert replace(IO, equilibrium=None).body.moment_of_inertia < 0.4


@pytest.mark.slow
def test_commands_work_on_the_settled_body_and_keep_its_mass(command, monkeypatch):
    state = IO.settle()
    assert_allclose(state.body.mass, IO.mass, rtol=1e-12)
    alone = jt.melt_equilibrium(state.body, IO.orbit, "mantle", 4e5, 5e11)
    assert_allclose(alone.power, state.power, rtol=1e-6)
    melts = pytest.approx([getattr(state, name) for name in MELTS], rel=1e-6)

    solved = json.loads(command("solve", "io-equilibrium", "--json").out)
    assert_allclose(solved["k"], [0.127, -0.013], atol=5e-4)
    assert_allclose(solved["power"]["total"] + 5e11, state.power, rtol=1e-5)
    assert_allclose(solved["solved"]["core.density"], state.body.densities[0], rtol=1e-9)
    assert [solved["equilibrium"][name] for name in MELTS] == melts
    assert "no state" in command("solve", "io-equilibrium", "--set", f"{GRAINS}=0.02mm", code=1).err

    assert "0.04748 on average" in command("map", "io-equilibrium", "-o", "map.nc").out
    flux = xr.load_dataset("map.nc")
    mean = flux["total"][:, :-1].weighted(np.cos(np.radians(flux["latitude"]))).mean()
    assert_allclose(4 * np.pi * state.body.radius**2 * mean, solved["power"]["total"], rtol=1e-3)
    assert [flux.attrs[name] for name in MELTS] == melts

    [listed] = json.loads(command("states", "io-equilibrium", "--plot", "states.png", "--json").out)["states"]
    assert listed["stable"] and [listed[name] for name in MELTS] == melts and Path("states.png").exists()

    # Only the hot state exceeds this limit.
    monkeypatch.setitem(QUANTITIES, "melt_error", QUANTITIES["melt_error"]._replace(limit=1e-3))
    axes = [f"{GRAINS}=0.02mm,1mm,0.36mm", "mantle.fluid_density=2800,3400", "mantle.melt_fraction=0.28"]
    printed = command("sweep", "io-equilibrium", *(f"--vary={x}" for x in axes), "-o", "x.nc")
    assert "1 are NaN with status 5 (no_melt_state)" in printed.out
    assert "only where the melt starts" in printed.err and "at 1 of 6 points bends too sharply" in printed.err
    grid = xr.load_dataset("x.nc").squeeze()
    assert grid["status"].values.tolist() == [[5, 1], [0, 1], [0, 1]]
    assert np.isnan(grid["mean_melt_fraction"][0]).all() and grid["melt_error"][2, 0] > 1e-3
    assert_allclose(grid["melt_error"][1, 0], state.error, rtol=1e-3)
    assert [grid[name].values[1, 0] for name in MELTS] == melts
    assert_allclose([grid["k_imag"][1, 0], grid["mass"][1, 0]], [solved["k"][1], IO.mass], rtol=1e-6)
    assert ONE_STATE in printed.out
    page = sweep_page(grid.sel({"mantle.fluid_density": 2800}), None)
    assert page.axes[4].get_ylabel() == "mean melt fraction"
    assert page.axes[4].lines[0].get_linestyle() == "None"
    assert "points with no state of the melt: 1" in [x.get_text() for x in page.axes[4].get_legend().texts]
    assert axis_words(grid, "mantle.melt_fraction") == "mantle melt fraction at the start"
    with pytest.warns(jt.JaxtideWarning) as caught:
        jt.sweep_grid(IO, {path: grid[path].values.ravel() for path in grid.attrs["swept"].split()})
    assert any("at 1 of 6 points bends too sharply" in str(x.message) for x in caught)


@pytest.fixture(scope="module")
def small():
    """A quick problem, with too few knots, in which the finest grains have no state."""
    observed = {"mean_melt_fraction": jt.Observation(0.06, 0.015), "Q": jt.Observation(10, 3)}
    free, coarse = {GRAINS: jt.LogUniform(3e-5, 3e-3)}, replace(IO.equilibrium, knots=9)
    static = replace(IO.body, dynamic=False)
    return jt.Model(static, IO.orbit, free, observed, equilibrium=coarse)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_fit_reports_the_melt(small):
    with pytest.warns(jt.JaxtideWarning, match="the melt of the best fit bends too sharply"):
        found = jt.fit(replace(small, observed={"mean_melt_fraction": jt.Observation(0.06, 1e-3)}), starts=2)
    assert_allclose(found.predicted["mean_melt_fraction"], 0.06, rtol=1e-4)
    assert 0.06 < found.predicted["greatest_melt_fraction"] < 0.07
    assert len(found.problems) == 1 and f"by up to {found.melt_error:.1e}" in found.problems[0]
    assert "greatest melt fraction" in str(found)
    assert 0.1 < found.no_state_share == found.impossible_share < 0.5 and "has no state" in str(found)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:.*more (draws|knots)")
def test_a_posterior_matches_quadrature_and_counts_the_draws_with_no_state(small, optimised, monkeypatch):
    monkeypatch.setattr(target, "FRUGAL", replace(FRUGAL, sweep=2048, round=2048, final_rounds=0))
    posterior = jt.sample(small, chains=2, draws=300, warmup=100, progress=False)
    problem, grains = jt.Inversion.from_model(small), np.geomspace(3e-5, 3e-3, 401)
    density = np.exp([problem.log_likelihood([x]) for x in grains])
    stateless = np.array([problem.status([x]) for x in grains]) == jt.Status.NO_MELT_STATE
    assert_allclose([posterior.no_state_share, posterior.impossible_share], stateless.mean(), atol=0.03)
    assert_allclose(posterior.log_evidence, np.log(density[~stateless].mean()), atol=0.08)
    for level in np.interp([0.2, 0.5, 0.8], density.cumsum() / density.sum(), grains):
        exact = density[grains < level].sum() / density.sum()
        assert abs((posterior.draws[GRAINS] < level).mean() - exact) < 0.08
    assert "has no state" in str(posterior) and not [x for x in posterior.problems if "failed" in x]
    melts = posterior.data["predictions"]["mean_melt_fraction"].values[0, :3]
    grains = posterior.draws[GRAINS][0, :3]
    states = [small.settle({GRAINS: x}) for x in grains]
    assert_allclose([x.mean_melt_fraction for x in states], melts, rtol=1e-6)
    assert_allclose([x.error for x in states], posterior.data["sample_stats"]["melt_error"][0, :3], rtol=1e-4)
    assert any("of the draws bends too sharply" in x for x in posterior.problems)
