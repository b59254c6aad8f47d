"""Highest-density sets: the likeliest values first, until they hold a calibrated share of the probability.

A density is given by its values on an even, rising `grid`. It need not sum to 1, and it need not be right:
a poor density gives large sets, not a broken promise.
"""

import numpy as np
from numpy.typing import ArrayLike

from conformal.calibration import Array, Calibration
from conformal.errors import CalibrationError


def calibrate_sets(
    densities: ArrayLike,
    grid: ArrayLike,
    references: ArrayLike,
    *,
    people: ArrayLike | None = None,
    classes: ArrayLike | None = None,
) -> Calibration:
    """Calibrate on one density per row and its true value. `people` and `classes` are as in `from_errors`."""
    return Calibration.from_errors(set_scores(densities, grid, references), people=people, classes=classes)


def density_sets(
    densities: ArrayLike,
    grid: ArrayLike,
    calibration: Calibration,
    confidence_level: float,
    *,
    classes: ArrayLike = "",
) -> list[Array]:
    """Per density, its set as rows of lower and upper edge. A higher level's set contains a lower one's."""
    shares, points = _checked(densities, grid)
    masses = np.broadcast_to(calibration.half_widths(confidence_level, classes=classes), len(shares))
    half_step = (points[1] - points[0]) / 2
    sets = []
    for inside in _mass_above(shares) <= masses[:, None]:
        first, after = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
        edges = np.column_stack([points[first] - half_step, points[after - 1] + half_step])
        sets.append(edges.clip(points[0], points[-1]))
    return sets


def set_scores(densities: ArrayLike, grid: ArrayLike, references: ArrayLike) -> Array:
    """The probability of all values likelier than the true one: 0 at the summit, and 1 off the grid."""
    shares, points = _checked(densities, grid)
    truths = np.asarray(references, float)
    if truths.shape != (len(shares),) or not np.isfinite(truths).all():
        raise CalibrationError("Give one finite reference per density.")
    places = np.rint((truths - points[0]) / (points[1] - points[0])).clip(0, len(points) - 1).astype(int)
    scores = _mass_above(shares)[np.arange(len(shares)), places]
    return np.where((points[0] <= truths) & (truths <= points[-1]), scores, 1.0)


def _mass_above(shares: Array) -> Array:
    masses = np.empty_like(shares)
    for row, mass in zip(shares, masses, strict=True):
        # Equally likely values enter a set together.
        _, places, counts = np.unique(-row, return_inverse=True, return_counts=True)
        each = np.bincount(places, row, len(counts))
        mass[:] = np.concatenate([[0], np.cumsum(each[:-1])])[places]
    return np.minimum(masses, 1)


def _checked(densities: ArrayLike, grid: ArrayLike) -> tuple[Array, Array]:
    values, points = np.atleast_2d(np.asarray(densities, float)), np.asarray(grid, float)
    if points.ndim != 1 or len(points) < 2 or values.ndim != 2 or values.shape[1] != len(points):
        raise CalibrationError("Give each density one value per point of the grid, and at least two points.")
    steps = np.diff(points)
    if not (steps[0] > 0 and np.ptp(steps) <= 1e-3 * steps[0]):
        raise CalibrationError("The grid must rise in even steps, as numpy.linspace makes it.")
    if not (np.isfinite(values).all() and (values >= 0).all() and values.any(1).all()):
        raise CalibrationError("A density must be finite, never negative, and above 0 somewhere.")
    return values / values.sum(1, keepdims=True), points
