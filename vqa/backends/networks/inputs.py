"""What the networks are shown of a face. Faces are samples x height x width x channels."""

from functools import cache

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.signals.filters import band_pass, taper

_BAND_HZ = (0.5, 5.0)
_TAPS = 61
_LOUDNESS_SAMPLES = 41
DARK = 4.0  # grey levels, added so that a black pixel's relative change stays small


def shrunk(faces: Array, side_px: int) -> Array:
    """In float32, by the mean over each new pixel's area."""
    count, height, width, channels = faces.shape
    if height == width == side_px:
        return np.asarray(faces, "f4")
    # Stacked, the pictures shrink in one call, and their borders still fall between rows.
    stacked = np.asarray(faces, "f4").reshape(-1, width, channels)
    small = cv2.resize(stacked, (side_px, count * side_px), interpolation=cv2.INTER_AREA)
    return small.reshape(count, side_px, side_px, channels)


def weighted_changes(faces: Array) -> Array:
    """Each pixel's relative change to the next frame, within the pulse's band, at about unit size.

    A pixel counts for less while it changes more than most others do, as an eye, a lip or an edge does. A large
    network learns all this from hours of video. Given it, a small one learns the pulse in a minute.
    """
    levels = np.log(np.maximum(faces, 0, dtype="f4") + DARK).reshape(len(faces), -1)
    steps = np.diff(levels, axis=0, append=levels[-1:])
    changes = cv2.sepFilter2D(steps, -1, np.ones(1, "f4"), _kernel(), borderType=cv2.BORDER_CONSTANT)
    pixels = changes.reshape(len(faces), -1, faces.shape[-1])
    power = (pixels * pixels) @ np.full(faces.shape[-1], 1 / faces.shape[-1], "f4")
    for _ in range(2):
        power = cv2.blur(power, (1, _LOUDNESS_SAMPLES), borderType=cv2.BORDER_REFLECT)
    # The floor is far below a pulse. It keeps rounding errors in a frozen picture from being blown up.
    usual = np.maximum(np.sort(power, axis=1)[:, power.shape[1] // 2, None], 1e-11)
    changes *= np.repeat(2 * np.sqrt(usual) / (power + usual), faces.shape[-1], axis=1)
    return changes.reshape(faces.shape)


def normalised_changes(faces: Array) -> Array:
    """As DeepPhys defines them: difference over sum, at unit variance over the whole. The last frame is zero."""
    changes = np.zeros(faces.shape, "f4")
    for first in range(0, len(faces) - 1, 64):  # in parts, since a toolbox's pictures are large
        part = np.asarray(faces[first : first + 65], "f4")
        changes[first : first + len(part) - 1] = (part[1:] - part[:-1]) / (part[1:] + part[:-1] + 1e-7)
    changes /= max(changes[:-1].std(), 1e-12)
    return changes


def standardised(faces: Array) -> Array:
    faces = np.asarray(faces, "f4")
    return (faces - faces.mean()) / max(faces.std(), 1e-12)


@cache
def _kernel() -> Array:
    impulse = np.eye(1, 5 * _TAPS, 5 * _TAPS // 2)[0]
    kernel = band_pass(impulse, _BAND_HZ)[2 * _TAPS : 3 * _TAPS] * taper(_TAPS, 0.5)
    return ((kernel + kernel[::-1]) / 2 - kernel.mean()).astype("f4")
