"""Degradations that remove, hold, restamp or resample frames."""

import math
from collections.abc import Callable
from itertools import count

import cv2
import numpy as np

from degradations.frame import Context, Frame, Frames, peek_steps_s, with_elapsed

_SLACK = 1e-9  # keeps floating-point error from adding or losing a frame
_CLOSEST_S = 0.002  # Matroska stores whole milliseconds


def duration(frames: Frames, context: Context, share: float) -> Frames:
    assert context.duration_s is not None
    for elapsed_s, frame in with_elapsed(frames):
        if share < 1 and elapsed_s > 0 and elapsed_s >= share * context.duration_s - _SLACK:
            return
        yield frame


def fps(frames: Frames, context: Context, share: float) -> Frames:
    kept = 0
    for index, frame in enumerate(frames):
        if index * share + _SLACK >= kept:
            kept += 1
            yield frame


class _Outages:
    """Stretches of `length` on average that cover `share` of an axis. The axis starts outside one."""

    def __init__(self, draw: Callable[[float], float], share: float, length: float) -> None:
        self._draw = draw
        self._means = {True: length, False: length * (1 - share) / share if share else math.inf}
        self._inside = False
        self._end = draw(self._means[False]) if share else math.inf

    def cover(self, place: float) -> bool:
        while place >= self._end:
            self._inside = not self._inside
            self._end += self._draw(self._means[self._inside])
        return self._inside


def drop(frames: Frames, context: Context, share: float, *, burst: float) -> Frames:
    # The runs that are kept last a frame at least, so a high share needs longer bursts.
    length = max(burst, share / (1 - share))
    outages = _Outages(lambda mean: context.rng.geometric(min(1, 1 / mean)), share, length)
    return (frame for index, frame in enumerate(frames) if not outages.cover(index))


def freeze(frames: Frames, context: Context, share: float, *, length_s: float) -> Frames:
    # Less spread than an exponential, so that a short clip comes near its share; more than makes a rhythm.
    outages = _Outages(lambda mean_s: context.rng.gamma(2, mean_s / 2), share, length_s)
    shown = None
    for elapsed_s, frame in with_elapsed(frames):
        if shown is None or not outages.cover(elapsed_s):
            shown = frame.image
        yield frame._replace(image=shown)


def jitter_ms(frames: Frames, context: Context, sigma_ms: float) -> Frames:
    """The stamps err and the pictures stay. The heart's timeline is not bent, so `source_time_s` follows."""
    before = stamped = next(frames, None)
    if before is None or stamped is None:
        return
    yield before
    for frame in frames:
        step_s = frame.time_s - before.time_s
        speed = (frame.source_time_s - before.source_time_s) / step_s
        closest_s = min(_CLOSEST_S, step_s / 2)
        time_s = max(frame.time_s + context.rng.normal(0, sigma_ms / 1000), stamped.time_s + closest_s)
        source_time_s = frame.source_time_s + speed * (time_s - frame.time_s)
        stamped = Frame(
            time_s, frame.image, max(source_time_s, stamped.source_time_s + speed * closest_s / 2)
        )
        before = frame
        yield stamped


def speed(frames: Frames, context: Context, factor: float) -> Frames:
    return _resampled(frames, lambda elapsed_s: factor * elapsed_s)


def modulation(frames: Frames, context: Context, factor: float) -> Frames:
    """Vance et al., equations 1 and 2: the speed changes linearly by `factor`, and its mean is 1."""
    duration_s = context.duration_s
    assert duration_s is not None
    start = 2 / (1 + factor)
    end = start * factor

    def position_s(elapsed_s: float) -> float:
        # Should the stated duration fall short, the last speed holds.
        inside_s = min(elapsed_s, duration_s)
        return (
            start * inside_s + (end - start) * inside_s**2 / (2 * duration_s) + end * (elapsed_s - inside_s)
        )

    return _resampled(frames, position_s)


def _resampled(frames: Frames, position_s: Callable[[float], float]) -> Frames:
    """Frames at the incoming rate, each blended from the two around its `position_s` in the input."""
    steps_s, frames = peek_steps_s(frames, 12)
    # The mean undoes the rounding of timestamps; the median tells which steps are gaps.
    step_s = float(steps_s[steps_s < 1.5 * np.median(steps_s)].mean())
    before = after = next(frames, None)
    if before is None or after is None:
        return
    start_s = before.time_s
    for index in count():
        wanted_s = start_s + position_s(index * step_s)
        while after.time_s < wanted_s - _SLACK:
            before, after = after, next(frames, None)
            if after is None:
                return
        weight = (
            1.0 if after is before else min(1, (wanted_s - before.time_s) / (after.time_s - before.time_s))
        )
        image = after.image
        if weight < 1 - 1e-6 and image.shape == before.image.shape:
            image = cv2.addWeighted(before.image, 1 - weight, image, weight, 0)
        source_time_s = before.source_time_s + weight * (after.source_time_s - before.source_time_s)
        yield Frame(start_s + index * step_s, image, source_time_s)
