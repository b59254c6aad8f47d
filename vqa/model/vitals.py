"""The bundle's part for breathing and HRV."""

from dataclasses import dataclass
from typing import Any

from conformal import Calibration, CalibrationError
from vqa.backends.networks.network import SPATE_BREATHING
from vqa.backends.registry import DEFAULT_BACKEND
from vqa.model.calibration import WAVEFORM, WITHOUT_VIDEO
from vqa.rates.mixture import MixtureNet
from vqa.vitals.quantities import BREATHING, QUANTITIES


@dataclass(frozen=True)
class VitalCalibration:
    backend: str
    source: str
    scores: Calibration
    made_on: str = ""  # as in `BackendCalibration`

    def describe(self) -> dict[str, Any]:
        people, real = len(set(self.scores.people.tolist())), self.source == "real"
        return {
            "source": self.source,
            "subjects": people * real,
            "simulated_subjects": people * (not real),
            "samples": len(self.scores.scores),
            "backend": self.backend,
        }

    def serves(self, confidence_level: float) -> bool:
        try:
            self.scores.quantile(confidence_level)
        except CalibrationError:
            return False
        return True


@dataclass(frozen=True)
class Vitals:
    readers: dict[str, list[MixtureNet]]  # by quantity
    calibrations: dict[str, dict[str, VitalCalibration]]  # by backend, then by quantity

    def __post_init__(self) -> None:
        if not all(map(self.readers.get, QUANTITIES)):
            raise ValueError("a reader of breathing or HRV is missing")

    @property
    def all_calibrations(self) -> dict[tuple[str, str], VitalCalibration]:
        return {
            (backend, name): item for backend, own in self.calibrations.items() for name, item in own.items()
        }

    def calibration_for(self, backend: str, quantity: str) -> VitalCalibration | None:
        """A backend without one of its own borrows the default's, unless it reads the breath in its own way."""
        if (backend, quantity) == (SPATE_BREATHING, BREATHING.name):
            return self.calibrations.get(backend, {}).get(quantity)
        names = (backend, WAVEFORM if backend in WITHOUT_VIDEO else DEFAULT_BACKEND)
        return next(filter(None, (self.calibrations.get(name, {}).get(quantity) for name in names)), None)

    def with_calibrations(self, backend: str, made: dict[str, VitalCalibration]) -> "Vitals":
        return Vitals(self.readers, self.calibrations | {backend: self.calibrations.get(backend, {}) | made})
