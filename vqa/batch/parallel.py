"""Running jobs on every core."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from vqa.arrays import Progress
from vqa.errors import ParameterError
from vqa.threads import SETTING

Result = TypeVar("Result")


def run_jobs(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """`function(*job)` for each job, in order. `workers` defaults to one per core."""
    from joblib import Parallel, cpu_count, delayed, parallel_config

    if workers is not None and workers < 1:
        raise ParameterError(f"The number of workers must be at least 1, but it is {workers}.")
    workers = min(workers or cpu_count(), len(jobs))
    if progress:
        progress(0, len(jobs))
    if workers <= 1:
        results = (function(*job) for job in jobs)
    else:
        # loky renews a worker that has grown large. No job is lost, so its warning would only alarm.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        with parallel_config("loky", inner_max_num_threads=1):
            results = Parallel(workers, return_as="generator")(
                delayed(_on_one_thread)(function, job) for job in jobs
            )
    for done, result in enumerate(results, 1):
        if progress:
            progress(done, len(jobs))
        yield result


def _on_one_thread(function: Callable[..., Result], job: tuple[Any, ...]) -> Result:
    import cv2

    os.environ[SETTING] = "1"
    cv2.setNumThreads(1)
    return function(*job)
