"""An Io that makes its own melt, given Juno's k2 and Q, and then its heat flow too."""

import warnings
from dataclasses import replace

import numpy as np
from alternatives import FORMS, in_form
from matplotlib import pyplot as plt
from study import JUNO, RESULTS, bayes_factor, posterior

import jaxtide as jt
from jaxtide import plots

IO = jt.load_model("io-equilibrium")
GRAINS = "mantle.grain_size"
AREA = 4 * np.pi * IO.body.radius**2
# Rathbun et al. 2004, Icarus 169, 127, give 2.0 to 2.6 W/m², which is taken as one sigma either way.
HEAT_FLOW = jt.Observation(2.3 * AREA - IO.equilibrium.basal_power, 0.3 * AREA)
PRESCRIBED = replace(IO, equilibrium=None, free={**IO.free, "mantle.melt_fraction": jt.Uniform(0.01, 0.29)})
SUBSETS = {
    "grains up to 1 mm": lambda draws: draws[GRAINS] < 1e-3,
    "grains from 1 to 10 mm": lambda draws: (draws[GRAINS] > 1e-3) & (draws[GRAINS] < 1e-2),
    "grains from 10 mm": lambda draws: draws[GRAINS] > 1e-2,
}

# The heat flow follows from k2 and Q in the model, but it was measured apart from them, in the infrared.
warnings.filterwarnings("ignore", ".*restate each other")


def with_data(model, data):
    if data == "heat-flow":
        return replace(model, observed={**model.observed, "power": HEAT_FLOW})
    return model if data == "juno" else in_form(model, data)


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
    core, mantle, crust = IO.body.layers
    for theory in ("phase", "skeleton"):
        model = replace(IO, body=jt.Body([core, replace(mantle, advection=theory), crust]))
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
    figure.savefig(RESULTS / "equilibrium.png", dpi=90)


results = {}
for data in ("juno", "heat-flow", *FORMS):
    results[data] = posterior(f"equilibrium-{data}", with_data(IO, data))
    print_ranges(data, results[data])
    rivals = {
        "uniform melt in the same mantle": posterior(f"prescribed-{data}", with_data(PRESCRIBED, data)),
        "io-juno": posterior("juno" if data == "juno" else f"juno-{data}", with_data(JUNO, data)),
    }
    for name, rival in rivals.items():
        print(f"With {data}, the log Bayes factor over {name}: {bayes_factor(results[data], rival)}")
draw(results["juno"], results["heat-flow"], *shares_by_theory(results["juno"]))
