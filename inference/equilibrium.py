"""An Io that makes its own melt, given Juno's k2 and Q, and then its heat flow too.

It takes some 20 minutes, so each posterior is kept in a file. Delete a file to sample it again.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

import jaxtide as jt
from jaxtide import plots

# The io-equilibrium preset, written out. Numbers are SI, and layers go from the centre outward.
MODEL = jt.Model(
    jt.Body(
        [
            jt.Liquid(950e3, density=5150, name="core"),
            jt.PartialMelt(
                1791.49e3,
                melt_fraction=0.05,  # only where the melt starts to settle
                grain_size=1e-3,
                rock_viscosity=1e17,
                biot_exponent=0.5,
                shear_modulus=30e9,
                shear_rheology=jt.Andrade,
                grain_density=3290,
                grain_bulk=200e9,
                fluid_density=2800,
                fluid_bulk=1e9,
                fluid_viscosity=1,
                name="mantle",
            ),
            jt.Solid(1821.49e3, density=3000, shear=60e9, bulk=200e9, name="crust"),
        ]
    ),
    jt.Orbit(frequency=4.11059e-5, eccentricity=0.0041),
    equilibrium=jt.MeltBalance("mantle", latent_heat=4e5, basal_power=5e11),
    mass=8.92964e22,
    solve_for="core.density",
    free={
        "core.radius": jt.Uniform(650e3, 1000e3),
        "mantle.grain_density": jt.Uniform(3200, 3450),
        "mantle.shear_modulus": jt.Uniform(10e9, 80e9),
        "mantle.rock_viscosity": jt.LogUniform(1e15, 1e23),
        "mantle.grain_size": jt.LogUniform(1e-4, 0.2),
    },
    observed={
        "k2_real": jt.Observation(0.125, 0.047),  # Park et al. 2025
        "Q": jt.Observation(11.4, 3.6),  # Park et al. 2025
        "moment_of_inertia": jt.Observation(0.37685, 0.00035),  # Anderson et al. 2001
    },
)
GRAINS = "mantle.grain_size"
AREA = 4 * np.pi * MODEL.body.radius**2
# Rathbun et al. 2004, Icarus 169, 127, give 2.0 to 2.6 W/m², which is taken as one sigma either way.
HEAT_FLOW = jt.Observation(2.3 * AREA - MODEL.equilibrium.basal_power, 0.3 * AREA)
PRESCRIBED = replace(
    MODEL, equilibrium=None, free={**MODEL.free, "mantle.melt_fraction": jt.Uniform(0.01, 0.29)}
)
SUBSETS = {
    "grains up to 1 mm": lambda draws: draws[GRAINS] < 1e-3,
    "grains from 1 to 10 mm": lambda draws: (draws[GRAINS] > 1e-3) & (draws[GRAINS] < 1e-2),
    "grains from 10 mm": lambda draws: draws[GRAINS] > 1e-2,
}

# Each form of Q's error has the same central value and, to first order, the same width.
K, Q = MODEL.observed["k2_real"], MODEL.observed["Q"]
LOSS = K.value / Q.value
DATA = {
    "juno": {"Q": Q},
    "heat-flow": {"Q": Q, "power": HEAT_FLOW},
    "inverse_Q": {"inverse_Q": jt.Observation(1 / Q.value, Q.sigma / Q.value**2)},
    "k2_imag": {"k2_imag": jt.Observation(-LOSS, LOSS * np.hypot(K.sigma / K.value, Q.sigma / Q.value))},
}


def posterior(name, model, data):
    """Sample a model with these data in place of Q, unless its file is there already."""
    path = Path(f"{name}-{data}.nc")
    if not path.exists():
        others = {key: datum for key, datum in model.observed.items() if key != "Q"}
        jt.sample(replace(model, observed=others | DATA[data])).save(path)
    return jt.Posterior.load(path)


def flat(result):
    """Every parameter and prediction, and what follows from them."""
    draws = {
        name: x.values.ravel()
        for group in ("posterior", "predictions")
        for name, x in result.data[group].items()
    }
    if "mean_melt_fraction" in draws:
        draws["melt × (grain size / 1 mm)^(2/3)"] = draws["mean_melt_fraction"] * (draws[GRAINS] / 1e-3) ** (
            2 / 3
        )
    return draws


def spread(values):
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def print_ranges(name, result):
    draws = flat(result)
    for key, values in draws.items():
        print(f"{name}: {key}: {spread(values)}")
    for words, chosen in SUBSETS.items():
        melt, power = (spread(draws[key][chosen(draws)]) for key in ("mean_melt_fraction", "power"))
        print(f"{name}, {words}: {chosen(draws).mean():.0%} of the draws; melt {melt}; power {power}")


def shares_by_theory(result):
    """Of the heat, by mechanism and theory. Every eighth draw settles again in each."""
    draws, shares = {path: x.ravel()[::8] for path, x in result.draws.items()}, {}
    core, mantle, crust = MODEL.body.layers
    for theory in ("phase", "skeleton"):
        model = replace(MODEL, body=jt.Body([core, replace(mantle, advection=theory), crust]))
        swept = jt.sweep_samples(model, draws, progress=False)
        assert not swept["status"].any()
        for name in ("darcy", "compaction"):
            share = shares[name, theory] = (swept[f"power_{name}"] / swept["power"]).values
            print(f"Share of {name} heat, {theory}: {spread(share)}, at most {share.max():.2g}")
    for name in ("darcy", "compaction"):
        print(f"{name}, skeleton over phase: {spread(shares[name, 'skeleton'] / shares[name, 'phase'])}")
    return draws[GRAINS], shares


def draw(juno, heat_flow, grains, shares):
    figure, ((first, second, melt), (power, size, heat)) = plt.subplots(
        2, 3, figsize=(13, 8), layout="constrained"
    )
    cases = {"Juno": (juno, first, "#0072B2"), "Juno and the heat flow": (heat_flow, second, "#D55E00")}
    for label, (result, band, colour) in cases.items():
        draws = flat(result)
        plots.plot_property_band(result, "melt_fraction", band, depth=True)
        band.set(xlim=(0, 0.22), ylim=(1100, 0), xlabel=f"melt fraction, given {label}")
        melt.loglog(
            1e3 * draws[GRAINS], draws["mean_melt_fraction"], ".", ms=1.5, color=colour, rasterized=True
        )
        style = {"histtype": "step", "color": colour, "label": label}
        power.hist(draws["power"] / 1e12, np.linspace(0, 250, 51), density=True, **style)
        size.hist(
            1e3 * draws[GRAINS],
            np.geomspace(0.1, 200, 16),
            weights=np.full(draws[GRAINS].size, 1 / draws[GRAINS].size),
            **style,
        )
    for (name, theory), share in shares.items():
        colour = {"darcy": ("#E3B5CF", "#7A1F52"), "compaction": ("#8FD5C2", "#00503A")}[name][
            theory != "phase"
        ]
        marker = {"marker": "o", "ms": 4} if theory == "phase" else {"marker": ".", "ms": 1.5}
        heat.loglog(
            1e3 * grains, share, linestyle="", color=colour, label=f"{name.title()}, {theory}", **marker
        )
    melt.set(xlabel="grain size (mm)", ylabel="mean melt fraction")
    power.set(xlabel="tidal power (TW)", ylabel="probability density (1/TW)")
    size.set(xscale="log", xlabel="grain size (mm)", ylabel="probability in each bin")
    heat.set(xlabel="grain size (mm)", ylabel="share of the heat, given Juno")
    power.legend(ncols=2, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    heat.legend(ncols=2, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    figure.savefig("io-equilibrium.png", dpi=90)


if __name__ == "__main__":
    # The heat flow follows from k2 and Q in the model, but it was measured apart from them, in the infrared.
    warnings.filterwarnings("ignore", ".*restate each other")
    models = {"equilibrium": MODEL, "prescribed-melt": PRESCRIBED, "io-juno": jt.load_model("io-juno")}
    results = {}
    for data in DATA:
        posteriors = {name: posterior(name, model, data) for name, model in models.items()}
        results[data] = posteriors["equilibrium"]
        print(f"== With {data}", results[data], jt.compare(posteriors), sep="\n\n")
        print_ranges(data, results[data])
    draw(results["juno"], results["heat-flow"], *shares_by_theory(results["juno"]))
