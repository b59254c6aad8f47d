"""`vqa evaluate`: how accurate the readings are on labelled data, and whether the intervals hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import conformal
from vqa.arrays import Array, Progress
from vqa.backends.protocol import Backend
from vqa.backends.registry import BUILT_IN
from vqa.batch import TIMEOUT_S, Runner
from vqa.datasets.memory import Data
from vqa.display import Result, Rows, as_rows
from vqa.errors import DatasetError, ModelError
from vqa.evaluation import uncalibrated
from vqa.files import AnyPath, check_free, optional_path, plain, write_csv, write_json
from vqa.measuring.meter import Intervals, check_score, default_backend
from vqa.measuring.vitals import VitalIntervals
from vqa.model.bundle import Bundle, load_bundle
from vqa.model.calibration import RATE, WITHOUT_VIDEO
from vqa.results import Ranges
from vqa.trials.labelled import Labelled, Selection, read_labelled
from vqa.trials.scoring import RESULT, figures, groups_of, labelled_only, results_of, with_uncertainty
from vqa.trials.splits import Only
from vqa.trials.trial import Trial, aligned_reference, make_trials
from vqa.trials.vitals import COLUMNS, vital_figures, vital_rows, vital_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
OUTPUTS = (
    "summary.json",
    "groups.csv",
    "readings.csv",
    "vitals.csv",
    "bland_altman.png",
    "coverage.png",
    "risk_yield.png",
)
_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """`summary` holds the figures. `to_frame` has a row for each recording and each window."""

    summary: dict[str, Any]
    results: Array
    _vital_rows: Rows = field(default_factory=list)

    @property
    def overall(self) -> dict[str, Any]:
        """The figures over all recordings, such as `mae_bpm`, `coverage` and `share_ok`."""
        return next(iter(self.summary["groups"]), {})

    @property
    def skipped(self) -> list[str]:
        return self.summary["skipped"]

    def to_dict(self) -> dict[str, Any]:
        return plain(self.summary)

    def _headline(self) -> str:
        found, about = self.overall, f"{self.summary['backend']} on {self.summary['data']} data"
        if not found or np.isnan(found["mae_bpm"]):
            return f"{about}: no reading to compare with a reference"
        if not self.summary["calibration"]:
            return f"{about}, {found['count']} recordings: off by {found['mae_bpm']:.1f} bpm on average"
        return (
            f"{about}, {found['count']} recordings: off by {found['mae_bpm']:.1f} bpm on average;"
            f" {100 * self.summary['confidence_level']:g}% intervals held {found['coverage']:.0%} of the time"
        )

    def _remarks(self) -> list[str]:
        seen = self.summary["seen_before"]
        flattered = f"The model was fitted or calibrated on {seen} of these recordings, which flatters it."
        return [flattered] * bool(seen) + self.summary["notes"] + [f"Skipped: {why}" for why in self.skipped]

    def _rows(self) -> Rows:
        return as_rows(self.results)

    def _shown_rows(self) -> Rows:
        names = (
            "unit",
            "by",
            "group",
            "count",
            "people",
            "mae_bpm",
            "share_ok",
            "coverage",
            "median_width_bpm",
        )
        return [{name: group[name] for name in names} for group in self.summary["groups"]]

    def _draw(self, figure: "Figure") -> None:
        from vqa.plots.evaluation import draw_evaluation

        if not self.summary["calibration"]:
            return uncalibrated.draw(figure, self.results)
        draw_evaluation(figure, self.summary, _scored(self))


def evaluate(
    data: Data,
    output: AnyPath | None = None,
    *,
    backend: str | Backend | None = None,
    model: AnyPath | None = None,
    confidence_level: float = 0.9,
    tolerance_bpm: float = 5.0,
    only: Only = None,
    column: str | None = None,
    reference_column: str | None = None,
    subject_pattern: str | None = None,
    cache: AnyPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    """The error, coverage and width on labelled videos, waveforms or estimates, overall and by group.

    data     a dataset's or a table's path, or a table in memory
    output   a folder for the tables and charts; without one, nothing is written
    only     the rows of a manifest to use, such as {"split": "test"}
    column, reference_column, subject_pattern   where to find those in tables and waveform files
    cache    a folder that keeps each video's scan, so that a rerun is quick
    """
    folder = optional_path(output, "output")
    selection = Selection(
        backend, only, column, reference_column, subject_pattern, optional_path(cache, "cache")
    )
    for name in OUTPUTS if folder else ():
        check_free(Path(folder or "", name), overwrite=overwrite)
    bundle = load_bundle(model)

    def intervals_for(backend: str, settings: dict[str, Any]) -> Intervals:
        generic = backend not in (*BUILT_IN, *WITHOUT_VIDEO)
        return Intervals(
            bundle.calibration_for(backend, settings, generic=generic), confidence_level, tolerance_bpm
        )

    # What can be refused before the videos are read, is.
    Intervals(bundle.calibrations[bundle.default_backend], confidence_level, tolerance_bpm)
    for_videos = bundle.default_backend not in WITHOUT_VIDEO and not selection.backend
    usual = default_backend(bundle) if for_videos else None
    with Runner(workers, scheduler, timeout_s) as runner:
        labelled = read_labelled(
            data,
            selection,
            default_backend=usual,
            bundle=bundle,
            workers=runner,
            progress=progress,
        )
    trials = [
        trial for trial in make_trials(labelled.observations, labelled.backend, bundle) if not trial.excerpt
    ]
    if labelled.backend == RATE and RATE not in bundle.calibrations:
        found, results = uncalibrated.error_figures(trials, labelled.notes)
    else:
        intervals = intervals_for(labelled.backend, labelled.settings)
        for reading in filter(None, (trial.reading for trial in trials)):
            check_score(intervals.calibration, reading, labelled.backend)
        results = results_of(trials, intervals)
        found = {
            "calibration": intervals.calibration.describe(),
            "seen_before": labelled.count_seen(
                bundle.fitted_on, intervals.calibration.made_on, *_vitals_made_on(bundle)
            ),
            **summarise(trials, results, intervals),
        }
    vitals = _vital_rows(labelled, bundle, confidence_level)
    if not (len(labelled_only(results)) or vitals) and results["has_pulse"].all():
        raise DatasetError(
            "No reference gives a rate for the time that was measured. Check that they cover the same time."
        )
    summary = {
        "format_version": FORMAT_VERSION,
        "backend": labelled.backend,
        "data": labelled.source,
        "confidence_level": confidence_level,
        **labelled.describe(),
        **found,
        "vitals": vital_figures(vitals),
    }
    evaluation = Evaluation(summary, results, vitals)
    if folder:
        _write(folder, evaluation, overwrite)
    return evaluation


def _vitals_made_on(bundle: Bundle) -> list[str]:
    return [item.made_on for item in bundle.vitals.all_calibrations.values()] if bundle.vitals else []


def _vital_rows(labelled: Labelled, bundle: Bundle, confidence_level: float) -> Rows:
    """Breathing and HRV, for the recordings that have a reference for them."""
    if bundle.vitals is None:
        if any(item.reference.breathing for item in labelled.observations):
            labelled.notes.append(
                "The model has no calibration for breathing. Run vqa calibrate to make one."
            )
        return []
    trials = vital_trials(labelled.observations, labelled.backend, bundle, bundle.vitals)
    return vital_rows(trials, VitalIntervals(bundle.vitals, confidence_level), labelled.backend)


def summarise(trials: Sequence[Trial], results: Array, intervals: Intervals) -> dict[str, Any]:
    units = (
        ["recording", "window"]
        if any(trial.unit == "window" and not trial.repeats for trial in trials)
        else ["recording"]
    )
    groups = [
        {"unit": unit, "by": by, "group": name, **with_uncertainty(rows)}
        for unit in units
        for (by, name), rows in groups_of(labelled_only(results[results["unit"] == unit])).items()
    ]
    bloodless = results[~results["has_pulse"] & (results["unit"] == "recording")]["status"].tolist()
    finest = [trial for trial in trials if trial.unit == units[-1] and np.isfinite(trial.reference_bpm)]
    return {
        "groups": groups,
        "no_pulse": {status: bloodless.count(status) for status in ("ok", "uncertain", "no_reading")},
        "scores_unit": units[-1],
        "scores": _compare_scores(finest, intervals),
        "waveform_band_coverage": _band_coverage(trials, intervals),
    }


def _compare_scores(trials: Sequence[Trial], intervals: Intervals) -> list[dict[str, Any]]:
    """Every stored score, on the readings that the one in use gives, so that the widths can be compared."""
    calibration, level = intervals.calibration, intervals.confidence_level
    given = [
        (trial, trial.reading)
        for trial in trials
        if trial.reading and trial.reading.has_pulse(calibration.score)
    ]
    truths_bpm = np.array([trial.reference_bpm for trial, _ in given])
    rows = []
    for score in calibration.by_score if given else ():
        by_level = {}
        for each in sorted({*_LEVELS, level}):
            try:
                calibration.check_level(each, score)
            except ModelError:
                continue
            by_level[each] = np.array(
                [_span(calibration.plausible_bpm(reading, each, score)) for _, reading in given]
            )
        if level in by_level:
            results = results_of(
                [trial for trial, _ in given],
                replace(
                    intervals,
                    calibration=replace(
                        calibration,
                        score=score,
                        gate=calibration.gate if score == calibration.score else None,
                    ),
                ),
            )
            found, edges = figures(results), by_level[level]
            rows.append(
                {
                    "score": score,
                    "coverage": conformal.coverage(truths_bpm, edges),
                    "mean_width_bpm": conformal.mean_width(edges),
                    "median_width_bpm": float(np.median(np.diff(edges))),
                    "interval_score_bpm": conformal.interval_score(truths_bpm, edges, level),
                    "set_coverage": found["set_coverage"],
                    "mean_set_size_bpm": found["mean_set_size_bpm"],
                    "share_ok": found["share_ok"],
                    "ok_within_5_bpm": found["ok_within_5_bpm"],
                    "coverage_by_level": {
                        f"{each:g}": conformal.coverage(truths_bpm, made) for each, made in by_level.items()
                    },
                }
            )
    return rows


def _span(ranges: Ranges) -> tuple[float, float]:
    return ranges[0][0], ranges[-1][1]


def _band_coverage(trials: Sequence[Trial], intervals: Intervals) -> float | None:
    band, inside = intervals.calibration.band, []
    for trial in trials if band else ():
        if (
            band
            and trial.reading
            and trial.wave is not None
            and (reference := aligned_reference(trial)) is not None
        ):
            try:
                lower, upper = conformal.waveform_band(
                    trial.wave, band, intervals.confidence_level, scales=trial.reading.band_scale
                )
            except conformal.CalibrationError:
                return None
            inside.append(np.mean((lower <= reference) & (reference <= upper)))
    return float(np.mean(inside)) if inside else None


def _scored(evaluation: Evaluation) -> Array:
    return labelled_only(evaluation.results[evaluation.results["unit"] == evaluation.summary["scores_unit"]])


def _write(output: Path, evaluation: Evaluation, overwrite: bool) -> None:
    from vqa.plots.evaluation import plot_evaluation

    summary = evaluation.summary
    write_json(output / "summary.json", summary, overwrite=overwrite)
    rows = [
        {name: value for name, value in group.items() if name != "ranges"}
        | {
            f"{name}_{edge}": (pair or [None, None])[side]
            for name, pair in group["ranges"].items()
            for side, edge in enumerate(("low", "high"))
        }
        for group in summary["groups"]
    ]
    write_csv(output / "groups.csv", list(rows[0]) if rows else ["unit"], rows, overwrite=overwrite)
    write_csv(output / "readings.csv", RESULT.names or (), evaluation._rows(), overwrite=overwrite)
    if evaluation._vital_rows:
        write_csv(output / "vitals.csv", COLUMNS, evaluation._vital_rows, overwrite=overwrite)
    elif overwrite:  # it would be an earlier run's
        (output / "vitals.csv").unlink(missing_ok=True)
    if summary["calibration"]:
        plot_evaluation(summary, _scored(evaluation), output, overwrite=overwrite)
    else:
        evaluation.plot(output / "bland_altman.png", overwrite=overwrite)
