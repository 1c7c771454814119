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
FASTEST_IN_WORLD = {
    "integration_method": "Tsit5",
    "rtol": 1e-5,
    "atol": 1e-6,
    "start_radius_tolerance": 0.1,
    "expected_size": 16,
}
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
    return 1 / np.asarray(law.compliance(frequency)) if isinstance(law, jt.Rheology) else law + 0j


def arguments(body, frequency, slices=_SLICES):
    """The positional arguments of `radial_solver`. Its liquids with inertia are made incompressible."""
    fractions, liquid = np.linspace(0, 1, slices), [isinstance(layer, jt.Liquid) for layer in body.layers]

    def properties(layer):
        if isinstance(layer, jt.Liquid):
            return np.broadcast_arrays(layer.density, 200e9 + 0j, 0j * fractions)
        moduli = (_modulus(law, frequency) + 0 * fractions for law in (layer.bulk, layer.shear))
        return np.broadcast_arrays(layer.density, *moduli)

    radii = np.linspace(np.r_[0, body.radii[:-1]], body.radii, slices, axis=1).ravel()
    columns = map(
        np.concatenate, zip(*(properties(layer.at(fractions)) for layer in body.layers), strict=True)
    )
    kinds = tuple("liquid" if is_liquid else "solid" for is_liquid in liquid)
    density = body.mass / (4 / 3 * np.pi * body.radius**3)
    static, incompressible = (not body.dynamic,) * len(kinds), tuple(body.dynamic and x for x in liquid)
    return radii, *columns, frequency, density, kinds, static, incompressible, np.array(body.radii)


def love_numbers(arguments, settings):
    solution = radial_solver(*arguments, **settings)
    assert solution.success, solution.message
    return np.ravel([solution.k, solution.h, solution.l])


def _built(body, table):
    from TidalPy.Structures import build_world

    layers = {name: table(*pair) for name, pair in zip(body.names, enumerate(body.layers), strict=True)}
    size = {"radius_m": float(body.radius), "mass_kg": float(body.mass)}
    return build_world(
        {"schema_version": "0.2.0", "name": "peer", "type": "terrestrial", **size, "layers": layers}
        | {"eos_solver": {"solve_temperature": False}}
    )


def world(body, settings, **tide):
    """A world of TidalPy's own, whose modes are its own too. For uniform liquids and Maxwell solids."""

    def table(index, layer):
        liquid, law = isinstance(layer, jt.Liquid), getattr(layer, "shear", None)
        bulk = 200e9 if liquid else layer.bulk
        phase = {
            "eos": {"model": "constant", "reference_density_kg_m3": layer.density, "bulk_modulus_pa": bulk}
        }
        entries = {
            "layer_index": index,
            "radius_outer_m": layer.radius,
            "is_static": True,
            "use_tides": not liquid,
        }
        if liquid:
            return entries | {"material": {"liquid": phase}}
        phase["shear_modulus"] = {"model": "constant", "shear_modulus_pa": getattr(law, "modulus", law)}
        phase["shear_viscosity"] = {
            "model": "constant",
            "reference_viscosity_pas": getattr(law, "viscosity", 1e40),
        }
        return entries | {"material": {"solid": phase}, "shear_rheology": {"model": "maxwell"}}

    result = _built(body, table)
    result.set_solver_defaults(radial_solver=settings)
    result.solve_eos()
    result.set_tide_model("rheology")
    result.set_tide_config(min_degree_l=2, max_degree_l=2, obliquity_truncation="gen", **tide)
    return result


def tides(peer_world, body, orbit):
    axis = float(orbit.semi_major_axis(body))
    spin = orbit.spin * orbit.frequency
    return peer_world.calc_tides(
        orbit.frequency, spin, orbit.eccentricity, orbit.obliquity, axis, orbit.perturber_mass
    )


def compressed_world(body):
    """TidalPy's own structure, for laws of density under which the solids are Maxwell with plain numbers."""

    def table(index, layer):
        law = layer.density
        phase = {
            "eos": {
                "model": "vinet" if isinstance(law, jt.Vinet) else "birch_murnaghan",
                "reference_density_kg_m3": law.density,
                "reference_bulk_modulus_pa": law.bulk,
                "bulk_modulus_derivative": law.bulk_derivative,
            }
        }
        entries = {"layer_index": index, "radius_outer_m": layer.radius, "is_static": True}
        if isinstance(layer, jt.Liquid):
            return entries | {"use_tides": False, "material": {"liquid": phase}}
        phase["shear_modulus"] = {"model": "constant", "shear_modulus_pa": layer.shear.modulus}
        phase["shear_viscosity"] = {"model": "constant", "reference_viscosity_pas": layer.shear.viscosity}
        return entries | {"material": {"solid": phase}, "shear_rheology": {"model": "maxwell"}}

    result = _built(body, table)
    return result, result.solve_eos()
