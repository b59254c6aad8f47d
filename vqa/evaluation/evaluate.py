"""`vqa evaluate`: how accurate the readings are on labelled data, and whether the intervals hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import conformal
from vqa.arrays import Array, Progress
from vqa.backends.registry import BUILT_IN, DEFAULT_BACKEND
from vqa.errors import DatasetError, ModelError
from vqa.files import check_free, write_csv, write_json
from vqa.measuring.meter import Intervals, check_score, default_backend
from vqa.model.bundle import load_bundle
from vqa.model.calibration import RATE, WAVEFORM
from vqa.trials.labelled import Selection, read_labelled
from vqa.trials.observation import count_seen
from vqa.trials.scoring import RESULT, figures, groups_of, labelled_only, results_of, with_uncertainty
from vqa.trials.trial import Trial, aligned_reference, make_trials

FORMAT_VERSION = 1
OUTPUTS = ("summary.json", "groups.csv", "readings.csv", "bland_altman.png", "coverage.png", "risk_yield.png")
_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)


@dataclass(frozen=True)
class Evaluation:
    summary: dict[str, Any]
    results: Array


def evaluate(
    data: Path,
    selection: Selection,
    *,
    output: Path | None = None,
    model: Path | None = None,
    confidence_level: float = 0.9,
    tolerance_bpm: float = 5.0,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    for name in OUTPUTS if output else ():
        check_free(Path(output or "", name), overwrite=overwrite)
    bundle = load_bundle(model)

    def intervals_for(backend: str, settings: dict[str, Any]) -> Intervals:
        generic = backend not in (*BUILT_IN, WAVEFORM, RATE)
        return Intervals(
            bundle.calibration_for(backend, settings, generic=generic), confidence_level, tolerance_bpm
        )

    # What can be refused before the videos are read, is.
    Intervals(bundle.calibrations[bundle.default_backend], confidence_level, tolerance_bpm)
    for_videos = bundle.default_backend not in (WAVEFORM, RATE) and not selection.backend
    usual = default_backend(bundle) if for_videos else DEFAULT_BACKEND
    labelled = read_labelled(
        data, selection, default_backend=usual, networks=bundle.networks, workers=workers, progress=progress
    )
    intervals = intervals_for(labelled.backend, labelled.settings)
    trials = [
        trial for trial in make_trials(labelled.observations, labelled.backend, bundle) if not trial.excerpt
    ]
    for reading in filter(None, (trial.reading for trial in trials)):
        check_score(intervals.calibration, reading, labelled.backend)
    results = results_of(trials, intervals)
    if not len(labelled_only(results)) and results["has_pulse"].all():
        raise DatasetError(
            "No reference gives a rate for the time that was measured. Check that they cover the same time."
        )
    summary = {
        "format_version": FORMAT_VERSION,
        "backend": labelled.backend,
        "data": labelled.source,
        "confidence_level": confidence_level,
        "calibration": intervals.calibration.describe(),
        "seen_before": count_seen(labelled.observations, bundle.fitted_on, intervals.calibration.made_on),
        "skipped": labelled.skipped,
        **summarise(trials, results, intervals),
    }
    if output:
        _write(output, summary, results, overwrite)
    return Evaluation(summary, results)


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
                [calibration.interval_bpm(reading, each, score) for _, reading in given]
            )
        if level in by_level:
            results = results_of(
                [trial for trial, _ in given],
                replace(intervals, calibration=replace(calibration, score=score)),
            )
            found, edges = figures(results), by_level[level]
            rows.append(
                {
                    "score": score,
                    "coverage": conformal.coverage(truths_bpm, edges),
                    "mean_width_bpm": conformal.mean_width(edges),
                    "median_width_bpm": float(np.median(np.diff(edges))),
                    "interval_score_bpm": conformal.interval_score(truths_bpm, edges, level),
                    "share_ok": found["share_ok"],
                    "ok_within_5_bpm": found["ok_within_5_bpm"],
                    "coverage_by_level": {
                        f"{each:g}": conformal.coverage(truths_bpm, made) for each, made in by_level.items()
                    },
                }
            )
    return rows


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


def _write(output: Path, summary: dict[str, Any], results: Array, overwrite: bool) -> None:
    from vqa.plots.evaluation import plot_evaluation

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
    names = RESULT.names or ()
    write_csv(
        output / "readings.csv",
        names,
        (dict(zip(names, row, strict=True)) for row in results.tolist()),
        overwrite=overwrite,
    )
    plot_evaluation(
        summary,
        labelled_only(results[results["unit"] == summary["scores_unit"]]),
        output,
        overwrite=overwrite,
    )
