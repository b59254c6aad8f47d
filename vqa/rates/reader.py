"""A reader picks the heart rate among a waveform's candidates, and says how large its error is likely to be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.forest import Forest
from vqa.rates.evidence import Candidates
from vqa.rates.tracking import Estimate
from vqa.signals.windows import WINDOW_S

WRONG_BPM = 5.0  # further off than this, an estimate is on the wrong peak
# With a greater risk than this of being wrong, there is no sign of a pulse and no number is given.
NO_PULSE_RISK = 0.55
# No real reference is exact, however clean the signal.
_FLOOR_BPM = 0.3
_USUAL_ML_QM = 0.3
# Mondrian classes, fixed before calibration: the promise holds within each, so also among `ok` readings.
_TRUSTED_RISK = 0.12
_LENGTH_CLASSES_S = {"short": WINDOW_S - 0.5, "window": WINDOW_S + 0.5, "medium": 30.0, "long": np.inf}


@dataclass(frozen=True)
class Reader:
    ranker: Forest  # the probability that a candidate is the heart rate
    risk: Forest  # the probability that an estimate is wrong
    precision: Forest  # the log of the error in bpm, if it is not wrong

    def judge(self, estimates: Sequence[Estimate], ml_qm: Sequence[float | None]) -> tuple[Array, Array]:
        """Each estimate's risk of being wrong, and the scale of its error in bpm."""
        rows = [item.evidence | {"ml_qm": quality} for item, quality in zip(estimates, ml_qm, strict=True)]
        # Two likely peaks at once are too rare in simulation for the trees to learn that only one can be right.
        risks = np.maximum(
            self.risk.predict_rows(rows), [(1 - item.evidence["belief"]) / 2 for item in estimates]
        )
        # A flat waveform's peaks are rounding error, even where the video has a pulse beside one.
        risks[[row.get("kurtosis") == 0 for row in rows]] = 1
        # The trees follow poor video only part of the way; these factors even out coverage over risk and quality.
        poorness = np.array([_USUAL_ML_QM if quality is None else quality for quality in ml_qm])
        fine_bpm = (
            (np.exp(self.precision.predict_rows(rows)) + _FLOOR_BPM)
            * (1 + 5 * risks)
            * (0.8 + 1.5 * poorness)
        )
        # Errors are tiny or huge. The huge ones begin to set the width once they are about one in ten.
        return risks, fine_bpm + 60 * np.maximum(risks - _TRUSTED_RISK, 0) ** 0.7


def rank(ranker: Forest, windows: Sequence[Candidates]) -> list[Array]:
    """Per window, the probability of each candidate."""
    chances = ranker.predict(candidate_table(windows, ranker.names.tolist()))
    return np.split(chances, np.cumsum([len(window.rates_bpm) for window in windows])[:-1])


def candidate_table(windows: Sequence[Candidates], names: Sequence[str]) -> Array:
    return np.concatenate([window.columns(tuple(names)) for window in windows])


def mondrian_class(duration_s: float, risk: float | None) -> str:
    length = next(name for name, limit_s in _LENGTH_CLASSES_S.items() if duration_s < limit_s)
    if risk is None:
        return length
    # Wrong peaks set a doubtful reading's width. They are as far off at any length, and too few to divide further.
    return f"trusted/{length}" if risk < _TRUSTED_RISK else "doubtful"
