"""Load on a `vqa serve` of its own, on loopback: good and bad requests, with a worker killed midway.

    python -m benchmarks.load

Prints Markdown tables. Exits with 1 if an answer is wrong, a health check fails, the killed worker costs more than
one request, or memory or files leak. The videos are simulated. Linux only.
"""

import argparse
import os
import platform
import random
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import print_markdown
from tests.clips import RATE_BPM, faceless_frames, frames
from tests.test_service.test_http.running import Answer, Service, form, process_status, running, wait_for
from vqa.video.encode import h264, write_video

MOST_GROWTH = 0.1
_PAUSE_S = 0.5  # after a 503: shorter than Retry-After, to keep the service full


@dataclass
class Kind:
    name: str
    weight: int
    request: tuple
    is_right: Callable[[Answer], bool]
    latencies_s: list[float] = field(default_factory=list)
    outcomes: list[str] = field(default_factory=list)


def make_kinds(folder: Path) -> list[Kind]:
    face, wall = folder / "face.mp4", folder / "wall.mp4"
    pairs = frames(frame_rate_hz=30, face_width_px=200, framing=3.2)
    write_video(face, pairs, encoding=h264(10, "ultrafast"))
    write_video(wall, faceless_frames(), encoding=h264(18, "ultrafast"))
    picture = cv2.imencode(".jpg", pairs[0][1][..., ::-1])[1].tobytes()
    huge = cv2.imencode(".png", np.zeros((6000, 6000), "u1"))[1].tobytes()
    times_s = np.arange(600) / 30
    wave = {"pulse": np.sin(2 * np.pi * RATE_BPM / 60 * times_s).tolist(), "times_s": times_s.tolist()}
    height, width = pairs[0][1].shape[:2]

    def has_rate(answer: Answer) -> bool:
        return answer.status == 200 and abs((answer.json["heart_rate_bpm"] or 0) - RATE_BPM) <= 3

    def has(name: str, *values: str) -> Callable[[Answer], bool]:
        return lambda answer: answer.json.get(name) in values

    return [
        Kind(
            f"face, 10 s of {width}x{height}", 5, ("/v1/measure", *form(("video", face, "a.mp4"))), has_rate
        ),
        Kind("no face, 7 s", 2, ("/v1/measure", wall), has("status", "no_reading")),
        Kind("pre-check of a picture", 4, ("/v1/precheck", picture), has("verdict", "pass", "warn")),
        Kind("waveform, 20 s", 3, ("/v1/pulse", wave), has_rate),
        Kind(
            "random bytes",
            2,
            ("/v1/measure", random.Random(0).randbytes(10**6)),
            has("code", "unreadable_video"),
        ),
        Kind(
            "start of an MP4", 1, ("/v1/measure", face.read_bytes()[:9999]), has("code", "unreadable_video")
        ),
        Kind("36 megapixels", 1, ("/v1/precheck", huge), has("code", "too_large")),
        Kind("unknown backend", 1, ("/v1/measure?backend=none", wall), has("code", "invalid_parameter")),
        Kind("empty body", 1, ("/v1/measure", b""), has("code", "bad_request")),
    ]


def send(service: Service, kind: Kind) -> None:
    start_s = time.perf_counter()
    try:
        answer = service.post(*kind.request)
        if answer.status == 503 and answer.headers["Retry-After"]:
            kind.outcomes.append(answer.json["code"])
            time.sleep(_PAUSE_S)
            return
        kind.outcomes.append("right" if kind.is_right(answer) else "wrong")
    except (OSError, ValueError):
        kind.outcomes.append("wrong")
    kind.latencies_s.append(time.perf_counter() - start_s)


def memory_mb(service: Service) -> float:
    ids = [service.process.pid, service.front_id, *service.worker_ids]
    return sum(int(process_status(one).get("VmRSS", "0").split()[0]) for one in ids) * 1024 / 1e6


def settled_memory_mb(service: Service, kinds: list[Kind], workers: int) -> float:
    """At rest, after every worker has met every kind of request. Workers take turns."""
    wait_for(lambda: service.metric("vqa_workers") == workers)
    for kind in kinds:
        for _ in range(workers):
            service.post(*kind.request)
    return memory_mb(service)


def watch(service: Service, done: threading.Event, health_s: list[float], memories_mb: list[float]) -> None:
    while not done.wait(0.25):
        start_s = time.perf_counter()
        try:
            healthy = service.get("/healthz").status == 200
        except OSError:
            healthy = False
        health_s.append(time.perf_counter() - start_s if healthy else np.inf)
        memories_mb.append(memory_mb(service))


def print_kinds(kinds: list[Kind]) -> None:
    rows = []
    for kind in kinds:
        right, wrong, sent = kind.outcomes.count("right"), kind.outcomes.count("wrong"), len(kind.outcomes)
        times = [
            f"{np.percentile(kind.latencies_s, rank):.2f} s" if kind.latencies_s else "" for rank in (50, 95)
        ]
        rows.append([kind.name, sent, right, sent - right - wrong, wrong, *times])
    print_markdown(["Request", "Sent", "Right", "503", "Wrong", "Median", "95th percentile"], rows)


def run(service: Service, kinds: list[Kind], settings: argparse.Namespace) -> bool:
    plan = random.Random(settings.seed).choices(kinds, [kind.weight for kind in kinds], k=settings.requests)
    before_mb = settled_memory_mb(service, kinds, settings.workers)
    done, health_s, memories_mb = threading.Event(), [0.0], [before_mb]
    watcher = threading.Thread(target=watch, args=(service, done, health_s, memories_mb), daemon=True)
    watcher.start()
    start_s = time.perf_counter()
    with ThreadPoolExecutor(settings.clients) as clients:
        sent = [clients.submit(send, service, kind) for kind in plan]
        sent[len(sent) // 2].result()
        os.kill(service.worker_ids[0], signal.SIGKILL)
        for request in sent:
            request.result()
    duration_s = time.perf_counter() - start_s
    done.set()
    watcher.join()
    after_mb = settled_memory_mb(service, kinds, settings.workers)

    outcomes = [outcome for kind in kinds for outcome in kind.outcomes]
    right, wrong, lost = (outcomes.count(outcome) for outcome in ("right", "wrong", "worker_lost"))
    left = len(service.open_uploads()) + len(list(service.scratch.iterdir()))
    restarts = service.metric("vqa_worker_restarts_total")
    found = [
        ("Answers other than 503", f"{right} right, {wrong} wrong"),
        ("Cost of the killed worker", f"{lost} request lost, {restarts:g} worker restarted"),
        ("Slowest health check", f"{1000 * max(health_s):.0f} ms"),
        ("Memory", f"{before_mb:.0f} MB before, {after_mb:.0f} MB after, peak {max(memories_mb):.0f} MB"),
        ("Files left, named or open", left),
    ]
    print(
        f"{settings.requests} requests from {settings.clients} clients to {settings.workers} workers with a queue "
        f"of {settings.queue}: {duration_s:.0f} s, {right / duration_s:.1f} right answers a second.\n"
    )
    print_kinds(kinds)
    print_markdown(["Figure", "Measured"], found)
    leaks = left or after_mb >= (1 + MOST_GROWTH) * before_mb
    return bool(right and not wrong and not leaks and lost <= restarts == 1 and max(health_s) < np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    # The queue is one too short for the clients, so that overload is part of the run.
    for name, default in {"requests": 200, "clients": 8, "workers": 2, "queue": 5, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    settings = parser.parse_args()
    print(
        f"{os.cpu_count()} cores ({platform.machine()}), load average {os.getloadavg()[0]:.1f} before the run."
    )
    with tempfile.TemporaryDirectory() as folder:
        kinds = make_kinds(Path(folder))
        with running(Path(folder), "--workers", settings.workers, "--queue", settings.queue) as service:
            is_sound = run(service, kinds, settings)
    sys.exit(0 if is_sound else 1)


if __name__ == "__main__":
    main()
