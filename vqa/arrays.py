"""Names for the kinds of array that the package passes around."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Image: TypeAlias = NDArray[Any]  # height x width x 3, RGB, uint8
Progress: TypeAlias = Callable[[float, float | None], None]  # work done, and the total where it is known
