"""`vqa study`: every backend under every degradation, as in section 4.1 of the Kateri thesis."""

import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from degradations import GRIDS, Recipe
from vqa.arrays import Progress
from vqa.backends.registry import BUILT_IN, find_backend
from vqa.batch.parallel import run_jobs
from vqa.datasets import Recording, read_dataset
from vqa.errors import DatasetError, OutputError, check_option
from vqa.files import write_csv, write_json
from vqa.model.bundle import load_bundle
from vqa.trials.cases import Case
from vqa.trials.degraded import recipe_errors
from vqa.trials.observation import Plan, observe_case
from vqa.trials.splits import selected, source_of
from vqa.trials.trial import make_trials

FORMAT_VERSION = 1
_MARKER = "study.json"
_CASE_COLUMNS = ("id", "subject", "factor", "condition", "backend", "reference_bpm", "mae_bpm", "read")


@dataclass(frozen=True)
class Study:
    """Rows of factor, backend, `mae_bpm` and `rise_bpm`, with and without the condition."""

    factors: list[dict[str, Any]]
    conditions: list[dict[str, Any]]
    source: str
    recordings: int
    skipped: list[str]


def study(
    dataset: Path,
    output: Path,
    *,
    grids: Sequence[str] = (),
    steps: Sequence[str] = (),
    backends: Sequence[str] = (),
    only: Sequence[str] = (),
    limit: int | None = None,
    model: Path | None = None,
    cache: Path | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Each finished case is kept in `output`, so a rerun does only what is missing or changed."""
    conditions = study_conditions(grids, steps)
    bundle = load_bundle(model)
    plan = Plan([find_backend(name, bundle.networks) for name in dict.fromkeys(backends or BUILT_IN)], cache)
    recordings = spread(selected(read_dataset(dataset), only), limit)
    _claim(output)
    reader_ids = [float(reader.ranker.values.sum()) for reader in bundle.readers.values()]
    method = json.dumps([FORMAT_VERSION, reader_ids, [(item.name, item.settings) for item in plan.backends]])
    cases = study_cases(recordings, conditions)
    paths = [
        output / "cases" / f"{hashlib.sha256((method + case.key).encode()).hexdigest()[:24]}.json"
        for case in cases
    ]
    missing = [
        (case, plan, model, path) for case, path in zip(cases, paths, strict=True) if _stored(path) is None
    ]
    skipped = list(
        dict.fromkeys(filter(None, run_jobs(_run_case, missing, workers=workers, progress=progress)))
    )
    rows = [
        {
            "id": case.recording.id,
            "subject": case.recording.subject,
            "factor": case.factor,
            "condition": case.condition,
        }
        | row
        for case, path in zip(cases, paths, strict=True)
        for row in _stored(path) or ()
    ]
    rows = _with_guesses(rows)
    if not rows:
        raise DatasetError(
            f"No recording has both a video and a reference rate. {skipped[0] if skipped else ''}"
        )
    used = len({row["id"] for row in rows})
    result = Study(
        _rises(rows, ("factor",)), _rises(rows, ("factor", "condition")), source_of(recordings), used, skipped
    )
    _write(output, rows, result)
    return result


def study_conditions(grids: Sequence[str], steps: Sequence[str]) -> list[str]:
    for grid in grids:
        check_option("grid", grid, GRIDS)
    conditions = [*(step for grid in grids or (() if steps else ("thesis",)) for step in GRIDS[grid]), *steps]
    with recipe_errors():
        return list(dict.fromkeys(str(Recipe.parse(condition.split())) for condition in conditions))


def study_cases(recordings: Sequence[Recording], conditions: Sequence[str]) -> list[Case]:
    return [
        Case(
            recording,
            Recipe.parse(condition.split(), seed=zlib.crc32(recording.id.encode(errors="replace")))
            if condition
            else None,
        )
        for recording in recordings
        for condition in ("", *conditions)
    ]


def spread(recordings: list[Recording], limit: int | None) -> list[Recording]:
    """At most `limit`, taken in turn from each value of a `tone` column, and evenly within it."""
    by_tone = defaultdict(list)
    for recording in recordings:
        by_tone[recording.metadata.get("tone", "")].append(recording)
    turns = [
        (turn, tone, recording)
        for tone, group in by_tone.items()
        for turn, recording in enumerate(
            sorted(group, key=lambda item: zlib.crc32(item.id.encode(errors="replace")))
        )
    ]
    return [recording for *_, recording in sorted(turns, key=lambda item: item[:2])[:limit]]


def _claim(output: Path) -> None:
    if not (output / _MARKER).is_file():
        if output.exists() and (not output.is_dir() or any(output.iterdir())):
            raise OutputError(f"{str(output)!r} holds something besides a study. Choose an empty folder.")
        write_json(output / _MARKER, {"format_version": FORMAT_VERSION})


def _stored(path: Path) -> list[dict[str, Any]] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return list(json.loads(path.read_text(encoding="utf-8"))["rows"])
    return None


def _run_case(case: Case, plan: Plan, model: Path | None, path: Path) -> str | None:
    """Stores the mean error over the windows, refused ones included. Returns why, if it cannot."""
    observation = observe_case(case, plan)
    if isinstance(observation, str):
        return observation
    rows = []
    for backend in plan.backends:
        trials = [
            trial
            for trial in make_trials([observation], backend.name, load_bundle(model))
            if np.isfinite(trial.reference_bpm)
        ]
        errors_bpm = [abs(trial.error_bpm) for trial in trials if trial.unit == "window"]
        if trials:
            mae_bpm = np.mean(errors_bpm) if errors_bpm else None
            rows.append(
                {"backend": backend.name, "reference_bpm": trials[-1].reference_bpm, "mae_bpm": mae_bpm}
            )
    write_json(path, {"format_version": FORMAT_VERSION, "rows": rows}, overwrite=True)
    return None


def _with_guesses(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Where no face or too little video was left, the dataset's mean rate stands in. Dropping those would flatter."""
    originals = {row["id"]: row["reference_bpm"] for row in rows if row["factor"] == "original"}
    guess_bpm = np.mean(list(originals.values()) or [0])
    return [
        row
        | {
            "read": row["mae_bpm"] is not None,
            "mae_bpm": abs(guess_bpm - row["reference_bpm"]) if row["mae_bpm"] is None else row["mae_bpm"],
        }
        for row in rows
        if row["id"] in originals
    ]


def _rises(rows: list[dict[str, Any]], keys: tuple[str, ...]) -> list[dict[str, Any]]:
    """Eq. 4.3, with each copy set against its own original."""
    before = {(row["id"], row["backend"]): row["mae_bpm"] for row in rows if row["factor"] == "original"}
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in (*keys, "backend"))].append(row)
    return [
        dict(zip((*keys, "backend"), key, strict=True))
        | {
            "cases": len(group),
            "share_read": round(float(np.mean([row["read"] for row in group])), 3),
            "mae_bpm": round(float(np.mean([row["mae_bpm"] for row in group])), 2),
            "rise_bpm": round(
                float(np.mean([row["mae_bpm"] - before[row["id"], row["backend"]] for row in group])), 2
            ),
        }
        for key, group in groups.items()
    ]


def _write(output: Path, rows: list[dict[str, Any]], result: Study) -> None:
    from vqa.plots.study import plot_study

    write_csv(output / "cases.csv", _CASE_COLUMNS, rows, overwrite=True)
    write_csv(output / "factors.csv", list(result.factors[0]), result.factors, overwrite=True)
    write_csv(output / "conditions.csv", list(result.conditions[0]), result.conditions, overwrite=True)
    plot_study(result.factors, result.conditions, f"{result.recordings} {result.source} recordings", output)
