"""Eulerian magnification (Wu et al. 2012; Kateri thesis, 3.2.2), one picture at a time."""

import math

import cv2
import numpy as np

from vqa.arrays import Array

MODES = ("colour", "motion")
_COARSEST_PX = 10  # about so many pixels lie across the pyramid's top
_CASCADE_WIDTH = math.sqrt(math.sqrt(2) - 1)  # two like filters in a row pass this share of one's band
_MOST_LEVELS = 45.0  # a blink or a word would otherwise burn the picture out


class RunningBand:
    """A band-pass for values that arrive one by one, at any times. The band's middle passes with no delay."""

    def __init__(self, band_hz: tuple[float, float]) -> None:
        self._middle_hz = math.sqrt(band_hz[0] * band_hz[1])
        self._damping = (band_hz[1] - band_hz[0]) / self._middle_hz / _CASCADE_WIDTH
        self._last_s: float | None = None
        self._first: Array = np.empty(0)
        self._states: list[tuple[Array, Array, Array]] = []

    def add(self, time_s: float, values: Array) -> Array:
        """Two state-variable filters, by the trapezoid rule, which stays stable under any step."""
        if self._last_s is None:
            self._last_s, self._first = time_s, values
            self._states = [(np.zeros_like(values),) * 3] * 2
        pace = math.tan(math.pi * min(self._middle_hz * (time_s - self._last_s), 0.49))
        self._last_s, values, damping = time_s, values - self._first, self._damping
        for number, (before, band, low) in enumerate(self._states):
            mean = (band + pace * ((before + values) / 2 - low)) / (1 + pace * (pace + damping))
            self._states[number] = (values, 2 * mean - band, low + 2 * pace * mean)
            values = damping * self._states[number][1]
        return values


class Magnifier:
    """Adds `gain` times what changes within the band: the colour of broad patches, or the place of edges."""

    def __init__(self, mode: str, band_hz: tuple[float, float], gain: float) -> None:
        self._mode, self._gain, self._band = mode, gain, RunningBand(band_hz)

    def add(self, time_s: float, picture: Array) -> Array:
        pyramid = [picture.astype("f4")]
        while pyramid[-1].shape[1] >= 2 * _COARSEST_PX:
            pyramid.append(cv2.pyrDown(pyramid[-1]))
        if self._mode == "colour":
            level, finer = pyramid[-1], pyramid[:-1]
        else:
            # The Laplacian levels between the finest, which is mostly noise, and the top, which is mostly light.
            edges = pyramid[1] - _enlarged(pyramid[-1], pyramid[1:-1])
            level, finer = cv2.cvtColor(edges, cv2.COLOR_RGB2GRAY)[..., None], pyramid[:1]
        change = self._gain * self._band.add(time_s, level)
        # Limiting the channels together keeps the change's colour.
        change /= np.sqrt(1 + (change * change).mean(2, keepdims=True) / _MOST_LEVELS**2)
        return pyramid[0] + np.atleast_3d(_enlarged(change, finer))


def _enlarged(picture: Array, finer: list[Array]) -> Array:
    for level in finer[::-1]:
        picture = cv2.pyrUp(picture, dstsize=level.shape[1::-1])
    return picture
