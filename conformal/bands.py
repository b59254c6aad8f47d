"""Per-frame bands around a waveform. A band holds each frame with the stated probability, not all at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from conformal.calibration import Array, Calibration
from conformal.errors import CalibrationError


def calibrate_band(
    estimates: Sequence[Array],
    references: Sequence[Array],
    *,
    people: Sequence[object] | None = None,
    scales: Sequence[float] | None = None,
    most_frames: int = 50,
) -> Calibration:
    """Calibrate on pairs of aligned waveforms. Neighbouring frames say the same, so only some of each are kept."""
    people = range(len(estimates)) if people is None else people
    scales = [1.0] * len(estimates) if scales is None else scales
    if not 0 < len(estimates) == len(references) == len(people) == len(scales):
        raise CalibrationError("Give at least one waveform, each with one reference, person and scale.")
    rng = np.random.default_rng(0)  # a fixed stride could fall on the same phase of every beat
    errors = []
    for estimate, reference in zip(estimates, references, strict=True):
        if np.shape(estimate) != np.shape(reference):
            raise CalibrationError("A waveform and its reference must have the same length.")
        errors.append(rng.permutation(np.subtract(estimate, reference))[:most_frames])
    counts = [len(kept) for kept in errors]
    return Calibration.from_errors(
        np.concatenate(errors), scales=np.repeat(scales, counts), people=np.repeat(np.asarray(people), counts)
    )


def waveform_band(
    waveform: ArrayLike, calibration: Calibration, confidence_level: float, *, scales: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """The lower and upper edge, in the waveform's units."""
    values, half_widths = (
        np.asarray(waveform, float),
        calibration.half_widths(confidence_level, scales=scales),
    )
    return values - half_widths, values + half_widths
