"""The streams of one worker. Each has a thread that waits and decodes, and all share one that analyses.

With one analysing thread the streams take turns in order, and share one copy of the face networks.
"""

import base64
import gc
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from service.http.jobs import as_problems
from service.http.limited import check_length
from service.http.problems import Problem, describe_fault
from service.http.settings import Limits
from vqa.face.tracker import FaceTracker
from vqa.measuring.followers import make_follower
from vqa.model.bundle import load_bundle
from vqa.results import Measurement
from vqa.scan.scanner import fills_batch
from vqa.video import Frame
from vqa.video.piped import open_piped

_BEAT_S = 1.0
_CROWDED_S = 0.25  # of waiting for the analyst


class Streams:
    def __init__(self, limits: Limits, send: Callable[..., None]) -> None:
        self._limits, self._send = limits, send
        self._open: dict[int, _Stream] = {}
        self._analyst = ThreadPoolExecutor(1, "vqa-streams")

    def warm_up(self) -> None:
        self._analyst.submit(FaceTracker().track, Frame(0, np.zeros((32, 32, 3), "u1"))).result()

    def handle(self, message: dict[str, Any]) -> None:
        """Never waits: it runs in the thread that listens to the front."""
        number = message["stream"]
        if "options" in message:
            stream = self._open[number] = _Stream(
                self._limits, self._analyst, lambda **reply: self._send(stream=number, **reply)
            )
            threading.Thread(target=stream.run, args=[message["options"]], daemon=True).start()
        elif "video" in message:
            self._open[number].chunks.put(base64.b64decode(message["video"]))
        else:
            self._open.pop(number).drop()

    def give_way(self) -> None:
        """For an upload to call between frames, since a stream's results must not be late."""
        if self._open:
            self._analyst.submit(int).result()


class _Stream:
    def __init__(self, limits: Limits, analyst: ThreadPoolExecutor, send: Callable[..., None]) -> None:
        self._limits, self._analyst, self._send = limits, analyst, send
        self.chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()  # an empty one ends the video
        self._dropped = False
        self._taken = 0
        self._time_s = self._beat_s = 0.0

    def drop(self) -> None:
        self._dropped = True
        self.chunks.put(b"")

    def run(self, options: dict[str, Any]) -> None:
        try:
            load_bundle(options["model"])  # a bundle that has gone is the service's fault
            with as_problems():
                self._measure(options.pop("details"), options)
        except Problem as problem:
            self._send(problem=[problem.code, problem.detail])
        except Exception as error:
            self._send(fault=describe_fault(error))
        gc.collect()  # frames that are caught in reference cycles

    def _measure(self, details: bool, options: dict[str, Any]) -> None:
        # Reading two more windows every second would halve the streams that a core carries.
        follower = self._analyst.submit(make_follower, **options, supports=0).result()

        def tell(result: Measurement) -> None:
            about = {"time_s": round(self._time_s, 3), "final": follower.final is not None}
            self._send(result=result.to_dict(details=details) | about)

        video = open_piped(self._arriving(), min(self._limits.pixels, self._limits.stream_pixels))
        waiting: list[Frame] = []

        def add(asked_s: float) -> Measurement | None:
            return follower.add(*waiting, video=video, hurried=time.monotonic() - asked_s > _CROWDED_S)

        def analyse() -> Measurement | None:
            result = self._analyst.submit(add, time.monotonic()).result()
            waiting.clear()
            return result

        for count, frame in enumerate(video, 1):
            if self._dropped:
                return
            check_length(count, frame.time_s, self._limits)
            self._time_s = frame.time_s
            waiting.append(frame)
            if (follower.is_due(frame) or fills_batch(waiting)) and (result := analyse()):
                tell(result)
            if follower.final:
                return
            if time.monotonic() - self._beat_s > _BEAT_S:
                self._report()
        if not self._dropped:
            analyse()
            tell(self._analyst.submit(follower.finish, video).result())

    def _arriving(self) -> Iterator[bytes]:
        while not self._dropped and (chunk := self.chunks.get()):
            yield chunk
            self._taken += len(chunk)
            self._report()

    def _report(self) -> None:
        self._beat_s = time.monotonic()
        self._send(taken=self._taken, time_s=self._time_s)
