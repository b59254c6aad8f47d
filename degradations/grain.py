"""Random numbers for every pixel, without the cost of drawing them for every frame.

Each frame reads a fixed bank at an offset drawn afresh. The offsets are independent, so the noise is white
in time: it holds no rhythm that could pass for a pulse.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np

from degradations.frame import Array

NORMAL_SIGMA = 32  # so that int8 reaches four standard deviations
_CHUNK = 1 << 21


def normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Read-only Gaussian int8 with a standard deviation of `NORMAL_SIGMA`."""
    return _read(_normal_bank, rng, shape)


def uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Read-only uint16, even over its whole range."""
    return _read(_uniform_bank, rng, shape)


def add_noise(image: Array, noise: Array, sigma: float, gain: float = 1.0) -> Array:
    """`gain * image` plus `noise` from `normal`, scaled to `sigma` levels."""
    scale = sigma / NORMAL_SIGMA
    # OpenCV is several times faster when both arrays are uint8; flipping the sign bit adds 128.
    return cv2.addWeighted(image, gain, noise.view(np.uint8) ^ 128, scale, -128 * scale)


def _read(make_bank: Callable[[int], Array], rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    bank = make_bank(2 * math.ceil(size / _CHUNK))
    start = rng.integers(len(bank) - size)
    return bank[start : start + size].reshape(shape)


@lru_cache(maxsize=2)
def _normal_bank(chunks: int) -> Array:
    rng = np.random.default_rng(1)
    parts = (np.rint(rng.standard_normal(_CHUNK, np.float32) * NORMAL_SIGMA) for _ in range(chunks))
    return np.concatenate([part.clip(-127, 127).astype(np.int8) for part in parts])


@lru_cache(maxsize=2)
def _uniform_bank(chunks: int) -> Array:
    return np.random.default_rng(2).integers(1 << 16, size=chunks * _CHUNK, dtype=np.uint16)
