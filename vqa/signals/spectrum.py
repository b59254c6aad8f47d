"""Spectra on a fine grid of heart rates, by the chirp-Z transform."""

from functools import lru_cache

import numpy as np

from vqa.arrays import Array
from vqa.signals.filters import RATE_HZ, taper

MIN_BPM, MAX_BPM = 40.0, 200.0
STEP_BPM = 0.5
# From half the lowest rate to twice the highest, so that every rate's harmonics are on the grid.
GRID_BPM = np.arange(18, 420, STEP_BPM)
# A peak at the very edge of the range may lean just outside it.
IN_BAND = (GRID_BPM >= MIN_BPM - 2) & (GRID_BPM <= MAX_BPM + 2)


def chirp_z(values: Array) -> Array:
    """The Fourier transform along the first axis at each rate of `GRID_BPM` (Bluestein's method)."""
    count = len(values)
    before, kernel, after = _chirps(count)
    flat = values.reshape(count, -1).T * before
    spectrum = np.fft.ifft(np.fft.fft(flat, len(kernel)) * kernel)[:, count - 1 : count - 1 + len(after)]
    return (spectrum * after).T.reshape(len(after), *values.shape[1:])


@lru_cache(16)
def _chirps(count: int) -> tuple[Array, Array, Array]:
    first, step = GRID_BPM[0] / 60 / RATE_HZ, STEP_BPM / 60 / RATE_HZ
    samples, bins = np.arange(count), np.arange(len(GRID_BPM))
    size = -(-(count + len(bins)) // 128) * 128
    kernel = np.fft.fft(np.exp(1j * np.pi * step * np.arange(1 - count, len(bins)) ** 2), size)
    before = np.exp(-2j * np.pi * (first * samples + step * samples**2 / 2))
    return before, kernel, np.exp(-1j * np.pi * step * bins**2)


def amplitudes(values: Array) -> Array:
    """The complex spectrum of tapered `values`, scaled so that a sine's peak is its amplitude."""
    window = taper(len(values), 0.5)
    return chirp_z(values * (2 * window / window.sum()).reshape(-1, *[1] * (values.ndim - 1)))


def power(values: Array) -> Array:
    """Never zero, so that ratios and logs of it are safe."""
    squares = np.abs(amplitudes(values)) ** 2
    return squares + 1e-10 * squares.max(0) + 1e-30


def index_of(rate_bpm: Array | float) -> Array:
    return np.minimum(np.maximum((rate_bpm - GRID_BPM[0]) / STEP_BPM + 0.5, 0), len(GRID_BPM) - 1).astype(int)


def peaks(spectrum: Array, most: int) -> Array:
    """Grid indices of the highest local maxima among heart rates, highest first."""
    rising = np.diff(spectrum, prepend=np.inf) > 0
    found = np.flatnonzero(rising & ~np.roll(rising, -1) & IN_BAND)
    return found[np.argsort(-spectrum[found])[:most]]


def smoothed(spectrum: Array, width_bpm: float) -> Array:
    """A moving mean over `width_bpm` along the first axis."""
    return mirrored_mean(spectrum, max(1, round(width_bpm / STEP_BPM / 2)))


def mirrored_mean(spectrum: Array, half: int) -> Array:
    """The mean over `half` values to either side, along the first axis, on any grid."""
    padded = np.concatenate([spectrum[half::-1], spectrum, spectrum[: -half - 1 : -1]])
    totals = np.cumsum(padded, axis=0)
    return (totals[2 * half + 1 :] - totals[: -2 * half - 1]) / (2 * half + 1)
