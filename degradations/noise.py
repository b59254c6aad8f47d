"""Noise of the sensor and of the line."""

import math

import cv2
import numpy as np

from degradations import grain
from degradations.frame import Array, Context, Frames, map_images

_READ_NOISE = 1.0  # levels; what is left in the black


def gaussian_noise(frames: Frames, context: Context, variance: float) -> Frames:
    sigma = 255 * math.sqrt(variance)
    return map_images(
        frames, lambda image: grain.add_noise(image, grain.normal(context.rng, image.shape), sigma)
    )


def salt_and_pepper(frames: Frames, context: Context, density: float, *, salt: float) -> Frames:
    def change(image: Array) -> Array:
        lots = grain.uniform(context.rng, image.shape[:2])
        white, hit = (
            cv2.cvtColor((lots < round(share * 65536)).view(np.uint8) * np.uint8(255), cv2.COLOR_GRAY2RGB)
            for share in (density * salt, density)
        )
        return image & ~hit | white

    return map_images(frames, change)


def low_light(frames: Frames, context: Context, gain: float, *, sensor_gain: float) -> Frames:
    """Shot noise has a variance in proportion to the signal: `sensor_gain` is the levels per electron."""
    sigmas = np.sqrt(sensor_gain * gain * np.arange(256) + _READ_NOISE**2)
    table = np.rint(127 * sigmas / sigmas[-1]).astype(np.int8)

    def change(image: Array) -> Array:
        noise = cv2.multiply(cv2.LUT(image, table), grain.normal(context.rng, image.shape), scale=1 / 127)
        return grain.add_noise(image, noise, sigmas[-1], gain)

    return map_images(frames, change)
