"""How far a long job is, and how long it still needs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[float, float | None], None]
_FIRST_ESTIMATE_S = 1.0
_LINE_EVERY_S = 60.0


class Pace:
    """The time left, from the mean speed so far. A job whose count starts again has begun a new stage."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._done: float | None = None
        self._total: float | None = None
        self._start_s, self._start_done = 0.0, 0.0

    def describe(self, done: float, total: float | None) -> str:
        now_s = self._clock()
        # Starting up, and work that an earlier run did, say nothing of the speed.
        if self._done is None or done < self._done or total != self._total:
            self._start_s, self._start_done = now_s, done
        self._done, self._total = done, total
        if not total:
            return ""
        share, elapsed_s = f"{min(done / total, 1):.0%}", now_s - self._start_s
        if not (self._start_done < done < total and elapsed_s >= _FIRST_ESTIMATE_S):
            return share
        return f"{share}, about {_spoken(elapsed_s * (total - done) / (done - self._start_done))} left"


def _spoken(time_s: float) -> str:
    if time_s < 90:
        return f"{max(1, round(time_s))} s"
    hours, minutes = divmod(round(time_s / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


@contextmanager
def progress_bar(label: str) -> Iterator[Report]:
    """Yield `report(done, total)`. It draws on stderr: a bar on a terminal, and elsewhere a line each minute."""
    if not sys.stderr.isatty():
        yield progress_lines(label)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    pace, columns = Pace(), ("{task.description}", BarColumn(), "{task.fields[pace]}")
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None, pace="")
        yield lambda done, total: bar.update(
            task, completed=done, total=total, pace=pace.describe(done, total)
        )


def progress_lines(label: str, clock: Callable[[], float] = time.monotonic) -> Report:
    """For a log. A job that ends within a minute writes nothing."""
    pace, written_s = Pace(clock), clock()

    def report(done: float, total: float | None) -> None:
        nonlocal written_s
        if (text := pace.describe(done, total)) and clock() - written_s >= _LINE_EVERY_S:
            written_s = clock()
            print(f"{label}: {text}", file=sys.stderr, flush=True)

    return report
