"""A few materials by name. Model files name them too, so their numbers must never change.

docs/guides/compression.md gives each one's source, and how well its law follows that.
"""

from dataclasses import replace
from typing import Any

from jaxtide.errors import InputError, suggest
from jaxtide.model.compression import BirchMurnaghan, EquationOfState, Vinet

MATERIALS: dict[str, EquationOfState] = {
    "iron": Vinet(8273.0, 163.4e9, 5.38, 81.5e9, 1.9, pressure_range=(17e9, 197e9)),
    "iron-alloy": Vinet(6206.0, 79.83e9, 5.889, pressure_range=(136e9, 329e9)),
    "upper-mantle": BirchMurnaghan(3206.0, 105.7e9, 4.419, 59.04e9, 1.451, pressure_range=(0.0, 14e9)),
    "transition-zone": BirchMurnaghan(3561.0, 158.8e9, 4.374, 97.49e9, 1.343, pressure_range=(14e9, 24e9)),
    "lower-mantle": BirchMurnaghan(3986.0, 213.4e9, 3.862, 126.1e9, 1.733, pressure_range=(24e9, 136e9)),
    "water": Vinet(996.8, 2.136e9, 7.283, pressure_range=(0.0, 1e9)),
    "ice-i": BirchMurnaghan(920.0, 8.787e9, 5.511, 3.62e9, -0.43, pressure_range=(0.0, 0.21e9)),
    "ice-vi": BirchMurnaghan(1266.0, 10.93e9, 6.956, 5.749e9, 1.546, pressure_range=(0.63e9, 2.2e9)),
}


def material(name: str, **numbers: Any) -> EquationOfState:
    """Return the law of a named material, to be a layer's density. It knows the pressures at which it holds.

    Args:
        name: "iron", "iron-alloy", "upper-mantle", "transition-zone", "lower-mantle", "water", "ice-i" or
            "ice-vi".
        **numbers: Any fields of the law to replace, in SI, such as its `density` or its `pressure_range`.

    Returns:
        A `BirchMurnaghan` or a `Vinet`. Those of the two liquids, the alloy and water, have no shear modulus.
    """
    spelt = "-".join(str(name).lower().replace("_", " ").split()).replace("ice-ih", "ice-i")
    if spelt not in MATERIALS:
        raise InputError(f"no material {name!r:.60}; there are {', '.join(MATERIALS)}")
    for field in numbers.keys() - vars(MATERIALS[spelt]).keys():
        raise InputError(f"a material has no {field}; {suggest(field, vars(MATERIALS[spelt]))}")
    return replace(MATERIALS[spelt], **numbers)
