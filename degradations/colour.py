"""Changes of colour."""

import math

import cv2
import numpy as np

from degradations.frame import Array, Context, Frames, map_images

LUMA = np.array([0.299, 0.587, 0.114])
CHANNELS = {"luma": LUMA, "red": np.eye(3)[0], "green": np.eye(3)[1], "blue": np.eye(3)[2]}
SPACES = {
    "hsv": (cv2.COLOR_RGB2HSV, cv2.COLOR_HSV2RGB),
    "lab": (cv2.COLOR_RGB2Lab, cv2.COLOR_Lab2RGB),
    "ycbcr": (cv2.COLOR_RGB2YCrCb, cv2.COLOR_YCrCb2RGB),
    "yuv": (cv2.COLOR_RGB2YUV, cv2.COLOR_YUV2RGB),
}


def colour_space(frames: Frames, context: Context, space: str, *, mode: str) -> Frames:
    there, back = SPACES[space]

    def change(image: Array) -> Array:
        converted = cv2.cvtColor(image, there)
        if mode == "round_trip":
            return cv2.cvtColor(converted, back)
        if space == "ycbcr":
            luma, red, blue = cv2.split(converted)
            return cv2.merge([luma, blue, red])
        return converted

    return map_images(frames, change)


def hue(frames: Frames, context: Context, angle_deg: float) -> Frames:
    # A turn about the grey axis. Going through 8-bit HSV would add rounding larger than the pulse.
    rotation, _ = cv2.Rodrigues(np.full(3, math.radians(angle_deg) / math.sqrt(3)))
    return _mixed(frames, rotation)


def saturation(frames: Frames, context: Context, gain: float) -> Frames:
    return _mixed(frames, gain * np.eye(3) + (1 - gain) * LUMA)


def monochrome(frames: Frames, context: Context, channel: str) -> Frames:
    return _mixed(frames, np.tile(CHANNELS[channel], (3, 1)))


def _mixed(frames: Frames, matrix: Array) -> Frames:
    return map_images(frames, lambda image: cv2.transform(image, matrix))
