"""What the chains write down, whichever moves they make."""

import numpy as np

BLOCK = 100
"""Iterations between checkpoints."""
FIRST_STEP_SIZE = 0.3

Record = dict[str, np.ndarray]
"""Arrays that start with (chain, iteration). `u` and `step_size` are the state after each iteration."""
