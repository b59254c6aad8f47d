"""Counts in Prometheus's text format. Labels come from our own lists, never from a request."""

import math
import threading
from collections import defaultdict

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS_S = (0.05, 0.25, 1, 2.5, 5, 10, 30, 60, 300, math.inf)
_FAMILIES = {
    "vqa_requests_total": ("counter", "Requests answered."),
    "vqa_request_duration_seconds": ("histogram", "Time to the answer, with the upload and the wait."),
    "vqa_results_total": ("counter", "Results by status or verdict."),
}
# By the names in `Pool.counts`.
_POOL = {
    "workers": ("vqa_workers", "gauge", "Workers that are alive."),
    "running": ("vqa_requests_running", "gauge", "Requests being analysed."),
    "waiting": ("vqa_requests_waiting", "gauge", "Requests waiting for a worker."),
    "restarts": ("vqa_worker_restarts_total", "counter", "Workers that died or were ended."),
}


class Metrics:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._samples: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(int))

    def count_request(self, route: str, status: int, duration_s: float) -> None:
        with self._lock:
            self._samples["vqa_requests_total"][f'{{route="{route}",status="{status}"}}'] += 1
            histogram = self._samples["vqa_request_duration_seconds"]
            for edge_s in _BUCKETS_S:
                edge = "+Inf" if edge_s == math.inf else edge_s
                histogram[f'_bucket{{route="{route}",le="{edge}"}}'] += duration_s <= edge_s
            histogram[f'_sum{{route="{route}"}}'] += duration_s
            histogram[f'_count{{route="{route}"}}'] += 1

    def count_result(self, route: str, outcome: str) -> None:
        with self._lock:
            self._samples["vqa_results_total"][f'{{route="{route}",outcome="{outcome}"}}'] += 1

    def render(self, pool_counts: dict[str, int]) -> str:
        with self._lock:
            families = [(name, *about, dict(self._samples[name])) for name, about in _FAMILIES.items()]
        families += [(*_POOL[key], {"": count}) for key, count in pool_counts.items()]
        lines = []
        for name, kind, meaning, samples in families:
            lines += [f"# HELP {name} {meaning}", f"# TYPE {name} {kind}"]
            lines += [f"{name}{labels} {value}" for labels, value in samples.items()]
        return "\n".join(lines) + "\n"
