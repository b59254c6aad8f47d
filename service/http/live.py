"""The way of a stream through the front: video from a WebSocket to a worker, and results back, under limits."""

import base64
import logging
import select
import time
from collections import deque
from typing import Any

from service import fhir
from service.http.pool import Lane
from service.http.problems import Problem, internal_error
from service.http.settings import Limits
from service.http.websocket import WebSocket

_PART_BYTES = 2**16
# No more than this waits in a worker. Beyond it the socket is not read, which slows the sender.
_AHEAD_BYTES = 2**19
_POLL_MS = 250
_log = logging.getLogger(__name__)


class Relay:
    def __init__(self, client: WebSocket, lane: Lane, limits: Limits, *, as_fhir: bool) -> None:
        self._client, self._lane, self._limits, self._as_fhir = client, lane, limits, as_fhir
        self._parts: deque[memoryview] = deque()
        self._received = self._passed = self._taken = 0  # bytes
        self._ended = self._end_passed = False
        self._video_s = self._waited_s = 0.0
        self._start_s = self._client_heard_s = self._worker_heard_s = time.monotonic()

    def run(self) -> dict[str, Any]:
        """The final message, which is not yet sent."""
        while True:
            readable = self._wait()
            for reply in self._lane.replies():
                if final := self._take_reply(reply):
                    return final
            if readable:
                self._take_parts(self._client.receive())
            self._pass_on()
            self._check_time()

    @property
    def _working(self) -> bool:
        """Whether the next move is the worker's."""
        return self._taken < self._received or self._ended

    def _wait(self) -> bool:
        poller, start_s = select.poll(), time.monotonic()
        poller.register(self._lane.bell, select.POLLIN)
        if not self._parts:
            poller.register(self._client.socket, select.POLLIN)
        ready = dict(poller.poll(_POLL_MS))
        # Each side's clock runs only while the other waits for it.
        if self._working:
            self._client_heard_s = time.monotonic()
        else:
            self._worker_heard_s = time.monotonic()
            self._waited_s += self._worker_heard_s - start_s
        return self._client.socket.fileno() in ready

    def _take_parts(self, parts: list[bytes | str]) -> None:
        for part in parts:
            if self._ended:
                return
            if isinstance(part, str):
                if part.strip() != "end":
                    raise Problem("bad_request", "Send the video as binary messages. The only text is 'end'.")
                if not self._received:
                    raise Problem("bad_request", "The stream held no video. Send it as binary messages.")
                self._ended = True
            elif part:
                self._received, self._client_heard_s = self._received + len(part), time.monotonic()
                if self._received > self._limits.upload_bytes:
                    limit = f"{self._limits.upload_bytes / 1e6:g} MB"
                    raise Problem(
                        "too_large", f"The stream is over the limit of {limit}. Lower its bit rate."
                    )
                whole = memoryview(part)
                self._parts.extend(whole[at : at + _PART_BYTES] for at in range(0, len(part), _PART_BYTES))

    def _pass_on(self) -> None:
        while self._parts and self._passed - self._taken < _AHEAD_BYTES:
            part = self._parts.popleft()
            self._passed += len(part)
            self._lane.send(video=base64.b64encode(part).decode())
        if self._ended and not (self._parts or self._end_passed):
            self._end_passed = True
            self._lane.send(video="")

    def _take_reply(self, reply: dict[str, Any]) -> dict[str, Any] | None:
        self._worker_heard_s = time.monotonic()
        if "taken" in reply:
            self._taken, self._video_s = reply["taken"], reply["time_s"]
        elif result := reply.get("result"):
            if not result["final"]:
                self._client.send(result)
            elif self._as_fhir:
                return result | {"observation": fhir.observation(result, taken_now=True)}
            else:
                return result
        elif "problem" in reply:
            raise Problem(*reply["problem"])
        elif "fault" in reply:
            _log.error("fault in a worker: %s", reply["fault"])
            raise internal_error()
        else:
            raise Problem("worker_lost", "The measurement was interrupted. Start it once more.")
        return None

    def _check_time(self) -> None:
        limits, now_s = self._limits, time.monotonic()
        if now_s - self._client_heard_s > limits.stall_s:
            raise Problem("upload_timeout", f"No video came for {limits.stall_s:g} s. Check the connection.")
        if self._waited_s - self._video_s > limits.stall_s + 1:
            detail = (
                f"The video fell {limits.stall_s:g} s behind the clock. Lower its bit rate, or upload it."
            )
            raise Problem("upload_timeout", detail)
        if now_s - self._worker_heard_s > limits.stall_s:
            self._lane.worker.kill()
            raise Problem("processing_timeout", "The decoder got stuck. Send H.264 or VP8.")
        if now_s - self._start_s > limits.processing_s:
            detail = f"The stream passed its limit of {limits.processing_s:g} s. Start another."
            raise Problem("processing_timeout", detail)
