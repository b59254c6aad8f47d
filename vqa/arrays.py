"""Names for the kinds of array that the package passes around, and quick statistics of small ones."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Image: TypeAlias = NDArray[Any]  # height x width x 3, RGB, uint8
Progress: TypeAlias = Callable[[float, float | None], None]  # work done, and the total where it is known


def ordered(values: Array) -> Array:
    """Sorted along the last axis. NumPy's default sort has no vector code for bytes."""
    return np.sort(values, kind="stable" if values.itemsize == 1 else None)


def median(values: Array) -> Array:
    """Along the last axis, of values without NaN. On small arrays it is several times as fast as NumPy's."""
    rising, count = ordered(values), values.shape[-1]
    return 0.5 * rising[..., (count - 1) // 2] + 0.5 * rising[..., count // 2]


def quantile(values: Array, share: float) -> float:
    """Likewise, of one row."""
    rising, place = ordered(values), share * (len(values) - 1)
    low, high = float(rising[math.floor(place)]), float(rising[math.ceil(place)])
    return low + (high - low) * (place % 1)


def pixels_in(image: Array, mask: Array) -> Array:
    """`image[mask]`, several times as fast."""
    return image.reshape(mask.size, -1).take(np.flatnonzero(mask), 0)
