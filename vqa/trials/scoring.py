"""Trials as a table of results, and the figures that describe such a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vqa.arrays import Array
from vqa.measuring.meter import Intervals
from vqa.quality.tone import skin_group_of
from vqa.results import describe_ranges
from vqa.trials.trial import Trial

RESULT = np.dtype(
    [(name, "O") for name in ("id", "person", "unit", "status", "skin_tone")]
    + [
        (name, "f8")
        for name in [
            "start_s",
            "end_s",
            "reference_bpm",
            "estimate_bpm",
            "lower_bpm",
            "upper_bpm",
            "ml_qm",
            "scale",
        ]
    ]
    + [("has_pulse", "?"), ("plausible_bpm", "O"), ("set_size_bpm", "f8"), ("in_set", "?")]
)
CLOSE_BPM = 5.0
_RESAMPLES = 300


def results_of(trials: Sequence[Trial], intervals: Intervals) -> Array:
    """A row per recording and window. `estimate_bpm` is kept for a refused reading too; its interval is NaN."""
    rows = []
    for trial in (trial for trial in trials if not trial.excerpt):
        seen, reading = trial.observation, trial.reading
        window = intervals.window(reading) if reading else None
        tone = skin_group_of(seen.metadata, trial.features) or "unknown"
        about = (seen.id, seen.person, trial.unit, window.status if window else "no_reading", tone)
        numbers = [np.nan, np.nan, trial.reference_bpm, *[np.nan] * 5]
        if reading and window:
            interval_bpm = window.interval_bpm or (np.nan, np.nan)
            quality = np.nan if reading.ml_qm is None else reading.ml_qm
            scale = reading.scale(intervals.calibration.score)
            numbers = [
                reading.start_s,
                reading.end_s,
                trial.reference_bpm,
                reading.rate_bpm,
                *interval_bpm,
                quality,
                scale,
            ]
        ranges = (window.plausible_bpm if window else None) or ()
        size_bpm = sum(high - low for low, high in ranges) if ranges else np.nan
        in_set = any(low <= trial.reference_bpm <= high for low, high in ranges)
        rows.append((*about, *numbers, seen.has_pulse, describe_ranges(ranges), size_bpm, in_set))
    return np.array(rows, RESULT)


def labelled_only(results: Array) -> Array:
    return results[np.isfinite(results["reference_bpm"])]


def figures(results: Array) -> dict[str, float]:
    """Errors are over the readings that were given, except `mae_all_bpm`, which counts refused estimates too."""
    truth, given = results["reference_bpm"], np.isfinite(results["lower_bpm"])
    all_errors = results["estimate_bpm"] - truth
    errors, ok = all_errors[given], results["status"] == "ok"
    lower, upper = results["lower_bpm"][given], results["upper_bpm"][given]
    return {
        "mae_bpm": _mean(np.abs(errors)),
        "rmse_bpm": _mean(errors**2) ** 0.5,
        "mape_pct": 100 * _mean(np.abs(errors) / truth[given]),
        "bias_bpm": _mean(errors),
        "within_5_bpm": _mean(np.abs(errors) <= CLOSE_BPM),
        "mae_all_bpm": _mean(np.abs(all_errors[np.isfinite(all_errors)])),
        "guess_mean_mae_bpm": _mean(np.abs(truth - _mean(truth))),
        "share_ok": _mean(ok),
        "share_no_reading": _mean(~given),
        "ok_within_5_bpm": _mean(np.abs(all_errors[ok]) <= CLOSE_BPM),
        "coverage": _mean((lower <= truth[given]) & (truth[given] <= upper)),
        "mean_width_bpm": _mean(upper - lower),
        "median_width_bpm": float(np.median(upper - lower)) if given.any() else np.nan,
        # The interval spans the set, so it covers a little more. The promise is made of the set.
        "set_coverage": _mean(results["in_set"][given]),
        "mean_set_size_bpm": _mean(results["set_size_bpm"][given]),
    }


def with_uncertainty(results: Array) -> dict[str, Any]:
    """The figures, and under `ranges` the 95% range of each from resampling people."""
    people, whose = np.unique(results["person"].astype(str), return_inverse=True)
    found = figures(results)
    ranges: dict[str, list[float] | None] = dict.fromkeys(found)
    if len(people) > 2:
        rng, slim = (
            np.random.default_rng(0),
            results[
                [
                    "status",
                    "reference_bpm",
                    "estimate_bpm",
                    "lower_bpm",
                    "upper_bpm",
                    "in_set",
                    "set_size_bpm",
                ]
            ],
        )
        counts = rng.multinomial(len(people), np.full(len(people), 1 / len(people)), _RESAMPLES)
        draws = np.array([list(figures(slim.repeat(count[whose])).values()) for count in counts])
        for name, column in zip(found, draws.T, strict=True):
            known = column[np.isfinite(column)]
            ranges[name] = np.quantile(known, [0.025, 0.975]).tolist() if len(known) else None
    return {"count": len(results), "people": len(people), **found, "ranges": ranges}


def groups_of(results: Array) -> dict[tuple[str, str], Array]:
    """The results overall, and by status, by third of quality and by skin tone."""
    groups = {("all", "all"): results}
    groups |= {("status", status): results[results["status"] == status] for status in ("ok", "uncertain")}
    if np.isfinite(results["ml_qm"]).any():
        # Where no face was found there is no ML_QM; those sort last, among the worst.
        thirds = np.array_split(np.argsort(results["ml_qm"], kind="stable"), 3)
        groups |= {
            ("quality", f"{name} third"): results[rows]
            for name, rows in zip(("best", "middle", "worst"), thirds, strict=True)
        }
        groups |= {
            ("skin_tone", tone): results[results["skin_tone"] == tone]
            for tone in sorted(set(results["skin_tone"]))
        }
    return {key: rows for key, rows in groups.items() if len(rows)}


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else np.nan
