"""What jaxtide solve says of an ocean: the size of its tide, and each order's Love numbers."""

from typing import Any

from jaxtide.radial.love import LoveNumbers, shown_complex
from jaxtide.tables import table
from jaxtide.tides.response import Harmonics, ObservedTide
from jaxtide.tides.results import OceanTide

EACH_ORDER = tuple(ObservedTide(2, 0, Harmonics(order, 2, order)) for order in range(-2, 3))
_DIRECTIONS = ("east", "east", "standing", "west", "west")


def ocean_result(ocean: OceanTide, loves: list[LoveNumbers]) -> dict[str, Any]:
    """The `loves` are those of `EACH_ORDER`."""
    orders = [
        {"order": order, "direction": direction, "k": complex(love.k), "h": complex(love.h)}
        for order, (direction, love) in enumerate(zip(_DIRECTIONS, loves, strict=True), -2)
    ]
    numbers = {
        name: float(getattr(ocean, name)) for name in ("drag", "speed", "height", "drag_error", "error")
    }
    return numbers | {"max_degree": int(ocean.max_degree), "orders": orders}


def ocean_text(ocean: OceanTide, result: dict[str, Any]) -> list[str]:
    rows = [
        (x["order"], x["direction"], *(shown_complex(x[name]) for name in "kh")) for x in result["orders"]
    ]
    return [table(ocean._words()), table(rows, ["order", "travels", "k2", "h2"])]
