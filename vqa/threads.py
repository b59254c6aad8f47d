"""How one video shares the cores: one thread reads ahead, one analyses, and no pool competes with them."""

import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

SETTING = "VQA_THREADS"
_AHEAD = 2  # batches of frames; enough to keep decoding through a mesh run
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


@contextmanager
def without_blas_pool() -> Iterator[None]:
    """A recording's matrices are small. BLAS's threads gain nothing on them, and spin long after each product."""
    pools = [(pool, threads) for pool in _blas_pools() if (threads := pool.get_num_threads()) > 1]
    for pool, _ in pools:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, threads in pools:  # of several readings at once, only the first holds any
            pool.set_num_threads(threads)


@cache
def _blas_pools() -> list[Any]:
    import numpy  # noqa: F401 (loads the library that is looked for)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
