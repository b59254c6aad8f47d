"""A signal read by a bundle's models: a rate and the scale of its error, before any calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from conformal import score_scales
from vqa.rates.analysis import Signal
from vqa.rates.reader import NO_PULSE_RISK, Reader, mondrian_class, rank
from vqa.rates.tracking import Estimate, estimate_rates

# "combined" is the normalised score with ML_QM among its evidence; the others are `conformal.SCORES`.
SCORES = ("combined", "normalised", "quality_aware", "absolute", "thesis")


@dataclass(frozen=True)
class Reading:
    start_s: float
    end_s: float
    duration_s: float  # without gaps
    rate_bpm: float
    ml_qm: float | None = None
    # For the "combined" and "normalised" scores: the risk of being wrong, and the error's scale in bpm.
    judged: Mapping[str, tuple[float, float]] | None = None
    peak_share: float = 0.0

    def scores(self) -> list[str]:
        """The scores that this reading has the evidence for, best first."""
        by_quality = ["quality_aware", "absolute", "thesis"] if self.ml_qm is not None else ["absolute"]
        return [*(self.judged or ()), *by_quality]

    def scale(self, score: str) -> float:
        if self.judged and score in self.judged:
            return self.judged[score][1]
        return float(score_scales(score, quality=self.ml_qm or 0.0))

    def mondrian_class(self, score: str) -> str:
        return mondrian_class(
            self.duration_s, self.judged[score][0] if self.judged and score in self.judged else None
        )

    def has_pulse(self, score: str) -> bool:
        if not self.judged:
            return True
        return (self.judged.get(score) or self.judged["normalised"])[0] < NO_PULSE_RISK

    @property
    def band_scale(self) -> float:
        """The noise left in a unit waveform falls as more of its power lies in the pulse's peak."""
        return float(np.sqrt(1.15 - np.sqrt(min(self.peak_share, 1))))


def read_signal(
    signal: Signal, readers: Mapping[str, Reader], ml_qm: Sequence[float] | None = None
) -> list[Reading]:
    """One reading per window, then one for the whole; `ml_qm` is in that order. Empty without a window."""
    if not signal.windows:
        return []
    qualities: Sequence[float | None] = [None] * (len(signal.windows) + 1) if ml_qm is None else ml_qm
    if signal.kind == "rate":
        return _read_rates(signal, qualities)
    reader = readers[signal.kind]
    windows, whole = estimate_rates(signal.windows, rank(reader.ranker, signal.windows))
    estimates: list[Estimate] = [*windows, whole]
    if len(windows) == 1:
        qualities = [qualities[-1]] * 2  # one window is the recording, and must not disagree with it
    judged = {} if ml_qm is None else {"combined": reader.judge(estimates, qualities)}
    judged["normalised"] = reader.judge(estimates, [None] * len(estimates))
    return [
        Reading(
            item.start_s,
            item.end_s,
            item.duration_s,
            item.rate_bpm,
            qualities[index],
            {score: (float(risks[index]), float(scales[index])) for score, (risks, scales) in judged.items()},
            item.evidence["harmonic_share"],
        )
        for index, item in enumerate(estimates)
    ]


def _read_rates(signal: Signal, qualities: Sequence[float | None]) -> list[Reading]:
    windows = [
        Reading(
            window.start_s, window.end_s, window.end_s - window.start_s, float(window.rates_bpm[0]), quality
        )
        for window, quality in zip(signal.windows, qualities, strict=False)
    ]
    start_s, end_s = windows[0].start_s, windows[-1].end_s
    rate_bpm = float(np.median([window.rate_bpm for window in windows]))
    return [*windows, Reading(start_s, end_s, end_s - start_s, rate_bpm, qualities[-1])]
