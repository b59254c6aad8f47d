"""A conformal calibration, with the record of what it is for and what it was made on."""

from dataclasses import dataclass
from typing import Any

from conformal import Calibration, CalibrationError
from vqa.errors import ModelError
from vqa.quality.features import Features
from vqa.rates.readings import Reading
from vqa.signals.windows import HOP_S, WINDOW_S

# What a calibration can be for, besides a backend's name.
ANY_BACKEND = "any"  # any backend that makes a waveform from a video
WAVEFORM = "waveform"  # another tool's waveform, without its video
RATE = "rate"  # another tool's rate alone

# Features in which an input can be worse than anything calibrated on, and whether worse is higher.
WATCHED = {
    "face_width_px": False,
    "frame_rate_hz": False,
    "face_light": False,
    "skin_level": False,
    "colourfulness": False,
    "noise_level": True,
    "motion_mean_widths_per_s": True,
    "light_change_pct": True,
    "occlusion": True,
    "yaw_deg": True,
}
_MARGIN = 1.25
_SLACK = {"occlusion": 0.1, "yaw_deg": 10.0, "light_change_pct": 0.5, "noise_level": 1.0}
_LIMITS_BPM = (30.0, 220.0)


def pipeline_settings(backend_settings: dict[str, Any] | None = None) -> dict[str, Any]:
    """Everything besides the backend's name that changes its errors."""
    return {"window_s": WINDOW_S, "hop_s": HOP_S, "backend": backend_settings or {}}


@dataclass(frozen=True)
class BackendCalibration:
    id: str
    backend: str
    settings: dict[str, Any]
    source: str  # "simulated" or "real"
    people: int
    samples: int
    score: str  # the one in use, among `by_score`
    by_score: dict[str, Calibration]
    band: Calibration | None
    ranges: dict[str, list[float]]  # the lowest and highest seen, of watched features, rate and duration
    made_on: str = ""  # fingerprints of the recordings, so that evaluating on them can be noticed

    def describe(self) -> dict[str, Any]:
        """`subjects` counts real people only."""
        simulated = self.source == "simulated"
        return {
            "id": self.id,
            "source": self.source,
            "subjects": 0 if simulated else self.people,
            "simulated_subjects": self.people if simulated else 0,
            "samples": self.samples,
            "backend": self.backend,
            "score": self.score,
        }

    def check_level(self, confidence_level: float, score: str | None = None) -> None:
        try:
            self.by_score[score or self.score].quantile(confidence_level)
        except CalibrationError as error:
            raise ModelError(str(error)) from None

    def interval_bpm(
        self, reading: Reading, confidence_level: float, score: str | None = None
    ) -> tuple[float, float]:
        """To a tenth of a bpm, and never of no width."""
        score = score or self.score
        reach_bpm = self.by_score[score].quantile(
            confidence_level, reading.mondrian_class(score)
        ) * reading.scale(score)
        low = max(reading.rate_bpm - reach_bpm, min(_LIMITS_BPM[0], reading.rate_bpm))
        high = min(reading.rate_bpm + reach_bpm, max(_LIMITS_BPM[1], reading.rate_bpm))
        return round(min(low, reading.rate_bpm - 0.1), 1), round(max(high, reading.rate_bpm + 0.1), 1)

    def unlike(self, reading: Reading, features: Features | None) -> list[str]:
        """The ways in which an input lies outside the data that this was calibrated on."""
        found = []
        for name, (low, high) in self.ranges.items():
            if name == "heart_rate_bpm":
                outside = not low - 10 <= reading.rate_bpm <= high + 10
            elif name == "duration_s":
                # A longer recording only adds evidence, once the longest class has been seen.
                outside = reading.duration_s < low / _MARGIN or (high < 30 and reading.duration_s > 2 * high)
            elif name not in WATCHED or (value := (features or {}).get(name)) is None:
                outside = False
            else:
                outside = (
                    value > high * _MARGIN + _SLACK.get(name, 0) if WATCHED[name] else value < low / _MARGIN
                )
            if outside:
                found.append(name)
        return found
