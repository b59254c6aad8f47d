"""The errors of a table of estimates that no calibration covers. It has no intervals, so no coverage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from vqa.arrays import Array
from vqa.trials.scoring import RESULT, with_uncertainty
from vqa.trials.trial import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATUS = "uncalibrated"
NOTE = (
    "The model has no calibration for this tool's rates, so only the errors are given. For intervals, run"
    " vqa calibrate on other people's rows, and pass that model."
)
_NEED_INTERVALS = ("ok", "coverage", "width", "size")


def error_figures(trials: Sequence[Trial], notes: list[str]) -> tuple[dict[str, Any], Array]:
    """What a summary holds of the figures, and the table of results."""
    trials = [trial for trial in trials if trial.unit == "recording"]
    results = np.zeros(len(trials), RESULT)
    for name in RESULT.names or ():
        results[name] = {"f": np.nan, "O": ""}.get(RESULT[name].kind, 0)
    results["has_pulse"] = True
    results["id"] = [trial.observation.id for trial in trials]
    results["person"] = [trial.observation.person for trial in trials]
    results["unit"], results["skin_tone"] = "recording", "unknown"
    results["status"] = [STATUS if trial.reading else "no_reading" for trial in trials]
    results["reference_bpm"] = [trial.reference_bpm for trial in trials]
    results["estimate_bpm"] = [trial.reading.rate_bpm if trial.reading else np.nan for trial in trials]
    # The figures take a row with an interval as a reading.
    scored = results.copy()
    scored["lower_bpm"] = scored["upper_bpm"] = results["estimate_bpm"]
    group = {"unit": "recording", "by": "all", "group": "all", **with_uncertainty(scored)}
    for name in [name for name in group["ranges"] if set(name.split("_")) & set(_NEED_INTERVALS)]:
        group[name], group["ranges"][name] = np.nan, None
    summary = {
        "calibration": None,
        "seen_before": 0,
        "notes": [*notes, NOTE],
        "groups": [group],
        "no_pulse": dict.fromkeys(("ok", "uncertain", "no_reading"), 0),
        "scores_unit": "recording",
        "scores": [],
        "waveform_band_coverage": None,
    }
    return summary, results


def draw(figure: "Figure", results: Array) -> None:
    """A Bland-Altman plot: each error against the mean of the two rates."""
    read = results[results["status"] == STATUS]
    errors_bpm, axes = read["estimate_bpm"] - read["reference_bpm"], figure.subplots()
    axes.scatter(read["reference_bpm"] + errors_bpm / 2, errors_bpm, s=12, alpha=0.6, linewidths=0)
    bias_bpm, reach_bpm = errors_bpm.mean(), 1.96 * errors_bpm.std(ddof=min(1, len(read) - 1))
    axes.axhline(bias_bpm, color="#333333", linewidth=1, label=f"bias: {bias_bpm:.1f}")
    limits = f"95% limits: {bias_bpm - reach_bpm:.1f} to {bias_bpm + reach_bpm:.1f}"
    for sign, label in ((-1, limits), (1, None)):
        axes.axhline(bias_bpm + sign * reach_bpm, color="#333333", linewidth=1, linestyle="--", label=label)
    axes.set(
        title=f"Bland-Altman: {len(read)} estimates",
        xlabel="Mean of estimate and reference (bpm)",
        ylabel="Estimate less reference (bpm)",
    )
    figure.legend(loc="outside lower center", ncols=2)
