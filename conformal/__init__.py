"""Split conformal prediction on arrays: scores, calibration by person and class, and metrics.

calibration = Calibration.from_errors(errors, scales=sigma, people=person_ids)
half_widths = calibration.half_widths(0.9, scales=new_sigma)
"""

from conformal.bands import calibrate_band, waveform_band
from conformal.calibration import Calibration
from conformal.errors import CalibrationError
from conformal.metrics import coverage, interval_score, mean_width
from conformal.scores import SCORES, score_scales

__all__ = [
    "SCORES",
    "Calibration",
    "CalibrationError",
    "calibrate_band",
    "coverage",
    "interval_score",
    "mean_width",
    "score_scales",
    "waveform_band",
]
