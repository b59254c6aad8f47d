"""Changes of light and of the camera's answer to it."""

import math
from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np

from degradations import grain
from degradations.frame import Array, Context, Frames, map_images, with_elapsed

_GAMMA = 2.2
_MID_GREY = 128


class _Scaler:
    """Scales 8-bit values so that a change of less than one level survives on average.

    Plain rounding would erase a gain of 0.3%, the size of a pulse. So each pixel rounds at its own
    threshold, which stays fixed in order to add no noise in time.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._thresholds = lru_cache(1)(lambda shape: (grain.uniform(rng, shape) >> 8).astype(np.uint8))

    def __call__(self, image: Array, gain: float, offset: float = 0.0) -> Array:
        return cv2.addWeighted(image, gain, self._thresholds(image.shape), 1 / 256, offset - 255 / 512)


def brightness(frames: Frames, context: Context, gain: float, *, interval_s: float) -> Frames:
    scale = _Scaler(context.rng)
    return _in_intervals(frames, interval_s, lambda image: scale(image, gain))


def illumination(frames: Frames, context: Context, share: float, *, interval_s: float) -> Frames:
    return brightness(frames, context, share ** (1 / _GAMMA), interval_s=interval_s)


def contrast(frames: Frames, context: Context, gain: float, *, interval_s: float) -> Frames:
    # About mid grey: the frame's own mean would carry the pulse into the background.
    scale = _Scaler(context.rng)
    return _in_intervals(frames, interval_s, lambda image: scale(image, gain, _MID_GREY * (1 - gain)))


def _in_intervals(frames: Frames, interval_s: float, change: Callable[[Array], Array]) -> Frames:
    for elapsed_s, frame in with_elapsed(frames):
        resting = interval_s and (elapsed_s + 1e-9) // interval_s % 2
        yield frame if resting else frame._replace(image=change(frame.image))


def flicker(frames: Frames, context: Context, depth: float, *, rate_hz: float) -> Frames:
    scale, phase = _Scaler(context.rng), context.rng.random()
    for elapsed_s, frame in with_elapsed(frames):
        gain = 1 + depth * math.sin(math.tau * (rate_hz * elapsed_s + phase))
        yield frame._replace(image=scale(frame.image, gain))


class _Hunter:
    """A control loop that keeps changing its mind, and rings a little on its way. It stays within -1 to 1."""

    def __init__(self, rng: np.random.Generator, interval_s: float) -> None:
        self._rng, self._interval_s = rng, interval_s
        self._start_s = self._end_s = self._start = 0.0
        self._target = float(rng.choice([-1e-9, 1e-9]))

    def at(self, time_s: float) -> float:
        if time_s >= self._end_s:
            self._start, self._start_s = self._value(time_s), time_s
            self._end_s = time_s + self._interval_s * self._rng.uniform(0.3, 1.7)
            self._target = -math.copysign(self._rng.uniform(0.2, 0.9), self._target)
        return self._value(time_s)

    def _value(self, time_s: float) -> float:
        progress = 6 * (time_s - self._start_s) / self._interval_s
        return self._target + (self._start - self._target) * math.exp(-progress) * math.cos(0.8 * progress)


def exposure_hunting(frames: Frames, context: Context, depth: float, *, interval_s: float) -> Frames:
    scale, hunter = _Scaler(context.rng), _Hunter(context.rng, interval_s)
    for elapsed_s, frame in with_elapsed(frames):
        yield frame._replace(image=scale(frame.image, 1 + depth * hunter.at(elapsed_s)))


def white_balance_hunting(frames: Frames, context: Context, depth: float, *, interval_s: float) -> Frames:
    """Cameras hold green and steer red and blue: mostly against each other (warmth), a little together."""
    scale = _Scaler(context.rng)
    warmth_hunter, tint_hunter = _Hunter(context.rng, interval_s), _Hunter(context.rng, interval_s)
    for elapsed_s, frame in with_elapsed(frames):
        warmth, tint = 0.75 * depth * warmth_hunter.at(elapsed_s), 0.25 * depth * tint_hunter.at(elapsed_s)
        red, green, blue = cv2.split(frame.image)
        planes = [scale(red, 1 + tint + warmth), green, scale(blue, 1 + tint - warmth)]
        yield frame._replace(image=cv2.merge(planes))


def side_light(frames: Frames, context: Context, depth: float, *, angle_deg: float) -> Frames:
    @lru_cache(1)
    def gains(height: int, width: int) -> Array:
        rows, columns = np.ogrid[:height, :width]
        angle = math.radians(angle_deg)
        away_px = (columns - width / 2) * math.cos(angle) + (rows - height / 2) * math.sin(angle)
        # The shadow falls over about the width of a face in the middle of the frame.
        shadow = (1 + np.tanh(away_px / (0.15 * min(height, width)))) / 2
        return cv2.cvtColor(np.rint(255 * (1 - depth * shadow)).astype(np.uint8), cv2.COLOR_GRAY2RGB)

    return map_images(frames, lambda image: cv2.multiply(image, gains(*image.shape[:2]), scale=1 / 255))
