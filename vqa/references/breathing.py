"""What a belt, a monitor or the simulator says of the breath."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vqa.arrays import Array
from vqa.references import sampling

_GRID_HZ = 10.0
_MARGIN_S = 15.0  # of a belt on either side of a span, for the breaths that reach into it
# A swing counts as a breath from this share of the usual depth. The count must not hang on that choice.
_LEAST_DEPTH, _OTHER_DEPTHS, _AGREEMENT_PER_MIN = 0.3, (0.2, 0.4), 2.5
_POSSIBLE_PER_MIN = (2.0, 90.0)


@dataclass(frozen=True, eq=False)
class BreathingReference:
    """Of what it holds, the breaths' times count first, then the belt, then the sensor's own rate."""

    times_s: Array
    belt: Array | None = None
    rates_per_min: Array | None = None  # a lone one holds at all times, and is 0 for what does not breathe
    breath_times_s: Array | None = None

    @classmethod
    def steady(cls, rate_per_min: float) -> "BreathingReference":
        return cls(np.zeros(1), rates_per_min=np.array([rate_per_min], float))

    @classmethod
    def of_belt(cls, belt: Array, start_s: float, end_s: float) -> "BreathingReference | None":
        """From values that are evenly spread over a span."""
        values = np.ravel(belt).astype(float)
        return cls(np.linspace(start_s, end_s, len(values)), values) if len(values) > 1 else None

    def rate_per_min(self, start_s: float, end_s: float) -> float:
        """The mean rate over a span. NaN where it is not covered, or the belt's breaths cannot be counted."""
        if self.breath_times_s is not None:
            return mean_rate_per_min(self.breath_times_s, start_s, end_s)
        if self.belt is not None:
            return self._counted(self.belt, start_s, end_s)
        assert self.rates_per_min is not None
        if len(self.times_s) == 1:
            return (
                float(self.rates_per_min[0])
                if 0 <= self.rates_per_min[0] <= _POSSIBLE_PER_MIN[1]
                else math.nan
            )
        possible = (self.rates_per_min >= _POSSIBLE_PER_MIN[0]) & (self.rates_per_min <= _POSSIBLE_PER_MIN[1])
        times_s, rates = self.times_s[possible], self.rates_per_min[possible]
        rates = sampling.sample(times_s, rates, np.linspace(start_s, end_s, 200), longest_hole_s=_MARGIN_S)
        return float(np.nanmean(rates)) if np.isfinite(rates).mean() >= 0.9 else math.nan

    def moved(self, new_times: Callable[[Array], Array]) -> "BreathingReference":
        """On another clock, which may run at another speed."""
        breaths_s = None if self.breath_times_s is None else new_times(self.breath_times_s)
        speed = 1 / (new_times(self.times_s + 0.5) - new_times(self.times_s - 0.5))
        rates = None if self.rates_per_min is None else self.rates_per_min * speed
        return replace(self, times_s=new_times(self.times_s), rates_per_min=rates, breath_times_s=breaths_s)

    def _counted(self, belt: Array, start_s: float, end_s: float) -> float:
        near = slice(*np.searchsorted(self.times_s, [start_s - _MARGIN_S, end_s + _MARGIN_S]))
        times_s, belt = self.times_s[near], belt[near]
        if np.isfinite(sampling.sample(times_s, belt, np.linspace(start_s, end_s, 200), 1.0)).mean() < 0.9:
            return math.nan
        grid_s, volume, noise = smooth_belt(times_s, belt)
        if volume.std() <= noise:  # it has come off
            return math.nan
        rate, *others = (
            mean_rate_per_min(grid_s[find_breaths(volume, depth)], start_s, end_s)
            for depth in (_LEAST_DEPTH, *_OTHER_DEPTHS)
        )
        return rate if all(abs(other - rate) <= _AGREEMENT_PER_MIN for other in others) else math.nan


def smooth_belt(times_s: Array, belt: Array) -> tuple[Array, Array, float]:
    """Even times, the belt in the band of breathing, and the size of what was faster."""
    known, finer = np.isfinite(belt), 10
    fine_s = np.arange(times_s[0], times_s[-1], 1 / (finer * _GRID_HZ))
    fine = np.interp(fine_s, times_s[known], belt[known])
    volume, fast = (
        sampling.band_pass(fine, finer * _GRID_HZ, *band_hz) for band_hz in ((0.04, 1), (1.5, 50))
    )
    return fine_s[::finer], volume[::finer], float(fast.std() + 1e-9 * np.abs(fine).max())


def find_breaths(volume: Array, least_depth: float = _LEAST_DEPTH) -> Array:
    """The index of each peak that rises and falls by that share of the usual depth."""
    turns = 1 + np.flatnonzero(np.diff(np.diff(volume) > 0))
    if len(turns) < 2:
        return turns[:0]
    # The upper quartile by time, so that many ripples do not pass for the usual depth.
    least = least_depth * np.quantile(np.repeat(np.abs(np.diff(volume[turns])), np.diff(turns)), 0.75)
    peaks, low, high, peak = [], volume[0], -math.inf, None
    for place, value in zip([*turns.tolist(), -1], [*volume[turns].tolist(), volume[-1]], strict=True):
        if peak is not None and value < high - least:
            peaks.append(peak)
            low, high, peak = value, -math.inf, None
        elif value > max(high, low + least):
            high, peak = value, place
        low = min(low, value)
    return np.array(peaks, int)


def mean_rate_per_min(breaths_s: Array, start_s: float, end_s: float) -> float:
    """Breaths over time, where a breath that reaches beyond the span counts in part."""
    if len(breaths_s) < 2:
        return math.nan
    # A list of breaths starts and ends up to one breath inside its recording.
    slack_s = 1.5 * np.median(np.diff(breaths_s)) + 0.05 * (end_s - start_s)
    first_s, last_s = max(start_s, breaths_s[0]), min(end_s, breaths_s[-1])
    if last_s <= first_s or max(first_s - start_s, end_s - last_s) > slack_s:
        return math.nan
    first, last = np.interp([first_s, last_s], breaths_s, np.arange(len(breaths_s)))
    return float(60 * (last - first) / (last_s - first_s))
