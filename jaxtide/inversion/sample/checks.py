"""The reasons not to trust a run."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from jaxtide.equilibrium.state import WIDEST_GAP, too_coarse
from jaxtide.inversion.sample.checkpoint import Run
from jaxtide.solver.options import Status
from jaxtide.tables import shown_share

MOST_UNSOLVED = 1e-3
"""The share of the posterior that failed solves may hide."""
_LARGEST_R_HAT = 1.01
_SMALLEST_ESS = 400
_MOST_DIVERGING = 0.01
_MOST_COARSE = 0.01


def problems(
    run: Run, diagnostics: xr.Dataset, chi2: np.ndarray, measurements: int, melt_error: np.ndarray
) -> Iterator[str]:
    def failing(passed: xr.DataArray) -> str:
        return ", ".join(diagnostics["parameter"].values[~passed.values])

    survey = run.survey
    if survey.unsolved_weight > MOST_UNSOLVED:
        yield (
            f"solves failed where the posterior may lie. They are {shown_share(survey.unsolved_fraction)} of"
            f" the prior, could hold up to {shown_share(survey.unsolved_weight)} of the posterior, and were"
            f" left out of the draws and the evidence: {Status(survey.failure).message}."
        )
    if names := failing(diagnostics["r_hat"] <= _LARGEST_R_HAT):
        yield f"the chains disagree on {names} (R-hat above {_LARGEST_R_HAT}). Take more draws."
    if names := failing(diagnostics["ess_bulk"] >= _SMALLEST_ESS):
        yield f"the effective sample size is below {_SMALLEST_ESS} for {names}. Take more draws."
    if (diverging := run.record["diverging"].mean()) >= _MOST_DIVERGING:
        yield f"{diverging:.1%} of the trajectories diverged. Lengthen the warmup or narrow the priors."
    if survey.effective_points < _SMALLEST_ESS:
        yield (
            "the survey could not imitate this posterior, so the evidence and the modes' weights are"
            " unreliable. Free fewer parameters or narrow the priors, and compare seeds."
        )
    if measurements and chdtrc(measurements, chi2.min()) < 0.01:
        yield f"no draw fits the data (least chi2 {chi2.min():.3g}). Widen the priors or free more."
    if (coarse := float(np.mean(melt_error > WIDEST_GAP))) >= _MOST_COARSE:
        yield too_coarse(f"in {shown_share(coarse)} of the draws", melt_error.max()) + "."
