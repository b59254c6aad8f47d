"""Every score is `|error| / scale`, so an interval is `estimate ± quantile * scale`. Scores differ in the scale."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conformal.errors import CalibrationError

SCORES = ("absolute", "normalised", "quality_aware", "thesis")
# Even a perfect video leaves some error.
_QUALITY_FLOOR = 0.05


def score_scales(
    score: str, *, sigma: ArrayLike | None = None, quality: ArrayLike | None = None
) -> NDArray[Any]:
    """The scale of each sample under a score.

    absolute       1
    normalised     `sigma`, any predicted size of the error
    quality_aware  0.05 + `quality`, a metric such as ML_QM that rises with the expected error
    thesis         1 / (1 + `quality`): Kateri's Eq. 5.5, which narrows as video worsens. For comparison only.
    """
    if score not in SCORES:
        raise CalibrationError(f"Unknown score {score!r}. Choose one of: {', '.join(SCORES)}.")
    if score == "absolute":
        return np.ones(np.shape(quality if sigma is None else sigma))  # type: ignore[arg-type]
    name, given = ("sigma", sigma) if score == "normalised" else ("quality", quality)
    values = np.asarray(given, float)
    if not (np.isfinite(values).all() and (values >= 0).all()):
        raise CalibrationError(f"The {score} score needs a finite {name} of 0 or more for every sample.")
    if score == "normalised":
        return values
    return _QUALITY_FLOOR + values if score == "quality_aware" else 1 / (1 + values)
