"""Reading ahead in a thread must change nothing but the time taken."""

import itertools
import threading

import cv2
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import vqa
from vqa.scan import scan_video
from vqa.threads import SETTING, read_ahead, without_blas_pool
from vqa.video import open_video


def test_items_and_then_an_error_come_in_order():
    def failing():
        yield from range(20)
        raise vqa.VideoError("late")

    seen = []
    with pytest.raises(vqa.VideoError, match="late"):
        for item in read_ahead(failing()):
            seen.append(item)
    assert seen == list(range(20))


def test_stopping_early_reads_little_more_and_leaves_no_thread():
    endless = itertools.count()
    items = read_ahead(endless)
    assert next(items) == 0
    items.close()
    assert next(endless) < 12
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("vqa-reader")]


def test_a_scan_is_the_same_with_threads_and_gives_opencv_its_own_back(pulse_video, monkeypatch):
    scans, before = [], cv2.getNumThreads()
    for threads in ("1", "2"):
        monkeypatch.setenv(SETTING, threads)
        scans.append(scan_video(open_video(pulse_video)))
    assert scans[0].frames.tobytes() == scans[1].frames.tobytes()
    assert cv2.getNumThreads() == before


def test_blas_gets_its_threads_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}

    with threadpool_limits(2, "blas"):
        before = threads()
        with without_blas_pool():
            assert threads() <= {1}
        assert threads() == before
