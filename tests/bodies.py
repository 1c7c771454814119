"""Bodies that the tests and benchmarks share. Sharing a structure shares its compilation."""

import math

import jaxtide as jt
from jaxtide.tides.entry import respond
from jaxtide.tides.response import OWN_TIDE, Needs

ORBIT = jt.Orbit(frequency=4.1e-5, eccentricity=0.0041)
MELT = {"layer": "mantle", "latent_heat": 4e5, "basal_power": 5e11}


def io(asthenosphere, thickness=300e3):
    return jt.Body(
        [
            jt.Liquid(700e3, 7640.0),
            jt.Solid(1800e3 - thickness, 3300.0, jt.Maxwell(60e9, 1e21), 200e9),
            asthenosphere,
            jt.Solid(1820e3, 3000.0, 60e9, 200e9),
        ]
    )


def solid_io(viscosity=1e14, thickness=300e3):
    return io(jt.Solid(1800e3, 3300.0, jt.Maxwell(60e9, viscosity), 200e9), thickness)


def porous_io(viscosity=1e14, thickness=300e3, permeability=1e-10, compaction_viscosity=1e16, **changes):
    fields = {
        "shear": jt.Maxwell(60e9, viscosity),
        "drained_bulk": jt.Maxwell(20e9, compaction_viscosity),
        "grain_density": 3300.0,
        "grain_bulk": 200e9,
        "fluid_density": 3000.0,
        "fluid_bulk": 10e9,
        "fluid_viscosity": 1.0,
        "porosity": 0.1,
        "permeability": permeability,
    }
    return io(jt.Porous(1800e3, **fields | changes), thickness)


def molten_io(melt_fraction=0.02, grain_size=3.7e-4, reference_viscosity=3e-3, bottom=1000e3, **changes):
    """With these numbers and `MELT`, it has two stable states, of about 10% and 23% melt."""
    fields = {"grain_density": 3290.0, "fluid_density": 2800.0, "fluid_viscosity": 1.0, "name": "mantle"}
    fields |= {"shear_modulus": 30e9, "grain_bulk": 200e9, "fluid_bulk": 1e9, "biot_exponent": 0.5}
    return jt.Body(
        [
            jt.Liquid(950e3, 5150.0),
            jt.Solid(bottom, 3290.0, jt.Maxwell(60e9, 1e20), 200e9),
            jt.PartialMelt(
                1790e3, melt_fraction, grain_size, reference_viscosity=reference_viscosity, **fields | changes
            ),
            jt.Solid(1820e3, 3000.0, 60e9, 200e9),
        ]
    )


def sphere(modulus=60e9, viscosity=1e15, bulk=math.inf, dynamic=False):
    """Its closed forms have no inertia."""
    return jt.Body([jt.Solid(1800e3, 3500.0, jt.Maxwell(modulus, viscosity), bulk)], dynamic)


def shelled_io(shells):
    """A core under a mantle that is cut into many shells, with the same Love numbers for any count."""
    radii = [700e3 + 1100e3 * (index + 1) / shells for index in range(shells)]
    return jt.Body(
        [jt.Liquid(700e3, 7640.0), *(jt.Solid(r, 3300.0, jt.Maxwell(60e9, 1e16), 200e9) for r in radii)]
    )


def sphere_love_numbers(compliance, degree=2):
    """The closed form of k, h and l for the uniform, incompressible `sphere`."""
    weight = 4 / 3 * math.pi * 6.6743e-11 * (3500.0 * 1800e3) ** 2
    factor = 1 / (2 * (degree - 1) * (1 + (2 * degree**2 + 4 * degree + 3) / (degree * weight * compliance)))
    return 3 * factor, (2 * degree + 1) * factor, 3 / degree * factor


def sphere_k2(viscosity, modulus=60e9):
    return sphere_love_numbers(1 / modulus + 1 / (1j * ORBIT.frequency * viscosity))[0]


def power_from_k2(k2, radius, orbit=ORBIT):
    """The textbook power of the eccentricity tide."""
    return -10.5 * k2.imag * (orbit.frequency * radius) ** 5 * orbit.eccentricity**2 / 6.6743e-11


def love_and_heat(body, orbit=ORBIT, solver=None):
    """From one solve, as a sweep has them."""
    solved = respond(body, orbit, solver or jt.Solver()).solve(Needs((OWN_TIDE,), heat=True))
    return solved.loves[OWN_TIDE], solved.heat


ENCELADUS = jt.Orbit(5.3073e-5, 0.0047)


def icy_moon(viscosity=1e15, thickness=20e3, modulus=3.3e9, core=None, dynamic=False):
    """Two blocks, of the size of Enceladus."""
    return jt.Body(
        [
            core or jt.Solid(190e3, 2400.0, jt.Maxwell(10e9, 1e17), 20e9),
            jt.Liquid(252e3 - thickness, 1020.0),
            jt.Solid(252e3, 925.0, jt.Maxwell(modulus, viscosity), 10e9),
        ],
        dynamic,
    )


def three_blocks(viscosity=1e15, thickness=100e3, dynamic=False):
    """A Ganymede with an inner core, and with graded densities."""
    return jt.Body(
        [
            jt.Solid(450e3, 7000.0, 60e9, 150e9),
            jt.Liquid(700e3, 6000.0),
            jt.Solid(2280e3, jt.Graded([3400.0, 1300.0]), jt.Maxwell(50e9, 1e18), 130e9),
            jt.Liquid(2631e3 - thickness, jt.Graded([1200.0, 1070.0])),
            jt.Solid(2631e3, 920.0, jt.Maxwell(3.3e9, viscosity), 10e9),
        ],
        dynamic,
    )


IRON, ROCK = jt.Vinet(7000.0, 140e9, 5.5), jt.BirchMurnaghan(3900.0, 200e9, 4.2, 125e9, 1.6)


def compressed_planet(core_radius=3200e3, volume=2e-6, radius=6000e3, rock=ROCK):
    """Of the size of Venus, with every law that follows the pressure."""
    viscosity = jt.Arrhenius(1e18, 1600.0, 300e3, jt.Graded([2600.0, 1700.0]), volume)
    return jt.Body(
        [
            jt.Liquid(core_radius, IRON, name="core"),
            jt.Solid(radius, rock, jt.Andrade(jt.Compressed(), viscosity), jt.Compressed(), name="mantle"),
        ],
        dynamic=False,
    )


EUROPA = jt.Orbit(2.048e-5, 0.0094)


def conducting_moon(viscosity=1e14, thickness=20e3, density=920.0):
    """Of the size of Europa. Its ice has a temperature at its two walls."""
    ice = jt.Maxwell(3.3e9, jt.Arrhenius(viscosity, 273.0, 59.4e3))
    return jt.Body(
        [
            jt.Solid(1430e3, 3600.0, jt.Maxwell(40e9, 1e19), 100e9, name="rock"),
            jt.Liquid(1561e3 - thickness, 1000.0, name="ocean"),
            jt.Solid(1561e3, density, ice, 10e9, name="ice", temperature=jt.Graded([273.0, 100.0])),
        ],
        dynamic=False,
    )


def sea_moon(drag=1e-5, thickness=300.0, dynamic=False, **law):
    """Enceladus with an `Ocean`. At about 28 m, that resonates with the eastward tide."""
    ocean = jt.Ocean(241580.0, 1000.0, None if law else drag, name="ocean", **law)
    core = jt.Solid(ocean.radius - thickness, 1830.0, jt.Maxwell(4e10, 1e15), 8e10, name="core")
    return jt.Body(
        [core, ocean, jt.Solid(252100.0, 935.0, jt.Maxwell(3.3e9, 1e15), 3.3e10, name="ice")], dynamic
    )


def magma_io(drag=3e-5, thickness=2e3, dynamic=None):
    """A magma `Ocean` on a mush whose pores are open to it."""
    skeleton = {"shear": jt.Maxwell(3e10, 1e16), "drained_bulk": jt.Maxwell(6e10, 1e17), "grain_bulk": 2e11}
    fluid = {"fluid_density": 2800.0, "fluid_bulk": 2e10, "fluid_viscosity": 1.0}
    pores = {"grain_density": 3300.0, "porosity": 0.2, "permeability": 1e-6, "open_top": True}
    layers = [
        jt.Liquid(900e3, 5600.0, name="core"),
        jt.Solid(1600e3, 3300.0, jt.Maxwell(6e10, 1e19), 2e11, name="mantle"),
        jt.Porous(1790e3 - thickness, **skeleton, **fluid, **pores, name="mush"),
        jt.Ocean(1790e3, 2900.0, drag, name="ocean"),
        jt.Solid(1821.6e3, 2750.0, jt.Maxwell(4e10, 1e18), 1e11, name="lid"),
    ]
    return jt.Body(layers, dynamic)


def with_liquid(body, dynamic):
    """The same body, with a `Liquid` for its `Ocean`."""
    layers = [jt.Liquid(x.radius, x.density) if isinstance(x, jt.Ocean) else x for x in body.layers]
    return jt.Body(layers, dynamic)
