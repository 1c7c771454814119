"""From a map on a latitude-longitude grid to a `Varying`."""

from typing import Any

import numpy as np

from jaxtide.errors import InputError, check_count, warn
from jaxtide.model.rules import enforce
from jaxtide.model.varying import MAX_STRUCTURE_DEGREE, Varying, pattern_rules
from jaxtide.numerics.harmonics import legendre, orders, waves

_NOTABLE_MISFIT = 0.01
_ROUNDING = 1e-12


def varying_from_map(latitude: Any, longitude: Any, values: Any, degree: int, log: bool = True) -> Varying:
    """The `Varying` up to `degree` that best fits a map, by least squares weighted by area.

    It warns if that misses the map anywhere by over 1%. Its `value` is the map's mean, which with `log` is
    the geometric one.

    Args:
        latitude: In degrees, for each row. They may be uneven and in any order, but must cover the body.
        longitude: In degrees east, for each column, likewise. The first may be repeated at the end.
        values: The number itself in SI, and not its logarithm, shape (latitudes, longitudes). Or else all
            three have one shape, with an entry for each point of the grid.
        degree: The highest to keep, at most 24.
        log: Whether to fit the logarithm.
    """
    check_count("degree", degree, 1, MAX_STRUCTURE_DEGREE)
    latitude, longitude, values = _checked(latitude, longitude, values)
    colatitude, angle = np.deg2rad(90 - latitude), np.deg2rad(longitude) % (2 * np.pi)
    for name, widest in (("latitude", _gaps(np.r_[colatitude, -colatitude])), ("longitude", _gaps(angle))):
        if widest.max() > np.pi / (degree + 0.5) + 1e-9:
            advice = "lower the degree" if widest.max() < np.pi / 2 else "are the angles in degrees?"
            raise InputError(
                f"the map has a gap of {np.rad2deg(widest.max()):.3g}° in {name}, but degree {degree} needs a"
                f" point every {180 / (degree + 0.5):.3g}° all over the body; {advice}"
            )
    target = np.log(values) if log else values
    around, along = waves(degree, angle), legendre(degree, colatitude)[0]
    by_order = _fit(around, target.T, _widths(angle))
    areas = _widths(np.r_[colatitude, -colatitude])[: len(latitude)]
    areas = areas * np.maximum(np.sin(colatitude), areas / 8)  # a pole stands for a cap
    coefficients = np.zeros((degree + 1, 2 * degree + 1))
    for m in orders(degree):
        coefficients[abs(m) :, m] = _fit(along[abs(m) :, m].T, by_order[m], areas)

    fitted, mean = np.einsum("nm,nmj->jm", coefficients, along) @ around.T, coefficients[0, 0]
    misfit = abs((np.exp(fitted) if log else fitted) / values - 1)
    coefficients = coefficients if log else coefficients / mean
    indices = [(n, m) for n in range(1, degree + 1) for m in range(-n, n + 1)]
    harmonics = {
        index: float(coefficients[index]) for index in indices if abs(coefficients[index]) > _ROUNDING
    }
    varying = Varying(float(np.exp(mean) if log else mean), harmonics, log)
    enforce(pattern_rules(varying, ""), f"the fit to degree {degree}")
    if misfit.max() > _NOTABLE_MISFIT:
        row, column = np.unravel_index(misfit.argmax(), misfit.shape)
        warn(
            f"degree {degree} misses the map by as much as {misfit.max():.0%}, at latitude {latitude[row]:g},"
            f" longitude {longitude[column]:g}; what is finer is dropped"
        )
    return varying


def _checked(latitude: Any, longitude: Any, values: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        latitude, longitude = (np.squeeze(np.asarray(x, float)) for x in (latitude, longitude))
        values = np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError):
        raise InputError("latitude, longitude and values must be arrays of real numbers") from None
    if latitude.shape == longitude.shape == values.shape:
        latitude, longitude, values = _as_grid(latitude.ravel(), longitude.ravel(), values.ravel())
    if latitude.ndim != 1 or longitude.ndim != 1 or values.shape != (len(latitude), len(longitude)):
        raise InputError(
            "values must have a row for each latitude and a column for each longitude, but its shape is"
            f" {values.shape}, and theirs are {latitude.shape} and {longitude.shape}"
        )
    if not ((abs(latitude) <= 90).all() and np.isfinite(longitude).all() and values.size):
        raise InputError(
            "latitude must be from -90 to 90 degrees, and longitude finite; are the two swapped?"
        )
    for row, column in np.argwhere(~((values > 0) & (values < np.inf)))[:1]:
        raise InputError(
            f"values must be positive and finite, not {values[row, column]:g} at latitude {latitude[row]:g},"
            f" longitude {longitude[column]:g}; give the number itself, and fill any holes"
        )
    return latitude, longitude, values


def _as_grid(latitude: np.ndarray, longitude: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """From a row for each point, as in a table or from `meshgrid`."""
    (rows, row), (columns, column) = (np.unique(x, return_inverse=True) for x in (latitude, longitude))
    if not len(values) == len(rows) * len(columns) == len(np.unique(row * len(columns) + column)):
        raise InputError("the points must form a grid, with each pair of a latitude and a longitude once")
    grid = np.empty((len(rows), len(columns)))
    grid[row, column] = values
    return rows, columns, grid


def _gaps(angles: np.ndarray) -> np.ndarray:
    """From each point of a circle to the next, in the order given."""
    order = np.argsort(angles, stable=True)
    return np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)[np.argsort(order)]


def _widths(angles: np.ndarray) -> np.ndarray:
    return (_gaps(angles) + _gaps(-angles[::-1])[::-1]) / 2


def _fit(basis: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    root = np.sqrt(weights)
    return np.linalg.lstsq((basis.T * root).T, (values.T * root).T)[0]
