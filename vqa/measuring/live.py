"""Following a camera, a stream or a file, with a reading every second."""

import math
from collections.abc import Iterator
from dataclasses import replace

from vqa.arrays import Array
from vqa.backends.protocol import Backend
from vqa.errors import VideoError
from vqa.measuring.meter import NO_PULSE, Meter, ModelPath
from vqa.results import Issue, Measurement, Window
from vqa.scan import Scanner
from vqa.signals.windows import HOP_S, WINDOW_S
from vqa.video import Frame, VideoSource
from vqa.video.live import open_live
from vqa.video.stream import as_rgb

# The latest window, and two before it to support it.
_KEEP_S = WINDOW_S + 2 * HOP_S
_STALE_S = 1.6
_WARMING_UP = Issue("too_short", "Keep still. A reading follows once your face has been in view for 6 s.")


class Monitor:
    """Gives a `Measurement` of the latest 10 s, every second, in constant memory.

    Its one window says which seconds those are. The settings are those of `measure`.
    """

    def __init__(
        self,
        *,
        backend: str | Backend | None = None,
        confidence_level: float = 0.9,
        model: ModelPath = None,
        tolerance_bpm: float = 5.0,
    ) -> None:
        self._meter = Meter(backend, confidence_level, model, tolerance_bpm)
        self._restart()

    def push(self, image: Array, time_s: float) -> Measurement | None:
        """Add one RGB frame and the time at which it was taken. Returns a measurement when one is due."""
        if not (math.isfinite(time_s) and time_s > self._last_s):
            raise VideoError(f"Frame times must rise, but {time_s} s follows {self._last_s} s.")
        return self._add(Frame(float(time_s), as_rgb(image)))

    def follow(self, source: int | VideoSource) -> Iterator[Measurement]:
        """Read a camera (by number), a stream (by URL) or a file from its start until it ends."""
        self._restart()
        return filter(None, map(self._add, open_live(source)))

    def _restart(self) -> None:
        self._scanner = Scanner(keep_s=_KEEP_S + 1, extras=self._meter.backend.extras)
        self._last_s = -math.inf
        self._due_s: float | None = None

    def _add(self, frame: Frame) -> Measurement | None:
        self._scanner.add(frame)
        now_s = self._last_s = frame.time_s
        if self._due_s is None:
            self._due_s = now_s + 1
        if now_s < self._due_s - 1e-6:
            return None
        self._due_s += math.floor(now_s - self._due_s + 1e-6) + 1
        return self._latest()

    def _latest(self) -> Measurement:
        scan = self._scanner.scan()
        # Whole hops back from now, so that the last window ends with the last frame.
        hops = min(2, max(0, math.floor((scan.end_s - scan.start_s - WINDOW_S) / HOP_S)))
        scan = scan.between(scan.end_s - WINDOW_S - hops * HOP_S, math.inf)
        result = self._meter.measure(scan, advice_s=WINDOW_S / 2)
        window = result.windows[-1] if result.windows else None
        if window is None or window.end_s < scan.end_s - _STALE_S:
            window = Window(
                round(max(scan.start_s, scan.end_s - WINDOW_S), 2),
                round(scan.end_s, 2),
                "no_reading",
                None,
                None,
            )
        issues = [issue for issue in result.issues if issue.code != "no_pulse"]
        if window.status == "no_reading" and window.quality:
            issues.append(NO_PULSE)
        elif window.status == "no_reading" and all(
            issue.code != "no_face" or issue.spans_s for issue in issues
        ):
            issues.append(_WARMING_UP)
        return replace(
            result,
            status=window.status,
            heart_rate_bpm=window.heart_rate_bpm,
            interval_bpm=window.interval_bpm,
            issues=tuple(issues),
            windows=(window,),
        )
