"""How good a set of intervals is. `intervals` has one row of lower and upper edge per sample."""

import numpy as np
from numpy.typing import ArrayLike

from conformal.calibration import Array
from conformal.errors import CalibrationError


def coverage(references: ArrayLike, intervals: ArrayLike) -> float:
    """The share of references inside their interval."""
    from mapie.metrics.regression import regression_coverage_score

    return float(regression_coverage_score(np.asarray(references, float), _stacked(intervals))[0])


def mean_width(intervals: ArrayLike) -> float:
    from mapie.metrics.regression import regression_mean_width_score

    return float(regression_mean_width_score(_stacked(intervals))[0])


def interval_score(references: ArrayLike, intervals: ArrayLike, confidence_level: float) -> float:
    """Winkler's score: the width, plus a penalty for how far each miss falls outside. Lower is better."""
    from mapie.metrics.regression import regression_mwi_score

    return float(regression_mwi_score(np.asarray(references, float), _stacked(intervals), confidence_level))


def _stacked(intervals: ArrayLike) -> Array:
    edges = np.asarray(intervals, float)
    if edges.ndim != 2 or edges.shape[1] != 2 or not len(edges):
        raise CalibrationError(
            f"Intervals must be rows of lower and upper edge, but their shape is {edges.shape}."
        )
    return edges[:, :, None]
