"""An audit from start to end."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from vqa.audit.cluster import connected, run_on_cluster
from vqa.audit.duplicates import find_duplicates
from vqa.audit.examine import Examiner
from vqa.audit.faces import MOST_FACES, face_picture
from vqa.audit.finding import Finding
from vqa.audit.isolation import Jobs, Lost, Outcomes, run_locally
from vqa.audit.outputs import write_outputs
from vqa.audit.rows import Row, make_rows, worst_first
from vqa.audit.settings import Settings, digest
from vqa.audit.store import Store, stamp
from vqa.audit.summary import summarise
from vqa.datasets import Recording, read_dataset
from vqa.errors import ParameterError

Runner = Callable[[Jobs], Outcomes]
StageProgress = Callable[[str, float, float | None], None]  # the stage, the work done in it, and its total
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
    progress: StageProgress = lambda stage, done, total: None,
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
        # Stamps come first: a file that changes while it is examined is then stale on the next run.
        stamps = {recording.id: stamp(recording, method) for recording in recordings}
        findings = {
            name: finding
            for name, key in stamps.items()
            if (finding := store.finding(name, key)) and not (retry_errors and finding.failure)
        }
        missing = [recording for recording in recordings if recording.id not in findings]
        findings |= _examine(missing, stamps, store, examiner, runner, progress)
        readable = {name: key for name, key in stamps.items() if not findings[name].failure}
        rows = make_rows(recordings, findings, _duplicates(readable, store, progress), strict=strict)
        pictures = _pictures(rows, runner, progress) if faces else {}
    summary = summarise(dataset.name, rows, method, strict=strict)
    write_outputs(output, rows, summary, pictures)
    store.tidy(stamps)
    return Audit(summary, len(missing))


@contextmanager
def _runner(workers: int | None, scheduler: str | None, timeout_s: float) -> Iterator[Runner]:
    if scheduler is None:
        yield partial(run_locally, workers=workers, timeout_s=timeout_s)
        return
    with connected(scheduler, timeout_s) as client:
        yield partial(run_on_cluster, client=client, timeout_s=timeout_s)


def _examine(
    recordings: Sequence[Recording],
    stamps: dict[str, str],
    store: Store,
    examiner: Examiner,
    runner: Runner,
    progress: StageProgress,
) -> dict[str, Finding]:
    # The largest go first, so that no worker is left with one at the end.
    recordings, findings = sorted(recordings, key=_size_bytes, reverse=True), {}
    progress("Examining", 0, len(recordings))
    with closing(
        runner(partial(examiner, item, os.path.lexists(item.path)) for item in recordings)
    ) as outcomes:
        for index, result in outcomes:
            name = recordings[index].id
            if isinstance(result, Lost):
                result = Finding.failed(result.code, result.message), None
            store.save(name, stamps[name], *result)
            findings[name] = result[0]
            progress("Examining", len(findings), len(recordings))
    return findings


def _duplicates(stamps: dict[str, str], store: Store, progress: StageProgress) -> list[list[str]]:
    if (sets := store.duplicates(key := digest(stamps))) is None:
        sets = find_duplicates(list(stamps), store.footage, partial(progress, "Comparing"))
        store.save_duplicates(key, sets)
    return sets


def _pictures(rows: Sequence[Row], runner: Runner, progress: StageProgress) -> dict[str, str]:
    shown, pictures = [row for row in worst_first(rows) if not row.finding.failure][:MOST_FACES], {}
    progress("Taking pictures", 0, len(shown))
    with closing(
        runner(partial(face_picture, row.recording, row.finding.face_place) for row in shown)
    ) as outcomes:
        for done, (index, picture) in enumerate(outcomes, 1):
            if isinstance(picture, str):
                pictures[shown[index].recording.id] = picture
            progress("Taking pictures", done, len(shown))
    return pictures


def _size_bytes(recording: Recording) -> int:
    try:
        return recording.path.stat().st_size
    except (OSError, ValueError):
        return 0


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - the readers do not follow links either
