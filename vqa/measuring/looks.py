"""The course of a measurement that stops when it is sure: when it looks at the video, and when it gives up.

The live measurement and its calibration both go through `Course`, so they cannot drift apart.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vqa.measuring.meter import Meter
from vqa.quality.assess import assess, assess_latest
from vqa.rates.analysis import KnownWindows
from vqa.results import Measurement, Precheck
from vqa.scan import Scan
from vqa.threads import without_blas_pool

LONGEST_S = 60
SPAN_S = 30  # a look reads at most the last so many seconds, so a bad start is left behind
ADVICE_S = 5
# A second more matters less and less, and a look costs more and more.
_LOOKS_S = {1, *range(6, 20, 2), *range(20, LONGEST_S + 1, 5)}
_AMPLE_S = 20  # with less video than this, waiting costs little and makes a look much surer
_UNUSABLE_S = 10
_PATIENCE_S, _FRUITLESS_S = 30, 15
# A look may favour one rate clearly while a faint rival far away still keeps its interval wide.
_PROMISING_BPM, _PROMISING_RISK = 20.0, 1 / 3


class Course:
    def __init__(self, meter: Meter) -> None:
        self._meter, self._known = meter, KnownWindows(SPAN_S)
        self._second = self._usable_s = self._promising_s = 0
        # The seconds without a reading whose picture has not been checked, and where the scan then ended.
        self._unchecked: dict[int, float] = {}
        self.span_s = (-math.inf, -math.inf)  # of the latest look
        self.latest: Measurement
        self.risk = 0.0  # that the latest look is wrong, where its reader says
        self._read_s, self._last = 0.0, False
        self._advice: Precheck | None = None

    def advance(self, scan: Scan, second: int, *, last: bool = False) -> bool:
        """Move on to this many whole seconds of video, and say whether there is a new look in `latest`."""
        due = any(self._second < look_s <= second for look_s in _LOOKS_S)
        self._second, self._last, self._scan, self._advice = second, last, scan, None
        if looked := due or (last and scan.end_s > self.span_s[1] + 0.5):
            self._look(scan.between(scan.end_s - SPAN_S, math.inf))
        if reach_bpm(self.latest) <= _PROMISING_BPM or 0 < self.risk <= _PROMISING_RISK:
            self._promising_s = second
        if self.latest.status == "no_reading":
            self._unchecked[second] = float(scan.times_s[-1]) + 1e-4
        else:
            self._usable_s, self._unchecked = second, {}
        # Only the latest usable second matters, and only when time runs out. That spares a replay most checks.
        while self._unchecked and second - self._usable_s >= _UNUSABLE_S:
            self._check(max(self._unchecked))
        return looked

    @without_blas_pool()
    def _look(self, scan: Scan) -> None:
        """The rate and its interval as `Meter.report` gives them, without all else that it works out."""
        self._prepared = self._meter.prepare(scan, self._known)
        (analysis, source, backend, intervals, signal), bundle = self._prepared, self._meter.bundle
        quality = assess(analysis, source, bundle.quality, by_part=False).quality
        qualities = [quality] * (len(signal.windows) + 1)
        readings = bundle.read(signal, [quality.ml_qm] * len(qualities))
        self.span_s = (scan.start_s, scan.end_s)
        self.latest = intervals.measurement(backend.name, signal, readings, self.span_s, qualities)
        judged = (readings[-1].judged if readings else None) or {}
        self.risk = (judged.get(intervals.calibration.score) or judged.get("normalised") or (0.0,))[0]
        self._read_s = readings[-1].duration_s if readings else 0.0

    def in_full(self) -> Measurement:
        """The latest look with its issues and their times. If it gives up, what is wrong now comes first."""
        result = self._meter.report(self._prepared)[0]
        now = {issue.code: issue for issue in self.advice.issues} if self.hopeless else {}
        return replace(result, issues=(*now.values(), *(it for it in result.issues if it.code not in now)))

    @property
    def advice(self) -> Precheck:
        """The pre-check of the last seconds."""
        return self._advice or self._check(self._second)

    @without_blas_pool()
    def _check(self, second: int) -> Precheck:
        scan = self._scan.between(-math.inf, self._unchecked.pop(second, math.inf))
        check = assess_latest(scan, ADVICE_S, self._meter.bundle.quality)
        if check.verdict != "fail":
            self._usable_s, self._unchecked = second, {}
        if second == self._second:
            self._advice = check
        return check

    @property
    def haste(self) -> float:
        """How many times the latest look's risk counts. It is 1 where there is nothing to wait for."""
        return 1.0 if self._last or self.over else max(_AMPLE_S / max(self._read_s, 1), 1.0)

    @property
    def hopeless(self) -> bool:
        """The picture has been unusable for a while, or more video has long stopped helping."""
        fruitless = self._second >= _PATIENCE_S and self._second - self._promising_s >= _FRUITLESS_S
        return fruitless or self._second - self._usable_s >= _UNUSABLE_S

    @property
    def over(self) -> bool:
        return self.hopeless or self._second >= LONGEST_S


def by_second(scan: Scan) -> Iterator[tuple[int, Scan]]:
    """The scan as it stood at the first frame of each second, which is when a live result is made."""
    seconds = np.floor(scan.times_s - scan.start_s + 1e-6)
    for index in np.flatnonzero(np.diff(seconds)) + 1:
        yield int(seconds[index]), scan.between(scan.start_s, scan.times_s[index] + 1e-4)


def reach_bpm(result: Measurement) -> float:
    """From the rate to the further end of its interval."""
    if result.heart_rate_bpm is None or result.interval_bpm is None:
        return math.inf
    return round(max(abs(end - result.heart_rate_bpm) for end in result.interval_bpm), 1)


def widened(result: Measurement, margin_bpm: float) -> Measurement:
    """With each plausible range longer by the margin at both ends."""
    if result.interval_bpm is None or not margin_bpm:
        return result
    margin_bpm = math.ceil(10 * margin_bpm - 1e-6) / 10
    ranges: list[tuple[float, float]] = []
    for low, high in result.plausible_bpm or (result.interval_bpm,):
        low, high = (
            round(max(low - margin_bpm, min(low, 30)), 1),
            round(min(high + margin_bpm, max(high, 220)), 1),
        )
        ranges.append((ranges.pop()[0] if ranges and low <= ranges[-1][1] else low, high))
    return replace(result, interval_bpm=(ranges[0][0], ranges[-1][1]), plausible_bpm=tuple(ranges))
