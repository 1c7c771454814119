"""Comparisons that refuse NaN. A failed solve is NaN, and the libraries' own take NaN to equal NaN."""

import numpy as np
import xarray as xr


def assert_allclose(actual, desired, rtol=1e-7, atol=0, err_msg=""):
    # An infinite tolerance would pass anything, and NumPy only warns of it.
    assert np.isfinite(rtol) and np.isfinite(atol).all(), "the tolerance is not finite"
    np.testing.assert_allclose(actual, desired, rtol, atol, equal_nan=False, err_msg=err_msg)


def assert_datasets_close(actual, desired, rtol=1e-5, atol=0):
    """For sweeps, in which only the points that have a status may be NaN, and not all of them do."""
    solved = actual["status"] == 0
    assert solved.any(), "no point was solved"
    for name, values in actual.data_vars.items():
        assert not (values.isnull() & solved).any(), f"{name} is NaN at a point that was solved"
    xr.testing.assert_allclose(actual, desired, rtol=rtol, atol=atol)


def assert_datasets_identical(actual, desired):
    assert_datasets_close(actual, desired, rtol=0)
    xr.testing.assert_identical(actual, desired)
