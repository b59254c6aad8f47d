"""What flows through a degradation, and what it is handed besides."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class Frame(NamedTuple):
    time_s: float
    image: Array  # height x width x 3, RGB, uint8; never changed in place
    source_time_s: float  # the moment of the original timeline that this frame stands for


class FaceRegions(NamedTuple):
    """Polygons, each an (n, 2) array of x, y in pixels."""

    forehead: Array
    cheeks: tuple[Array, ...]


Frames: TypeAlias = Iterator[Frame]
LocateFace: TypeAlias = Callable[[Frame], FaceRegions | None]


class Context(NamedTuple):
    rng: np.random.Generator
    duration_s: float | None  # of the frames that reach this step
    locate_face: LocateFace | None


def map_images(frames: Frames, change: Callable[[Array], Array]) -> Frames:
    return (frame._replace(image=change(frame.image)) for frame in frames)


def with_elapsed(frames: Frames) -> Iterator[tuple[float, Frame]]:
    """Each frame with the seconds since the first."""
    start_s = None
    for frame in frames:
        start_s = frame.time_s if start_s is None else start_s
        yield frame.time_s - start_s, frame


def peek_steps_s(frames: Frames, count: int) -> tuple[Array, Frames]:
    """The first `count` steps between frames (1/30 s for a lone frame), and all the frames again."""
    head = list(islice(frames, count + 1))
    steps_s = np.diff([frame.time_s for frame in head]) if len(head) > 1 else np.array([1 / 30])
    # Through an iterator, so that the head is freed once it has been read.
    return steps_s, chain(iter(head), frames)
