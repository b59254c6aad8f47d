"""How one video shares the cores: one thread reads ahead, one analyses, and no pool competes with them."""

import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

SETTING = "VQA_THREADS"
_AHEAD = 8  # frames; enough to keep decoding through a mesh run
_Item = TypeVar("_Item")


def decoder_threads() -> int:
    """Threads for a codec. Workers that already fill the cores set `VQA_THREADS=1`."""
    setting = os.environ.get(SETTING, "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    # Each thread holds frames of its own, and more than four outrun the analysis.
    return min(4, os.cpu_count() or 1)


def read_ahead(items: Iterator[_Item]) -> Generator[_Item, None, None]:
    """The same items and errors in the same order, made a few steps early by another thread. None may be None."""
    pool = ThreadPoolExecutor(1, "vqa-reader")
    try:
        coming = deque(pool.submit(next, items, None) for _ in range(_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def without_opencv_pool() -> Iterator[None]:
    """On pictures the size of a face, OpenCV's threads mostly spin, on the core that the decoder needs."""
    import cv2

    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        if before > 1:  # of several scans at once, only the first knows the caller's setting
            cv2.setNumThreads(before)
