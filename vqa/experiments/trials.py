"""A trial is one reading beside its reference. Calibration and evaluation both work on trials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.experiments.observation import Observation
from vqa.model.bundle import Bundle
from vqa.model.readings import Reading, read_signal
from vqa.quality.features import Features


@dataclass(frozen=True)
class Trial:
    observation: Observation
    unit: str  # "window" or "recording"
    excerpt: int  # 0 for the recording as it is
    reading: Reading | None  # None where there was nothing to read: no face, or too little of it
    reference_bpm: float  # NaN without a pulse, or where the reference cannot be trusted
    features: Features | None = None
    wave: Array | None = None
    repeats: bool = False  # a window that is its whole recording, or that another excerpt has too

    @property
    def error_bpm(self) -> float:
        return self.reading.rate_bpm - self.reference_bpm if self.reading else np.nan


def make_trials(observations: Sequence[Observation], backend: str, bundle: Bundle) -> list[Trial]:
    read = (observation for observation in observations if backend in observation.excerpts[0].signals)
    return [trial for observation in read for trial in _trials(observation, backend, bundle)]


def _trials(observation: Observation, backend: str, bundle: Bundle) -> Iterator[Trial]:
    for number, excerpt in enumerate(observation.excerpts):
        signal, rows = excerpt.signals[backend], excerpt.feature_rows(backend)
        readings = read_signal(signal, bundle.readers, bundle.quality.ml_qm(rows).tolist() if rows else None)
        if not readings and number == 0:
            duration_s = (excerpt.features or {}).get("duration_s") or 1.0
            yield Trial(
                observation,
                "recording",
                0,
                None,
                observation.reference.rate_bpm(0, duration_s),
                excerpt.features,
            )
        for index, reading in enumerate(readings):
            is_window = index < len(readings) - 1
            yield Trial(
                observation,
                "window" if is_window else "recording",
                number,
                reading,
                observation.reference.rate_bpm(reading.start_s, reading.end_s),
                rows[index] if rows else None,
                signal.waves[index] if is_window and signal.waves else None,
                is_window and (number > 0 or len(readings) == 2),
            )
