"""The course of a measurement that stops when it is sure: when it looks at the video, and when it gives up.

The live measurement and its calibration both go through `Course`, so they cannot drift apart.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vqa.measuring.meter import Meter
from vqa.quality.assess import assess
from vqa.quality.features import FeatureSource
from vqa.rates.analysis import Analysis
from vqa.results import Issue, Measurement, Precheck
from vqa.scan import Scan

LONGEST_S = 60
SPAN_S = 30  # a look reads at most the last so many seconds, so a bad start is left behind
ADVICE_S = 5
# A second more matters less and less, and a look costs more and more.
_LOOKS_S = {1, *range(6, 10), *range(10, 20, 2), *range(20, LONGEST_S + 1, 5)}
_UNUSABLE_S = 10
_PATIENCE_S, _FRUITLESS_S, _PROMISING_BPM = 30, 15, 20.0


class Course:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._second = self._usable_s = self._promising_s = 0
        self.span_s = (-math.inf, -math.inf)  # of the latest look
        self.latest: Measurement
        self._advice: Precheck | None = None

    def advance(self, scan: Scan, second: int, *, last: bool = False) -> bool:
        """Move on to this many whole seconds of video, and say whether there is a new look in `latest`."""
        due = any(self._second < look_s <= second for look_s in _LOOKS_S)
        self._second = second
        if looked := due or (last and scan.end_s > self.span_s[1] + 0.5):
            self._part = part = scan.between(scan.end_s - SPAN_S, math.inf)
            self.latest, self.span_s = self._meter.measure(part, by_part=False), (part.start_s, part.end_s)
        if reach_bpm(self.latest) <= _PROMISING_BPM:
            self._promising_s = second
        self._scan, self._advice = scan, None
        if self.latest.status != "no_reading" or self.advice.verdict != "fail":
            self._usable_s = second
        return looked

    def explained(self) -> tuple[Issue, ...]:
        """The latest look's issues in full, with their times. If it gives up, what is wrong now comes first."""
        now = {issue.code: issue for issue in self.advice.issues} if self.hopeless else {}
        whole = self._meter.measure(self._part).issues
        return (*now.values(), *(issue for issue in whole if issue.code not in now))

    @property
    def advice(self) -> Precheck:
        """The pre-check of the last seconds."""
        if self._advice is None:
            recent = Analysis(self._scan.between(self._scan.end_s - ADVICE_S, math.inf))
            source = FeatureSource(recent.scan, recent.all_stretches)
            self._advice = assess(recent, source, self._meter.bundle.quality, complete=False)
        return self._advice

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
