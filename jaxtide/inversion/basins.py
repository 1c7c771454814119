"""Group points into basins, from the heights of the passes between them."""

from collections.abc import Mapping

import numpy as np


def merge_basins(
    depths: np.ndarray, passes: Mapping[tuple[int, int], float], prominence: float
) -> np.ndarray:
    """For each point, the index of the lowest point of its basin.

    Two basins are one unless the lowest pass between them is `prominence` above the shallower floor.
    """
    floor = np.arange(len(depths))
    for (first, second), height in sorted(passes.items(), key=lambda item: item[1]):
        deeper, shallower = sorted((floor[first], floor[second]), key=lambda index: (depths[index], index))
        if height < depths[shallower] + prominence:
            floor[floor == shallower] = deeper
    return floor
