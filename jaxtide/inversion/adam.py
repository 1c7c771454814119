"""The first stage of a fit, which takes every start toward a valley of χ²."""

import jax
import numpy as np
import optax

from jaxtide.inversion.descent import EDGE, Linearise, chi2_of, gradient_of
from jaxtide.numerics.arrays import Values
from jaxtide.numerics.devices import host_device

_STEPS = 120
_ADAM = optax.adam(optax.cosine_decay_schedule(0.03, _STEPS, alpha=0.03), b1=0.7, b2=0.9, eps=1e-14)


def adam(linearise: Linearise, points: np.ndarray) -> np.ndarray:
    """The best point that each start visits on its way down log(1 + χ²), which is steep nowhere.

    A start stops once its χ² is below one, since no other optimum could fit the data noticeably better.
    """
    best, least = points, np.full(len(points), np.inf)
    state = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), jax.eval_shape(_ADAM.init, points))
    for _ in range(_STEPS):
        if not (going := least >= 1).any():
            break
        residuals, jacobian = linearise(points[going])
        chi2, gradient = np.full(len(points), np.inf), np.zeros_like(points)
        chi2[going] = chi2_of(residuals)
        best, least = np.where((chi2 < least)[:, None], points, best), np.minimum(chi2, least)
        with np.errstate(all="ignore"):
            slopes = gradient_of(residuals, jacobian) / (1 + chi2[going, None])
        gradient[going] = np.nan_to_num(slopes, posinf=0, neginf=0)
        points = np.where(np.isfinite(chi2)[:, None], points, best)
        points, state = jax.device_get(_step(*jax.device_put((points, gradient, state), host_device())))
    return best


@jax.jit
def _step(points: Values, gradient: Values, state: optax.OptState) -> tuple[Values, optax.OptState]:
    updates, state = _ADAM.update(gradient, state)
    return optax.projections.projection_box(points + updates, EDGE, 1 - EDGE), state
