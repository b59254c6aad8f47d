"""`vqa study`: every backend under every degradation, as in section 4.1 of the Kateri thesis."""

import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from degradations import GRIDS, Recipe
from vqa.arrays import Progress
from vqa.backends.protocol import Backend
from vqa.backends.registry import BUILT_IN, find_backend
from vqa.batch import TIMEOUT_S, Lost, Runner
from vqa.datasets import Recording
from vqa.datasets.memory import Data, recordings_of
from vqa.display import Result, Rows
from vqa.errors import DatasetError, OutputError, ParameterError, check_option
from vqa.files import AnyPath, as_path, optional_path, plain, write_csv, write_json
from vqa.model.bundle import load_bundle
from vqa.trials.cases import Case
from vqa.trials.degraded import recipe_errors
from vqa.trials.observation import Plan, observe_case, skip_case
from vqa.trials.splits import Only, selected, source_of, texts
from vqa.trials.trial import make_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_MARKER = "study.json"
_CASE_COLUMNS = ("id", "subject", "factor", "condition", "backend", "reference_bpm", "mae_bpm", "read")


@dataclass(frozen=True, repr=False)
class Study(Result):
    """`factors` and `conditions` hold each backend's `mae_bpm` and `rise_bpm`. `to_frame` gives `conditions`."""

    path: Path
    factors: Rows
    conditions: Rows
    source: str
    recordings: int
    skipped: list[str]

    def __fspath__(self) -> str:
        return str(self.path)

    def to_dict(self) -> dict[str, Any]:
        return plain({"format_version": FORMAT_VERSION, **vars(self), "path": str(self.path)})

    def _headline(self) -> str:
        return f"Mean absolute error in bpm, on {self.recordings} {self.source} recordings"

    def _remarks(self) -> list[str]:
        return [f"Skipped: {why}" for why in self.skipped]

    def _rows(self) -> Rows:
        return self.conditions

    def _shown_rows(self) -> Rows:
        table: dict[str, dict[str, Any]] = {}
        for row in self.factors:
            table.setdefault(row["factor"], {"factor": row["factor"]})[row["backend"]] = row["mae_bpm"]
        return list(table.values())

    def _draw(self, figure: "Figure") -> None:
        from vqa.plots.study import draw_factors

        draw_factors(figure, self.factors, f"{self.recordings} {self.source} recordings")


def study(
    dataset: Data,
    output: AnyPath,
    *,
    grid: Sequence[str] | None = None,
    apply: Sequence[str] | None = None,
    backend: str | Backend | Sequence[str | Backend] | None = None,
    only: Only = None,
    limit: int | None = None,
    model: AnyPath | None = None,
    cache: AnyPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    progress: Progress | None = None,
) -> Study:
    """How much each degradation raises each backend's error. A rerun into `output` does only what is missing.

    grid     one or more of "thesis" (the default), "telehealth" and "quick"
    apply    one or more conditions of your own, such as "fps=0.5"
    backend  one or more; by default every built-in one but the networks
    limit    use at most this many recordings
    """
    if not (limit is None or (isinstance(limit, Integral) and limit >= 1)):
        raise ParameterError(f"The limit must be at least 1 recording, not {limit!r}.")
    output, model = as_path(output, "output"), optional_path(model, "model")
    conditions, bundle = study_conditions(texts(grid), texts(apply)), load_bundle(model)
    names: list[Any] = (
        list(backend) if isinstance(backend, list | tuple | set) else [backend] if backend else []
    )
    plan = Plan(
        [find_backend(name, bundle.networks) for name in dict.fromkeys(names or bundle.readable(BUILT_IN))],
        optional_path(cache, "cache"),
        examiner=bundle.examiner,
    )
    recordings = spread(selected(recordings_of(dataset)[0], only), limit)
    reader_ids = [float(reader.ranker.values.sum()) for reader in bundle.peak_readers.values()]
    reader_ids += [float(reader.pooled.weights["out"].sum()) for reader in bundle.readers.values()]
    method = json.dumps([FORMAT_VERSION, reader_ids, [(item.name, item.settings) for item in plan.backends]])
    cases = study_cases(recordings, conditions)
    paths = [
        output / "cases" / f"{hashlib.sha256((method + case.key).encode()).hexdigest()[:24]}.json"
        for case in cases
    ]
    missing = [(case, path) for case, path in zip(cases, paths, strict=True) if _stored(path) is None]
    with Runner(workers, scheduler, timeout_s) as runner:
        _claim(output)
        jobs = [(case, plan, model) for case, _ in missing]
        outcomes, reasons = runner.outcomes(_run_case, jobs, progress), {}
        with closing(outcomes):
            for index, found in outcomes:
                if isinstance(found, list):
                    write_json(
                        missing[index][1], {"format_version": FORMAT_VERSION, "rows": found}, overwrite=True
                    )
                else:
                    reasons[index] = (
                        skip_case(jobs[index], found.message) if isinstance(found, Lost) else found
                    )
    skipped = list(dict.fromkeys(reasons[index] for index in sorted(reasons)))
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
    # A degraded copy shares the fate of its original.
    passed = {row["id"] for row in rows if row["factor"] == "original"}
    rows = _with_guesses([row for row in rows if row["id"] in passed])
    if not rows:
        raise DatasetError(
            f"No recording has both a video and a reference rate. {skipped[0] if skipped else 'Add some that do.'}"
        )
    used = len({row["id"] for row in rows})
    result = Study(
        output,
        _rises(rows, ("factor",)),
        _rises(rows, ("factor", "condition")),
        source_of(recordings),
        used,
        skipped,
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


def _stored(path: Path) -> Rows | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return list(json.loads(path.read_text(encoding="utf-8"))["rows"])
    return None


def _run_case(case: Case, plan: Plan, model: Path | None) -> Rows | str:
    """Per backend, the mean error over the windows, refused ones included; or why there is none."""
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
    return rows


def _with_guesses(rows: Rows) -> Rows:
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


def _rises(rows: Rows, keys: tuple[str, ...]) -> Rows:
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


def _write(output: Path, rows: Rows, result: Study) -> None:
    from vqa.plots.study import plot_study

    write_csv(output / "cases.csv", _CASE_COLUMNS, rows, overwrite=True)
    write_csv(output / "factors.csv", list(result.factors[0]), result.factors, overwrite=True)
    write_csv(output / "conditions.csv", list(result.conditions[0]), result.conditions, overwrite=True)
    plot_study(result.factors, result.conditions, f"{result.recordings} {result.source} recordings", output)
