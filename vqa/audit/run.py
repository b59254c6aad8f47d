"""An audit from start to end."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from vqa.audit.duplicates import find_duplicates
from vqa.audit.examine import Examiner
from vqa.audit.faces import MOST_FACES, face_picture
from vqa.audit.finding import Finding
from vqa.audit.outputs import write_outputs
from vqa.audit.rows import Row, make_rows, worst_first
from vqa.audit.settings import Settings, digest
from vqa.audit.store import Store, stamp
from vqa.audit.summary import summarise
from vqa.batch import Lost, Runner
from vqa.datasets import Recording, read_dataset

StageProgress = Callable[[str, float, float | None], None]  # the stage, the work done in it, and its total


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
    runner = Runner(workers, scheduler, timeout_s)
    recordings, settings = read_dataset(dataset), settings or Settings()
    dataset, output = _absolute(dataset), _absolute(output)
    store = Store(output, dataset, overwrite=overwrite)
    method = settings.describe(settings.meter())
    # A worker on a cluster has a working folder of its own.
    settings = replace(settings, model=settings.model and _absolute(settings.model))
    examiner = Examiner(settings, method, dataset if dataset.is_dir() else dataset.parent)
    with runner:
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
    jobs = [(item, os.path.lexists(item.path)) for item in recordings]
    with closing(runner.outcomes(examiner, jobs, partial(progress, "Examining"))) as outcomes:
        for index, result in outcomes:
            name = recordings[index].id
            if isinstance(result, Lost):
                result = Finding.failed(result.code, f"{result.message} --retry-errors tries it again."), None
            store.save(name, stamps[name], *result)
            findings[name] = result[0]
    return findings


def _duplicates(stamps: dict[str, str], store: Store, progress: StageProgress) -> list[list[str]]:
    if (sets := store.duplicates(key := digest(stamps))) is None:
        sets = find_duplicates(list(stamps), store.footage, partial(progress, "Comparing"))
        store.save_duplicates(key, sets)
    return sets


def _pictures(rows: Sequence[Row], runner: Runner, progress: StageProgress) -> dict[str, str]:
    shown = [row for row in worst_first(rows) if not row.finding.failure][:MOST_FACES]
    jobs = [(row.recording, row.finding.face_place) for row in shown]
    outcomes = runner.outcomes(face_picture, jobs, partial(progress, "Taking pictures"))
    return {shown[index].recording.id: picture for index, picture in outcomes if isinstance(picture, str)}


def _size_bytes(recording: Recording) -> int:
    try:
        return recording.path.stat().st_size
    except (OSError, ValueError):
        return 0


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - the readers do not follow links either
