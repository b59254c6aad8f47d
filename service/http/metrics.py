"""Counts for Prometheus. Labels come from our own lists, never from a request."""

from collections.abc import Callable, Iterator

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS_S = (0.05, 0.25, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    def __init__(self, pool_counts: Callable[[], dict[str, int]]) -> None:
        disable_created_metrics()
        self._pool_counts, self._registry = pool_counts, CollectorRegistry()
        self._requests = Counter(
            "vqa_requests", "Requests answered.", ["route", "status"], registry=self._registry
        )
        self._results = Counter(
            "vqa_results", "Results by status or verdict.", ["route", "outcome"], registry=self._registry
        )
        self._durations = Histogram(
            "vqa_request_duration_seconds",
            "Time to the answer, with the upload and the wait.",
            ["route"],
            buckets=_BUCKETS_S,
            registry=self._registry,
        )
        self._registry.register(self)

    def count_request(self, route: str, status: int, duration_s: float) -> None:
        self._requests.labels(route, status).inc()
        self._durations.labels(route).observe(duration_s)

    def count_result(self, route: str, outcome: str) -> None:
        self._results.labels(route, outcome).inc()

    def collect(self) -> Iterator[Metric]:
        counts = self._pool_counts()
        yield GaugeMetricFamily("vqa_workers", "Workers that are alive.", counts["workers"])
        yield GaugeMetricFamily("vqa_requests_running", "Requests being analysed.", counts["running"])
        yield GaugeMetricFamily("vqa_requests_waiting", "Requests waiting for a worker.", counts["waiting"])
        yield GaugeMetricFamily("vqa_streams", "Live streams that are open.", counts["streams"])
        yield CounterMetricFamily(
            "vqa_worker_restarts", "Workers that died or were ended.", counts["restarts"]
        )

    def render(self) -> bytes:
        return generate_latest(self._registry)
