"""The fixed linear maps over time and frequency that a window of one length needs."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vqa.arrays import Array
from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass

MOMENT = 15  # samples from one set of the tiles' weights to the next
BAND_CENTRES_HZ = (0.8, 1.6, 3.2)
_RANGE_HZ = (0.4, 6.4)


class Axes(NamedTuple):
    band_pass: Array  # samples x samples
    moments: Array  # samples x moments: each moment fades into the next
    cosines: Array  # frequencies x samples, orthonormal
    log_hz: Array  # frequencies
    blurs: (
        Array  # 3 x frequencies x frequencies: over one peak, over a wandering peak, and over the noise floor
    )
    bands: Array  # bands x frequencies; they add up to 1
    from_centres: Array  # bands x frequencies: the log of each frequency over the band's centre


@lru_cache(2)
def axes_of(count: int) -> Axes:
    middles = np.arange(count) + 0.5
    moments = np.maximum(1 - np.abs(middles[:, None] / MOMENT - np.arange(-(-count // MOMENT) + 1)), 0)
    step_hz = RATE_HZ / 2 / count
    orders = np.arange(max(1, round(_RANGE_HZ[0] / step_hz)), max(2, round(_RANGE_HZ[1] / step_hz)))
    frequencies_hz = orders * step_hz
    apart_hz = frequencies_hz - frequencies_hz[:, None]
    widths_hz = (0.05, 0.15, 0.2 + 0.15 * frequencies_hz[:, None])
    blurs = np.exp([-0.5 * np.minimum((apart_hz / width_hz) ** 2, 40) for width_hz in widths_hz])
    log_hz, centres = np.log(frequencies_hz), np.log(BAND_CENTRES_HZ)
    maps = (
        band_pass(np.eye(count), WIDE_BAND_HZ),
        moments,
        np.sqrt(2 / count) * np.cos(np.pi * orders[:, None] * middles / count),
        log_hz,
        blurs / blurs.sum(2, keepdims=True),
        np.array([np.interp(log_hz, centres, own) for own in np.eye(len(centres))]),
        log_hz - centres[:, None],
    )
    return Axes(*(values.astype("f4") for values in maps))
