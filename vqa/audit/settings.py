"""How each recording is measured, and everything besides its files that a finding rests on."""

import hashlib
import inspect
import json
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vqa.backends.protocol import Backend
from vqa.files import plain
from vqa.measuring.meter import Meter
from vqa.model.bundle import DEFAULT_BUNDLE
from vqa.trials.cases import SCAN_VERSION

# Raise this when a finding for the same recording would differ, so that stored ones are made again.
_METHOD_VERSION = 2


@dataclass(frozen=True)
class Settings:
    backend: str | Backend | None = None
    confidence_level: float = 0.9
    model: Path | None = None
    tolerance_bpm: float = 5.0
    segformer: str | None = None

    def meter(self) -> Meter:
        return Meter(self.backend, self.confidence_level, self.model, self.tolerance_bpm, self.segformer)

    def describe(self, meter: Meter) -> dict[str, Any]:
        """The same on two machines only if they would find the same."""
        bundle = self.model or DEFAULT_BUNDLE
        described = {
            "release": version("rppg-vqa"),
            "method_version": [_METHOD_VERSION, SCAN_VERSION],
            "backend": meter.backend.name,
            "backend_digest": digest([meter.backend.settings, _source(meter.backend.function)]),
            "confidence_level": float(self.confidence_level),
            "tolerance_bpm": float(self.tolerance_bpm),
            "segformer": self.segformer,
            "model_digest": digest([_file_digest(bundle / name) for name in ("bundle.json", "arrays.npz")]),
            "calibration": meter.intervals.calibration.describe(),
        }
        return dict(plain(described))


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True, default=repr).encode()).hexdigest()[:32]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _source(function: Any) -> str | None:
    """A backend of the user's own is edited without a new release."""
    for holder in (inspect.getmodule(function), function):  # a notebook has no file
        with suppress(OSError, TypeError):
            return inspect.getsource(holder or function)
    return None
