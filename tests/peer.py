"""TidalPy, for bodies without pore fluid."""

import os
import tempfile

import numpy as np

import jaxtide as jt

_DATA = tempfile.TemporaryDirectory()  # or importing it writes to the home folder
os.environ["TIDALPY_DATA_DIR"] = _DATA.name

from TidalPy.RadialSolver import radial_solver  # noqa: E402

FASTEST = {
    "integration_method": "Tsit5",
    "integration_rtol": 1e-5,
    "integration_atol": 1e-6,
    "start_radius_tolerance": 0.1,
    "max_step": 2e6,
    "expected_size": 16,
    "eos_rtol": 1e-7,
    "eos_atol": 1e-10,
    "eos_pressure_tol": 1e-2,
    "love_only": True,
    "warnings": False,
}
"""Its fastest setting that is right to about 1e-6."""
TIGHTEST = {
    "integration_method": "DOP853",
    "integration_rtol": 1e-11,
    "integration_atol": 1e-13,
    "eos_rtol": 1e-11,
    "eos_atol": 1e-13,
    "love_only": True,
    "warnings": False,
}
_SLICES = 5


def _modulus(law, frequency):
    return 1 / complex(law.compliance(frequency)) if isinstance(law, jt.Rheology) else complex(law)


def arguments(body, frequency):
    """The positional arguments of `radial_solver`."""
    liquid = [isinstance(layer, jt.Liquid) for layer in body.layers]
    moduli = [
        (200e9 + 0j, 0j) if is_liquid else (_modulus(layer.bulk, frequency), _modulus(layer.shear, frequency))
        for layer, is_liquid in zip(body.layers, liquid, strict=True)
    ]
    radii = np.linspace(np.r_[0, body.radii[:-1]], body.radii, _SLICES, axis=1).ravel()
    columns = [np.repeat(column, _SLICES) for column in (body.densities, *zip(*moduli, strict=True))]
    kinds = tuple("liquid" if is_liquid else "solid" for is_liquid in liquid)
    density = body.mass / (4 / 3 * np.pi * body.radius**3)
    static, incompressible = (True,) * len(kinds), (False,) * len(kinds)
    return radii, *columns, frequency, density, kinds, static, incompressible, np.array(body.radii)


def love_numbers(arguments, settings):
    solution = radial_solver(*arguments, **settings)
    assert solution.success, solution.message
    return np.ravel([solution.k, solution.h, solution.l])
