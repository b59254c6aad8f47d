"""The probability that `measure` will be `ok`, and how much of it each fault costs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.quality.features import Features
from vqa.quality.rules import FAILS, RULES, is_hopeless
from vqa.quality.scaler import Scaler

KNOTS = np.array([0, 0.3, 0.55, 0.8])  # of a scaled feature: its cost may steepen at each
PROMISED_S = 20.0  # the length of the recording that a preview stands for
HARMLESS = 0.5  # a severity up to which a fault costs nothing
_MOST_SEVERE = FAILS + 1.5


@dataclass(frozen=True)
class Logistic:
    """Log-odds: an offset, less a cost that rises with each feature and with each severe fault."""

    scaler: Scaler
    weights: Array
    offset: float

    def log_odds(self, rows: Sequence[Features]) -> Array:
        return self.offset - terms(self.scaler, rows) @ self.weights


@dataclass(frozen=True)
class ChanceModel:
    by_video: Logistic
    by_picture: Logistic  # for a still, steady recording that looks like the picture
    # The slope and offset that calibrate `by_video`'s log-odds. A few seconds say less than a whole recording.
    for_recording: Array
    for_preview: Array
    costs: dict[str, float]  # by issue code: the log-odds lost per unit of severity

    def predict(self, rows: Sequence[Features]) -> Array:
        preview = np.array([row.get("face_duration_s") is None for row in rows])
        slope, offset = np.where(preview[:, None], self.for_preview, self.for_recording).T
        lasting = [row | {"face_duration_s": row.get("face_duration_s") or PROMISED_S} for row in rows]
        log_odds = slope * self.by_video.log_odds(lasting) + offset
        if any(pictures := list(map(is_picture, rows))):
            log_odds = np.where(pictures, self.by_picture.log_odds(rows), log_odds)
        return np.where(list(map(is_hopeless, rows)), 0, _probability(log_odds))

    def gains(self, chance: float, severities: dict[str, float]) -> dict[str, float]:
        """How much mending each fault would raise `chance`.

        One grave fault would hide the worth of mending another, so a low chance counts as one in four.
        """
        chance = float(np.clip(chance, 0.25, 0.999))
        now = np.log(chance / (1 - chance))
        return {
            code: float(_probability(now + self.costs[code] * harm(severity))) - chance
            for code, severity in severities.items()
            if code in self.costs
        }


def is_picture(features: Features) -> bool:
    """Or so few frames that they show no more than a picture does."""
    return features.get("motion_mean_widths_per_s") is None


def terms(scaler: Scaler, rows: Sequence[Features]) -> Array:
    """The last term goes on rising where the scaled features end, at the worst that was fitted on."""
    hinges = np.maximum(scaler.transform(rows)[:, :, None] - KNOTS, 0).reshape(len(rows), -1)
    worst = np.array([max(rule.severity(row) for rule in RULES) for row in rows])
    return np.column_stack([hinges, np.clip(worst, FAILS - 0.1, _MOST_SEVERE) - (FAILS - 0.1)])


def harm(severity: Array | float) -> Array:
    return np.clip(severity, HARMLESS, _MOST_SEVERE) - HARMLESS


def _probability(log_odds: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)
