"""Finding the beats in a contact waveform, and the rate that they and the spectrum agree on.

The period comes from autocorrelation, which a dominant second harmonic does not fool. Each cycle of the
fundamental is then one beat, timed by matching the recording's own mean beat.
"""

import math
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.references import sampling

GRID_HZ = 50.0
LOWEST_BPM, HIGHEST_BPM = 30.0, 240.0
WINDOW_S = 10.0
_PERIOD_WINDOW_S = 8.0
_CYCLE_POINTS = 32
# A longer period must repeat better by this much to win over a shorter one.
_OCTAVE_MARGIN = 0.1
# A beat's correlation with the mean beat. Drifting noise also has cycles, but few so alike.
_LEAST_LIKENESS, _LEAST_USUAL_LIKENESS = 0.6, 0.82
_AGREEMENT_BPM = 5.0


@dataclass(frozen=True)
class Beats:
    grid_s: Array
    pulse: Array  # band-passed and levelled; NaN where the sensor gave nothing
    times_s: Array
    likeness: Array
    sound: Array  # per interval: both of its beats look like the others, and its length is in keeping

    def rate_bpm(self, start_s: float, end_s: float) -> float:
        """A long span is judged in windows, since its rate may wander; three quarters must be good."""
        inside = self.pulse[slice(*np.searchsorted(self.grid_s, [start_s, end_s]))]
        if np.isfinite(inside).sum() < 0.9 * (end_s - start_s) * GRID_HZ - 1:
            return math.nan
        edges_s = np.linspace(start_s, end_s, max(1, round((end_s - start_s) / WINDOW_S)) + 1)
        rates_bpm = np.array([self._window_bpm(*edges_s[i : i + 2]) for i in range(len(edges_s) - 1)])
        return float(np.nanmean(rates_bpm)) if np.isfinite(rates_bpm).mean() >= 0.75 else math.nan

    def peak_bpm(self, start_s: float, end_s: float) -> float:
        """The highest peak of the spectrum, which may be a harmonic."""
        piece = np.nan_to_num(self.pulse[slice(*np.searchsorted(self.grid_s, [start_s, end_s]))])
        # A light taper weighs the span almost evenly, as a count of beats does.
        power = np.abs(np.fft.rfft(piece * np.hanning(len(piece)) ** 0.25, 4096))
        bpm = np.fft.rfftfreq(4096, 1 / GRID_HZ) * 60
        return float(bpm[np.argmax(power * (bpm >= LOWEST_BPM))])

    def _window_bpm(self, start_s: float, end_s: float) -> float:
        first, last = np.searchsorted(self.times_s, [start_s, end_s])
        first = max(first - 1, 0)
        times_s = self.times_s[first : last + 1]
        overlaps_s = np.diff(np.clip(times_s, start_s, end_s)) * self.sound[first:last]
        if overlaps_s.sum() < 0.65 * (end_s - start_s):
            return math.nan
        if np.median(self.likeness[first + 1 : last + 1][overlaps_s > 0]) < _LEAST_USUAL_LIKENESS:
            return math.nan
        rate_bpm = float(60 * np.sum(overlaps_s / np.diff(times_s)) / overlaps_s.sum())
        # A short span cannot resolve the spectrum, so it borrows from its surroundings.
        margin_s = max(0.0, 6 - (end_s - start_s)) / 2
        peak_bpm = self.peak_bpm(start_s - margin_s, end_s + margin_s)
        agree = any(abs(peak_bpm / harmonic - rate_bpm) <= _AGREEMENT_BPM for harmonic in (1, 2, 3))
        return rate_bpm if agree else math.nan


def find_beats(times_s: Array, values: Array, kind: str) -> Beats:
    grid_s, pulse = _prepared(times_s, values, kind)
    none = Beats(grid_s, pulse, np.empty(0), np.empty(0), np.empty(0, bool))
    if np.isfinite(pulse).sum() < 2 * GRID_HZ or (periods_s := _periods_s(pulse)) is None:
        return none
    # On an axis of expected cycles the fundamental stays near 1, however the rate changes.
    cycles = np.cumsum(1 / periods_s) / GRID_HZ
    axis = np.arange(cycles[0], cycles[-1], 1 / _CYCLE_POINTS)
    warped = np.interp(axis, cycles, pulse)
    places, likeness = _matched(warped)
    if len(places) < 3:
        return none
    lengths = np.diff(places) / _CYCLE_POINTS
    alike = likeness >= _LEAST_LIKENESS
    sound = alike[1:] & alike[:-1] & (lengths > 0.65) & (lengths < 1.45)
    return Beats(grid_s, pulse, np.interp(axis[0] + places / _CYCLE_POINTS, cycles, grid_s), likeness, sound)


def _prepared(times_s: Array, values: Array, kind: str) -> tuple[Array, Array]:
    values = values.copy()
    for start_s, end_s in sampling.flat_stretches_s(times_s, values):
        values[np.searchsorted(times_s, start_s) : np.searchsorted(times_s, end_s, "right")] = np.nan
    # A finer grid first, so that neither mains hum nor a narrow R wave is aliased.
    finer = 10 if kind == "ecg" else 5
    fine_hz = finer * GRID_HZ
    fine_s = times_s[0] + np.arange(int((times_s[-1] - times_s[0]) * fine_hz) + 1) / fine_hz
    fine = sampling.sample(times_s, values, fine_s)
    known = np.isfinite(fine)
    fine = sampling.bridged(fine)
    if not np.ptp(fine):
        return fine_s[::finer], np.full(len(fine_s[::finer]), np.nan)
    fine = (fine - fine.mean()) / np.ptp(fine)
    if kind == "ecg":
        fine = sampling.moving_mean(sampling.band_pass(fine, fine_hz, 8, 25) ** 2, round(0.15 * fine_hz))
        fine = np.sqrt(np.maximum(fine, 0))
    pulse = sampling.band_pass(fine, fine_hz, 0.6, 4 if kind == "ecg" else 7)[::finer]
    return fine_s[::finer], np.where(known[::finer], sampling.levelled(pulse, round(3 * GRID_HZ)), np.nan)


def _periods_s(pulse: Array) -> Array | None:
    """The local period at every sample, or None if nothing repeats."""
    length = min(len(pulse), round(_PERIOD_WINDOW_S * GRID_HZ))
    hop = round(GRID_HZ)
    windows = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(pulse), length)[::hop]
    lags = np.arange(min(round(60 / LOWEST_BPM * GRID_HZ) + 3, 2 * length // 3))
    products = np.fft.irfft(np.abs(np.fft.rfft(windows, 2 * length)) ** 2)[:, lags]
    energy = np.cumsum(np.pad(windows**2, ((0, 0), (1, 0))), axis=1)
    scores = products / np.sqrt(energy[:, length - lags] * (energy[:, -1:] - energy[:, lags]) + 1e-9)
    middle = scores[:, 1:-1]
    is_peak = (middle > scores[:, :-2]) & (middle >= scores[:, 2:]) & (lags[2:] > 60 / HIGHEST_BPM * GRID_HZ)
    heights = np.where(is_peak, middle, -1)
    best = heights.max(axis=1)
    chosen = np.argmax(heights >= best[:, None] - _OCTAVE_MARGIN, axis=1)
    clear = np.flatnonzero(best > 0.3)
    if not clear.size:
        return None
    # In a noisy stretch two beats may repeat better than one; its surroundings know better.
    usual = _running_median(chosen[clear] + 1.0, 45)[:, None]
    near = np.where(np.abs(lags[1:-1] / usual - 1) < 0.2, heights[clear], -1)
    skips = (chosen[clear] + 1 > 1.6 * usual[:, 0]) & (near.max(axis=1) > 0.1)
    lag = 1 + np.where(skips, np.argmax(near, axis=1), chosen[clear])
    periods_s = (lag + sampling.peak_offset(*(scores[clear, lag + step] for step in (-1, 0, 1)))) / GRID_HZ
    return np.interp(np.arange(len(pulse)), clear * hop + length / 2, _running_median(periods_s, 15))


def _running_median(values: Array, length: int) -> Array:
    """The lower median, which is one of the values; a mean of two could fall between octaves."""
    padded = np.pad(values, length // 2, constant_values=np.nan)
    around = np.sort(np.lib.stride_tricks.sliding_window_view(padded, length), axis=1)
    return around[np.arange(len(values)), (np.isfinite(around).sum(axis=1) - 1) // 2]


def _matched(warped: Array) -> tuple[Array, Array]:
    """The place of every beat, in points, and its correlation with the mean beat."""
    half, reach = _CYCLE_POINTS // 2, _CYCLE_POINTS // 5
    filled = np.nan_to_num(warped)
    if len(filled) < 3 * _CYCLE_POINTS:
        return np.empty(0), np.empty(0)
    fundamental = sampling.band_pass(filled, _CYCLE_POINTS, 0.65, 1.35, order=8)
    crests = 1 + np.flatnonzero(
        (fundamental[1:-1] > fundamental[:-2]) & (fundamental[1:-1] >= fundamental[2:])
    )
    margin = half + reach + 1
    padded = np.pad(warped, margin, constant_values=np.nan)
    shifts = np.arange(-reach - 1, reach + 2)
    pieces = padded[(crests + margin)[:, None, None] + shifts[:, None] + np.arange(-half, half + 1)]
    whole = np.isfinite(pieces[:, reach + 1]).all(axis=1)
    if whole.sum() < 3:
        return np.empty(0), np.empty(0)
    crests, pieces = crests[whole], np.nan_to_num(pieces[whole])
    pieces -= pieces.mean(axis=2, keepdims=True)
    pieces /= np.linalg.norm(pieces, axis=2, keepdims=True) + 1e-12
    rows, best = np.arange(len(crests)), np.full(len(crests), reach + 1)
    for _ in range(2):
        template = pieces[rows, best].mean(axis=0)
        scores = pieces @ template / (np.linalg.norm(template) + 1e-12)
        best = 1 + np.argmax(scores[:, 1:-1], axis=1)
    places = crests + shifts[best] + sampling.peak_offset(*(scores[rows, best + step] for step in (-1, 0, 1)))
    rising = places > np.maximum.accumulate(np.concatenate([[-np.inf], places[:-1]])) + 1
    rising &= (places >= 0) & (places <= len(warped) - 1)
    return places[rising], scores[rows, best][rising]
