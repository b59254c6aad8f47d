"""Resampling and filtering, in NumPy: importing scipy.signal would take longer than a measurement."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from vqa.arrays import Array, median

RATE_HZ = 30.0
PULSE_BAND_HZ = (0.6, 3.7)
WIDE_BAND_HZ = (0.55, 6.5)  # keeps the second harmonic of most rates


def even_times(times_s: Array) -> Array:
    """Times at `RATE_HZ` from the first sample to the end of the last."""
    end_s = times_s[-1] + median(np.diff(times_s))
    return times_s[0] + np.arange(max(2, round((end_s - times_s[0]) * RATE_HZ))) / RATE_HZ


def resample(times_s: Array, values: Array, grid_s: Array) -> Array:
    """`values` (time first) at `grid_s`. Faster input is averaged, so that its noise does not alias."""
    if median(np.diff(times_s)) > 0.75 / RATE_HZ:
        return _interpolate(times_s, values, grid_s)
    column = (-1, *[1] * (values.ndim - 1))
    areas = (values[1:] + values[:-1]) / 2 * np.diff(times_s).reshape(column)
    totals = np.concatenate([np.zeros_like(areas[:1]), np.cumsum(areas, axis=0)])
    starts_s = np.clip(grid_s - 0.5 / RATE_HZ, times_s[0], times_s[-1] - 0.5 / RATE_HZ)
    ends_s = np.minimum(starts_s + 1 / RATE_HZ, times_s[-1])
    ends_s[0] = min(ends_s[0], max(grid_s[0], times_s[0]) + 0.5 / RATE_HZ)
    sums = _interpolate(times_s, totals, ends_s) - _interpolate(times_s, totals, starts_s)
    return sums / (ends_s - starts_s).reshape(column)


def _interpolate(times_s: Array, values: Array, grid_s: Array) -> Array:
    place = np.interp(grid_s, times_s, np.arange(len(times_s)))
    before = np.minimum(place.astype(int), len(times_s) - 2)
    share = (place - before).reshape(-1, *[1] * (values.ndim - 1))
    result = values[before] * (1 - share)
    result += values[before + 1] * share
    return result


def by_columns(function: Callable[[Array], Array], values: Array, rows: int) -> Array:
    """`function` along the first axis, which gives `rows` rows. A few columns at a time keep its temporaries small."""
    flat = values.reshape(len(values), -1)
    width = max(1, 2**16 // len(flat))
    result = np.empty((rows, flat.shape[1]), "f4")
    for first in range(0, flat.shape[1], width):
        result[:, first : first + width] = function(flat[:, first : first + width])
    return result.reshape(-1, *values.shape[1:])


def band_pass(values: Array, band_hz: tuple[float, float] = PULSE_BAND_HZ) -> Array:
    """A zero-phase filter along the first axis, for samples at `RATE_HZ`."""
    count = len(values)
    flat = values.reshape(count, -1)
    ramp = np.linspace(-1, 1, count)
    flat = flat - flat.mean(0) - np.outer(ramp, ramp @ flat / (ramp @ ramp))
    # Mirrored ends meet without a step, which the filter would ring on.
    spectrum = np.fft.rfft(np.concatenate([flat, flat[::-1]]), axis=0)
    return np.fft.irfft(spectrum * _response(count, band_hz)[:, None], axis=0)[:count].reshape(values.shape)


@lru_cache(32)
def _response(count: int, band_hz: tuple[float, float]) -> Array:
    frequencies_hz = np.maximum(np.fft.rfftfreq(2 * count, 1 / RATE_HZ), 1e-6)
    return 1 / np.sqrt((1 + (band_hz[0] / frequencies_hz) ** 10) * (1 + (frequencies_hz / band_hz[1]) ** 10))


def taper(count: int, share: float = 1.0) -> Array:
    """A Tukey window: cosine edges over `share` of its length."""
    from_edge = (np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5) / count
    return np.sin(np.pi / 2 * np.minimum(2 * from_edge / share, 1)) ** 2


def unit(values: Array) -> Array:
    """Zero mean and unit variance along the first axis; a flat signal stays flat."""
    centred = values - values.mean(0)
    return centred / np.maximum(centred.std(0), 1e-12)


def moving_mean(values: Array, length_s: float) -> Array:
    """Along the first axis; shorter at the ends."""
    half, places = round(length_s * RATE_HZ / 2), np.arange(len(values))
    first, last = np.maximum(places - half, 0), np.minimum(places + half + 1, len(values))
    totals = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    return (totals[last] - totals[first]) / (last - first).reshape(-1, *[1] * (values.ndim - 1))


def levelled(wave: Array) -> Array:
    """At an even loudness, so that one jolt cannot outweigh ten beats."""
    energy = moving_mean(moving_mean(wave**2, 1.0), 0.6)
    return unit(wave / np.sqrt(np.maximum(energy + 0.15 * np.median(energy, axis=0), 0) + 1e-24))
