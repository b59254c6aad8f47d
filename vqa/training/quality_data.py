"""The rows that WS_QM and ML_QM are fitted and tested on: features beside the backends' mean error."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.quality.features import Features
from vqa.rates.evidence import Candidates
from vqa.rates.tracking import estimate_rates
from vqa.trials.observation import Observation

# Beyond this an estimate is simply on a wrong peak, and how far away that lies is luck.
ERROR_CAP_BPM = 20.0
# The chances of the candidates in each window, given the kind of signal.
Ranking = Callable[[str, Sequence[Candidates]], Sequence[Array]]


@dataclass(frozen=True)
class QualityRow:
    observation: Observation
    is_recording: bool  # else a window or an excerpt
    features: Features
    target: float  # the capped error over its cap, averaged over backends
    mae_bpm: float  # uncapped; NaN where nothing could be read


def quality_rows(observations: Iterable[Observation], ranking: Ranking) -> list[QualityRow]:
    return [
        row for observation in observations if observation.has_pulse for row in _rows(observation, ranking)
    ]


def _rows(observation: Observation, ranking: Ranking) -> list[QualityRow]:
    rows = []
    for number, excerpt in enumerate(observation.excerpts[:2]):
        if (
            excerpt.features is None
            or excerpt.window_features is None
            or excerpt.features["face_width_px"] is None
        ):
            continue
        by_window = defaultdict(list)
        signals = [
            signal
            for signal in excerpt.signals.values()
            if signal.kind in ("fusion", "video") and signal.windows
        ]
        for signal in signals:
            for estimate in estimate_rates(signal.windows, ranking(signal.kind, signal.windows))[0]:
                truth_bpm = observation.reference.rate_bpm(estimate.start_s, estimate.end_s)
                if np.isfinite(truth_bpm):
                    by_window[estimate.start_s].append(abs(estimate.rate_bpm - truth_bpm))
        if not signals:
            rows.append(QualityRow(observation, number == 0, excerpt.features, 1.0, np.nan))
        elif by_window:
            rows.append(
                _row(observation, number == 0, excerpt.features, np.concatenate(list(by_window.values())))
            )
        if len(by_window) > 1:
            rows += [
                _row(observation, False, excerpt.window_features[start_s], np.array(errors))
                for start_s, errors in by_window.items()
            ]
    return rows


def _row(observation: Observation, is_recording: bool, features: Features, errors_bpm: Array) -> QualityRow:
    target = float(np.minimum(errors_bpm / ERROR_CAP_BPM, 1).mean())
    return QualityRow(observation, is_recording, features, target, float(errors_bpm.mean()))


def rises_by_factor(rows: Sequence[QualityRow]) -> dict[str, float]:
    """Eq. 4.3: per factor, the mean error of degraded copies less that of their originals."""
    recordings = [row for row in rows if row.is_recording]
    originals = {row.observation.id: row.target for row in recordings if row.observation.factor == "original"}
    rises = defaultdict(list)
    for row in recordings:
        if row.observation.factor != "original" and row.observation.id in originals:
            rises[row.observation.factor].append(row.target - originals[row.observation.id])
    return {factor: float(np.mean(values)) for factor, values in rises.items()}
