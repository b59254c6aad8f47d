"""The main loop of a worker process. It speaks lines of JSON with `pool`.

In:  the setup; then jobs, and {"cancel": true} for the job in hand.
Out: {"catalogue": ...} or {"error": ...} once; then per job any number of {"decoding": bool},
     and one of {"result": ...}, {"problem": [code, detail]} and {"fault": ...}.
"""

import gc
import json
import os
import queue
import sys
import threading
import time
from typing import IO, Any

from service.http.lifetime import die_with_parent, forbid_core_dumps
from service.http.problems import Problem, describe_fault
from service.http.settings import Limits
from vqa.errors import VqaError

_BEAT_S = 0.25


class Channel:
    """The line to the front. Libraries and backends may print anything, so they get no stream of ours."""

    def __init__(self) -> None:
        self._out = os.fdopen(os.dup(1), "w", encoding="ascii")
        source = os.fdopen(os.dup(0), "rb")
        sink = os.open(os.devnull, os.O_RDWR)
        for descriptor in (0, 1, 2):
            os.dup2(sink, descriptor)
        self.jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._cancelled = False
        self._beat_s = 0.0
        threading.Thread(target=self._listen, args=[source], daemon=True).start()

    def _listen(self, source: IO[bytes]) -> None:
        for line in source:
            message = json.loads(line)
            self._cancelled = "cancel" in message
            if not self._cancelled:
                self.jobs.put(message)
        os._exit(0)  # the front has gone

    def send(self, **message: Any) -> None:
        print(json.dumps(message, allow_nan=False), file=self._out, flush=True)

    def report(self, decoding: bool) -> None:
        """Tell the front that frames still come, or that no more will. Ends a cancelled job."""
        if decoding and self._cancelled:
            raise Problem("bad_request", "The connection closed before the answer. Keep it open.")
        if not decoding or time.monotonic() - self._beat_s > _BEAT_S:
            self._beat_s = time.monotonic()
            self.send(decoding=decoding)


def main(parent_id: int) -> None:
    die_with_parent(parent_id)
    forbid_core_dumps(strictly=True)
    channel = Channel()
    setup = channel.jobs.get()
    try:
        from service.http import jobs

        catalogue = jobs.catalogue(setup["models"], setup["backends"])
        if setup["warm"]:
            jobs.warm_up(setup["models"])
    except Exception as error:
        # No upload has been seen yet, so the message is safe to show.
        channel.send(error=str(error) if isinstance(error, VqaError) else f"A worker cannot start: {error!r}")
        return
    gc.freeze()
    channel.send(catalogue=catalogue)
    limits = Limits(**setup["limits"])
    while True:
        job = channel.jobs.get()
        try:
            channel.send(result=jobs.run(job, limits, channel.report))
        except Problem as problem:
            channel.send(problem=[problem.code, problem.detail])
        except Exception as error:
            channel.send(fault=describe_fault(error))
        gc.collect()  # frames that are caught in reference cycles


if __name__ == "__main__":
    main(int(sys.argv[1]))
