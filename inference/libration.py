"""Two forecasts: what a libration would tell of a magma ocean in Io, and of Europa's shell."""

from dataclasses import replace

import jax
import numpy as np
from matplotlib import pyplot as plt

import jaxtide as jt

ROCK = jt.Andrade(modulus=40e9, viscosity=1e17)
JUNO = {
    "k2_real": jt.Observation(0.125, 0.047),  # Park et al. 2025
    "Q": jt.Observation(11.4, 3.6),  # Park et al. 2025
    "moment_of_inertia": jt.Observation(0.37685, 0.00035),  # Anderson et al. 2001
}

# The Io of magma_ocean.py. Numbers are SI, and layers go from the centre outward.
WITH_OCEAN = jt.Model(
    jt.Body(
        [
            jt.Liquid(950e3, density=5150, name="core"),
            jt.Solid(1371.49e3, density=3270, shear=ROCK, bulk=200e9, name="mantle"),
            jt.Liquid(1421.49e3, density=3270, name="ocean"),
            jt.Solid(1801.49e3, density=3270, shear=ROCK, bulk=200e9, name="lid"),
            jt.Solid(1821.49e3, density=3000, shear=60e9, bulk=200e9, name="crust"),
        ],
        dynamic=True,
    ),
    jt.Orbit(frequency=4.11059e-5, eccentricity=0.0041),
    mass=8.92964e22,
    solve_for="core.density",
    tied={
        "ocean.density": "mantle.density",
        "lid.density": "mantle.density",
        "lid.shear.modulus": "mantle.shear.modulus",
        "lid.shear.viscosity": "mantle.shear.viscosity",
    },
    free={
        "core.radius": jt.Uniform(650e3, 1000e3),
        "mantle.density": jt.Uniform(3200, 3400),
        "mantle.shear.modulus": jt.Uniform(10e9, 80e9),
        "mantle.shear.viscosity": jt.LogUniform(1e15, 1e22),
        "ocean.thickness": jt.Uniform(10e3, 100e3),
        "lid.thickness": jt.Uniform(10e3, 700e3),
    },
    observed=JUNO,
)

# The europa-conductive preset, with the rigidity of its ice free too. It makes its own data.
EUROPA = jt.Model(
    jt.Body(
        [
            jt.Liquid(587e3, density=5500, name="core"),
            jt.Solid(1427e3, density=3500, shear=jt.Maxwell(70e9, 1e20), name="mantle"),
            jt.Liquid(1540.8e3, density=1000, name="ocean"),
            jt.Solid(
                1560.8e3,
                density=920,
                shear=jt.Maxwell(3.3e9, jt.Arrhenius(1e14, 273, 59.4e3, jt.Graded([273, 110], log=True))),
                name="ice",
            ),
        ],
        dynamic=True,
    ),
    jt.Orbit(frequency=2.048e-5, eccentricity=0.0094),
    mass=4.8e22,
    solve_for="mantle.density",
    free={
        "core.radius": jt.Uniform(300e3, 800e3),
        "ocean.thickness": jt.Uniform(50e3, 170e3),
        "ocean.density": jt.Uniform(1000, 1150),
        "ice.thickness": jt.Uniform(5e3, 60e3),
        "ice.shear.modulus": jt.Uniform(2e9, 4e9),
        "ice.shear.viscosity.reference_viscosity": jt.LogUniform(5e13, 1e16),
    },
)
ERRORS = {"k2_real": 0.009, "h2": 0.02, "libration_displacement": 5.0}
"""That of k2 is from doi:10.1029/2011GL049842. The other two are assumed."""


def spread(draws: np.ndarray) -> str:
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def librations(model: jt.Model) -> tuple[np.ndarray, np.ndarray]:
    """Return Re k2, and the surface's libration in m, for each draw of the model's posterior."""
    posterior = jt.sample(model)
    draws = {path: x.ravel() for path, x in posterior.draws.items()}
    swing = jax.vmap(lambda values: jt.libration(*model.build(values)))(draws)
    return posterior.data["predictions"]["k2_real"].values.ravel(), np.asarray(swing.displacement[:, -1])


def forecast_io(ax: plt.Axes) -> None:
    """Predict the libration of the Ios that fit Juno's data, with and without a magma ocean."""
    solid = jt.load_model("io-juno")
    solid = replace(solid, body=replace(solid.body, dynamic=True))
    found = {"no ocean": librations(solid), "magma ocean": librations(WITH_OCEAN)}
    for name, (k, swing) in found.items():
        print(f"Io, {name}: {spread(swing)} m, from {swing.min():.0f} to {swing.max():.0f} m")
        ax.plot(k, swing, ".", markersize=2, alpha=0.5, label=name)
    for sigma in (0, 5, 10, 20):
        beyond = found["magma ocean"][1] > np.quantile(found["no ocean"][1], 0.99) + 2 * sigma
        print(f"An error of {sigma} m would reveal {beyond.mean():.0%} of the oceans")
    shallow = WITH_OCEAN.build({"lid.thickness": 30e3, "ocean.thickness": 50e3})
    print(f"An ocean at 50 km would give {jt.libration(*shallow).displacement[-1]:.0f} m")
    ax.set(xlabel="Re k₂", ylabel="libration at the equator (m)", title="Ios that fit Juno's k₂ and Q")
    ax.legend(markerscale=6)


def forecast_europa(ax: plt.Axes) -> None:
    """Add the data one at a time, each at the value that the model itself gives."""
    love, swing = (
        jt.love_numbers(EUROPA.body, EUROPA.orbit.frequency),
        jt.libration(EUROPA.body, EUROPA.orbit),
    )
    truth = {"k2_real": love.k.real, "h2": love.h.real, "libration_displacement": swing.displacement[-1]}
    print("Europa:", ", ".join(f"{name} = {x:.4g}" for name, x in truth.items()))
    observed = {"moment_of_inertia": jt.Observation(float(EUROPA.body.moment_of_inertia), 0.002)}
    for (name, sigma), label in zip(ERRORS.items(), ("k₂", "and h₂", "and the libration"), strict=True):
        observed[name] = jt.Observation(float(truth[name]), sigma)
        draws = jt.sample(replace(EUROPA, observed=dict(observed))).draws
        thickness, modulus = draws["ice.thickness"].ravel() / 1e3, draws["ice.shear.modulus"].ravel() / 1e9
        print(f"Europa, {label}: {spread(thickness)} km of ice, of {spread(modulus)} GPa")
        ax.plot(thickness, modulus, ".", markersize=2, alpha=0.5, label=label)
    ax.plot(20, 3.3, "k+", markersize=12)
    ax.set(
        xlabel="thickness of the ice (km)", ylabel="its rigidity (GPa)", title="Europas that fit a forecast"
    )
    ax.legend(markerscale=6, loc="upper right")


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
    forecast_io(axes[0])
    forecast_europa(axes[1])
    figure.savefig("libration.png", dpi=110)
