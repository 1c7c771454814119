"""Differentiable tidal Love numbers and heating of layered, partially molten bodies.

Importing jaxtide turns on JAX's float64. Each name loads its module on first use, so that the import
is quick and creates no arrays.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

if TYPE_CHECKING:
    from jaxtide.errors import InputError, JaxtideWarning, SolveError
    from jaxtide.files.model_reader import load_model
    from jaxtide.files.model_writer import save_model
    from jaxtide.files.profiles import read_profile
    from jaxtide.heat.density import heat_density, heat_profile
    from jaxtide.heat.fields import Fields, tidal_fields
    from jaxtide.heat.power import Heat, heat_flux, heating
    from jaxtide.inversion.fitting import Fit, Optimum, fit
    from jaxtide.inversion.model import Model
    from jaxtide.inversion.observations import Observation
    from jaxtide.inversion.posterior import Posterior
    from jaxtide.inversion.priors import LogUniform, TruncatedNormal, Uniform
    from jaxtide.inversion.problem import Inversion
    from jaxtide.inversion.sampling import sample
    from jaxtide.model.body import Body
    from jaxtide.model.layers import Layer, Liquid, PartialMelt, Porous, Solid
    from jaxtide.model.orbit import Orbit
    from jaxtide.model.rheology import Andrade, Burgers, Maxwell, Rheology, SundbergCooper
    from jaxtide.solver.love import LoveNumbers, love_numbers
    from jaxtide.solver.options import Solver, Status
    from jaxtide.solver.radial import RadialSolution, radial_grid, radial_solution
    from jaxtide.sweep.run import sweep_grid, sweep_samples

__all__ = [
    "Andrade",
    "Body",
    "Burgers",
    "Fields",
    "Fit",
    "Heat",
    "InputError",
    "Inversion",
    "JaxtideWarning",
    "Layer",
    "Liquid",
    "LogUniform",
    "LoveNumbers",
    "Maxwell",
    "Model",
    "Observation",
    "Optimum",
    "Orbit",
    "PartialMelt",
    "Porous",
    "Posterior",
    "RadialSolution",
    "Rheology",
    "Solid",
    "SolveError",
    "Solver",
    "Status",
    "SundbergCooper",
    "TruncatedNormal",
    "Uniform",
    "fit",
    "heat_density",
    "heat_flux",
    "heat_profile",
    "heating",
    "load_model",
    "love_numbers",
    "radial_grid",
    "radial_solution",
    "read_profile",
    "sample",
    "save_model",
    "sweep_grid",
    "sweep_samples",
    "tidal_fields",
]

_NAMES_BY_MODULE = {
    "errors": ["InputError", "JaxtideWarning", "SolveError"],
    "model.body": ["Body"],
    "model.layers": ["Layer", "Liquid", "PartialMelt", "Porous", "Solid"],
    "model.orbit": ["Orbit"],
    "model.rheology": ["Andrade", "Burgers", "Maxwell", "Rheology", "SundbergCooper"],
    "solver.love": ["LoveNumbers", "love_numbers"],
    "solver.options": ["Solver", "Status"],
    "solver.radial": ["RadialSolution", "radial_grid", "radial_solution"],
    "heat.density": ["heat_density", "heat_profile"],
    "heat.fields": ["Fields", "tidal_fields"],
    "heat.power": ["Heat", "heat_flux", "heating"],
    "inversion.fitting": ["Fit", "Optimum", "fit"],
    "inversion.model": ["Model"],
    "inversion.observations": ["Observation"],
    "inversion.posterior": ["Posterior"],
    "inversion.priors": ["LogUniform", "TruncatedNormal", "Uniform"],
    "inversion.problem": ["Inversion"],
    "inversion.sampling": ["sample"],
    "sweep.run": ["sweep_grid", "sweep_samples"],
    "files.model_reader": ["load_model"],
    "files.model_writer": ["save_model"],
    "files.profiles": ["read_profile"],
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"jaxtide.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'jaxtide' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
