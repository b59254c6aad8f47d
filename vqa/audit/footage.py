"""Recognising the same footage after it was re-encoded, resized or trimmed.

The picture alone cannot tell: one person in one room looks the same in every take. What no second take repeats
is how the picture and the head move from moment to moment.
"""

from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.references.gate import is_firm
from vqa.results import Measurement
from vqa.scan import Scan

GRID_HZ = 10
LONGEST_S = 600
# The columns of `Footage.series`.
PICTURE, HEAD, PULSE = slice(0, 36), slice(36, 38), 38
_LUMA = np.array([0.299, 0.587, 0.114])
_SHORTEST_OVERLAP_S = 4.0
_SAME_LOOK_LEVELS = 8.0
# Correlations. A codec may freeze most of a still picture, so little is asked of it where the head agrees.
_SAME_CHANGE, _SAME_PICTURE_TOO, _SAME_PULSE = 0.72, 0.2, 0.4
# Fisher's z times the root of the number of moments compared: a short overlap must fit better.
_LEAST_EVIDENCE = 8.0
_TONE_HZ, _TONE_SHARE = 0.21, 0.65


@dataclass(frozen=True)
class Footage:
    """Far too coarse to show a face."""

    # The lowest, mean and highest level of each colour of each block: 3 x 108, uint8.
    look: Array
    # The quick changes of each block and of the head's place, and the pulse if it is clear: at `GRID_HZ`, int8.
    series: Array


def describe_footage(scan: Scan, measurement: Measurement) -> Footage:
    frames = scan.between(0, LONGEST_S).frames
    times_s, levels = frames["time_s"], frames["blocks"].reshape(len(frames), -1)
    look = np.rint([levels.min(0), levels.mean(0), levels.max(0)]).clip(0, 255).astype("u1")
    head = 100 * np.nan_to_num(frames["motion"][:, :2] * frames["face"][:, None]).cumsum(0)
    grid_s = np.arange(int(times_s[-1] * GRID_HZ) + 1) / GRID_HZ
    parts = [_quick_changes(times_s, values, len(grid_s)) for values in (frames["blocks"] @ _LUMA, head)]
    series = np.column_stack([*parts, _sure_pulse(measurement, grid_s) / 4])
    return Footage(look, np.rint(127 * series.clip(-1, 1)).astype("i1"))


def may_match(look: Array, looks: Array) -> Array:
    """For each of `looks`: whether at some moment it could show what `look` does."""
    low, _, high = look.astype(float)
    return np.maximum(0, np.maximum(looks[:, 0] - high, low - looks[:, 2])).mean(1) <= _SAME_LOOK_LEVELS


def is_same(first: Footage, second: Footage) -> bool:
    if np.array_equal(first.look, second.look) and np.array_equal(first.series, second.series):
        return True
    one, other = first.series, second.series
    overlap = _overlapped(np.ones(len(one)), len(other))
    enough = overlap >= max(_SHORTEST_OVERLAP_S * GRID_HZ, overlap.max() / 2)
    if not enough.any():
        return False
    has_heads = all(series[:, HEAD].any(1).mean() > 0.5 for series in (one, other))
    part = HEAD if has_heads else PICTURE
    likeness = _likeness(one[:, part], other[:, part])
    lag = int((likeness * enough).argmax())
    if likeness[lag] < max(_SAME_CHANGE, np.tanh(_LEAST_EVIDENCE / np.sqrt(overlap[lag]))):
        return False
    picture = _likeness(one[:, PICTURE], other[:, PICTURE])
    return bool(
        picture[lag] >= _SAME_PICTURE_TOO
        and any(
            _stands_alone(_peaks(values) * enough, lag) for values in (likeness, (likeness + picture) / 2)
        )
        and not _pulses_differ(one[:, PULSE], other[:, PULSE], lag - len(other) + 1)
    )


def _quick_changes(times_s: Array, columns: Array, count: int) -> Array:
    """From about 0.3 to 3 Hz: slow drifts are alike in any two takes."""
    finer = 6
    fine_s = np.arange(count * finer) / (finer * GRID_HZ)
    fine = (np.interp(fine_s, times_s, column) for column in columns.T)
    changes = np.column_stack([(_smoothed(values, 9) - _smoothed(values, 96))[::finer] for values in fine])
    # Every moment counts about alike, or one lamp switched on in two takes would prove them the same.
    size = np.linalg.norm(changes, axis=1, keepdims=True)
    return changes / (size + np.median(size) + 1e-3)


def _smoothed(values: Array, reach: int) -> Array:
    weights = np.hanning(2 * reach + 1)
    return np.convolve(np.pad(values, reach, "edge"), weights / weights.sum(), "valid")


def _sure_pulse(measurement: Measurement, grid_s: Array) -> Array:
    """Zeros unless the reading is firm or the waveform nearly one tone: noise differs between copies too."""
    wave = measurement.waveform
    if wave is None:
        return np.zeros(len(grid_s))
    pulse = np.nan_to_num(np.interp(grid_s, wave.times_s, wave.pulse, 0, 0))
    power = np.abs(np.fft.rfft(pulse)) ** 2
    near_peak = np.abs(np.arange(len(power)) - power.argmax()) <= _TONE_HZ * len(pulse) / GRID_HZ
    return pulse * (is_firm(measurement) or power[near_peak].sum() > _TONE_SHARE * power.sum())


def _overlapped(values: Array, count: int) -> Array:
    """The sum of the values that a series of `count` moments covers, at every lag."""
    sums = np.concatenate([np.zeros(count), values, np.zeros(count - 1)]).cumsum()
    return sums[count:] - sums[:-count]


def _likeness(one: Array, other: Array) -> Array:
    """The correlation of the overlapping parts over all columns, at every lag."""
    one, other = one.astype(float), other[::-1].astype(float)
    count = len(one) + len(other) - 1
    size = 1 << count.bit_length()
    spectrum = np.fft.rfft(one, size, axis=0) * np.fft.rfft(other, size, axis=0)
    energy = _overlapped((one**2).sum(1), len(other)) * _overlapped((other**2).sum(1), len(one))
    return np.fft.irfft(spectrum.sum(1), size)[:count] / np.sqrt(np.maximum(energy, 1.0))


def _peaks(likeness: Array) -> Array:
    """The height of each peak, read between the lags; 0 elsewhere."""
    before, middle, after = likeness[:-2], likeness[1:-1], likeness[2:]
    rise = (after - before) ** 2 / (8 * np.maximum(2 * middle - before - after, 1e-9))
    return np.pad(np.where((middle >= before) & (middle > after), np.minimum(middle + rise, 1), 0), 1)


def _stands_alone(peaks: Array, lag: int) -> bool:
    """A flickering lamp, or a nod in time with a metronome, fits at every period and so proves nothing."""
    misfits = 1.01 - peaks  # what is closer than a hundredth counts as equally good
    near = np.abs(np.arange(len(peaks)) - lag) <= 1
    return bool(misfits[near].min() <= 0.55 * misfits[~near].min())


def _pulses_differ(one: Array, other: Array, shift: int) -> bool:
    """Simulated clips may share all their motion, and differ only in the pulse."""
    one, other = one[max(shift, 0) :], other[max(-shift, 0) :]
    count = min(len(one), len(other))
    both = np.flatnonzero(np.logical_and(one[:count], other[:count]))
    if len(both) < _SHORTEST_OVERLAP_S * GRID_HZ / 2:
        return False
    one, other = one[both].astype(float), other[both].astype(float)
    return bool(abs(one @ other) < _SAME_PULSE * np.linalg.norm(one) * np.linalg.norm(other))
