"""An audit from start to end."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from vqa.arrays import Progress
from vqa.audit.cluster import connected, run_on_cluster
from vqa.audit.duplicates import find_duplicates
from vqa.audit.examine import Examiner
from vqa.audit.faces import MOST_FACES, face_picture
from vqa.audit.finding import Finding
from vqa.audit.isolation import Jobs, Lost, Outcomes, run_locally
from vqa.audit.outputs import write_outputs
from vqa.audit.rows import Row, make_rows, worst_first
from vqa.audit.settings import Settings
from vqa.audit.store import Store, stamp
from vqa.audit.summary import summarise
from vqa.datasets import Recording, read_dataset
from vqa.errors import ParameterError

Runner = Callable[[Jobs], Outcomes]
_LONGEST_TIMEOUT_S = 86_400


@dataclass(frozen=True)
class Audit:
    summary: dict[str, Any]
    examined: int  # in this run; the others were stored


def audit(
    dataset: Path,
    output: Path,
    settings: Settings | None = None,
    *,
    strict: bool = False,
    faces: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 120.0,
    retry_errors: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Audit:
    """Examine what `output` does not hold yet, and write the results for the whole dataset."""
    if not (math.isfinite(timeout_s) and 0 < timeout_s <= _LONGEST_TIMEOUT_S):
        raise ParameterError(f"The timeout must be above 0 s and at most a day, not {timeout_s:g} s.")
    if workers is not None and scheduler is not None:
        raise ParameterError("A cluster has its own workers. Pass --workers or --scheduler, not both.")
    recordings, settings = read_dataset(dataset), settings or Settings()
    dataset, output = _absolute(dataset), _absolute(output)
    store = Store(output, dataset, overwrite=overwrite)
    method = settings.describe(settings.meter())
    # A worker on a cluster has a working folder of its own.
    settings = replace(settings, model=settings.model and _absolute(settings.model))
    examiner = Examiner(settings, method, dataset if dataset.is_dir() else dataset.parent)
    with _runner(workers, scheduler, timeout_s) as runner:
        store.claim()
        findings, examined = _find(recordings, store, examiner, runner, retry_errors, progress)
        names = list(findings)
        rows = make_rows(recordings, findings, find_duplicates(names, store.footage), strict=strict)
        pictures = _pictures(rows, runner) if faces else {}
    summary = summarise(dataset.name, rows, method, strict=strict)
    write_outputs(output, rows, summary, pictures)
    store.tidy(names)
    return Audit(summary, examined)


@contextmanager
def _runner(workers: int | None, scheduler: str | None, timeout_s: float) -> Iterator[Runner]:
    if scheduler is None:
        yield partial(run_locally, workers=workers, timeout_s=timeout_s)
        return
    with connected(scheduler, timeout_s) as client:
        yield partial(run_on_cluster, client=client, timeout_s=timeout_s)


def _find(
    recordings: Sequence[Recording],
    store: Store,
    examiner: Examiner,
    runner: Runner,
    retry_errors: bool,
    progress: Progress | None,
) -> tuple[dict[str, Finding], int]:
    # Stamps come first: a file that changes while it is examined is then stale on the next run.
    stamps = {recording.id: stamp(recording, examiner.method) for recording in recordings}
    findings = {
        name: finding
        for name, key in stamps.items()
        if (finding := store.finding(name, key)) and not (retry_errors and finding.failure)
    }
    # The largest go first, so that no worker is left with one at the end.
    missing = sorted((item for item in recordings if item.id not in findings), key=_size_bytes, reverse=True)
    report = progress or (lambda done, total: None)
    report(0, len(missing))
    with closing(runner(partial(examiner, item, os.path.lexists(item.path)) for item in missing)) as outcomes:
        for done, (index, result) in enumerate(outcomes, 1):
            name = missing[index].id
            finding, footage = (
                (Finding.failed(result.code, result.message), None) if isinstance(result, Lost) else result
            )
            store.save(name, stamps[name], finding, footage)
            findings[name] = finding
            report(done, len(missing))
    return {name: findings[name] for name in stamps}, len(missing)


def _pictures(rows: Sequence[Row], runner: Runner) -> dict[str, str]:
    shown = [row for row in worst_first(rows) if not row.finding.failure][:MOST_FACES]
    with closing(
        runner(partial(face_picture, row.recording, row.finding.face_place) for row in shown)
    ) as made:
        return {shown[index].recording.id: picture for index, picture in made if isinstance(picture, str)}


def _size_bytes(recording: Recording) -> int:
    try:
        return recording.path.stat().st_size
    except (OSError, ValueError):
        return 0


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - the readers do not follow links either
