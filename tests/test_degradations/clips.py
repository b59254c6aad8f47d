"""Tiny clips whose content is known."""

import cv2
import numpy as np

from degradations import FaceRegions, Frame, Recipe


def clip(image, count=1, rate_hz=30):
    """`image` is a picture, or a function from the frame's number to one."""
    make = image if callable(image) else lambda index: image
    return [Frame(index / rate_hz, make(index), index / rate_hz) for index in range(count)]


def flat(level=120, height=48, width=64):
    return np.full((height, width, 3), level, np.uint8)


def scene(index=0, height=48, width=64):
    """A smooth coloured pattern that drifts, with grain."""
    coarse = np.random.default_rng(0).integers(40, 215, (8, 8, 3), dtype=np.uint8)
    smooth = np.roll(cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC), index, axis=1)
    return cv2.add(smooth, np.random.default_rng(index).integers(0, 12, smooth.shape, dtype=np.uint8))


def box(left, top, right, bottom):
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)


def face(right=0):
    cheeks = (box(12 + right, 28, 22 + right, 38), box(34 + right, 28, 44 + right, 38))
    return FaceRegions(box(16 + right, 4, 40 + right, 14), cheeks)


def run(texts, frames, seed=0, locate_face=lambda frame: face()):
    duration_s = len(frames) * (frames[1].time_s - frames[0].time_s if len(frames) > 1 else 1 / 30)
    return list(Recipe.parse(texts, seed).apply(frames, duration_s=duration_s or 1, locate_face=locate_face))


def images(frames):
    return np.array([frame.image for frame in frames], float)


def times_s(frames):
    return np.array([frame.time_s for frame in frames])


def source_times_s(frames):
    return np.array([frame.source_time_s for frame in frames])


def same(these, those):
    return np.array_equal(times_s(these), times_s(those)) and np.array_equal(images(these), images(those))
