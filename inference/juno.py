"""Io's interior from Juno's Re k2 and Q, and its dependence on the priors."""

from dataclasses import replace

from study import JUNO, compare

import jaxtide as jt

PRIORS = {
    "stiff-mantle": {"mantle.shear.modulus": jt.Uniform(50e9, 80e9)},
    "viscous-mantle": {"mantle.shear.viscosity": jt.LogUniform(1e19, 1e22)},
}

for name, priors in PRIORS.items():
    compare(name, replace(JUNO, free={**JUNO.free, **priors}))
