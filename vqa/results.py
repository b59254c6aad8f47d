"""What the public functions return. `to_dict` gives the JSON of the command line and of HTTP."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from vqa.arrays import Array
from vqa.files import plain

FORMAT_VERSION = 1
NOTICE = "Not a medical device. Do not use this for diagnosis or treatment."

Status = Literal["ok", "uncertain", "no_reading"]
Verdict = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Issue:
    """Something to know or to change. `spans_s` says when; it is empty if that is all the time."""

    code: str
    message: str
    spans_s: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Quality:
    """`score` runs from 0 to 100, higher being better. `ws_qm` and `ml_qm` run from 0 to 1 and rise with error."""

    score: int
    ws_qm: float
    ml_qm: float
    factors: dict[str, float]  # each factor's share of `ws_qm`
    features: dict[str, Any]  # None for one that could not be assessed


@dataclass(frozen=True)
class Window:
    start_s: float
    end_s: float
    status: Status
    heart_rate_bpm: float | None
    interval_bpm: tuple[float, float] | None
    quality: Quality | None = None


@dataclass(frozen=True, eq=False)
class Waveform:
    """The pulse at unit variance, NaN where there is none. `lower` and `upper` are its per-frame band."""

    times_s: Array
    pulse: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Measurement:
    status: Status
    heart_rate_bpm: float | None
    interval_bpm: tuple[float, float] | None
    confidence_level: float
    backend: str
    quality: Quality | None  # None without a video
    issues: tuple[Issue, ...]
    windows: tuple[Window, ...]
    calibration: dict[str, Any]
    waveform: Waveform | None = field(default=None, repr=False, compare=False)

    def to_dict(self, *, details: bool = False) -> dict[str, Any]:
        """With `details`, also the waveform and each window's quality."""
        described = {"format_version": FORMAT_VERSION, **asdict(self), "notice": NOTICE}
        if not details:
            del described["waveform"]
            for window in described["windows"]:
                del window["quality"]
        return _rounded(plain(described))


@dataclass(frozen=True)
class Precheck:
    verdict: Verdict
    quality: Quality
    issues: tuple[Issue, ...]

    def to_dict(self) -> dict[str, Any]:
        return _rounded(plain({"format_version": FORMAT_VERSION, **asdict(self), "notice": NOTICE}))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if key == "confidence_level" else _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return round(value, 4) if isinstance(value, float) else value
